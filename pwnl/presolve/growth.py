"""Bound the variables of a row that grows without end, as x**4 - 3 * x**2 + x <= 5 does.

Intervals see only inf - inf there. So let t be the largest size among the unbounded variables, and
do interval arithmetic with ends of the form c * t**p * log(t)**q, which hold for every t past a
radius. If the row's lower end grows, no point beyond that radius can satisfy it.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pwnl.lowered.block import Box, Product
from pwnl.lowered.functions import Exp, Log, Power, Ramp
from pwnl.lowered.problem import Problem
from pwnl.tolerances import ROUNDING

_RADII = 10.0 ** np.r_[1:9, 10:17:2]
_MOST_SOURCES = 30  # the most unbounded variables that may occur together in one group of terms
_EXP_DEGREE = 12  # exp(u) is at least u**12 / 12!

Terms = list[tuple[int, float]]


class End(NamedTuple):
    """One end of an interval, of the form factor * t**order[0] * log(t)**order[1]."""

    factor: float
    order: tuple[float, float] = (0.0, 0.0)

    def times(self, other: End) -> End:
        """Return the product of two ends. Here 0 times infinity is 0."""
        factor = self.factor * other.factor if self.factor and other.factor else 0.0
        return End(factor, (self.order[0] + other.order[0], self.order[1] + other.order[1]))

    def power(self, exponent: float) -> End:
        """Return the magnitude raised to a power, with the original sign."""
        factor = math.copysign(float(np.abs(self.factor) ** exponent), self.factor)
        return End(factor, (exponent * self.order[0], exponent * self.order[1]))

    def __neg__(self) -> End:
        return End(-self.factor, self.order)

    @property
    def grows(self) -> bool:
        """Whether the magnitude tends to infinity with t."""
        return self.factor != 0 and min(self.order) >= 0 < max(self.order)


Range = tuple[End, End]
_T = End(1.0, (1.0, 0.0))


def bound_by_growth(problem: Problem, bounds: Box, check_time: Callable[[], None]) -> bool:
    """Tighten unbounded variables' bounds in place. Return whether any has become finite."""
    graph = _Graph(problem, bounds)
    rows = problem.rows
    before = np.isinf(bounds).sum()
    has_product = rows.total(np.isin(rows.column, list(graph.products))) > 0
    has_product[list(problem.definitions.values())] = False
    with np.errstate(all="ignore"):
        for row in has_product.nonzero()[0].tolist():
            for sign, side in ((1.0, rows.upper[row]), (-1.0, -rows.lower[row])):
                if side < math.inf:
                    check_time()
                    _bound_by_row(graph, [(j, sign * a) for j, a in rows.terms(row)], side)
    return bool(np.isinf(bounds).sum() < before)


def _bound_by_row(graph: _Graph, terms: Terms, side: float) -> None:
    """Bound the sources of the row terms <= side, one independent group of terms at a time.

    Each group must stay below the side minus the least values of the other groups.
    """
    groups = graph.groups(terms)
    floors = [_floor(graph, group_terms, sources) for sources, group_terms in groups]
    if not math.isfinite(total := sum(floors)):
        return
    room = side - total + ROUNDING * (abs(side) + sum(map(abs, floors)))
    for (sources, group_terms), floor in zip(groups, floors):
        for radius in _RADII if sources else ():
            if _least_beyond(graph, group_terms, sources, radius) > room + floor:
                low, high = graph.bounds
                low[[j for j in sources if low[j] == -math.inf]] = -radius
                high[[j for j in sources if high[j] == math.inf]] = radius
                break


def _floor(graph: _Graph, terms: Terms, sources: list[int]) -> float:
    """Return the least that some terms can add up to."""
    for radius in (math.inf, *_RADII):
        if radius == math.inf or _least_beyond(graph, terms, sources, radius) > 0:
            inside = _Arithmetic(graph, End(radius), {}, math.e).least(terms).factor
            if inside > -math.inf:
                return inside if radius == math.inf else min(inside, 0.0)
    return -math.inf


def _least_beyond(graph: _Graph, terms: Terms, sources: list[int], radius: float) -> float:
    """Return the least of some terms while one of their variables is past a radius."""
    least = math.inf if len(sources) <= _MOST_SOURCES else -math.inf
    for source in sources:
        for end, bound in zip((-_T, _T), graph.bounds):
            if math.isinf(bound[source]) and least > 0:
                low = _Arithmetic(graph, _T, {source: (end, end)}, radius).least(terms)
                at_radius = low.factor * radius ** low.order[0] * math.log(radius) ** low.order[1]
                least = min(least, at_radius if low.grows and low.factor > 0 else -math.inf)
    return least


class _Graph:
    """How each column follows from others. A *source* follows from none, and is unbounded."""

    def __init__(self, problem: Problem, bounds: Box) -> None:
        self.bounds = bounds
        self.products = {p.output: p for p in problem.products}
        self.sums: dict[int, tuple[Terms, float]] = {
            column: (
                [(j, a) for j, a in problem.rows.terms(row) if j != column],
                -float(problem.rows.lower[row]),
            )
            for column, row in problem.definitions.items()
        }
        self._sources: dict[int, frozenset[int]] = {}
        for column in sorted([*self.products, *self.sums]):  # Deep formulas must not recurse far.
            self.sources(column)

    def sources(self, column: int) -> frozenset[int]:
        """Return the sources on which a column depends."""
        if column not in self._sources:
            operands: Iterable[int] = ()
            if column in self.products:
                operands = self.products[column].factors
            elif column in self.sums:
                operands = [j for j, _ in self.sums[column][0]]
            is_source = not operands and math.isinf(
                self.bounds.high[column] - self.bounds.low[column]
            )
            self._sources[column] = frozenset([column] * is_source).union(
                *map(self.sources, operands)
            )
        return self._sources[column]

    def groups(self, terms: Terms) -> list[tuple[list[int], Terms]]:
        """Return the terms that share sources, with those sources."""
        homes: dict[int, frozenset[int]] = {}
        for column, _ in terms:
            joined = frozenset().union(*(homes.get(j, {j}) for j in self.sources(column)))
            homes.update(dict.fromkeys(joined, joined))
        groups: dict[frozenset[int], Terms] = defaultdict(list)
        for column, weight in terms:
            groups[homes.get(min(self.sources(column), default=-1), frozenset())].append(
                (column, weight)
            )
        return [(sorted(sources), group_terms) for sources, group_terms in groups.items()]


