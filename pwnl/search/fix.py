"""The fix step: solve one cell, locally first and globally if that does not close it."""

import math
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.problem import Cell
from pwnl.relax.intervals import Infeasible
from pwnl.search.state import Search
from pwnl.search.subproblem import Subproblem
from pwnl.solvers import couenne, installed, worker
from pwnl.solvers.claims import Claim, Request

SOLVERS = {
    "ipopt": "pwnl.solvers.ipopt:solve",
    "scipy": "pwnl.solvers.scipy_local:solve",
    "scip": "pwnl.solvers.scip:solve",
}
_PATIENCE = 10.0  # seconds for a solver that has another behind it
_FEASIBLE, _NEARLY_FEASIBLE = 1e-8, 1e-4


class Fixed(NamedTuple):
    bound: float  # proved for the cell
    solver: str | None  # the one that closed the cell, if any did


def fix(cell: Cell, x: Array, bound: float, search: Search, nodes: float = math.inf) -> Fixed:
    """Search a cell from its relaxed point and bound, with a global solver for at most `nodes`."""
    if bound >= search.cutoff:
        return Fixed(bound, "relaxation")
    try:
        attempt = _Attempt(cell, search)
    except Infeasible:
        return Fixed(math.inf, "relaxation")
    local_solver = attempt.solve_locally(x)
    if bound >= search.cutoff:
        return Fixed(bound, local_solver)
    solvers = installed.global_solvers(search.options.global_solver)
    for solver in solvers if search.trusts_subsolvers else ():
        search.check_time()
        try:
            proved = attempt.solve_globally(solver, nodes)
        except worker.SolverFailure as failure:
            search.note(f"{solver} failed on a cell: {failure}")
            continue
        if proved >= search.cutoff:
            return Fixed(max(proved, bound), solver)
        if solver == "scip":
            bound = max(bound, proved)
    search.check_time()
    return Fixed(bound, None)


class _Attempt:
    """The solves of one cell, and the best value known in it, against which claims are checked."""

    def __init__(self, cell: Cell, search: Search) -> None:
        self._problem, self._search = cell.problem, search
        self._subproblem = Subproblem.of(cell)
        self._known = math.inf
        self._compare(search.x)

    def solve_locally(self, x: Array) -> str:
        search, start = self._search, self._subproblem.local(x)
        if not self._subproblem.graphs:  # The relaxation of a linear cell is the cell itself.
            self._take(start)
            return "relaxation"
        for solver in ["ipopt", "scipy"] if installed.has_package("cyipopt") else ["scipy"]:
            search.check_time()
            continuous = self._subproblem.with_integers_at(start)
            seconds = min(_PATIENCE, search.seconds_to_kill)
            try:
                point = worker.call(SOLVERS[solver], continuous, start, seconds=seconds)
            except worker.SolverFailure as failure:
                search.note(f"{solver} failed on a cell: {failure}")
                continue
            self._take(point)
            break
        return solver

    def solve_globally(self, solver: str, nodes: float) -> float:
        """Return the bound that a solver proves. May raise `SolverFailure`."""
        claim = self._ask(solver, nodes)
        if not isinstance(claim, Claim) or math.isnan(claim.bound):
            raise worker.SolverFailure("it gave no answer")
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

    def _ask(self, solver: str, nodes: float) -> Claim:
        search, unit = self._search, self._subproblem.unit
        # The limit lies a little past the cutoff, so that rounding cannot leave a cell open.
        limit = (
            0.5 * (search.cutoff + search.objective) + self._subproblem.scaling.resolution
        ) / unit
        gaps = 0.25 * search.options.gap, 0.25 * search.options.abs_gap / unit
        request = Request(*gaps, limit, nodes, search.seconds_left)
        if solver == "scip":
            seconds = search.seconds_to_kill
            return worker.call(SOLVERS[solver], self._subproblem, request, seconds=seconds)
        request = request._replace(seconds=min(_PATIENCE, search.seconds_left / 3))
        patience = min(1.2 * request.seconds + 1.5, search.seconds_to_kill)
        return couenne.solve(installed.couenne() or solver, self._subproblem, request, patience)

    def _take(self, point: Array | None) -> bool:
        """Polish a solver's point and offer it. Return whether it was about feasible."""
        subproblem, search = self._subproblem, self._search
        if not isinstance(point, np.ndarray) or subproblem.violation(point) > _NEARLY_FEASIBLE:
            return False
        self._compare(subproblem.original(point))
        if subproblem.cost @ point * subproblem.unit < search.objective:
            search.polish(self._problem, subproblem.scaling, subproblem.original(point))
            self._compare(search.x)
        return True

    def _compare(self, x: Array | None) -> None:
        if x is not None:
            u = self._subproblem.local(x)
            if self._subproblem.violation(u) <= _FEASIBLE:
                self._known = min(self._known, float(self._subproblem.cost @ u))
