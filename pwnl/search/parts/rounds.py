"""Price the parts, mix their points, repair the mixture, and merge parts until the gap closes.

With a price on each link, the parts no longer depend on each other. The sum of their bounds, and
of the prices times the links' sides, bounds the whole problem: for any prices, and however early a
part's search stops. What the best prices leave of the gap is closed by merging the parts on which
it sits. One part is the whole tree, so the search ends in a proof.
"""

import math
from collections.abc import Generator

from pwnl import markup
from pwnl.grid import Array
from pwnl.scaling import Scaling
from pwnl.search.journal import Entry
from pwnl.search.parts import merging
from pwnl.search.parts.lagrangian import Decomposition, Priced
from pwnl.search.parts.master import Market, Mix, Program
from pwnl.search.parts.opening import open_search
from pwnl.search.parts.partition import Partition
from pwnl.search.parts.repair import Planner
from pwnl.search.parts.states import narrowed_states
from pwnl.search.parts.workers import WorkerPool, worker_pool
from pwnl.search.state import Search
from pwnl.search.turns import Method, Steps, Turn, paced

# Shares of the present gap:
_LOOSENESS = 0.1  # The parts may together stop within this.
_WORTH_A_ROUND = 0.5  # New prices must promise this, or parts merge.
_WORTH_A_HULL_ROUND = 0.02  # Less, since it is cheap and every later round starts from its prices.
_SETBACK = 0.5  # Prices that lose this are given up for the best ones.
_WORTH_MORE_NODES = 0.25  # Parts that ran out of nodes must have lost this.

_ASSUMED_GAP = 0.02  # while there is no plan
_NOTHING = 1e-3  # of the objective's scale
_LEAST_ROOM = 0.05  # of the final tolerance; to solve the parts more finely costs too much
_FIRST_NODES = 30
_HULL_ROUNDS = 12
_MOST_ROUNDS = 12  # between two merges


class Pricing:
    def __init__(self, partition: Partition, search: Search, planner: Planner) -> None:
        self._partition, self._search, self._planner = partition, search, planner
        self.prices: Array | None = None  # of all the rows: the best so far
        self.bound, self.rounds = -math.inf, 0  # what they have proved, and when

        self._pool: WorkerPool | None = None

    def run(self) -> Method:
        """Search until the gap closes, or no merge leaves more than one part."""
        return paced(self._steps(), self._report)

    def _report(self) -> Turn:
        return Turn(self._planner.work + (self._pool.work if self._pool else 0.0), self.bound)

    def _steps(self) -> Steps:
        search, planner = self._search, self._planner
        if self._partition.count < 2:
            return
        search.begin_step()
        with worker_pool(search) as self._pool:
            market = yield from self._open(self._pool)
            if search.bound >= search.cutoff:
                return
            search.begin_step()
            whole = Decomposition(self._partition, self._pool)
            rounds = _Rounds(whole, search, self._pool, planner, market)
            while search.bound < search.cutoff and rounds.can_go_on:
                search.begin_step()
                for _ in rounds.run_round():
                    self._take(rounds.bound, rounds.best_prices)
                    yield
                self.rounds += 1

    def _open(self, pool: WorkerPool) -> Generator[None, None, Market]:
        """Take the first bound, prices and plan from the blocks' hulls."""
        partition, search, planner = self._partition, self._search, self._planner
        opening = yield from open_search(partition, search, planner.spend)
        planner.offer(opening.x)
        self.prices, scaling = opening.prices, planner.scaling
        self._take(opening.bound, opening.prices)
        if opening.windows is not None:
            coarse = Decomposition(partition.merged(opening.windows), pool)
            yield from self._across_seams(coarse, Market(scaling, opening.prices, 0.0))
            pool.forget([part.number for part in coarse.parts])
        search.end_step(Entry("price", self.bound, cut=markup.count(partition.count, "part")))
        worth = 10 * _gap(search, scaling) / max(len(partition.links), 1)
        return Market(scaling, self.prices.copy(), worth)

    def _take(self, bound: float, prices: Array) -> None:
        self._search.raise_bound(bound)
        if bound > self.bound:
            self.prices, self.bound = prices, bound

    def _across_seams(self, coarse: Decomposition, market: Market) -> Steps:
        """Each window has set its prices with no thought for later ones.

        So the windows' hulls are priced like parts, until both sides of each seam agree.
        """
        partition, search, planner = coarse.partition, self._search, self._planner
        if planner.x is not None:
            coarse.share(planner.x)
        for _ in range(_HULL_ROUNDS):
            prices = market.prices.copy()
            bound, _ = yield from coarse.price(prices[partition.link_numbers], 0.0, nodes=0)
            for part in coarse.parts:
                part.write_prices(prices, partition.link_numbers)
            self._take(bound, prices)
            has_points = all(len(part.points) for part in coarse.parts)
            if not -math.inf < bound < search.cutoff or not has_points:
                return
            program = Program(partition, coarse.parts, market, planner.spend)
            next_prices, mix = (yield from program.prices()), (yield from program.mix())
            if next_prices is None or mix is None:
                return
            promise = mix.value + mix.beyond - self.bound
            if promise <= _WORTH_A_HULL_ROUND * _gap(search, market.scaling):
                return
            market.move(partition, next_prices)


def _gap(search: Search, scaling: Scaling) -> float:
    if math.isfinite(gap := search.objective - search.bound):
        return gap
    # A hull that gives something for nothing has a bound of 0, which says nothing of sizes.
    size = min(abs(search.objective), abs(search.bound))
    size *= size > _NOTHING * scaling.objective_scale
    return _ASSUMED_GAP * (
        size if 0 < size < math.inf else scaling.objective_scale * len(scaling.cost)
    )


