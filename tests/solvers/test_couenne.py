"""The Couenne path: on recorded runs, on a stand-in executable, and on a real one."""

import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from bank import BANK, build

from pwnl import Model, Table, interp
from pwnl.search import tuning
from pwnl.search.rfe import fix
from pwnl.search.rfe.subproblem import subproblem_of
from pwnl.solvers import couenne, installed
from pwnl.solvers.worker import SolverFailure

RECORDINGS = Path(__file__).with_name("couenne")
PAPER = {"method": "milp", "presolve": False, "refine": False, "global_solver": "couenne"}
needs_couenne = pytest.mark.skipif(not installed.couenne(), reason="Couenne is not installed")


def recording(name):
    return [(RECORDINGS / f"{name}.{kind}").read_text() for kind in ("log", "sol")]


@pytest.mark.parametrize(
    ("name", "status", "printed", "columns"),
    [
        ("optimal", "optimal", -992.275, 27),
        ("maximize", "optimal", -10.25, 2),
        ("time_limit", "limit", -42.824, 30),
        ("false_infeasible", "infeasible", -6490.77, 97),
        ("infeasible", "infeasible", -math.inf, 0),
    ],
)
def test_recordings(name, status, printed, columns):
    found, bound, point = couenne.read_answer(*recording(name))
    assert found == status
    assert bound == pytest.approx(printed, rel=2e-5)
    assert bound < printed or bound == -math.inf
    assert (0 if point is None else len(point)) == columns


def test_truncated_output_is_a_failure():
    log, sol = recording("optimal")
    for broken in ((log[:300], sol), (log, sol[:200]), ("", "")):
        with pytest.raises(SolverFailure):
            couenne.read_answer(*broken)


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Install a script as Couenne. It runs `body`, where `answer` writes a log and a .sol file."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def install(body):
        script = tmp_path / "stand-in"
        script.write_text(
            f"#!{sys.executable}\nimport os, shutil, sys, time\n"
            "def answer(code, bound, value):\n"
            "    n = int(open(sys.argv[1]).readlines()[1].split()[0])\n"
            "    print('Lower bound:', bound)\n"
            "    lines = ['', 'Options', 3, 1, 1, 0, 0, 0, n, n, *[value] * n, f'objno 0 {code}']\n"
            "    open('cell.sol', 'w').write('\\n'.join(map(str, lines)))\n"
            f"shutil.copytree('.', {str(tmp_path / 'seen')!r}, dirs_exist_ok=True)\n{body}\n"
        )
        script.chmod(0o755)
        monkeypatch.setenv("PWNL_COUENNE", str(script))

    yield install
    assert os.listdir(scratch) == []


@pytest.mark.parametrize(
    "body",
    [
        "os.abort()",
        "pass",
        "time.sleep(600)",
        "answer(220, 'inf', 0)",
        "answer(3, 1e9, 'nan')",
        "answer(3, 1e9, 7)",
        "answer(421, 1e9, 0)",
        "answer(500, 0, 0)",
    ],
)
def test_scip_stands_behind_couenne(body, stand_in, tmp_path, monkeypatch):
    stand_in(body)
    if "sleep" in body:
        monkeypatch.setattr(tuning, "CELL_FIRST_SECONDS", 5.0)
    result = build("product_on_a_triangle")[0].optimize(**PAPER)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.25, rel=1e-4)
    assert result.history[0].solver == "scip"
    assert "allowable_fraction_gap" in (tmp_path / "seen/couenne.opt").read_text()
    assert "\nO0 0" in (tmp_path / "seen/cell.nl").read_text()  # a minimisation


@needs_couenne
@pytest.mark.parametrize("name", BANK)
def test_real_couenne_on_the_bank(name):
    m, answer = build(name)
    result = m.optimize(**PAPER)
    if isinstance(answer, str):
        assert result.status == answer
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(answer, rel=1e-4, abs=1e-6)


@needs_couenne
def test_real_couenne_closes_cells():
    result = build("first_cell_is_not_the_best")[0].optimize(**PAPER)
    assert [step.solver for step in result.history[:3]] == ["couenne"] * 3


def engine():
    """The README's model, whose product is pinned at 286,500."""
    axes = {"speed": [1500, 2500, 3500, 4500], "torque": [50, 125, 200]}
    fuel = Table(axes, [[2.3, 4.6, 8.0], [4.4, 8.8, 13.6], [5.3, 11.2, 18.2], [6.8, 14.6, 23.5]])
    m = Model()
    speed, torque = m.variable("speed"), m.variable("torque")
    m.constraint(speed * torque == 286_500)
    m.minimize(interp(fuel, speed, torque))
    return m, fuel


def test_a_solvers_point_is_judged_by_the_size_of_its_terms(monkeypatch):
    def spy(cell):
        subproblems.append(subproblem_of(cell))
        return subproblems[-1]

    (m, fuel), subproblems = engine(), []
    monkeypatch.setattr(fix, "subproblem_of", spy)
    m.optimize(**{**PAPER, "global_solver": "scip"})
    for miss, is_taken in ((0.0016, True), (50, False)):
        torque = (286_500 + miss) / 1630
        x = np.array([1, 1630, torque, 286_500, fuel(1630, torque)])
        violation = subproblems[0].violation(subproblems[0].local(x))
        assert (violation <= tuning.NEARLY_FEASIBLE) == is_taken


@needs_couenne
def test_real_couenne_closes_the_readmes_engine():
    result = engine()[0].optimize(**PAPER)
    assert result.history[0].solver == "couenne" and not result.notes
