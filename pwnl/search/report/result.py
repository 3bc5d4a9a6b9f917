"""What a solve returns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from pwnl import markup
from pwnl.errors import ModelError, NoSolutionError, UsageError, optional_import, warn
from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.search.report.frames import frame_of
from pwnl.search.report.history import History, relative_gap
from pwnl.search.report.statistics import Statistics
from pwnl.search.status import Status


# The search may not import the modelling classes, so these describe them for type checkers.
class _Expression(Protocol):
    def _linear(self) -> Any: ...


class _ExpressionArray(Protocol):
    def _sources(self, periods: int, axis: int, is_cyclic: bool) -> Any: ...


class _Family(Protocol):
    def _like(self, sets: Any, array: Any) -> Any: ...


class _Constraint(Protocol):
    _sense: str


class Margins(NamedTuple):
    """The lowered problem and its solution, from which shadow prices are computed on demand."""

    problem: Problem
    x: Array
    sign: float


class _ReadOnDemand:
    """A field that is given the search's log, and reads it into a `History` when first asked."""

    def __get__(self, result: Any, owner: type) -> History:
        if result is None:
            return self  # type: ignore[return-value]
        if not isinstance(steps := vars(result)["history"], list):
            steps = vars(result)["history"] = steps.read()
        return steps

    def __set__(self, result: Any, steps: Any) -> None:
        vars(result)["history"] = steps


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `Model.optimize`: a status, the best plan, and a bound.

    ``result[item]`` gives the value of a variable, an expression, an array or a family. Later
    changes to the model leave the result as it is.

    Examples
    --------
    >>> m = Model()
    >>> x = m.variable("x", 0, 5)
    >>> limit = m.constraint(x <= 3)
    >>> m.maximize(2 * x)
    >>> result = m.optimize()
    >>> result.status, result.objective, result[x]
    ('optimal', 6.0, 3.0)
    """

    status: Status
    objective: float  #: The best point's value; without one, the worst infinity.
    bound: float  #: No feasible point is better than this.
    seconds: float
    #: A `Step` per iteration; `history.to_frame()` gives a pandas frame.
    history: History
    method: str  #: "tree", "parts" or "milp"; "presolve" if the solve ended before any began.
    notes: tuple[str, ...]  #: Advice at a limit, and any trouble with a subsolver.
    _point: Any
    _margins: Margins | None = None
    _statistics: Statistics | None = None  # A result of version 0.1.0 has none.

    __iter__ = None

    @property
    def gap(self) -> float:
        """The distance from objective to bound, as a share of the objective unless that is 0."""
        return relative_gap(self.objective, self.bound)

    @property
    def statistics(self) -> Statistics:
        """What each method and heuristic spent and gained. `to_frame()` gives a pandas frame."""
        return self._statistics or Statistics()

    @property
    def work(self) -> float:
        """The work spent, in the units of `work_limit`."""
        return math.fsum(row.work for row in self.statistics)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "history": self.history}

    @overload
    def __getitem__(self, item: _Expression) -> float: ...
    @overload
    def __getitem__(self, item: _Family) -> dict[Any, float]: ...
    @overload
    def __getitem__(self, item: _ExpressionArray) -> Array: ...
    @overload
    def __getitem__(self, item: Any) -> Any: ...
    def __getitem__(self, item: Any) -> Any:
        """Return the value of an item in the best plan.

        Parameters
        ----------
        item : Expression, ExpressionArray, Family, str, list or mapping
            What to evaluate, which need not be part of the model. A string is the name of a
            variable, an array, a family or a named expression; the latest, if a name was used
            again.

        Returns
        -------
        float, numpy.ndarray or dict
            A number for an expression, an array for an array or a list, and a dict for a family or
            another mapping.

        Raises
        ------
        NoSolutionError
            If the solve found no feasible point.
        KeyError
            If a name is unknown.
        ModelError
            If a variable was not in the model when it was solved.
        DomainError
            If a look-up has no value at the plan.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> limit = m.constraint(x <= 3)
        >>> m.maximize(2 * x)
        >>> result = m.optimize()
        >>> result[x + 1], result["x"]
        (4.0, 3.0)
        """
        return self._solution()[item]

    @overload
    def slack(self, constraints: _Constraint) -> float: ...
    @overload
    def slack(self, constraints: Iterable[_Constraint]) -> Array: ...
    def slack(self, constraints: Any) -> Any:
        """Return how far a constraint is from binding.

        It is 0 for an equation, and infinite while an inequality's switch is off.

        Parameters
        ----------
        constraints : Constraint or list of Constraint
            What `Model.constraint` or `Model.constraints` returned.

        Returns
        -------
        float or numpy.ndarray
            A number for one constraint, and an array for several.

        Raises
        ------
        NoSolutionError
            If the solve found no feasible point.
        UsageError
            If something else than constraints is given.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> limit = m.constraint(x <= 3)
        >>> m.maximize(2 * x)
        >>> result = m.optimize()
        >>> result.slack(limit)
        0.0
        """
        listed = _listed(constraints)
        return _shaped(list(map(self._solution().slack, listed)), constraints)

    @overload
    def shadow_price(self, constraints: _Constraint) -> float: ...
    @overload
    def shadow_price(self, constraints: Iterable[_Constraint]) -> Array: ...
    def shadow_price(self, constraints: Any) -> Any:
        """Return the objective's change per unit by which an inequality is relaxed.

        For an equation, it is per unit by which its constant side is raised, as the constraint
        prints. Integers stay fixed, so the rate is local. On a kink it is the one for that move,
        and infinite if the move is impossible. It is NaN, with a warning, where slopes do not
        settle it.

        Parameters
        ----------
        constraints : Constraint or list of Constraint
            What `Model.constraint` or `Model.constraints` returned.

        Returns
        -------
        float or numpy.ndarray
            A number for one constraint, and an array for several.

        Raises
        ------
        NoSolutionError
            If the solve found no feasible point.
        UsageError
            If something else than constraints is given.
        ModelError
            If a constraint was not in the model when it was solved.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> limit = m.constraint(x <= 3)
        >>> m.maximize(2 * x)
        >>> result = m.optimize()
        >>> round(result.shadow_price(limit), 3)
        2.0
        """
        from pwnl.search.report.sensitivity import rates

        listed = _listed(constraints)
        self.slack(listed)  # This raises for constraints of another model.
        problem, x, sign = self._known_margins()
        for constraint in listed:
            if constraint._number not in (problem.places or ()):
                raise ModelError(
                    f"{constraint} was not in the model when it was solved. Give what "
                    "m.constraint returned, or solve the model again."
                )
        moves = [(constraint._number, constraint._sense) for constraint in listed]
        prices = sign * rates(problem, x, moves) + 0.0
        _warn_of_nan("shadow price", [constraint.name for constraint in listed], prices)
        return _shaped(prices.tolist(), constraints)

    @overload
    def reduced_cost(self, variables: _Expression) -> float: ...
    @overload
    def reduced_cost(self, variables: _Family) -> dict[Any, float]: ...
    @overload
    def reduced_cost(self, variables: _ExpressionArray) -> Array: ...
    @overload
    def reduced_cost(self, variables: Any) -> Any: ...
    def reduced_cost(self, variables: Any) -> Any:
        """Return the objective's change per unit by which a variable's bound is relaxed.

        That is the bound on which it rests: between its bounds, and for an integer, the rate is 0.
        For a fixed variable it is per unit by which its value is raised. The rules are those of
        `shadow_price`.

        Parameters
        ----------
        variables : Variable, ExpressionArray, Family, str, list or mapping
            The variables, or a name.

        Returns
        -------
        float, numpy.ndarray or dict
            The rates, in the shape that ``result[variables]`` has.

        Raises
        ------
        NoSolutionError
            If the solve found no feasible point.
        UsageError
            If an expression is no variable.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.maximize(2 * x)
        >>> round(m.optimize().reduced_cost(x), 3)
        2.0
        """
        from pwnl.search.report.sensitivity import rates_of_bounds

        point = self._solution()
        places = np.unique(np.array(point.positions_of(variables), np.intp))
        problem, x, sign = self._known_margins()
        costs = np.zeros(len(point.by_name))
        costs[places] = sign * rates_of_bounds(problem, x, places + 1) + 0.0
        _warn_of_nan("reduced cost", list(point.by_name), costs)
        return point.with_values(costs.tolist())[variables]

    def to_frame(self, /, **columns: Any) -> Any:
        """Return values of the best plan as a pandas frame.

        Parameters
        ----------
        **columns : Family, ExpressionArray, str or list of Constraint
            What each column shows: the values of a family or an array, which may be given by name,
            or the shadow prices of what `Model.constraints` returned.

        Returns
        -------
        pandas.DataFrame
            A frame that is indexed by the keys. Without arguments, it has each variable's
            ``value``, by name.

        Raises
        ------
        NoSolutionError
            If the solve found no feasible point.
        NotInstalledError
            If pandas is not installed.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> m.maximize(p.sum())
        >>> m.optimize().to_frame(power=p, cost=2 * p)
           power  cost
        a    5.0  10.0
        b    5.0  10.0
        """
        if columns:
            columns = {name: self._solution().resolved(item) for name, item in columns.items()}
            return frame_of(columns, self.__getitem__, self.shadow_price)
        series = optional_import("pandas", "data").Series(self._solution().by_name, dtype=float)
        return series.rename_axis("variable").to_frame("value")

    def _known_margins(self) -> Margins:
        if self._margins is None:
            raise ModelError("this result was stored without its margins. Solve its model again.")
        return self._margins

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
            ("history", markup.count(len(vars(self)["history"]), "step")),
            *markup.labelled(("notes", markup.shorten(self.notes, str, 6, "... {} more"))),
        ]

    def __repr__(self) -> str:
        return markup.text_table(*self._summary())

    def _repr_html_(self) -> str:
        return markup.html_table(*self._summary())


def _warn_of_nan(what: str, names: list[str], rates: Array) -> None:
    if unknown := [name for name, rate in zip(names, rates) if math.isnan(rate)]:
        warn(
            f"the {what} of {', '.join(markup.shorten(unknown, repr, 3, '{} more'))} is NaN, since "
            "slopes at the solution do not settle it. Move the limit a little, and solve again."
        )


def _listed(constraints: Any) -> list[Any]:
    is_several = np.iterable(constraints) and not isinstance(constraints, str | Mapping)
    listed = np.ravel(np.array(list(constraints), object)).tolist() if is_several else [constraints]
    for item in listed:
        if not hasattr(item, "_sense"):
            raise UsageError(
                f"expected what m.constraint or m.constraints returned, not {type(item).__name__}."
            )
    return listed


def _shaped(values: list[float], constraints: Any) -> Any:
    if not np.iterable(constraints):
        return values[0]
    return np.reshape(values, getattr(constraints, "shape", -1))


Result.history = _ReadOnDemand()  # type: ignore[assignment]
