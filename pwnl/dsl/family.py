"""Expressions or constraints by key, which compute with one another and with labelled data."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Callable, ItemsView, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pwnl import labels, markup
from pwnl.dsl import callers, fills, grouping, index_sets, lanes, selection
from pwnl.dsl.arrays import apply_ufunc, by_label, wrap
from pwnl.dsl.expression import Constraint, Expression, as_expression
from pwnl.dsl.operations import REWRITTEN
from pwnl.dsl.settings import Settings, as_objects, spread
from pwnl.errors import DomainError, ModelError, UnknownKeyError, UsageError

Member = TypeVar("Member", covariant=True)  # Variable, Expression or Constraint


class Family(Settings, NDArrayOperatorsMixin, Mapping[Any, Member]):
    """A mapping of variables, expressions or constraints by key, with element-wise arithmetic.

    `Model.variables` makes one from index sets. With several sets, a key is a tuple:
    ``flow["north", 3]``. A Series, a frame, a dict or another family beside it is matched by label,
    and a plain array by position; see :doc:`/modelling`. A comparison gives a family of
    constraints. A family of variables also has `lb`, `ub`, `start`, `fix` and `unfix`.

    Iterating gives the keys. If those are numbers it is an error, since Python's ``sum(p)`` would
    add them: use `keys`, `values`, `items` or `sum`.

    Examples
    --------
    >>> p = Model().variables("p", ["a", "b"])
    >>> p * {"b": 3, "a": 2}
    {a: 2*p[a], b: 3*p[b]}
    """

    __pandas_priority__ = __array_priority__ = 5000
    __hash__ = object.__hash__  # so that it can be a key of a plan

    def __init__(self, name: str, sets: Sequence[Any], array: np.ndarray) -> None:
        self._name = name
        self._sets = labels.as_sets(sets)
        self._array = np.asarray(array)

    @functools.cached_property
    def _members(self) -> dict[Any, Any]:
        sets = [list(map(index_sets.told_apart, keys)) for keys in self._sets]
        return index_sets.ByKey(zip(labels.keys_of(sets), self._array.flat))

    @functools.cached_property
    def _positions(self) -> Callable[[int | None], Any]:
        """A Series of the positions by key: in one index set, or among all the keys."""
        sets = self._sets

        @functools.cache
        def series(number: int | None) -> Any:
            index = labels.as_index(sets if number is None else [sets[number]])
            return index_sets.pandas().Series(np.arange(len(index)), index)

        return series

    def __getitem__(self, key: Any) -> Member:
        """Return the member of one key. To select several, use `loc`.

        Parameters
        ----------
        key : hashable
            The key, which is a tuple if there are several index sets.

        Returns
        -------
        Variable, Expression or Constraint
            The member.

        Raises
        ------
        KeyError
            If the family has no such key.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> p["a"].ub
        5.0
        """
        try:
            return self._members[key]
        except (KeyError, TypeError):
            keys = ", ".join(markup.shorten(list(self.keys()), repr, 6, "..."))
            raise UnknownKeyError(f"'{self._name}' has no key {key!r}. It has {keys}.") from None

    def __iter__(self) -> Iterator[Any]:
        """Yield the keys, but raise if they are numbers, which sum(p) and max(p) would misuse."""
        if self._members and all(isinstance(key, numbers.Number) for key in self._members):
            raise UsageError(
                f"the keys of '{self._name}' are numbers, so iterating over it could mean those or "
                "its members. Write p.keys(), p.values() or p.items(); and p.sum() or p.max() in "
                "place of Python's sum(p) and max(p)."
            )
        yield from self._members

    def keys(self) -> KeysView[Any]:
        """Return the keys, which are tuples if there are several index sets.

        Returns
        -------
        KeysView
            The keys, with the last set varying fastest.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> list(p.keys())
        ['a', 'b']
        """
        return self._members.keys()

    def values(self) -> ValuesView[Member]:
        """Return the members.

        Returns
        -------
        ValuesView
            The members, in the order of the keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> list(p.values())
        [p[a], p[b]]
        """
        return self._members.values()

    def items(self) -> ItemsView[Any, Member]:
        """Return each key with its member.

        Returns
        -------
        ItemsView
            The pairs, in the order of the keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> list(p.items())
        [('a', p[a]), ('b', p[b])]
        """
        return self._members.items()

    def __len__(self) -> int:
        return self._array.size

    def __bool__(self) -> bool:
        """Return whether it has members. Constraints raise, which catches the chain 0 <= p <= 1."""
        return len(self) > 0 and all(c for c in self._array.flat if isinstance(c, Constraint))

    def __eq__(self, other: Any) -> Family[Constraint]:  # type: ignore[override]
        return NotImplemented if other is None or isinstance(other, str) else np.equal(self, other)

    if TYPE_CHECKING:  # NumPy's mixin provides these, without types.

        def __add__(self, other: Any) -> Family[Expression]: ...
        def __neg__(self) -> Family[Expression]: ...
        def __le__(self, other: Any) -> Family[Constraint]: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
        __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __add__
        __pos__ = __abs__ = __neg__
        __ge__ = __le__

    def __iadd__(self, other: Any) -> Any:
        return NotImplemented  # Python then computes a new family, and this one stays as it was.

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __imatmul__ = __iadd__

    @property
    def loc(self) -> selection.Selector[Family[Member]]:
        """Select by key in each index set, as pandas does.

        Each set takes a key, a list, a slice, a mask or a date, and one key drops its set. The
        selection has the same variables, so ``p.loc[...].fix(0)`` fixes those of ``p``.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.loc["a"]
        {p[a,1], p[a,2]}
        """
        return selection.Selector(self._labelled(), self._positions, "loc", self._part)

    @property
    def iloc(self) -> selection.Selector[Family[Member]]:
        """Select by position in each index set; or, given one selection, among all the keys.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.iloc[:, 0]
        {p[a,1], p[b,1]}
        """
        return selection.Selector(self._labelled(), self._positions, "iloc", self._part)

    def reindex(self, keys: Any, fill: Any = 0, axis: Any = None) -> Family[Expression]:
        """Return the family on other keys of one index set or level.

        Parameters
        ----------
        keys : iterable
            The keys that the set is to have.
        fill : float, Expression or labelled data, default 0
            The value for the keys that the family lacks.
        axis : int or str, optional
            The number or name of the set, or the name of a level. By default, it is the one to
            which the keys belong.

        Returns
        -------
        Family
            A family on the new keys.

        Raises
        ------
        ModelError
            If none of the family's keys is among the new ones.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.reindex(["b", "c"])
        {b: p[b], c: 0}
        """
        origin = labels.origin_of(keys)
        keys = index_sets.checked(self._name, keys)
        if axis is not None:
            found = index_sets.find_axis(self._sets, axis, self._name)
        elif (
            len(labels.levels_of(self._sets)) == len(labels.levels_of([keys]))
            and not self._sets[1:]
        ):
            found = index_sets.Axis(0)
        else:
            found = index_sets.axis_for(self._sets, keys, self._name)
        return selection.reindexed(self._labelled(), keys, origin, fill, found, self._like)

    @overload
    def sum(self, axis: None = None) -> Expression: ...
    @overload
    def sum(self, axis: int | str) -> Family[Expression]: ...
    @overload
    def sum(self, axis: Any = None, **options: Any) -> Any: ...
    def sum(self, axis: Any = None, **options: Any) -> Any:
        """Return the sum of all members, or the sums over an index set or level.

        Parameters
        ----------
        axis : int, str or list of those, optional
            The number or name of an index set, or the name of a level, to reduce over. The others
            are kept. By default, none is kept.
        **options
            What NumPy's function of the same name passes on. Leave them out.

        Returns
        -------
        Expression or Family
            A family on the index sets that are kept, or one expression if none is.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.sum(axis=1)
        {a: p[a,1] + p[a,2], b: p[b,1] + p[b,2]}
        """
        total = self._over(axis, "sum", options).sum()
        return as_expression(total, "a sum") if axis is None else total

    @overload
    def mean(self, axis: None = None) -> Expression: ...
    @overload
    def mean(self, axis: int | str) -> Family[Expression]: ...
    @overload
    def mean(self, axis: Any = None, **options: Any) -> Any: ...
    def mean(self, axis: Any = None, **options: Any) -> Any:
        """Return the mean of all members, or the means over an index set or level.

        Parameters
        ----------
        axis : int, str or list of those, optional
            The number or name of an index set, or the name of a level, to reduce over. The others
            are kept. By default, none is kept.
        **options
            What NumPy's function of the same name passes on. Leave them out.

        Returns
        -------
        Expression or Family
            A family on the index sets that are kept, or one expression if none is.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.mean(axis=1)["a"]
        0.5*p[a,1] + 0.5*p[a,2]
        """
        return self._over(axis, "mean", options).mean()

    @overload
    def max(self, axis: None = None) -> Expression: ...
    @overload
    def max(self, axis: int | str) -> Family[Expression]: ...
    @overload
    def max(self, axis: Any = None, **options: Any) -> Any: ...
    def max(self, axis: Any = None, **options: Any) -> Any:
        """Return the maximum of all members, or the maxima over an index set or level.

        Parameters
        ----------
        axis : int, str or list of those, optional
            The number or name of an index set, or the name of a level, to reduce over. The others
            are kept. By default, none is kept.
        **options
            What NumPy's function of the same name passes on. Leave them out.

        Returns
        -------
        Expression or Family
            A family on the index sets that are kept, or one expression if none is.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.max(axis=1)["a"]
        max(p[a,1], p[a,2])
        """
        if axis is None:
            return np.max(wrap(self._array), **options)
        return self._over(axis, "max", options).max()

    @overload
    def min(self, axis: None = None) -> Expression: ...
    @overload
    def min(self, axis: int | str) -> Family[Expression]: ...
    @overload
    def min(self, axis: Any = None, **options: Any) -> Any: ...
    def min(self, axis: Any = None, **options: Any) -> Any:
        """Return the minimum of all members, or the minima over an index set or level.

        Parameters
        ----------
        axis : int, str or list of those, optional
            The number or name of an index set, or the name of a level, to reduce over. The others
            are kept. By default, none is kept.
        **options
            What NumPy's function of the same name passes on. Leave them out.

        Returns
        -------
        Expression or Family
            A family on the index sets that are kept, or one expression if none is.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"], [1, 2])
        >>> p.min(axis=1)["a"]
        min(p[a,1], p[a,2])
        """
        if axis is None:
            return np.min(wrap(self._array), **options)
        return self._over(axis, "min", options).min()

    def groupby(self, by: Any) -> grouping.Grouped[Family[Expression]]:
        """Group the keys, to take each group's sum, mean, maximum or minimum.

        Parameters
        ----------
        by : str, Series, dict, array_like or list of those
            A name keeps that index set or level alone. A Series or a dict from a set's keys to
            groups puts the groups in the set's place, and so does an array, by position. A list of
            these gives a MultiIndex.

        Returns
        -------
        Grouped
            An object whose ``sum()``, ``mean()``, ``max()`` and ``min()`` give a family by group.

        Raises
        ------
        ModelError
            If a key's group is missing, or an array's length does not tell which set it is for.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.groupby({"a": "north", "b": "north"}).sum()
        {north: p[a] + p[b]}
        """
        groups = grouping.by_groupers(self._sets, by, self._name)
        return grouping.Grouped(self._labelled(), groups, self._like)

    def resample(
        self, rule: Any, axis: Any = None, **options: Any
    ) -> grouping.Grouped[Family[Expression]]:
        """Group time stamps into periods, as pandas' ``resample`` does.

        Parameters
        ----------
        rule : str or offset
            The length of a period, such as ``"D"`` or ``"4h"``.
        axis : int or str, optional
            The index set or level. By default, it is the first that has time stamps.
        **options
            Further options of pandas' ``resample``, such as ``closed`` and ``label``.

        Returns
        -------
        Grouped
            An object whose ``sum()``, ``mean()``, ``max()`` and ``min()`` give a family by group.

        Raises
        ------
        ModelError
            If there is no set of time stamps.
        UsageError
            If pandas refuses the rule or an option.

        Examples
        --------
        >>> p = Model().variables("p", pd.date_range("2026-01-05", periods=48, freq="h"))
        >>> len(p.resample("D").sum())
        2
        """
        axis = None if axis is None else index_sets.find_axis(self._sets, axis, self._name)
        groups = grouping.by_time(self._sets, rule, axis, options)
        return grouping.Grouped(self._labelled(), groups, self._like)

    def rolling(self, window: int, axis: Any = None) -> grouping.Rolling[Family[Expression]]:
        """Return the windows that end at each key, to take their sums or means.

        Parameters
        ----------
        window : int
            The number of keys in a window. The first windows are shorter.
        axis : int or str, optional
            The number or name of the index set to run along, or the name of a level. The default is
            the first set. It must be given if only a later set has time stamps, or if the steps
            would cross from one group of a MultiIndex to the next.

        Returns
        -------
        Rolling
            An object whose ``sum()`` and ``mean()`` give a family on the same keys.

        Raises
        ------
        UsageError
            If `window` is no count of 1 or more, or the keys have no order.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.rolling(2).sum()
        {a: p[a], b: p[a] + p[b]}
        """
        (number, _), axis_lanes = self._lanes(axis, "rolling")
        return grouping.Rolling(self._labelled(), number, axis_lanes, window, self._like)

    def shift(self, periods: int = 1, fill: Any = None, axis: Any = None) -> Family[Expression]:
        """Return the member `periods` keys earlier along an index set or level, or else `fill`.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        fill : float, Expression or labelled data
            The value before the first key, which must be given. It may be labelled by the other
            sets, and by the keys before the first, as a history is.
        axis : int or str, optional
            The number or name of the index set to run along, or the name of a level. The default is
            the first set. It must be given if only a later set has time stamps, or if the steps
            would cross from one group of a MultiIndex to the next.

        Returns
        -------
        Family
            A family on the same keys.

        Raises
        ------
        UsageError
            If `fill` is not given, or the keys have no order.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.shift(1, fill=3)
        {a: 3, b: p[a]}
        """
        return self._shifted(periods, fill, axis, "shift")

    def diff(self, periods: int = 1, fill: Any = None, axis: Any = None) -> Family[Expression]:
        """Return each member minus the one `periods` earlier, or minus `fill` if there is none.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        fill : float, Expression or labelled data
            The value before the first key, which must be given. It may be labelled by the other
            sets, and by the keys before the first, as a history is.
        axis : int or str, optional
            The number or name of the index set to run along, or the name of a level. The default is
            the first set. It must be given if only a later set has time stamps, or if the steps
            would cross from one group of a MultiIndex to the next.

        Returns
        -------
        Family
            A family on the same keys.

        Raises
        ------
        UsageError
            If `fill` is not given, or the keys have no order.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.diff(fill=0)
        {a: p[a], b: -p[a] + p[b]}
        """
        return self - self._shifted(periods, fill, axis, "diff")

    def roll(self, periods: int = 1, axis: Any = None) -> Family[Member]:
        """Shift in a cycle, so that the first key gets the last one's member.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        axis : int or str, optional
            The number or name of the index set to run along, or the name of a level. The default is
            the first set. It must be given if only a later set has time stamps, or if the steps
            would cross from one group of a MultiIndex to the next.

        Returns
        -------
        Family
            A family on the same keys.

        Raises
        ------
        UsageError
            If the keys came from a Python set, which has no order.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.roll(1)
        {a: p[b], b: p[a]}
        """
        (number, _), axis_lanes = self._lanes(axis, "roll")
        origins = lanes.sources(axis_lanes, periods, is_cyclic=True)
        return Family(self._name, self._sets, self._array.take(origins, number))

    def cumsum(self, axis: Any = None) -> Family[Expression]:
        """Return the cumulative sums along an index set or level.

        Parameters
        ----------
        axis : int or str, optional
            The number or name of the index set to run along, or the name of a level. The default is
            the first set. It must be given if only a later set has time stamps, or if the steps
            would cross from one group of a MultiIndex to the next.

        Returns
        -------
        Family
            A family on the same keys.

        Raises
        ------
        UsageError
            If the keys came from a Python set, which has no order.

        Examples
        --------
        >>> p = Model().variables("p", ["a", "b"])
        >>> p.cumsum()
        {a: p[a], b: p[a] + p[b]}
        """
        (number, _), axis_lanes = self._lanes(axis, "cumsum")
        return self._like(self._sets, lanes.accumulated(self._array, number, axis_lanes))

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        is_stripped = any(type(value) is np.ndarray and value.ndim for value in inputs)
        if is_stripped and (library := callers.library()):
            raise UsageError(
                f"{library} would lose the keys. Put the family on the left: p * data."
            )
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in REWRITTEN:
            return REWRITTEN[function](*args, **kwargs)
        if function in (np.sum, np.mean, np.max, np.min) and args and args[0] is self:
            return getattr(self, function.__name__)(*args[1:], **kwargs)
        if function in (np.dot, np.inner, np.vdot) and all(np.ndim(x) == 1 for x in args):
            return np.matmul(*args, **kwargs)
        if function is np.clip or (function is np.where and len(args) == 3):
            return by_label(lambda operands: function(*map(wrap, operands), **kwargs), args)
        if function is np.cumsum and self._array.ndim == 1:
            return self.cumsum(*args[1:], **kwargs)
        if function in (np.ndim, np.shape, np.size):
            return function(self._array, *args[1:], **kwargs)
        raise UsageError(
            f"numpy.{function.__name__} would lose the keys of '{self._name}'. Write "
            "p.shift(1, fill=0), p.diff(fill=0), p.roll(1) or p.cumsum() along an index set, and "
            "p.iloc[...] to go by position."
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if not (library := callers.library()):
            return np.array(self._array, dtype, copy=True)
        # pandas' @ goes on by position, so the array has to come in the order of its labels.
        if (index := callers.index_of_dot()) is None or self._array.ndim > 1:
            raise UsageError(
                f"{library} would lose the keys of '{self._name}'. Put the family on the left, as "
                "in p * data or p @ frame.T. For a column of its members, write pd.Series(p), and "
                "for a frame of their values, result.to_frame(p=p)."
            )
        what = f"the data beside '{self._name}'"
        places = labels.aligned(labels.Labelled([index], np.arange(len(index))), self._sets, what)
        if sorted(places) == list(range(len(index))):
            return self._array[places.argsort()]
        array = np.zeros(len(index), dtype=object)
        np.add.at(array, places, self._array)
        return array

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_sets": labels.as_sets(self._sets)}
        return {
            name: value for name, value in state.items() if name not in ("_members", "_positions")
        }

    def __repr__(self) -> str:
        items = list(self.items())
        shown = markup.shorten(items, lambda item: f"{item[0]}: {item[1]!r}", 12, "... {} more")
        return "{" + ", ".join(shown) + "}"

    def _labelled(self) -> labels.Labelled:
        return labels.Labelled(self._sets, self._array)

    def _spread(self, value: Any, what: str) -> list[Any]:
        return spread(value, self._sets, True, f"{what} of '{self._name}'")

    def _shaped(self, values: list[Any]) -> Any:
        """Return a dict, which is a plain one unless its keys have a time zone."""
        return (dict if self._has_plain_keys else index_sets.ByKey)(zip(self.keys(), values))

    @functools.cached_property
    def _has_plain_keys(self) -> bool:
        return not any(index_sets.has_a_zone(key) for keys in self._sets for key in keys)

    def _like(self, sets: Sequence[Any], array: np.ndarray) -> Family[Expression]:
        return Family(self._name, sets, array)

    def _part(self, sets: Sequence[Any], array: np.ndarray) -> Family[Member]:
        return type(self)(self._name, sets, array)

    def _lanes(self, axis: Any, method: str) -> tuple[index_sets.Axis, lanes.Lanes]:
        if axis is None:
            found = index_sets.default_axis(self._sets, method, self._name)
        else:
            found = index_sets.find_axis(self._sets, axis, self._name)
        keys = self._sets[found.number]
        if labels.as_sets(self._sets).origins[found.number].is_unordered:
            raise UsageError(
                f"{method} needs keys in an order, and those of '{self._name}' came from a Python "
                "set, which has none. Make the variables on a list, such as sorted(keys)."
            )
        return found, index_sets.without_levels(keys, [found.level]).members

    def _shifted(self, periods: int, fill: Any, axis: Any, method: str) -> Family[Expression]:
        lanes.require_fill(fill, method)
        found, axis_lanes = self._lanes(axis, method)
        origins = lanes.sources(axis_lanes, periods)
        values = fills.matched(fill, self._sets, found, axis_lanes, int(periods))
        return self._like(self._sets, lanes.shifted(self._array, found.number, origins, values))

    def _refuse_further_labels(self, operands: Sequence[Any]) -> None:
        """Raise if data beside a grouped sum have labels for which there is no group.

        A balance constraint would otherwise silently lose those labels.
        """
        origins = labels.as_sets(self._sets).origins
        summed = {number for number, origin in enumerate(origins) if origin.is_summed}
        for value in operands if summed else ():
            if isinstance(value, Family) or (data := labels.labelled(value)) is None:
                continue
            further = []
            # The matching reports such errors.
            with contextlib.suppress(ModelError, UnknownKeyError):
                further = labels.further_labels(data, self._sets, summed)
            if further:
                raise ModelError(
                    f"the data have {', '.join(markup.shorten(further, repr, 6, '{} more'))}, for "
                    f"which '{self._name}' has no group. To give them a sum of 0, write "
                    "sums.reindex(data.index). To leave them out, write "
                    "data.loc[list(sums.keys())]."
                )

    @property
    def _breadth(self) -> tuple[int, int]:
        return len(self), self._array.ndim

    def _by_key_of_each(
        self, compute: Callable[..., Any], operands: Sequence[Any]
    ) -> Family[Expression]:
        matched = [self._matched(value, self._sets) for value in operands]
        try:
            result = compute(matched)
        except (ModelError, UsageError, DomainError):
            self._refuse_gaps(matched)
            raise
        if np.shape(result) != self._array.shape:
            raise ModelError(
                f"'{self._name}' has {' x '.join(map(str, self._array.shape))} keys, and an array "
                f"beside it makes the shape {np.shape(result)}. Give one value for each key."
            )
        return Family(self._name, self._sets, result)

    def _refuse_gaps(self, operands: Sequence[Any], sets: Sequence[Any] | None = None) -> None:
        """Raise an error that names the first key at which an operand has no value, if any."""
        sets = self._sets if sets is None else sets
        for operand in filter(np.iterable, operands):
            with contextlib.suppress(ValueError):
                values = np.broadcast_to(as_objects(operand), [len(keys) for keys in sets]).flat
                key = next(
                    (k for k, x in zip(labels.keys_of(sets), values) if _is_missing(x)), None
                )
                if key is not None:
                    break
        else:
            return
        raise ModelError(
            f"the data beside '{self._name}' have no value for {key!r}. Fill in the missing data, "
            "as with series.fillna(0), or select the other keys with p.loc[...]."
        ) from None

    def _matched(self, value: Any, sets: Sequence[Any]) -> Any:
        if (data := labels.labelled(value)) is None:
            return value
        is_family = isinstance(value, Family)
        what = f"'{value._name}'" if is_family else f"the data beside '{self._name}'"
        return as_objects(labels.aligned(data, sets, what, is_exact=is_family))

    def _contracted(self, other: Any, is_first: bool) -> Any:
        """Return `self @ other`, or `other @ self`."""
        if isinstance(other, Family) and other._array.ndim > self._array.ndim:
            return other._contracted(self, not is_first)
        inner = self._array.ndim - 1 if is_first else 0
        data = labels.labelled(other)
        kept = [keys for axis, keys in enumerate(self._sets) if axis != inner]
        if data is None:
            array = as_objects(other)
            if array.ndim != 1:
                return np.matmul(*[wrap(self._array), array][:: 1 if is_first else -1])
        else:
            outer = list(data.sets[1:] if is_first else data.sets[:-1])
            order = 1 if is_first else -1
            array = self._matched(other, [self._sets[inner], *outer][::order])
            kept = [*kept, *outer] if is_first else [*outer, *kept]
        try:
            result = np.matmul(*[wrap(self._array), array][:: 1 if is_first else -1])
        except (ModelError, UsageError):
            self._refuse_gaps([array], [self._sets[inner]])
            raise
        return Family(self._name, kept, result) if kept else result

    def _over(self, axis: Any, method: str, options: Mapping[str, Any]) -> grouping.Grouped[Any]:
        if given := [name for name, value in options.items() if value is not None]:
            raise UsageError(f"{method} of a family takes axis=, and not {given[0]}=.")
        wanted: Any = axis if isinstance(axis, tuple | list | np.ndarray) else [axis]
        wanted = range(self._array.ndim) if axis is None else wanted
        axes = [index_sets.find_axis(self._sets, name, self._name) for name in wanted]
        return grouping.Grouped(self._labelled(), grouping.over(self._sets, axes), self._like)


def _is_missing(value: Any) -> bool:
    return type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
