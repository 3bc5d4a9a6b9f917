"""The dual simplex method (Lemke, 1954), with bounded columns and steepest-edge pricing.

It starts from any basis and any duals: a nonbasic column rests at the bound that its reduced cost
asks for, or at a distant artificial bound where it has none. A fixed column may be basic at any
reduced cost. So a point that a branch has cut away stays in the basis with an upper bound of 0,
until a pivot takes it out.

Callers verify every answer, so a bad pivot can cost time, but cannot give a wrong result.
"""

import cython
import numpy as np

from pwnl.kernel.base.memory import grown
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.lp.basis import Basis
from pwnl.kernel.lp.matrix import Matrix
from pwnl.kernel.lp.ratio_test import RatioTest

if not cython.compiled:
    from numpy import inf, isfinite

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.lp.etas import NEGLIGIBLE
    from pwnl.kernel.lp.ratio_test import EITHER

# The outcomes of a solve.
OPTIMAL = 0
INFEASIBLE = 1  # `ray` holds the dual ray.
PAST_THE_LIMIT = 2  # The dual objective has reached the limit.
PAUSED = 3  # The work has passed `pause_at`.
FAILED = 4  # There were too many pivots, or one was numerically unsound.
_GOING_ON = 5  # There is no outcome yet.

FAR = 1e4  # the distance of an artificial bound at first
_FARTHER = 1e3  # the factor by which artificial bounds recede
_FARTHEST = 1e17  # the distance at which they stop receding
_STALLED = 40  # pivots without a step, after which the costs are perturbed
_PERTURBATION = 1e-7  # the least change in a perturbed cost
_GOLDEN_RATIO = 1.618033988749895  # scatters the perturbations
# The relative difference allowed between a pivot from its row and from its column.
_AGREEMENT = 1e-7


