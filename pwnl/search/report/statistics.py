"""What each method and heuristic of a solve has spent, and what it has gained."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from pwnl import markup
from pwnl.errors import optional_import


class Activity(NamedTuple):
    """One row of the statistics: what a method or a heuristic has spent and gained.

    A method's row leaves out the heuristics that it has called.

    Attributes
    ----------
    name : str
        The method or heuristic. :doc:`/method` lists the names, which follow the search and may
        change between releases.
    work : float
        The work that it has done, in the units of `work_limit`.
    seconds : float
        The time that it has taken.
    plans : int
        How often it has improved the best plan.
    bound : float or None
        The bound that it has proved by itself, or None, as for a heuristic.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> rows = {row.name: row for row in m.optimize(method="tree").statistics}
    >>> round(rows["tree"].bound, 3)
    0.25
    """

    name: str
    work: float
    seconds: float
    plans: int
    bound: float | None = None


class Milestone(NamedTuple):
    """The best plan's value and the bound, after some amount of work.

    Attributes
    ----------
    work : float
        The work that the solve had done, in the units of `work_limit`.
    objective : float
        The value of the best plan at that time.
    bound : float
        The bound at that time.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> last = m.optimize().statistics.progress[-1]
    >>> round(last.objective, 3), round(last.bound, 3)
    (0.25, 0.25)
    """

    work: float
    objective: float
    bound: float


class Statistics(list[Activity]):
    """A list with an :class:`Activity` for each method and heuristic that ran in a solve.

    The rows are in the order in which they began, and their work adds up to ``result.work``.
    The list prints as a table.

    Attributes
    ----------
    progress : list of Milestone
        The work, objective and bound after each time slice that improved the plan or the bound.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> result = m.optimize()
    >>> abs(sum(row.work for row in result.statistics) - result.work) < 1e-9
    True
    """

    def __init__(self, rows: Iterable[Activity] = (), progress: Iterable[Milestone] = ()) -> None:
        super().__init__(rows)
        self.progress = list(progress)

    def to_frame(self) -> Any:
        """Convert the statistics to a pandas frame with a row for each activity.

        Returns
        -------
        pandas.DataFrame
            A column for each field of :class:`Activity`. A bound of None becomes NaN.

        Raises
        ------
        NotInstalledError
            If pandas is missing.

        Examples
        --------
        >>> m = Model()
        >>> m.maximize(m.variable("x", 0, 1))
        >>> list(m.optimize().statistics.to_frame().columns)
        ['name', 'work', 'seconds', 'plans', 'bound']
        """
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
