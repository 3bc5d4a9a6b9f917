"""Rollout: a beam search on the stages' true problems, for chains with several stores or counters.

Each *entry* of the beam is a partial plan, which carries the exact values of all that later stages
read. It is taken across a stage by sequential LP, once for each way to fix the stage's integers, so
every complete path is a feasible plan. Entries are ranked by their Lagrangian cost plus the cut
under the cost still to come. To keep them varied, each box of a grid on the states keeps its best.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.search import tuning
from pwnl.search.benders.beam_search import fits_linking_rows, usage_ahead
from pwnl.search.benders.passes import BACKWARD, FORWARD
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.ledger import Account


class _Beam(NamedTuple):
    """The partial plans at one boundary. Each field has a row for each entry."""

    x: Array  # the point on the columns of the stage just crossed
    carried: Array  # the values of the columns that later stages read
    usage: Array  # the activity so far in each linking constraint
    cost: Array  # the Lagrangian cost so far
    rank: Array  # that cost, plus the cut under the cost still to come
    parent: Indices  # the entry of the previous beam that it extends

    def take(self, rows: Indices) -> _Beam:
        """Return the beam of the given entries."""
        return _Beam(*(field[rows] for field in self))  # type: ignore[arg-type]


def rolled_out(
    functions: ValueFunctions, width: int, account: Account
) -> Generator[None, None, Array | None]:
    """Return the best plan found with about `width` entries at each boundary, or None."""
    direction = FORWARD if functions.layouts.runs_forward else BACKWARD
    order = range(len(functions.stages))[:: 1 if direction == FORWARD else -1]
    x = functions.layouts.origin()
    last_read = np.zeros(len(x), np.intp)  # by column, as a place in the order
    for place, number in enumerate(order):
        last_read[functions.stages[number].columns] = place
    empty = np.zeros((1, 0))
    known = np.zeros(0, np.intp)
    usage = np.zeros((1, len(functions.layouts.linking_rows)))
    trail = [_Beam(empty, empty, usage, np.zeros(1), np.zeros(1), np.zeros(1, np.intp))]
    for place, (number, ahead) in enumerate(zip(order, usage_ahead(functions, order))):
        carried = np.union1d(known, functions.stages[number].columns)
        carried = carried[last_read[carried] > place]
        step = _Step(functions, number, direction, known, carried)
        if (beam := (yield from step.take(trail[-1], account))) is None:
            return None
        beam = beam.take(fits_linking_rows(functions, beam.usage[:, None] + ahead).nonzero()[0])
        if not len(beam.rank):
            return None
        is_counting = ahead[0] < ahead[1]
        trail.append(_varied(beam, np.c_[beam.carried, beam.usage[:, is_counting]], width))
        known = carried
    entry = 0
    for number, beam in zip(reversed(order), reversed(trail)):
        x[functions.stages[number].columns] = beam.x[entry]
        entry = beam.parent[entry]
    return x[: functions.layouts.width]


class _Step:
    """The extension of a beam across one stage."""

    def __init__(
        self,
        functions: ValueFunctions,
        number: int,
        direction: int,
        known: Indices,
        carried: Indices,
    ) -> None:
        """Set up for entries that arrive with the columns `known` and leave with `carried`."""
        self._stage = stage = functions.stages[number]
        self._state = stage.states[direction]
        self._side = 1 - direction
        self._intervals = functions.intervals[number + direction]
        self._patterns = functions.patterns[number + direction]
        self._is_read = np.isin(known, stage.columns)
        self._read = stage.columns.searchsorted(known[self._is_read])
        self._is_new = ~np.isin(carried, known)
        self._new = stage.columns.searchsorted(carried[self._is_new])
        self._old = known.searchsorted(carried[~self._is_new])
        self._cost = np.zeros(len(stage.bounds.low))
        self._cost[: len(stage.columns)] = stage.cover.cost
        # A stage is solved for its cost plus the median slope of the cuts ahead on its state.
        self._guided_cost = self._cost.copy()
        self._guided_cost[self._state.column] += self._intervals.usual_slope(self._side)
        low, high = functions.layouts.range_of(number + direction)
        self._margin = tuning.ROLLOUT_STATE_MARGIN * (high - low)

    def take(self, beam: _Beam, account: Account) -> Generator[None, None, _Beam | None]:
        """Extend each entry by each choice of the integers. Return None if none succeeds."""
        stage = self._stage
        found = []
        for choice in stage.choices(tuning.ROLLOUT_MOST_CHOICES) or ():
            found += self._with_choice(beam.carried[:, self._is_read], choice, account)
            yield
        if not found:
            return None
        parents, points, to_go = map(np.array, zip(*found))
        x = points[:, : len(stage.columns)]
        cost = beam.cost[parents] + points @ self._cost
        carried = np.zeros((len(x), len(self._is_new)))
        carried[:, self._is_new] = x[:, self._new]
        carried[:, ~self._is_new] = beam.carried[parents][:, self._old]
        usage = beam.usage[parents] + x @ stage.usage.T
        return _Beam(x, carried, usage, cost, cost + to_go, parents)

    def _with_choice(
        self, values: Array, choice: Box, account: Account
    ) -> list[tuple[int, Array, float]]:
        """Solve the stage from each entry's `values`, with the integers fixed as in `choice`.

        For each that succeeds, return its number, its point, and the cut under its cost to come.
        """
        stage = self._stage
        low, high = choice
        read = self._read
        found: list[tuple[int, Array, float]] = []
        pattern = self._patterns.get((low[list(self._state.integers)] + 0.0).tobytes(), -1)
        start = np.clip(0.0, low, high)
        is_bounded = np.isfinite(low) & np.isfinite(high)
        start[is_bounded] = 0.5 * (low[is_bounded] + high[is_bounded])
        bounds = np.where(low == high, low, stage.bounds)
        is_within = (low[read] <= values) & (values <= high[read])
        for entry in np.flatnonzero(is_within.all(axis=1)).tolist():
            bounds[:, read] = values[entry]
            point = stage.descend(start, Box(*bounds), self._guided_cost, is_wide=not found)
            account.spend(stage.new_work() + tuning.ROLLOUT_SLP_WORK)
            if point is not None:
                start = point
                state = point[self._state.column]
                to_go = self._intervals.value(pattern, self._side, state, self._margin)
                found.append((entry, point, to_go))
        return [(entry, point, to_go) for entry, point, to_go in found if to_go < math.inf]


def _varied(beam: _Beam, states: Array, width: int) -> _Beam:
    """Thin the beam to about `width` entries that differ in their states, the best first.

    It keeps the best entry in each box of a coarse grid, and fills up with the most promising of a
    fine grid. It also keeps the extreme states, which may be the only ones that can reach the end.
    """
    order = beam.rank.argsort(kind="stable")
    shares = (states - states.min(axis=0))[order] / np.maximum(np.ptp(states, axis=0), 1e-300)
    ways = np.c_[shares, shares.sum(axis=1)]
    kept = np.r_[ways.argmin(axis=0), ways.argmax(axis=0)]
    boxes = 1.0
    coarse = fine = np.zeros(1, np.intp)
    while len(fine) < min(width, len(order)) and boxes < tuning.ROLLOUT_FINEST_GRID * width:
        coarse = fine if len(fine) <= width // 4 else coarse
        boxes *= tuning.ROLLOUT_GRID_GROWTH
        fine = np.unique((boxes * shares).astype(np.intp), axis=0, return_index=True)[1]
    others = np.setdiff1d(fine, coarse)[: width - len(coarse)]
    return beam.take(order[np.unique(np.r_[kept, coarse, others])])
