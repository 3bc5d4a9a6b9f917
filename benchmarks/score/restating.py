"""State a model again, in another order or in other units. Its optimum stays the same."""

import functools
import math
import operator
from collections import defaultdict

import numpy as np

from pwnl import Model, Table, interp
from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product, Sum
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.variable import Variable

_UNITS = [1e-3, 0.1, 3.6, 1e3]  # each as a multiple of the model's own
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def restated(model: Model, seed: int, shuffles: bool, changes_units: bool) -> Model:
    """Return a copy with its variables and constraints shuffled, or its variables in other units.

    The continuous variables of one family share a unit, and the tables' axes follow it.
    """
    random, stated = np.random.default_rng(seed), model._snapshot()
    variables, constraints = list(zip(stated.variables, stated.ranges)), list(stated.constraints)
    if shuffles:
        random.shuffle(variables)
        random.shuffle(constraints)
    units = defaultdict(lambda: float(random.choice(_UNITS)) if changes_units else 1.0)
    copy = _Copy()
    for variable, bounds in variables:
        copy.add(variable, bounds, 1.0 if variable.integer else units[variable.name.split("[")[0]])
    for own in constraints:
        holds = _RELATIONS[own._sense](copy.of(own._expression), 0)
        copy.model.constraint(holds, on=None if own._on is None else copy.of(own._on))
    (copy.model.minimize if stated.sign > 0 else copy.model.maximize)(copy.of(stated.objective))
    return copy.model


class _Copy:
    def __init__(self) -> None:
        self.model = Model()
        self._atoms: dict[Expression, Expression] = {}
        self._variables: dict[Expression, tuple[Variable, float]] = {}  # each with its unit
        self._table = functools.cache(_in_units)

    def add(self, old: Variable, bounds: tuple[float, float], unit: float) -> None:
        kind = {"binary": old.binary, "integer": old.integer}
        new = self.model.variable(old.name, bounds[0] / unit, bounds[1] / unit, **kind)
        self._variables[old], self._atoms[old] = (new, unit), new if unit == 1 else unit * new

    def of(self, expression: Expression) -> Expression:
        if isinstance(expression, Sum):
            terms, constant = expression._linear()
            return Sum(tuple((weight, self.of(atom)) for atom, weight in terms.items()), constant)
        if expression not in self._atoms:
            self._atoms[expression] = self._of_atom(expression)
        return self._atoms[expression]

    def _of_atom(self, atom: Expression) -> Expression:
        if isinstance(atom, Product):
            return math.prod(map(self.of, atom._factors))
        if isinstance(atom, Call):
            return Call(atom._function, self.of(atom._argument))
        if isinstance(atom, Extremum):
            return Extremum(atom._name, tuple(map(self.of, atom._arguments)))
        assert isinstance(atom, Lookup)
        arguments, units = zip(
            *(self._variables.get(a) or (self.of(a), 1.0) for a in atom._arguments)
        )
        table = self._table(atom._table, units)
        if atom._on is None:
            return interp(table, *arguments)
        pins = tuple(pin and pin / unit for pin, unit in zip(atom._pins, units))
        return Lookup(table, arguments, self.of(atom._on), pins)


def _in_units(table: Table, units: tuple[float, ...]) -> Table:
    axes = {name: axis / unit for (name, axis), unit in zip(table.axes.items(), units)}
    return Table(axes, table.values, table.name)
