"""Column generation. Expected values come from dynamic programming, enumeration or SciPy."""

import math
import pickle

import numpy as np
import pytest
from chain_models import MODELS, RULES, solved
from scipy import optimize
from stores import assert_proved, store

from benchmarks import schedules
from pwnl import Model, Table, interp
from pwnl.search import decomposition
from pwnl.search.ledger import Account
from pwnl.search.structure import analysis
from pwnl.search.structure.partition import Partition


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_chain_is_proved_in_any_order(is_shuffled, no_whole_tree):
    order = np.random.default_rng(0).permutation(60).tolist() if is_shuffled else None
    m, optimum = store(60, order)
    result = m.optimize(method="parts", without=["benders"])
    assert_proved(result, optimum)
    bounds = [step.bound for step in result.history]
    assert bounds == sorted(bounds) and "merge" in {step.action for step in result.history}


@pytest.mark.parametrize("rule", RULES[:5])
def test_column_generation_alone_reaches_late_merges(rule, monkeypatch):
    monkeypatch.setattr(Partition, "coarsened", lambda partition: partition)
    results = [solved(seed, rule, without=["benders"]) for seed in range(200, 200 + MODELS // 2)]
    assert max(sum(step.action == "merge" for step in r.history) for r in results) >= 2


def test_independent_subproblems_add_up(no_whole_tree):
    random, m = np.random.default_rng(1), Model()
    x, y = m.variables("x", 30, lb=0, ub=1), m.variables("y", 30, lb=0, ub=1)
    limits = random.uniform(0.5, 1.5, 30)
    m.constraints(x + y <= limits)
    m.maximize((x * y).sum())
    result = m.optimize(method="parts")
    assert_proved(result, (limits**2).sum() / 4)
    assert {step.cut for step in result.history} == {"30 subproblems"}


def test_a_linking_constraint_with_an_unbounded_purchase(no_whole_tree):
    random, m = np.random.default_rng(2), Model()
    yields = random.integers(0, 9, (24, 4)).cumsum(axis=1)
    x, extra = m.variables("x", 24), m.variable("extra", 0)
    m.constraint(x.sum() <= 20 + extra)
    m.maximize(
        sum(interp(Table([range(4)], row), own) for row, own in zip(yields, x)) - 5.5 * extra
    )
    best = {0: 0}
    for row in yields:
        moves = [(used + q, value + row[q]) for used, value in best.items() for q in range(4)]
        best = {used: max(v for at, v in moves if at == used) for used, _ in moves}
    assert_proved(
        m.optimize(method="parts"), max(v - 5.5 * max(u - 20, 0) for u, v in best.items())
    )


def test_subproblems_are_solved_more_finely_where_that_ends_the_proof(no_whole_tree):
    """The duality gap is 0.5, which no few merges close, so the subproblems may lose only 0.1."""
    m = Model()
    size, x, y = (m.variables(name, 30, lb=0, ub=2) for name in ("size", "x", "y"))
    m.constraint(size.sum() <= 31)
    m.constraints(x + y <= 2)
    m.maximize((interp(Table([range(3)], [0, 0, 1]), size) + x * y).sum())
    result = m.optimize(method="parts", abs_gap=0.6, iteration_limit=10)
    assert_proved(result, 15 + 30, gap=0.1 / 45)


def test_a_size_that_every_table_takes(no_whole_tree):
    random, m = np.random.default_rng(3), Model()
    values = random.random((30, 3, 2)) + np.array([0.3, 0])
    size, x = m.variable("size"), m.variables("x", 30)
    m.minimize(sum(interp(Table([range(3), [1, 2]], own), at, size) for own, at in zip(values, x)))
    assert_proved(m.optimize(method="parts"), values.min(axis=1).sum(axis=0).min())


def test_tables_on_neighbours_split_and_merge_to_the_whole():
    values, m = 1 + np.random.default_rng(4).random((40, 3, 3)), Model()
    x = m.variables("x", 41)
    m.minimize(sum(interp(Table([range(3)] * 2, own), a, b) for own, a, b in zip(values, x, x[1:])))
    best = np.zeros(3)
    for own in values:
        best = (best[:, None] + own).min(axis=0)
    result = m.optimize(method="parts")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.min(), rel=1e-4))
    hull, *later = (step for step in result.history if step.action in ("price", "merge"))
    assert hull.cut == "10 subproblems" and hull.bound + 0.5 < later[-1].bound <= best.min()


