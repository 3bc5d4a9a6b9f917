cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT
from pwnl.kernel.base.memory cimport flags, floats, indices
from pwnl.kernel.model.steps cimport Step

@cython.final
cdef class Blocks:
    cdef readonly Index count, slots
    cdef Index most_corners, most_numbers, most_steps

    # By block:
    cdef readonly Index[::1] kind         # one of those in curves.py
    cdef double[::1] parameter            # of a curve
    cdef readonly Index[::1] dimension    # its inputs
    cdef readonly Index[::1] width        # its inputs and outputs
    cdef readonly Index[::1] formulas     # how many of its outputs are
    cdef readonly Index[::1] numbers      # of one point: its columns, and its formulas' upper values
    cdef Index[::1] first_step, step_count  # of its formulas, in `steps`
    cdef readonly Index[::1] corners      # of one patch
    cdef readonly Index[::1] first_slot
    cdef const Index[::1] switch          # the column that is 1 while the block is on
    cdef readonly Index[::1] points       # of its grid
    cdef Index[::1] first_value           # in `values`, where each layer has all its points
    cdef Index[::1] first_face, faces     # in `face_corners`; the count is -1 if there is no hole

    # By slot:
    cdef const Index[::1] column
    cdef const double[::1] off            # its value while the block is off; NaN if it is free
    cdef readonly Index[::1] block_of
    cdef Flag[::1] is_repeat              # whether an earlier slot of the block has the same column
    cdef readonly double[::1] low, high   # its range while the block is on
    cdef readonly double[::1] magnitude   # of the numbers that it comes from, which sets its rounding
    cdef Index[::1] first_break, breaks   # an input's place in `breakpoints`, and their count
    cdef Index[::1] stride                # how many grid points lie between an input's neighbours

    cdef const double[::1] breakpoints, values
    cdef const int[::1] face_corners      # the first and the last grid point of each face
    cdef Step[::1] steps
    cdef Index _breaks, _values, _steps   # how many of each have been described
    cdef object _grids, _grid_of

    cdef bint is_formula(self, Index block, Index j) except -1 nogil
    cdef Index upper_place(self, Index block, Index j) except -1 nogil
    @cython.locals(sides=Index)
    cdef Index take_cheaper_sides(self, Index block, double[::1] weights, Index first) except -1 nogil
    cdef double breakpoint(self, Index slot, Index index) except? -7e77 nogil
    cpdef Index interval(self, Index slot, double x) except -1 nogil
    cdef Index position(self, Index slot, Index point) except -1 nogil
    cdef int _describe(self, Index block, grid) except -1
    cdef int _measure(self, Index block, const double[::1] values) except -1 nogil
    cdef int _repeat(self, Index block, Index like) except -1 nogil
    cdef int _mark_slots(self, Index block) except -1 nogil
