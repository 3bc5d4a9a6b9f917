"""Test whether two constraints or atoms that were built separately are structurally equal."""

import functools
import hashlib
from collections.abc import Hashable, Iterable

import numpy as np

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Constraint, Expression, Product, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.tables.table import Table


class Numbering:
    """Gives the same number to atoms that have the same content."""

    def __init__(self) -> None:
        self.numbers: dict[Expression, int] = {}
        self._by_content: dict[Hashable, int] = {}

    def add(self, atoms: Iterable[Expression]) -> None:
        """Number some atoms, each of which must come after the atoms in its operands."""
        for atom in atoms:
            if atom not in self.numbers:
                operands = list(map(self.of_sum, atom._operands()))
                content = (
                    _kind(atom),
                    *(sorted(operands) if isinstance(atom, Product) else operands),
                )
                self.numbers[atom] = self._by_content.setdefault(content, len(self._by_content))

    def of_sum(self, expression: Expression) -> tuple[tuple[tuple[int, float], ...], float]:
        """Return what equal sums of numbered atoms share."""
        terms, constant = expression._linear()
        return tuple(sorted((self.numbers[a], weight) for a, weight in terms.items())), constant


def say_the_same(first: Constraint, second: Constraint, switch: Expression | None) -> bool:
    """Return whether `first`, with its own switch, equals `second` with the given switch."""
    sides = [
        [part for part in side if part is not None]
        for side in ((first._expression, first._on), (second._expression, switch))
    ]
    numbering = Numbering()
    numbering.add(atoms_of(part for side in sides for part in side))
    ours, theirs = ([*map(numbering.of_sum, side)] for side in sides)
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
