"""Warm-started linear programs, directly on highspy, since python-mip has no bulk calls."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import highspy
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.problem import Rows

_ITERATIONS_AT_ONCE = 1000  # Between these, Python can see a time limit or Ctrl-C.
_ITERATIONS_TO_START = 30  # the set-up cost of a run, counted in iterations
_WORK_PER_LINE = 2  # for a row or a column, in an iteration
_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # primal after new columns, dual after new bounds
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": _ITERATIONS_AT_ONCE,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e18,
}
# Any status but optimal is confirmed by a cold start with these safer options.
_CAREFUL = {
    "simplex_strategy": 1,
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
    "primal_simplex_bound_perturbation_multiplier": 1.0,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-8,
}
_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kIterationLimit: "unfinished",
}


@contextlib.contextmanager
def leaving_no_pool() -> Iterator[None]:
    """Remove the thread pool that pwnl's runs of HiGHS leave behind, and never the user's.

    HiGHS makes a pool at its first run in a thread, and then refuses a run that wants another
    size. pwnl's pool has size 1, so it has no threads to stop. A larger one is the user's. In a
    forked child its threads do not exist, and stopping them would hang or crash.
    """
    try:
        yield
    finally:
        if _new_highs().run() != highspy.HighsStatus.kError:
            highspy.Highs.resetGlobalScheduler(True)


def _new_highs() -> Any:
    """Return a silent HiGHS that starts no threads. It refuses to run beside a larger pool."""
    highs = highspy._core._Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


class LinearProgram:
    """Minimise cost @ x over bounds and rows, which the caller has scaled."""

    def __init__(self, cost: Array, lower: Array, upper: Array, rows: Rows) -> None:
        self._highs = _new_highs()
        self._set_options(_OPTIONS)
        self._load(cost, lower, upper, rows)
        self.status = "failed"

    def _load(self, cost: Array, lower: Array, upper: Array, rows: Rows) -> None:
        row_wise = 2
        minimise = 1
        status = self._highs.passModel(
            *(len(cost), len(rows), len(rows.column), row_wise, minimise, 0.0),
            *(cost, lower, upper, rows.lower, rows.upper),
            *(rows.starts, rows.column, rows.coefficient, np.zeros(len(cost), np.int32)),
        )
        self._is_whole = status != highspy.HighsStatus.kError

    def add_columns(
        self, starts: Indices, rows: Indices, coefficients: Array, cost: Array | None = None
    ) -> None:
        """Add non-negative columns, which cost nothing by default."""
        zeros = np.zeros(len(starts))
        cost = zeros if cost is None else cost
        status = self._highs.addCols(
            len(starts), cost, zeros, zeros + np.inf, len(rows), starts, rows, coefficients
        )
        self._is_whole &= status != highspy.HighsStatus.kError

    def set_bounds(self, columns: Indices, lower: Array, upper: Array) -> None:
        """Change the bounds of some columns."""
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_cost(self, columns: Indices, cost: Array) -> None:
        """Change the cost of some columns."""
        self._highs.changeColsCost(len(columns), columns, cost)

    def change_rows(self, old: Rows, new: Rows) -> None:
        """Apply the differences between two versions of the same entries."""
        for k in np.flatnonzero(old.coefficient != new.coefficient).tolist():
            self._highs.changeCoeff(new.row[k], new.column[k], new.coefficient[k])
        for row in np.flatnonzero((old.lower != new.lower) | (old.upper != new.upper)).tolist():
            self._highs.changeRowBounds(row, new.lower[row], new.upper[row])

    def solve(self, check_time: Callable[[], None] = lambda: None) -> str:
        """Return "optimal", "infeasible", "unbounded" or "failed"."""
        for _ in self.runs():
            check_time()
        return self.status

    def runs(self) -> Iterator[float]:
        """Solve in batches of iterations, yielding the work of each, and set `status`."""
        self.status = "failed"
        if not self._is_whole:  # HiGHS has refused some of its numbers.
            return
        yield from self._run()
        if self.status != "optimal":
            self._highs.clearSolver()
            self._set_options(_CAREFUL)
            yield from self._run()
            self._set_options(_OPTIONS)

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run(self) -> Iterator[float]:
        height, width = self._highs.getNumRow(), self._highs.getNumCol()
        for _ in range(5 + 50 * height // _ITERATIONS_AT_ONCE):
            if self._highs.run() == highspy.HighsStatus.kError:
                self._highs.setOptionValue("threads", 0)  # Accept a pool that the user has made.
                self._highs.run()
            self.status = _STATUS.get(self._highs.getModelStatus(), "failed")
            iterations = _ITERATIONS_TO_START + self._highs.getInfo().simplex_iteration_count
            yield _WORK_PER_LINE * iterations * (height + width)
            if self.status != "unfinished":
                return
        self.status = "failed"

    def solution(self) -> tuple[Array, Array]:
        """Return the columns' values and the rows' duals."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def dual_ray(self) -> Array:
        """Return the multipliers that show the rows infeasible; zeros if HiGHS has none."""
        _, exists, ray = self._highs.getDualRay()
        size = abs(np.asarray(ray)).max(initial=0.0) if exists else 0.0
        return np.asarray(ray) / size if size else np.zeros(self._highs.getNumRow())
