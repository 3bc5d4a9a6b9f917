cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.relax.hull cimport HullProgram
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.relax.mixtures cimport Mixtures
from pwnl.kernel.relax.prices cimport Prices
from pwnl.kernel.relax.relaxation cimport Relaxation
from pwnl.kernel.domain.pool cimport PatchPool

cdef Index _MOST_TRIANGLES, _DIVIDED, _PIECES, _HALVED, _MOST_NEW_PATCHES
cdef double _WORTH_CLIPPING, _OFF_GRAPH, _OF_THE_ERROR

@cython.final
cdef class Tightener:
    cdef public bint cuts, clips  # whether it does
    cdef Relaxation _relaxation
    cdef HullProgram _hull
    cdef Prices _prices
    cdef Mixtures _mixtures
    cdef Domain _domain
    cdef Blocks _blocks
    cdef PatchPool _pool
    cdef Index[::1] _cheapest  # of one block's patches, in order
    cdef double[::1] _costs    # of those

    cpdef bint cut_by_reduced_costs(self, double cutoff) except -1 nogil
    @cython.locals(curved=Index)
    cpdef bint clip(self, double gap) except -1 nogil
    cdef bint _cut_block(self, Index block, double room) except -1 nogil
    cdef bint _is_first_link(self, Index block, Index link) except -1 nogil
    cdef bint _leans_on_an_apex(self, Index block, double gap) except -1 nogil
    cdef int _divide(self, Index block) except -1 nogil
    @cython.locals(count=Index, has_room=bint)
    cdef bint _halve(self, Index block, double least) except -1 nogil
    @cython.locals(count=Index)
    cdef Index _find_cheapest(self, Index handle, Index most) except -1 nogil
    cdef double _cost(self, Index handle, Index patch) except? -7e77 nogil
