"""Which methods search a problem. The tree finishes whatever the others leave.

With `auto`, all that apply take turns. Each loads only at its first turn, which keeps a small
model's first solve short.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pwnl import limits
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.intervals import Infeasible
from pwnl.search.aside import Aside
from pwnl.search.budget import Budget, root_bytes
from pwnl.search.clock import Stop
from pwnl.search.effort import WORK_PER_SECOND, Effort, Pausable
from pwnl.search.faults import surviving
from pwnl.search.ledger import Account
from pwnl.search.milp_runs import MilpRuns
from pwnl.search.plans import descents
from pwnl.search.state import Search
from pwnl.search.structure.hubs import Shared, find_hubs, with_peaks_capped
from pwnl.search.threads import Threads
from pwnl.search.tree.method import TreeSearch
from pwnl.search.turns import Contender, Method, Turn, paced, take_turns

if TYPE_CHECKING:
    from pwnl.search.decomposition import Decomposition

_BEFORE_FINISHING, _TURN_OF_DESCENTS = 0.5 * WORK_PER_SECOND, 0.25 * WORK_PER_SECOND
_LAST_SHARE = 0.3  # of a limit. A turn can take a fifth of it, so one ends in there.
_MILP_BYTES_PER_POINT = 3000  # of a grid, here and in the solver's process
_ON_PARTS = ("prices", "lines", "windows")  # The user knows them together as the method "parts".
_OF_DESCENTS = 0.05  # the gain that they are credited with
_RESTART_GROWTH = 3  # An outside solver cannot be paused, so it begins again with much more time.


class Strategy:
    def __init__(self, stated: Problem, problem: Problem, implied: Box, search: Search) -> None:
        self._problem, self._implied = problem, implied
        self._search, self._journal = search, search.journal
        self._finished = math.inf  # A plan must beat this to be descended from again.
        self._threads, self._budget = Threads(search.clock, search.options.workers), Budget()
        self._of_tree = search  # what the tree works on
        self._tree_account, self._milp = Account("tree"), MilpRuns(stated, problem, implied, search)

    def run(self) -> None:
        try:
            self._run()
        except Stop:
            if "_tree" in vars(self) and not self._journal.blamed:
                for name in self._tree.most_branched():
                    self._journal.blame(name)
            raise
        finally:
            self._threads.close()
            if "_tree" in vars(self):
                self._tree.close()

    def _run(self) -> None:
        options, journal = self._search.options, self._journal
        method = options.method
        if method == "auto" and options.for_milp_alone:
            method = "milp"
            journal.note("auto chose milp: an option that only it has was set")
        if method == "auto":
            self._take_turns()
            return
        journal.method = method
        if method == "milp":
            with surviving("the method 'milp'", journal):
                self._milp.run_alone()
        elif method == "parts":
            for _ in take_turns(self._in_use(self._methods_on_parts(0.0)), self._search):
                pass
        if self._search.bound < self._search.cutoff:
            if method == "milp":
                self._search.steps.begin()
                journal.note("the MILP method could not finish the proof, so the tree took over")
            if method == "parts":
                journal.note("no more than one part was left, so the tree took over")
            journal.method = "tree"
            self._run_tree()

    def _run_tree(self) -> None:
        ledger = self._search.ledger
        while True:
            ledger.check()
            with self._tree_account.turn(self._of_tree, ledger.left):
                if not self._start_tree() or self._tree.run(ledger.left):
                    return

    def _in_use(self, contenders: list[Contender]) -> list[Contender]:
        return [
            own for own in contenders if own.name == "tree" or self._search.options.uses(own.name)
        ]

    def _methods(self) -> list[Contender]:
        """Each starts up with a root's LP, a round over the parts, or an outside solver."""
        problem = self._problem
        rows, points = self._rows, sum(problem.slots.flat.points)
        is_linear = all(block.is_table and block.dimension == 1 for block in problem.blocks)
        is_exact = not any(block.formulas for block in problem.blocks)  # as the MILP method needs
        for_milp = (0.5 if is_linear else 8) * WORK_PER_SECOND + 2e5 * rows
        for_tree = 1e4 * rows + min(rows, 1e3) * points
        on_parts = self._in_use(self._methods_on_parts(1e7 + 1e4 * rows + 300 * points))
        tree_is_large = Budget.is_much(root_bytes(problem))
        milp_is_large = tree_is_large or _MILP_BYTES_PER_POINT * points > limits.KEPT_BYTES

        def on_the_whole(start_up: float, is_large: bool) -> Callable[[], float]:
            """One LP of a large problem takes much of the memory, so the parts go first."""
            return lambda: (
                math.inf if is_large and any(map(Contender.is_at_work, on_parts)) else start_up
            )

        milp = self._milp.turns(), on_the_whole(for_milp, milp_is_large)
        self._of_tree = of_tree = Aside(self._search, self._threads)
        of_descents = Aside(self._search, self._threads)
        tree = self._tree_turns(), on_the_whole(for_tree, tree_is_large)
        effort = Effort(of_descents.clock, name="descent")
        descent = self._descent_turns(of_descents, effort), self._start_up_of_descents
        return [
            Contender(self._tree_account, *tree, aside=of_tree),
            *on_parts,
            Contender(
                effort,
                *descent,
                _TURN_OF_DESCENTS,
                aside=of_descents,
                is_serial=True,
                is_urgent=self._must_finish_now,
            ),
            *[Contender(self._milp.account, *milp, for_milp, _RESTART_GROWTH)] * is_exact,
        ]

    def _methods_on_parts(self, start_up: float) -> list[Contender]:
        def contender(
            name: str,
            method: Callable[[Decomposition, Effort], Method],
            start_up: Callable[[], float],
        ) -> Contender:
            def turns() -> Method:
                yield from method(self._decomposition, effort)

            effort = Effort(self._search.clock, self._threads, self._budget, name)
            return Contender(effort, turns(), start_up)

        def once_priced(start_up: Callable[[Decomposition], float]) -> Callable[[], float]:
            return lambda: start_up(self._decomposition) if prices.has_begun else math.inf

        prices = contender("prices", lambda own, effort: own.prices(effort), lambda: start_up)
        lines = contender(
            "lines",
            lambda own, effort: own.lines(effort),
            once_priced(lambda own: own.start_up_of_lines()),
        )
        windows = contender(
            "windows",
            lambda own, effort: own.windows(effort),
            once_priced(lambda own: own.start_up_of_windows()),
        )
        return [prices, lines, windows]

    def _take_turns(self) -> None:
        search, journal, contenders = self._search, self._journal, self._in_use(self._methods())
        tree = last = contenders[0]
        notes = len(journal.notes)

        def fit_the_budget() -> None:
            if tree.work and not tree.has_ended:
                self._tree.fit_the_budget()

        try:
            with contextlib.closing(take_turns(contenders, search, fit_the_budget)) as turns:
                for due in turns:
                    last = last if due.name == "descent" else due  # It proves nothing.
                    # Only numbers too bad for any proof leave it with a gap.
                    if tree.has_ended and not tree.has_failed:
                        last = tree
                        break
                    journal.method = _method_of(last)
        except (Stop, MemoryError):
            last = max([last, *contenders], key=lambda contender: contender.bound)
            raise
        finally:
            chosen = journal.method = _method_of(last)
            begun = dict.fromkeys(_method_of(own) for own in contenders if own.work)
            others = [name for name in begun if name not in (chosen, "descent")]
            reason = f"it did better than {' and '.join(others)}" if others else "no other was due"
            journal.notes.insert(notes, f"auto chose {chosen}: {reason}")
            journal.notes[:] = dict.fromkeys(journal.notes)

    @property
    def _rows(self) -> int:
        """Of an LP on the whole problem."""
        return len(self._problem.rows) + len(self._problem.slots.columns)

    @functools.cached_property
    def _bounds(self) -> Box:
        problem, implied = self._problem, self._implied
        bounds = Box(
            np.maximum(problem.lower, implied.low), np.minimum(problem.upper, implied.high)
        )
        return with_peaks_capped(problem, bounds)

    @functools.cached_property
    def _hubs(self) -> Shared:
        return find_hubs(self._problem, self._bounds)

    @functools.cached_property
    def _tree(self) -> TreeSearch:
        resources = self._budget, self._threads, self._tree_account
        return TreeSearch(self._problem, self._of_tree, self._hubs.sources, *resources)

    def _start_tree(self) -> bool:
        """Propagate the tree's root. Return False if that proves that the problem has no point."""
        try:
            return bool(self._tree)
        except Infeasible:
            self._of_tree.raise_bound(math.inf)
            return False

    def _tree_turns(self) -> Method:
        work = yield Turn(0.0, -math.inf)
        while self._start_tree() and not self._tree.run(work=work):
            work = yield Turn(self._tree.work, self._tree.bound if self._tree.steps else -math.inf)

    @functools.cached_property
    def _decomposition(self) -> Decomposition:
        from pwnl.search.decomposition import Decomposition

        problem = self._problem.with_bounds(*self._bounds)
        return Decomposition(problem, self._hubs, self._search)

    def _start_up_of_descents(self) -> float:
        work = _BEFORE_FINISHING + descents.work_of_one(self._rows)
        return work if self._can_descend else math.inf

    @property
    def _can_descend(self) -> bool:
        return self._search.objective < self._finished and bool(self._problem.blocks)

    def _must_finish_now(self) -> bool:
        """Whether the plan would else be returned unfinished, and there is still time for it."""
        clock, ledger = self._search.clock, self._search.ledger
        needed = descents.work_to_finish(self._rows) / WORK_PER_SECOND
        limits = [
            (clock.seconds_left, clock.limit),
            (clock.stall.seconds_left, clock.stall.limit),
            (ledger.left / WORK_PER_SECOND, ledger.limit / WORK_PER_SECOND),
        ]
        return self._can_descend and any(needed < left < _LAST_SHARE * of for left, of in limits)

    def _descent_turns(self, search: Search, effort: Effort) -> Method:
        """A long search leaves no plan that a descent could still improve."""
        problem = self._problem

        def steps() -> Pausable:
            scaling = Scaling.of(problem, problem.lower, problem.upper)
            while search.objective < self._finished:
                yield from descents.finish(search, problem, scaling, effort)
                self._finished = search.cutoff
                yield

        def report() -> Turn:
            return Turn(effort.work, -math.inf, _OF_DESCENTS, search.objective >= self._finished)

        return paced(steps(), report)


def _method_of(contender: Contender) -> str:
    return "parts" if contender.name in _ON_PARTS else contender.name
