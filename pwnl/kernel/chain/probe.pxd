cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.relax.mixtures cimport LEAST_PRICE
from pwnl.kernel.model.numbers cimport Numbers
from pwnl.kernel.relax.relaxation cimport Relaxation
from pwnl.kernel.model.rows cimport INTEGRALITY
from pwnl.kernel.tree.tree cimport Tree

cdef Index _ROUNDS
cdef double ROUNDING

@cython.final
cdef class Probe:
    cdef double constant, slope_before, slope_after  # the last bound, as a plane in the two states
    cdef double miss  # how far the last relaxed point is from the two target states
    cdef readonly Tree tree
    cdef Numbers _numbers                           # of the present stage
    cdef double _counted  # the tree's work at the last call of `new_work`
    cdef Domain _domain
    cdef Relaxation _relaxation
    cdef Index _first  # the first of the states' six columns
    cdef double[::1] _cost                          # of the columns before those
    cdef Index _loaded  # the node that is the present domain, or -1

    cpdef Index root(self, Numbers numbers) except -2
    cdef int turn_to(self, Numbers numbers, double[::1] cost) except -1
    cpdef double new_work(self) except? -7e77
    cpdef Index confined(self, Index node, Index column, double value) except -2 nogil
    cpdef int load(self, Index node) except -1 nogil
    cpdef double measure(
        self, Index node, double before, double after, double share, double price
    ) except? -7e77 nogil
    cdef double error(self, double worth) except? -7e77 nogil
    cdef Index pause(self) except -1 nogil
    cdef Index child(self, Index parent, bint upper) except -2 nogil
    cdef Index propagated(self) except -2 nogil
    cdef double _slope(self, Index target) except? -7e77 nogil
    cdef int _free_targets(self) except -1 nogil
