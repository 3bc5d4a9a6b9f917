"""A solve ends in a result, whatever happens to one of its methods."""

import pytest
from test_chains import Schedule

from pwnl import LimitError, PwnlWarning
from pwnl.dsl import snapshot
from pwnl.presolve.intervals import Infeasible
from pwnl.search import cases, decomposition
from pwnl.search.context import Search
from pwnl.search.heuristics import descents, horizon
from pwnl.search.structure import analysis
from pwnl.search.tree.method import TreeSearch


def broken(*_, **__):
    """A double for a step with a bug."""
    raise ZeroDivisionError("a planted bug")


@pytest.mark.parametrize(
    ("owner", "step", "method"),
    [
        (TreeSearch, "run", "auto"),
        (analysis, "find_chain", "parts"),
        (decomposition.Sweeps, "start", "parts"),
    ],
)
def test_a_bug_in_one_method_is_reported_and_the_others_go_on(owner, step, method, monkeypatch):
    schedule = Schedule(0, "none", hours=12)
    monkeypatch.setattr(owner, step, broken)
    with pytest.warns(PwnlWarning, match="(?s)a bug in pwnl .*a planted bug.*Traceback.*in broken"):
        result = schedule.model().optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(schedule.best()[0], 1e-4))
    assert any("a planted bug" in note for note in result.notes)


def falsely_infeasible(*_, **__):
    """A double for a heuristic that lets the refutation of its own small problem escape."""
    raise Infeasible


@pytest.mark.parametrize(
    ("owner", "step", "method"),
    [
        (horizon, "_relax_and_plan", "parts"),
        (descents, "polish", "milp"),
    ],
)
def test_a_heuristic_proves_nothing_about_the_model(owner, step, method, monkeypatch):
    schedule = Schedule(0, "none", hours=12)
    monkeypatch.setattr(owner, step, falsely_infeasible)
    with pytest.warns(PwnlWarning, match=r"a bug in pwnl \(Infeasible"):
        result = schedule.model().optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(schedule.best()[0], 1e-4))


@pytest.mark.parametrize(
    ("owner", "step", "double", "error"),
    [
        (snapshot, "lower", broken, ZeroDivisionError),
        (cases, "Strategy", falsely_infeasible, Infeasible),
        (TreeSearch, "run", broken, ZeroDivisionError),
    ],
)
def test_with_no_plan_to_save_a_bug_is_raised(owner, step, double, error, monkeypatch):
    m = Schedule(0, "none", hours=12).model()
    monkeypatch.setattr(owner, step, double)
    with pytest.raises(error, match="a bug in pwnl"):
        m.optimize(method="tree")


def test_a_bug_after_a_start_keeps_that_plan_and_claims_no_proof(monkeypatch):
    schedule = Schedule(0, "none", hours=12)
    first = (m := schedule.model()).optimize()
    monkeypatch.setattr(TreeSearch, "run", falsely_infeasible)
    with pytest.warns(PwnlWarning, match="(?s)a bug in pwnl.*in falsely_infeasible"):
        result = m.optimize(method="tree", start=first)
    assert result.status == "numerical_error"
    assert result.bound < result.objective == pytest.approx(schedule.best()[0], 1e-4)


def test_in_the_tests_such_a_bug_is_an_error(monkeypatch):
    monkeypatch.setattr(TreeSearch, "run", broken)
    with pytest.raises(PwnlWarning, match="a bug in pwnl"):
        Schedule(0, "none", hours=12).model().optimize()


def test_an_error_in_a_callback_is_the_users_own():
    with pytest.raises(ZeroDivisionError):
        Schedule(0, "none", hours=12).model().optimize(callback=broken)


@pytest.mark.parametrize("method", ["auto", "tree", "parts", "milp"])
@pytest.mark.parametrize("has_plan", [False, True])
def test_the_plan_outlives_the_memory(method, has_plan, monkeypatch):
    def offer_and_run_out(search, x):
        if not has_plan or offer(search, x):
            raise MemoryError
        return False

    schedule, offer = Schedule(0, "none", hours=12), Search.offer
    monkeypatch.setattr(Search, "offer", offer_and_run_out)
    if not has_plan:
        with pytest.raises(LimitError, match="more memory"):
            schedule.model().optimize(method=method)
        return
    result = schedule.model().optimize(method=method)
    assert result.status == "memory_limit" and any("memory ran out" in n for n in result.notes)
    assert result.bound <= schedule.best()[0] <= result.objective + 1e-7
    assert result["on[0]"] in (0, 1)
