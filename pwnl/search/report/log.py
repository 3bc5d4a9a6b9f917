"""The steps so far. A tree takes millions, so its own become `Step`s only when they are read."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from pwnl.grid import Array
from pwnl.lowered.problem import Cell
from pwnl.search.report.history import History, PackedStep, Step

_MOST_UNPACKED = 100_000  # steps, of about 500 bytes
_FEWEST_PACKED = 10  # A smaller batch takes more room than its steps.


class Entry(NamedTuple):
    """What a method says of one step. The fields are those of `Step`."""

    action: str
    relaxed: float
    x: Array | None = None
    cell: Cell | None = None
    solver: str | None = None
    cut: str | None = None
    branch: tuple[str, float] | None = None
    parent: int | None = None
    is_upper: bool = False


class PackedSteps(Protocol):
    """Many steps in little room. Each comes with the bound after it, and the best objective."""

    columns: int  # of the cells that they hold

    def __len__(self) -> int: ...
    def __getitem__(self, place: int, /) -> tuple[Entry, float, float]: ...


class Batch(NamedTuple):
    steps: PackedSteps
    seconds: float
    least: float  # The search's own bound went from this,
    most: float  # to this.
    objective: float  # the search's: after the steps, or before them if they give their own
    has_own: bool


class Log:
    def __init__(self, sign: float) -> None:
        self._sign, self._history, self._unread = sign, History(), list[Step | _Reader]()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, entry: Entry, seconds: float, bound: float, objective: float) -> Step:
        self._count += 1
        self._unread.append(
            step := _step(self._sign, self._count, entry, seconds, bound, objective)
        )
        return step

    def add_all(self, batch: Batch) -> None:
        self._unread.append(_Reader(batch, self._sign, self._count))
        self._count += len(batch.steps)

    def last(self) -> Step:
        """Return the last step, and leave the others unread."""
        if not self._unread:
            return self._history[-1]
        return item if isinstance(item := self._unread[-1], Step) else item(len(item) - 1)

    def read(self) -> History:
        history, unread, self._unread = self._history, self._unread, []
        for item in unread:
            history += [item] if isinstance(item, Step) else item.steps()
        return history

    def end_at(self, step: Step) -> None:
        """Drop the later steps, which were taken beside it."""
        self._count = step.iteration
        del self.read()[self._count :]


class _Reader:
    def __init__(self, batch: Batch, sign: float, earlier: int) -> None:
        """So many steps came `earlier`."""
        self._batch, self._sign, self._earlier = batch, sign, earlier
        self._last: Step | None = None  # of which other fields are likely to be read next

    def __len__(self) -> int:
        return len(self._batch.steps)

    def __call__(self, place: int) -> Step:
        batch, step, number = self._batch, self._last, self._earlier + place + 1
        if step is None or step.iteration != number:
            entry, bound, objective = batch.steps[place]
            bound = min(max(bound, batch.least), batch.most)
            objective = min(objective, batch.objective) if batch.has_own else batch.objective
            self._last = step = _step(self._sign, number, entry, batch.seconds, bound, objective)
        return step

    def steps(self) -> Iterator[Step]:
        is_packed = self._earlier >= _MOST_UNPACKED and len(self) >= _FEWEST_PACKED
        return (PackedStep(self, place) if is_packed else self(place) for place in range(len(self)))


def _step(
    sign: float, number: int, entry: Entry, seconds: float, bound: float, objective: float
) -> Step:
    bound, objective, relaxed = (
        float(sign * value) + 0.0 for value in (bound, objective, entry.relaxed)
    )
    story = entry.action, entry.solver, entry.cut
    detail = sign, entry.x, entry.cell
    place = entry.branch, entry.parent, entry.is_upper
    return Step(number, seconds, bound, objective, relaxed, *story, *detail, *place)
