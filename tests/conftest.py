import math
import signal

import matplotlib
import numpy as np
import pytest
from spy import watching_solvers

from pwnl.presolve import intervals
from pwnl.search.decomposition import ColumnGenerationAlgorithm
from pwnl.search.heuristics import rolling_horizon
from pwnl.search.tree.method import TreeSearch

matplotlib.use("Agg")


@pytest.fixture(params=["tree", "milp"])
def method(request):
    return request.param


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "map.txt").write_text(text)
        return tmp_path / "map.txt"

    return save


@pytest.fixture
def answered():
    """The names of the outside solvers that answer during the test, in order."""
    with watching_solvers() as names:
        yield names


@pytest.fixture
def trees(monkeypatch):
    """The kernel's trees that are made during the test. One may add a function for each to pass."""

    class Trees(list):
        def prepare(self, tree):
            pass

    def spy(*arguments):
        made.append(tree := make(*arguments))
        made.prepare(tree)
        return tree

    made, make = Trees(), intervals.Tree
    monkeypatch.setattr(intervals, "Tree", spy)
    return made


@pytest.fixture
def no_whole_tree(monkeypatch):
    """Fail if the tree on the whole model has to finish what `method="parts"` began."""
    monkeypatch.setattr(TreeSearch, "run_alone", lambda _: pytest.fail("the tree took over"))


@pytest.fixture
def idle_tree(monkeypatch):
    """The tree on the whole model does not finish what another method leaves."""
    monkeypatch.setattr(TreeSearch, "run_alone", lambda _: None)


@pytest.fixture
def benders_alone(monkeypatch):
    """The root only finds the chain, so nested Benders starts with no multipliers and no plan."""

    def no_multipliers(structure, partition, context, account):
        yield
        return rolling_horizon.Start(np.zeros(len(partition.problem.rows)))

    monkeypatch.setattr(rolling_horizon, "first_multipliers", no_multipliers)
    monkeypatch.setattr(rolling_horizon, "plan_with_terminal_penalties", lambda *_: iter(()))
    monkeypatch.setattr(ColumnGenerationAlgorithm, "setup_cost", lambda _: math.inf)


@pytest.fixture(autouse=True)
def no_recent_interrupt(monkeypatch):
    """One test's Ctrl-C must not count as the first of two in the next."""
    monkeypatch.setattr("pwnl.search.solve._interrupted_at", float("-inf"))


@pytest.fixture(autouse=True, scope="session")
def hearing_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and some tests send it."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)
