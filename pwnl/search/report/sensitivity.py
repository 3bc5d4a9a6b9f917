"""Shadow prices and reduced costs: the objective's rates as one limit moves, with integers fixed.

A price is the dual of a row in the LP of the steps from the solution, after its side has moved by
one step. Where that LP cannot be believed, the price is NaN.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.functions import Function, Log, Power, Ramp
from pwnl.lowered.problem import Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.bounds import products_as_blocks
from pwnl.search import process
from pwnl.search.local.descent import LocalSolver
from pwnl.search.report.steps_lp import LONGEST_STEP, StepProgram
from pwnl.solvers.duality import usable
from pwnl.solvers.highs import LinearProgram

_DESCENTS = 3
_PRECISION = 1e-13
_SETTLED = 1e-6  # A smaller reduced cost, relative to its terms, counts as 0.
_NOISE = 1e-12  # So does one below this fraction of the largest dual.
_VISIBLE = 1e-3  # An overlooked reduced cost is scaled up to this size.
_MOST_RESCALINGS = 4
_SHORT_MOVE = 1e-6  # in steps, for a row that its columns can hardly follow
_ZERO = 1e-13  # A root's argument below this is set to 0.
_AT_THE_TIP = 1e-9  # A root of a formula below this is at a corner, such as a cone's tip.
_TAKEN = 1e-7  # A shorter step is the LP's rounding.
_ROOM = 1e-3  # A bound is relaxed by this fraction of its range, so that its row binds instead.
_FAR = 0.1 * LONGEST_STEP
_LONGEST_AT_A_KINK = 1e4
_MOST_NODES = 10_000


def rates(problem: Problem, x: Array, moves: Sequence[tuple[int, str]]) -> Array:
    """Return the rate for each constraint, given by its number and its sense."""
    assert problem.places is not None
    with process.solving():
        local, scaling, x, rows_of_implications = _around(problem, x)
        rater = _Rater(local, scaling, _refined(local, scaling, x))
        found = []
        for number, sense in moves:
            row, is_implied = problem.places[number]
            if not is_implied:
                found.append(rater.rate({row: -1.0 if sense == ">=" else 1.0}))
            elif (row := rows_of_implications[row]) < 0:
                found.append(0.0)
            else:  # An implication is always an upper limit, and an equation is two.
                found.append(rater.rate({row: 1.0, row + 1: -1.0} if sense == "==" else {row: 1.0}))
    return np.array(found)


def rates_of_bounds(problem: Problem, x: Array, columns: Indices) -> Array:
    """Return the rate for the bound that each column rests on. Rows take the bounds' place."""
    limits = []  # the rows that replace the bounds
    moves = []  # for each row, its column and the direction that relaxes it
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for column in columns[~problem.integer[columns]].tolist():
        low, high = float(lower[column]), float(upper[column])
        room = _ROOM * (high - low if 0 < high - low < math.inf else abs(x[column]) or 1.0)
        lower[column], upper[column] = low - room, high + room
        sides = (
            [(low, high, 1.0)] if low == high else [(low, math.inf, -1.0), (-math.inf, high, 1.0)]
        )
        for least, most, way in sides:
            if math.isfinite(most if way > 0 else least):
                limits.append(({column: 1.0}, least, most))
                moves.append((column, way))
    for product in problem.products:
        if product.function:
            lower[product.factors[0]] = max(lower[product.factors[0]], product.function.domain[0])
    freed = problem.with_rows(Rows.of(limits), [""] * len(limits)).with_bounds(lower, upper)
    found = np.zeros(len(x))
    with process.solving():
        local, scaling, x, _ = _around(freed, x)
        rater = _Rater(local, scaling, x := _refined(local, scaling, x))
        for row, (column, way) in enumerate(moves, len(problem.rows)):
            bound = problem.upper[column] if way > 0 else problem.lower[column]
            if abs(x[column] - bound) <= _ROOM * scaling.scale[column]:
                found[column] += rater.rate({row: way})
    return found[columns]


