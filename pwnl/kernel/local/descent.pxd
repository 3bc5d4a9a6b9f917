cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT, TABLE
from pwnl.kernel.local.incumbent cimport Incumbent
from pwnl.kernel.model.graphs cimport Graphs
from pwnl.kernel.base.memory cimport floats
from pwnl.kernel.model.program cimport Program
from pwnl.kernel.model.scales cimport Scales
from pwnl.kernel.local.tangents cimport Tangents
from pwnl.kernel.base.work cimport WorkCounter

cdef double _FEASIBLE, _CLEAN, _LONGEST_STEP, _FIRST_STEP_ON_A_CURVE, _FIRST_RADIUS
cdef double _PENALTY, _LAST_PENALTY, _AT_THE_WALL, NOISE
cdef Index _WIDE_STEPS, _MOST_STEPS, _MOST_THOROUGH_STEPS, _SETTLING_STEPS

@cython.final
cdef class Descent:
    cdef readonly Incumbent incumbent
    cdef readonly Tangents tangents
    cdef public bint is_thorough     # whether it goes on while its steps gain little
    cdef Program _program
    cdef Blocks _blocks
    cdef Scales _scales
    cdef Graphs _graphs
    cdef WorkCounter _counter
    cdef double _best_objective      # infinite if no point waits to be offered

    # By column:
    cdef readonly double[::1] offset, scale, x
    cdef double[::1] _best
    cdef double[::1] _lower, _upper  # the bounds, with the integers and the pins fixed
    cdef double[::1] _low, _high     # those within the present cells
    cdef double[::1] _radius         # of its trust region
    cdef double[::1] _last_move

    @cython.locals(is_better=bint)
    cpdef bint run(self, double[::1] start, double precision, bint is_wide) except -1
    cdef bint improve(self, double[::1] start, double precision, bint is_wide) except -1 nogil
    cpdef bint polish(self, double[::1] start) except -1 nogil
    cdef bint _walk_downhill(self, double precision, bint is_wide) except -1 nogil
    cdef int _settle(self, double least_gain) except -1 nogil
    cdef int _note(self) except -1 nogil
    cdef bint _offer_best(self, double least_gain) except -1 nogil
    cdef int _begin(self, double[::1] start) except -1 nogil
    @cython.locals(is_off=bint, has_points=bint)
    cdef int _begin_block(self, Index block) except -1 nogil
    cdef int _find_walls(self, double radius) except -1 nogil
    cdef double _linearise(self) except? -7e77 nogil
    cdef bint _step(self, double share_of_cost, double penalty, double radius) except -1 nogil
    @cython.locals(at_top=bint, at_bottom=bint, is_held=bint)
    cdef int _move(self, Index j) except -1 nogil
    cdef int _follow(self, Index block) except -1 nogil
