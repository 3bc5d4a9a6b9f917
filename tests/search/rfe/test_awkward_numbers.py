"""Numbers that outside solvers cannot hold must never lead to a wrong certificate."""

import math

import numpy as np
import pytest

from benchmarks.families import hydro
from pwnl import Model, Table, interp
from pwnl.search.rfe import back_end, fix, numerics
from pwnl.solvers import python_mip

WAYS = {
    "auto": {},
    "tree": {"method": "tree"},
    "highs": {"method": "milp"},
    "cbc": {"method": "milp", "milp_solver": "cbc"},
    "paper": {"method": "milp", "presolve": False, "refine": False},
    "paper-cbc": {"method": "milp", "presolve": False, "refine": False, "milp_solver": "cbc"},
}


def powers_of_wide_integers(m):
    x, y = m.variables("x", 2, lb=0, ub=1000, integer=True)
    m.minimize((1.5 - x * (1 - y)) ** 2 + (2.25 - x * (1 - y**2)) ** 2)
    a, b = np.meshgrid(range(1001), np.arange(1001.0))
    return ((1.5 - a * (1 - b)) ** 2 + (2.25 - a * (1 - b**2)) ** 2).min()


def wide_integer_beside_binaries(m):
    n, y = m.variable("n", 0, 2e8, integer=True), m.variable("y", 0, 100)
    z = m.variables("z", 15, binary=True)
    m.constraints([z.sum() <= 1, y <= n / 1e8 + 10])
    m.maximize(y + z.sum())
    return 13


def integer_with_a_faint_coefficient(m):
    n, y = m.variable("n", 0, 1e11, integer=True), m.variable("y", 0, 1)
    m.constraint(n / 1e9 + y >= 50)
    m.minimize(n)
    return 4.9e10


def binary_with_a_faint_coefficient(m):
    n, x = m.variable("n", 0, 200, integer=True), m.variable("x", 0, 500)
    b = m.variable("b", binary=True)
    m.constraint(229000 * n - 0.000235 * b + 2.91e-6 * x <= 229000 * 164)
    m.minimize(-0.01 * n + 0.101 * b - 1.27e-13 * x)
    return -1.64 - 1.27e-13 * 80.756


def square_that_barely_moves(m):
    x = m.variable("x", 0, 500)
    m.minimize((x - 2.5) ** 2 + (6.25 - x**2) ** 2 + 100)
    return 100


def integer_on_a_curved_limit(m):
    n = m.variable("n", 0, 3000, integer=True)
    cubic = (n**2 + 0.5) * n
    m.constraints([cubic <= 9, cubic <= 10])
    m.minimize((cubic - 9) ** 2 + 100)
    return 100


def integers_on_the_limit_of_their_product(m):
    i, j = m.variable("i", 0, 100, integer=True), m.variable("j", -1, 2, integer=True)
    m.constraint((1 - j) * i <= 63)
    m.minimize(0.25 * i + j + ((1 - j) * i - 1000.5) ** 2)
    return 0.25 * 63 + 937.5**2


def optimum_that_highs_presolves_away(m):
    a, b = m.variables("switch", 2, binary=True)
    x, y, z = m.variable("x", 0, 4380), m.variable("y", 0), m.variable("z", -0.005, 0.005)
    m.constraint(8000 * a - 0.043 * x + 6.16 * y <= 829_001.3303)
    m.constraint(-3 * a + 4.7 * b - 1600 * z <= 0.047)
    m.constraint(5e5 * b - 300 * x + 2000 * y - 20 * z <= 267_903_420.2)
    m.minimize(0.446875 * a + 4.9265 * b - 7.67e-5 * x - 6.25e-8 * y + 25 * z + 20)
    most_y = (267_903_420.2 + 300 * 4380) / 2000
    return 20 - 7.67e-5 * 4380 - 6.25e-8 * most_y - 25 * 0.047 / 1600


def optimum_that_cbc_preprocesses_away(m):
    n, x = m.variable("n", 0, integer=True), m.variable("x", 0, 3)
    a, b = m.variables("switch", 2, binary=True)
    m.constraints([n + 2e5 * a <= 200_041, 1e9 * b - x <= 1e9 - 2, n + x <= 101, a + b <= 1])
    m.minimize(-3 * n - 6 * x - 11 * a + 16 * b)
    return -3 * 98 - 6 * 3


def range_narrower_than_a_solvers_tolerance(m):
    x, b = m.variable("x", 0, 7), m.variable("b", binary=True)
    m.constraints([x / 70 + 0.615 * b >= 0.615 + 6.84 / 70, 2e4 * x - 548 * b <= 136_252.1])
    m.minimize(1.4e9 * x + 1e10 * b)
    return 1.4e9 * 6.84 + 1e10


