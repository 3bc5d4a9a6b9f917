"""The oil model and its command, with plans checked against the tables by SciPy."""

import dataclasses
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.check_plan import faults
from pwnl import FileError, oil
from pwnl.cli import main
from pwnl.oil.synthetic import generate_table

# bhp = 60 + thp + a curve over rate that has its minimum at 300.
RATES, CURVE = [100, 300, 1000, 3000], [40, 20, 30, 80]


def lift_file(units="METRIC", types="LIQ WCT GOR", rate=1.0, pressure=1.0, ratio=1.0):
    def record(numbers):
        return " ".join(map(repr, numbers)) + " /\n"

    axes = [np.divide(RATES, rate), np.divide([5, 100], pressure), [0, 1], [0, 500 / ratio], [0]]
    text = f"VFPPROD\n1 1000 {types} THP ' ' {units} /\n"
    text += "".join(record(map(float, axis)) for axis in axes)
    for i, j, k in np.ndindex(2, 2, 2):
        values = (60 + [5, 100][i] + np.array(CURVE)) / pressure
        text += record([i + 1, j + 1, k + 1, 1, *values.tolist()])
    return text


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command on one satellite well, after `change` has had its way with the instance."""

    def run(*flags, table=None, change=lambda instance: None):
        well = {
            "name": "W",
            "p_res": 150,
            "IP": 30,
            "wct": 0.25,
            "gor": 100,
            "q_min": 0,
            "q_max": 0,
        }
        limits = {"p_sep": 10, "q_liq_max_plat": 9000, "q_inj_max_plat": 0}
        instance = {"metadata": limits, "satellite_wells": [well], "manifolds": []}
        change(instance)
        (tmp_path / "Well_UEP_VLP.Ecl").write_text(table or lift_file())
        (tmp_path / "one.json").write_text(json.dumps(instance), encoding="utf-8-sig")
        return main(["oil", str(tmp_path / "one.json"), *flags]), *capsys.readouterr()

    return run


FIELD = lift_file("FIELD", rate=0.158987294928, pressure=0.0689475729, ratio=178.1076)


@pytest.mark.parametrize("table", [lift_file(), FIELD], ids=["metric", "field"])
def test_one_well_flows_where_lift_meets_inflow(run, method, table):
    def surplus(rate):
        return 0.980665 * (150 - rate / 30 - 10) - 60 - np.interp(rate, RATES, CURVE)

    code, out, err = run("--json", "--method", method, table=table)
    answer, rate = json.loads(out), brentq(surplus, 300, 3000)
    assert (code, err, answer["status"]) == (0, "", "optimal")
    assert answer["objective"] == pytest.approx(0.75 * rate, rel=1e-4)
    expected = {"open": True, "q_liq": rate, "q_inj": 0, "whp": 10.8199}
    assert answer["wells"]["W"] == pytest.approx(expected, rel=1e-3)


def test_unstable_flow_is_a_hole_unless_kept(run):
    def change(instance):
        instance["metadata"]["q_liq_max_plat"] = 200

    assert json.loads(run("--json", change=change)[1])["objective"] == 0
    kept = json.loads(run("--json", "--keep-unstable", change=change)[1])
    assert kept["objective"] == pytest.approx(150)


def test_json_has_no_infinity(run):
    answer = json.loads(run("--json", "--time-limit", "0")[1], parse_constant=pytest.fail)
    assert (answer["status"], answer["objective"], answer["wells"]) == ("time_limit", None, {})


def set_in_well(**fields):
    return lambda instance: instance["satellite_wells"][0].update(fields)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ({"change": lambda i: i["metadata"].pop("p_sep")}, "metadata lacks the key 'p_sep'"),
        ({"change": set_in_well(IP="30")}, "satellite_wells[0] has 'IP'"),
        ({"change": set_in_well(wct=25)}, "from 0 to 1"),
        ({"change": set_in_well(q_min=5)}, "'q_min'"),
        ({"change": set_in_well(gor=900)}, "'gor' from 0 to 500"),
        ({"change": set_in_well(vlp="gone.Ecl")}, "gone.Ecl: No such file"),
        ({"change": lambda i: i["satellite_wells"].extend(i["satellite_wells"])}, "named 'W'"),
        ({"table": lift_file()[:-30]}, "truncated"),
        ({"table": lift_file(types="TM WCT GOR")}, "Well_UEP_VLP.Ecl gives BHP by TM"),
    ],
)
def test_bad_input_gives_one_line(run, setup, message):
    code, out, err = run("--json", **setup)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_names_are_never_garbled(run, tmp_path):
    run()
    text = (tmp_path / "one.json").read_text("utf-8-sig")
    for name, encoding in [("Brønn Å", "cp1252"), ("Скважина", "utf-8"), ("Скважина", "utf-16")]:
        (tmp_path / "one.json").write_text(text.replace('"W"', f'"{name}"'), encoding)
        assert oil.read_instance(tmp_path / "one.json").wells[0].name == name
    (tmp_path / "one.json").write_text(text.replace('"W"', '"Скважина"'), "cp1251")
    with pytest.raises(FileError, match="Save it again as UTF-8"):
        oil.read_instance(tmp_path / "one.json")


def test_demo(capsys):
    assert main(["oil", "--demo"]) == 0
    out = capsys.readouterr().out
    assert out.count("MAN_") + out.count("SAT_") == 9 and "optimal" in out


def solved(platform, **options):
    production = oil.build_model(platform)
    result = production.model.optimize(**options)
    assert result.status == "optimal"
    assert faults(platform, production.plan(result), result.objective) == []
    return result


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("satellites", "manifolds"), [(2, ()), (0, (2,))])
def test_methods_agree(satellites, manifolds, seed):
    platform = oil.generate_platform(satellites, manifolds, seed)
    ways = [{"method": "tree"}, {"method": "tree", "presolve": False}, {"method": "milp"}]
    results = [solved(platform, **way) for way in ways + [{"refine": False}] * (not manifolds)]
    assert min(r.bound for r in results) >= max(r.objective for r in results) * (1 - 1e-7)


def test_nine_wells_short_of_lift_gas():
    platform = oil.generate_platform(seed=3)
    short = solved(dataclasses.replace(platform, most_lift_gas=250_000))
    assert short.objective <= solved(platform).bound


def test_a_choke_helps_only_where_back_pressure_lowers_the_inlet_pressure():
    platform = oil.generate_platform(0, (2,), seed=1)
    (manifold,) = platform.manifolds
    choked = dataclasses.replace(
        platform, manifolds=(dataclasses.replace(manifold, has_choke=True),)
    )
    assert (np.diff(generate_table("MSP_UEP_VFP.Ecl").values[:, :, :, :5, :6], axis=1) > 0).all()
    assert solved(choked).objective == pytest.approx(solved(platform).objective, rel=2e-4)


def test_the_plan_checker_finds_a_broken_plan():
    platform = oil.generate_platform(1, (), seed=1)
    production = oil.build_model(platform)
    result = production.model.optimize()
    plan = production.plan(result)
    plan["SAT_1"]["whp"] += 1
    assert "lift against inflow" in faults(platform, plan, result.objective)[0]


@pytest.mark.parametrize("arguments", [["oil", "--demo"], ["oil", "--demo", "--json"], ["--help"]])
def test_a_pipe_that_closes_early_is_no_error(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pwnl", *arguments]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")
