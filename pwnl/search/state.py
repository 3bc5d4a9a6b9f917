"""What every method works on: an incumbent and a bound, under a gap and a budget. It minimises.

A search can hold two kinds of others. An `inner` search has a problem, a gap and a budget of its
own, and shares only the clock. A `case` covers part of the same problem, and its points, bounds and
steps count for the search that holds it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pwnl.grid import Array
from pwnl.problem import Problem
from pwnl.scaling import Scaling
from pwnl.search.clock import Clock, Stop
from pwnl.search.incumbent import Check, Incumbent
from pwnl.search.journal import Entry, Journal
from pwnl.search.local.descent import Descent
from pwnl.search.options import Options
from pwnl.search.result import Status

_PRECISE, _ROUGH = 0.01, 0.2  # of the gap: a descent ends when its steps gain less


class Search:
    def __init__(
        self, check: Check, options: Options, clock: Clock, journal: Journal | None = None
    ) -> None:
        self.check, self.options, self.clock = check, options, clock
        self.journal = journal or Journal(1.0, Options(), clock)
        self.incumbent = Incumbent()
        self.steps = 0
        self._show: Callable[[Entry], None] | None = self._record if journal else None
        self._proved = -math.inf
        self._case: _Case | None = None

    def inner(self, check: Check, shows_steps: bool = False, **options: Any) -> Search:
        """Return a search of another problem. `options` give it another gap or budget."""
        own = replace(self.options, **options)
        clock = self.clock.within(own.time_limit) if "time_limit" in options else self.clock
        if not shows_steps:
            return Search(check, own, clock)
        inner = Search(check, own, clock, self.journal)
        inner.steps, inner._show = self.steps, self.end_step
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
        if self.x is None:
            return math.inf
        return self.objective - 0.99 * self.tolerance(self.objective)

    def tolerance(self, objective: float) -> float:
        relative = min(self.options.gap, 1.0) * abs(objective) if self.options.gap else 0.0
        return max(self.options.abs_gap, relative)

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
        if found is None or found.objective >= self.objective:
            return False
        self._adopt(found)
        return True

    def descend(
        self,
        problem: Problem,
        scaling: Scaling,
        start: Array,
        leaps: bool = True,
        is_rough: bool = False,
    ) -> bool:
        """Look for feasible points near a start. Return whether the incumbent improved."""
        before = self.objective
        precision = (_ROUGH if is_rough else _PRECISE) * self.tolerance(problem.objective(start))
        for x in Descent(problem, scaling, start, self.clock.check).improve(
            precision, before, leaps
        ):
            if problem.objective(x) < self.objective - 1e-3 * precision:
                self.offer(x)
            if self.objective - self.bound <= precision:
                break
        return self.objective < before

    def polish(self, problem: Problem, scaling: Scaling, start: Array) -> None:
        """Offer the feasible point nearest to one that a solver's tolerances left just off."""
        for x in Descent(problem, scaling, start, self.clock.check_overtime).settle():
            self.offer(x)

    def raise_bound(self, bound: float) -> None:
        """Take a bound on every point that is better than the incumbent."""
        self._proved = max(self._proved, min(bound, self.objective))

    def begin_step(self) -> None:
        self.clock.check()
        if self.steps >= self.options.iteration_limit:
            raise Stop(Status.ITERATION_LIMIT)

    def end_step(self, entry: Entry) -> None:
        self.steps += 1
        if self._show:
            self._show(entry)

    def _record(self, entry: Entry) -> None:
        self.journal.record(entry, min(self.bound, self.objective), self.objective)

    def _adopt(self, found: Incumbent) -> None:
        self.incumbent = found  # One assignment, so that Ctrl-C cannot part a point from its value.


class _Case(Search):
    def __init__(self, outer: Search, elsewhere: float) -> None:
        super().__init__(outer.check, outer.options, outer.clock, outer.journal)
        self._outer, self.elsewhere = outer, elsewhere
        self.incumbent, self.steps, self._show = outer.incumbent, outer.steps, outer.end_step

    def _adopt(self, found: Incumbent) -> None:
        self._outer._adopt(found)
        self.incumbent = found
