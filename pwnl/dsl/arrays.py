"""NumPy arrays of expressions and of constraints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, overload

import numpy as np

from pwnl import labels
from pwnl.dsl import lanes
from pwnl.dsl.advice import ADVICE, TABULATE
from pwnl.dsl.operations import ELEMENTWISE, REDUCTIONS, REWRITTEN
from pwnl.dsl.operator_types import Arithmetic, Comparison
from pwnl.dsl.settings import Settings, as_objects, spread
from pwnl.errors import ModelError, PwnlError, UsageError

_ARITHMETIC = {"add", "subtract", "multiply", "divide", "negative", "positive", "power", "matmul"}
_COMPARISONS = {"less_equal", "greater_equal", "equal"}
_ADVICE_FOR = {"less": "order", "greater": "order", "not_equal": "differ"}
_ADVICE_FOR |= {"sign": "sign", "copysign": "sign"}


class _ArrayTypes:
    """The types of what `ExpressionArray` inherits from NumPy. At run time this class is empty."""

    if TYPE_CHECKING:
        __add__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __radd__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __sub__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __rsub__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __mul__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __rmul__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __truediv__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __rtruediv__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __pow__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __rpow__: Arithmetic[ExpressionArray, ExpressionArray, np.ndarray]
        __le__: Comparison[ExpressionArray, ExpressionArray, np.ndarray]
        __ge__: Comparison[ExpressionArray, ExpressionArray, np.ndarray]
        __eq__: Comparison[ExpressionArray, ExpressionArray, np.ndarray]

        def __neg__(self) -> ExpressionArray: ...
        def ravel(self, *args: Any, **options: Any) -> ExpressionArray: ...

        __pos__ = __abs__ = __neg__
        flatten = reshape = cumsum = ravel

        # These give an expression or an array, by the number of dimensions, which has no type.
        def __matmul__(self, other: Any) -> Any: ...
        def sum(self, *args: Any, **options: Any) -> Any: ...

        __rmatmul__ = __matmul__
        mean = max = min = sum

        @overload
        def __getitem__(self, key: slice) -> ExpressionArray: ...
        @overload
        def __getitem__(self, key: Any) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...


class ExpressionArray(Settings, _ArrayTypes, np.ndarray):  # type: ignore[misc]
    """A NumPy array of variables, expressions or constraints.

    `Model.variables` makes one from integers. It has NumPy's indexing, broadcasting, ``@`` and
    ``sum``, and a comparison gives an array of constraints. An array of variables also has `lb`,
    `ub`, `start`, `fix` and `unfix`.

    Examples
    --------
    >>> x = Model().variables("x", 3)
    >>> np.array([1, 2, 3]) @ x
    x[0] + 2*x[1] + 3*x[2]
    """

    __pandas_priority__ = __array_priority__ = 5000
    __hash__ = object.__hash__  # type: ignore[assignment]  # so that it can be a key of a plan
    _sets: Sequence[Any] | None = None  # the labels of the data that it was computed from

    def _labelled(self) -> labels.Labelled | None:
        return None if self._sets is None else labels.Labelled(self._sets, np.asarray(self))

    def _spread(self, value: Any, what: str) -> list[Any]:
        return spread(value, [range(size) for size in self.shape], False, what)

    def _shaped(self, values: list[Any]) -> Any:
        return np.reshape(np.array(values), self.shape)

    def shift(self, periods: int = 1, fill: Any = None, axis: int = 0) -> ExpressionArray:
        """Return the member `periods` positions earlier along an axis, or else `fill`.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        fill : float, Expression or array_like
            The value before the first position: one for all, or one for each position on the other
            axes. It must be given.
        axis : int, default 0
            The axis to run along.

        Returns
        -------
        ExpressionArray
            An array of the same shape.

        Raises
        ------
        UsageError
            If `fill` is not given.
        ModelError
            If the array has no such axis, or `fill` has the wrong shape.

        Examples
        --------
        >>> x = Model().variables("x", 3)
        >>> x.shift(1, fill=0)
        [0, x[0], x[1]]
        """
        lanes.require_fill(fill, "shift")
        axis, origins = self._sources(periods, axis, is_cyclic=False)
        if np.ndim(fill) == self.ndim - 1 > 0:  # one for each position on the other axes
            others = [range(size) for k, size in enumerate(self.shape) if k != axis]
            values = np.array(spread(fill, others, False, "fill="), object)
            fill = np.expand_dims(values.reshape([*map(len, others)]), axis)
        vacant = [range((origins < 0).sum() if k == axis else n) for k, n in enumerate(self.shape)]
        fills = spread(fill, vacant, False, "fill=")
        return wrap(lanes.shifted(np.asarray(self), axis, origins, fills))

    def diff(self, periods: int = 1, fill: Any = None, axis: int = 0) -> ExpressionArray:
        """Return each member minus the one `periods` earlier, or minus `fill` if there is none.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        fill : float, Expression or array_like
            The value before the first position: one for all, or one for each position on the other
            axes. It must be given.
        axis : int, default 0
            The axis to run along.

        Returns
        -------
        ExpressionArray
            An array of the same shape.

        Raises
        ------
        UsageError
            If `fill` is not given.
        ModelError
            If the array has no such axis, or `fill` has the wrong shape.

        Examples
        --------
        >>> x = Model().variables("x", 3)
        >>> x.diff(fill=0)
        [x[0], -x[0] + x[1], -x[1] + x[2]]
        """
        lanes.require_fill(fill, "diff")
        return self - self.shift(periods, fill, axis)

    def roll(self, periods: int = 1, axis: int = 0) -> ExpressionArray:
        """Shift in a cycle, so that the first position gets the last one's member.

        Parameters
        ----------
        periods : int, default 1
            The number of steps. A negative number takes later members.
        axis : int, default 0
            The axis to run along.

        Returns
        -------
        ExpressionArray
            An array of the same shape.

        Raises
        ------
        ModelError
            If the array has no such axis.

        Examples
        --------
        >>> x = Model().variables("x", 3)
        >>> x.roll(1)
        [x[2], x[0], x[1]]
        """
        axis, origins = self._sources(periods, axis, is_cyclic=True)
        return wrap(np.asarray(self).take(origins, axis))

    def _sources(self, periods: int, axis: int, is_cyclic: bool) -> tuple[int, Any]:
        if not isinstance(axis, int | np.integer) or not -self.ndim <= axis < self.ndim:
            raise ModelError(
                f"the array has shape {self.shape}, and no axis {axis!r}. Count from 0."
            )
        return axis % self.ndim, lanes.sources([np.arange(self.shape[axis])], periods, is_cyclic)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return wrap(apply_function(function, types, args, kwargs))

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        # Python then computes a new array, so `b = a; b += y` leaves a as it was.
        return NotImplemented

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __imatmul__ = __iadd__

    def __contains__(self, item: Any) -> bool:
        return any(member is item for member in self.flat)

    def __bool__(self) -> NoReturn:
        raise UsageError(
            "an array of expressions or constraints is neither true nor false. In place of a "
            "chain such as 1 <= xs <= 2, write m.constraints(1 <= xs) and m.constraints(xs <= 2)."
        )

    def __repr__(self) -> str:
        return np.array2string(
            np.asarray(self), separator=", ", threshold=30, formatter={"object": repr}
        )

    __str__ = __repr__


def wrap(value: Any) -> Any:
    """Return an object array as an `ExpressionArray`, or as its item if it has no dimensions.

    Any other value is returned unchanged.
    """
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    return value.view(ExpressionArray) if value.ndim else value.item()


def as_operand(value: Any) -> Any:
    """Convert data to an array that keeps its labels, so that it can be matched by key later."""
    return by_label(lambda operands: wrap(as_objects(operands[0])), [value])


def by_label(compute: Callable[[Sequence[Any]], Any], operands: Sequence[Any]) -> Any:
    """Compute element by element, with the operands matched by whatever labels they have."""
    if families := [value for value in operands if hasattr(value, "_by_key_of_each")]:
        widest = max(families, key=lambda family: family._breadth)
        return widest._by_key_of_each(compute, operands)
    operands, sets = labels.in_one_order(operands)
    result = compute(operands)
    if sets is not None and isinstance(result, ExpressionArray):
        result._sets = sets
    return result


def apply_function(function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    """Apply one of NumPy's functions that is no ufunc, to expressions or arrays of them."""
    if function in REWRITTEN:
        return REWRITTEN[function](*args, **kwargs)
    containers = tuple(kind for kind in types if not hasattr(kind, "_linear"))
    return np.empty(0).__array_function__(function, containers, args, kwargs)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: Any) -> Any:
    """Apply a NumPy ufunc to expressions, arrays or families, matching operands by label."""
    if method != "__call__":
        return _by_position(ufunc, method, inputs, options)
    for value in (
        inputs if ufunc.__name__ in _COMPARISONS | {"add", "subtract", "maximum", "minimum"} else ()
    ):
        if hasattr(value, "_refuse_further_labels"):
            value._refuse_further_labels(inputs)
    if ufunc is not np.matmul:
        return by_label(lambda operands: _by_position(ufunc, method, operands, options), inputs)
    for side, value in enumerate(inputs):
        if hasattr(value, "_contracted"):
            return value._contracted(inputs[1 - side], is_first=not side)
    is_dot = all(np.ndim(value) == 1 for value in inputs)
    return _by_position(
        ufunc, method, labels.in_one_order(inputs)[0] if is_dot else inputs, options
    )


