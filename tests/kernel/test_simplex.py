"""The dual simplex, against SciPy and closed forms: its bare source, and as built, in a tree."""

import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import linprog

from pwnl import Model
from pwnl.lowered.problem import Rows
from pwnl.presolve.intervals import rooted

INF = math.inf
SEEDS = range(8)


class Program(NamedTuple):
    """Minimise cost @ x, with low <= matrix @ x <= high and lower <= x <= upper."""

    cost: np.ndarray
    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    # Only the bare simplex heeds these:
    limit: float = INF
    pauses: bool = False  # after every pivot
    most_pivots: int | None = None
    basis: list[int] | None = None


def program(cost, matrix, low=-INF, high=INF, lower=0, upper=INF):
    height, width = np.shape(matrix)
    sides = (np.full(height, side, float) for side in (low, high))
    bounds = (np.full(width, bound, float) for bound in (lower, upper))
    return Program(np.array(cost, float), np.array(matrix, float), *sides, *bounds)


def optimum(lp):
    sides = np.r_[lp.high, -lp.low]
    rows, is_finite = np.vstack([lp.matrix, -lp.matrix]), np.isfinite(sides)
    known = linprog(lp.cost, rows[is_finite], sides[is_finite], bounds=np.c_[lp.lower, lp.upper])
    assert known.status in (0, 2), known.message
    return known.fun if known.success else INF


def drawn(seed, rows="<>=r", columns="bluxf", is_degenerate=False, shape=None):
    """Return a program with a point and an optimum, whose rows and columns are of given kinds.

    A row has an upper side (<), a lower one (>), both in one (=) or a range (r). A column is
    boxed (b), has a lower (l) or an upper (u) bound alone, is fixed (x) or is free (f).
    """
    random = np.random.default_rng(seed)
    height, width = shape or (random.integers(5, 12), random.integers(12, 18))
    rows, columns = np.resize(list(rows), height), np.resize(list(columns), width)
    matrix = random.normal(size=(height, width)) * (random.random((height, width)) < 0.5)
    point = random.normal(size=width)
    if is_degenerate:
        matrix, point = np.round(2 * matrix), np.round(point)

    def around(middle, kinds, no_lower, no_upper, fixed):
        """Return bounds, and multipliers whose signs they allow."""
        room = random.integers(0, 2, (2, len(kinds))) if is_degenerate else 0.1
        room = (room + random.random((2, len(kinds))) * (not is_degenerate)) * (kinds != fixed)
        lower = np.where(np.isin(kinds, list(no_lower)), -INF, middle - room[0])
        upper = np.where(np.isin(kinds, list(no_upper)), INF, middle + room[1])
        duals = random.normal(size=len(kinds))
        duals = np.round(duals) if is_degenerate else duals
        duals = np.where(np.isinf(lower), -abs(duals), np.where(np.isinf(upper), abs(duals), duals))
        return lower, upper, duals * (np.isfinite(lower) | np.isfinite(upper))

    low, high, y = around(matrix @ point, rows, "<", ">", "=")
    lower, upper, reduced = around(point, columns, "uf", "lf", "x")
    return Program(y @ matrix + reduced, matrix, low, high, lower, upper)


def with_row(lp, row, low, high):
    sides = {"low": np.r_[lp.low, low], "high": np.r_[lp.high, high]}
    return lp._replace(matrix=np.vstack([lp.matrix, row]), **sides)


def with_a_sum_of_equations(seed, error):
    lp = drawn(seed, rows="===<>", is_degenerate=True)
    side = lp.low[:3].sum() + error
    return with_row(lp, lp.matrix[:3].sum(axis=0), side, side)


def asked_to_beat_its_optimum(seed):
    lp = drawn(seed)
    return with_row(lp, lp.cost, -INF, optimum(lp) - 0.01)


def in_other_units(lp, seed, orders):
    """The optimum keeps its value."""
    random = np.random.default_rng(seed)
    row, column = (10 ** random.uniform(-orders, orders, n) for n in lp.matrix.shape)
    sides, bounds = (row * lp.low, row * lp.high), (lp.lower / column, lp.upper / column)
    return Program(lp.cost * column, row[:, None] * lp.matrix * column, *sides, *bounds)


