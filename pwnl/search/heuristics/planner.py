"""Offer a search the plans of a problem that has copies of its columns, and descend from them."""

import math

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.windows import Found, solve_window
from pwnl.search.ledger import Account
from pwnl.search.local.descent import LocalSolver
from pwnl.search.local.short import best_point
from pwnl.search.structure.analysis import Structure

_LARGEST_DESCENT, _DESCENT_WINDOW = 1000, 150  # blocks: in one LP, and in each window of more
_FARTHEST_REACH = 2  # windows to either side, which one that has no point takes in
_PRECISION = 0.05  # of the final gap
_CHECK_WORK = 5e3  # per column, of checking a plan


class Planner:
    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        self._structure, self._problem = structure, structure.partition.problem
        self._context, self._account = context, account

    @property
    def x(self) -> Array | None:
        return None if self._context.x is None else self._context.x[self._structure.originals]

    def submit(self, x: Array | None) -> None:
        problem, width = self._problem, self._structure.originals.max() + 1
        if x is not None and problem.objective(x) < self._context.objective:
            self._context.submit(np.where(problem.integer, x.round(), x)[:width])
            self._account.work += _CHECK_WORK * len(x)

    def multipliers(self) -> Array | None:
        """Return the rows' prices at the plan."""
        if (x := self.x) is None or len(self._problem.blocks) > _LARGEST_DESCENT:
            return None
        solver = self._descended(self._problem, self._structure.scaling, x, self._context.objective)
        self.submit(best_point(solver.incumbent))
        return solver.multipliers

    def descend(self, start: Array) -> Pausable:
        problem, structure = self._problem, self._structure
        if len(problem.blocks) <= _LARGEST_DESCENT or not (
            structure.is_in_order or structure.linking
        ):
            solver = self._descended(problem, structure.scaling, start, self._context.objective)
            self.submit(best_point(solver.incumbent))
        else:
            self.submit((yield from self._descended_by_windows(start)))
        yield

    def _descended(
        self, problem: Problem, scaling: Scaling, start: Array, to_beat: float
    ) -> LocalSolver:
        context = self._context
        solver = LocalSolver(problem, scaling, context.clock.check, context.journal.note_losses)
        solver.incumbent.aim(to_beat, -math.inf, 0.0, 0.0)
        solver.improve(start, _PRECISION * context.tolerance(problem.objective(start)), False)
        if to_beat == math.inf and not solver.incumbent.points():
            solver.polish(start)
        self._account.work += solver.work + tuning.SETUP_WORK
        return solver

    def _descended_by_windows(self, start: Array) -> Found:
        """An LP's time grows faster than its size."""

        def solve(problem: Problem, near: Array) -> Array | None:
            scaling = Scaling.of(problem, problem.lower, problem.upper)
            return best_point(self._descended(problem, scaling, near, math.inf).incumbent)

        stages, x = self._structure.partition, np.where(self._problem.integer, start.round(), start)
        windows = stages.sizes.cumsum() // _DESCENT_WINDOW
        for window in np.unique(windows).tolist():
            distances, reaches = abs(windows - window), range(_FARTHEST_REACH + 1)
            choices = ((distances <= reach).nonzero()[0].tolist() for reach in reaches)
            if not (yield from solve_window(stages, x, choices, solve)):
                return None
        return x
