"""Prove how far a joined block's formulas can lie from the interpolant of a patch's corners.

On a box with widths h, a function f and the multilinear interpolant g of its corner values obey

    -sum_j h_j**2 / 8 * max(0, sup f_jj)  <=  f - g  <=  sum_j h_j**2 / 8 * max(0, -inf f_jj),

since g interpolates along one axis after another, and each pass only averages the errors of the
others. The two sides are the *margins*. Where a curvature has no bound, h_j / 4 times the range of
the slope takes the place of its term. Interval arithmetic (Moore, 1966) through the formula's steps
bounds each value, slope and curvature. Inside a cell, a table has no curvature along an axis.

Slopes and curvatures here are per width of the patch, so h does not appear in the code.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.model.blocks import Blocks
from pwnl.tolerances import NOISE, ROUNDING, UNDERFLOW

if not cython.compiled:
    from numpy import inf, isfinite

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.model.curves import curvature, next_turn, slope, value
    from pwnl.kernel.model.steps import READ, SUM, TIMES, lowest_argument

# The intervals that each step has.
_VALUE = 0
_SLOPE = 1  # along the present axis
_CURVATURE = 2  # along the present axis
_OUTER_SLOPE = 3  # of the step's function, with respect to its argument
_OUTER_CURVATURE = 4  # of the step's function, with respect to its argument
_SQUARED_SLOPE = 5  # of the step's argument
_INTERVALS = 6  # how many there are

_ON_THE_WALL = 1e-13  # of a cell: rounding must not carry a patch into the hole behind the wall
_MOST_TURNS = 4  # A wave has shown all its values, slopes and curvatures after so many.
_WORK_PER_CORNER = 6  # of one step
_WORK_PER_AXIS = 25  # of one step


class Enclosure:
    """Computes lower and upper bounds on a joined block's formulas, one patch at a time.

    The patch's corners lie one after another in the argument `numbers`.
    """

    @cython.annotation_typing(True)
    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        steps = blocks.most_steps
        size = blocks.most_numbers
        self._at_corners = floats(steps * blocks.most_corners)
        self._rounding = floats(steps)
        self._low, self._high = floats(steps * _INTERVALS), floats(steps * _INTERVALS)
        self._varies_on = indices(steps)
        self._points = indices(blocks.most_corners if steps else 0)
        self._shares = floats(2 * size)
        self._margins = floats(2 * size * size if steps else 0)
        self._first = self._steps = self._dimension = self._corners = self._size = 0
        self._formulas = 0

    def tighten(self, block: int, numbers: Array) -> bool:
        """Write each formula's lower and upper values at the corners, where that improves on them.

        Return False, and leave them as they are, if a formula has no finite range on the patch.
        """
        self._first = self._blocks.first_step[block]
        self._steps = self._blocks.step_count[block]
        self._dimension = self._blocks.dimension[block]
        self._corners = self._blocks.corners[block]
        self._size = self._blocks.numbers[block]
        self._formulas = self._blocks.formulas[block]
        for k in range(2 * self._formulas * self._dimension):
            self._margins[k] = 0.0
        self._find_cell(block, numbers)
        for step in range(self._steps):
            if not self._evaluate(block, step, numbers):
                return False
        for axis in range(self._dimension):
            for step in range(self._steps):
                for k in range(step * _INTERVALS + _SLOPE, step * _INTERVALS + _CURVATURE + 1):
                    self._low[k] = self._high[k] = 0.0
                if self._varies_on[step] >> axis & 1:
                    self._differentiate(step, axis)
            for formula in range(self._formulas):
                self._note_margins(formula, axis)
        for formula in range(self._formulas):
            self._write(formula, False, numbers)
            self._write(formula, True, numbers)
        return True

    def margin(self, formula: int, axis: int, upper: bool) -> float:
        """Return one axis's part of a margin on the last patch, up to the formula's range there."""
        at = (self._steps - self._formulas + formula) * _INTERVALS + _VALUE
        return min(self._margins[self._place(formula, axis, upper)], self._high[at] - self._low[at])

    def work(self, block: int) -> float:
        """Return the work of one call of `tighten`."""
        of_a_step = _WORK_PER_CORNER * self._blocks.corners[block]
        of_a_step += _WORK_PER_AXIS * self._blocks.dimension[block]
        return self._blocks.step_count[block] * of_a_step

    def _place(self, formula: int, axis: int, upper: bool) -> int:
        return 2 * (formula * self._dimension + axis) + (1 if upper else 0)

    def _find_cell(self, block: int, numbers: Array) -> None:
        """Note the grid points at the corners of the patch's cell, and its ends in that cell."""
        self._points[0] = 0
        for axis in range(self._dimension):
            slot = self._blocks.first_slot[block] + axis
            low, high = numbers[axis], numbers[(self._size << axis) + axis]
            left = self._blocks.interval(slot, 0.5 * (low + high))
            right = min(left + 1, self._blocks.breaks[slot] - 1)
            wall = self._blocks.breakpoint(slot, left)
            width = self._blocks.breakpoint(slot, right) - wall
            start = (low - wall) / width if width > 0 else 0.0
            end = (high - wall) / width if width > 0 else 0.0
            if end <= _ON_THE_WALL:
                right = left
            elif start >= 1 - _ON_THE_WALL:
                left = right
            self._shares[2 * axis] = start
            self._shares[2 * axis + 1] = end
            stride = self._blocks.stride[slot]
            for corner in range(1 << axis):
                self._points[corner + (1 << axis)] = self._points[corner] + right * stride
                self._points[corner] += left * stride

    def _evaluate(self, block: int, step: int, numbers: Array) -> bool:
        """Find a step's corner values, their rounding and its range. Return if they are finite."""
        kind = self._blocks.steps[self._first + step].kind
        at = step * _INTERVALS
        for k in range(at, at + _INTERVALS):
            self._low[k] = self._high[k] = 0.0
        if kind == READ:
            self._read(block, step, numbers)
        elif kind == SUM:
            self._add(step)
        elif kind == TIMES:
            self._multiply(step)
        else:
            self._apply(step)
        total = self._low[at] + self._high[at]
        for k in range(step * self._corners, (step + 1) * self._corners):
            total += self._at_corners[k]
        return isfinite(total)

    def _read(self, block: int, step: int, numbers: Array) -> None:
        """Take an input, or a layer of the grid. Either has its least and its most at corners."""
        position = self._blocks.steps[self._first + step].first
        to = step * self._corners
        if position < self._dimension:
            for corner in range(self._corners):
                self._at_corners[to + corner] = numbers[corner * self._size + position]
        else:
            self._interpolate(block, position - self._dimension, to)
        low = inf
        high = -inf
        spans = 0
        for corner in range(self._corners):
            here = self._at_corners[to + corner]
            low, high = min(low, here), max(high, here)
            for axis in range(self._dimension):
                if here != self._at_corners[to + (corner | 1 << axis)]:
                    spans |= 1 << axis
        rounding = ROUNDING * self._blocks.steps[self._first + step].parameter
        self._varies_on[step] = spans
        self._rounding[step] = rounding
        self._low[step * _INTERVALS] = low - rounding
        self._high[step * _INTERVALS] = high + rounding

    def _interpolate(self, block: int, layer: int, to: int) -> None:
        start = self._blocks.first_value[block] + layer * self._blocks.points[block]
        for corner in range(self._corners):
            self._at_corners[to + corner] = self._blocks.values[start + self._points[corner]]
        for axis in range(self._dimension):
            bit = 1 << axis
            for corner in range(self._corners):
                if not corner & bit:
                    below = self._at_corners[to + corner]
                    rise = self._at_corners[to + corner + bit] - below
                    self._at_corners[to + corner] = below + self._shares[2 * axis] * rise
                    self._at_corners[to + corner + bit] = below + self._shares[2 * axis + 1] * rise

    def _add(self, step: int) -> None:
        operation = self._blocks.steps[self._first + step]
        for corner in range(self._corners):
            self._at_corners[step * self._corners + corner] = (
                operation.parameter * self._at_corners[operation.first * self._corners + corner]
                + operation.weight * self._at_corners[operation.second * self._corners + corner]
                + operation.constant
            )
        self._low[step * _INTERVALS] = self._high[step * _INTERVALS] = operation.constant
        self._add_multiple(step, _VALUE, operation.first, operation.parameter)
        self._add_multiple(step, _VALUE, operation.second, operation.weight)
        terms = abs(operation.parameter) * self._largest(operation.first, _VALUE) + abs(
            operation.constant
        )
        terms += abs(operation.weight) * self._largest(operation.second, _VALUE)
        inherited = abs(operation.parameter) * self._rounding[operation.first]
        self._round(
            step, terms, inherited + abs(operation.weight) * self._rounding[operation.second]
        )
        self._varies_on[step] = self._varies_on[operation.first] | self._varies_on[operation.second]

    def _multiply(self, step: int) -> None:
        operation = self._blocks.steps[self._first + step]
        for corner in range(self._corners):
            self._at_corners[step * self._corners + corner] = (
                self._at_corners[operation.first * self._corners + corner]
                * self._at_corners[operation.second * self._corners + corner]
            )
        self._add_product(step, _VALUE, operation.first, _VALUE, operation.second, _VALUE)
        inherited = self._largest(operation.first, _VALUE) * self._rounding[operation.second]
        inherited += self._largest(operation.second, _VALUE) * self._rounding[operation.first]
        self._round(step, self._largest(step, _VALUE), inherited)
        self._varies_on[step] = self._varies_on[operation.first] | self._varies_on[operation.second]

    def _apply(self, step: int) -> None:
        """Apply a function. Its value, slope and curvature are each monotone between its turns."""
        operation = self._blocks.steps[self._first + step]
        at = step * _INTERVALS
        least = lowest_argument(operation.kind, operation.parameter)
        for corner in range(self._corners):
            x = max(self._at_corners[operation.first * self._corners + corner], least)
            self._at_corners[step * self._corners + corner] = value(
                operation.kind, operation.parameter, x
            )
        for k in range(at, at + _INTERVALS):
            self._low[k], self._high[k] = inf, -inf
        low, high = (
            self._low[operation.first * _INTERVALS],
            self._high[operation.first * _INTERVALS],
        )
        if low < least:  # The function is held at the edge of its domain, which makes a kink.
            self._include(at + _OUTER_SLOPE, 0.0)
            self._include(at + _OUTER_CURVATURE, -inf)
            self._include(at + _OUTER_CURVATURE, inf)
        x, high = max(low, least), max(high, least)
        for _ in range(_MOST_TURNS + 1):
            self._include_point(step, x)
            x = next_turn(operation.kind, x)
            if not x < high:
                break
        self._include_point(step, high)
        inherited = 0.0
        if self._rounding[operation.first] > 0:
            inherited = self._largest(step, _OUTER_SLOPE) * self._rounding[operation.first]
        self._round(
            step, self._largest(step, _VALUE), min(inherited, self._high[at] - self._low[at])
        )
        self._varies_on[step] = self._varies_on[operation.first]

    def _include_point(self, step: int, x: float) -> None:
        operation = self._blocks.steps[self._first + step]
        at = step * _INTERVALS
        self._include(at + _VALUE, value(operation.kind, operation.parameter, x))
        self._include(at + _OUTER_SLOPE, slope(operation.kind, operation.parameter, x))
        self._include(at + _OUTER_CURVATURE, curvature(operation.kind, operation.parameter, x))

    def _include(self, at: int, number: float) -> None:
        """Widen an interval to a number. NaN leaves nothing known."""
        if number != number:
            self._low[at], self._high[at] = -inf, inf
        self._low[at], self._high[at] = min(self._low[at], number), max(self._high[at], number)

    def _round(self, step: int, terms: float, inherited: float) -> None:
        """Allow for the rounding of a step's own terms. Its operands' ranges have theirs."""
        rounding = NOISE * terms + (UNDERFLOW if terms > 0 else 0.0)
        self._rounding[step] = rounding + inherited
        self._low[step * _INTERVALS] -= rounding
        self._high[step * _INTERVALS] += rounding

    def _differentiate(self, step: int, axis: int) -> None:
        """Bound a step's slope and curvature along an axis, by the rules of calculus."""
        operation = self._blocks.steps[self._first + step]
        at = step * _INTERVALS
        if operation.kind == READ:
            self._measure_edges(step, axis)
        elif operation.kind == SUM:
            for order in range(_SLOPE, _CURVATURE + 1):
                self._add_multiple(step, order, operation.first, operation.parameter)
                self._add_multiple(step, order, operation.second, operation.weight)
        elif operation.kind == TIMES:
            self._add_product(step, _SLOPE, operation.first, _SLOPE, operation.second, _VALUE)
            self._add_product(step, _SLOPE, operation.first, _VALUE, operation.second, _SLOPE)
            self._add_product(step, _CURVATURE, operation.first, _SLOPE, operation.second, _SLOPE)
            self._low[at + _CURVATURE] *= 2
            self._high[at + _CURVATURE] *= 2
            self._add_product(
                step, _CURVATURE, operation.first, _CURVATURE, operation.second, _VALUE
            )
            self._add_product(
                step, _CURVATURE, operation.first, _VALUE, operation.second, _CURVATURE
            )
        else:
            low = self._low[operation.first * _INTERVALS + _SLOPE]
            high = self._high[operation.first * _INTERVALS + _SLOPE]
            least, most = max(low, -high, 0.0), max(-low, high)
            self._low[at + _SQUARED_SLOPE] = least * least
            self._high[at + _SQUARED_SLOPE] = most * most + (UNDERFLOW if most > 0 else 0.0)
            self._add_product(step, _SLOPE, step, _OUTER_SLOPE, operation.first, _SLOPE)
            self._add_product(step, _CURVATURE, step, _OUTER_CURVATURE, step, _SQUARED_SLOPE)
            self._add_product(step, _CURVATURE, step, _OUTER_SLOPE, operation.first, _CURVATURE)
        for k in range(at + _SLOPE, at + _CURVATURE + 1):
            if not (self._low[k] < inf and self._high[k] > -inf):  # It has overflowed.
                self._low[k], self._high[k] = -inf, inf

    def _measure_edges(self, step: int, axis: int) -> None:
        """Bound the slope along an axis of an input or a layer of the grid.

        A multilinear function's slope lies between those of the patch's edges.
        """
        bit = 1 << axis
        first = step * self._corners
        low = inf
        high = -inf
        for corner in range(self._corners):
            if not corner & bit:
                rise = self._at_corners[first + corner + bit] - self._at_corners[first + corner]
                low, high = min(low, rise), max(high, rise)
        self._low[step * _INTERVALS + _SLOPE], self._high[step * _INTERVALS + _SLOPE] = low, high

    def _add_multiple(self, step: int, order: int, operand: int, weight: float) -> None:
        if weight != 0:
            low = weight * self._low[operand * _INTERVALS + order]
            high = weight * self._high[operand * _INTERVALS + order]
            self._low[step * _INTERVALS + order] += low if weight > 0 else high
            self._high[step * _INTERVALS + order] += high if weight > 0 else low

    def _add_product(
        self, step: int, order: int, first: int, of_first: int, second: int, of_second: int
    ) -> None:
        """Add the product of two steps' intervals to one of a third's."""
        i = first * _INTERVALS + of_first
        j = second * _INTERVALS + of_second
        a = _times(self._low[i], self._low[j])
        b = _times(self._low[i], self._high[j])
        c = _times(self._high[i], self._low[j])
        d = _times(self._high[i], self._high[j])
        self._low[step * _INTERVALS + order] += min(a, b, c, d)
        self._high[step * _INTERVALS + order] += max(a, b, c, d)

    def _largest(self, step: int, order: int) -> float:
        return max(-self._low[step * _INTERVALS + order], self._high[step * _INTERVALS + order])

    def _note_margins(self, formula: int, axis: int) -> None:
        """Store one axis's part of the two margins of a formula, which is one of the last steps."""
        at = (self._steps - self._formulas + formula) * _INTERVALS
        by_slope = 0.25 * (self._high[at + _SLOPE] - self._low[at + _SLOPE])
        below = 0.125 * max(self._high[at + _CURVATURE], 0.0)
        above = 0.125 * max(-self._low[at + _CURVATURE], 0.0)
        self._margins[self._place(formula, axis, False)] = (1 + ROUNDING) * min(below, by_slope)
        self._margins[self._place(formula, axis, True)] = (1 + ROUNDING) * min(above, by_slope)

    def _write(self, formula: int, upper: bool, numbers: Array) -> None:
        """Take the tightest of three proofs: the old values, the margin, and the plain range."""
        step = self._steps - self._formulas + formula
        sign = 1.0 if upper else -1.0
        position = self._size - (1 if upper else 2) * self._formulas + formula
        margin = 2 * self._rounding[step]  # Once at the corners, and once between them.
        for axis in range(self._dimension):
            margin += self._margins[self._place(formula, axis, upper)]
        end = self._high[step * _INTERVALS] if upper else self._low[step * _INTERVALS]
        # Each of the three is summed over the corners, and less is tighter.
        old = 0.0
        by_margin = 0.0
        by_range = 0.0
        for corner in range(self._corners):
            old += sign * numbers[corner * self._size + position]
            by_margin += sign * self._at_corners[step * self._corners + corner] + margin
            by_range += sign * end
        if min(by_range, by_margin) < old:
            for corner in range(self._corners):
                number = self._at_corners[step * self._corners + corner] + sign * margin
                numbers[corner * self._size + position] = number if by_margin < by_range else end


def _times(a: float, b: float) -> float:
    """Multiply two ends of intervals, for which 0 times infinity is 0."""
    return a * b if a != 0 and b != 0 else 0.0
