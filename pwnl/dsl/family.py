"""Expressions or constraints by key, which compute with one another and with labelled data."""

from __future__ import annotations

import functools
import inspect
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pwnl import labels, markup
from pwnl.dsl.arrays import apply_ufunc, by_label, wrap
from pwnl.dsl.expression import Constraint, as_expression
from pwnl.dsl.settings import Settings, as_objects, spread
from pwnl.errors import ModelError, UnknownKeyError, UsageError


class Family(Settings, NDArrayOperatorsMixin, Mapping[Any, Any]):
    """A mapping that computes. With several index sets, a key is a tuple: ``flow["north", 3]``."""

    __pandas_priority__ = __array_priority__ = 5000

    def __init__(self, name: str, sets: Sequence[Any], array: np.ndarray) -> None:
        self._name, self._sets, self._array = name, sets, np.asarray(array)

    @functools.cached_property
    def _members(self) -> dict[Any, Any]:
        return dict(zip(labels.keys_of(self._sets), self._array.flat))

    def __getitem__(self, key: Any) -> Any:
        try:
            return self._members[key]
        except (KeyError, TypeError):
            keys = ", ".join(markup.shorten(list(self), repr, 6, "..."))
            raise UnknownKeyError(f"'{self._name}' has no key {key!r}. It has {keys}.") from None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __len__(self) -> int:
        return self._array.size

    def __bool__(self) -> bool:
        """Constraints refuse to be true or false, which catches the chain 0 <= p <= 1."""
        return len(self) > 0 and all(c for c in self._array.flat if isinstance(c, Constraint))

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if other is None or isinstance(other, str) else np.equal(self, other)

    def __iadd__(self, other: Any) -> Any:
        return NotImplemented  # Python then computes a new family, and this one stays as it was.

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __imatmul__ = __iadd__

    def sum(self, axis: Any = None, **options: Any) -> Any:
        """Return the sum of all, or a family of the sums over the index set `axis`."""
        total = self._reduced(np.sum, axis, options)
        return as_expression(total, "a sum") if axis is None else total

    def mean(self, axis: Any = None, **options: Any) -> Any:
        """Return the mean, as `sum` does the sum."""
        return self._reduced(np.mean, axis, options)

    def max(self, axis: Any = None, **options: Any) -> Any:
        """Return the largest, as `sum` does the sum."""
        return self._reduced(np.max, axis, options)

    def min(self, axis: Any = None, **options: Any) -> Any:
        """Return the smallest, as `sum` does the sum."""
        return self._reduced(np.min, axis, options)

    def shift(self, periods: int = 1, fill: Any = None) -> Family:
        """Return the value `periods` keys earlier in the first index set, or else `fill`."""
        if fill is None or not isinstance(periods, numbers.Integral):
            raise UsageError(
                "shift takes a whole number of keys, and a value for those that have no earlier "
                "one: p.shift(1, fill=0)."
            )
        array = np.roll(self._array, periods, axis=0)
        vacant = array[:periods] if periods >= 0 else array[periods:]
        if labels.labelled(fill) is not None and array.ndim > 1:
            fill = np.reshape(spread(fill, self._sets[1:], True, "fill="), array.shape[1:])
        values = spread(fill, [range(size) for size in vacant.shape], False, "fill=")
        vacant.flat = np.fromiter(values, object, len(values))
        return Family(self._name, self._sets, array)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.sum, np.mean, np.max, np.min) and args and args[0] is self:
            return getattr(self, function.__name__)(*args[1:], **kwargs)
        if function in (np.dot, np.inner, np.vdot) and all(np.ndim(x) == 1 for x in args):
            return np.matmul(*args, **kwargs)
        if function is np.clip or (function is np.where and len(args) == 3):
            return by_label(lambda operands: function(*map(wrap, operands), **kwargs), args)
        if function is np.cumsum and self._array.ndim == 1:
            return Family(self._name, self._sets, np.cumsum(self._array, *args[1:], **kwargs))
        if function in (np.ndim, np.shape, np.size):
            return function(self._array, *args[1:], **kwargs)
        raise UsageError(
            f"numpy.{function.__name__} would lose the keys of '{self._name}'. For an earlier "
            "value, write p.shift(1, fill=0). To go by position, take np.asarray(p) first."
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        # pandas' `@` never defers to its right side: it asks for this array, and multiplies by
        # position. So the array has to come in the order of the labels that are asking.
        frame = inspect.currentframe()
        caller = frame and frame.f_back
        asking = caller.f_locals.get("self") if caller and caller.f_code.co_name == "dot" else None
        if asking is None or not hasattr(asking, "iloc"):
            return np.array(self._array, dtype, copy=True)
        if self._array.ndim > 1:
            raise UsageError(
                f"pandas' @ would lose the keys of '{self._name}'. Write (p * series).sum(axis=0)."
            )
        index = asking.axes[-1]
        places = labels.Labelled([index], np.arange(len(index)))
        array = np.zeros(len(index), dtype=object)
        np.add.at(array, labels.aligned(places, self._sets, "the data left of @"), self._array)
        return array

    @property
    def variable(self) -> Any:
        """Refuse xarray's operators, which ask for this first, and would then go by position."""
        frame = inspect.currentframe()
        if frame and frame.f_back and frame.f_back.f_code.co_name == "_binary_op":
            raise UsageError("xarray would lose the keys. Put the family on the left: p * data.")
        raise AttributeError("variable")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_members"}

    def __repr__(self) -> str:
        items = list(self.items())
        shown = markup.shorten(items, lambda item: f"{item[0]}: {item[1]!r}", 12, "... {} more")
        return "{" + ", ".join(shown) + "}"

    def _labelled(self) -> labels.Labelled:
        return labels.Labelled(self._sets, self._array)

    def _spread(self, value: Any, what: str) -> list[Any]:
        return spread(value, self._sets, True, f"{what} of '{self._name}'")

    def _shaped(self, values: list[Any]) -> Any:
        return dict(zip(self, values))

    @property
    def _breadth(self) -> tuple[int, int]:
        return len(self), self._array.ndim

    def _by_key_of_each(self, compute: Callable[..., Any], operands: Sequence[Any]) -> Family:
        result = compute([self._matched(value, self._sets) for value in operands])
        if np.shape(result) != self._array.shape:
            raise ModelError(
                f"'{self._name}' has {' x '.join(map(str, self._array.shape))} keys, and an array "
                f"beside it makes the shape {np.shape(result)}. Give one value for each key."
            )
        return Family(self._name, self._sets, result)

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
        inner, data = self._array.ndim - 1 if is_first else 0, labels.labelled(other)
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
        result = np.matmul(*[wrap(self._array), array][:: 1 if is_first else -1])
        return Family(self._name, kept, result) if kept else result

    def _reduced(self, reduce: Callable[..., Any], axis: Any, options: Mapping[str, Any]) -> Any:
        if given := [name for name, value in options.items() if value is not None]:
            raise UsageError(f"{reduce.__name__} of a family takes axis=, and not {given[0]}=.")
        depth = self._array.ndim
        axes = range(depth) if axis is None else np.atleast_1d(axis).tolist()
        if not all(isinstance(k, int) and -depth <= k < depth for k in axes):
            raise ModelError(
                f"'{self._name}' has {markup.count(depth, 'index set')}, and no axis {axis!r}. "
                "They count from 0. To sum over a MultiIndex's level, give m.variables each level."
            )
        kept = [
            keys for k, keys in enumerate(self._sets) if k not in axes and k - depth not in axes
        ]
        result = reduce(wrap(self._array), axis=tuple(axes))
        return Family(self._name, kept, result) if kept else result
