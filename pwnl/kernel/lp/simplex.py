"""The dual simplex method, with bounded columns and steepest edges.

It starts from any basis and any duals: a column rests at the bound that its reduced cost asks for,
or at a distant artificial bound where it has none. A fixed column may be basic at any reduced cost.
So a point that a branch has cut away stays in the basis with an upper bound of 0, until a pivot
takes it out. No answer from here is taken on trust, so a bad pivot costs time and never truth.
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

OPTIMAL, INFEASIBLE, PAST_THE_LIMIT, PAUSED, FAILED, _GOING_ON = range(6)
FAR, _FARTHER, _FARTHEST = 1e4, 1e3, 1e17  # where an artificial bound lies, and how it recedes
_STALLED = 40  # pivots without a step, after which the costs are perturbed
_PERTURBATION, _GOLDEN_RATIO = 1e-7, 1.618033988749895
_AGREEMENT = 1e-7  # between a pivot as its row and its column have it


class Simplex:
    @cython.annotation_typing(True)
    def __init__(self, matrix: Matrix, counter: WorkCounter) -> None:
        self.matrix, self._counter, self._height = matrix, counter, matrix.height
        self.basis, self.ratios = Basis(matrix), RatioTest(matrix)
        self.lower, self.upper = floats(len(matrix.alpha)), floats(len(matrix.alpha))
        self.cost, self._shift = floats(len(matrix.alpha)), floats(len(matrix.alpha))
        self.x, self.reduced = floats(len(matrix.alpha)), floats(len(matrix.alpha))
        self.way, self.edge = floats(len(matrix.alpha)), floats(len(matrix.alpha))
        self.y, self.ray = floats(self._height), floats(self._height)
        self._column, self._other = floats(self._height), floats(self._height)
        self._merit = floats(self._height)
        self._ray_rows, self._column_rows = indices(self._height), indices(self._height)
        self._all_rows = np.arange(self._height, dtype=np.intp)
        self.tolerance, self.most_pivots = 1e-9, 1000 + 30 * self._height
        self.pause_at = inf
        self.value = self._reach = self._cost_of_factors = self._cost_of_pivots = 0.0
        self._ray_count = self._factor_entries = self._leaving = self._stalls = 0
        self._is_fresh = self._needs_a_check = self._is_perturbed = False

    def fit(self) -> None:
        """Make room for the matrix's columns."""
        if self.matrix.columns > self.x.shape[0]:
            self._grow()

    def start(self) -> None:
        """Take up the `head`, `y`, `way` and `edge` that the caller has written."""
        self._reach, self._is_perturbed, self._stalls = FAR, False, 0
        for j in range(self.matrix.columns):
            self._shift[j] = 0.0
        self._factorise()
        self._find_duals()
        for block in range(self.matrix.blocks):
            self._make_feasible(block)
        self._find_values()

    def solve(self, limit: float) -> int:
        """Pivot until there is an answer, or the dual objective `value` reaches the limit."""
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
        r, leaving = self._leaving, self.basis.head[self._leaving]
        sign = 1.0 if self.x[leaving] > self.upper[leaving] else -1.0
        bound = self.upper[leaving] if sign > 0 else self.lower[leaving]
        self._find_ray(r, sign)
        self.ratios.collect(self.way, self.reduced, self.lower, self.upper)
        entering = self.ratios.choose(abs(self.x[leaving] - bound) - self.tolerance)
        if entering < 0:
            return self._confirm_ray()
        count = self._find_column(entering)
        pivot, expected = self._column[r], sign * self.matrix.alpha[entering]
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
        """Nothing is violated. That is the optimum, but for shifts and artificial bounds."""
        if self._is_perturbed:
            for j in range(self.matrix.columns):
                self._shift[j] = 0.0
            self._is_perturbed, self._stalls = False, -self.most_pivots
        elif not self._needs_a_check or self._is_fresh and not self._recede():
            return OPTIMAL
        self._refresh(False)
        return _GOING_ON

    def _confirm_ray(self) -> int:
        """No column can mend the leaving row. That stands, but for artificial bounds."""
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
        """CHUZR."""
        best, most = -1, 0.0
        for i in range(self._height):
            if self._merit[i] > most:
                best, most = i, self._merit[i]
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
        count, length = 0, 0.0
        for i in range(self._height):
            self._ray_rows[count] = i
            count += abs(self.ray[i]) > NEGLIGIBLE
        for k in range(count):
            length += self.ray[self._ray_rows[k]] * self.ray[self._ray_rows[k]]
        self._ray_count, self.edge[self.basis.head[r]] = count, length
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
        leaving, pivot = self.basis.head[r], self._column[r]
        for i in range(self._height):
            self._other[i] = self.ray[i]
        self.basis.inverse.solve(self._other)
        move, edge = (self.x[leaving] - bound) / pivot, self.edge[leaving]
        twice = 2.0 if self.matrix.alpha[entering] * pivot > 0 else -2.0  # The ray has a sign.
        for k in range(count):
            i = self._column_rows[k]
            if i != r:
                j, share = self.basis.head[i], self._column[i] / pivot
                self.x[j] -= move * self._column[i]
                longer = share * (share * edge - twice * self._other[i])
                self.edge[j] = max(self.edge[j] + longer, 1e-4)
                self._rate(i)
                self.basis.inverse.add_entry(i, self._column[i])
        self.basis.inverse.finish(r, pivot)
        self.basis.head[r], self.x[leaving], self.way[entering] = entering, bound, 0.0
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
        self._cost_of_pivots, self._factor_entries = 0.0, self.basis.inverse.entries
        self._counter.spend(self._cost_of_factors)

    def _find_duals(self) -> None:
        """Correct the duals, so that each basic column that can move has a reduced cost of 0."""
        for i in range(self._height):
            j, error = self.basis.head[i], 0.0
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
        """A weight has no upper bound to rest at. So if a point is too cheap, the dual of the sum
        gives way, and the basic points are held at 0. Each of those has a double in the block."""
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
        self._is_fresh, self._needs_a_check, self.value = True, False, 0.0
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
        low, high, reduced = self.lower[j], self.upper[j], self.reduced[j]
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
        self.cost, self._shift = grown(self.cost, columns), grown(self._shift, columns)
        self.x, self.reduced = grown(self.x, columns), grown(self.reduced, columns)
        self.way, self.edge = grown(self.way, columns), grown(self.edge, columns)
        self.ratios.fit(len(self.x))
