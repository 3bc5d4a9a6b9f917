"""Turn a relaxed point into a feasible one, and walk downhill, by successive linear programs.

Integers stay fixed. Each step linearises the blocks inside their present cells. An input that
presses on its cell's wall moves to the neighbouring cell, or along the face beside a hole.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.problem import Block, Box, Problem, Rows
from pwnl.relax.master import P
from pwnl.relax.scaling import Scaling
from pwnl.solvers.highs import LinearProgram

_FEASIBLE = 1e-9  # in scaled units
_MAGNIFY = 1e3  # Steps are solved at this size, to get below the LP's tolerance.
_RELUCTANCE = 1e-7  # the cost of moving an input, so that one with no reason to move stays
_LONGEST_STEP = 1e9


class _Cells:
    """Blocks of one shape, each held in one cell, so that NumPy linearises them together."""

    def __init__(self, blocks: list[Block], x: Array) -> None:
        self.blocks = blocks
        self.inputs = np.array([block.inputs for block in blocks])
        self.outputs = np.array([block.outputs for block in blocks])
        self.low, self.high, self.origin, self.width = np.zeros((4, *self.inputs.shape))
        self.values = np.zeros((*self.outputs.shape, 2 ** blocks[0].dimension))
        self.first, self.last = np.array([b.ranges for b in blocks])[..., : blocks[0].dimension].swapaxes(0, 1)
        self.leap = np.array([[P("HLEAP", 0) if b.has_holes else 1.0] for b in blocks]) * (self.last - self.first)
        for index in range(len(blocks)):
            self._enter(index, x[self.inputs[index]])

    def _enter(self, index: int, point: Array) -> None:
        block = self.blocks[index]
        self.low[index], self.high[index] = box = block.face_near(point)
        if block.is_product:  # Its polynomial is most accurate about 0.
            box = Box(np.zeros(block.dimension), np.ones(block.dimension))
        self.origin[index] = box.low
        self.width[index] = np.where(box.high > box.low, box.high - box.low, 1.0)
        self.values[index] = block.corner_values(box)

    def follow(self, x: Array, push: Array) -> None:
        """Move to the cell that holds x, or to the next one where x is pushed against a wall."""
        point, push = x[self.inputs], push[self.inputs]
        near = 1e-9 * (self.high - self.low) + 1e-14 * abs(point)
        upward = (push > 0) & (abs(point - self.high) <= near)
        downward = (push < 0) & (abs(point - self.low) <= near)
        outside = (point > self.high + near) | (point < self.low - near)
        near += 1e-9 * (self.high == self.low) * self.width
        target = np.where(outside, point, np.clip(point, self.low + near, self.high - near))
        target = np.where(upward, self.high + near, np.where(downward, self.low - near, target))
        for index in np.flatnonzero((upward | downward | outside).any(axis=1)).tolist():
            self._enter(index, target[index])

    def tangents(self, x: Array, scale: Array) -> Rows:
        """Return rows on the scaled step that put each output on its tangent plane."""
        count, dimension = self.inputs.shape
        bits = grid.corner_bits(dimension)
        t = ((x[self.inputs] - self.origin) / self.width)[:, None, None, :]
        differentiate = np.eye(dimension + 1, dimension, dtype=bool)
        factors = np.where(bits[:, None], t, 1 - t)
        basis = np.where(differentiate, 2.0 * bits[:, None] - 1, factors).prod(axis=3)
        linear = self.values @ basis / scale[self.outputs][:, :, None]
        error = (linear[:, :, -1] - x[self.outputs] / scale[self.outputs]).ravel()
        linear[:, :, :-1] *= -(scale[self.inputs] / self.width)[:, None, :]
        linear[:, :, -1] = 1.0
        columns = np.empty(linear.shape, np.intp)
        columns[:, :, :-1], columns[:, :, -1] = self.inputs[:, None, :], self.outputs
        for j in range(dimension):  # A column that is two inputs gets one entry.
            for k in range(j):
                same = self.inputs[:, j] == self.inputs[:, k]
                if same.any():
                    linear[same, :, k] += linear[same, :, j]
                    linear[same, :, j] = 0.0
        entry = np.flatnonzero(linear)
        return Rows(entry // (dimension + 1), columns.flat[entry], linear.flat[entry], error, error)


def descend(
    problem: Problem,
    scaling: Scaling,
    start: Array,
    precision: float,
    check_time: Callable[[], None],
    target: float = math.inf,
    most_steps: int = 25,
) -> Iterator[Array]:
    """Yield feasible points, until steps gain less than `precision` or `target` is out of reach."""
    x = np.clip(np.where(problem.integer, start.round(), start), problem.lower, problem.upper)
    lower, upper = np.where(problem.integer, x, [problem.lower, problem.upper])
    shapes: dict[tuple[int, int], list[Block]] = {}
    for block in problem.blocks:
        if x[block.switch] > 0.5:
            shapes.setdefault((block.dimension, len(block.columns)), []).append(block)
        else:
            np.fmax.at(lower, block.columns, block.off)
            np.fmin.at(upper, block.columns, block.off)
    if not all(block.present.any() for blocks in shapes.values() for block in blocks):
        return
    groups = [_Cells(blocks, x) for blocks in shapes.values()]
    is_input = np.zeros(len(x), dtype=bool)
    for cells in groups:
        is_input[cells.inputs] = True
    stepper = _Stepper(scaling, is_input, check_time)
    reach, last_move = np.full(len(x), _LONGEST_STEP), np.zeros(len(x))
    calm_steps, hopeless_steps, last_merit = 0, 0, math.inf
    leap, settling = P("LEAP", 0.3), 0
    for step in range(most_steps + 8):
        low, high = walls(groups, lower, upper, 0.0)
        if (low - high > _FEASIBLE * scaling.scale).any():
            return
        x = np.minimum(np.maximum(x, low), high)
        used = scaling.rows.activity(scaling.scaled(x))
        rows = scaling.rows
        rows = Rows(rows.row, rows.column, rows.coefficient, rows.lower - used, rows.upper - used)
        rows = Rows.stack(rows, *(cells.tangents(x, scaling.scale) for cells in groups))
        violation = np.maximum(rows.lower, -rows.upper).max(initial=0.0)
        is_done = calm_steps >= 2 or step >= most_steps
        if violation <= _FEASIBLE:
            yield x
            if is_done:
                return
        if is_done:
            settling += 1
            stepper.ignore_cost()
            reach[:] = _LONGEST_STEP
        if leap:
            low, high = walls(groups, lower, upper, leap)
            leap = leap * P("DECAY", 0.5) if step < P("LEAPS", 4) else 0.0
        room = np.minimum(np.maximum([high - x, x - low], 0.0) / scaling.scale, reach)
        solved = stepper.step(rows, room)
        if solved is None:
            return
        move, shortfall, push = solved
        at_top, at_bottom = move >= room[0] * (1 - 1e-12), -move >= room[1] * (1 - 1e-12)
        is_limited = abs(move) >= reach * (1 - 1e-12)
        x = np.minimum(np.maximum(x + move * scaling.scale, low), high)
        x = np.where(at_top & ~is_limited, high, np.where(at_bottom & ~is_limited, low, x))

        merit = problem.objective(x) + stepper.penalty * shortfall * scaling.objective_scale
        gain, last_merit = abs(last_merit - merit), merit
        if P("TRACE", 0): print(f"  {step} viol {violation:.1e} short {shortfall:.1e} obj {problem.objective(x):.3f} target {target:.1f} move {abs(move[is_input]).max():.1e} calm {calm_steps}")
        if settling:
            if settling > 6 or (shortfall > _FEASIBLE and gain < 0.01 * (merit - problem.objective(x))):
                return
        else:
            calm_steps = calm_steps + 1 if gain <= precision else 0
            goal = min(target, problem.objective(x)) if shortfall > _FEASIBLE else target
            hopeless_steps = hopeless_steps + 1 if merit - goal > P("HOPE", 10) * gain else 0
            if hopeless_steps >= 2:
                if problem.objective(x) > target or violation > 1e-3 or not stepper.raise_penalty():
                    return
                hopeless_steps = calm_steps = 0
        turned = is_input & (move * last_move < 0) & (at_top | at_bottom)
        reach[is_limited & ~turned] *= P("GROW", 1.5)
        reach[turned] = 0.4 * np.maximum(abs(move), abs(last_move))[turned]
        last_move = np.where(move != 0, move, last_move)
        push[((push > 0) & (x >= upper)) | ((push < 0) & (x <= lower))] = 0.0
        for cells in groups:
            cells.follow(x, push)


def walls(groups, lower, upper, leap):
    low, high = lower.copy(), upper.copy()
    for cells in groups:
        np.maximum.at(low, cells.inputs, np.maximum(cells.low - leap * cells.leap, cells.first))
        np.minimum.at(high, cells.inputs, np.minimum(cells.high + leap * cells.leap, cells.last))
    return low, high


class _Stepper:
    """The LP of one step. Its columns are moves up, moves down, and two elastics per row."""

    def __init__(self, scaling: Scaling, is_input: Array, check_time: Callable[[], None]) -> None:
        self.penalty, self.was_hopeless = 100.0, False
        self._cost, self._reluctance = scaling.cost, _RELUCTANCE * is_input
        self._check_time = check_time
        self._lp: LinearProgram | None = None

    def ignore_cost(self) -> None:
        self._cost = 0 * self._cost

    def raise_penalty(self) -> bool:
        self.penalty *= 1000
        return self.penalty < 1e7

    def step(self, rows: Rows, room: Array) -> tuple[Array, float, Array] | None:
        """Return the move, the violation that it leaves, and which way each column is pushed."""
        width, each = len(self._cost), np.arange(len(rows))
        row = np.concatenate([rows.row, rows.row, each, each])
        column = np.concatenate(
            [rows.column, rows.column + width, each + 2 * width, each + 2 * width + len(rows)]
        )
        ones = np.ones(len(rows))
        coefficient = np.concatenate([rows.coefficient, -rows.coefficient, ones, -ones])
        order = row.argsort(kind="stable")
        sides = _MAGNIFY * rows.lower, _MAGNIFY * rows.upper
        elastic = Rows(row[order], column[order], coefficient[order], *sides)
        moves = [self._reluctance + self._cost, self._reluctance - self._cost]
        cost = np.concatenate([*moves, self.penalty * ones, self.penalty * ones])
        upper = np.concatenate([_MAGNIFY * room.ravel(), np.inf * ones, np.inf * ones])
        if self._lp is None:
            self._lp = LinearProgram(cost, np.zeros(len(cost)), upper, elastic)
        else:
            self._lp.replace(cost, np.zeros(len(cost)), upper, elastic)
        if self._lp.solve(self._check_time) != "optimal":
            return None
        values, duals = self._lp.solution()
        values /= _MAGNIFY
        push = np.bincount(rows.column, rows.coefficient * duals[rows.row], width) - self._cost
        push[abs(push) < 2 * _RELUCTANCE] = 0.0
        return values[:width] - values[width : 2 * width], values[2 * width :].sum(), push
