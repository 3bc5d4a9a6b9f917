"""Other ways to solve the same models: SCIP on the whole MINLP, and python-mip alone."""

import functools
import math
import time
from typing import Any

import numpy as np

from benchmarks.families import knapsack_data
from benchmarks.schedules import TARIFF, tariff_data
from pwnl import Model
from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Product
from pwnl.dsl.lookup import Lookup


def scip(model: Model, limit: float) -> tuple[dict[str, Any], Any]:
    """Solve with an SOS2 set per axis and the exact product of their weights, as the paper does.

    Return the figures, and the solution as a point that evaluates the model's expressions.
    """
    import pyscipopt

    from pwnl.dsl.evaluate import Point

    started, stated = time.perf_counter(), model._snapshot()
    solver = pyscipopt.Model()
    solver.hideOutput()
    known = {
        variable: solver.addVar(
            lb=lb if lb > -math.inf else None,
            ub=ub if ub < math.inf else None,
            vtype="B" if variable.binary else "I" if variable.integer else "C",
        )
        for variable, (lb, ub) in zip(stated.variables, stated.ranges)
    }

    def total(expression: Any) -> Any:
        terms, constant = expression._linear()
        return pyscipopt.quicksum(weight * known[atom] for atom, weight in terms.items()) + constant

    def defined(value: Any, low: float | None = None, high: float | None = None) -> Any:
        variable = solver.addVar(lb=low, ub=high)
        solver.addCons(variable == value)
        return variable

    def switch(on: Any) -> Any:
        if on not in known:
            known[on] = solver.addVar(vtype="B")
            solver.addCons(known[on] == total(on))
        return known[on]

    def larger(a: Any, b: Any) -> Any:
        return defined((a + b + abs(a - b)) / 2)

    def contract(values: Any, weights: list[Any]) -> Any:
        """Interpolate one axis at a time, which needs the fewest products."""
        if not values.any():
            return 0.0
        inner = values.tolist() if values.ndim == 1 else [contract(v, weights[1:]) for v in values]
        mean = pyscipopt.quicksum(w * value for w, value in zip(weights[0], inner))
        return defined(mean, min(values.min(), 0.0), max(values.max(), 0.0))

    def look_up(lookup: Lookup) -> Any:
        on = 1 if lookup._on is None else switch(lookup._on)
        table, weights = lookup._table, []
        for name, argument, pin in zip(lookup._table.names, lookup._arguments, lookup._pins):
            if not argument._linear()[0]:
                table = table.fix(**{name: argument._linear()[1]})
                continue
            axis = table.axes[name].tolist()
            weights.append([solver.addVar(lb=0, ub=1) for _ in axis])
            solver.addConsSOS2(weights[-1], list(range(len(axis))))
            solver.addCons(pyscipopt.quicksum(weights[-1]) == on)
            rest = total(argument) - pyscipopt.quicksum(w * x for w, x in zip(weights[-1], axis))
            if lookup._on is None or pin is not None:
                solver.addCons(rest == (pin or 0) * (1 - on))
            else:
                solver.addConsIndicator(rest <= 0, on)
                solver.addConsIndicator(-rest <= 0, on)
        if (holes := np.isnan(table.values)).any():
            solver.addCons(contract(1.0 * holes, weights) == 0)
        return contract(np.nan_to_num(table.values), weights)

    for atom in stated.atoms:
        if isinstance(atom, Product):
            known[atom] = defined(math.prod(map(total, atom._factors)))
        elif isinstance(atom, Lookup):
            known[atom] = look_up(atom)
        elif isinstance(atom, Call):
            known[atom] = defined(atom._function.formula(defined(total(atom._argument)), pyscipopt))
        elif isinstance(atom, Extremum):
            signed = [atom._sign * total(argument) for argument in atom._arguments]
            known[atom] = atom._sign * functools.reduce(larger, signed)
    for constraint in stated.constraints:
        body = total(constraint._expression)
        if constraint._on is None:
            solver.addCons(compare(body, constraint._sense))
            continue
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint._sense]:
            solver.addConsIndicator(sign * body <= 0, switch(constraint._on))
    solver.setObjective(total(stated.objective), "minimize" if stated.sign > 0 else "maximize")
    figures = run_scip(solver, limit, time.perf_counter() - started)
    if not (solutions := solver.getSols()):
        return figures, None
    return figures, Point(stated.variables, [solutions[0][known[v]] for v in stated.variables])


def compare(body: Any, relation: str) -> Any:
    return body <= 0 if relation == "<=" else body >= 0 if relation == ">=" else body == 0


def run_scip(solver: Any, limit: float, building: float) -> dict[str, Any]:
    solver.setParams({"limits/gap": 1e-4, "limits/time": max(limit - building, 0.1)})
    solver.optimize()
    solutions = solver.getSols()
    return {
        "status": "optimal" if solver.getStatus() in ("optimal", "gaplimit") else "time_limit",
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
