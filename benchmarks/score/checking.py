"""Check a plan against its model, with SciPy's interpolator in place of pwnl's own."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pwnl import Model, Result, Table
from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product, Sum
from pwnl.dsl.lookup import Lookup

TOLERANCE = 1e-5  # of a constraint's largest term, or of 1


def faults(model: Model, result: Result) -> list[str]:
    """Return what a result's plan breaks, and whether it has the objective that is claimed."""
    stated = model._snapshot()
    plan = _Plan({variable: result[variable] for variable in stated.variables})
    for variable, (low, high) in zip(stated.variables, stated.ranges):
        x = plan.value(variable)
        plan.demand(f"the bounds of {variable.name}", max(low - x, x - high), x)
        plan.demand(f"{variable.name} being whole", variable.integer * abs(x - round(x)), 0)
    for own in stated.constraints:
        if own._on is None or plan.value(own._on) > 0.5:
            value = plan.value(own._expression)
            excess = {"<=": value, ">=": -value, "==": abs(value)}[own._sense]
            plan.demand(own.name, excess, max(map(abs, plan.terms(own._expression))))
    error = abs(plan.value(stated.objective) - result.objective)
    plan.demand("the objective's value", error, result.objective)
    return plan.faults


class _Plan:
    def __init__(self, values: dict[Expression, float]) -> None:
        self._values, self._interpolator = values, functools.cache(_interpolator)
        self.faults: list[str] = []

    def demand(self, what: str, excess: float, size: float) -> None:
        if not excess <= TOLERANCE * max(abs(size), 1):
            self.faults.append(f"the plan misses {what} by {excess:.3g}")

    def terms(self, expression: Expression) -> list[float]:
        terms, constant = expression._linear()
        return [constant, *(weight * self.value(atom) for atom, weight in terms.items())]

    def value(self, expression: Expression) -> float:
        if expression not in self._values:
            self._values[expression] = self._evaluated(expression)
        return self._values[expression]

    def _evaluated(self, own: Expression) -> float:
        if isinstance(own, Sum):
            return math.fsum(self.terms(own))
        if isinstance(own, Product):
            return math.prod(map(self.value, own._factors))
        if isinstance(own, Call):
            return float(own._function.value(np.float64(self.value(own._argument))))
        if isinstance(own, Extremum):
            return (min if own._name == "min" else max)(map(self.value, own._arguments))
        assert isinstance(own, Lookup)
        return self._looked_up(own)

    def _looked_up(self, lookup: Lookup) -> float:
        table, point = lookup._table, [self.value(argument) for argument in lookup._arguments]
        if lookup._on is not None and self.value(lookup._on) < 0.5:
            for x, pin in zip(point, lookup._pins):
                self.demand(f"a pin of {table.name}", 0 if pin is None else abs(x - pin), x)
            return 0.0
        inside = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(point, table.axes.values())]
        for x, nearest in zip(point, inside):
            self.demand(f"the domain of {table.name}", abs(x - nearest), x)
        value, weight_on_holes = self._interpolator(table)(inside)[0]
        self.demand(f"the data of {table.name}", weight_on_holes, 0)
        return float(value)


def _interpolator(table: Table) -> Callable[[list[float]], np.ndarray]:
    """It gives the table's value, and the weight on grid points that have none."""
    values = np.stack([np.nan_to_num(table.values), np.isnan(table.values)], axis=-1)
    return RegularGridInterpolator(list(table.axes.values()), values)
