"""Give each stage of a chain a problem of its own, with the states that it shares with the next.

A cut's state is its small integers and one continuous column, or else the running sum of the one
long row. Whatever else crosses a cut, such as a second store, is copied and priced, and so are the
long rows. Any prices give a relaxation. If anything is priced, they are the `relayed` chain's.
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import ONE, Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.implied_integers import with_implied_integers
from pwnl.search.structure import grouping
from pwnl.search.structure.copied_blocks import with_copied_blocks
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.partition import grouped
from pwnl.search.structure.stage_copies import StageCopies
from pwnl.solvers.duality import usable
from pwnl.tolerances import ROUNDING

_MOST_PATTERNS = 256  # that a cut's integers could take


class State(NamedTuple):
    column: int  # the continuous one; `ONE` if there is none
    integers: tuple[int, ...]


class Layout(NamedTuple):
    """One stage's problem, which ends in the six columns of the kernel's probe."""

    problem: Problem
    columns: Indices  # of the whole problem, for all but those six
    states: tuple[State, State]  # before and after, in its own columns
    usage: Array  # (long rows, columns): its terms in each


class Costs(NamedTuple):
    """The objective at some prices."""

    at_home: Array  # of each column, in its own stage
    of_copies: Rows  # what each row's stage pays for other stages' columns
    constant: float
    of_linking_rows: Array  # their prices


class Layouts:
    def __init__(self, problem: Problem, chain: Chain, copy_rows: Indices) -> None:
        """`links` tie shared columns' copies to their originals, which the last stage holds."""
        self.width, self.count = len(problem.names), int(chain.of_columns.max()) + 1
        problem, chain, _ = with_copied_blocks(with_implied_integers(problem), chain)
        is_free = problem.lower < problem.upper
        homes = np.where((chain.of_columns < 0) & is_free, self.count - 1, chain.of_columns)
        self._problem, self._homes, self._of_rows = problem, homes, chain.of_rows
        is_long = (chain.of_rows < 0) & (problem.rows.total(is_free[problem.rows.column]) > 0)
        self.linking_numbers = np.setdiff1d(is_long.nonzero()[0], copy_rows)
        self._find_states()
        self.has_copy_rows, self.has_running_sums = len(copy_rows) > 0, False
        if len(self.linking_numbers) == 1 and not any(self._crossing):
            self._add_running_sums()
            self._find_states()
        self.linking_rows = self._problem.rows.take(self.linking_numbers)
        self.has_only_counters = bool(self._problem.integer[self.linking_rows.column].all())
        self._rows = grouped(self._of_rows, self.count)
        self._blocks = grouped(
            grouping.subproblems_of_blocks(self._problem, self._homes), self.count
        )
        self._members = grouped(self._homes, self.count)
        self._stage_copies = StageCopies(problem, chain) if self.prices_states else None

    @functools.cached_property
    def needs_multipliers(self) -> bool:
        """Whether a continuous column has to be priced. A limit on integers finds its own price."""
        pairs = zip(self._crossing, self.states[1:])
        return any(
            len(crossing) > len(state.integers) + (state.column != ONE) for crossing, state in pairs
        )

    @property
    def prices_states(self) -> bool:
        """Whether anything that passes from stage to stage is only priced, a counter included."""
        return self.needs_multipliers or len(self.linking_rows) > 0

    def with_each_store(self) -> Iterator[Layouts]:
        """Yield the chain with each store as its state."""
        for seed in self._candidates[self._middle]:
            (other := copy.copy(self))._follow(seed)
            yield other

    def alternatives(self, multipliers: Array) -> list[Layouts]:
        """Return `with_each_store`, from the one that is worth most."""
        worths = {}
        for other in self.with_each_store():
            ranges = [high - low for low, high in map(other.range_of, range(1, self.count))]
            worths[other] = abs(other.state_prices(multipliers, other.costs(multipliers))) @ ranges
        return sorted(worths, key=worths.__getitem__, reverse=True) or [self]

    def origin(self) -> Array:
        """Return the point within the bounds that is nearest to 0."""
        return np.clip(0.0, self._problem.lower, self._problem.upper)

    def extended(self, bounds: Box) -> Box:
        """Return bounds on the problem's columns with those of the added ones after them."""
        own = self._problem.lower, self._problem.upper
        return Box(*(np.r_[given, ends[self.width :]] for given, ends in zip(bounds, own)))

    @property
    def runs_forward(self) -> bool:
        """Whether the first stage is the end that fixes the states: its cut has less room."""
        return self._room_at(1) <= self._room_at(self.count - 1)

    def _room_at(self, boundary: int) -> float:
        """Return the ranges of an inner cut's continuous columns, as a logarithm of their mean."""
        columns, problem = self._candidates[boundary - 1], self._problem
        widths = problem.upper[columns] - problem.lower[columns]
        return float(np.log(widths).mean()) if columns else -math.inf

    def range_of(self, boundary: int) -> tuple[float, float]:
        column = self.states[boundary].column
        return float(self._problem.lower[column]), float(self._problem.upper[column])

    @property
    def linking_sides(self) -> Box:
        """The long rows' sides, less the terms of the fixed columns."""
        used = self.linking_rows.activity(np.where(self._homes < 0, self._problem.lower, 0.0))
        return Box(self.linking_rows.lower - used, self.linking_rows.upper - used)

    def costs(self, multipliers: Array) -> Costs:
        """Share out each column's cost, so that a priced column's copies add up to it."""
        problem, rows = self._problem, self._problem.rows
        multipliers, payments = self._payments(multipliers)
        is_copy, stage_of_entry = self._is_copy(), self._of_rows[rows.row]
        charged = np.bincount(
            rows.column, payments * (is_copy | (stage_of_entry < 0)), len(problem.cost)
        )
        own, long = problem.cost - charged, multipliers[self.linking_numbers]
        sides = np.where(
            long > 0, self.linking_rows.lower, np.where(long < 0, self.linking_rows.upper, 0)
        )
        fixed = np.where(self._homes < 0, problem.lower, 0.0)
        constant = problem.constant + float(own @ fixed + long @ sides)
        return Costs(own, replace(rows, coefficient=payments * is_copy), constant, long)

    def _payments(self, multipliers: Array) -> tuple[Array, Array]:
        """Return the prices of its own rows, and what each of their entries pays for its column."""
        rows = self._problem.rows
        own = usable(np.r_[multipliers, np.zeros(len(rows))][: len(rows)], rows)
        payments = rows.coefficient * own[rows.row]
        if self._stage_copies:
            payments[self._stage_copies.entries] = self._stage_copies.payments(
                multipliers[len(rows) :]
            )
        return own, payments

    def _is_copy(self) -> Mask:
        """Return which entries of the short rows are another stage's column, and no state."""
        rows, is_state = self._problem.rows, np.zeros(len(self._homes), dtype=bool)
        is_state[[j for state in self.states for j in (state.column, *state.integers)]] = True
        return Chain(self._homes, self._of_rows).entries_away(rows) & ~is_state[rows.column]

    def cost_of(self, stage: int, columns: Indices, costs: Costs) -> Array:
        paid, own = costs.of_copies.take(self._rows[stage]), self._members[stage]
        cost = np.zeros(len(columns))
        cost[columns.searchsorted(own)] = costs.at_home[own]
        np.add.at(cost, columns.searchsorted(paid.column), paid.coefficient)
        return cost

    def state_prices(self, multipliers: Array, costs: Costs) -> Array:
        """Return what a unit of each inner cut's state saves in the later rows, at their prices."""
        rows, worths = self._problem.rows, np.zeros(self.count - 1)
        _, payments = self._payments(multipliers)
        for boundary, state in enumerate(self.states[1:-1]):
            entries = rows.entries_of(np.array([state.column]))[0]
            entries = entries[self._of_rows[rows.row[entries]] > boundary]
            worths[boundary] = payments[entries].sum()
            worths[boundary] -= costs.at_home[state.column] * (self._homes[state.column] > boundary)
        return worths

    def of_stage(self, stage: int, costs: Costs) -> Layout:
        problem, own, states = self._problem, self._members[stage], self.states[stage : stage + 2]
        rows = problem.rows.take(self._rows[stage])
        blocks = [problem.blocks[index] for index in self._blocks[stage].tolist()]
        held = [[ONE], own, rows.column, *([*block.columns, block.switch] for block in blocks)]
        columns = np.unique(
            np.concatenate([*held, *((state.column, *state.integers) for state in states)])
        )
        cost = self.cost_of(stage, columns, costs)
        usage, (entries, counts) = (
            np.zeros((len(self.linking_numbers), len(columns))),
            self.linking_rows.entries_of(own),
        )
        usage[self.linking_rows.row[entries], columns.searchsorted(own).repeat(counts)] = (
            self.linking_rows.coefficient[entries]
        )
        before, after = (
            State(
                int(columns.searchsorted(state.column)),
                tuple(columns.searchsorted(state.integers).tolist()),
            )
            for state in states
        )
        restriction = problem.on_columns(columns, rows, blocks).changed(cost=cost)
        return Layout(
            _with_targets(restriction, before.column, after.column), columns, (before, after), usage
        )

    def _find_states(self) -> None:
        problem, rows = self._problem, self._problem.rows
        first, last = self._homes.copy(), self._homes.copy()
        is_short = (self._of_rows[rows.row] >= 0) & (self._homes[rows.column] >= 0)
        np.minimum.at(first, rows.column[is_short], self._of_rows[rows.row[is_short]])
        np.maximum.at(last, rows.column[is_short], self._of_rows[rows.row[is_short]])
        self._crossing: list[list[int]] = [[] for _ in range(self.count - 1)]
        for column in (first < last).nonzero()[0].tolist():
            for boundary in range(first[column], last[column]):
                self._crossing[boundary].append(column)
        sizes, integers = (problem.upper - problem.lower + 1).tolist(), []
        self._candidates: list[list[int]] = []  # for the continuous state, by inner cut
        for crossing in self._crossing:
            own, others, patterns = [], [], 1.0
            for column in sorted(crossing, key=lambda j: (sizes[j], -first[j])):
                if problem.integer[column] and patterns * sizes[column] <= _MOST_PATTERNS:
                    own.append(column)
                    patterns *= sizes[column]
                elif math.isfinite(sizes[column]):
                    others.append(column)
            integers.append(tuple(own))
            self._candidates.append(others)
        self._integers = integers
        self._follow(self._candidates[self._middle][-1] if self._candidates[self._middle] else ONE)

    @property
    def _middle(self) -> int:
        """The inner cut from which a state is followed both ways: a middle one with many."""
        counts = np.array([len(own) for own in self._candidates])
        usual = (counts == np.sort(counts)[len(counts) // 2]).nonzero()[0]
        return int(usual[len(usual) // 2])

    def _follow(self, seed: int) -> None:
        """Take one store for the state, along the whole chain."""
        middle, columns = self._middle, [seed] * len(self._candidates)
        for way, boundaries in (
            (1, range(middle + 1, len(columns))),
            (-1, range(middle - 1, -1, -1)),
        ):
            for boundary in boundaries:
                columns[boundary] = self._successor(
                    columns[boundary - way], self._candidates[boundary]
                )
        self.states = [State(ONE, ()), *map(State, columns, self._integers), State(ONE, ())]

    def _successor(self, column: int, candidates: list[int]) -> int:
        """Of several stores, keep to the same, or the one that weighs as much in a shared row."""
        if len(candidates) < 2 or column == ONE or column in candidates:
            return column if column in candidates else candidates[-1] if candidates else ONE
        rows, likeness = self._problem.rows, dict.fromkeys(candidates, 0.0)
        ranges = self._problem.upper - self._problem.lower
        for entry in rows.entries_of(np.array([column]))[0].tolist():
            own = abs(rows.coefficient[entry]) * ranges[column]
            for other, weight in rows.terms(rows.row[entry]):
                if other in likeness:
                    sizes = sorted([own, abs(weight) * ranges[other]])
                    likeness[other] = max(likeness[other], sizes[0] / sizes[1])
        return max(candidates, key=likeness.__getitem__)

    def _add_running_sums(self) -> None:
        """Write the long row as one per stage: sum before + the stage's terms = sum after."""
        problem, count, (number,) = self._problem, self.count, self.linking_numbers.tolist()
        terms: list[dict[int, float]] = [{} for _ in range(count)]
        for column, weight in problem.rows.terms(number):
            terms[self._homes[column]][column] = weight
        least, most = Rows.of([(own, 0.0, 0.0) for own in terms]).range(
            Box(problem.lower, problem.upper)
        )
        if not np.isfinite(most - least).all():
            return
        low, high = problem.rows.lower[number], problem.rows.upper[number]
        rounding = ROUNDING * Box(least, most).magnitude.sum()
        lower = np.maximum(least.cumsum(), low - (most.sum() - most.cumsum()))[:-1] - rounding
        upper = np.minimum(most.cumsum(), high - (least.sum() - least.cumsum()))[:-1] + rounding
        for stage in range(count - 1):
            terms[stage][self.width + stage], terms[stage + 1][self.width + stage] = -1.0, 1.0
        rows = Rows.of([*((own, 0.0, 0.0) for own in terms[:-1]), (terms[-1], low, high)])
        self._problem = problem.with_columns("running sum", lower, np.maximum(lower, upper), rows)
        self._homes, self.has_running_sums = np.r_[self._homes, np.arange(count - 1)], True
        self._of_rows, self.linking_numbers = (
            np.r_[self._of_rows, np.arange(count)],
            self.linking_numbers[:0],
        )


def _with_targets(problem: Problem, *states: int) -> Problem:
    lower: list[float] = []
    upper, rows = [], []
    for column in states:
        low, high, target = (
            problem.lower[column],
            problem.upper[column],
            len(problem.names) + len(lower),
        )
        rows.append(({column: 1.0, target: -1.0, target + 1: 1.0, target + 2: -1.0}, 0.0, 0.0))
        lower += [low, 0.0, 0.0]
        upper += [high, 2 * (high - low), 2 * (high - low)]
    return problem.with_columns("target", np.array(lower), np.array(upper), Rows.of(rows))
