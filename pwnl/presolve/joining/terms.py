"""A column written in the inputs of a group, with what is known of it before there is a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pwnl.lowered.block import ONE, Block
from pwnl.lowered.functions import (
    Cos,
    Exp,
    Function,
    Interval,
    Log,
    Power,
    Ramp,
    SignedPower,
    Sin,
    XLog,
    times,
)
from pwnl.tolerances import ROUNDING

# The largest dynamic range of a term. A grid's values are only accurate relative to their largest,
# so a much smaller optimum would be lost in rounding.
WIDEST_SPAN = 1e7
_LONGEST_WAVE = 8 * math.pi


@dataclass(eq=False, slots=True)
class Term:
    """An operation on earlier terms. `detail` is what the operation needs besides.

    "input" has its axis. "sum" has its weights, and last its constant. "product" has nothing.
    "function" has the function, and "table" a block and the number of one of its outputs.
    """

    operation: str
    operands: tuple[Term, ...]
    detail: Any
    axes: int  # a bit for each input that it depends on
    range: Interval
    off: float  # its value while the group's switch is off; NaN if it has none
    span: float = 1.0  # its dynamic range: its largest value over the least that may matter
    is_exact: bool = True  # whether it is multilinear between breakpoints
    reads_a_table: bool = False
    column: int = ONE  # the column that it stands for; an intermediate term may have none

    @property
    def size(self) -> float:
        """The size of the numbers that an exact term is computed from, which sets its rounding."""
        if self.operation == "table":
            block, layer = self.detail
            return float(block.magnitude[block.dimension + layer])
        if self.operation == "input":
            return max(map(abs, self.range))
        sizes = [operand.size for operand in self.operands]
        if self.operation == "sum":
            return sum(abs(weight) * size for weight, size in zip(self.detail, [*sizes, 1.0]))
        return math.prod(sizes)

    @property
    def axis(self) -> int:
        """The number of the one input that it depends on."""
        return self.axes.bit_length() - 1

    @property
    def is_polyline(self) -> bool:
        """Whether it is piecewise linear in one input, with no table: it can be an argument."""
        return self.is_exact and not self.reads_a_table and self.axes.bit_count() == 1


def of_input(axis: int, bounds: Interval, off: float, is_table_axis: bool) -> Term:
    """Return the term for an input of a group.

    A table's axis is taken to be well scaled. Any other input may have very loose bounds, which
    count towards its `span`.
    """
    low, high = bounds
    span = 1.0 if is_table_axis else max(max(-low, high) / max(low, -high, 1.0), 1.0)
    return Term("input", (), axis, 1 << axis, bounds, off, span)


def of_sum(operands: Sequence[Term], weights: Sequence[float], constant: float) -> Term:
    """Return the term for a weighted sum of terms and a constant."""
    total = Term("sum", tuple(operands), (*weights, constant), 0, (constant, constant), constant)
    for operand, weight in zip(operands, weights):
        low, high = sorted(weight * end for end in operand.range)
        total.range = total.range[0] + low, total.range[1] + high
        total.axes |= operand.axes
        total.off += weight * operand.off
        total.span = max(total.span, operand.span)
        total.is_exact &= operand.is_exact
        total.reads_a_table |= operand.reads_a_table
    return total


def of_product(factors: Sequence[Term]) -> Term | None:
    """Return the term for a product, or None if its dynamic range is too wide.

    It is exact if its factors are, and no two of them depend on the same input.
    """
    offs = [factor.off for factor in factors]
    off = 0.0 if 0.0 in offs else math.prod(offs)
    product = Term("product", tuple(factors), None, 0, times([f.range for f in factors]), off)
    for factor in factors:
        product.is_exact &= factor.is_exact and not product.axes & factor.axes
        product.axes |= factor.axes
        product.span *= factor.span
        product.reads_a_table |= factor.reads_a_table
    return product if product.span <= WIDEST_SPAN else None


def of_function(function: Function, argument: Term) -> Term | None:
    """Return the term for a function, or None near a pole or if its values span too much.

    A ramp's kink must become a breakpoint. One that ran across cells would have margins that only
    halve with each halving, all along the line on which optima like to lie.
    """
    is_ramp = isinstance(function, Ramp)
    if is_ramp and not (argument.is_exact and argument.axes.bit_count() == 1):
        return None
    span = _span_of(function, *argument.range, argument.span)
    if not span <= WIDEST_SPAN:
        return None
    edge = function.domain[0]
    image = function.image(max(argument.range[0], edge), max(argument.range[1], edge))
    off = math.nan
    if argument.off >= edge and not function.has_pole(argument.off, argument.off):
        off = function.image(argument.off, argument.off)[0]
    result = Term("function", (argument,), function, argument.axes, image, off, span)
    result.is_exact = is_ramp
    result.reads_a_table = argument.reads_a_table
    return result if math.isfinite(image[1] - image[0]) and not math.isinf(off) else None


def of_table(
    block: Block, layer: int, arguments: Sequence[Term], ends: Interval, off: float
) -> Term:
    """Return the term for one output of a table, whose range is `ends`."""
    axes = sum(argument.axes for argument in arguments)
    return Term("table", tuple(arguments), (block, layer), axes, ends, off, reads_a_table=True)


def in_order(results: Sequence[Term]) -> list[Term]:
    """Return some terms and all that they are made of, each after its operands."""
    listed: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term not in listed:
            for operand in term.operands:
                visit(operand)
            listed[term] = None

    for result in results:
        visit(result)
    return list(listed)


def _span_of(function: Function, low: float, high: float, of_argument: float) -> float:
    is_root = isinstance(function, Power) and 0 < function.parameter < 1
    if function.has_pole(low, high) or ((is_root or isinstance(function, Log | XLog)) and low <= 0):
        return math.inf
    if low < function.domain[0] - ROUNDING * high:
        return math.inf
    if isinstance(function, Sin | Cos):
        return 1.0 if high - low <= _LONGEST_WAVE else math.inf
    logarithm = math.log(of_argument)
    if isinstance(function, Exp):
        logarithm = abs(function.parameter) * (high - low)
    elif isinstance(function, Power | SignedPower) and function.parameter > 0:
        logarithm *= function.parameter
    elif isinstance(function, Power | Log):  # A pole nearby takes many breakpoints, too.
        ratio = max(-low, high) / max(low, -high)
        logarithm = (abs(function.parameter) + 1) * math.log(ratio)
    return math.exp(min(logarithm, 100.0))
