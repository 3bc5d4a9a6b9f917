"""Bound a quotient whose divisor comes near 0, such as an efficiency, by Charnes and Cooper's LP.

Intervals see only a tiny divisor. But divide every row and bound by it: they stay linear, in the
columns y = x / divisor, and the quotient is one of those. The column `ONE` becomes 1 / divisor.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.functions import Power
from pwnl.lowered.problem import Problem, Rows
from pwnl.solvers.duality import ProvedProgram

_NEAR_ZERO = 1e-3  # A divisor is near 0 if a bound is below this fraction of its magnitude.
_MOST_QUOTIENTS = 100  # the most quotients to bound
_MOST_COLUMNS = 200  # in one LP
_MOST_POINTS = 5000  # of the tables in one LP
_WIDEST_SPAN = 1e12  # of a column's size: a bound beyond it, or so near to 0, is left out
_PADDING = 1e-9

Row = tuple[dict[int, float], float, float]


def bounded(problem: Problem, implied: Box, check_time: Callable[[], None]) -> Problem:
    """Return the problem with tighter bounds on its quotients, or the same if none gains."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    divisors = _small_divisors(problem, implied)
    quotients = [
        (product.output, above, divisors[reciprocal])
        for product in problem.products
        if len(product.factors) == 2
        for above, reciprocal in (product.factors, product.factors[::-1])
        if reciprocal in divisors
    ]
    for output, above, below in quotients[:_MOST_QUOTIENTS]:
        check_time()
        low, high = _range_of(above, below, problem, implied, check_time)
        if low > implied.low[output] or high < implied.high[output]:
            lower[output], upper[output] = max(lower[output], low), min(upper[output], high)
    is_same = (lower == problem.lower).all() and (upper == problem.upper).all()
    return problem if is_same else problem.with_bounds(lower, upper)


def _small_divisors(problem: Problem, implied: Box) -> dict[int, int]:
    """Return the divisors that come near 0, keyed by the column of their reciprocal."""
    is_small = abs(np.array(implied)).min(axis=0) < _NEAR_ZERO * implied.magnitude
    return {
        product.output: product.factors[0]
        for product in problem.products
        if product.function == Power(-1.0) and is_small[product.factors[0]]
    }


def _range_of(
    above: int, below: int, problem: Problem, implied: Box, check_time: Callable[[], None]
) -> tuple[float, float]:
    columns, rows, blocks = _around(problem, np.unique([above, below]))
    place = {column: k for k, column in enumerate(columns.tolist())}
    low, high = (ends[columns] for ends in implied)
    sizes = Box(low, high).magnitude
    sizes[~((sizes > 0) & (sizes < _WIDEST_SPAN))] = 1.0
    cone = [*_divided_rows(rows, place), *_divided_bounds(Box(low, high), sizes)]
    width = len(columns)
    for block in blocks:
        cone += _divided_hull(block, place, width)
        width += int(block.present.sum())
    sizes = _powers_of_two(np.append(sizes, np.ones(width - len(columns))))
    matrix = Rows.of(cone)
    entries = matrix.coefficient * sizes[matrix.column]
    entries /= _powers_of_two(matrix.largest(abs(entries)))[matrix.row]
    scaled = Rows(matrix.row, matrix.column, entries, matrix.lower, matrix.upper)

    # With a negative divisor all this is divided by its absolute value.
    sign = 1.0 if implied.high[below] > 0 else -1.0
    least, most = np.zeros(width), np.full(width, math.inf)
    least[: len(columns)][low < 0], most[: len(columns)][high <= 0] = -math.inf, 0.0
    least[place[below]] = most[place[below]] = sign
    program = ProvedProgram(Box(least, most), scaled, check_time)
    ends = []
    for way in (1.0, -1.0):
        bound, _ = program.minimise(way * sign * (np.arange(width) == place[above]))
        bound = bound - _PADDING * abs(bound) if bound < math.inf else -math.inf
        ends.append(way * bound * sizes[place[above]] / sizes[place[below]])
    return ends[0], ends[1]


def _powers_of_two(sizes: Array) -> Array:
    """Round scales up to powers of two, so that scaling adds no rounding error."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def _around(problem: Problem, columns: Indices) -> tuple[Indices, Rows, list[Block]]:
    """Return the rows and the tables nearest to some columns, and all the columns of those."""
    slots = problem.slots
    rows = problem.rows.take(np.zeros(0, np.intp))
    blocks = []
    while True:
        near = problem.rows.take(np.unique(problem.rows.row[problem.rows.entries_of(columns)[0]]))
        near = near.where(np.diff(near.starts) < _MOST_COLUMNS // 4)
        tables = [
            problem.blocks[k] for k in np.unique(slots.block_of[np.isin(slots.columns, columns)])
        ]
        wider = np.unique(
            np.concatenate([columns, near.column, *([*b.columns, b.switch] for b in tables)])
        )
        wider = wider[wider != ONE]
        if len(wider) > _MOST_COLUMNS or sum(b.present.size for b in tables) > _MOST_POINTS:
            break
        rows = near
        blocks = tables
        if len(wider) == len(columns):
            break
        columns = wider
    return np.union1d(columns, [ONE]), rows, blocks


def _divided_rows(rows: Rows, place: dict[int, int]) -> Iterator[Row]:
    limits = rows.as_upper_limits
    for row, side in enumerate(limits.upper.tolist()):
        terms = {place[column]: weight for column, weight in limits.terms(row)}
        yield {**terms, ONE: terms.get(ONE, 0.0) - side}, -math.inf, 0.0


def _divided_bounds(bounds: Box, sizes: Array) -> Iterator[Row]:
    for way, ends in zip((-1.0, 1.0), bounds):
        for column, end in enumerate(ends.tolist()):
            if column != ONE and 1 / _WIDEST_SPAN < abs(end) / sizes[column] <= 1:
                yield {column: way, ONE: -way * end}, -math.inf, 0.0


def _divided_hull(block: Block, place: dict[int, int], first: int) -> Iterator[Row]:
    """Yield the rows that make a block's columns a weighted sum of its grid points.

    The weights' columns begin at `first`.
    """
    points = [*np.meshgrid(*block.axes, indexing="ij"), *block.values]
    weights = range(first, first + int(block.present.sum()))
    switch = place[block.switch]
    yield {**dict.fromkeys(weights, 1.0), switch: -1.0}, 0.0, 0.0
    for column, values, off in zip(block.columns.tolist(), points, block.off.tolist()):
        terms = {**dict(zip(weights, values[block.present].tolist())), place[column]: -1.0}
        if switch == ONE:
            yield terms, 0.0, 0.0
        elif not math.isnan(off) and place[column] != switch:
            yield {**terms, ONE: off, switch: -off}, 0.0, 0.0
