"""Give every block finite bounds, from those that the constraints and tables imply."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.block import Box, Product
from pwnl.errors import UnboundedFactorError
from pwnl.grid import Array
from pwnl.presolve.intervals import Infeasible, RowSweep, has_shrunk, settle
from pwnl.problem import Problem
from pwnl.scaling import Scaling
from pwnl.solvers.duality import ProvedProgram

Interval = tuple[float, float]
_PADDING = 1e-13  # against rounding in a product or a quotient
_LP_PADDING = 1e-6  # at unit scale, so that a bound from an LP leaves no sliver


def table_bounds(problem: Problem) -> Box:
    """Return the stated bounds, cut to the ranges of the tables."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    settle(lower, upper, problem.integer)
    _bound_by_tables(problem, lower, upper)
    settle(lower, upper, problem.integer)
    return Box(lower, upper)


def implied_bounds(problem: Problem, check_time: Callable[[], None]) -> Box:
    """Propagate through rows, tables and products. May raise `Infeasible`."""
    lower, upper = table_bounds(problem)
    sweep = RowSweep(problem)
    _propagate(problem, sweep, lower, upper, check_time)
    needed = {factor for product in problem.products for factor in product.factors}
    needed.update(_inputs(problem))
    # Rows may bound a column together though none does alone, as x + y and x - y do.
    for column in sorted(needed):
        if math.isinf(upper[column] - lower[column]):
            if not _bound_by_lp(problem, column, lower, upper, check_time):
                break
            _propagate(problem, sweep, lower, upper, check_time)
    return Box(lower, upper)


def products_as_blocks(problem: Problem, stated: Box, implied: Box) -> Problem:
    """Put each product on the grid of its factors' bounds: the stated ones, where finite."""
    lower, upper = stated.low.copy(), stated.high.copy()
    needed = _inputs(problem)
    needed += [factor for product in problem.products for factor in product.factors]
    for bound, fallback in zip((lower, upper), implied):
        bound[needed] = np.where(np.isinf(bound[needed]), fallback[needed], bound[needed])
    if not problem.products:
        return problem.with_bounds(lower, upper)
    blocks = list(problem.blocks)
    for product in problem.products:
        for factor in product.factors:
            if math.isinf(upper[factor] - lower[factor]):
                raise _unbounded(problem, product, factor, implied)
        block = product.block(problem.names, lower, upper)
        low, high = _padded((block.ranges.low[-1], block.ranges.high[-1]))
        lower[product.output] = max(lower[product.output], low)
        upper[product.output] = min(upper[product.output], high)
        blocks.append(block)
    return replace(problem, lower=lower, upper=upper, blocks=tuple(blocks), products=())


def _inputs(problem: Problem) -> list[int]:
    return [column for stack in problem.stacks for column in stack.inputs.ravel().tolist()]


def _unbounded(problem: Problem, product: Product, factor: int, bounds: Box) -> Exception:
    side = "upper" if math.isinf(bounds.high[factor]) else "lower"
    name = problem.names[factor]
    return UnboundedFactorError(
        f"the product {product.name} needs finite bounds, but '{name}' has no {side} bound. "
        f"Give it one, for example m.variable(name, 0, 500), or add a constraint on '{name}'."
    )


def _propagate(
    problem: Problem, sweep: RowSweep, lower: Array, upper: Array, check_time: Callable[[], None]
) -> None:
    patience = 20
    while patience:
        check_time()
        before = lower.copy(), upper.copy()
        for _ in range(3):
            sweep.tighten(lower, upper)
        _bound_by_tables(problem, lower, upper)
        for product in problem.products:
            _bound_product(product, lower, upper)
        settle(lower, upper, problem.integer)
        if not has_shrunk(lower, upper, before, 0.01):
            break
        patience -= int(np.isinf(before).sum() == np.isinf([lower, upper]).sum())


def _bound_by_tables(problem: Problem, lower: Array, upper: Array) -> None:
    stacks = problem.stacks
    columns, switches, off, (low, high) = (
        stacks.columns,
        stacks.switch_of_slot,
        stacks.off,
        stacks.ranges,
    )
    upper[switches[low > high]] = 0.0  # nothing but holes
    is_off, is_on = upper[switches] < 1, lower[switches] >= 1
    low = np.where(is_off, off, np.where(is_on, low, np.minimum(low, off)))
    high = np.where(is_off, off, np.where(is_on, high, np.maximum(high, off)))
    # A bound that misses the table only by rounding gives way to it.
    margin = _PADDING * np.maximum(abs(low), abs(high))
    is_above, is_below = abs(lower[columns] - high) <= margin, abs(upper[columns] - low) <= margin
    np.minimum.at(lower, columns[is_above], (high - margin)[is_above])
    np.maximum.at(upper, columns[is_below], (low + margin)[is_below])
    np.fmax.at(lower, columns, low)
    np.fmin.at(upper, columns, high)
    if (lower > upper).any():
        raise Infeasible


def _bound_product(product: Product, lower: Array, upper: Array) -> None:
    def narrow(column: int, interval: Interval) -> None:
        low, high = _padded(interval)
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        if lower[column] > upper[column]:
            raise Infeasible

    ranges = [(float(lower[j]), float(upper[j])) for j in product.factors]
    if function := product.function:
        narrow(product.output, function.image(*ranges[0]))
        narrow(product.factors[0], function.preimage(lower[product.output], upper[product.output]))
        return
    narrow(product.output, _times(ranges))
    output = float(lower[product.output]), float(upper[product.output])
    for position, factor in enumerate(product.factors):
        low, high = _times(ranges[:position] + ranges[position + 1 :])
        if low > 0 or high < 0:
            narrow(factor, _times([output, (1 / high, 1 / low)]))


def _times(intervals: list[Interval]) -> Interval:
    low = high = 1.0
    for interval in intervals:
        ends = [a * b if a and b else 0.0 for a in (low, high) for b in interval]
        low, high = min(ends), max(ends)
    return low, high


def _padded(interval: Interval) -> Interval:
    low, high = interval
    return low * (1 - math.copysign(_PADDING, low)), high * (1 + math.copysign(_PADDING, high))


def _bound_by_lp(
    problem: Problem, column: int, lower: Array, upper: Array, check_time: Callable[[], None]
) -> bool:
    """Bound a column over the linear rows. Return whether both its bounds are then finite."""
    scaling = Scaling.of(problem, lower, upper)
    box = Box(scaling.scaled(lower), scaling.scaled(upper))
    program = ProvedProgram(box, scaling.rows, check_time)
    for sign, bound in ((1.0, lower), (-1.0, upper)):
        if math.isinf(bound[column]):
            least, _ = program.minimise(sign * (np.arange(len(lower)) == column))
            if least == math.inf:
                raise Infeasible
            if least == -math.inf:
                return False
            least -= _LP_PADDING * (1 + abs(least))
            bound[column] = scaling.offset[column] + scaling.scale[column] * sign * least
    return True
