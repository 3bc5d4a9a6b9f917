"""What a family's `loc`, `groupby`, `resample` and `rolling` return. pandas works on positions."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import labels
from pwnl.dsl import index_sets, lanes
from pwnl.dsl.arrays import wrap
from pwnl.dsl.expression import as_expression
from pwnl.dsl.index_sets import Axis, Groups
from pwnl.errors import ModelError, UnknownKeyError, UsageError

Make = Callable[[Sequence[Any], np.ndarray], Any]  # a family, from its sets and its members


class Selector:
    def __init__(
        self, data: labels.Labelled, positions: Callable[[], Any], how: str, make: Make
    ) -> None:
        """`positions` gives a Series of the members' positions. `how` is "loc" or "iloc"."""
        self._data, self._positions, self._how, self._make = data, positions, how, make

    def __getitem__(self, key: Any) -> Any:
        positions = self._positions()
        try:
            chosen = getattr(positions, self._how)[key]
        except Exception as error:  # pandas has many kinds for a key that does not fit
            raise UnknownKeyError(
                f"{self._how}[{key!r}] selects nothing that pandas can find "
                f"({type(error).__name__}: {error}). It works as on a Series over the keys."
            ) from None
        members = self._data.array.ravel()
        if not hasattr(chosen, "index"):
            return members[chosen]
        if not chosen.is_unique:
            raise ModelError(f"{self._how}[{key!r}] takes a key twice. Remove the duplicate.")
        is_split = len(self._data.sets) > 1 and chosen.index.nlevels > 1
        sets = index_sets.as_sets(chosen.index) if is_split else [chosen.index]
        return self._make(sets, members[chosen.to_numpy()].reshape([len(keys) for keys in sets]))

    def __setitem__(self, key: Any, value: Any) -> None:
        raise UsageError(f"a family cannot be assigned to. Write p.{self._how}[...].fix(value).")


class Grouped:
    """A family whose keys are in groups, by the numbers of its index sets."""

    def __init__(self, data: labels.Labelled, groups: Mapping[int, Groups], make: Make) -> None:
        self._data, self._groups, self._make = data, groups, make

    def sum(self) -> Any:
        """Return each group's sum."""
        return self._family(self._reduced(_sum, self._data.array))

    def mean(self) -> Any:
        """Return each group's mean."""
        filled = self._without_empty_groups()
        counts = filled._reduced(np.sum, np.ones(self._data.array.shape))
        return filled._family(filled._reduced(_sum, self._data.array) / counts)

    def max(self) -> Any:
        """Return each group's largest."""
        filled = self._without_empty_groups()
        return filled._family(filled._reduced(_wrapped(np.max), self._data.array))

    def min(self) -> Any:
        """Return each group's smallest."""
        filled = self._without_empty_groups()
        return filled._family(filled._reduced(_wrapped(np.min), self._data.array))

    def _without_empty_groups(self) -> Grouped:
        groups = {}
        for number, (keys, members) in self._groups.items():
            if keys is None and not len(members[0]):
                raise ModelError("a family with no keys has no mean, largest or smallest.")
            kept = [k for k, own in enumerate(members) if len(own)]
            groups[number] = Groups(
                keys if keys is None else keys.take(kept), [members[k] for k in kept]
            )
        return Grouped(self._data, groups, self._make)

    def _reduced(self, reduce: Callable[..., Any], array: np.ndarray) -> np.ndarray:
        for number, (_, members) in self._groups.items():
            empty = array.take([], number)
            parts = (reduce(array.take(own, number), axis=number, keepdims=True) for own in members)
            array = np.concatenate([empty, *map(np.asarray, parts)], number)
        return array

    def _family(self, array: np.ndarray) -> Any:
        sets = [
            self._groups[k].keys if k in self._groups else keys
            for k, keys in enumerate(self._data.sets)
        ]
        sets = [keys for keys in sets if keys is not None]
        return (
            self._make(sets, array.reshape([len(keys) for keys in sets])) if sets else array.item()
        )


