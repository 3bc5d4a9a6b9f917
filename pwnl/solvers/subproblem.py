"""The polynomial program that local and global solvers are handed, in scaled coordinates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices, Mask
from pwnl.problem import ONE, Box, MilpData, Rows
from pwnl.scaling import Scaling


class Graph(NamedTuple):
    """u[outputs] = coefficients @ monomials of u[inputs], numbered like a cell's corners."""

    inputs: Indices
    outputs: Indices
    coefficients: Array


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
        return self.scaling.unscaled(u[: len(self.scaling.scale)])

    def linear_part(self) -> MilpData:
        return MilpData(self.cost, self.lower, self.upper, self.integer, self.rows)

    def monomials(self) -> tuple[Array, Array]:
        """Return every polynomial's coefficients, and the largest value that each multiplies."""
        reach, sizes, reaches = Box(self.lower, self.upper).magnitude, [np.zeros(0)], [np.zeros(0)]
        for inputs, _, coefficients in self.graphs:
            largest = (reach[inputs] ** grid.corner_bits(len(inputs))).prod(axis=1)
            output, monomial = coefficients.nonzero()
            sizes.append(coefficients[output, monomial])
            reaches.append(largest[monomial])
        return np.concatenate(sizes), np.concatenate(reaches)

    def with_integers_at(self, u: Array) -> Subproblem:
        lower, upper = np.where(self.integer, u, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def violation(self, u: Any) -> float:
        """Return how far a point is from feasible; infinity for what is not a point at all."""
        if np.shape(u) != self.cost.shape or not np.isfinite(u).all():
            return math.inf
        worst = [self.rows.violation(u), (self.lower - u).max(), (u - self.upper).max()]
        worst.append(abs(u - u.round())[self.integer].max(initial=0.0))
        worst += [abs(output - value) for output, value in self.equations(u)]
        return float(max(worst))

    def equations(self, u: Sequence[Any] | Array) -> Iterator[tuple[Any, Any]]:
        """Yield each output and its polynomial, on numbers or on any solver's variables."""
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
        return sum(a * u[j] for j, a in enumerate(self.cost.tolist()) if a or j == ONE)
