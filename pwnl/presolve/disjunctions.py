"""Bound a column that binaries select, as in a + z * (b - a), by enumerating their values.

Interval arithmetic treats the two a's as independent. With z fixed, the sum is linear, and they
cancel. Big-M rows give the tree the same information, so that the column's bounds tighten there
together with b's.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import ONE, Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.tolerances import BIG_M, NOISE

_MOST_BINARIES = 4
_MOST_TERMS = 12
_DEEPEST = 6

Terms = dict[int, float]


class _Case(NamedTuple):
    """A linear sum that a column equals, for one choice of the binaries."""

    column: int
    binaries: dict[int, int]
    terms: Terms
    sizes: Terms  # for each term, the sum of the absolute weights that went into it


class Disjunctions:
    """The columns that a few binaries select, with a linear sum for each choice of those."""

    def __init__(self, problem: Problem, check_time: Callable[[], None]) -> None:
        self._problem = problem
        rows = problem.rows
        binaries = set(problem.is_binary.nonzero()[0].tolist())
        self._products = {
            product.output: product.factors
            for product in problem.products
            if not product.function and not binaries.isdisjoint(product.factors)
        }
        entries, _ = rows.entries_of(np.array(list(self._products), np.intp))
        is_short = (rows.lower == rows.upper) & (np.diff(rows.starts) <= _MOST_TERMS)
        cases: list[_Case] = []
        self._columns = []
        firsts = []
        for row in np.unique(rows.row[entries][is_short[rows.row[entries]]]).tolist():
            check_time()
            for column, _ in rows.terms(row):
                is_wanted = problem.in_block[column] and column not in self._products
                if is_wanted and (column_cases := self._cases_of(column, row)):
                    self._columns.append(column)
                    firsts.append(len(cases))
                    cases += column_cases
        self._firsts = np.array(firsts, np.intp)
        self._cases = cases
        self._sums = Rows.of([(case.terms, 0.0, 0.0) for case in cases])
        self._sizes = Rows.of([(case.sizes, 0.0, 0.0) for case in cases])

    def narrow(self, lower: Array, upper: Array) -> None:
        """Tighten each such column's bounds in place, to the union of its cases' ranges."""
        if not self._columns:
            return
        least, most = self._sums.range(bounds := Box(lower, upper))
        sizes = self._sizes
        reach = np.nan_to_num(bounds.magnitude, posinf=0.0)
        rounding = NOISE * sizes.activity(reach)
        np.fmax.at(lower, self._columns, np.minimum.reduceat(least - rounding, self._firsts))
        np.fmin.at(upper, self._columns, np.maximum.reduceat(most + rounding, self._firsts))

    def implied_rows(self, bounds: Box) -> Rows:
        """Return |column - sum| <= M * (binaries that differ), where a case's terms cancel."""
        least, most = self._sums.range(bounds)
        roundings = NOISE * self._sizes.activity(np.nan_to_num(bounds.magnitude, posinf=0.0))
        rows = []
        for case, low, high, rounding in zip(self._cases, least, most, roundings.tolist()):
            if all(abs(case.terms[j]) > 0.5 * size for j, size in case.sizes.items()):
                continue
            difference = {**case.terms, case.column: case.terms.get(case.column, 0.0) - 1.0}
            column_low, column_high = bounds.low[case.column], bounds.high[case.column]
            for sign, reach in ((1.0, high - column_low), (-1.0, column_high - low)):
                if reach < BIG_M * (column_high - column_low):
                    big_m = max(reach, 0.0)
                    terms = {j: sign * a for j, a in difference.items()}
                    for binary, value in case.binaries.items():
                        terms[binary] = terms.get(binary, 0.0) + (big_m if value else -big_m)
                    side = big_m * sum(case.binaries.values()) + rounding + NOISE * big_m
                    rows.append((terms, -math.inf, side))
        return Rows.of(rows)

    def _solved_for(self, column: int, row: int) -> Terms:
        terms = dict(self._problem.rows.terms(row))
        weight = -terms.pop(column)
        terms[ONE] = terms.get(ONE, 0.0) - self._problem.rows.lower[row]
        return {other: coefficient / weight for other, coefficient in terms.items()}

    def _cases_of(self, chosen: int, row: int) -> list[_Case]:
        problem = self._problem
        terms = self._solved_for(chosen, row)
        factors = (factor for column in terms for factor in self._products.get(column, ()))
        binaries = list(dict.fromkeys(j for j in factors if problem.is_binary[j]))
        ranges = (range(math.ceil(problem.lower[j]), int(problem.upper[j]) + 1) for j in binaries)
        cases: list[_Case] = []
        for values in itertools.product(*ranges) if len(binaries) <= _MOST_BINARIES else ():
            total = defaultdict[int, float](float)
            sizes = defaultdict[int, float](float)
            for column, weight in self._expanded(terms, dict(zip(binaries, values)), _DEEPEST):
                total[column] += weight
                sizes[column] += abs(weight)
            cases.append(_Case(chosen, dict(zip(binaries, values)), total, sizes))
        return cases

    def _expanded(
        self, terms: Terms, values: dict[int, int], depth: int
    ) -> list[tuple[int, float]]:
        """Return terms with the binaries' values and the columns' definitions substituted."""
        found = []
        for column, weight in terms.items():
            factors = self._products.get(column, (column,))
            weight *= math.prod(values.get(factor, 1) for factor in factors)
            left = [factor for factor in factors if factor not in values]
            inner = left[0] if len(left) == 1 else column if left else ONE
            if weight and depth and (row := self._problem.definitions.get(inner)) is not None:
                inner_terms = self._expanded(self._solved_for(inner, row), values, depth - 1)
                found += [(other, weight * share) for other, share in inner_terms]
            elif weight:
                found.append((inner, weight))
        return found


def with_implied_rows(problem: Problem, implied: Box, check_time: Callable[[], None]) -> Problem:
    """Return the problem with big-M rows that tie each selected column to its cases."""
    if not (problem.products and problem.integer.any()):
        return problem
    rows = Disjunctions(problem, check_time).implied_rows(implied)
    return problem.with_rows(rows, ["case"] * len(rows)) if len(rows) else problem