def _around(problem: Problem, x: Array) -> tuple[Problem, Scaling, Array, Indices]:
    """Return the problem near x with its integers fixed, its scaling, x, and implications' rows."""
    x = x.copy()
    for product in problem.products:  # Presolve may have done without some, and their factors.
        for factor in problem.definitions.keys() & product.factors:
            row = problem.definitions[factor]
            x[factor] += sum(a * x[j] for j, a in problem.rows.terms(row)) - problem.rows.lower[row]
        at = x[list(product.factors)]
        x[product.output] = product.function.value(at[0]) if product.function else at.prod()
    rows, switches, _ = problem.implications
    is_on = x[switches] > 0.5
    places = np.where(is_on, len(problem.rows) + is_on.cumsum() - 1, -1)
    lower, upper = np.where(problem.integer, x, [problem.lower, problem.upper])
    for product in problem.products:
        factors = list(product.factors)
        if _is_root(product.function) and x[factors[0]] < _ZERO:
            x[factors] = x[product.output] = 0.0
        reach = _reach(product.function, x[factors], (upper - lower)[factors])
        lower[factors] = np.maximum(lower[factors], x[factors] - reach)
        upper[factors] = np.minimum(upper[factors], x[factors] + reach)
    box = Box(lower, upper)
    slots = problem.slots
    is_off = x[slots.switch_of_slot] < 0.5
    np.fmax.at(lower, slots.columns, np.where(is_off, slots.off, slots.ranges.low))
    np.fmin.at(upper, slots.columns, np.where(is_off, slots.off, slots.ranges.high))
    problem = problem.changed(rows=Rows.stack(problem.rows, rows.where(is_on)))
    blocks = products_as_blocks(problem, box, box)
    scaling = Scaling.of(blocks, blocks.lower, blocks.upper)
    return blocks.with_bounds(lower, upper), scaling, x, places


def _reach(function: Function | None, at: Array, widths: Array) -> Array:
    """Return how far around its arguments a formula keeps about the same slope."""
    if isinstance(function, Log | Power) and not function.is_whole_power and at.all():
        return 0.5 * abs(at)
    reach = 0.5 * abs(at) + np.minimum(widths, 1.0)
    return reach if isinstance(function, Power | Ramp | None) else np.minimum(reach, 1.0)


def _is_root(function: Function | None) -> bool:
    return isinstance(function, Power) and 0 < function.parameter < 1


def _refined(problem: Problem, scaling: Scaling, x: Array) -> Array:
    """Polish x by sequential LP, since a point within the gap may stop short of a binding limit."""
    descent = LocalSolver(problem, scaling)
    for _ in range(_DESCENTS):
        descent.incumbent.aim(math.inf, -math.inf, 0.0, 0.0)
        descent.improve(x, _PRECISION * scaling.objective_scale, is_wide=False)
        x = min([x, *descent.incumbent.points()], key=problem.objective)
    return x


