"""A subproblem's functions and derivatives, in the form that local solvers call them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy

from pwnl import grid
from pwnl.grid import Array, Indices
from pwnl.solvers.subproblem import Subproblem


class Basis(NamedTuple):
    """Functions of a point that give all 2**n multilinear monomials, and their derivatives."""

    values: Callable[..., Any]  # (monomials,)
    gradients: Callable[..., Any]  # (monomials, n)
    hessians: Callable[..., Any]  # (monomials, pairs), for the pairs of np.tril_indices(n, -1)


@functools.cache
def basis(dimension: int) -> Basis:
    """Derive once per dimension: a cell only changes the coefficients."""
    t = sympy.symbols(f"t:{dimension}")
    monomials = [sympy.Mul(*map(pow, t, bits)) for bits in grid.corner_bits(dimension).tolist()]
    pairs = list(zip(*np.tril_indices(dimension, -1)))
    gradients = [[monomial.diff(s) for s in t] for monomial in monomials]
    hessians = [[row[j].diff(t[k]) for j, k in pairs] for row in gradients]
    return Basis(*(sympy.lambdify(t, part, "math") for part in (monomials, gradients, hessians)))


class Nlp:
    """Its constraints are the linear rows, then formula - output = 0 for each graph and curve."""

    def __init__(self, subproblem: Subproblem) -> None:
        self._cost, self._rows, self._graphs = subproblem.cost, subproblem.rows, subproblem.graphs
        self._curves = subproblem.curves
        zeros = np.zeros(sum(len(graph.outputs) for graph in self._graphs) + len(self._curves))
        self.lower, self.upper = np.r_[self._rows.lower, zeros], np.r_[self._rows.upper, zeros]

    def objective(self, u: Array) -> float:
        return float(self._cost @ u)

    def gradient(self, u: Array) -> Array:
        return self._cost

    def constraints(self, u: Array) -> Array:
        residuals = [
            coefficients @ basis(len(inputs)).values(*u[inputs]) - u[outputs]
            for inputs, outputs, coefficients in self._graphs
        ]
        of_curves = [curve.value(u) - u[curve.output] for curve in self._curves]
        return np.concatenate([self._rows.activity(u), *residuals, of_curves])

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        rows, columns, row = [self._rows.row], [self._rows.column], len(self._rows)
        for inputs, outputs, _ in self._graphs:
            for output in outputs:
                rows.append(np.full(len(inputs) + 1, row))
                columns.append(np.append(inputs, output))
                row += 1
        for number, curve in enumerate(self._curves, row):
            rows.append(np.full(2, number))
            columns.append(np.array([curve.input, curve.output]))
        return np.concatenate(rows), np.concatenate(columns)

    def jacobian(self, u: Array) -> Array:
        entries = [self._rows.coefficient]
        for inputs, outputs, coefficients in self._graphs:
            slopes = coefficients @ basis(len(inputs)).gradients(*u[inputs])
            entries.append(np.c_[slopes, -np.ones(len(outputs))].ravel())
        entries += [np.array([curve.slope(u), -1.0]) for curve in self._curves]
        return np.concatenate(entries)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        pairs = [
            inputs[np.array(np.tril_indices(len(inputs), -1))] for inputs, _, _ in self._graphs
        ]
        pairs += [np.full((2, 1), curve.input) for curve in self._curves]
        stacked = np.hstack([np.zeros((2, 1), np.intp), *pairs])  # Ipopt needs at least one entry.
        return stacked.max(axis=0), stacked.min(axis=0)

    def hessian(self, u: Array, multipliers: Array, objective_factor: float) -> Array:
        entries, row = [np.zeros(1)], len(self._rows)
        for inputs, outputs, coefficients in self._graphs:
            weights = multipliers[row : row + len(outputs)] @ coefficients
            first, second = np.tril_indices(len(inputs), -1)
            twice = 1 + (inputs[first] == inputs[second])  # a square's second derivative
            entries.append(twice * (weights @ basis(len(inputs)).hessians(*u[inputs])))
            row += len(outputs)
        entries.append(multipliers[row:] * [curve.curvature(u) for curve in self._curves])
        return np.concatenate(entries)
