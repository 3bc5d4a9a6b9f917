cimport cython

from pwnl.kernel.base.common cimport *

cdef Index TO_GO, SO_FAR
cdef double _ALMOST


cdef struct Interval:
    Index pattern
    Index is_settled  # whether the present pass has fitted its final cut
    double end[2]      # of its range of the state: low and high
    double cost[2][2]  # its two cuts, TO_GO and SO_FAR, each by its values at the two ends


@cython.final
cdef class Intervals:
    cdef Interval[::1] rows
    cdef object _storage  # of the rows, since NumPy is slow to read a struct's format back
    cdef readonly Index count

    cdef Index add(self) except -1 nogil
    cdef Index add_from(self, Intervals other, Index interval) except -1 nogil
    cpdef int take_all(self, Intervals other) except -1 nogil
    cdef Index first(self, Index pattern, double low) except -1 nogil
    cdef bint begins_by(self, Index interval, Index pattern, double high) except -1 nogil
    @cython.locals(low=double, high=double)
    cdef double line(self, Index interval, Index which, double x) except? -7e77 nogil
    cpdef double value(self, Index pattern, Index which, double x, double margin) except? -7e77 nogil
    cdef double slope(self, Index interval, Index which) except? -7e77 nogil
    cdef double total(self, Index interval, Index end) except? -7e77 nogil
    cpdef double least(self, Index which) except? -7e77 nogil
    cpdef int set_price(self, double price) except -1 nogil
    cdef int cut_off(self, double cutoff) except -1 nogil
    cdef int _shift_end(self, Index interval, Index end, double share) except -1 nogil
    @cython.locals(old=Interval[::1])
    cdef int _resize(self, Index capacity) except -1 with gil
