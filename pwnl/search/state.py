"""What every method works on: an incumbent and a bound, under a gap and a budget. It minimises.

A search can hold three kinds of others. An `inner` search has a problem, a gap and a budget of its
own, and shares only the clock. A `case` covers part of the same problem, and its points, bounds and
steps count for the search that holds it. A `node` is a case whose bound the caller keeps.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pwnl.grid import Array
from pwnl.kernel.local import incumbent as kernel
from pwnl.lowered.problem import Problem
from pwnl.search.clock import Clock, Stall
from pwnl.search.ledger import WORK_PER_UNIT, Ledger
from pwnl.search.options import Options
from pwnl.search.report.journal import Journal
from pwnl.search.report.statistics import Activity
from pwnl.search.solution import Check, Solution
from pwnl.search.steps import Steps

_ASSUMED_GAP = 0.05  # of the objective's size
_USUAL_SIZE = 0.05  # of how far the objective can vary, while a bound says nothing of its size

Report = Callable[["Search"], object]


class Search:
    def __init__(
        self, check: Check, options: Options, clock: Clock, journal: Journal | None = None
    ) -> None:
        self.check, self.options, self.clock = check, options, clock
        self.journal = journal or Journal(1.0, Options(), clock)
        self.ledger = Ledger(options.work_limit * WORK_PER_UNIT)
        self._incumbent, self._stall = Solution(), clock.stall
        self._plans = 0
        self._holder: Search | None = None  # of an inner search that shares its ledger
        self.steps = Steps(self, are_shown=journal is not None)
        self._proved = -math.inf
        self._case: _Case | None = None

    def inner(self, check: Check, shows_steps: bool = False, **options: Any) -> Search:
        """Return a search of another problem. `options` give it another gap or budget."""
        own = replace(self.options, **options)
        clock = self.clock.within(own.time_limit) if "time_limit" in options else self.clock
        inner = Search(check, own, clock, self.journal if shows_steps else None)
        inner._stall = Stall()  # Its plans count only once they have been offered here.
        if shows_steps:
            inner.steps = Steps(inner, self.steps.are_shown, self.steps)
            inner.ledger, inner._holder = self.ledger, self
        else:
            inner.journal.bugs, inner.ledger = self.journal.bugs, Ledger(self.ledger.left)
        return inner

    @contextlib.contextmanager
    def case(self, elsewhere: float = math.inf) -> Iterator[Search]:
        """Search part of the problem, given a bound on the rest.

        If a point turns up that beats the bound proved in the case, that bound is dropped.
        """
        self._case = _Case(self, elsewhere)
        try:
            yield self._case
        finally:
            self._proved, self._case = self.bound, None

    def node(self, bound: float) -> Search:
        """Return a search of a part that has a bound. Only its points count here, and at once."""
        node = _Case(self, -math.inf)
        node.options = replace(self.options, iteration_limit=math.inf)
        node.steps, node._proved = Steps(node, are_shown=False), bound
        return node

    @property
    def incumbent(self) -> Solution:
        return self._incumbent

    @incumbent.setter
    def incumbent(self, found: Solution) -> None:
        # One assignment, so that Ctrl-C cannot part a point from its value.
        self._incumbent = found
        self._plans += 1
        self._stall.note_plan(found.objective, self.tolerance(found.objective))

    def restate(self, x: Array) -> None:
        """Write the incumbent in the columns of another form of the problem. It is no new plan."""
        self._incumbent = self._incumbent._replace(x=x)

    @property
    def plans(self) -> int:
        """How often the incumbent has been replaced."""
        return self._plans

    @property
    def objective(self) -> float:
        return self.incumbent.objective

    @property
    def x(self) -> Array | None:
        return self.incumbent.x

    @property
    def bound(self) -> float:
        case = self._case
        if case is None or case.is_contradicted():
            return self._proved
        return max(self._proved, min(case.bound, case.elsewhere))

    @property
    def cutoff(self) -> float:
        """What has a bound of at least this cannot beat the incumbent by more than the gap."""
        return kernel.cutoff(self.objective, self.options.gap, self.options.abs_gap)

    def tolerance(self, objective: float) -> float:
        return kernel.tolerance(objective, self.options.gap, self.options.abs_gap)

    def gap_from(self, bound: float, spread: float) -> float:
        """Return the gap by which a method sets its precision. With no good plan, it is a guess.

        `spread` is how far the objective can vary.
        """
        size = abs(bound) if math.isfinite(bound) else 0.0
        guess = _ASSUMED_GAP * max(size, _USUAL_SIZE * spread)
        return max(
            min(self.objective - bound, guess) if bound < math.inf else 0.0, self.tolerance(size)
        )

    def is_closed(self) -> bool:
        return self.x is not None and self.objective - self.bound <= self.tolerance(self.objective)

    def is_contradicted(self) -> bool:
        return self.x is not None and self.objective < self.bound - self.tolerance(self.objective)

    def x_in(self, problem: Problem) -> Array | None:
        """Return the incumbent, if it lies within a problem's bounds."""
        x = self.x
        return x if x is not None and ((problem.lower <= x) & (x <= problem.upper)).all() else None

    def offer(self, x: Array) -> bool:
        """Make a point the incumbent if it passes the check, and is better."""
        found = self.check(x.copy())
        return found is not None and self.take(found)

    def take(self, found: Solution) -> bool:
        """The same for a point that has passed it."""
        if is_better := found.objective < self.objective:
            self.incumbent = found
        return is_better

    def report(self, report: Report) -> None:
        """Write to what all the methods share. An `Aside` may have to wait with that."""
        report(self)

    def post(self, entries: Sequence[Activity]) -> None:
        """Add a turn's entries to the ledger."""
        if self._holder:  # Its objective is another, so its bounds say nothing there.
            self._holder.post([entry._replace(bound=None) for entry in entries])
        else:
            self.ledger.post(entries, self.objective, self.bound)

    def direct(self, aim: kernel.Incumbent) -> None:
        """Tell the kernel what it has to beat, and have it offer its points here."""
        aim.aim(self.objective, self.bound, self.options.gap, self.options.abs_gap)
        aim.judge = self._judge

    def raise_bound(self, bound: float) -> None:
        """Take a bound on every point that is better than the incumbent."""
        self._proved = max(self._proved, min(bound, self.objective))

    def _judge(self, x: Array) -> float:
        self.offer(x)
        return self.objective


class _Case(Search):
    def __init__(self, outer: Search, elsewhere: float) -> None:
        super().__init__(outer.check, outer.options, outer.clock, outer.journal)
        self._outer, self.elsewhere, self.ledger = outer, elsewhere, outer.ledger
        self.steps = Steps(self, outer.steps.are_shown, outer.steps)

    @property
    def incumbent(self) -> Solution:
        return self._outer.incumbent

    @incumbent.setter
    def incumbent(self, found: Solution) -> None:
        self._outer.incumbent = found

    def restate(self, x: Array) -> None:
        self._outer.restate(x)

    @property
    def plans(self) -> int:
        return self._outer.plans

    def post(self, entries: Sequence[Activity]) -> None:
        """A bound on the case holds for the whole only up to the bound on the rest."""
        self._outer.post(
            [
                e if e.bound is None else e._replace(bound=min(e.bound, self.elsewhere))
                for e in entries
            ]
        )
