"""The parts on threads and on executors."""

import itertools
import os
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from pwnl.search.workers import tasks
from pwnl.search.workers.pool import WorkerPool
from stores import assert_proved, store

from pwnl import Model, OptionError
from pwnl.search.colgen import pricing
from pwnl.search.structure import analysis


@pytest.fixture(autouse=True)
def only_prices(monkeypatch):
    monkeypatch.setattr(analysis, "find_chain", lambda *_: None)


def figures(result):
    return result.status, result.notes, [(s.bound, s.objective, s.cut) for s in result.history]


@pytest.fixture
def no_solves_here(monkeypatch):
    """Return a function after whose call this process fails on any round of several parts."""

    def forbid():
        def run_here(self, own, *others):
            assert len(own) < 2
            return original(self, own, *others)

        original = WorkerPool._run_here
        monkeypatch.setattr(WorkerPool, "_run_here", run_here)

    return forbid


def test_threads_give_the_same_result(monkeypatch):
    m, threads, solve = store(24)[0], set(), pricing.Task.run
    alone = m.optimize(method="parts", iteration_limit=6)

    def slow_solve(*arguments):
        threads.add(threading.get_ident())
        time.sleep(0.002)  # so that the helper gets its share
        return solve(*arguments)

    monkeypatch.setattr(pricing.Task, "run", slow_solve)
    assert figures(m.optimize(method="parts", workers=2, iteration_limit=6)) == figures(alone)
    assert len(threads) > 1


def test_processes_give_the_same_result(no_solves_here):
    m, _ = store(24)
    alone = m.optimize(method="parts", iteration_limit=6)
    no_solves_here()
    with ProcessPoolExecutor(2) as pool:
        result = m.optimize(method="parts", workers=pool, iteration_limit=6)
    assert figures(result) == figures(alone)


def test_a_dask_cluster_gives_the_same_result(no_solves_here):
    distributed = pytest.importorskip("distributed")
    m, _ = store(24)
    alone = m.optimize(method="parts", iteration_limit=6)
    no_solves_here()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert figures(
            m.optimize(method="parts", workers=client.get_executor(), iteration_limit=6)
        ) == figures(alone)


@pytest.mark.parametrize("shares_a_disk", [True, False])
def test_each_part_is_sent_once_to_the_processes_of_one_machine(shares_a_disk, no_solves_here):
    batches = []

    class Watching(ProcessPoolExecutor):
        def submit(self, function, batch):
            batches.append(batch)
            return super().submit(function, batch if shares_a_disk else batch._replace(files={}))

    no_solves_here()
    with Watching(4) as pool:
        result = store(60)[0].optimize(method="parts", workers=pool, iteration_limit=8)
    sent = list(itertools.chain.from_iterable(batch.problems for batch in batches))
    assert not result.notes and len(sent) < sum(len(batch.tasks) for batch in batches)
    assert (len(sent) == len(set(sent))) == shares_a_disk


def test_threads_of_an_executor_keep_no_parts():
    with ThreadPoolExecutor(2) as pool:
        store(24)[0].optimize(method="parts", workers=pool, iteration_limit=4)
    assert not tasks._caches


def run_script(text, folder):
    (folder / "script.py").write_text(textwrap.dedent(text))
    command = [sys.executable, "script.py"]
    path = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
    options = {"env": {**os.environ, "PYTHONPATH": path}, "capture_output": True, "text": True}
    return subprocess.run(command, cwd=folder, timeout=120, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="It needs fork.")
def test_forked_workers_survive_a_highs_with_eight_threads(tmp_path):
    script = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        import numpy as np
        from benchmarks import schedules
        from pwnl.solvers import highs

        highs._OPTIONS["threads"] = 8
        none = np.zeros(1)
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            m = schedules.battery(24)
            # The first step runs HiGHS, so that its threads are there when the pool forks.
            rows = highs.Rows.of([({0: 1.0}, 0.0, 1.0)])
            warm = lambda _: highs.LinearProgram(none, none, none, rows).solve() != "optimal"
            result = m.optimize(method="parts", workers=pool, iteration_limit=4, callback=warm)
            print(result.notes, len(result.history), pool.submit(int, "7").result())
    """
    assert run_script(script, tmp_path).stdout == "() 4 7\n"


def test_a_script_with_no_main_guard_is_told_so_and_runs_once(tmp_path):
    script = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        from benchmarks import schedules

        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            schedules.battery(24).optimize(method="parts", workers=pool, iteration_limit=3)
        print("the end")
    """
    run = run_script(script, tmp_path)
    assert run.stdout == "the end\n"
    assert "before any had answered. In a script, put the solve under `if __name__" in run.stderr


def test_a_shutdown_that_cancels_the_batches_does_not_hang_the_solve():
    class Cancelling(ThreadPoolExecutor):
        def submit(self, function, batch):
            future = super().submit(time.sleep, 0.05) and super().submit(function, batch)
            self.shutdown(wait=False, cancel_futures=True)
            return future

    m, optimum = store(24)
    result = m.optimize(method="parts", workers=Cancelling(1), time_limit=60)
    assert_proved(result, optimum)
    assert any("CancelledError" in note for note in result.notes)


def test_a_batch_that_has_waited_past_the_limit_does_nothing(monkeypatch):
    batches = []

    class Keeping(ThreadPoolExecutor):
        def submit(self, function, batch):
            batches.append(batch)
            return super().submit(function, batch)

    with Keeping(1) as pool:
        store(24)[0].optimize(method="parts", workers=pool, iteration_limit=2, time_limit=100)
    assert len(tasks.run_batch(batches[0])) == len(batches[0].tasks) > 0
    later = time.time() + 101
    monkeypatch.setattr(time, "time", lambda: later)
    assert tasks.run_batch(batches[0]) == []
    tasks.forget_solve(batches[0].solve)


def test_threads_take_over_from_a_pool_whose_process_has_died(monkeypatch):
    (m, optimum), threads, solve = store(24), set(), pricing.Task.run

    def slow_solve(*arguments):
        threads.add(threading.get_ident())
        time.sleep(0.002)  # so that the helper gets its share
        return solve(*arguments)

    def kill_one(step):
        if step.iteration == 2:
            next(iter(pool._processes.values())).kill()
            monkeypatch.setattr(pricing.Task, "run", slow_solve)

    with ProcessPoolExecutor(2) as pool:
        result = m.optimize(method="parts", workers=pool, callback=kill_one)
    assert_proved(result, optimum)
    assert "BrokenProcessPool" in result.notes[0] and len(threads) > 1


def test_a_broken_executor_costs_only_time():
    m, optimum = store(60)
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    result = m.optimize(method="parts", workers=pool)
    assert_proved(result, optimum)
    assert "the workers failed" in result.notes[0]


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_bad_workers_are_refused(workers):
    with pytest.raises(OptionError, match="executor"):
        Model().optimize(workers=workers)
