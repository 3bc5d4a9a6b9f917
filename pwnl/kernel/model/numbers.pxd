cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.base.memory cimport indices
from pwnl.kernel.model.program cimport Program
from pwnl.kernel.model.steps cimport Step

@cython.locals(at=Index, sides=Index, key=Index[::1])
cpdef bytes shape_of(Program program)

@cython.final
cdef class Numbers:
    cdef double[::1] _floats
    cdef Index[::1] _indices
    cdef const double[::1] _breakpoints, _values
    cdef const int[::1] _face_corners
    cdef Step[::1] _steps
    cdef double _constant

    @cython.locals(rest=double[::1], places=Index[::1], n=Index)
    cdef int put_into(self, Program program) except -1
