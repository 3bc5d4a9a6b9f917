"""`interp`: a table's interpolant as an expression."""

# Each overload of `interp` takes more than the one before, and the first that fits is meant.
# mypy: disable-error-code="overload-overlap"

import math
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np

from pwnl import labels, markup
from pwnl.dsl.arrays import ExpressionArray, by_label, wrap
from pwnl.dsl.expression import Expression, as_expression, as_number, common_owner
from pwnl.dsl.family import Family
from pwnl.dsl.printing import Notation
from pwnl.dsl.settings import as_objects
from pwnl.dsl.variable import Variable
from pwnl.errors import DomainError, ModelError, UsageError
from pwnl.tables.table import Table

Pins = tuple[float | None, ...]
_Single = Expression | float
_Operand = _Single | ExpressionArray | Family[Expression]


class Lookup(Expression):
    """A table's interpolant at some arguments.

    While `on` is 0 its value is 0, and each argument that has a *pin*, from `off_at`, is fixed at
    that number.
    """

    __slots__ = ("_arguments", "_on", "_pins", "_table")

    def __init__(
        self, table: Table, arguments: tuple[Expression, ...], on: Expression | None, pins: Pins
    ) -> None:
        self._table = table
        self._arguments = arguments
        self._on = on
        self._pins = pins
        operands = self._operands()
        super().__init__(common_owner(operands), 1, 1 + max(e._depth for e in operands))

    def _operands(self) -> tuple[Expression, ...]:
        return self._arguments if self._on is None else (*self._arguments, self._on)

    def _show(self, notation: Notation, depth: int) -> str:
        texts = [notation.expression(argument, depth + 1) for argument in self._arguments]
        if self._on is not None:
            texts.append(f"{notation.name('on')}={notation.expression(self._on, depth + 1)}")
        return f"{notation.name(self._table.name)}({', '.join(texts)})"


# Numbers give a number. Otherwise the widest argument decides: a family, an array, an expression.
@overload
def interp(
    table: Table, /, *args: float, on: None = None, off_at: None = None, **named: float
) -> float: ...
@overload
def interp(
    table: Table,
    /,
    *args: _Single,
    on: Expression | None = None,
    off_at: Any = None,
    **named: _Single,
) -> Expression: ...
@overload
def interp(
    table: Table,
    /,
    *args: _Single | ExpressionArray,
    on: Expression | ExpressionArray | None = None,
    off_at: Any = None,
    **named: _Single | ExpressionArray,
) -> ExpressionArray: ...
@overload
def interp(
    table: Table,
    /,
    *args: _Operand,
    on: _Operand | None = None,
    off_at: Any = None,
    **named: _Operand,
) -> Family[Expression]: ...
@overload
def interp(
    table: Mapping[Any, Table],
    /,
    *args: _Single | Family[Expression],
    on: Expression | Family[Expression] | None = None,
    off_at: Any = None,
    **named: _Single | Family[Expression],
) -> Family[Expression]: ...
@overload
def interp(
    table: Table | Mapping[Any, Table],
    /,
    *args: Any,
    on: Any = None,
    off_at: Any = None,
    **named: Any,
) -> Any: ...
def interp(
    table: Table | Mapping[Any, Table],
    /,
    *args: Any,
    on: Any = None,
    off_at: Any = None,
    **named: Any,
) -> Any:
    """Return a table's multilinear interpolant at numbers, variables or expressions.

    Once the look-up is part of a constraint or of the objective, it confines its arguments to the
    table's domain. If it occurs only in switched constraints, it does so only while one of those is
    on.

    Parameters
    ----------
    table : Table or dict of Table
        The table, or a table for each key of one index set.
    *args : float, Expression, array_like or Family
        An argument for each axis, in the order of the axes. Arrays broadcast, and families are
        matched by key.
    on : Expression, ExpressionArray or Family, optional
        A binary ``b``, or ``1 - b``, that switches the table. While it is 0, the value is 0 and the
        arguments are free.
    off_at : float, sequence or dict, optional
        The values at which the arguments are held while the table is off: one number for all, an
        entry for each with None for a free one, or a dict by axis name. An argument that is a
        number is never held; outside the table, it keeps `on` at 0.
    **named : float, Expression, array_like or Family
        Arguments by the names of their axes, as in ``interp(table, flow=q, head=h)``.

    Returns
    -------
    Expression, ExpressionArray, Family or float
        A family if an argument is one, else an array if an argument is one, else an expression.
        Numbers alone give numbers, and labelled numbers keep their labels.

    Raises
    ------
    DomainError
        If a number is outside the table or in a hole, or an argument's bounds miss its axis.
    UsageError
        If `table` is no table, `on` is no binary, or `off_at` is given without `on`.
    ModelError
        If the arguments do not broadcast.

    Examples
    --------
    >>> pump = Table({"flow": [2, 4, 6]}, [5, 6, 10], name="power")
    >>> m = Model()
    >>> flow = m.variable("flow", lb=3)
    >>> m.minimize(interp(pump, flow))
    >>> round(m.optimize().objective, 3)
    5.5
    """
    if not isinstance(table, Table):
        tables = labels.labelled(table)
        if (
            tables
            and tables.array.size
            and all(isinstance(entry, Table) for entry in tables.array.flat)
        ):
            return _by_key(table, tables, args, on, off_at, named)
        raise UsageError(
            f"interp takes a Table first, or a dict of them, and not {type(table).__name__}: "
            'interp(Table({"x": xs}, values), x).'
        )
    arguments = table._in_order(args, named)
    pins = _pins(table, on, off_at)
    if all(value is None or isinstance(value, Expression) for value in (*arguments, on)):
        return _lookup(table, arguments, on, pins)
    operands = [*arguments, on]
    if not any(isinstance(value, Family) for value in operands):
        operands = [
            _as_family(value) if isinstance(value, Mapping) else value for value in operands
        ]
    result = by_label(lambda matched: _lookups(table, matched, pins), operands)
    return _with_labels(result, operands) if type(result) is np.ndarray else result


