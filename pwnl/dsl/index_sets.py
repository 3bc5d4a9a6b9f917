"""A family's index sets: which one an `axis=` means, and the groups that its keys form."""

import datetime
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl import labels, markup
from pwnl.errors import ModelError, optional_import
from pwnl.grid import Indices


class Axis(NamedTuple):
    number: int  # of an index set
    level: int | None = None  # of that set's tuples; None for the whole set


class Groups(NamedTuple):
    """What takes the place of an index set."""

    keys: Any  # a new set, or None if its one group leaves nothing to tell apart
    members: Sequence[Indices]  # the positions in each group


class ByKey(dict[Any, Any]):
    """Python takes the two times of a clock change's repeated hour for one. This does not."""

    def __missing__(self, key: Any) -> Any:
        if (unambiguous := told_apart(key)) is key or unambiguous not in self:
            raise KeyError(key)
        return self[unambiguous]


def told_apart(key: Any) -> Any:
    """Give a time that a clock change repeats its fixed offset. Return any other key itself."""
    if isinstance(key, tuple):
        parts = tuple(map(told_apart, key))
        return key if all(a is b for a, b in zip(parts, key)) else parts
    if type(key) is datetime.datetime and (offset := key.utcoffset()) is not None:
        is_repeated = offset != key.replace(fold=1 - key.fold).utcoffset()
        return key.replace(tzinfo=datetime.timezone(offset), fold=0) if is_repeated else key
    return key


def find_axis(sets: Sequence[Any], axis: Any, family: str) -> Axis:
    if isinstance(axis, numbers.Integral) and not isinstance(axis, bool):
        if -len(sets) <= int(axis) < len(sets):
            return Axis(int(axis) % len(sets))
    else:
        named = [own for own in _names(sets) if own[0] is not None and own[0] == axis]
        if len(named) == 1:
            return named[0][1]
    names = ", ".join(repr(name) for name, _ in _names(sets) if name is not None)
    ways = f"or by name: {names}" if names else 'or name a set: pd.Index(keys, name="hour")'
    raise ModelError(
        f"'{family}' has {markup.count(len(sets), 'index set')}, and no single axis {axis!r}. "
        f"Count them from 0, {ways}."
    )


def all_axes(sets: Sequence[Any]) -> list[Axis]:
    return [axis for _, axis in _names(sets)]


def _names(sets: Sequence[Any]) -> list[tuple[Any, Axis]]:
    found = []
    for number, keys in enumerate(sets):
        names = list(getattr(keys, "names", [None]))
        levels = range(len(names)) if len(names) > 1 else [None]
        found += [(name, Axis(number, level)) for name, level in zip(names, levels)]
    return found


def has_levels(keys: Any) -> bool:
    return len(keys) > 0 and all(isinstance(key, tuple) and len(key) > 1 for key in keys)


def positions_by_label(values: Iterable[Hashable]) -> list[Indices]:
    """Return the positions of each distinct value, in the order in which they first come."""
    found: dict[Hashable, list[int]] = {}
    for position, value in enumerate(values):
        found.setdefault(labels.comparable(value), []).append(position)
    return [np.array(own) for own in found.values()]


def without_levels(keys: Any, levels: Iterable[int | None]) -> Groups:
    """Return the groups of keys that differ only in some levels."""
    dropped = set(levels)
    if None in dropped or len(dropped) == keys.nlevels:
        return Groups(None, [np.arange(len(keys))])
    rest = keys.droplevel(list(dropped))
    members = positions_by_label(rest)
    return Groups(rest.take([own[0] for own in members]), members)


def with_groups(keys: Any, level: int | None, groups: Any) -> Groups:
    """Put each key's group, from a pandas index, in the place of a set or of one of its levels."""
    if level is not None:
        index = as_index([keys])
        arrays = [groups if k == level else index.get_level_values(k) for k in range(index.nlevels)]
        groups = pandas().MultiIndex.from_arrays(arrays)
    members = positions_by_label(groups)
    firsts = groups.take([own[0] for own in members])
    try:
        order = firsts.argsort()
    except TypeError:  # Keys of mixed kinds stay as they came.
        order = np.arange(len(members))
    return Groups(firsts.take(order), [members[k] for k in order])


def as_index(sets: Sequence[Any]) -> Any:
    """Return a pandas index over all keys, with a level for each set or each of its levels."""
    indexes = [keys if hasattr(keys, "nlevels") else pandas().Index(keys) for keys in sets]
    if len(indexes) == 1:
        return indexes[0]
    positions = np.indices([len(index) for index in indexes]).reshape(len(indexes), -1)
    arrays = [
        index.get_level_values(level).take(own)
        for index, own in zip(indexes, positions)
        for level in range(index.nlevels)
    ]
    return pandas().MultiIndex.from_arrays(arrays)


def as_sets(index: Any) -> list[Any]:
    """Return an index's levels as sets of their own, if its keys are their product in order."""
    sets = [index.get_level_values(level).unique() for level in range(index.nlevels)]
    is_product = np.prod([len(keys) for keys in sets]) == len(index) and as_index(sets).equals(
        index
    )
    return sets if is_product else [index]


def pandas() -> Any:
    return optional_import("pandas", "data")
