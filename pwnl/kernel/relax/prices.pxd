cimport cython
from pwnl.kernel.base.common cimport *
from pwnl.kernel.domain.domain cimport Domain
from pwnl.kernel.relax.hull cimport HullProgram
from pwnl.kernel.base.memory cimport floats, indices
from pwnl.kernel.model.scales cimport Scales
from pwnl.kernel.domain.pool cimport PatchPool

cdef double LAST_DIGITS, NOISE, NOISE_IF_UNBOUNDED, FAINT_DUAL, REFUTING_MARGIN

@cython.final
cdef class Prices:
    cdef HullProgram hull
    cdef Domain _domain
    cdef Scales _scales
    cdef PatchPool _pool
    cdef double bound
    cdef readonly double[::1] y           # by row
    cdef readonly double[::1] of_columns  # per unit moved away from the column's cheaper bound
    cdef double[::1] of_points
    cdef Index[::1] first_point           # by block, like the next two
    cdef double[::1] least_on, least_off  # infinite if it cannot be so
    cdef Index[::1] sides                 # by block: a bit for each formula that is priced at its upper value
    cdef double[::1] _terms               # by column: the size of what its reduced cost sums
    cdef double[::1] _weights             # of one block's columns, in the program's units
    cdef double _total, _size             # of the bound's terms

    cdef int number_points(self) except -1 nogil
    cdef double prove(self, double[::1] duals) except? -7e77 nogil
    cdef bint is_farkas_proof(self, double[::1] ray) except -1 nogil
    cdef double of_slot(self, Index block, Index position) except? -7e77 nogil
    cdef double price_points(self, Index block, double[::1] duals) except? -7e77 nogil
    cdef int _take(self, double[::1] duals, bint drops_faint) except -1 nogil
    cdef int _sum(self, double share_of_cost) except -1 nogil
    cdef int _add(self, double term) except -1 nogil
    cdef int _add_row(self, Index i) except -1 nogil
    cdef int _add_column(self, Index j) except -1 nogil
    cdef double _price_off(self, Index block) except? -7e77 nogil
    cdef int _grow(self) except -1 with gil
