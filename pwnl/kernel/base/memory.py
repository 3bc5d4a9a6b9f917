"""Allocate working arrays. They start as zeros, and grow as a search needs them, up to a limit.

A tree has some 150 arrays, and NumPy would take longer to make them than a small model takes to
solve. So small ones are slices of a shared chunk, which lives as long as any of them.
"""

import math
import mmap
from typing import Any

import cython
import numpy as np

from pwnl import limits
from pwnl.errors import LimitError
from pwnl.grid import Array, Indices, Mask

_GROWTH = 3  # an array grows to this many times the length that is needed
_OWN_PAGES = 250_000  # the bytes from which an array is mapped directly from the system
_LAST_COPY = 0.1  # an array over this share of a solve's memory limit reserves the whole limit
_CHUNK = 8192 if cython.compiled else 0  # Only compiled code cuts a slice with no thread between.
_floats = np.zeros(0)
_indices = np.zeros(0, np.intp)
_flags = np.zeros(0, bool)
_floats_used = _indices_used = _flags_used = _CHUNK


def floats(count: int) -> Array:
    """Return an array of `count` floats, all 0."""
    global _floats, _floats_used
    if not 0 < 8 * count < _CHUNK:
        return np.zeros(count)
    if _floats_used + count > _CHUNK:
        _floats = np.zeros(_CHUNK)
        _floats_used = 0
    _floats_used += count
    return _floats[_floats_used - count : _floats_used]


def indices(count: int) -> Indices:
    """Return an array of `count` indices, all 0."""
    global _indices, _indices_used
    if not 0 < 8 * count < _CHUNK:
        return np.zeros(count, np.intp)
    if _indices_used + count > _CHUNK:
        _indices = np.zeros(_CHUNK, np.intp)
        _indices_used = 0
    _indices_used += count
    return _indices[_indices_used - count : _indices_used]


def flags(count: int) -> Mask:
    """Return an array of `count` booleans, all False."""
    global _flags, _flags_used
    if not 0 < 8 * count < _CHUNK:
        return np.zeros(count, bool)
    if _flags_used + count > _CHUNK:
        _flags = np.zeros(_CHUNK, bool)
        _flags_used = 0
    _flags_used += count
    return _flags[_flags_used - count : _flags_used]


def grown(array: Any, length: int, kept: int | None = None) -> Any:
    """Return `array` if it has `length` rows, or else a larger copy of its first `kept` rows.

    By default all rows are kept. The others are not initialised.
    """
    if length <= len(array):
        return array
    old = np.asarray(array)
    size = max(old.itemsize * math.prod(old.shape[1:]), 1)
    if length * size > limits.SEARCH_BYTES:
        raise too_large()
    # Room that is never written costs nothing, and a copy takes the memory twice.
    room = _GROWTH * length * size
    if length * size > _LAST_COPY * limits.KEPT_BYTES:
        room = max(room, limits.KEPT_BYTES)
    new = _empty((min(room, limits.SEARCH_BYTES) // size, *old.shape[1:]), old.dtype)
    kept = len(old) if kept is None else kept
    new[:kept] = old[:kept]
    return new


def _empty(shape: tuple[int, ...], dtype: Any) -> Any:
    """Return an array that is not initialised.

    A large array gets pages of its own, which the system has back as soon as it goes.
    """
    size = math.prod(shape) * dtype.itemsize
    if size < _OWN_PAGES:
        return np.empty(shape, dtype)
    try:
        return np.ndarray(shape, dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))
    except OSError:
        raise too_large() from None


class _TooLarge(LimitError, MemoryError):
    """An array would exceed its limit. A solve treats this as it does running out of memory."""


def too_large() -> LimitError:
    """Return the error to raise when the search runs out of memory."""
    return _TooLarge(
        f"the search needs more memory than is free, or over {limits.SEARCH_BYTES:,} bytes in one "
        "array. Bound the tables' arguments more tightly, or use fewer breakpoints."
    )
