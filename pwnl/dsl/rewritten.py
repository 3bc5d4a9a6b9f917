"""NumPy's everyday functions, rewritten in the operations that expressions have."""

import functools
import operator
from typing import Any

import numpy as np

from pwnl.dsl import operations
from pwnl.dsl.calls import absolute
from pwnl.dsl.expression import Expression
from pwnl.dsl.lookup import interp
from pwnl.dsl.settings import as_objects
from pwnl.errors import ModelError, UsageError
from pwnl.tables.table import Table


def _hypot(a: Any, b: Any) -> Any:
    for side, other in ((a, b), (b, a)):
        if not isinstance(side, Expression) and side == 0:
            return absolute(other)
    return (a**2 + b**2) ** 0.5


def _polyval(p: Any, x: Any) -> Any:
    """Return a polynomial as a sum of powers, each of which has an exact hull."""
    coefficients = np.atleast_1d(as_objects(p))
    if coefficients.ndim > 1:
        raise UsageError("np.polyval takes one list of coefficients, the highest power first.")
    total = 0 * (x := _computable(x))
    for power, coefficient in zip(reversed(range(len(coefficients))), coefficients):
        if isinstance(coefficient, Expression) or coefficient != 0:
            total = total + (x**power * coefficient if power else coefficient)
    return total


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """Return a table's look-up at x, held within the breakpoints, beyond which NumPy's is flat."""
    xp, fp = as_objects(xp), as_objects(fp)
    if _has_expressions(xp):
        raise UsageError("the breakpoints xp of np.interp must be numbers. Scale x in their place.")
    if xp.ndim != 1 or fp.shape != xp.shape or not len(xp):
        raise ModelError(
            f"np.interp needs a value for each breakpoint, not {fp.size} for {xp.size}."
        )
    if not (np.diff(xp := xp.astype(float)) > 0).all():
        raise ModelError(
            "the breakpoints xp of np.interp must increase. Sort them together with fp. For a "
            "jump, give each piece a table and a binary, as in the recipe for a stepped tariff."
        )
    if period is not None:
        raise UsageError("np.interp takes no period= here. Repeat xp and fp over the range of x.")
    for beyond, end in ((left, fp[0]), (right, fp[-1])):
        if beyond is not None and (_has_expressions([beyond, end]) or beyond != end):
            raise UsageError(
                "left= or right= would make np.interp jump at an end. Leave them out for a flat "
                "extension, or write interp(Table({'x': xp}, fp), x), which keeps x within xp."
            )
    x = _computable(x)
    if len(xp) == 1:
        return 0 * x + fp[0]
    held = np.clip(x, xp[0], xp[-1])
    if not _has_expressions(fp):
        return interp(Table({"x": xp}, fp.astype(float), "interp"), held)
    hats = (interp(Table({"x": xp}, unit, "hat"), held) for unit in np.eye(len(xp)))
    return sum(hat * value for hat, value in zip(hats, fp))


def _has_expressions(values: Any) -> bool:
    return any(isinstance(value, Expression) for value in as_objects(values).flat)


def _computable(x: Any) -> Any:
    """Return a list as an array, and anything else as it is."""
    return np.asarray(x) if isinstance(x, list | tuple) else x


for _function in (np.radians, np.deg2rad, np.degrees, np.rad2deg):
    operations.ELEMENTWISE[_function] = functools.partial(operator.mul, float(_function(1.0)))
operations.ELEMENTWISE[np.hypot] = _hypot
operations.REWRITTEN |= {np.polyval: _polyval, np.interp: _interp}
