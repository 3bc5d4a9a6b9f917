"""Find a choice from a catalogue, and make the small problem that is left in each of its cases.

A *choice* is a row that lets at most one of some binaries be 1. It is worth solving case by case if
each case switches off most of the model. What is left can then be bounded and joined by itself.
"""

import contextlib
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box, Product
from pwnl.lowered.problem import Problem
from pwnl.lowered.slots import Slots
from pwnl.presolve.intervals import Infeasible, sweep
from pwnl.presolve.joining.graph import without_columns

_MOST_TRIALS = 4  # rows that are tried as the choice
_MOST_LEFT = 0.51  # the share of the tables that a case may leave on, in the mean
_MOST_SAMPLES = 5  # cases from which that mean is taken
_SWEEPS = 2  # to pass a choice on to the switches that depend on it


class Choice(NamedTuple):
    """Some binaries, of which each case sets one to 1 and the others to 0."""

    binaries: Indices
    may_be_empty: bool  # whether one more case sets them all to 0

    @property
    def cases(self) -> list[int | None]:
        """The binary that each case sets to 1."""
        return [*self.binaries.tolist(), *[None] * self.may_be_empty]


def find_choice(problem: Problem) -> Choice | None:
    """Return a choice that switches off most tables, or None.

    Without products, the hull of a choice among tables is tight, so there is nothing to gain.
    """
    if not (problem.blocks and problem.products):
        return None
    rows, slots = problem.rows, problem.slots
    is_open = problem.is_binary & (problem.lower < problem.upper)
    is_other = ~is_open[rows.column] | (rows.coefficient != rows.coefficient[rows.starts[rows.row]])
    sizes = np.diff(rows.starts)
    candidates = ((rows.total(is_other) == 0) & (sizes > 1)).nonzero()[0]
    readers = np.bincount(np.r_[rows.column, slots.switches], minlength=len(is_open))
    scores = rows.total(readers[rows.column])[candidates]
    for row in candidates[np.argsort(-scores, kind="stable")[:_MOST_TRIALS]].tolist():
        binaries, weights = map(np.array, zip(*rows.terms(row)))
        least, most = sorted([rows.lower[row] / weights[0], rows.upper[row] / weights[0]])
        if 1 <= most < 1.5:
            choice = Choice(binaries, may_be_empty=bool(least < 0.5))
            left = []
            for chosen in binaries[:: -(-len(binaries) // _MOST_SAMPLES)].tolist():
                with contextlib.suppress(Infeasible):
                    left.append(_bounds_in(problem, choice, chosen).high[slots.switches].mean())
            if left and np.mean(left) <= _MOST_LEFT:
                return choice
    return None


def in_case(problem: Problem, choice: Choice, chosen: int | None) -> Problem:
    """Return the problem of one case, in the same columns. May raise `Infeasible`."""
    lower, upper = _bounds_in(problem, choice, chosen)
    products = problem.products
    while True:  # A product that vanishes may be the switch of a table, and so on.
        _pin(problem.slots, lower, upper)
        is_zero = (lower == 0) & (upper == 0)
        if (left := _not_vanishing(products, is_zero, Box(lower, upper))) == products:
            break
        products = left
        lower[is_zero] = upper[is_zero] = 0.0
    problem = replace(
        problem,
        lower=lower,
        upper=upper,
        rows=problem.rows.keeping(~is_zero[problem.rows.column]),
        blocks=tuple(block for block in problem.blocks if upper[block.switch] > 0),
        products=products,
        definitions={j: row for j, row in problem.definitions.items() if not is_zero[j]},
    )
    return without_columns(problem, _unread(problem))


def _pin(slots: Slots, lower: Array, upper: Array) -> None:
    """Fix the outputs and pinned inputs of the blocks that are off. May raise `Infeasible`."""
    is_pinned = (upper[slots.switch_of_slot] == 0) & ~np.isnan(slots.off)
    np.maximum.at(lower, slots.columns[is_pinned], slots.off[is_pinned])
    np.minimum.at(upper, slots.columns[is_pinned], slots.off[is_pinned])
    if (lower > upper).any():
        raise Infeasible


def _not_vanishing(
    products: tuple[Product, ...], is_zero: Mask, bounds: Box
) -> tuple[Product, ...]:
    """Return the products that have no factor of 0, and mark the others' outputs in `is_zero`."""
    left = []
    for product in products:
        may_be_zero = bounds.low[product.output] <= 0 <= bounds.high[product.output]
        if may_be_zero and not product.function and is_zero[list(product.factors)].any():
            is_zero[product.output] = True
        else:
            left.append(product)
    return tuple(left)


def _bounds_in(problem: Problem, choice: Choice, chosen: int | None) -> Box:
    """Return the bounds with the integers narrowed to one case. May raise `Infeasible`."""
    lower: Array = problem.lower.copy()
    upper: Array = problem.upper.copy()
    lower[choice.binaries] = upper[choice.binaries] = choice.binaries == chosen
    for _ in range(_SWEEPS):
        sweep(problem, lower, upper)
    return Box(*np.where(problem.integer, [lower, upper], [problem.lower, problem.upper]))


def _unread(problem: Problem) -> list[int]:
    """Return the sums and products that nothing reads or bounds any longer."""
    operands = {product.output: product.factors for product in problem.products}
    readers = Counter(factor for factors in operands.values() for factor in factors)
    for column, row in problem.definitions.items():
        operands[column] = tuple(j for j, _ in problem.rows.terms(row) if j != column)
        readers[column] -= 1
    others = problem.rows.column, problem.implications.rows.column, problem.slots.columns
    readers.update(np.concatenate([*others, problem.cost.nonzero()[0]]).tolist())
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper) & ~problem.integer
    unread = [column for column in operands if is_free[column] and not readers[column]]
    for column in unread:  # The list grows, as operands lose their last reader.
        for operand in operands[column]:
            readers[operand] -= 1
            if operand in operands and is_free[operand] and not readers[operand]:
                unread.append(operand)
    return unread
