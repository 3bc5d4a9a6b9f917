"""Sequential LP (Griffith and Stewart, 1961): make a relaxed point feasible, and improve it.

Integers stay fixed. Each step linearises the blocks in their present table cells, and solves an LP
with a penalty on violation. The first steps may have a trust region wider than the cell. Later, an
input that is pushed against a *wall*, the edge of its cell, moves on to the next cell, or along the
face beside a hole in the table. The last steps only remove what is left of the violation.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.kernel.local.tangents import Tangents
from pwnl.kernel.model.program import Program
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf, isnan, power, rint

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.model.curves import PRODUCT, TABLE

_FEASIBLE = 1e-9  # the largest violation of a feasible point, in scaled units like all that follow
_CLEAN = 1e-11  # what is aimed for, since a steep table magnifies what is left
_LONGEST_STEP = 1e9  # a trust radius that is in effect no limit
_FIRST_STEP_ON_A_CURVE = 0.1  # the first trust radius of a curve's input
_FIRST_RADIUS = 0.3  # how far the first step may pass its cell, as a share of the axis; it halves
_WIDE_STEPS = 5  # how many steps may pass their cells
_MOST_STEPS = 25  # that improve the objective, in one run
_MOST_THOROUGH_STEPS = 150  # the same, if `is_thorough`
_SETTLING_STEPS = 8  # the most steps that only remove violation
_PENALTY = 1e2  # the cost of a unit of violation at the start of a wide run
_LAST_PENALTY = 1e5  # the cost of a unit of violation when the run has to stay near feasibility
_AT_THE_WALL = 1e-9  # an input within this share of its cell from a wall is at that wall


class Descent:
    """Runs sequential LP from a point, and offers the best feasible point to the incumbent.

    The caller writes each column's `offset` and `scale`. The public methods return whether the
    incumbent has improved.
    """

    @cython.annotation_typing(True)
    def __init__(self, program: Program, incumbent: Incumbent, counter: WorkCounter) -> None:
        self._program = program
        self._blocks = program.blocks
        self.incumbent = incumbent
        self._counter = counter
        self.tangents = Tangents(program, counter)
        self._scales = self.tangents.scales
        self._graphs = self.tangents.graphs
        self.offset = floats(program.width)
        self.scale = self._scales.scale
        self.x = floats(program.width)
        self._best = floats(program.width)
        self._lower, self._upper = floats(program.width), floats(program.width)
        self._low, self._high = floats(program.width), floats(program.width)
        self._radius = floats(program.width)
        self._last_move = floats(program.width)
        self._best_objective = inf
        self.is_thorough = False

    def run(self, start: Array, precision: float, is_wide: bool) -> bool:
        """Call `improve` from Python, and let other threads go on meanwhile."""
        with cython.nogil:
            is_better = self.improve(start, precision, is_wide)
        return is_better

    def improve(self, start: Array, precision: float, is_wide: bool) -> bool:
        """Take steps from `start` until they gain under `precision`, or cannot beat the incumbent.

        With `is_wide`, the first steps may cross table cells.
        """
        target = self.incumbent.objective
        self._begin(start)
        if self._walk_downhill(precision, is_wide):
            self._settle(1e-3 * precision)
        self._offer_best(1e-3 * precision)
        return self.incumbent.objective < target

    def polish(self, start: Array) -> bool:
        """Move a nearly feasible point to a feasible one close by, and offer that."""
        target = self.incumbent.objective
        self._begin(start)
        self._settle(0.0)
        self._offer_best(0.0)
        return self.incumbent.objective < target

    def _walk_downhill(self, precision: float, is_wide: bool) -> bool:
        """Take steps that lower the penalised cost. Return whether the last point is promising."""
        target = self.incumbent.objective
        last_merit = inf
        calm = 0
        hopeless = 0
        penalty = _PENALTY if is_wide else _LAST_PENALTY  # A narrow one stays near feasibility.
        for number in range(_MOST_THOROUGH_STEPS if self.is_thorough else _MOST_STEPS):
            violation = self._linearise()
            if violation <= _CLEAN:
                self._note()
                if self._best_objective - self.incumbent.bound <= precision:
                    return False
            radius = _FIRST_RADIUS * power(0.5, number) if is_wide and number < _WIDE_STEPS else 0.0
            if violation == inf or not self._step(1.0, penalty, radius):
                return False
            objective = self._program.objective(self.x)
            shortfall = self.tangents.shortfall
            merit = objective + penalty * shortfall * self._scales.unit
            gain = abs(last_merit - merit)
            last_merit = merit
            aim = min(target, objective) if shortfall > _FEASIBLE else target
            calm = calm + 1 if gain <= precision else 0
            hopeless = hopeless + 1 if merit - aim > 10 * gain else 0
            if hopeless >= 2 and not self.is_thorough:
                if objective > target or violation > 1e-3 or penalty == _LAST_PENALTY:
                    return False
                penalty = _LAST_PENALTY
                calm = 0
                hopeless = 0
            if calm >= (2 if radius > 0 else 1):
                break
        return True

    def _settle(self, least_gain: float) -> None:
        """Offer the nearest feasible point, and closer ones for as long as they are refused."""
        violation = inf
        for _ in range(_SETTLING_STEPS):
            violation = self._linearise()
            if violation <= _CLEAN:
                self._note()
                if self._offer_best(least_gain) or violation <= 0.01 * _CLEAN:
                    break
            for j in range(self._program.width):
                self._radius[j] = _LONGEST_STEP
            if violation == inf or not self._step(0.0, 1.0, 0.0):
                break
        else:
            violation = self._linearise()
        if _CLEAN < violation <= _FEASIBLE:
            self._note()

    def _note(self) -> None:
        """Remember `x` if it is the best feasible point yet.

        Checking a point takes long, so a run offers only its best.
        """
        objective = self._program.objective(self.x)
        if objective < self._best_objective:
            self._best_objective = objective
            for j in range(self._program.width):
                self._best[j] = self.x[j]

    def _offer_best(self, least_gain: float) -> bool:
        """Offer the remembered point. Return True if it was accepted, or is not worth offering."""
        objective = self._best_objective
        self._best_objective = inf
        if not objective < self.incumbent.objective - least_gain:
            return True
        return self.incumbent.offer(self._best, objective)

    def _begin(self, start: Array) -> None:
        for j in range(self._program.width):
            low, high = self._program.lower[j], self._program.upper[j]
            self.x[j] = min(
                max(rint(start[j]) if self._program.integer[j] else start[j], low), high
            )
            if self._program.integer[j]:
                low = high = self.x[j]
            self._lower[j], self._upper[j] = low, high
            self._radius[j] = _LONGEST_STEP
            self._last_move[j] = 0.0
        for block in range(self._blocks.count):
            self._begin_block(block)
        for j in range(self._program.width):
            self._scales.offset[j] = min(max(self.offset[j], self._lower[j]), self._upper[j])
        # With the integers fixed, a big-M no longer sets the size of its row.
        self._scales.fit_rows(self._lower, self._upper)
        self._scales.fit_cost()
        self.tangents.is_warm = False
        self._best_objective = inf

    def _begin_block(self, block: int) -> None:
        first = self._blocks.first_slot[block]
        width = self._blocks.width[block]
        is_off = self.x[self._blocks.switch[block]] < 0.5
        has_points = self._blocks.low[first + width - 1] <= self._blocks.high[first + width - 1]
        self.tangents.is_on[block] = has_points and not is_off
        for slot in range(first, first + width):
            j = self._blocks.column[slot]
            off = self._blocks.off[slot]
            self._graphs.point[slot] = self.x[j]
            if is_off and not isnan(off):
                self._lower[j], self._upper[j] = max(self._lower[j], off), min(self._upper[j], off)
        if self.tangents.is_on[block]:
            self._graphs.enter_domain(block)
        if self._blocks.kind[block] > PRODUCT:  # A tangent leads far past a curve's lowest point.
            self._radius[self._blocks.column[first]] = _FIRST_STEP_ON_A_CURVE

    def _find_walls(self, radius: float) -> None:
        """Confine each input to its cells, widened by `radius` times the axis."""
        for j in range(self._program.width):
            self._low[j], self._high[j] = self._lower[j], self._upper[j]
        for block in range(self._blocks.count):
            first = self._blocks.first_slot[block]
            for slot in range(
                first, first + self._blocks.dimension[block] * self.tangents.is_on[block]
            ):
                j = self._blocks.column[slot]
                low = self._blocks.low[slot]
                high = self._blocks.high[slot]
                # A step past the cell's walls could land in a hole, so only whole grids allow one.
                room = radius * (high - low) if self._blocks.faces[block] < 0 else 0.0
                self._low[j] = max(self._low[j], self._graphs.wall(slot, False) - room, low)
                self._high[j] = min(self._high[j], self._graphs.wall(slot, True) + room, high)

    def _linearise(self) -> float:
        """Return the violation at x, which is infinite if the cells have no point in common."""
        self._counter.spend(40 * self._blocks.slots + 10 * self._program.rows.column.shape[0] + 500)
        self._find_walls(0.0)
        for j in range(self._program.width):
            if self._low[j] - self._high[j] > _FEASIBLE * self.scale[j]:
                return inf
            self.x[j] = min(max(self.x[j], self._low[j]), self._high[j])
        return self.tangents.linearise(self.x)

    def _step(self, share_of_cost: float, penalty: float, radius: float) -> bool:
        """Solve one LP and move `x`. Return whether the LP was solved."""
        if radius > 0:
            self._find_walls(radius)
        for j in range(self._program.width):
            up, down = max(self._high[j] - self.x[j], 0.0), max(self.x[j] - self._low[j], 0.0)
            self.tangents.room_up[j] = min(up / self.scale[j], self._radius[j])
            self.tangents.room_down[j] = min(down / self.scale[j], self._radius[j])
        if not self.tangents.solve(share_of_cost, penalty):
            self._counter.has_lost_a_descent = True
            return False
        for j in range(self._program.width):
            self._move(j)
        for block in range(self._blocks.count):
            if self.tangents.is_on[block] and self._blocks.kind[block] == TABLE:
                self._follow(block)
        return True

    def _move(self, j: int) -> None:
        """Apply the step to column `j`, and adapt its trust radius."""
        move = self.tangents.move[j]
        at_top = move > 0 and move >= self.tangents.room_up[j] * (1 - 1e-12)
        at_bottom = move < 0 and -move >= self.tangents.room_down[j] * (1 - 1e-12)
        is_held = abs(move) >= self._radius[j] * (1 - 1e-12)
        if (at_top or at_bottom) and not is_held:
            self.x[j] = self._high[j] if at_top else self._low[j]
        else:
            self.x[j] = min(max(self.x[j] + move * self.scale[j], self._low[j]), self._high[j])
        # An input that swings from limit to limit has its optimum in between.
        if self.tangents.is_input(j) and move * self._last_move[j] < 0 and (at_top or at_bottom):
            self._radius[j] = 0.4 * max(abs(move), abs(self._last_move[j]))
        elif is_held:
            self._radius[j] *= 1.5
        if move != 0:
            self._last_move[j] = move
        if (
            self.x[j] >= self._upper[j]
            if self.tangents.push[j] > 0
            else self.x[j] <= self._lower[j]
        ):
            self.tangents.push[j] = 0.0

    def _follow(self, block: int) -> None:
        """Move to the cell that holds x, or to the next one where x is pushed against a wall."""
        first = self._blocks.first_slot[block]
        moves = 0
        for slot in range(first, first + self._blocks.dimension[block]):
            j = self._blocks.column[slot]
            low = self._graphs.wall(slot, False)
            high = self._graphs.wall(slot, True)
            x = self.x[j]
            push = self.tangents.push[j]
            near = _AT_THE_WALL * (high - low) + NOISE * abs(x)
            beyond = (
                near
                if high > low
                else near + _AT_THE_WALL * (self._blocks.high[slot] - self._blocks.low[slot])
            )
            if x > high + near or x < low - near:
                moves += 1
            elif push > 0 and x >= high - near and high < self._blocks.high[slot]:
                x = high + beyond
                moves = moves + 1
            elif push < 0 and x <= low + near and low > self._blocks.low[slot]:
                x = low - beyond
                moves = moves + 1
            elif high > low:
                x = min(max(x, low + near), high - near)
            self._graphs.point[slot] = x
        if moves > 0:
            self._graphs.enter_domain(block)
