cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.relax.hull cimport HullProgram
from pwnl.kernel.lp.matrix cimport Matrix
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.relax.prices cimport Prices
from pwnl.kernel.lp.simplex cimport Simplex
from pwnl.kernel.relax.warm cimport WarmStart

cdef Index _MOST_WHOLE, _CLASSES, _STRETCHES
cdef double _SAME_POINT

@cython.final
cdef class BlockColumns:
    cdef HullProgram _hull
    cdef Simplex _simplex
    cdef WarmStart _warm
    cdef Prices _prices
    cdef Domain _domain
    cdef Matrix _matrix
    cdef Index[::1] _choices   # by point: a bit for each choice of sides with which it is in the LP
    cdef Index[::1] _chosen    # by block: how many such columns it has
    cdef Index[::1] _listed    # where one block's chosen points lie in the pool
    cdef Index[::1] _listed_sides  # and a bit for each formula that takes its upper value
    cdef Index[::1] _best      # by remainder class: its cheapest point
    cdef double[::1] _least    # and that point's cost

    cdef int seed(self) except -1 nogil
    cdef bint add_priced_out(self, double tolerance) except -1 nogil
    cdef int load(self) except -1 nogil
    cdef bint _is_whole(self, Index block) except -1 nogil
    cdef Index _choose_points(self, Index block, double limit) except -1 nogil
    cdef int _choose_cheapest(self, Index block, double limit) except -1 nogil
    cdef bint _has(self, Index block, Index point) except -1 nogil
    @cython.locals(bit=Index)
    cdef int _choose(self, Index block, Index point) except -1 nogil
    cdef Index _count_off(self, Index block) except -1 nogil
    cdef int _write_points(self, Index block, Index column) except -1 nogil
    @cython.locals(choices=Index, sides=Index, listed=Index)
    cdef int _list_points(self, Index block) except -1 nogil
    cdef int _write_off(self, Index block, Index column, Index count) except -1 nogil
    cdef int _write_kept(self, Index block, Index point) except -1 nogil
    cdef int _grow(self, Index points, Index columns) except -1 with gil
