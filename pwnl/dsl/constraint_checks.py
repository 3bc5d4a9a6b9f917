"""Check the constraints that a model is given, and match their switches to them."""

import contextlib
from typing import Any

import numpy as np

from pwnl.dsl.expression import Constraint
from pwnl.dsl.family import Family
from pwnl.dsl.names import leaves
from pwnl.dsl.settings import as_objects
from pwnl.errors import ModelError, UsageError


def check_constraint(constraint: Any) -> None:
    """Raise unless this is one constraint, and no part of a chain of comparisons."""
    if isinstance(constraint, bool | np.bool_):
        raise UsageError(
            f"the constraint is a plain {constraint}: it compares numbers, and no variable. "
            "Write one such as m.constraint(x + y <= 1), and leave out sums with no terms."
        )
    if not isinstance(constraint, Constraint):
        advice = "For several, use m.constraints(...)." if np.iterable(constraint) else ""
        raise UsageError(
            f"expected a constraint such as x + y <= 1, not {type(constraint).__name__}. "
            + (advice or "Compare with <=, >= or ==.")
        )
    if constraint._was_tested:
        raise UsageError(
            f"{constraint} was used as true or false, as in the chain x == y == z, which "
            "drops a part. Write m.constraint(x == y) and m.constraint(y == z)."
        )


def one_for_each(on: Any, constraints: Any, keys: list[tuple[Any, ...]]) -> list[Any]:
    """Return a switch for each constraint: by broadcasting for arrays, and else by key."""
    if isinstance(constraints, Family):
        return constraints._spread(on, "the switch")
    if isinstance(constraints, np.ndarray) and not hasattr(on, "keys"):
        with contextlib.suppress(ValueError):
            return np.broadcast_to(as_objects(on), constraints.shape).ravel().tolist()
    by_key = dict(leaves(on))
    if by_key.keys() != set(keys):
        raise ModelError(
            f"on= has {len(by_key)} entries for {len(keys)} constraints, or has other keys than "
            "theirs. Give one binary for all, or one for each."
        )
    return [by_key[key] for key in keys]
