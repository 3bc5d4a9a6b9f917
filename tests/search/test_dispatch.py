"""The nodes of a search on shared variables, swept by an executor."""

import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import test_shared

from benchmarks import sizing
from pwnl import limits
from pwnl.search.benders import dispatch, lines
from pwnl.search.linking import branching
from pwnl.search.linking.branching import Branching

OPTIONS = {"method": "parts", "iteration_limit": 45}


def story(result):
    return result.notes, [(step.bound, step.objective, step.cut) for step in result.history]


@pytest.fixture(autouse=True)
def several_at_once(monkeypatch):
    """As in a longer search."""
    monkeypatch.setattr(branching, "_SHARE_AT_ONCE", 1 / 8)


@pytest.fixture
def batches(monkeypatch):
    """How many nodes have gone as tasks, each time."""
    sizes, sweep = [], dispatch.Dispatcher._sweep_as_tasks
    monkeypatch.setattr(
        dispatch.Dispatcher, "_sweep_as_tasks", lambda *a: sizes.append(len(a[1])) or sweep(*a)
    )
    return sizes


@pytest.mark.parametrize("kind", test_shared.KINDS)
def test_tasks_agree_with_enumeration_and_with_the_search_here(kind, batches):
    for seed in range(test_shared.MODELS // 2):
        design = test_shared.Design(seed, kind)
        with ThreadPoolExecutor(2) as pool:
            result = design.model().optimize(method="parts", workers=pool)
        assert result.objective == pytest.approx(design.best()[0], rel=1e-4)
        assert story(result) == story(design.model().optimize(method="parts", workers=1))
    assert batches


@pytest.mark.parametrize("budget", [limits.KEPT_BYTES, 6e6])
def test_the_nodes_come_back_with_the_memory_that_they_would_have_here(budget, monkeypatch):
    kept, forgetful, memory = [], [], lines.Lines.memory

    def watched(own):
        forgetful.append(own.is_forgetful)
        kept.append(memory(own))
        return kept[-1]

    monkeypatch.setattr(lines.Lines, "memory", watched)
    monkeypatch.setattr(limits, "KEPT_BYTES", budget)
    here, kept_here = sizing.station(12).optimize(workers=1, joint=False, **OPTIONS), kept.copy()
    kept.clear()
    with ThreadPoolExecutor(2) as pool:
        assert story(sizing.station(12).optimize(workers=pool, joint=False, **OPTIONS)) == story(
            here
        )
    assert kept == kept_here and any(forgetful) == (budget < 1e7)


def test_a_long_search_visits_several_nodes_at_once_and_keeps_to_its_limit(batches, monkeypatch):
    counts, next_nodes = [], Branching._next_nodes
    monkeypatch.setattr(
        Branching, "_next_nodes", lambda *a: counts.append(len(own := next_nodes(*a))) or own
    )
    with ProcessPoolExecutor(2) as pool:
        result = sizing.station(12).optimize(workers=pool, **OPTIONS)
    assert max(counts) > 1 and max(batches) > 2
    assert (len(result.history), result.notes) == (OPTIONS["iteration_limit"], ())


def test_a_cluster_that_loses_a_worker_still_sweeps_the_nodes(batches, monkeypatch):
    distributed = pytest.importorskip("distributed")
    alone = sizing.station(12).optimize(workers=1, **OPTIONS)
    monkeypatch.setattr(dispatch.Sweep, "run", lambda *_: pytest.fail("a task ran here"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        before = []

        def kill_one(step):
            if len(batches) > 3 and not before:
                before.append(len(batches))
                os.kill(cluster.workers[0].pid, signal.SIGTERM)

        options = {"workers": client.get_executor(), "callback": kill_one}
        assert story(sizing.station(12).optimize(**options, **OPTIONS)) == story(alone)
    assert len(batches) > before[0]
