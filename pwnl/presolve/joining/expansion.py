"""Multiply out the products that are better joined term by term.

That is so in two cases. In `(n / kv + r / kv) * (kv * torque)` a variable cancels, so the block
needs one axis fewer. In `size * (f(x) + g(y))` each term belongs to another table.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.lowered.block import ONE, Product
from pwnl.lowered.functions import Function, Interval, Power, times
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.bounds import table_bounds
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.joining.graph import (
    Graph,
    Sum,
    TableValue,
    operands_of,
    with_names,
    without_columns,
)
from pwnl.presolve.joining.groups import MOST_POINTS_WITH_NEW_INPUTS
from pwnl.presolve.joining.terms import WIDEST_SPAN

_MOST_TERMS = 12
_MOST_FACTORS = 5
_DEEPEST = 8
_MOST_OTHER_TERMS = 2  # beside the tables' values, in a sum that is multiplied out for their sake
_MOST_CANCELLED = 1e3  # A sum's terms may be so many times as large as the sum itself.

Monomial = tuple[tuple[int, float], ...]  # columns in rising order, with their exponents
Polynomial = dict[Monomial, float]


def multiplied_out(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Return the same problem if no product gains. One that does keeps its column, as a sum."""
    sums: dict[Product, Polynomial] = {}
    with contextlib.suppress(Infeasible):  # Presolve will find that again.
        expander = _Expander(Graph(problem, table_bounds(problem)))
        for product in (product for product in problem.products if not product.function):
            check_time()
            if polynomial := expander.with_cancellation(product) or expander.by_table(product):
                sums[product] = polynomial
    return _Rewriter(problem, sums).finished() if sums else problem


