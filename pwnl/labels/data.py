"""Data with labels, and the levels of those labels."""

import datetime
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Labelled(NamedTuple):
    """An array, with the labels along each of its axes."""

    sets: Sequence[Any]  # A pandas index stays one, for its name and its time zone.
    array: np.ndarray
    bare: tuple[int, ...] = ()  # a DataArray's dimensions that have no coordinates

    def is_unlabelled(self, axis: int) -> bool:
        """Return whether an axis has only the default labels of pandas or xarray: 0, 1, 2, ..."""
        return axis in self.bare or is_default(self.sets[axis])


class Level(NamedTuple):
    """The labels of an axis, or one place in them where they are tuples."""

    axis: int
    place: int | None  # None for a whole axis
    name: Any
    labels: list[Hashable]


def labelled(value: Any) -> Labelled | None:
    """Return a value with its labels, if it has any."""
    if hasattr(value, "_labelled"):
        return value._labelled()
    if hasattr(value, "iloc"):
        return Labelled(value.axes, value.to_numpy())
    if hasattr(value, "dims") and hasattr(value, "get_index") and value.dims:
        bare = tuple(k for k, name in enumerate(value.dims) if name not in value.indexes)
        return Labelled([value.get_index(name) for name in value.dims], value.values, bare)
    if isinstance(value, Mapping):
        return Labelled([list(value)], np.fromiter(value.values(), object, len(value)))
    return None


def is_default(index: Any) -> bool:
    """Whether labels are just pandas' own count of the rows. An index with a name is not."""
    is_a_count = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return is_a_count and index.name is None


def keys_of(sets: Sequence[Any]) -> list[Any]:
    """Return all keys of some index sets: those of a single set, or the tuples of several."""
    return list(sets[0] if len(sets) == 1 else itertools.product(*sets))


def distinct(keys: Sequence[Any]) -> int:
    """Return how many different keys there are."""
    return len(set(map(comparable, keys)))


def comparable(label: Any) -> Any:
    """Return a label in a form that compares and hashes reliably, with zoned times in UTC.

    In the hour that a clock change repeats, equal times do not otherwise hash alike.
    """
    if isinstance(label, tuple):
        return tuple(map(comparable, label))
    if isinstance(label, np.datetime64):
        return label.astype("datetime64[us]").item()
    if isinstance(label, datetime.datetime) and label.tzinfo is not None:
        return label.astimezone(datetime.UTC)
    return label


def levels_of(sets: Sequence[Any]) -> list[Level]:
    """Return the levels of some index sets: one for a set, or one for each place in its tuples."""
    levels = []
    for axis, keys in enumerate(sets):
        labels = list(map(comparable, keys))
        flat = list(map(_flat, labels))
        columns = list(map(list, zip(*flat))) if len(set(map(len, flat))) == 1 else [labels]
        names = list(getattr(keys, "names", ()))
        names = names if len(names) == len(columns) else [None] * len(columns)
        places = range(len(columns)) if len(columns) > 1 else [None]
        levels += [
            Level(axis=axis, place=place, name=name, labels=column)
            for place, name, column in zip(places, names, columns)
        ]
    return levels


def _flat(label: Any) -> tuple[Any, ...]:
    return sum(map(_flat, label), ()) if isinstance(label, tuple) else (label,)
