"""Pricing subproblems on a user's executor, which changes a solve's time and nothing else."""

import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from parallel_models import course_of
from stores import assert_proved, store

from benchmarks import sizing
from pwnl import PwnlWarning
from pwnl.search import tuning
from pwnl.search.clock import Clock, Stop
from pwnl.search.parallel import Remote

PRICING = {"method": "parts", "without": ["benders"]}
THRESHOLDS = {
    name: getattr(tuning, name)
    for name in ("LEAST_REMOTE_WORK", "REMOTE_WORK_PER_TASK", "REMOTE_WORK_PER_BYTE")
}


@pytest.fixture(autouse=True)
def every_round_is_sent(monkeypatch):
    for name in THRESHOLDS:
        monkeypatch.setattr(tuning, name, 0)


class Watched:
    """An executor that passes its tasks on to another, and keeps them with their futures."""

    def __init__(self, executor):
        self.executor = executor
        self.shutdown = executor.shutdown
        self.calls = []
        self.futures = []

    def submit(self, function, *arguments):
        self.calls.append((function, arguments))
        self.futures.append(self.executor.submit(function, *arguments))
        return self.futures[-1]

    def has_answered_all(self):
        sizes = [len(pickle.loads(batch)) for _, (_, batch, _) in self.calls]
        return bool(sizes) and [len(future.result()) for future in self.futures] == sizes


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.parametrize(
    "build", [lambda: store(24)[0], lambda: sizing.scenarios(16)], ids=["chain", "scenarios"]
)
def test_an_executor_gives_the_same_result(build, kind):
    alone = build().optimize(workers=1, iteration_limit=6, **PRICING)
    with kind(2) as pool:
        result = build().optimize(workers=(watched := Watched(pool)), iteration_limit=6, **PRICING)
    assert (course_of(result), result.notes) == (course_of(alone), alone.notes)
    assert watched.has_answered_all()


def test_the_portfolio_keeps_its_course_beside_an_executor():
    m, optimum = store(60)
    with ThreadPoolExecutor(2) as pool:
        result = m.optimize(workers=(watched := Watched(pool)))
    assert result.objective == pytest.approx(optimum, rel=1e-4) and watched.has_answered_all()
    assert course_of(result) == course_of(m.optimize(workers=2))


@pytest.mark.parametrize("name", THRESHOLDS)
def test_a_round_that_would_not_repay_its_journey_is_solved_here(name, monkeypatch):
    monkeypatch.setattr(tuning, name, 1e6 * THRESHOLDS[name])
    with ThreadPoolExecutor(2) as pool:
        result = store(24)[0].optimize(
            workers=(watched := Watched(pool)), iteration_limit=3, **PRICING
        )
    assert len(result.history) == 3 and not watched.calls


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    options = {"iteration_limit": 6, **PRICING}
    alone, sent_before = sizing.scenarios(16).optimize(workers=1, **options), []
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):

        def kill_one(step):
            if step.iteration == 3:
                sent_before.append(len(watched.calls))
                os.kill(cluster.workers[0].pid, signal.SIGTERM)

        watched = Watched(client.get_executor())
        result = sizing.scenarios(16).optimize(workers=watched, callback=kill_one, **options)
    assert (course_of(result), result.notes) == (course_of(alone), alone.notes)
    assert watched.has_answered_all() and 0 < sent_before[0] < len(watched.calls)


def run_script(text, folder):
    start = f"from pwnl.search import tuning\ntuning.{' = tuning.'.join(THRESHOLDS)} = 0\n"
    (folder / "script.py").write_text(start + textwrap.dedent(text))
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
            options = {"without": ["benders"], "iteration_limit": 4, "callback": warm}
            result = m.optimize(method="parts", workers=pool, **options)
            has_forked = bool(multiprocessing.active_children())
            print(result.notes, len(result.history), has_forked, pool.submit(int, "7").result())
    """
    assert run_script(script, tmp_path).stdout == "() 4 True 7\n"


def test_a_script_with_no_main_guard_is_told_so_and_runs_once(tmp_path):
    script = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        from benchmarks import schedules

        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            m = schedules.battery(24)
            m.optimize(method="parts", without=["benders"], workers=pool, iteration_limit=3)
        print("the end")
    """
    run = run_script(script, tmp_path)
    assert run.stdout == "the end\n"
    assert "before any had answered. In a script, put the solve under `if __name__" in run.stderr


def test_a_shutdown_that_cancels_the_batches_does_not_hang_the_solve():
    class Cancelling(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            (future := Future()).cancel()  # as a shutdown leaves it: no waiter is told
            return future

    m, optimum = store(24)
    result = m.optimize(workers=Cancelling(1), time_limit=60, **PRICING)
    assert_proved(result, optimum)
    assert any("CancelledError" in note for note in result.notes)


def test_a_batch_that_has_waited_past_the_time_limit_does_nothing(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        watched = Watched(pool)
        store(24)[0].optimize(workers=watched, iteration_limit=2, time_limit=100, **PRICING)
    function, arguments = watched.calls[0]
    assert len(function(*arguments)) == len(pickle.loads(arguments[1])) > 0
    later = time.time() + 101
    monkeypatch.setattr(time, "time", lambda: later)
    assert function(*arguments) == []


def test_a_pool_whose_process_has_died_costs_only_time():
    m, optimum = store(24)

    def kill_one(step):
        if step.iteration == 2:
            os.kill(pool.submit(os.getpid).result(), signal.SIGTERM)

    with ProcessPoolExecutor(2) as pool:
        result = m.optimize(workers=pool, callback=kill_one, **PRICING)
    assert_proved(result, optimum)
    assert "BrokenProcessPool" in result.notes[0]


def test_an_executor_that_was_shut_down_costs_only_time():
    m, optimum = store(24)
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    result = m.optimize(workers=pool, **PRICING)
    assert_proved(result, optimum)
    assert len(result.notes) == 1 and "the workers failed" in result.notes[0]
    assert course_of(result) == course_of(m.optimize(workers=1, **PRICING))


class Silent:
    """A double for an executor whose queue never moves. It calls a function at its second task."""

    def __init__(self, event):
        self.event = event
        self.futures = []

    def submit(self, *_):
        if self.futures:
            self.event()
        self.futures.append(Future())
        return self.futures[-1]

    def shutdown(self):
        pytest.fail("the executor is the user's to shut down")


def test_the_time_limit_ends_the_wait_for_an_executor_and_cancels_its_tasks():
    clock = Clock(time.perf_counter(), 100)
    executor = Silent(clock.run_out)
    with pytest.raises(Stop):
        Remote(executor, clock, pytest.fail).map(abs, [1, 2, 3])
    assert [future.cancelled() for future in executor.futures] == [True] * 3


def test_ctrl_c_cancels_the_executors_tasks_and_leaves_a_valid_bound():
    (m, optimum), executor = store(24), Silent(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(PwnlWarning, match="interrupted"):
        result = m.optimize(workers=executor, time_limit=60, **PRICING)
    assert result.bound - 1e-7 <= optimum <= result.objective + 1e-5
    assert [future.cancelled() for future in executor.futures] == [True]


def test_failed_tasks_are_left_to_the_caller_with_one_note():
    notes = []
    with ThreadPoolExecutor(2) as pool:
        remote = Remote(pool, Clock(time.perf_counter(), 100), notes.append)
        assert remote.map(lambda number, clock: 6 // number, [1, 0, 2, 0]) == [6, None, 3, None]
    assert len(notes) == 1 and "ZeroDivisionError" in notes[0]