class _Expander:
    """Decides which products to multiply out, and computes their polynomials."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._problem = graph.problem
        self._polynomials: dict[int, Polynomial] = {}
        self._has_divisors = any(
            isinstance(product.function, Power) and product.function.parameter < 0
            for product in self._problem.products
        )

    def with_cancellation(self, product: Product) -> Polynomial | None:
        """Return a product's terms, if one factor divides by a column that another multiplies by.

        A sum whose terms have different signs is not multiplied by another, nor inside a further
        formula: intervals would lose sight of how much its terms cancel.
        """
        if not self._has_divisors:
            return None
        factors = [self._polynomial(factor) for factor in product.factors]
        signs = [
            {(j, power > 0) for monomial in factor for j, power in monomial} for factor in factors
        ]
        if not any(
            (j, not is_above) in second
            for first, second in itertools.combinations(signs, 2)
            for j, is_above in first
        ):
            return None
        sums = [factor for factor in factors if len(factor) > 1]
        if len(sums) == 1 and not self._feeds_a_formula(product.output):
            is_safe = self._keeps_its_digits(sums[0])
        else:
            is_safe = all(map(self._has_one_sign, sums))
        polynomial = _product_of(factors) if is_safe else None
        return polynomial if polynomial and all(map(self._is_moderate, polynomial)) else None

    def by_table(self, product: Product) -> Polynomial | None:
        """Return a product's terms, if one factor is a sum whose tables cannot share a block."""
        rows = self._problem.rows
        sums = list(filter(self._is_plain_sum, product.factors))
        if len(sums) != 1 or len(product.factors) > 3:
            return None
        row = self._problem.definitions[sums[0]]
        others = set(product.factors) - set(sums)
        terms = {j: weight for j, weight in rows.terms(row) if j != sums[0]}
        values = [v for j in terms if isinstance(v := self._graph.operations.get(j), TableValue)]
        blocks = list({value.block for value in values})
        arguments = {j for value in values for j in value.operands}
        strangers = len(terms.keys() - arguments) - len(values)
        is_one_block = len(blocks) == 1 and not strangers
        if not values or (is_one_block and (blocks[0].switch == ONE or not rows.lower[row])):
            return None
        are_small = all(2 * block.values[0].size <= MOST_POINTS_WITH_NEW_INPUTS for block in blocks)
        if not are_small or strangers > _MOST_OTHER_TERMS or others & terms.keys():
            return None
        total: Polynomial = {((j, 1.0),): weight for j, weight in terms.items()}
        if rows.lower[row]:
            total[()] = -float(rows.lower[row])
        is_inside = self._feeds_a_formula(product.output)
        if not self._keeps_its_digits(total) or (is_inside and not self._has_one_sign(total)):
            return None
        rest = tuple((j, 1.0) for j in others)
        return {tuple(sorted(monomial + rest)): weight for monomial, weight in total.items()}

    def _feeds_a_formula(self, column: int) -> bool:
        """Return whether a column is a factor or an argument, by itself or in a sum."""
        readers = self._graph.readers.get(column, [])
        return any(
            not isinstance(self._graph.operations[reader], Sum) or reader in self._graph.readers
            for reader in readers
        )

    def _is_plain_sum(self, column: int) -> bool:
        """Whether lowering has made a column for a sum, and nothing bounds it."""
        return column in self._problem.definitions and self._graph.bounds_of(column) == (
            -math.inf,
            math.inf,
        )

    def _polynomial(self, column: int, depth: int = 0) -> Polynomial:
        """Return a column in powers of those that cannot be multiplied out."""
        if column not in self._polynomials:
            expanded = self._expanded(column, depth) if depth < _DEEPEST else None
            is_short = expanded and len(expanded) <= _MOST_TERMS
            self._polynomials[column] = (
                expanded if expanded and is_short else {((column, 1.0),): 1.0}
            )
        return self._polynomials[column]

    def _expanded(self, column: int, depth: int) -> Polynomial | None:
        operation = self._graph.operations.get(column)
        if not (isinstance(operation, Product) or (operation and self._is_plain_sum(column))):
            return None
        operands = [self._polynomial(j, depth + 1) for j in operands_of(operation)]
        if isinstance(operation, Sum):
            total = defaultdict[Monomial, float](float, {(): operation.constant})
            for weight, operand in zip(operation.weights, operands):
                for monomial, coefficient in operand.items():
                    total[monomial] += weight * coefficient
            return {monomial: weight for monomial, weight in total.items() if weight}
        assert isinstance(operation, Product)
        if not operation.function:
            return _product_of(operands)
        if not isinstance(operation.function, Power) or len(operands[0]) > 1:
            return None
        ((monomial, weight),) = operands[0].items()
        power = float(operation.function.parameter)
        is_positive = weight > 0 and all(self._range_of(j)[0] > 0 for j, _ in monomial)
        if not (is_positive or operation.function.is_whole_power):
            return None
        with np.errstate(all="ignore"):
            return {
                tuple((j, power * exponent) for j, exponent in monomial): float(
                    np.power(weight, power)
                )
            }

    def _range_of(self, column: int) -> Interval:
        """Return a column's stated bounds. A function's follow from its argument's."""
        operation = self._graph.operations.get(column)
        if isinstance(operation, Product) and operation.function:
            low, high = self._graph.bounds_of(operation.factors[0])
            if math.isfinite(high - low) and not operation.function.has_pole(low, high):
                return operation.function.image(low, high)
        return self._graph.bounds_of(column)

    def _ranges_of_terms(self, polynomial: Polynomial) -> list[Interval]:
        return [
            times([(weight, weight), *(_image(power, self._range_of(j)) for j, power in monomial)])
            for monomial, weight in polynomial.items()
        ]

    def _has_one_sign(self, polynomial: Polynomial) -> bool:
        ranges = self._ranges_of_terms(polynomial)
        return all(low >= 0 for low, _ in ranges) or all(high <= 0 for _, high in ranges)

    def _keeps_its_digits(self, polynomial: Polynomial) -> bool:
        """Whether a sum is bounded, and not the small difference of large terms."""
        lows, highs = zip(*self._ranges_of_terms(polynomial))
        terms = sum(max(-low, high) for low, high in zip(lows, highs))
        return math.isfinite(terms) and terms <= _MOST_CANCELLED * max(-sum(lows), sum(highs))

    def _is_moderate(self, monomial: Monomial) -> bool:
        """Whether a term fits one block, and its values do not span many orders of magnitude."""
        logarithm = 0.0
        for column, power in monomial:
            low, high = self._range_of(column)
            least = max(low, -high, 1.0 if power > 0 else 1e-300)
            logarithm += abs(power) * math.log(max(max(-low, high) / least, 1.0))
        return len(monomial) <= _MOST_FACTORS and logarithm <= math.log(WIDEST_SPAN)


