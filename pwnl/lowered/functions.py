"""Smooth functions of one argument, as subclasses of `Function`.

Between its breakpoints a function is monotone, and convex or concave. Its graph there lies in the
triangle of the chord and the two end tangents, which is all that the relaxations need.
"""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.errors import LimitError
from pwnl.grid import Array
from pwnl.kernel.model import curves
from pwnl.tolerances import LAST_DIGITS, UNDERFLOW

Interval = tuple[float, float]
SMALLEST_LOGARITHM = 1e-300  # the least argument of a logarithm, which keeps its values finite
_MOST_TURNS = 200_000
# Breakpoints near a pole, as fractions of a range. One triangle all the way to the pole would be a
# uselessly weak relaxation.
_NEAR_A_POLE = np.array([1e-100, 1e-30, 1e-12, 1e-6, 1e-4, 1e-2])


@dataclass(frozen=True)
class Function(abc.ABC):
    """A function of one argument, with the derivatives and ranges that relaxations need."""

    parameter: Any = 0.0

    @property
    def kind(self) -> int:
        """The number by which the kernel identifies this function."""
        return curves.KINDS[type(self).__name__.lower()]

    @property
    def domain(self) -> tuple[float, float]:
        """The least and the greatest argument that is allowed."""
        return -math.inf, math.inf

    @abc.abstractmethod
    def formula(self, x: Any, library: Any) -> Any:
        """Write the function with a library's own operations: NumPy's, SymPy's or a solver's."""

    @abc.abstractmethod
    def curvature(self, x: Array) -> Array:
        """Return the second derivative at each x."""

    def turns(self, low: float, high: float) -> Array:
        """Return at least those points of a range where the slope or the curvature changes sign."""
        return np.zeros(0)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        """Return a range that holds every argument whose value is in the given one."""
        return -math.inf, math.inf

    @property
    def is_whole_power(self) -> bool:
        """Whether the function is x ** n, for a positive integer n."""
        return False

    def has_pole(self, low: float, high: float) -> bool:
        """Return whether the function has a pole between low and high."""
        return False

    def text(self, argument: str) -> str:
        """Return the function as text, applied to the text of an argument."""
        return f"{type(self).__name__.lower()}({argument})"

    def value(self, x: Any) -> Array:
        """Return the value at each x."""
        with np.errstate(all="ignore"):
            return np.asarray(self.formula(np.asarray(x, dtype=float) + 0.0, np))

    def slope(self, x: Any) -> Array:
        """Return the first derivative at each x."""
        return curves.slopes(self.kind, float(self.parameter), np.asarray(x, dtype=float))

    def breakpoints(self, low: float, high: float) -> Array:
        """Return the ends of a range, and the `turns` between them."""
        return grid.between(self.turns(low, high), low, high)

    def image(self, low: float, high: float) -> tuple[float, float]:
        """Return the range of the values for arguments from low to high, allowing for underflow."""
        return _image(self, low, high)


@functools.lru_cache(4096)  # Presolve asks for the same ranges again and again.
def _image(function: Function, low: float, high: float) -> tuple[float, float]:
    values = function.value(function.breakpoints(low + 0.0, high + 0.0))
    lost = np.copysign(UNDERFLOW, values[abs(values) < UNDERFLOW])
    values = np.concatenate([values, lost, 0 * lost])
    return float(values.min()) + 0.0, float(values.max()) + 0.0


