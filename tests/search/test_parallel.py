"""Threads change a solve's time, and nothing else."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

import joblib
import pytest
from parallel_models import course_of, fleet, sized_pump, work_of
from stores import assert_proved, store

from benchmarks import schedules, sizing
from pwnl import Model, OptionError, PwnlWarning, limits
from pwnl.search import tuning
from pwnl.search.clock import Clock, Stop
from pwnl.search.parallel import Threads, default_threads

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a thread")


def pwnl_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("pwnl_")]


def press_ctrl_c():
    time.sleep(0.1)  # Python overlooks a signal that comes just as a thread begins to wait.
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def tasks(monkeypatch):
    """The thread of each task of a map. One may add a function to call before each."""

    class Tasks(list):
        def before(self):
            time.sleep(1e-4)  # so that every thread gets its share

    def watched(threads, function, items):
        def run(item):
            seen.append(threading.get_ident())
            seen.before()
            return function(item)

        return ordered_map(threads, run, items)

    seen, ordered_map = Tasks(), Threads.map
    monkeypatch.setattr(Threads, "map", watched)
    return seen


@pytest.mark.parametrize(
    ("build", "options", "algorithm"),
    [
        (lambda: schedules.battery(140), {"method": "parts", "iteration_limit": 7}, "benders"),
        (lambda: sizing.station(24), {"method": "parts", "iteration_limit": 7}, "benders"),
        (
            lambda: store(24)[0],
            {"method": "parts", "iteration_limit": 6, "without": ["benders"]},
            "column-generation",
        ),
        (lambda: schedules.hydro(30), {"joint": False}, "tree"),
        (lambda: schedules.inverter(12), {"joint": False}, "tree"),
    ],
    ids=["chain", "linking variables", "pricing", "portfolio on hydro", "portfolio on inverter"],
)
def test_the_history_is_the_same_on_any_number_of_threads(build, options, algorithm, tasks):
    courses = []
    for workers in (1, 2, 5):
        tasks.clear()
        result = build().optimize(workers=workers, **options)
        courses.append(course_of(result))
        assert (len(set(tasks)) > 1) == (workers > 1)
    assert courses[0] == courses[1] == courses[2]
    assert work_of(result)[algorithm] > 0 and not pwnl_threads()


def test_windows_on_any_number_of_threads_find_the_multiplier_of_a_linking_constraint(monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 400_000)  # too little for one LP of all the units
    m, optimum = fleet(300)
    one, three = (m.optimize(method="parts", workers=count) for count in (1, 3))
    assert_proved(one, optimum)
    assert course_of(one) == course_of(three)
    bounds = [step.bound for step in one.history if step.bound > 0]
    assert bounds[0] == pytest.approx(optimum, rel=1e-4)  # which only the multiplier 3 proves


def test_a_callback_sees_the_same_solve_and_only_in_the_callers_thread(tasks):
    (m, _), callers = store(60), set()
    options = {"method": "parts", "workers": 2}
    watched = m.optimize(callback=lambda _: callers.add(threading.get_ident()), **options)
    assert callers == {threading.get_ident()} < callers | set(tasks)
    assert course_of(watched) == course_of(m.optimize(**options))


def test_a_callback_and_an_iteration_limit_stop_the_tree_at_their_step():
    (m, optimum), seen = store(22), []
    stopped = m.optimize(method="tree", callback=lambda step: seen.append(step) or len(seen) == 77)
    limited = m.optimize(method="tree", iteration_limit=77)
    assert seen == stopped.history and len(seen) == 77
    assert (len(limited.history), limited.status) == (77, "iteration_limit")
    assert course_of(stopped)[-1] == course_of(m.optimize(method="tree"))[-1][:77]
    assert max(stopped.bound, limited.bound) < optimum


@needs_signals
@pytest.mark.parametrize(
    ("build", "without"),
    [(lambda: store(60), []), (lambda: store(60), ["benders"]), (lambda: sized_pump(0), [])],
    ids=["chain", "pricing", "linking variables"],
)
def test_ctrl_c_stops_the_threads_and_leaves_a_valid_bound(build, without, tasks):
    (m, optimum), once = build(), threading.Lock()

    def interrupt():
        is_in_the_pool = threading.current_thread() in pwnl_threads()
        if len(tasks) > 12 and is_in_the_pool and once.acquire(blocking=False):
            press_ctrl_c()

    tasks.before = interrupt
    with pytest.warns(PwnlWarning, match="interrupted"):
        result = m.optimize(method="parts", workers=2, without=without)
    assert result.status == "interrupted" and not pwnl_threads()
    assert result.bound - 1e-7 <= optimum <= result.objective + 1e-5


def test_a_map_keeps_the_order_although_the_last_task_ends_first():
    threads, last_has_ended = Threads(Clock(time.perf_counter(), 100), 2), threading.Event()

    def task(number):
        if number == 0:
            assert last_has_ended.wait(30)
        if number == 3:
            last_has_ended.set()
        return -number

    assert threads.map(task, range(4)) == [0, -1, -2, -3]
    threads.close()
    assert not pwnl_threads()


@pytest.mark.parametrize(
    ("event", "error"),
    [
        ("failure", KeyError),
        ("time limit", Stop),
        pytest.param("ctrl-c", KeyboardInterrupt, marks=needs_signals),
    ],
)
@pytest.mark.parametrize("culprit", [0, 2])
def test_what_ends_one_task_stops_the_others_and_is_raised(culprit, event, error):
    clock = Clock(time.perf_counter(), 5)
    threads, all_run, stopped = Threads(clock, 3), threading.Barrier(3), {}

    def task(number):
        if number < 3:
            all_run.wait(30)
        if number == culprit:
            if event == "failure":
                raise KeyError(number)
            clock.run_out() if event == "time limit" else press_ctrl_c()
        try:
            while True:
                clock.check()
                time.sleep(1e-3)
        except Stop as stop:
            stopped[number] = stop.status
            raise

    with pytest.raises(error):
        threads.map(task, range(50))
    assert stopped.keys() >= {0, 1, 2} - {culprit} and not pwnl_threads()
    assert set(stopped.values()) == {"time_limit" if event == "time limit" else "interrupted"}
    assert threads.map(abs, [-1, -2, -3]) == [1, 2, 3]
    threads.close()


def threads_after(seconds, workers=None):
    """Return how many threads a map starts, so long after the start of a solve on three cores."""
    threads = Threads(Clock(time.perf_counter() - seconds, 1000), workers)
    with (
        mock.patch.object(joblib, "cpu_count", lambda: 3),
        mock.patch.dict(os.environ, OMP_NUM_THREADS=""),
    ):
        count = threads.map(lambda _: len(pwnl_threads()), range(2))[0]
    threads.close()
    return count


def test_by_default_only_a_long_solve_in_the_main_thread_takes_the_cores(monkeypatch):
    monkeypatch.setattr(tuning, "SECONDS_ON_ONE_THREAD", 100)
    assert (threads_after(0), threads_after(101)) == (0, 3)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads_after, 101).result() == 0
        assert threads_after(101, 1) == 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(threads_after, 101).result() == 0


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
    assert default_threads() == count


@pytest.mark.parametrize("method", ["auto", "parts", "tree", "milp"])
@pytest.mark.parametrize("allowed", [0, 1])
def test_a_solve_goes_on_where_no_more_threads_can_start(allowed, method, monkeypatch):
    def start_or_refuse(thread):
        tries.append(thread)
        if len(tries) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    (m, optimum), start, tries = store(12), threading.Thread.start, []
    monkeypatch.setattr(threading.Thread, "start", start_or_refuse)
    result = m.optimize(method=method, workers=3, verbose=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, 1e-4))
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


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_bad_workers_are_refused(workers):
    with pytest.raises(OptionError, match="executor"):
        Model().optimize(workers=workers)
