"""A solve ends in a result, whatever happens to one of its algorithms."""

import pytest
from stores import store

from pwnl import LimitError, PwnlWarning
from pwnl.dsl import snapshot
from pwnl.presolve.intervals import Infeasible
from pwnl.search import cases, root
from pwnl.search.context import SolveContext
from pwnl.search.decomposition import BendersAlgorithm
from pwnl.search.heuristics import sequential_lp
from pwnl.search.heuristics.windows import WindowSolver
from pwnl.search.tree.method import TreeSearch

HOURS = 12


def broken(*_, **__):
    """A double for a step with a bug."""
    raise ZeroDivisionError("a planted bug")


def broken_steps(_):
    """A double for an algorithm with a bug in its first time slice."""
    yield broken()


@pytest.mark.parametrize(
    ("owner", "step", "method"),
    [
        (TreeSearch, "steps", "auto"),
        (root, "structure_of", "parts"),
        (BendersAlgorithm, "steps", "parts"),
    ],
)
def test_a_bug_in_one_algorithm_is_reported_and_the_others_go_on(owner, step, method, monkeypatch):
    m, optimum = store(HOURS)
    monkeypatch.setattr(owner, step, broken_steps if step == "steps" else broken)
    with pytest.warns(PwnlWarning, match="(?s)a bug in pwnl .*a planted bug.*Traceback.*in broken"):
        result = m.optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, 1e-4))
    assert any("a planted bug" in note for note in result.notes)


def falsely_infeasible(*_, **__):
    """A double for a heuristic that lets the refutation of its own small problem escape."""
    raise Infeasible


@pytest.mark.parametrize(
    ("owner", "step", "method"),
    [
        (WindowSolver, "relax", "parts"),
        (sequential_lp, "polish", "milp"),
    ],
)
def test_a_heuristic_proves_nothing_about_the_model(owner, step, method, monkeypatch):
    m, optimum = store(HOURS)
    monkeypatch.setattr(owner, step, falsely_infeasible)
    with pytest.warns(PwnlWarning, match=r"a bug in pwnl \(Infeasible"):
        result = m.optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, 1e-4))


@pytest.mark.parametrize(
    ("owner", "step", "double", "error"),
    [
        (snapshot, "lower", broken, ZeroDivisionError),
        (cases, "run_method", falsely_infeasible, Infeasible),
        (TreeSearch, "run_alone", broken, ZeroDivisionError),
    ],
)
def test_with_no_plan_to_save_a_bug_is_raised(owner, step, double, error, monkeypatch):
    m = store(HOURS)[0]
    monkeypatch.setattr(owner, step, double)
    with pytest.raises(error, match="a bug in pwnl"):
        m.optimize(method="tree")


def test_a_bug_after_a_start_keeps_that_plan_and_claims_no_proof(monkeypatch):
    m, optimum = store(HOURS)
    first = m.optimize()
    monkeypatch.setattr(TreeSearch, "run_alone", falsely_infeasible)
    with pytest.warns(PwnlWarning, match="(?s)a bug in pwnl.*in falsely_infeasible"):
        result = m.optimize(method="tree", start=first)
    assert result.status == "numerical_error"
    assert result.bound < result.objective == pytest.approx(optimum, 1e-4)


def test_in_the_tests_such_a_bug_is_an_error(monkeypatch):
    monkeypatch.setattr(TreeSearch, "steps", broken_steps)
    with pytest.raises(PwnlWarning, match="a bug in pwnl"):
        store(HOURS)[0].optimize()


def test_an_error_in_a_callback_is_the_users_own():
    with pytest.raises(ZeroDivisionError):
        store(HOURS)[0].optimize(callback=broken)


@pytest.mark.parametrize("method", ["auto", "tree", "parts", "milp"])
@pytest.mark.parametrize("has_plan", [False, True])
def test_the_plan_outlives_the_memory(method, has_plan, monkeypatch):
    def submit_and_run_out(context, x):
        if not has_plan or submit(context, x):
            raise MemoryError
        return False

    (m, optimum), submit = store(HOURS), SolveContext.submit
    monkeypatch.setattr(SolveContext, "submit", submit_and_run_out)
    if not has_plan:
        with pytest.raises(LimitError, match="more memory"):
            m.optimize(method=method)
        return
    result = m.optimize(method=method)
    assert result.status == "memory_limit" and any("memory ran out" in n for n in result.notes)
    assert result.bound <= optimum <= result.objective + 1e-7
    assert 0 <= result["w0"] <= 3
