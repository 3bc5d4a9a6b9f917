"""Shadow prices: how fast the objective changes as one constraint moves, with integers fixed.

Near a solution, the problem is an LP in the steps of its columns, with only the rows and bounds
that bind. Each column has a step up and a step down, so that a table can slope differently to the
two sides of a breakpoint. A price is the dual of a row after its side has moved by one unit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwnl import grid
from pwnl.block import Block, Box
from pwnl.functions import Power, Ramp
from pwnl.grid import Array, Indices
from pwnl.presolve.bounds import products_as_blocks
from pwnl.problem import Problem, Rows
from pwnl.scaling import Scaling
from pwnl.search import process
from pwnl.search.local.descent import Descent
from pwnl.solvers.highs import LinearProgram

_BINDS = 1e-7  # in scaled units
_LONGEST_STEP = 1e5  # The solution is not exact, so the LP may slide along a flat direction.
_REFUSAL = 1e7  # the cost of not following the row's move
_STEEPEST = 1e9
_MOST_FLIPS, _DESCENTS, _PRECISION = 30, 3, 1e-13


def rates(problem: Problem, x: Array, moves: Sequence[tuple[int, str]]) -> Array:
    """Return the rate for each constraint, given by its number and its sense."""
    assert problem.places is not None
    with process.solving():
        local, x, rows_of_implications = _around(problem, x)
        scaling = Scaling.of(local, local.lower, local.upper)
        cone = _Cone(local, scaling, _refined(local, scaling, x))
        found = []
        for number, sense in moves:
            row, is_implied = problem.places[number]
            if not is_implied:
                found.append(cone.rate({row: -1.0 if sense == ">=" else 1.0}))
            elif (row := rows_of_implications[row]) < 0:
                found.append(0.0)
            else:  # An implication is always an upper limit, and an equation is two.
                found.append(cone.rate({row: 1.0, row + 1: -1.0} if sense == "==" else {row: 1.0}))
    return np.array(found)


def _around(problem: Problem, x: Array) -> tuple[Problem, Array, Indices]:
    """Return the problem near x with its integers fixed, x, and the row of each implication."""
    x = x.copy()
    for product in problem.products:  # Presolve may have done without some.
        at = x[list(product.factors)]
        x[product.output] = product.function.value(at[0]) if product.function else at.prod()
    rows, switches, _ = problem.implications
    is_on = x[switches] > 0.5
    places = np.where(is_on, len(problem.rows) + is_on.cumsum() - 1, -1)
    lower, upper = np.where(problem.integer, x, [problem.lower, problem.upper])
    for product in problem.products:
        factors = list(product.factors)
        reach = 0.5 * abs(x[factors])
        if not (product.function and product.function.has_pole(0.0, 0.0)):
            reach += np.minimum(upper - lower, 1.0)[factors]
        if product.function and not isinstance(product.function, Power | Ramp):
            reach = np.minimum(reach, 1.0)
        lower[factors] = np.maximum(lower[factors], x[factors] - reach)
        upper[factors] = np.minimum(upper[factors], x[factors] + reach)
    box, slots = Box(lower, upper), problem.slots
    is_off = x[slots.switch_of_slot] < 0.5
    np.fmax.at(lower, slots.columns, np.where(is_off, slots.off, slots.ranges.low))
    np.fmin.at(upper, slots.columns, np.where(is_off, slots.off, slots.ranges.high))
    problem = problem.changed(rows=Rows.stack(problem.rows, rows.where(is_on)))
    blocks = products_as_blocks(problem, box, box)
    return blocks.with_bounds(lower, upper), x, places


def _refined(problem: Problem, scaling: Scaling, x: Array) -> Array:
    """Descend as far as it goes: within the gap, a point may stop short of a limit that binds."""
    descent = Descent(problem, scaling)
    for _ in range(_DESCENTS):
        descent.goal.aim(math.inf, -math.inf, 0.0, 0.0)
        descent.improve(x, _PRECISION * scaling.objective_scale, leaps=False)
        x = min([x, *descent.goal.points()], key=problem.objective)
    return x


class _Cone:
    def __init__(self, problem: Problem, scaling: Scaling, x: Array) -> None:
        self._scaling, width = scaling, len(x)
        rows, used = scaling.rows, scaling.rows.activity(scaling.scaled(x))
        lower = np.where(used - rows.lower > _BINDS, -np.inf, 0.0)
        upper = np.where(rows.upper - used > _BINDS, np.inf, 0.0)
        is_equation = rows.lower == rows.upper
        lower[is_equation] = upper[is_equation] = 0.0
        room = np.array([problem.upper - x, x - problem.lower]) / scaling.scale
        self._longest = np.where(room > _BINDS, _LONGEST_STEP, 0.0)
        self._is_kink = np.zeros(width, dtype=bool)
        graphs = [self._tangents(block, x) for block in problem.blocks if x[block.switch] > 0.5]
        self._rows = Rows.stack(
            _both_ways(replace(rows, lower=lower, upper=upper), -rows.coefficient, width), *graphs
        )
        self._cost = np.concatenate([scaling.cost, -scaling.cost])
        self._lp = LinearProgram(self._cost, 0 * self._cost, self._longest.ravel(), self._rows)
        # With elastic columns, a move that cannot be followed has a dual too.
        each = np.arange(2 * len(rows))
        self._lp.add_columns(
            each, each // 2, np.where(each % 2, -1.0, 1.0), np.full(len(each), _REFUSAL)
        )
        self._is_concave = np.zeros(width, dtype=bool)  # kinks at which the LP would go both ways
        self._goes_up = np.ones(width, dtype=bool)

    def rate(self, moves: dict[int, float]) -> float:
        """Return the objective's change per unit, as some rows' sides move together."""
        rows, shift = self._rows, np.zeros(len(self._rows))
        shift[list(moves)] = list(moves.values())
        if not (np.isfinite(rows.lower) | np.isfinite(rows.upper))[list(moves)].any():
            return 0.0
        moved = replace(rows, lower=rows.lower + shift, upper=rows.upper + shift)
        self._lp.change_rows(rows, moved)
        rate = self._least_rate(shift)
        self._lp.change_rows(moved, rows)
        if rate > 0.5 * _REFUSAL:
            return math.inf
        return rate * self._scaling.objective_scale / self._scaling.row_scale[next(iter(moves))]

    def _least_rate(self, shift: Array) -> float:
        """At a concave kink only one side is open. It flips while the other looks better."""
        width, best, tried = len(self._is_kink), math.inf, set()
        for _ in range(_MOST_FLIPS):
            is_closed = self._is_concave & np.array([~self._goes_up, self._goes_up])
            self._lp.set_bounds(
                np.arange(2 * width), 0 * self._cost, (self._longest * ~is_closed).ravel()
            )
            if self._lp.solve() != "optimal":
                break
            values, duals = self._lp.solution()
            steps = values[: 2 * width].reshape(2, -1)
            if (goes_both_ways := self._is_kink & (steps.min(axis=0) > _BINDS)).any():
                self._is_concave |= goes_both_ways
                continue
            best = min(best, float(duals @ shift))
            paid = np.bincount(
                self._rows.column, self._rows.coefficient * duals[self._rows.row], 2 * width
            )
            would_gain = (
                (self._cost - paid < -_BINDS).reshape(2, -1) & is_closed & (self._longest > 0)
            )
            flips = would_gain.any(axis=0) & (steps.max(axis=0) <= _BINDS)
            tried.add(self._goes_up.tobytes())
            if (self._goes_up ^ flips).tobytes() in tried:
                break
            self._goes_up = self._goes_up ^ flips
        return best

    def _tangents(self, block: Block, x: Array) -> Rows:
        """Return each output's step as a sum of the inputs', and note the kinks and the holes."""
        inputs, outputs, scale = block.inputs, block.outputs, self._scaling.scale
        slopes = _slopes(block, x[inputs], _BINDS * scale[inputs])
        slopes = (slopes * scale[inputs] / scale[outputs, None]).clip(-_STEEPEST, _STEEPEST)
        for side, is_blocked in enumerate(np.isnan(own).any(axis=0) for own in slopes):
            self._longest[side, inputs[is_blocked]] = 0.0
        slopes = np.nan_to_num(slopes)
        self._is_kink[inputs[(abs(slopes[0] - slopes[1]) > _BINDS).any(axis=0)]] = True
        # A block may take one column twice, and the LP wants each entry once.
        columns = np.unique(block.columns)
        up, down = slopes @ (inputs[:, None] == columns) - (outputs[:, None] == columns)
        row, zeros = np.arange(len(outputs)).repeat(len(columns)), np.zeros(len(outputs))
        rows = Rows(row, np.tile(columns, len(outputs)), up.ravel(), zeros, zeros)
        return _both_ways(rows, -down.ravel(), len(x))


def _slopes(block: Block, point: Array, near: Array) -> Array:
    """Return (above or below, outputs, inputs); NaN where a step leaves the domain."""
    if block.function:
        with np.errstate(divide="ignore"):
            return np.array([[block.function.slope(point)]] * 2)
    if block.is_product:
        return np.array([[[np.delete(point, j).prod() for j in range(len(point))]]] * 2)
    point, ends = point.copy(), np.empty((2, len(point)))
    for j, axis in enumerate(block.axes):
        if abs((nearest := axis[abs(axis - point[j]).argmin()]) - point[j]) <= near[j]:
            point[j] = nearest
        ends[0, j] = axis[min(axis.searchsorted(point[j] + near[j], "right"), len(axis) - 1)]
        ends[1, j] = axis[max(axis.searchsorted(point[j] - near[j]) - 1, 0)]
    here, slopes = grid.interpolate(block.axes, block.values, point[:, None]), []
    for end in ends:
        probes = np.where(np.eye(len(point), dtype=bool), end, point).T
        rises = grid.interpolate(block.axes, block.values, probes) - here
        slopes.append(rises / np.where(abs(end - point) > near, end - point, np.nan))
    return np.array(slopes)


def _both_ways(up: Rows, down: Array, width: int) -> Rows:
    """Return rows on the steps up, with the given entries for the steps down."""
    columns, entries = np.array([up.column, up.column + width]), np.array([up.coefficient, down])
    return Rows(up.row.repeat(2), columns.T.ravel(), entries.T.ravel(), up.lower, up.upper)
