"""The benchmarks' commands work with nothing but the repository."""

import json

import pytest
from benchmark_command import ROOT, benchmarks

from benchmarks import cases, dynamic
from benchmarks.cases.sources import SOURCES, Data, MissingData

REAL = [
    line.split(",")[0] for line in (ROOT / "benchmarks/cases/best.csv").read_text().splitlines()[1:]
]


@pytest.mark.parametrize("has_folder", [False, True])
def test_with_no_data_the_command_says_where_to_get_them(has_folder, tmp_path):
    run = benchmarks("real", *["--folder", tmp_path] * has_folder)
    assert run.returncode == 2 and "Traceback" not in run.stderr
    assert all(own.origin in run.stderr and own.terms in run.stderr for own in SOURCES.values())


@pytest.mark.parametrize(
    "case", [case for case in REAL if not case.startswith(("pumped_hydro", "compressors"))]
)
def test_a_case_names_the_source_of_the_file_that_it_lacks(case, tmp_path):
    build, arguments = cases.load(case)
    with pytest.raises(MissingData, match="Get it from"):
        build(Data(tmp_path), *arguments)


@pytest.mark.parametrize(
    "case", ["heat_pump:12:False", "heat_pump_plus:pump_size:12", "pumped_hydro:12"]
)
def test_the_dynamic_programme_solves_the_same_model(case):
    build, arguments = cases.load(case)
    result, plan = build(None, *arguments).optimize(), dynamic.solve(None, case)
    assert plan["sign"] * (plan["objective"] - result.bound) >= -1e-6
    assert plan["objective"] == pytest.approx(result.objective, rel=0.03)  # Its sizes are a grid.


def test_the_headline_sets_three_methods_side_by_side(tmp_path):
    run = benchmarks("headline", "--cases", "heat_pump:6:False", "--out", tmp_path)
    assert run.returncode == 0, run.stdout + run.stderr
    runs = json.loads((tmp_path / "headline.json").read_text())
    assert [own["method"] for own in runs] == ["default", "dp", "scip"]
    assert [own["objective"] for own in runs] == pytest.approx(3 * [runs[2]["objective"]], rel=2e-4)


@pytest.mark.parametrize("limit", ["minimum_run", "daily_starts", "ramp", "room"])
def test_a_further_limit_earns_the_hydro_plant_no_more(limit):
    plain, limited = (
        cases.load(case)[0](None, *arguments).optimize()
        for case, arguments in [("pumped_hydro", [24]), ("pumped_hydro_plus", [limit, 24])]
    )
    assert limited.status == "optimal" and 0 < limited.objective <= plain.bound
