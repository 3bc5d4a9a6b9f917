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
    """An index set of a family, or one level of a set whose keys are tuples."""

    number: int  # of an index set
    level: int | None = None  # of that set's tuples; None for the whole set


class Groups(NamedTuple):
    """The groups into which an index set's keys fall, and the keys of those groups."""

    keys: Any  # the groups' keys, or None if the whole set is reduced away
    members: Sequence[Indices]  # the positions in each group


class ByKey(dict[Any, Any]):
    """A dict that also finds a time with a time zone by its instant, in whichever zone.

    Plain lookup fails for the times in the hour that a clock change repeats.
    """

    def __missing__(self, key: Any) -> Any:
        if has_a_zone(key):  # Such a time equals no time of another zone, even at the same instant.
            instant = labels.comparable(key)
            for stored_key, value in self.items():
                if labels.comparable(stored_key) == instant:
                    return value
        raise KeyError(key)


def has_a_zone(key: Any) -> bool:
    """Whether a key is, or holds, a time with a time zone."""
    if isinstance(key, tuple):
        return any(map(has_a_zone, key))
    return isinstance(key, datetime.datetime) and key.tzinfo is not None


def told_apart(key: Any) -> Any:
    """Return a key in which a time that a clock change repeats has a fixed UTC offset.

    That tells its two occurrences apart. Any other key is returned unchanged.
    """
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
        Axis(level.axis, level.place)
        for level in theirs
        if level.name in {o.name for o in ours} - {None}
    }
    shared = {label for level in ours for label in level.labels}
    found = found or {
        Axis(level.axis, level.place) for level in theirs if shared & set(level.labels)
    }
    found = {Axis(axis.number) for axis in found} if ours[1:] else found
    if len(found) != 1:
        raise ModelError(f"it is not clear which index set of '{family}' is meant. Give axis=.")
    return found.pop()


def find_axis(sets: Sequence[Any], axis: Any, family: str) -> Axis:
    """Return the set or level that `axis=` means, by number or by name, or raise."""
    if isinstance(axis, numbers.Integral) and not isinstance(axis, bool):
        if -len(sets) <= int(axis) < len(sets):
            return Axis(int(axis) % len(sets))
    else:
        named = [entry for entry in _names(sets) if entry[0] is not None and entry[0] == axis]
        if len(named) == 1:
            return named[0][1]
    names = ", ".join(repr(name) for name, _ in _names(sets) if name is not None)
    ways = f"or by name: {names}" if names else 'or name a set: pd.Index(keys, name="hour")'
    raise ModelError(
        f"'{family}' has {markup.count(len(sets), 'index set')}, and no single axis {axis!r}. "
        f"Count them from 0, {ways}."
    )


def all_axes(sets: Sequence[Any]) -> list[Axis]:
    """Return an axis for each index set, or for each of its levels if it has several."""
    return [axis for _, axis in _names(sets)]


def _names(sets: Sequence[Any]) -> list[tuple[Any, Axis]]:
    found = []
    for number, keys in enumerate(sets):
        names = list(getattr(keys, "names", [None]))
        levels = range(len(names)) if len(names) > 1 else [None]
        found += [(name, Axis(number, level)) for name, level in zip(names, levels)]
    return found


def has_levels(keys: Any) -> bool:
    """Return whether there are keys, and all are tuples of two or more entries."""
    return len(keys) > 0 and all(isinstance(key, tuple) and len(key) > 1 for key in keys)


def _is_a_time(key: Any) -> bool:
    return isinstance(key, _TIMES) or hasattr(key, "to_timestamp")  # as pandas' periods have


def default_axis(sets: Sequence[Any], method: str, family: str) -> Axis:
    """Return the first set as the default axis, or raise if the user might mean another."""
    levels = labels.levels_of(sets)
    timed = [
        candidate
        for candidate in levels
        if candidate.labels and all(map(_is_a_time, candidate.labels))
    ]
    varying = [
        candidate for candidate in levels if candidate.axis == 0 and len(set(candidate.labels)) > 1
    ]
    if len(varying) > 1:
        name = next((candidate for candidate in timed if candidate.axis == 0), varying[-1]).name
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
    return [np.array(positions) for positions in found.values()]


def without_levels(keys: Any, levels: Iterable[int | None]) -> Groups:
    """Return the groups of keys that differ only in some levels."""
    dropped = set(levels)
    if None in dropped or len(dropped) == keys.nlevels:
        return Groups(None, [np.arange(len(keys))])
    rest = keys.droplevel(list(dropped))
    members = positions_by_label(rest)
    return Groups(rest.take([positions[0] for positions in members]), members)


def level_of(sets: Sequence[Any], axis: Axis) -> Any:
    """Return each key of a set, or its entry on one level, as a pandas index."""
    index = labels.as_index([sets[axis.number]])
    return index if axis.level is None else index.get_level_values(axis.level)


def with_groups(keys: Any, groups: Sequence[tuple[int | None, Any]]) -> Groups:
    """Put the keys' groups, each with the level that it replaces, beside the other levels."""
    index = labels.as_index([keys])
    arrays = []
    for level in range(index.nlevels):
        arrays += [values for k, values in groups if k == level] or [index.get_level_values(level)]
    return grouped(arrays)


def grouped(arrays: Sequence[Any]) -> Groups:
    """Group by some pandas indexes, in sorted order. A categorical brings all its categories."""
    arrays = [array.get_level_values(k) for array in arrays for k in range(array.nlevels)]
    levels, codes = zip(*map(_sorted_groups, arrays))
    shape = [len(level) for level in levels]
    flat: Any = np.ravel_multi_index(codes, shape) if len(arrays[0]) else np.zeros(0, np.intp)
    has_categories = any(hasattr(array, "categories") for array in arrays)
    kept = np.arange(math.prod(shape)) if has_categories else np.unique(flat)
    order = flat.argsort(kind="stable")
    members = np.split(order, flat[order].searchsorted(kept, "right"))[:-1]
    columns = [
        level.take(level_codes) for level, level_codes in zip(levels, np.unravel_index(kept, shape))
    ]
    return Groups(pandas().MultiIndex.from_arrays(columns) if columns[1:] else columns[0], members)


def _sorted_groups(groups: Any) -> tuple[Any, Indices]:
    """Return the distinct groups, and each entry's place among them."""
    if hasattr(groups, "categories"):
        every = pandas().CategoricalIndex(groups.categories, dtype=groups.dtype, name=groups.name)
        return every, groups.codes
    distinct = groups.take([positions[0] for positions in positions_by_label(groups)])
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
    """Import pandas, or raise an error that says how to install it."""
    return optional_import("pandas", "data")
