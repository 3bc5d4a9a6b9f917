"""What a family's `groupby`, `resample` and `rolling` return."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple

import numpy as np

from pwnl import labels
from pwnl.dsl import index_sets, lanes
from pwnl.dsl.arrays import wrap
from pwnl.dsl.expression import as_expression
from pwnl.dsl.index_sets import Axis, Groups
from pwnl.dsl.selection import Made, Make
from pwnl.errors import ModelError, UsageError


class Grouped(Generic[Made]):
    """A family's keys in groups, which `Family.groupby` and `Family.resample` return.

    Examples
    --------
    >>> p = Model().variables("p", ["a", "b"])
    >>> p.groupby({"a": "north", "b": "north"}).sum()
    {north: p[a] + p[b]}
    """

    def __init__(self, data: labels.Labelled, groups: Mapping[int, Groups], make: Make) -> None:
        self._data = data
        self._groups = groups  # by the number of the index set
        self._make = make

    def sum(self) -> Made:
        """Return each group's sum. That of an empty group is 0.

        Returns
        -------
        Family
            A family that has the groups as its keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.groupby({"a": "north", "b": "north"}).sum()
        {north: p[a] + p[b]}
        """
        return self._family(self._reduced(_sum, self._data.array), is_summed=True)

    def mean(self) -> Made:
        """Return each group's mean. Empty groups are left out.

        Returns
        -------
        Family
            A family that has the groups as its keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.groupby({"a": "north", "b": "north"}).mean()
        {north: 0.5*p[a] + 0.5*p[b]}
        """
        filled = self._without_empty_groups()
        counts = filled._reduced(np.sum, np.ones(self._data.array.shape))
        return filled._family(filled._reduced(_sum, self._data.array) / counts)

    def max(self) -> Made:
        """Return each group's maximum. Empty groups are left out.

        Returns
        -------
        Family
            A family that has the groups as its keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.groupby({"a": "north", "b": "north"}).max()
        {north: max(p[a], p[b])}
        """
        filled = self._without_empty_groups()
        return filled._family(filled._reduced(_wrapped(np.max), self._data.array))

    def min(self) -> Made:
        """Return each group's minimum. Empty groups are left out.

        Returns
        -------
        Family
            A family that has the groups as its keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.groupby({"a": "north", "b": "north"}).min()
        {north: min(p[a], p[b])}
        """
        filled = self._without_empty_groups()
        return filled._family(filled._reduced(_wrapped(np.min), self._data.array))

    def _without_empty_groups(self) -> Grouped[Made]:
        groups = {}
        for number, (keys, members) in self._groups.items():
            if keys is None and not len(members[0]):
                raise ModelError("a family with no keys has no mean, largest or smallest.")
            kept = [k for k, positions in enumerate(members) if len(positions)]
            groups[number] = Groups(
                keys if keys is None else keys.take(kept), [members[k] for k in kept]
            )
        return Grouped(self._data, groups, self._make)

    def _reduced(self, reduce: Callable[..., Any], array: np.ndarray) -> np.ndarray:
        for number, (_, members) in self._groups.items():
            empty = array.take([], number)
            parts = (
                reduce(array.take(positions, number), axis=number, keepdims=True)
                for positions in members
            )
            array = np.concatenate([empty, *map(np.asarray, parts)], number)
        return array

    def _family(self, array: np.ndarray, is_summed: bool = False) -> Any:
        sets = list(self._data.sets)
        origins = list(labels.as_sets(self._data.sets).origins)
        for number, (keys, _) in sorted(self._groups.items(), reverse=True):
            sets[number] = keys
            origins[number] = labels.Origin(is_summed=is_summed)
            if keys is None:
                del sets[number], origins[number]
        if not sets:
            return array.item()
        return self._make(labels.Sets(sets, origins), array.reshape([len(keys) for keys in sets]))


def _wrapped(reduce: Callable[..., Any]) -> Callable[..., Any]:
    return lambda array, **options: reduce(wrap(array), **options)


def _sum(array: np.ndarray, **options: Any) -> Any:
    """Sum an array. An empty sum is an expression too, so that a limit on it is a constraint."""
    total = np.sum(wrap(array), **options)
    return total if array.size else np.full(total.shape, as_expression(0, ""), object)


def over(sets: Sequence[Any], axes: Sequence[Axis]) -> dict[int, Groups]:
    """Return the groups that reduce over some sets or levels, and keep the others."""
    numbers = sorted({axis.number for axis in axes})
    return {
        k: index_sets.without_levels(sets[k], [axis.level for axis in axes if axis.number == k])
        for k in numbers
    }


class _Grouper(NamedTuple):
    """One criterion of a `groupby`: the axis that it applies to, and the group of each key."""

    axis: Axis
    groups: Any  # a pandas index, with the group of each key of the set
    is_a_name: bool = False


def by_groupers(sets: Sequence[Any], by: Any, family: str) -> dict[int, Groups]:
    """Return the groups that the argument of `groupby` defines, by index set number.

    A name keeps that set or level, and reduces over those that are not mentioned.
    """
    names = {name for keys in sets for name in getattr(keys, "names", ()) if name is not None}
    is_several = (
        isinstance(by, list)
        and len(by) > 0
        and all(
            (np.iterable(criterion) and not isinstance(criterion, str | tuple))
            or criterion in names
            for criterion in by
        )
    )
    given = by if is_several else [by]
    if all(map(_is_a_name, given)):
        return _by_names(sets, given, family)
    groupers = [_grouper(sets, criterion, family) for criterion in given]
    has_names = any(grouper.is_a_name for grouper in groupers)
    found = {}
    for number, keys in enumerate(sets):
        of_set = [grouper for grouper in groupers if grouper.axis.number == number]
        if of_set and (has_names or any(grouper.axis.level is None for grouper in of_set)):
            found[number] = index_sets.grouped([grouper.groups for grouper in of_set])
        elif of_set:
            pairs = [(grouper.axis.level, grouper.groups) for grouper in of_set]
            found[number] = index_sets.with_groups(keys, pairs)
        elif has_names:
            found[number] = index_sets.without_levels(keys, [None])
    return found


def _is_a_name(by: Any) -> bool:
    return isinstance(by, str) or not (np.iterable(by) or callable(by))


def _by_names(sets: Sequence[Any], names: Sequence[Any], family: str) -> dict[int, Groups]:
    kept = [index_sets.find_axis(sets, name, family) for name in names]
    others = [a for a in index_sets.all_axes(sets) if a not in kept and Axis(a.number) not in kept]
    found = over(sets, others)
    for number in {axis.number for axis in kept if hasattr(sets[axis.number], "nlevels")}:
        levels = [axis.level or 0 for axis in kept if axis.number == number]
        arrays = [sets[number].get_level_values(level) for level in levels]
        if any(hasattr(array, "categories") for array in arrays):
            found[number] = index_sets.grouped(arrays)
    return found


def _grouper(sets: Sequence[Any], by: Any, family: str) -> _Grouper:
    pandas = index_sets.pandas()
    what = f"the groups of '{family}'"
    if _is_a_name(by):
        axis = index_sets.find_axis(sets, by, family)
        return _Grouper(axis, index_sets.level_of(sets, axis), is_a_name=True)
    if not np.iterable(by) or getattr(by, "ndim", 1) != 1:
        raise UsageError(
            f"{what} must be a name, a Series, a dict or a flat array, or a list of those."
        )
    data = labels.labelled(by)
    values = (
        by
        if hasattr(by, "iloc") or (data is None and hasattr(by, "dtype"))
        else list(by if data is None else data.array)
    )
    groups = pandas.Index(values, name=getattr(by, "name", None), tupleize_cols=False)
    if data is None:
        axis = Axis(_set_of_length(sets, len(groups), what))
    else:
        level = labels.level_for(data, sets, what)
        axis = Axis(number=level.axis, level=level.place)
        places = labels.aligned(data._replace(array=np.arange(len(groups))), sets, what)
        groups = groups.take(places.ravel())
    if groups.nlevels == 1 and groups.hasnans:
        key = list(sets[axis.number])[groups.isna().argmax()]
        raise ModelError(f"{what} have none for {key!r}. Give it one, or select the others first.")
    return _Grouper(axis, groups)


def _set_of_length(sets: Sequence[Any], length: int, what: str) -> int:
    fitting = [number for number, keys in enumerate(sets) if len(keys) == length]
    if len(fitting) != 1:
        raise ModelError(
            f"{what} are {length} entries with no labels, and its index sets have "
            f"{' and '.join(str(len(keys)) for keys in sets)} keys. Give one for each key of a "
            "set, and say which: pd.Series(groups, index=keys)."
        )
    return fitting[0]


def by_time(
    sets: Sequence[Any], rule: Any, axis: Axis | None, options: Mapping[str, Any]
) -> dict[int, Groups]:
    """Return the groups that pandas' `resample` makes of an axis of time stamps."""
    pandas = index_sets.pandas()
    indexes = [labels.as_index([keys]) for keys in sets]
    kinds = pandas.DatetimeIndex | pandas.TimedeltaIndex | pandas.PeriodIndex
    levels = {
        candidate: indexes[candidate.number].get_level_values(candidate.level or 0)
        for candidate in index_sets.all_axes(indexes)
    }
    timed = [
        candidate
        for candidate in levels
        if isinstance(levels[candidate], kinds)
        and axis in (None, candidate, Axis(candidate.number))
    ]
    if not timed:
        raise ModelError(
            "resample needs an index set of time stamps. Make one with pd.date_range, or write "
            "p.groupby(groups)."
        )
    number, level = timed[0]
    times = levels[timed[0]]
    ordered = times.unique().sort_values()
    try:
        counts = pandas.Series(1, ordered).resample(rule, **options).count().dropna().astype(int)
    except (TypeError, ValueError) as error:
        raise UsageError(f'pandas cannot resample by {rule!r}: {error}. Try "D" or "4h".') from None
    bins = np.arange(len(counts)).repeat(counts)[ordered.get_indexer(times)]
    if level is not None:
        return {number: index_sets.with_groups(sets[number], [(level, counts.index.take(bins))])}
    members = np.split(bins.argsort(kind="stable"), counts.to_numpy().cumsum())[:-1]
    return {number: Groups(counts.index, members)}


