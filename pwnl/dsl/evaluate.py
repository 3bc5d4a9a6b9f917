"""Evaluate the user's own expressions at a point, with no help from the lowered form."""

import contextlib
import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.dsl.calls import Call, Extremum, value_at
from pwnl.dsl.doubts import doubt_of, is_magnified, is_off, pass_on, total
from pwnl.dsl.expression import Constraint, Expression, Product, as_expression, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.names import find, named_atoms, unknown_name
from pwnl.dsl.variable import Variable
from pwnl.errors import DomainError, ModelError, UsageError
from pwnl.tolerances import LAST_DIGITS

FEASIBILITY = 1e-6  # the tolerance, relative to a constraint's largest term, or to 1
_ON_BREAKPOINT = 1e-8  # An argument that is an expression may miss a breakpoint by this share.


class Point:
    """The values of a model's variables, as they were when it was solved."""

    named: Mapping[str, Any] = {}  # the model's variables and expressions, by the user's names

    def __init__(self, variables: Sequence[Variable], values: Iterable[float]) -> None:
        numbers = [value + 0.0 for value in values]
        self._by_key = {variable._key: value for variable, value in zip(variables, numbers)}
        self.by_name = {variable.name: value for variable, value in zip(variables, numbers)}

    def __getstate__(self) -> dict[str, Any]:
        # Inner atoms first, so that pickle never has to recurse through deep nesting.
        return {"_atoms": named_atoms(self.named), **vars(self)}

    def __getitem__(self, item: Any) -> Any:
        """Return a number for an expression, and the same shape for a collection of them."""
        if isinstance(item := self.resolved(item), str):
            return self.by_name[item]
        if isinstance(item, Mapping):
            values = [self[value] for value in item.values()]
            return item._shaped(values) if hasattr(item, "_shaped") else dict(zip(item, values))
        if hasattr(item, "iloc"):
            return item.map(self.__getitem__)
        if np.iterable(item):
            values = [self[value] for value in item]
            is_regular = len({np.shape(value) for value in values}) < 2
            return np.array(values) if is_regular else values
        expression = as_expression(item, "what a result is asked for")
        return total(expression, self.atom_values(atoms_of([expression])))

    def resolved(self, item: Any) -> Any:
        """Return what a name stands for. A single variable's own name, or no name, stays."""
        if not isinstance(item, str):
            return item
        if item in self.by_name and item not in self.named:
            return item
        if (found := find(item, self.named)) is None:
            raise unknown_name(item, [*self.named, *self.by_name])
        return found

    def positions_of(self, item: Any) -> list[int]:
        """Return the place in the model of a variable, or of each in a collection."""
        self[item]  # This raises for variables of another model.
        places = {key: k for known in (self._by_key, self.by_name) for k, key in enumerate(known)}
        found = []
        waiting = [item]
        for member in map(self.resolved, waiting):
            if isinstance(member, str | Variable):
                found.append(places[member if isinstance(member, str) else member._key])
            elif isinstance(member, Mapping) or hasattr(member, "iloc"):
                waiting.extend(
                    member.values() if isinstance(member, Mapping) else member.to_numpy().flat
                )
            elif np.iterable(member):
                waiting.extend(member)
            else:
                raise UsageError(
                    f"only a variable has bounds, and {member} is none. Limit it by a constraint, "
                    "and ask for that one's shadow_price."
                )
        return found

    def with_values(self, values: Sequence[float]) -> "Point":
        """Return a copy with other values, which are given in the order of the variables."""
        point = copy.copy(self)
        point._by_key = dict(zip(self._by_key, values))
        point.by_name = dict(zip(self.by_name, values))
        return point

    def assign(self, variable: Variable, value: float) -> None:
        """Set one variable's value in place."""
        self._by_key[variable._key] = self.by_name[variable.name] = value

    def is_of(self, variables: Sequence[Variable]) -> bool:
        """Return whether the point belongs to the model that has these variables, or more."""
        return self._by_key.keys() <= {variable._key for variable in variables}

    def slack(self, constraint: Constraint) -> float:
        """Return a constraint's slack: 0 for an equation, and infinite if it is switched off."""
        with contextlib.suppress(DomainError):  # A constraint that is off need not have a value.
            self[constraint._expression]  # This refuses a constraint of another model.
        if constraint._sense == "==":
            return 0.0
        if constraint._on is not None and self[constraint._on] < 0.5:
            return math.inf
        value = self[constraint._expression]
        return max(0.0, -value if constraint._sense == "<=" else value)

    def objective_if_feasible(
        self, objective: Expression, constraints: Iterable[Constraint], atoms: Sequence[Expression]
    ) -> float | None:
        """Return the objective's value if the point is feasible, and else None.

        This checks the constraints, and the domains and `off_at` values of the look-ups among
        `atoms`.
        """
        try:
            known = self.atom_values(atoms)
        except DomainError:
            return None
        if not all(map(math.isfinite, known.values())):
            return None
        demands = [
            (argument - pin if pin else argument, "==")
            for atom in atoms
            if isinstance(atom, Lookup) and is_off(atom, known)
            for argument, pin in zip(atom._arguments, atom._pins)
            if pin is not None
        ]
        demands += [
            (c._expression, c._sense) for c in constraints if c._on is None or self[c._on] > 0.5
        ]
        if not all(holds(*demand, known) for demand in demands):
            return None
        excesses = (
            (expression, excess_of(expression, sense, known)) for expression, sense in demands
        )
        return None if is_magnified(objective, excesses, atoms, known) else total(objective, known)

    def atom_values(self, atoms: Iterable[Expression]) -> dict[Expression, float]:
        """Return the value of each atom. Each must come after the atoms in its operands."""
        known: dict[Expression, float] = {}
        for atom in atoms:
            known[atom] = self.value_of(atom, known)
        return known

    def value_of(self, atom: Expression, known: Mapping[Expression, float]) -> float:
        """Return an atom's value, given those of the atoms in its operands."""
        if isinstance(atom, Variable) and atom._key in self._by_key:
            return self._by_key[atom._key]
        if isinstance(atom, Product):
            return math.prod([total(factor, known) for factor in atom._factors])
        if isinstance(atom, Lookup):
            return 0.0 if is_off(atom, known) else _look_up(atom, known)
        if isinstance(atom, Call):
            return _call(atom, known)
        if isinstance(atom, Extremum):
            values = (atom._sign * total(argument, known) for argument in atom._arguments)
            return atom._sign * max(values)
        raise ModelError(
            f"'{atom}' was not in the model when it was solved: it is newer, or belongs "
            "to another model. Solve its model again."
        )


