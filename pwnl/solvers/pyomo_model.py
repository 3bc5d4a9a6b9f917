"""A Pyomo model under construction, for `Model.to_pyomo`."""

import math
import types
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

# Many solvers lack tanh, so it is left out here, and `Tanh` writes itself with exp.
FUNCTIONS = types.SimpleNamespace(exp=pyo.exp, log=pyo.log, sin=pyo.sin, cos=pyo.cos)


class PyomoModel:
    """Keeps the user's variables and constraints, by name, apart from those that are added."""

    def __init__(self, name: str, variables: Sequence[str]) -> None:
        self._model = model = pyo.ConcreteModel(name=name)
        model.variables = pyo.Var(variables)
        model.added_variables = pyo.VarList()
        model.constraints = pyo.Constraint(pyo.Any)
        model.added_constraints = pyo.ConstraintList()

    def stated(self, name: str, low: float, high: float, integer: bool, start: float | None) -> Any:
        """Add one of the user's variables."""
        variable = self._model.variables[name]
        if integer:
            variable.domain = pyo.Binary if low >= 0 and high <= 1 else pyo.Integers
        variable.bounds = low, high
        variable.set_value(start, skip_validation=True)
        return variable

    def added(self, low: float = -math.inf, high: float = math.inf, is_binary: bool = False) -> Any:
        """Add an auxiliary variable."""
        variable = self._model.added_variables.add()
        variable.domain = pyo.Binary if is_binary else pyo.Reals
        variable.bounds = float(low), float(high)
        return variable

    def defined(self, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
        """Add an auxiliary variable that equals a formula."""
        self.require((variable := self.added(low, high)) - value, "==")
        return variable

    def total(self, terms: Sequence[Any], constant: float) -> Any:
        """Return a sum."""
        return pyo.quicksum(terms, constant)

    def require(self, body: Any, sense: str, name: str | None = None) -> None:
        """Add the constraint `body sense 0`. A name that is used again gets a suffix."""
        if not pyo.is_potentially_variable(body):  # Pyomo takes no constraint on numbers alone.
            body = self.added(body, body)
        relation = body <= 0 if sense == "<=" else body >= 0 if sense == ">=" else body == 0
        constraints = self._model.constraints
        if name is None:
            self._model.added_constraints.add(relation)
        else:
            constraints[f"{name}#{len(constraints)}" if name in constraints else name] = relation

    def finished(self, objective: Any, maximises: bool) -> Any:
        """Set the objective, and return the `ConcreteModel`."""
        if not pyo.is_potentially_variable(objective):
            objective = self.added(objective, objective)
        sense = pyo.maximize if maximises else pyo.minimize
        self._model.objective = pyo.Objective(expr=objective, sense=sense)
        return self._model
