"""Column generation, in which subproblems merge until the duality gap closes.

With a Lagrange multiplier on each linking constraint, the subproblems are independent. The sum of
their bounds, and of the multipliers times the constraints' sides, bounds the whole problem. That
holds for any multipliers, and however early a subproblem's search stops. One *round* is:

1. Price: solve each subproblem at the multipliers, which gives a bound and new points.
2. Solve the restricted master over all known points. Its duals give the next multipliers.
3. Repair the master's solution into a feasible point.

The subproblems are not convex, so the best multipliers leave a gap. When rounds stop gaining, the
subproblems on which it sits are merged. If only one would be left, the tree finishes the
proof.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Generator

from pwnl import markup
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.backoff import Backoff
from pwnl.search.colgen import merging
from pwnl.search.colgen.lagrangian import Lagrangian, Priced
from pwnl.search.colgen.master import Master, MasterSolution
from pwnl.search.colgen.pricing import Pricer
from pwnl.search.colgen.repair import Repairer
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.rolling_horizon import Start, first_multipliers, is_one_window
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.multipliers import StabilisedDuals
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Partition


class ColumnGeneration:
    """Runs the rounds on one decomposition.

    It also serves as the relaxation in a node of `linking/branching.py`, through `settle`,
    `deepen`, `within`, `learn` and `memory`.
    """

    def __init__(
        self, structure: Structure, start: Start, context: SolveContext, account: Account
    ) -> None:
        self.context = context
        self._structure = structure
        self._account = account
        self._pricer = Pricer(context, account)
        self._planner = Planner(structure, context, account)
        self._spread = structure.partition.problem.spread
        self._nodes = tuning.FIRST_PRICING_NODES
        self.multipliers = start.multipliers  # of all the rows, in the best round
        self.bound = start.bound
        self.merges = 0
        self.defers_to_benders = False  # The caller sets this on a chain with one state.
        self._best = -math.inf  # the best round's bound, which the LP relaxation's may pass
        self._best_by_round: tuple[float, ...] = ()  # since the last merge
        self._surplus = 0.0  # by which the master's value passes the cutoff, so a proof is in reach
        self._repairs = Backoff()  # A repair can cost ten times as much as a round.
        self._makes_plans = True
        self._is_stalled = False
        # Whether it stands for a node that has had no round yet.
        self._is_new = bool(structure.linking)
        self._estimate = start.estimate
        self._stabiliser = StabilisedDuals(structure.scaling, start.multipliers, self._gap())
        self._adopt(self._subproblems_of(structure.first_partition))
        self._has_tried_incumbent_duals = not self._has_linking_rows
        self._first_bound = context.bound

    @property
    def prior(self) -> float:
        """The progress rate that it expects, although its bound does not show that yet.

        The bound stands still until the first round has ended. And where Benders cannot carry all
        the states, merging has to close the gap: the first merges gain little, but they are cheap.
        """
        if self._best == -math.inf:
            return tuning.COLGEN_PRIOR
        must_merge = self._lagrangian.partition.ties and not self.defers_to_benders
        is_early = self._nodes == tuning.FIRST_PRICING_NODES and self.context.x is not None
        return tuning.COLGEN_PRIOR if must_merge and is_early else 0.0

    def run(self) -> Pausable:
        """Run rounds and merges until the gap closes, or a merge would leave one subproblem."""
        context, can_go_on = self.context, True
        while can_go_on and context.is_open:
            context.steps.begin()
            count, action = len(self._lagrangian.subproblems), "price"
            priced, is_promising = yield from self._run_round()
            self._account.memory = sum(self.memory())
            if not context.is_open:
                action = "stop"
            elif not is_promising:
                action, can_go_on = "merge", (yield from self._merge())
            context.steps.end(Entry(action, priced.bound, cut=markup.count(count, "subproblem")))

    def settle(self) -> Pausable:
        """Raise the bound of a node of the search on linking variables, while that is cheap."""
        rounds = tuning.ROUNDS_IN_A_NODE if self._is_new else tuning.MOST_ROUNDS
        if self._is_new:
            self._is_new = False
            yield from self._start_node()
        for _ in range(rounds):
            if not self.context.is_open or not (yield from self._run_round())[1]:
                break

    def _start_node(self) -> Pausable:
        """Update the multipliers for a new node, from its own LP if that is small.

        Otherwise a child solves the master on its parent's points, and a fixed design keeps them.
        """
        structure, partition = self._structure, self._lagrangian.partition
        if is_one_window(partition.problem):
            start = yield from first_multipliers(structure, partition, self.context, self._account)
            self._planner.submit(start.x)
            self.context.raise_bound(start.bound)
            self._stabiliser = StabilisedDuals(structure.scaling, start.multipliers, self._gap())
            yield
        elif not self._makes_plans:
            yield from self._solve_master()

    def deepen(self) -> Generator[None, None, bool]:
        """Merge subproblems if the rounds have stalled. Return whether it can go on."""
        return not self._is_stalled or (yield from self._merge())

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> ColumnGeneration:
        """Return a copy for a child node, which keeps the points and bounds that still hold."""
        child = copy.copy(self)
        child.context = context
        child._is_new = True
        child._stabiliser = self._stabiliser.copy()
        child._best = -math.inf
        child._has_tried_incumbent_duals = True
        child._makes_plans = is_fixed_design
        child._repairs = Backoff()
        child._adopt(self._lagrangian.within(bounds))
        return child

    def memory(self) -> MemoryUse:
        """Return the bytes of the subproblems' points and trees."""
        return self._lagrangian.memory()

    def learn(self, fixed_design: ColumnGeneration) -> None:
        """Add the points that the node's fixed-design subproblem has found, as columns."""
        self._lagrangian.share_points(fixed_design._lagrangian)

    def _run_round(self) -> Generator[None, None, tuple[Priced, bool]]:
        """Run one round. Return its bound, and whether the same subproblems are worth another."""
        context = self.context
        priced = yield from self._price()
        if not self._has_tried_incumbent_duals and context.is_open:
            priced = (yield from self._try_incumbent_duals()) or priced
        solution = (yield from self._solve_master()) if context.is_open else None
        is_open = context.is_open
        self._is_stalled = not (is_open and self._prepare_another_round(solution, priced.unproved))
        return priced, not self._is_stalled

    def _price(self) -> Generator[None, None, Priced]:
        priced = yield from self._lagrangian.price(
            self._multipliers(), self._allowed_gap(), self._nodes
        )
        self.context.raise_bound(priced.bound)
        self.bound = max(self.bound, priced.bound)
        self._estimate = -math.inf
        if priced.bound > self._best:
            self._best, self.multipliers = priced.bound, self._stabiliser.multipliers
        yield
        return priced

    def _try_incumbent_duals(self) -> Generator[None, None, Priced | None]:
        """Price at the incumbent's local duals, which are often right where the LP's are not."""
        if not self.context.options.uses("incumbent-duals"):
            return None
        with self._account.running("incumbent-duals"):
            if (multipliers := self._planner.multipliers()) is None:
                return None
        self._has_tried_incumbent_duals = True
        self._stabiliser.multipliers = multipliers
        priced = yield from self._price()
        self._stabiliser.return_to(self.multipliers)
        return priced

    def _solve_master(self) -> Generator[None, None, MasterSolution | None]:
        """Solve the master for the next multipliers, and repair its solution into a plan."""
        lagrangian, cost = self._lagrangian, self._lagrangian.cost(self._multipliers())
        for subproblem in lagrangian.subproblems:
            self.context.clock.check()
            subproblem.prune(cost)
        if self._planner.x is not None:
            lagrangian.share(self._planner.x)
        if not all(len(subproblem.points) for subproblem in lagrangian.subproblems):
            return None
        linking_rows = lagrangian.partition.linking_numbers
        self._stabiliser.judge(lambda multipliers: lagrangian.value(multipliers[linking_rows]))
        master = Master(
            lagrangian.partition, lagrangian.subproblems, self._stabiliser, self._account
        )
        if (solution := (yield from master.solve())) is not None:
            self._stabiliser.propose(linking_rows, solution.multipliers, solution.value)
            if self._makes_plans and self._repairs.is_due(self._account):
                with self._repairs.attempt(self.context, self._account):
                    yield from self._repairer.from_master(lagrangian, solution, cost)
        return solution

    def _prepare_another_round(self, solution: MasterSolution | None, unproved: float) -> bool:
        """Adjust the node limit, and return whether the same subproblems are worth pricing again.

        `unproved` is what the bound lost where subproblems reached their node limits.
        """
        self._best_by_round = (*self._best_by_round, self._best)
        gap, allowed = self._gap(), self._allowed_gap()
        self._surplus = solution.value - self.context.cutoff if solution else 0.0
        if unproved > tuning.WORTH_MORE_NODES * gap * self._has_linking_rows:
            self._nodes *= 2
            return True
        recent_gain = self._best - self._best_by_round[-1 - tuning.RECENT_ROUNDS :][0]
        if recent_gain > tuning.STILL_RISING * gap and self._has_linking_rows:
            return True
        if len(self._best_by_round) >= tuning.MOST_ROUNDS:
            return False
        if len(self._best_by_round) == 1 and not self._structure.linking:
            return True  # One point for each subproblem says little.
        attained = self._best + unproved
        # Hard subproblems are dear to merge, so for them a smaller gain is worth another round.
        worth = (
            tuning.PRICING_GAP
            + (tuning.WORTH_A_ROUND - tuning.PRICING_GAP) * tuning.FIRST_PRICING_NODES / self._nodes
        )
        promises_much = solution and solution.value + 2 * solution.beyond - attained > worth * gap
        wants_finer_solves = self._allowed_gap() < allowed
        is_far_behind = attained < self._first_bound - gap  # The LP's duals proved much more.
        return bool(
            promises_much or (self._has_linking_rows and (wants_finer_solves or is_far_behind))
        )

    def _merge(self) -> Generator[None, None, bool]:
        """Merge the pairs of subproblems that carry the gap. Return whether any merged."""
        lagrangian, planner = self._lagrangian, self._planner
        cost = lagrangian.cost(self._multipliers())
        if self.context.options.uses("local-repair"):
            with self._account.running("local-repair"):
                shares = merging.gap_shares(lagrangian.subproblems, cost, planner.x)
                yield from self._repairer.improve(lagrangian.partition, shares)
        shares = merging.gap_shares(lagrangian.subproblems, cost, planner.x)
        merged = lagrangian.partition.merged(merging.homes(lagrangian.partition, shares))
        # A single subproblem is the whole problem, which is left to the tree, except in a node.
        fewest = 1 if self._structure.linking else 2
        if has_merged := fewest <= merged.count < lagrangian.partition.count:
            self._adopt(self._subproblems_of(merged, lagrangian))
        self._stabiliser.return_to(self._stabiliser.centre)
        self.merges += 1
        return has_merged

    def _subproblems_of(
        self, partition: Partition, earlier: Lagrangian | None = None
    ) -> Lagrangian:
        return Lagrangian(
            partition, self._structure.copied_from, self._pricer, self._account, earlier
        )

    def _adopt(self, lagrangian: Lagrangian) -> None:
        self._lagrangian = lagrangian
        self._best_by_round = ()
        self._has_linking_rows = len(lagrangian.partition.linking_rows) > 0
        if self._planner.x is not None:
            lagrangian.share(self._planner.x)

    def _gap(self) -> float:
        return self.context.gap_from(max(self.context.bound, self._estimate), self._spread)

    @property
    def _repairer(self) -> Repairer:
        return Repairer(self._planner, self.context, self._account)

    def _multipliers(self) -> Array:
        return self._stabiliser.multipliers[self._lagrangian.partition.linking_numbers]

    def _allowed_gap(self) -> float:
        """Return how far from their optima the subproblems may together stop."""
        size = min(abs(self.context.objective), abs(self.context.bound))
        final = self.context.tolerance(size if math.isfinite(size) else 0.0)
        if not self._has_linking_rows:
            return 0.9 * final / (1 + len(self._best_by_round))
        usual = max(0.5 * final, tuning.PRICING_GAP * self._gap())
        return (
            min(usual, 0.9 * self._surplus)
            if self._surplus > tuning.LEAST_SURPLUS * final
            else usual
        )
