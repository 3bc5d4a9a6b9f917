"""Other ways to solve the same models: SCIP on the whole MINLP, and python-mip alone."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.families import knapsack_data
from benchmarks.schedules import TARIFF, tariff_data
from pwnl import Model
from pwnl.dsl.evaluate import Point

_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit"}  # from SCIP's words to pwnl's


def scip(model: Model, limit: float) -> tuple[dict[str, Any], Any]:
    """Solve the exact model of `Model.to_pyomo`, which is the paper's MINLP.

    Return the figures, and the solution as a point that evaluates the model's expressions.
    """
    import pyscipopt
    from pyomo.repn.plugins.nl_writer import NLWriter

    started, exact = time.perf_counter(), model.to_pyomo()
    solver = pyscipopt.Model()
    solver.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder, "model.nl"), "w") as file:
            columns = NLWriter().write(exact, file, linear_presolve=False).variables
        path.with_suffix(".col").write_text("".join(f"v{k}\n" for k in range(len(columns))))
        solver.readProblem(str(path))
    by_name = {variable.name: variable for variable in solver.getVars()}
    figures = run_scip(solver, limit, time.perf_counter() - started)
    if not (solutions := solver.getSols()):
        return figures, None
    found = {id(column): solutions[0][by_name[f"v{k}"]] for k, column in enumerate(columns)}
    variables = model._snapshot().variables
    values = [found.get(id(exact.variables[v.name]), np.clip(0, *v._range())) for v in variables]
    return figures, Point(variables, values)


def compare(body: Any, relation: str) -> Any:
    return body <= 0 if relation == "<=" else body >= 0 if relation == ">=" else body == 0


def run_scip(solver: Any, limit: float, building: float) -> dict[str, Any]:
    solver.setParams({"limits/gap": 1e-4, "limits/time": max(limit - building, 0.1)})
    solver.optimize()
    solutions = solver.getSols()
    return {
        "status": _STATUSES.get(solver.getStatus(), solver.getStatus()),
        "objective": solver.getObjVal() if solutions else None,
        "bound": solver.getDualbound(),
        "sign": 1 if solver.getObjectiveSense() == "minimize" else -1,
        "nodes": solver.getNTotalNodes(),
        "first": building + min(map(solver.getSolTime, solutions)) if solutions else None,
    }


def incremental_tariff(periods: int) -> dict[str, Any]:
    """Solve `schedules.tariff` as the incremental MILP that one would write by hand, in SciPy."""
    from scipy import optimize, sparse

    demand, weight = tariff_data(periods)
    widths, costs, eye = np.diff(TARIFF[0]), np.diff(TARIFF[1]), sparse.eye(periods)
    fills = np.array([[-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]])
    switches = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    matrix = sparse.block_array(
        [
            [sparse.kron(eye, -widths[None]), None, eye - sparse.eye(periods, k=-1)],
            [sparse.kron(eye, fills), sparse.kron(eye, switches), None],
        ]
    )
    counts = np.array([3, 2, 1]) * periods  # of fills, switches and stocks
    sides = np.r_[-demand, np.full(4 * periods, -np.inf)], np.r_[-demand, np.zeros(4 * periods)]
    answer = optimize.milp(
        np.r_[np.kron(weight, costs), np.zeros(3 * periods)],
        constraints=optimize.LinearConstraint(matrix, *sides),
        integrality=np.repeat([0, 1, 0], counts),
        bounds=optimize.Bounds(0, np.repeat([1, 1, 6], counts)),
    )
    status = "optimal" if answer.success else "failed"
    return {"status": status, "objective": answer.fun, "bound": answer.mip_dual_bound, "sign": 1}


def python_mip(items: int, limit: float) -> dict[str, Any]:
    """Solve the knapsack in python-mip, with the back end that pwnl uses."""
    import mip

    values, weights, capacities = (array.tolist() for array in knapsack_data(items))
    model = mip.Model(sense=mip.MAXIMIZE, solver_name="highs")
    model.verbose = 0
    take = [model.add_var(var_type=mip.BINARY, obj=value) for value in values]
    for row, capacity in zip(weights, capacities):
        model.add_constr(mip.LinExpr(take, row) <= capacity)
    status = "optimal" if model.optimize(max_seconds=limit).name == "OPTIMAL" else "time_limit"
    return {"status": status, "objective": model.objective_value, "bound": model.objective_bound}
