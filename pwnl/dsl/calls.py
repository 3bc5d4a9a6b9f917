"""Functions of expressions: smooth ones of one argument, and the largest of several."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.dsl import operations
from pwnl.dsl.expression import Expression, as_expression, common_owner
from pwnl.dsl.printing import Notation
from pwnl.errors import DomainError, ModelError
from pwnl.lowered.functions import (
    Cos,
    Exp,
    Function,
    Log,
    Logistic,
    Power,
    SignedPower,
    Sin,
    Tanh,
    XLog,
)

RECIPROCAL = Power(-1.0)


class Call(Expression):
    """A function of one expression. It confines that argument to the function's domain."""

    __slots__ = ("_argument", "_function")

    def __init__(self, function: Function, argument: Expression) -> None:
        super().__init__(argument._owner, 1, 1 + argument._depth)
        self._function = function
        self._argument = argument

    def _operands(self) -> tuple[Expression, ...]:
        return (self._argument,)

    def _divisor(self) -> Expression | None:
        return self._argument if self._function == RECIPROCAL else None

    def _show(self, notation: Notation, depth: int) -> str:
        function = self._function
        if function == RECIPROCAL:
            return f"1/{notation.factor(self._argument, depth)}"
        if isinstance(function, Power) and function.parameter != 0.5:
            return notation.power % (
                notation.factor(self._argument, depth),
                markup.number(function.parameter),
            )
        if isinstance(function, Exp) and function.parameter != 1:
            return notation.power % (
                markup.number(math.exp(function.parameter)),
                notation.factor(self._argument, depth),
            )
        if isinstance(function, SignedPower | XLog):
            return function.text(self._argument._show(notation, depth))
        return notation.call(function.text("").removesuffix("()"), [self._argument], depth)


class Extremum(Expression):
    """A maximum, minimum or absolute value, held as sign * max(sign * each argument).

    The absolute value of e has the arguments e and -e.
    """

    __slots__ = ("_arguments", "_name", "_sign")

    def __init__(self, name: str, arguments: tuple[Expression, ...]) -> None:
        super().__init__(common_owner(arguments), 1, 1 + max(e._depth for e in arguments))
        self._name = name
        self._arguments = arguments
        self._sign = -1.0 if name == "min" else 1.0

    def _operands(self) -> tuple[Expression, ...]:
        return self._arguments

    def _show(self, notation: Notation, depth: int) -> str:
        shown = self._arguments[:1] if self._name == "abs" else self._arguments
        return notation.call(self._name, shown, depth)


def call(function: Function, value: Any) -> Any:
    """Return the function at an expression, or its value at a number."""
    argument = as_expression(value, f"the argument of {function.text('...')}")
    terms, constant = argument._linear()
    if function == RECIPROCAL and (sigmoid := _logistic_quotient(1.0, argument)) is not None:
        return sigmoid
    if terms:
        return Call(function, argument)
    number = value_at(function, constant)
    return 0 * argument + number if isinstance(value, Expression) else number


def _logistic_quotient(above: Any, below: Expression) -> Expression | None:
    """Write (c + d * exp(u)) / (a + b * exp(u)) so that it cannot overflow."""
    if not (found := _exponential(below)) or not found[0] * found[1] > 0:
        return None
    a, b, exponential = found
    exponent = exponential._function.parameter * exponential._argument + math.log(b / a)
    if not isinstance(above, Expression):
        return above / a * Call(Logistic(), -exponent)
    if not (found := _exponential(above)) or found[2]._function != exponential._function:
        return None
    c, d, other = found
    if (other._argument - exponential._argument)._linear() != ({}, 0.0):
        return None
    rising = Call(Logistic(), exponent)
    return c / a + (d / b - c / a) * rising if c else d / b * rising


def _exponential(expression: Expression) -> tuple[float, float, Call] | None:
    """Return a, b and exp(u), if an expression is a + b * exp(u)."""
    terms, constant = expression._linear()
    if len(terms) == 1:
        ((atom, weight),) = terms.items()
        if isinstance(atom, Call) and isinstance(atom._function, Exp):
            return constant, weight, atom
    return None


def value_at(function: Function, x: float) -> float:
    """Return a function's value at a number, or raise `DomainError` if it has no finite one."""
    text = function.text(markup.number(x))
    if function.has_pole(x, x):
        raise DomainError(f"{text} is divided by zero. Check the divisor's data.")
    if x < function.domain[0]:
        raise DomainError(f"{text} has no value. Keep the argument positive.")
    if not math.isfinite(value := float(function.value(x))):
        raise DomainError(f"{text} overflows. Check the argument's units.")
    return value


def _quotient(above: Expression, below: Expression) -> Any:
    sigmoid = _logistic_quotient(above, below)
    return above * call(RECIPROCAL, below) if sigmoid is None else sigmoid


def _power(base: Any, exponent: Any) -> Any:
    """Return base ** exponent, where one is an expression and the other a number."""
    if isinstance(base, Expression):
        return call(Power(exponent), base)
    if base <= 0:
        raise ModelError(
            f"{markup.number(base)} ** an expression is not defined. Use a positive base."
        )
    return 0 * exponent + 1 if base == 1 else call(Exp(math.log(base)), exponent)


def extremum(name: str, values: Sequence[Any]) -> Any:
    """Return the "max" or the "min" of expressions and numbers."""
    pick, no_limit = (max, -math.inf) if name == "max" else (min, math.inf)
    values = [value for value in values if isinstance(value, Expression) or value != no_limit]
    if not values:
        raise ModelError(f"the {name} of nothing has no value. Give it at least one expression.")
    arguments = tuple(as_expression(value, f"an argument of {name}") for value in values)
    if any(argument._linear()[0] for argument in arguments):
        return Extremum(name, arguments) if len(arguments) > 1 else arguments[0]
    return pick(zip(values, arguments), key=lambda pair: pair[1]._linear()[1])[0]


def absolute(value: Any) -> Any:
    """Return the absolute value of an expression or a number."""
    argument = as_expression(value, "the argument of abs")
    terms, constant = argument._linear()
    return Extremum("abs", (argument, -argument)) if terms else value * (-1 if constant < 0 else 1)


def _smooth(function: Function, factor: float = 1.0) -> Callable[[Any], Any]:
    return lambda value: call(function, value) if factor == 1 else factor * call(function, value)


operations.ON_EXPRESSIONS |= {"power": _power, "quotient": _quotient}
operations.REDUCTIONS |= {
    np.maximum: functools.partial(extremum, "max"),
    np.minimum: functools.partial(extremum, "min"),
}
operations.ELEMENTWISE |= {
    np.sqrt: _smooth(Power(0.5)),
    np.reciprocal: _smooth(RECIPROCAL),
    np.exp: _smooth(Exp(1.0)),
    np.log: _smooth(Log()),
    np.log10: _smooth(Log(), 1 / math.log(10)),
    np.sin: _smooth(Sin()),
    np.cos: _smooth(Cos()),
    np.tanh: _smooth(Tanh()),
    np.absolute: absolute,
    np.fabs: absolute,
    np.square: lambda value: value**2,
    np.maximum: lambda *pair: extremum("max", pair),
    np.minimum: lambda *pair: extremum("min", pair),
}
