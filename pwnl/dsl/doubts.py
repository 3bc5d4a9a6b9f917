"""Propagate a solution's small errors through the user's expressions.

A constraint holds only within a tolerance, so each of its terms may be in error by the violation.
The code calls such a propagated error a *doubt*. It is usually harmless, but where a divisor is
tiny, a violation of 1e-13 can change a quotient by 1e42.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pwnl import grid
from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product, Sum
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.variable import Variable
from pwnl.lowered.functions import Log

_SMALL_DIVISOR = 1e-3  # A divisor is small below this fraction of its largest term, or of 1.
_HARMLESS = 1e-5  # a harmless error, relative to the objective's largest term, or to 1
_SWEEPS = 3  # passes through the constraints, both before and after the divisors

Values = Mapping[Expression, float]
Doubts = dict[Expression, float]


def total(expression: Expression, known: Values) -> float:
    """Return an expression's value, given the values of its atoms."""
    if type(expression) is not Sum:
        return known[expression] + 0.0
    terms, constant = expression._linear()
    return math.fsum([constant, *[weight * known[atom] for atom, weight in terms.items()]])


def is_off(lookup: Lookup, known: Values) -> bool:
    """Return whether a look-up has a switch whose value is 0."""
    return lookup._on is not None and total(lookup._on, known) < 0.5


def doubt_of(expression: Expression, doubts: Doubts) -> float:
    """Return an expression's propagated error, given the errors of its atoms."""
    return sum(abs(a) * doubts.get(atom, 0.0) for atom, a in expression._linear()[0].items() if a)


def pass_on(doubts: Doubts, atoms: Iterable[Expression], known: Values) -> None:
    """Propagate errors from the operands to the given atoms, updating `doubts` in place.

    A look-up also gets the error that the rounding of its arguments causes.
    """
    for atom in atoms:
        moves = [doubt_of(operand, doubts) for operand in atom._operands()]
        doubt = max(moves) if isinstance(atom, Extremum) else 0.0
        if isinstance(atom, Product):
            sizes = [abs(total(factor, known)) for factor in atom._factors]
            others = (math.prod(sizes[:k] + sizes[k + 1 :]) for k in range(len(sizes)))
            doubt = sum(move * other for move, other in zip(moves, others) if move and other)
        elif isinstance(atom, Lookup) and not is_off(atom, known):
            point = np.array([total(argument, known) for argument in atom._arguments])
            steps = np.diag(np.spacing(abs(point)) + [doubt_of(a, doubts) for a in atom._arguments])
            nearby = point[:, None] + np.hstack([steps, -steps])
            values = grid.interpolate(atom._table._axes, atom._table.values, nearby)
            doubt = float(np.fmax.reduce(abs(values - known[atom]), initial=0.0))
        elif isinstance(atom, Call) and moves[0]:
            x = total(atom._argument, known)
            with np.errstate(invalid="ignore"):  # The move is away from 0, where a pole would be.
                doubt = abs(
                    float(atom._function.value(x + math.copysign(moves[0], x))) - known[atom]
                )
        doubts[atom] = max(doubts.get(atom, 0.0), doubt)


def is_magnified(
    objective: Expression,
    excesses: Iterable[tuple[Expression, float]],
    atoms: Sequence[Expression],
    known: Values,
) -> bool:
    """Return whether the objective depends on violations that a divisor or a log magnifies.

    `excesses` has each constraint with what it is broken by, which is negative if it has slack.
    """
    if not (near_poles := {atom for atom in atoms if _is_near_a_pole(atom, known)}):
        return False
    excesses = list(excesses)
    magnifiers = set(near_poles)
    for atom in atoms:
        if isinstance(atom, Product) and any(
            not magnifiers.isdisjoint(factor._linear()[0]) for factor in atom._factors
        ):
            magnifiers.add(atom)
    doubts: Doubts = {}
    for _ in range(_SWEEPS):
        _share_out(doubts, excesses, magnifiers)
        pass_on(doubts, (atom for atom in atoms if atom not in magnifiers), known)
    harmless = doubt_of(objective, doubts) + _HARMLESS * _size(objective, known)
    pass_on(doubts, atoms, known)
    # From here on, only the errors that originate in the quotients are propagated.
    doubts = {atom: doubts[atom] for atom in magnifiers}
    slacks = [(expression, min(excess, 0.0)) for expression, excess in excesses]
    for _ in range(_SWEEPS):
        pass_on(doubts, (atom for atom in atoms if atom not in magnifiers), known)
        if doubt_of(objective, doubts) > harmless:
            return True
        _share_out(doubts, slacks, magnifiers)
    return False


def _share_out(
    doubts: Doubts, excesses: Iterable[tuple[Expression, float]], spared: set[Expression]
) -> None:
    """Propagate errors through the constraints, to all atoms except `spared` and integers.

    Any term of a constraint may have to absorb its violation, and the errors of the other terms.
    """
    before = dict(doubts)
    for expression, excess in excesses:
        terms = {atom: abs(a) for atom, a in expression._linear()[0].items() if a}
        moves = {atom: a * before.get(atom, 0.0) for atom, a in terms.items()}
        second, first = sorted([0.0, 0.0, *moves.values()])[-2:]
        for atom, weight in terms.items():
            if atom not in spared and not (isinstance(atom, Variable) and atom.integer):
                owed = excess + (second if moves[atom] == first else first)
                doubts[atom] = max(doubts.get(atom, 0.0), owed / weight)


def _is_near_a_pole(atom: Expression, known: Values) -> bool:
    if not isinstance(atom, Call):
        return False
    has_pole = atom._function.has_pole(0.0, 0.0) or isinstance(atom._function, Log)
    argument = atom._argument
    return has_pole and abs(total(argument, known)) < _SMALL_DIVISOR * _size(argument, known)


def _size(expression: Expression, known: Values) -> float:
    terms, constant = expression._linear()
    return max(1.0, abs(constant), *(abs(weight * known[atom]) for atom, weight in terms.items()))
