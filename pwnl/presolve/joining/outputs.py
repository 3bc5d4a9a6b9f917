"""Decide which columns each group provides, and which columns the problem no longer needs.

A column is *needed* if a constraint, the objective or a block that stays reads it. A needed formula
becomes an output of its group, so what it is computed from may go.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pwnl.lowered.block import ONE, Block, Product
from pwnl.presolve.joining.graph import Graph
from pwnl.presolve.joining.groups import Group
from pwnl.presolve.joining.terms import Term, in_order

_MOST_FORMULAS = 5  # of one block. A point can enter the LP in 2**formulas ways.
OBJECTIVE = -1  # stands for the objective where a row number is expected


class Outputs:
    """The outputs of each group, and what is left of the problem's own operations."""

    def __init__(self, graph: Graph, groups: Sequence[Group]) -> None:
        self._graph = graph
        self._problem = graph.problem
        self.of_group: dict[Group, dict[int, Term]] = {group: {} for group in groups}
        self.needed: set[int] = set()
        self._owners = {column: group for group in groups for column in group.results}
        self.absorbed: dict[Block, Group] = {}  # with the group that now confines its arguments
        self.sole_reader = self._sole_readers()
        self._absorb_tables(groups)
        self._follow(self._roots(groups))
        self._share()
        self.provided = {column for outputs in self.of_group.values() for column in outputs}

    def _sole_readers(self) -> dict[int, int]:
        """Return the row of each formula that nothing else reads, and that has no bounds."""
        problem = self._problem
        rows = self._problem.rows
        readers = np.bincount(rows.column, minlength=len(problem.names)) + (problem.cost != 0)
        readers[problem.slots.columns] += 2
        readers[[factor for product in problem.products for factor in product.factors]] += 2
        is_private = (readers == 1) & np.isinf(problem.lower) & np.isinf(problem.upper)
        row_of = np.full(len(readers), OBJECTIVE)
        row_of[rows.column] = rows.row
        return {j: int(row_of[j]) for j in self._owners if is_private[j] and not problem.integer[j]}

    def _absorb_tables(self, groups: Sequence[Group]) -> None:
        """Find the tables whose blocks a group replaces, because it computes all their outputs."""
        for group in groups:
            values = (group.terms[column] for column in group.results)
            for block in dict.fromkeys(
                term.detail[0] for term in values if term.operation == "table"
            ):
                if all(self._owners.get(column) is group for column in block.outputs.tolist()):
                    layers = [group.terms[column] for column in block.outputs.tolist()]
                    if all(t.operation == "table" and t.detail[0] is block for t in layers):
                        self.absorbed[block] = group

    def _roots(self, groups: Sequence[Group]) -> list[int]:
        """Return the columns that are needed for their own sake."""
        problem = self._problem
        rows = self._problem.rows
        is_root = np.ones(len(problem.names), dtype=bool)
        for group in groups:
            for term in in_order([group.terms[column] for column in group.results]):
                if self._can_go(term.column, term, group):
                    is_root[term.column] = False
        outputs = [column for block in self.absorbed for column in block.outputs.tolist()]
        is_root[outputs] = np.isfinite([problem.lower[outputs], problem.upper[outputs]]).any(0)
        is_constraint = np.ones(len(rows), dtype=bool)
        is_constraint[list(problem.definitions.values())] = False
        is_root[rows.column[is_constraint[rows.row]]] = True
        is_root[ONE] = True
        is_root |= (problem.cost != 0) | problem.integer
        for block in problem.blocks:
            if block not in self.absorbed:
                is_root[block.columns] = True
        is_root[[t.column for group in groups for t in [*group.inputs, *group.numerators]]] = True
        return is_root.nonzero()[0].tolist()

    def _can_go(self, column: int, term: Term, group: Group) -> bool:
        """Return whether lowering has made a column, and its formula keeps it within its bounds."""
        problem = self._problem
        low, high = term.range
        is_lowered = column in problem.definitions or term.operation in ("product", "function")
        if math.isnan(term.off):
            low, high = -math.inf, math.inf
        elif group.switch != ONE:
            low, high = min(low, term.off), max(high, term.off)
        return is_lowered and problem.lower[column] <= low and high <= problem.upper[column]

    def _follow(self, roots: list[int]) -> None:
        """Give each needed column to its group. One that has none needs its operands."""
        problem = self._problem
        waiting = list(roots)
        self.needed.update(roots)
        for column in waiting:
            operation = self._graph.operations.get(column)
            owner = self._owners.get(column)
            operands: Sequence[int] = ()
            if column in problem.definitions:
                operands = [j for j, _ in problem.rows.terms(problem.definitions[column])]
            elif not (owner and self._add(owner, column)) and isinstance(operation, Product):
                operands = operation.factors
            waiting += [operand for operand in operands if operand not in self.needed]
            self.needed.update(operands)

    def _add(self, group: Group, column: int) -> bool:
        """Make a column an output, if the block has room. Formulas of one row count as one."""
        outputs = self.of_group[group]
        if not group.terms[column].is_exact:
            if column in self.sole_reader and self._owners[column] is not group:
                return False  # Its owner may give the column to a sum, and so another meaning.
            formulas = [column, *(j for j, term in outputs.items() if not term.is_exact)]
            places = {
                ("row", self.sole_reader[j]) if j in self.sole_reader else j for j in formulas
            }
            if len(places) > _MOST_FORMULAS:
                return False
        outputs[column] = group.terms[column]
        return True

    def _share(self) -> None:
        """Make an intermediate column an output of every group that computes it, to link them.

        Factor by factor they had that one column, so without it they could be looser than before.
        A group that has no such use for a column leaves it to those that have.
        """
        users: dict[int, list[Group]] = defaultdict(list)
        for group, outputs in self.of_group.items():
            for term in in_order([t for output in outputs.values() for t in output.operands]):
                is_nonlinear = term.operation not in ("input", "sum") and not math.isnan(term.off)
                if is_nonlinear:
                    users[term.column].append(group)
        for column, groups in users.items():
            owner = self._owners.get(column)
            is_needed = column in self.needed
            if not is_needed and len(groups) == 1:
                continue
            takers = [
                group
                for group in groups
                if (group.terms[column].is_exact or (is_needed and owner))
                and self._add(group, column)
            ]
            if takers and not is_needed:
                self.needed.add(column)
            if owner and takers and owner not in groups and column in owner.results:
                self.of_group[owner].pop(column, None)
