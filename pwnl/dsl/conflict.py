"""Explain an infeasible model by a small set of conditions that cannot hold together."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeGuard

from pwnl import markup
from pwnl.dsl.calls import Call
from pwnl.dsl.expression import Constraint, Expression, as_expression, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.snapshot import Snapshot
from pwnl.dsl.variable import Variable
from pwnl.errors import LimitError, ModelError
from pwnl.search.status import Status


class _Bound(NamedTuple):
    """One bound of a variable, as a condition that may be part of a conflict."""

    variable: Variable
    side: int  # 0 for the lower, 1 for the upper


_Condition = Constraint | _Bound | Lookup | Call


@dataclass(frozen=True, repr=False)
class Conflict:
    """Conditions that cannot all hold, as :meth:`Model.explain_infeasibility` finds them.

    Integer variables stay integer throughout, so that condition is never listed.

    Attributes
    ----------
    constraints : tuple of Constraint
        The model's constraints that take part.
    bounds : tuple of str
        The variables' bounds that take part, in words.
    tables : tuple of str
        The domain of each look-up, root or logarithm that takes part, in words.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y >= 3, "demand")
    >>> conflict = m.explain_infeasibility()
    >>> [constraint.name for constraint in conflict.constraints], conflict.bounds
    (['demand'], ('x <= 1', 'y <= 1'))
    """

    constraints: tuple[Constraint, ...]
    bounds: tuple[str, ...]
    tables: tuple[str, ...]

    def _rows(self) -> list[tuple[str, str]]:
        parts = {"constraints": self.constraints, "bounds": self.bounds, "tables": self.tables}
        return markup.labelled(
            *(
                (label, markup.shorten(items, str, 40, "... {} more"))
                for label, items in parts.items()
            )
        )

    def __repr__(self) -> str:
        return markup.text_table("These cannot all hold:", self._rows())

    def _repr_html_(self) -> str:
        return markup.html_table("These cannot all hold:", self._rows())


def find_conflict(model: Snapshot, time_limit: float) -> Conflict:
    """Find a conflict, by dropping conditions for as long as the rest is proved infeasible."""
    # Imported here, so that `import pwnl` can export Conflict without loading the search.
    from pwnl.search.clock import Clock
    from pwnl.search.context import SolveContext
    from pwnl.search.options import Options
    from pwnl.search.solve import search_model, solving

    clock = Clock(time.perf_counter(), time_limit)
    search = SolveContext(model.check, Options(), clock)

    def status(conditions: Sequence[_Condition], share: float) -> Status:
        kept = _keeping(model, conditions)
        with solving():
            return search_model(
                kept, search.inner(kept.check, time_limit=share * clock.seconds_left)
            )

    def is_infeasible(conditions: Sequence[_Condition]) -> bool:
        try:
            return clock.seconds_left > 0 and status(conditions, 0.1) == Status.INFEASIBLE
        except (ModelError, LimitError):  # Without some bounds, it cannot be searched.
            return False

    conditions = list(_conditions(model))
    if (found := status(conditions, 1.0)) != Status.INFEASIBLE:
        verdict = (
            "is feasible" if found == Status.OPTIMAL else f"is not proved infeasible ({found})"
        )
        raise ModelError(f"the model {verdict}, so there is no conflict to explain.")
    kept = _needed(conditions, is_infeasible)
    constraints = tuple(item for item in kept if isinstance(item, Constraint))
    roots = [c._expression for c in constraints] + [x for x in kept if isinstance(x, Expression)]
    return Conflict(
        constraints,
        tuple(_bound_text(item) for item in kept if isinstance(item, _Bound)),
        tuple(_domain_text(atom) for atom in atoms_of(roots) if _confines(atom)),
    )


def _conditions(model: Snapshot) -> Iterator[_Condition]:
    yield from (atom for atom in model.atoms if _confines(atom) and atom not in model.guards)
    for variable in model.variables:
        for side, bound in enumerate(variable._range()):
            if math.isfinite(bound) and not (variable.binary and bound == side):
                yield _Bound(variable, side)
    yield from model.constraints


def _needed(
    conditions: list[_Condition], is_infeasible: Callable[[Sequence[_Condition]], bool]
) -> list[_Condition]:
    """Return the conditions that survive a deletion filter, which tries large chunks first."""
    size = len(conditions)
    while size > 1:
        size = (size + 1) // 2
        for start in reversed(range(0, len(conditions), size)):
            rest = conditions[:start] + conditions[start + size :]
            conditions = rest if is_infeasible(rest) else conditions
    return conditions


def _keeping(model: Snapshot, conditions: Sequence[_Condition]) -> Snapshot:
    ranges = {v: [0.0, 1.0] if v.binary else [-math.inf, math.inf] for v in model.variables}
    for item in conditions:
        if isinstance(item, _Bound):
            ranges[item.variable][item.side] = item.variable._range()[item.side]
    return replace(
        model,
        constraints=[item for item in conditions if isinstance(item, Constraint)],
        objective=as_expression(0, ""),
        lookups=[item for item in conditions if isinstance(item, Expression)],
        ranges=list(ranges.values()),
    )


def _bound_text(bound: _Bound) -> str:
    variable = bound.variable
    text = (
        f"{variable.name} {('>=', '<=')[bound.side]} {markup.number(variable._range()[bound.side])}"
    )
    return text if variable._fixed is None else f"{text} (fixed)"


def _confines(atom: Expression) -> TypeGuard[Lookup | Call]:
    return isinstance(atom, Lookup) or (isinstance(atom, Call) and atom._function.domain[0] >= 0)


def _domain_text(atom: Lookup | Call) -> str:
    if isinstance(atom, Call):
        return f"{atom}: needs {atom._argument} {'>' if atom._function.domain[0] else '>='} 0"
    table = atom._table
    _, (*_, (_, values)) = table._summary()
    return f"{atom}: {table._ranges()}; values {values}"
