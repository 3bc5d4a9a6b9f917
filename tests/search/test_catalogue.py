"""A choice from a catalogue, which is searched case by case, against a scan of every case."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from lowered_views import lowered
from parallel_models import course_of, work_of

from pwnl import Model, Table, interp
from pwnl.presolve.choices import find_choice, in_case

SPEEDS, NEEDS = np.array([1, 1.5, 2.2, 3]), np.array([2.0, 3.5, 5.0])
RENT = 30  # of a machine that meets all the needs, in place of buying one


def catalogue(seed, count=9, may_rent=False, needs=NEEDS, may_sell=False):
    """Pick a pump, and its speed at three duty points. Return model, optimum and last need."""
    random = np.random.default_rng(seed)
    gains, losses = random.uniform([[[0.8]], [[1]]], [[[2.4]], [[4]]], (2, count, 4))
    prices = random.uniform(3, 9, count)
    m = Model()
    pick, speed = m.variables("pick", count, binary=True), m.variables("speed", 3, lb=1, ub=3)
    m.constraint(pick.sum() <= 1 if may_rent else pick.sum() == 1)
    gain, loss = (
        sum(interp(Table([SPEEDS], curve), speed, on=on) for curve, on in zip(curves, pick))
        for curves in (gains, losses)
    )
    met = m.constraints(speed * gain + 9 * (1 - pick.sum()) >= needs)
    sold = m.variable("sold", 0, np.inf if may_sell else 0)
    m.constraint(sold <= 1, on=1 - pick[4])
    m.minimize((speed * loss).sum() + prices @ pick + RENT * (1 - pick.sum()) - sold)

    scan, costs = np.linspace(1, 3, 400_001), []
    for gain, loss, price in zip(gains, losses, prices):
        flow, power = (scan * np.interp(scan, SPEEDS, curve) for curve in (gain, loss))
        costs.append(price + sum(power[flow >= need].min(initial=np.inf) for need in needs))
    return m, min(costs + [RENT] * may_rent), met[-1]


@pytest.mark.parametrize("may_rent", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_best_case_is_proved(seed, may_rent):
    m, optimum, _ = catalogue(seed, may_rent=may_rent)
    result = m.optimize()
    assert result.status == "optimal" and "cases" in work_of(result)
    assert result.objective == pytest.approx(optimum, rel=1.2e-4)
    assert result.bound <= optimum + 1e-7
    whole = m.optimize(without=["cases"])
    assert "cases" not in work_of(whole)
    assert whole.objective == pytest.approx(optimum, rel=1.2e-4)


def test_choosing_nothing_is_a_case_too():
    m, optimum, _ = catalogue(0, may_rent=True, needs=NEEDS + 3.5)
    assert m.optimize().objective == pytest.approx(optimum) == RENT


def test_a_catalogue_in_which_nothing_fits_is_infeasible():
    m, optimum, _ = catalogue(0, needs=NEEDS + 3.5)
    assert optimum == np.inf and m.optimize().status == "infeasible"


def test_a_case_keeps_only_its_own_tables():
    problem = lowered(catalogue(0)[0])
    choice = find_choice(problem)
    assert [problem.names[j] for j in choice.cases] == [f"pick[{k}]" for k in range(9)]
    assert 9 * len(in_case(problem, choice, choice.cases[4]).blocks) == len(problem.blocks)


def test_a_choice_that_leaves_most_tables_on_is_no_catalogue():
    m = Model()
    mode, x = m.variables("mode", 8, 2, binary=True), m.variables("x", 8, 2, lb=1, ub=3)
    m.constraints(mode.sum(axis=1) == 1)
    m.minimize((x * interp(Table([SPEEDS], [3, 1, 2, 1]), x, on=mode)).sum())
    assert find_choice(lowered(m)) is None


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor, None])
def test_the_workers_change_nothing(kind):
    alone = catalogue(1)[0].optimize(workers=1)
    with (kind or ThreadPoolExecutor)(2) as pool:
        result = catalogue(1)[0].optimize(workers=pool if kind else 2)
    assert (course_of(result), result.notes) == (course_of(alone), ())


def test_an_executor_that_was_shut_down_costs_only_time():
    m, optimum, _ = catalogue(2)
    (pool := ThreadPoolExecutor(1)).shutdown()
    result = m.optimize(workers=pool)
    assert result.objective == pytest.approx(optimum, rel=1.2e-4)
    assert "the workers failed" in result.notes[0]


@pytest.mark.parametrize("limit", [{"iteration_limit": 3}, {"work_limit": 0.12}])
def test_a_limit_leaves_a_bound_on_the_cases_that_were_not_reached(limit):
    m, optimum, _ = catalogue(3, count=20)
    result = m.optimize(**limit)
    assert result.status == next(iter(limit)) and 0 < len(result.history) < 20
    assert -np.inf < result.bound <= optimum <= result.objective + 1e-3


def test_an_unbounded_case_makes_the_model_unbounded():
    assert catalogue(4, needs=NEEDS / 3, may_sell=True)[0].optimize().status == "unbounded"


@pytest.mark.parametrize("seed", range(4, 8))
def test_a_start_is_kept_as_a_plan(seed):
    m, _, _ = catalogue(seed)
    first = m.optimize()
    assert m.optimize(start=first, iteration_limit=1).objective <= first.objective + 1e-9


def test_a_shadow_price_is_that_of_the_chosen_case():
    m, optimum, need = catalogue(6)
    result, step = m.optimize(gap=1e-8), 1e-2
    eased = catalogue(6, needs=NEEDS - [0, 0, step])[1]
    price = result.shadow_price(need)
    assert price == pytest.approx((eased - optimum) / step, rel=0.03) and price < 0


def awkward_catalogue(seed):
    """Return a catalogue whose tables miss their arguments' ranges, or stand in switched rows."""
    random, m = np.random.default_rng(seed), Model()
    x, pick = m.variables("x", 2, lb=0, ub=4), m.variables("pick", 4, binary=True)
    m.constraint(pick.sum() == 1)

    def chosen():
        total = 0
        for on in pick:
            axes = [np.sort(random.choice(np.arange(-2, 7), 3, replace=False)) for _ in x]
            off_at = (1, None) if random.random() < 0.1 else None
            table = Table(axes, random.integers(-4, 8, (3, 3)))
            total += interp(table, *random.permutation(x), on=on, off_at=off_at)
        return total

    m.constraint(chosen() <= 2, on=pick[random.integers(4)])
    m.constraint(chosen() + np.sqrt(x[0]) >= 1, on=1 - pick[random.integers(4)])
    m.constraint(x[0] + np.maximum(x[1], 1) <= random.uniform(2, 6))
    m.minimize(chosen() * x[1] + random.normal(size=4) @ pick - 0.3 * x.sum())
    return m


def test_cases_agree_with_the_whole_model_where_tables_switch_one_another():
    split = 0
    for seed in range(60):
        whole = awkward_catalogue(seed).optimize(without=["cases"])
        result = awkward_catalogue(seed).optimize(time_limit=10)
        assert result.status == whole.status, seed
        assert result.objective == pytest.approx(whole.objective, rel=3e-4, abs=1e-5), seed
        split += "cases" in work_of(result) and result.status == "optimal"
    assert split >= 10
