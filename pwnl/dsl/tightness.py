"""`check_relaxation`: compare a user's linear constraints with the convex hull of a table's graph.

The graph lies in the hull of its grid points, so the constraints are valid if they allow each
vertex of that hull. They allow nothing more if no point of theirs passes a facet. Each of those
questions is one LP. `pieces.py` does the same for a relaxation with binaries.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.dsl.expression import Constraint
from pwnl.dsl.model import Model
from pwnl.dsl.pieces import Pieces
from pwnl.dsl.region import Region
from pwnl.dsl.variable import Variable
from pwnl.errors import LimitError, ModelError, OptionError, UsageError
from pwnl.grid import Array
from pwnl.lowered.problem import Problem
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
        Whether it is valid, and allows nothing outside the convex hull of the whole graph or, if it
        was checked against the cells, outside their hulls.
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
    _against: str = "table"

    def __bool__(self) -> bool:
        raise UsageError("say which you mean: check.is_valid or check.is_hull.")

    def __repr__(self) -> str:
        hull = "the hull" if self._against == "table" else "the cells' hulls"
        if self.point is None:
            return f"<valid, and {'exactly' if self._against == 'table' else 'within'} {hull}>"
        where = ", ".join(f"{name}={x:.6g}" for name, x in zip(self._names, self.point))
        if not self.is_valid:
            return f"<not valid: it cuts off {where}>"
        reach = "without limit" if math.isinf(self.excess) else f"by {self.excess:.6g}"
        return f"<valid, but past {hull} {reach} at {where}>"


def check_relaxation(
    table: Table, relaxation: Callable[..., Any], *, against: str = "table"
) -> RelaxationCheck:
    """Compare linear constraints of your own with the convex hull of a table's graph, exactly.

    Parameters
    ----------
    table : Table
        The table, with up to six axes.
    relaxation : callable
        ``relaxation(m, *inputs, output)`` adds linear constraints to the model `m`, and may add
        continuous variables. The inputs have the table's ranges as their bounds.
    against : {"table", "cells"}, default "table"
        With "table", the comparison is with the convex hull of the whole graph. With "cells", it is
        with the union of the cells' hulls, which is the paper's relaxation. The function may then
        add binaries, and constraints that they switch. Each feasible choice of the binaries is
        checked by itself, so this is for tables with up to some hundred cells.

    Returns
    -------
    RelaxationCheck
        Whether the constraints are valid, whether they are the hull, and where they fail.

    Raises
    ------
    ModelError
        If the function adds a nonlinear term, an objective or an integer that is not allowed, or
        returns a constraint that it has not added.
    LimitError
        If the table has more than six axes, or the binaries have too many feasible choices.

    Examples
    --------
    >>> from pwnl import check_relaxation
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], name="w")
    >>> def mccormick(m, x, y, w):
    ...     m.constraints([w >= 0, w >= x + y - 1, w <= x, w <= y])
    >>> check_relaxation(product, mccormick)
    <valid, and exactly the hull>
    >>> check_relaxation(product.refine(2), mccormick, against="cells").excess
    0.25
    """
    from pwnl.solvers.highs import leaving_no_pool

    with leaving_no_pool():
        return Comparison(table, relaxation, against).check()


class Comparison:
    """A table and a user's relaxation of it, both scaled so that the graph fills the unit box."""

    def __init__(self, table: Table, relaxation: Callable[..., Any], against: str) -> None:
        if not isinstance(table, Table) or not callable(relaxation):
            raise UsageError("a relaxation needs a Table, and a function of (m, x, y, ..., w).")
        if against not in ("table", "cells"):
            raise OptionError(f'against={against!r} is not possible. Give "table" or "cells".')
        if sum(size > 1 for size in table.shape) > _MOST_AXES:
            raise LimitError(
                f"check_relaxation takes up to {_MOST_AXES} axes. Use table.fix(...) first."
            )
        self._table = table
        self._against = against
        self._problem = _stated(table, relaxation, allows_binaries=against == "cells")
        mesh = np.meshgrid(*table.axes.values(), indexing="ij")
        self._graph = graph = np.stack([*mesh, table.values], axis=-1)[~np.isnan(table.values)]
        self._origin = origin = graph.min(axis=0)
        self._span = np.where(graph.max(axis=0) > origin, graph.max(axis=0) - origin, 1.0)
        self._tolerance = _TOLERANCE + 1e-14 * float((abs(origin) / self._span).max())

    def check(self) -> RelaxationCheck:
        """Return whether the relaxation is valid, and how far it reaches past the hull."""
        is_whole = self._against == "table"
        cut_off, excess, beyond = self._against_the_table() if is_whole else self._against_cells()
        point = self._unscaled(beyond) if cut_off is None else cut_off
        return RelaxationCheck(
            is_valid=cut_off is None,
            is_hull=point is None,
            excess=excess * float(self._span[-1]),
            point=None if point is None else tuple(point.tolist()),
            _names=(*self._table.names, self._table.name),
            _against=self._against,
        )

    def heights(self, inputs: Array) -> Array:
        """Return the relaxation's floor and roof at each row of `inputs`, or NaN if it has none."""
        scaled = (inputs - self._origin[:-1]) / self._span[:-1]
        return self._origin[-1] + self._span[-1] * np.array([*map(self._pieces.heights, scaled)]).T

    def hull_heights(self, inputs: Array) -> Array:
        """Return the same for the hull with which the relaxation is compared."""
        if self._against == "cells":
            return np.array(self._table.envelope(*inputs.T))
        points = np.c_[(inputs - self._origin[:-1]) / self._span[:-1], np.ones(len(inputs))].T
        hull = self._hull
        heights = np.array([(hull.floors @ points).max(axis=0), (hull.roofs @ points).min(axis=0)])
        is_inside = (hull.walls @ points <= self._tolerance).all(axis=0)
        return np.where(is_inside, self._origin[-1] + self._span[-1] * heights, np.nan)

    @functools.cached_property
    def _hull(self) -> Hull:
        unit = (self._graph - self._origin) / self._span
        return hull_of(unit[:, :-1], unit[:, -1])

    @functools.cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._problem, self._origin, self._span, self._tolerance)

    def _against_the_table(self) -> tuple[Array | None, float, Array | None]:
        """Return a point that is cut off, the scaled excess, and the scaled point that has it."""
        region = Region(self._problem, self._origin, self._span)
        vertices = self._graph[self._hull.vertices]
        distances = [
            region.distance_to((vertex - self._origin) / self._span) for vertex in vertices
        ]
        cut_off = vertices[np.argmax(distances)] if max(distances) > self._tolerance else None
        return cut_off, *region.reach_past(self._hull, self._tolerance)

    def _against_cells(self) -> tuple[Array | None, float, Array | None]:
        """Return the same, for the union of the cells' hulls."""
        parts = zip([*self._table.axes.values(), self._table.values], self._origin, self._span)
        *axes, values = ((part - origin) / span for part, origin, span in parts)
        cut_off = self._unscaled(self._pieces.point_cut_off(axes, values))
        return cut_off, *self._pieces.reach_past(axes, values)

    def _unscaled(self, point: Array | None) -> Array | None:
        return None if point is None else self._origin + self._span * point.round(12) + 0.0


