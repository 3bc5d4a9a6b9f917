"""Turn what a user hands to `Table` into checked arrays."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from pwnl import limits, markup
from pwnl.errors import TableError, UsageError
from pwnl.grid import Array
from pwnl.numeric import as_written

_LARGEST = 1e100  # Products and differences of such numbers still fit in a float.


def named_axes(axes: Any) -> dict[str, Array]:
    """Return each axis's breakpoints, strictly ascending or descending, by name."""
    if not isinstance(axes, Iterable) or isinstance(axes, str):
        raise UsageError('axes are a dict such as {"x": xs, "y": ys}, or a list such as [xs, ys].')
    if not isinstance(axes, Mapping):
        axes = {f"x{j}": axis for j, axis in enumerate(axes)}
    if not axes:
        raise TableError('a table needs at least one axis, for example {"x": [0, 1, 2]}.')
    named = {str(name): _breakpoints(str(name), axis) for name, axis in axes.items()}
    limits.check_grid([len(axis) for axis in named.values()])
    return named


def values_for(axes: Mapping[str, Array], values: Any) -> Array:
    """Return a copy of the values, which must fit the axes."""
    array = floats(values, "the values")
    shape = tuple(len(axis) for axis in axes.values())
    if array.shape != shape:
        raise TableError(_misfit(list(axes), shape, array.shape))
    low, high = np.fmin.reduce(array, axis=None), np.fmax.reduce(array, axis=None)
    if np.isnan(low):
        raise TableError("every value of the table is a hole (NaN). It needs at least one number.")
    if max(-low, high) > _LARGEST:
        where = tuple(np.argwhere(abs(array) > _LARGEST)[0].tolist())
        raise TableError(
            f"the value at index {where} is {array[where]}. Values must be finite and below "
            f"{_LARGEST:g}; write NaN for a point that has none."
        )
    return array


def sample(function: Callable[..., Any], axes: Mapping[str, Array]) -> Any:
    """Return a function's values on the grid, whether it takes arrays or only numbers."""
    if not callable(function):
        raise UsageError(f"from_function takes a function first, not {type(function).__name__}.")
    call = _caller(function, list(axes))
    shape = tuple(len(axis) for axis in axes.values())
    try:
        with np.errstate(all="ignore"):
            values = call(*np.meshgrid(*axes.values(), indexing="ij"))
        if np.shape(values) == shape:
            return values
    except Exception:  # It takes only numbers; a real fault comes up again below.
        pass
    values = [call(*point) for point in itertools.product(*(x.tolist() for x in axes.values()))]
    array = floats(values, "the function's values")
    if array.size != len(values):
        raise TableError("the function must return one number for each point.")
    return array.reshape(shape)


def ends(name: str, given: Any, axis: Array) -> tuple[float, float]:
    """Return a range's low and high end, with the axis's own for None."""
    if not np.iterable(given) or len(pair := list(given)) != 2:
        raise UsageError(f"the range of '{name}' must be a pair, such as {name}=(0, 500).")
    filled = [axis[k] if end is None else end for k, end in zip((0, -1), pair)]
    low, high = floats(filled, f"the ends of '{name}'").tolist()
    if not -_LARGEST <= low <= high <= _LARGEST:
        raise TableError(f"the range of '{name}' is {given}. Give finite ends, the lower first.")
    return low, high


def frame_column(frame: Any, name: Any) -> Array:
    """Return a column or an index level of a pandas frame as floats."""
    if name in frame.columns:
        column = frame[name]
    elif name is not None and name in frame.index.names:
        column = frame.index.get_level_values(name)
    else:
        raise TableError(f"the frame has no column {name!r}. It has {list(frame.columns)}.")
    if column.ndim > 1:
        raise TableError(f"the frame has several columns named {name!r}. Rename or drop some.")
    if column.dtype.kind == "f":  # It keeps its precision.
        column = column.to_numpy(getattr(column.dtype, "numpy_dtype", None), na_value=np.nan)
    elif column.dtype.kind not in "mMc":
        column = column.to_numpy(dtype=object, na_value=np.nan)
    return floats(column, f"the entries of column {name!r}")


def _caller(function: Callable[..., Any], names: list[str]) -> Callable[..., Any]:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return function
    for arguments, keywords in (((), dict.fromkeys(names)), (names, {})):
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            continue
        return (lambda *point: function(**dict(zip(names, point)))) if keywords else function
    raise UsageError(
        f"the function takes {signature}, and needs one parameter for each of {names}."
    )


def floats(data: Any, what: str) -> Array:
    """Return data as a new array of floats, with NaN where masked. Errors call them `what`."""
    try:
        array = np.asanyarray(data)
        if array.dtype.kind in "cmM":
            raise TypeError(f"they are {array.dtype}")
        limits.check_grid([array.size])
        array = as_written(array)
        if hasattr(array, "mask"):
            return np.ma.filled(array.astype(float), np.nan)
        return np.array(array, dtype=float)
    except limits.LimitError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise TableError(f"{what} must be real numbers, in rows of equal length: {error}") from None


def _breakpoints(name: str, data: Any) -> Array:
    if isinstance(data, range):
        limits.check_grid([len(data)], f"axis '{name}'")
    axis = floats(data, f"the breakpoints of axis '{name}'")
    if axis.ndim != 1 or not len(axis):
        raise TableError(
            f"axis '{name}' needs a flat list of one or more breakpoints, not shape {axis.shape}. "
            'A table with one axis is Table({"x": xs}, values) or Table([xs], values).'
        )
    if not (abs(axis) <= _LARGEST).all():
        raise TableError(
            f"axis '{name}' has the breakpoint {axis[~(abs(axis) <= _LARGEST)][0]}. "
            f"Breakpoints must be finite and below {_LARGEST:g}."
        )
    steps = np.sign(np.diff(axis))
    if (steps == 0).any():
        repeated = markup.number(axis[np.argmax(steps == 0)])
        raise TableError(
            f"axis '{name}' repeats the breakpoint {repeated}. Remove one of them. For a true "
            "jump, use a switched table per piece: see the recipe 'A stepped tariff' in the manual."
        )
    if (steps != steps[:1]).any():
        k = int(np.argmax(steps != steps[0]))
        raise TableError(
            f"axis '{name}' is not sorted: {markup.number(axis[k + 1])} follows "
            f"{markup.number(axis[k])}. Sort the breakpoints, and the values with them."
        )
    return axis


def _misfit(names: list[str], shape: tuple[int, ...], found: tuple[int, ...]) -> str:
    wanted = ", ".join(f"axis '{name}' has {size}" for name, size in zip(names, shape))
    message = f"the values have shape {found}, and must have shape {shape}: {wanted} breakpoints."
    if sorted(found) == sorted(shape):
        unused = list(range(len(found)))
        order = [unused.pop([found[j] for j in unused].index(size)) for size in shape]
        how = "values.T" if found == shape[::-1] else f"values.transpose{tuple(order)}"
        return f"{message} A transpose would fit: pass {how}."
    if np.prod(found) == np.prod(shape):
        return f"{message} If the last axis varies fastest, pass values.reshape{shape}."
    return message
