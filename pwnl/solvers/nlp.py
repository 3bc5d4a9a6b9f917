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
    """Return the multilinear basis of a dimension. It is cached, since all cells share it."""
    t = sympy.symbols(f"t:{dimension}")
    monomials = [sympy.Mul(*map(pow, t, bits)) for bits in grid.corner_bits(dimension).tolist()]
    pairs = list(zip(*np.tril_indices(dimension, -1)))
    gradients = [[monomial.diff(s) for s in t] for monomial in monomials]
    hessians = [[row[j].diff(t[k]) for j, k in pairs] for row in gradients]
    return Basis(
        values=sympy.lambdify(t, monomials, "math"),
        gradients=sympy.lambdify(t, gradients, "math"),
        hessians=sympy.lambdify(t, hessians, "math"),
    )


class Nlp:
    """A subproblem as the callbacks that cyipopt expects.

    Its constraints are the linear rows, and then formula - output = 0 for each graph and curve.
    """

    def __init__(self, subproblem: Subproblem) -> None:
        self._cost = subproblem.cost
        self._rows = subproblem.rows
        self._graphs = subproblem.graphs
        self._curves = subproblem.curves
        zeros = np.zeros(sum(len(graph.outputs) for graph in self._graphs) + len(self._curves))
        self.lower, self.upper = np.r_[self._rows.lower, zeros], np.r_[self._rows.upper, zeros]

    def objective(self, u: Array) -> float:
        """Return the objective's value."""
        return float(self._cost @ u)

    def gradient(self, u: Array) -> Array:
        """Return the objective's gradient."""
        return self._cost

    def constraints(self, u: Array) -> Array:
        """Return the value of each constraint."""
        residuals = [
            coefficients @ basis(len(inputs)).values(*u[inputs]) - u[outputs]
            for inputs, outputs, coefficients in self._graphs
        ]
        of_curves = [curve.value(u) - u[curve.output] for curve in self._curves]
        return np.concatenate([self._rows.activity(u), *residuals, of_curves])

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        """Return the rows and the columns of the Jacobian's entries."""
        rows = [self._rows.row]
        columns = [self._rows.column]
        row = len(self._rows)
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
        """Return the Jacobian's entries, in the order of `jacobianstructure`."""
        entries = [self._rows.coefficient]
        for inputs, outputs, coefficients in self._graphs:
            slopes = coefficients @ basis(len(inputs)).gradients(*u[inputs])
            entries.append(np.c_[slopes, -np.ones(len(outputs))].ravel())
        entries += [np.array([curve.slope(u), -1.0]) for curve in self._curves]
        return np.concatenate(entries)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        """Return the rows and the columns of the entries in the Hessian's lower triangle."""
        pairs = [
            inputs[np.array(np.tril_indices(len(inputs), -1))] for inputs, _, _ in self._graphs
        ]
        pairs += [np.full((2, 1), curve.input) for curve in self._curves]
        stacked = np.hstack([np.zeros((2, 1), np.intp), *pairs])  # Ipopt needs at least one entry.
        return stacked.max(axis=0), stacked.min(axis=0)

    def hessian(self, u: Array, multipliers: Array, objective_factor: float) -> Array:
        """Return the entries of the Lagrangian's Hessian, in the order of `hessianstructure`."""
        entries = [np.zeros(1)]
        row = len(self._rows)
        for inputs, outputs, coefficients in self._graphs:
            weights = multipliers[row : row + len(outputs)] @ coefficients
            first, second = np.tril_indices(len(inputs), -1)
            twice = 1 + (inputs[first] == inputs[second])  # a square's second derivative
            entries.append(twice * (weights @ basis(len(inputs)).hessians(*u[inputs])))
            row += len(outputs)
        entries.append(multipliers[row:] * [curve.curvature(u) for curve in self._curves])
        return np.concatenate(entries)
