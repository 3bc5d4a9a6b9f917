"""The linear relaxation of a domain, by column generation.

The LP holds the model's rows, and per block a row for each column and one for the sum of its
weights. A weight's column is added only when its point prices out. Bounds never come from the
LP's value: each is a Lagrangian bound over all the points, which is valid for any duals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.problem import Problem, Rows
from pwnl.relax.domain import Domain
from pwnl.relax.mixture import Mixture
from pwnl.relax.patches import Patches
from pwnl.relax.prices import Prices
from pwnl.relax.scaling import Scaling
from pwnl.solvers.highs import LinearProgram
import os
P = lambda n, d: float(os.environ.get(n, d))

_SEED_POINTS = int(P("SEED", 24))
_NEW_POINTS = int(P("NEWP", 10))
_MOST_ROUNDS = 200
_CLOSE_ENOUGH = P("CLOSE", 0.03)  # of the distance to the cutoff
_FIRST_PENALTY, _LAST_PENALTY = P("PEN", 30), 1e7
_FEASIBLE = 1e-8
STATS = {"lp": 0, "solve": 0}


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A relaxation's bound, and the solution if the LP gave one."""

    bound: float
    x: Array | None = None
    prices: Prices | None = None
    mixtures: dict[int, Mixture] | None = None  # by block: points and their weights


