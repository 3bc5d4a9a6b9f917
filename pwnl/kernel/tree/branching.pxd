cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.domain.patch cimport can_split
from pwnl.kernel.relax.mixtures cimport Mixtures, off_centre, split_between

cdef double ROUND_UP_FROM, _ON_GRAPH, _PRIOR_WEIGHT, _LEAST_GAIN, _INTEGER_WIDTH, _INSIDE, ROUNDING
cdef double _MOST_OVERHANG
cdef Index _PLACE, _AT, _UPPER_FIRST, _STEP, _SIZE, _GAINS, _SIZES, _COUNT

@cython.final
cdef class Brancher:
    cdef Domain _domain
    cdef Blocks _blocks
    cdef Mixtures _mixtures
    cdef Index _width
    cdef double[::1] branch                       # the present one, which a node saves
    cdef readonly Index[::1] leader  # by column: the linking variable that determines it, or -1
    cdef double[::1] _blame                       # by column
    cdef double total_size                        # of all the blocks' errors
    cdef readonly double[:, :, ::1] pseudocosts   # by place and side; the last two sum each kind

    cpdef Index place(self) except -1 nogil
    cpdef double at(self) except? -7e77 nogil
    cpdef bint upper_first(self) except -1 nogil
    cdef double step(self) noexcept nogil
    cdef int set_step(self, Index step) except -1 nogil
    cdef Index count_fractional(self, double[::1] x, double tolerance) except -1 nogil
    cdef bint choose_integer(self, double[::1] x, double tolerance) except -1 nogil
    @cython.locals(best=double, at=double)
    cdef bint choose_shared(self, double[::1] x, double least) except -1 nogil
    cdef bint is_on_shared(self) except -1 nogil
    cdef bint choose_input(self) except -1 nogil
    cdef bint choose_by_the_book(self) except -1 nogil
    cdef bint choose_blindly(self, double[::1] x) except -1 nogil
    cdef int apply(self, bint upper) except -1 nogil
    cdef int learn(self, bint upper, double gain) except -1 nogil
    cdef double _largest_error(self, Index block) except? -7e77 nogil
    @cython.locals(best=Index, is_inside=bint)
    cdef Index _widest_input(self, Index block) except -2 nogil
    cdef int _lay_blame(self, Index block) except -1 nogil
    cdef bint _is_fractional(self, Index j, double x, double tolerance) except -1 nogil
    cdef int _take(self, Index place, double at, bint upper_first, double below, double above) except -1 nogil
    cdef Index _kind(self, Index place) except -1 nogil
    @cython.locals(score=double)
    cdef double _score(self, Index place, double below, double above) except? -7e77 nogil
    cdef double _rate(self, Index place, Index side) except? -7e77 nogil
