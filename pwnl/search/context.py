"""The context of a solve: its incumbent and its bound, under a gap and limits. It minimises.

Only this class writes the incumbent and the bound. Both are valid at every moment, since a limit or
Ctrl-C can arrive at any. A *child* covers a part of the same problem: it shares the incumbent, and
has a bound of its own. An *inner* context searches another problem, within the same limits.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pwnl.grid import Array
from pwnl.kernel.local import incumbent as kernel
from pwnl.lowered.problem import Problem
from pwnl.search import tuning
from pwnl.search.clock import Clock, Stall
from pwnl.search.ledger import Ledger
from pwnl.search.options import Options
from pwnl.search.parallel import Threads
from pwnl.search.report.journal import Journal
from pwnl.search.report.statistics import Activity
from pwnl.search.solution import Check, Solution
from pwnl.search.steps import Steps

_LAST_OF_THE_GAP = 1e-6  # the share that rounding may take


@dataclass
class _Incumbent:
    """The best plan so far, which a context shares with its children."""

    stall: Stall  # which waits for a better one
    solution: Solution = field(default_factory=Solution)
    changes: int = 0


class SolveContext:
    """What every algorithm works on. `check` says whether a point is feasible for the user."""

    def __init__(
        self, check: Check, options: Options, clock: Clock, journal: Journal | None = None
    ) -> None:
        self.check = check
        self.options = options
        self.clock = clock
        self.journal = journal or Journal(1.0, Options(), clock)
        self.ledger = Ledger(options.work_limit * tuning.WORK_PER_UNIT)
        self.threads = Threads(clock, 1 if options.executor else options.workers)
        self.steps = Steps(self, are_shown=journal is not None)
        self._incumbent = _Incumbent(clock.stall)
        self._proved = -math.inf
        self._case: SolveContext | None = None  # the child whose bound counts here as it rises
        self._case_elsewhere = math.inf  # a bound on what that child leaves out
        self._elsewhere = math.inf  # a bound on what this context leaves out of the whole problem
        self._root: SolveContext | None = None  # the outermost context, if that is not this one

    def inner(self, check: Check, shows_steps: bool = False, **changes: Any) -> SolveContext:
        """Return a context for another problem. `changes` give it other options.

        With `shows_steps` it stands in for this search, whose history and ledger it writes to.
        Otherwise it has its own ledger, and the caller books that work.
        """
        options = replace(self.options, **changes)
        clock = self.clock.within(options.time_limit) if "time_limit" in changes else self.clock
        inner = SolveContext(check, options, clock, self.journal if shows_steps else None)
        inner._incumbent = _Incumbent(Stall())  # Its plans count only once they are submitted here.
        if shows_steps:
            inner.steps = Steps(inner, self.steps.are_shown, self.steps)
            inner.ledger = self.ledger
            inner._root = self._root or self
            # Its objective is another, so its bounds say nothing here.
            inner._elsewhere = -math.inf
        else:
            inner.journal.bugs = self.journal.bugs
            inner.ledger = Ledger(self.ledger.left)
        return inner

    def node(self, bound: float) -> SolveContext:
        """Return a child with a known bound. The caller keeps its bound, and counts its steps."""
        child = self._child(bound, -math.inf)
        child.options = replace(self.options, iteration_limit=math.inf)
        child.steps = Steps(child, are_shown=False)
        return child

    @contextlib.contextmanager
    def case(self, elsewhere: float = math.inf) -> Iterator[SolveContext]:
        """Yield a child whose bound and steps count here, given a bound on all that it leaves out.

        If a point turns up that beats the child's bound, that bound is dropped.
        """
        self._case = child = self._child(-math.inf, elsewhere)
        self._case_elsewhere = elsewhere
        child.steps = Steps(child, self.steps.are_shown, self.steps)
        try:
            yield child
        finally:
            self._proved = self.bound
            self._case = None

    def _child(self, bound: float, elsewhere: float) -> SolveContext:
        child = copy.copy(self)
        child._proved = bound
        child._case = None
        child._elsewhere = min(elsewhere, self._elsewhere)
        child._root = self._root or self
        return child

    @property
    def incumbent(self) -> Solution:
        """The best feasible point so far. Its objective is infinite while there is none."""
        return self._incumbent.solution

    @property
    def plans(self) -> int:
        """How often the incumbent has improved."""
        return self._incumbent.changes

    @property
    def objective(self) -> float:
        """The incumbent's objective."""
        return self.incumbent.objective

    @property
    def x(self) -> Array | None:
        """The incumbent's columns."""
        return self.incumbent.x

    @property
    def bound(self) -> float:
        """A lower bound on the objective."""
        case = self._case
        if case is None or case.is_contradicted():
            return self._proved
        return max(self._proved, min(case.bound, self._case_elsewhere))

    @property
    def cutoff(self) -> float:
        """What has a bound of at least this cannot beat the incumbent by more than the gap."""
        return kernel.cutoff(self.objective, self.options.gap, self.options.abs_gap)

    @property
    def is_open(self) -> bool:
        """Whether a plan that beats the incumbent by more than the gap may still exist."""
        return self.bound < self.cutoff

    def tolerance(self, objective: float) -> float:
        """Return the absolute gap that the options allow at an objective."""
        return kernel.tolerance(objective, self.options.gap, self.options.abs_gap)

    def gap_from(self, bound: float, spread: float) -> float:
        """Return the gap by which an algorithm sets its precision: a guess, with no good plan.

        `spread` is how far the objective can vary.
        """
        size = abs(bound) if math.isfinite(bound) else 0.0
        guess = tuning.ASSUMED_GAP * max(size, tuning.USUAL_OBJECTIVE * spread)
        gap = min(self.objective - bound, guess) if bound < math.inf else 0.0
        return max(gap, self.tolerance(size))

    def is_closed(self) -> bool:
        """Return whether the incumbent is proved optimal, within the gap."""
        return self.x is not None and self.objective - self.bound <= self.tolerance(self.objective)

    def is_contradicted(self) -> bool:
        """Return whether the incumbent beats the bound, as it can an outside solver's."""
        return self.x is not None and self.objective < self.bound - self.tolerance(self.objective)

    def x_in(self, problem: Problem) -> Array | None:
        """Return the incumbent, if it lies within a problem's bounds."""
        x = self.x
        return x if x is not None and ((problem.lower <= x) & (x <= problem.upper)).all() else None

    def submit(self, x: Array) -> bool:
        """Make a point the incumbent if it passes the check and is better. Return whether it is."""
        found = self.check(x.copy())
        if found is None or not found.objective < self.objective:
            return False
        self.restate(found)
        self._incumbent.changes += 1
        self._incumbent.stall.note_plan(found.objective, self.tolerance(found.objective))
        return True

    def restate(self, solution: Solution) -> None:
        """Replace the incumbent by the same plan in another form, such as in other columns."""
        self._incumbent.solution = solution  # One assignment, which Ctrl-C cannot split.

    def raise_bound(self, bound: float) -> None:
        """Take a bound on every point that is better than the incumbent."""
        self._proved = max(self._proved, min(bound, self.objective))

    def post(self, entries: Sequence[Activity]) -> None:
        """Add a time slice's entries to the ledger. A child's bounds hold only up to the rest's."""
        root = self._root or self
        capped = [
            entry
            if entry.bound is None
            else entry._replace(bound=min(entry.bound, self._elsewhere))
            for entry in entries
        ]
        self.ledger.post(capped, root.objective, root.bound)

    def direct(self, aim: kernel.Incumbent) -> None:
        """Tell the kernel what it has to beat, and have it submit its points here."""
        share = 1.0
        if self.options.is_by_the_book:  # It prunes within the whole gap, and keeps none in hand.
            share = (1 - _LAST_OF_THE_GAP) / -kernel.cutoff(0.0, gap=0.0, abs_gap=1.0)
        aim.aim(self.objective, self.bound, share * self.options.gap, share * self.options.abs_gap)
        aim.judge = self._judge

    def _judge(self, x: Array) -> float:
        self.submit(x)
        return self.objective
