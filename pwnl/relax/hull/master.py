"""The linear relaxation of a domain, by column generation.

The LP holds the rows of `program.py`, and a point gets a weight only when it prices out. Bounds
never come from the LP's value: each is a Lagrangian bound over all the points, which is valid for
any duals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.block import Box
from pwnl.grid import Array, Indices, Mask
from pwnl.presolve.domain import Domain
from pwnl.presolve.patches import Patches, cheapest
from pwnl.problem import Problem
from pwnl.relax.hull.prices import Prices
from pwnl.relax.hull.program import HullProgram
from pwnl.relax.hull.weights import WeightColumns
from pwnl.relax.mixture import Mixture
from pwnl.solvers.duality import REFUTING_MARGIN, ROUNDING, lagrangian, usable
from pwnl.solvers.highs import LinearProgram
from pwnl.stack import joined

_SEED_POINTS = 4  # per corner of a block, at the start of a solve
_NEW_POINTS = 2  # per corner, in each round
_MOST_ROUNDS = 200
_CLOSE_ENOUGH = 0.1  # of the distance to the cutoff
_FIRST_PENALTY, _LAST_PENALTY = 30.0, 1e7
_FEASIBLE, _WORTH_ADDING = 1e-8, 1e-9  # in scaled units


class Relaxed(NamedTuple):
    """A relaxation's bound. It has no solution if the bound passes the cutoff or the LP failed."""

    bound: float
    x: Array | None = None
    prices: Prices | None = None
    mixtures: Sequence[Mixture] = ()


