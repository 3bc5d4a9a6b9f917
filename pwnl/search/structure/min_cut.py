"""Detect a chain of stages, and place the boundaries between them by minimum cuts.

The *constraints* of the graph are the rows and the cores, joined by the columns that they share.
Starting from one end of the graph, each stage takes the next core. A minimum cut (augmenting paths,
as in Edmonds and Karp) finds the lightest set of columns that separates this core from the
constraints well ahead. That set is the next boundary, and all that lies before it joins the stage.

Names play no role, and the model need not be written in the order of its stages. A few cores may be
disconnected from the chain, as the cost of a size is.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pwnl.grid import Indices, Mask
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.implied_integers import with_implied_integers
from pwnl.search import tuning
from pwnl.search.structure import grouping
from pwnl.search.structure.grouping import NO_SUBPROBLEM

_Stage = tuple[
    list[int], list[int]
]  # a stage's constraints, and the columns of the boundary after it


class Chain(NamedTuple):
    """The assignment of columns and rows to stages, which are numbered in order from 0."""

    of_columns: Indices  # each column's stage, or `NO_SUBPROBLEM` if it is in none
    of_rows: Indices  # each row's stage, or `NO_SUBPROBLEM`, as for a linking constraint

    def entries_away(self, rows: Rows) -> Mask:
        """Return a mask of the entries in which one stage's row reads another stage's column."""
        stages, homes = self.of_rows[rows.row], self.of_columns[rows.column]
        return (stages >= 0) & (homes >= 0) & (stages != homes)


def find_chain(
    problem: Problem, spend: Callable[[float], None] = lambda work: None
) -> Chain | None:
    """Return the problem's chain of stages, or None if it has none.

    `spend` is told of the work as it is done. A problem that takes too much work to cut counts as
    having no chain.
    """
    is_free = problem.lower < problem.upper
    rows = problem.rows.keeping(is_free[problem.rows.column])
    blocks, held = grouping.memberships(problem)
    short = rows.keeping(~_is_linking(np.diff(rows.starts))[rows.row])
    held = np.unique(held)
    cores = len(rows) + grouping.renumbered(grouping.cores(problem)[held])
    graph = _Graph(
        np.r_[short.row, cores],
        np.r_[short.column, held],
        with_implied_integers(problem).integer,
        spend,
    )
    stages = graph.stages(first_core=len(rows)) if len(blocks) else []
    if len(stages) < tuning.FEWEST_CHAIN_STAGES:
        return None
    stage_of = np.full(cores.max() + 1, len(stages) - 1)  # What is in no stage joins the last.
    for number, constraints in enumerate(stages):
        stage_of[constraints] = number
    of_columns = np.full(len(is_free), len(stages))
    np.minimum.at(of_columns, short.column, stage_of[short.row])
    of_columns[held] = stage_of[cores]
    of_columns[of_columns == len(stages)] = NO_SUBPROBLEM
    return Chain(
        of_columns, np.where(np.diff(short.starts) > 0, stage_of[: len(rows)], NO_SUBPROBLEM)
    )


def _is_linking(sizes: Indices) -> Mask:
    """Return a mask of the rows that are both large and rare, given each row's size."""
    usual = (
        np.sort(sizes)[-tuning.MOST_CHAIN_LINKING_ROWS - 1]
        if len(sizes) > tuning.MOST_CHAIN_LINKING_ROWS
        else 0
    )
    return sizes > max(usual, tuning.LONGEST_TIE)


def _with_whole_ends(stages: list[list[int]], first_core: int) -> list[list[int]]:
    """Merge the stages at each end of the chain until the end stage has the usual number of cores.

    An end of the graph lies deep within one period, whose branches would otherwise become stages.
    """

    def size(stage: list[int]) -> int:
        return sum(constraint >= first_core for constraint in stage)

    usual = statistics.median_low(map(size, stages))
    for end in (0, -1):
        while len(stages) > 1 and size(stages[end]) < usual:
            stages[end] = stages.pop(end) + stages[end]
    return stages


