"""Add tangent planes under each Euclidean norm, such as sqrt(x**2 + y**2).

A norm is convex, but its square root is concave. Relaxed by itself, that root may sink to its
secant, far below the norm. For any unit vector u, the row `norm(v) >= u @ v` holds (Cauchy and
Schwarz), and it is exact wherever v points along u.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box, Product
from pwnl.lowered.functions import Power
from pwnl.lowered.problem import Problem, Rows
from pwnl.tolerances import ROUNDING

_ROOT = Power(0.5)
_SQUARE = Power(2)
_ALL_CORNERS = 3  # Up to so many squares, every corner of their box gets a tangent.


def with_tangents(problem: Problem, implied: Box) -> Problem:
    """Return the problem with a few tangents for each square root of a sum of squares."""
    bases = {p.output: p.factors[0] for p in problem.products if _is_square(p)}
    roots = [p for p in problem.products if p.function == _ROOT]
    if not (bases and roots):
        return problem
    rows, gains_by_sinking = [], _gains_by_sinking(problem)
    for root in roots:
        if gains_by_sinking[root.output] and (norm := _as_norm(problem, root, bases, implied)):
            columns, scales, rest = norm
            low, high = scales * implied.low[columns], scales * implied.high[columns]
            for direction in _directions(low, high, rest):
                *weights, of_rest = (1 - ROUNDING) * direction / np.linalg.norm(direction)
                terms = {int(j): -w for j, w in zip(columns, scales * weights) if w}
                rows.append(({root.output: 1.0, **terms}, of_rest * rest, np.inf))
    return problem.with_rows(Rows.of(rows), ["tangent of a norm"] * len(rows)) if rows else problem


def _gains_by_sinking(problem: Problem) -> Mask:
    """Return a mask of the columns for which a smaller value may be cheaper, or more feasible."""
    rows, slots = problem.rows.as_upper_limits, problem.slots
    mask = problem.cost > 0
    mask[rows.column[rows.coefficient > 0]] = mask[slots.columns[slots.is_input]] = True
    mask[[factor for product in problem.products for factor in product.factors]] = True
    return mask


def _is_square(product: Product) -> bool:
    if product.function:
        return product.function == _SQUARE
    return len(product.factors) == 2 and product.factors[0] == product.factors[1]


def _as_norm(
    problem: Problem, root: Product, bases: dict[int, int], implied: Box
) -> tuple[Indices, Array, float] | None:
    """Return columns, scales and a rest for which root >= norm([*(scales * x[columns]), rest]).

    The terms under the root that are no squares count at their least, which must not be negative.
    """
    (argument,) = root.factors
    terms, least = {argument: 1.0}, 0.0
    if (row := problem.definitions.get(argument)) is not None:
        terms = {j: weight for j, weight in problem.rows.terms(row) if j != argument and weight}
        least = -float(problem.rows.lower[row])
    squares: dict[int, float] = {}
    for column, weight in terms.items():
        if column in bases and weight > 0:
            squares[bases[column]] = squares.get(bases[column], 0.0) + weight
        else:
            term = weight * (implied.low if weight > 0 else implied.high)[column]
            least += term - ROUNDING * (abs(term) + abs(least))
    columns = np.array(list(squares), np.intp)
    if not (squares and least >= 0 and np.isfinite(implied.magnitude[columns]).all()):
        return None
    return columns, np.sqrt(list(squares.values())), least**0.5


def _directions(low: Array, high: Array, rest: float) -> Iterator[Array]:
    """Yield some corners of a box, and the ends of its axes, each with `rest` appended."""
    nearest = np.clip(0.0, low, high)
    points = [low, high]
    if len(low) <= _ALL_CORNERS:
        points = [np.array(corner) for corner in itertools.product(*zip(low, high))]
    for axis in range(len(low)):
        for end in (low[axis], high[axis]):
            if end != nearest[axis]:
                points.append(np.r_[nearest[:axis], end, nearest[axis + 1 :]])
    for point in np.unique(points, axis=0):
        if point.any():
            yield np.append(point, rest)
