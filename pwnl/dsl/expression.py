"""Expressions: weighted sums of atoms, where an atom is a variable, a product, a look-up or a call.

Products are never multiplied out: (x - 1e4) * (y - 1e4) would lose its digits, and (x - y)**2
its convexity.
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np

from pwnl import limits
from pwnl.dsl.advice import ADVICE, TABULATE
from pwnl.dsl.arrays import ExpressionArray, apply_function, apply_ufunc, as_operand
from pwnl.dsl.operations import ON_EXPRESSIONS
from pwnl.dsl.operator_types import Arithmetic, Comparison
from pwnl.dsl.printing import LATEX, TEXT, Notation
from pwnl.dsl.settings import as_objects
from pwnl.errors import LimitError, ModelError, UsageError

_serials = itertools.count()
_COMPARISONS: dict[str, Any] = {"<=": np.less_equal, ">=": np.greater_equal, "==": np.equal}
_METHODS = {"sqrt", "exp", "log", "log10", "sin", "cos", "tanh", "fabs", "hypot"}
_METHODS |= {"radians", "degrees", "deg2rad", "rad2deg"}


@dataclass(frozen=True, eq=False)
class Owner:
    """A token that identifies the model to which an expression belongs."""

    name: str


def as_number(value: Any) -> float | None:
    """Return a finite float, or None if the value is no number at all."""
    if (
        isinstance(value, np.ndarray | np.generic)
        and value.ndim == 0
        and type(value) is not np.float64
    ):
        value = as_objects(value).item()
    if not isinstance(value, float | int | numbers.Real | np.bool_ | Decimal):
        return None
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ModelError(
            f"a coefficient or constant is {number}, and must be finite. "
            "Look for missing data; for no limit, leave the constraint out."
        )
    return number


def _arithmetic(
    method: Callable[..., Any],
) -> Arithmetic[Expression, ExpressionArray, ExpressionArray]:
    """Declare an operator's types. The method stays as it is."""
    return method


def _comparison(
    method: Callable[..., Any],
) -> Comparison[Constraint, ExpressionArray, ExpressionArray]:
    """Declare a comparison's types. The method stays as it is."""
    return method


