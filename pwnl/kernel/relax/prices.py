"""The Lagrangian bound of a hull's duals. It holds whether or not they are right.

For any y, cost @ x = y @ (A x) + (cost - y A) @ x. Each row's term is at least y times one of its
sides, and each column's is least at one of its bounds. The sums of weights are kept, not priced, so
each block takes its cheapest point: among all of them, and not only those in the LP.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.base.memory import grown
from pwnl.kernel.relax.hull import HullProgram
from pwnl.tolerances import FAINT_DUAL, LAST_DIGITS, NOISE, NOISE_IF_UNBOUNDED, REFUTING_MARGIN

if not cython.compiled:
    from numpy import inf, isfinite, isinf

    from pwnl.kernel.base.memory import floats, indices


class Prices:
    """The duals, the reduced costs of all columns and points, and the bound that they prove.

    All are in scaled units. A feasible point costs at least `bound`, plus each column's reduced
    cost times that column's distance from its cheaper bound.
    """

    @cython.annotation_typing(True)
    def __init__(self, hull: HullProgram) -> None:
        self.hull = hull
        self._domain = hull.domain
        self._scales = hull.scales
        self._pool = hull.domain.pool
        blocks = hull.domain.blocks.count
        self.y = floats(hull.height)
        self.of_columns = floats(hull.width)
        self._terms = floats(hull.width)
        self.least_on = floats(blocks)
        self.least_off = floats(blocks)
        self.sides = indices(blocks)
        self.first_point = indices(blocks + 1)
        self.of_points = floats(64 * blocks)
        self._weights = floats(hull.domain.blocks.most_numbers)
        self.bound = self._total = self._size = 0.0

    def number_points(self) -> None:
        """Give each point of the domain a place in `of_points`."""
        for block in range(self._domain.blocks.count):
            points = self._pool.points[self._domain.sets[block]]
            self.first_point[block + 1] = self.first_point[block] + points
        if self.first_point[self._domain.blocks.count] > self.of_points.shape[0]:
            self._grow()

    def prove(self, duals: Array) -> float:
        """Return the Lagrangian bound of `duals` on the objective, in the program's own units."""
        self._take(duals, False)
        self._sum(1.0)
        if self.bound == -inf:  # Tiny duals from rounding may be the cause, so retry without them.
            self._take(duals, True)
            self._sum(1.0)
        constant = self._scales.constant
        return constant - LAST_DIGITS * abs(constant) + self._scales.unit * self.bound

    def is_farkas_proof(self, ray: Array) -> bool:
        """Return whether a dual ray proves that the domain is infeasible.

        It does if its Lagrangian bound is positive with the objective left out.
        """
        self._take(ray, True)
        self._sum(0.0)
        size = 0.0
        for i in range(self.hull.height):
            size += abs(self.y[i])
        return self.bound > REFUTING_MARGIN * size

    def of_slot(self, block: int, position: int) -> float:
        """Return the dual price of one of a block's columns, in the program's own units."""
        i = self.hull.first_row[block] + position
        return self.y[i] * self._scales.unit / self._scales.scale[self.hull.linked[i]]

    def price_points(self, block: int, duals: Array) -> float:
        """Write the cost of each of a block's points into `of_points`, and return the least."""
        handle = self._domain.sets[block]
        width = self._domain.blocks.width[block]
        first = self.hull.first_row[block]
        points = self._pool.points[handle]
        base = duals[first + width] if self.hull.links(block) > width else 0.0
        self._size += abs(base)
        for j in range(width):
            column = self.hull.linked[first + j]
            self._weights[j] = duals[first + j] / self._scales.scale[column]
            base -= self._weights[j] * self._scales.offset[column]
            self._size += 2 * abs(self._weights[j] * self._scales.offset[column])
        self.sides[block] = self._domain.blocks.take_cheaper_sides(block, self._weights, 0)
        width = self._domain.blocks.numbers[block]
        at = self._pool.first[handle]
        target = self.first_point[block]
        least = inf
        for point in range(points):
            cost = base
            for j in range(width):
                cost += self._weights[j] * self._pool.numbers[at + j]
            self.of_points[target + point] = cost
            least = min(least, cost)
            at += width
        self._domain.counter.spend(points * (width + 2))
        return least

    def _take(self, duals: Array, drops_faint: bool) -> None:
        """Copy the duals, without those that would lean on an infinite side."""
        faint = 0.0
        if drops_faint:
            for i in range(self.hull.height):
                faint = max(faint, FAINT_DUAL * abs(duals[i]))
        for i in range(self.hull.height):
            side = self.hull.low[i] if duals[i] > 0 else self.hull.high[i]
            self.y[i] = 0.0 if isinf(side) or abs(duals[i]) <= faint else duals[i]

    def _sum(self, share_of_cost: float) -> None:
        self._total = self._size = 0.0
        for j in range(self.hull.width):
            self.of_columns[j] = share_of_cost * self._scales.cost[j]
            self._terms[j] = abs(self.of_columns[j])
        for i in range(self.hull.height):
            if self.y[i] != 0:
                self._add_row(i)
        for j in range(self.hull.width):
            self._add_column(j)
        for block in range(self._domain.blocks.count):
            self.least_on[block] = self.price_points(block, self.y)
            self.least_off[block] = self._price_off(block)
            self._add(min(self.least_on[block], self.least_off[block]))
        self.bound = self._total - LAST_DIGITS * self._size
        if not isfinite(self.bound):
            self.bound = -inf

    def _add(self, term: float) -> None:
        self._total += term
        self._size += abs(term)

    def _add_row(self, i: int) -> None:
        if i < self.hull.first_row[0]:
            self._add(self.y[i] * (self.hull.low[i] if self.y[i] > 0 else self.hull.high[i]))
        for entry in range(
            self.hull.matrix.pattern.start[i], self.hull.matrix.pattern.start[i + 1]
        ):
            j = self.hull.matrix.pattern.column[entry]
            paid = self.y[i] * self.hull.matrix.entry[entry]
            self.of_columns[j] -= paid
            self._terms[j] += abs(paid)

    def _add_column(self, j: int) -> None:
        cheapest = self.hull.lower[j] if self.of_columns[j] > 0 else self.hull.upper[j]
        noise = NOISE_IF_UNBOUNDED if isinf(cheapest) else NOISE
        if abs(self.of_columns[j]) <= noise * self._terms[j]:
            self.of_columns[j] = 0.0
        else:
            self._add(self.of_columns[j] * cheapest)

    def _price_off(self, block: int) -> float:
        if not self._domain.may_be_off(block):
            return inf
        cost = 0.0
        first = self.hull.first_row[block]
        for link in range(self.hull.links(block)):
            if self.y[first + link] != 0:
                low, high = self.hull.off_range(block, link)
                term = self.y[first + link] * (low if self.y[first + link] > 0 else high)
                cost = cost + term
                self._size = self._size + abs(term)
        return cost

    def _grow(self) -> None:
        self.of_points = grown(self.of_points, self.first_point[self._domain.blocks.count], 0)
