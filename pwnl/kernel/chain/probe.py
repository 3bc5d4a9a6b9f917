"""The Benders subproblem of a stage: bound the cost of going from one state to another.

Each of the two states has three columns at the program's end, and an elastic row: state - target +
under - over = 0. With the targets fixed and a penalty on missing them, the targets' reduced costs
give an optimality cut, which is a plane under the stage's cost. With the penalty as the only cost,
they give a feasibility cut, which no feasible pair of states violates.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.model.numbers import Numbers
from pwnl.kernel.tree.tree import Tree
from pwnl.tolerances import ROUNDING

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.model.rows import INTEGRALITY
    from pwnl.kernel.relax.mixtures import LEAST_PRICE

_ROUNDS = 4  # of propagation


class Probe:
    """Solves relaxations of a stage. One probe serves all the stages of one shape, in turn.

    A *node* is the number of a record in the tree, or -1 for a node that is infeasible.
    """

    @cython.annotation_typing(True)
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self._domain = tree.domain
        self._relaxation = tree.relaxation
        self._first = tree.domain.program.width - 6
        self._cost = floats(self._first)
        self._loaded = -1
        self._numbers: Numbers | None = None
        self._relaxation.accuracy = self._counted = 0.0
        self.constant = self.slope_before = self.slope_after = self.miss = 0.0

    def root(self, numbers: Numbers) -> int:
        """Load a new stage, and return its root node."""
        self.turn_to(numbers, self._cost)
        self._loaded = self.tree.records.save(1) if self.tree.restart(False) else -1
        return self._loaded

    def turn_to(self, numbers: Numbers, cost: Array) -> None:
        """Load a stage's numbers, unless they are loaded already, and its cost vector."""
        self.tree.records.release_orphans()
        if numbers is not self._numbers:
            self.tree.take(numbers)
            self._numbers = numbers
            self._loaded = -1
        for j in range(self._first):
            self._cost[j] = cost[j]

    def memory(self) -> float:
        """Return the bytes that the nodes of all its stages take."""
        return self.tree.records.memory()

    def new_work(self) -> float:
        """Return the work that has been done since the last call."""
        before = self._counted
        self._counted = self.tree.counter.work
        return self._counted - before

    def confined(self, node: int, column: int, value: float) -> int:
        """Return a new node: the part of `node` in which a column has the given value."""
        self.tree.records.restore(node)
        self._domain.lower[column] = max(self._domain.lower[column], value)
        self._domain.upper[column] = min(self._domain.upper[column], value)
        return self.propagated()

    def load(self, node: int) -> None:
        """Make a node the tree's present domain, unless it is already."""
        if node != self._loaded:
            self.tree.records.restore(node)
            self._loaded = node

    def release(self, node: int) -> None:
        """Give up one reference to a node."""
        self.tree.records.release(node)
        self._loaded = -1

    def measure(self, node: int, before: float, after: float, share: float, price: float) -> float:
        """Return a lower bound on `share` times the cost, plus `price` times the miss of two
        states.

        The bound is -inf if the LP fails, and inf if the node is infeasible. Otherwise `constant`,
        `slope_before` and `slope_after` become a plane that holds for all other pairs of states
        too, and `miss` becomes the distance by which the relaxed point misses this pair.
        """
        self.load(node)
        for j in range(self._first):
            self._domain.program.cost[j] = share * self._cost[j]
        for k in range(2):
            target = self._first + 3 * k
            self._domain.lower[target] = self._domain.upper[target] = after if k else before
            self._domain.program.cost[target + 1] = self._domain.program.cost[target + 2] = price
        self._relaxation.hull.scales.fit_cost()
        bound = self._relaxation.solve(inf)
        self._free_targets()
        if not self._relaxation.is_solved:
            return bound if bound == inf else -inf
        self.slope_before, self.slope_after = self._slope(self._first), self._slope(self._first + 3)
        at_before, at_after = self.slope_before * before, self.slope_after * after
        rounding = ROUNDING * (abs(at_before) + abs(at_after))
        self.constant = self._relaxation.priced_bound - at_before - at_after - rounding
        self.miss = 0.0
        for j in range(self._first, self._first + 6):
            self.miss += self._relaxation.x[j] if (j - self._first) % 3 else 0.0
        return self._relaxation.priced_bound

    def error(self, worth: float) -> float:
        """Choose a branch for the last relaxed point, and return what its errors may cost.

        The result is infinite if an integer is fractional. An output whose dual price is 0 may
        still affect the state. So each error also adds `worth`, the stage's typical cost, times
        that error's share of the output's scale.
        """
        if self.tree.brancher.choose_integer(self._relaxation.x, INTEGRALITY):
            return inf
        self._relaxation.mixtures.unit = worth / LEAST_PRICE
        return self.tree.brancher.total_size if self.tree.brancher.choose_input() else 0.0

    def pause(self) -> int:
        """Save the present node with the branch that `error` chose, and return its record."""
        return self.tree.records.save(1)

    def child(self, parent: int, upper: bool) -> int:
        """Return the node on the upper or lower side of the branch that `parent` was saved with."""
        self.tree.records.restore(parent)
        self.tree.brancher.apply(upper)
        return self.propagated()

    def propagated(self) -> int:
        """Propagate the present domain, which the caller has tightened, and return it as a node."""
        self._loaded = -1
        if self.tree.propagator.tighten(inf, _ROUNDS):
            self._loaded = self.tree.records.save(1)
        return self._loaded

    def _slope(self, target: int) -> float:
        unit = self._relaxation.hull.scales.unit
        scale = self._relaxation.hull.scales.scale[target]
        return self._relaxation.prices.of_columns[target] * unit / scale

    def _free_targets(self) -> None:
        for k in range(2):
            target = self._first + 3 * k
            self._domain.lower[target] = self._domain.program.lower[target]
            self._domain.upper[target] = self._domain.program.upper[target]
