"""Find the look-ups and functions that count only while a switched constraint is on.

A look-up confines its arguments to the table's domain, and a root, a logarithm or a divisor to the
function's. If it occurs only in switched constraints, it must do so only while one of those is on.
Their switches are the atom's *guard*.
"""

from collections.abc import Hashable, Iterable, Sequence

from pwnl.dsl.expression import Constraint, Expression, atoms_of
from pwnl.dsl.lookup import Lookup

Guard = dict[Hashable, Expression]  # switches, by `switch_key`


def switch_key(switch: Expression) -> Hashable:
    """Return a key that two spellings of one switch share, such as two of 1 - b."""
    terms, constant = switch._linear()
    return tuple(map(id, terms)), constant


def guards_of(
    unconditional: Iterable[Expression],
    constraints: Sequence[Constraint],
    atoms: Sequence[Expression],
) -> dict[Expression, Guard]:
    """Return the guard of each atom that has one. Each of `atoms` follows its operands."""
    guards: dict[Expression, Guard] = {}
    if all(constraint._on is None for constraint in constraints):
        return guards
    unswitched = (c._expression for c in constraints if c._on is None)
    always = set(atoms_of([*unconditional, *unswitched]))

    def pass_down(expression: Expression, guard: Guard) -> None:
        for atom in expression._linear()[0]:
            if atom._depth and atom not in always:
                guards.setdefault(atom, {}).update(guard)

    for constraint in constraints:
        if constraint._on is not None:
            pass_down(constraint._expression, {switch_key(constraint._on): constraint._on})
    for atom in reversed(atoms):
        if atom in guards:
            # off_at= applies even if the constraint is off.
            if (is_off := while_pinned(atom)) is not None:
                guards[atom][switch_key(is_off)] = is_off
            for operand in atom._operands():
                pass_down(operand, guards[atom])
    return guards


def while_pinned(atom: Expression) -> Expression | None:
    """Return the switch under which a look-up's arguments are pinned, if it has any pins."""
    if isinstance(atom, Lookup) and atom._on is not None and set(atom._pins) != {None}:
        return 1 - atom._on
    return None


def is_always_on(guard: Guard) -> bool:
    """Whether the guard has both a binary and its complement."""
    return any(switch_key(1 - switch) in guard for switch in guard.values())
