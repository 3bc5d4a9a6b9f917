cimport cython

from pwnl.kernel.base.common cimport *
from pwnl.kernel.chain.sweeper cimport Sweeper


cdef struct BeamEntry:
    Index pattern
    Index parent  # the beam entry that this one extends
    Index piece  # the transition piece that it took
    double state
    double cost  # of the path so far
    double rank  # its cost plus the value-function cut on the rest of the chain


cpdef int extend(Sweeper sweeper, BeamEntry[::1] beam, Index buckets, BeamEntry[::1] best) except -1 nogil
@cython.locals(at=Index, x=double, y=double, low=double, high=double, cost=double, rank=double, share=double)
cdef int _take_piece(
    Sweeper sweeper, BeamEntry[::1] beam, Index entry, Index piece, Index buckets, BeamEntry[::1] best
) except -1 nogil
