"""Lift tables of every type and unit, against the same physics solved by SciPy."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from pwnl import TableError, oil
from pwnl.cli import main
from pwnl.oil.lift import standard_lift_table
from pwnl.tables.vfp import VfpTable

FILES = Path(__file__).parents[1] / "tables" / "files"
BARREL, MSCF, PSI = 0.158987294928, 28.316846592, 0.0689475729
WELLS = [{"name": "A", "wct": 0.2, "gor": 100}, {"name": "B", "wct": 0.5, "gor": 60}]
# For each type: its greatest breakpoint, and its size in field units.
TYPES = {
    **{"LIQ": (4e3, BARREL), "OIL": (4e3, BARREL), "GAS": (4e5, MSCF), "THP": (90, PSI)},
    **{"WCT": (1, 1), "WOR": (2, 1), "WGR": (0.02, BARREL / MSCF), "OGR": (0.02, BARREL / MSCF)},
    **dict.fromkeys(("GOR", "GLR", "IGLR", "TGLR"), (400, MSCF / BARREL)),
    "GRAT": (2e5, MSCF),
}


def pressure(types, streams, thp):
    """A linear law in the table's own arguments, which interpolation reproduces."""
    oil, water, gas, lift = streams
    liquid = oil + water
    own = {"LIQ": liquid, "OIL": oil, "GAS": gas, "GRAT": lift, "THP": thp}
    own |= {"WCT": water / liquid, "WOR": water / oil, "WGR": water / gas, "GOR": gas / oil}
    own |= {"GLR": gas / liquid, "OGR": oil / gas, "IGLR": lift / liquid}
    own["TGLR"] = (lift + gas) / liquid
    return law([own[name] / TYPES[name][0] for name in types])


def law(shares):
    return 40 + np.dot([30, 90, 10, -5, -20], shares)


def lift_file(types, units):
    sizes = [TYPES[name][1] if units == "FIELD" else 1 for name in types]
    text = f"VFPPROD\n1 1000 {types[0]} {types[2]} {types[3]} THP {types[4]} {units} /\n"
    text += "".join(f"0 {TYPES[name][0] / size} /\n" for name, size in zip(types, sizes))
    for index in np.ndindex(2, 2, 2, 2):
        ends = [law([rate, *index]) / sizes[1] for rate in (0, 1)]
        text += " ".join(map(str, [*np.add(index, 1), *ends])) + " /\n"
    return text


def streams_of(well, liquid):
    oil = liquid * (1 - well["wct"])
    return np.array([oil, liquid - oil, oil * well["gor"], 3e4])


COMBINATIONS = [
    (rate, "THP", water, gas, ["GRAT", "IGLR", "TGLR"][(i + j + k) % 3])
    for (i, rate), (j, water), (k, gas) in itertools.product(
        *map(enumerate, [("LIQ", "OIL", "GAS"), ("WCT", "WOR", "WGR"), ("GOR", "GLR", "OGR")])
    )
    if (i + 2 * j + k) % 3 == 0 or i == j == 0
]


@pytest.mark.parametrize("types", COMBINATIONS, ids="-".join)
@pytest.mark.parametrize("units", ["METRIC", "FIELD"])
def test_wells_and_risers_of_each_type(types, units, tmp_path):
    common = {"p_res": 200, "IP": 10, "q_min": 3e4, "q_max": 3e4, "vlp": "t.Ecl"}
    a, b = ({**common, **well} for well in WELLS)
    instance = {
        "metadata": {"p_sep": 10, "q_liq_max_plat": 9e3, "q_inj_max_plat": 9e4},
        "satellite_wells": [a],
        "manifolds": [{"vlp": "t.Ecl", "wells": [b]}],
    }
    (tmp_path / "t.Ecl").write_text(lift_file(types, units))
    (tmp_path / "i.json").write_text(json.dumps(instance))
    platform = oil.read_instance(tmp_path / "i.json")
    result, expected = oil.build_model(platform).model.optimize(), 0
    for well, read in zip(WELLS, platform.wells):

        def excess(liquid, well=well, read=read):
            streams, thp = streams_of(well, liquid), platform.separator_pressure
            thp = pressure(types, streams, thp) if well["name"] == "B" else thp
            inflow = read.reservoir_pressure - liquid / read.productivity
            return pressure(types, streams, thp) - inflow

        expected += brentq(excess, 300, 3000) * (1 - well["wct"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-4))


@pytest.fixture
def run(tmp_path, capsys):
    def run(name, change=lambda text: text, **well):
        instance = json.loads((FILES / f"{name}.json").read_text())
        instance["satellite_wells"][0].update(well)
        (tmp_path / "i.json").write_text(json.dumps(instance))
        (tmp_path / f"{name}.Ecl").write_text(change((FILES / f"{name}.Ecl").read_text()))
        return main(["oil", str(tmp_path / "i.json")]), *capsys.readouterr()

    return run


def test_lift_gas_as_a_rate(run):
    code, out, err = run("lift_gas_rate")
    assert (code, err) == (0, "") and "1,111.0" in out and "80,000" in out


def test_a_table_is_chosen_by_its_number(run):
    code, _, err = run("two_tables")
    assert code == 2 and '"vlp_number"' in err and "number=" not in err
    assert run("two_tables", lambda text: text.replace("150", "x", 1), vlp_number=2)[0] == 0


def test_assumptions_are_told(run):
    _, _, err = run(
        "lift_gas_rate", lambda text: text.replace("METRIC", "1*").replace(" 190", " 0")
    )
    assert "METRIC is assumed" in err and "0 or less at 1 of its points" in err


@pytest.mark.parametrize(
    ("name", "well", "reason"),
    [
        ("below_separator", {}, "its table ends at 12.78 bar, below the separator's pressure"),
        ("lift_gas_rate", {"p_res": 50}, "no rate in its table balances its reservoir"),
        ("lift_gas_rate", {"p_res": 900}, "its reservoir gives more than the highest rate"),
        ("lift_gas_rate", {"p_res": 95, "q_max": 0}, "its table needs lift gas"),
    ],
)
def test_a_well_that_cannot_flow_says_why(run, name, well, reason):
    code, out, _ = run(name, **well)
    assert code == 0 and f"well A cannot flow: {reason}" in out and "optimal: 0.00" in out


def test_pressures_that_could_be_psi_are_not_assumed_to_be_bar():
    axes = {"liq": [1, 2], "thp": [200], "wct": [0], "gor": [1], "iglr": [0]}
    values = np.reshape([2500, 2800], (2, 1, 1, 1, 1))
    with pytest.raises(TableError, match="psi or bar. Write FIELD or METRIC"):
        standard_lift_table(VfpTable(axes, values, "bhp", (1, 0.0, None)), "a.Ecl")
    for units, most in (("FIELD", 193.053), ("METRIC", 2800)):
        table = standard_lift_table(VfpTable(axes, values, "bhp", (1, 0.0, units)), "a.Ecl")
        assert table.values.max() == pytest.approx(most, rel=1e-5)