def loose_big_m(m):
    x, b = m.variables("x", 20, lb=0, ub=50), m.variables("b", 20, binary=True)
    m.constraints([x <= 1e8 * b, b.sum() <= 3])
    m.maximize((x - b).sum())
    return 147


def big_m_that_cancels(m):
    x, b = m.variable("x", 0, 50), m.variable("b", binary=True)
    m.constraint(x <= 10 + 1e12 * (1 - b))
    m.maximize(x + 45 * b)
    return 55


def big_m_that_rounds_its_constant(m):
    x, b = m.variable("x", 10.3, 50), m.variable("b", binary=True)
    assert (1e9 + 10.3) - 1e9 < 10.3
    m.constraints([x <= 10.3 + 1e9 * (1 - b), b == 1])
    m.maximize(x)
    return 10.3


def big_m_that_no_bound_tightens(m):
    x, spill, b = m.variable("x", 0), m.variable("spill", 0), m.variable("b", binary=True)
    m.constraints([x <= 1e12 * b, x - spill <= 50])
    m.maximize(x - 2 * spill - 7 * b)
    return 43


def big_m_on_a_general_integer(m):
    x, n = m.variable("x", 0, 50), m.variable("n", 0, 9, integer=True)
    m.constraint(x <= 1e10 * n)
    m.maximize(x - 7 * n)
    return 43


def tenths_that_round_past_their_limit(m):
    a, b = m.variables("b", 2, binary=True)
    m.constraint(0.1 * a + 0.2 * b <= 0.3)
    m.maximize(a + b)
    return 2


def small_integers_in_nested_products(m):
    x, y = m.variable("x", 0, 100, integer=True), m.variable("y", -1, 1, integer=True)
    m.maximize(x - y - ((y + 1) * (y + 0.5) - 2.25) ** 2)
    return 100 - 1 - 0.75**2


def neighbouring_wide_integers(m):
    i, j = m.variables("i", 2, lb=1e10, ub=2e10, integer=True)
    m.constraint(i - j >= 0.5)
    m.minimize(i - j)
    return 1


def step_finer_than_floating_point(m):
    x = m.variable("x")
    m.constraint(interp(Table([[0, 100, 100 + 1e-9, 500]], [10, 10, 20, 20]), x) == 15)
    m.minimize(x)
    return 100


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "fill",
    [
        powers_of_wide_integers,
        wide_integer_beside_binaries,
        integer_with_a_faint_coefficient,
        binary_with_a_faint_coefficient,
        square_that_barely_moves,
        integer_on_a_curved_limit,
        integers_on_the_limit_of_their_product,
        optimum_that_highs_presolves_away,
        optimum_that_cbc_preprocesses_away,
        range_narrower_than_a_solvers_tolerance,
        loose_big_m,
        big_m_that_cancels,
        big_m_that_rounds_its_constant,
        big_m_that_no_bound_tightens,
        big_m_on_a_general_integer,
        tenths_that_round_past_their_limit,
        small_integers_in_nested_products,
        neighbouring_wide_integers,
        step_finer_than_floating_point,
    ],
)
def test_right_answer(fill, way):
    m = Model()
    optimum = fill(m)
    result = m.optimize(time_limit=20, **WAYS[way])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert m._sign * result.bound <= m._sign * optimum + 1e-9 * abs(optimum)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_tightened_big_m_passes_the_numerics_check(solver, answered):
    m = Model()
    loose_big_m(m)
    result = m.optimize(milp_solver=solver)
    assert (result.status, result.method, answered) == ("optimal", "milp", [solver])


def test_past_the_numerics_check_only_a_back_ends_point_is_used(monkeypatch, answered):
    monkeypatch.setattr(back_end, "SOLVE", "doubles:bound_is_too_tight")
    m = Model()
    optimum = wide_integer_beside_binaries(m)
    result = m.optimize(method="milp", iteration_limit=1)
    assert answered == ["highs"] and result.method == "tree"
    assert "only the tree's own bounds" in result.notes[0]
    assert result.bound >= optimum - 1e-9


def test_past_the_numerics_check_the_point_is_there_before_the_tree_begins(idle_tree):
    m = Model()
    wide_integer_beside_binaries(m)
    result = m.optimize(method="milp")
    assert result.objective >= 11 and result.bound >= 13 - 1e-9


def test_a_milps_point_is_kept_when_the_cells_solvers_use_up_the_time(monkeypatch):
    for solver in ("ipopt", "scipy", "scip"):
        monkeypatch.setitem(fix.SOLVERS, solver, "doubles:hang")
    m = Model()
    buy = m.variables("buy", 3)
    m.constraint(buy.sum() == 17)
    m.minimize(interp(Table([[0, 5, 5.01, 10]], [0, 5, 8, 14]), buy).sum())
    result = m.optimize(refine=False, time_limit=3)
    assert result.objective == pytest.approx(5 + 5 + 8 + 1.99 * 6 / 4.99, rel=1e-4)


