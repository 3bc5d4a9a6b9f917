"""MINLPLib instances, from a folder that has `instances.jsonl`. None is shipped here.

Each line has `name`, `sense`, `optimum`, `variables` (name: [lb, ub, C, I or B]), an `objective`
and `rows` ([name, formula, relation, side]). A formula is a number, a name or
[operator, *formulas].
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import baselines
from pwnl import Model


def read(folder: str) -> dict[str, Any]:
    with open(Path(folder, "instances.jsonl")) as file:
        return {instance["name"]: instance for instance in map(json.loads, file)}


def model(instance: dict[str, Any]) -> Model:
    m = Model(instance["name"])
    variables = {
        name: m.variable(name, lb, ub, integer=kind in "IB")
        for name, (lb, ub, kind) in instance["variables"].items()
    }
    for name, formula, relation, side in instance["rows"]:
        m.constraint(baselines.compare(_value(formula, variables, np) - side, relation), name)
    aim = m.maximize if instance["sense"] == "max" else m.minimize
    aim(_value(instance["objective"], variables, np))
    return m


def scip(instance: dict[str, Any], limit: float) -> dict[str, Any]:
    """Give SCIP the formulas as they stand, so that it owes nothing to pwnl's lowering."""
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    variables = {
        name: solver.addVar(name, kind, lb, ub)
        for name, (lb, ub, kind) in instance["variables"].items()
    }
    for _, formula, relation, side in instance["rows"]:
        solver.addCons(baselines.compare(_value(formula, variables, pyscipopt) - side, relation))
    level, is_max = solver.addVar(lb=None), instance["sense"] == "max"
    excess = level - _value(instance["objective"], variables, pyscipopt)
    solver.addCons(excess <= 0 if is_max else excess >= 0)
    solver.setObjective(level, "maximize" if is_max else "minimize")
    return baselines.run_scip(solver, limit, 0.0)


def _value(formula: Any, variables: dict[str, Any], functions: Any) -> Any:
    if not isinstance(formula, list):
        return variables.get(formula, formula)
    match [formula[0], *(_value(part, variables, functions) for part in formula[1:])]:
        case ["+", *terms]:
            return sum(terms)
        case ["*", *factors]:
            return math.prod(factors)
        case ["/", above, *below]:
            return above / math.prod(below)
        case ["^", base, float(exponent)] if exponent.is_integer():
            return base ** int(exponent)
        case ["^", base, exponent]:
            return base**exponent
        case ["abs", argument]:
            return abs(argument)
        case [name, argument]:
            return getattr(np if isinstance(argument, float) else functions, name)(argument)
    raise ValueError(f"unknown operator in {formula}")