def _by_position(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: Any) -> Any:
    name = ufunc.__name__
    if name == "clip":
        return np.minimum(np.maximum(wrap(as_objects(inputs[0])), inputs[1]), inputs[2], **options)
    if ufunc in REDUCTIONS and method == "reduce":
        return _extrema(ufunc, as_objects(inputs[0]), **options)
    if name in _ADVICE_FOR:
        raise UsageError(ADVICE[_ADVICE_FOR[name]])
    if ufunc in ELEMENTWISE:
        ufunc = np.frompyfunc(ELEMENTWISE[ufunc], ufunc.nin, 1)
    elif name not in _ARITHMETIC | _COMPARISONS:
        raise UsageError(f"numpy.{name} does not take expressions. To model it, {TABULATE}.")
    if "out" in options:
        if any(array.dtype != object for array in options["out"]):
            raise UsageError("an array of numbers cannot hold expressions. Write a = a + x.")
        options["out"] = tuple(map(np.asarray, options["out"]))
    arrays = [as_objects(value) for value in inputs]
    try:
        return wrap(getattr(ufunc, method)(*arrays, **{**options, "dtype": object}))
    except PwnlError:
        raise
    except TypeError as error:
        raise UsageError(f"the arrays must hold only numbers and expressions: {error}") from None
    except ValueError as error:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ModelError(f"arrays of shapes {shapes} do not fit: {error}") from None


def _extrema(
    ufunc: np.ufunc, array: np.ndarray, axis: Any = 0, keepdims: bool = False, **others: Any
) -> Any:
    """Reduce an array along some axes by maximum or minimum.

    Each group becomes one extremum, since a chain of pairs would nest as deep as the array is long.
    """
    if given := [key for key, value in others.items() if value is not None and value is not True]:
        raise UsageError(f"max() and min() take axis= and keepdims= here, and not {given[0]}=.")
    axes = np.atleast_1d(range(array.ndim) if axis is None else axis).tolist()
    groups = np.moveaxis(array, axes, range(-len(axes), 0))
    result = np.empty(groups.shape[: array.ndim - len(axes)], dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = REDUCTIONS[ufunc](groups[(*index, ...)].ravel().tolist())
    return wrap(np.expand_dims(result, axes) if keepdims else result)
