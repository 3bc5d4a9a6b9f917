"""An algorithm portfolio: several algorithms take time slices on one incumbent and one bound.

An algorithm's *progress rate* is the share of its own gap that it has closed since it had done half
its work, or since it stood where the next best stands now. Its *prior*, the rate that it expects,
counts if that is more. Both count less once its own bound has stalled. Work is shared out in
proportion to the rates, and nobody gets less than a fixed share of the leader's. While there is no
incumbent, an algorithm that expects to find one goes first. Work is counted, not timed, so a solve
keeps its course.

The one policy for memory is here too. An algorithm may use what the others leave of the limit.
Unless it has done the most work, it is asked to shrink to a fixed share.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from pwnl import limits
from pwnl.search import memory, tuning
from pwnl.search.algorithm import Algorithm, Progress
from pwnl.search.context import SolveContext
from pwnl.search.faults import surviving


class _Entry:
    """An algorithm in the portfolio, with its record."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm
        self.steps = algorithm.steps()
        self.progress = Progress()
        self.bounds = [(0.0, -math.inf)]  # its work and its bound, after each time slice
        self._head_start = 0.0  # the work that another did for it, if it begins with a bound

    @property
    def work(self) -> float:
        """All the work that the algorithm has done."""
        return self.algorithm.account.work

    def due_at(self, share: float) -> float:
        """Return how much work the leader must have done before this one's next time slice."""
        if self.algorithm.is_urgent():
            return 0.0
        if not self.work:
            return self.algorithm.setup_cost() / share
        return (1 + self.algorithm.slice_growth) * self.work / share

    def rate(self, target: float, rival: float) -> float | None:
        """Return its progress rate towards a target, or None if it is too early to tell."""
        bound = self.progress.bound
        halfway = 0.5 * (self.work - self._head_start)
        earlier = (old for work, old in reversed(self.bounds) if work <= halfway)
        if (before := next(earlier)) == -math.inf:  # Its first bound came late.
            before = next((old for _, old in self.bounds if -math.inf < old < bound), before)
        if starts := [start for start in (before, rival) if -math.inf < start <= bound]:
            closed = (bound - min(starts)) / max(target - min(starts), 1e-300)
            has_stalled = bound - before < tuning.STALLED_RATE * (target - before)
            weight = tuning.STALLED_WEIGHT if has_stalled else 1.0
            return weight * max(closed, self.progress.prior)
        if self.algorithm.restarts and bound > -math.inf:
            return 0.0  # Its slices are long, so it must show progress to get another.
        return self.progress.prior or None

    def run_slice(self, context: SolveContext) -> bool:
        """Let it work for one time slice. Return False if it has stopped on a bug."""
        algorithm, account = self.algorithm, self.algorithm.account
        length = max(algorithm.slice_growth * self.work, algorithm.first_slice)
        length = min(length, max(context.ledger.left, tuning.FIRST_SLICE))
        if not self.work and (inherited := algorithm.progress().bound) > -math.inf:
            self.bounds = [(-math.inf, inherited)]
            self._head_start = algorithm.setup_cost()
        algorithm.has_ended = True  # unless it pauses
        with surviving(f"the method '{algorithm.name}'", context.journal):
            with account.time_slice(length):
                try:
                    for _ in self.steps:
                        if account.slice_left <= 0 or algorithm.progress().is_idle:
                            algorithm.has_ended = False
                            break
                finally:
                    self.progress = algorithm.progress()
                    account.bound = self.progress.bound
            self.bounds.append((self.work, self.progress.bound))
            return True
        return False


def run_portfolio(algorithms: Sequence[Algorithm], context: SolveContext) -> None:
    """Run algorithms until the gap closes, all have ended, or the tree has. May raise `Stop`.

    The tree only ends with a gap where the numbers are too bad for any proof.
    """
    entries = [_Entry(algorithm) for algorithm in algorithms]
    with contextlib.ExitStack() as stack:
        for entry in entries:
            stack.enter_context(contextlib.closing(entry.steps))
        try:
            while context.is_open and (
                left := [entry for entry in entries if not entry.algorithm.has_ended]
            ):
                context.ledger.check()
                ready = [entry for entry in left if entry.algorithm.can_run]
                shares = _shares(ready or left, context)
                entry = min(shares, key=lambda entry: entry.due_at(shares[entry]))
                _share_memory(left)
                algorithm = entry.algorithm
                context.journal.method = algorithm.method or context.journal.method
                if entry.run_slice(context) and algorithm.has_ended and algorithm.is_exhaustive:
                    return
        except BaseException:  # At a limit, the result names the method with the best bound.
            best = max(entries, key=lambda entry: entry.progress.bound)
            if best.progress.bound > -math.inf:
                context.journal.method = best.algorithm.method or context.journal.method
            raise


def _shares(entries: Sequence[_Entry], context: SolveContext) -> dict[_Entry, float]:
    """Return how much work each algorithm should get, for each unit of the fastest one's."""
    # Rates are measured towards the cutoff, or a nearer target if the incumbent is poor.
    reach = max(tuning.WIDEST_MEASURED_GAP * abs(context.bound), context.tolerance(context.bound))
    target = min(context.cutoff, context.bound + reach) if context.bound else context.cutoff
    seeks_a_plan = context.x is None and any(entry.progress.prior for entry in entries)
    rates = {}
    caps = {}  # One that is behind, and whose rate is not known yet, may not draw level.
    for entry in entries:
        bound = entry.progress.bound
        rival = max(
            (other.progress.bound for other in entries if other is not entry), default=-math.inf
        )
        rate = entry.rate(target, rival)
        caps[entry] = tuning.UNMEASURED_SHARE if rate is None and bound <= rival else 1.0
        rates[entry] = tuning.UNMEASURED_RATE if rate is None else rate
        if seeks_a_plan and bound > -math.inf:
            rates[entry] = entry.progress.prior
    best, shares = max(rates.values()), {}
    for entry, rate in rates.items():
        least = max(tuning.LEAST_SHARE, tuning.TRIAL_WORK / entry.work if entry.work else 0.0)
        shares[entry] = min(max(rate / best, least) if best > 0 else 1.0, caps[entry])
    return shares


def _share_memory(entries: Sequence[_Entry]) -> None:
    """Tell each algorithm how much memory it may keep."""
    busiest = max(entries, key=lambda entry: entry.work)
    for entry in entries:
        others = sum(other.progress.memory for other in entries if other is not entry)
        account = entry.algorithm.account
        account.memory_limit = free = limits.KEPT_BYTES - others
        account.memory_share = free if entry is busiest else min(free, memory.follower_limit())
        entry.algorithm.shrink()
        entry.progress = entry.progress._replace(memory=entry.algorithm.progress().memory)