def klee_minty(n):
    powers = np.arange(n)
    matrix = np.tril(2.0 ** (powers[:, None] - powers + 1), -1) + np.eye(n)
    return program(-(2.0 ** powers[::-1]), matrix, high=5.0 ** (powers + 1))


def assignment(n):
    """By the rearrangement inequality, the least sum of i * j pairs i with n - 1 - i."""
    matrix = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    return program(np.outer(range(n), range(n)).ravel(), matrix, 1, 1)


def stalling(n):
    """The first n columns cost nothing, so n pivots in a row gain nothing."""
    return program([0] * n + [1], np.eye(n + 1) - np.eye(n + 1, k=-1), low=1)


def dual_of(lp):
    """For rows with upper sides, and x >= 0. Its optimum is the negative of the program's."""
    return program(lp.high, -lp.matrix.T, high=lp.cost)


def with_new_costs(seed):
    lp, random = drawn(seed, columns="bbbx"), np.random.default_rng(seed)
    return [lp, *(lp._replace(cost=cost) for cost in (-lp.cost, random.normal(size=len(lp.cost))))]


def with_new_bounds(seed):
    """Branch down and up on half of the columns, fix them all, and return to the start."""
    lp = drawn(seed, rows="<>r=<>", columns="b")
    middle, is_cut = 0.5 * (lp.lower + lp.upper), np.arange(len(lp.cost)) % 2 == 0
    down = lp._replace(upper=np.where(is_cut, middle, lp.upper))
    up = lp._replace(lower=np.where(is_cut, middle, lp.lower))
    return [lp, down, up, lp._replace(lower=lp.upper), lp]


# The textbook's rule cycles on these two in the primal method, and on their duals in the dual one.
BEALE = program(
    [-0.75, 150, -0.02, 6],
    [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
    high=[0, 0, 1],
)
CHVATAL = program(
    [-10, 57, 9, 24], [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]], high=[0, 0, 1]
)
CLOSED_FORMS = {
    "Beale": (BEALE, -0.05),
    "Beale's dual": (dual_of(BEALE), 0.05),
    "Chvatal": (CHVATAL, -1),
    "Chvatal's dual": (dual_of(CHVATAL), 1),
    "Klee and Minty": (klee_minty(8), -(5**8)),
    "assignment": (assignment(7), 35),
    "stalling": (stalling(60), 61),
    # The four cheapest columns flip, and half of the fifth enters.
    "knapsack": (program(range(1, 9), [[1] * 8], low=4.5, upper=1), 12.5),
    "free columns alone": (program([1, 2], [[1, 1], [1, -1]], [3, 1], [3, 1], lower=-INF), 4),
    "an empty row and column": (program([1, -1], [[2, 0], [0, 0]], [3, -1], upper=5), -3.5),
    "a far optimum": (program([-1, 0], [[1, -1], [1, 1]], high=[0, 2e9], lower=-INF), -1e9),
    # The cheap column rests at an artificial bound, which alone keeps the row from holding.
    "a far point": (
        program([-1, 0], [[1, 1], [1, -1]], [4e8, -INF], [INF, 0], upper=[INF, 3e8]),
        -3e8,
    ),
}
KINDS = {
    "inequalities": {"rows": "<>", "columns": "l"},
    "equations": {"rows": "=", "columns": "lb"},
    "ranges": {"rows": "r", "columns": "b"},
    "free columns": {"columns": "ffu"},
    "fixed columns": {"columns": "xb"},
    "all kinds": {},
    "degenerate": {"is_degenerate": True},
}
FEASIBLE = {f"{kind} {s}": drawn(s, **KINDS[kind]) for kind in KINDS for s in SEEDS}
FEASIBLE |= {f"dependent rows {s}": with_a_sum_of_equations(s, 0) for s in SEEDS}
FEASIBLE["large"] = drawn(0, shape=(30, 45))
INFEASIBLE = {f"equations that disagree {s}": with_a_sum_of_equations(s, 0.001) for s in SEEDS}
INFEASIBLE |= {f"past the optimum {s}": asked_to_beat_its_optimum(s) for s in SEEDS}
RESOLVED = {f"new costs {s}": with_new_costs(s) for s in SEEDS}
RESOLVED |= {f"new bounds {s}": with_new_bounds(s) for s in SEEDS}
PLAIN = drawn(1, columns="b", shape=(12, 18))
SEQUENCES = {
    **{name: [lp] for name, lp in (FEASIBLE | INFEASIBLE).items()},
    **{name: [lp] for name, (lp, _) in CLOSED_FORMS.items()},
    **{f"units {s}": [in_other_units(drawn(s), s, 2)] for s in SEEDS},
    **RESOLVED,
    "twice": [PLAIN, PLAIN],
    "limited": [PLAIN._replace(limit=optimum(PLAIN) - 1), PLAIN._replace(limit=optimum(PLAIN) + 1)],
    "pausing": [PLAIN._replace(pauses=True)],
    "two pivots": [PLAIN._replace(most_pivots=2)],
    "singular": [program([1, 3, 1], [[1, 2, 0], [2, 4, 1]], [2, 5])._replace(basis=[0, 1])],
}