class Expression:
    """An immutable formula in variables and table look-ups.

    Expressions take ``+``, ``-``, ``*``, ``/``, ``**``, ``abs``, and NumPy's functions such as
    ``np.sqrt`` and ``np.maximum``; :doc:`/modelling` lists them. Comparing by ``<=``, ``>=`` or
    ``==`` makes a `Constraint`. ``result[expression]`` gives the value.

    Examples
    --------
    >>> m = Model()
    >>> x = m.variable("x", 0, 5)
    >>> 2 * (x + 1) - x
    x + 2
    """

    __slots__ = ("_degree", "_depth", "_owner", "_serial", "_shown_as")
    __pandas_priority__ = 5000
    __hash__ = object.__hash__

    def __init__(self, owner: Owner | None, degree: int, depth: int) -> None:
        if depth > limits.DEPTH:
            raise LimitError(
                f"look-ups and products are nested over {limits.DEPTH:,} deep. "
                "Give the inner ones variables of their own, tied by constraints."
            )
        self._owner = owner
        self._degree = degree
        self._depth = depth
        self._serial = next(_serials)
        # For printing only: its name, or the factors that were written if any has a name.
        self._shown_as: str | tuple[Expression, ...] | None = None

    def _linear(self) -> tuple[dict[Expression, float], float]:
        """Return the coefficient of each atom, and the constant."""
        return {self: 1.0}, 0.0

    def _as_written(self) -> tuple[dict[Expression, float], float]:
        """Return the terms to print. Unlike in `_linear`, a part that has a name stays whole."""
        return {self: 1.0}, 0.0

    def _set_name(self, name: str | None) -> None:
        """Print under this name from now on, or with None as a formula again."""
        self._shown_as = name

    def _operands(self) -> tuple[Expression, ...]:
        """Return the expressions that this atom is made of."""
        return ()

    def _variable_name(self) -> str:
        """Return the name, without its index, of the one variable that this is linear in."""
        atoms = list(self._linear()[0])
        name = getattr(atoms[0], "name", "") if len(atoms) == 1 else ""
        return name.partition("[")[0].partition("#")[0]

    def _divisor(self) -> Expression | None:
        """Return what this atom is the reciprocal of, if anything."""
        return None

    def _show(self, notation: Notation, depth: int) -> str:
        """Return the text of this as a factor, with brackets if it needs them."""
        return f"({notation.expression(self, depth + 1)})"

    def _plus(self, sign: float, other: Any, other_sign: float) -> Any:
        if isinstance(other, Expression):
            return Sum(((sign, self), (other_sign, other)))
        number = as_number(other)
        if number is None:
            return other_sign * _as_array(other) + sign * self
        return Sum(((sign, self),), other_sign * number)

    @_arithmetic
    def __add__(self, other: Any) -> Any:
        return self._plus(1.0, other, 1.0)

    __radd__ = __add__

    @_arithmetic
    def __sub__(self, other: Any) -> Any:
        return self._plus(1.0, other, -1.0)

    @_arithmetic
    def __rsub__(self, other: Any) -> Any:
        return self._plus(-1.0, other, 1.0)

    def __neg__(self) -> Expression:
        return Sum(((-1.0, self),))

    def __pos__(self) -> Expression:
        return self

    @_arithmetic
    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return _multiply((self, other))
        number = as_number(other)
        return _as_array(other) * self if number is None else Sum(((number, self),))

    __rmul__ = __mul__

    @_arithmetic
    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return ON_EXPRESSIONS["quotient"](self, other)
        number = as_number(other)
        if number == 0:
            raise ModelError("an expression is divided by zero. Check the divisor's data.")
        return np.divide(self, _as_array(other)) if number is None else self * (1 / number)

    @_arithmetic
    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Expression):
            raise UsageError(ADVICE["power"])
        number = as_number(exponent)
        if number is None:
            return np.power(self, _as_array(exponent))
        if number < 0 or not number.is_integer():
            return ON_EXPRESSIONS["power"](self, number)
        _check_degree(number)
        return _multiply((self,) * int(number)) if number else 0 * self + 1

    def _compare(self, sense: str, other: Any) -> Any:
        if not isinstance(other, Expression) and as_number(other) is None:
            if sense == "==" and not hasattr(other, "shape") and not _is_family(other):
                return NotImplemented  # so that `x in [None, "a", x]` works
            return _COMPARISONS[sense](self, _as_array(other))
        difference = self - other
        is_same = self is other if isinstance(other, Expression) and sense == "==" else None
        return Constraint(difference, sense, is_same)

    @_comparison
    def __le__(self, other: Any) -> Any:
        return self._compare("<=", other)

    @_comparison
    def __ge__(self, other: Any) -> Any:
        return self._compare(">=", other)

    @_comparison
    def __eq__(self, other: Any) -> Any:
        return self._compare("==", other)

    def __ne__(self, other: Any) -> Any:
        if isinstance(other, Expression | numbers.Number | np.ndarray):
            raise UsageError(ADVICE["differ"])
        return NotImplemented

    def __lt__(self, other: Any) -> NoReturn:
        raise UsageError(ADVICE["order"])

    __gt__ = __lt__

    @_arithmetic
    def __rtruediv__(self, other: Any) -> Any:
        return np.reciprocal(self) * other

    @_arithmetic
    def __rpow__(self, base: Any) -> Any:
        number = as_number(base)
        if number is None:
            return np.power(_as_array(base), self)
        return ON_EXPRESSIONS["power"](number, self)

    def __abs__(self) -> Expression:
        return cast(Expression, np.absolute(self))

    if TYPE_CHECKING:
        __array__: Any  # NumPy's type hints ask for this in np.maximum(x, 0) and its like.
    else:  # A type checker that saw this method would accept any misspelt name.

        def __getattr__(self, name: str) -> Any:
            """Provide methods such as `exp`, which np.exp calls on each element of a Series."""
            if name in _METHODS:
                return functools.partial(getattr(np, name), self)
            if name in ("_shown_as", "_written"):  # Version 0.1.0 stored neither.
                return None
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")

    def clip(self, low: Any = None, high: Any = None, out: None = None) -> Any:
        """Return the expression held between two limits, as ``np.clip`` does.

        Parameters
        ----------
        low, high : float or Expression, optional
            The lower and upper limits. None is no limit.
        out : None
            Unused. NumPy passes it.

        Returns
        -------
        Expression
            The minimum of `high` and of the maximum of `low` and this expression.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.maximize(x.clip(1, 3))
        >>> round(m.optimize().objective, 3)
        3.0
        """
        held = self if low is None else np.maximum(self, low)
        return held if high is None else np.minimum(held, high)

    def __float__(self, *_: Any) -> NoReturn:
        raise UsageError(ADVICE["number"])

    __bool__ = __int__ = __round__ = __float__

    def __floordiv__(self, other: Any) -> NoReturn:
        raise UsageError(
            "// and % are not supported. Make an integer variable q and a remainder r, "
            "and write m.constraint(x == n * q + r)."
        )

    __rfloordiv__ = __mod__ = __rmod__ = __floordiv__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return apply_function(function, types, args, kwargs)

    def __repr__(self) -> str:
        return TEXT.expression(self)

    def _repr_latex_(self) -> str:
        return f"${LATEX.expression(self)}$"


