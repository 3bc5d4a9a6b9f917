"""The linear relaxation of a domain, by column generation.

The LP holds the model's rows, and per block a row for each column and one for the sum of its
weights. A point gets a weight only when it prices out. Bounds never come from the LP's value:
each is a Lagrangian bound over all the points, which is valid for any duals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.presolve import big_m
from pwnl.presolve.domain import Domain
from pwnl.presolve.patches import Patches
from pwnl.problem import Box, Problem, Rows
from pwnl.relax.hull.prices import Prices
from pwnl.relax.hull.weights import WeightColumns
from pwnl.relax.mixture import Mixture
from pwnl.scaling import Scaling
from pwnl.solvers.duality import REFUTING_MARGIN, ROUNDING, lagrangian, usable
from pwnl.solvers.highs import LinearProgram

_SEED_POINTS, _NEW_POINTS = 24, 10  # per block: at the start of a solve, and in each round
_MOST_ROUNDS = 200
_CLOSE_ENOUGH = 0.1  # of the distance to the cutoff
_FIRST_PENALTY, _LAST_PENALTY = 30.0, 1e7
_FEASIBLE = 1e-8
_BIG_M_SHARES = (1e-6, 1.0)  # A coefficient that shrank further would drop out of the LP's sight.


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A relaxation's bound. It has no solution if the bound passes the cutoff or the LP failed."""

    bound: float
    x: Array | None = None
    prices: Prices | None = None
    mixtures: dict[int, Mixture] = field(default_factory=dict)


