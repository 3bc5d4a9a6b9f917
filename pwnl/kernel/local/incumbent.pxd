cimport cython
from pwnl.kernel.base.common cimport *

cdef Index _POINTS_KEPT
cdef double _SHARE_OF_THE_GAP

cpdef double tolerance(double objective, double gap, double abs_gap) noexcept nogil
cpdef double cutoff(double objective, double gap, double abs_gap) noexcept nogil

@cython.final
cdef class Incumbent:
    cdef public object judge
    cdef readonly double objective, cutoff
    cdef double bound            # that has been proved for the whole program, here or elsewhere
    cdef double _gap, _abs_gap
    cdef double[:, ::1] _points  # a ring
    cdef Index _found

    cpdef int aim(self, double objective, double bound, double gap, double abs_gap) except -1 nogil
    cdef double tolerance_at(self, double objective) except? -7e77 nogil
    cdef bint offer(self, double[::1] x, double objective) except -1 nogil
    cdef double _ask(self, double[::1] x) except? -7e77 with gil
