"""A cell as a polynomial program, in scaled local coordinates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices, Mask
from pwnl.problem import ONE, Block, Box, Cell, MilpData, Problem, Rows
from pwnl.relax.intervals import Infeasible, RowSweep
from pwnl.relax.scaling import Scaling

_MAGNIFY = 2.0**14  # so that solvers' absolute tolerances are small beside the objective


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

    @classmethod
    def of(cls, cell: Cell) -> Subproblem:
        """Build the subproblem of a single cell. Raises `Infeasible` if its bounds cannot hold."""
        problem, blocks = _narrowed(cell)
        scaling = Scaling.of(problem, problem.lower, problem.upper, whole=True)
        graphs = [_graph(block, scaling) for block in blocks]
        choices, rows, width = [], [], len(problem.names)
        for block in blocks:
            if block.has_holes:
                offset, scale = (
                    scaling.offset[block.inputs, None],
                    scaling.scale[block.inputs, None],
                )
                faces = Box(*((ends - offset) / scale for ends in block.faces))
                choices.append(Choice(block.inputs, faces, width + np.arange(faces.low.shape[1])))
                rows += _choice_rows(choices[-1])
                width += faces.low.shape[1]
        extra = np.zeros(width - len(problem.names))
        cost = np.r_[scaling.cost, extra]
        cost[ONE] += scaling.objective_offset / scaling.objective_scale
        return cls(
            cost * _MAGNIFY,
            np.r_[scaling.scaled(problem.lower), extra],
            np.r_[scaling.scaled(problem.upper), extra + 1],
            np.r_[problem.integer, extra == 0],
            Rows.stack(scaling.rows, Rows.of(rows)),
            graphs,
            choices,
            scaling,
            scaling.objective_scale / _MAGNIFY,
        )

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


def _narrowed(cell: Cell) -> tuple[Problem, list[Block]]:
    """Return the problem with the cell's bounds, and the blocks that are on, cropped to it."""
    problem = cell.problem
    lower, upper = problem.lower.copy(), problem.upper.copy()

    def narrow(columns: Any, low: Any, high: Any) -> None:
        np.fmax.at(lower, columns, low)
        np.fmin.at(upper, columns, high)
        margin = 1e-12 * abs(lower[columns])
        if (lower[columns] > upper[columns] + margin).any():
            raise Infeasible
        upper[columns] = np.maximum(lower[columns], upper[columns])

    for column, value in cell.binaries.items():
        narrow([column], value, value)
    for index, block in enumerate(problem.blocks):
        if index in cell.boxes:
            narrow(block.inputs, *cell.boxes[index])
        else:
            narrow(block.columns, block.off, block.off)
    blocks = []
    for index in cell.boxes:
        block = problem.blocks[index]
        blocks.append(block.cropped(Box(lower[block.inputs], upper[block.inputs])))
        low, high = (ends[block.dimension :] for ends in blocks[-1].ranges)
        if not blocks[-1].present.any():
            raise Infeasible
        margin = 1e-12 * block.magnitude[block.dimension :]
        narrow(block.outputs, low - margin, high + margin)
    RowSweep(problem).tighten(lower.copy(), upper.copy())
    return problem.with_bounds(lower, upper), blocks


def _graph(block: Block, scaling: Scaling) -> Graph:
    """Turn the values at a cell's corners into coefficients of the scaled inputs."""
    # A hole has no weight on any face that can be chosen, so any number will do for it.
    values = np.where(
        block.present,
        block.values,
        block.ranges.low[block.dimension :].reshape(-1, *[1] * block.dimension),
    )
    for j, (axis, column) in enumerate(zip(block.axes, block.inputs)):
        first, last = values.take([0], j + 1), values.take([-1], j + 1)
        slope = (last - first) / (axis[-1] - axis[0] or 1.0)
        at_offset = first + slope * (scaling.offset[column] - axis[0])
        values = np.concatenate([at_offset, slope * scaling.scale[column]], j + 1)
    coefficients = values.reshape(len(values), -1)
    coefficients[:, 0] -= scaling.offset[block.outputs]
    coefficients /= scaling.scale[block.outputs, None]
    coefficients[abs(coefficients) < 1e-14] = 0.0
    return Graph(block.inputs, block.outputs, coefficients)


def _choice_rows(choice: Choice) -> list[tuple[dict[int, float], float, float]]:
    binaries = choice.binaries.tolist()
    rows = [(dict.fromkeys(binaries, 1.0), 1.0, 1.0)]
    for column, low, high in zip(choice.inputs.tolist(), *choice.faces):
        rows.append(({column: -1.0, **dict(zip(binaries, low))}, -np.inf, 0.0))
        rows.append(({column: -1.0, **dict(zip(binaries, high))}, 0.0, np.inf))
    return rows
