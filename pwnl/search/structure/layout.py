"""Split a chain into one problem for each stage, and choose the state between the stages.

A *boundary* lies between two stages: boundary k is before stage k. Its *state* is the small
integers that cross it and one continuous column, usually a store's level. If nothing crosses and
there is just one linking constraint, the state is that constraint's running sum.

Whatever else crosses a boundary, such as a second store, gets a copy variable in the other stage
and is relaxed with Lagrange multipliers, as the linking constraints are. Any multipliers give a
valid relaxation. If anything is relaxed, they are numbered as the rows of the problem that
`analysis.with_stage_copies` returns.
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
from pwnl.search import tuning
from pwnl.search.structure import grouping
from pwnl.search.structure.copied_blocks import with_copied_blocks
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.partition import grouped
from pwnl.search.structure.stage_copies import StageCopies
from pwnl.solvers.duality import usable
from pwnl.tolerances import ROUNDING


class State(NamedTuple):
    """The columns that dynamic programming tracks at one boundary."""

    column: int  # the continuous one; `ONE` if there is none
    integers: tuple[int, ...]  # the small integers, whose values make a pattern


class Layout(NamedTuple):
    """One stage's problem, in the form that the kernel's `Probe` needs."""

    problem: Problem  # its last six columns are added by `_with_targets`
    columns: Indices  # the number in the whole problem of each column but those six
    states: tuple[State, State]  # before and after the stage, in the stage's members numbering
    usage: Array  # (linking constraints, columns): the stage's coefficients in them


class Costs(NamedTuple):
    """The Lagrangian objective for some multipliers, shared out among the stages."""

    at_home: Array  # the cost of each column in the stage that it belongs to
    of_copies: Rows  # by entry of the rows: what the row's stage pays for another stage's column
    constant: float  # includes the fixed columns, and the multipliers times the rows' sides
    of_linking_rows: Array  # the multipliers of the linking constraints


class Layouts:
    """A chain with a choice of its states, from which each stage's `Layout` is made."""

    def __init__(self, problem: Problem, chain: Chain, copy_rows: Indices) -> None:
        """Find the states and the linking constraints of a chain.

        `copy_rows` tie the copies of linking variables to their originals, which are put in the
        last stage.
        """
        self.width = len(problem.names)  # the number of columns before any are added
        self.count = int(chain.of_columns.max()) + 1  # of stages
        problem, chain, _ = with_copied_blocks(with_implied_integers(problem), chain)
        is_free = problem.lower < problem.upper
        homes = np.where((chain.of_columns < 0) & is_free, self.count - 1, chain.of_columns)
        self._problem = problem
        self._homes = homes  # the stage of each column; -1 for a fixed one in no stage
        self._of_rows = chain.of_rows  # the stage of each row; -1 for one in no stage
        is_linking = (chain.of_rows < 0) & (problem.rows.total(is_free[problem.rows.column]) > 0)
        self.linking_numbers = np.setdiff1d(is_linking.nonzero()[0], copy_rows)
        self._find_states()
        self.has_copy_rows = len(copy_rows) > 0
        self.has_running_sums = False
        if len(self.linking_numbers) == 1 and not any(self._crossing):
            self._add_running_sums()
            self._find_states()
        self.linking_rows = self._problem.rows.take(self.linking_numbers)
        # Whether the linking constraints hold integers only, as a limit on starts does.
        self.has_only_counters = bool(self._problem.integer[self.linking_rows.column].all())
        self._rows = grouped(self._of_rows, self.count)
        self._blocks = grouped(
            grouping.subproblems_of_blocks(self._problem, self._homes), self.count
        )
        self._members = grouped(self._homes, self.count)
        self._stage_copies = StageCopies(problem, chain) if self.prices_states else None

    @functools.cached_property
    def needs_multipliers(self) -> bool:
        """Whether some column crosses a boundary outside its state, and so has to be relaxed.

        That takes good multipliers from the start. A limit on integers does not count, since its
        multiplier is found on the way.
        """
        pairs = zip(self._crossing, self.states[1:])
        return any(
            len(crossing) > len(state.integers) + (state.column != ONE) for crossing, state in pairs
        )

    @property
    def prices_states(self) -> bool:
        """Whether anything between the stages is relaxed, including a linking constraint."""
        return self.needs_multipliers or len(self.linking_rows) > 0

    def with_each_store(self) -> Iterator[Layouts]:
        """Yield a copy for each store that could be the continuous state."""
        for seed in self._candidates[self._middle]:
            other = copy.copy(self)
            other._follow(seed)
            yield other

    def with_most_valuable_store(self, multipliers: Array) -> Layouts:
        """Return the one of `with_each_store` whose relaxation would lose most, or else this one.

        A store's value is its multiplier times its range, summed over the boundaries.
        """
        worths = {}
        for other in self.with_each_store():
            ranges = [high - low for low, high in map(other.range_of, range(1, self.count))]
            worths[other] = abs(other.state_prices(multipliers, other.costs(multipliers))) @ ranges
        return max(worths, key=worths.__getitem__, default=self)

    def origin(self) -> Array:
        """Return the point within the bounds that is nearest to 0."""
        return np.clip(0.0, self._problem.lower, self._problem.upper)

    def extended(self, bounds: Box) -> Box:
        """Extend bounds on the original columns with the bounds of the columns that were added."""
        stated = self._problem.lower, self._problem.upper
        return Box(*(np.r_[given, ends[self.width :]] for given, ends in zip(bounds, stated)))

    @property
    def runs_forward(self) -> bool:
        """Whether the first stage is the end that fixes the states, judged by narrower ranges."""
        return self._log_width_at(1) <= self._log_width_at(self.count - 1)

    def _log_width_at(self, boundary: int) -> float:
        """Return the mean logarithm of the ranges of an inner boundary's continuous columns."""
        columns = self._candidates[boundary - 1]
        problem = self._problem
        widths = problem.upper[columns] - problem.lower[columns]
        return float(np.log(widths).mean()) if columns else -math.inf

    def range_of(self, boundary: int) -> tuple[float, float]:
        """Return the bounds of the continuous state at a boundary."""
        column = self.states[boundary].column
        return float(self._problem.lower[column]), float(self._problem.upper[column])

    @property
    def linking_sides(self) -> Box:
        """The sides of the linking constraints, less the terms of the fixed columns."""
        used = self.linking_rows.activity(np.where(self._homes < 0, self._problem.lower, 0.0))
        return Box(self.linking_rows.lower - used, self.linking_rows.upper - used)

    def costs(self, multipliers: Array) -> Costs:
        """Return the Lagrangian objective. A column's costs in all stages add up to its true cost.

        The linking constraints' terms come on top of that.
        """
        problem = self._problem
        rows = self._problem.rows
        multipliers, payments = self._payments(multipliers)
        is_copy = self._is_copy()
        stage_of_entry = self._of_rows[rows.row]
        charged = np.bincount(
            rows.column, payments * (is_copy | (stage_of_entry < 0)), len(problem.cost)
        )
        at_home = problem.cost - charged
        # Every row that is in no stage is relaxed, even one that holds fixed columns only.
        sides = np.where(multipliers > 0, rows.lower, np.where(multipliers < 0, rows.upper, 0))
        of_sides = multipliers @ (sides * (self._of_rows < 0))
        fixed = np.where(self._homes < 0, problem.lower, 0.0)
        return Costs(
            at_home=at_home,
            of_copies=replace(rows, coefficient=payments * is_copy),
            constant=problem.constant + float(at_home @ fixed + of_sides),
            of_linking_rows=multipliers[self.linking_numbers],
        )

    def _payments(self, multipliers: Array) -> tuple[Array, Array]:
        """Return the rows' multipliers, and what each entry of the rows pays for its column."""
        rows = self._problem.rows
        of_rows = usable(np.r_[multipliers, np.zeros(len(rows))][: len(rows)], rows)
        payments = rows.coefficient * of_rows[rows.row]
        if self._stage_copies:
            payments[self._stage_copies.entries] = self._stage_copies.payments(
                multipliers[len(rows) :]
            )
        return of_rows, payments

    def _is_copy(self) -> Mask:
        """Return a mask of the rows' entries that read another stage's column, except states."""
        rows = self._problem.rows
        is_state = np.zeros(len(self._homes), dtype=bool)
        is_state[[j for state in self.states for j in (state.column, *state.integers)]] = True
        return Chain(self._homes, self._of_rows).entries_away(rows) & ~is_state[rows.column]

    def cost_of(self, stage: int, columns: Indices, costs: Costs) -> Array:
        """Return one stage's objective on `columns`, which are its `Layout.columns`."""
        paid = costs.of_copies.take(self._rows[stage])
        members = self._members[stage]
        cost = np.zeros(len(columns))
        cost[columns.searchsorted(members)] = costs.at_home[members]
        np.add.at(cost, columns.searchsorted(paid.column), paid.coefficient)
        return cost

    def state_prices(self, multipliers: Array, costs: Costs) -> Array:
        """Return the multiplier of the continuous state at each inner boundary.

        It is what a unit of the state saves in the later stages, at the rows' multipliers.
        """
        rows = self._problem.rows
        worths = np.zeros(self.count - 1)
        _, payments = self._payments(multipliers)
        for boundary, state in enumerate(self.states[1:-1]):
            entries = rows.entries_of(np.array([state.column]))[0]
            entries = entries[self._of_rows[rows.row[entries]] > boundary]
            worths[boundary] = payments[entries].sum()
            worths[boundary] -= costs.at_home[state.column] * (self._homes[state.column] > boundary)
        return worths

    def of_stage(self, stage: int, costs: Costs) -> Layout:
        """Return one stage's problem, with its share of the objective."""
        problem = self._problem
        members = self._members[stage]
        states = self.states[stage : stage + 2]
        rows = problem.rows.take(self._rows[stage])
        blocks = [problem.blocks[index] for index in self._blocks[stage].tolist()]
        held = [[ONE], members, rows.column, *([*block.columns, block.switch] for block in blocks)]
        columns = np.unique(
            np.concatenate([*held, *((state.column, *state.integers) for state in states)])
        )
        cost = self.cost_of(stage, columns, costs)
        usage = np.zeros((len(self.linking_numbers), len(columns)))
        entries, counts = self.linking_rows.entries_of(members)
        usage[self.linking_rows.row[entries], columns.searchsorted(members).repeat(counts)] = (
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
        """Find the columns that cross each boundary, and choose its state among them."""
        problem = self._problem
        rows = self._problem.rows
        first, last = self._homes.copy(), self._homes.copy()
        is_in_stage = (self._of_rows[rows.row] >= 0) & (self._homes[rows.column] >= 0)
        np.minimum.at(first, rows.column[is_in_stage], self._of_rows[rows.row[is_in_stage]])
        np.maximum.at(last, rows.column[is_in_stage], self._of_rows[rows.row[is_in_stage]])
        self._crossing: list[list[int]] = [[] for _ in range(self.count - 1)]
        for column in (first < last).nonzero()[0].tolist():
            for boundary in range(first[column], last[column]):
                self._crossing[boundary].append(column)
        sizes = (problem.upper - problem.lower + 1).tolist()
        integers = []
        self._candidates: list[list[int]] = []  # for the continuous state, by inner boundary
        for crossing in self._crossing:
            small = []
            others = []
            patterns = 1.0
            for column in sorted(crossing, key=lambda j: (sizes[j], -first[j])):
                if (
                    problem.integer[column]
                    and patterns * sizes[column] <= tuning.STATE_MOST_PATTERNS
                ):
                    small.append(column)
                    patterns *= sizes[column]
                elif math.isfinite(sizes[column]):
                    others.append(column)
            integers.append(tuple(small))
            self._candidates.append(others)
        self._integers = integers
        self._follow(self._candidates[self._middle][-1] if self._candidates[self._middle] else ONE)

    @property
    def _middle(self) -> int:
        """The inner boundary from which a store is followed both ways, counted from 0.

        It is the middle one of those that have the median number of candidates.
        """
        counts = np.array([len(columns) for columns in self._candidates])
        usual = (counts == np.sort(counts)[len(counts) // 2]).nonzero()[0]
        return int(usual[len(usual) // 2])

    def _follow(self, seed: int) -> None:
        """Set `states` by following one store, the column `seed`, from the middle to both ends."""
        middle = self._middle
        columns = [seed] * len(self._candidates)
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
        """Return the candidate at the next boundary that is the same store as `column`.

        That is the column itself if it crosses there too. Otherwise it is the one whose coefficient
        times range is most like the column's, in a row that they share.
        """
        if len(candidates) < 2 or column == ONE or column in candidates:
            return column if column in candidates else candidates[-1] if candidates else ONE
        rows = self._problem.rows
        likeness = dict.fromkeys(candidates, 0.0)
        ranges = self._problem.upper - self._problem.lower
        for entry in rows.entries_of(np.array([column]))[0].tolist():
            reach = abs(rows.coefficient[entry]) * ranges[column]
            for other, weight in rows.terms(rows.row[entry]):
                if other in likeness:
                    sizes = sorted([reach, abs(weight) * ranges[other]])
                    likeness[other] = max(likeness[other], sizes[0] / sizes[1])
        return max(candidates, key=likeness.__getitem__)

    def _add_running_sums(self) -> None:
        """Rewrite the linking constraint by stage: sum before + the stage's terms = sum after.

        Nothing is changed if some stage's terms are unbounded.
        """
        problem = self._problem
        count = self.count
        (number,) = self.linking_numbers.tolist()
        terms: list[dict[int, float]] = [{} for _ in range(count)]
        for column, weight in problem.rows.terms(number):
            terms[self._homes[column]][column] = weight
        least, most = Rows.of([(of_stage, 0.0, 0.0) for of_stage in terms]).range(
            Box(problem.lower, problem.upper)
        )
        if not np.isfinite(most - least).all():
            return
        low, high = problem.rows.lower[number], problem.rows.upper[number]
        rounding = ROUNDING * Box(least, most).magnitude.sum()
        lower = np.maximum(least.cumsum(), low - (most.sum() - most.cumsum()))[:-1] - rounding
        upper = np.minimum(most.cumsum(), high - (least.sum() - least.cumsum()))[:-1] + rounding
        for stage in range(count - 1):
            terms[stage][self.width + stage] = -1.0
            terms[stage + 1][self.width + stage] = 1.0
        rows = Rows.of([*((of_stage, 0.0, 0.0) for of_stage in terms[:-1]), (terms[-1], low, high)])
        self._problem = problem.with_columns("running sum", lower, np.maximum(lower, upper), rows)
        self._homes = np.r_[self._homes, np.arange(count - 1)]
        self.has_running_sums = True
        self._of_rows = np.r_[self._of_rows, np.arange(count)]
        self.linking_numbers = self.linking_numbers[:0]


def _with_targets(problem: Problem, *states: int) -> Problem:
    """Add three columns and a row for each state: state - target + under - over = 0.

    The kernel's `Probe` fixes the target, and puts a penalty on missing it.
    """
    lower: list[float] = []
    upper = []
    rows = []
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
