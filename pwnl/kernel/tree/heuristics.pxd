cimport cython
from pwnl.kernel.tree.branching cimport ROUND_UP_FROM
from pwnl.kernel.base.common cimport *
from pwnl.kernel.local.descent cimport Descent
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.local.incumbent cimport Incumbent
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.domain.propagation cimport Propagator
from pwnl.kernel.tree.records cimport Records
from pwnl.kernel.relax.relaxation cimport Relaxation
from pwnl.kernel.model.rows cimport INTEGRALITY

cdef double _PRECISE, _ROUGH, _CAUTION, _BATCH, _WORK_AT_ONCE
cdef Index _LONGEST_WAIT, _LONGEST_WAIT_FOR_FIRST, _WORTH_A_DIVE, _DIVES_APART, _MOST_RELAXATIONS
cdef Index _DESCENTS, _DIVES

@cython.final
cdef class Heuristics:
    cdef readonly Descent descent
    cdef public double round_up_from
    cdef public object completed
    cdef public bint dives  # whether the tree makes dives
    # For sequential LP and for dives: the work, and the successes.
    cdef readonly double[:, ::1] tally
    cdef Propagator _propagator
    cdef Relaxation _relaxation
    cdef Records _records
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef double[::1] _x            # of a dive: its last relaxed point
    cdef double[::1] _least_scale  # by column
    cdef double _precision, caution
    cdef Index next_descent, _next_dive, wait  # in nodes
    cdef double pause_at           # in work
    cdef Index _paused             # the record of a paused dive, or -1
    cdef Index _relaxations  # how many rounds that dive has made
    cdef double _share  # of the fractional integers, in that dive's next batch

    cdef int restart(self, bint is_rough) except -1 nogil
    @cython.locals(is_due=bint)
    cdef bint is_dive_due(self, Index steps, Index fractional) except -1 nogil
    cdef bint is_diving(self) noexcept nogil
    cdef int end_dive(self) except -1 nogil
    cdef bint offer_relaxed_point(self) except -1 nogil
    cdef bint _complete(self) except -1 with gil
    cdef bint descend_if_due(self, Index steps) except -1 nogil
    @cython.locals(before=double)
    cpdef bint descend(self, double[::1] x, bint is_wide) except -1 nogil
    @cython.locals(before=double)
    cdef bint polish_if_promising(self, double bound, double errors) except -1 nogil
    @cython.locals(before=double)
    cpdef bint dive(self, Index steps, bint is_wide) except -1 nogil
    cdef bint _descend(self, double[::1] x, bint is_wide) except -1 nogil
    cdef bint _count(self, Index heuristic, double work_before, bint improved) except -1 nogil
    cdef int _take_scales(self) except -1 nogil
    cdef int _take_point(self) except -1 nogil
    @cython.locals(is_solved=bint, pause_at=double)
    cdef bint _round_all(self, double share, Index first) except -1 nogil
    cdef double _distance(self, Index j) except? -7e77 nogil
    @cython.locals(count=Index)
    cdef Index _count_within(self, double distance) except -1 nogil
    @cython.locals(is_solved=bint, ties=Index)
    cdef bint _round(self, Index count, bint other_way) except -1 nogil
