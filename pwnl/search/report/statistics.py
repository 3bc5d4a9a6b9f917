"""What each method and heuristic of a solve has spent, and what it has gained."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from pwnl import markup
from pwnl.errors import optional_import


class Activity(NamedTuple):
    """One row of the statistics. A method's row leaves out the heuristics that it has called."""

    name: str
    work: float  #: In the units of `work_limit`.
    seconds: float
    plans: int  #: How often it has improved the best plan.
    bound: float | None = None  #: What it has proved by itself, or None, as for a heuristic.


class Milestone(NamedTuple):
    """The best plan's value and the bound after some work."""

    work: float
    objective: float
    bound: float


class Statistics(list[Activity]):
    """An `Activity` for each method and heuristic that ran, in the order in which they began.

    `progress` has a `Milestone` for each turn of a method that improved the plan or the bound.
    """

    def __init__(self, rows: Iterable[Activity] = (), progress: Iterable[Milestone] = ()) -> None:
        super().__init__(rows)
        self.progress = list(progress)

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each activity."""
        frame = optional_import("pandas", "data").DataFrame(self, columns=Activity._fields)
        return frame.astype({"work": float, "seconds": float, "plans": int, "bound": float})

    def _cells(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [Activity._fields]
        for name, work, seconds, plans, bound in self:
            proved = "" if bound is None else f"{bound:.8g}"
            rows.append((name, f"{work:.3f}", f"{seconds:.3f}", str(plans), proved))
        return rows

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells)]
        aligned = [(name, *map(str.rjust, figures, widths[1:])) for name, *figures in cells]
        return markup.text_table("Statistics", aligned)

    def _repr_html_(self) -> str:
        return markup.html_table("Statistics", self._cells())
