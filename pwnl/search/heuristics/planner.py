"""Sequential LP on a decomposed problem, and the way from its points to the incumbent."""

import math

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.windows import Found, solve_growing_window
from pwnl.search.ledger import Account
from pwnl.search.local.descent import LocalSolver
from pwnl.search.local.short import best_point
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Restriction


class Planner:
    """Translates between the incumbent and a decomposed problem, which has copy variables too."""

    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        self._structure = structure
        self._problem = structure.partition.problem
        self._context = context
        self._account = account

    @property
    def x(self) -> Array | None:
        """A copy of the incumbent in the decomposed problem, or None."""
        return None if self._context.x is None else self._context.x[self._structure.originals]

    def submit(self, x: Array | None) -> None:
        """Submit a point of the decomposed problem, if there is one and it looks better."""
        problem, width = self._problem, self._structure.originals.max() + 1
        if x is not None and problem.objective(x) < self._context.objective:
            self._context.submit(np.where(problem.integer, x.round(), x)[:width])
            self._account.work += tuning.CHECK_WORK * len(x)

    def multipliers(self) -> Array | None:
        """Run sequential LP from the incumbent, and return the rows' duals at its end."""
        if (x := self.x) is None or len(self._problem.blocks) > tuning.LARGEST_SLP:
            return None
        solver = self._descended(self._problem, self._structure.scaling, x, self._context.objective)
        self.submit(best_point(solver.incumbent))
        return solver.multipliers

    def descend(self, start: Array) -> Pausable:
        """Run sequential LP from a point, which need not be feasible, and submit the result."""
        problem, structure = self._problem, self._structure
        has_windows = structure.is_in_order or structure.linking
        if len(problem.blocks) <= tuning.LARGEST_SLP or not has_windows:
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
        solver.improve(
            start, tuning.PLANNER_PRECISION * context.tolerance(problem.objective(start)), False
        )
        if to_beat == math.inf and not solver.incumbent.points():
            solver.polish(start)
        self._account.work += solver.work + tuning.SETUP_WORK
        return solver

    def _descended_by_windows(self, start: Array) -> Found:
        """Run sequential LP window by window, since an LP's time grows faster than its size."""

        def solve(window: Restriction, near: Array) -> Array | None:
            problem = window.problem
            scaling = Scaling.of(problem, problem.lower, problem.upper)
            return best_point(self._descended(problem, scaling, near, math.inf).incumbent)

        stages, x = self._structure.partition, np.where(self._problem.integer, start.round(), start)
        windows = stages.sizes.cumsum() // tuning.SLP_WINDOW
        for number in np.unique(windows).tolist():
            distances, reaches = abs(windows - number), range(tuning.SLP_REACH + 1)
            choices = ((distances <= reach).nonzero()[0].tolist() for reach in reaches)
            if not (yield from solve_growing_window(stages, x, choices, solve)):
                return None
        return x