class _Rater:
    """Computes the objective's rate of change from the LP of the steps around a solution."""

    def __init__(self, problem: Problem, scaling: Scaling, x: Array) -> None:
        self._scaling = scaling
        self._steps = StepProgram(problem, scaling, x)
        self._width = len(x)
        rows = self._steps.rows
        longest = self._steps.longest.ravel()
        self._matrix = sparse.csr_array(
            (rows.coefficient, (rows.row, rows.column)), shape=(len(rows), len(longest))
        )
        self._lp = LinearProgram(self._steps.cost, 0 * longest, longest, rows)
        self._magnification = 1.0  # of the costs
        self._is_concave = np.zeros(len(x), dtype=bool)  # kinks at which the LP would go both ways
        self._components = self._find_components()
        # A root of squares, as a distance is, has an infinite slope times one of 0.
        is_formula = np.zeros(len(x), dtype=bool)
        for block in problem.blocks:
            is_formula[block.outputs] = not block.is_table
        tips = [b.inputs[0] for b in problem.blocks if _is_root(b.function)]
        self._corners = [
            j for j in tips if x[j] < _AT_THE_TIP and _holds_a_formula(problem, j, is_formula)
        ]
        up, down = self._settled(self._steps.longest, rows)[1]
        self._at_rest = abs(up - down)

    def rate(self, moves: dict[int, float]) -> float:
        """Return the objective's change per unit, as some rows' sides move together."""
        rows = self._steps.rows
        shift = np.zeros(len(self._steps.rows))
        first = next(iter(moves))
        shift[list(moves)] = list(moves.values())
        is_near = self._components[len(rows) :] == self._components[first]
        if is_near[self._corners].any() and min(-rows.lower[first], rows.upper[first]) < 1:
            return math.nan
        for size in (1.0, _SHORT_MOVE):
            moved = replace(rows, lower=rows.lower + size * shift, upper=rows.upper + size * shift)
            self._lp.change_rows(rows, moved)
            status, steps, duals = self._solve(moved, is_near)
            self._lp.change_rows(moved, rows)
            # At rest a concave kink may go both ways, so only what has grown since counts.
            is_within_reach = (abs(steps[0] - steps[1]) - self._at_rest).max() < _FAR
            if status == "optimal" and is_within_reach:
                break
        if status != "optimal":
            return math.inf if status == "infeasible" else math.nan
        rate = float(duals @ shift)
        is_taken = abs(steps[0] - steps[1]) > _TAKEN * size
        if (is_taken & self._steps.is_steep & is_near).any() and rate:
            return math.copysign(math.inf, rate)
        if self._leans_on_a_flat(first, is_taken):
            return math.nan
        return rate * self._scaling.objective_scale / self._scaling.row_scale[first]

    def _solve(self, rows: Rows, is_near: Mask) -> tuple[str, Array, Array]:
        """Return a status, the steps and the duals. At a concave kink only one side may be open."""
        columns = np.arange(2 * self._width)
        longest = self._steps.longest
        is_open = np.ones(longest.shape, dtype=bool)
        while True:
            self._lp.set_bounds(columns, np.zeros(len(columns)), (longest * is_open).ravel())
            status, steps, duals = self._settled(longest * is_open, rows)
            goes_both_ways = self._steps.is_kink & is_near & (steps.min(axis=0) > _TAKEN)
            if status != "optimal" or not goes_both_ways.any():
                return status, steps, duals
            self._is_concave |= goes_both_ways
            kinks = (self._is_concave & is_near).nonzero()[0]
            status, goes_up = self._best_sides(rows, kinks, is_near)
            if status != "optimal":
                return status, steps, duals
            is_open[:, kinks] = goes_up, ~goes_up

    def _settled(self, longest: Array, rows: Rows) -> tuple[str, Array, Array]:
        """Solve the LP. Magnify its costs while it overlooks one that is small beside others."""
        cost = self._steps.cost
        steps = np.zeros(longest.size)
        duals = np.zeros(len(rows))
        for _ in range(_MOST_RESCALINGS):
            if (status := self._lp.solve()) != "optimal":
                break
            steps, duals = self._lp.solution()
            room = np.array([self._matrix @ steps - rows.lower, rows.upper - self._matrix @ steps])
            is_held = np.where(duals > 0, room[0], room[1]) < 1
            duals = np.where(is_held, usable(duals, rows), 0.0) / self._magnification
            reduced = cost - duals @ self._matrix
            terms = abs(cost) + abs(duals) @ abs(self._matrix)
            can_gain = np.where(reduced < 0, longest.ravel() - steps, steps) > _TAKEN
            least = np.maximum(_SETTLED * terms, _NOISE * abs(duals).max(initial=0.0))
            if not (overlooked := abs(reduced)[can_gain & (abs(reduced) > least)]).size:
                break
            status = "failed"
            self._magnification = _VISIBLE / overlooked.max()
            self._lp.set_cost(np.arange(len(cost)), self._magnification * cost)
        return status, steps.reshape(2, -1), duals

    def _best_sides(self, rows: Rows, kinks: Indices, is_near: Mask) -> tuple[str, Mask]:
        """Return for each kink whether to step up, by a MILP with a binary for each."""
        count = len(kinks)
        longest = self._steps.longest.copy()
        longest[:, kinks] = np.minimum(longest[:, kinks], _LONGEST_AT_A_KINK)
        up, down = (
            sparse.eye_array(longest.size, format="csr")[kinks + k] for k in (0, self._width)
        )
        rises, falls = (sparse.diags_array(lengths) for lengths in longest[:, kinks])
        matrix = sparse.block_array([[self._matrix, None], [up, -rises], [down, falls]])
        lower = np.r_[rows.lower, np.full(2 * count, -np.inf)]
        upper = np.r_[rows.upper, np.zeros(count), longest[1, kinks]]
        cost = self._magnification * self._steps.cost * np.tile(is_near, 2)
        found = optimize.milp(
            np.r_[cost, np.zeros(count)],
            constraints=optimize.LinearConstraint(matrix, lower, upper),
            integrality=np.r_[np.zeros(longest.size), np.ones(count)],
            bounds=optimize.Bounds(0.0, np.r_[longest.ravel(), np.ones(count)]),
            options={"mip_rel_gap": 0.0, "node_limit": _MOST_NODES},
        )
        if found.status:
            return "infeasible" if found.status == 2 else "failed", np.zeros(count, dtype=bool)
        steps = found.x[: longest.size].reshape(2, -1)[:, kinks]
        return "optimal", np.where(
            steps.max(axis=0) > _TAKEN, steps[0] > steps[1], found.x[-count:] > 0.5
        )

    def _leans_on_a_flat(self, row: int, is_taken: Mask) -> bool:
        """Return whether a step passes a binding row only because it is flat, as x**2 <= 0 is."""
        rows = self._steps.rows
        held = rows.column[rows.row == row]
        binds = min(-rows.lower[row], rows.upper[row]) < 1
        return binds and any(is_taken[j] and output in held for j, output in self._steps.flats)

    def _find_components(self) -> Indices:
        """Return the connected component of each row, and then of each column."""
        rows = self._steps.rows
        count = len(self._steps.rows)
        rows = rows.keeping((self._steps.longest.max(axis=0) > 0)[rows.column % self._width])
        size = count + self._width
        columns = count + rows.column % self._width
        graph = sparse.coo_array((np.ones(len(columns)), (rows.row, columns)), shape=(size, size))
        return connected_components(graph, directed=False)[1]


def _holds_a_formula(problem: Problem, column: int, is_formula: Mask) -> bool:
    row = problem.definitions.get(column)
    columns = [column] if row is None else [j for j, _ in problem.rows.terms(row)]
    return bool(is_formula[columns].any())
