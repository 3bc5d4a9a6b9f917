"""CBC, HiGHS and SCIP must read the same optimum from the files that pwnl writes."""

import math
import shutil

import highspy
import numpy as np
import pyscipopt
import pytest
from bank import BANK, build

from pwnl import FileError, Model, ModelError, Table, interp
from pwnl.solvers import python_mip
from pwnl.solvers.highs import leaving_no_pool

suffixes = pytest.mark.parametrize("suffix", [".lp", ".mps"])
WORDS = """
    int integer integers bin binary binaries gen general generals semi semis sos sos1 s1 s2 free
    inf infinity nan min max minimize maximise st s.t. st. subject such to that bound bounds end
    obj objsense objname name rows columns rhs ranges endata marker RHS_V BND BOUND lazy user cuts
    constraints e E e1 E5 ee e_1 d1 N L G MI PL UP LO FR FX BV pwnl one indicators quadobj qmatrix
    qsection qcmatrix csection delayedrows modelcuts usercuts lazycons sets gencons pwlobj basis
"""
NAMES = [
    *dict.fromkeys([*WORDS.split(), *WORDS.upper().split()]),
    *["1", "2x", ".5", "-", "a b", "a_b", "x[1,2]", "é:<=", "流量", "", "x" * 300, "x" * 301],
    *["'MARKER'", "\\ note", "* note", "$x", "a\nEnd", "semi-continuous", "0x1p3"],
]


def by_cbc(path):
    model = python_mip._library().Model(solver_name="cbc")
    model.verbose = 0
    model.read(str(path))
    return outcome(model)


def outcome(model):
    model.max_mip_gap = 1e-9
    return model.objective_value if model.optimize().name == "OPTIMAL" else None


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    with leaving_no_pool():
        highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_solved else None


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


def optima(m, path):
    """Return what each solver finds in the file. None is infeasible or unbounded."""
    m.write_relaxation(path)
    return [read(path) for read in (by_cbc, by_highs, by_scip)]


@suffixes
@pytest.mark.parametrize("name", BANK)
def test_the_bank(name, suffix, tmp_path):
    m, answer = build(name)
    if name == "infeasible_integers_without_bounds":  # Branching alone never ends on it.
        for variable in m._variables:
            variable.lb, variable.ub = -50, 50
    expected = outcome(m.relaxation())
    found = optima(m, tmp_path / f"m{suffix}")
    assert found == [expected if expected is None else pytest.approx(expected, 1e-6, 1e-6)] * 3
    if not isinstance(answer, str):
        assert m._sign * expected <= m._sign * answer + 1e-6 * (1 + abs(answer))


@suffixes
@pytest.mark.parametrize("integer", [False, True])
def test_any_name(integer, suffix, tmp_path):
    m = Model()
    xs = [m.variable(name, -1, 9, integer=integer) for name in NAMES]
    for name, x in zip(NAMES, xs):
        m.constraint(2 * x <= 5, name or None)
    m.maximize(sum(xs) + 10)
    best = 10 + len(NAMES) * (2 if integer else 2.5)
    assert optima(m, tmp_path / f"m{suffix}") == pytest.approx([best] * 3)


@suffixes
@pytest.mark.parametrize("name", WORDS.split())
def test_a_keyword_as_the_only_name(name, suffix, tmp_path):
    """It then stands alone on a line of an LP file, as a heading does."""
    m = Model()
    m.constraint(2 * (x := m.variable(name, integer=True)) <= 5, name)
    m.minimize(-x)
    assert optima(m, tmp_path / f"m{suffix}") == pytest.approx([-2] * 3)


@suffixes
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("bounds", [(None, -3), (-7, -3), (-7, None), (None, 4), (0, None), (2, 2)])
def test_every_kind_of_bound(bounds, integer, suffix, tmp_path):
    m = Model()
    x, _ = m.variable("x", *bounds, integer=integer), m.variable("unused", integer=integer)
    m.constraints([x >= -20, x <= 20])
    for choose, end in zip((m.minimize, m.maximize), (x.lb, x.ub)):
        choose(x)
        assert optima(m, tmp_path / f"m{suffix}") == pytest.approx([np.clip(end, -20, 20)] * 3)


@suffixes
def test_any_path(suffix, tmp_path):
    m = Model()
    m.maximize(m.variable("x", 0, 1 / 3))
    (folder := tmp_path / "José 流量.mps").mkdir()
    m.write_relaxation(path := folder / f"Müller.lp{suffix.upper()}")
    assert list(folder.iterdir()) == [path]
    assert by_highs(shutil.copy(path, tmp_path / f"m{suffix}")) == 1 / 3
    with pytest.raises(FileError, match="Check the folder"):
        m.write_relaxation(tmp_path / "absent" / path.name)
    with pytest.raises(FileError, match=r"\.lp or \.mps"):
        m.write_relaxation(tmp_path / "m.txt")


def all_optima(m, folder):
    built = [outcome(m.relaxation(milp_solver=solver)) for solver in ("highs", "cbc")]
    return [*built, *optima(m, folder / "m.lp"), *optima(m, folder / "m.mps")]


@pytest.mark.parametrize("factor", [1e-30, 1 / 3.6e9, 1e-8, 1e16, 1e30])
def test_a_row_in_any_unit(factor, tmp_path):
    m = Model()
    x, y = m.variable("x", 0, 1e6), m.variable("y", 0, 2)
    m.constraint(factor * (x + y) >= factor * 7)
    m.minimize(x)
    assert all_optima(m, tmp_path) == pytest.approx([5] * 8)


def test_a_small_coefficient_beside_a_usual_one(tmp_path):
    m = Model()
    joules, bought = m.variable("joules", 0, 1e12), m.variable("bought", 0, 0.25)
    m.constraint(joules / 3.6e9 + bought >= 1)
    m.minimize(joules)
    assert all_optima(m, tmp_path) == pytest.approx([2.7e9] * 8)


@pytest.mark.parametrize("unit", [1e-2, 1e16])
def test_a_table_on_an_axis_in_any_unit(unit, tmp_path):
    m = Model()
    x = m.variable("x", 1.5 * unit, 3 * unit)
    m.minimize(interp(Table([unit * np.arange(4)], [0, 1, 2, 3]), x))
    assert all_optima(m, tmp_path) == pytest.approx([1.5] * 8)


def test_a_value_that_is_only_rounding_is_no_reason_to_refuse(tmp_path):
    m = Model()
    m.minimize(interp(Table([range(3)], [1e6, math.exp(-200), 2e6]), m.variable("x", 0, 0.5)))
    assert all_optima(m, tmp_path) == pytest.approx([5e5] * 8)


def test_what_no_solver_can_hold_is_refused():
    m = Model()
    x, y = m.variable("x", 0, 1e18), m.variable("y", 0, 1)
    m.minimize(1e25 * y)
    with pytest.raises(ModelError, match="'y' a cost or a bound of 1e.25"):
        m.relaxation()
    m.minimize(x)
    m.constraint(1e-15 * x + 1e15 * y >= 1, "wide")
    with pytest.raises(ModelError, match="'wide' has numbers from 1e-15 to 1e.15"):
        m.relaxation()
    x.ub = 1e-10
    m.remove("wide")
    m.minimize(interp(Table([[0, 1e-10]], [1, 0]), x))
    with pytest.raises(ModelError, match="'x' stays within 1e-10 of 0"):
        m.relaxation()
