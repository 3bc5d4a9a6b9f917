"""Give every block finite bounds, from those that the constraints and tables imply."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pwnl.errors import ModelError, UnboundedFactorError
from pwnl.grid import Array
from pwnl.lowered.block import Box, Product
from pwnl.lowered.functions import Function, Interval, times
from pwnl.lowered.problem import Problem
from pwnl.presolve.disjunctions import Disjunctions
from pwnl.presolve.growth import bound_by_growth
from pwnl.presolve.intervals import Infeasible, has_shrunk, settle, sweep
from pwnl.presolve.lp_bounds import bound_by_lp
from pwnl.tolerances import UNDERFLOW

_PADDING = 1e-13  # against rounding in a product or a quotient
_LP_PASSES = 4
_LARGEST = 1e150  # Sums and differences of such values still fit in a float.


def table_bounds(problem: Problem) -> Box:
    """Return the stated bounds, cut to the ranges of the tables."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    settle(lower, upper, problem.integer)
    _bound_by_tables(problem, lower, upper)
    settle(lower, upper, problem.integer)
    return Box(lower, upper)


def implied_bounds(problem: Problem, check_time: Callable[[], None]) -> Box:
    """Propagate through rows, tables and products. May raise `Infeasible`."""
    bounds = table_bounds(problem)
    chosen = Disjunctions(problem, check_time)
    _propagate(problem, chosen, bounds, check_time)
    for _ in range(_LP_PASSES):
        wanted = _worth_an_lp(problem, bounds)
        gains = 0
        for gains, _ in enumerate(bound_by_lp(problem, wanted, bounds, check_time), 1):
            # Propagate after 1, 2, 4, ... gains: one new bound often implies many, but propagation
            # is expensive.
            if gains.bit_count() == 1:
                _propagate(problem, chosen, bounds, check_time)
                wanted[:] = _worth_an_lp(problem, bounds)
        if not gains:
            break
        _propagate(problem, chosen, bounds, check_time)
    if unbounded_products(problem, bounds) and bound_by_growth(problem, bounds, check_time):
        _propagate(problem, chosen, bounds, check_time)
    return bounds


def by_interval_arithmetic(problem: Problem, implied: Box, check_time: Callable[[], None]) -> Box:
    """Return bounds from interval arithmetic on the formulas alone, ignoring the constraints.

    `implied` replaces any that are infinite, and all of them if a product stays unbounded or has a
    pole.
    """
    rows = problem.rows.take(np.array(sorted(problem.definitions.values()), np.intp))
    terms = problem.changed(rows=rows, definitions={})
    bounds = table_bounds(problem)
    _propagate(terms, Disjunctions(terms, check_time), bounds, check_time)
    found = Box(*np.where(np.isinf(bounds), implied, bounds))
    will_do = not unbounded_products(problem, found)
    return found if will_do and not any(has_pole(p, found) for p in problem.products) else implied


def unbounded_products(problem: Problem, bounds: Box) -> list[Product]:
    """Return the products with a factor that has no bounds, or with values that overflow."""
    pairs = zip(problem.products, _reaches(problem, bounds))
    return [product for product, reach in pairs if not reach < _LARGEST]


def _reaches(problem: Problem, bounds: Box) -> Iterator[float]:
    """Yield the largest size of each product's value."""
    magnitude = bounds.magnitude.tolist()
    for _, _, factors, function in problem.products:
        sizes = [magnitude[factor] for factor in factors]
        if function and math.isfinite(sizes[0]):
            low, high = (float(ends[factors[0]]) for ends in bounds)
            yield max(map(abs, function.image(low, high)))
        else:
            yield math.prod(sizes) if max(sizes) < _LARGEST else math.inf


def widest_reach(problem: Problem, bounds: Box) -> float:
    """Return the largest value that any product can take."""
    return max(_reaches(problem, bounds), default=0.0)


def _worth_an_lp(problem: Problem, bounds: Box) -> list[int]:
    """Return the columns that need bounds, and those which could give them some by division."""
    is_unbounded = np.isinf(bounds.high - bounds.low)
    columns = [
        column
        for column in [*_inputs(problem), *problem.implications.rows.column.tolist()]
        if is_unbounded[column]
    ]
    for product in unbounded_products(problem, bounds):
        columns += [*product.factors, product.output]
    return list(dict.fromkeys(columns))


def products_as_blocks(
    problem: Problem, stated: Box, implied: Box, check_time: Callable[[], None] = lambda: None
) -> Problem:
    """Turn each product into a block on its factors' bounds: stated if usable, else implied."""
    lower, upper = bounds = Box(stated.low.copy(), stated.high.copy())
    factors = [factor for product in problem.products for factor in product.factors]
    needed = _inputs(problem) + factors
    for bound, fallback in zip(bounds, implied):
        bound[needed] = np.where(np.isinf(bound[needed]), fallback[needed], bound[needed])
    if not problem.products:
        return problem.with_bounds(lower, upper)
    for product in unbounded_products(problem, bounds):
        factors = list(product.factors)
        lower[factors], upper[factors] = implied.low[factors], implied.high[factors]
    for product in unbounded_products(problem, bounds):
        raise refusal(problem, product, bounds)
    blocks = list(problem.blocks)
    for product in problem.products:
        check_time()
        block = product.block(problem.names, lower, upper)
        low, high = _padded((block.ranges.low[-1], block.ranges.high[-1]))
        lower[product.output] = max(lower[product.output], low)
        upper[product.output] = min(upper[product.output], high)
        blocks.append(block)
    return replace(problem, lower=lower, upper=upper, blocks=tuple(blocks), products=())


