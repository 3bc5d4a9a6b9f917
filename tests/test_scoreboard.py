"""The scoreboard's instances, checks and figures, with nothing but the repository."""

import dataclasses
import json
import math

import numpy as np
import pytest
from benchmark_command import ROOT, benchmarks

from benchmarks import report as headline
from benchmarks.score import checking, command, figures
from benchmarks.score.instances import HELD_OUT, Instance, all_instances
from benchmarks.score.report import Report
from benchmarks.score.restating import restated
from benchmarks.score.runs import Run
from pwnl import Model, Table, interp


def test_every_kind_of_case_is_there_and_a_quarter_is_held_out():
    instances = all_instances()
    modules = {path.stem for path in (ROOT / "benchmarks/cases").glob("[a-z]*.py")} - {"sources"}
    on_cases = {own.case.split(":")[0] for own in instances if own.source in ("real", "invented")}
    kinds = {own.kind for own in instances}
    assert len({own.name for own in instances}) == len(instances) >= 100 and on_cases == modules
    assert kinds > HELD_OUT and 0.2 <= len(HELD_OUT) / len(kinds) <= 0.3
    assert all(Instance.named(own.name) == own for own in instances)


def test_every_instance_has_a_known_plan():
    assert {own.original for own in all_instances()} <= set(command.known_plans())


def pumps():
    """The least cost is 5 + 3 * 5.5 + 1 + 2: at flows 2 and 3, with both on."""
    m, power = Model(), Table({"flow": [2, 4, 6]}, [5, 6, 100])
    flow, on = m.variables("flow", 2, lb=0, ub=6), m.variables("on", 2, binary=True)
    m.constraint(flow.sum() == 5, "demand")
    m.constraint(flow[0] <= 2, "narrow", on=on[1])
    cost = np.array([1, 3]) @ interp(power, flow, on=on, off_at=0)
    m.minimize(cost + abs(flow[0] - flow[1]) + np.sqrt(flow[0] * flow[0]))
    return m, flow, on


@pytest.mark.parametrize("how", [(True, False), (False, True), (True, True)])
def test_a_restated_model_has_the_same_optimum(how):
    model = pumps()[0]
    again = restated(model, 1, *how)
    result = again.optimize()
    assert result.objective == pytest.approx(24.5, rel=1e-4) and not checking.faults(again, result)
    assert str(again) != str(model)


@pytest.mark.parametrize(
    ("flows", "ons", "fault"),
    [
        ([2, 3.1], [1, 1], "demand"),
        ([2.5, 2.5], [1, 1], "narrow"),
        ([1, 4], [1, 1], "domain"),
        ([2, 3], [0, 1], "a pin"),
        ([2, 3], [1, 0.9], "being whole"),
        ([-1, 6], [1, 1], "the bounds"),
        ([0, 5], [0, 1], "the objective's value"),
    ],
)
def test_the_check_finds_a_false_plan(flows, ons, fault):
    result = (model := pumps()[0]).optimize()
    false = dataclasses.replace(result, _point=result._point.with_values([*flows, *ons]))
    assert any(fault in own for own in checking.faults(model, false))


def run(name="general/hydro:24", status="work_limit", work=10.0, objective=100.0, bound=99.0):
    plans = [[0, math.inf], [2, 125.0], [4, objective]]
    return Run(name, status, work, 0.0, objective, bound, 1.0, plans)


def test_the_figures_of_a_run():
    assert figures.work_to_close(run(status="optimal", work=3), 10) == 3
    assert figures.work_to_close(run(), 10) == pytest.approx(30)  # a gap of 100 times 0.01%
    assert figures.primal_integral(run(), 100, 10) == pytest.approx(2 + 2 * 0.2)
    assert figures.primal_integral(Run("a/b", "crashed"), 100, 10) == 10
    assert figures.shifted_geometric_mean([0, 3], 1) == pytest.approx(1)


def test_a_bound_that_passes_a_known_plan_is_a_fault():
    own = run(status="optimal", bound=100.0)
    figures.check_bound(own, figures.best_plans([own], {own.name: 99.9})[own.name])
    assert own.faults and not own.is_closed


@pytest.mark.parametrize("shows_held_out", [False, True])
def test_a_comparison_lists_what_is_worse_in_work_or_in_gap(shows_held_out):
    names = ["general/hydro:24", "general/hydro:48", "general/storage:100", "general/pooling:5"]
    old = [run(names[0], "optimal", 2), run(names[1]), run(names[2]), run(names[3])]
    new = [run(names[0], "optimal", 3.1), run(names[1], bound=98.4), run(names[2], bound=98.6)]
    new.append(run(names[3], bound=90))
    text = "\n".join(Report(new, dict.fromkeys(names, 100), 10, shows_held_out).against(old))
    assert [name in text for name in names] == [True, True, False, shows_held_out]
    assert "3 are over 1.5 times worse" in text


def test_two_runs_agree_exactly_and_a_switch_shows(tmp_path):
    def score(name, *arguments):
        only = "hydro:24( shuffled:1)?$|pooling:5|real/gas$"
        done = benchmarks("score", "--only", only, "--out", tmp_path / name, *arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    first = score("first")
    assert "All 3:" in first and "The 1 held out" in first and "The spread is" in first
    assert "pooling" not in first and "tree-dive" in first
    assert "3 of 3 agree exactly" in score("second", "--against", tmp_path / "first")
    third = score("third", "--against", tmp_path / "first", "--without", "tree-dive", "--held-out")
    assert "pooling" in third and "tree-dive" not in third and "3 of 3" not in third
    assert json.loads((tmp_path / "third").read_text())["without"] == ["tree-dive"]


def test_a_file_that_is_no_earlier_run_is_refused_at_once(tmp_path):
    (tmp_path / "other").write_text("[1]")
    done = benchmarks("score", "--against", tmp_path / "other")
    assert done.returncode == 2 and "--out has written" in done.stderr


def test_the_summary_reports_the_measured_time_of_a_method_that_proves_nothing():
    runs = [
        {"case": "a", "method": "default", "status": "optimal", "seconds": 10, "faults": []},
        {"case": "a", "method": "dp", "status": "feasible", "seconds": 5, "faults": []},
    ]
    line = headline.summary(runs).splitlines()[-1]
    assert "5.0 s in all" in line and "0.5 times" in line
