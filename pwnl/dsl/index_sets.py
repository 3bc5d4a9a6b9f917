"""A family's index sets: which one an `axis=` means, and the groups that its keys form."""

import contextlib
import datetime
import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl import labels, limits, markup
from pwnl.errors import ModelError, UsageError, optional_import
from pwnl.grid import Indices

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.timedelta64)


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
        if has_a_zone(key):  # Such a time equals no time of another zone, even at the same instant.
            instant = labels.comparable(key)
            for own, value in self.items():
                if labels.comparable(own) == instant:
                    return value
        raise KeyError(key)


def has_a_zone(key: Any) -> bool:
    """Whether a key is, or holds, a time with a time zone."""
    if isinstance(key, tuple):
        return any(map(has_a_zone, key))
    return isinstance(key, datetime.datetime) and key.tzinfo is not None


def told_apart(key: Any) -> Any:
    """Give a time that a clock change repeats its fixed offset. Return any other key itself."""
    if isinstance(key, tuple):
        parts = tuple(map(told_apart, key))
        return key if all(a is b for a, b in zip(parts, key)) else parts
    if type(key) is datetime.datetime and (offset := key.utcoffset()) is not None:
        is_repeated = offset != key.replace(fold=1 - key.fold).utcoffset()
        return key.replace(tzinfo=datetime.timezone(offset), fold=0) if is_repeated else key
    return key


def checked(name: str, keys: Any) -> Any:
    """Return some keys as an index set: a range, a pandas index or a list."""
    if isinstance(keys, range):
        return keys
    if isinstance(keys, Mapping):
        keys = keys.keys()
    if hasattr(keys, "dims") and np.ndim(keys) == 1:
        keys = keys.to_index()
    elif hasattr(keys, "to_frame") and hasattr(keys, "iloc") and keys.name is not None:
        keys = pandas().Index(keys)  # A column lends its name to the set.
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise UsageError(
            f"an index set of '{name}' is {keys!r}. Give a count or a list of keys; "
            "bounds go by name, as lb= and ub=."
        )
    listed = list(itertools.islice(keys, limits.VARIABLES + 1))
    try:
        distinct = labels.distinct(listed)
    except TypeError:
        raise UsageError(f"the keys of '{name}' must be hashable: use tuples for lists.") from None
    if distinct < len(listed):
        raise ModelError(f"an index set of '{name}' repeats a key. Remove the duplicate.")
    return keys if hasattr(keys, "get_indexer") else listed


def axis_for(sets: Sequence[Any], keys: Any, family: str) -> Axis:
    """Return the set or the level that has the name of some keys, or alone shares any of them."""
    theirs, ours = labels.levels_of(sets), labels.levels_of([keys])
    found = {
        Axis(own.axis, own.place) for own in theirs if own.name in {o.name for o in ours} - {None}
    }
    shared = {label for own in ours for label in own.labels}
    found = found or {Axis(own.axis, own.place) for own in theirs if shared & set(own.labels)}
    found = {Axis(axis.number) for axis in found} if ours[1:] else found
    if len(found) != 1:
        raise ModelError(f"it is not clear which index set of '{family}' is meant. Give axis=.")
    return found.pop()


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


def _is_a_time(key: Any) -> bool:
    return isinstance(key, _TIMES) or hasattr(key, "to_timestamp")  # as pandas' periods have


def default_axis(sets: Sequence[Any], method: str, family: str) -> Axis:
    """Return the first set, to move along where no axis is given, unless another may be meant."""
    levels = labels.levels_of(sets)
    timed = [own for own in levels if own.labels and all(map(_is_a_time, own.labels))]
    varying = [own for own in levels if own.axis == 0 and len(set(own.labels)) > 1]
    if len(varying) > 1:
        name = next((own for own in timed if own.axis == 0), varying[-1]).name
        level = f"axis={name!r}" if name else "axis= the name of a MultiIndex's level"
        raise UsageError(
            f"{method} could stay within each group of the keys of '{family}', or run through them "
            f"all in order. Give {level} to stay within the groups, or axis=0 to cross them."
        )
    if timed and timed[0].axis > 0:
        later = timed[0].axis if timed[0].name is None else timed[0].name
        raise UsageError(
            f"{method} could run along the first index set of '{family}', or along its time "
            f"stamps. Give axis={later!r} for the time stamps, or axis=0 for the first set."
        )
    return Axis(0)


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


def level_of(sets: Sequence[Any], axis: Axis) -> Any:
    """Return each key of a set, or its entry on one level, as a pandas index."""
    index = labels.as_index([sets[axis.number]])
    return index if axis.level is None else index.get_level_values(axis.level)


def with_groups(keys: Any, groups: Sequence[tuple[int | None, Any]]) -> Groups:
    """Put the keys' groups, each with the level that it replaces, beside the other levels."""
    index, arrays = labels.as_index([keys]), []
    for level in range(index.nlevels):
        arrays += [own for k, own in groups if k == level] or [index.get_level_values(level)]
    return grouped(arrays)


def grouped(arrays: Sequence[Any]) -> Groups:
    """Group by some pandas indexes, in sorted order. A categorical brings all its categories."""
    arrays = [own.get_level_values(k) for own in arrays for k in range(own.nlevels)]
    levels, codes = zip(*map(_sorted_groups, arrays))
    shape = [len(level) for level in levels]
    flat: Any = np.ravel_multi_index(codes, shape) if len(arrays[0]) else np.zeros(0, np.intp)
    has_categories = any(hasattr(own, "categories") for own in arrays)
    kept = np.arange(math.prod(shape)) if has_categories else np.unique(flat)
    order = flat.argsort(kind="stable")
    members = np.split(order, flat[order].searchsorted(kept, "right"))[:-1]
    columns = [level.take(own) for level, own in zip(levels, np.unravel_index(kept, shape))]
    return Groups(pandas().MultiIndex.from_arrays(columns) if columns[1:] else columns[0], members)


def _sorted_groups(groups: Any) -> tuple[Any, Indices]:
    """Return the distinct groups, and each entry's place among them."""
    if hasattr(groups, "categories"):
        every = pandas().CategoricalIndex(groups.categories, dtype=groups.dtype, name=groups.name)
        return every, groups.codes
    distinct = groups.take([own[0] for own in positions_by_label(groups)])
    with contextlib.suppress(TypeError):  # Keys of mixed kinds stay as they came.
        distinct = distinct.take(distinct.argsort())
    return distinct, labels.positions_in(distinct, groups)


def split_up(index: Any) -> list[Any]:
    """Return an index's levels as sets of their own, if its keys are their product in order."""
    sets = [index.get_level_values(level).unique() for level in range(index.nlevels)]
    is_product = np.prod([len(keys) for keys in sets]) == len(index) and labels.as_index(
        sets
    ).equals(index)
    return sets if is_product else [index]


def pandas() -> Any:
    return optional_import("pandas", "data")
