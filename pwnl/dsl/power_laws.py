"""Write a product as one curve where a factor has no slope or no value at 0, but the product has.

Those are a pipe's q * abs(q)**p, x**p * x**q and x * log(x). Near 0, intervals would multiply 0 by
infinity, so no joined block could hold them. A power law also gives bounds to a flow that has none.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.expression import Expression, Product
from pwnl.lowered.functions import Log, Power, SignedPower, XLog
from pwnl.tolerances import LAST_DIGITS


class OneCurve(NamedTuple):
    """A product rewritten as `formula` times the remaining factors, `others`."""

    formula: Expression  # linear in the curves, and in their argument
    curves: tuple[Call, ...]
    others: tuple[Expression, ...]

    def operands(self) -> tuple[Expression, ...]:
        """Return all that the product is computed from."""
        return self.formula, *(curve._argument for curve in self.curves), *self.others


IsBounded = Callable[[Expression], bool]


def as_one_curve(product: Product, is_bounded: IsBounded) -> OneCurve | None:
    """Return a product with some of its factors made into one curve, or None if none can be."""
    factors = product._factors
    if not any(isinstance(atom, Call | Extremum) for f in factors for atom in f._linear()[0]):
        return None
    for rule in (_one_curve, _term_by_term):
        for factor, rest in _each_with_the_rest(factors):
            if found := rule(factor, rest, is_bounded):
                return found
    return None


def _one_curve(x: Expression, rest: Sequence[Expression], is_bounded: IsBounded) -> OneCurve | None:
    found = _signed_power(x, rest) or _root(x, rest)
    # No bound can be derived through x * log(x), though one can through its factors.
    return found or (_x_log_x(x, rest) if is_bounded(x) else None)


def _term_by_term(
    x: Expression, rest: Sequence[Expression], is_bounded: IsBounded
) -> OneCurve | None:
    """Multiply out a bracket, as in (a * abs(q) + b) * q, if each term is then one curve."""
    for factor, others in _each_with_the_rest(rest):
        terms, constant = factor._linear()
        formula = constant * x
        curves = tuple[Call, ...]()
        for atom, weight in terms.items():
            if not (found := _one_curve(x, [atom], is_bounded)):
                break
            formula = formula + weight * found.formula
            curves = (*curves, *found.curves)
        if terms and len(curves) == len(terms):
            return OneCurve(formula, curves, others)
    return None


def _signed_power(x: Expression, rest: Sequence[Expression]) -> OneCurve | None:
    scale = 1.0
    exponent = 1.0
    others = []
    for factor in rest:
        base, power, weight = _power_of_size(factor)
        if base is not None and power > 0 and (ratio := _ratio(base, x)):
            scale = scale * weight * abs(ratio) ** power
            exponent = exponent + power
        else:
            others.append(factor)
    return _scaled(scale, Call(SignedPower(exponent), x), others) if exponent > 1 else None


def _root(first: Expression, rest: Sequence[Expression]) -> OneCurve | None:
    """Merge x ** p * x ** q into one power, or return None.

    An integer total exponent is not merged, since it would no longer confine x to x >= 0.
    """
    x, exponent, scale = _positive_power(first)
    others = []
    for factor in rest:
        base, power, weight = _positive_power(factor)
        if (ratio := _ratio(base, x)) > 0 or (ratio and power == 1):
            scale = scale * weight * ratio**power
            exponent = exponent + power
        else:
            others.append(factor)
    is_one_curve = exponent % 1 and len(others) < len(rest)
    return _scaled(scale, Call(Power(exponent), x), others) if is_one_curve else None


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
            base = square._factors[1]
            power = 2.0
            size = factor * _ratio(*square._factors)
        if base is not None and size > 0:
            outer = atom._function.parameter
            return base, power * outer, weight * size**outer
    return None, 0.0, 0.0


def _x_log_x(x: Expression, rest: Sequence[Expression]) -> OneCurve | None:
    for factor, others in _each_with_the_rest(rest):
        atom, weight = _lone_atom(factor)
        is_logarithm = isinstance(atom, Call) and isinstance(atom._function, Log)
        if (
            atom is not None
            and is_logarithm
            and (ratio := _ratio(argument := atom._operands()[0], x))
        ):
            return _scaled(weight / ratio, Call(XLog(), argument), others)
    return None


def _scaled(scale: float, curve: Call, others: Sequence[Expression]) -> OneCurve:
    return OneCurve(scale * curve, (curve,), tuple(others))


def _each_with_the_rest(
    factors: Sequence[Expression],
) -> Iterator[tuple[Expression, tuple[Expression, ...]]]:
    for place, factor in enumerate(factors):
        yield factor, (*factors[:place], *factors[place + 1 :])


def _lone_atom(expression: Expression) -> tuple[Expression | None, float]:
    terms, constant = expression._linear()
    return next(iter(terms.items())) if len(terms) == 1 and not constant else (None, 0.0)


def _ratio(above: Expression, below: Expression) -> float:
    """Return r such that above = r * below, or 0 if there is no such number."""
    terms, constant = above._linear()
    other_terms, other_constant = below._linear()
    if (
        not terms
        or terms.keys() != other_terms.keys()
        or not other_terms[first := next(iter(terms))]
    ):
        return 0.0
    ratio = terms[first] / other_terms[first]
    pairs = [(constant, other_constant), *((terms[atom], other_terms[atom]) for atom in terms)]
    is_multiple = all(math.isclose(a, ratio * b, rel_tol=LAST_DIGITS) for a, b in pairs)
    return ratio if is_multiple else 0.0