@pytest.mark.parametrize("gap", [0.2, 0.6, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_cbcs_bound_holds_at_a_loose_gap(gap, sign):
    # The start is worth 1 - gap of the optimum, which is within the gap as CBC measures it.
    share = 1.02 - min(gap, 0.95)
    m = Model()
    take = m.variables("take", 3, binary=True)
    m.constraint(take @ [2, 2, 2] <= 2.01)
    m.minimize(sign * take @ [share, 1, 0.01])
    problem = m._snapshot().lower()
    data = python_mip.MilpData(
        problem.cost, problem.lower, problem.upper, problem.integer, problem.rows
    )
    request = python_mip.MilpRequest(data, "cbc", gap, 0.0, {1: 1.0, 2: 0.0, 3: 0.0}, False)
    answer = python_mip.solve(request, math.inf)
    value = problem.cost @ answer.solution
    assert answer.bound <= min(sign, 0)
    assert answer.bound <= value - min(gap, 0.5) * max(abs(value), abs(answer.bound)) + 1e-12


@pytest.mark.parametrize("hours", [24, 48])
def test_the_numerics_check_does_not_take_padded_bounds_for_detail(hours):
    result = hydro(hours).optimize(method="milp", iteration_limit=1)
    assert result.method == "milp" and math.isfinite(result.bound)
    assert not any("trusted" in note for note in result.notes)


def test_no_global_solver_is_believed_beside_a_pole():
    m = Model()
    x = m.variable("x", -3, 2)
    m.constraint(np.maximum(np.minimum(x, 1.5 * x), x) <= 0.16)
    m.minimize(np.log(x + 2.5) - np.cos(x))
    result = m.optimize(method="milp", refine=False, iteration_limit=10)
    assert result.bound <= math.log(1e-12) - math.cos(2.5)
    assert "comes within 1e-07 of 0" in result.notes[0]


def test_the_numerics_check_does_not_take_what_presolve_leaves_of_a_side_for_detail():
    m = Model()
    on, up = m.variables("on", 3, binary=True), m.variables("up", 3, binary=True)
    power, start = m.variables("power", 3, lb=0, ub=355), m.variables("start", 3, lb=0)
    m.constraints(up >= on - np.r_[0, on[:-1]])
    m.constraints(start >= 28046.68 * up - 1e6 * (1 - up))
    m.constraints(start >= 28046.68 * (on - np.r_[0, on[:-1]]))
    m.constraints(power >= [100, 0, 200])
    fuel = interp(Table([[50, 200, 355]], [900, 2000, 4000]), power, on=on, off_at=0)
    m.minimize(fuel.sum() + start.sum())
    result = m.optimize(method="milp")
    assert (result.status, result.method, result.notes) == ("optimal", "milp", ())
    assert result.objective == pytest.approx(28046.68 + 900 + 1100 / 3 + 900 + 2000, rel=1e-4)


def test_the_numerics_check_does_not_take_a_pinned_variable_for_detail(monkeypatch):
    verdicts, judge = [], numerics.check_model
    monkeypatch.setattr(numerics, "check_model", lambda *a: verdicts.append(judge(*a)))
    m = Model()
    flow, head = m.variable("flow", 63.1, 63.3), m.variable("head", 0, 400)
    volume = m.variable("volume", 0, 490)
    m.constraint(flow == 63.2)
    m.constraint(33 + volume / 70 - head == 6e-5 * flow * abs(flow) + 0.0027 * flow)
    m.minimize(interp(Table([[0, 35, 400]], [9, 1, 90]), head))
    result = m.optimize(method="milp")
    assert (result.status, verdicts) == ("optimal", [None])
    assert result.objective == pytest.approx(1, rel=1e-4)


def test_the_audit_finds_a_point_that_the_global_solver_has_cut_off():
    m = Model()
    x, y = m.variable("x", -150, 150, integer=True), m.variable("y", -1, 0, integer=True)
    product = (y + 2) * x
    m.constraint(x + (product - 2) * (0.5 - x) <= 7000)
    m.minimize(0.25 * x + (product * (product + 0.5) - 40) * (product * (product + 0.5) - 40))
    xs, ys = np.meshgrid(range(-150, 151), [-1, 0])
    products = (ys + 2) * xs
    values = 0.25 * xs + (products * (products + 0.5) - 40) ** 2
    best = values[xs + (products - 2) * (0.5 - xs) <= 7000].min()
    result = m.optimize(method="milp", formulation="cc", refine=False)
    assert result.bound <= best == pytest.approx(result.objective)
