cimport cython
from pwnl.kernel.tree.branching cimport Brancher
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.tree.heuristics cimport Heuristics
from pwnl.kernel.local.incumbent cimport Incumbent
from pwnl.kernel.model.numbers cimport Numbers
from pwnl.kernel.tree.nodes cimport OpenNodes
from pwnl.kernel.domain.propagation cimport ROOT_ROUNDS, Propagator
from pwnl.kernel.tree.records cimport Records
from pwnl.kernel.relax.relaxation cimport Relaxation
from pwnl.kernel.model.rows cimport INTEGRALITY
from pwnl.kernel.relax.tightening cimport Tightener
from pwnl.kernel.tree.trace cimport Trace
from pwnl.kernel.base.work cimport WorkCounter

cdef Index CLOSED, ABANDONED, _MOST_ROUNDS, _MOST_BLIND_BRANCHES
cdef double _WORTH_A_ROUND, _WORTH_SHARING, _WIDEST_GAP, _LARGEST_GAIN, _FAINTLY_FRACTIONAL, _PLUNGE, _BYTES_PER_COLUMN

@cython.final
cdef class Tree:
    cdef readonly WorkCounter counter
    cdef readonly Incumbent incumbent
    cdef readonly Domain domain
    cdef readonly Propagator propagator
    cdef readonly Relaxation relaxation
    cdef readonly Tightener tightener
    cdef readonly Brancher brancher
    cdef readonly Heuristics heuristics
    cdef readonly Trace trace
    cdef readonly Records records
    cdef OpenNodes _nodes
    cdef readonly Index steps
    cdef Index _blind_branches
    cdef Index _root       # its record, or -1 if it has no point
    cdef bint _is_rooted, _is_plain
    cdef public double memory_limit
    cdef double _most_stored  # in bytes
    cdef double _excluded  # a lower bound on all that has been pruned or abandoned

    # Of the node that is being visited:
    cdef double _bound     # infinite between two visits
    cdef bint _is_child, _is_upper, _has_x, _has_own_frame
    cdef bint _is_paused   # It is open again, and the next to be taken.

    cpdef int switch_off_extras(self) except -1
    cpdef int take(self, Numbers numbers) except -1
    cpdef bint restart(self, bint is_rough) except -1
    cpdef bint run(self, double steps, double work, double pause_after) except -1
    cpdef double relax(self) except? -7e77
    @cython.locals(has_point=bint)
    cpdef bint dive(self) except -1
    cpdef double memory(self) except? -7e77
    cpdef bint narrow(self, double cutoff) except -1
    cpdef double bound(self) except? -7e77 nogil
    cdef int _close_all(self) except -1 nogil
    @cython.locals(is_narrower=bint)
    cdef int _restart(self, bint is_rough) except -1 nogil
    cpdef bint is_open(self) except -1 nogil
    cdef int _run(self, double last_step, double last_work) except -1 nogil
    @cython.locals(has_branch=bint)
    cdef bint _visit(self) except -1 nogil
    cdef bint _is_closed(self) except -1 nogil
    @cython.locals(has_rounds=bint, improved=bint, needs_search=bint)
    cdef bint _explore(self) except -1 nogil
    cdef bint _offer_relaxed_point(self) except -1 nogil
    cdef int _relax(self, bint learns) except -1 nogil
    cdef bint _tighten(self, double gain, bint is_first) except -1 nogil
    cdef bint _choose_branch(self) except -1 nogil
    cdef bint _retry(self) except -1 nogil
    cdef int _rescale(self) except -1 nogil
    cdef bint _last_resort(self) except -1 nogil
    @cython.locals(first=Index)
    cdef int _open_children(self) except -1 nogil