def _inputs(problem: Problem) -> list[int]:
    return problem.slots.columns[problem.slots.is_input].tolist()


def has_pole(product: Product, bounds: Box) -> bool:
    """Return whether a function has a pole within the bounds of its argument."""
    low, high = (ends[product.factors[0]] for ends in bounds)
    return product.function is not None and product.function.has_pole(low, high)


def refusal(problem: Problem, product: Product, bounds: Box) -> ModelError:
    """Return the error that explains why a product cannot become a block."""
    factor = max(product.factors, key=bounds.magnitude.__getitem__)
    name = problem.names[factor]
    low = bounds.low[factor]
    high = bounds.high[factor]
    if has_pole(product, bounds):
        return ModelError(
            f"the divisor '{name}' can be 0: it lies between {low + 0.0:.6g} and "
            f"{high + 0.0:.6g}. Keep it away from 0, as in {name} >= 0.001."
        )
    if math.isfinite(high - low):
        return ModelError(
            f"{product.name} overflows, since '{name}' lies between {low:.6g} and {high:.6g}. "
            f"Bound '{name}' more tightly, or change its units."
        )
    side = "upper" if math.isinf(high) else "lower"
    return UnboundedFactorError(
        f"{product.name} needs finite bounds, but '{name}' has no {side} bound, stated or implied. "
        f"Give it one, for example m.variable(name, 0, 500), or add a constraint on '{name}'."
    )


def _propagate(
    problem: Problem, chosen: Disjunctions, bounds: Box, check_time: Callable[[], None]
) -> None:
    lower, upper = bounds
    rounds_left = 20
    while rounds_left:
        check_time()
        before = lower.copy(), upper.copy()
        sweep(problem, lower, upper)
        _bound_by_tables(problem, lower, upper)
        chosen.narrow(lower, upper)
        _bound_by_products(problem, lower, upper, check_time)
        settle(lower, upper, problem.integer)
        if not has_shrunk(lower, upper, before, 0.01):
            break
        rounds_left -= int(np.isinf(before).sum() == np.isinf([lower, upper]).sum())


def _bound_by_tables(problem: Problem, lower: Array, upper: Array) -> None:
    slots = problem.slots
    columns = slots.columns
    switches = slots.switch_of_slot
    off = slots.off
    (low, high) = slots.ranges
    upper[switches[low > high]] = 0.0  # A block that has only holes must be off.
    is_off, is_on = upper[switches] < 1, lower[switches] >= 1
    low = np.where(is_off, off, np.where(is_on, low, np.minimum(low, off)))
    high = np.where(is_off, off, np.where(is_on, high, np.maximum(high, off)))
    # A bound that misses the table only by rounding is relaxed to meet it.
    margin = _PADDING * np.maximum(abs(low), abs(high))
    is_above, is_below = abs(lower[columns] - high) <= margin, abs(upper[columns] - low) <= margin
    np.minimum.at(lower, columns[is_above], (high - margin)[is_above])
    np.maximum.at(upper, columns[is_below], (low + margin)[is_below])
    np.fmax.at(lower, columns, low)
    np.fmin.at(upper, columns, high)
    if (lower > upper).any():
        raise Infeasible


def _bound_by_products(
    problem: Problem, lower: Array, upper: Array, check_time: Callable[[], None]
) -> None:
    """Narrow the columns of each product in turn. Over many hours, most repeat an earlier one."""
    intervals = list(zip(lower.tolist(), upper.tolist()))
    narrowed = functools.cache(_narrowed)
    for _, output, factors, function in problem.products:
        check_time()
        columns = *factors, output
        found = narrowed(function, *[intervals[column] for column in columns])
        for column, interval in zip(columns, found):
            intervals[column] = interval
    lower[:], upper[:] = zip(*intervals)


def _narrowed(function: Function | None, *given: Interval) -> list[Interval]:
    """Return the narrowed ranges of a product's factors, and last that of its value."""
    intervals, ranges = list(given), list(given[:-1])

    def narrow(position: int, interval: Interval) -> None:
        low, high = _padded(interval)
        if low == math.inf or high == -math.inf:  # It has overflowed.
            return
        low, high = max(intervals[position][0], low), min(intervals[position][1], high)
        if low > high:
            raise Infeasible
        intervals[position] = low, high

    if function:
        narrow(-1, function.image(*ranges[0]))
        narrow(0, function.preimage(*np.array(intervals[-1])))
        return [(float(low), float(high)) for low, high in intervals]
    narrow(-1, times(ranges))
    output = intervals[-1]
    for position in range(len(ranges)):
        low, high = times(ranges[:position] + ranges[position + 1 :])
        if low > UNDERFLOW or high < -UNDERFLOW:
            narrow(position, times([output, (1 / high, 1 / low)]))
        # The product cannot be 0, so the other factors keep one sign.
        elif (output[0] > 0 or output[1] < 0) and (low >= 0) != (high <= 0):
            inverse = (
                (1 / max(high, UNDERFLOW), math.inf)
                if low >= 0
                else (-math.inf, 1 / min(low, -UNDERFLOW))
            )
            narrow(position, times([output, inverse]))
    return intervals


def _padded(interval: Interval) -> Interval:
    low, high = interval
    return low * (1 - math.copysign(_PADDING, low)), high * (1 + math.copysign(_PADDING, high))
