"""Put labelled data in the order of some keys."""

import contextlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.errors import ModelError, UnknownKeyError, UsageError
from pwnl.labels.data import Labelled, Level, comparable, is_default, labelled
from pwnl.labels.pairing import Pairs, paired
from pwnl.labels.sets import as_sets


def aligned(data: Labelled, sets: Sequence[Any], what: str, is_exact: bool = False) -> np.ndarray:
    """Return data in the order of some index sets, shaped to broadcast over them.

    Unless `is_exact`, it may have more labels than are needed.
    """
    if len(data.sets) == len(sets) and all(a is b for a, b in zip(data.sets, sets)):
        return data.array
    is_a_line = len(data.sets) > 1 and 1 in data.array.shape and all(map(is_default, data.sets))
    if is_a_line and data.array.shape != tuple(map(len, sets)) and not data.bare:
        return data.array  # One row or column with no labels spreads as an array does.
    if not is_exact and (wholes := _wholes_for(data, sets)):
        with contextlib.suppress(ModelError, UnknownKeyError):
            return _cut_down(aligned(data, wholes, what), wholes, sets)
    places = _places(paired(data, sets, what), data.array.ndim, len(sets), what)
    if is_exact and any(
        len(np.unique(taken)) < size for taken, size in zip(places, data.array.shape)
    ):
        raise UnknownKeyError(
            f"{what} has keys that the other family lacks. Put both on the same keys, with "
            "p.reindex(keys, fill=0) or p.loc[keys]."
        )
    return data.array[places]


def positions_in(keys: Iterable[Any], wanted: Iterable[Any]) -> np.ndarray:
    """Return where each wanted key stands, or -1."""
    places = {comparable(key): place for place, key in enumerate(keys)}
    return np.array([places.get(comparable(key), -1) for key in wanted], np.intp)


def further_labels(data: Labelled, sets: Sequence[Any], axes: Collection[int]) -> list[Any]:
    """Return the labels that some data have beyond the keys of some of the sets."""
    pairs = paired(data, sets, "the data")
    places = _places(pairs, data.array.ndim, len(sets), "the data")
    found = []
    for axis in {data_level.axis for data_level, other in pairs if other.axis in axes}:
        unused = np.setdiff1d(np.arange(len(data.sets[axis])), places[axis])
        keys = list(data.sets[axis])
        found += [keys[place] for place in unused]
    return found


def _wholes_for(data: Labelled, sets: Sequence[Any]) -> list[Any] | None:
    """Return the sets from which keys were selected, if the data cover one of those."""
    origins = as_sets(sets).origins
    wholes = [keys if origin.whole is None else origin.whole for keys, origin in zip(sets, origins)]
    lengths = [len(whole) for keys, whole in zip(sets, wholes) if len(whole) > len(keys)]
    for axis, size in enumerate(data.array.shape):
        if any(
            size == length or (size > length and data.is_unlabelled(axis)) for length in lengths
        ):
            return wholes
    return None


def _cut_down(array: np.ndarray, wholes: Sequence[Any], sets: Sequence[Any]) -> np.ndarray:
    array = array.reshape((1,) * (len(sets) - array.ndim) + array.shape)
    for axis, (whole, keys) in enumerate(zip(wholes, sets)):
        if whole is not keys and array.shape[axis] == len(whole):
            array = array.take(positions_in(whole, keys), axis)
    return array


def level_for(data: Labelled, sets: Sequence[Any], what: str) -> Level:
    """Return the one index set, or the one level of a set, that some data's labels belong to."""
    levels = [other for _, other in paired(data, _wholes_for(data, sets) or sets, what)]
    if len({level.axis for level in levels}) > 1:
        raise ModelError(f"{what} spans several index sets. Give it the keys of one.")
    return levels[0] if len(levels) == 1 else levels[0]._replace(place=None)


def in_one_order(operands: Sequence[Any]) -> tuple[list[Any], Sequence[Any] | None]:
    """Put operands that have the same labels in one order, and return those labels.

    Beside an array without labels, all go by position.
    """
    all_data = [labelled(value) if hasattr(value, "shape") else None for value in operands]
    known = [data for data in all_data if data is not None]
    if not known:
        return list(operands), None
    if any(data is None and np.iterable(value) for data, value in zip(all_data, operands)):
        for data in known:
            refuse_if_shuffled(data, "the data beside an array")
        return list(operands), None
    with_labels = [d for d in known if not all(map(d.is_unlabelled, range(d.array.ndim)))]
    first = (with_labels or known)[0]
    if any(sorted(data.array.shape) != sorted(first.array.shape) for data in known):
        return list(operands), None
    with contextlib.suppress(ModelError, UnknownKeyError):
        arrays = [data and aligned(data, first.sets, "the data", True) for data in all_data]
        return [
            value if array is None else array for value, array in zip(operands, arrays)
        ], first.sets
    if len(with_labels) > 1:
        raise UsageError(
            "the data have different labels. To pair them by position, give .to_numpy(). To pair "
            "them by label, keep the labels that they share: a, b = a.align(b, join='inner')."
        )
    return list(operands), None


def refuse_if_shuffled(data: Labelled, what: str) -> None:
    """Raise if data beside a plain array are labelled 0, 1, 2, ... in another order.

    Matching them by label and by position would then give different results.
    """
    for index in data.sets:
        is_numbers = getattr(getattr(index, "dtype", None), "kind", "") in ("i", "u")
        count = np.arange(len(index))
        if is_numbers and (np.sort(index) == count).all() and (index != count).any():
            raise UsageError(
                f"{what} has the array's positions as its labels, in another order. To go by "
                "label, give data.sort_index(). To go by position, give data.to_numpy()."
            )


def _places(pairs: Pairs, axes: int, depth: int, what: str) -> tuple[np.ndarray, ...]:
    """Return, for each axis of the data, where each key's entry lies on it."""
    positions = []
    for axis in range(axes):
        axis_pairs = sorted(
            (pair for pair in pairs if pair[0].axis == axis), key=lambda p: p[0][:2]
        )
        places: dict[Any, int] = {}
        for place, label in enumerate(zip(*(data_level.labels for data_level, _ in axis_pairs))):
            places[label] = -1 if label in places else place
        wanted = np.broadcast_arrays(*(_along(other, depth) for _, other in axis_pairs))
        labels = list(zip(*(column.flat for column in wanted)))
        for label in labels:
            if places.get(label, -1) < 0:
                raise _refusal(what, label, places)
        found = np.fromiter(map(places.get, labels), np.intp, math.prod(wanted[0].shape))
        positions.append(found.reshape(wanted[0].shape))
    return tuple(positions)


def _along(level: Level, depth: int) -> np.ndarray:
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