class Simplex:
    """A dual simplex solver for one matrix.

    The caller writes `lower`, `upper`, `cost` and a starting basis, and calls `start` and `solve`.
    A column's `way` is the direction in which it can move: 1 at its lower bound, -1 at its upper,
    `EITHER` between them, and 0 if it is basic or fixed. `edge` has the steepest-edge weights.
    """

    @cython.annotation_typing(True)
    def __init__(self, matrix: Matrix, counter: WorkCounter) -> None:
        self.matrix = matrix
        self._counter = counter
        self._height = matrix.height
        self.basis = Basis(matrix)
        self.ratios = RatioTest(matrix)
        self.lower, self.upper = floats(len(matrix.alpha)), floats(len(matrix.alpha))
        self.cost = floats(len(matrix.alpha))
        self._shift = floats(len(matrix.alpha))
        self.x = floats(len(matrix.alpha))
        self.reduced = floats(len(matrix.alpha))
        self.way = floats(len(matrix.alpha))
        self.edge = floats(len(matrix.alpha))
        self.y = floats(self._height)
        self.ray = floats(self._height)
        self._column = floats(self._height)
        self._other = floats(self._height)
        self._merit = floats(self._height)
        self._ray_rows = indices(self._height)
        self._column_rows = indices(self._height)
        self._all_rows = np.arange(self._height, dtype=np.intp)
        self.tolerance = 1e-9
        self.most_pivots = 1000 + 30 * self._height
        self.pause_at = inf
        self.value = self._reach = self._cost_of_factors = self._cost_of_pivots = 0.0
        self._ray_count = self._factor_entries = self._leaving = self._stalls = 0
        self._is_fresh = self._needs_a_check = self._is_perturbed = False

    def fit(self) -> None:
        """Grow the arrays to hold all the matrix's columns."""
        if self.matrix.columns > self.x.shape[0]:
            self._grow()

    def start(self) -> None:
        """Factorise and initialise from the `basis.head`, `y`, `way` and `edge` that the caller
        wrote.
        """
        self._reach = FAR
        self._is_perturbed = False
        self._stalls = 0
        for j in range(self.matrix.columns):
            self._shift[j] = 0.0
        self._factorise()
        self._find_duals()
        for block in range(self.matrix.blocks):
            self._make_feasible(block)
        self._find_values()

    def solve(self, limit: float) -> int:
        """Pivot until there is an answer, or the dual objective reaches `limit`. Return the
        outcome.
        """
        for _ in range(self.most_pivots):
            if self.value >= limit:
                return PAST_THE_LIMIT
            if self._counter.work > self.pause_at:
                return PAUSED
            self._leaving = self._choose_leaving()
            outcome = self._iterate() if self._leaving >= 0 else self._confirm()
            if outcome != _GOING_ON:
                return outcome
        return FAILED

    def shift_bound(self) -> None:
        """After INFEASIBLE, move the bound that could not be met, so that the solve can go on."""
        j = self.basis.head[self._leaving]
        if self.lower[j] == self.upper[j]:
            self.lower[j] = self.upper[j] = self.x[j]
        self.lower[j], self.upper[j] = min(self.lower[j], self.x[j]), max(self.upper[j], self.x[j])
        self._rate(self._leaving)

    def _iterate(self) -> int:
        r = self._leaving
        leaving = self.basis.head[self._leaving]
        sign = 1.0 if self.x[leaving] > self.upper[leaving] else -1.0
        bound = self.upper[leaving] if sign > 0 else self.lower[leaving]
        self._find_ray(r, sign)
        self.ratios.collect(self.way, self.reduced, self.lower, self.upper)
        entering = self.ratios.choose(abs(self.x[leaving] - bound) - self.tolerance)
        if entering < 0:
            return self._confirm_ray()
        count = self._find_column(entering)
        pivot = self._column[r]
        expected = sign * self.matrix.alpha[entering]
        if not abs(pivot - expected) <= _AGREEMENT * abs(pivot) and not self._is_fresh:
            self._refresh(True)
            return _GOING_ON
        if not abs(pivot - expected) < 0.5 * abs(pivot):
            return FAILED
        self._move_duals(entering, abs(self.x[leaving] - bound))
        self._flip()
        self._exchange(r, entering, bound, count)
        self.way[leaving] = -sign if self.lower[leaving] < self.upper[leaving] else 0.0
        if self._stalls > _STALLED and not self._is_perturbed:
            self._perturb()
        # Factorise again once the added etas have cost as much as that does.
        self._cost_of_pivots += 2 * (self.basis.inverse.entries - self._factor_entries)
        if self._cost_of_pivots > self._cost_of_factors:
            self._refresh(True)
        return _GOING_ON

    def _confirm(self) -> int:
        """Return OPTIMAL for a feasible basis, unless perturbations or artificial bounds must go
        first.
        """
        if self._is_perturbed:
            for j in range(self.matrix.columns):
                self._shift[j] = 0.0
            self._is_perturbed = False
            self._stalls = -self.most_pivots
        elif not self._needs_a_check or self._is_fresh and not self._recede():
            return OPTIMAL
        self._refresh(False)
        return _GOING_ON

    def _confirm_ray(self) -> int:
        """Return INFEASIBLE when no column can enter, unless an artificial bound has to recede."""
        for k in range(self.matrix.touches if self._needs_a_check else 0):
            j = self.matrix.touched[k]
            if abs(self.matrix.alpha[j]) > NEGLIGIBLE and self._is_at_artificial_bound(j):
                if self._recede():
                    self._refresh(False)
                    return _GOING_ON
                break
        return INFEASIBLE

    def _is_at_artificial_bound(self, j: int) -> bool:
        return abs(self.way[j]) == 1 and self.lower[j] < self.x[j] < self.upper[j]

    def _recede(self) -> bool:
        """Move the artificial bounds away, if some column rests at one."""
        for j in range(self.matrix.width + self._height):
            if self._is_at_artificial_bound(j) and self._reach < _FARTHEST:
                self._reach *= _FARTHER
                return True
        return False

    def _choose_leaving(self) -> int:
        """Return the row with the greatest merit (CHUZR), or -1 if none is violated."""
        best = -1
        most = 0.0
        for i in range(self._height):
            if self._merit[i] > most:
                best = i
                most = self._merit[i]
        return best

    def _rate(self, i: int) -> None:
        """Dual pricing: a row's merit is its violation per unit of its edge's length, squared."""
        j = self.basis.head[i]
        violation = max(self.lower[j] - self.x[j], self.x[j] - self.upper[j])
        allowed = self.tolerance + NEGLIGIBLE * abs(self.x[j])
        self._merit[i] = violation * violation / self.edge[j] if violation > allowed else 0.0

    def _find_ray(self, r: int, sign: float) -> None:
        """BTRAN and PRICE: the duals move along a row of the inverse."""
        for i in range(self._height):
            self.ray[i] = 0.0
        self.ray[r] = sign
        self.basis.inverse.solve_transposed(self.ray)
        count = 0
        length = 0.0
        for i in range(self._height):
            self._ray_rows[count] = i
            count += abs(self.ray[i]) > NEGLIGIBLE
        for k in range(count):
            length += self.ray[self._ray_rows[k]] * self.ray[self._ray_rows[k]]
        self._ray_count = count
        self.edge[self.basis.head[r]] = length
        work = self.matrix.price(self.ray, self._ray_rows, count)
        # A tall basis is mostly zeros, which a pivot only scans.
        scans = 3 * self._height + 9 * min(self._height, 1000)
        self._counter.spend(work + 3 * self.basis.inverse.entries + scans + 200)

    def _find_column(self, j: int) -> int:
        """FTRAN: express a column in the basis. Return how many rows it has an entry in."""
        for i in range(self._height):
            self._column[i] = 0.0
        self.matrix.add_column(j, 1.0, self._column)
        self.basis.inverse.solve(self._column)
        count = 0
        for i in range(self._height):
            self._column_rows[count] = i
            count += abs(self._column[i]) > NEGLIGIBLE
        return count

    def _move_duals(self, entering: int, violation: float) -> None:
        step = self.reduced[entering] / self.matrix.alpha[entering]
        if step < 0:  # The reduced cost has the wrong sign, within the tolerance.
            self._shift[entering] -= self.reduced[entering]
            step = 0.0
        self.value += step * violation
        if step > 0:
            for k in range(self._ray_count):
                self.y[self._ray_rows[k]] += step * self.ray[self._ray_rows[k]]
            for k in range(self.matrix.touches):
                j = self.matrix.touched[k]
                self.reduced[j] -= step * self.matrix.alpha[j]
        self._stalls = min(self._stalls, 0) if step > NEGLIGIBLE else self._stalls + 1
        self.reduced[entering] = 0.0

    def _flip(self) -> None:
        if self.ratios.flips > 0:
            for i in range(self._height):
                self._other[i] = 0.0
            for k in range(self.ratios.flips):
                j = self.ratios.column[k]
                bound = self.upper[j] if self.way[j] > 0 else self.lower[j]
                self.matrix.add_column(j, bound - self.x[j], self._other)
                self.value += self.reduced[j] * (bound - self.x[j])
                self._needs_a_check |= abs(bound - self.x[j]) > FAR
                self.x[j], self.way[j] = bound, -self.way[j]
            self.basis.inverse.solve(self._other)
            for i in range(self._height):
                if self._other[i] != 0:
                    self.x[self.basis.head[i]] -= self._other[i]
                    self._rate(i)

    def _exchange(self, r: int, entering: int, bound: float, count: int) -> None:
        """Move the values and the edges' lengths (Forrest and Goldfarb), and change the basis."""
        leaving = self.basis.head[r]
        pivot = self._column[r]
        for i in range(self._height):
            self._other[i] = self.ray[i]
        self.basis.inverse.solve(self._other)
        move = (self.x[leaving] - bound) / pivot
        edge = self.edge[leaving]
        twice = 2.0 if self.matrix.alpha[entering] * pivot > 0 else -2.0  # The ray has a sign.
        for k in range(count):
            i = self._column_rows[k]
            if i != r:
                j = self.basis.head[i]
                share = self._column[i] / pivot
                self.x[j] -= move * self._column[i]
                longer = share * (share * edge - twice * self._other[i])
                self.edge[j] = max(self.edge[j] + longer, 1e-4)
                self._rate(i)
                self.basis.inverse.add_entry(i, self._column[i])
        self.basis.inverse.finish(r, pivot)
        self.basis.head[r] = entering
        self.x[leaving] = bound
        self.way[entering] = 0.0
        self.x[entering] += move
        self.edge[entering] = max(edge / (pivot * pivot), 1e-4)
        self._rate(r)
        self._needs_a_check |= abs(move) > FAR
        self._is_fresh = False

    def _perturb(self) -> None:
        for j in range(self.matrix.columns):
            if abs(self.way[j]) == 1:
                scatter = j * _GOLDEN_RATIO % 1.0  # It breaks ties, and is the same on every run.
                shift = self.way[j] * _PERTURBATION * (1 + scatter)
                self._shift[j] += shift
                self.reduced[j] += shift
        self._is_perturbed = True

    def _refresh(self, factorises: bool) -> None:
        """Compute afresh what the pivots have been updating."""
        if factorises:
            self._factorise()
        self._find_duals()
        self._find_values()

    def _factorise(self) -> None:
        self._cost_of_factors = self.basis.factorise() + 6 * self.matrix.columns
        self._cost_of_pivots = 0.0
        self._factor_entries = self.basis.inverse.entries
        self._counter.spend(self._cost_of_factors)

    def _find_duals(self) -> None:
        """Correct the duals, so that each basic column that can move has a reduced cost of 0."""
        for i in range(self._height):
            j = self.basis.head[i]
            error = 0.0
            if self.lower[j] < self.upper[j]:
                error = self.cost[j] + self._shift[j]
                for k in range(self.matrix.read(j)):
                    error -= self.y[self.matrix.rows[k]] * self.matrix.values[k]
            self._other[i] = error
        self.basis.inverse.solve_transposed(self._other)
        for i in range(self._height):
            self.y[i] += self._other[i]
        for j in range(self.matrix.columns):
            self.matrix.alpha[j] = 0.0
        self._counter.spend(self.matrix.price(self.y, self._all_rows, self._height))
        for j in range(self.matrix.columns):
            self.reduced[j] = self.cost[j] + self._shift[j] - self.matrix.alpha[j]

    def _make_feasible(self, block: int) -> None:
        """Restore dual feasibility of a block's points by lowering the dual of its convexity row.

        A weight has no upper bound to rest at, so a point that is too cheap cannot flip. The basic
        points are then fixed at 0. Each of those has a duplicate among the block's columns.
        """
        first, end = self.matrix.first_column[block], self.matrix.first_column[block + 1]
        least, last = 0.0, self.matrix.first_row[block + 1] - 1
        for j in range(first, end):
            if self.upper[j] > 0:
                least = min(least, self.reduced[j])
        if least < -2 * self.ratios.tolerance:
            self.y[last] += least
            self.reduced[self.matrix.width + last] -= least
            for j in range(first, end):
                self.reduced[j] -= least
                if self.way[j] == 0:
                    self.upper[j] = 0.0

    def _find_values(self) -> None:
        """Rest each column where its reduced cost asks, and solve for the basic ones."""
        sparse = self.matrix.width + self._height
        self._is_fresh = True
        self._needs_a_check = False
        self.value = 0.0
        for j in range(sparse):
            self._rest(j)
        for j in range(sparse, self.matrix.columns):
            self.x[j], self.way[j] = 0.0, 1.0 if self.upper[j] > 0 else 0.0
            if self.reduced[j] < 0 and self.upper[j] > 0:
                self._shift[j] -= self.reduced[j]
                self.reduced[j] = 0.0
        for i in range(self._height):
            j = self.basis.head[i]
            if self.lower[j] == self.upper[j]:
                self.value += self.reduced[j] * self.lower[j]
            self.x[j] = self.way[j] = self._other[i] = 0.0
        for j in range(sparse):
            if self.x[j] != 0:
                self.matrix.add_column(j, -self.x[j], self._other)
                self.value += self.reduced[j] * self.x[j]
                self._needs_a_check |= abs(self.x[j]) >= FAR or self._is_at_artificial_bound(j)
        self.basis.inverse.solve(self._other)
        for i in range(self._height):
            j = self.basis.head[i]
            self.x[j] = self._other[i]
            if not (self.edge[j] > 0 and isfinite(self.edge[j])):
                self.edge[j] = 1.0
            self._rate(i)

    def _rest(self, j: int) -> None:
        low = self.lower[j]
        high = self.upper[j]
        reduced = self.reduced[j]
        nearest = min(max(low, 0.0), high)
        bottom, top = max(low, nearest - self._reach), min(high, nearest + self._reach)
        if low == high:
            way = 0.0
        elif abs(reduced) > 2 * self.ratios.tolerance:
            way = 1.0 if reduced > 0 else -1.0
        elif bottom == low:
            way = -1.0 if top == high and self.way[j] < 0 else 1.0
        else:
            way = -1.0 if top == high else EITHER
        self.x[j] = bottom if way == 1 else top if way == -1 else nearest
        self.way[j] = way

    def _grow(self) -> None:
        columns = self.matrix.columns
        self.lower, self.upper = grown(self.lower, columns), grown(self.upper, columns)
        self.cost = grown(self.cost, columns)
        self._shift = grown(self._shift, columns)
        self.x = grown(self.x, columns)
        self.reduced = grown(self.reduced, columns)
        self.way = grown(self.way, columns)
        self.edge = grown(self.edge, columns)
        self.ratios.fit(len(self.x))
