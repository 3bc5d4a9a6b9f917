"""The smooth functions of one argument, and the triangle around each one's graph.

Where a function is convex or concave, its graph lies in the triangle of the chord and the two end
tangents. The tangents meet at the triangle's *apex*.
"""

import cython
import numpy as np

from pwnl.grid import Array

if not cython.compiled:
    from numpy import cos, exp, floor, inf, isfinite, isinf, log, power, sin, tanh

# What a block can be. All but the first two are curves.
TABLE = 0  # multilinear interpolation on a grid
PRODUCT = 1  # the product of the inputs
POWER = 2  # x ** parameter
EXP = 3  # exp(parameter * x)
LOG = 4
TANH = 5
LOGISTIC = 6  # 1 / (1 + exp(-x))
SIN = 7
COS = 8
SIGNED_POWER = 9  # x * abs(x) ** (parameter - 1)
X_EXP = 10  # x * exp(x)
X_LOG = 11  # x * log(x)
KINDS = {
    "table": TABLE,
    "product": PRODUCT,
    "power": POWER,
    "exp": EXP,
    "log": LOG,
    "tanh": TANH,
    "logistic": LOGISTIC,
    "sin": SIN,
    "cos": COS,
    "signedpower": SIGNED_POWER,
    "xexp": X_EXP,
    "xlog": X_LOG,
}
_BESIDE_ZERO = 1e-300  # stands for the limit at 0 from either side
_QUARTER_TURN = 1.5707963267948966  # pi / 2
_STEEPEST_BEND_OF_TANH = 0.6584789484624084  # where the curvature of tanh is largest in size


def value(kind: int, parameter: float, x: float) -> float:
    """Return the value of a curve at `x`."""
    if kind == POWER:
        if parameter == -1:
            return 1 / (x + 0.0)
        return x * x if parameter == 2 else power(x + 0.0, parameter)
    if kind == EXP:
        return exp(parameter * x)
    if kind == LOG:
        return log(x)
    if kind == TANH:
        return tanh(x)
    if kind == LOGISTIC:
        return 1 / (1 + exp(-x))
    if kind == SIGNED_POWER:
        return x * power(abs(x), parameter - 1)
    if kind == X_EXP:
        return x * exp(x)
    if kind == X_LOG:
        return x * log(x)
    return sin(x) if kind == SIN else cos(x)


def slope(kind: int, parameter: float, x: float) -> float:
    """Return the first derivative of a curve at `x`."""
    if kind == POWER:
        return 2 * x if parameter == 2 else parameter * power(x + 0.0, parameter - 1)
    if kind == EXP:
        return parameter * exp(parameter * x)
    if kind == LOG:
        return 1 / x
    if kind == TANH:
        fall = exp(-2 * abs(x))
        return 4 * fall / ((1 + fall) * (1 + fall))
    if kind == LOGISTIC:
        fall = exp(-abs(x))
        return fall / ((1 + fall) * (1 + fall))
    if kind == SIGNED_POWER:
        return parameter * power(abs(x), parameter - 1)
    if kind == X_EXP:
        return (1 + x) * exp(x)
    if kind == X_LOG:
        return 1 + log(x)
    return cos(x) if kind == SIN else -sin(x)


def curvature(kind: int, parameter: float, x: float) -> float:
    """Return the second derivative of a function that a formula can hold."""
    if kind == POWER:
        if parameter == -1:
            return 2 / (x * x * x)
        return parameter * (parameter - 1) * (1.0 if parameter == 2 else power(x, parameter - 2))
    if kind == EXP:
        return parameter * parameter * exp(parameter * x)
    if kind == LOG:
        return -1 / (x * x)
    if kind == TANH:
        return -2 * tanh(x) * slope(kind, parameter, x)
    if kind == LOGISTIC:
        return -tanh(0.5 * x) * slope(kind, parameter, x)
    if kind == SIGNED_POWER:
        size = parameter * (parameter - 1) * power(abs(x), parameter - 2)
        return -size if x < 0 else size
    if kind == X_LOG:
        return 1 / x
    return -value(kind, parameter, x)


def next_turn(kind: int, x: float) -> float:
    """Return the next point above x at which the value, the slope or the curvature may turn.

    A power's can jump at 0, so the points on both sides of it count too.
    """
    if kind == SIN or kind == COS:  # noqa: SIM109
        turn = _QUARTER_TURN * (floor(x / _QUARTER_TURN) + 1)
        return turn if turn > x else turn + _QUARTER_TURN
    if kind == X_LOG:
        return exp(-1.0) if x < exp(-1.0) else inf
    reach = _BESIDE_ZERO
    if kind == TANH or kind == LOGISTIC:  # noqa: SIM109
        reach = _STEEPEST_BEND_OF_TANH * (1 if kind == TANH else 2)
    return -reach if x < -reach else 0.0 if x < 0 else reach if x < reach else inf


def complete_triangle(kind: int, parameter: float, corners: Array) -> None:
    """Fill in x and y of the left end, the right end and the apex, given the ends' x."""
    low, high = corners[0], corners[2]
    left = value(kind, parameter, low)
    right = value(kind, parameter, high)
    width = high - low
    share = 0.0
    rise = 0.0
    if width > 0:
        first, last = slope(kind, parameter, low), slope(kind, parameter, high)
        share = ((right - left) / width - last) / (first - last)
        if not isfinite(share):
            share = 1.0 if isinf(last) else 0.0
        share = min(max(share, 0.0), 1.0)
        # Follow the flatter tangent, since the other may be vertical.
        if abs(first) < abs(last):
            rise = first * share * width
        else:
            rise = right - left - last * (1 - share) * width
    corners[1], corners[3] = left, right
    corners[4], corners[5] = min(low + share * width, high), left + rise


def slopes(kind: int, parameter: float, points: Array) -> Array:
    """Return the first derivative of a curve at each of an array of points."""
    with np.errstate(all="ignore"):
        return np.reshape([slope(kind, parameter, x) for x in points.flat], points.shape)


def triangles(kind: int, parameter: float, axis: Array) -> Array:
    """Return the triangle of each interval of an axis, indexed by (interval, corner, x or y)."""
    result = np.zeros((len(axis) - 1, 6))
    result[:, 0], result[:, 2] = axis[: len(result)], axis[1:]
    with np.errstate(all="ignore"):
        for corners in result:
            complete_triangle(kind, parameter, corners)
    return result.reshape(-1, 3, 2)