@pytest.fixture(scope="module")
def bare():
    """The answers of the simplex's source to each sequence."""
    given = {name: [lp._asdict() for lp in programs] for name, programs in SEQUENCES.items()}
    run = subprocess.run(
        [sys.executable, "-m", "tests.bare_simplex"],
        input=pickle.dumps(given),
        capture_output=True,
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PWNL_KERNEL": "source"},
        timeout=120,
    )
    assert run.returncode == 0, run.stderr.decode()
    found = pickle.loads(run.stdout)
    return {name: [SimpleNamespace(**answer) for answer in found[name]] for name in found}


def in_a_tree(programs):
    """Solve a sequence in one tree that does not propagate, each from the basis of the last."""
    m, first = Model(), programs[0]
    m.minimize(first.cost @ m.variables("x", len(first.cost), lb=first.lower, ub=first.upper))
    terms = [dict(enumerate(row, 1)) for row in first.matrix]  # A constraint cannot be a range.
    rows = Rows.of(list(zip(terms, first.low, first.high)))
    tree = rooted(m._snapshot().lower().with_rows(rows, ["row"] * len(rows)), lambda: None, False)
    found = []
    for lp in programs:
        np.asarray(tree.domain.lower)[1:], np.asarray(tree.domain.upper)[1:] = lp.lower, lp.upper
        np.asarray(tree.domain.program.cost)[1:] = lp.cost
        tree.relaxation.hull.scales.fit_cost()
        value = tree.relax()
        outcome = "infeasible" if value == INF else "failed"
        outcome = "optimal" if tree.relaxation.is_solved else outcome
        found.append(
            SimpleNamespace(outcome=outcome, value=value, x=np.array(tree.relaxation.x)[1:])
        )
    return found


@pytest.fixture(params=["bare", "tree"])
def answers(request):
    if request.param == "bare":
        return request.getfixturevalue("bare").__getitem__
    return lambda name: in_a_tree(SEQUENCES[name])


def assert_solves(answer, lp, best):
    assert answer.outcome == ("optimal" if best < INF else "infeasible")
    if best < INF:
        x = answer.x
        assert [answer.value, lp.cost @ x] == pytest.approx([best, best], rel=1e-8, abs=1e-8)
        assert x == pytest.approx(x.clip(lp.lower, lp.upper), rel=1e-9, abs=1e-8)
        activity, size = lp.matrix @ x, abs(lp.matrix) @ abs(x)
        assert (abs(activity - activity.clip(lp.low, lp.high)) <= 1e-8 * (1 + size)).all()


