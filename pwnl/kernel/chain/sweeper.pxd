cimport cython

from pwnl.kernel.base.common cimport *
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.chain.intervals cimport Intervals
from pwnl.kernel.chain.pieces cimport Pieces


@cython.final
cdef class Sweeper:
    cdef public double work  # since the caller last took it
    cdef Pieces pieces
    cdef Intervals near, far
    cdef Index side  # the side on which the near intervals lie
    cdef double margin
    cdef double[::1] x, y, value  # points: a near state, a far one, and the cost from the near one on
    cdef Index count

    cpdef int aim(self, Pieces pieces, Intervals near, Intervals far, Index side, double margin) except -1
    @cython.locals(least=double, total=double)
    cdef int through(self, Index piece) except -1 nogil
    cdef int trace_all(self, Index pattern, double low, double high) except -1 nogil
    cdef double plane(self, Index piece, double x, double y) except? -7e77 nogil
    cdef (double, double) section(self, Index piece, double x) noexcept nogil
    @cython.locals(first=double, last=double)
    cdef int _trace(self, Index piece, double low, double high) except -1 nogil
    cdef inline (double, double, double, double) _edge(self, Index piece, Index k) noexcept nogil
    @cython.locals(x=double, y=double, run=double, value=double)
    cdef int _add_segment(self, Index piece, double x0, double y0, double x1, double y1) except -1 nogil
    cdef inline int _add_point(self, double x, double y, double value, Index rival) except -1 nogil
    cdef int _grow(self) except -1 with gil
