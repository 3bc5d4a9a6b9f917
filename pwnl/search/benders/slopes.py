"""Choose the initial slopes of the value-function cuts, by Lagrangian relaxation of the states.

A pass cannot correct the slopes of all the boundaries at once, so it needs a good start. The rows'
multipliers give a slope for each boundary, but may be as far off as the convex-hull relaxation is.
So a single multiplier for all the states is tried too. The first pass replaces these cuts.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from pwnl.grid import Array
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.benders.value_functions import ValueFunctions

Pair = Generator[None, None, tuple[float, float]]  # pauses, and then returns two numbers
Trial = Callable[[Array | float, int], Pair]  # as `ValueFunctions.price_pass`


def set_initial_slopes(
    functions: ValueFunctions, row_multipliers: Array, trial: Trial, gap: Callable[[], float]
) -> Pausable:
    """Set the cuts' slopes from the rows' multipliers, or to one common value if that proves more.

    `trial` evaluates the Lagrangian bound, and `gap` returns the present absolute gap.
    """
    stride = math.ceil(len(functions.stages) / tuning.SLOPE_SAMPLE_STAGES)
    varied = np.zeros(1)
    if not functions.layouts.has_running_sums:
        varied = functions.layouts.state_prices(row_multipliers, functions.costs)
    if abs(varied).max() > tuning.SLOPE_NEGLIGIBLE * functions.price:
        at_varied, _ = yield from trial(varied, 1)
        at_mean, _ = yield from trial(price := float(varied.mean()), 1)
        if at_mean > at_varied - gap():  # Else they vary for a reason, such as a tariff.
            at_mean, price = yield from _best_multiplier(trial, gap, price, 1, is_near=True)
        functions.set_slopes(price if at_mean > at_varied else varied)
        return
    _, price = yield from _best_multiplier(
        trial, gap, functions.price / tuning.SLOPE_GROWTH, stride, is_near=False
    )
    if stride > 1:
        _, price = yield from _best_multiplier(trial, gap, price, 1, is_near=True)
    functions.set_slopes(price)


def _best_multiplier(
    trial: Trial, gap: Callable[[], float], price: float, stride: int, is_near: bool
) -> Pair:
    """Maximise the bound over one multiplier for all the states. Return the bound and multiplier.

    The bound is concave in the multiplier. The steps from `price` grow until they bracket the
    maximum, starting small if `is_near`, and then go to where the tangents on the two sides meet.
    The last goes to where the interpolated slope is 0, because the values also rise as the stages
    are refined.
    """
    outward, inward = (
        (tuning.SLOPE_NEAR_GROWTH, 1 / tuning.SLOPE_NEAR_GROWTH)
        if is_near
        else (tuning.SLOPE_GROWTH, -1.0)
    )
    tangents: dict[bool, tuple[float, float, float]] = {}  # (price, bound, slope), by slope > 0
    best = (-math.inf, 0.0)
    for _ in range(tuning.SLOPE_MOST_TRIALS):
        value, slope = yield from trial(price, stride)
        best = max(best, (value, price))
        tangents[slope > 0] = (price, value, slope)
        if not slope or not math.isfinite(value):
            break
        if len(tangents) < 2:
            price *= outward if price * slope > 0 else inward
            if is_near:
                outward, inward = (
                    min(outward**2, tuning.SLOPE_GROWTH),
                    max(inward**2, 1 / tuning.SLOPE_GROWTH),
                )
            continue
        low, at_low, rise = tangents[True]
        high, at_high, fall = tangents[False]
        price = (at_high - at_low + rise * low - fall * high) / (rise - fall)
        if at_low + rise * (price - low) - best[0] < tuning.SLOPE_SEARCH_TOLERANCE * gap():
            return best[0], (low * fall - high * rise) / (fall - rise)
    return best