def _as_family(value: Any) -> Family:
    data = labels.labelled(value)
    assert data
    return Family("interp", data.sets, data.array)


def _with_labels(numbers: np.ndarray, operands: Sequence[Any]) -> Any:
    """Return numbers as the kind of labelled data that they were looked up for."""
    arrays = [value for value in operands if np.ndim(value)]
    if not all(labels.labelled(value) and np.size(value) == numbers.size for value in arrays):
        return numbers
    first = arrays[0]
    if hasattr(first, "dims"):
        return type(first)(numbers, first.coords, first.dims)
    return type(first)(numbers, *first.axes) if hasattr(first, "axes") else numbers


def _by_key(
    given: Any,
    tables: labels.Labelled,
    args: Sequence[Any],
    on: Any,
    off_at: Any,
    named: Mapping[str, Any],
) -> Any:
    """Look up each key's arguments in that key's table."""
    operands = [on, *args, *named.values()]
    checked = {}

    def one(table: Table, switch: Any, *point: Any) -> Any:
        point = table._in_order(point[: len(args)], dict(zip(named, point[len(args) :])))
        if id(table) not in checked:
            checked[id(table)] = _pins(table, on, off_at)
        return _lookup(table, point, switch, checked[id(table)])

    def each(matched: Sequence[Any]) -> Any:
        arrays = _broadcast(matched)
        values = map(one, *(array.flat for array in arrays))
        return wrap(np.fromiter(values, object, arrays[0].size).reshape(arrays[0].shape))

    if any(isinstance(value, Family) for value in operands):
        return by_label(each, [given, *operands])
    if arrays := [value for value in operands if isinstance(value, ExpressionArray)]:
        sets = [range(size) for size in max(arrays, key=np.size).shape]
        return by_label(each, [labels.aligned(tables, sets, "the dict of tables"), *operands])
    return by_label(each, [_as_family(given), *operands])