def _stated(table: Table, relaxation: Callable[..., Any], allows_binaries: bool) -> Problem:
    """Return the rows and bounds that the user's function states."""
    m = Model("relaxation")
    inputs = [m.variable(name, axis[0], axis[-1]) for name, axis in table.axes.items()]
    returned = relaxation(m, *inputs, m.variable(table.name))
    for item in returned if np.iterable(returned) else [returned]:
        if isinstance(item, Constraint) and not item.name:
            raise ModelError(f"the function returned {item}, and must add it: m.constraint(...).")
    stated = m._snapshot()
    integers = [variable for variable in stated.variables if variable.integer]
    refused = [v for v in integers if not (allows_binaries and v.lb >= 0 and v.ub <= 1)]
    faults = [
        *(f"the integer {variable}" for variable in refused),
        *(str(atom) for atom in stated.atoms if not isinstance(atom, Variable)),
        *["an objective"] * (m._objective is not None),
    ]
    if faults:
        kinds = "binaries, continuous variables" if allows_binaries else "continuous variables"
        hint = ' For binaries, pass against="cells".' * bool(refused and not allows_binaries)
        raise ModelError(
            f"the relaxation has {', '.join(markup.shorten(faults, str, 4, '...'))}. Give it only "
            f"{kinds} and linear constraints.{hint}"
        )
    return stated.lower()
