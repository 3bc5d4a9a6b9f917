"""Rewrite a guarded look-up or function, so that it confines nothing while its guard is off.

A look-up takes the guard g as its switch. A function f(a) becomes f(c + g * (a - c)), where c is a
number in its domain. Neither value matters while g is 0, since every constraint that holds it is
off then. `guards.py` finds the guards.
"""

import math
from collections.abc import Hashable, Mapping

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Constraint, Expression, atoms_of
from pwnl.dsl.guards import Guard, is_always_on, switch_key
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.ranges import can_confine, range_of
from pwnl.lowered.functions import Interval

_ANY = (-math.inf, math.inf)
# An implied bound may pass 0 by this fraction of its range through rounding alone.
_ROUNDING = 1e-6


class Unconfiner:
    """Makes the substitutes for a model's guarded atoms. `ranges` holds the variables' ranges."""

    def __init__(
        self, guards: Mapping[Expression, Guard], ranges: Mapping[Expression, Interval]
    ) -> None:
        self._guards = guards
        self._ranges = dict(ranges)
        self._switches: dict[frozenset[Hashable], Expression] = {}
        self._while_off: dict[Expression, Interval] = {}  # while a switch of its guard is off

    def range_of(self, expression: Expression) -> Interval:
        """Return an expression's range, with the substitutes that have been made so far."""
        return range_of(expression, self._ranges)

    def substitute(self, atom: Expression, within: Expression) -> Lookup | Call | None:
        """Return what to lower in place of an atom, or None if it can stay.

        `within` is the atom of the user's that has the guard: itself, or a product that it joins.
        """
        guard = self._guards.get(within)
        if not guard or is_always_on(guard) or not can_confine(atom, self._ranges):
            return None
        if isinstance(atom, Call):
            idle, argument = self._argument(atom, self._any_of(guard))
            self._note_idle(within, atom._function.image(idle, idle) if atom is within else _ANY)
            return Call(atom._function, argument)
        assert isinstance(atom, Lookup)
        if atom._on is not None and switch_key(atom._on) in guard:
            return None  # Its own switch is on only while the guard is.
        self._note_idle(atom, (0.0, 0.0))
        on = self._any_of(guard) if atom._on is None else self._any_of(guard) * atom._on
        return Lookup(atom._table, atom._arguments, on, (None,) * len(atom._pins))

    def _note_idle(self, atom: Expression, idle: Interval) -> None:
        """Widen an atom's range by its value while off, which the atoms around it will meet."""
        low, high = range_of(atom, self._ranges)
        self._ranges[atom] = min(low, idle[0]), max(high, idle[1])
        self._while_off[atom] = idle if len(self._guards[atom]) == 1 else self._ranges[atom]

    def limits(self, constraint: Constraint) -> list[Interval]:
        """Return loose limits on a switched constraint's expression, which hold on or off.

        A quotient whose divisor touches 0 has no range, and so no big-M. But if this switch alone
        guards it, it has a known value while the switch is off, and the constraint limits it else.
        """
        atoms = atoms_of([constraint._expression]) if constraint._on is not None else []
        while_off = {atom: self._while_off[atom] for atom in atoms if atom in self._while_off}
        if not any(isinstance(a, Call) and a._function.has_pole(0.0, 0.0) for a in while_off):
            return []
        variables = {atom: self._ranges[atom] for atom in atoms if not atom._depth}
        low, high = range_of(constraint._expression, variables | while_off)
        room = max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0) or 1.0
        above, below = (-math.inf, max(high, 0.0) + room), (min(low, 0.0) - room, math.inf)
        wanted = {"<=": [above], ">=": [below], "==": [above, below]}[constraint._sense]
        return [sides for sides in wanted if any(map(math.isfinite, sides))]

    def _any_of(self, guard: Guard) -> Expression:
        """Return a switch that is on when any of the guard's is."""
        first, *others = guard.values()
        switch = Extremum("max", (first, *others)) if others else first
        return self._switches.setdefault(frozenset(guard), switch)

    def _argument(self, call: Call, on: Expression) -> tuple[float, Expression]:
        """Return a number c in the function's domain, and the argument c + on * (a - c)."""
        argument = call._argument
        low, high = range_of(call._argument, self._ranges)
        may_be_negative = call._function.domain[0] < 0
        if may_be_negative and min(-low, high) > _ROUNDING * max(-low, high):
            # Only a divisor made of integers may change sign. Multiply term by term, so that
            # presolve still sees the integers.
            terms, constant = argument._linear()
            return high, sum(
                (a * (on * atom) for atom, a in terms.items()), high + (constant - high) * on
            )
        end = low if may_be_negative and -low > high else max(high, 0.0)
        idle = math.copysign(min(abs(end), 1.0), end) or 1.0
        return idle, idle + on * (argument - idle)