class Master:
    """One warm LP that relaxes a domain and any part of it."""

    def __init__(
        self, problem: Problem, program: HullProgram, check_time: Callable[[], None]
    ) -> None:
        self._stacks, self.program, self._check_time = problem.stacks, program, check_time
        self.scaling = program.scaling.with_cost(problem)
        self._cost = np.zeros(program.width)
        self._cost[: len(problem.cost)] = self.scaling.cost
        self._bounds = Box(np.zeros(program.width), np.zeros(program.width))
        self._rows = program.rows(self._bounds)
        self._lp = LinearProgram(self._cost, *self._bounds, self._rows)

        # Elastic columns, up and down on each link, keep the LP feasible while it lacks points.
        each = np.arange(2 * len(program.slot_scale))
        self._lp.add_columns(each, program.links.start + each // 2, np.where(each % 2, -1.0, 1.0))
        self._elastic, self._penalty = program.width + each, 0.0
        self._weights = WeightColumns(self._lp, program.width + len(each), self._stacks, program)
        self._loaded = np.full(len(problem.blocks), -1)  # the stamps of the patches in the LP

    def solve(
        self,
        domain: Domain,
        cutoff: float,
        hint: Sequence[Array] | None = None,
        accuracy: float = 1e-3,
    ) -> Relaxed:
        """Relax a propagated domain, to a relative `accuracy` while there is no cutoff.

        `hint`, earlier prices of slots, suggests the first points.
        """
        self._load(domain, hint)
        self._set_penalty(_FIRST_PENALTY)
        bound, scaling, width = -math.inf, self.scaling, len(domain.lower)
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
            value = scaling.unscaled_objective(float(scaling.cost @ values[:width]))
            room = _CLOSE_ENOUGH * (cutoff - value) if cutoff < math.inf else accuracy * abs(value)
            if is_feasible and value - prices.bound <= room:
                break
            if not self._weights.open(self._priced_out(domain, prices, duals)):
                if is_feasible or self._penalty >= _LAST_PENALTY:
                    break
                self._set_penalty(self._penalty * 100)
        else:
            return Relaxed(bound)
        x = np.minimum(np.maximum(scaling.unscaled(values[:width]), domain.lower), domain.upper)
        return Relaxed(bound, x, prices, self._weights.mixtures(values))

    def _prices(self, domain: Domain, duals: Array, with_cost: bool = True) -> Prices:
        """Return the Lagrangian bound of the duals.

        The weights' sums are kept, not priced. So a block that is on takes its cheapest point, and
        that point's price is a cost of its switch. What is left is a bound on a plain LP.
        """
        program, stacks, scaling = self.program, self._stacks, self.scaling
        unit, duals = scaling.objective_scale, usable(duals, self._rows)
        duals[program.sums] = 0.0

        per_slot = duals[program.links] * unit / program.slot_scale
        of_slots, of_points, least = stacks.by_slot(per_slot), [], []
        for patches, weights in zip(domain.patches, of_slots):
            costs = patches.heights(weights[:, None])[0]
            least.append(patches.least(costs, 0.0))
            of_points.append(costs - least[-1].repeat(patches.counts))
        at_offsets = per_slot * program.slot_offset  # The links measure each point from there.
        of_switches = joined(least) - np.bincount(stacks.seat_of_slot, at_offsets)

        cost = np.bincount(stacks.switches, of_switches / unit, program.width)
        value, reduced = lagrangian(cost + with_cost * self._cost, self._bounds, self._rows, duals)
        rounding = ROUNDING * (2 * abs(at_offsets).sum() + abs(of_switches).sum())
        bound = value * unit - rounding + with_cost * scaling.objective_offset
        of_columns = reduced[: len(domain.lower)] * unit / scaling.scale
        of_rows = duals[: program.links.start] * unit / scaling.row_scale
        return Prices(bound, of_columns, of_rows, of_slots, of_points, of_switches)

    def _refutes(self, domain: Domain, duals: Array) -> bool:
        """With the objective left out, a positive bound proves that no point exists."""
        margin = REFUTING_MARGIN * abs(duals).sum() * self.scaling.objective_scale
        return self._prices(domain, duals, with_cost=False).bound > margin

    def _priced_out(
        self, domain: Domain, prices: Prices, duals: Array
    ) -> list[tuple[Patches, Indices]]:
        """Return each block's best points among those that would lower the LP's value."""
        unit, chosen = self.scaling.objective_scale, []
        gains = duals[self.program.sums] * unit - prices.of_switches - _WORTH_ADDING * unit
        for patches, costs, gain in zip(
            domain.patches, prices.of_points, self._stacks.by_seat(gains)
        ):
            better = (costs < gain.repeat(patches.counts)).nonzero()[0]
            best = cheapest(
                costs[better], patches.seats[better], _NEW_POINTS * len(patches.corners)
            )
            chosen.append((patches, better[best]))
        return chosen

    def _set_penalty(self, penalty: float) -> None:
        if penalty != self._penalty:
            self._penalty = penalty
            self._lp.set_cost(self._elastic, np.full(len(self._elastic), penalty))

    def _load(self, domain: Domain, hint: Sequence[Array] | None) -> None:
        self._weights.purge(at_least=len(self._rows))
        self._bounds = self.program.bounds(domain)
        self._lp.set_bounds(np.arange(len(self._cost)), *self._bounds)
        rows = self.program.rows(self._bounds)
        if rows is not self._rows:
            self._lp.change_rows(self._rows, rows)
            self._rows = rows
        stamps = joined([patches.stamps for patches in domain.patches], np.intp)
        is_new, self._loaded = stamps != self._loaded, stamps
        if is_new.any():
            hints: Sequence[Array | None] = hint or [None for _ in domain.patches]
            each = zip(domain.patches, self._stacks.by_seat(is_new), hints)
            self._weights.open([(own[0], _seeds(*own)) for own in each], closing=is_new)


def _seeds(patches: Patches, is_new: Mask, hint: Array | None) -> Indices:
    """Return the first points of some blocks: all if they are few, else the likeliest."""
    points, count = is_new.repeat(patches.counts).nonzero()[0], _SEED_POINTS * len(patches.corners)
    if patches.counts.max(initial=0, where=is_new) <= count:
        return points
    if hint is None:
        return _extremes(patches, is_new)
    costs = patches.heights(hint[:, None])[0]
    costs -= patches.least(costs, 0.0).repeat(patches.counts)
    return points[cheapest(costs[points], patches.seats[points], count)]


def _extremes(patches: Patches, is_new: Mask) -> Indices:
    """Return, for some blocks, a point at each end of each column's range."""
    chosen = []
    for values, ends in zip([*patches.points] * 2, [*patches.box.low.T, *patches.box.high.T]):
        at_end = (values == np.where(is_new, ends, np.nan).repeat(patches.counts)).nonzero()[0]
        chosen.append(at_end[grid.runs(patches.seats[at_end])])
    return np.concatenate(chosen)
