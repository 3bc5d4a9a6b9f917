"""Price the parts, mix their points, repair the mixture, and merge parts until the gap closes.

With a price on each link, the parts no longer depend on each other. The sum of their bounds, and
of the prices times the links' sides, bounds the whole problem: for any prices, and however early a
part's search stops. What the best prices leave of the gap is closed by merging the parts on which
it sits. One part is the whole tree, so the search ends in a proof.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Generator

import numpy as np

from pwnl import markup
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.search.algorithm import Pausable
from pwnl.search.backoff import Backoff
from pwnl.search.colgen import merging
from pwnl.search.colgen.lagrangian import Lagrangian, Priced
from pwnl.search.colgen.master import Master, MasterSolution
from pwnl.search.colgen.pricing import Pricer
from pwnl.search.colgen.repair import Repairer
from pwnl.search.colgen.state_bounds import tightened_states
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.rolling_horizon import first_multipliers, is_one_window
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.multipliers import StabilisedDuals
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Partition

# Shares of the present gap:
_LOOSENESS = 0.1  # The parts may together stop within this.
_WORTH_A_ROUND = 0.3  # New prices must promise this, or parts merge,
_STILL_RISING, _RECENT = 0.1, 4  # unless so many of the last rounds have gained this.
_WORTH_MORE_NODES = 0.25  # Parts that ran out of nodes must have lost this.

_LEAST_SURPLUS = 0.05  # of the final tolerance; to solve the parts more finely costs too much
_PRIOR = 0.3
_FIRST_NODES = 30
_MOST_ROUNDS, _ROUNDS_IN_A_NODE = 24, 2  # between two merges, and in a new node


class ColumnGeneration:
    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        self._structure, self.context, self._account = structure, context, account
        self._pricer = Pricer(context, account)
        self._planner = Planner(structure, context, account)
        self._spread, self._nodes = structure.partition.problem.spread, _FIRST_NODES
        # Of all the rows: the hull's, and those of the best round.
        self.first_multipliers = self.multipliers = np.zeros(len(structure.scaling.rows))
        self.bound, self.merges, self.has_started = -math.inf, 0, False
        self._best = -math.inf  # the bound of the best round, which the hull's may pass
        self._bests: tuple[float, ...] = ()  # that, after each round since the last merge
        self._surplus = (
            0.0  # by which the master's value passes the cutoff: a proof is then in reach
        )
        self._repairs = Backoff()  # A repair can cost ten times as much as a round.
        self.defers_to_benders = False  # which the caller may say of a chain with one state
        self._makes_plans, self._is_stalled, self._is_new = True, False, False

    @property
    def prior(self) -> float:
        """The hull's bound stands until a round has ended. Where lines cannot carry the states,
        merges must. They are cheap until a part runs out of nodes, and the first gain little."""
        if self._best == -math.inf:
            return _PRIOR
        must_merge = self._lagrangian.partition.ties and not self.defers_to_benders
        is_early = self._nodes == _FIRST_NODES and self.context.x is not None
        return _PRIOR if must_merge and is_early else 0.0

    def run(self) -> Pausable:
        """After `start`, search until the gap closes, or no merge leaves more than one part."""
        context, can_go_on = self.context, True
        while can_go_on and context.is_open:
            context.steps.begin()
            count, action = len(self._lagrangian.subproblems), "price"
            priced, is_promising = yield from self._run_round()
            self._account.memory = sum(self.memory())
            if not context.is_open:
                action = "stop"
            elif not is_promising and not (yield from self._tighten_states()):
                action, can_go_on = "merge", (yield from self._merge())
            context.steps.end(Entry(action, priced.bound, cut=markup.count(count, "subproblem")))

    def start(self, another_try: Pausable) -> Generator[None, None, bool]:
        """If the hull leads to no plan, the caller has another try."""
        context, structure, partition = self.context, self._structure, self._structure.partition
        if structure.is_in_order and (partition := partition.coarsened()).count < 2:
            return False
        context.steps.begin()
        with self._account.running("rolling-horizon"):
            start = yield from first_multipliers(structure, partition, context, self._account)
            self._planner.submit(start.x)
        self.first_multipliers = self.multipliers = start.multipliers
        self.bound, self._estimate = start.bound, start.estimate
        context.raise_bound(self.bound)
        if context.x is None and self.bound < math.inf:
            yield from another_try
        self.has_started = True
        context.steps.end(
            Entry("price", self.bound, cut=markup.count(partition.count, "subproblem"))
        )
        if context.is_open:
            yield
            context.steps.begin()
            self._stabiliser = StabilisedDuals(structure.scaling, start.multipliers, self._gap())
            self._adopt(self._subproblems_of(partition))
            self._has_tried_incumbent_duals, self._first_bound = (
                not self._has_linking_rows,
                context.bound,
            )
        return True

    def settle(self) -> Pausable:
        """Raise the bound of a node of the search on linking variables, while that is cheap."""
        rounds = _ROUNDS_IN_A_NODE if self._is_new else _MOST_ROUNDS
        if self._is_new:
            self._is_new = False
            yield from self._start_node()
        for _ in range(rounds):
            if not self.context.is_open or not (yield from self._run_round())[1]:
                break

    def _start_node(self) -> Pausable:
        """Take the first multipliers from the hull or, if it is too large, the parent's points."""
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
        if not self._is_stalled:
            return True
        return (yield from self._tighten_states()) or (yield from self._merge())

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> ColumnGeneration:
        child = copy.copy(self)
        child.context, child._is_new = context, True
        child._stabiliser, child._best = self._stabiliser.copy(), -math.inf
        child._has_tried_incumbent_duals, child._makes_plans = True, is_fixed_design
        child._repairs = Backoff()
        child._adopt(self._lagrangian.within(bounds))
        return child

    def memory(self) -> MemoryUse:
        return self._lagrangian.memory()

    def learn(self, fixed_design: ColumnGeneration) -> None:
        self._lagrangian.share_points(fixed_design._lagrangian)

    def _run_round(self) -> Generator[None, None, tuple[Priced, bool]]:
        """Return what it has proved, and whether the same parts are worth another."""
        context, priced = self.context, (yield from self._price())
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
        self.bound, self._estimate = max(self.bound, priced.bound), -math.inf
        if priced.bound > self._best:
            self._best, self.multipliers = priced.bound, self._stabiliser.multipliers
        yield
        return priced

    def _try_incumbent_duals(self) -> Generator[None, None, Priced | None]:
        """The duals of a descent are right where the hull's are far off."""
        if not self.context.options.uses("incumbent-duals"):
            return None
        with self._account.running("incumbent-duals"):
            if (multipliers := self._planner.multipliers()) is None:
                return None
        self._has_tried_incumbent_duals, self._stabiliser.multipliers = True, multipliers
        priced = yield from self._price()
        self._stabiliser.return_to(self.multipliers)
        return priced

    def _solve_master(self) -> Generator[None, None, MasterSolution | None]:
        """Solve the master, whose duals are the next prices, and make a plan of its mixture."""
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
                    yield from self._repairer.from_master(lagrangian, master, solution, cost)
        return solution

    def _prepare_another_round(self, solution: MasterSolution | None, unproved: float) -> bool:
        """Return whether the same parts are worth pricing again.

        `unproved` is what the bound lost where parts ran out of nodes.
        """
        self._bests = (*self._bests, self._best)
        gap, allowed = self._gap(), self._allowed_gap()
        self._surplus = solution.value - self.context.cutoff if solution else 0.0
        if unproved > _WORTH_MORE_NODES * gap * self._has_linking_rows:
            self._nodes *= 2
            return True
        if (
            self._best - self._bests[-1 - _RECENT :][0] > _STILL_RISING * gap
            and self._has_linking_rows
        ):
            return True
        if len(self._bests) >= _MOST_ROUNDS:
            return False
        if len(self._bests) == 1 and not self._structure.linking:
            return True  # One point for each part says little.
        attained = self._best + unproved
        # Hard parts are dear to merge, so less will do: down to what their loose solves hide.
        worth = _LOOSENESS + (_WORTH_A_ROUND - _LOOSENESS) * _FIRST_NODES / self._nodes
        promises_much = solution and solution.value + 2 * solution.beyond - attained > worth * gap
        wants_finer_solves = self._allowed_gap() < allowed
        lacks_its_scale = attained < self._first_bound - gap  # The hull's own prices proved more.
        return bool(
            promises_much or (self._has_linking_rows and (wants_finer_solves or lacks_its_scale))
        )

    def _tighten_states(self) -> Generator[None, None, bool]:
        """Return whether the states' ranges have narrowed, and the parts with them."""
        partition = self._lagrangian.partition
        if self._planner.x is None or not self.context.options.uses("state-tightening"):
            return False
        with self._account.running("state-tightening"):
            box = yield from tightened_states(partition, self.context, self._account)
        if box is None:
            return False
        partition = Partition(partition.problem.with_bounds(*box), partition.subproblem_of)
        self._stabiliser.return_to(self.multipliers)
        self._adopt(self._subproblems_of(partition))
        return True

    def _merge(self) -> Generator[None, None, bool]:
        lagrangian, planner = self._lagrangian, self._planner
        cost = lagrangian.cost(self._multipliers())
        if self.context.options.uses("local-repair"):
            with self._account.running("local-repair"):
                blames = merging.blame(lagrangian.subproblems, cost, planner.x)
                yield from self._repairer.improve(lagrangian.partition, blames)
        blames = merging.blame(lagrangian.subproblems, cost, planner.x)
        merged = lagrangian.partition.merged(merging.homes(lagrangian.partition, blames))
        fewest = 1 if self._structure.linking else 2  # One part is for the tree, except in a node.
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
        self._lagrangian, self._bests = lagrangian, ()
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
        """Return how far from their optima the parts may together stop."""
        size = min(abs(self.context.objective), abs(self.context.bound))
        final = self.context.tolerance(size if math.isfinite(size) else 0.0)
        if not self._has_linking_rows:
            return 0.9 * final / (1 + len(self._bests))
        usual = max(0.5 * final, _LOOSENESS * self._gap())
        return min(usual, 0.9 * self._surplus) if self._surplus > _LEAST_SURPLUS * final else usual
