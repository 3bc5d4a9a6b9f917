"""Match dicts, families, and pandas and xarray data by label, without importing those two."""

import datetime
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl import markup
from pwnl.errors import ModelError, UnknownKeyError


class Labelled(NamedTuple):
    """An array, with the labels along each of its axes."""

    sets: Sequence[Any]  # A pandas index stays one, for its name and its time zone.
    array: np.ndarray


class _Level(NamedTuple):
    """The labels of an axis, or one place in them where they are tuples."""

    axis: int
    name: Any
    labels: list[Hashable]


def labelled(value: Any) -> Labelled | None:
    """Return a value with its labels, if it has any."""
    if hasattr(value, "_labelled"):
        return value._labelled()
    if hasattr(value, "iloc"):
        return Labelled(value.axes, value.to_numpy())
    if hasattr(value, "dims") and hasattr(value, "get_index") and value.dims:
        return Labelled([value.get_index(dimension) for dimension in value.dims], value.values)
    if isinstance(value, Mapping):
        return Labelled([list(value)], np.fromiter(value.values(), object, len(value)))
    return None


def is_default(index: Any) -> bool:
    """Whether labels are just pandas' own count of the rows."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def keys_of(sets: Sequence[Any]) -> list[Any]:
    return list(sets[0] if len(sets) == 1 else itertools.product(*sets))


def distinct(keys: Sequence[Any]) -> int:
    return len(set(map(_comparable, keys)))


def aligned(data: Labelled, sets: Sequence[Any], what: str, is_exact: bool = False) -> np.ndarray:
    """Return data in the order of some index sets, shaped to broadcast over them.

    Each level of its labels finds the level of theirs that it covers. Unless `is_exact`, it may
    have more labels than are needed.
    """
    if len(data.sets) == len(sets) and all(a is b for a, b in zip(data.sets, sets)):
        return data.array
    if len(data.sets) > 1 and all(map(is_default, data.sets)):
        return data.array
    theirs, ours = _levels(sets), _levels(_with_positions(data.sets, sets))
    fits, faults = [], []
    for chosen in _pairings(ours, theirs):
        try:
            picked = _pick(data.array, ours, chosen, len(sets), what)
        except UnknownKeyError as fault:
            faults.append(fault)
            continue
        is_whole = picked.size == data.array.size
        if is_whole and len(ours) == len(theirs):
            return picked
        fits.append((is_whole, picked))
    found = [picked for is_whole, picked in fits if is_whole]
    if fits and is_exact and not found:
        raise UnknownKeyError(
            f"{what} has keys that the other family lacks. Use the same keys, or a dict of those "
            "that both have: {k: q[k] for k in p}."
        )
    found = found or [picked for _, picked in fits]
    if len(found) > 1 and len(ours) < len(theirs):
        raise ModelError(
            f"the labels of {what} fit more than one index set. Give a plain array that "
            "broadcasts, such as series[keys].to_numpy()[:, None] for the first."
        )
    if found:
        return found[0]
    raise (
        faults[0]
        if faults
        else ModelError(
            f"{what} has {len(ours)} levels of labels, for keys of {len(theirs)}. "
            "Choose one column of it, or sum over the extra level."
        )
    )


def in_one_order(operands: Sequence[Any]) -> tuple[list[Any], Sequence[Any] | None]:
    """Put operands that have the same labels in one order, and return those labels.

    Beside an array without labels, or with other labels, all go by position.
    """
    all_data = [labelled(value) if hasattr(value, "shape") else None for value in operands]
    known = [data for data in all_data if data is not None]
    if not known or any(data is None and np.iterable(v) for data, v in zip(all_data, operands)):
        return list(operands), None
    first = known[0]
    if any(sorted(data.array.shape) != sorted(first.array.shape) for data in known):
        return list(operands), None
    try:
        arrays = [data and aligned(data, first.sets, "", True) for data in all_data]
    except (ModelError, UnknownKeyError):
        return list(operands), None
    return [value if array is None else array for value, array in zip(operands, arrays)], first.sets


def _with_positions(own: Sequence[Any], sets: Sequence[Any]) -> list[Any]:
    """A default index goes by position, so it takes the keys of a set of its length.

    A series whose numbers are among those keys is taken at its word.
    """
    result = list(own)
    for axis, index in enumerate(own):
        if is_default(index):
            fitting = [keys for keys in sets if len(keys) == len(index)]
            keys = (fitting or [index])[min(axis, len(fitting) - 1) if len(own) > 1 else -1]
            if len(own) > 1 or set(index).isdisjoint(keys):
                result[axis] = keys
    return result


def _comparable(label: Any) -> Any:
    """In the hour that a clock change repeats, equal times do not hash alike until they are UTC."""
    if isinstance(label, tuple):
        return tuple(map(_comparable, label))
    if isinstance(label, np.datetime64):
        return label.astype("datetime64[us]").item()
    if isinstance(label, datetime.datetime) and label.tzinfo is not None:
        return label.astimezone(datetime.UTC)
    return label


def _flat(label: Any) -> tuple[Any, ...]:
    return sum(map(_flat, label), ()) if isinstance(label, tuple) else (label,)


def _levels(sets: Sequence[Any]) -> list[_Level]:
    levels = []
    for axis, keys in enumerate(sets):
        labels = list(map(_comparable, keys))
        flat = list(map(_flat, labels))
        columns = list(map(list, zip(*flat))) if len(set(map(len, flat))) == 1 else [labels]
        names = list(getattr(keys, "names", ()))
        names = names if len(names) == len(columns) else [None] * len(columns)
        levels += [_Level(axis, name, column) for name, column in zip(names, columns)]
    return levels


def _pairings(ours: list[_Level], theirs: list[_Level]) -> Iterator[tuple[_Level, ...]]:
    """Yield each way to give our levels one of theirs. A name that both have settles it."""
    names = {level.name for level in theirs} - {None}
    if len(names) < sum(level.name is not None for level in theirs):
        names = set()
    for chosen in itertools.permutations(theirs, len(ours)):
        if all(own.name not in names or own.name == other.name for own, other in zip(ours, chosen)):
            yield chosen


def _pick(
    array: np.ndarray, ours: list[_Level], chosen: Sequence[_Level], depth: int, what: str
) -> np.ndarray:
    positions = []
    for axis in range(array.ndim):
        pairs = [(own, other) for own, other in zip(ours, chosen) if own.axis == axis]
        places: dict[Any, int] = {}
        for place, label in enumerate(zip(*(own.labels for own, _ in pairs))):
            places[label] = -1 if label in places else place
        wanted = np.broadcast_arrays(*(_along(other, depth) for _, other in pairs))
        labels = list(zip(*(column.flat for column in wanted)))
        for label in labels:
            if places.get(label, -1) < 0:
                raise _refusal(what, label, places)
        found = np.fromiter(map(places.get, labels), np.intp, math.prod(wanted[0].shape))
        positions.append(found.reshape(wanted[0].shape))
    return array[tuple(positions)]


def _along(level: _Level, depth: int) -> np.ndarray:
    shape = [len(level.labels) if axis == level.axis else 1 for axis in range(depth)]
    return np.fromiter(level.labels, object, len(level.labels)).reshape(shape)


def _refusal(what: str, label: tuple[Any, ...], places: Mapping[Any, int]) -> UnknownKeyError:
    def show(parts: tuple[Any, ...]) -> str:
        return repr(parts if len(parts) > 1 else parts[0])

    if label in places:
        return UnknownKeyError(f"{what} repeats the label {show(label)}. Keep one of its entries.")
    return UnknownKeyError(
        f"{what} has no entry for {show(label)}. It has "
        f"{', '.join(markup.shorten(list(places), show, 4, '...'))}. Add one, or give a plain "
        "array to go by position."
    )
