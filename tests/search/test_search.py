"""The search as a user sees it: steps, limits, callbacks, starts, and the result."""

import math
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import highspy
import numpy as np
import pytest
import sympy
from bank import build

from benchmarks import families, schedules
from pwnl import Model, NoSolutionError, NotInstalledError, OptionError, Table, interp
from pwnl.search.options import Options
from pwnl.search.report.advice import what_would_help
from pwnl.search.tree.method import TreeSearch
from pwnl.solvers import installed

PAPER = {"method": "milp", "formulation": "cc", "presolve": False, "refine": False}
HYDRO_6 = 17_478.64  # the best known schedule; nothing is above 17,480.11


def test_relaxation_of_a_product_is_weaker_than_the_model():
    m, _ = build("product_on_a_triangle")
    relaxation = m.relaxation()
    relaxation.optimize()
    assert relaxation.objective_value == pytest.approx(0.5)
    assert m.optimize().objective == pytest.approx(0.25, rel=1e-4)


def test_algorithm_1_excludes_cells_in_the_order_of_their_hulls():
    result = build("first_cell_is_not_the_best")[0].optimize(**PAPER)
    assert [step.relaxed for step in result.history] == pytest.approx([1.2, 1.1, 1, 0.7], rel=1e-3)
    assert [step.objective for step in result.history] == pytest.approx([0.6] * 3 + [0.7], rel=1e-3)
    first = result.history[0]
    assert first.cell == {"table(x, y)": {"x0": (2, 3), "x1": (2, 3)}}
    assert first.point == pytest.approx({"x": 2.5, "y": 2.5, "table(x, y)": 1.2})
    assert first.cut == "not (2 <= x <= 3 and 2 <= y <= 3)"
    assert first.solver in ("scip", "couenne")
    x, y = sympy.symbols("x y")
    assert float(first.subproblem.objective.subs({x: 2.5, y: 2.5})) == pytest.approx(0.6)
    assert first.subproblem.constraints == [sympy.Eq(x - y, 0)]
    assert first.subproblem.bounds == {x: (2, 3), y: (2, 3)}
    assert "maximize" in str(first.subproblem) and "aligned" in first.subproblem._repr_latex_()


def test_global_solver_corrects_a_local_optimum():
    pytest.importorskip("cyipopt")
    from pwnl.search.rfe.subproblem import subproblem_of
    from pwnl.solvers import ipopt

    m, optimum = build("local_optimum_is_not_global")
    result = m.optimize(**PAPER)
    (step,) = result.history
    subproblem = subproblem_of(step._cell)
    local = subproblem.original(ipopt.solve(subproblem, subproblem.local(step._x)))
    assert local[1] == pytest.approx(3**-0.5, abs=1e-4)
    assert step.solver in ("scip", "couenne")
    assert result.objective == pytest.approx(optimum, rel=1e-4)


def test_scipy_stands_in_for_ipopt(monkeypatch):
    monkeypatch.setattr(installed, "has_package", lambda name: name != "cyipopt")
    result = build("edge_between_holes")[0].optimize(**PAPER)
    assert result.objective == pytest.approx(2)
    result = build("best_corner_of_a_random_table")[0].optimize(**PAPER)
    assert [step.solver for step in result.history] == ["scipy"]


def test_milp_method_gets_a_point_where_no_relaxation_leads_to_one():
    widths, need = np.array([30, 34, 37, 46]), np.array([26, 13, 10, 14])
    m = Model("cutting stock, counted in bits")
    cuts, rolls = m.variables("cuts", 4, 4, lb=0, ub=5), m.variables("rolls", 4, lb=0, ub=30)
    m.constraints(cuts == m.variables("a", 4, 4, 3, binary=True) @ [1, 2, 4])
    m.constraints(rolls == m.variables("b", 4, 5, binary=True) @ [1, 2, 4, 8, 16])
    m.constraints([cuts @ rolls >= need, widths @ cuts <= 185, widths @ cuts >= 175])
    m.minimize(rolls.sum())
    result = m.optimize(method="milp", iteration_limit=2)
    assert result.method == "milp"
    assert (result[cuts] @ result[rolls] >= need - 1e-4).all()


