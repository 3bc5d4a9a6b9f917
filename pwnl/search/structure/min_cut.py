"""Find a chain in a problem, and cut it where it is narrowest.

The rows and the cores are joined by the columns that they share. From one end of that graph, each
*stage* takes the next core, and all that lies before the lightest set of columns which parts it
from what is well ahead: a minimum cut. Only structure counts, never names or the order of writing.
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
from pwnl.search.structure import grouping
from pwnl.search.structure.grouping import NO_SUBPROBLEM

_MOST_LONG_ROWS = 12  # A row is long if it is large and rare. Each hour has its own large ones.
_CONTINUOUS = 5  # A cut would rather carry four integers than one more continuous column.
_WIDEST_CUT = 80
_HORIZONS = (6, 3, 1)  # how many constraints away "well ahead" begins; less near the end
_FEWEST_STAGES = 4
_OVERSIZE, _RECENT = 1.5, 9  # A stage may be so much larger than the median of so many before it.
_MOST_RETRIES = 4  # cores with which to begin a smaller one
_LOOSE_SHARE = 0.2  # of the cores may stand apart, as the cost of a size does
_WORK_PER_VISIT = 1e3
_VISITS_PER_ENTRY, _FEWEST_VISITS = 100, 100_000  # What takes more to cut is no chain.

_Stage = tuple[list[int], list[int]]  # its constraints, and the cut behind it


class Chain(NamedTuple):
    """Each column's stage and each row's, in order from 0. A long row has `NO_PART`."""

    of_columns: Indices
    of_rows: Indices

    def entries_away(self, rows: Rows) -> Mask:
        """Return which entries of the short rows are of another stage's column."""
        stages, homes = self.of_rows[rows.row], self.of_columns[rows.column]
        return (stages >= 0) & (homes >= 0) & (stages != homes)


def find_chain(
    problem: Problem, spend: Callable[[float], None] = lambda work: None
) -> Chain | None:
    is_free = problem.lower < problem.upper
    rows, (blocks, held) = (
        problem.rows.keeping(is_free[problem.rows.column]),
        grouping.memberships(problem),
    )
    short = rows.keeping(~_is_long(np.diff(rows.starts))[rows.row])
    held = np.unique(held)
    cores = len(rows) + grouping.renumbered(grouping.cores(problem)[held])
    graph = _Graph(np.r_[short.row, cores], np.r_[short.column, held], problem.integer, spend)
    stages = graph.stages(first_core=len(rows)) if len(blocks) else []
    if len(stages) < _FEWEST_STAGES:
        return None
    stage_of = np.full(cores.max() + 1, len(stages) - 1)  # Loose ends go to the last.
    for number, constraints in enumerate(stages):
        stage_of[constraints] = number
    of_columns = np.full(len(is_free), len(stages))
    np.minimum.at(of_columns, short.column, stage_of[short.row])
    of_columns[held] = stage_of[cores]
    of_columns[of_columns == len(stages)] = NO_SUBPROBLEM
    return Chain(
        of_columns, np.where(np.diff(short.starts) > 0, stage_of[: len(rows)], NO_SUBPROBLEM)
    )


def _is_long(sizes: Indices) -> Mask:
    usual = np.sort(sizes)[-_MOST_LONG_ROWS - 1] if len(sizes) > _MOST_LONG_ROWS else 0
    return sizes > max(usual, grouping.LONGEST_TIE)


def _with_whole_ends(stages: list[list[int]], first_core: int) -> list[list[int]]:
    """The graph's ends lie deep in an hour, whose branches are no stages of their own."""

    def size(stage: list[int]) -> int:
        return sum(constraint >= first_core for constraint in stage)

    usual = statistics.median_low(map(size, stages))
    for end in (0, -1):
        while len(stages) > 1 and size(stages[end]) < usual:
            stages[end] = stages.pop(end) + stages[end]
    return stages