class Rolling(Generic[Made]):
    """A family's rolling windows along one axis, which `Family.rolling` returns.

    Examples
    --------
    >>> p = Model().variables("p", ["a", "b"])
    >>> p.rolling(2).sum()["b"]
    p[a] + p[b]
    """

    def __init__(
        self, data: labels.Labelled, axis: int, axis_lanes: lanes.Lanes, window: Any, make: Make
    ) -> None:
        if not isinstance(window, numbers.Integral) or int(window) < 1:
            raise UsageError(f"rolling takes a count of keys, 1 or more, and not {window!r}.")
        self._data = data
        self._along = (axis, axis_lanes, int(window))
        self._make = make

    def sum(self) -> Made:
        """Return each window's sum.

        Returns
        -------
        Family
            A family on the same keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.rolling(2).sum()
        {a: p[a], b: p[a] + p[b]}
        """
        return self._make(self._data.sets, lanes.window_sums(self._data.array, *self._along))

    def mean(self) -> Made:
        """Return each window's mean, over as many keys as it has.

        Returns
        -------
        Family
            A family on the same keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.rolling(2).mean()
        {a: p[a], b: 0.5*p[a] + 0.5*p[b]}
        """
        sums: Any = self.sum()
        return sums / lanes.window_sums(np.ones(self._data.array.shape), *self._along)