class Master:
    """One warm LP, scaled for a domain, that relaxes it and any part of it."""

    def __init__(self, problem: Problem, domain: Domain, check_time: Callable[[], None]) -> None:
        self._check_time = check_time
        ranges = (Box(patches.low, patches.high) for patches in domain.patches)
        self.scaling = scaling = Scaling.covering(problem, Box(domain.lower, domain.upper), ranges)
        self._switches = np.array([block.switch for block in problem.blocks], dtype=np.intp)
        links = [scaling.links(block, domain.lower, domain.upper) for block in problem.blocks]
        link_rows = Rows.of([row for own in links for row in own.rows])
        sum_rows = Rows.of([({switch: -1.0}, 0.0, 0.0) for switch in self._switches.tolist()])
        self._stated = self._rows = rows = Rows.stack(scaling.rows, link_rows, sum_rows)
        ends = np.cumsum([len(scaling.rows), len(link_rows)])
        _, self._link_rows, self._sum_rows = np.split(np.arange(len(rows)), ends)

        # For each link row: its block, and its place among all the blocks' columns.
        sizes = [len(own.rows) for own in links]
        self._link_block = np.arange(len(links)).repeat(sizes)
        self._first_place = np.cumsum([0] + [len(block.columns) for block in problem.blocks])
        positions = np.array([p for own in links for p in own.position], dtype=np.intp)
        self._link_place = self._first_place[self._link_block] + positions
        self._link_scale = np.array([scale for own in links for scale in own.scale])
        self._link_offset = np.array([offset for own in links for offset in own.offset])

        in_inequality = problem.is_binary[rows.column] & (rows.lower != rows.upper)[rows.row]
        self._big_m = in_inequality & (rows.row < ends[0])
        is_switch = np.arange(len(rows.row)) > rows.starts[rows.row]  # A link's column is first.
        self._while_off = np.flatnonzero(in_inequality & (rows.row >= ends[0]) & is_switch)

        # Elastic columns on the links keep the LP feasible while it lacks points.
        width, elastic = len(problem.names), self._link_rows.repeat(2)
        self._width, self._elastic = width, np.arange(width, width + len(elastic))
        self._penalty = 0.0
        self._lp = LinearProgram(scaling.cost, np.zeros(width), np.zeros(width), rows)
        self._lp.add_columns(np.arange(len(elastic)), elastic, np.resize([1.0, -1.0], len(elastic)))
        own_rows = zip(np.split(self._link_rows, np.cumsum(sizes)), self._sum_rows)
        rows_by_block = [np.append(*own) for own in own_rows]
        self._weights = WeightColumns(self._lp, width + len(elastic), links, rows_by_block)
        self._loaded: list[Patches | None] = [None] * len(links)

    def solve(self, domain: Domain, cutoff: float, hint: Sequence[Array] | None = None) -> Relaxed:
        """Relax a propagated domain. `hint`, earlier prices' weights, suggests the first points."""
        self._load(domain, hint)
        self._set_penalty(_FIRST_PENALTY)
        bound, scaling = -math.inf, self.scaling
        for _ in range(_MOST_ROUNDS):
            status = self._lp.solve(self._check_time)
            if status != "optimal":
                is_refuted = status == "infeasible" and self._refutes(domain, self._lp.dual_ray())
                return Relaxed(math.inf if is_refuted else bound)
            values, duals = self._lp.solution()
            prices = self._prices(domain, duals)
            bound = max(bound, prices.bound)
            if bound >= cutoff:
                return Relaxed(bound)
            is_feasible = values[self._elastic].sum() <= _FEASIBLE
            if not is_feasible and self._refutes(domain, duals):
                return Relaxed(math.inf)
            value = scaling.unscaled_objective(float(scaling.cost @ values[: self._width]))
            room = cutoff - value if cutoff < math.inf else 0.01 * abs(value)
            if is_feasible and value - prices.bound <= _CLOSE_ENOUGH * room:
                break
            if not self._weights.open(self._priced_out(domain, prices, duals)):
                if is_feasible or self._penalty >= _LAST_PENALTY:
                    break
                self._set_penalty(self._penalty * 100)
        else:
            return Relaxed(bound)
        x = np.clip(scaling.unscaled(values[: self._width]), domain.lower, domain.upper)
        return Relaxed(bound, x, prices, self._weights.mixtures(values))

    def _prices(self, domain: Domain, duals: Array, with_cost: bool = True) -> Prices:
        """Return the Lagrangian bound of the duals. The weights' sums are kept, not priced."""
        scaling, rows, unit = self.scaling, self._rows, self.scaling.objective_scale
        duals = usable(duals, rows)
        duals[self._sum_rows] = 0.0

        per_link = duals[self._link_rows] / self._link_scale * unit
        flat = np.bincount(self._link_place, per_link, self._first_place[-1]).astype(float)
        weights = [flat[a:b] for a, b in zip(self._first_place, self._first_place[1:])]
        least, of_points = np.zeros(len(weights)), {}
        for index in self._may_be_on(domain):
            costs = weights[index] @ domain.patches[index].points
            least[index] = costs.min()
            of_points[index] = costs - least[index]
        offsets = np.bincount(self._link_block, per_link * self._link_offset, len(least))
        of_switches = least - offsets

        cost = with_cost * scaling.cost + np.bincount(
            self._switches, of_switches / unit, self._width
        )
        bounds = Box(scaling.scaled(domain.lower), scaling.scaled(domain.upper))
        value, reduced = lagrangian(cost, bounds, rows, duals)
        rounding = ROUNDING * (abs(offsets).sum() + abs(least).sum())
        bound = value * unit - rounding + with_cost * scaling.objective_offset
        return Prices(bound, reduced * unit / scaling.scale, weights, least, of_points, of_switches)

    def _refutes(self, domain: Domain, duals: Array) -> bool:
        """With the objective left out, a positive bound proves that no point exists."""
        margin = REFUTING_MARGIN * abs(duals).sum() * self.scaling.objective_scale
        return self._prices(domain, duals, with_cost=False).bound > margin

    def _priced_out(self, domain: Domain, prices: Prices, duals: Array) -> dict[int, Array]:
        """Return each block's best points among those that would lower the LP's value."""
        unit = self.scaling.objective_scale
        gains = duals[self._sum_rows] * unit - prices.of_switches
        points = {}
        for index, costs in prices.of_points.items():
            if gains[index] > 1e-9 * unit:
                best = _smallest(costs, _NEW_POINTS)
                points[index] = domain.patches[index].points[:, best[costs[best] < gains[index]]]
        return points

    def _may_be_on(self, domain: Domain) -> list[int]:
        return np.flatnonzero(domain.upper[self._switches] > 0).tolist()

    def _set_penalty(self, penalty: float) -> None:
        if penalty != self._penalty:
            self._penalty = penalty
            self._lp.set_cost(self._elastic, np.full(len(self._elastic), penalty))

    def _load(self, domain: Domain, hint: Sequence[Array] | None) -> None:
        self._weights.purge(at_least=len(self._rows))
        lower, upper = self.scaling.scaled(domain.lower), self.scaling.scaled(domain.upper)
        self._lp.set_bounds(np.arange(self._width), lower, upper)
        rows = self._rows_within(lower, upper)
        self._lp.change_rows(self._rows, rows)
        self._rows = rows
        seeds = {}
        for index in self._may_be_on(domain):
            patches = domain.patches[index]
            if patches is not self._loaded[index]:
                self._loaded[index], points = patches, patches.points
                if hint is None and points.shape[1] > _SEED_POINTS:
                    chosen = np.concatenate([points.argmin(axis=1), points.argmax(axis=1)])
                else:
                    chosen = _smallest(hint[index] @ points if hint else points[0], _SEED_POINTS)
                seeds[index] = points.take(chosen, axis=1)
        self._weights.open(seeds, only=True)

    def _rows_within(self, lower: Array, upper: Array) -> Rows:
        """Return the rows with every big-M at its least: the user's, and the links' while off."""
        rows = big_m.tightened(self._stated, Box(lower, upper), self._big_m, _BIG_M_SHARES)
        row = rows.row[self._while_off]
        column, is_lower = rows.column[rows.starts[row]], np.isinf(rows.upper[row])
        rows.coefficient[self._while_off] = ends = np.where(is_lower, lower[column], upper[column])
        rows.lower[row[is_lower]], rows.upper[row[~is_lower]] = ends[is_lower], ends[~is_lower]
        return rows


def _smallest(costs: Array, count: int) -> Indices:
    return np.arange(len(costs)) if len(costs) <= count else costs.argpartition(count)[:count]