def _wrapped(reduce: Callable[..., Any]) -> Callable[..., Any]:
    return lambda array, **options: reduce(wrap(array), **options)


def _sum(array: np.ndarray, **options: Any) -> Any:
    """A sum of nothing is an expression too, so that a limit on it is a constraint."""
    total = np.sum(wrap(array), **options)
    return total if array.size else np.full(total.shape, as_expression(0, ""), object)


def over(sets: Sequence[Any], axes: Sequence[Axis]) -> dict[int, Groups]:
    """Return the groups that reduce over some sets or levels, and keep the others."""
    numbers = sorted({axis.number for axis in axes})
    return {
        k: index_sets.without_levels(sets[k], [axis.level for axis in axes if axis.number == k])
        for k in numbers
    }


def by_names(sets: Sequence[Any], by: Any, family: str) -> dict[int, Groups]:
    kept = [
        index_sets.find_axis(sets, name, family) for name in (by if isinstance(by, list) else [by])
    ]
    others = [a for a in index_sets.all_axes(sets) if a not in kept and Axis(a.number) not in kept]
    return over(sets, others)


def by_mapping(sets: Sequence[Any], by: Any, family: str) -> dict[int, Groups]:
    pandas, what = index_sets.pandas(), f"the groups of '{family}'"
    by = by if labels.labelled(by) else pandas.Series(by)
    data = labels.labelled(by)
    assert data
    number, level = labels.level_for(data, sets, what)[:2]
    groups = pandas.Index(labels.aligned(data, sets, what).ravel().tolist(), tupleize_cols=False)
    if groups.hasnans:
        key = list(sets[number])[groups.isna().argmax()]
        raise ModelError(f"{what} have none for {key!r}. Give it one, or select the others first.")
    return {
        number: index_sets.with_groups(
            sets[number], level, groups.rename(getattr(by, "name", None))
        )
    }


def by_time(
    sets: Sequence[Any], rule: Any, axis: Axis | None, options: Mapping[str, Any]
) -> dict[int, Groups]:
    pandas = index_sets.pandas()
    indexes = [index_sets.as_index([keys]) for keys in sets]
    kinds = pandas.DatetimeIndex | pandas.TimedeltaIndex | pandas.PeriodIndex
    levels = {
        own: indexes[own.number].get_level_values(own.level or 0)
        for own in index_sets.all_axes(indexes)
    }
    timed = [
        own
        for own in levels
        if isinstance(levels[own], kinds) and axis in (None, own, Axis(own.number))
    ]
    if not timed:
        raise ModelError(
            "resample needs an index set of time stamps. Make one with pd.date_range, or write "
            "p.groupby(groups)."
        )
    (number, level), times = timed[0], levels[timed[0]]
    ordered = times.unique().sort_values()
    try:
        counts = pandas.Series(1, ordered).resample(rule, **options).count().dropna().astype(int)
    except (TypeError, ValueError) as error:
        raise UsageError(f'pandas cannot resample by {rule!r}: {error}. Try "D" or "4h".') from None
    bins = np.arange(len(counts)).repeat(counts)[ordered.get_indexer(times)]
    if level is not None:
        return {number: index_sets.with_groups(sets[number], level, counts.index.take(bins))}
    members = np.split(bins.argsort(kind="stable"), counts.to_numpy().cumsum()[:-1])
    return {number: Groups(counts.index, members)}


class Rolling:
    def __init__(
        self, data: labels.Labelled, axis: int, own: lanes.Lanes, window: Any, make: Make
    ) -> None:
        if not isinstance(window, numbers.Integral) or int(window) < 1:
            raise UsageError(f"rolling takes a count of keys, 1 or more, and not {window!r}.")
        self._data, self._along, self._make = data, (axis, own, int(window)), make

    def sum(self) -> Any:
        """Return each window's sum."""
        return self._make(self._data.sets, lanes.window_sums(self._data.array, *self._along))

    def mean(self) -> Any:
        """Return each window's mean."""
        return self.sum() / lanes.window_sums(np.ones(self._data.array.shape), *self._along)
