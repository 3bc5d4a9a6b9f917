"""Write the problem within one cell as a smooth, scaled program for an outside solver."""

from __future__ import annotations

from typing import Any

import numpy as np

from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.functions import Function
from pwnl.lowered.problem import Cell, Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.intervals import Infeasible, sweep
from pwnl.solvers.subproblem import Choice, Curve, Graph, Subproblem

_MAGNIFY = 2.0**14  # scales the objective up, so that solvers' absolute tolerances are small


def subproblem_of(cell: Cell) -> Subproblem:
    """Build the subproblem of a single cell. Raises `Infeasible` if its bounds cannot hold."""
    problem, blocks = _narrowed(cell)
    scaling = Scaling.of(problem, problem.lower, problem.upper, whole=True)
    graphs = [_graph(block, scaling) for block in blocks if not block.function]
    curves = [_curve(block, block.function, scaling) for block in blocks if block.function]
    choices = []
    rows = []
    width = len(problem.names)
    for block in blocks:
        if block.has_holes:
            offset = scaling.offset[block.inputs, None]
            scale = scaling.scale[block.inputs, None]
            faces = Box(*((ends - offset) / scale for ends in block.faces))
            choices.append(Choice(block.inputs, faces, width + np.arange(faces.low.shape[1])))
            rows += _choice_rows(choices[-1])
            width += faces.low.shape[1]
    extra = np.zeros(width - len(problem.names))
    cost = np.r_[scaling.cost, extra]
    cost[ONE] += scaling.objective_offset / scaling.objective_scale
    return Subproblem(
        cost=cost * _MAGNIFY,
        lower=np.r_[scaling.scaled(problem.lower), extra],
        upper=np.r_[scaling.scaled(problem.upper), extra + 1],
        integer=np.r_[problem.integer, extra == 0],
        rows=Rows.stack(scaling.rows, Rows.of(rows)),
        graphs=graphs,
        curves=curves,
        choices=choices,
        scaling=scaling,
        unit=scaling.objective_scale / _MAGNIFY,
    )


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
    sweep(problem, lower.copy(), upper.copy())
    return problem.with_bounds(lower, upper), blocks


def _curve(block: Block, function: Function, scaling: Scaling) -> Curve:
    """Return a block that is a smooth function of one input, with the scaling of its columns."""
    x, y = block.columns.tolist()
    offset, scale = (
        (float(array[x]), float(array[y])) for array in (scaling.offset, scaling.scale)
    )
    return Curve(x, y, function, offset, scale)


def _graph(block: Block, scaling: Scaling) -> Graph:
    """Return a block within one cell as a multilinear polynomial in the scaled inputs."""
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
    """Return rows that choose one face of a cell with holes, and keep the inputs on that face."""
    binaries = choice.binaries.tolist()
    rows = [(dict.fromkeys(binaries, 1.0), 1.0, 1.0)]
    for column, low, high in zip(choice.inputs.tolist(), *choice.faces):
        rows.append(({column: -1.0, **dict(zip(binaries, low))}, -np.inf, 0.0))
        rows.append(({column: -1.0, **dict(zip(binaries, high))}, 0.0, np.inf))
    return rows
