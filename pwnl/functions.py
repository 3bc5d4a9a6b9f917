"""Smooth functions of one argument. Each says only what is particular to it.

Between its breakpoints a function is monotone, and convex or concave. Its graph there lies in the
triangle of the chord and the two end tangents, which is all that the relaxations need.
"""

import abc
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.grid import Array


@dataclass(frozen=True)
class Function(abc.ABC):
    parameter: Any = 0.0  # a number; or an array, to compute several functions of a kind at once

    @property
    def domain(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abc.abstractmethod
    def formula(self, x: Any, library: Any) -> Any:
        """Write the function with a library's own operations: NumPy's, SymPy's or a solver's."""

    @abc.abstractmethod
    def slope(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def curvature(self, x: Array) -> Array: ...

    def turns(self, low: float, high: float) -> Array:
        """Return at least those points of a range where the slope or the curvature changes sign."""
        return np.zeros(0)

    @abc.abstractmethod
    def preimage(self, low: float, high: float) -> tuple[float, float]:
        """Return a range that holds every argument whose value is in the given one."""

    def value(self, x: Any) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            return np.asarray(self.formula(np.asarray(x, dtype=float), np))

    def breakpoints(self, low: float, high: float) -> Array:
        return grid.between(self.turns(low, high), low, high)

    def image(self, low: float, high: float) -> tuple[float, float]:
        values = self.value(self.breakpoints(low, high))
        return float(values.min()), float(values.max())

    def triangles(self, low: Array, high: Array) -> Array:
        """Return (x or y, corner, interval). The middle corner is where the tangents meet."""
        ends = np.array([low, high])
        (left, right), width = self.value(ends), high - low
        with np.errstate(all="ignore"):
            first, last = self.slope(ends)
            share = ((right - left) / width - last) / (first - last)
            share = np.where(np.isfinite(share), np.clip(share, 0.0, 1.0), np.isinf(last))
            # Follow the flatter tangent, since the other may be vertical.
            rise = np.where(
                abs(first) < abs(last),
                first * share * width,
                right - left - last * (1 - share) * width,
            )
        apex = left + np.where(width > 0, rise, 0.0)
        return np.array([[low, low + share * width, high], [left, apex, right]])


class Power(Function):
    """x ** parameter. A fractional power needs x >= 0, and a negative one x != 0."""

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0 if self.parameter % 1 else -math.inf), math.inf

    def formula(self, x: Any, library: Any) -> Any:
        return x**self.parameter

    def slope(self, x: Array) -> Array:
        return self.parameter * x ** (self.parameter - 1)

    def curvature(self, x: Array) -> Array:
        return self.parameter * (self.parameter - 1) * x ** (self.parameter - 2)

    def turns(self, low: float, high: float) -> Array:
        return np.zeros(1)

    def preimage(self, low: float, high: float) -> tuple[float, float]:
        def root(y: float) -> float:
            with np.errstate(over="ignore"):
                return math.copysign(float(np.float64(abs(y)) ** (1 / self.parameter)), y)

        if self.parameter < 0:
            return -math.inf, math.inf
        return -root(high) if self.parameter % 2 == 0 else root(low), root(high)