def _broadcast(operands: Sequence[Any]) -> Sequence[np.ndarray]:
    arrays = list(map(as_objects, operands))
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError as error:
        raise ModelError(f"the arguments of interp do not broadcast: {error}") from None


def _lookups(table: Table, operands: Sequence[Any], pins: Pins) -> Any:
    on = operands[-1]
    arrays = _broadcast(operands)
    if on is None and not any(isinstance(x, Expression) for array in arrays for x in array.flat):
        return _value(table, arrays[:-1])
    result = np.empty(arrays[0].shape, dtype=object)
    for index in np.ndindex(result.shape):
        *point, switch = (array[index] for array in arrays)
        result[index] = _lookup(table, point, switch, pins)
    return wrap(result)


def _lookup(table: Table, args: Sequence[Any], on: Any, pins: Pins) -> Expression | float:
    switch = as_switch(on)
    arguments = tuple(as_expression(arg, "an argument of interp") for arg in args)
    if not any(isinstance(value, Expression) for value in (*args, on)):
        return _value(table, args) if switch is None else 0.0
    for position, argument in enumerate(arguments if switch is None else ()):
        if not argument._linear()[0]:
            table._on_axis(position, argument._linear()[1])
        else:
            _check_reach(table, position, argument)
    pins = tuple(pin if e._linear()[0] else None for e, pin in zip(arguments, pins))
    return Lookup(table, arguments, switch, pins)


def _value(table: Table, point: Sequence[Any]) -> Any:
    value = table(*point)
    if np.isnan(value).any():
        index = np.argwhere(np.isnan(value))[0]
        where = ", ".join(markup.number(np.asarray(x)[tuple(index)]) for x in point)
        raise DomainError(f"the table has a hole at ({where}). Choose a point that has a value.")
    return value


def as_switch(on: Any) -> Expression | None:
    """Return `on=` as a switch, b or 1 - b, or the constant 0. Return None if it is always on."""
    if on is None:
        return None
    switch = as_expression(on, "on=")
    terms, constant = switch._linear()
    if not terms and constant in (0, 1):
        return None if constant else switch
    if len(terms) == 1:
        ((atom, weight),) = terms.items()
        is_binary = isinstance(atom, Variable) and atom.integer and atom.lb >= 0 and atom.ub <= 1
        if is_binary and (weight, constant) in ((1, 0), (-1, 1)):
            return switch
    raise UsageError(f"on= needs a binary, not {switch}. Make one: m.variable(name, binary=True).")


def _pins(table: Table, on: Any, off_at: Any) -> Pins:
    if off_at is None:
        return (None,) * table.ndim
    if on is None:
        raise UsageError("off_at pins arguments while a table is off, so it needs on=, a binary.")
    if isinstance(off_at, Mapping):
        by_position = {table._position(name): pin for name, pin in off_at.items()}
        off_at = [by_position.get(position) for position in range(table.ndim)]
    entries = list(off_at) if np.iterable(off_at) else [off_at] * table.ndim
    pins = tuple(map(as_number, entries))
    if len(pins) != table.ndim or any((a is None) != (b is None) for a, b in zip(pins, entries)):
        raise UsageError(
            f"off_at must be a number, or a number or None for each of the axes {table.names}."
        )
    return pins


def _check_reach(table: Table, position: int, argument: Expression) -> None:
    """Refuse an argument whose stated bounds miss its axis altogether."""
    terms, low = argument._linear()
    high = low
    for atom, weight in terms.items():
        if weight:
            ends = (atom.lb, atom.ub) if isinstance(atom, Variable) else (-math.inf, math.inf)
            low += min(weight * end for end in ends)
            high += max(weight * end for end in ends)
    first, last = table._axes[position][[0, -1]]
    margin = 1e-9 * max(abs(first), abs(last))
    if low > last + margin or high < first - margin:
        raise DomainError(
            f"'{argument}' lies between {markup.number(low)} and {markup.number(high)}, which "
            f"misses the table's axis {table._range(position)}. Check the bounds, the units and "
            "the order of the arguments."
        )
