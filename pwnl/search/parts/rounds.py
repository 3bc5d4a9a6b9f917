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
from pwnl.search.ledger import Account
from pwnl.search.memory import Kept
from pwnl.search.multipliers import Multipliers
from pwnl.search.parts import merging
from pwnl.search.parts.lagrangian import Lagrangian, Priced
from pwnl.search.parts.master import Master, Mix
from pwnl.search.parts.pricing import Pricer
from pwnl.search.parts.repair import Repairer
from pwnl.search.parts.states import narrowed_states
from pwnl.search.plans.horizon import first_prices, is_one_window
from pwnl.search.plans.planner import Planner
from pwnl.search.report.log import Entry
from pwnl.search.state import Search
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.partition import Partition

# Shares of the present gap:
_LOOSENESS = 0.1  # The parts may together stop within this.
_WORTH_A_ROUND = 0.3  # New prices must promise this, or parts merge,
_STILL_RISING, _RECENT = 0.1, 4  # unless so many of the last rounds have gained this.
_WORTH_MORE_NODES = 0.25  # Parts that ran out of nodes must have lost this.

_LEAST_ROOM = 0.05  # of the final tolerance; to solve the parts more finely costs too much
_PROMISE = 0.3
_FIRST_NODES = 30
_MOST_ROUNDS, _ROUNDS_IN_A_NODE = 24, 2  # between two merges, and in a new node


