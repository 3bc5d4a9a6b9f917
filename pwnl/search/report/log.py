"""The log of a search's steps. The tree's, which can be millions, are unpacked only when read."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from pwnl.grid import Array
from pwnl.lowered.problem import Cell
from pwnl.search import tuning
from pwnl.search.report.history import History, PackedStep, Step

_FEWEST_PACKED = 10  # A smaller batch takes more memory packed than unpacked.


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
    fixed_x: Array | None = None


class PackedSteps(Protocol):
    """A compact sequence of steps. Each item is (entry, bound after it, best objective)."""

    columns: int  # of the cells that they hold

    def __len__(self) -> int: ...
    def __getitem__(self, place: int, /) -> tuple[Entry, float, float]: ...


class Batch(NamedTuple):
    """Packed steps that were logged together, with the state of the search at that time."""

    steps: PackedSteps
    seconds: float
    least: float  # the global bound before the steps
    most: float  # the global bound after them
    objective: float  # the best objective after the steps, or before them if `has_own`
    has_own: bool  # whether each step carries its own objective


class Log:
    """The steps of a search, which become a `History` when they are read."""

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._history = History()
        self._unread = list[Step | _Reader]()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, entry: Entry, seconds: float, bound: float, objective: float) -> Step:
        """Append one step, and return it."""
        self._count += 1
        self._unread.append(
            step := _step(self._sign, self._count, entry, seconds, bound, objective)
        )
        return step

    def add_all(self, batch: Batch) -> None:
        """Append a batch of steps, without unpacking them."""
        self._unread.append(_Reader(batch, self._sign, self._count))
        self._count += len(batch.steps)

    def last(self) -> Step:
        """Return the last step, and leave the others unread."""
        if not self._unread:
            return self._history[-1]
        return item if isinstance(item := self._unread[-1], Step) else item(len(item) - 1)

    def read(self) -> History:
        """Return the history, after adding the steps that were still unread."""
        history = self._history
        unread = self._unread
        self._unread = []
        for item in unread:
            history += [item] if isinstance(item, Step) else item.steps()
        return history

    def end_at(self, step: Step) -> None:
        """Drop the steps after the given one, which were taken in the same batch."""
        self._count = step.iteration
        del self.read()[self._count :]


class _Reader:
    """Unpacks the steps of one batch on demand. Calling it with a position gives that step."""

    def __init__(self, batch: Batch, sign: float, earlier: int) -> None:
        """`earlier` is the number of steps before the batch."""
        self._batch = batch
        self._sign = sign
        self._earlier = earlier
        self._last: Step | None = None  # cached, since its other fields are likely to be read next

    def __len__(self) -> int:
        return len(self._batch.steps)

    def __call__(self, place: int) -> Step:
        batch = self._batch
        step = self._last
        number = self._earlier + place + 1
        if step is None or step.iteration != number:
            entry, bound, objective = batch.steps[place]
            bound = min(max(bound, batch.least), batch.most)
            objective = min(objective, batch.objective) if batch.has_own else batch.objective
            self._last = step = _step(self._sign, number, entry, batch.seconds, bound, objective)
        return step

    def steps(self) -> Iterator[Step]:
        """Yield the batch's steps, which stay packed if they come late in a long search."""
        is_packed = self._earlier >= tuning.MOST_UNPACKED_STEPS and len(self) >= _FEWEST_PACKED
        return (PackedStep(self, place) if is_packed else self(place) for place in range(len(self)))


def _step(
    sign: float, number: int, entry: Entry, seconds: float, bound: float, objective: float
) -> Step:
    bound, objective, relaxed = (
        float(sign * value) + 0.0 for value in (bound, objective, entry.relaxed)
    )
    fixed_objective = None
    if entry.cell and entry.fixed_x is not None:
        fixed_objective = sign * entry.cell.problem.objective(entry.fixed_x) + 0.0
    return Step(
        iteration=number,
        seconds=seconds,
        bound=bound,
        objective=objective,
        relaxed=relaxed,
        action=entry.action,
        solver=entry.solver,
        cut=entry.cut,
        _sign=sign,
        _x=entry.x,
        _cell=entry.cell,
        branch=entry.branch,
        parent=entry.parent,
        _is_upper=entry.is_upper,
        fixed_objective=fixed_objective,
        _fixed_x=entry.fixed_x,
    )
