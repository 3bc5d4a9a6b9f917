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
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.windows import WindowSolver
from pwnl.search.ledger import Account
from pwnl.search.structure.analysis import Structure

_FIRST_CHOICES, _GROWTH = 10, 1.5  # in a window, and when a round has gained nothing
_NODES_PER_CHOICE = 25
_BLOCKS_PER_CHOICE = 2  # where there are no integers
_REACH = 200  # blocks to either side, whose continuous columns are free
_MOST_IDLE_ROUNDS = 3
_FINE = 0.01  # of the gap: a smaller gain is not sought
_PRIOR, _PATIENCE = 0.5, 2.5e8  # It fades after so much work.


class FixAndOptimise:
    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        self._stages, self._context, self._account = structure.partition, context, account
        self._planner = Planner(structure, context, account)
        self._given_up_on = math.inf
        self._gains: list[tuple[float, float]] = []  # each with the work at which it came
        self._is_integer = self._stages.problem.integer & self._stages.is_free
        self._is_integer &= self._stages.subproblem_of >= 0
        integers = np.bincount(
            self._stages.subproblem_of[self._is_integer], minlength=self._stages.count
        )
        # What a window's size is counted in, by stage.
        self._choices = integers if integers.any() else self._stages.sizes / _BLOCKS_PER_CHOICE

    @property
    def prior(self) -> float:
        """The share of the gap that the later half of its work has closed, if that is more."""
        work, context = self._account.work, self._context
        gained = sum(gain for at, gain in self._gains if at > 0.5 * work)
        share = gained / (gained + context.gap_from(context.bound, 0.0)) if gained else 0.0
        return max(_PRIOR * _PATIENCE / max(work, _PATIENCE), share)

    def has_work(self) -> bool:
        """Whether there is a plan that it has not given up on."""
        return self._context.objective < self._given_up_on

    def run(self) -> Pausable:
        """It ends only if it is given a turn with no work to do."""
        context, size, idle = self._context, float(_FIRST_CHOICES), 0
        while self.has_work():
            before = context.objective
            yield from self._round(size)
            has_gained = context.objective < before - context.tolerance(before)
            idle = 0 if has_gained else idle + 1
            size *= 1.0 if has_gained else _GROWTH
            if idle == _MOST_IDLE_ROUNDS:
                self._given_up_on, idle, size = context.cutoff, 0, _FIRST_CHOICES
                yield

    def _round(self, size: float) -> Pausable:
        """Go once along the chain, in windows of so many choices that overlap by half."""
        before = self._choices.cumsum()
        for first in np.arange(0, max(before[-1] - 0.5 * size, 1), 0.5 * size):
            start, end = before.searchsorted([first, first + size], side="right")
            if (x := self._planner.x) is not None:
                objective = self._context.objective
                self._planner.submit(self._improved(x, start, max(end, start + 1)))
                self._gains.append((self._account.work, objective - self._context.objective))
            yield

    def _improved(self, x: Array, start: int, end: int) -> Array | None:
        stages, context, blocks = self._stages, self._context, self._stages.sizes.cumsum()
        near, far = blocks.searchsorted([blocks[start] - _REACH, blocks[end - 1] + _REACH + 1])
        subproblems = range(near, far) if self._is_integer.any() else range(start, end)
        restriction = stages.restricted(subproblems, stages.around(subproblems), Box(x, x))
        problem, own, subproblem_of = (
            restriction.problem,
            x[restriction.columns],
            stages.subproblem_of[restriction.columns],
        )
        is_held = self._is_integer[restriction.columns] & (
            (subproblem_of < start) | (subproblem_of >= end)
        )
        problem = problem.with_bounds(
            *np.where(is_held, own.round(), [problem.lower, problem.upper])
        )
        nodes = _NODES_PER_CHOICE * self._choices[start:end].sum()
        abs_gap = max(
            context.tolerance(context.objective), _FINE * context.gap_from(context.bound, 0.0)
        )
        solver = WindowSolver(problem, self._account)
        work = 0.5 * max(self._account.work, _PATIENCE)  # A window cannot pause.
        found = solver.search(int(nodes), abs_gap, problem.objective(own), work=work).x
        if found is None:
            return None
        x[restriction.columns] = found
        return x
