"""Replace tables, and the products and functions around them, by joined blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.lowered.block import Block, Box
from pwnl.lowered.problem import Problem
from pwnl.presolve.bounds import table_bounds
from pwnl.presolve.cropping import with_room, with_tables_cropped
from pwnl.presolve.joining import terms
from pwnl.presolve.joining.brackets import with_brackets
from pwnl.presolve.joining.expansion import multiplied_out
from pwnl.presolve.joining.finding import find_groups
from pwnl.presolve.joining.graph import Graph, without_columns
from pwnl.presolve.joining.grids import Recipe, grids_of
from pwnl.presolve.joining.groups import Group
from pwnl.presolve.joining.outputs import OBJECTIVE, Outputs
from pwnl.presolve.joining.refinement import JoinedGrid
from pwnl.presolve.joining.terms import Term
from pwnl.tolerances import ROUNDING


def prepared(problem: Problem, with_margins: bool, check_time: Callable[[], None]) -> Problem:
    """Return a problem whose products are written so that more of them can be joined.

    It may have more columns, so this comes before any search has a point.
    """
    problem = multiplied_out(problem, check_time)
    return with_brackets(problem) if with_margins else problem


def joined(
    problem: Problem, implied: Box, with_margins: bool, check_time: Callable[[], None]
) -> tuple[Problem, Box]:
    """Return a problem with a tighter relaxation, and the `implied` bounds for its columns.

    It has the same points in the user's variables, as far as those lie within the implied bounds.
    It must have no implications left. Its columns and rows keep their numbers. Without margins,
    only what is multilinear on a grid is joined.
    """
    if not problem.products and len(problem.blocks) < 2:
        return problem, implied
    bounds = with_room(problem, table_bounds(problem), implied)
    problem = with_tables_cropped(problem, bounds, check_time)
    graph = Graph(problem, with_room(problem, table_bounds(problem), implied))
    groups = find_groups(graph, with_margins, check_time)
    while groups:
        rewriter = _Rewriter(problem, Outputs(graph, groups))
        if not (failed := rewriter.make_blocks(check_time)):
            return rewriter.finished(), rewriter.bounds(implied)
        groups = [group for group in groups if group not in failed]
    return problem, implied


class _Rewriter:
    """Builds the joined blocks, and the problem in which they replace tables and products."""

    def __init__(self, problem: Problem, outputs: Outputs) -> None:
        self._problem = problem
        self._outputs = outputs
        self._names = list(problem.names)
        self._is_dropped = np.ones(len(problem.names), dtype=bool)
        self._is_dropped[list(outputs.needed)] = False
        self._blocks: list[Block] = []
        self._sums: list[Term] = []

    def make_blocks(self, check_time: Callable[[], None]) -> set[Group]:
        """Make a block of each group that has outputs. Return the groups for which that fails."""
        of_group = self._outputs.of_group
        tables = defaultdict[Group, list[Term]](list)
        for block, group in self._outputs.absorbed.items():
            tables[group].append(group.terms[int(block.outputs[0])])
        recipes = {}
        for group, outputs in of_group.items():
            exact = [term for term in [*outputs.values(), *group.numerators] if term.is_exact]
            formulas = self._summed_by_row([t for t in outputs.values() if not t.is_exact])
            if exact or formulas:
                recipes[group] = Recipe(group.inputs, exact, formulas, tables[group])
        failed = {group for group in of_group if tables[group] and group not in recipes}
        for (group, recipe), made in zip(
            recipes.items(), grids_of([*recipes.values()], check_time)
        ):
            if made:
                self._blocks.append(self._block(group, recipe, made))
            else:
                failed.add(group)
        return failed

    def finished(self) -> Problem:
        """Return the problem with the joined blocks, and without what they replace."""
        problem = self._problem
        outputs = self._outputs
        tables = (block for block in problem.blocks if block not in outputs.absorbed)
        problem = replace(
            problem,
            names=tuple(self._names),
            blocks=(*tables, *self._blocks),
            products=tuple(p for p in problem.products if p.output not in outputs.provided),
        )
        return without_columns(problem, self._is_dropped.nonzero()[0].tolist())

    def bounds(self, implied: Box) -> Box:
        """Return implied bounds for the columns as they are now."""
        low, high = np.where(self._is_dropped, 0.0, implied)
        for total in self._sums:
            columns = [term.column for term in total.operands]
            weights = total.detail[:-1]
            ends = np.array(weights) * np.array([implied.low[columns], implied.high[columns]])
            rounding = ROUNDING * abs(ends).sum()
            low[total.column] = ends.min(axis=0).sum() - rounding
            high[total.column] = ends.max(axis=0).sum() + rounding
        return Box(low, high)

    def _summed_by_row(self, formulas: list[Term]) -> list[Term]:
        """Add up the formulas that only one row reads. Their curvatures can then cancel."""
        by_row = defaultdict[int, list[Term]](list)
        sole_reader = self._outputs.sole_reader
        for term in formulas:
            if term.column in sole_reader:
                by_row[sole_reader[term.column]].append(term)
        alone = [term for term in formulas if term.column not in sole_reader]
        return alone + [
            summands[0] if len(summands) == 1 else self._sum(row, summands)
            for row, summands in by_row.items()
        ]

    def _sum(self, row: int, summands: list[Term]) -> Term:
        """Return one term for a row's summands. It takes the first one's column and coefficient."""
        rows = self._problem.rows
        columns = [term.column for term in summands]
        weights = self._problem.cost[columns]
        if row != OBJECTIVE:
            weights = rows.coefficient[rows.entries_of(np.array(columns))[0]]
        total = terms.of_sum(summands, (weights / weights[0]).tolist(), 0.0)
        total.column = first = columns[0]
        self._names[first] = f"{self._names[first]} + ..."
        self._is_dropped[columns[1:]] = True
        self._sums.append(total)
        return total

    def _block(self, group: Group, recipe: Recipe, grid: JoinedGrid) -> Block:
        """Build a group's block. It is named after its table, or else after its last output."""
        listed = [*recipe.inputs, *recipe.exact, *recipe.formulas]
        columns = [term.column for term in listed]
        name = self._names[columns[-1]]
        axis_names = {}
        if table := group.table:
            name = table.name
            axis_names = dict(zip(table.inputs.tolist(), table.axis_names))
        return Block(
            name,
            np.array(columns),
            tuple(axis_names.get(term.column, self._names[term.column]) for term in recipe.inputs),
            grid.axes,
            grid.values,
            group.switch,
            np.array([term.off for term in listed]),
            formulas=grid.formulas,
            implied=tuple(place for place, term in enumerate(listed) if term in group.numerators),
        )
