from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.curves cimport LOG, POWER, X_LOG

cdef Index READ, SUM, TIMES
cdef double _SMALLEST_LOGARITHM

cdef struct Step:
    Index kind
    Index first
    Index second
    double parameter
    double weight
    double constant

cdef double lowest_argument(Index kind, double parameter) noexcept nogil
