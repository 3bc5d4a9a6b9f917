cimport cython
from pwnl.kernel.blocks cimport Blocks
from pwnl.kernel.common cimport *
from pwnl.kernel.curves cimport TABLE
from pwnl.kernel.memory cimport floats
from pwnl.kernel.rows cimport LinearRows

@cython.final
cdef class Program:
    cdef readonly Index width
    cdef readonly double[::1] lower, upper, cost
    cdef public double constant
    cdef const Flag[::1] integer
    cdef const Flag[::1] in_block              # which columns are an input or an output
    cdef readonly double[::1] table_magnitude  # the largest number in a column's tables
    cdef LinearRows rows
    cdef readonly Blocks blocks

    cdef double objective(self, double[::1] x) except? -7e77 nogil
    cdef bint is_binary(self, Index j) except -1 nogil
