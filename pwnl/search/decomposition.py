"""The two methods on a problem's parts: prices on any, and lines on a chain.

Where the parts share variables, either method runs in the nodes of a search on those.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from pwnl import limits
from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible
from pwnl.search.chain.choice import best_start
from pwnl.search.chain.lines import BYTES_PER_STAGE
from pwnl.search.chain.sweeps import Sweeps
from pwnl.search.effort import Effort, Pausable
from pwnl.search.parts.rounds import Rounds
from pwnl.search.plans.guesses import guess
from pwnl.search.plans.horizon import propagated, steered_plan
from pwnl.search.plans.improving import Improver
from pwnl.search.plans.planner import Planner
from pwnl.search.shared.branching import Branching
from pwnl.search.state import Search
from pwnl.search.structure.analysis import Structure, relayed, structure_of
from pwnl.search.structure.hubs import Shared
from pwnl.search.structure.layout import Layouts
from pwnl.search.turns import Method, Turn, paced
from pwnl.search.workers.pool import WorkerPool

_WORK_PER_STAGE = 1e6  # the least for which lines give a bound
_WORK_PER_BYTE = 500  # over the budget: a second for each MB, in which prices may do without them
_WORK_PER_WINDOW = 3e6  # by stage: about what a round of windows takes


class _Progress:
    """What a method reports when it pauses, whatever it is running by then."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.method: Rounds | Sweeps | Branching | Improver | None = None

    def turn(self) -> Turn:
        self.effort.claim()
        self.note_bound()
        waits = isinstance(self.method, Improver) and not self.method.has_work()
        promise = self.method.promise if self.method else 0.0
        return Turn(self.effort.work, self.effort.bound, promise, waits)

    def note_bound(self) -> None:
        if self.method:
            self.effort.bound = max(self.effort.bound, self.method.bound)


class Decomposition:
    """The prices come first. The lines take the structure from them, and their first prices."""

    def __init__(self, problem: Problem, hubs: Shared, search: Search) -> None:
        self._problem, self._hubs, self._search = problem, hubs, search
        self._structure: Structure | None = None
        self._rounds: Rounds | None = None
        self._improver: Improver | None = None

    def prices(self, effort: Effort) -> Method:
        return self._paced(self._by_prices, effort)

    def lines(self, effort: Effort) -> Method:
        return self._paced(self._by_lines, effort)

    def start_up_of_lines(self) -> float:
        """The hull's prices serve for the first slopes, but a second store needs better ones."""
        structure, rounds = self._structure, self._rounds
        if not (structure and structure.chain and rounds and rounds.has_started):
            return math.inf
        is_ready = rounds.merges > 0 or structure.sharing or not self._layouts.needs_prices
        stages = structure.partition.count
        excess = max(BYTES_PER_STAGE * stages - limits.KEPT_BYTES, 0.0)
        return _WORK_PER_STAGE * stages + _WORK_PER_BYTE * excess if is_ready else math.inf

    def windows(self, effort: Effort) -> Method:
        return self._paced(self._by_windows, effort)

    def start_up_of_windows(self) -> float:
        """Lines that carry every state and limit find better plans themselves."""
        structure = self._structure
        if not (structure and structure.is_in_order and self._search.x is not None):
            return math.inf
        if self._improver:
            return 0.0 if self._improver.has_work() else math.inf
        work = _WORK_PER_WINDOW * structure.partition.count
        return work if self._layouts.prices_states else math.inf

    def _by_windows(self, progress: _Progress) -> Pausable:
        if self._structure and self._structure.is_in_order:
            progress.method = Improver(self._structure, self._search, progress.effort)
            self._improver = progress.method
            yield from self._improver.run()

    def _paced(self, method: Callable[[_Progress], Pausable], effort: Effort) -> Method:
        progress = _Progress(effort)
        try:
            yield from paced(method(progress), progress.turn)
        finally:
            progress.note_bound()
            effort.end()

    def _by_prices(self, progress: _Progress) -> Pausable:
        search, effort = self._search, progress.effort
        if len(self._hubs.sources) and search.x is None and search.options.uses("guess"):
            with effort.running("guess"):
                guess(self._problem, self._hubs.sources, search)
        with effort.running("structure"):
            one_limit = search.options.uses("one-limit")
            if not (structure := structure_of(self._problem, self._hubs, effort, one_limit)):
                return
            try:
                structure = self._structure = propagated(structure, effort)
            except Infeasible:
                search.raise_bound(math.inf)
                return
            if has_several_states := bool(structure.chain and self._layouts.prices_states):
                structure = relayed(structure)
        with contextlib.closing(WorkerPool(search, effort.threads)) as pool:
            progress.method = self._rounds = Rounds(structure, self._root(structure), effort, pool)
            self._rounds.leaves_it_to_lines = bool(structure.chain) and not has_several_states
            if not (yield from self._rounds.start(self._steer(effort))):
                return
            # In a node, prices and merges cannot keep up with lines that carry all the states.
            if not (structure.sharing and structure.chain and not self._layouts.needs_prices):
                yield from self._run(structure, self._rounds, progress)

    def _steer(self, effort: Effort) -> Pausable:
        structure, search = self._structure, self._search
        if not search.options.uses("steering"):
            return
        if structure and structure.is_in_order and not structure.sharing:
            with effort.running("steering"):
                x = yield from steered_plan(structure.partition, self._layouts, search, effort)
                Planner(structure, search, effort).offer(x)

    def _by_lines(self, progress: _Progress) -> Pausable:
        if not ((structure := self._structure) and structure.chain and self._rounds):
            return
        first, best = self._rounds.first_prices, self._rounds.prices
        price_lists = [best]
        if self._layouts.needs_prices and not np.array_equal(first, best):
            price_lists.append(first)  # The hull's are exact for a linear store.

        def begin(layouts: Layouts, prices: Array) -> Sweeps:
            root = self._root(structure)
            sweeps = Sweeps(structure, layouts, prices, root, progress.effort, pool)
            progress.method = sweeps
            return sweeps

        with contextlib.closing(WorkerPool(self._search, progress.effort.threads)) as pool:
            if sweeps := (yield from best_start(self._layouts, price_lists, begin)):
                yield from self._run(structure, sweeps, progress)

    def _root(self, structure: Structure) -> Search:
        return self._search.node(-math.inf) if structure.sharing else self._search

    def _run(self, structure: Structure, method: Rounds | Sweeps, progress: _Progress) -> Pausable:
        if structure.sharing:
            progress.method = Branching(structure, self._search, progress.effort)
            return progress.method.run(method)
        progress.method = method
        return method.run()

    @functools.cached_property
    def _layouts(self) -> Layouts:
        structure = self._structure
        assert structure and structure.chain
        links = structure.sharing.links if structure.sharing else np.zeros(0, np.intp)
        return Layouts(structure.partition.problem, structure.chain, links)
