cimport cython
from pwnl.kernel.tree.branching cimport Brancher
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.base.memory cimport indices
from pwnl.kernel.relax.relaxation cimport Relaxation

@cython.final
cdef class Records:
    cdef Relaxation _relaxation
    cdef Brancher _brancher
    cdef Domain _domain
    cdef double[:, ::1] _numbers  # by record
    cdef int[:, ::1] _marks       # by record: its handles, its frame and its basis
    cdef Index[::1] _users        # by record
    cdef Index[::1] _free         # the records that can be used again
    cdef Index _made, _freed
    cdef Index _size              # of one, in bytes
    cdef list orphans             # to release: their user has gone, perhaps in another thread

    cdef double memory(self) except? -7e77 nogil
    cdef Index count(self) noexcept nogil
    cdef Index save(self, Index users) except -1 nogil
    cdef int restore(self, Index record) except -1 nogil
    cdef int keep(self, Index record) except -1 nogil
    cdef int release(self, Index record) except -1 nogil
    cdef int release_orphans(self) except -1
    cdef Index _new(self, Index users) except -1 nogil
    cdef int _copy_numbers(self, Index record, bint saves) except -1 nogil
    cdef Index _copy(self, Index record, Index at, double[::1] array, bint saves) except -1 nogil
    cdef int _grow(self) except -1 with gil