class Power(Function):
    """x ** parameter. A fractional power needs x >= 0, and a negative one x != 0."""

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0 if self.parameter % 1 else -math.inf), math.inf

    def formula(self, x: Any, library: Any) -> Any:
        return x**self.parameter

    def curvature(self, x: Array) -> Array:
        return self.parameter * (self.parameter - 1) * x ** (self.parameter - 2)

    def turns(self, low: float, high: float) -> Array:
        nearest, farthest = sorted([abs(low), abs(high)])
        if self.parameter > 0 or low < 0 < high or not 0 < nearest < 1e-6 * min(farthest, 1e20):
            return np.zeros(1)
        return math.copysign(min(farthest, 1e20), low) * _NEAR_A_POLE

    @property
    def is_whole_power(self) -> bool:
        return self.parameter > 0 and not self.parameter % 1

    def has_pole(self, low: float, high: float) -> bool:
        return self.parameter < 0 and low <= 0 <= high

    def image(self, low: float, high: float) -> tuple[float, float]:
        if self.has_pole(low, high) and self.parameter % 2 == 1 and low < 0:
            return -math.inf, (math.inf if high > 0 else float(self.value(low)))
        return super().image(low, high)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        with np.errstate(over="ignore", divide="ignore"):
            ends = np.array(_past_underflow(low, high))
            first, last = np.sort(np.copysign(abs(ends) ** (1 / self.parameter), ends)).tolist()
        if self.parameter < 0 and (low < 0 <= high or ends[0] < 0 <= ends[1]):
            return -math.inf, math.inf
        return -last if self.parameter % 2 == 0 else first, last

    def text(self, argument: str) -> str:
        return f"sqrt({argument})" if self.parameter == 0.5 else f"({argument})**{self.parameter:g}"


class Exp(Function):
    """exp(parameter * x), which is also any positive number to the power x."""

    def formula(self, x: Any, library: Any) -> Any:
        return library.exp(self.parameter * x)

    def curvature(self, x: Array) -> Array:
        return self.parameter**2 * self.value(x)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            ends = np.maximum(_past_underflow(low, max(high, UNDERFLOW)), 0.0)
            first, last = np.sort((np.log(ends) + [-LAST_DIGITS, LAST_DIGITS]) / self.parameter)
        return first, last

    def text(self, argument: str) -> str:
        return (
            f"exp({argument})"
            if self.parameter == 1
            else f"{math.exp(self.parameter):g}**({argument})"
        )


class Log(Function):
    """The natural logarithm."""

    @property
    def domain(self) -> tuple[float, float]:
        return SMALLEST_LOGARITHM, math.inf

    def formula(self, x: Any, library: Any) -> Any:
        return library.log(x)

    def curvature(self, x: Array) -> Array:
        return -((1 / x) ** 2)

    def turns(self, low: float, high: float) -> Array:
        return min(high, 1e20) * _NEAR_A_POLE

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        first, last = Exp(1.0).value([low - LAST_DIGITS, high + LAST_DIGITS]).tolist()
        return _past_underflow(first, max(last, UNDERFLOW))


class Tanh(Function):
    """The hyperbolic tangent."""

    def formula(self, x: Any, library: Any) -> Any:
        return library.tanh(x) if hasattr(library, "tanh") else 1 - 2 / (library.exp(2 * x) + 1)

    def curvature(self, x: Array) -> Array:
        return -2 * np.tanh(x) * self.slope(x)

    def turns(self, low: float, high: float) -> Array:
        return np.array([-20.0, -3.0, 0.0, 3.0, 20.0])  # Beyond these it is all but flat.

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            first, last = np.arctanh(
                np.clip([low - LAST_DIGITS, high + LAST_DIGITS], -1, 1)
            ).tolist()
        return first, last


class Logistic(Function):
    """1 / (1 + exp(-x)), which has values where that exponential overflows."""

    def formula(self, x: Any, library: Any) -> Any:
        return 1 / (1 + library.exp(-x))

    def curvature(self, x: Array) -> Array:
        return 0.125 * Tanh().curvature(0.5 * x)

    def turns(self, low: float, high: float) -> Array:
        return 2 * Tanh().turns(low, high)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        low, high = _past_underflow(
            low * (1 - LAST_DIGITS), max(high * (1 + LAST_DIGITS), UNDERFLOW)
        )
        ends = np.clip([low, high], 0.0, 1.0)
        with np.errstate(divide="ignore"):
            first, last = (np.log(ends) - np.log1p(-ends)).tolist()
        return first - LAST_DIGITS, last + LAST_DIGITS


