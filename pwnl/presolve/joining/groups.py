"""A group: a few input columns, and all the columns that can be written in them.

A group begins with a table's arguments as its inputs, and takes every formula and every other table
that reads only those. If a table's value is multiplied by another column, that becomes one more
input, for as long as the grid stays small.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Container, Sequence

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.lowered.block import ONE, Block, Product
from pwnl.lowered.functions import Interval, Power
from pwnl.presolve.joining import terms
from pwnl.presolve.joining.graph import FARTHEST, Graph, Sum, TableValue, operands_of
from pwnl.presolve.joining.terms import Term

MOST_INPUTS = 4  # A patch has 2**inputs corners.
MOST_POINTS = 24_000  # of a grid. Beyond that, the larger points cost more than the hull gains.
MOST_POINTS_WITH_NEW_INPUTS = 6000  # Each new input doubles the grid.
_MOST_NEW_INPUTS = 2
_SMALL_GRID = 50  # the most points of a grid that has room for many breakpoints on a new input
_MOST_GROWTH = 4  # the factor by which another table's breakpoints may enlarge a grid
_FEW_POINTS = 500  # Up to this size, they may enlarge it by any factor.
# If more columns multiply a table's values, as over many hours, none becomes an input.
_MOST_MULTIPLIERS = 4
# The readers of a column that has more are only found through their other operands.
_MOST_READERS = 24
_MOST_TERMS = 60
DEEPEST = 12


class Group:
    """Writes columns as terms of its inputs. `allows_margins` admits those that are not exact."""

    def __init__(self, graph: Graph, table: Block | None, allows_margins: bool) -> None:
        self._graph = graph
        self._allows_margins = allows_margins
        self.table = table  # the table that the group began with
        self.switch = ONE if table is None else graph.switch_of(table)
        self.inputs: list[Term] = []
        self.terms: dict[int, Term] = {}  # by column
        self.results: list[int] = []  # the columns that it could provide: no sums, and no inputs
        self.numerators: list[Term] = []  # p, as input * size, where an input is p / size
        self._first_axes = 0  # a bit for each input that it began with
        self._breakpoints: list[Array] = []  # by input: those of its tables so far
        self._tables: set[Block] = set()  # whose breakpoints those are
        self._failed: set[int] = set()

    @property
    def points(self) -> int:
        """About how many points its grid has, before that is refined."""
        return _points(self._breakpoints)

    def begin(self, columns: Sequence[int], bounds: Sequence[Interval]) -> None:
        """Take the first inputs, the table on them if there is one, and all that reads those."""
        pins = (
            self.table.off.tolist() if self.table and self.switch != ONE else [0.0] * len(columns)
        )
        for column, ends, pin in zip(columns, bounds, pins):
            self._add_input(column, terms.of_input(len(self.inputs), ends, pin, bool(self.table)))
        self._first_axes = (1 << len(columns)) - 1
        for column in self.table.outputs.tolist() if self.table else ():
            self.written(column)
        self._take_readers()

    def extend(self, taken: Container[int]) -> None:
        """Add the inputs by which the tables' values are multiplied, in products not yet taken."""
        most = min(MOST_INPUTS, len(self.inputs) + _MOST_NEW_INPUTS)
        while wanted := self._wanted_inputs(most - len(self.inputs), taken):
            for column in wanted:
                bounds = self._graph.bounds_of(column)
                off = 0.0 if self.switch == ONE else math.nan
                self._add_input(column, terms.of_input(len(self.inputs), bounds, off, False))
            self._take_readers()

    def find_numerators(self) -> None:
        """Record each p for which an input is p / size, as the product input * size."""
        for column, term in list(self.terms.items()):
            quotient = self._graph.operations.get(column)
            is_given = term.is_polyline and term.operation in ("input", "sum")
            if is_given and isinstance(quotient, Product) and len(quotient.factors) == 2:
                for numerator, reciprocal in (quotient.factors, quotient.factors[::-1]):
                    if numerator not in self.terms and (divisor := self._divisor(reciprocal)):
                        self._add_numerator(numerator, terms.of_product([term, divisor]))

    def written(self, column: int, depth: int = 0) -> Term | None:
        """Return a column as a term of the inputs, if it is one."""
        if column in self.terms or column in self._failed:
            return self.terms.get(column)
        self._failed.add(column)  # Mark it first, since equations can be circular.
        term = self._new_term(column, depth) if depth < DEEPEST else None
        if term is None or not (term.is_exact or self._allows_margins):
            return None
        self._note(column, term)
        self.terms[column] = term
        if term.operation != "sum" and term.axes & self._first_axes and not math.isnan(term.off):
            self.results.append(column)
        return term

    def _note(self, column: int, term: Term) -> None:
        term.column = column
        if self.switch == ONE:  # A block that is never off has 0 for every off value.
            term.off = 0.0

    def _divisor(self, reciprocal: int) -> Term | None:
        operation = self._graph.operations.get(reciprocal)
        if isinstance(operation, Product) and operation.function == Power(-1.0):
            return self.written(operation.factors[0])
        return None

    def _add_numerator(self, column: int, product: Term | None) -> None:
        if product and product.is_exact and not math.isnan(product.off):
            self._note(column, product)
            self.numerators.append(product)

    def _add_input(self, column: int, term: Term) -> None:
        """Add an input. If it is a multiple of a column, as 100 * load is, write that one too."""
        self.inputs.append(term)
        self._breakpoints.append(np.zeros(0))
        self._failed.clear()
        while column not in self.terms or term.operation == "input":
            self._note(column, term)
            self.terms[column] = term
            if not (multiple := self._graph.reversible_multiple(column)):
                break
            (column,) = multiple.operands
            (weight,) = multiple.weights
            term = terms.of_sum([term], [1 / weight], -multiple.constant / weight)

    def _take_readers(self) -> None:
        """Write everything that reads a known column, if its other operands can be written too."""
        waiting = list(self.terms)
        seen = set(self.terms)
        for column in waiting:
            for reader in self._readers(column):
                if reader not in seen and len(self.terms) < _MOST_TERMS and self.written(reader):
                    seen.add(reader)
                    waiting.append(reader)

    def _readers(self, column: int) -> list[int]:
        readers = self._graph.readers.get(column, [])
        return readers if len(readers) <= _MOST_READERS else []

    def _new_term(self, column: int, depth: int) -> Term | None:
        if column == self.switch != ONE:
            constant = terms.of_sum([], [], 1.0)
            constant.off = 0.0
            return constant
        if (operation := self._graph.operations.get(column)) is None:
            low, high = self._graph.bounds_of(column)
            return terms.of_sum([], [], low) if low == high else None
        operands = []
        for operand in operands_of(operation):
            if not (term := self.written(operand, depth + 1)):
                return None
            operands.append(term)
        if isinstance(operation, Sum):
            return terms.of_sum(operands, operation.weights, operation.constant)
        if isinstance(operation, TableValue):
            return self._table_value(operation, operands)
        if operation.function:
            result = terms.of_function(operation.function, operands[0])
            # If it has no value at its argument's pin, it keeps the switch on, and so must stay.
            is_pinned = self.switch != ONE and not math.isnan(operands[0].off)
            return None if result and is_pinned and math.isnan(result.off) else result
        return terms.of_product(operands)

    def _table_value(self, value: TableValue, arguments: list[Term]) -> Term | None:
        """Return a table's value as a term, or None if it cannot be a layer of this grid.

        Each of its arguments must depend on a different single input.
        """
        block = value.block
        off = math.nan
        if len({argument.axes for argument in arguments if argument.is_polyline}) < len(arguments):
            return None
        for axis, argument in zip(block.axes, arguments):
            # A computed argument is rounded, which matters beside a hole, or on a short axis.
            if argument.operation != "input" and (
                block.has_holes or not argument.size <= FARTHEST * (axis[-1] - axis[0])
            ):
                return None
        if self._graph.switch_of(block) != ONE:
            pairs = zip(block.off.tolist(), (argument.off for argument in arguments))
            is_pinned_alike = all(a == b or (math.isnan(a) and math.isnan(b)) for a, b in pairs)
            if block.switch != self.switch or not is_pinned_alike:
                return None
            off = float(block.off[block.dimension + value.layer])
        if block not in self._tables and not self._add_breakpoints(block, arguments):
            return None
        low, high = self._graph.ranges_on(block, [argument.range for argument in arguments])[
            value.layer
        ]
        return (
            terms.of_table(block, value.layer, arguments, (low, high), off) if low <= high else None
        )

    def _add_breakpoints(self, block: Block, arguments: list[Term]) -> bool:
        """Add a table's breakpoints to the grid's, unless that would grow too large."""
        axes = list(self._breakpoints)
        for axis, argument in zip(block.axes, arguments):
            new = axis[grid.around(axis, *argument.range)]
            j = argument.axis
            if argument.operation != "input":  # Only their count matters here.
                axes[j] = np.r_[axes[j], new]
            else:
                axes[j] = np.union1d(axes[j], new) if len(axes[j]) else new
        most = max(_MOST_GROWTH * self.points, _FEW_POINTS) if self._tables else math.inf
        if _points(axes) > min(most, MOST_POINTS):
            return False
        self._breakpoints = axes
        self._tables.add(block)
        return True

    def _wanted_inputs(self, room: int, taken: Container[int]) -> tuple[int, ...]:
        """Return the fewest new inputs that would let the most products of a table's value join."""
        missing = {  # by product: its factors that cannot be written yet
            operation: [factor for factor in operation.factors if not self.written(factor)]
            for column in list(self.terms)
            for reader in self._readers(column)
            if isinstance(operation := self._graph.operations[reader], Product)
            and reader not in self.terms
            and reader not in taken
        }
        if not missing:
            return ()
        input_for = self._inputs_for({factor for columns in missing.values() for factor in columns})
        votes = Counter(
            tuple(sorted({input_for[factor] for factor in factors}))
            for product, factors in missing.items()
            if factors and self._gains_from(product)
        )
        multipliers = len({column for wanted in votes for column in wanted})
        added = len(self.inputs) - self._first_axes.bit_count()
        # Margins need breakpoints, so a grid that has them can seldom afford two more axes.
        has_margins = not all(term.is_exact for term in self.terms.values())
        is_crowded = has_margins and self.points > _SMALL_GRID
        if multipliers > (1 - added if is_crowded else _MOST_MULTIPLIERS):
            return ()
        most = min(room, math.log2(MOST_POINTS_WITH_NEW_INPUTS / self.points))
        possible = [
            columns
            for columns in votes
            if len(columns) <= most and all(map(self._can_be_input, columns))
        ]
        return min(possible, key=lambda wanted: (len(wanted), -votes[wanted]), default=())

    def _inputs_for(self, factors: set[int]) -> dict[int, int]:
        """Return the input that would give each of some factors.

        That is the factor itself, in which a product is linear. But where several are functions of
        one column, as v and v**3 are, a small grid takes that column for them all.
        """
        by_source = defaultdict[int, list[int]](list)
        is_small = self._allows_margins and self.points <= _SMALL_GRID
        for factor in factors:
            line = self._graph.line_of_descent(factor) if is_small else [factor]
            *_, source = itertools.takewhile(lambda column: column not in self.terms, line)
            by_source[source].append(factor)
        return {
            j: source if len(columns) > 1 else j
            for source, columns in by_source.items()
            for j in columns
        }

    def _gains_from(self, product: Product) -> bool:
        """Return whether a product has a table for a factor, and a value while that is off."""
        known = [self.terms[factor] for factor in product.factors if factor in self.terms]
        has_value_while_off = self.switch == ONE or any(term.off == 0 for term in known)
        return has_value_while_off and any(term.reads_a_table for term in known)

    def _can_be_input(self, column: int) -> bool:
        low, high = bounds = self._graph.bounds_of(column)
        if column in self.terms or not math.isfinite(high - low):
            return False
        return terms.of_input(0, bounds, 0.0, False).span <= terms.WIDEST_SPAN


def _points(axes: Sequence[Array]) -> int:
    return math.prod([max(len(axis), 2) for axis in axes])
