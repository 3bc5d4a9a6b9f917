"""A family's `loc`, `iloc` and `reindex`. Each index set is selected by itself, by pandas."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar, overload

import numpy as np

from pwnl import labels
from pwnl.dsl import index_sets
from pwnl.dsl.expression import as_expression
from pwnl.dsl.index_sets import Axis
from pwnl.dsl.settings import spread
from pwnl.errors import ModelError, UnknownKeyError, UsageError
from pwnl.grid import Indices

Make = Callable[[Sequence[Any], np.ndarray], Any]  # a family, from its sets and its members
Made = TypeVar("Made", covariant=True)  # the type of that family, whose module imports this one
_ALL = slice(None)


class _Choice(NamedTuple):
    """The keys that were selected from one index set, and their positions in it."""

    keys: Any  # None if one key was given, which drops the set
    positions: Indices


class Selector(Generic[Made]):
    """The object behind a family's `loc` and `iloc`, which selects members when it is indexed."""

    def __init__(
        self, data: labels.Labelled, series: Callable[[int | None], Any], how: str, make: Make
    ) -> None:
        """`series` gives the positions by key, in one set or in all. `how` is "loc" or "iloc"."""
        self._data = data
        self._series = series
        self._how = how
        self._make = make

    @overload
    def __getitem__(
        self, key: slice | list[Any] | tuple[slice, Any] | tuple[Any, slice]
    ) -> Made: ...
    @overload
    def __getitem__(self, key: Any) -> Any: ...
    def __getitem__(self, key: Any) -> Any:
        sets = self._data.sets
        if len(sets) == 1:
            return self._family([self._chosen(0, key)])
        if self._spans_the_sets(key):
            return self._among_all(key)
        parts = key if isinstance(key, tuple) else (key,)
        if any(part is ... for part in parts):
            place = [part is ... for part in parts].index(True)
            parts = (*parts[:place], *[_ALL] * (len(sets) + 1 - len(parts)), *parts[place + 1 :])
        if self._how == "loc" and parts[1:] and any(map(index_sets.has_levels, sets)):
            return self._family(self._by_set_or_level(parts))
        return self._family(self._by_set(parts))

    def __setitem__(self, key: Any, value: Any) -> None:
        raise UsageError(f"a family cannot be assigned to. Write p.{self._how}[...].fix(value).")

    def _spans_the_sets(self, key: Any) -> bool:
        """Whether it is positions among all the keys, a mask over them, or a list of whole keys."""
        if isinstance(key, tuple) or key is ...:
            return False
        if self._how == "iloc" or callable(key):
            return True
        if (
            not isinstance(key, Collection)
            or isinstance(key, str | Mapping)
            or not np.iterable(key)
        ):
            return False
        first = next(iter(key), None)
        if isinstance(first, bool | np.bool_):
            return len(key) != len(self._data.sets[0])
        return isinstance(first, tuple) and len(first) > self._series(0).index.nlevels

    def _among_all(self, key: Any) -> Any:
        keys, positions = self._chosen(None, key)
        members = self._data.array.ravel()[positions]
        if keys is None:
            return members.item()
        sets = index_sets.split_up(keys)
        return self._make(sets, members.reshape([len(set_keys) for set_keys in sets]))

    def _by_set(self, parts: Sequence[Any]) -> list[_Choice]:
        if (spare := len(self._data.sets) - len(parts)) < 0:
            raise UnknownKeyError(
                f"{self._how} got {len(parts)} selections, for {len(self._data.sets)} index sets. "
                "Give one for each set, and several keys of one set as a list."
            )
        return [self._chosen(*pair) for pair in enumerate([*parts, *[_ALL] * spare])]

    def _by_set_or_level(self, parts: tuple[Any, ...]) -> list[_Choice]:
        """Read the selections as one per set or one per level. Raise if that is ambiguous."""
        rest = parts
        regrouped = []
        for number in range(len(self._data.sets)):
            depth = self._series(number).index.nlevels
            of_set = rest[:depth]
            rest = rest[depth:]
            regrouped.append(of_set if of_set[1:] else of_set[0] if of_set else _ALL)
        readings = []
        for reading in (parts, [*regrouped, *rest]):
            with contextlib.suppress(UnknownKeyError):
                readings.append(self._by_set(reading))
        if len(readings) < 2:
            return readings[0] if readings else self._by_set(parts)
        by_set, by_level = readings
        if all(np.array_equal(a.positions, b.positions) for a, b in zip(by_set, by_level)):
            return by_set
        raise UsageError(
            f"loc[{parts!r}] could name the index sets or the levels of their keys. To say which, "
            "put each set's levels in brackets, as in p.loc[(a, b), :] or p.loc[(a,), b]."
        )

    def _chosen(self, number: int | None, key: Any) -> _Choice:
        series = self._series(number)
        if number is not None and isinstance(key, slice) and key == _ALL:
            return _Choice(self._data.sets[number], series.to_numpy())
        try:
            chosen = getattr(series, self._how)[_for_pandas(key)]
        except Exception as error:  # pandas has many kinds for a key that does not fit
            raise UnknownKeyError(
                f"{self._how}[{key!r}] selects nothing that pandas can find "
                f"({type(error).__name__}: {error}). It works as on a Series over each set's keys."
            ) from None
        if not hasattr(chosen, "index"):
            return _Choice(None, np.array([chosen]))
        if not chosen.is_unique:
            raise ModelError(f"{self._how}[{key!r}] takes a key twice. Remove the duplicate.")
        # pandas drops the level of a date, though the date may stand for many times.
        keys = chosen.index if chosen.index.is_unique else series.index.take(chosen)
        return _Choice(keys, chosen.to_numpy())

    def _family(self, choices: Sequence[_Choice]) -> Any:
        array = self._data.array
        old = labels.as_sets(self._data.sets)
        sets = []
        origins = []
        for number, (keys, positions) in enumerate(choices):
            array = array.take(positions, number)
            if keys is old[number]:
                sets.append(keys)
                origins.append(old.origins[number])
            elif keys is not None:
                whole = (
                    old[number] if old.origins[number].whole is None else old.origins[number].whole
                )
                is_a_part = keys.nlevels == self._series(number).index.nlevels
                # Use a plain range, since a default pandas index would be matched by position.
                is_a_count = labels.is_default(keys) and not labels.is_default(old[number])
                sets.append(range(len(keys)) if is_a_count else keys)
                origins.append(
                    labels.Origin(
                        whole if is_a_part else None, is_unordered=old.origins[number].is_unordered
                    )
                )
        if not sets:
            return array.item()
        return self._make(labels.Sets(sets, origins), array.reshape([len(keys) for keys in sets]))