class _Graph:
    """In a flow, a constraint is a node, and a column an arc from its *entry* to its *exit*.

    Only those arcs have a capacity. Each flow stays near one stage, so SciPy's, which would read
    the whole graph every time, would take quadratic time.
    """

    def __init__(
        self, constraints: Indices, columns: Indices, integer: Mask, spend: Callable[[float], None]
    ) -> None:
        self._weights = np.where(integer, 1, _CONTINUOUS).tolist()
        self._columns_of: dict[int, list[int]] = defaultdict(list)
        self._constraints_of: dict[int, list[int]] = defaultdict(list)
        for constraint, column in zip(constraints.tolist(), columns.tolist()):
            self._columns_of[constraint].append(column)
            self._constraints_of[column].append(constraint)
        self._placed: set[int] = set()
        self._first_entry = int(constraints.max(initial=0)) + 1  # The constraints come first.
        self._first_exit = self._first_entry + len(integer)
        self._spend, self._visits_left = spend, _FEWEST_VISITS + _VISITS_PER_ENTRY * len(columns)

    def stages(self, first_core: int) -> list[list[int]]:
        """Return the constraints of each stage, or nothing if most of the cores form no chain."""
        cores = [constraint for constraint in self._columns_of if constraint >= first_core]
        reached = self._distances(cores[len(cores) // 2])
        if 2 * len(reached) < len(self._columns_of):
            reached = max(reached, self._distances(cores[len(cores) // 4]), key=len)
        start = next(reversed(reached))
        from_start = self._distances(start)
        self._to_end = self._distances(next(reversed(from_start)))
        cores, count = [core for core in cores if core in from_start], len(cores)
        if count - len(cores) > _LOOSE_SHARE * count:
            return []
        cores.sort(key=lambda core: from_start[core] - self._to_end[core])
        stages: list[list[int]] = []
        cut: list[int] = []
        waiting = deque(cores)
        while waiting:
            if (core := waiting[0]) in self._placed:
                waiting.popleft()
                continue
            usual = len(stages[-1]) if stages else len(from_start) // (2 * _FEWEST_STAGES)
            if not (found := self._next_stage(core, cut, cores[-1], usual)):
                break
            recent = statistics.median(map(len, stages[-_RECENT:])) if stages else usual
            if len(found[0]) > _OVERSIZE * recent:
                found = self._first_of_several(found, cut, cores[-1], first_core, int(recent))
            self._placed.update(found[0])
            if set(found[1]) == set(cut):  # It only hangs on the last cut.
                stages[-1] += found[0]
            else:
                stages.append(found[0])
            cut = found[1]
        rest = [constraint for constraint in from_start if constraint not in self._placed]
        is_chain = sum(constraint >= first_core for constraint in rest) <= len(cores) / 2
        return _with_whole_ends([*stages, rest], first_core) if is_chain else []

    def _distances(self, start: int) -> dict[int, int]:
        distances, queue, seen = {start: 0}, [start], set()
        for constraint in queue:
            for column in self._columns_of[constraint]:
                if column not in seen:
                    seen.add(column)
                    fresh = [c for c in self._constraints_of[column] if c not in distances]
                    distances.update(dict.fromkeys(fresh, distances[constraint] + 1))
                    queue += fresh
        return distances

    def _next_stage(self, core: int, cut: list[int], last: int, usual: int) -> _Stage | None:
        """Return the constraints from a cut up to the next one behind a core, and that cut.

        A cut that is a little lighter than the others must not draw many hours into one stage.
        """
        best, heaviest = None, max(self._weight(cut), _CONTINUOUS) + _CONTINUOUS - 1
        near = [core, *(c for column in cut for c in self._constraints_of[column])]
        here = min(self._to_end[constraint] for constraint in near)
        for horizon in _HORIZONS:
            if here < horizon:
                continue
            reached = self._reached([core, *(self._first_entry + j for j in cut)], here - horizon)
            if not reached or last in reached:
                continue
            entered = (node - self._first_entry for node in reached if self._is_entry(node))
            columns = [j for j in entered if self._first_exit + j not in reached]
            if horizon == _HORIZONS[0] or self._weight(columns) <= heaviest:
                best = [node for node in reached if node < self._first_entry], columns
                if len(best[0]) <= 2 * usual:
                    break
        return best

    def _first_of_several(
        self, found: _Stage, cut: list[int], last: int, first_core: int, usual: int
    ) -> _Stage:
        """The cores' order is rough. One from a later hour draws the hour before it in too."""
        weight = min(self._weight(found[1]), self._weight(cut))
        for core in [own for own in found[0] if own >= first_core][1:_MOST_RETRIES]:
            other = self._next_stage(core, cut, last, usual)
            if other and usual / _OVERSIZE < min(len(other[0]), len(found[0]) - len(other[0])):
                found = other if self._weight(other[1]) <= weight else found
        return found

    def _weight(self, columns: Iterable[int]) -> int:
        return sum(self._weights[column] for column in columns)

    def _reached(self, sources: list[int], ahead: int) -> dict[int, int | None]:
        """Send all that can flow to the constraints ahead, and return what more could reach."""
        flows: dict[int, dict[int, float]] = defaultdict(dict)  # by an arc's head, then its tail
        for _ in range(_WIDEST_CUT):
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
                self._count(len(queue))
                return came_from
            if not self._count(queue.index(node)):
                break
            self._augment(node, came_from, flows)
        return {}

    def _count(self, visits: int) -> bool:
        """Return whether there is work left to go on with."""
        self._spend(_WORK_PER_VISIT * visits)
        self._visits_left -= visits
        return self._visits_left > 0

    def _successors(self, node: int, flows: dict[int, dict[int, float]]) -> list[int]:
        back = [tail for tail, flow in flows[node].items() if flow] if node in flows else []
        if node < self._first_entry:
            return back + [self._first_entry + column for column in self._columns_of[node]]
        if node >= self._first_exit:
            readers = self._constraints_of[node - self._first_exit]
            return back + [constraint for constraint in readers if constraint not in self._placed]
        exit_ = node - self._first_entry + self._first_exit
        return [*back, exit_] if self._room(node, exit_, flows) else back

    def _is_entry(self, node: int) -> bool:
        return self._first_entry <= node < self._first_exit

    def _room(self, tail: int, head: int, flows: dict[int, dict[int, float]]) -> float:
        if undone := flows[tail].get(head):
            return undone
        if self._is_entry(tail) and head >= self._first_exit:
            return self._weights[tail - self._first_entry] - flows[head].get(tail, 0)
        return math.inf

    def _augment(
        self, head: int, came_from: dict[int, int | None], flows: dict[int, dict[int, float]]
    ) -> None:
        arcs = []
        while (tail := came_from[head]) is not None:
            arcs.append((tail, head))
            head = tail
        amount = min(self._room(tail, head, flows) for tail, head in arcs)
        for tail, head in arcs:
            if flows[tail].get(head):
                flows[tail][head] -= amount
            else:
                flows[head][tail] = flows[head].get(tail, 0) + amount
