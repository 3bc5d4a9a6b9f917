"""Test whether two constraints that were built separately are structurally equal."""

import functools
import hashlib
from collections.abc import Hashable

import numpy as np

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Constraint, Expression, Product, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.tables.table import Table


def say_the_same(first: Constraint, second: Constraint, switch: Expression | None) -> bool:
    """Return whether `first`, with its own switch, equals `second` with the given switch."""
    numbers: dict[Expression, int] = {}  # Atoms with the same content get the same number.
    contents: dict[Hashable, int] = {}

    def of_sum(expression: Expression | None) -> Hashable:
        if expression is None:
            return None
        terms, constant = expression._linear()
        return tuple(sorted((numbers[atom], weight) for atom, weight in terms.items())), constant

    sides = [(first._expression, first._on), (second._expression, switch)]
    for atom in atoms_of(part for side in sides for part in side if part is not None):
        content = _kind(atom), tuple(map(of_sum, atom._operands()))
        numbers[atom] = contents.setdefault(content, len(contents))
    ours, theirs = ([*map(of_sum, side)] for side in sides)
    return first._sense == second._sense and ours == theirs


def _kind(atom: Expression) -> Hashable:
    """Return what tells an atom from others with the same operands."""
    if isinstance(atom, Lookup):
        return atom._pins, _content(atom._table)
    if isinstance(atom, Call):
        return atom._function
    if isinstance(atom, Extremum):
        return atom._name
    return "product" if isinstance(atom, Product) else id(atom)


@functools.lru_cache(maxsize=1)  # A family's constraints mostly share one table.
def _content(table: Table) -> bytes:
    arrays = [np.array(table.shape), *table._axes, table.values]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
