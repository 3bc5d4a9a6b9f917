"""Run the MILP method against the clock. An outside solver can neither pause nor count its work."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable

from pwnl import limits
from pwnl.errors import LimitError
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.search import tuning
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.clock import Stop
from pwnl.search.context import SolveContext
from pwnl.search.local.short import look_for_a_point
from pwnl.search.status import Status


class MilpRuns(Algorithm):
    """The MILP method as an algorithm. Each time slice is a new and longer run."""

    name = "milp"
    method = "milp"
    restarts = True
    slice_growth = tuning.MILP_RESTART_GROWTH

    def __init__(
        self,
        stated: Problem,
        problem: Problem,
        implied: Box,
        context: SolveContext,
        may_be_a_chain: Callable[[], bool],
    ) -> None:
        super().__init__(context)
        self._stated = stated
        self._problem = problem
        self._implied = implied
        self._may_be_a_chain = may_be_a_chain
        self._bound = -math.inf
        self.first_slice = tuning.MILP_SETUP + tuning.MILP_SETUP_PER_ROW * problem.height

    def setup_cost(self) -> float:
        """It is due early on a MILP that is no chain of curves. Else the others must stall."""
        problem = self._problem
        is_large = tuning.MILP_BYTES_PER_POINT * problem.grid_points > limits.KEPT_BYTES
        if is_large or self._has_margins:
            return math.inf
        is_a_milp = not problem.blocks or (self._has_only_curves and not self._may_be_a_chain())
        return self.first_slice if is_a_milp or self.context.ledger.has_stalled() else math.inf

    def progress(self) -> Progress:
        return Progress(self._bound)

    def steps(self) -> Pausable:
        from pwnl.solvers import worker

        context = self.context
        if self._has_margins or (context.x is not None and self._reason):
            return
        with context.case() as case:  # A point from a later slice may still refute its bound.
            while True:
                known, work = context.bound, self.account.slice_left
                seconds = min(work / tuning.MILP_WORK_PER_SECOND, self._seconds_allowed)
                try:
                    if self._run_for(seconds, case):
                        return
                except LimitError:  # The user did not ask for this method.
                    return
                finally:
                    # Its slices are long, so catching up with the others counts for no progress.
                    if self._bound == -math.inf or case.bound > known:
                        self._bound = case.bound
                if work > tuning.MILP_LONG_SLICE:  # An idle process keeps all its memory.
                    worker.stop_idle()
                yield

    @functools.cached_property
    def _has_margins(self) -> bool:
        return any(block.formulas for block in self._problem.blocks)

    @functools.cached_property
    def _has_only_curves(self) -> bool:
        """Whether every block is a table of one axis, so that the problem is exactly a MILP."""
        return all(block.is_table and block.dimension == 1 for block in self._problem.blocks)

    def run_alone(self) -> None:
        """Run to the method's end, or to a limit.

        An outside solver keeps its plans to itself until it stops. So under a stall limit it is
        stopped at the end of each wait, and begins again if it has brought a better plan.
        """
        context, clock = self.context, self.context.clock
        to_first_plan = max(clock.stall.limit, tuning.MILP_SHORTEST_RUN)
        with context.case() as case:
            while True:
                context.ledger.check()
                seconds = min(self._seconds_allowed, to_first_plan if case.x is None else math.inf)
                is_last = seconds >= clock.seconds_left
                with self.account.time_slice():
                    if self._run_for(seconds, case):
                        return
                if is_last:
                    clock.run_out()
                clock.check()
                to_first_plan *= 2

    @property
    def _seconds_allowed(self) -> float:
        """The seconds that the work limit and the stall limit still allow."""
        return min(
            self.context.ledger.left / tuning.WORK_PER_UNIT, self.context.clock.stall.seconds_left
        )

    def _run_for(self, seconds: float, case: SolveContext) -> bool:
        """Return whether the method has come to its end. Its seconds count as its work."""
        from pwnl.search.rfe.method import search_milp

        context, started = self.context, time.perf_counter()
        case.clock, case.steps.count = context.clock.within(seconds), context.steps.count
        granted = case.clock.limit
        try:
            search_milp(self._problem, case, self._reason, self._look_with_a_tree)
        except Stop as stop:
            if stop.status != Status.TIME_LIMIT:
                raise
            return False
        finally:
            spent = time.perf_counter() - started
            if case.clock.seconds_left <= 0:  # It stops early, and leaves too little to use.
                spent = max(spent, granted)
            self.account.work += spent * tuning.WORK_PER_UNIT
            self.account.bound = case.bound
        return case.clock.seconds_left > 0

    @functools.cached_property
    def _reason(self) -> str | None:
        """Why no outside solver's bound can be trusted on this model, or None if it can."""
        from pwnl.search.rfe import numerics

        return numerics.check_model(self._stated, self._problem, self._implied)

    def _look_with_a_tree(self, context: SolveContext, nodes: int) -> None:
        """Look for a first point, or for one that refutes the bound."""
        to_beat = math.inf if context.x is None else min(context.bound, context.objective)
        aim = {"to_beat": to_beat, "gap": float(context.x is None)}
        x, _ = look_for_a_point(self._problem, context.check, context.clock.check, nodes, **aim)
        if x is not None:
            context.submit(x)