class Rounds:
    def __init__(self, structure: Structure, search: Search, account: Account) -> None:
        self._structure, self.search, self._account = structure, search, account
        self._pricer = Pricer(search, account)
        self._planner = Planner(structure, search, account)
        self._spread, self._nodes = structure.partition.problem.spread, _FIRST_NODES
        # Of all the rows: the hull's, and those of the best round.
        self.first_prices = self.prices = np.zeros(len(structure.scaling.rows))
        self.bound, self.merges, self.has_started = -math.inf, 0, False
        self._best = -math.inf  # the bound of the best round, which the hull's may pass
        self._bests: tuple[float, ...] = ()  # that, after each round since the last merge
        self._room = 0.0  # by which the master's value passes the cutoff: a proof is then in reach
        self._repairs = Backoff()  # A repair can cost ten times as much as a round.
        self.leaves_it_to_lines = False  # which the caller may say of a chain with one state
        self._makes_plans, self._is_stalled, self._is_new = True, False, False

    @property
    def promise(self) -> float:
        """The hull's bound stands until a round has ended. Where lines cannot carry the states,
        merges must. They are cheap until a part runs out of nodes, and the first gain little."""
        if self._best == -math.inf:
            return _PROMISE
        must_merge = self._whole.partition.ties and not self.leaves_it_to_lines
        is_early = self._nodes == _FIRST_NODES and self.search.x is not None
        return _PROMISE if must_merge and is_early else 0.0

    def run(self) -> Pausable:
        """After `start`, search until the gap closes, or no merge leaves more than one part."""
        search, can_go_on = self.search, True
        while can_go_on and search.is_open:
            search.steps.begin()
            count, action = len(self._whole.parts), "price"
            priced, is_promising = yield from self._run_round()
            self._account.memory = sum(self.memory())
            if not search.is_open:
                action = "stop"
            elif not is_promising and not (yield from self._narrow()):
                action, can_go_on = "merge", (yield from self._merge())
            search.steps.end(Entry(action, priced.bound, cut=markup.count(count, "part")))

    def start(self, another_try: Pausable) -> Generator[None, None, bool]:
        """If the hull leads to no plan, the caller has another try."""
        search, structure, partition = self.search, self._structure, self._structure.partition
        if structure.is_in_order and (partition := partition.coarsened()).count < 2:
            return False
        search.steps.begin()
        with self._account.running("horizon"):
            start = yield from first_prices(structure, partition, search, self._account)
            self._planner.offer(start.x)
        self.first_prices = self.prices = start.prices
        self.bound, self._estimate = start.bound, start.estimate
        search.raise_bound(self.bound)
        if search.x is None and self.bound < math.inf:
            yield from another_try
        self.has_started = True
        search.steps.end(Entry("price", self.bound, cut=markup.count(partition.count, "part")))
        if search.is_open:
            yield
            search.steps.begin()
            self._multipliers = Multipliers(structure.scaling, start.prices, self._gap())
            self._adopt(self._parts_of(partition))
            self._has_tried_the_plans_prices, self._first_bound = not self._has_links, search.bound
        return True

    def settle(self) -> Pausable:
        """Raise the bound of a node of the search on linking variables, while that is cheap."""
        rounds = _ROUNDS_IN_A_NODE if self._is_new else _MOST_ROUNDS
        if self._is_new:
            self._is_new = False
            yield from self._start_node()
        for _ in range(rounds):
            if not self.search.is_open or not (yield from self._run_round())[1]:
                break

    def _start_node(self) -> Pausable:
        """Take the first multipliers from the hull or, if it is too large, the parent's points."""
        structure, partition = self._structure, self._whole.partition
        if is_one_window(partition.problem):
            start = yield from first_prices(structure, partition, self.search, self._account)
            self._planner.offer(start.x)
            self.search.raise_bound(start.bound)
            self._multipliers = Multipliers(structure.scaling, start.prices, self._gap())
            yield
        elif not self._makes_plans:
            yield from self._mix_and_repair()

    def deepen(self) -> Generator[None, None, bool]:
        if not self._is_stalled:
            return True
        return (yield from self._narrow()) or (yield from self._merge())

    def within(self, bounds: Box, search: Search, is_twin: bool) -> Rounds:
        child = copy.copy(self)
        child.search, child._is_new = search, True
        child._multipliers, child._best = self._multipliers.copy(), -math.inf
        child._has_tried_the_plans_prices, child._makes_plans = True, is_twin
        child._repairs = Backoff()
        child._adopt(self._whole.within(bounds))
        return child

    def memory(self) -> Kept:
        return self._whole.memory()

    def learn(self, twin: Rounds) -> None:
        self._whole.share_points(twin._whole)

    def _run_round(self) -> Generator[None, None, tuple[Priced, bool]]:
        """Return what it has proved, and whether the same parts are worth another."""
        search, priced = self.search, (yield from self._price())
        if not self._has_tried_the_plans_prices and search.is_open:
            priced = (yield from self._try_the_plans_prices()) or priced
        mix = (yield from self._mix_and_repair()) if search.is_open else None
        is_open = search.is_open
        self._is_stalled = not (is_open and self._prepare_another_round(mix, priced.unproved))
        return priced, not self._is_stalled

    def _price(self) -> Generator[None, None, Priced]:
        priced = yield from self._whole.price(self._prices(), self._allowed_gap(), self._nodes)
        self.search.raise_bound(priced.bound)
        self.bound, self._estimate = max(self.bound, priced.bound), -math.inf
        if priced.bound > self._best:
            self._best, self.prices = priced.bound, self._multipliers.prices
        yield
        return priced

    def _try_the_plans_prices(self) -> Generator[None, None, Priced | None]:
        """The duals of a descent are right where the hull's are far off."""
        if not self.search.options.uses("plan-prices"):
            return None
        with self._account.running("plan-prices"):
            if (prices := self._planner.prices()) is None:
                return None
        self._has_tried_the_plans_prices, self._multipliers.prices = True, prices
        priced = yield from self._price()
        self._multipliers.return_to(self.prices)
        return priced

    def _mix_and_repair(self) -> Generator[None, None, Mix | None]:
        """Solve the master, whose duals are the next prices, and make a plan of its mixture."""
        whole, cost = self._whole, self._whole.cost(self._prices())
        for part in whole.parts:
            self.search.clock.check()
            part.prune(cost)
        if self._planner.x is not None:
            whole.share(self._planner.x)
        if not all(len(part.points) for part in whole.parts):
            return None
        links = whole.partition.link_numbers
        self._multipliers.judge(lambda prices: whole.value(prices[links]))
        master = Master(whole.partition, whole.parts, self._multipliers, self._account)
        if (mix := (yield from master.solve())) is not None:
            self._multipliers.propose(links, mix.prices, mix.value)
            if self._makes_plans and self._repairs.is_due(self._account):
                with self._repairs.attempt(self.search, self._account):
                    yield from self._repairer.from_mix(whole, master, mix, cost)
        return mix

    def _prepare_another_round(self, mix: Mix | None, unproved: float) -> bool:
        """Return whether the same parts are worth pricing again.

        `unproved` is what the bound lost where parts ran out of nodes.
        """
        self._bests = (*self._bests, self._best)
        gap, allowed = self._gap(), self._allowed_gap()
        self._room = mix.value - self.search.cutoff if mix else 0.0
        if unproved > _WORTH_MORE_NODES * gap * self._has_links:
            self._nodes *= 2
            return True
        if self._best - self._bests[-1 - _RECENT :][0] > _STILL_RISING * gap and self._has_links:
            return True
        if len(self._bests) >= _MOST_ROUNDS:
            return False
        if len(self._bests) == 1 and not self._structure.sharing:
            return True  # One point for each part says little.
        attained = self._best + unproved
        # Hard parts are dear to merge, so less will do: down to what their loose solves hide.
        worth = _LOOSENESS + (_WORTH_A_ROUND - _LOOSENESS) * _FIRST_NODES / self._nodes
        promises_much = mix and mix.value + 2 * mix.beyond - attained > worth * gap
        wants_finer_solves = self._allowed_gap() < allowed
        lacks_its_scale = attained < self._first_bound - gap  # The hull's own prices proved more.
        return bool(promises_much or (self._has_links and (wants_finer_solves or lacks_its_scale)))

    def _narrow(self) -> Generator[None, None, bool]:
        """Return whether the states' ranges have narrowed, and the parts with them."""
        partition = self._whole.partition
        if self._planner.x is None or not self.search.options.uses("narrowing"):
            return False
        with self._account.running("narrowing"):
            box = yield from narrowed_states(partition, self.search, self._account)
        if box is None:
            return False
        partition = Partition(partition.problem.with_bounds(*box), partition.part_of)
        self._multipliers.return_to(self.prices)
        self._adopt(self._parts_of(partition))
        return True

    def _merge(self) -> Generator[None, None, bool]:
        whole, planner = self._whole, self._planner
        cost = whole.cost(self._prices())
        if self.search.options.uses("improving"):
            with self._account.running("improving"):
                blames = merging.blame(whole.parts, cost, planner.x)
                yield from self._repairer.improve(whole.partition, blames)
        blames = merging.blame(whole.parts, cost, planner.x)
        merged = whole.partition.merged(merging.homes(whole.partition, blames))
        fewest = 1 if self._structure.sharing else 2  # One part is for the tree, except in a node.
        if has_merged := fewest <= merged.count < whole.partition.count:
            self._adopt(self._parts_of(merged, whole))
        self._multipliers.return_to(self._multipliers.centre)
        self.merges += 1
        return has_merged

    def _parts_of(self, partition: Partition, earlier: Lagrangian | None = None) -> Lagrangian:
        return Lagrangian(
            partition, self._structure.copied_from, self._pricer, self._account, earlier
        )

    def _adopt(self, whole: Lagrangian) -> None:
        self._whole, self._bests = whole, ()
        self._has_links = len(whole.partition.links) > 0
        if self._planner.x is not None:
            whole.share(self._planner.x)

    def _gap(self) -> float:
        return self.search.gap_from(max(self.search.bound, self._estimate), self._spread)

    @property
    def _repairer(self) -> Repairer:
        return Repairer(self._planner, self.search, self._account)

    def _prices(self) -> Array:
        return self._multipliers.prices[self._whole.partition.link_numbers]

    def _allowed_gap(self) -> float:
        """Return how far from their optima the parts may together stop."""
        size = min(abs(self.search.objective), abs(self.search.bound))
        final = self.search.tolerance(size if math.isfinite(size) else 0.0)
        if not self._has_links:
            return 0.9 * final / (1 + len(self._bests))
        usual = max(0.5 * final, _LOOSENESS * self._gap())
        return min(usual, 0.9 * self._room) if self._room > _LEAST_ROOM * final else usual