def excess_of(expression: Expression, sense: str, known: Mapping[Expression, float]) -> float:
    """Return by how much `expression sense 0` is broken, which is negative if it has slack."""
    value = total(expression, known)
    return abs(value) if sense == "==" else value if sense == "<=" else -value


def holds(expression: Expression, sense: str, known: Mapping[Expression, float]) -> bool:
    """Return whether `expression sense 0` holds, within the tolerance."""
    excess = excess_of(expression, sense, known)
    if excess <= 0.5 * FEASIBILITY:
        return True
    terms, constant = expression._linear()
    # Integers are exact, so their terms count as part of the constant: a big-M then cancels.
    exact = [constant]
    inexact = [0.0]
    for atom, weight in terms.items():
        is_exact = isinstance(atom, Variable) and atom.integer
        (exact if is_exact else inexact).append(weight * known[atom])
    allowed = 0.5 * FEASIBILITY * max(map(abs, [math.fsum(exact), *inexact]))
    allowed += 2 * LAST_DIGITS * max(map(abs, exact))
    return excess <= allowed or excess <= allowed + _blur(expression, known)


def _blur(expression: Expression, known: Mapping[Expression, float]) -> float:
    """Return how far the last digit of their arguments moves an expression's look-ups.

    On a step 1e-9 wide, no floating-point number may give the value that a constraint asks for.
    """
    blurs: dict[Expression, float] = {}
    pass_on(blurs, (a for a in atoms_of([expression]) if isinstance(a, Product | Lookup)), known)
    return doubt_of(expression, blurs)


def size_of(atom: Expression, value: float) -> float:
    """Return the magnitude to which an atom's rounding error is proportional.

    For a variable near 0, that is the width of its range, up to 1.
    """
    return max(abs(value), min(atom.ub - atom.lb, 1.0) if isinstance(atom, Variable) else 0.0)


def _call(call: Call, known: Mapping[Expression, float]) -> float:
    x = total(call._argument, known)
    terms, constant = call._argument._linear()
    if call._function.domain[0] == 0 and x < 0:  # A sum may miss the edge of a root's domain.
        size = max(
            abs(constant), *(abs(a) * size_of(atom, known[atom]) for atom, a in terms.items())
        )
        x = 0.0 if -x <= _ON_BREAKPOINT * size else x
    return value_at(call._function, x)


def _look_up(lookup: Lookup, known: Mapping[Expression, float]) -> float:
    table = lookup._table
    point = [total(argument, known) for argument in lookup._arguments]
    if all(axis[0] <= x <= axis[-1] for axis, x in zip(table._axes, point)):
        value = grid.interpolate_one(table._axes, table.values, point)
        if not math.isnan(value):
            return float(value)
    value = table(*(grid.snap(axis, x, _ON_BREAKPOINT) for axis, x in zip(table._axes, point)))
    if math.isnan(value):
        raise DomainError(f"{lookup} has no value here: the table has a hole at {tuple(point)}.")
    return value
