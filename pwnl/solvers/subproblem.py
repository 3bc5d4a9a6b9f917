"""The smooth program that local and global solvers are handed, in scaled coordinates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import ONE, Box
from pwnl.lowered.functions import Function
from pwnl.lowered.problem import MilpData, Rows
from pwnl.lowered.scaling import Scaling

_EDGE = 1e-12


class Graph(NamedTuple):
    """u[outputs] = coefficients @ monomials of u[inputs], numbered like a cell's corners."""

    inputs: Indices
    outputs: Indices
    coefficients: Array


class Curve(NamedTuple):
    """u[output] = a function of u[input], between the scalings of the two."""

    input: int
    output: int
    function: Function
    offset: tuple[float, float]
    scale: tuple[float, float]

    def argument(self, u: Any) -> Any:
        """Return the function's argument, in the problem's units."""
        x = self.scale[0] * u[self.input]
        return x + self.offset[0] if self.offset[0] else x

    def formula(self, u: Any, library: Any) -> Any:
        """Return the scaled output as an expression in a solver's variables and functions."""
        return (self.function.formula(self.argument(u), library) - self.offset[1]) / self.scale[1]

    def _inside(self, u: Array) -> Array:
        """Return the argument, off the edge of the domain, where a root's slope is infinite."""
        return np.maximum(self.argument(u), self.function.domain[0] + _EDGE * self.scale[0])

    def value(self, u: Array) -> float:
        """Return the scaled output at u."""
        x = np.maximum(self.argument(u), self.function.domain[0])
        return float(self.function.value(x) - self.offset[1]) / self.scale[1]

    def slope(self, u: Array) -> float:
        """Return the first derivative of the scaled output by the scaled input."""
        return float(self.function.slope(self._inside(u))) * self.scale[0] / self.scale[1]

    def curvature(self, u: Array) -> float:
        """Return the second derivative of the scaled output by the scaled input."""
        return float(self.function.curvature(self._inside(u))) * self.scale[0] ** 2 / self.scale[1]


class Choice(NamedTuple):
    """Binaries that choose among the faces of a cell that has holes."""

    inputs: Indices
    faces: Box
    binaries: Indices


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise cost @ u. Column `ONE` carries the constant; `unit` gives the problem's units."""

    cost: Array
    lower: Array
    upper: Array
    integer: Mask
    rows: Rows
    graphs: list[Graph]
    curves: list[Curve]
    choices: list[Choice]
    scaling: Scaling
    unit: float

    def local(self, x: Array) -> Array:
        """Return a point of the problem in local coordinates, on the nearest faces."""
        u = np.zeros(len(self.cost))
        u[: len(x)] = self.scaling.scaled(x)
        for inputs, (low, high), binaries in self.choices:
            distance = abs(np.clip(u[inputs, None], low, high) - u[inputs, None]).sum(axis=0)
            u[binaries[distance.argmin()]] = 1.0
        return np.clip(np.where(self.integer, u.round(), u), self.lower, self.upper)

    def original(self, u: Array) -> Array:
        """Convert a point in local coordinates to a point of the problem."""
        return self.scaling.unscaled(u[: len(self.scaling.scale)])

    def linear_part(self) -> MilpData:
        """Return the subproblem without its graphs and curves, as a MILP."""
        return MilpData(self.cost, self.lower, self.upper, self.integer, self.rows)

    def monomials(self) -> tuple[Array, Array]:
        """Return every polynomial's coefficients, and the largest value that each multiplies."""
        reach = Box(self.lower, self.upper).magnitude
        sizes = [np.zeros(0)]
        reaches = [np.zeros(0)]
        for inputs, _, coefficients in self.graphs:
            largest = (reach[inputs] ** grid.corner_bits(len(inputs))).prod(axis=1)
            output, monomial = coefficients.nonzero()
            sizes.append(coefficients[output, monomial])
            reaches.append(largest[monomial])
        for curve in self.curves:  # Its values, in the output's units, stand for its coefficients.
            ends = abs(np.array([curve.value(self.lower), curve.value(self.upper)]))
            sizes.append(ends + abs(curve.offset[1]) / curve.scale[1])
            reaches.append(np.ones(2))
        return np.concatenate(sizes), np.concatenate(reaches)

    def with_integers_at(self, u: Array) -> Subproblem:
        """Return the subproblem with its integers fixed at their values in u."""
        lower, upper = np.where(self.integer, u, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def violation(self, u: Any) -> float:
        """Return how far a point is from feasible; infinity for what is not a point at all.

        Each equation's error is a share of its largest term, or of 1. A column that a constraint
        pins has no range to scale by, so its terms can be large.
        """
        if np.shape(u) != self.cost.shape or not np.isfinite(u).all():
            return math.inf
        worst = [self.rows.violation(u), (self.lower - u).max(), (u - self.upper).max()]
        worst.append(abs(u - u.round())[self.integer].max(initial=0.0))
        for inputs, outputs, coefficients in self.graphs:
            terms = coefficients * (u[inputs] ** grid.corner_bits(len(inputs))).prod(axis=1)
            errors = abs(u[outputs] - terms.sum(axis=1))
            worst.append((errors / abs(terms).max(axis=1, initial=1.0)).max())
        for curve in self.curves:
            size = max(abs(u[curve.output]), abs(curve.offset[1]) / curve.scale[1], 1.0)
            worst.append(abs(u[curve.output] - curve.value(u)) / size)
        return float(max(worst))

    def equations(self, u: Sequence[Any], library: Any) -> Iterator[tuple[Any, Any]]:
        """Yield each output and its formula, on a solver's variables and with its functions."""
        yield from self._polynomials(u)
        yield from ((u[curve.output], curve.formula(u, library)) for curve in self.curves)

    def _polynomials(self, u: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        for inputs, outputs, coefficients in self.graphs:
            powers = [Counter(inputs[bits > 0].tolist()) for bits in grid.corner_bits(len(inputs))]
            monomials = [
                math.prod(u[j] ** n if n > 1 else u[j] for j, n in power.items())
                for power in powers
            ]
            for output, row in zip(outputs.tolist(), coefficients.tolist()):
                yield u[output], sum(a * monomial for a, monomial in zip(row, monomials) if a)

    def inequalities(self, u: Sequence[Any]) -> Iterator[tuple[float, Any, float]]:
        """Yield each linear row that has a term, as (lower, sum, upper)."""
        for row, sides in enumerate(zip(self.rows.lower.tolist(), self.rows.upper.tolist())):
            if terms := [a * u[j] for j, a in self.rows.terms(row)]:
                yield sides[0], sum(terms), sides[1]

    def objective(self, u: Sequence[Any]) -> Any:
        """Return the objective as an expression in a solver's variables."""
        return sum(a * u[j] for j, a in enumerate(self.cost.tolist()) if a or j == ONE)
