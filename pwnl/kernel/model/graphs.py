"""Evaluate the blocks at a point: find its cell, and compute the outputs and their slopes."""

import cython
import numpy as np

from pwnl.kernel.model.blocks import Blocks

if not cython.compiled:
    from numpy import inf, isnan

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.model.curves import PRODUCT, TABLE, slope, value
    from pwnl.kernel.model.steps import READ, SUM, TIMES, lowest_argument

_ON_THE_WALL = 1e-13  # of a cell: rounding must not carry a point into the hole behind the wall
_STEEPEST = 1e100  # for a root at 0, so that its product with 0 is still a number


class Graphs:
    """Holds one point on each block's graph, and the cell in which it is evaluated.

    The caller writes a block's inputs into `point`. A product or a curve is one cell.
    """

    @cython.annotation_typing(True)
    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.point = floats(blocks.slots)
        self.left, self.right = indices(blocks.slots), indices(blocks.slots)
        self._corners = indices(blocks.most_corners)
        self._folded = floats(blocks.most_corners)
        self._shares = floats(blocks.most_numbers)
        self._values = floats(blocks.most_steps)
        self._slopes = floats(blocks.most_steps)

    def evaluate(self, block: int) -> None:
        """Write the outputs into `point`. In a hole they are NaN."""
        self.enter(block)
        first = self.blocks.first_slot[block]
        width = self.blocks.width[block]
        self._run_steps(block, -1)
        for j in range(self.blocks.dimension[block], width):
            if self.blocks.is_formula(block, j):
                self.point[first + j] = self._values[self.blocks.step_count[block] - width + j]
            else:
                self.point[first + j] = self.output(block, j, -1)

    def evaluate_all(self) -> None:
        """Write every block's outputs into `point`."""
        with np.errstate(all="ignore"):
            for block in range(self.blocks.count):
                self.evaluate(block)

    def enter(self, block: int) -> None:
        """Make the cell around the point the block's present cell."""
        first = self.blocks.first_slot[block]
        for slot in range(first, first + self.blocks.dimension[block]):
            self.left[slot], self.right[slot] = 0, self.blocks.breaks[slot] - 1
            if self.blocks.kind[block] == TABLE:
                self.left[slot] = self.blocks.interval(slot, self.point[slot])
                self.right[slot] = min(self.left[slot] + 1, self.right[slot])

    def enter_domain(self, block: int) -> None:
        """Enter the cell around the point or, if that has a hole, the nearest face without one."""
        self.enter(block)
        if self.blocks.faces[block] > 0 and self._has_hole(block):
            self._enter_face(block, self._nearest_face(block))

    def wall(self, slot: int, upper: bool) -> float:
        """Return the upper or the lower edge of the present cell on the axis at `slot`."""
        return self.blocks.breakpoint(slot, self.right[slot] if upper else self.left[slot])

    def output(self, block: int, j: int, along: int) -> float:
        """Return column j in the present cell or, if `along` is an axis, its slope that way."""
        first = self.blocks.first_slot[block]
        kind = self.blocks.kind[block]
        if self.blocks.is_formula(block, j):
            self._run_steps(block, along)
            step = self.blocks.step_count[block] - self.blocks.width[block] + j
            return self._values[step] if along < 0 else self._slopes[step]
        if kind == TABLE:
            return self._interpolate(block, j, along)
        if kind == PRODUCT:  # Interpolation cancels badly on wide bounds.
            product = 1.0
            for axis in range(self.blocks.dimension[block]):
                if axis != along:
                    product *= self.point[first + axis]
            return product
        x = min(max(self.point[first], self.blocks.low[first]), self.blocks.high[first])
        if along < 0:
            return value(kind, self.blocks.parameter[block], x)
        return slope(kind, self.blocks.parameter[block], x)

    def _run_steps(self, block: int, along: int) -> None:
        """Compute a block's steps and, if `along` is an axis, their slopes that way."""
        for step in range(self.blocks.step_count[block]):
            operation = self.blocks.steps[self.blocks.first_step[block] + step]
            if operation.kind == READ:
                self._read(block, step, operation.first, along)
                continue
            x, y = self._values[operation.first], self._values[operation.second]
            dx, dy = self._slopes[operation.first], self._slopes[operation.second]
            if operation.kind == SUM:
                self._values[step] = (
                    operation.parameter * x + operation.weight * y + operation.constant
                )
                self._slopes[step] = operation.parameter * dx + operation.weight * dy
            elif operation.kind == TIMES:
                self._values[step] = x * y
                self._slopes[step] = dx * y + x * dy
            else:
                x = max(x, lowest_argument(operation.kind, operation.parameter))
                self._values[step] = value(operation.kind, operation.parameter, x)
                rate = 0.0
                if dx != 0:
                    rate = min(
                        max(slope(operation.kind, operation.parameter, x), -_STEEPEST), _STEEPEST
                    )
                self._slopes[step] = rate * dx

    def _read(self, block: int, step: int, position: int, along: int) -> None:
        if position < self.blocks.dimension[block]:
            slot = self.blocks.first_slot[block] + position
            x = min(max(self.point[slot], self.blocks.low[slot]), self.blocks.high[slot])
            self._values[step] = x
            self._slopes[step] = 1.0 if position == along else 0.0
        else:
            self._values[step] = self._interpolate(block, position, -1)
            self._slopes[step] = self._interpolate(block, position, along) if along >= 0 else 0.0

    def _interpolate(self, block: int, j: int, along: int) -> float:
        """Gather the corners that have weight, and fold them in half, axis by axis."""
        first = self.blocks.first_slot[block]
        dimension = self.blocks.dimension[block]
        start = self.blocks.first_value[block] + (j - dimension) * self.blocks.points[block]
        self._corners[0] = 0
        spanned = 0
        rising = -1
        run = 1.0
        for axis in range(dimension):
            slot = first + axis
            low = self.wall(slot, False)
            high = self.wall(slot, True)
            stride = self.blocks.stride[slot]
            share = (self.point[slot] - low) / (high - low) if high > low else 0.0
            if axis == along and high == low:
                return 0.0
            if axis != along and share >= 1 - _ON_THE_WALL:
                start += self.right[slot] * stride
                continue
            start += self.left[slot] * stride
            if axis == along:
                rising = spanned
                run = high - low
            elif not share > _ON_THE_WALL:
                continue
            for corner in range(1 << spanned):
                self._corners[corner + (1 << spanned)] = self._corners[corner] + stride
            self._shares[spanned] = share
            spanned += 1
        for corner in range(1 << spanned):
            self._folded[corner] = self.blocks.values[start + self._corners[corner]]
        for axis in reversed(range(spanned)):
            for corner in range(1 << axis):
                below, above = self._folded[corner], self._folded[corner + (1 << axis)]
                if axis == rising:
                    self._folded[corner] = (above - below) / run
                else:
                    self._folded[corner] = below + self._shares[axis] * (above - below)
        return self._folded[0]

    def _has_hole(self, block: int) -> bool:
        first = self.blocks.first_slot[block]
        for corner in range(self.blocks.corners[block]):
            point = self.blocks.first_value[block]
            for axis in range(self.blocks.dimension[block]):
                slot = first + axis
                index = self.right[slot] if corner >> axis & 1 else self.left[slot]
                point += index * self.blocks.stride[slot]
            if isnan(self.blocks.values[point]):
                return True
        return False

    def _nearest_face(self, block: int) -> int:
        first = self.blocks.first_slot[block]
        nearest = 0
        least = inf
        for face in range(self.blocks.faces[block]):
            at = 2 * (self.blocks.first_face[block] + face)
            distance = 0.0
            for slot in range(first, first + self.blocks.dimension[block]):
                left = self.blocks.position(slot, self.blocks.face_corners[at])
                right = self.blocks.position(slot, self.blocks.face_corners[at + 1])
                outside = max(
                    self.blocks.breakpoint(slot, left) - self.point[slot],
                    self.point[slot] - self.blocks.breakpoint(slot, right),
                )
                if outside > 0 and self.blocks.breaks[slot] > 1:
                    distance += outside / (self.blocks.high[slot] - self.blocks.low[slot])
                if distance >= least:
                    break
            if distance < least:
                nearest = face
                least = distance
        return nearest

    def _enter_face(self, block: int, face: int) -> None:
        first = self.blocks.first_slot[block]
        at = 2 * (self.blocks.first_face[block] + face)
        for slot in range(first, first + self.blocks.dimension[block]):
            self.left[slot] = self.blocks.position(slot, self.blocks.face_corners[at])
            self.right[slot] = self.blocks.position(slot, self.blocks.face_corners[at + 1])
