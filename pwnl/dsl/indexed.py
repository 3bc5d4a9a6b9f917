"""Families of variables: arrays over integer ranges, and mappings over other index sets."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import labels, limits, markup
from pwnl.dsl.arrays import ExpressionArray
from pwnl.dsl.expression import Owner
from pwnl.dsl.family import Family
from pwnl.dsl.index_sets import checked
from pwnl.dsl.settings import spread
from pwnl.dsl.variable import Variable
from pwnl.errors import LimitError, UsageError


class VariableMap(Family[Variable]):
    """A family of variables by key. Pickles refer to this module, so the class must stay here."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_variables" in state:  # The first release kept a dict, and not the index sets.
            keys = list(state["_variables"])
            members = state.pop("_variables").values()
            is_nested = all(isinstance(key, tuple) and len(key) > 1 for key in keys)
            sets = [list(dict.fromkeys(level)) for level in zip(*keys)] if is_nested else []
            is_product = math.prod(map(len, sets)) == len(keys) and labels.keys_of(sets) == keys
            state["_sets"] = sets = sets if is_product else [keys]
            state["_array"] = np.fromiter(members, object).reshape(list(map(len, sets)))
        vars(self).update(state)

    def __repr__(self) -> str:
        return "{" + ", ".join(markup.shorten(list(self.values()), repr, 12, "... {} more")) + "}"


def indexed_name(name: str, key: Any) -> str:
    """Return the name of one member of a family, such as "flow[north,3]"."""
    return f"{name}[{','.join(map(str, key)) if isinstance(key, tuple) else key}]"


def indexed_names(name: str, sets: Sequence[Any]) -> list[str]:
    """Return the name of each member. Labels are formatted once, since time stamps are slow."""
    texts = sets if len(sets) == 1 else [list(map(str, keys)) for keys in sets]
    return [indexed_name(name, key) for key in labels.keys_of(texts)]


def make_family(
    owner: Owner, name: str, index_sets: Sequence[Any], settings: Mapping[str, Any]
) -> ExpressionArray | VariableMap:
    """Make a variable for each index, with each setting taken at that index."""
    if not index_sets:
        raise UsageError(f"variables needs an index set: m.variables({name!r}, 24).")
    sets = [_index_set(name, index_set) for index_set in index_sets]
    shape = tuple(map(len, sets))
    if math.prod(shape) > limits.VARIABLES:
        raise LimitError(
            f"'{name}' would be {math.prod(shape):,} variables, and the limit is "
            f"{limits.VARIABLES:,}. Use smaller index sets."
        )
    has_keys = not all(isinstance(index_set, numbers.Integral) for index_set in index_sets)
    each = [spread(v, sets, has_keys, f"the {role} of '{name}'") for role, v in settings.items()]
    variables = [
        Variable(owner, member_name, **dict(zip(settings, values)))
        for member_name, *values in zip(indexed_names(name, sets), *each)
    ]
    array = np.fromiter(variables, dtype=object, count=len(variables)).reshape(shape)
    if not has_keys:
        return array.view(ExpressionArray)
    return VariableMap(name, labels.Sets(sets, [*map(labels.origin_of, index_sets)]), array)


def _index_set(name: str, index_set: Any) -> Any:
    if isinstance(index_set, numbers.Integral) and int(index_set) >= 0:
        return range(index_set)
    return checked(name, index_set)
