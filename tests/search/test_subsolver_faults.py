"""A subsolver that misbehaves leads to the next one, or to an honest status."""

import json
import math
import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from bank import build

from pwnl import Model, Table, interp
from pwnl.solvers import worker
from pwnl.solvers.claims import Claim

PAPER = {"method": "milp", "presolve": False, "refine": False, "global_solver": "scip"}
BEST = 0.7


@pytest.fixture
def replace(monkeypatch):
    """A function that puts a double in the place of a module of `pwnl.solvers`.

    The wait for a double that hangs can be cut to `patience` seconds, if it had an end at all.
    """

    def replace(solver, double, patience=math.inf):
        def call(function, *arguments, seconds, **options):
            if function == f"pwnl.solvers.{solver}:solve":
                function = f"doubles:{double}"
                assert seconds < 60 or patience == math.inf
                if getattr(arguments[0], "solver", "highs") == "highs":
                    seconds = min(seconds, patience)
            return real_call(function, *arguments, seconds=seconds, **options)

        monkeypatch.setattr(worker, "call", call)

    real_call = worker.call
    return replace


def solve(**options):
    return build("first_cell_is_not_the_best")[0].optimize(**{**PAPER, **options})


@pytest.mark.parametrize("double", ["crash", "hang", "fail", "nonsense", "wild_point"])
def test_local_solver_fault_costs_only_time(double, replace):
    replace("ipopt", double, patience=0.5 if double == "hang" else math.inf)
    result = solve()
    assert result.status == "optimal"
    assert result.objective == pytest.approx(BEST, rel=1e-4)


@pytest.mark.parametrize(
    "double", ["crash", "fail", "nonsense", "wild_optimum", "false_infeasible"]
)
def test_global_solver_fault_keeps_the_cells_bound(double, replace):
    replace("scip", double)
    result = solve()
    last_round = result.history[3]
    assert last_round.relaxed == pytest.approx(BEST, rel=1e-3)
    assert last_round.bound == pytest.approx(1.2, rel=1e-3)  # the hull of the first cell
    assert any("scip failed" in note for note in result.notes)
    assert (result.status, result.method) == ("optimal", "tree")
    assert result.objective == pytest.approx(BEST, rel=1e-4)


def test_a_point_that_only_the_global_solver_could_find_is_not_lost_with_it(replace):
    replace("scip", "overlooks_the_best_point")
    m = Model()
    i, j = m.variables("i", 2, lb=1, ub=20, integer=True)
    m.constraint(i * j >= 91)
    m.minimize(i + 1.5 * j)
    result = m.optimize(**PAPER)
    best = min(a + 1.5 * b for a in range(1, 21) for b in range(1, 21) if a * b >= 91)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert "beat a subsolver's bound" in result.notes[0]


def test_splitting_closes_the_cells_that_a_broken_solver_cannot(replace):
    replace("scip", "fail")
    result = build("product_on_a_triangle")[0].optimize(method="milp", global_solver="scip")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(
    "double", ["highs_crashes", "highs_says_infeasible", "highs_gives_rubbish"]
)
def test_milp_fault_leads_to_the_next_back_end(double, refine, replace):
    replace("python_mip", double)
    result = solve(refine=refine)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(BEST, rel=1e-4)
    assert result.notes


@pytest.mark.parametrize("double", ["crash", "nonsense"])
def test_no_working_back_end_gives_an_honest_status(double, replace, trees):
    replace("python_mip", double)
    assert solve().objective == pytest.approx(BEST, rel=1e-4)
    trees.prepare = lambda tree: setattr(tree.relaxation.simplex, "most_pivots", 0)
    result = solve()
    assert result.status == "numerical_error"
    assert result.bound >= BEST


def test_a_hanging_back_end_is_noticed_without_a_time_limit(replace):
    replace("python_mip", "highs_hangs", patience=2)
    result = build("product_on_a_triangle")[0].optimize(**PAPER)
    assert result.objective == pytest.approx(0.25, rel=1e-4)
    assert result.status == "optimal" and "overran" in result.notes[0]


def test_a_hanging_global_solver_is_noticed_without_a_time_limit(replace):
    replace("scip", "hang", patience=2)
    result = build("product_on_a_triangle")[0].optimize(**PAPER)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.25, rel=1e-4))
    assert any("scip failed on a cell: it overran" in note for note in result.notes)


