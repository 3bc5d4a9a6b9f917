cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT, TABLE, complete_triangle
from pwnl.kernel.model.enclosure cimport Enclosure
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.domain.pool cimport PatchPool

cdef double _KEPT_OF_A_TABLE, _KEPT_OF_A_FORMULA, _WORTH_ENCLOSING, NOISE

@cython.final
cdef class Patch:
    cdef PatchPool _pool
    cdef double[::1] numbers  # one corner after another
    cdef bint has_shrunk      # since it was taken
    cdef double _share_left   # of its volume then
    cdef double[::1] _excess  # by corner: how far it is over the limit of a cut
    cdef Enclosure enclosure
    cdef Index _block, _kind, _dimension, _corners
    cdef Index _width         # how many numbers a corner has
    cdef double _parameter

    cdef int shape_like(self, Index block) except -1 nogil
    cdef int take(self, Index handle, Index patch) except -1 nogil
    cdef double end(self, Index axis, bint upper) except? -7e77 nogil
    cdef int shrink(self, Index axis, double start, double end) except -1 nogil
    cdef bint has_shrunk_much(self) except -1 nogil
    cdef int split(self, Index axis, double at, bint upper) except -1 nogil
    cdef int complete(self) except -1 nogil
    cdef int enclose(self) except -1 nogil
    @cython.locals(worst=Index)
    cdef (Index, double) worst_axis(self, double[::1] weights) noexcept nogil
    @cython.locals(outside=Index, axis=Index)
    cdef bint cut(self, double[::1] weights, Index first, double limit) except -1 nogil
    cdef Index _lone_input(self, double[::1] weights, Index first) except -2 nogil
    cdef int _clamp(self, Index axis, double at, bint upper) except -1 nogil
    cdef int _cut_along(self, Index axis) except -1 nogil
    cdef int _cut_triangle(self) except -1 nogil

cdef bint can_split(double low, double high) noexcept nogil