class _Rounds:
    def __init__(
        self,
        whole: Decomposition,
        search: Search,
        pool: WorkerPool,
        planner: Planner,
        market: Market,
    ) -> None:
        self._search, self._pool, self._planner, self._market = search, pool, planner, market
        self._nodes, self.bound = _FIRST_NODES, -math.inf
        self._first_bound = search.bound  # Prices that prove much less have not found their scale.
        self._room = 0.0  # by which the master's value passes the cutoff: a proof is then in reach
        self.best_prices, self._has_tried_the_plans = market.prices, not len(whole.partition.links)
        self.can_go_on = True
        self._adopt(whole)

    def run_round(self) -> Steps:
        search, whole, mix, self._has_gone_back = self._search, self._whole, None, False
        bound, unproved = yield from self._price()
        if not self._has_tried_the_plans and search.bound < search.cutoff:
            if (prices := self._planner.prices()) is not None:
                self._has_tried_the_plans, self._market.prices = True, prices
                bound, unproved = yield from self._price()
                if bound < self.bound:
                    self._market.prices = self.best_prices
        elif bound + unproved < self.bound - _SETBACK * self._gap():
            self._market.go_back(self.best_prices)
            self._has_gone_back = True
        cost = whole.cost(self._prices())
        if search.bound < search.cutoff:
            for part in whole.parts:
                part.prune(cost)
            if (program := (yield from self._move_prices())) and (
                mix := (yield from program.mix())
            ):
                yield from self._planner.from_mix(whole, program, mix, cost)
        action = "stop" if search.bound >= search.cutoff else self._next_move(mix, unproved)
        if action == "merge" and (yield from self._narrow()):
            action = "price"
        elif action == "merge":
            yield from self._merge(mix)
        search.end_step(Entry(action, bound, cut=markup.count(len(whole.parts), "part")))

    def _price(self) -> Generator[None, None, Priced]:
        priced = yield from self._whole.price(self._prices(), self._allowed_gap(), self._nodes)
        self._search.raise_bound(priced.bound)
        if priced.bound > self.bound:
            self.bound, self.best_prices = priced.bound, self._market.prices
        yield
        return priced

    def _adopt(self, whole: Decomposition) -> None:
        self._whole, self._rounds_since_merge = whole, 0
        if self._planner.x is not None:
            whole.share(self._planner.x)

    def _gap(self) -> float:
        return _gap(self._search, self._market.scaling)

    def _prices(self) -> Array:
        return self._market.prices[self._whole.partition.link_numbers]

    def _allowed_gap(self) -> float:
        """Return how far from their optima the parts may together stop."""
        size = min(abs(self._search.objective), abs(self._search.bound))
        final = self._search.tolerance(size if math.isfinite(size) else 0.0)
        if not len(self._whole.partition.links):
            return 0.9 * final / (1 + self._rounds_since_merge)
        usual = max(0.5 * final, _LOOSENESS * self._gap())
        return min(usual, 0.9 * self._room) if self._room > _LEAST_ROOM * final else usual

    def _move_prices(self) -> Generator[None, None, Program | None]:
        whole, partition = self._whole, self._whole.partition
        if self._planner.x is not None:
            whole.share(self._planner.x)
        if not all(len(part.points) for part in whole.parts):
            return None
        program = Program(partition, whole.parts, self._market, self._planner.spend)
        if (prices := (yield from program.prices())) is None:
            return None
        self._market.move(partition, prices)
        return program

    def _next_move(self, mix: Mix | None, unproved: float) -> str:
        """Give the parts more nodes, or else go on pricing, or else merge some."""
        gap, has_links = self._gap(), len(self._whole.partition.links) > 0
        self._rounds_since_merge += 1
        allowed, self._room = self._allowed_gap(), mix.value - self._search.cutoff if mix else 0.0
        if unproved > _WORTH_MORE_NODES * gap * has_links:
            self._nodes *= 2
            return "price"
        promise = mix.value + 2 * mix.beyond - self.bound - unproved if mix else 0.0
        is_worth_a_round = (
            promise > _WORTH_A_ROUND * gap or self._rounds_since_merge == 1 or self._has_gone_back
        )
        is_worth_a_round |= has_links and self._allowed_gap() < allowed
        is_worth_a_round |= has_links and self.bound + unproved < self._first_bound - gap
        if is_worth_a_round and self._rounds_since_merge < _MOST_ROUNDS:
            return "price"
        return "merge"

    def _narrow(self) -> Generator[None, None, bool]:
        """Return whether the states' ranges have narrowed, and the parts with them."""
        partition = self._whole.partition
        if self._planner.x is None:
            return False
        box = yield from narrowed_states(partition, self._search, self._planner.spend)
        if box is None:
            return False
        self._pool.forget([part.number for part in self._whole.parts])
        partition = Partition(partition.problem.with_bounds(*box), partition.labels)
        self._market.prices = self.best_prices
        self._adopt(Decomposition(partition, self._pool))
        return True

    def _merge(self, mix: Mix | None) -> Steps:
        whole, planner = self._whole, self._planner
        cost = whole.cost(self._prices())
        yield from planner.improve(whole.partition, merging.blame(whole.parts, cost, planner.x))
        blames = merging.blame(whole.parts, cost, planner.x)
        homes = merging.homes(whole.partition, whole.parts, mix, blames, self._market.scaling)
        merged = whole.partition.merged(homes)
        self.can_go_on = 1 < merged.count < whole.partition.count
        if self.can_go_on:
            self._adopt(Decomposition(merged, self._pool, whole))
