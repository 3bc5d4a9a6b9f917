"""The fix step: solve one cell, locally first and globally if that does not close it."""

import contextlib
import math
import time
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Cell
from pwnl.presolve.intervals import Infeasible
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import sequential_lp
from pwnl.search.rfe import numerics
from pwnl.search.rfe.subproblem import subproblem_of
from pwnl.solvers import couenne, installed, worker
from pwnl.solvers.claims import Claim, Request

SOLVERS = {
    "ipopt": "pwnl.solvers.ipopt:solve",
    "scipy": "pwnl.solvers.scipy_local:solve",
    "scip": "pwnl.solvers.scip:solve",
}
_FEASIBLE = 1e-8  # the violation up to which a point may refute a solver's bound
_SHOWN = 1e-6  # the violation up to which the history shows a point


class Fixed(NamedTuple):
    """The result of the fix step on one cell."""

    bound: float  # proved for the cell
    solver: str | None  # the one that closed the cell, if any did
    x: Array | None = None  # the best point that was found in the cell


def fix(
    cell: Cell, x: Array, bound: float, context: SolveContext, nodes: float = math.inf
) -> Fixed:
    """Solve a cell, submit the points found to the context, and return the bound proved for it.

    `x` and `bound` come from the relaxation. A local solver starts from `x`. If that does not close
    the cell, a global solver searches it for at most `nodes` nodes.
    """
    try:
        attempt = _Attempt(cell, context)
    except Infeasible:
        return Fixed(math.inf, "relaxation")
    return Fixed(*_solved(attempt, x, bound, context, nodes), attempt.best)


def _solved(
    attempt: "_Attempt", x: Array, bound: float, context: SolveContext, nodes: float
) -> tuple[float, str | None]:
    """Return the bound that is proved for a cell, and the solver that closed it, if any did."""
    local_solver = attempt.solve_locally(x)
    if bound >= context.cutoff:
        return bound, local_solver
    if reason := attempt.reason():
        attempt.look_globally()
        context.journal.note(f"{reason}, so no outside solver's bound on a cell was used")
        return bound, None
    for solver in installed.global_solvers(context.options.global_solver):
        context.clock.check()
        try:
            proved = attempt.solve_globally(solver, nodes)
        except worker.SolverFailure as failure:
            context.journal.note(f"{solver} failed on a cell: {failure}")
            continue
        if proved >= context.cutoff:
            return max(proved, bound), solver
        if solver == "scip":
            bound = max(bound, proved)
    context.clock.check()
    return bound, None