class Master:
    def __init__(self, problem: Problem, domain: Domain, check_time: Callable[[], None]) -> None:
        self.problem, self._check_time = problem, check_time
        self.scaling = scaling = Scaling.of(problem, domain.lower, domain.upper)
        self._links = [scaling.links(b, domain.lower, domain.upper) for b in problem.blocks]
        self._switches = np.array([block.switch for block in problem.blocks], dtype=np.intp)
        self._build_rows()
        self._width = width = len(problem.names)
        # Elastic columns on the links keep the LP feasible while it lacks points.
        elastic = self._link_rows.repeat(2)
        self._elastic = np.arange(width, width + len(elastic))
        self._first_weight = width + len(elastic)
        self._lp = LinearProgram(scaling.cost, np.zeros(width), np.zeros(width), self._rows)
        self._lp.add_columns(np.arange(len(elastic)), elastic, np.resize([1.0, -1.0], len(elastic)))
        self._penalty = 0.0
        self._loaded: list[Patches | None] = [None] * len(problem.blocks)
        self._column_of: dict[tuple[int, bytes], int] = {}
        self._owner = np.zeros(0, np.intp)
        self._is_open = np.zeros(0, bool)
        self._keys: list[tuple[int, bytes]] = []

    def _build_rows(self) -> None:
        links = [row for own in self._links for row in own.rows]
        sums = [({switch: -1.0}, 0.0, 0.0) for switch in self._switches.tolist()]
        self._rows = Rows.stack(self.scaling.rows, Rows.of(links), Rows.of(sums))
        first = len(self.scaling.rows)
        self._link_rows = np.arange(first, first + len(links))
        self._sum_rows = np.arange(len(sums)) + first + len(links)
        sizes = [len(own.rows) for own in self._links]
        self._rows_of = [
            np.append(own, total)
            for own, total in zip(np.split(self._link_rows, np.cumsum(sizes)), self._sum_rows)
        ]
        self._first_position = np.cumsum([0] + [len(b.columns) for b in self.problem.blocks])
        empty = [np.zeros(0, np.intp)]
        self._link_position = np.concatenate(
            empty + [own.position + first for own, first in zip(self._links, self._first_position)]
        )
        self._link_scale = np.concatenate(empty + [own.scale for own in self._links])
        self._link_offset = np.concatenate(empty + [own.offset for own in self._links])
        self._link_block = np.arange(len(sizes)).repeat(sizes)
        self._dual_floor = np.where(np.isinf(self._rows.upper), 0.0, -np.inf)
        self._dual_ceiling = np.where(np.isinf(self._rows.lower), 0.0, np.inf)
        self._dual_floor[self._sum_rows] = self._dual_ceiling[self._sum_rows] = 0.0
        self._sides = np.where(np.isinf(self._rows.upper), self._rows.lower, self._rows.upper)

    def solve(self, domain: Domain, cutoff: float, hint: Prices | None = None, decide=False) -> Relaxed:
        """Relax the domain, stopping early at the cutoff. `hint` suggests the first points."""
        STATS["solve"] += 1
        live = np.flatnonzero(domain.upper[self._switches] > 0).tolist()
        self._load(domain, live, hint)
        self._set_penalty(_FIRST_PENALTY)
        bound, scaling = -math.inf, self.scaling
        for _ in range(_MOST_ROUNDS):
            STATS["lp"] += 1
            status = self._lp.solve(self._check_time)
            if status != "optimal":
                return Relaxed(math.inf if status == "infeasible" else bound)
            values, duals = self._lp.solution()
            prices = self.prices(domain, duals)
            bound = max(bound, prices.bound)
            if bound >= cutoff:
                return Relaxed(bound, prices=prices)
            shortfall = values[self._elastic].sum()
            if shortfall > _FEASIBLE and (proof := self._infeasibility(domain, prices)):
                return Relaxed(math.inf, prices=proof)
            value = scaling.unscaled_objective(scaling.cost @ values[: self._width])
            if decide and shortfall <= _FEASIBLE and value < cutoff:
                return Relaxed(bound)
            room = cutoff - value if cutoff < math.inf else 0.01 * abs(value)
            if shortfall <= _FEASIBLE and value - prices.bound <= _CLOSE_ENOUGH * room:
                break
            gains = (prices.shifted - duals[self._sum_rows] * scaling.objective_scale)
            wanted = {}
            for index in np.flatnonzero(gains < -1e-9 * scaling.objective_scale).tolist():
                if index in prices.of_points:
                    costs = prices.of_points[index]
                    best = _smallest(costs, _NEW_POINTS)
                    wanted[index] = best[costs[best] < -gains[index]]
            if not self._open(domain, wanted):
                if shortfall <= _FEASIBLE or self._penalty >= _LAST_PENALTY:
                    break
                self._set_penalty(self._penalty * 100)
        x = np.clip(scaling.unscaled(values[: self._width]), domain.lower, domain.upper)
        return Relaxed(bound, x, prices, self._mixtures(values[self._first_weight :]))

    def prices(self, domain: Domain, duals: Array, cost_weight: float = 1.0) -> Prices:
        """Return the Lagrangian bound that any duals give on a domain, with its reduced costs."""
        scaling, rows = self.scaling, self._rows
        duals = np.minimum(np.maximum(duals, self._dual_floor), self._dual_ceiling)
        unit = scaling.objective_scale
        per_link = duals[self._link_rows] / self._link_scale * unit
        flat = np.bincount(self._link_position, per_link, self._first_position[-1])
        weights = [flat[a:b] for a, b in zip(self._first_position, self._first_position[1:])]
        least = np.zeros(len(weights))
        of_points = {}
        for index in np.flatnonzero(domain.upper[self._switches] > 0).tolist():
            costs = weights[index] @ domain.patches[index].points
            least[index] = cheapest = costs.min()
            of_points[index] = costs - cheapest
        shifted = least - np.bincount(self._link_block, per_link * self._link_offset, len(least))
        paid = np.bincount(rows.column, rows.coefficient * duals[rows.row], self._width)
        reduced = cost_weight * scaling.cost - paid
        reduced += np.bincount(self._switches, shifted / unit, self._width)
        at = scaling.scaled(np.where(reduced > 0, domain.lower, domain.upper))
        # A basic column's reduced cost is 0 but for rounding, which an infinite bound would blow up.
        noise = np.where(np.isinf(at), 1e-8, 1e-14) * (1 + abs(duals).max(initial=0.0))
        is_noise = abs(reduced) <= noise
        reduced[is_noise] = at[is_noise] = 0.0
        value = float(duals @ self._sides + reduced @ at) * unit
        bound = value + cost_weight * scaling.objective_offset
        per_unit = reduced * unit / scaling.scale
        return Prices(bound, per_unit, weights, least, shifted, of_points, duals, cost_weight)

    def _infeasibility(self, domain: Domain, prices: Prices) -> Prices | None:
        """With the objective left out, a positive bound proves that no point exists."""
        proof = self.prices(domain, prices.duals, 0.0)
        return proof if proof.bound > self.margin(prices.duals) else None

    def margin(self, duals):
        return 1e-9 * abs(duals).sum() * self.scaling.objective_scale

    def _set_penalty(self, penalty: float) -> None:
        if penalty != self._penalty:
            self._penalty = penalty
            self._lp.set_cost(self._elastic, np.full(len(self._elastic), penalty))

    def _load(self, domain: Domain, live: list[int], hint: Prices | None) -> None:
        scaling = self.scaling
        bounds = scaling.scaled(domain.lower), scaling.scaled(domain.upper)
        self._lp.set_bounds(np.arange(self._width), *bounds)
        changed = np.zeros(len(self._loaded), bool)
        wanted = {}
        for index in live:
            patches = domain.patches[index]
            if patches is not self._loaded[index]:
                self._loaded[index], changed[index] = patches, True
                if hint is None:
                    wanted[index] = np.r_[patches.points.argmin(1), patches.points.argmax(1)]
                else:
                    wanted[index] = _smallest(hint.weights[index] @ patches.points, _SEED_POINTS)
        self._purge()
        self._open(domain, wanted, self._is_open & ~changed[self._owner])

    def _open(self, domain: Domain, wanted: dict[int, Indices], is_open=None) -> bool:
        """Give the LP a column for each wanted point. Return whether any was closed or new."""
        is_open = self._is_open.copy() if is_open is None else is_open
        known, owners, rows, entries = len(self._keys), [], [], []
        for index, chosen in wanted.items():
            points = domain.patches[index].points.take(chosen, axis=1)
            fresh = []
            data, size = points.T.tobytes(), 8 * len(points)
            for k in range(len(chosen)):
                key = (index, data[k * size : (k + 1) * size])
                column = self._column_of.setdefault(key, len(self._keys))
                if column == len(self._keys):
                    self._keys.append(key)
                    fresh.append(k)
                elif column < known:
                    is_open[column] = True
            if fresh:
                block_rows = self._rows_of[index]
                entry = np.ones((len(fresh), len(block_rows)))
                entry[:, :-1] = self._links[index].coefficients(points[:, fresh]).T
                entries.append(entry.ravel())
                rows += [block_rows] * len(fresh)
                owners += [index] * len(fresh)
        flipped = np.flatnonzero(is_open != self._is_open)
        if len(flipped):
            upper = np.where(is_open[flipped], np.inf, 0.0)
            self._lp.set_bounds(flipped + self._first_weight, np.zeros(len(flipped)), upper)
        if owners:
            starts = np.cumsum([0, *map(len, rows[:-1])])
            self._lp.add_columns(starts, np.concatenate(rows), np.concatenate(entries))
            self._owner = np.concatenate([self._owner, owners])
            is_open = np.concatenate([is_open, np.ones(len(owners), bool)])
        self._is_open = is_open
        return bool(owners or len(flipped))

    def _purge(self) -> None:
        """Delete the closed columns outside the basis, once there are many."""
        if (~self._is_open).sum() < P("PURGE", 1) * len(self._rows):
            return
        kept = self._is_open.copy()
        basic = self._lp.basic_columns() - self._first_weight
        kept[basic[basic >= 0]] = True
        self._lp.delete_columns(np.flatnonzero(~kept) + self._first_weight)
        self._keys = [self._keys[k] for k in np.flatnonzero(kept).tolist()]
        self._column_of = {key: k for k, key in enumerate(self._keys)}
        self._owner, self._is_open = self._owner[kept], self._is_open[kept]

    def _mixtures(self, weights: Array) -> dict[int, Mixture]:
        used: dict[int, list[int]] = {}
        for column in np.flatnonzero(weights > 1e-10).tolist():
            used.setdefault(self._keys[column][0], []).append(column)
        mixtures = {}
        for index, columns in used.items():
            points = np.frombuffer(b"".join(self._keys[column][1] for column in columns))
            mixtures[index] = Mixture(points.reshape(len(columns), -1).T, weights[columns])
        return mixtures


def _smallest(costs: Array, count: int) -> Indices:
    return np.arange(len(costs)) if len(costs) <= count else costs.argpartition(count)[:count]
