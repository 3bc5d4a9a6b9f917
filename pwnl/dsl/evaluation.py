"""`Model.evaluate`: what a given plan costs, and what it breaks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pwnl import grid, markup
from pwnl.dsl.calls import Call
from pwnl.dsl.doubts import is_off, total
from pwnl.dsl.evaluate import FEASIBILITY, Point, excess_of, holds
from pwnl.dsl.expression import Constraint, Expression
from pwnl.dsl.guards import Guard
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.variable import Variable
from pwnl.errors import DomainError

Violation = tuple[str, float]  # what is broken, and by how much


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `Model.evaluate` has found about a plan.

    Attributes
    ----------
    objective : float
        The plan's objective. It is NaN if it needs a look-up or a function outside its domain.
    violations : dict of str to float
        How far each constraint, bound or domain is broken, in its own units, the worst first. A
        constraint goes by its name. For a point in a table's hole, the amount is the hole's weight
        in the interpolation. A constraint that needs a value which does not exist is left out.

    Examples
    --------
    >>> m = Model()
    >>> x = m.variable("x", 0, 5)
    >>> m.minimize(2 * x)
    >>> plan = m.evaluate({x: 7})
    >>> plan.objective, plan.is_feasible, plan.violations
    (14.0, False, {'x <= 5': 2.0})
    """

    objective: float
    violations: dict[str, float]

    @property
    def is_feasible(self) -> bool:
        """Whether the plan breaks nothing, within the tolerances that a solve allows."""
        return not self.violations

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        worst = markup.shorten([*self.violations.items()], describe, 12, "... {} more")
        return "Evaluation", [
            ("objective", f"{self.objective:.8g}"),
            ("is_feasible", str(self.is_feasible)),
            *markup.labelled(("violations", worst)),
        ]

    def __repr__(self) -> str:
        return markup.text_table(*self._summary())

    def _repr_html_(self) -> str:
        return markup.html_table(*self._summary())


def describe(violation: Violation) -> str:
    """Return a violation in words."""
    return f"{violation[0]!r} by {violation[1]:.3g}"


def evaluate(
    given: Mapping[Variable, float],
    objective: Expression,
    constraints: Sequence[Constraint],
    atoms: list[Expression],
    guards: Mapping[Expression, Guard],
) -> Evaluation:
    """Evaluate a model at some variables' values. What depends on any other is not judged."""
    point = Point(list(given), given.values())
    values: dict[Expression, float] = dict(given.items())
    found = [broken for pair in given.items() for broken in _of_variable(*pair)]
    known: dict[Expression, float] = {}
    for atom in atoms:
        if isinstance(atom, Variable):
            known[atom] = values.get(atom, math.nan)
            continue
        known[atom], broken = _of_atom(atom, point, known)
        switches = guards[atom].values() if atom in guards else None
        if switches is None or any(_is_on(switch, values) for switch in switches):
            found += broken
    for constraint in constraints:
        found += _of_constraint(constraint, values, known)
    violations: dict[str, float] = {}
    for name, amount in sorted(found, key=lambda violation: -violation[1]):
        violations[f"{name}#{len(violations)}" if name in violations else name] = amount
    return Evaluation(total(objective, known), violations)


def _is_on(switch: Expression, values: Mapping[Expression, float]) -> bool:
    return switch._linear()[0].keys() <= values.keys() and total(switch, values) > 0.5


def _of_variable(variable: Variable, value: float) -> Iterator[Violation]:
    """Yield a variable's broken bound, and its distance from a whole number if it is an integer."""
    low, high = variable._range()
    for sense, bound, excess in ((">=", low, low - value), ("<=", high, value - high)):
        if excess > FEASIBILITY * max(abs(bound), 1.0) or (variable.integer and excess >= 0.5):
            sense = "==" if low == high else sense
            yield f"{variable.name} {sense} {markup.number(bound)}", excess
    if variable.integer and (fraction := abs(value - round(value))) > FEASIBILITY:
        yield f"{variable.name} is whole", fraction


def _of_constraint(
    constraint: Constraint, values: Mapping[Expression, float], known: Mapping[Expression, float]
) -> Iterator[Violation]:
    if constraint._on is None or _is_on(constraint._on, values):
        yield from _if_broken(constraint.name, constraint._expression, constraint._sense, known)


def _if_broken(
    name: str, expression: Expression, sense: str, known: Mapping[Expression, float]
) -> Iterator[Violation]:
    if (excess := excess_of(expression, sense, known)) > 0 and not holds(expression, sense, known):
        yield name, excess


def _of_atom(
    atom: Expression, point: Point, known: Mapping[Expression, float]
) -> tuple[float, list[Violation]]:
    """Return an atom's value, or NaN if it has none, and the conditions of its own that fail."""
    if isinstance(atom, Lookup) and is_off(atom, known):
        pinned = [pair for pair in zip(atom._arguments, atom._pins) if pair[1] is not None]
        return 0.0, [
            broken
            for argument, pin in pinned
            for broken in _if_broken(
                f"{atom}: {argument} == {pin:.10g} while off", argument - pin, "==", known
            )
        ]
    operands = [total(operand, known) for operand in atom._operands()]
    if any(map(math.isnan, operands)):
        return math.nan, list(_outside(atom, operands)) if isinstance(atom, Lookup) else []
    try:
        if math.isfinite(value := point.value_of(atom, known)):
            return value, []
    except DomainError:
        if isinstance(atom, Lookup):
            return _beside_the_domain(atom, operands)
        if isinstance(atom, Call) and operands[0] < 0 <= atom._function.domain[0]:
            return math.nan, [(f"{atom}: {atom._argument} >= 0", -operands[0])]
    return math.nan, [(f"{atom} is finite", math.inf)]


def _outside(lookup: Lookup, operands: list[float]) -> Iterator[Violation]:
    """Yield each argument's distance beyond its axis."""
    if any(map(math.isnan, operands[lookup._table.ndim :])):  # It may be switched off.
        return
    for position, (axis, x) in enumerate(zip(lookup._table._axes, operands)):
        if not math.isnan(x) and not lookup._table._holds(position, x):
            yield (
                f"{lookup}: {lookup._table._range(position)}",
                float(max(axis[0] - x, x - axis[-1])),
            )


def _beside_the_domain(lookup: Lookup, operands: list[float]) -> tuple[float, list[Violation]]:
    """Return what `_of_atom` does, for a point that is outside a table or in a hole.

    Another solver's plan may miss a breakpoint by its tolerance, and then counts as on it.
    """
    table = lookup._table
    point = [float(grid.snap(axis, x, FEASIBILITY)) for axis, x in zip(table._axes, operands)]
    if outside := list(_outside(lookup, point)):
        return math.nan, outside
    if not math.isnan(value := table(*point)):
        return value, []
    weight = grid.interpolate(table._axes, 1.0 * np.isnan(table.values), np.c_[point])
    return math.nan, [(f"{lookup}: avoid the table's holes", float(weight[0]))]
