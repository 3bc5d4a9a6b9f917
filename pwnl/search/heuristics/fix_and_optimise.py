"""Improve a schedule by passes of fix-and-optimise along its chain of stages.

The integers of a few stages are free, and the others stay as the incumbent has them. The continuous
columns are free for a long way to either side, so that a change can spread through the stores. With
no integers, the few stages are searched globally, and all else is fixed.
"""

import math

import numpy as np

from pwnl.grid import Array
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.windows import WindowSolver, solve_window
from pwnl.search.ledger import Account
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Restriction


class FixAndOptimise:
    """Improves the incumbent by ever larger windows, until they stop gaining."""

    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        self._stages = structure.partition
        self._context = context
        self._account = account
        self._planner = Planner(structure, context, account)
        self._given_up_on = math.inf  # An incumbent must beat this to be worked on.
        self._gains: list[tuple[float, float]] = []  # each with the work at which it came
        self._is_integer = self._stages.problem.integer & self._stages.is_free
        self._is_integer &= self._stages.subproblem_of >= 0
        integers = np.bincount(
            self._stages.subproblem_of[self._is_integer], minlength=self._stages.count
        )
        # What a window's size is counted in, by stage.
        self._choices = (
            integers if integers.any() else self._stages.sizes / tuning.BLOCKS_PER_CHOICE
        )

    @property
    def prior(self) -> float:
        """Its progress rate: the share of the gap that it has lately closed, or a fading guess."""
        work, context = self._account.work, self._context
        gained = sum(gain for at, gain in self._gains if at > 0.5 * work)
        share = gained / (gained + context.gap_from(context.bound, 0.0)) if gained else 0.0
        return max(
            tuning.WINDOWS_PRIOR * tuning.WINDOWS_PATIENCE / max(work, tuning.WINDOWS_PATIENCE),
            share,
        )

    def has_work(self) -> bool:
        """Return whether there is an incumbent that it has not given up on."""
        return self._context.objective < self._given_up_on

    def run(self) -> Pausable:
        """Make passes. It returns only if it is resumed with no work to do."""
        context = self._context
        size, idle = float(tuning.FIRST_WINDOW_CHOICES), 0
        while self.has_work():
            before = context.objective
            yield from self._run_pass(size)
            has_gained = context.objective < before - context.tolerance(before)
            idle = 0 if has_gained else idle + 1
            size *= 1.0 if has_gained else tuning.WINDOW_GROWTH
            if idle == tuning.MOST_IDLE_PASSES:
                self._given_up_on = context.cutoff
                size, idle = tuning.FIRST_WINDOW_CHOICES, 0
                yield

    def _run_pass(self, size: float) -> Pausable:
        """Go once along the chain, in windows of so many choices that overlap by half."""
        before = self._choices.cumsum()
        for first in np.arange(0, max(before[-1] - 0.5 * size, 1), 0.5 * size):
            start, end = before.searchsorted([first, first + size], side="right")
            if (x := self._planner.x) is not None:
                objective = self._context.objective
                self._improve(x, start, max(end, start + 1))
                self._gains.append((self._account.work, objective - self._context.objective))
            yield

    def _improve(self, x: Array, start: int, end: int) -> None:
        """Look for a better plan in which the integers of the stages from start to end are free."""
        stages, context = self._stages, self._context
        blocks = stages.sizes.cumsum()
        reach = [blocks[start] - tuning.WINDOW_REACH, blocks[end - 1] + tuning.WINDOW_REACH + 1]
        near = range(*blocks.searchsorted(reach)) if self._is_integer.any() else range(start, end)
        nodes = int(tuning.NODES_PER_CHOICE * self._choices[start:end].sum())
        gap = context.gap_from(context.bound, 0.0)
        abs_gap = max(context.tolerance(context.objective), tuning.WINDOW_GAP * gap)

        def solve(window: Restriction, values: Array) -> Array | None:
            problem, stage = window.problem, stages.subproblem_of[window.columns]
            is_held = self._is_integer[window.columns] & ((stage < start) | (stage >= end))
            bounds = np.where(is_held, values.round(), [problem.lower, problem.upper])
            solver = WindowSolver(problem.with_bounds(*bounds), self._account)
            work = 0.5 * max(self._account.work, tuning.WINDOWS_PATIENCE)  # A window cannot pause.
            return solver.search(nodes, abs_gap, problem.objective(values), work)

        if solve_window(stages, x, near, solve):
            self._planner.submit(x)
