"""Sequential LP finishes the incumbent of a long search, and of one that a limit ends."""

import pytest

from pwnl import Model
from pwnl.search import tuning
from pwnl.search.clock import Stop
from pwnl.search.heuristics import sequential_lp
from pwnl.search.status import Status
from pwnl.search.tree.method import TreeSearch

OTHERS = ["column-generation", "benders", "fix-and-optimise", "milp"]


@pytest.fixture
def valley(monkeypatch):
    """Rosenbrock's, from a plan of 15 towards 10. Nothing improves the start at first."""
    m = Model()
    x = m.variables("x", 6, lb=-2, ub=2)
    m.minimize((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum() + 10)
    x.start = 0
    monkeypatch.setattr(sequential_lp, "descend", lambda *_, **__: 0.0)
    return m


def test_a_long_search_finishes_its_plan(valley, monkeypatch):
    def stuck(tree):
        """A double for a tree that works in vain."""
        for _ in range(40):
            tree.account.spend(1e8)
            yield

    monkeypatch.setattr(TreeSearch, "steps", stuck)
    assert valley.optimize(without=OTHERS).objective < 12
    assert valley.optimize(without=[*OTHERS, "sequential-lp"]).objective == pytest.approx(15)


@pytest.mark.parametrize(
    ("seconds_left", "is_slow", "is_finished"),
    [(900, False, False), (200, False, True), (200, True, False)],
)
def test_near_the_time_limit_the_plan_is_finished_first_if_that_fits(
    seconds_left, is_slow, is_finished, valley, monkeypatch
):
    def stopped(tree):
        """A double for a tree whose first time slice is slow, and whose second meets the limit."""
        tree.context.clock.started -= 1000 - seconds_left
        tree.account.spend(tuning.FIRST_SLICE)
        yield
        raise Stop(Status.TIME_LIMIT)

    monkeypatch.setattr(TreeSearch, "steps", stopped)
    if is_slow:
        monkeypatch.setattr(tuning, "WORK_PER_UNIT", 1e-3)
    result = valley.optimize(time_limit=1000, without=OTHERS)
    assert (result.objective < 12) == is_finished
