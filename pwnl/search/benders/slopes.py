"""Give a chain's lines their first slopes, since a pass cannot tilt them all at once.

The rows' prices vary along the chain, but they may be as far off as the hulls are. So one price for
all the states is tried too. These prices only start the lines, and the first pass replaces them.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from pwnl.grid import Array
from pwnl.search.algorithm import Pausable
from pwnl.search.benders.value_functions import ValueFunctions

_NEAR_ENOUGH = 0.2  # of the gap: what a better single price could still gain
_MOST_PRICES, _GROWTH, _CAREFUL_GROWTH = 12, 3.0, 1.15
_NO_PRICE = 1e-3  # of what a unit of the state is worth
_SAMPLE = 200  # stages, on which a long chain's price is tried first

Pair = Generator[None, None, tuple[float, float]]
Trial = Callable[[Array | float, int], Pair]  # as `Lines.price_pass`


def set_initial_slopes(
    functions: ValueFunctions, row_prices: Array, trial: Trial, gap: Callable[[], float]
) -> Pausable:
    stride, varied = math.ceil(len(functions.stages) / _SAMPLE), np.zeros(1)
    if not functions.layouts.has_running_sums:
        varied = functions.layouts.state_prices(row_prices, functions.costs)
    if abs(varied).max() > _NO_PRICE * functions.price:
        at_varied, _ = yield from trial(varied, 1)
        at_mean, _ = yield from trial(price := float(varied.mean()), 1)
        if at_mean > at_varied - gap():  # Else they vary for a reason, such as a tariff.
            at_mean, price = yield from _best_price(trial, gap, price, 1, is_near=True)
        functions.set_slopes(price if at_mean > at_varied else varied)
        return
    _, price = yield from _best_price(trial, gap, functions.price / _GROWTH, stride, is_near=False)
    if stride > 1:
        _, price = yield from _best_price(trial, gap, price, 1, is_near=True)
    functions.set_slopes(price)


def _best_price(
    trial: Trial, gap: Callable[[], float], price: float, stride: int, is_near: bool
) -> Pair:
    """Return the best bound from one price for all the states, and that price.

    The bound is concave in the price. The steps grow until they pass its top, and then go to where
    the tangents on the two sides meet. The last goes to where the slope would be 0, because
    the values also rise as the stages are refined.
    """
    outward, inward = (_CAREFUL_GROWTH, 1 / _CAREFUL_GROWTH) if is_near else (_GROWTH, -1.0)
    tangents: dict[bool, tuple[float, float, float]] = {}
    best = (-math.inf, 0.0)
    for _ in range(_MOST_PRICES):
        value, slope = yield from trial(price, stride)
        best, tangents[slope > 0] = max(best, (value, price)), (price, value, slope)
        if not slope or not math.isfinite(value):
            break
        if len(tangents) < 2:
            price *= outward if price * slope > 0 else inward
            if is_near:
                outward, inward = min(outward**2, _GROWTH), max(inward**2, 1 / _GROWTH)
            continue
        (low, at_low, rise), (high, at_high, fall) = tangents[True], tangents[False]
        price = (at_high - at_low + rise * low - fall * high) / (rise - fall)
        if at_low + rise * (price - low) - best[0] < _NEAR_ENOUGH * gap():
            return best[0], (low * fall - high * rise) / (fall - rise)
    return best
