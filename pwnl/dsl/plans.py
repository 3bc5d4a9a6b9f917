"""Read a user's plan: values for variables, arrays and families, by name or by object."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.dsl.expression import atoms_of
from pwnl.dsl.settings import Settings
from pwnl.dsl.snapshot import Snapshot
from pwnl.dsl.variable import Variable
from pwnl.errors import ModelError, UsageError


def values_of(plan: Any, find: Callable[[str], Any], stated: Snapshot) -> dict[Variable, float]:
    """Return the value of each variable in a plan, and of each fixed one that it leaves out."""
    if not hasattr(plan, "items"):
        raise UsageError(
            f"m.evaluate takes a dict of values, not {type(plan).__name__}: "
            'm.evaluate({"flow": values, size: 3}).'
        )
    by_key = {variable._key: variable for variable in stated.variables}
    values: dict[Variable, float] = {}
    for key, given in plan.items():
        for member, value in _pairs(find(key) if isinstance(key, str) else key, given):
            if not isinstance(member, Variable):
                raise UsageError(f"a plan gives values to variables, and {member!r} is none.")
            if (variable := by_key.get(member._key)) is None:
                raise ModelError(f"'{member}' belongs to another model. Give this one's variables.")
            if values.setdefault(variable, number := variable._number(value, "value")) != number:
                raise ModelError(f"the plan gives '{variable}' two values. Drop one.")
    values = {v: v._fixed for v in stated.variables if v._fixed is not None} | values
    used = {*stated.atoms, *atoms_of(c._on for c in stated.constraints if c._on is not None)}
    if missing := [v.name for v in stated.variables if v in used and v not in values]:
        names = ", ".join(markup.shorten(missing, repr, 6, "{} more"))
        raise ModelError(f"the plan has no value for {names}. Give one for every variable.")
    return values


def _pairs(item: Any, given: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each member of an item with its value, which is matched as a bound would be."""
    if isinstance(item, Settings):
        yield from zip(np.asarray(item).flat, item._spread(given, "the value"))
    else:
        yield item, given
