"""How far small errors in a plan can move the user's expressions.

A constraint holds only within a tolerance, so its terms are in *doubt* by what it is broken by.
Mostly that is harmless. But where a divisor is tiny, a violation of 1e-13 is worth 1e42.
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

_SMALL_DIVISOR = 1e-3  # of its largest term, or of 1
_HARMLESS = 1e-5  # of the objective's largest term, or of 1
_SWEEPS = 3  # through the constraints, before a divisor and after it

Values = Mapping[Expression, float]
Doubts = dict[Expression, float]


def total(expression: Expression, known: Values) -> float:
    if type(expression) is not Sum:
        return known[expression] + 0.0
    terms, constant = expression._linear()
    return math.fsum([constant, *[weight * known[atom] for atom, weight in terms.items()]])


def is_off(lookup: Lookup, known: Values) -> bool:
    return lookup._on is not None and total(lookup._on, known) < 0.5


def doubt_of(expression: Expression, doubts: Doubts) -> float:
    return sum(abs(a) * doubts.get(atom, 0.0) for atom, a in expression._linear()[0].items() if a)


def pass_on(doubts: Doubts, atoms: Iterable[Expression], known: Values) -> None:
    """Add the doubts that atoms take from their operands. A look-up's last digits are in doubt."""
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
    """Whether the objective rests on violations that a divisor or a logarithm magnifies.

    `excesses` has each constraint with what it is broken by, which is negative if it has slack.
    """
    if not (near_poles := {atom for atom in atoms if _is_near_a_pole(atom, known)}):
        return False
    excesses, magnifiers = list(excesses), set(near_poles)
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
    # From here on only the quotients' own doubts count.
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
    """Any term of a constraint may have to make up for its excess, and for the others' doubts."""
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
