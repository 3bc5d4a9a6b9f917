"""Find products that are one curve, such as q * abs(q), whose hull is far tighter than theirs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pwnl.dsl.calls import RECIPROCAL, Call, Extremum
from pwnl.dsl.expression import Expression, Product
from pwnl.lowered.functions import Exp, Log, Power, SignedPower, XExp, XLog
from pwnl.tolerances import LAST_DIGITS

_LARGEST_EXPONENT = 100  # of e, in a constant factor or in a curve that has lost one


class Joined(NamedTuple):
    """A product is the formula, times the others."""

    formula: Expression  # linear in the curves, and in their argument
    curves: tuple[Call, ...]
    others: tuple[Expression, ...]

    def operands(self) -> tuple[Expression, ...]:
        """Return all that the joined product is computed from."""
        return self.formula, *(curve._argument for curve in self.curves), *self.others


Reach = Callable[[Expression], float]  # the largest size that an expression can have


def joined(product: Product, reach: Reach) -> Joined | None:
    """Curves that no bound can be derived through are only made of bounded arguments."""
    factors = product._factors
    for join in (_one_curve, _term_by_term):
        for factor, rest in _each_with_the_rest(factors):
            if found := join(factor, rest, reach):
                return found
    return None


def _one_curve(x: Expression, rest: Sequence[Expression], reach: Reach) -> Joined | None:
    found = _signed_power(x, rest) or _root(x, rest)
    return found or (_with_exp_or_log(x, rest, reach(x)) if reach(x) < math.inf else None)


def _term_by_term(x: Expression, rest: Sequence[Expression], reach: Reach) -> Joined | None:
    """Multiply out a bracket, as in (a * abs(q) + b) * q, if each of its terms then joins."""
    for factor, others in _each_with_the_rest(rest):
        terms, constant = factor._linear()
        formula, curves = constant * x, tuple[Call, ...]()
        for atom, weight in terms.items():
            if not (found := _one_curve(x, [atom], reach)):
                break
            formula, curves = formula + weight * found.formula, (*curves, *found.curves)
        if terms and len(curves) == len(terms):
            return Joined(formula, curves, others)
    return None


def _signed_power(x: Expression, rest: Sequence[Expression]) -> Joined | None:
    scale, exponent, others = 1.0, 1.0, []
    for factor in rest:
        base, power, weight = _power_of_size(factor)
        if base is not None and power > 0 and (ratio := _ratio(base, x)):
            scale, exponent = scale * weight * abs(ratio) ** power, exponent + power
        else:
            others.append(factor)
    return _scaled(scale, Call(SignedPower(exponent), x), others) if exponent > 1 else None


def _root(first: Expression, rest: Sequence[Expression]) -> Joined | None:
    """Add up the exponents of x ** p * x ** q. A whole sum would no longer keep x from below 0."""
    x, exponent, scale = _positive_power(first)
    others = []
    for factor in rest:
        base, power, weight = _positive_power(factor)
        if (ratio := _ratio(base, x)) > 0 or (ratio and power == 1):
            scale, exponent = scale * weight * ratio**power, exponent + power
        else:
            others.append(factor)
    is_joined = exponent % 1 and len(others) < len(rest)
    return _scaled(scale, Call(Power(exponent), x), others) if is_joined else None


def _positive_power(expression: Expression) -> tuple[Expression, float, float]:
    """Return x, p and c, such that an expression is c * x ** p."""
    atom, weight = _lone_atom(expression)
    if (
        isinstance(atom, Call)
        and isinstance(power := atom._function, Power)
        and power.parameter > 0
    ):
        return atom._argument, power.parameter, weight
    return expression, 1.0, 1.0


def _power_of_size(expression: Expression) -> tuple[Expression | None, float, float]:
    """Return x, p and c, if an expression is c * |x| ** p. It may be a root of a square."""
    atom, weight = _lone_atom(expression)
    if isinstance(atom, Extremum) and len(atom._arguments) == 2:
        if _ratio(*atom._arguments) == -1:
            return atom._arguments[0], 1.0, weight * atom._sign
    elif isinstance(atom, Call) and isinstance(atom._function, Power):
        base, power, size = _power_of_size(atom._argument)
        square, factor = _lone_atom(atom._argument)
        if isinstance(square, Product) and len(square._factors) == 2:
            base, power, size = square._factors[1], 2.0, factor * _ratio(*square._factors)
        if base is not None and size > 0:
            outer = atom._function.parameter
            return base, power * outer, weight * size**outer
    return None, 0.0, 0.0


def _with_exp_or_log(x: Expression, rest: Sequence[Expression], reach: float) -> Joined | None:
    for factor, others in _each_with_the_rest(rest):
        atom, weight = _lone_atom(factor)
        if not isinstance(atom, Call):
            continue
        function, argument = atom._function, atom._argument
        below, size = _lone_atom(argument) if function == RECIPROCAL else (None, 0.0)
        if isinstance(below, Call) and isinstance(below._function, Exp) and size:
            function, argument = Exp(-below._function.parameter), below._argument
            weight /= size
        if isinstance(function, Log) and (ratio := _ratio(argument, x)):
            return _scaled(weight / ratio, Call(XLog(), argument), others)
        if isinstance(function, Exp):
            (terms, constant), (own_terms, own_constant) = argument._linear(), x._linear()
            rate = function.parameter * _ratio_of_terms(terms, own_terms)
            shift = function.parameter * constant - rate * own_constant
            # Taking the shift out must not make the exponent so large that the curve overflows.
            stays_finite = shift >= 0 or abs(rate) * reach < _LARGEST_EXPONENT
            if rate and abs(shift) < _LARGEST_EXPONENT and stays_finite:
                return _scaled(weight * math.exp(shift) / rate, Call(XExp(), rate * x), others)
    return None


def _scaled(scale: float, curve: Call, others: Sequence[Expression]) -> Joined:
    return Joined(scale * curve, (curve,), tuple(others))


def _each_with_the_rest(
    factors: Sequence[Expression],
) -> Iterator[tuple[Expression, tuple[Expression, ...]]]:
    for place, factor in enumerate(factors):
        yield factor, (*factors[:place], *factors[place + 1 :])


def _lone_atom(expression: Expression) -> tuple[Expression | None, float]:
    terms, constant = expression._linear()
    return next(iter(terms.items())) if len(terms) == 1 and not constant else (None, 0.0)


def _ratio(above: Expression, below: Expression) -> float:
    """Return the number that one is of the other, or 0 if it is no multiple."""
    (terms, constant), (own_terms, own_constant) = above._linear(), below._linear()
    ratio = _ratio_of_terms(terms, own_terms)
    return ratio if _is_close(constant, ratio * own_constant) else 0.0


def _ratio_of_terms(above: Mapping[Expression, float], below: Mapping[Expression, float]) -> float:
    if not above or above.keys() != below.keys() or not below[first := next(iter(above))]:
        return 0.0
    ratio = above[first] / below[first]
    return ratio if all(_is_close(above[atom], ratio * below[atom]) for atom in above) else 0.0


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=LAST_DIGITS)
