"""Turn a relaxed point into a feasible one, and walk downhill, by successive linear programs.

Integers stay fixed. Each step linearises the blocks in their present cells. The first steps may
leap over cells; later an input that presses on a wall moves on to the next cell, or along the face
beside a hole. The last steps drop the objective and only remove what is left of the violation.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl.block import Box
from pwnl.grid import Array
from pwnl.problem import Problem, Rows
from pwnl.scaling import Scaling
from pwnl.search.local.tangents import Tangents
from pwnl.solvers.highs import LinearProgram

_FEASIBLE = 1e-9  # in scaled units, like all that follow
_CLEAN = 1e-11  # what is aimed for, since a steep table magnifies what is left
_MAGNIFY = 1e3  # Steps are solved at this size, to get below the LP's tolerance.
_RELUCTANCE = 1e-7  # the cost of moving an input, so that one with no reason to move stays
_LONGEST_STEP, _FIRST_STEP_ON_A_CURVE = 1e9, 0.1
_LEAPS = (0.3, 0.15, 0.08, 0.04, 0.02)  # how far past its cell each early step may go, by axis
_MOST_STEPS, _SETTLING_STEPS = 25, 8
_PENALTIES = (1e2, 1e5)


class _Step(NamedTuple):
    length: float
    shortfall: float  # the violation that even the tangent planes cannot remove


class Descent:
    def __init__(
        self, problem: Problem, scaling: Scaling, start: Array, check_time: Callable[[], None]
    ) -> None:
        self._problem, self._check_time = problem, check_time
        x = np.clip(np.where(problem.integer, start.round(), start), problem.lower, problem.upper)
        self._lower, self._upper = np.where(problem.integer, x, [problem.lower, problem.upper])
        self._x = x
        stacks = problem.stacks
        is_off = x[stacks.switch_of_slot] < 0.5
        np.fmax.at(self._lower, stacks.columns[is_off], stacks.off[is_off])
        np.fmin.at(self._upper, stacks.columns[is_off], stacks.off[is_off])
        # With the integers fixed, a big-M no longer sets the size of its row.
        walls = Box(self._lower, self._upper)
        origin = np.clip(scaling.offset, self._lower, self._upper)
        self._scaling = Scaling.with_columns(problem, walls, origin, scaling.scale)
        self._groups = []
        for stack in stacks:
            has_points = stack.ranges.low[:, -1] <= stack.ranges.high[:, -1]
            if len(seats := ((x[stack.switches] > 0.5) & has_points).nonzero()[0]):
                self._groups.append(Tangents(stack, seats, x))
        self._is_input = np.zeros(len(x), dtype=bool)
        for group in self._groups:
            self._is_input[group.inputs] = True
        self._reach, self._last_move = np.full(len(x), _LONGEST_STEP), np.zeros(len(x))
        for stack in stacks:
            if stack.is_curve:  # A tangent leads far past the lowest point of a curve.
                self._reach[stack.inputs] = _FIRST_STEP_ON_A_CURVE
        self._lp: LinearProgram | None = None

    def improve(self, precision: float, target: float, leaps: bool) -> Iterator[Array]:
        """Yield feasible points until steps gain under `precision`, or `target` is out of reach."""
        penalty, last_merit, calm, hopeless = _PENALTIES[0], math.inf, 0, 0
        for number in range(_MOST_STEPS):
            if (rows := self._linearise()) is None:
                return
            if _violation(rows) <= _CLEAN:
                yield self._x
            leap = _LEAPS[number] if leaps and number < len(_LEAPS) else 0.0
            if (step := self._step(rows, self._scaling.cost, penalty, leap)) is None:
                return
            objective = self._problem.objective(self._x)
            merit = objective + penalty * step.shortfall * self._scaling.objective_scale
            gain, last_merit = abs(last_merit - merit), merit
            goal = min(target, objective) if step.shortfall > _FEASIBLE else target
            calm = calm + 1 if gain <= precision else 0
            hopeless = hopeless + 1 if merit - goal > 10 * gain else 0
            if hopeless >= 2:
                if objective > target or _violation(rows) > 1e-3 or penalty == _PENALTIES[1]:
                    return
                penalty, calm, hopeless = _PENALTIES[1], 0, 0
            if calm >= (2 if leap else 1):
                break
        yield from self.settle()

    def walk(self, steps: int) -> Array:
        """Take some steps downhill and settle. The point need not be feasible everywhere."""
        for _ in range(steps):
            if (rows := self._linearise()) is None or not self._step(
                rows, self._scaling.cost, _PENALTIES[0], 0.0
            ):
                break
        next(self.settle(_SETTLING_STEPS // 2), None)
        return self._x

    def settle(self, steps: int = _SETTLING_STEPS) -> Iterator[Array]:
        """Yield the nearest feasible point, and closer ones for as long as they are asked for."""
        acceptable = None
        for _ in range(steps):
            if (rows := self._linearise()) is None:
                break
            violation = _violation(rows)
            if violation <= _CLEAN:
                yield self._x
            if violation <= _FEASIBLE:
                acceptable = self._x if violation > _CLEAN else None
            if violation <= 0.01 * _CLEAN:
                break
            self._reach[:] = _LONGEST_STEP
            step = self._step(rows, np.zeros(len(self._x)), 1.0, 0.0)
            if step is None or not step.length:
                break
        if acceptable is not None:
            yield acceptable

    def _walls(self, leap: float) -> Box:
        lower, upper = self._lower.copy(), self._upper.copy()
        for group in self._groups:
            group.confine(lower, upper, leap)
        return Box(lower, upper)

    def _linearise(self) -> Rows | None:
        """Return the rows on a step from x, or None if the cells have no point in common."""
        scaling, (low, high) = self._scaling, self._walls(0.0)
        if (low - high > _FEASIBLE * scaling.scale).any():
            return None
        self._x = x = np.minimum(np.maximum(self._x, low), high)
        rows, used = scaling.rows, scaling.rows.activity(scaling.scaled(x))
        rows = replace(rows, lower=rows.lower - used, upper=rows.upper - used)
        rows = Rows.stack(rows, *(group.rows(x, scaling.scale) for group in self._groups))
        # What one unit in the last place of x does to a row cannot be mended.
        rounding = rows.total(
            abs(rows.coefficient) * (np.spacing(abs(x)) / scaling.scale)[rows.column]
        )
        rounding[rounding < 0.01 * _CLEAN] = 0.0
        return replace(rows, lower=rows.lower - rounding, upper=rows.upper + rounding)

    def _step(self, rows: Rows, cost: Array, penalty: float, leap: float) -> _Step | None:
        x, scale, reach = self._x, self._scaling.scale, self._reach
        low, high = self._walls(leap)
        room = np.minimum(np.maximum([high - x, x - low], 0.0) / scale, reach)
        if (solved := self._solve(rows, cost, penalty, room)) is None:
            return None
        move, shortfall, push = solved
        at_top, at_bottom = move >= room[0] * (1 - 1e-12), -move >= room[1] * (1 - 1e-12)
        is_held = abs(move) >= reach * (1 - 1e-12)
        x = np.minimum(np.maximum(x + move * scale, low), high)
        self._x = x = np.where(at_top & ~is_held, high, np.where(at_bottom & ~is_held, low, x))
        # An input that swings from limit to limit has its optimum in between.
        turned = self._is_input & (move * self._last_move < 0) & (at_top | at_bottom)
        reach[is_held & ~turned] *= 1.5
        reach[turned] = 0.4 * np.maximum(abs(move), abs(self._last_move))[turned]
        self._last_move = np.where(move != 0, move, self._last_move)
        push[((push > 0) & (x >= self._upper)) | ((push < 0) & (x <= self._lower))] = 0.0
        for group in self._groups:
            group.follow(x, push)
        return _Step(abs(move).max(), shortfall)

    def _solve(
        self, rows: Rows, cost: Array, penalty: float, room: Array
    ) -> tuple[Array, float, Array] | None:
        """Return the best move, the violation that it leaves, and which way each column is pushed.

        The LP's columns are the moves up, the moves down, and two elastics for each row.
        """
        width, each, ones = len(cost), np.arange(len(rows)), np.ones(2 * len(rows))
        row = np.concatenate([rows.row, rows.row, each, each])
        column = np.concatenate(
            [rows.column, rows.column + width, np.arange(len(ones)) + 2 * width]
        )
        entry = np.concatenate([rows.coefficient, -rows.coefficient, ones[each], -ones[each]])
        order, sides = row.argsort(kind="stable"), (_MAGNIFY * rows.lower, _MAGNIFY * rows.upper)
        reluctance = _RELUCTANCE * self._is_input
        program = (
            np.concatenate([reluctance + cost, reluctance - cost, penalty * ones]),
            np.zeros(2 * width + len(ones)),
            np.concatenate([_MAGNIFY * room.ravel(), np.inf * ones]),
            Rows(row[order], column[order], entry[order], *sides),
        )
        if self._lp is None:
            self._lp = LinearProgram(*program)
        else:
            self._lp.replace(*program)
        if self._lp.solve(self._check_time) != "optimal":
            return None
        values, duals = self._lp.solution()
        up, down, elastic = np.split(values / _MAGNIFY, [width, 2 * width])
        push = np.bincount(rows.column, rows.coefficient * duals[rows.row], width) - cost
        push[abs(push) < 2 * _RELUCTANCE] = 0.0
        return up - down, float(elastic.sum()), push


def _violation(rows: Rows) -> float:
    return float(np.maximum(rows.lower, -rows.upper).max(initial=0.0))
