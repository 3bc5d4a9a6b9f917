"""Threads change a solve's time, and nothing else."""

import functools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import test_chains
import test_shared
from pwnl.search.effort import Effort
from test_chains import Schedule

from benchmarks import schedules, sizing
from pwnl import Model, PwnlWarning, Table, interp
from pwnl.search import decomposition, jobs, threads
from pwnl.search.benders.value_functions import Lines
from pwnl.search.clock import Clock, Stop
from pwnl.search.heuristics import horizon


@pytest.fixture
def menders(monkeypatch):
    """The threads that have mended a stage."""
    seen, mend = set(), Lines._mend

    def slow_mend(*arguments):
        seen.add(threading.get_ident())
        time.sleep(1e-5)  # so that the helpers get their share
        return mend(*arguments)

    monkeypatch.setattr(Lines, "_mend", slow_mend)
    return seen


@pytest.mark.parametrize(
    "build",
    [
        lambda: schedules.battery(140),
        lambda: sizing.station(24),
        lambda: test_chains.Schedule(1, "two stores", hours=40).model(),
    ],
)
def test_lines_give_the_same_steps_on_any_number_of_threads(build, menders):
    stories = []
    for workers in (1, 2, 5):
        menders.clear()
        result = build().optimize(method="parts", workers=workers, iteration_limit=7)
        stories.append([(step.bound, step.objective, step.cut) for step in result.history])
        assert (len(menders) > 1) == (workers > 1)
    assert stories[0] == stories[1] == stories[2]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("pwnl_")]


def count_after(seconds):
    return threads.Threads(Clock(time.perf_counter() - seconds, 100), None).count()


def count_on_three_cores():
    threads.usable_cores = lambda: 3
    return count_after(1)


def test_by_default_only_a_long_solve_in_the_main_thread_takes_the_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    assert (count_after(0), count_after(1)) == (1, 3)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(count_after, 1).result() == 1
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(count_on_three_cores).result() == 1


