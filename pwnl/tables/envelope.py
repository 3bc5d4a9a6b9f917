"""The convex hull of the interpolant's graph over a cell, which is the hull of its corners."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid, markup
from pwnl.errors import DomainError, UsageError
from pwnl.grid import Array
from pwnl.lowered.problem import Rows
from pwnl.tables import axis_names
from pwnl.tables.hull import hull_of

_CORNERS_PER_LP = 4096


class Gap(NamedTuple):
    """The envelope's width at a point, as :meth:`pwnl.Table.widest_gap` returns it.

    Attributes
    ----------
    width : float
        The upper envelope less the lower one, in the units of the table's values.
    point : tuple of float
        The point, with a coordinate for each axis.

    Examples
    --------
    >>> width, point = Table({"x": [0, 2], "y": [0, 2]}, [[0, 0], [0, 4]]).widest_gap()
    >>> width, point
    (2.0, (1.0, 1.0))
    """

    width: float
    point: tuple[float, ...]


@dataclass(frozen=True)
class Facet:
    """One linear inequality of a cell's convex hull, as :meth:`Table.facets` returns it.

    It says that the table's value is at least, or at most, ``constant + slopes @ point``.

    Attributes
    ----------
    value : str
        The name of the table's values.
    sense : {">=", "<="}
        ">=" for a side of the lower envelope, and "<=" for one of the upper.
    constant : float
        The height of the plane where every axis is 0.
    slopes : dict of str to float
        The slope of the plane along each axis, by name.

    Examples
    --------
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], name="w")
    >>> facet = product.facets(0.5, 0.5)[1]
    >>> facet
    w >= x + y - 1
    >>> facet.sense, facet.constant, facet.slopes
    ('>=', -1.0, {'x': 1.0, 'y': 1.0})
    """

    value: str
    sense: str
    constant: float
    slopes: dict[str, float]

    def __call__(self, /, *point: Any, **named: Any) -> Any:
        """Return the height of the facet's plane at a point, which may be made of expressions.

        Parameters
        ----------
        *point : float, numpy.ndarray or Expression
            A coordinate for each axis, in order. The point may lie outside the cell.
        **named : float, numpy.ndarray or Expression
            Coordinates by the names of their axes.

        Returns
        -------
        numpy.ndarray or Expression
            The heights, in the shape to which the coordinates broadcast. On a model's expressions,
            arrays or families, they are of that kind, so the facet can be used in a constraint.

        Raises
        ------
        UsageError
            If there is not exactly one coordinate for each axis.

        Examples
        --------
        >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]])
        >>> facet = product.facets(0.5, 0.5)[1]
        >>> float(facet(1, 0.75))
        0.75
        >>> m = Model()
        >>> m.variable("w") >= facet(m.variable("a"), m.variable("b"))
        w - a - b >= -1
        """
        names = tuple(self.slopes)
        places = [*range(len(point)), *(axis_names.axis_named(name, names) for name in named)]
        if len(places) != len(names) or set(places) != set(range(len(names))):
            raise UsageError(f"the facet takes one coordinate for each of the axes {names}.")
        height: Any = self.constant
        for place, x in zip(places, [*point, *named.values()]):
            slope = self.slopes[names[place or 0]]
            height = height + slope * (np.asarray(x) if isinstance(x, list | tuple) else x)
        return height if _is_of_a_model(height) else np.asarray(height)

    def __repr__(self) -> str:
        terms = [
            f"{markup.number(slope)}*{name}".removeprefix("1*") if slope != -1 else f"-{name}"
            for name, slope in self.slopes.items()
            if slope
        ]
        if self.constant or not terms:
            terms.append(markup.number(self.constant))
        return f"{self.value} {self.sense} {' + '.join(terms).replace('+ -', '- ')}"


def _is_of_a_model(value: Any) -> bool:
    """Return whether a value is an expression, or an array or a family of them."""
    return hasattr(value, "_variable_name")


def lowest(axes: Sequence[Array], values: Array, points: Array) -> Array:
    """Return the lower envelope of each point's cell, at that point."""
    return _hull(axes, values, points, 1.0)


def highest(axes: Sequence[Array], values: Array, points: Array) -> Array:
    """Return the upper envelope of each point's cell, at that point."""
    return _hull(axes, values, points, -1.0)


def _hull(axes: Sequence[Array], values: Array, points: Array, sign: float) -> Array:
    corners, t = grid.cells_at(axes, points)
    weights = grid.corner_weights(t)
    # A corner with no weight in the interpolant has none in any mixture for this point.
    heights = np.where(weights > 0, sign * values.ravel()[corners], 0.0)
    result = (weights * heights).sum(axis=0)
    open_ = ~np.isnan(result) & (((t > 0) & (t < 1)).sum(axis=0) > 1)
    if len(axes) == 2:
        # Only the weight of the far corner is free, between its McCormick bounds.
        twist = heights[0] - heights[1] - heights[2] + heights[3]
        far = np.where(twist > 0, np.maximum(t[0] + t[1] - 1, 0), t.min(axis=0))
        result[open_] += (twist * (far - weights[3]))[open_]
    elif open_.any():
        heights = np.where(weights > 0, heights, result)[:, open_]
        matrix = np.vstack([grid.corner_bits(len(axes)).T, np.ones(len(heights))])
        mixture = _cheapest_mixtures(
            matrix, np.vstack([t, np.ones_like(result)])[:, open_], heights
        )
        result[open_] = (mixture * heights).sum(axis=0)
    return sign * result


