"""Tighten bounds by LP, where rows imply them only together, as x + y and x - y do."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from pwnl.lowered.block import Box, Product
from pwnl.lowered.functions import Exp, Log, Power
from pwnl.lowered.problem import Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.intervals import Infeasible, settle
from pwnl.solvers.duality import ProvedProgram
from pwnl.tolerances import ROUNDING

_PADDING = 1e-6  # at unit scale, so that a bound from an LP leaves no sliver
_MOST_FAILURES = 30  # Stop after this many successive columns without a gain.
_TOUCHING = np.array([-1e3, -30.0, -1.0, 1.0, 30.0, 1e3])  # where a curve's tangents are taken
_STEEPEST = 1e10

Row = tuple[dict[int, float], float, float]


def bound_by_lp(
    problem: Problem, wanted: list[int], bounds: Box, check_time: Callable[[], None]
) -> Iterator[None]:
    """Tighten the wanted columns' bounds in place, yielding when one turns finite or excludes 0.

    The caller may shorten the list meanwhile.
    """
    if not wanted:
        return
    planes = []
    for product in problem.products:
        check_time()
        planes += _planes(product, bounds)
    problem = problem.changed(rows=Rows.stack(problem.rows, Rows.of(planes)))
    scaling = Scaling.of(problem, *bounds)
    program = ProvedProgram(Box(*map(scaling.scaled, bounds)), scaling.rows, check_time)
    failures = 0
    tried: set[int] = set()
    while (column := next(itertools.filterfalse(tried.__contains__, wanted), -1)) >= 0:
        tried.add(column)
        has_gained = False
        for sign, bound in zip((1.0, -1.0), bounds):
            least, _ = program.minimise(sign * (np.arange(len(bound)) == column))
            if least == math.inf:
                raise Infeasible
            padded = least - _PADDING * (1 + abs(least))
            value = sign * scaling.offset[column] + scaling.scale[column] * padded
            if value > sign * bound[column]:
                has_gained |= math.isinf(bound[column]) or sign * bound[column] <= 0 < value
                bound[column] = sign * value
        settle(*bounds, problem.integer)
        failures = 0 if has_gained else failures + 1
        if has_gained:
            yield
        if failures > _MOST_FAILURES:
            return


def _planes(product: Product, bounds: Box) -> list[Row]:
    """Return the rows that hold for a product even where some of its bounds are infinite."""
    if product.function:
        return _tangents(product, bounds)
    if len(product.factors) > 2:
        return []
    x, y = product.factors
    rows = []
    # McCormick's: (x - a) * (y - b) has a known sign when a and b are bounds.
    for (i, a), (j, b) in itertools.product(
        *(enumerate((bounds.low[k], bounds.high[k])) for k in (x, y))
    ):
        if max(abs(a), abs(b)) < _STEEPEST:
            rows.append(_half_plane({product.output: 1.0, x: -b, y: -a}, [-a * b], i == j))
    return rows


def _tangents(product: Product, bounds: Box) -> list[Row]:
    function = product.function
    (x,) = product.factors
    low, high = float(bounds.low[x]), float(bounds.high[x])
    assert function
    if (
        function.has_pole(low, high)
        or not isinstance(function, Power | Exp | Log)
        or min(high, -low) < -_STEEPEST
    ):
        return []
    with np.errstate(all="ignore"):
        ends = function.breakpoints(max(low, -_STEEPEST), min(high, _STEEPEST))
        # A curvature that underflows still has its sign.
        is_concave = np.signbit(function.curvature(0.5 * (ends[1:] + ends[:-1])))
        if not (is_convex := not is_concave.any()) and not is_concave.all():
            return []
        at = np.unique(np.clip(_TOUCHING, low, high))
        values = function.value(at)
        slopes = function.slope(at)
    return [
        _half_plane({product.output: 1.0, x: -slope}, [value, -slope * point], is_convex)
        for point, value, slope in zip(at.tolist(), values.tolist(), slopes.tolist())
        if 1 / _STEEPEST < abs(slope) < _STEEPEST
    ]


def _half_plane(terms: dict[int, float], summands: list[float], is_above: bool) -> Row:
    """Return the row whose side is a sum, widened by the rounding of that sum's terms."""
    side = sum(summands)
    margin = ROUNDING * sum(map(abs, summands))
    return (terms, side - margin, math.inf) if is_above else (terms, -math.inf, side + margin)
