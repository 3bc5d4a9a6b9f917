"""Keep divisors and the arguments of logarithms away from 0, where there is no value.

An argument that is made of integers is bounded by its nearest nonzero value. Any other is bounded
by an *edge*, so close to 0 that only an unbounded objective would reach it. The edge depends on the
divisor's magnitude, and on what its quotient is multiplied by.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import ONE, Block, Box, Product
from pwnl.lowered.functions import SMALLEST_LOGARITHM, Log, Power, XLog
from pwnl.lowered.problem import Problem
from pwnl.presolve.unpadded import unpadded_bounds
from pwnl.tolerances import UNDERFLOW

_GROWTH = 1e100  # how many times its usual size a quotient may be at the edge
_LARGEST_QUOTIENT = 1e140  # These two keep a quotient's products and its slope finite.
_NEAREST_EDGE = 1e-200
_PRESSING = 1e10  # A point within this factor of an edge counts as lying on it.
_MOST_VALUES = 100_000  # of a divisor that is tabulated


class _Lattice(NamedTuple):
    """The values offset + k * step, for whole k. The offset is the least that is not negative."""

    step: Fraction
    offset: Fraction


def edges(problem: Problem, implied: Box) -> dict[Product, float]:
    """Return how near to 0 the argument may come, for each function whose range reaches there."""
    found = {}
    for product in problem.products:
        function = product.function
        column = product.factors[0]
        if implied.low[column] > SMALLEST_LOGARITHM or implied.high[column] < 0 or not function:
            continue
        if isinstance(function, Log | XLog):
            found[product] = SMALLEST_LOGARITHM
        elif function.has_pole(0.0, 0.0):
            found[product] = math.nan
    quotients = {product.output: product for product, edge in found.items() if math.isnan(edge)}
    sharing: dict[int, int] = {}  # the most quotients that are multiplied together with each
    for product in problem.products if quotients else ():
        multiplied = [factor for factor in product.factors if factor in quotients]
        sharing.update(
            {factor: max(sharing.get(factor, 1), len(multiplied)) for factor in multiplied}
        )
    sizes = implied.magnitude
    for output, product in quotients.items():
        assert isinstance(power := product.function, Power)
        entries, _ = problem.rows.entries_of(np.array([output]))
        weights = abs(np.append(problem.rows.coefficient[entries], problem.cost[output]))
        usual = max(power.value(sizes[product.factors[0]]), 1 / weights[weights > 0].min(initial=1))
        largest = min(_GROWTH ** (1 / sharing.get(output, 1)) * float(usual), _LARGEST_QUOTIENT)
        edge = max(largest ** (1 / power.parameter), _NEAREST_EDGE)
        # A range that lies wholly past the edge overflows, and is refused for that.
        found[product] = min(edge, 0.1 * sizes[product.factors[0]] or edge)
    return found


def kept_from_zero(problem: Problem, implied: Box, edges: Mapping[Product, float]) -> Problem:
    """Return the problem with such arguments bounded away from 0, or the same if none changes.

    A divisor that can have both signs is left alone, unless it is made of integers and can be
    tabulated.
    """
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    tables = {}
    products = {product.output: product for product in problem.products}
    # An implied bound may have passed 0 by its allowance for rounding alone.
    unpadded = functools.cache(lambda: unpadded_bounds(problem, implied))
    for product, edge in edges.items():
        column = product.factors[0]
        low, high = float(implied.low[column]), float(implied.high[column])
        low = 0.0 if isinstance(product.function, Log | XLog) else low
        above = below = edge
        if lattice := _lattice(problem, products, column):
            above = max(float(lattice.offset or lattice.step), edge)
            below = max(float(lattice.step - lattice.offset), edge)
        if low > -0.5 * below or (high >= 0.5 * above and unpadded().low[column] >= -UNDERFLOW):
            lower[column] = max(lower[column], above)
        elif high < 0.5 * above or unpadded().high[column] <= UNDERFLOW:
            upper[column] = min(upper[column], -below)
        elif lattice and high - low < _MOST_VALUES * min(above, below):
            tables[product] = _tabulated(problem, product, lattice, low, high)
    if not tables and (lower == problem.lower).all() and (upper == problem.upper).all():
        return problem
    blocks = (*problem.blocks, *tables.values())
    left = tuple(product for product in problem.products if product not in tables)
    return replace(problem, lower=lower, upper=upper, blocks=blocks, products=left)


def pressed_edge(edges: Mapping[Product, float], x: Array) -> str | None:
    """Name a function whose argument lies at its edge. Better points may lie beyond it."""
    for product, edge in edges.items():
        if isinstance(product.function, XLog):  # It tends to 0 there.
            continue
        steepness = -product.function.parameter if product.function else 0.0
        if abs(x[product.factors[0]]) < edge * _PRESSING ** (1 / max(steepness, 1.0)):
            return product.name
    return None


def _lattice(problem: Problem, products: dict[int, Product], column: int) -> _Lattice | None:
    """Return the lattice of a column that is made of integers, in exact fractions, or None."""

    def is_whole(j: int) -> bool:
        if (product := products.get(j)) is None:
            return bool(problem.integer[j])
        is_polynomial = not product.function or product.function.is_whole_power
        return is_polynomial and bool(problem.integer[list(product.factors)].all())

    if is_whole(column):
        return _Lattice(Fraction(1), Fraction(0))
    if (row := problem.definitions.get(column)) is None:
        return None
    terms = [(j, Fraction(a)) for j, a in problem.rows.terms(row) if j != column]
    if not terms or not all(is_whole(j) for j, _ in terms):
        return None
    denominator = math.lcm(*(a.denominator for _, a in terms))
    step = Fraction(math.gcd(*(int(a * denominator) for _, a in terms)), denominator)
    return _Lattice(step, -Fraction(problem.rows.lower[row]) % step)


def _tabulated(
    problem: Problem, product: Product, lattice: _Lattice, low: float, high: float
) -> Block:
    """Return a table of the function at the lattice's values, with a hole at 0."""
    assert product.function
    step, offset = map(float, lattice)
    axis = offset + step * np.arange((low - offset) // step, (high - offset) // step + 2)
    values = np.where(axis != 0, product.function.value(axis), np.nan)
    columns = np.array([*product.factors, product.output])
    names = (problem.names[product.factors[0]],)
    return Block(product.name, columns, names, (axis,), values[None], ONE, np.zeros(2))