class _Wave(Function):
    """The base of the sine and the cosine."""

    def curvature(self, x: Array) -> Array:
        return -self.value(x)

    def turns(self, low: float, high: float) -> Array:
        if (high - low) / (math.pi / 2) > _MOST_TURNS:
            raise LimitError(
                f"the argument of {self.text('...')} runs from {low:g} to {high:g}, which is over "
                f"{_MOST_TURNS // 4:,} periods. Give it tighter bounds."
            )
        return math.pi / 2 * np.arange(math.floor(low / (math.pi / 2)), high / (math.pi / 2) + 1)

    def image(self, low: float, high: float) -> tuple[float, float]:
        return (-1.0, 1.0) if not high - low <= 2 * math.pi else super().image(low, high)


class Sin(_Wave):
    """The sine."""

    def formula(self, x: Any, library: Any) -> Any:
        return library.sin(x)


class Cos(_Wave):
    """The cosine."""

    def formula(self, x: Any, library: Any) -> Any:
        return library.cos(x)


class SignedPower(Function):
    """x * |x| ** (parameter - 1), as a pipe's loss of pressure is. The parameter is above 1."""

    def formula(self, x: Any, library: Any) -> Any:
        return x * abs(x) if self.parameter == 2 else x * abs(x) ** (self.parameter - 1)

    def curvature(self, x: Array) -> Array:
        size = np.maximum(abs(x), UNDERFLOW) ** (self.parameter - 2)
        return self.parameter * (self.parameter - 1) * np.sign(x) * size

    def turns(self, low: float, high: float) -> Array:
        return np.zeros(1)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        ends = np.array(_past_underflow(low, high))
        first, last = np.copysign(abs(ends) ** (1 / self.parameter), ends).tolist()
        return first, last

    def text(self, argument: str) -> str:
        power = "" if self.parameter == 2 else f"**{self.parameter - 1:g}"
        return f"({argument})*abs({argument}){power}"


class XExp(Function):
    """x * exp(x). It is only needed to unpickle the results of version 0.1.0."""

    def formula(self, x: Any, library: Any) -> Any:
        return x * library.exp(x)

    def curvature(self, x: Array) -> Array:
        return (2 + x) * np.exp(x)

    def turns(self, low: float, high: float) -> Array:
        return np.array([-30.0, -8.0, -2.0, -1.0])  # Beyond the first two it is all but flat.

    def text(self, argument: str) -> str:
        return f"({argument})*exp({argument})"


class XLog(Function):
    """x * log(x)"""

    @property
    def domain(self) -> tuple[float, float]:
        return SMALLEST_LOGARITHM, math.inf

    def formula(self, x: Any, library: Any) -> Any:
        return x * library.log(x)

    def value(self, x: Any) -> Array:
        return super().value(np.maximum(x, SMALLEST_LOGARITHM))

    def curvature(self, x: Array) -> Array:
        return 1 / x

    def turns(self, low: float, high: float) -> Array:
        return np.array([1 / math.e])

    def text(self, argument: str) -> str:
        return f"({argument})*log({argument})"


class Ramp(Function):
    """max(x, 0). It is straight between its breakpoints, so its block is a table."""

    def formula(self, x: Any, library: Any) -> Any:
        return library.maximum(x, 0.0)

    def slope(self, x: Array) -> Array:
        return np.heaviside(x, 0.0)

    def curvature(self, x: Array) -> Array:
        return 0 * x

    def turns(self, low: float, high: float) -> Array:
        return np.zeros(1)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        return (low if low > 0 else -math.inf), high

    def image(self, low: float, high: float) -> tuple[float, float]:
        return max(low, 0.0), max(high, 0.0)


def times(intervals: list[Interval]) -> Interval:
    """Return the range of a product."""
    low = high = 1.0
    for first, last in intervals:
        ends = []
        for a, b in ((low, first), (low, last), (high, first), (high, last)):
            ends.append(end := a * b if a and b else 0.0)
            if a and b and abs(end) < UNDERFLOW:
                ends += [0.0, math.copysign(UNDERFLOW, end)]
        low, high = min(ends), max(ends)
    return low, high


def _past_underflow(low: float, high: float) -> tuple[float, float]:
    """Widen a range whose ends are too small to have kept their digits."""
    if 0 < abs(low) < UNDERFLOW:
        low = 0.0 if low > 0 else -UNDERFLOW
    if 0 < abs(high) < UNDERFLOW:
        high = 0.0 if high < 0 else UNDERFLOW
    return low + 0.0, high + 0.0
