"""Run the MILP method against the clock. An outside solver can neither pause nor count its work."""

from __future__ import annotations

import functools
import math
import time

from pwnl.errors import LimitError
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.search.clock import Stop
from pwnl.search.effort import WORK_PER_SECOND
from pwnl.search.ledger import WORK_PER_UNIT, Account
from pwnl.search.local.short import look_for_a_point
from pwnl.search.state import Search
from pwnl.search.status import Status
from pwnl.search.turns import Method, Turn

_WORTH_A_PROCESS = 2 * WORK_PER_SECOND  # After such a turn, the next may as well start another.
_SHORTEST_RUN = 0.5  # seconds


class MilpRuns:
    def __init__(self, stated: Problem, problem: Problem, implied: Box, search: Search) -> None:
        self._stated, self._problem, self._implied, self._search = stated, problem, implied, search
        self.account = Account("milp")

    def turns(self) -> Method:
        """Take turns with the other methods. Each turn is a new run."""
        from pwnl.solvers import worker

        search, spent = self._search, 0.0
        work = yield Turn(0.0, -math.inf)
        if search.x is not None and self._objection:
            return
        shown = -math.inf
        with search.case() as case:  # A point from a later turn may still refute its bound.
            while True:
                known = search.bound
                try:
                    if self._run_for(min(work / WORK_PER_SECOND, self._seconds_allowed), case):
                        return
                except LimitError as too_large:  # The user did not ask for this method.
                    search.journal.note(f"the MILP method was left out: {too_large}")
                    return
                spent += work
                if work > _WORTH_A_PROCESS:  # An idle one keeps all its memory.
                    worker.stop_idle()
                # Its turns are long, so catching up with the others counts for no gain.
                if shown == -math.inf or case.bound > known:
                    shown = case.bound
                work = yield Turn(spent, shown)

    def run_alone(self) -> None:
        """Run to the method's end, or to a limit.

        An outside solver keeps its plans to itself until it stops. So under a stall limit it is
        stopped at the end of each wait, and begins again if it has brought a better plan.
        """
        search, clock = self._search, self._search.clock
        to_first_plan = max(clock.stall.limit, _SHORTEST_RUN)
        with search.case() as case:
            while True:
                search.ledger.check()
                seconds = min(self._seconds_allowed, to_first_plan if case.x is None else math.inf)
                is_last = seconds >= clock.seconds_left
                with self.account.turn(search):
                    if self._run_for(seconds, case):
                        return
                if is_last:
                    clock.run_out()
                clock.check()
                to_first_plan *= 2

    @property
    def _seconds_allowed(self) -> float:
        """By the work limit and the stall limit."""
        return min(self._search.ledger.left / WORK_PER_UNIT, self._search.clock.stall.seconds_left)

    def _run_for(self, seconds: float, case: Search) -> bool:
        """Return whether the method has come to its end. Its seconds count as its work."""
        from pwnl.search.milp.method import search_milp

        search, started = self._search, time.perf_counter()
        case.clock, case.steps.count = search.clock.within(seconds), search.steps.count
        granted = case.clock.limit
        try:
            search_milp(self._problem, case, self._objection, self._look_with_a_tree)
        except Stop as stop:
            if stop.status != Status.TIME_LIMIT:
                raise
            return False
        finally:
            spent = time.perf_counter() - started
            if case.clock.seconds_left <= 0:  # It stops early, and leaves too little to use.
                spent = max(spent, granted)
            self.account.work += spent * WORK_PER_UNIT
            self.account.bound = case.bound
        return case.clock.seconds_left > 0

    @functools.cached_property
    def _objection(self) -> str | None:
        from pwnl.search.milp import gate

        return gate.judge_model(self._stated, self._problem, self._implied)

    def _look_with_a_tree(self, search: Search, nodes: int) -> None:
        """Look for a first point, or for one that refutes the bound."""
        to_beat = math.inf if search.x is None else min(search.bound, search.objective)
        aim = {"to_beat": to_beat, "gap": float(search.x is None)}
        x, _ = look_for_a_point(self._problem, search.check, search.clock.check, nodes, **aim)
        if x is not None:
            search.offer(x)
