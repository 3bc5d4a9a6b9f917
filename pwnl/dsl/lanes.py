"""Operations along one axis of an array of expressions, which never cross from lane to lane.

A *lane* is a sequence of positions on that axis. An axis is one lane, unless its keys are tuples:
then each scenario's hours can be a lane of their own.
"""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwnl.errors import UsageError
from pwnl.grid import Indices

Lanes = Sequence[Indices]


def sources(lanes: Lanes, periods: Any, is_cyclic: bool = False) -> Indices:
    """Return for each position the one that lies `periods` earlier in its lane, or -1."""
    if not isinstance(periods, numbers.Integral):
        raise UsageError(f"a shift takes a whole number of keys, and not {periods!r}.")
    found = np.full(sum(map(len, lanes)), -1)
    for lane in lanes:
        earlier = np.arange(len(lane)) - int(periods)
        is_inside = is_cyclic | ((earlier >= 0) & (earlier < len(lane)))
        found[lane] = np.where(is_inside, lane.take(earlier, mode="wrap"), -1) if len(lane) else []
    return found


def shifted(array: np.ndarray, axis: int, origins: Indices, fills: Sequence[Any]) -> np.ndarray:
    """Return an array shifted by `origins`. Positions whose origin is -1 take `fills` in order."""
    result = array.take(origins, axis)
    vacant = (slice(None),) * axis + (origins < 0,)
    result[vacant] = np.fromiter(fills, object, len(fills)).reshape(result[vacant].shape)
    return result


def require_fill(fill: Any, method: str) -> None:
    """Raise if a shift was given no `fill`."""
    if fill is None:
        raise UsageError(
            f"{method} needs a value for the keys that have no earlier one: p.{method}(1, fill=0). "
            "For a cycle, write p.roll(1)."
        )


def accumulated(array: np.ndarray, axis: int, lanes: Lanes) -> np.ndarray:
    """Return the cumulative sums along an axis, restarting in each lane."""
    result = np.moveaxis(array, axis, 0).copy()
    for lane in lanes:
        result[lane] = np.cumsum(result[lane], axis=0)
    return np.moveaxis(result, 0, axis)


def window_sums(array: np.ndarray, axis: int, lanes: Lanes, window: int) -> np.ndarray:
    """Return the sum of each position and those before it, `window` in all, or fewer at first."""
    terms = np.moveaxis(array, axis, 0)
    result = terms.copy()
    for back in range(1, min(window, max(map(len, lanes), default=0))):
        origins = sources(lanes, back)
        result[origins >= 0] += terms[origins[origins >= 0]]
    return np.moveaxis(result, 0, axis)
