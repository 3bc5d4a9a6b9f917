"""NumPy arrays of expressions and of constraints."""

from typing import Any, NoReturn

import numpy as np

from pwnl.dsl.advice import ADVICE, TABULATE
from pwnl.errors import ModelError, PwnlError, UsageError

_ARITHMETIC = {"add", "subtract", "multiply", "divide", "negative", "positive", "power", "matmul"}
_COMPARISONS = {"less_equal", "greater_equal", "equal"}
_ADVICE_FOR = {
    **dict.fromkeys(("less", "greater", "maximum", "minimum", "fmax", "fmin", "clip"), "order"),
    **dict.fromkeys(("absolute", "fabs"), "abs"),
    "not_equal": "differ",
    "reciprocal": "divide",
}


class ExpressionArray(np.ndarray):
    """An array of variables, expressions or constraints, with NumPy's indexing and broadcasting."""

    __pandas_priority__ = 5000

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return wrap(super().__array_function__(function, types, args, kwargs))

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
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    return value.view(ExpressionArray) if value.ndim else value.item()


def as_objects(value: Any) -> np.ndarray:
    """Return a plain array that NumPy will not hand back to an expression's own operators."""
    return np.asarray(value).astype(object, copy=False)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: Any) -> Any:
    name = ufunc.__name__
    if name == "square":
        return inputs[0] ** 2
    if name in _ADVICE_FOR:
        raise UsageError(ADVICE[_ADVICE_FOR[name]])
    if name not in _ARITHMETIC | _COMPARISONS:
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
