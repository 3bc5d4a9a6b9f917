cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport PRODUCT, TABLE
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.model.graphs cimport Graphs
from pwnl.kernel.domain.patch cimport can_split
from pwnl.kernel.base.memory cimport floats, indices

cdef double LEAST_PRICE, _OFF_CENTRE, _MARGIN, NOISE, _TINY, _MOSTLY

@cython.final
cdef class Mixtures:
    cdef Domain _domain
    cdef Blocks _blocks
    cdef Graphs graphs
    cdef readonly double[::1] numbers  # the points, each with its weight
    cdef public double unit            # the objective's scale

    # By block:
    cdef Index[::1] _first, count      # its place in `numbers`, and how many points it uses
    cdef double[::1] total             # of their weights

    # By slot:
    cdef readonly double[::1] price, scale
    cdef double[::1] mean, error
    cdef double[::1] _low, _high, _spread  # of the points; the last is their mean distance
    cdef double[::1] _moved                # of one block: a change in each output
    cdef Index _furthest_off               # of one block: the point whose margins cost most

    cdef int clear(self) except -1 nogil
    cdef Index point(self, Index block, Index k) except -1 nogil
    cpdef Index add(self, Index block, double weight) except -2 nogil
    @cython.locals(is_curved=bint)
    cdef bint is_exact(self, Index block) except -1 nogil
    cpdef int measure(self) except -1 nogil
    cpdef bint is_off(self, Index block, double tolerance) except -1 nogil
    cpdef double size(self, Index block) except? -7e77 nogil
    cdef double size_due_to(self, Index block, Index slot) except? -7e77 nogil
    cdef double size_of_margins(self, Index block) except? -7e77 nogil
    cdef int price_margins(self, Index block) except -1 nogil
    cpdef Index worst_input(self, Index block) except -2 nogil
    cpdef double split_point(self, Index slot) except? -7e77 nogil
    @cython.locals(worst=Index, worst_patch=Index, axis=Index, blame=double)
    cdef Index _input_with_the_dearest_margins(self, Index block) except -2 nogil
    cdef bint _holds(self, Index block, Index patch, Index at) except -1 nogil
    cdef int _average(self, Index block) except -1 nogil
    cdef double _stretch(self, Index slot) except? -7e77 nogil
    cdef double _longest_stretch(self, Index block) except? -7e77 nogil
    cdef double _guess(self, Index block, Index slot) except? -7e77 nogil
    cdef double _cost_of_axis(self, Index block, Index slot) except? -7e77 nogil
    cdef double _worth(self, Index block) except? -7e77 nogil

cdef double off_centre(double low, double high, double near) noexcept nogil
cdef double split_between(Blocks blocks, Index slot, double low, double high, double near) except? -7e77 nogil
