"""The work limit and the stall limit, and the statistics that go with them."""

import itertools
import math
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from parallel_models import course_of

from benchmarks import cases, dynamic, families, schedules, sizing
from pwnl import Model, OptionError
from pwnl.search import clock
from pwnl.search.options import SWITCHES


def spread(count=12):
    """Points in a square, as far apart as can be: plans come at once, and the proof never."""
    m = Model()
    x, y = m.variables("x", count, lb=0, ub=1), m.variables("y", count, lb=0, ub=1)
    least, (i, j) = m.variable("least", 0, 2), np.triu_indices(count, 1)
    m.constraints((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= least)
    m.maximize(least)
    return m


def invented(case):
    build, arguments = cases.load(case)
    return build(None, *arguments)


def story(result):
    return course_of(result), [note for note in result.notes if "workers= has no" not in note]


@pytest.mark.parametrize(
    ("build", "method"),
    [
        (spread, "auto"),
        (spread, "tree"),
        (lambda: invented("heat_pump_plus:room:48"), "auto"),
        (lambda: sizing.station(96), "auto"),
        (lambda: schedules.hydro(96), "parts"),
    ],
)
def test_a_work_limit_gives_the_same_result_on_any_number_of_workers(build, method):
    one, three = (build().optimize(method=method, work_limit=0.8, workers=n) for n in (1, 3))
    assert story(one) == story(three)
    assert one.status == "work_limit" and 0.8 <= one.work < 1.1
    assert "allow more work" in one.notes[-1]


@pytest.mark.parametrize("limit", [0, 0.073, 0.077, 0.09, 0.2])
@pytest.mark.parametrize("method", ["auto", "tree", "parts", "milp"])
def test_bound_and_plan_hold_at_any_work_limit(method, limit):
    result = families.haverly(3).optimize(method=method, work_limit=limit)
    assert result.objective <= 750 + 1e-3 and result.bound >= 750 - 1e-3  # Haverly's optimum
    assert result.status == "work_limit" or (limit and result.status == "optimal")


def test_a_node_that_passes_the_work_limit_is_given_up():
    result = families.storage(6000).optimize(method="tree", work_limit=1)
    assert result.status == "work_limit" and result.work < 1.2


def test_a_limit_that_is_not_reached_changes_nothing():
    free, limited = (families.hydro(12).optimize(**own) for own in ({}, {"work_limit": 100}))
    assert story(free) == story(limited) and free.status == "optimal"


def test_the_milp_methods_seconds_count_as_its_work():
    result = spread().optimize(method="milp", work_limit=0.5)
    milp = next(row for row in result.statistics if row.name == "milp")
    assert result.status == "work_limit" and milp.work == pytest.approx(milp.seconds, abs=0.3)


@pytest.mark.parametrize("method", ["auto", "tree", "parts", "milp"])
def test_a_stalled_search_returns_its_plan_and_a_valid_bound(method):
    result = spread(9).optimize(method=method, stall_limit=0.2, gap=0, abs_gap=1e-5)
    assert result.status == "stall_limit"
    assert 0 <= result.objective <= 0.25 + 1e-5 and result.bound >= 0.25  # a 3 by 3 grid


def test_the_wait_begins_with_the_first_plan():
    m = Model()
    x, y = m.variables("x", 2, lb=0, ub=1)
    m.constraints([x * y >= 0.3, x + y <= 1])
    assert m.optimize(stall_limit=0).status == "infeasible"
    assert math.isfinite(spread().optimize(stall_limit=0).objective)


def test_the_wait_begins_again_only_for_a_gain_of_the_gap(monkeypatch):
    now = itertools.count(0, 10)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: next(now)))
    stall, ends = clock.Stall(5), []
    for objective in (100, 99.6, 99.2, 98.8, 98.7):
        stall.note_plan(objective, tolerance=1)
        ends.append(stall.ends)
    assert ends == [5, 5, 5, 15, 15]


def test_a_stall_limit_leaves_an_unbounded_model_unbounded():
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y")
    m.maximize(x * x + y)
    assert m.optimize(stall_limit=0).status == "unbounded"


@pytest.fixture(scope="module")
def schedule():
    return invented("pumped_hydro:168").optimize(gap=0.002)


def test_the_statistics_add_up(schedule):
    rows = {row.name: row for row in schedule.statistics}
    assert len(rows) == len(schedule.statistics) and {"lowering", "presolve", "tree"} <= set(rows)
    assert all(min(row.work, row.seconds, row.plans) >= 0 for row in rows.values())
    assert sum(row.work for row in rows.values()) == pytest.approx(schedule.work)
    values = {own.objective for own in schedule.statistics.progress} - {-math.inf}
    assert sum(row.plans for row in rows.values()) >= len(values) > 1
    assert schedule.statistics.progress[-1][1:] == (schedule.objective, schedule.bound)


def test_each_method_has_its_own_bound_in_the_models_sense(schedule):
    bounds = {row.name: row.bound for row in schedule.statistics if row.bound is not None}
    assert set(bounds) == {"presolve", "root", "tree", "column-generation", "benders"}
    assert min(bounds.values()) == pytest.approx(schedule.bound)
    assert bounds["presolve"] > bounds["root"] > schedule.bound >= schedule.objective


def test_the_statistics_print_and_pickle(schedule):
    statistics, frame = schedule.statistics, schedule.statistics.to_frame()
    assert list(frame) == ["name", "work", "seconds", "plans", "bound"]
    assert [line.split()[0] for line in str(statistics).splitlines()[2:]] == list(frame.name)
    assert statistics._repr_html_().count("<tr>") == len(frame) + 1
    stored = pickle.loads(pickle.dumps(schedule))
    assert (stored.statistics, stored.statistics.progress) == (statistics, statistics.progress)


def test_a_start_is_credited_with_its_plan():
    m = families.hydro(12)
    rows = {row.name: row for row in m.optimize(start=m.optimize()).statistics}
    assert rows["start"].plans >= 1 and rows["start"].work > 0


@pytest.mark.parametrize("name", SWITCHES)
def test_the_optimum_is_proved_without_any_one_mechanism(name):
    result = invented("heat_pump:10:False").optimize(without=[name], method="parts")
    assert result.status == "optimal" and name not in [row.name for row in result.statistics]
    assert result.objective == pytest.approx(
        dynamic.solve(None, "heat_pump:10:False")["objective"], rel=1e-3
    )


def test_the_manual_describes_every_switch():
    manual = (Path(__file__).parents[2] / "docs/algorithms.rst").read_text("utf-8")
    assert [name for name in SWITCHES if f"``{name}``" not in manual] == []


@pytest.mark.parametrize(
    "option",
    [{"without": ["reapir"]}, {"without": "repair"}, {"work_limit": -1}, {"stall_limit": "5"}],
)
def test_bad_limits_and_switches_are_refused(option):
    with pytest.raises(OptionError, match="Give a"):
        spread(2).optimize(**option)


def test_a_bound_on_one_case_of_a_switch_is_no_bound_on_the_whole():
    m = Model()
    x, y, on = m.variable("x"), m.variable("y", 0, 1), m.variable("on", binary=True)
    m.constraint(x >= 1, on=on)
    m.constraint(x >= 5, on=1 - on)
    m.minimize(x + y * (y - 1))
    result = m.optimize()
    assert result.objective == pytest.approx(0.75, abs=1e-4)
    bounds = [row.bound for row in [*result.statistics, *result.statistics.progress]]
    assert max(bound for bound in bounds if bound is not None) <= 0.75 + 1e-9