class _Graph:
    """The graph of constraints and columns, as a flow network for minimum cuts.

    A constraint is a node. A column is an arc from its *entry* node to its *exit* node, and only
    those arcs have a finite capacity. Each flow stays near one stage. SciPy's maximum flow would
    read the whole graph every time, and so take quadratic time over the chain.
    """

    def __init__(
        self, constraints: Indices, columns: Indices, integer: Mask, spend: Callable[[float], None]
    ) -> None:
        self._weights = np.where(integer, 1, tuning.CONTINUOUS_CUT_WEIGHT).tolist()
        self._columns_of: dict[int, list[int]] = defaultdict(list)
        self._constraints_of: dict[int, list[int]] = defaultdict(list)
        for constraint, column in zip(constraints.tolist(), columns.tolist()):
            self._columns_of[constraint].append(column)
            self._constraints_of[column].append(constraint)
        self._placed: set[int] = set()
        self._first_entry = int(constraints.max(initial=0)) + 1  # The constraints come first.
        self._first_exit = self._first_entry + len(integer)
        self._spend = spend
        self._visits_left = tuning.MIN_CUT_BASE_VISITS + tuning.MIN_CUT_VISITS_PER_ENTRY * len(
            columns
        )

    def stages(self, first_core: int) -> list[list[int]]:
        """Return the constraints of each stage, or an empty list if the cores form no chain.

        The constraints numbered from `first_core` are cores, and the others are rows.
        """
        cores = [constraint for constraint in self._columns_of if constraint >= first_core]
        reached = self._distances(cores[len(cores) // 2])
        if 2 * len(reached) < len(self._columns_of):
            reached = max(reached, self._distances(cores[len(cores) // 4]), key=len)
        # The farthest constraint is one end of the chain, and the farthest from it the other.
        start = next(reversed(reached))
        from_start = self._distances(start)
        self._to_end = self._distances(next(reversed(from_start)))
        count = len(cores)
        cores = [core for core in cores if core in from_start]
        if count - len(cores) > tuning.DISCONNECTED_CORE_SHARE * count:
            return []
        cores.sort(key=lambda core: from_start[core] - self._to_end[core])
        stages: list[list[int]] = []
        boundary: list[int] = []
        waiting = deque(cores)
        while waiting:
            if (core := waiting[0]) in self._placed:
                waiting.popleft()
                continue
            usual = (
                len(stages[-1]) if stages else len(from_start) // (2 * tuning.FEWEST_CHAIN_STAGES)
            )
            if not (found := self._next_stage(core, boundary, cores[-1], usual)):
                break
            recent = (
                statistics.median(map(len, stages[-tuning.RECENT_STAGE_COUNT :]))
                if stages
                else usual
            )
            if len(found[0]) > tuning.OVERSIZED_STAGE_RATIO * recent:
                found = self._first_of_several(found, boundary, cores[-1], first_core, int(recent))
            self._placed.update(found[0])
            if set(found[1]) == set(boundary):  # The boundary has not moved: no new stage.
                stages[-1] += found[0]
            else:
                stages.append(found[0])
            boundary = found[1]
        rest = [constraint for constraint in from_start if constraint not in self._placed]
        is_chain = sum(constraint >= first_core for constraint in rest) <= len(cores) / 2
        return _with_whole_ends([*stages, rest], first_core) if is_chain else []

    def _distances(self, start: int) -> dict[int, int]:
        """Return the distance of each constraint that `start` reaches, nearest first."""
        distances = {start: 0}
        queue = [start]
        seen = set()
        for constraint in queue:
            for column in self._columns_of[constraint]:
                if column not in seen:
                    seen.add(column)
                    fresh = [c for c in self._constraints_of[column] if c not in distances]
                    distances.update(dict.fromkeys(fresh, distances[constraint] + 1))
                    queue += fresh
        return distances

    def _next_stage(self, core: int, boundary: list[int], last: int, usual: int) -> _Stage | None:
        """Return the stage that starts at `boundary` and holds `core`, or None if there is none.

        It must not hold `last`, the chain's last core. If it has more than twice the `usual` number
        of constraints, nearer sinks are tried, since a cut that is only a little lighter than the
        others must not draw many periods into one stage.
        """
        best = None
        heaviest = (
            max(self._weight(boundary), tuning.CONTINUOUS_CUT_WEIGHT)
            + tuning.CONTINUOUS_CUT_WEIGHT
            - 1
        )
        near = [core, *(c for column in boundary for c in self._constraints_of[column])]
        here = min(self._to_end[constraint] for constraint in near)
        for distance in tuning.MIN_CUT_SINK_DISTANCES:
            if here < distance:
                continue
            reached = self._reached(
                [core, *(self._first_entry + j for j in boundary)], here - distance
            )
            if not reached or last in reached:
                continue
            entered = (node - self._first_entry for node in reached if self._is_entry(node))
            columns = [j for j in entered if self._first_exit + j not in reached]
            if distance == tuning.MIN_CUT_SINK_DISTANCES[0] or self._weight(columns) <= heaviest:
                best = [node for node in reached if node < self._first_entry], columns
                if len(best[0]) <= 2 * usual:
                    break
        return best

    def _first_of_several(
        self, found: _Stage, boundary: list[int], last: int, first_core: int, usual: int
    ) -> _Stage:
        """Return a smaller stage in place of the oversized `found`, if another core gives one.

        The cores are only roughly in order, and a core from a later period draws the period before
        it into its stage too.
        """
        weight = min(self._weight(found[1]), self._weight(boundary))
        for core in [constraint for constraint in found[0] if constraint >= first_core][
            1 : tuning.MOST_STAGE_STARTS
        ]:
            other = self._next_stage(core, boundary, last, usual)
            if other and usual / tuning.OVERSIZED_STAGE_RATIO < min(
                len(other[0]), len(found[0]) - len(other[0])
            ):
                found = other if self._weight(other[1]) <= weight else found
        return found

    def _weight(self, columns: Iterable[int]) -> int:
        """Return the capacity of a cut through these columns."""
        return sum(self._weights[column] for column in columns)

    def _reached(self, sources: list[int], ahead: int) -> dict[int, int | None]:
        """Send a maximum flow from `sources`, and return the nodes on their side of the cut.

        The sinks are the constraints within a distance `ahead` of the chain's end. The result is
        empty if the flow needs too many paths or too much work.
        """
        flows: dict[int, dict[int, float]] = defaultdict(dict)  # by an arc's head, then its tail
        for _ in range(tuning.WIDEST_MIN_CUT):
            came_from: dict[int, int | None] = dict.fromkeys(sources)
            queue = [*sources]
            for node in queue:
                if node < self._first_entry and self._to_end[node] <= ahead:
                    break
                for head in self._successors(node, flows):
                    if head not in came_from:
                        came_from[head] = node
                        queue.append(head)
            else:
                self._charge(len(queue))
                return came_from
            if not self._charge(queue.index(node)):
                break
            self._augment(node, came_from, flows)
        return {}

    def _charge(self, visits: int) -> bool:
        """Charge the work of some node visits, and return whether any allowance is left."""
        self._spend(tuning.WORK_PER_MIN_CUT_VISIT * visits)
        self._visits_left -= visits
        return self._visits_left > 0

    def _successors(self, node: int, flows: dict[int, dict[int, float]]) -> list[int]:
        """Return the nodes that a node leads to in the residual network."""
        back = [tail for tail, flow in flows[node].items() if flow] if node in flows else []
        if node < self._first_entry:
            return back + [self._first_entry + column for column in self._columns_of[node]]
        if node >= self._first_exit:
            readers = self._constraints_of[node - self._first_exit]
            return back + [constraint for constraint in readers if constraint not in self._placed]
        exit_ = node - self._first_entry + self._first_exit
        return [*back, exit_] if self._residual(node, exit_, flows) else back

    def _is_entry(self, node: int) -> bool:
        return self._first_entry <= node < self._first_exit

    def _residual(self, tail: int, head: int, flows: dict[int, dict[int, float]]) -> float:
        """Return the residual capacity of an arc."""
        if undone := flows[tail].get(head):
            return undone
        if self._is_entry(tail) and head >= self._first_exit:
            return self._weights[tail - self._first_entry] - flows[head].get(tail, 0)
        return math.inf

    def _augment(
        self, head: int, came_from: dict[int, int | None], flows: dict[int, dict[int, float]]
    ) -> None:
        """Send as much flow as fits along the path that `came_from` traces back from `head`."""
        arcs = []
        while (tail := came_from[head]) is not None:
            arcs.append((tail, head))
            head = tail
        amount = min(self._residual(tail, head, flows) for tail, head in arcs)
        for tail, head in arcs:
            if flows[tail].get(head):
                flows[tail][head] -= amount
            else:
                flows[head][tail] = flows[head].get(tail, 0) + amount
