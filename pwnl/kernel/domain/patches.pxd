cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.domain.patch cimport Patch
from pwnl.kernel.domain.pool cimport PatchPool
from pwnl.kernel.base.work cimport WorkCounter

cdef Index MOST_LIMITS, _CORNERS_WORTH_SHRINKING, _FIRST_PIECES, _BUCKETS

@cython.final
cdef class Patches:
    cdef Blocks blocks
    cdef readonly PatchPool pool
    cdef readonly double[::1] weights, limits  # of the next cut: weights @ point <= limit, row by row
    cdef WorkCounter _counter
    cdef Patch _patch
    cdef Index _old, _new         # the set that is read, and the one that is written
    cdef Index _corners, _formulas  # of their block
    cdef Index _width             # how many numbers a point has
    cdef Index[::1] _steps        # from a cell's first corner to each of the others
    cdef int[::1] _renamed        # by old point: its number in the new set, or -1
    cdef int[::1] _broken         # by old point: a bit for each limit that it breaks
    cdef int[::1] _crossing       # by old patch: a bit for each limit that crosses it
    cdef Index[::1] _seen         # by bucket: the serial number of the last point to fall in it
    cdef Index[::1] _spans        # by limit: its first weight that is not 0, and the end of those
    cdef Index _serial            # of the new set's first point
    cdef Index _most_points       # that it has room for

    cdef Index none(self, Index block) except -1 nogil
    cdef Index whole(self, Index block) except -1 nogil
    cpdef Index cut(self, Index handle, Index count) except -1 nogil
    @cython.locals(crossed=Index)
    cpdef Index side(self, Index handle, Index axis, double at, bint upper, bint keeps_edge) except -1 nogil
    cdef Index divided(self, Index handle, Index[::1] chosen, Index count, Index pieces) except -1 nogil
    @cython.locals(changes=Index, axis=Index)
    cdef Index halved(self, Index handle, Index[::1] chosen, Index count) except -1 nogil
    cdef (Index, double) worst_axis(self, Index handle, Index patch) noexcept nogil
    cdef (double, double) ends(self, Index handle, Index patch, Index axis) noexcept nogil
    @cython.locals(broken=int, any_broken=int)
    cdef bint _mark_points(self, Index handle, Index count) except -1 nogil
    @cython.locals(first=Index, end=Index)
    cdef int _note_span(self, Index k, Index width) except -1 nogil
    @cython.locals(alive=Index, crossed=Index)
    cdef (Index, Index) _mark_patches(self, Index handle) noexcept nogil
    @cython.locals(common=int)
    cdef bint _keep_common_bounds(self, Index handle, Index count) except -1 nogil
    cdef bint _cut_patch(self, Index patch, Index count) except -1 nogil
    cdef int _add_triangles(self, double low, double high, Index pieces) except -1 nogil
    cdef int _add_grid_points(self, Index block) except -1 nogil
    cdef int _add_cells(self, Index block, Index cells) except -1 nogil
    cdef int _add_faces(self, Index block) except -1 nogil
    cdef int _span(self, Index block, Index point, Index last) except -1 nogil
    cdef int _begin(self, Index block, Index points, Index patches) except -1 nogil
    cdef int _begin_from(self, Index handle, Index kept, Index added) except -1 nogil
    cdef Index _finish(self) except -1 nogil
    cdef int _keep(self, Index patch) except -1 nogil
    cdef int _add_patch(self) except -1 nogil
    cdef Index _add_point(self, Index source) except -1 nogil
    @cython.locals(is_lower=bint)
    cdef int _widen_margins(self, Index at, Index source) except -1 nogil
    cdef Index _bucket(self, Index source) except -1 nogil
    cdef int _make_room(self, Index points, Index patches) except -1 nogil
    cdef int _grow(self, Index points, Index patches) except -1 with gil
