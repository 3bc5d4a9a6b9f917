"""A first plan for a long horizon, by relax-and-fix along the solution of its LP relaxation.

The linking variables are fixed at the LP's values. Each window of subproblems is then planned with
the past fixed, and with the future as the LP has it. A row that reaches into the future is elastic:
a window pays the row's dual for departing from the LP there, and a penalty on top. So a store ends
each window near the LP's level, and a budget is spent at the LP's pace.

A *capacity* is a linking variable, such as a tank's size, whose growth can break no constraint. The
LP is optimistic, so a window may raise one at its true cost.
"""

import math
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.intervals import Infeasible
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.windows import Found, WindowSolver
from pwnl.search.ledger import Account
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Restriction, grouped


class GuidedHorizon:
    """Plans the subproblems of a structure, guided by the LP's point and its rows' duals."""

    def __init__(
        self, structure: Structure, x: Array, duals: Array, context: SolveContext, account: Account
    ) -> None:
        self._structure = structure
        self._partition = structure.partition
        problem = structure.partition.problem
        gap = max(context.options.gap, tuning.GUIDED_GAP) * abs(problem.objective(x))
        self._gap_per_block = gap / max(len(problem.blocks), 1)
        self._account = account
        self._x = x.copy()  # the plan as far as it is settled, and the LP's point beyond
        self._duals = duals
        sizes = abs(duals) * structure.scaling.row_scale
        usual = sizes.mean() or structure.scaling.objective_scale
        self._penalties = tuning.GUIDE_PENALTY * (sizes + usual) / structure.scaling.row_scale
        self._settled_at = np.full(len(x), np.inf)  # by column, the window that has settled it
        self._capacities: list[int] = []

    def plan(self, order: Sequence[int]) -> Found:
        """Return a plan, or None. The subproblems are planned in the given order.

        A window that has no plan is tried again with the window before it, and a dearer penalty.
        """
        try:
            self._fix_the_design()
        except Infeasible:
            return None
        sizes = self._partition.sizes[order]
        numbers = (sizes.cumsum() - sizes) // tuning.GUIDED_STEP
        steps = [np.take(order, run).tolist() for run in grouped(numbers, numbers[-1] + 1)]
        steps = [step for step in steps if step]
        for number in range(len(steps)):
            for back in range(min(number, tuning.GUIDED_MOST_STEPS_BACK) + 1):
                yield
                if self._plan_window(steps, number - back, number + 1, 10.0**back):
                    break
            else:
                return None
        return self._x

    def _fix_the_design(self) -> None:
        """Fix the linking variables and their copies. May raise `Infeasible`."""
        structure, problem, x = self._structure, self._partition.problem, self._x
        rows = problem.rows.as_upper_limits
        is_shared = self._partition.is_free & (self._partition.subproblem_of < 0)
        is_shared &= np.bincount(rows.column, minlength=len(x)) > tuning.WIDELY_READ_BLOCKS
        np.rint(x, out=x, where=is_shared & problem.integer)
        if linking := structure.linking:
            is_shared[linking.first_stage_columns] = True
            box = linking.fixed_at(
                np.where(problem.integer, x.round(), x), self._account.clock.check
            )
            x[linking.first_stage_columns] = 0.5 * (box.low + box.high)
        x[:] = x[structure.originals]
        self._settled_at[is_shared] = -1
        self._capacities = (is_shared & structure.can_grow).nonzero()[0].tolist()

    def _plan_window(self, steps: list[list[int]], first: int, end: int, dearness: float) -> bool:
        """Plan the steps from `first` to `end`, and return whether there is a plan for them."""
        partition, x = self._partition, self._x
        self._settled_at[self._settled_at >= first] = np.inf
        present = [subproblem for step in steps[first:end] for subproblem in step]
        ahead = (
            steps[end][: math.ceil(tuning.GUIDED_LOOK_AHEAD * len(steps[end]))]
            if end < len(steps)
            else []
        )
        columns = partition.around(present + ahead)
        columns = columns[self._settled_at[columns] == np.inf]
        window = partition.restricted(present + ahead, columns, Box(x, x), self._capacities)
        is_settled = self._settled_at[window.columns] < np.inf
        lower = np.where(is_settled, x[window.columns], window.problem.lower)
        is_held = is_settled & ~np.isin(window.columns, self._capacities)
        upper = np.where(is_held, x[window.columns], window.problem.upper)
        problem = self._elastic(window, window.problem.with_bounds(lower, upper), dearness)
        abs_gap = self._gap_per_block * len(problem.blocks)
        point = WindowSolver(problem, self._account).plan(abs_gap, tuning.GUIDED_NODES)
        if point is None:
            return False
        settled = partition.members(present) if ahead else columns
        settled = np.array(
            [*settled[self._settled_at[settled] == np.inf], *self._capacities], np.intp
        )
        x[settled] = point[window.columns.searchsorted(settled)]
        self._settled_at[settled] = np.minimum(self._settled_at[settled], end - 1)
        return True

    def _elastic(self, window: Restriction, problem: Problem, dearness: float) -> Problem:
        """Return a window's problem with two elastic columns for each row that reads the future."""
        whole = self._partition.problem
        rows = whole.rows.take(window.row_numbers)
        is_future = (self._settled_at[rows.column] == np.inf) & self._partition.is_free[rows.column]
        future = rows.keeping(is_future & ~np.isin(rows.column, window.columns))
        places = np.unique(future.row)
        least, most = future.range(Box(whole.lower, whole.upper))
        guided = future.activity(self._x)
        room = np.maximum(np.r_[(most - guided)[places], (guided - least)[places]], 0.0)
        duals, penalties = (
            values[window.row_numbers[places]] for values in (self._duals, self._penalties)
        )
        signs = np.repeat([1.0, -1.0], len(places))
        cost = signs * np.tile(duals, 2) + dearness * np.tile(penalties, 2)
        elastics = len(problem.cost) + np.arange(len(room))
        return problem.with_columns("elastic", np.zeros(len(room)), room, Rows.of([])).changed(
            cost=np.r_[problem.cost, cost],
            rows=problem.rows.with_entries(np.tile(places, 2), elastics, signs),
        )