def widest_gap(axes: Sequence[Array], values: Array) -> Gap:
    """Return the largest distance between the two envelopes, and a point where it occurs."""
    corners = grid.faces(~np.isnan(values))
    heights = values.ravel()[corners]
    bits = grid.corner_bits(len(axes)).T
    # Taking off a plane leaves the gap alone, and what remains bounds it.
    centred = bits - 0.5
    residual = heights - centred.T @ (centred @ heights) * 4 / len(heights)
    at_most = np.ptp(residual, axis=0)
    # Two mixtures of the corners, the low and the high, with the same mean.
    ones, zeros = np.ones((1, len(heights))), np.zeros((1, len(heights)))
    matrix = np.block([[bits, -bits], [ones, zeros], [zeros, ones]])
    sides = np.r_[np.zeros(len(bits)), 1, 1][:, None]
    best = Gap(-1.0, ())
    order = np.argsort(-at_most, kind="stable")
    for first in range(0, len(order), 256):
        cells = order[first : first + 256]
        if at_most[cells[0]] <= best.width * (1 + 1e-12) + 1e-14 * abs(heights[:, cells]).max():
            break
        costs = np.vstack([residual[:, cells], -residual[:, cells]])
        mixtures = _cheapest_mixtures(matrix, sides.repeat(len(cells), axis=1), costs)
        widths = -(mixtures * costs).sum(axis=0)
        k = widths.argmax()
        if widths[k] > best.width:
            point = grid.coordinates(axes, corners[:, cells[k]]) @ mixtures[: len(heights), k]
            best = Gap(max(float(widths[k]), 0.0), tuple(point.tolist()))
    return best


def facets(axes: Mapping[str, Array], values: Array, name: str, point: Array) -> list[Facet]:
    """Return the facets of the hull of the cell that holds a point, the lower ones first."""
    corners = grid.cells_at(list(axes.values()), point)[0][:, 0]
    heights = values.ravel()[corners]
    if np.isnan(heights).any():
        raise DomainError("a corner of this cell is a hole. Choose a point in a whole cell.")
    low, high = grid.coordinates(list(axes.values()), corners[[0, -1]]).T
    result = []
    residue = 1e-13 * abs(heights).max()
    for sense, rises, at_low in _tetrahedron(heights) if len(axes) == 2 else _planes(heights):
        slopes = np.where(abs(rises) > residue, rises, 0.0) / (high - low)
        constant = float(at_low - slopes @ low)
        constant = constant if abs(constant) > residue else 0.0
        result.append(Facet(name, sense, constant, dict(zip(axes, slopes.tolist()))))
    return sorted(result, key=lambda facet: facet.sense == "<=")


def _tetrahedron(heights: Array) -> Iterator[tuple[str, Array, float]]:
    """Yield McCormick's four, on the unit square. Each holds a corner and its two neighbours."""
    z = heights.reshape(2, 2)
    twist = z[0, 0] - z[0, 1] - z[1, 0] + z[1, 1]
    for i, j in grid.corner_bits(2).tolist():
        rises = np.array([z[1, j] - z[0, j], z[i, 1] - z[i, 0]])
        yield ">=" if (twist >= 0) == (i == j) else "<=", rises, z[i, j] - rises @ [i, j]


def _planes(heights: Array) -> Iterator[tuple[str, Array, float]]:
    hull = hull_of(grid.corner_bits(len(heights).bit_length() - 1).astype(float), heights)
    digits = 13 - math.ceil(math.log10(abs(heights).max() or 1.0))
    for sense, planes in ((">=", hull.floors), ("<=", hull.roofs)):
        for plane in sorted(planes.tolist(), key=lambda plane: np.round(plane, digits).tolist()):
            *rises, at_low = (round(number, digits) for number in plane)
            yield sense, np.array(rises), at_low


def _cheapest_mixtures(matrix: Array, sides: Array, costs: Array) -> Array:
    """For each column of `sides` and `costs`, minimise cost @ w with matrix @ w = side, w >= 0."""
    from pwnl.solvers.highs import LinearProgram, leaving_no_pool

    costs = (costs - costs.mean(axis=0)) / np.maximum(np.ptp(costs, axis=0), 1e-300)
    height, width = matrix.shape
    row, column = matrix.nonzero()
    size = max(_CORNERS_PER_LP // width, 1)
    mixtures = []
    for first in range(0, costs.shape[1], size):
        side = sides[:, first : first + size].T
        cost = costs[:, first : first + size].T
        copies = np.arange(len(cost))[:, None]
        rows = Rows(
            (row + height * copies).ravel(),
            (column + width * copies).ravel(),
            np.tile(matrix[row, column], len(cost)),
            side.ravel(),
            side.ravel(),
        )
        program = LinearProgram(cost.ravel(), np.zeros(cost.size), np.ones(cost.size), rows)
        with leaving_no_pool():
            if program.solve() != "optimal":
                raise ArithmeticError("HiGHS failed on the linear program of an envelope")
        mixtures.append(program.solution()[0].reshape(-1, width))
    return np.vstack(mixtures).T