@functools.lru_cache(1024)
def _image(power: float, bounds: Interval) -> Interval:
    return bounds if power == 1 else Power(power).image(*bounds)


def _product_of(factors: list[Polynomial]) -> Polynomial | None:
    """Multiply polynomials. Return None for too many terms, or for an extreme coefficient."""
    if math.prod(map(len, factors)) > _MOST_TERMS:
        return None
    total = defaultdict[Monomial, float](float)
    for terms in itertools.product(*(factor.items() for factor in factors)):
        powers = defaultdict[int, float](float)
        for column, power in (pair for monomial, _ in terms for pair in monomial):
            powers[column] += power
        weight = math.prod(weight for _, weight in terms)
        if not 1e-100 < abs(weight) < 1e100:
            return None
        total[tuple(sorted(pair for pair in powers.items() if pair[1]))] += weight
    return {monomial: weight for monomial, weight in total.items() if weight}


class _Rewriter:
    """Replaces some products by sums, with a column for each term."""

    def __init__(self, problem: Problem, sums: dict[Product, Polynomial]) -> None:
        self._problem = problem
        self._sums = sums
        self._names = list(problem.names)
        self._products = [product for product in problem.products if product not in sums]
        self._columns = {(p.function, *sorted(p.factors)): p.output for p in self._products}

    def finished(self) -> Problem:
        """Return the rewritten problem, without the columns that are no longer read."""
        problem = self._problem
        definitions = []
        for product, polynomial in self._sums.items():
            terms = {self._column_of(m): weight for m, weight in polynomial.items() if m}
            side = -polynomial.get((), 0.0)
            definitions.append(({**terms, product.output: -1.0}, side, side))
        outputs = [product.output for product in self._sums]
        problem = replace(
            with_names(problem, self._names),
            rows=Rows.stack(problem.rows, Rows.of(definitions)),
            row_names=(*problem.row_names, *(f"define {product.name}" for product in self._sums)),
            products=tuple(self._products),
            definitions=problem.definitions
            | dict(zip(outputs, itertools.count(len(problem.rows)))),
        )
        return without_columns(problem, self._left_unread(problem))

    def _column_of(self, monomial: Monomial) -> int:
        factors = [
            j if power == 1 else self._computed(Power(power), [j], f"({self._names[j]})**{power:g}")
            for j, power in monomial
        ]
        name = "*".join(self._names[factor] for factor in factors)
        return factors[0] if len(factors) == 1 else self._computed(None, factors, name)

    def _computed(self, function: Function | None, factors: list[int], name: str) -> int:
        if (key := (function, *sorted(factors))) not in self._columns:
            self._columns[key] = len(self._names)
            self._products.append(Product(name, len(self._names), tuple(factors), function))
            self._names.append(name)
        return self._columns[key]

    def _left_unread(self, problem: Problem) -> list[int]:
        """Return the columns that only went into the old products."""
        operands = {product.output: product.factors for product in problem.products}
        is_definition = np.zeros(len(problem.rows), dtype=bool)
        for column, row in problem.definitions.items():
            operands[column] = tuple(j for j, _ in problem.rows.terms(row) if j != column)
            is_definition[row] = True
        readers = Counter(j for columns in operands.values() for j in columns)
        is_read = (problem.cost != 0) | np.isfinite(problem.lower) | np.isfinite(problem.upper)
        is_read[problem.rows.column[~is_definition[problem.rows.row]]] = True
        is_read[problem.implications.rows.column] = is_read[problem.slots.columns] = True
        waiting = [j for product in self._sums for j in product.factors]
        unread = []
        for column in waiting:
            if not (readers[column] or is_read[column]) and column in operands:
                unread.append(column)
                readers.subtract(operands[column])
                waiting += operands.pop(column)
        return unread
