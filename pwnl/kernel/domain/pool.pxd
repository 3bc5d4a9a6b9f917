cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport TABLE
from pwnl.kernel.base.memory cimport indices

cdef double ROUNDING, UNDERFLOW
cdef Index _FIRST_GARBAGE, _BY_HANDLE

@cython.final
cdef class PatchPool:
    cdef Blocks blocks
    cdef readonly double[::1] numbers  # of each set: its box, then one point after another
    cdef readonly int[::1] corners     # of each set: one patch after another
    cdef Index top, _top_corner        # how much of those two is taken
    cdef Index alive                   # the bytes of the sets that are in use

    # By handle:
    cdef readonly Index[::1] block, points, patches
    cdef readonly Index[::1] first, first_corner  # where its points and its corners begin
    cdef Index[::1] _users

    cdef Index[::1] _order  # the handles of the sets as they lie, and then the free ones
    cdef Index _sets
    cdef Index _compact_at  # the top at which garbage is due to be collected

    cdef Index open(self, Index block, Index points, Index patches) except -1 nogil
    cdef int close(self, Index handle) except -1 nogil
    cdef int keep(self, Index handle) except -1 nogil
    cdef int release(self, Index handle) except -1 nogil
    cpdef double low(self, Index handle, Index j) except? -7e77 nogil
    cpdef double high(self, Index handle, Index j) except? -7e77 nogil
    cdef double rounding(self, Index handle, Index j) except? -7e77 nogil
    cdef Index corner(self, Index handle, Index patch, Index corner) except -1 nogil
    cdef Index _bytes(self, Index handle) noexcept nogil
    cdef bint _fits(self, Index sets, Index numbers, Index corners) except -1 nogil
    cdef int _compact(self) except -1 nogil
    cdef int _grow(self, Index sets, Index numbers, Index corners) except -1 with gil