class _Attempt:
    """The solves of one cell, and the best value known in it, against which claims are checked."""

    def __init__(self, cell: Cell, context: SolveContext) -> None:
        self._problem = cell.problem
        self._context = context
        self._subproblem = subproblem_of(cell)
        self._known = math.inf
        self.best: Array | None = None  # for the history, which is less strict than `_known`
        self._compare(context.x)

    def solve_locally(self, x: Array) -> str:
        """Solve the cell locally from `x`, and return the name of the last solver tried."""
        context = self._context
        start = self._subproblem.local(x)
        if not self._subproblem.graphs and not self._subproblem.curves:
            self._take(start)  # The relaxation of a linear cell is the cell itself.
            return "relaxation"
        for solver in ["ipopt", "scipy"] if installed.has_package("cyipopt") else ["scipy"]:
            context.clock.check()
            continuous = self._subproblem.with_integers_at(start)
            seconds = min(tuning.CELL_FIRST_SECONDS, context.clock.seconds_to_kill)
            try:
                point = worker.call(SOLVERS[solver], continuous, start, seconds=seconds)
            except worker.SolverFailure as failure:
                context.journal.note(f"{solver} failed on a cell: {failure}")
                continue
            self._take(point)
            break
        return solver

    def reason(self) -> str | None:
        """Return why the cell fails the numerics check, or None if it passes."""
        subproblem = self._subproblem
        of_numbers = numerics.check_numbers(subproblem.linear_part(), subproblem.monomials())
        return of_numbers or numerics.check_poles(self._problem, subproblem, self._context)

    def look_globally(self) -> None:
        """Run a global solver briefly for a feasible point, and ignore its bound."""
        context = self._context
        solver = installed.global_solvers(context.options.global_solver)[0]
        with contextlib.suppress(worker.SolverFailure):
            claim = self._ask(
                solver,
                tuning.UNTRUSTED_CELL_NODES,
                min(tuning.CELL_FIRST_SECONDS, context.clock.seconds_left) / 4,
            )
            self._take(claim.point)

    def solve_globally(self, solver: str, nodes: float) -> float:
        """Return the bound that a solver proves. May raise `SolverFailure`."""
        claim = self._ask_with_more_time(solver, nodes)
        is_feasible = self._take(claim.point)
        if claim.status == "optimal" and not is_feasible:
            raise worker.SolverFailure("its optimum is not feasible")
        if claim.status == "infeasible" and solver == "couenne":
            return -math.inf  # It says this of feasible cells too, so SCIP has to confirm it.
        subproblem = self._subproblem
        rounding = 1e-8 * (abs(subproblem.cost[1:]).sum() + 1e-4 * abs(self._known))
        if claim.bound > self._known + rounding:
            raise worker.SolverFailure("a known point contradicts its bound")
        return claim.bound * subproblem.unit - subproblem.scaling.resolution

    def _ask_with_more_time(self, solver: str, nodes: float) -> Claim:
        """Call a global solver. If it is SCIP, call it again with more time when it times out.

        SCIP is the last resort, so it gets more time once it has shown that it stops when told to.
        """
        clock = self._context.clock
        seconds = tuning.CELL_FIRST_SECONDS
        if solver != "scip":
            return self._ask(solver, nodes, min(seconds, clock.seconds_left / 3))
        while 2 * seconds < clock.seconds_left:
            started = time.perf_counter()
            claim = self._ask(solver, nodes, seconds)
            if claim.status != "limit" or time.perf_counter() - started < seconds:
                return claim
            self._take(claim.point)
            seconds *= tuning.CELL_TIME_GROWTH
        return self._ask(solver, nodes, clock.seconds_left)

    def _ask(self, solver: str, nodes: float, seconds: float) -> Claim:
        """Call a global solver once, and return its unchecked claim. May raise `SolverFailure`."""
        context = self._context
        unit = self._subproblem.unit
        # The limit lies a little past the cutoff, so that rounding cannot leave a cell open.
        halfway = 0.5 * (context.cutoff + context.objective)
        limit = (halfway + self._subproblem.scaling.resolution) / unit
        gaps = 0.25 * context.options.gap, 0.25 * context.options.abs_gap / unit
        request = Request(*gaps, limit, nodes, max(seconds, 0.0))
        timeout = min(1.2 * seconds + 1.5, context.clock.seconds_to_kill)
        if solver == "scip":
            claim = worker.call(SOLVERS[solver], self._subproblem, request, seconds=timeout)
        else:
            claim = couenne.solve(installed.couenne() or solver, self._subproblem, request, timeout)
        if not isinstance(claim, Claim) or math.isnan(claim.bound):
            raise worker.SolverFailure("it gave no answer")
        return claim

    def _take(self, point: Array | None) -> bool:
        """Return whether a solver's point is nearly feasible. If it is better too, submit it."""
        subproblem, context = self._subproblem, self._context
        if (
            not isinstance(point, np.ndarray)
            or subproblem.violation(point) > tuning.NEARLY_FEASIBLE
        ):
            return False
        self._compare(subproblem.original(point))
        if subproblem.cost @ point * subproblem.unit < context.objective:
            sequential_lp.polish(
                context, self._problem, subproblem.scaling, subproblem.original(point)
            )
            self._compare(context.x)
        return True

    def _compare(self, x: Array | None) -> None:
        """Note `x` and its value, if it is feasible in the cell and the best so far."""
        if x is None:
            return
        u = self._subproblem.local(x)
        violation, objective = self._subproblem.violation(u), self._problem.objective
        if violation <= _FEASIBLE:
            self._known = min(self._known, float(self._subproblem.cost @ u))
        if violation <= _SHOWN and (self.best is None or objective(x) < objective(self.best)):
            self.best = x
