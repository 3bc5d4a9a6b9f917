"""A tree that lends its nodes proves the same optimum, wherever they go."""

import collections
import math
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from random import Random

import oracle
import pytest
import test_properties
from bank import BANK, build
from stores import store

from pwnl import PwnlWarning
from pwnl.search.clock import Clock
from pwnl.search.threads import Threads
from pwnl.search.tree import lending, method
from pwnl.search.tree.subtrees import Subtrees


@pytest.fixture(autouse=True)
def loans(monkeypatch):
    """Every tree lends from its root on, a few nodes at a time. This lists where each loan ran."""
    threads, run = [], Subtrees.run
    monkeypatch.setattr(method, "_WORK_ALONE", 0.0)
    monkeypatch.setattr(lending, "_WORK_OF_A_HAND", 1e5)
    monkeypatch.setattr(
        Subtrees, "run", lambda *a: threads.append(threading.get_ident()) or run(*a)
    )
    return threads


def story(result):
    return [(step.bound, step.objective, step.cut, step.parent) for step in result.history]


def test_the_banks_answers_stay(loans):
    for name in BANK:
        m, answer = build(name)
        result = m.optimize(method="tree")
        if isinstance(answer, str):
            assert result.status == answer, name
        else:
            assert result.status == "optimal", name
            assert result.objective == pytest.approx(answer, rel=1e-4, abs=1e-6), name
    assert len(loans) > 20


def test_random_models_agree_with_the_oracle(loans, monkeypatch):
    monkeypatch.setattr(lending, "_WORK_OF_A_HAND", 1.0)
    tally = collections.Counter()
    for seed in range(2 * test_properties.MODELS):
        spec = oracle.draw(random := Random(seed))
        try:
            truth = oracle.solve(spec)
        except oracle.Undecided:
            continue
        tally.update([test_properties.check(spec, truth, random, {"method": "tree"}, tally)])
    assert tally["optimal"] > 20 * tally["numerical_error"] and len(loans) > 10


def test_the_history_is_one_tree_on_any_workers(loans):
    m, optimum = store(22)
    alone = m.optimize(method="tree", workers=1)
    assert alone.objective == pytest.approx(optimum, rel=1e-4) and len(loans) > 50
    sides = [(step.parent, step._is_upper) for step in alone.history[1:]]
    assert len(set(sides)) == len(sides)
    for step in alone.history[1:]:
        parent = alone.history[step.parent - 1]
        assert parent.action == "branch" and parent.iteration < step.iteration
        assert parent.relaxed <= step.relaxed and parent.bound <= step.bound <= optimum + 1e-9
    assert story(m.optimize(method="tree", workers=3)) == story(alone) and len(set(loans)) > 1
    loans.clear()
    with ProcessPoolExecutor(2) as pool:
        assert story(m.optimize(method="tree", workers=pool)) == story(alone) and not loans


def test_a_cluster_that_loses_a_worker_gives_the_same_history(loans, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(lending, "_WORK_OF_A_HAND", 1e6)
    m, _ = store(22)
    alone = m.optimize(method="tree", workers=1)
    loans.clear()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):

        def kill_one(step):
            if step.iteration == len(alone.history) // 2:
                os.kill(cluster.workers[0].pid, signal.SIGTERM)

        result = m.optimize(method="tree", workers=client.get_executor(), callback=kill_one)
    assert story(result) == story(alone) and not loans


def test_a_callback_and_a_limit_stop_at_their_step():
    (m, optimum), seen = store(22), []
    whole = m.optimize(method="tree")
    stopped = m.optimize(method="tree", callback=lambda step: seen.append(step) or len(seen) == 77)
    assert story(stopped) == story(whole)[:77] and seen == stopped.history
    limited = m.optimize(method="tree", iteration_limit=77)
    assert (len(limited.history), limited.status) == (77, "iteration_limit")
    assert max(stopped.bound, limited.bound) < optimum


@pytest.mark.parametrize("gap", [0, 1e-4, 0.015])
def test_no_honest_hand_is_turned_down(gap, loans, monkeypatch):
    runs, take_back = [], lending.Lender._take_back
    monkeypatch.setattr(
        lending.Lender, "_take_back", lambda *a: runs.append(take_back(*a)) or runs[-1]
    )
    store(22)[0].optimize(method="tree", gap=gap)
    assert len(runs) == len(loans) > 10 and all(runs)


def test_a_point_that_fails_the_check_closes_no_node(monkeypatch):
    (m, optimum), run, lies = store(22), Subtrees.run, []

    def deluded(task, *arguments):
        """A test double: its tree believes in a plan that costs nothing."""
        lies.append(task)
        return run(task._replace(aim=(0.0, *task.aim[1:])), *arguments)

    monkeypatch.setattr(Subtrees, "run", deluded)
    result = m.optimize(method="tree")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert 0 < len(lies) < lending._FEWEST_HANDS * math.log2(len(result.history))


def test_ctrl_c_keeps_the_bound_of_the_nodes_that_are_away(loans, monkeypatch):
    (m, optimum), run, least = store(22), Subtrees.run, []

    def interrupted(task, *arguments):
        if len(loans) > 30:
            least.append(task.bounds.min())
            signal.raise_signal(signal.SIGINT)
        return run(task, *arguments)

    monkeypatch.setattr(Subtrees, "run", interrupted)
    with pytest.warns(PwnlWarning, match="interrupted"):
        result = m.optimize(method="tree", workers=1)
    assert result.bound <= least[0] < optimum


def test_nodes_that_come_back_take_no_more_memory(trees, monkeypatch):
    m, _ = store(22)
    m.optimize(method="tree", workers=1)
    lender = max(tree.memory() for tree in trees)
    monkeypatch.setattr(method, "_WORK_ALONE", math.inf)
    m.optimize(method="tree", workers=1)
    assert lender < 1.5 * trees[-1].memory()


def test_a_thread_that_waits_for_a_turn_takes_part_in_its_maps():
    crew, together = Threads(Clock(0.0, math.inf), 2), threading.Barrier(2)
    places = []
    turn = crew.submit(lambda: places.extend(crew.map(together.wait, [30, 30])))
    crew.help_until(turn)
    crew.close()
    assert sorted(places) == [0, 1]