def proved_by(y, cost, lp):
    """Return the least of cost @ x - y @ (matrix @ x - sides), within the bounds and the sides."""
    weights = np.r_[cost - y @ lp.matrix, y]
    ends = np.where(weights > 0, np.r_[lp.lower, lp.low], np.r_[lp.upper, lp.high])
    counts = abs(weights) > 1e-9
    return weights[counts] @ ends[counts]


@pytest.mark.parametrize("name", FEASIBLE)
def test_a_random_program_has_scipys_optimum(answers, name):
    best = optimum(FEASIBLE[name])
    assert best < INF
    assert_solves(*answers(name), FEASIBLE[name], best)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_program_with_a_known_optimum(answers, name):
    assert_solves(*answers(name), *CLOSED_FORMS[name])


@pytest.mark.parametrize("name", INFEASIBLE)
def test_a_program_without_a_point(answers, name):
    assert optimum(INFEASIBLE[name]) == INF
    assert [answer.outcome for answer in answers(name)] == ["infeasible"]


@pytest.mark.parametrize("name", RESOLVED)
def test_solving_again_after_a_change(answers, name):
    for answer, lp in zip(answers(name), RESOLVED[name], strict=True):
        assert_solves(answer, lp, optimum(lp))


@pytest.mark.parametrize("seed", SEEDS)
def test_unscaled_entries_may_span_eight_orders(bare, seed):
    assert_solves(*bare[f"units {seed}"], *SEQUENCES[f"units {seed}"], optimum(drawn(seed)))


@pytest.mark.parametrize("columns", ["b", "bluxf"])
@pytest.mark.parametrize("seed", SEEDS)
def test_in_a_tree_entries_may_span_twenty_four_orders(seed, columns):
    lp = drawn(seed, columns=columns)
    rescaled = in_other_units(lp, seed, 6)
    assert_solves(*in_a_tree([rescaled]), rescaled, optimum(lp))


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="it stops at 10.97, with no bound")
def test_a_tree_solves_a_degenerate_program_with_free_columns_in_other_units():
    lp = drawn(86, is_degenerate=True)
    rescaled = in_other_units(lp, 86, 3)
    assert_solves(*in_a_tree([rescaled]), rescaled, optimum(lp))


def test_a_tree_proves_no_bound_on_an_unbounded_program():
    (answer,) = in_a_tree([program([-1, -1], [[1, -1]], -1, 1)])
    assert answer.value == -INF


def test_the_duals_prove_the_optimum(bare):
    for name, lp in FEASIBLE.items():
        (answer,) = bare[name]
        assert proved_by(answer.y, lp.cost, lp) == pytest.approx(lp.cost @ answer.x, abs=1e-7), name


def test_the_ray_proves_that_there_is_no_point(bare):
    for name, lp in INFEASIBLE.items():
        assert proved_by(bare[name][0].ray, 0, lp) > 1e-6, name


def test_an_optimal_basis_needs_no_pivot(bare):
    first, second = bare["twice"]
    assert second.work == 0 < first.work
    assert_solves(second, PLAIN, optimum(PLAIN))


def test_it_stops_at_a_limit_only_if_its_duals_prove_that_much(bare):
    (stopped, finished), best = bare["limited"], optimum(PLAIN)
    assert stopped.outcome == "past_the_limit" and stopped.work < bare["twice"][0].work
    assert best - 1 <= stopped.value <= best + 1e-9
    assert proved_by(stopped.y, PLAIN.cost, PLAIN) == pytest.approx(stopped.value)
    assert_solves(finished, PLAIN, best)


def test_pauses_change_nothing(bare):
    (paused,), plain = bare["pausing"], bare["twice"][0]
    assert paused.pauses > 2 and plain.pauses == 0
    assert (paused.outcome, paused.work, paused.value) == ("optimal", plain.work, plain.value)
    assert paused.x.tolist() == plain.x.tolist()


def test_it_fails_once_its_pivots_are_spent(bare):
    assert bare["two pivots"][0].outcome == "failed"


def test_a_singular_start_is_mended(bare):
    assert_solves(*bare["singular"], *SEQUENCES["singular"], 2.5)
