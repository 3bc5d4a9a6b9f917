"""Labels for a chain with several states or counters. They carry them all exactly.

A label is taken across a stage by a descent, once for each way to fix the stage's integers. So
every path is a true plan. Labels are ranked by their priced cost and the line of what is to come,
and kept varied: each box of the states keeps its best.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.search.benders.beam_search import fits_linking_rows, usage_ahead
from pwnl.search.benders.passes import BACKWARD, FORWARD
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.ledger import Account

_MOST_CHOICES = 200  # of one stage's integers
_DESCENT_WORK = 2e4  # what Python spends on one
_MARGIN = 1e-7  # of a state's range
_FINER, _FINEST = 1.3, 10  # from one grid to the next, and boxes along a state for each label


class _Beam(NamedTuple):
    """Each field has a row for each label."""

    x: Array  # on the last stage's columns
    carried: Array  # the values of the columns that later stages read
    usage: Array  # of the long rows
    cost: Array
    rank: Array
    parent: Indices

    def take(self, rows: Indices) -> _Beam:
        return _Beam(*(field[rows] for field in self))  # type: ignore[arg-type]


def rolled_out(
    functions: ValueFunctions, most: int, account: Account
) -> Generator[None, None, Array | None]:
    """Return the best plan of so many labels at each cut."""
    direction = FORWARD if functions.layouts.runs_forward else BACKWARD
    order = range(len(functions.stages))[:: 1 if direction == FORWARD else -1]
    last_read = np.zeros(len(x := functions.layouts.origin()), np.intp)
    for place, number in enumerate(order):
        last_read[functions.stages[number].columns] = place
    none, known = np.zeros((1, 0)), np.zeros(0, np.intp)
    usage = np.zeros((1, len(functions.layouts.linking_rows)))
    trail = [_Beam(none, none, usage, np.zeros(1), np.zeros(1), np.zeros(1, np.intp))]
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
        trail.append(_varied(beam, np.c_[beam.carried, beam.usage[:, is_counting]], most))
        known = carried
    entry = 0
    for number, beam in zip(reversed(order), reversed(trail)):
        x[functions.stages[number].columns], entry = beam.x[entry], beam.parent[entry]
    return x[: functions.layouts.width]


class _Step:
    def __init__(
        self,
        functions: ValueFunctions,
        number: int,
        direction: int,
        known: Indices,
        carried: Indices,
    ) -> None:
        """Labels arrive with the `known` columns' values, and leave with the `carried` ones'."""
        self._stage = stage = functions.stages[number]
        self._state, self._side = stage.states[direction], 1 - direction
        self._intervals, self._patterns = (
            functions.intervals[number + direction],
            functions.patterns[number + direction],
        )
        self._is_read = np.isin(known, stage.columns)
        self._read = stage.columns.searchsorted(known[self._is_read])
        self._is_new = ~np.isin(carried, known)
        self._new = stage.columns.searchsorted(carried[self._is_new])
        self._old = known.searchsorted(carried[~self._is_new])
        self._cost = np.zeros(len(stage.bounds.low))
        self._cost[: len(stage.columns)] = stage.cover.cost
        self._aim = self._cost.copy()
        self._aim[self._state.column] += self._intervals.usual_slope(self._side)
        low, high = functions.layouts.range_of(number + direction)
        self._margin = _MARGIN * (high - low)

    def take(self, beam: _Beam, account: Account) -> Generator[None, None, _Beam | None]:
        """Return where each label can go."""
        stage, found = self._stage, []
        for choice in stage.choices(_MOST_CHOICES) or ():
            found += self._with_choice(beam.carried[:, self._is_read], choice, account)
            yield
        if not found:
            return None
        parents, points, to_go = map(np.array, zip(*found))
        x, cost = points[:, : len(stage.columns)], beam.cost[parents] + points @ self._cost
        carried = np.zeros((len(x), len(self._is_new)))
        carried[:, self._is_new] = x[:, self._new]
        carried[:, ~self._is_new] = beam.carried[parents][:, self._old]
        usage = beam.usage[parents] + x @ stage.usage.T
        return _Beam(x, carried, usage, cost, cost + to_go, parents)

    def _with_choice(
        self, values: Array, choice: Box, account: Account
    ) -> list[tuple[int, Array, float]]:
        """Return for each label that can make a choice: its number, its point, and its line."""
        stage, (low, high), read = self._stage, choice, self._read
        found: list[tuple[int, Array, float]] = []
        pattern = self._patterns.get((low[list(self._state.integers)] + 0.0).tobytes(), -1)
        start, is_bounded = np.clip(0.0, low, high), np.isfinite(low) & np.isfinite(high)
        start[is_bounded] = 0.5 * (low[is_bounded] + high[is_bounded])
        bounds = np.where(low == high, low, stage.bounds)
        is_within = (low[read] <= values) & (values <= high[read])
        for entry in np.flatnonzero(is_within.all(axis=1)).tolist():
            bounds[:, read] = values[entry]
            point = stage.descend(start, Box(*bounds), self._aim, is_wide=not found)
            account.spend(stage.new_work() + _DESCENT_WORK)
            if point is not None:
                start, state = point, point[self._state.column]
                to_go = self._intervals.value(pattern, self._side, state, self._margin)
                found.append((entry, point, to_go))
        return [own for own in found if own[2] < math.inf]


def _varied(beam: _Beam, states: Array, most: int) -> _Beam:
    """Keep the best label in each box of the states, and the extremes, which may be all that can
    reach the end. Coarse boxes cover all the states, and fine ones the most promising."""
    order = beam.rank.argsort(kind="stable")
    shares = (states - states.min(axis=0))[order] / np.maximum(np.ptp(states, axis=0), 1e-300)
    ways = np.c_[shares, shares.sum(axis=1)]
    kept, boxes = np.r_[ways.argmin(axis=0), ways.argmax(axis=0)], 1.0
    coarse = fine = np.zeros(1, np.intp)
    while len(fine) < min(most, len(order)) and boxes < _FINEST * most:
        coarse = fine if len(fine) <= most // 4 else coarse
        boxes *= _FINER
        fine = np.unique((boxes * shares).astype(np.intp), axis=0, return_index=True)[1]
    others = np.setdiff1d(fine, coarse)[: most - len(coarse)]
    return beam.take(order[np.unique(np.r_[kept, coarse, others])])