class Sum(Expression):
    """A weighted sum. Its terms are collected lazily, so that n additions take linear time."""

    __slots__ = ("_content", "_written")

    def __init__(self, parts: tuple[tuple[float, Expression], ...], constant: float = 0.0) -> None:
        degree = depth = 0
        for _, part in parts:
            degree = max(degree, part._degree)
            depth = max(depth, part._depth)
        super().__init__(common_owner([part for _, part in parts]), degree, depth)
        self._content: tuple[Any, float] = (parts, constant)
        self._written: tuple[dict[Expression, float], float] | None = None  # if a part has a name

    def _linear(self) -> tuple[dict[Expression, float], float]:
        if not isinstance(self._content[0], dict):
            terms, constant, has_names = self._collect(keeps_names=False)
            if has_names:
                self._written = self._collect(keeps_names=True)[:2]
            self._content = terms, constant
        return self._content

    def _as_written(self) -> tuple[dict[Expression, float], float]:
        if self._shown_as:
            return {self: 1.0}, 0.0
        collected = self._linear()
        return self._written or collected

    def _set_name(self, name: str | None) -> None:
        self._linear()
        self._shown_as = name
        self._written = None  # A long chain of named sums would overflow pickle's stack.

    def _collect(self, keeps_names: bool) -> tuple[dict[Expression, float], float, bool]:
        """Return the terms and the constant, and whether any sum on the way prints with a name."""
        # A sum is created after its parts, so taking the newest first visits a shared part once.
        weights: dict[Expression, float] = {self: 1.0}
        waiting = [(-self._serial, id(self), self)]
        constant = 0.0
        has_names = False
        while waiting:
            node = heapq.heappop(waiting)[2]
            has_names = has_names or bool(node._shown_as or node._written)
            if keeps_names and node._shown_as and node is not self:
                continue
            weight = weights.pop(node)
            content: Any = (keeps_names and node._written) or node._content
            parts, node_constant = content
            constant += weight * node_constant
            for coefficient, part in zip(parts.values(), parts) if type(parts) is dict else parts:
                if type(part) is Sum and part not in weights:
                    heapq.heappush(waiting, (-part._serial, id(part), part))
                weights[part] = weights.get(part, 0.0) + weight * coefficient
        as_number(constant + sum(map(abs, weights.values())))
        # 0 * interp(...) stays, since the table still confines its arguments.
        atoms = sorted(weights, key=lambda atom: atom._serial)
        terms = {atom: weights[atom] for atom in atoms if weights[atom] or atom._depth}
        return terms, constant, has_names

    def __getstate__(self) -> Any:
        self._linear()  # A long chain of parts would overflow pickle's stack.
        return super().__getstate__()


class Product(Expression):
    """The product of two or more factors."""

    __slots__ = ("_factors",)

    def __init__(self, factors: tuple[Expression, ...]) -> None:
        degree = sum(factor._degree for factor in factors)
        _check_degree(degree)
        super().__init__(common_owner(factors), degree, 1 + max(f._depth for f in factors))
        self._factors = factors

    def _operands(self) -> tuple[Expression, ...]:
        return self._factors

    def _show(self, notation: Notation, depth: int) -> str:
        return notation.product(self._factors, depth)


