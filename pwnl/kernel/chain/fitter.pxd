cimport cython

from pwnl.kernel.base.common cimport *
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.chain.intervals cimport Intervals
from pwnl.kernel.chain.sweeper cimport Sweeper

cdef Index _LEFT, _RIGHT, _WHOLE
cdef double _NARROWEST, _STEEPEST, _STRICTER, NOISE


@cython.final
cdef class Fitter:
    cdef public double price
    cdef Sweeper _sweeper
    # Three for each unsettled interval; a pattern of -1 marks one with no path.
    cdef Intervals _fitted
    cdef Intervals _next
    # By unsettled interval: a single cut's loss over the loss that is allowed.
    cdef double[::1] _excess

    cpdef int refit(self, double best, double tolerance, double slack, Index most, double cutoff) except -1
    cdef int _refit(self, double best, double tolerance, double slack, Index most, double cutoff) except -1 nogil
    cdef Index _fit_unsettled(self, double best, double tolerance, double slack) except -1 nogil
    @cython.locals(count=Index)
    cdef Index _count_over(self, double threshold, Index unsettled) except -1 nogil
    cdef double _threshold(self, Index unsettled, Index most) except? -7e77 nogil
    cdef int _halve(self, double threshold) except -1 nogil
    cdef int _fit(self, Index interval, Index first, Index end, double low, double high) except -1 nogil
    cdef int _fit_line(
        self, Index new, Index interval, Index first, Index end, double low, double high
    ) except -1 nogil
    cdef double _slope(self, double guide, Index first, Index end, double least, double most) except? -7e77 nogil
    cdef double _loss(self, Index left, Index half) except? -7e77 nogil
    cdef double _least_at(self, double x, Index first, Index end) except? -7e77 nogil
    cdef int _grow(self, Index intervals) except -1 with gil
