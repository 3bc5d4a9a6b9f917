"""The three algorithms of `method="parts"`, which work on a decomposition of the problem.

Column generation applies to any. It finds the decomposition and the first multipliers, on which the
other two build: nested Benders decomposition on a chain, and fix-and-optimise along it. Where the
subproblems share linking variables, either of the first two runs in the nodes of a search on those.
The code of each is loaded only once it runs.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from pwnl import limits
from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.state import Search
from pwnl.search.structure.hubs import Shared

if TYPE_CHECKING:
    from pwnl.search.chain.sweeps import Sweeps
    from pwnl.search.parts.rounds import Rounds
    from pwnl.search.plans.improving import Improver
    from pwnl.search.shared.branching import Branching
    from pwnl.search.structure.analysis import Structure
    from pwnl.search.structure.layout import Layouts

_WORK_PER_STAGE = 1e6  # the least for which lines give a bound
_WORK_PER_BYTE = 500  # over the budget: a second for each MB, in which prices may do without them
_WORK_PER_WINDOW = 3e6  # by stage: about what a round of windows takes


class _OnParts(Algorithm):
    """An algorithm that bounds a decomposed problem, by itself or in the nodes of a search."""

    method = "parts"

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._running: Rounds | Sweeps | Branching | None = None
        self._bound = -math.inf
        self._most_bytes = math.inf

    def progress(self) -> Progress:
        if not self._running:
            return Progress(self._bound)
        self._bound = max(self._bound, self._running.bound)
        return Progress(self._bound, self._running.promise, self.account.memory)

    def shrink(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes

    def _root(self, structure: Structure) -> Search:
        """With linking variables, the first relaxation is only the root of the search on those."""
        return self.search.node(-math.inf) if structure.sharing else self.search

    def _run(self, structure: Structure, relaxation: Rounds | Sweeps) -> Pausable:
        from pwnl.search.shared.branching import Branching

        if structure.sharing:
            self._running = Branching(
                structure, self.search, lambda: self._most_bytes, self.account
            )
            return self._running.run(relaxation)
        self._running = relaxation
        return relaxation.run()


class Prices(_OnParts):
    """Column generation, with the detection of the structure before it."""

    name = "prices"

    def __init__(self, problem: Problem, hubs: Shared, search: Search) -> None:
        super().__init__(search)
        self._problem = problem
        self._hubs = hubs
        self.structure: Structure | None = None
        self.rounds: Rounds | None = None

    @property
    def may_be_a_chain(self) -> bool:
        """Whether the problem is a chain, or that has not been looked into yet."""
        return bool(self.structure.chain) if self.structure else not self.has_ended

    @functools.cached_property
    def layouts(self) -> Layouts:
        """The stages of the chain."""
        from pwnl.search.structure.layout import Layouts

        structure = self.structure
        assert structure and structure.chain
        links = structure.sharing.links if structure.sharing else np.zeros(0, np.intp)
        return Layouts(structure.partition.problem, structure.chain, links)

    def setup_cost(self) -> float:
        return 1e7 + 1e4 * self._problem.height + 300 * self._problem.grid_points

    def steps(self) -> Pausable:
        from pwnl.search.parts.rounds import Rounds
        from pwnl.search.plans.horizon import propagated
        from pwnl.search.structure.analysis import relayed, structure_of

        search, account = self.search, self.account
        with account.running("structure"):
            one_limit = search.options.uses("one-limit")
            if not (structure := structure_of(self._problem, self._hubs, account, one_limit)):
                return
            try:
                structure = self.structure = propagated(structure, account)
            except Infeasible:
                search.raise_bound(math.inf)
                return
            if has_several_states := bool(structure.chain and self.layouts.prices_states):
                structure = relayed(structure)
        self._running = self.rounds = Rounds(structure, self._root(structure), account)
        self.rounds.leaves_it_to_lines = bool(structure.chain) and not has_several_states
        if not (yield from self.rounds.start(self._steer())):
            return
        # In a node, it cannot keep up with value-function cuts that carry all the states.
        if not (structure.sharing and structure.chain and not self.layouts.needs_prices):
            yield from self._run(structure, self.rounds)

    def _steer(self) -> Pausable:
        """Look for a first plan by a rolling horizon with terminal penalties."""
        from pwnl.search.plans.horizon import steered_plan
        from pwnl.search.plans.planner import Planner

        structure, search, account = self.structure, self.search, self.account
        applies = structure and structure.is_in_order and not structure.sharing
        if structure and applies and search.options.uses("steering"):
            with account.running("steering"):
                x = yield from steered_plan(structure.partition, self.layouts, search, account)
                Planner(structure, search, account).offer(x)


class Lines(_OnParts):
    """Nested Benders decomposition, which begins with column generation's multipliers."""

    name = "lines"

    def __init__(self, prices: Prices) -> None:
        super().__init__(prices.search)
        self._prices = prices

    def setup_cost(self) -> float:
        """The hull's multipliers serve for the initial slopes, but a second store needs better."""
        structure, rounds = self._prices.structure, self._prices.rounds
        if not (structure and structure.chain and rounds and rounds.has_started):
            return math.inf
        if not (rounds.merges > 0 or structure.sharing or not self._prices.layouts.needs_prices):
            return math.inf
        from pwnl.search.chain.lines import BYTES_PER_STAGE

        stages = structure.partition.count
        excess = max(BYTES_PER_STAGE * stages - limits.KEPT_BYTES, 0.0)
        return _WORK_PER_STAGE * stages + _WORK_PER_BYTE * excess

    def steps(self) -> Pausable:
        from pwnl.search.chain.choice import best_start
        from pwnl.search.chain.sweeps import Sweeps

        structure, rounds = self._prices.structure, self._prices.rounds
        if not (structure and structure.chain and rounds):
            return
        price_lists = [rounds.prices]
        is_other = not np.array_equal(rounds.first_prices, rounds.prices)
        if self._prices.layouts.needs_prices and is_other:
            price_lists.append(rounds.first_prices)  # The hull's are exact for a linear store.

        def begin(layouts: Layouts, prices: Array) -> Sweeps:
            self._running = Sweeps(structure, layouts, prices, self._root(structure), self.account)
            return self._running

        if sweeps := (yield from best_start(self._prices.layouts, price_lists, begin)):
            yield from self._run(structure, sweeps)


class Windows(Algorithm):
    """Fix-and-optimise along a chain, which improves the incumbent."""

    name = "windows"
    method = "parts"

    def __init__(self, prices: Prices) -> None:
        super().__init__(prices.search)
        self._prices = prices
        self._improver: Improver | None = None

    def setup_cost(self) -> float:
        """Cuts that carry every state and every limit lead to better plans by themselves."""
        structure = self._prices.structure
        if not (structure and structure.is_in_order and self.search.x is not None):
            return math.inf
        if self._improver:
            return 0.0 if self._improver.has_work() else math.inf
        work = _WORK_PER_WINDOW * structure.partition.count
        return work if self._prices.layouts.prices_states else math.inf

    def steps(self) -> Pausable:
        from pwnl.search.plans.improving import Improver

        if (structure := self._prices.structure) and structure.is_in_order:
            self._improver = Improver(structure, self.search, self.account)
            yield from self._improver.run()

    def progress(self) -> Progress:
        if not self._improver:
            return Progress()
        return Progress(promise=self._improver.promise, is_idle=not self._improver.has_work())
