"""How each column of a lowered problem is computed from others, and which columns read it."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.lowered.block import ONE, Block, Box, Product
from pwnl.lowered.functions import Interval
from pwnl.lowered.problem import Problem, Rows

LONGEST_SUM = 8  # the most terms of a sum that can be part of a formula
FARTHEST = 100  # An offset of more than this many widths of a range would lose too many digits.
_DEEPEST = 6  # Deeper formulas count as equally deep.


class Sum(NamedTuple):
    """A column that an equation gives as a weighted sum of others, and a constant."""

    operands: tuple[int, ...]
    weights: tuple[float, ...]
    constant: float


class TableValue(NamedTuple):
    """A column that is an output of a table's block."""

    operands: tuple[int, ...]
    block: Block
    layer: int


Operation = Sum | TableValue | Product


def operands_of(operation: Operation) -> tuple[int, ...]:
    """Return the columns that an operation reads."""
    return operation.factors if isinstance(operation, Product) else operation.operands


class Graph:
    """A problem's operations, and its columns' bounds. A column with no operation is a variable."""

    def __init__(self, problem: Problem, bounds: Box) -> None:
        self.problem = problem
        self._bounds = list(zip(bounds.low.tolist(), bounds.high.tolist()))
        self._ranges: dict[Hashable, list[Interval]] = {}
        self.operations: dict[int, Operation] = {p.output: p for p in problem.products}
        for block in problem.blocks:
            inputs = tuple(block.inputs.tolist())
            for layer, column in enumerate(block.outputs.tolist()):
                self.operations.setdefault(column, TableValue(inputs, block, layer))
        self._add_definitions()
        self._add_named_results()
        self.readers: dict[int, list[int]] = defaultdict(list)
        for column, operation in self.operations.items():
            for operand in dict.fromkeys(operands_of(operation)):
                self.readers[operand].append(column)

    def bounds_of(self, column: int) -> Interval:
        """Return a column's lower and upper bound."""
        return self._bounds[column]

    def switch_of(self, block: Block) -> int:
        """Return a block's switch, or `ONE` if its bounds keep it on."""
        return ONE if self._bounds[block.switch][0] >= 1 else block.switch

    def ranges_on(self, block: Block, box: Sequence[Interval]) -> list[Interval]:
        """Return the range of each of a table's outputs, on the cells that meet a box."""
        cells = [grid.around(axis, *ends) for axis, ends in zip(block.axes, box)]
        key = id(block.values), *((part.start, part.stop) for part in cells)
        if key not in self._ranges:
            values = block.values[:, *cells].reshape(len(block.values), -1)
            low = np.fmin.reduce(values, 1, initial=np.inf)
            high = np.fmax.reduce(values, 1, initial=-np.inf)
            self._ranges[key] = list(zip(low.tolist(), high.tolist()))
        return self._ranges[key]

    def depth(self, column: int, most: int = _DEEPEST) -> int:
        """Return how many sums, products and functions lie between a column and the variables."""
        operation = self.operations.get(column)
        if not most or not isinstance(operation, Sum | Product):
            return 0
        return 1 + max((self.depth(j, most - 1) for j in operands_of(operation)), default=0)

    def reversible_multiple(self, column: int) -> Sum | None:
        """Return a * x + b, if a column is that, and x can be worked back from it accurately."""
        multiple = self.operations.get(column)
        if not isinstance(multiple, Sum) or len(multiple.operands) != 1:
            return None
        low, high = self._bounds[multiple.operands[0]]
        reach = abs(multiple.weights[0]) * (high - low)
        return multiple if abs(multiple.constant) <= FARTHEST * reach else None

    def line_of_descent(self, column: int) -> list[int]:
        """Return a column, the one column of which it is a function or a multiple, and so on."""
        line = [column]
        while len(line) <= _DEEPEST and isinstance(
            operation := self.operations.get(line[-1]), Sum | Product
        ):
            if len(operands := operands_of(operation)) != 1:
                break
            line += operands
        return line

    def _add_definitions(self) -> None:
        """Add the sums that lowering has made. A multiple of an earlier sum is read as that."""
        directions: dict[tuple[tuple[int, float], ...], tuple[int, Sum]] = {}
        lengths = np.diff(self.problem.rows.starts).tolist()
        for column, row in self.problem.definitions.items():
            if column in self.operations or lengths[row] > LONGEST_SUM + 1:
                continue
            self.operations[column] = total = self._solved_for(column, row)
            if len(total.operands) > 1:
                direction = tuple(
                    (j, weight / total.weights[0]) for j, weight in zip(*total[:2], strict=True)
                )
                earlier, like = directions.setdefault(direction, (column, total))
                if earlier != column:
                    ratio = total.weights[0] / like.weights[0]
                    constant = total.constant - ratio * like.constant
                    self.operations[column] = Sum((earlier,), (ratio,), constant)

    def _add_named_results(self) -> None:
        """Add each variable that an equation makes a name for a result, as in v == 2 * f(x).

        The equation of a maximum holds its arguments too, but the maximum's column comes last.
        """
        problem = self.problem
        rows = self.problem.rows
        is_free = np.ones(len(problem.names), dtype=bool)
        is_free[[ONE, *self.operations, *problem.definitions]] = False
        lengths = np.diff(rows.starts)
        free_counts = rows.total(is_free[rows.column])
        is_candidate = (rows.lower == rows.upper) & (lengths <= LONGEST_SUM + 1)
        is_candidate &= (free_counts > 0) & (free_counts < lengths)
        is_candidate[list(problem.definitions.values())] = False
        for row in is_candidate.nonzero()[0].tolist():
            if free_counts[row] == 1 or problem.row_names[row].startswith("define"):
                column = max(j for j, _ in rows.terms(row) if is_free[j])
                self.operations.setdefault(column, self._solved_for(column, row))

    def _solved_for(self, column: int, row: int) -> Sum:
        terms = dict(self.problem.rows.terms(row))
        column_weight = terms.pop(column)
        side = float(self.problem.rows.lower[row])
        weights = tuple(-weight / column_weight for weight in terms.values())
        return Sum(tuple(terms), weights, side / column_weight)


def without_columns(problem: Problem, columns: Sequence[int]) -> Problem:
    """Return a problem without some computed columns, which nothing that stays may read.

    All numbers are kept: such a column is fixed at 0 and loses its name, and its row is left empty.
    """
    is_gone = np.zeros(len(problem.names), dtype=bool)
    rows = problem.rows
    is_gone[list(columns)] = True
    is_emptied = np.zeros(len(rows), dtype=bool)
    is_emptied[[row for column, row in problem.definitions.items() if is_gone[column]]] = True
    lower, upper = np.where(is_emptied, 0.0, [rows.lower, rows.upper])
    is_kept = ~is_emptied[rows.row] & ~is_gone[rows.column]
    return replace(
        problem,
        names=tuple("" if gone else name for name, gone in zip(problem.names, is_gone.tolist())),
        lower=np.where(is_gone, 0.0, problem.lower),
        upper=np.where(is_gone, 0.0, problem.upper),
        cost=np.where(is_gone, 0.0, problem.cost),
        rows=replace(rows.keeping(is_kept), lower=lower, upper=upper),
        products=tuple(product for product in problem.products if not is_gone[product.output]),
        definitions={j: row for j, row in problem.definitions.items() if not is_gone[j]},
    )


def with_names(problem: Problem, names: list[str]) -> Problem:
    """Return a problem with a free column for each name beyond its own."""
    free = np.full(len(names) - len(problem.names), np.inf)
    return replace(problem.with_columns("", -free, free, Rows.of([])), names=tuple(names))
