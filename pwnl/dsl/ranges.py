"""Interval arithmetic on the user's expressions, and whether an atom can leave its domain."""

import math
from collections.abc import Mapping

import numpy as np

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.lowered.functions import Interval, Power, times


def range_of(expression: Expression, known: dict[Expression, Interval]) -> Interval:
    """Return an expression's range. `known` holds the variables' ranges, and caches the rest."""
    for atom in atoms_of([expression]):
        if atom not in known:
            known[atom] = _range_of_atom(atom, known)
    return _range(expression, known)


def can_confine(atom: Expression, known: dict[Expression, Interval]) -> bool:
    """Whether the atom is a look-up or a function that has no value somewhere in the ranges."""
    if isinstance(atom, Call):
        low, high = range_of(atom._argument, known)
        return not low >= atom._function.domain[0] or atom._function.has_pole(low, high)
    if isinstance(atom, Lookup):
        ranges = (range_of(argument, known) for argument in atom._arguments)
        ends = ((axis[0], axis[-1]) for axis in atom._table._axes)
        is_inside = all(a <= low and high <= b for (a, b), (low, high) in zip(ends, ranges))
        return not is_inside or bool(np.isnan(atom._table.values).any())
    return False


def _range(expression: Expression, known: Mapping[Expression, Interval]) -> Interval:
    terms, constant = expression._linear()
    ends = [times([(weight, weight), known[atom]]) for atom, weight in terms.items()]
    return constant + sum(low for low, _ in ends), constant + sum(high for _, high in ends)


def _range_of_atom(atom: Expression, known: Mapping[Expression, Interval]) -> Interval:
    if isinstance(atom, Product):
        powers = ((Power(atom._factors.count(f)), f) for f in dict.fromkeys(atom._factors))
        return times([power.image(*_range(factor, known)) for power, factor in powers])
    if isinstance(atom, Call):
        low, high = (max(end, atom._function.domain[0]) for end in _range(atom._argument, known))
        return atom._function.image(low, high) if low < math.inf else (-math.inf, math.inf)
    if isinstance(atom, Extremum):
        lows, highs = zip(*(_range(argument, known) for argument in atom._arguments))
        pick = max if atom._sign > 0 else min
        return pick([*lows, *[0.0] * (atom._name == "abs")]), pick(highs)
    assert isinstance(atom, Lookup)
    values = np.append(atom._table.values, math.nan if atom._on is None else 0.0)
    return float(np.nanmin(values)), float(np.nanmax(values))
