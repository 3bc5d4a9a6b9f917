cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.conditions cimport Conditions
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.domain.patches cimport Patches
from pwnl.kernel.model.program cimport Program
from pwnl.kernel.domain.pool cimport PatchPool
from pwnl.kernel.base.work cimport WorkCounter

@cython.final
cdef class Domain:
    cdef readonly Program program
    cdef readonly Blocks blocks
    cdef readonly WorkCounter counter
    cdef readonly Patches patches
    cdef readonly PatchPool pool
    cdef Conditions conditions
    cdef double[::1] numbers               # the next three, which a node saves as one
    cdef readonly double[::1] lower, upper
    cdef double[::1] cut_below             # by condition: the limit below which it is applied again
    cdef readonly Index[::1] sets          # by block: the handle of its patches
    cdef object _observer

    cdef int make_whole(self) except -1 nogil
    @cython.locals(changes=Index)
    cdef bint confine(self, double[::1] lower, double[::1] upper) except -1 nogil
    cpdef bint replace(self, Index block, Index handle) except -1 nogil
    cdef int renew(self, Index block, Index handle) except -1 nogil
    cpdef bint may_be_on(self, Index block) except -1 nogil
    cdef bint may_be_off(self, Index block) except -1 nogil
    cdef int show(self, str step, double figure) except -1 nogil
    cdef int _tell(self, str step, double figure) except -1 with gil