class _Arithmetic:
    """Ranges that hold for every t past a radius, if each source lies within `reach`."""

    def __init__(self, graph: _Graph, reach: End, known: dict[int, Range], radius: float) -> None:
        self._graph = graph
        self._reach = reach
        self._known = known
        self._radius = radius

    def least(self, terms: Terms, constant: float = 0.0) -> End:
        """Return a lower bound on a weighted sum of columns and a constant."""
        ends = [End(a).times(self._range(j)[a < 0]) for j, a in terms]
        return self._least_sum([*ends, End(constant)])

    def _range(self, column: int) -> Range:
        if column not in self._known:
            graph = self._graph
            low, high = (End(float(ends[column])) for ends in graph.bounds)
            first, last = self._derived(column) if graph.sources(column) else (low, high)
            is_loose = (first.grows and first.factor < 0) or not first.factor > -math.inf
            first = low if is_loose and (low.factor > -math.inf or not first.grows) else first
            is_loose = (last.grows and last.factor > 0) or not last.factor < math.inf
            last = high if is_loose and (high.factor < math.inf or not last.grows) else last
            self._known[column] = first, last
        return self._known[column]

    def _derived(self, column: int) -> Range:
        graph = self._graph
        if column in graph.sums:
            terms, constant = graph.sums[column]
            return self.least(terms, constant), -self.least([(j, -a) for j, a in terms], -constant)
        if column not in graph.products:
            low, high = (float(ends[column]) for ends in graph.bounds)
            return -self._reach if math.isinf(low) else End(low), self._reach if math.isinf(
                high
            ) else End(high)
        product = graph.products[column]
        ranges = [self._range(factor) for factor in product.factors]
        return (
            self._curve(product, *ranges[0])
            if product.function
            else functools.reduce(self._times, ranges)
        )

    def _times(self, first: Range, second: Range) -> Range:
        corners = [a.times(b) for a in first for b in second]
        return self._lowest(corners), -self._lowest([-corner for corner in corners])

    def _curve(self, product: Product, low: End, high: End) -> Range:
        function = product.function
        first = End(-math.inf)
        last = End(math.inf)
        assert function
        if isinstance(function, Ramp):
            return (low if low.factor > 0 else End(0.0)), (high if high.factor > 0 else End(0.0))
        if isinstance(function, Power) and function.parameter > 0:
            if function.parameter % 2 == 0:
                nearest = low if low.factor > 0 else -high if high.factor < 0 else End(0.0)
                low, high = nearest, -self._lowest([low, -high])
            return low.power(function.parameter), high.power(function.parameter)
        if not any(low.order + high.order) and isinstance(function, Log | Exp):
            least, most = function.image(
                max(low.factor, function.domain[0]), max(high.factor, function.domain[0])
            )
            return End(least), End(most)
        if isinstance(function, Log):
            if low.grows and low.factor > 0:
                first = self._least_sum([End(math.log(low.factor)), End(low.order[0], (0.0, 1.0))])
            if high.grows and high.factor > 0:
                last = -self._least_sum(
                    [End(-math.log(high.factor)), End(-sum(high.order), (0.0, 1.0))]
                )
        if isinstance(function, Exp):
            rise = End(function.parameter).times(low if function.parameter > 0 else high)
            if rise.grows and rise.factor > 0:
                first = rise.power(_EXP_DEGREE).times(End(1 / math.factorial(_EXP_DEGREE)))
        return first, last

    def _least_sum(self, ends: list[End]) -> End:
        """Return a lower bound on a sum: its leading order, less what lower orders can subtract."""
        if not all(math.isfinite(end.factor) for end in ends):
            return End(-math.inf)
        top = max((end.order for end in ends if end.factor), default=(0.0, 0.0))
        terms = [
            end.factor if end.order == top else end.factor * self._ratio(end.order, top)
            for end in ends
            if end.order == top or end.factor < 0
        ]
        return End(sum(terms) - ROUNDING * sum(map(abs, terms)), top)

    def _lowest(self, ends: list[End]) -> End:
        """Return a lower bound on all the given ends."""
        if not all(end.factor > -math.inf for end in ends):
            return End(-math.inf)
        if negative := [end for end in ends if end.factor < 0]:
            top = max(end.order for end in negative)
            return End(min(end.factor * self._ratio(end.order, top) for end in negative), top)
        bottom = min(end.order for end in ends)
        return End(min(end.factor / self._ratio(bottom, end.order) for end in ends), bottom)

    def _ratio(self, lower: tuple[float, float], higher: tuple[float, float]) -> float:
        """Return the most that a lower order can be of a higher one, past the radius."""
        p, q = lower[0] - higher[0], lower[1] - higher[1]
        logarithm = max(math.log(self._radius), q / -p if p else 0.0)
        return max(math.exp(p * logarithm) * logarithm**q, 1e-300)
