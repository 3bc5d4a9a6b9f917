"""The restricted master problem of Dantzig and Wolfe.

It is an LP that weights the known points of each subproblem so that the linking constraints hold.
To keep a dual within its stabilising box, each linking constraint has two elastic columns, whose
costs are the box's ends.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Rows
from pwnl.lowered.slots import joined
from pwnl.search import tuning
from pwnl.search.colgen.subproblem import PricingSubproblem
from pwnl.search.ledger import Account
from pwnl.search.multipliers import StabilisedDuals
from pwnl.search.structure.partition import Partition
from pwnl.solvers.duality import usable
from pwnl.solvers.highs import LinearProgram


class MasterSolution(NamedTuple):
    """An optimum of the restricted master."""

    value: float  # No multipliers within the stabilising box can prove more.
    x: Array  # the weighted sum of the points, which need not be feasible
    weights: list[Array]  # of each subproblem's points
    multipliers: Array  # the duals of the linking constraints
    beyond: float  # an estimate of what a box twice as wide would add to the value


class Master:
    """The LP of one round.

    Its columns are the problem's *master columns*, which belong to no subproblem, then the elastic
    columns, and then the points. For accuracy, all are measured from a reference that has each
    subproblem's first point.
    """

    def __init__(
        self,
        partition: Partition,
        subproblems: Sequence[PricingSubproblem],
        stabiliser: StabilisedDuals,
        account: Account,
    ) -> None:
        problem, linking_rows = partition.problem, partition.linking_rows
        scaling, box = stabiliser.scaling, stabiliser.box(partition.linking_numbers)
        self._spend = account.spend
        account.spend(tuning.MASTER_WORK * (len(subproblems) + tuning.MASTER_OVERHEAD))
        self._problem = problem
        self._linking_rows = linking_rows
        self._subproblems = subproblems
        self._points = [subproblem.points for subproblem in subproblems]
        self._row_scale = scaling.row_scale[partition.linking_numbers]
        self._unit = scaling.objective_scale
        self._reference = scaling.origin.copy()
        for subproblem in subproblems:
            self._reference[subproblem.columns] = subproblem.points[0]
        self._columns = ((partition.owners < 0) & partition.is_free).nonzero()[0]
        self._scale = scaling.scale[self._columns]
        self._costs = [problem.cost[self._columns] * self._scale / self._unit]
        self._lp = self._with_master_columns()
        self._widths = 0.5 * (box.high - box.low)
        self._elastics = self._add_elastics(box)
        self._first_point = np.cumsum(
            [len(self._columns) + len(self._elastics), *map(len, self._points)]
        )
        self._add_points()

    def solve(self) -> Generator[None, None, MasterSolution | None]:
        """Solve the LP, pausing on the way. Return None if the LP solver fails."""
        for work in self._lp.runs():
            self._spend(work)
            yield
        if self._lp.status != "optimal":
            return None
        (values, duals), x = self._lp.solution(), self._reference.copy()
        multipliers = usable(
            duals[: len(self._linking_rows)] * self._unit / self._row_scale, self._linking_rows
        )
        x[self._columns] += values[: len(self._columns)] * self._scale
        weights = np.split(
            np.where(values > tuning.LEAST_WEIGHT, values, 0.0), self._first_point[:-1]
        )[1:]
        for subproblem, points, weight in zip(self._subproblems, self._points, weights):
            x[subproblem.columns] = weight @ points / weight.sum()
        value = self._problem.objective(self._reference) + self._unit * float(
            np.concatenate(self._costs) @ values
        )
        broken = values[self._elastics].reshape(2, -1).sum(axis=0)
        return MasterSolution(
            value, x, weights, multipliers, float(broken @ (self._widths * self._row_scale))
        )

    def _with_master_columns(self) -> LinearProgram:
        problem, linking_rows, masters = self._problem, self._linking_rows, self._columns
        at_reference = linking_rows.coefficient * self._reference[linking_rows.column]
        sides = (
            linking_rows.remainder(np.array([linking_rows.lower, linking_rows.upper]), at_reference)
            / self._row_scale
        )
        terms = linking_rows.keeping(np.isin(linking_rows.column, masters))
        columns = masters.searchsorted(terms.column)
        entries = terms.coefficient * self._scale[columns] / self._row_scale[terms.row]
        # The weights of each subproblem's points sum to 1.
        sums = np.ones((2, len(self._subproblems)))
        rows = Rows(terms.row, columns, entries, *np.concatenate([sides, sums], axis=1))
        low, high = (
            (ends - self._reference)[masters] / self._scale
            for ends in (problem.lower, problem.upper)
        )
        return LinearProgram(self._costs[0], low, high, rows)

    def _add_elastics(self, box: Box) -> Indices:
        count, each = len(self._linking_rows), np.arange(2 * len(self._linking_rows))
        self._costs.append(np.r_[box.high, -box.low] * np.tile(self._row_scale, 2) / self._unit)
        signs = np.repeat([1.0, -1.0], count)
        self._lp.add_columns(each, np.tile(np.arange(count), 2), signs, self._costs[-1])
        return len(self._columns) + each

    def _add_points(self) -> None:
        counts, rows, entries, costs = [], [], [], []
        for number, subproblem in enumerate(self._subproblems, len(self._linking_rows)):
            self._spend(0.0)
            steps = subproblem.points - subproblem.points[0]
            touched, shares = _linking_terms(self._linking_rows, subproblem.columns, steps)
            counts += [len(touched) + 1] * len(steps)
            rows += [np.append(touched, number)] * len(steps)
            entries.append(
                np.column_stack([shares / self._row_scale[touched], np.ones(len(steps))])
            )
            costs.append(steps @ self._problem.cost[subproblem.columns] / self._unit)
        self._costs.append(joined(costs))
        self._lp.add_columns(
            np.cumsum([0, *counts[:-1]]), joined(rows, np.intp), joined(entries), self._costs[-1]
        )


def _linking_terms(linking_rows: Rows, columns: Indices, points: Array) -> tuple[Indices, Array]:
    """Return the linking rows that some columns are in, and each point's activity in each."""
    entries, counts = linking_rows.entries_of(columns)
    if not len(entries):
        return entries, points[:, :0]
    touched, place = np.unique(linking_rows.row[entries], return_inverse=True)
    matrix = np.zeros((len(columns), len(touched)))
    matrix[np.arange(len(columns)).repeat(counts), place] = linking_rows.coefficient[entries]
    return touched, points @ matrix