def test_a_slow_global_solver_gets_more_time(monkeypatch):
    def needs_a_minute(function, *arguments, **options):
        """A test double: with less time, SCIP uses all of it and proves nothing."""
        if function == "pwnl.solvers.scip:solve" and arguments[1].seconds < 60:
            skipped.append(arguments[1].seconds)
            return Claim("limit", -math.inf, None)
        return call(function, *arguments, **options)

    call, now, skipped = worker.call, time.perf_counter, []
    monkeypatch.setattr(worker, "call", needs_a_minute)
    monkeypatch.setattr(time, "perf_counter", lambda: now() + sum(skipped))
    result = build("product_on_a_triangle")[0].optimize(**PAPER)
    assert (result.status, result.method, result.history[0].solver) == ("optimal", "milp", "scip")
    assert skipped


def test_a_bound_that_a_later_point_beats_is_dropped(replace):
    replace("python_mip", "bound_is_too_tight")
    m, optimum = build("product_on_a_triangle")
    result = m.optimize(**PAPER)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert "beat a subsolver's bound" in result.notes[0]


@pytest.mark.parametrize("in_a_row", [False, True])
def test_a_table_too_fine_for_a_milp_solver_goes_to_the_tree(in_a_row):
    values = np.random.default_rng(0).random((6, 6))
    values[0, 0] = values[3, 2] = 1e10
    m = Model()
    f, t = interp(Table([range(6)] * 2, values), *m.variables("x", 2)), m.variable("t")
    if in_a_row:
        m.constraint(t >= f)
    m.minimize(t if in_a_row else f)
    result = m.optimize(method="milp", presolve=False, refine=False)
    assert (result.status, result.method) == ("optimal", "tree")
    assert result.objective == pytest.approx(values.min(), abs=1e-6)
    assert result.notes


@pytest.mark.parametrize("solver", ["python_mip", "scip"])
def test_hanging_solver_is_killed_at_the_time_limit(solver, replace):
    replace(solver, "hang")
    result = solve(time_limit=2)
    assert result.status == "time_limit"
    assert result.bound >= BEST


@pytest.mark.parametrize("fault", ["no pivots", "wild start"])
def test_tree_believes_no_lp_without_a_proof(fault, trees):
    """The double spoils every third LP, between two of the kernel's steps."""
    random, calls = np.random.default_rng(0), []

    def spoil(relaxation, step):
        if step == "the bounds from patches":
            calls.append(is_spoilt := len(calls) % 3 == 0)
            relaxation.simplex.most_pivots = 1 if is_spoilt and fault == "no pivots" else 1000
            if is_spoilt and fault == "wild start":
                numbers = np.asarray(relaxation.warm.numbers)
                numbers *= random.choice([-1e9, 0, 1, np.nan, np.inf], len(numbers))

    trees.prepare = lambda tree: tree.domain.observe(lambda step, _: spoil(tree.relaxation, step))
    result = solve(method="tree")
    assert result.status == "optimal" and len(calls) > 3
    assert result.objective == pytest.approx(BEST, rel=1e-4)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    ("method", "workers"), [("tree", 1), ("milp", 1), ("parts", 1), ("parts", 2)]
)
def test_ctrl_c_leaves_the_incumbent_and_no_process(method, workers, tmp_path):
    script = f"""
        import json, psutil
        from benchmarks.families import hydro
        def announce(step):
            if step.objective > 0:
                print("solving", flush=True)
        m = hydro(48)
        result = m.optimize(method="{method}", workers={workers}, callback=announce)
        children = len(psutil.Process().children(recursive=True))
        again = m.optimize(method="tree", iteration_limit=1).status
        print()  # The interrupt may have cut a line short.
        print(json.dumps([result.status, result.objective, result.bound, children, again]))
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).parents[2],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert process.stdout.readline() == "solving\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.7)
        process.send_signal(signal.SIGINT)
        last_line = process.communicate(timeout=60)[0].splitlines()[-1]
    status, objective, bound, children, again = json.loads(last_line)
    assert (status, children, again) == ("interrupted", 0, "iteration_limit")
    assert 0 < objective <= 232_370.22 and bound >= 228_648.91  # a known bound and schedule
    assert os.listdir(tmp_path) == []


def test_a_failed_lp_in_sequential_lp_is_noted(trees):
    def starve(tree):
        tree.heuristics.descent.tangents.simplex.most_pivots = 0

    assert "LP failed" not in str(solve(method="tree").notes)
    trees.prepare = starve
    result = solve(method="tree")
    assert result.bound >= BEST and "LP failed" in str(result.notes)
