"""Count a search's steps against its iteration limit, and add them to the user's history."""

from __future__ import annotations

from typing import Protocol

from pwnl.search.clock import Clock, Stop
from pwnl.search.options import Options
from pwnl.search.report.journal import Journal
from pwnl.search.report.log import Entry, PackedSteps
from pwnl.search.solution import Check
from pwnl.search.status import Status


class _Context(Protocol):
    """What the counter needs of the context."""

    check: Check
    clock: Clock
    options: Options
    journal: Journal

    @property
    def objective(self) -> float: ...

    @property
    def bound(self) -> float: ...

    def raise_bound(self, bound: float) -> None: ...


class Steps:
    """Counts steps: nodes of a tree, rounds of a decomposition, or iterations of RFE."""

    def __init__(self, context: _Context, are_shown: bool, outer: Steps | None = None) -> None:
        """The steps of an inner search may count for an `outer` one too."""
        self._context = context
        self.are_shown = are_shown
        self.outer = outer
        self.count: int = outer.count if outer else 0

    @property
    def left(self) -> float:
        """The steps that the iteration limit still allows."""
        return self._context.options.iteration_limit - self.count

    def begin(self) -> None:
        """Raise `Stop` if a limit forbids another step."""
        self._context.clock.check()
        if self.left <= 0:
            raise Stop(Status.ITERATION_LIMIT)

    def at_once(self, most: int) -> int:
        """Return how many steps may be taken before they are reported: one, under a callback."""
        if self.are_shown and self._context.journal.is_watched:
            return 1
        return int(min(most, self.left))

    def end(self, entry: Entry) -> None:
        """Count one step, and add it to the history."""
        root = self._add(1)
        if self.are_shown:
            root.journal.record(entry, min(root.bound, root.objective), root.objective)

    def end_all(self, count: int, steps: PackedSteps | None, bound: float) -> None:
        """Count several steps, add them to the history, and raise the bound to what they proved."""
        root = self._add(count)
        before = min(root.bound, root.objective)
        self._context.raise_bound(bound)
        if steps is not None:
            after, is_alike = min(root.bound, root.objective), root.check is self._context.check
            root.journal.record_all(steps, before, after, root.objective, is_alike)

    def _add(self, count: int) -> _Context:
        """Count steps here and in the searches that hold this one. Return the outermost."""
        self.count += count
        return self.outer._add(count) if self.outer else self._context
