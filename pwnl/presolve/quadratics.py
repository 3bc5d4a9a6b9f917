"""Write a convex quadratic form as a sum of squares, whose hulls are exact.

Relaxed product by product, a form such as a portfolio's variance loses its convexity.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box, Product
from pwnl.lowered.functions import Power
from pwnl.lowered.problem import Problem, Rows
from pwnl.tolerances import NOISE

_MOST_COLUMNS = 300
_FEWEST_COLUMNS = 4  # A smaller one with bounds is as quickly searched as it is.
_SQUARE = Power(2)
_LEAST_CURVATURE = 1e-6  # the least eigenvalue, at unit diagonal, that rounding cannot outweigh
# a negligible error, relative to how far the form varies, or to 1 if that is less
_NEGLIGIBLE = 1e-9

Terms = dict[int, float]


def with_squares(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Rewrite the objective, and each inequality, whose products form a convex function."""
    factors = {
        product.output: product.factors * (2 if product.function else 1)
        for product in problem.products
        if product.function == _SQUARE or (len(product.factors) == 2 and not product.function)
    }
    if len(factors) < 3:
        return problem
    rewriter = _Rewriter(problem, factors)
    rows = problem.rows
    cost = rewriter.rewritten(enumerate(problem.cost.tolist()), 1.0)
    has_product = rows.total(np.isin(rows.column, list(factors))) > 0
    changed = {}
    for row in (has_product & (rows.lower != rows.upper)).nonzero()[0].tolist():
        check_time()
        sign = 1.0 if np.isinf(rows.lower[row]) else -1.0
        changed[row] = rewriter.rewritten(rows.terms(row), sign)
    if not rewriter.sums:
        return problem
    terms = [changed[row] if row in changed else dict(rows.terms(row)) for row in range(len(rows))]
    return rewriter.finished(cost, terms)


class _Rewriter:
    """Rewrites convex quadratic forms as sums of squares, and collects the new columns."""

    def __init__(self, problem: Problem, factors: dict[int, tuple[int, ...]]) -> None:
        self._problem = problem
        self._factors = factors
        self._is_unbounded = np.isinf(problem.upper - problem.lower).tolist()
        self.sums: list[Terms] = []  # Each gets a column, and its square the next one.

    def rewritten(self, given: Iterable[tuple[int, float]], sign: float) -> Terms:
        """Return a row's terms with its products as squares, if sign * their sum is convex."""
        terms = {column: weight for column, weight in given if weight}
        products = [column for column in terms if column in self._factors]
        if all(len(set(self._factors[column])) == 1 for column in products):
            return terms
        forms = [[self._expanded(factor) for factor in self._factors[j]] for j in products]
        columns = sorted({column for pair in forms for form in pair for column in form})
        is_free = any(map(self._is_unbounded.__getitem__, columns))
        if (
            not (2 if is_free else _FEWEST_COLUMNS) <= len(columns) <= _MOST_COLUMNS
            or self._problem.is_binary[columns].all()
        ):
            return terms
        place = {column: k for k, column in enumerate(columns)}
        left, right = dense = np.zeros((2, len(forms), len(columns)))
        for k, pair in enumerate(forms):
            for side, form in zip(dense, pair):
                side[k, [place[j] for j in form]] = list(form.values())
        weights = sign * np.array([terms[j] for j in products])[:, None]
        matrix = left.T @ (weights * right)
        sizes = abs(left).T @ abs(weights * right)
        if (squares := _squares(matrix := 0.5 * (matrix + matrix.T))) is None:
            return terms
        bounds = Box(self._problem.lower[columns], self._problem.upper[columns])
        numbers = [left, right, weights, *(np.append(*square) for square in squares)]
        if not (all(map(_has_few_digits, numbers)) or _is_faithful(matrix, sizes, bounds)):
            return terms
        terms = {column: weight for column, weight in terms.items() if column not in self._factors}
        for weight, direction in squares:
            terms[len(self._problem.names) + 2 * len(self.sums) + 1] = sign * weight
            self.sums.append(dict(zip(columns, direction.tolist())))
        return terms

    def finished(self, cost: Terms, terms: list[Terms]) -> Problem:
        """Return the problem with the given cost and rows, and with the new sums and squares."""
        problem = self._problem
        count = len(self.sums)
        rows = problem.rows
        sums = len(problem.names) + 2 * np.arange(count)
        names = [f"{kind} {k + 1}" for k in range(count) for kind in ("sum", "square of sum")]
        definitions = [
            ({**summands, int(column): -1.0}, 0.0, 0.0) for summands, column in zip(self.sums, sums)
        ]
        new_rows = Rows.of([*zip(terms, rows.lower, rows.upper), *definitions])
        new_cost = np.zeros(len(problem.names) + 2 * count)
        new_cost[list(cost)] = list(cost.values())

        is_used = new_cost != 0
        is_used[problem.implications.rows.column] = True
        is_used[new_rows.column] = is_used[problem.slots.columns] = True
        is_used[[factor for product in problem.products for factor in product.factors]] = True
        free = np.full(2 * count, np.inf)
        lower, upper = np.r_[problem.lower, -free], np.r_[problem.upper, free]
        unused = [column for column in self._factors if not is_used[column]]
        lower[unused] = upper[unused] = 0.0
        products = [
            p for p in problem.products if is_used[p.output] or p.output not in self._factors
        ]
        products += [
            Product(name, j + 1, (j,), _SQUARE) for name, j in zip(names[1::2], sums.tolist())
        ]
        return replace(
            problem,
            names=(*problem.names, *names),
            lower=lower,
            upper=upper,
            integer=np.r_[problem.integer, free == 0],
            cost=new_cost,
            rows=new_rows,
            row_names=(*problem.row_names, *(f"define {name}" for name in names[::2])),
            products=tuple(products),
            definitions=problem.definitions
            | dict(zip(sums.tolist(), range(len(rows), len(new_rows)))),
        )

    def _expanded(self, column: int) -> Terms:
        """Return a factor as a sum of other columns, if lowering has defined it as one."""
        row = self._problem.definitions.get(column)
        if row is None or self._problem.rows.lower[row]:
            return {column: 1.0}
        return {j: weight for j, weight in self._problem.rows.terms(row) if j != column}


