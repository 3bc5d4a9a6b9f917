cimport cython

from pwnl.kernel.base.common cimport *
from pwnl.kernel.chain.sweeper cimport Sweeper


cdef struct BeamEntry:
    Index pattern
    Index parent  # the label that it came from
    Index piece    # which it took
    double state
    double cost   # so far
    double rank   # its cost, and the line of what is still to come


cpdef int extend(Sweeper sweeper, BeamEntry[::1] beam, Index buckets, BeamEntry[::1] best) except -1 nogil
@cython.locals(at=Index, x=double, y=double, low=double, high=double, cost=double, rank=double, share=double)
cdef int _take_piece(
    Sweeper sweeper, BeamEntry[::1] beam, Index entry, Index piece, Index buckets, BeamEntry[::1] best
) except -1 nogil