def test_bounds_a_million_times_too_wide(method):
    m = Model()
    x, y = m.variable("x", 0, 1e6), m.variable("y", 0, 1e6)
    m.constraint(x * y >= 1)
    m.minimize(x + 4 * y)
    result = m.optimize(method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(4, rel=1e-4)


def test_hydro_schedule(method):
    result = families.hydro(6).optimize(method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(HYDRO_6, rel=1e-4)
    assert result.bound >= HYDRO_6 - 0.01
    bounds = [step.bound for step in result.history]
    assert bounds == sorted(bounds, reverse=True)


@pytest.mark.parametrize(
    ("model", "chosen", "algorithm"),
    [(families.haverly(1), "tree", "tree"), (schedules.chillers(24), "parts", "column-generation")],
)
def test_auto_says_what_it_chose(model, chosen, algorithm):
    result = model.optimize()
    assert (result.status, result.method) == ("optimal", chosen)
    proved = {row.name: row.bound for row in result.statistics}
    assert proved[algorithm] == pytest.approx(result.bound) and chosen in str(result)


def test_auto_gives_the_milp_method_a_time_slice(monkeypatch):
    def stuck(tree):
        """A double for a tree that works and never gains."""
        while True:
            tree.account.spend(1e8)
            yield

    monkeypatch.setattr(TreeSearch, "steps", stuck)
    result = families.knapsack(20).optimize()
    assert (result.status, result.method) == ("optimal", "milp")


@pytest.mark.parametrize(
    ("figures", "has_start", "said", "unsaid"),
    [
        ((100, 99), False, "accept gap=0.011", "feasible"),
        ((100, -10), False, "start=result", "accept"),
        ((100, -math.inf), False, "start=result", "no point"),
        ((math.inf, 5), False, "give the variables a feasible start", "accept"),
        ((math.inf, 5), True, "a start that is feasible", "accept"),
    ],
)
def test_the_advice_at_a_time_limit_fits_the_case(figures, has_start, said, unsaid):
    advice = what_would_help(*figures, has_start, Options())
    assert said in advice
    assert unsaid not in advice


@pytest.mark.parametrize(("limit", "value"), [("iteration_limit", 1), ("time_limit", 0.05)])
def test_limits_leave_a_valid_bound(method, limit, value):
    result = families.hydro(24).optimize(method=method, gap=1e-8, **{limit: value})
    assert result.status == limit
    assert result.objective <= 109_540.86 and result.bound >= 108_399.94  # known bound, schedule


def test_without_a_solution(method):
    m, _ = build("product_on_a_triangle")
    result = m.optimize(method=method, time_limit=0)
    assert (result.status, result.objective, result.gap) == ("time_limit", -math.inf, math.inf)
    assert result.bound >= 0.25
    with pytest.raises(NoSolutionError, match="time_limit"):
        result["x"]


def test_callback_sees_each_step_and_may_stop(method):
    seen = []
    result = families.hydro(12).optimize(method=method, callback=lambda s: seen.append(s) or True)
    assert result.status == "interrupted"
    assert seen == result.history and len(seen) == 1


def test_exception_in_a_callback_reaches_the_user(method):
    with pytest.raises(ZeroDivisionError):
        families.haverly(1).optimize(method=method, callback=lambda step: 1 / 0)


def test_start_seeds_the_incumbent(method):
    m = Model()
    x, y = m.variable("x", 0, 3, start=1), m.variable("y", 0, 3, start=2)
    m.constraint(x * y == 2)
    m.minimize(interp(Table([[0, 2, 4]], [5, 0, 5]), x + 1))
    result = m.optimize(method=method, iteration_limit=0)
    assert result.objective == pytest.approx(0, abs=1e-9)


def test_infeasible_start_is_only_a_hint(method):
    m = Model()
    x = m.variable("x", 0, 3, start=99)
    m.constraint(x * x <= 2)
    m.maximize(x)
    assert m.optimize(method=method).objective == pytest.approx(2**0.5, rel=1e-4)


def test_only_verbose_prints(method, capfd):
    for solver in ("cbc", "highs"):
        build("linear_program")[0].optimize(method=method, milp_solver=solver)
    families.haverly(1).optimize(method=method)
    assert capfd.readouterr() == ("", "")
    families.haverly(1).optimize(method=method, verbose=True)
    out = capfd.readouterr().out
    assert out.split()[:5] == ["iteration", "bound", "incumbent", "gap", "time"]
    assert "400" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 3}, "Did you mean 'time_limit'"),
        ({"milp_solver": "cplex"}, "'cplex'.*'cbc', 'highs'"),
        ({"method": "magic"}, "'magic'"),
        ({"gap": -1}, "0 or more"),
        ({"time_limit": math.nan}, "0 or more"),
        ({"callback": 3}, "a function"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        Model().optimize(**options)


def test_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(installed, "couenne", lambda: None)
    monkeypatch.setattr(installed, "has_package", lambda name: False)
    with pytest.raises(NotInstalledError, match="PWNL_COUENNE"):
        Model().optimize(global_solver="couenne")
    with pytest.raises(NotInstalledError, match="pip install gurobipy"):
        Model().optimize(milp_solver="gurobi")


def test_same_input_gives_the_same_result_in_any_thread(method):
    def figures(_):
        result = families.hydro(6).optimize(method=method)
        return result.objective, result.bound, [step.relaxed for step in result.history]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(figures, range(2))
    assert first == second == figures(0)


def test_solve_writes_nothing_to_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tmp_path.chmod(0o555)
    assert build("first_cell_is_not_the_best")[0].optimize(**PAPER).status == "optimal"
    assert os.listdir(tmp_path) == []


def test_result_from_another_process_knows_the_variables_here(method):
    m = Model()
    xs = m.variables("x", 2, lb=0, ub=1)
    f = interp(Table([[0, 1], [0, 1]], [[0, 0], [0, 1]]), *xs)
    m.constraint(xs.sum() <= 1)
    m.maximize(f)
    with ProcessPoolExecutor(1) as pool:
        result = pool.submit(m.optimize, method=method).result()
    assert result[xs] == pytest.approx([0.5, 0.5], abs=0.01)
    assert pickle.loads(pickle.dumps(result))[f] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize("use", ["solve", "envelope", "relaxation"])
def test_the_users_own_highspy_can_still_take_several_threads(use):
    highspy.Highs.resetGlobalScheduler(True)
    m, _ = build("bounds_implied_only_together")
    table = Table([[0, 1]] * 3, np.arange(8).reshape(2, 2, 2) ** 2)
    {"solve": m.optimize, "relaxation": m.relaxation}.get(
        use, lambda: table.envelope(0.5, 0.4, 0.3)
    )()
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", os.cpu_count() + 1)
    own.minimize(own.addVariable(2, 3))
    assert own.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_frames():
    result = build("linear_program")[0].optimize()
    assert result.to_frame()["value"].to_dict() == pytest.approx({"x": 1.6, "y": 1.2})
    assert result.history.to_frame()["bound"].tolist() == pytest.approx([12.8])


def test_a_point_that_the_users_model_rejects_is_never_returned(method, monkeypatch):
    from pwnl.dsl import lowering

    monkeypatch.setitem(lowering._SIDES, "<=", (-math.inf, 1.0))  # a lowering that is wrong
    m, _ = build("linear_program")
    result = m.optimize(method=method, time_limit=20)
    assert result.status == "numerical_error"
    assert result.objective <= 12.8 + 1e-6


def test_repeated_solves_keep_no_objects():
    import gc

    def count_after(solves):
        for k in range(solves):
            m = Model()
            m.maximize(interp(Table([range(4)], np.sin(np.arange(4) + k)), m.variable("x")))
            m.optimize()
        gc.collect()
        return len(gc.get_objects())

    settled = count_after(10)
    assert count_after(100) < settled + 100


def test_no_sequential_lp_leaves_a_point_that_meets_the_bound(trees):
    m = Model()
    m.maximize(interp(Table([range(3)] * 2, np.diag([1, 3, 2])), m.variable("x"), m.variable("y")))
    result = m.optimize()
    assert (result.status, result.objective) == ("optimal", 3)
    assert [tree.heuristics.descent.tangents.steps for tree in trees] == [0]


@pytest.mark.parametrize(("low", "unit"), [(1e5, 1e5), (0, 1e-9), (1e3, 1)])
def test_a_subproblem_keeps_every_term_in_any_unit(low, unit):
    values, m = [[[1, 2], [3, 5]], [[2, 7], [1, 9]]], Model()
    table = Table({name: [low, low + unit] for name in "xyz"}, values)
    m.maximize(interp(table, *map(m.variable, "xyz")))
    step = m.optimize(method="milp", presolve=False, refine=False).history[0]
    for corner in np.ndindex(2, 2, 2):
        shown = step.subproblem.objective.subs(dict(zip("xyz", low + unit * np.array(corner))))
        assert float(shown) == pytest.approx(np.array(values)[corner], rel=1e-4)


def test_naming_a_global_solver_selects_the_method_that_uses_it():
    m, _ = build("product_on_a_triangle")
    assert m.optimize(global_solver="scip").method == "milp"
    assert m.optimize(global_solver="auto").method == "tree"
    notes = m.optimize(method="tree", global_solver="scip", workers=2).notes
    unused = ("global_solver", "workers")
    assert notes == tuple(f'{name}= has no effect with method="tree"' for name in unused)