def _has_few_digits(numbers: Array) -> bool:
    """Return whether all numbers are small multiples of 1/16, whose arithmetic is exact."""
    return bool(((abs(numbers) <= 1024) & (16 * numbers % 1 == 0)).all())


def _is_faithful(matrix: Array, sizes: Array, bounds: Box) -> bool:
    """Return whether the rounding error of completing the square is negligible.

    `sizes` has the terms that each entry was added up from.
    """
    roots = np.sqrt(np.maximum(sizes.diagonal(), 1e-300))
    if np.linalg.eigvalsh(matrix / np.outer(roots, roots))[0] > _LEAST_CURVATURE:
        return True
    reach = bounds.magnitude
    widths = bounds.high - bounds.low
    if not np.isfinite(reach).all():
        return False
    lost = reach @ (NOISE * (sizes + np.outer(roots, roots))) @ reach
    # The column along which the form varies least sets the scale, so a row's unit plays no part.
    variation = (sizes.diagonal() * widths**2)[widths > 0].min(initial=1.0)
    return bool(lost <= _NEGLIGIBLE * variation)


def _squares(matrix: Array) -> list[tuple[float, Array]] | None:
    """Complete the square, column by column. Return None if the form is not convex."""
    squares = []
    sizes = np.sqrt(abs(matrix.diagonal()))
    rounding = NOISE * np.outer(sizes, sizes)
    while (abs(matrix) > rounding).any():
        pivot = int((matrix.diagonal() / np.where(sizes > 0, sizes**2, 1.0)).argmax())
        if (weight := matrix[pivot, pivot]) <= rounding[pivot, pivot]:
            return None
        direction = np.where(abs(matrix[pivot]) > rounding[pivot], matrix[pivot] / weight, 0.0)
        squares.append((float(weight), direction))
        matrix = matrix - weight * np.outer(direction, direction)
    return squares
