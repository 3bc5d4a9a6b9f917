"""A turn beside another's changes a solve's time, and nothing else."""

import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import schedules
from pwnl import PwnlWarning
from pwnl.search import turns
from pwnl.search.aside import Aside
from pwnl.search.clock import Clock, Stop
from pwnl.search.ledger import Account
from pwnl.search.options import Options
from pwnl.search.solution import Solution
from pwnl.search.state import Search
from pwnl.search.status import Status
from pwnl.search.threads import Threads
from pwnl.search.tree.method import TreeSearch


@pytest.fixture
def tree_threads(monkeypatch):
    """The threads in which the tree has taken a turn."""
    seen, run = set(), TreeSearch.run
    monkeypatch.setattr(
        TreeSearch, "run", lambda *a, **k: seen.add(threading.get_ident()) or run(*a, **k)
    )
    return seen


def story(result):
    return result.method, [
        (step.bound, step.objective, step.cut, step.parent, step.cell is None)
        for step in result.history
    ]


@pytest.mark.parametrize("build", [lambda: schedules.hydro(30), lambda: schedules.inverter(12)])
def test_the_history_is_the_same_on_any_number_of_threads(build, tree_threads):
    stories = []
    for workers in (1, 2, 4):
        tree_threads.clear()
        result = build().optimize(workers=workers, joint=False)  # Joined, the tree is too quick.
        stories.append(story(result))
        assert (len(tree_threads) > 1) == (workers > 1)
    assert stories[0] == stories[1] == stories[2]
    objectives = [step.objective for step in result.history if math.isfinite(step.objective)]
    assert objectives == sorted(objectives)  # Both are maxima.


def test_beside_an_executor_the_tree_stays_in_the_callers_thread(tree_threads):
    with ThreadPoolExecutor(2) as pool:
        result = schedules.hydro(30).optimize(workers=pool)
    assert tree_threads == {threading.get_ident()}
    assert story(result) == story(schedules.hydro(30).optimize(workers=2))


def test_a_callback_sees_the_same_solve_and_only_in_the_callers_thread():
    callers, quiet = set(), schedules.hydro(30).optimize(workers=2)
    watched = schedules.hydro(30).optimize(
        workers=2, callback=lambda _: callers.add(threading.get_ident())
    )
    assert callers == {threading.get_ident()}
    assert (watched.objective, watched.bound) == (quiet.objective, quiet.bound)


def test_ctrl_c_stops_the_turn_in_the_other_thread(monkeypatch, tree_threads):
    best, take_turn = schedules.hydro(30).optimize(method="tree"), turns.Contender.take_turn

    def interrupted(contender, *arguments):
        if len(tree_threads) > 1 and threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        take_turn(contender, *arguments)

    monkeypatch.setattr(turns.Contender, "take_turn", interrupted)
    with pytest.warns(PwnlWarning, match="interrupted"):
        result = schedules.hydro(30).optimize(workers=2)
    assert result.objective <= best.bound and best.objective <= result.bound
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("pwnl_")]


@pytest.fixture
def pair():
    """A search whose points are their own objective, and an aside with a second thread."""
    clock = Clock(time.perf_counter(), 60)
    search = Search(lambda x: Solution(x[0], x), Options(), clock)
    yield search, Aside(search, threads := Threads(clock, 2))
    threads.close()


def endless_turn(aside, has_found):
    def turn():
        aside.offer(np.array([5.0]))
        aside.raise_bound(1.0)
        has_found.set()
        while True:
            aside.clock.check()

    return turn


def test_a_turn_that_is_not_ended_counts_for_nothing(pair):
    (search, aside), has_found = pair, threading.Event()
    with aside.begun(endless_turn(aside, has_found)):
        assert has_found.wait(30)
    assert (search.objective, search.bound) == (math.inf, -math.inf)
    assert aside.clock.seconds_left > 0


def test_a_limit_keeps_what_the_turn_has_found(pair):
    (search, aside), has_found = pair, threading.Event()
    with pytest.raises(Stop), aside.begun(endless_turn(aside, has_found)):
        assert has_found.wait(30)
        raise Stop(Status.TIME_LIMIT)
    assert (search.objective, search.bound) == (5, 1)


def test_a_turn_drops_a_claimed_bound_that_its_point_refutes(pair):
    search, aside = pair
    with search.case() as claim:
        claim.raise_bound(4.0)
        aside.catch_up()
        assert aside.bound == 4 and aside.offer(np.array([2.0]))
        assert aside.bound == search.bound == -math.inf


def test_a_turn_neither_sees_nor_replaces_a_better_plan_of_the_other(pair):
    (search, aside), has_offered, was_better = pair, threading.Event(), []

    def turn():
        has_offered.wait(30)
        was_better.append(aside.offer(np.array([5.0])))

    with aside.begun(turn) as end:
        search.offer(np.array([3.0]))
        has_offered.set()
        end()
    assert was_better == [True] and search.objective == 3


def contender(name, work, **options):
    """A test double, which has done some work and proves nothing."""
    own = turns.Contender(Account(name), iter(()), lambda: 1e6, **options)
    own._turns = [turns.Turn(work, -math.inf)] * bool(work)
    return own


@pytest.mark.parametrize("is_urgent", [False, True])
def test_a_serial_method_takes_the_next_along_unless_it_is_urgent(is_urgent, pair):
    serial = contender("serial", 0, aside=pair[1], is_serial=True, is_urgent=lambda: is_urgent)
    both = [contender("leader", 1e10), serial]
    assert turns._due(both, dict.fromkeys(both, 1.0)) == both[is_urgent:]


def test_a_method_that_has_hardly_been_tried_has_a_larger_least_share():
    shares = [contender("any", work).least_share for work in (2e7, 4e7, 1e9)]
    assert shares == [1 / 2, 1 / 4, 1 / 16]
