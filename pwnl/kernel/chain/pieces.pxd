cimport cython

from pwnl.kernel.base.common cimport *
from pwnl.kernel.base.memory cimport indices
from pwnl.kernel.tree.records cimport Records

cdef Index MOST_CORNERS, _SPARE


cdef struct Piece:
    Index pattern[2]        # before and after, like all the pairs that follow
    Index node              # the record of the stage's tree that it stands for
    Index origin            # the node of its two patterns alone
    Index is_evicted  # whether `origin` has replaced its node, to save memory
    Index corners           # how many its polygon has; 0 once it is dropped
    double corner[12][2]
    double low[2]           # the polygon's bounding box
    double high[2]
    double constant         # the plane under the stage's cost
    double slope[2]
    double best_cost        # of the cheapest whole path that takes it
    double best_pair[2]  # the states at which that path takes it
    double checked_error    # how wrong the last probe found it
    double checked_pair[2]  # the states at which that probe was made


@cython.final
cdef class Pieces:
    cdef Piece[::1] rows
    cdef object _storage          # of the rows
    cdef readonly Index count
    # By piece: the least and most that it adds to each linking constraint.
    cdef double[:, :, ::1] usage
    cdef Records _records         # of the stage's tree
    cdef double[:, :, ::1] _parted  # the corners of the two polygons that `_divide` makes
    cdef Index[::1] _counts  # how many corners each of those has

    cdef int add_all(self, Pieces other) except -1 nogil
    cdef int set_node(self, Index piece, Index node) except -1 nogil
    cdef double cost(self, Index piece, double before, double after) except? -7e77 nogil
    cdef Index add(self, Index like, Index node) except -1 nogil
    cdef int evict(self, Index piece) except -1 nogil
    cdef int drop(self, Index piece) except -1 nogil
    cdef int compact(self) except -1 nogil
    @cython.locals(state=double)
    cdef int measure(self, Index piece) except -1 nogil
    cdef int clip(self, Index piece, double constant, double before, double after) except -1 nogil
    cdef int raise_plane(self, Index piece, double constant, double before, double after) except -1 nogil
    cdef int halve(self, Index piece) except -1 nogil
    @cython.locals(left=Index, right=Index, x=double, y=double, run=double, rise=double)
    cdef (double, double) nearest(self, Index piece, double before, double after) noexcept nogil
    cdef (double, double) corner(self, Index piece, Index k) noexcept nogil
    cdef int set_corner(self, Index piece, Index k, double before, double after) except -1 nogil
    cdef int _copy(self, Index piece, Pieces source, Index like) except -1 nogil
    cdef bint _divide(self, Index piece, double constant, double before, double after) except -1 nogil
    cdef int _note(self, Index side, double x, double y) except -1 nogil
    cdef int _take_side(self, Index piece, Index side) except -1 nogil
    @cython.locals(old=Piece[::1], old_usage=double[:, :, ::1])
    cdef int _resize(self, Index capacity) except -1 with gil
