"""Families of variables: arrays over integer ranges, and mappings over other index sets."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from pwnl import limits, markup
from pwnl.dsl.arrays import ExpressionArray
from pwnl.dsl.expression import Expression, Owner, as_expression
from pwnl.dsl.variable import Variable
from pwnl.errors import LimitError, ModelError, UnknownKeyError, UsageError


class VariableMap(Mapping[Any, Variable]):
    """Variables by key. With several index sets, a key is a tuple: ``flow["north", 3]``."""

    def __init__(self, name: str, variables: dict[Any, Variable]) -> None:
        self._name, self._variables = name, variables

    def __getitem__(self, key: Any) -> Variable:
        try:
            return self._variables[key]
        except (KeyError, TypeError):
            keys = ", ".join(markup.shorten(list(self), repr, 6, "..."))
            raise UnknownKeyError(f"'{self._name}' has no key {key!r}. It has {keys}.") from None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def sum(self) -> Expression:
        """Return the sum of the variables."""
        return as_expression(sum(self._variables.values()), "a sum")

    def __le__(self, other: Any) -> NoReturn:
        raise UsageError(
            f"'{self._name}' is a mapping, which does not broadcast. Go by key, as in "
            "m.constraints(x[k] <= 1 for k in x), or give a count as the index set for an array."
        )

    __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __le__

    def __repr__(self) -> str:
        return "{" + ", ".join(markup.shorten(list(self.values()), repr, 12, "... {} more")) + "}"


def indexed_name(name: str, key: Any) -> str:
    return f"{name}[{','.join(map(str, key)) if isinstance(key, tuple) else key}]"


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
    keys = list(sets[0] if len(sets) == 1 else itertools.product(*sets))
    spread = [_spread(name, role, value, keys, shape) for role, value in settings.items()]
    variables = [
        Variable(owner, indexed_name(name, key), **dict(zip(settings, values)))
        for key, *values in zip(keys, *spread)
    ]
    if not all(isinstance(index_set, numbers.Integral) for index_set in index_sets):
        return VariableMap(name, dict(zip(keys, variables)))
    array = np.fromiter(variables, dtype=object, count=len(variables))
    return array.reshape(shape).view(ExpressionArray)


def _index_set(name: str, index_set: Any) -> Sequence[Any]:
    if isinstance(index_set, numbers.Integral) and int(index_set) >= 0:
        return range(index_set)
    if isinstance(index_set, range):
        return index_set
    if isinstance(index_set, str) or not isinstance(index_set, Iterable):
        raise UsageError(
            f"an index set of '{name}' is {index_set!r}. Give a count or a list of keys; "
            "bounds go by name, as lb= and ub=."
        )
    keys = list(itertools.islice(index_set, limits.VARIABLES + 1))
    try:
        distinct = len(set(keys))
    except TypeError:
        raise UsageError(f"the keys of '{name}' must be hashable: use tuples for lists.") from None
    if distinct < len(keys):
        raise ModelError(f"an index set of '{name}' repeats a key. Remove the duplicate.")
    return keys


def _spread(name: str, role: str, value: Any, keys: list[Any], shape: tuple[int, ...]) -> list[Any]:
    """Return one setting per key, from a single one, an array, or a mapping or series by key."""
    if hasattr(value, "keys") and np.ndim(value) < 2:
        for key in keys:
            if key not in value:
                raise UnknownKeyError(f"the {role} of '{name}' has no entry for {key!r}. Add one.")
        return [value[key] for key in keys]
    try:
        return np.broadcast_to(np.asarray(value, dtype=object), shape).ravel().tolist()
    except ValueError:
        raise ModelError(
            f"the {role} of '{name}' has shape {np.asarray(value, dtype=object).shape}. "
            f"Give one number, or an array that broadcasts to {shape}."
        ) from None
