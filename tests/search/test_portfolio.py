"""How the portfolio shares out work and memory, shown on toy algorithms."""

import math
import time

import numpy as np
import pytest

from pwnl import limits
from pwnl.search import tuning
from pwnl.search.algorithm import Algorithm, Progress
from pwnl.search.clock import Clock, Stop
from pwnl.search.context import SolveContext
from pwnl.search.options import Options
from pwnl.search.portfolio import run_portfolio
from pwnl.search.solution import Solution

STEP = 1e6  # work


class Toy(Algorithm):
    """A test double. After n steps it has proved `bound_after(n)`, and it ends after `count`."""

    def __init__(self, name, context, bound_after=lambda _: 99.0, count=math.inf, memory=0.0):
        self.name = self.method = name
        super().__init__(context)
        self.bound_after = bound_after
        self.count = count
        self.memory = memory
        self.done = 0
        self.is_closed = False
        self.most_bytes = None
        self.lacks_input = lambda: False

    def setup_cost(self):
        return math.inf if self.lacks_input() else STEP

    def steps(self):
        try:
            while self.done < self.count:
                self.done += 1
                self.account.spend(STEP)
                self.context.raise_bound(self.bound_after(self.done))
                yield
        finally:
            self.is_closed = True

    def progress(self):
        return Progress(self.bound_after(self.done) if self.done else -math.inf, 0.0, self.memory)

    def shrink(self):
        self.most_bytes = self.account.memory_share


def closing_at(count):
    """Return a bound that rises evenly from 99 to the incumbent's 100."""
    return lambda done: min(99 + done / count, 100)


def new_context(**options):
    clock = Clock(time.perf_counter(), 60)
    context = SolveContext(lambda x: Solution(x[0], x), Options(gap=0, **options), clock)
    context.submit(np.array([100.0]))
    return context


@pytest.mark.parametrize("order", [1, -1])
def test_the_algorithm_that_gains_leads_and_the_other_keeps_a_small_share(order):
    context = new_context()
    gaining, stuck = Toy("gaining", context, closing_at(5000)), Toy("stuck", context)
    run_portfolio([gaining, stuck][::order], context)
    assert context.is_closed() and context.journal.method == "gaining"
    assert 0.5 * tuning.LEAST_SHARE < stuck.done / gaining.done < 2 * tuning.LEAST_SHARE
    assert gaining.is_closed and stuck.is_closed
    assert context.ledger.work == STEP * (gaining.done + stuck.done)


def test_an_algorithm_that_overtakes_the_leader_gets_most_of_the_further_work():
    def late_bound(done):
        early_work[done] = early.done
        return np.interp(done, [100, 5000], [99, 100])

    context, early_work = new_context(), {}
    early = Toy("early", context, lambda done: min(99 + done / 200, 99.2))
    late = Toy("late", context, late_bound)
    run_portfolio([early, late], context)
    overtaken_at = 100 + 4900 // 5
    assert context.is_closed() and early_work[overtaken_at] > overtaken_at / 2
    assert early.done - early_work[overtaken_at] < (late.done - overtaken_at) / 4


def test_two_equal_algorithms_take_little_more_work_than_one():
    context = new_context()
    first, second = (Toy(name, context, closing_at(2000)) for name in ("first", "second"))
    run_portfolio([first, second], context)
    assert context.is_closed() and first.done + second.done < 1.5 * 2000


@pytest.mark.parametrize("ends_the_search", [True, False])
def test_only_the_end_of_an_exhaustive_algorithm_ends_the_others(ends_the_search):
    context = new_context()
    short, long = Toy("short", context, count=3), Toy("long", context, count=500)
    short.is_exhaustive = ends_the_search
    run_portfolio([short, long], context)
    assert context.is_open and short.has_ended and long.has_ended != ends_the_search


def test_an_algorithm_does_not_start_before_it_has_its_input():
    context = new_context()
    first = Toy("first", context, count=200)
    second = Toy("second", context, lambda _: 100.0)
    second.lacks_input = lambda: first.done < 50
    run_portfolio([second, first], context)
    assert context.is_closed() and 50 <= first.done < 200


@pytest.mark.parametrize("is_urgent", [False, True])
def test_a_dear_set_up_waits_unless_the_algorithm_is_urgent(is_urgent):
    context = new_context()
    cheap, dear = Toy("cheap", context, closing_at(100)), Toy("dear", context, count=20)
    dear.setup_cost = lambda: 1000 * STEP
    dear.is_urgent = lambda: is_urgent
    run_portfolio([cheap, dear], context)
    assert dear.done == (20 if is_urgent else 0)


def test_an_idle_algorithm_ends_its_time_slice_at_once():
    context = new_context()
    idle = Toy("idle", context)
    idle.progress = lambda: Progress(is_idle=True)
    idle.lacks_input = lambda: idle.done > 0
    run_portfolio([idle, Toy("busy", context, closing_at(100))], context)
    assert context.is_closed() and idle.done == 1


def test_at_the_work_limit_the_method_with_the_best_bound_is_named():
    for count in range(100, 500, 25):
        context = new_context(work_limit=count * STEP / tuning.WORK_PER_UNIT)
        toys = [Toy("best", context, lambda _: 99.9), Toy("busy", context, closing_at(5000))]
        with pytest.raises(Stop) as stop:
            run_portfolio(toys, context)
        assert (stop.value.status, context.journal.method) == ("work_limit", "best")
        assert context.ledger.work == pytest.approx(count * STEP, abs=tuning.FIRST_SLICE)
        assert all(toy.is_closed for toy in toys)


def test_a_bug_ends_only_its_own_algorithm_even_in_the_tree():
    context = new_context()
    broken = Toy("tree", context, lambda done: 99 + 0 / (3 - done))
    broken.progress = Progress
    run_portfolio([broken, Toy("sound", context, closing_at(100))], context)
    [(step, bug)] = context.journal.bugs
    assert context.is_closed() and "tree" in step and isinstance(bug, ZeroDivisionError)


@pytest.mark.parametrize(("leader_has", "follower_may_keep"), [(100, 250), (900, 100)])
def test_the_leader_may_use_the_free_memory_and_a_follower_only_a_share(
    leader_has, follower_may_keep, monkeypatch
):
    monkeypatch.setattr(limits, "KEPT_BYTES", 1000)
    monkeypatch.setattr(tuning, "FOLLOWER_MEMORY", 0.25)
    context = new_context()
    leader = Toy("leader", context, closing_at(1000), memory=leader_has)
    follower = Toy("follower", context, memory=60)
    run_portfolio([leader, follower], context)
    assert (leader.most_bytes, follower.most_bytes) == (940, follower_may_keep)


def test_the_memory_of_an_algorithm_that_has_ended_is_free_again():
    context = new_context()
    leader = Toy("leader", context, closing_at(1000))
    run_portfolio([leader, Toy("short", context, count=8, memory=1e6)], context)
    assert leader.most_bytes == limits.KEPT_BYTES


def test_a_leader_whose_bound_has_stalled_takes_less_from_one_that_gains(monkeypatch):
    def wasted_steps():
        context = new_context()
        stalled = Toy("stalled", context, lambda done: min(99 + done / 20, 99.6))
        run_portfolio([stalled, Toy("gaining", context, closing_at(2000))], context)
        assert context.is_closed()
        return stalled.done

    with_the_rule = wasted_steps()
    monkeypatch.setattr(tuning, "STALLED_WEIGHT", 1.0)
    assert with_the_rule < 0.5 * wasted_steps()
