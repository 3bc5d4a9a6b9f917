"""Make new sets of patches: a block's whole domain, and what a cut or a branch leaves of a set."""

import cython
import numpy as np

from pwnl.grid import Indices
from pwnl.kernel.base.memory import grown
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.domain.patch import Patch
from pwnl.kernel.domain.pool import PatchPool
from pwnl.kernel.model.blocks import Blocks

if not cython.compiled:
    from numpy import floor, isnan

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.model.curves import PRODUCT

MOST_LIMITS = 30  # the most inequalities in one cut, since each takes one bit of a 32-bit mask
# In a set with more corners, a cut mostly just drops patches, since shrunken patches share few
# points.
_CORNERS_WORTH_SHRINKING = 4000
_FIRST_PIECES = 4  # the triangles into which each of a curve's intervals is divided at first
_BUCKETS = 512  # of the hash table that finds the points that patches share


class Patches:
    """Builds sets of patches in the pool.

    A method that builds a set returns its handle. `cut` and `halved` return the old handle if
    nothing has changed.
    """

    @cython.annotation_typing(True)
    def __init__(self, blocks: Blocks, counter: WorkCounter) -> None:
        self.blocks = blocks
        self._counter = counter
        self.pool = PatchPool(blocks)
        self.weights = floats(MOST_LIMITS * blocks.most_numbers)
        self.limits = floats(MOST_LIMITS)
        self._patch = Patch(self.pool)
        self._steps = indices(blocks.most_corners)
        self._renamed, self._broken, self._crossing = np.zeros((3, 256), np.int32)
        self._seen = indices(_BUCKETS)
        self._serial = 1
        self._spans = indices(2 * MOST_LIMITS)
        self._old = self._new = self._most_points = self._width = self._corners = 0
        self._formulas = 0

    def none(self, block: int) -> int:
        """Return an empty set for a block."""
        self._begin(block, 0, 0)
        return self._finish()

    def whole(self, block: int) -> int:
        """Return the set of all a block's cells, and of the faces beside its holes."""
        first = self.blocks.first_slot[block]
        cells = 1
        for slot in range(first, first + self.blocks.dimension[block]):
            cells *= max(self.blocks.breaks[slot] - 1, 1)
        if self.blocks.kind[block] > PRODUCT:
            self._begin(block, 3 * _FIRST_PIECES * cells, _FIRST_PIECES * cells)
            for cell in range(cells):
                high = self.blocks.breakpoint(first, min(cell + 1, self.blocks.breaks[first] - 1))
                self._add_triangles(self.blocks.breakpoint(first, cell), high, _FIRST_PIECES)
        elif self.blocks.faces[block] < 0:
            self._begin(block, self.blocks.points[block], cells)
            self._add_grid_points(block)
            self._add_cells(block, cells)
        else:
            self._begin(block, self.blocks.points[block], self.blocks.faces[block])
            self._make_room(self.blocks.points[block], 0)
            self._add_grid_points(block)
            self._add_faces(block)
        return self._finish()

    def cut(self, handle: int, count: int) -> int:
        """Return a set that keeps each point of the graph that satisfies `count` inequalities.

        They are the first rows of `weights` @ point <= `limits`. The caller has allowed for
        rounding, and left space after each row for the formulas' upper values.
        """
        block = self.pool.block[handle]
        for k in range(count):
            self.blocks.take_cheaper_sides(block, self.weights, k * self.blocks.numbers[block])
        if not self._mark_points(handle, count):
            return handle
        alive, crossed = self._mark_patches(handle)
        if alive * self._corners > _CORNERS_WORTH_SHRINKING:
            crossed = alive if self._keep_common_bounds(handle, count) else 0
        if alive == self.pool.patches[handle] and crossed == 0:
            return handle
        self._begin_from(handle, alive, crossed)
        changes = self.pool.patches[handle] - alive
        for patch in range(self.pool.patches[handle]):
            if self._crossing[patch] > 0 and crossed > 0:
                changes += self._cut_patch(patch, count)
            elif self._crossing[patch] >= 0:
                self._keep(patch)
        return self._finish() if changes > 0 else handle

    def side(self, handle: int, axis: int, at: float, upper: bool, keeps_edge: bool) -> int:
        """Return the part of a set below or above a value of an input. The two cover the whole.

        With `keeps_edge`, a patch that only touches the value leaves its face there.
        """
        crossed = 0
        for patch in range(self.pool.patches[handle]):
            low, high = self.ends(handle, patch, axis)
            crossed += low <= at <= high
        self._begin_from(handle, self.pool.patches[handle], crossed)
        for patch in range(self.pool.patches[handle]):
            low, high = self.ends(handle, patch, axis)
            edge = high if upper else low
            if low < at < high or (keeps_edge and edge == at and low < high):
                self._patch.take(handle, patch)
                self._patch.split(axis, at, upper)
                self._add_patch()
            elif (keeps_edge and edge == at) or (high > at) == upper:
                self._keep(patch)
        return self._finish()

    def divided(self, handle: int, chosen: Indices, count: int, pieces: int) -> int:
        """Return a curve's set with the first `count` of `chosen` each cut into equal intervals."""
        self._begin_from(handle, self.pool.patches[handle] - count, count * pieces)
        for patch in range(self.pool.patches[handle]):
            for k in range(count):
                if chosen[k] == patch:
                    low, high = self.ends(handle, patch, 0)
                    self._add_triangles(low, high, pieces)
                    break
            else:
                self._keep(patch)
        return self._finish()

    def halved(self, handle: int, chosen: Indices, count: int) -> int:
        """Halve some of a joined block's patches, each across the axis with the dearest margins.

        The first row of `weights` has the prices of a point's numbers.
        """
        self._begin_from(handle, self.pool.patches[handle], 2 * count)
        changes = 0
        for patch in range(self.pool.patches[handle]):
            axis = -1
            for k in range(count):
                if chosen[k] == patch:
                    axis = self.worst_axis(handle, patch)[0]
            if axis < 0:
                self._keep(patch)
                continue
            low, high = self.ends(handle, patch, axis)
            for side in range(2):
                self._patch.take(handle, patch)
                self._patch.split(axis, 0.5 * (low + high), side == 1)
                self._add_patch()
            changes += 1
        return self._finish() if changes > 0 else handle

    def worst_axis(self, handle: int, patch: int) -> tuple[int, float]:
        """Return the axis whose margins cost most at the first row of `weights`, and that cost."""
        self._patch.shape_like(self.pool.block[handle])
        self._patch.take(handle, patch)
        self._patch.enclose()
        self._counter.work += self._patch.enclosure.work(self.pool.block[handle])
        return self._patch.worst_axis(self.weights)

    def ends(self, handle: int, patch: int, axis: int) -> tuple[float, float]:
        """Return the lower and the upper end of a patch on an axis."""
        low, high = self.pool.corner(handle, patch, 0), self.pool.corner(handle, patch, 1 << axis)
        return self.pool.numbers[low + axis], self.pool.numbers[high + axis]

    def _mark_points(self, handle: int, count: int) -> bool:
        """Note which limits each point breaks. Return whether any point breaks one."""
        first = self.pool.first[handle]
        points = self.pool.points[handle]
        width = self.blocks.numbers[self.pool.block[handle]]
        any_broken = 0
        self._make_room(points, self.pool.patches[handle])
        self._counter.spend(points * width * count)
        for k in range(count):
            self._note_span(k, width)
        for point in range(points):
            broken = 0
            for k in range(count):
                height = 0.0
                for j in range(self._spans[2 * k], self._spans[2 * k + 1]):
                    height += self.weights[k * width + j] * self.pool.numbers[first + j]
                broken |= (height > self.limits[k]) << k
            self._broken[point] = broken
            any_broken |= broken
            first += width
        return any_broken != 0

    def _note_span(self, k: int, width: int) -> None:
        """Note where a limit's weights begin and end. Most limits bound one column."""
        first, end = 0, width
        while first < end and self.weights[k * width + first] == 0:
            first += 1
        while first < end and self.weights[k * width + end - 1] == 0:
            end -= 1
        self._spans[2 * k] = first
        self._spans[2 * k + 1] = end

    def _mark_patches(self, handle: int) -> tuple[int, int]:
        """Note which limits cross each patch, or -1. Return how many are alive, and crossed."""
        self._corners = self.blocks.corners[self.pool.block[handle]]
        alive = 0
        crossed = 0
        for patch in range(self.pool.patches[handle]):
            first = self.pool.first_corner[handle] + patch * self._corners
            by_all = -1
            by_any = 0
            for at in range(first, first + self._corners):
                by_all &= self._broken[self.pool.corners[at]]
                by_any |= self._broken[self.pool.corners[at]]
            self._crossing[patch] = -1 if by_all != 0 else by_any
            alive += by_all == 0
            crossed += by_all == 0 and by_any != 0
        return alive, crossed

    def _keep_common_bounds(self, handle: int, count: int) -> bool:
        """Unmark all limits but the bounds on an input that cross every patch. Return if any do.

        Such patches shrink alike, so they go on sharing their points.
        """
        common = 0
        dimension = self.blocks.dimension[self.pool.block[handle]]
        for k in range(count):
            if self._spans[2 * k] + 1 == self._spans[2 * k + 1] <= dimension:
                common |= 1 << k
        for patch in range(self.pool.patches[handle]):
            if self._crossing[patch] >= 0:
                common &= self._crossing[patch]
        for patch in range(self.pool.patches[handle] if common else 0):
            self._crossing[patch] = min(self._crossing[patch], common)
        return common != 0

    def _cut_patch(self, patch: int, count: int) -> bool:
        """Add what the limits leave of a patch. Return whether that is less than it."""
        self._patch.take(self._old, patch)
        for k in range(count):
            if not self._crossing[patch] >> k & 1:
                continue
            if not self._patch.cut(self.weights, k * self._width, self.limits[k]):
                return True
        if self._patch.has_shrunk:
            self._add_patch()
        else:
            self._keep(patch)
        return self._patch.has_shrunk

    def _add_triangles(self, low: float, high: float, pieces: int) -> None:
        self._patch.numbers[2] = low
        for piece in range(1, pieces + 1):
            end = low + (high - low) * piece / pieces if piece < pieces else high
            self._patch.numbers[0], self._patch.numbers[2] = self._patch.numbers[2], min(end, high)
            self._patch.complete()
            self._add_patch()

    def _add_grid_points(self, block: int) -> None:
        first = self.blocks.first_slot[block]
        dimension = self.blocks.dimension[block]
        points = self.blocks.points[block]
        values = self.blocks.first_value[block]
        at = self.pool.first[self._new]
        count = 0
        for axis in range(dimension):
            self._steps[axis] = 0
        for point in range(points):
            if self.blocks.faces[block] >= 0:
                self._renamed[point] = count
            if not isnan(self.blocks.values[values + point]):
                for axis in range(dimension):
                    index = self.blocks.first_break[first + axis] + self._steps[axis]
                    self.pool.numbers[at + axis] = self.blocks.breakpoints[index]
                for j in range(dimension, self._width):
                    index = values + (j - dimension) * points + point
                    self.pool.numbers[at + j] = self.blocks.values[index]
                at = at + self._width
                count = count + 1
            for axis in reversed(range(dimension)):
                self._steps[axis] += 1
                if self._steps[axis] < self.blocks.breaks[first + axis]:
                    break
                self._steps[axis] = 0
        self.pool.points[self._new] = count

    def _add_cells(self, block: int, cells: int) -> None:
        first = self.blocks.first_slot[block]
        at = self.pool.first_corner[self._new]
        self._span(block, 0, self.blocks.points[block] - 1)
        last = first + self.blocks.dimension[block] - 1
        line = max(self.blocks.breaks[last] - 1, 1)  # The cells along the last axis lie in a row.
        for number in range(cells // line):
            point = 0
            rest = number
            for slot in reversed(range(first, last)):
                along = max(self.blocks.breaks[slot] - 1, 1)
                point = point + rest % along * self.blocks.stride[slot]
                rest = rest // along
            for cell in range(line):
                for corner in range(self._corners):
                    self.pool.corners[at + corner] = point + cell + self._steps[corner]
                at += self._corners
        self.pool.patches[self._new] = cells

    def _add_faces(self, block: int) -> None:
        at = self.pool.first_corner[self._new]
        first = self.blocks.first_face[block]
        diagonal = -1
        for face in range(first, first + self.blocks.faces[block]):
            point = self.blocks.face_corners[2 * face]
            last = self.blocks.face_corners[2 * face + 1]
            if last - point != diagonal:
                diagonal = last - point
                self._span(block, point, last)
            for corner in range(self._corners):
                self.pool.corners[at + corner] = self._renamed[point + self._steps[corner]]
            at += self._corners
        self.pool.patches[self._new] = self.blocks.faces[block]

    def _span(self, block: int, point: int, last: int) -> None:
        """Store in `_steps` the offset of each corner's grid index from that of the first corner.

        On an axis where the grid points `point` and `last` coincide, the patch has no width.
        """
        self._steps[0] = 0
        for axis in range(self.blocks.dimension[block]):
            slot = self.blocks.first_slot[block] + axis
            step = 0
            if self.blocks.position(slot, point) != self.blocks.position(slot, last):
                step = self.blocks.stride[slot]
            for corner in range(1 << axis):
                self._steps[corner + (1 << axis)] = self._steps[corner] + step

    def _begin(self, block: int, points: int, patches: int) -> None:
        self._width = self.blocks.numbers[block]
        self._corners = self.blocks.corners[block]
        self._counter.spend(2 * (points * self._width + patches * self._corners) + 50)
        self._patch.shape_like(block)
        self._formulas = self.blocks.formulas[block]
        self._serial = self._serial + self._most_points
        self._most_points = points
        self._new = self.pool.open(block, points, patches)

    def _begin_from(self, handle: int, kept: int, added: int) -> None:
        block = self.pool.block[handle]
        points = self.pool.points[handle]
        corners = self.blocks.corners[block]
        self._make_room(points, 0)
        self._begin(block, min(points, kept * corners) + added * corners, kept + added)
        self._old = handle
        for point in range(points):
            self._renamed[point] = -1

    def _finish(self) -> int:
        self.pool.close(self._new)
        return self._new

    def _keep(self, patch: int) -> None:
        old = self._old
        new = self._new
        width = self._width
        source = self.pool.first_corner[old] + patch * self._corners
        target = self.pool.first_corner[new] + self.pool.patches[new] * self._corners
        for corner in range(self._corners):
            point = self.pool.corners[source + corner]
            if self._renamed[point] < 0:
                self._renamed[point] = self.pool.points[new]
                was = self.pool.first[old] + point * width
                now = self.pool.first[new] + self.pool.points[new] * width
                for j in range(width):
                    self.pool.numbers[now + j] = self.pool.numbers[was + j]
                self.pool.points[new] += 1
            self.pool.corners[target + corner] = self._renamed[point]
        self.pool.patches[new] += 1

    def _add_patch(self) -> None:
        if self._formulas > 0 and self._patch.has_shrunk_much():
            self._patch.enclose()
            self._counter.spend(self._patch.enclosure.work(self.pool.block[self._new]))
        first = self.pool.first_corner[self._new] + self.pool.patches[self._new] * self._corners
        for corner in range(self._corners):
            self.pool.corners[first + corner] = self._add_point(corner * self._width)
        self.pool.patches[self._new] += 1

    def _add_point(self, source: int) -> int:
        """Add a corner of the working patch, and return its number in the new set.

        A point that a neighbouring patch has just added is reused.
        """
        new = self._new
        width = self._width
        bucket = self._bucket(source)
        point = self._seen[bucket] - self._serial
        if point >= 0:
            at = self.pool.first[new] + point * width
            for j in range(width - 2 * self._formulas):
                if self.pool.numbers[at + j] != self._patch.numbers[source + j]:
                    break
            else:
                self._widen_margins(at, source)
                return point
        point = self.pool.points[new]
        for j in range(width):
            number = self._patch.numbers[source + j]
            self.pool.numbers[self.pool.first[new] + point * width + j] = number
        self.pool.points[new] += 1
        self._seen[bucket] = self._serial + point
        return point

    def _widen_margins(self, at: int, source: int) -> None:
        """Widen a point's lower and upper values, so that they hold for the working patch too."""
        for j in range(self._width - 2 * self._formulas, self._width):
            old = self.pool.numbers[at + j]
            new = self._patch.numbers[source + j]
            is_lower = j < self._width - self._formulas
            self.pool.numbers[at + j] = min(old, new) if is_lower else max(old, new)

    def _bucket(self, source: int) -> int:
        """Hash a point. The factors only have to scatter nearby points."""
        key = 0.0
        for j in range(self._width - 2 * self._formulas):
            key = 1.618033988749895 * key + self._patch.numbers[source + j]
        key = 7654321.123 * abs(key)
        key -= _BUCKETS * floor(key / _BUCKETS)
        return cython.cast(cython.Py_ssize_t, key) if 0 <= key < _BUCKETS else 0

    def _make_room(self, points: int, patches: int) -> None:
        if points > self._renamed.shape[0] or patches > self._crossing.shape[0]:
            self._grow(points, patches)

    def _grow(self, points: int, patches: int) -> None:
        self._renamed = grown(self._renamed, points, 0)
        self._broken = grown(self._broken, points, 0)
        self._crossing = grown(self._crossing, patches, 0)
