cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT, TABLE, slope, value
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.model.steps cimport READ, SUM, TIMES, Step, lowest_argument

cdef double _ON_THE_WALL, _STEEPEST

@cython.final
cdef class Graphs:
    cdef Blocks blocks
    cdef readonly double[::1] point  # by slot
    cdef Index[::1] left, right      # by slot: the breakpoints at the cell's walls
    cdef Index[::1] _corners         # the grid points that are being interpolated
    cdef double[::1] _folded         # their values
    cdef double[::1] _shares         # how far along each of their axes the point lies
    cdef double[::1] _values, _slopes  # by step of a block's formulas

    cdef int evaluate(self, Index block) except -1 nogil
    cdef int enter(self, Index block) except -1 nogil
    cdef int enter_domain(self, Index block) except -1 nogil
    cdef double wall(self, Index slot, bint upper) except? -7e77 nogil
    cdef double output(self, Index block, Index j, Index along) except? -7e77 nogil
    cdef int _run_steps(self, Index block, Index along) except -1 nogil
    cdef int _read(self, Index block, Index step, Index position, Index along) except -1 nogil
    cdef double _interpolate(self, Index block, Index j, Index along) except? -7e77 nogil
    cdef bint _has_hole(self, Index block) except -1 nogil
    cdef Index _nearest_face(self, Index block) except -1 nogil
    cdef int _enter_face(self, Index block, Index face) except -1 nogil
