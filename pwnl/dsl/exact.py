"""`Model.to_pyomo`: the exact model in Pyomo, which is problem P of the paper.

It is written from the user's own expressions, with no lowering and no presolve, so that another
solver's answer is an independent opinion. Each look-up, product and function gets a variable. A
condition that holds only while a switch is on becomes a big-M row where the stated bounds give one.
Otherwise it is multiplied by the switch, which is exact too, but not linear.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product, atoms_of
from pwnl.dsl.guards import while_pinned
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.lowering import WAYS, pressures_of
from pwnl.dsl.snapshot import Snapshot
from pwnl.grid import Array
from pwnl.solvers.pyomo_model import FUNCTIONS, PyomoModel

_LARGEST_BIG_M = 1e6  # A larger one would let a solver's integrality tolerance free the row.


def exact_model(stated: Snapshot, name: str) -> Any:
    """Return a model as a Pyomo `ConcreteModel`."""
    writer = _Writer(stated, name)
    for atom in stated.atoms:
        writer.add_atom(atom)
    for constraint in stated.constraints:
        writer.require(constraint._expression, constraint._sense, constraint._on, constraint.name)
    return writer.model.finished(writer.value(stated.objective), stated.sign < 0)


class _Writer:
    """Translates atoms, each after its operands, and conditions on them."""

    def __init__(self, stated: Snapshot, name: str) -> None:
        self.model = PyomoModel(name, [variable.name for variable in stated.variables])
        self._unconfiner = stated.unconfiner()
        self._range = self._unconfiner.range_of
        minimised = stated.sign * stated.objective
        self._pressures = pressures_of(minimised, stated.constraints, stated.atoms)
        self._known: dict[Expression, Any] = {
            variable: self.model.stated(variable.name, low, high, variable.integer, variable.start)
            for variable, (low, high) in zip(stated.variables, stated.ranges)
        }
        self._weights: dict[Hashable, list[Any]] = {}

    def value(self, expression: Expression) -> Any:
        """Return an expression as one of Pyomo's, which is linear."""
        terms, constant = expression._linear()
        return self.model.total([weight * self._known[a] for a, weight in terms.items()], constant)

    def add_atom(self, atom: Expression) -> None:
        """Translate an atom. One that counts only in switched constraints gets its substitute."""
        if atom in self._known:
            return
        if (substitute := self._unconfiner.substitute(atom, atom)) is None:
            self._known[atom] = self._translated(atom)
            return
        for new in atoms_of([substitute]):
            self.add_atom(new)
        self._known[atom] = self._known[substitute]
        if isinstance(atom, Lookup) and (is_off := while_pinned(atom)) is not None:
            for argument, pin in zip(atom._arguments, atom._pins):
                if pin is not None:
                    self.require(argument - pin, "==", is_off)

    def require(
        self, expression: Expression, sense: str, on: Expression | None, name: str | None = None
    ) -> None:
        """Add the condition `expression sense 0`, which holds while `on` is 1, or always."""
        body = self.value(expression)
        if on is None:
            self.model.require(body, sense, name)
            return
        low, high = self._range(expression)
        for way in WAYS[sense]:
            self._at_most_zero(way * body, max(way * low, way * high), self.value(on), name)

    def _at_most_zero(self, body: Any, most: float, on: Any, name: str | None = None) -> None:
        """Add body <= 0 while `on` is 1. While it is 0, the body is known to be at most `most`."""
        is_linear = most <= _LARGEST_BIG_M
        self.model.require(body - max(most, 0.0) * (1 - on) if is_linear else on * body, "<=", name)

    def _translated(self, atom: Expression) -> Any:
        if isinstance(atom, Lookup):
            return self._look_up(atom)
        if isinstance(atom, Extremum):
            return self._extremum(atom)
        if isinstance(atom, Product):
            powers = {factor: atom._factors.count(factor) for factor in atom._factors}
            return self.model.defined(math.prod(self.value(f) ** n for f, n in powers.items()))
        assert isinstance(atom, Call)
        argument = self.model.defined(self.value(atom._argument), atom._function.domain[0])
        return self.model.defined(atom._function.formula(argument, FUNCTIONS))

    def _extremum(self, atom: Extremum) -> Any:
        """Bound a maximum by each argument. Unless that suffices, a binary picks one to equal."""
        largest = self.model.added()
        arguments = [atom._sign * argument for argument in atom._arguments]
        for argument in arguments:
            self.model.require(self.value(argument) - largest, "<=")
        if -atom._sign in self._pressures.get(atom, WAYS["=="]):
            picks = [self.model.added(0, 1, is_binary=True) for _ in arguments]
            self.model.require(sum(picks) - 1, "==")
            ranges = list(map(self._range, arguments))
            top = max(high for _, high in ranges)
            for argument, (low, _), pick in zip(arguments, ranges, picks):
                self._at_most_zero(largest - self.value(argument), top - low, pick)
        return atom._sign * largest

    def _look_up(self, lookup: Lookup) -> Any:
        """Return the sum of the table's values, each times the product of its axes' weights."""
        table, values = lookup._table, lookup._table.values
        weights: list[list[Any]] = []
        for position in reversed(range(table.ndim)):
            argument, axis = lookup._arguments[position], table._axes[position]
            terms, constant = argument._linear()
            if not terms and values.ndim > 1 and table._holds(position, constant):
                at = table._on_axis(position, [constant])
                values = grid.resample(values, position, axis, at).squeeze(position)
                continue
            pin = lookup._pins[position]
            key = _key(argument), axis.tobytes(), lookup._on is not None and _key(lookup._on), pin
            if key not in self._weights:
                self._weights[key] = self._sos2(argument, axis, lookup._on, pin)
            weights.insert(0, self._weights[key])
        if (holes := np.isnan(values)).any():
            self.model.require(self._interpolated(1.0 * holes, weights), "==")
        return self._interpolated(np.nan_to_num(values), weights)

    def _sos2(
        self, argument: Expression, axis: Array, switch: Expression | None, pin: float | None
    ) -> list[Any]:
        """Return the weights of an axis's breakpoints. A binary for each interval allows two."""
        model, on = self.model, 1.0 if switch is None else self.value(switch)
        weights = [model.added(0, 1) for _ in axis]
        model.require(sum(weights) - on, "==")
        if len(axis) > 2:
            intervals = [model.added(0, 1, is_binary=True) for _ in axis[1:]]
            model.require(sum(intervals) - on, "==")
            for k, weight in enumerate(weights):
                model.require(weight - sum(intervals[max(k - 1, 0) : k + 1]), "<=")
        rest = self.value(argument) - sum(x * weight for x, weight in zip(axis.tolist(), weights))
        if switch is None or pin is not None:
            model.require(rest - (pin or 0.0) * (1 - on), "==")
        else:
            low, high = self._range(argument)
            self._at_most_zero(rest, high, on)
            self._at_most_zero(-rest, -low, on)
        return weights

    def _interpolated(self, values: Array, weights: Sequence[list[Any]]) -> Any:
        """Interpolate along one axis at a time, which needs the fewest products."""
        if not values.any():
            return 0.0
        inner = values.tolist()
        if values.ndim > 1:
            inner = [self._interpolated(layer, weights[1:]) for layer in values]
        mean = sum(weight * value for weight, value in zip(weights[0], inner))
        return self.model.defined(mean, min(values.min(), 0.0), max(values.max(), 0.0))


def _key(expression: Expression) -> Hashable:
    """Return a key that two spellings of one sum share."""
    terms, constant = expression._linear()
    return tuple(zip(map(id, terms), terms.values())), constant
