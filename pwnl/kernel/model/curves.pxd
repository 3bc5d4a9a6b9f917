from pwnl.kernel.base.common cimport *

cdef Index TABLE, PRODUCT, POWER, EXP, LOG, TANH, LOGISTIC, SIN, COS, SIGNED_POWER, X_EXP, X_LOG
cdef double _BESIDE_ZERO, _QUARTER_TURN, _STEEPEST_BEND_OF_TANH

cdef double value(Index kind, double parameter, double x) noexcept nogil
cdef double slope(Index kind, double parameter, double x) noexcept nogil
cdef double curvature(Index kind, double parameter, double x) noexcept nogil
cdef double next_turn(Index kind, double x) noexcept nogil
cdef int complete_triangle(Index kind, double parameter, double[::1] corners) except -1 nogil
