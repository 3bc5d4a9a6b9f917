cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.chain.pieces cimport MOST_CORNERS, Pieces
from pwnl.kernel.chain.probe cimport Probe
from pwnl.kernel.model.numbers cimport Numbers
from pwnl.kernel.tree.records cimport Records
from pwnl.kernel.chain.sweeper cimport Sweeper

cdef Index _MOST_PROBES, _MOST_FOLLOWED, _MOST_RAISES
cdef double _SHARE_OF_MISSING, _DEARER, _SHARE_TO_EVICT, NOISE
cdef double[::1] _NO_BOUNDS

@cython.final
cdef class Cover:
    cdef readonly Probe probe
    cdef readonly Pieces pieces
    cdef public double price, worth
    # The states on the cheapest path that `refine` last found.
    cdef readonly double best_before, best_after
    cdef Numbers _numbers
    cdef Domain _domain
    cdef Records _records
    cdef Index _before, _after                    # the states' columns
    cdef double _margin
    cdef Index _raises  # how often `price` has been raised
    cdef double[:, ::1] _usage  # coefficients, by linking constraint and column
    cdef double[::1] _lower, _upper               # of the columns, if narrower than the root's
    cdef readonly double[::1] cost                # by column

    @cython.locals(copy=Cover)
    cpdef Cover within(self, double[::1] lower, double[::1] upper)
    cpdef int add_box(self, Index node, Index before, Index after, double floor) except -1 nogil
    cpdef int take_probe(self) except -1
    cpdef int set_cost(self, double[::1] cost) except -1
    cpdef double refine(
        self, Sweeper sweeper, double cutoff, double tolerance, double slack, Index extra
    ) except? -7e77
    @cython.locals(evicted=Index)
    cpdef int evict_the_dearest(self, double best) except -1 nogil
    cpdef bint follow(self, Index piece, double before, double after, double tolerance) except -1
    @cython.locals(wrong=Index)
    cpdef bint refine_at(self, Index[::1] pieces, double[:, ::1] pairs, double tolerance) except -1
    @cython.locals(cost=double, before=double, after=double)
    cdef double _refine_cheapest(
        self, Sweeper sweeper, double cutoff, double tolerance, double slack, Index extra
    ) except? -7e77 nogil
    @cython.locals(is_alike=bint)
    cdef bint _follow(self, Index piece, double before, double after, double tolerance) except -1 nogil
    cdef int _rank(self, Sweeper sweeper, Index piece, double cutoff) except -1 nogil
    @cython.locals(least=double)
    cdef Index _cheapest(self) except -2 nogil
    cdef bint _is_checked(self, Index piece, double before, double after, double tolerance) except -1 nogil
    cdef bint _refine(self, Index piece, double before, double after, double tolerance) except -1 nogil
    cdef bint _enter_bounds(self, Index piece) except -1 nogil
    @cython.locals(j=Index)
    cdef int _enter_polygon(self, Index piece) except -1 nogil
    cdef bint _clip(self, Index piece, double before, double after) except -1 nogil
    cdef int _branch(self, Index piece, Index first_new) except -1 nogil
    cdef int _confine(self, Index piece) except -1 nogil
    @cython.locals(low=double, high=double)
    cdef int _measure_usage(self, Index piece) except -1 nogil
