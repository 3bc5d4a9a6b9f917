"""What a solve returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any

from pwnl import markup
from pwnl.errors import NoSolutionError, optional_import
from pwnl.search.history import History, relative_gap


class Status(enum.StrEnum):
    """Why a solve ended. At every status the bound is valid, and a returned point is feasible."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `Model.optimize`. Later changes to the model leave it as it is.

    ``result[item]`` is a number for a variable, a variable's name or an expression, an array for
    an array or a list of them, and a dict for a mapping.
    """

    status: Status
    objective: float  #: The best point's value; without one, the worst infinity.
    bound: float  #: No feasible point is better than this.
    seconds: float
    history: History  #: A `Step` per iteration; `history.to_frame()` gives a pandas frame.
    method: str  #: "tree", "parts" or "milp"; "presolve" if the solve ended before any began.
    notes: tuple[str, ...]  #: Why `auto` chose its method, and any trouble with a subsolver.
    _point: Any

    __iter__ = None

    @property
    def gap(self) -> float:
        """The distance from objective to bound, as a share of the objective unless that is 0."""
        return relative_gap(self.objective, self.bound)

    def __getitem__(self, item: Any) -> Any:
        return self._solution()[item]

    def to_frame(self) -> Any:
        """Return a pandas frame with each variable's `value`, by name."""
        series = optional_import("pandas", "data").Series(self._solution().by_name, dtype=float)
        return series.rename_axis("variable").to_frame("value")

    def _solution(self) -> Any:
        if self._point is None:
            advice = "Check result.status first, or allow more time."
            if self.status == Status.INFEASIBLE:
                advice = "m.explain_infeasibility() shows what conflicts."
            raise NoSolutionError(f"there is no solution: the status is {self.status}. {advice}")
        return self._point

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Result", [
            ("status", str(self.status)),
            ("objective", f"{self.objective:.8g}"),
            ("bound", f"{self.bound:.8g}"),
            ("gap", f"{self.gap:.2g}"),
            ("seconds", f"{self.seconds:.3g}"),
            ("method", self.method),
            ("history", markup.count(len(self.history), "step")),
            *markup.labelled(("notes", self.notes[:6])),
        ]

    def __repr__(self) -> str:
        return markup.text_table(*self._summary())

    def _repr_html_(self) -> str:
        return markup.html_table(*self._summary())
