cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport curvature, next_turn, slope, value
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.model.steps cimport READ, SUM, TIMES, Step, lowest_argument

cdef Index _VALUE, _SLOPE, _CURVATURE, _OUTER_SLOPE, _OUTER_CURVATURE, _SQUARED_SLOPE, _INTERVALS
cdef Index _MOST_TURNS, _WORK_PER_CORNER, _WORK_PER_AXIS
cdef double _ON_THE_WALL, NOISE, ROUNDING, UNDERFLOW

@cython.final
cdef class Enclosure:
    cdef Blocks _blocks

    # Of the patch's block:
    cdef Index _first, _steps       # where its steps begin, and how many it has
    cdef Index _dimension, _corners, _formulas
    cdef Index _size                # how many numbers a corner has

    # Of the patch:
    cdef Index[::1] _points         # by corner: the grid point at that corner of its cell
    cdef double[::1] _shares        # by axis: how far across the cell it begins, and ends
    cdef double[::1] _margins       # by formula, axis and side

    # By step:
    cdef double[::1] _at_corners    # its value at each corner
    cdef double[::1] _rounding      # by how much those may be wrong
    cdef double[::1] _low, _high    # the ends of each of its intervals
    cdef Index[::1] _varies_on          # a bit for each axis along which it varies

    cpdef bint tighten(self, Index block, double[::1] numbers) except -1 nogil
    cdef double margin(self, Index formula, Index axis, bint upper) except? -7e77 nogil
    cdef double work(self, Index block) except? -7e77 nogil
    cdef Index _place(self, Index formula, Index axis, bint upper) noexcept nogil
    cdef int _find_cell(self, Index block, double[::1] numbers) except -1 nogil
    cdef bint _evaluate(self, Index block, Index step, double[::1] numbers) except -1 nogil
    @cython.locals(spans=Index)
    cdef int _read(self, Index block, Index step, double[::1] numbers) except -1 nogil
    @cython.locals(bit=Index)
    cdef int _interpolate(self, Index block, Index layer, Index to) except -1 nogil
    cdef int _add(self, Index step) except -1 nogil
    cdef int _multiply(self, Index step) except -1 nogil
    cdef int _apply(self, Index step) except -1 nogil
    cdef int _include_point(self, Index step, double x) except -1 nogil
    cdef int _include(self, Index at, double number) except -1 nogil
    cdef int _round(self, Index step, double terms, double inherited) except -1 nogil
    cdef int _differentiate(self, Index step, Index axis) except -1 nogil
    @cython.locals(bit=Index)
    cdef int _measure_edges(self, Index step, Index axis) except -1 nogil
    cdef int _add_multiple(self, Index step, Index order, Index operand, double weight) except -1 nogil
    cdef int _add_product(
        self, Index step, Index order, Index first, Index of_first, Index second, Index of_second
    ) except -1 nogil
    cdef double _largest(self, Index step, Index order) except? -7e77 nogil
    cdef int _note_margins(self, Index formula, Index axis) except -1 nogil
    cdef int _write(self, Index formula, bint upper, double[::1] numbers) except -1 nogil

cdef double _times(double a, double b) noexcept nogil
