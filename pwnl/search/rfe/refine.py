"""Relax, fix and exclude with adaptive refinement of the MILP relaxation.

The MILP starts with no binaries for the blocks' grids. Each round solves it, and *splits* the
inputs of the blocks that its solution violates most, so it gains binaries only where it has been
wrong. Once a solution's region is a single cell, that cell can be fixed and excluded as in
`rfe.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pwnl import grid, markup
from pwnl.grid import Array
from pwnl.lowered.problem import Cell, Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve import cropping
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.relax.milp.relaxation import Milp
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import sequential_lp
from pwnl.search.report.log import Entry
from pwnl.search.rfe.back_end import solve_milp
from pwnl.search.rfe.fix import fix

_ON_GRAPH = 1e-5  # A block's error below this is lost in the back ends' tolerances.


def refine_fix_exclude(
    problem: Problem, context: SolveContext, reason: str | None, before_a_round: Callable[[], None]
) -> None:
    """Search until the gap closes. Given a `reason` by the numerics check, only seek a point."""
    try:
        refiner = _Refiner(problem, context, reason)
    except Infeasible:  # Propagation has refuted the whole problem.
        context.raise_bound(math.inf)
        return
    while refiner.remaining < context.cutoff and not refiner.has_ended:
        before_a_round()
        context.steps.begin()
        refiner.run_round()


class _Refiner:
    """The state that lasts from round to round: the splits, the excluded cells and the bounds."""

    def __init__(self, problem: Problem, context: SolveContext, reason: str | None) -> None:
        self._problem = problem
        self._context = context
        self._reason = reason
        self._tree = rooted(problem, context.clock.check)
        self._splits: dict[int, Array] = {}  # by column, the values at which it is split
        self._cells: list[Cell] = []  # those excluded
        self._failed_fixes = 0
        self._needs_tight_gap = False
        self.remaining = -math.inf  # a bound on what is not excluded
        self.excluded = math.inf  # the least bound of an excluded cell
        self.has_ended = False

    def run_round(self) -> None:
        """Tighten the bounds, solve the MILP, and then split inputs or exclude a cell."""
        context = self._context
        current = self._tighten()
        if self.remaining >= context.cutoff:
            context.steps.end(Entry("stop", self.remaining))
            return
        scaling = Scaling.for_milp(current)
        milp = Milp(
            current, scaling, context.options.formulation or "cc", self._splits, context.clock.check
        )
        for cell in self._cells:
            milp.exclude(cell)
        gap, abs_gap, is_tight = self._gaps()
        known = None if self._cells else context.x_in(current)
        bound, solution = solve_milp(milp, context, self._reason, (gap, abs_gap), known)
        self._raise_bound(bound)
        if solution is None:
            self.has_ended = True
            context.steps.end(Entry("stop", bound))
            return
        x, cell = milp.x(solution), milp.cell(solution)
        before = context.objective
        sequential_lp.descend(context, self._problem, scaling, x)
        improved = context.objective < before
        if self.remaining >= context.cutoff:
            context.steps.end(Entry("stop", bound, x, cell))
            return
        added = self._split_where_wrong(milp, solution)
        is_stalled = not added and not improved and is_tight
        self._needs_tight_gap |= not added and not improved
        fixed_x = None
        if cell.is_single() and (is_stalled or self._failed_fixes < tuning.MOST_FAILED_CELL_FIXES):
            nodes = math.inf if is_stalled else tuning.REFINEMENT_FIX_NODES
            cell_bound, solver, fixed_x = fix(cell, x, self.remaining, context, nodes)
            self._failed_fixes += solver is None
            if solver or is_stalled:
                self._cells.append(cell)
                self.excluded = min(self.excluded, cell_bound)
                milp.exclude(cell)
                self._raise_bound(math.inf if milp.is_exhausted else self.remaining)
                context.steps.end(
                    Entry("exclude", bound, x, cell, solver, f"not ({cell})", fixed_x=fixed_x)
                )
                return
        elif is_stalled:
            added = self._isolate(cell, x)
        names = self._problem.names
        words = markup.shorten(added, lambda s: f"{names[s[0]]} at {s[1]:.6g}", 8, "{} more")
        context.steps.end(
            Entry("split", bound, x, cell, cut=", ".join(words) or None, fixed_x=fixed_x)
        )

    def _raise_bound(self, bound: float) -> None:
        """Raise the bound on what is not excluded, and pass the overall bound to the context."""
        self.remaining = max(self.remaining, bound)
        self._context.raise_bound(min(self.remaining, self.excluded))

    def _tighten(self) -> Problem:
        """Solve the LP relaxation, and return the problem without what cannot beat the incumbent.

        The LP's multipliers later weigh the blocks' errors.
        """
        context = self._context
        tree = self._tree
        # Cut off a little above the incumbent, so that it stays in as a start and as a check.
        keep = context.objective + context.tolerance(context.objective)
        with np.errstate(all="ignore"):
            self._raise_bound(bound := tree.relaxation.solve(keep))
            if not tree.relaxation.is_solved:
                return self._restricted()
            if context.x is None and not self._problem.integer.any():
                context.direct(tree.incumbent)
                tree.heuristics.descend(tree.relaxation.x, True)
                tree.incumbent.judge = None
            if context.options.presolve:
                tree.tightener.cut_by_reduced_costs(keep)
                if any(block.function for block in self._problem.blocks):
                    tree.tightener.clip(context.tolerance(bound))
                if not tree.narrow(keep):
                    self._raise_bound(math.inf)
                    return self._problem
        return self._restricted()

    def _restricted(self) -> Problem:
        """Return the problem cropped to the tightened bounds, if presolve is on."""
        if not self._context.options.presolve:
            return self._problem
        return cropping.restricted(self._problem, self._tree.domain)

    def _gaps(self) -> tuple[float, float, bool]:
        """Return the round's relative and absolute gap, and whether they are the final ones."""
        context, options = self._context, self._context.options
        if context.x is None:
            gap = 0.4 * options.gap if self._needs_tight_gap else tuning.FIRST_REFINEMENT_GAP
            return gap, 0.4 * options.abs_gap, self._needs_tight_gap
        tight = 0.4 * context.tolerance(context.objective)
        loose = tuning.REFINEMENT_GAP_SHARE * (context.objective - self.remaining)
        if self._needs_tight_gap or not tight < loose < math.inf:
            return 0.0, tight, True
        return 0.0, loose, False

    def _split_where_wrong(self, milp: Milp, solution: Array) -> list[tuple[int, float]]:
        """Split inputs of the most violated blocks, and return the (column, value) pairs."""
        problem = self._problem
        domain = self._tree.domain
        mixtures = milp.mixtures(solution, domain)
        misses = []
        np.asarray(mixtures.price)[:] = self._tree.relaxation.mixtures.price
        np.asarray(mixtures.scale)[:] = milp.scaling.scale[problem.slots.columns]
        mixtures.unit = milp.scaling.objective_scale
        with np.errstate(all="ignore"):
            mixtures.measure()
            for block in range(len(problem.blocks)):
                if mixtures.is_off(block, _ON_GRAPH) and (slot := mixtures.worst_input(block)) >= 0:
                    column = int(problem.slots.columns[slot])
                    misses.append((mixtures.size(block), column, float(mixtures.split_point(slot))))
        error_left = tuning.REFINED_ERROR_SHARE * sum(size for size, _, _ in misses)
        chosen: dict[int, float] = {}
        for size, column, at in sorted(misses, key=lambda miss: -miss[0]):
            if error_left >= 0 and at not in self._splits.get(column, ()):
                chosen.setdefault(column, at)
                error_left -= size
        return self._add_splits(list(chosen.items()))

    def _isolate(self, cell: Cell, x: Array) -> list[tuple[int, float]]:
        """Split at the breakpoints around x, so that its region becomes a single cell."""
        splits = []
        for index, box in cell.boxes.items():
            block = cell.problem.blocks[index]
            if not block.is_table:
                continue
            for column, axis, low, high in zip(block.inputs.tolist(), block.axes, *box):
                inner = grid.inside(axis, low, high)
                above = inner.searchsorted(x[column])
                splits += [(column, at) for at in inner[max(above - 1, 0) : above + 1].tolist()]
        return self._add_splits(splits)

    def _add_splits(self, splits: list[tuple[int, float]]) -> list[tuple[int, float]]:
        """Record (column, value) splits for the later MILPs, and return them."""
        for column, at in splits:
            self._splits[column] = np.union1d(self._splits.get(column, []), [at])
        return splits
