"""Read a user's array as the numbers that it was meant to hold."""

import numpy as np

from pwnl.errors import UsageError

# Data with more distinct numbers are taken as measurements, and are not rounded.
_MOST_TO_ROUND = 200_000


def as_written(array: np.ndarray) -> np.ndarray:
    """Convert single precision to the doubles that it prints as, and refuse times.

    In single precision 100.7 is 100.69999695, so x >= 100.7 would miss an axis that ends there.
    """
    if array.dtype.kind in "mM":
        raise UsageError(
            f"the data are times ({array.dtype}), which could count in hours, seconds or any other "
            "unit. Divide a duration by its unit, as in steps / np.timedelta64(1, 'h')."
        )
    if array.dtype.kind != "f" or array.dtype.itemsize >= 8:
        return array
    written = array.astype(float)
    if len(np.unique(array.flat[: 2 * _MOST_TO_ROUND])) <= _MOST_TO_ROUND:
        distinct, places = np.unique(np.asarray(array), return_inverse=True)
        np.asarray(written)[...] = distinct.astype(str).astype(float)[places].reshape(array.shape)
    return written
