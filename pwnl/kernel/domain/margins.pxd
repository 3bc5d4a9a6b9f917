cimport cython
from pwnl.kernel.model.blocks cimport Blocks
from pwnl.kernel.base.common cimport *
from pwnl.kernel.model.enclosure cimport Enclosure
from pwnl.kernel.base.memory cimport floats

@cython.locals(enclosure=Enclosure, numbers=double[::1])
cpdef bint enclose_grid(
    Blocks blocks, const int[:, ::1] patches, double[:, ::1] sides, double[:, :, ::1] margins
) except -1
cdef bint _enclose_patches(
    Blocks blocks, Enclosure enclosure, double[::1] numbers,
    const int[:, ::1] patches, double[:, ::1] sides, double[:, :, ::1] margins
) except -1 nogil
