"""Improve a schedule by windows: a large neighbourhood search.

The integers of a few stages are free, and the others stay as the plan has them. All continuous
columns are free, so a change can spread through the stores. In a long chain it spreads only so far.
With no integers, the few stages are searched globally, and all else stays.
"""

import math

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.search.algorithm import Pausable
from pwnl.search.ledger import Account
from pwnl.search.plans.planner import Planner
from pwnl.search.plans.windows import WindowSolver
from pwnl.search.state import Search
from pwnl.search.structure.analysis import Structure

_FIRST_CHOICES, _GROWTH = 10, 1.5  # in a window, and when a round has gained nothing
_NODES_PER_CHOICE = 25
_BLOCKS_PER_CHOICE = 2  # where there are no integers
_REACH = 200  # blocks to either side, whose continuous columns are free
_MOST_IDLE_ROUNDS = 3
_FINE = 0.01  # of the gap: a smaller gain is not sought
_PROMISE, _PATIENCE = 0.5, 2.5e8  # It fades after so much work.


class Improver:
    def __init__(self, structure: Structure, search: Search, account: Account) -> None:
        self._stages, self._search, self._account = structure.partition, search, account
        self._planner = Planner(structure, search, account)
        self._given_up_on = math.inf
        self._gains: list[tuple[float, float]] = []  # each with the work at which it came
        self._is_integer = self._stages.problem.integer & self._stages.moves
        self._is_integer &= self._stages.part_of >= 0
        integers = np.bincount(self._stages.part_of[self._is_integer], minlength=self._stages.count)
        # What a window's size is counted in, by stage.
        self._choices = integers if integers.any() else self._stages.sizes / _BLOCKS_PER_CHOICE

    @property
    def promise(self) -> float:
        """The share of the gap that the later half of its work has closed, if that is more."""
        work, search = self._account.work, self._search
        gained = sum(gain for at, gain in self._gains if at > 0.5 * work)
        share = gained / (gained + search.gap_from(search.bound, 0.0)) if gained else 0.0
        return max(_PROMISE * _PATIENCE / max(work, _PATIENCE), share)

    def has_work(self) -> bool:
        """Whether there is a plan that it has not given up on."""
        return self._search.objective < self._given_up_on

    def run(self) -> Pausable:
        """It ends only if it is given a turn with no work to do."""
        search, size, idle = self._search, float(_FIRST_CHOICES), 0
        while self.has_work():
            before = search.objective
            yield from self._round(size)
            has_gained = search.objective < before - search.tolerance(before)
            idle = 0 if has_gained else idle + 1
            size *= 1.0 if has_gained else _GROWTH
            if idle == _MOST_IDLE_ROUNDS:
                self._given_up_on, idle, size = search.cutoff, 0, _FIRST_CHOICES
                yield

    def _round(self, size: float) -> Pausable:
        """Go once along the chain, in windows of so many choices that overlap by half."""
        before = self._choices.cumsum()
        for first in np.arange(0, max(before[-1] - 0.5 * size, 1), 0.5 * size):
            start, end = before.searchsorted([first, first + size], side="right")
            if (x := self._planner.x) is not None:
                objective = self._search.objective
                self._planner.offer(self._improved(x, start, max(end, start + 1)))
                self._gains.append((self._account.work, objective - self._search.objective))
            yield

    def _improved(self, x: Array, start: int, end: int) -> Array | None:
        stages, search, blocks = self._stages, self._search, self._stages.sizes.cumsum()
        near, far = blocks.searchsorted([blocks[start] - _REACH, blocks[end - 1] + _REACH + 1])
        parts = range(near, far) if self._is_integer.any() else range(start, end)
        piece = stages.piece(parts, stages.around(parts), Box(x, x))
        problem, own, part_of = piece.problem, x[piece.columns], stages.part_of[piece.columns]
        is_held = self._is_integer[piece.columns] & ((part_of < start) | (part_of >= end))
        problem = problem.with_bounds(
            *np.where(is_held, own.round(), [problem.lower, problem.upper])
        )
        nodes = _NODES_PER_CHOICE * self._choices[start:end].sum()
        abs_gap = max(
            search.tolerance(search.objective), _FINE * search.gap_from(search.bound, 0.0)
        )
        solver = WindowSolver(problem, self._account)
        work = 0.5 * max(self._account.work, _PATIENCE)  # A window cannot pause.
        found = solver.search(int(nodes), abs_gap, problem.objective(own), work=work).x
        if found is None:
            return None
        x[piece.columns] = found
        return x
