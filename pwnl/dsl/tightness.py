"""`check_relaxation`: compare a user's linear constraints with the convex hull of a table's graph.

The graph lies in the hull of its grid points, so the constraints are valid if they allow each
vertex of that hull. They allow nothing more if no point of theirs passes a facet. Each of those
questions is one LP.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.dsl.expression import Constraint
from pwnl.dsl.model import Model
from pwnl.dsl.variable import Variable
from pwnl.errors import LimitError, ModelError, UsageError
from pwnl.grid import Array
from pwnl.lowered.problem import Problem, Rows
from pwnl.tables.hull import Hull, hull_of
from pwnl.tables.table import Table

_TOLERANCE = 1e-8  # relative to each axis's span, and to the range of the values
_MOST_AXES = 6  # The hull of one cell has about n! facets.


@dataclass(frozen=True, repr=False)
class RelaxationCheck:
    """What :func:`~pwnl.check_relaxation` has found about a relaxation.

    It has no truth value of its own. In a test, write ``assert check.is_hull, check``.

    Attributes
    ----------
    is_valid : bool
        Whether no point of the table's graph is cut off.
    is_hull : bool
        Whether it is valid, and allows nothing outside the convex hull of the whole graph.
    excess : float
        How far it reaches above or below that hull. This is infinite if it is unbounded.
    point : tuple of float or None
        The inputs and output of a point that is wrongly cut off, else of the greatest excess,
        else None.

    Examples
    --------
    >>> from pwnl import check_relaxation
    >>> peak = Table({"x": [0, 1, 2]}, [0, 1, 0])
    >>> check = check_relaxation(peak, lambda m, x, w: m.constraints([w >= 0, w <= x]))
    >>> check.is_valid, check.is_hull, check.excess, check.point
    (True, False, 2.0, (2.0, 2.0))
    """

    is_valid: bool
    is_hull: bool
    excess: float
    point: tuple[float, ...] | None
    _names: tuple[str, ...]

    def __bool__(self) -> bool:
        raise UsageError("say which you mean: check.is_valid or check.is_hull.")

    def __repr__(self) -> str:
        if self.point is None:
            return "<valid, and exactly the hull>"
        where = ", ".join(f"{name}={x:.6g}" for name, x in zip(self._names, self.point))
        if not self.is_valid:
            return f"<not valid: it cuts off {where}>"
        reach = "without limit" if math.isinf(self.excess) else f"by {self.excess:.6g}"
        return f"<valid, but past the hull {reach} at {where}>"


def check_relaxation(table: Table, relaxation: Callable[..., Any]) -> RelaxationCheck:
    """Compare linear constraints of your own with the convex hull of a table's graph, exactly.

    Parameters
    ----------
    table : Table
        The table, with up to six axes.
    relaxation : callable
        ``relaxation(m, *inputs, output)`` adds linear constraints to the model `m`, and may add
        continuous variables. The inputs have the table's ranges as their bounds.

    Returns
    -------
    RelaxationCheck
        Whether the constraints are valid, whether they are the hull, and where they fail.

    Raises
    ------
    ModelError
        If the function adds an integer variable, a nonlinear term or an objective, or returns a
        constraint that it has not added.
    LimitError
        If the table has more than six axes.

    Examples
    --------
    >>> from pwnl import check_relaxation
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], name="w")
    >>> def mccormick(m, x, y, w):
    ...     m.constraints([w >= 0, w >= x + y - 1, w <= x, w <= y])
    >>> check_relaxation(product, mccormick)
    <valid, and exactly the hull>
    """
    from pwnl.solvers.highs import leaving_no_pool

    if not isinstance(table, Table) or not callable(relaxation):
        raise UsageError("check_relaxation takes a Table, and a function of (m, x, y, ..., w).")
    if sum(size > 1 for size in table.shape) > _MOST_AXES:
        raise LimitError(
            f"check_relaxation takes up to {_MOST_AXES} axes. Use table.fix(...) first."
        )
    mesh = np.meshgrid(*table.axes.values(), indexing="ij")
    graph = np.stack([*mesh, table.values], axis=-1)[~np.isnan(table.values)]
    origin = graph.min(axis=0)
    span = np.where(graph.max(axis=0) > origin, graph.max(axis=0) - origin, 1.0)
    unit = (graph - origin) / span
    tolerance = _TOLERANCE + 1e-14 * float((abs(origin) / span).max())
    hull = hull_of(unit[:, :-1], unit[:, -1])
    region = _Region(_stated(table, relaxation), origin, span)
    with leaving_no_pool():
        distances = [region.distance_to(unit[vertex]) for vertex in hull.vertices]
        is_valid = max(distances) <= tolerance
        excess, beyond = region.reach_past(hull, tolerance)
    point = None if beyond is None else tuple((origin + span * beyond.round(12) + 0.0).tolist())
    if not is_valid:
        point = tuple(graph[hull.vertices[np.argmax(distances)]].tolist())
    names = (*table.names, table.name)
    return RelaxationCheck(is_valid, point is None, excess * float(span[-1]), point, names)


def _stated(table: Table, relaxation: Callable[..., Any]) -> Problem:
    m = Model("relaxation")
    inputs = [m.variable(name, axis[0], axis[-1]) for name, axis in table.axes.items()]
    returned = relaxation(m, *inputs, m.variable(table.name))
    for item in returned if np.iterable(returned) else [returned]:
        if isinstance(item, Constraint) and not item.name:
            raise ModelError(f"the function returned {item}, and must add it: m.constraint(...).")
    stated = m._snapshot()
    faults = [
        *(f"the integer {variable}" for variable in stated.variables if variable.integer),
        *(str(atom) for atom in stated.atoms if not isinstance(atom, Variable)),
        *["an objective"] * (m._objective is not None),
    ]
    if faults:
        raise ModelError(
            f"the relaxation has {', '.join(markup.shorten(faults, str, 4, '...'))}. Give it only "
            "continuous variables and linear constraints."
        )
    return stated.lower()


class _Region:
    """What the constraints allow, in coordinates in which the graph fills the unit box."""

    def __init__(self, problem: Problem, origin: Array, span: Array) -> None:
        from pwnl.solvers.highs import LinearProgram

        self._columns = np.arange(1, len(span) + 1)
        offset = np.zeros(len(problem.names))
        scale = np.zeros(len(problem.names))
        offset[self._columns] = origin
        scale[self._columns] = span
        rows = problem.rows
        scale = _with_added_variables(rows, scale)
        shift = rows.activity(offset)
        entries = rows.coefficient * scale[rows.column]
        size = np.where((size := rows.largest(abs(entries))) > 0, size, 1.0)
        lower, upper = (rows.lower - shift) / size, (rows.upper - shift) / size
        rows = replace(rows, coefficient=entries / size[rows.row], lower=lower, upper=upper)
        low, high = (problem.lower - offset) / scale, (problem.upper - offset) / scale
        self._reach = LinearProgram(np.zeros(len(low)), low, high, rows)
        self._bounds = low[self._columns], high[self._columns]

        # One more column for each coordinate of a target, and a last for the distance to it.
        self._targets = len(low) - 1 + self._columns
        distance = len(low) + len(span)
        near = [
            ({column: sign, target: -sign, distance: -1.0}, -math.inf, 0.0)
            for column, target in zip(self._columns.tolist(), self._targets.tolist())
            for sign in (1.0, -1.0)
        ]
        lower, upper = np.r_[low, 0 * span, 0], np.r_[high, 0 * span, math.inf]
        cost = np.r_[np.zeros(distance), 1.0]
        self._distance = LinearProgram(cost, lower, upper, Rows.stack(rows, Rows.of(near)))

    def distance_to(self, point: Array) -> float:
        """Return the maximum-norm distance from a point to the region, or inf if that is empty."""
        self._distance.set_bounds(self._targets, point, point)
        is_solved = _solve(self._distance) == "optimal"
        return float(self._distance.solution()[0][-1]) if is_solved else math.inf

    def reach_past(self, hull: Hull, tolerance: float) -> tuple[float, Array | None]:
        """Return the most by which a point lies above or below the hull, and that point."""
        excess = 0.0
        beyond = None
        for planes, sign, up in ((hull.walls, 1, 0), (hull.floors, 1, -1), (hull.roofs, -1, 1)):
            for *slopes, constant in (sign * planes).tolist():
                direction = np.array([*slopes, up])
                point, is_unbounded = self._farthest(direction)
                reach = -math.inf if point is None else float(direction @ point + constant)
                # A wall limits only the inputs, so passing one is an infinite excess.
                if is_unbounded or (not up and reach > tolerance):
                    return math.inf, point
                if reach > excess + tolerance:
                    excess = reach
                    beyond = point
        return excess, beyond

    def _farthest(self, direction: Array) -> tuple[Array | None, bool]:
        program = self._reach
        low, high = self._bounds
        program.set_cost(self._columns, -direction)
        status = _solve(program)
        if is_unbounded := status == "unbounded":  # Any point well outside will do.
            program.set_bounds(self._columns, np.maximum(low, -1), np.minimum(high, 2))
            status = _solve(program)
        return program.solution()[0][self._columns] if status == "optimal" else None, is_unbounded


def _with_added_variables(rows: Rows, scale: Array) -> Array:
    """Scale each of the user's own variables to match the scaled terms beside it."""
    while True:
        size = rows.largest(abs(rows.coefficient) * scale[rows.column])[rows.row]
        is_due = (scale[rows.column] == 0) & (size > 0) & (rows.coefficient != 0)
        if not is_due.any():
            return np.where(scale > 0, scale, 1.0)
        least = np.full(len(scale), np.inf)
        np.minimum.at(least, rows.column[is_due], size[is_due] / abs(rows.coefficient[is_due]))
        scale = np.where(np.isfinite(least), least, scale)


def _solve(program: Any) -> str:
    if (status := program.solve()) == "failed":
        raise ModelError(
            "an LP failed on the relaxation's numbers. Bring them nearer to 1 in size."
        )
    return str(status)