def _for_pandas(key: Any) -> Any:
    if hasattr(key, "dims"):
        return key.to_series() if key.ndim else key.values[()]
    if isinstance(key, Mapping):
        return index_sets.pandas().Series(dict(key))
    is_a_collection = np.iterable(key) and not isinstance(key, str | tuple)
    return list(key) if is_a_collection and not hasattr(key, "shape") else key


def reindexed(
    data: labels.Labelled, keys: Any, origin: labels.Origin, fill: Any, axis: Axis, make: Make
) -> Any:
    """Return a family with new keys on one axis. The keys that it lacked get `fill`."""
    number, level = axis
    sets = list(data.sets)
    origins = list(labels.as_sets(data.sets).origins)
    if level is not None:
        rest = labels.as_index([sets[number]]).droplevel(level).unique()
        every = labels.as_index([keys, rest])
        order = [*range(1, level + 1), 0, *range(level + 1, every.nlevels)]
        keys = every.reorder_levels(order).set_names(
            getattr(sets[number], "names", [None] * len(order))
        )
    elif getattr(keys, "name", None) is None and (name := getattr(sets[number], "name", None)):
        keys = index_sets.pandas().Index(keys, name=name, tupleize_cols=False)
    places = labels.positions_in(sets[number], keys)
    if len(places) and len(sets[number]) and (places < 0).all():
        raise ModelError(
            f"reindex finds none of the family's keys, such as {next(iter(sets[number]))!r}, among "
            f"the new ones, such as {next(iter(keys))!r}. If they are the same keys, give them the "
            "same type, and check axis=. If none is meant to be, use the value of fill= itself."
        )
    sets[number] = keys
    origins[number] = origin
    array: Any = np.empty([len(set_keys) for set_keys in sets], object)
    before = (_ALL,) * number
    new = (places < 0).nonzero()[0]
    array[(*before, places >= 0)] = data.array.take(places[places >= 0], number)
    if len(new):
        wanted = keys.take(new) if hasattr(keys, "take") else [keys[k] for k in new]
        values = spread(fill, [*sets[:number], wanted, *sets[number + 1 :]], True, "fill=")
        filled = np.fromiter(
            (as_expression(value, "fill=") for value in values), object, len(values)
        )
        array[(*before, new)] = filled.reshape(array[(*before, new)].shape)
    return make(labels.Sets(sets, origins), array)