@pytest.mark.parametrize(
    ("cores", "setting", "count"),
    [
        (64, "", 4),
        (3, "", 3),
        (64, "2", 2),
        (64, "1,4", 1),
        (2, "16", 2),
        (3, "many", 3),
        (3, "0", 1),
    ],
)
def test_the_default_heeds_the_quota_and_openmp(cores, setting, count, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert threads.usable_cores() == count


@pytest.mark.parametrize("method", ["auto", "parts", "tree", "milp"])
@pytest.mark.parametrize("allowed", [0, 1])
def test_a_solve_goes_on_where_no_more_threads_can_start(allowed, method, monkeypatch):
    def start_or_refuse(thread):
        tries.append(thread)
        if len(tries) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    schedule, start, tries = Schedule(0, "none", hours=12), threading.Thread.start, []
    monkeypatch.setattr(threading.Thread, "start", start_or_refuse)
    result = schedule.model().optimize(method=method, workers=3, verbose=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(schedule.best()[0], 1e-4))
    assert len(tries) > allowed or method in ("auto", "tree")


FORKED_SWEEP = """
import multiprocessing, time, highspy
def case(limit):
    from pwnl import Model
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraints([x + y <= limit, x + y >= 0, x - y <= 1, y - x <= 1])  # Only an LP bounds them.
    m.maximize(x * y)
    return round(m.optimize().objective, 2)
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 4)
own.maximize(own.addVariable(0, 1))
time.sleep(0.3)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(case, [2, 6]).get(60), case(4))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_a_forked_child_survives_a_parent_that_has_used_highspy():
    run = subprocess.run([sys.executable, "-c", FORKED_SWEEP], capture_output=True, text=True)
    assert run.stdout == "[1.0, 9.0] 4.0\n", run.stderr


def test_a_cluster_leaves_this_process_its_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    cluster = SimpleNamespace(submit=None)  # a test double, which names no count, like Dask's
    assert threads.Threads(Clock(time.perf_counter() - 1, 100), cluster).count() == 3


def test_one_tasks_failure_stops_the_others_and_is_the_one_raised():
    crew, stopped = threads.Threads(Clock(time.perf_counter(), 100), 3), []

    def task(number):
        if number == 2:
            raise KeyError(number)
        with pytest.raises(Stop):
            while True:
                crew.check_time()
        stopped.append(number)

    with pytest.raises(KeyError):
        crew.map(task, range(50))
    assert sorted(stopped) == [0, 1] and crew.map(abs, [-1, -2, -3]) == [1, 2, 3]
    crew.close()


def test_tasks_neither_wait_for_a_busy_helper_nor_stay_in_its_queue():
    crew, may_end = threads.Threads(Clock(time.perf_counter(), 100), 2), threading.Event()
    busy = crew.submit(lambda: may_end.wait(30))
    values = [weakref.ref(value) for value in crew.map(np.zeros, [1, 2, 3])]
    assert not busy.done() and [value() for value in values] == [None] * 3
    may_end.set()
    crew.close()


def test_a_wide_fields_windows_find_the_price_of_its_limit(monkeypatch):
    """Each unit costs 1 up to a load of 1, and 3 beyond. The mean load must be 1.5."""
    found, of_rations = [], horizon._prices_of_rations

    def watched(partition, effort):
        prices = yield from of_rations(partition, effort)
        found.append(prices[partition.link_numbers].tolist())
        return prices

    monkeypatch.setattr(horizon, "_prices_of_rations", watched)
    monkeypatch.setattr(horizon, "_ONE_WINDOW", 100)
    m, cost = Model(), Table({"load": [0, 1, 2]}, [0, 1, 4])
    load = m.variables("load", 300, lb=0, ub=2)
    m.constraint(load.sum() >= 450)
    m.minimize(interp(cost, load).sum())
    for workers in (1, 3):
        assert m.optimize(method="parts", workers=workers).objective == pytest.approx(750, 1e-4)
    assert found[0] == found[1] == pytest.approx([3])


def test_ctrl_c_in_a_sweep_leaves_a_true_bound(monkeypatch):
    schedule, calls, mend = test_chains.Schedule(3, "none", hours=13), [], Lines._mend

    def interrupted(*arguments):
        calls.append(None)
        if threading.current_thread() is threading.main_thread() and len(calls) > 30:
            signal.raise_signal(signal.SIGINT)
        return mend(*arguments)

    monkeypatch.setattr(Lines, "_mend", interrupted)
    monkeypatch.setattr(decomposition.Rounds, "start", test_chains.idle)
    with pytest.warns(PwnlWarning, match="interrupted"):
        result = schedule.model().optimize(method="parts", workers=2)
    assert result.bound - 1e-7 <= schedule.best()[0] <= result.objective + 1e-5


def test_a_cluster_that_loses_a_worker_still_solves_the_parts_of_each_node():
    distributed = pytest.importorskip("distributed")
    alone = sizing.scenarios(16).optimize(method="parts", gap=3e-3)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream() as stream,
    ):

        def kill_one(step):
            if step.iteration == 3:
                os.kill(cluster.workers[0].pid, signal.SIGTERM)

        options = {"workers": client.get_executor(), "callback": kill_one}
        result = sizing.scenarios(16).optimize(method="parts", gap=3e-3, **options)
    assert len(stream.data) > len(result.history) > 3
    assert (result.bound, result.objective) == (alone.bound, alone.objective)
    assert result.bound <= test_shared.engine_by_grid(16)


@pytest.mark.parametrize("at_once", [1, 2.9])
def test_no_more_tasks_run_at_once_than_there_is_memory_for(at_once):
    crew, running, counts = threads.Threads(Clock(time.perf_counter(), 100), 5), set(), []

    def task(number):
        running.add(number)
        time.sleep(0.01)
        counts.append(len(running))
        running.remove(number)

    crew.map(task, range(12), at_once)
    crew.close()
    assert max(counts) == int(at_once)


@pytest.mark.parametrize("workers", [1, 3])
def test_jobs_pause_together_after_equal_shares_of_the_work(workers, monkeypatch):
    def job(steps, own):
        for _ in range(steps):
            yield
            own.spend(1)
        return steps

    monkeypatch.setattr(jobs, "_WORK_AT_ONCE", 6)
    clock = Clock(time.perf_counter(), 100)
    effort, values = Effort(clock, threads.Threads(clock, workers)), []

    def all_three():
        own = [functools.partial(job, steps) for steps in (11, 1, 5)]
        values.extend((yield from jobs.side_by_side(own, effort)))

    assert [effort.work for _ in all_three()] == [2 + 1 + 2, 5 + 3 + 3, 11 + 6]
    effort.threads.close()
    assert values == [11, 1, 5]