class Constraint:
    """An inequality or an equation, which comparing expressions makes.

    It has no effect until it is given to `Model.constraint`. Write a chain such as ``1 <= x <= 2``
    as two constraints.

    Examples
    --------
    >>> m = Model()
    >>> x = m.variable("x", 0, 5)
    >>> m.constraint(x + 1 <= 4, "limit").name
    'limit'
    """

    __slots__ = (
        "_expression",
        "_is_same",
        "_name",
        "_number",
        "_on",
        "_place",
        "_sense",
        "_was_tested",
    )

    def __init__(
        self, expression: Expression, sense: str, is_same: bool | None = None, name: str = ""
    ) -> None:
        self._expression = expression
        self._sense = sense
        self._name = name
        self._is_same = is_same
        self._was_tested = False
        self._on: Expression | None = None  # the switch: the constraint holds only while it is 1
        self._number = 0  # Its number in the model, by which results find it, even in a copy.
        self._place: tuple[Any, int] | None = None  # its family's index sets, and its position

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in {"_on": None, "_number": 0, "_place": None, **state[1]}.items():
            setattr(self, name, value)

    @property
    def name(self) -> str:
        """The name that the constraint has in its model."""
        return self._name

    def __bool__(self) -> bool:
        if self._is_same is None:
            raise UsageError(
                f"the constraint {self} is neither true nor false. To test a solution, write "
                "`if result[x] <= 2`. In place of a chain such as 1 <= x <= 2, write two: "
                "m.constraint(1 <= x) and m.constraint(x <= 2). A list, a plain NumPy array or a "
                "pandas Series of expressions cannot be compared as a whole: write "
                "m.constraints(e <= 1 for e in np.ravel(it)), or keep a family, as p.diff(fill=0) "
                "and p @ frame.T do."
            )
        self._was_tested = True  # `y in [x, y]` comes here, and so does the chain x == y == z.
        return self._is_same

    def __repr__(self) -> str:
        return TEXT.constraint(self)

    def _repr_latex_(self) -> str:
        return f"${LATEX.constraint(self)}$"


def as_expression(value: Any, role: str) -> Expression:
    """Convert a number to an expression, or raise an error that names the value's `role`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, Expression):
        return value
    number = as_number(value)
    if number is None:
        advice = " For a total, use .sum()." if isinstance(value, Iterable) else ""
        raise UsageError(
            f"{role} must be one expression or number, not {type(value).__name__}.{advice}"
        )
    return Sum((), number)


def common_owner(expressions: Iterable[Expression]) -> Owner | None:
    """Return the owner that expressions share, or None. Raise if they are of different models."""
    first = None
    for expression in expressions:
        if expression._owner is None:
            continue
        if first is None:
            first = expression
        elif first._owner is not expression._owner:
            assert first._owner is not None
            raise ModelError(
                f"'{first}' (in {first._owner.name!r}) and '{expression}' (in "
                f"{expression._owner.name!r}) belong to different models. Use one model's "
                "variables; in a notebook, run the cells that make them again."
            )
    return None if first is None else first._owner


def atoms_of(expressions: Iterable[Expression]) -> list[Expression]:
    """Return every atom that the expressions hold, each after those that it is made of."""
    found: dict[Expression, None] = {}
    waiting = list(expressions)
    for expression in waiting:
        for atom in expression._linear()[0]:
            if atom not in found:
                found[atom] = None
                waiting.extend(atom._operands())
    return sorted(found, key=lambda atom: (atom._depth, atom._serial))


def _as_array(other: Any) -> Any:
    """Return an operand that is neither a number nor an expression as an array, if it is one."""
    if _is_family(other):
        return other
    if hasattr(other, "facets"):
        raise UsageError(ADVICE["table"])
    if not isinstance(other, list | tuple) and not getattr(other, "ndim", 0):
        raise UsageError(
            f"an expression combines with real numbers, expressions and arrays, not with "
            f"{type(other).__name__}. Convert it with float(), or look for missing data."
        )
    return as_operand(other)


def _is_family(value: Any) -> bool:
    return hasattr(value, "_by_key_of_each")


def _multiply(operands: tuple[Expression, ...]) -> Expression:
    coefficient = 1.0
    factors: list[Expression] = []
    loses_a_name = False
    for operand in operands:
        terms, constant = operand._linear()
        if not terms:
            coefficient *= constant
        elif len(terms) == 1 and not constant:
            ((atom, weight),) = terms.items()
            coefficient *= weight
            factors += atom._factors if isinstance(atom, Product) else [atom]
            loses_a_name |= any(part._shown_as for part in operand._as_written()[0])
        else:
            factors.append(operand)
    if not factors:
        return as_expression(coefficient, "a product")
    product = Product(tuple(factors)) if len(factors) > 1 else factors[0]
    if loses_a_name:
        (whole := Sum(((coefficient, product),)))._shown_as = operands
        return whole
    return product if coefficient == 1 else product * coefficient


def _check_degree(degree: float) -> None:
    if degree > limits.DEGREE:
        raise LimitError(
            f"a product has degree {degree:,.0f}, and the limit is {limits.DEGREE}. "
            f"For a high power, {TABULATE}."
        )
