"""Tell whether the mark in numbers such as 1,200 could part thousands, and not begin decimals."""

import numpy as np

from pwnl.grid import Array


def may_part_thousands(as_decimals: Array, as_thousands: Array) -> bool:
    """Whether some quantity of a sheet, given in both readings, looks like thousands."""
    return any(map(_are_thousands, _quantities(as_decimals), _quantities(as_thousands)))


def _quantities(numbers: Array) -> list[Array]:
    """Return the cells that hold one quantity each: the columns, or a matrix's three parts."""
    if np.isnan(numbers[0, 0]) and numbers.shape[1] > 2:
        return [numbers[0, 1:], numbers[1:, 0], numbers[1:, 1:].ravel()]
    return list(numbers.T)


def _are_thousands(as_decimals: Array, as_thousands: Array) -> bool:
    """Whether one quantity's cells, in both readings, look like thousands beside hundreds.

    A number under 1000 has no thousands mark, so the sign is a cell with no mark beside the others.
    Either the thousands lie nearer to it than the decimals do, or they end in zeros, which no
    format that writes 500 as it is would keep as decimals.
    """
    is_given = np.isfinite(as_decimals) & (as_decimals != 0)
    decimals = abs(as_decimals[is_given])
    thousands = abs(as_thousands[is_given])
    has_mark = decimals != thousands
    plain = decimals[~has_mark]
    if not has_mark.any() or not len(plain) or plain.max() >= 1000:
        return False
    are_nearer = thousands.max() / thousands.min() < decimals.max() / decimals.min()
    return bool(are_nearer or (plain.max() >= 10 and (thousands[has_mark] % 10 == 0).any()))