def test_an_infeasible_subproblem(no_whole_tree):
    m, _ = store(20)
    x, y = m.variables("x", 2, lb=0, ub=1)
    m.constraints([x + y <= 1, x * y >= 0.2505])
    result = m.optimize(method="parts")
    assert (result.status, result.method) == ("infeasible", "parts")


def test_subproblems_that_are_infeasible_only_as_a_whole():
    m = Model()
    x = m.variables("x", 10)
    m.constraint(x.sum() == 7)
    m.minimize(interp(Table([range(3)], [0, math.nan, 1]), x).sum())  # Each is 0 or 2.
    assert m.optimize(method="parts").status == "infeasible"


def test_an_unbounded_subproblem(no_whole_tree):
    m, _ = store(20)
    m.minimize(m._objective + m.variable("free"))
    result = m.optimize(method="parts")
    assert (result.status, result.bound) == ("unbounded", -math.inf)


def test_limits_and_callbacks_leave_a_valid_result(no_whole_tree):
    m, optimum = store(60)
    results = [
        m.optimize(method="parts", iteration_limit=2),
        m.optimize(method="parts", callback=lambda step: step.iteration == 2),
        m.optimize(method="parts", time_limit=0.05),
    ]
    assert [r.status for r in results] == ["iteration_limit", "interrupted", "time_limit"]
    assert [len(r.history) for r in results[:2]] == [2, 2]
    assert all(r.bound <= optimum <= r.objective + 1e-7 for r in results)
    assert pickle.loads(pickle.dumps(results[0])).history[1].action in ("price", "merge")


def test_auto_prefers_decomposition_to_the_whole_tree_on_a_large_schedule():
    result = schedules.hybrid(60).optimize()
    assert (result.status, result.method) == ("optimal", "parts")
    assert sum(row.work for row in result.statistics if "tree" in row.name) < result.work / 2


def test_a_tariff_matches_a_hand_written_milp(no_whole_tree):
    m, random = schedules.tariff(24), np.random.default_rng(0)
    demand, weight = random.uniform(3, 8, 24), random.uniform(0.8, 1.2, 24)
    # By period: which of the three segments is used, and how far along it.
    bought, paid = [0, 5, 5.01, 5, 0.01, 4.99], [0, 5, 8, 5, 3, 6]
    each, total = np.eye(24), np.tri(24)
    rows = [
        (np.kron(total, bought), total @ demand, total @ demand + 6),
        (np.kron(each, [1, 1, 1, 0, 0, 0]), 1, 1),
        (np.kron(each, np.c_[-np.eye(3), np.eye(3)]), -np.inf, 0),
    ]
    is_whole = np.tile([1, 1, 1, 0, 0, 0], 24)
    known = optimize.milp(
        np.kron(weight, paid), constraints=rows, integrality=is_whole, options={"mip_rel_gap": 1e-7}
    )
    exact = m.optimize(method="milp")
    assert (exact.status, exact.method, len(exact.history)) == ("optimal", "milp", 1)
    assert exact.objective == pytest.approx(known.fun, rel=1e-4)
    assert_proved(m.optimize(method="parts", gap=0.015), known.fun, gap=0.015)


@pytest.mark.parametrize("wells, seed", [(45, 2), (63, 1)])
def test_auto_soon_leaves_the_whole_tree_for_the_subproblems_of_a_field(wells, seed):
    """One tree takes about a hundred nodes or more, and a poor repair never ends."""
    result = schedules.oil(wells, seed).optimize(iteration_limit=20)
    assert (result.status, result.method) == ("optimal", "parts")


def test_a_round_of_pricing_pauses_within_a_time_slice(monkeypatch, no_whole_tree):
    names, time_slice = [], Account.time_slice

    def watched(account, *arguments):
        names.append(account.name)
        return time_slice(account, *arguments)

    monkeypatch.setattr(Account, "time_slice", watched)
    monkeypatch.setattr(decomposition.ColumnGenerationAlgorithm, "slice_growth", 0.0)
    monkeypatch.setattr(analysis, "find_chain", lambda *_: None)
    store(300)[0].optimize(method="parts", iteration_limit=2)
    # With no pause, the first multipliers and the one round would take a time slice each.
    assert names.count("column-generation") > 2
