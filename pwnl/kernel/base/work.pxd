cimport cython

cdef double _BETWEEN_LOOKS

@cython.final
cdef class WorkCounter:
    cdef public object check_time
    cdef readonly double work  # the same on every run, unlike seconds
    cdef public bint has_lost_a_descent  # whether a failed LP has ended a run of sequential LP
    cdef double _next_look

    cdef int spend(self, double work) except -1 nogil
    cdef int _look(self) except -1 with gil
