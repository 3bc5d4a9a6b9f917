"""A look-up or a function that occurs only in switched constraints confines nothing while off.

The reference enumerates the switches, and samples the rest with NumPy.
"""

import itertools
import math
import os
import pickle
from random import Random

import numpy as np
import pytest
from debug_solution import watching

from pwnl import DomainError, Model, Table, interp

MODELS = int(os.environ.get("PWNL_MODELS", 40))
PUMP = Table({"x": [2, 4, 6]}, [1, 2.5, 3])
HOLED = Table({"x": [0, 1, 2, 3, 5, 6]}, [2, 1, np.nan, 3, 0.5, 1])
TERMS = [
    *["look(PUMP, x)", "look(HOLED, x)", "look(PUMP, x + y)", "y * look(PUMP, x)"],
    *["look(HOLED, 2 * look(PUMP, x))", "look(PUMP, x, b)", "look(PUMP, y + 2, 1 - a)"],
    *["np.sqrt(x - 2)", "np.sqrt(3 - x - y)", "np.sqrt(look(PUMP, x) - 2)", "x * np.sqrt(y)"],
    *["y * np.sqrt(y)", "np.log(x)", "np.log(y - 0.5)", "x * np.log(x)", "1 / x", "y / x**2"],
    *["(x - 1)**1.5", "abs(np.sqrt(x - 1) - 1)", "x / (x + 1)", "x * y"],
    *["np.log(look(PUMP, x))", "look(PUMP, 2 * look(PUMP, x))", "1 / look(PUMP, x)"],
    *[
        "1 / x - 9 * look(PUMP, x) + 20",
        "np.log(1 + x * np.sqrt(x - 1))",
        "np.sqrt(y * y**0.5 - 1)",
    ],
]


def look(table, x, on=None):
    if not isinstance(x, np.ndarray):
        return interp(table, x, on=on)
    near_a_breakpoint = abs(x - x.round()) < 1e-12  # A plan may miss a hole's edge by so much.
    x = np.where(near_a_breakpoint, x.round(), x)
    values = np.interp(x, table.axes["x"], table.values, np.nan, np.nan)
    return values if on is None else np.where(on, values, 0 * x)


def value(text, x, y, a, b):
    with np.errstate(all="ignore"):
        return eval(text, globals(), {"x": x, "y": y, "a": a, "b": b})


@pytest.mark.parametrize("stream", [0, 1])
def test_random_models_against_sampling(stream):
    x, y, a, b = points = np.reshape(
        np.meshgrid(np.arange(0, 97) / 16, np.arange(-16, 33) / 16, [0, 1], [0, 1]), (4, -1)
    )
    proved = 0
    for number in range(stream, 2 * MODELS, 2):
        random, m = Random(number), Model()
        variables = [m.variable("x", 0, 6), m.variable("y", -1, 2)]
        variables += [m.variable(name, binary=True) for name in "ab"]
        texts = random.sample(TERMS, 2)
        terms = {text: value(text, *variables) for text in texts}
        is_feasible, limits = np.ones(len(x), bool), []
        for text in [*texts, random.choice(texts)]:  # One term is in two constraints.
            switch = random.choice(["a", "b", "1 - a", "a", "b", "1"])
            sign, side = random.choice([1, -1]), random.uniform(0.3, 2.5)
            m.constraint(sign * terms[text] <= sign * side, on=value(switch, *variables))
            limits.append((text, sign, side, switch))
            sampled = value(text, *points)
            holds = np.isfinite(sampled) & (sign * sampled <= sign * side)
            is_feasible &= holds | (value(switch, *points) == 0)
        weights = [random.uniform(0.2, 1), *(random.uniform(-2, 2) for _ in range(3))]
        m.minimize(np.dot(weights, variables))
        costs = np.where(is_feasible, weights @ points, np.inf)
        known = points[:, costs.argmin()].tolist() if is_feasible.any() else None
        with watching(m, known):
            result = m.optimize(method=random.choice(["auto", "auto", "milp"]), iteration_limit=200)
        assert result.bound <= costs.min() + 1e-7, (number, m, result)
        if math.isfinite(result.objective):
            plan = result[variables][:, None]
            for text, sign, side, switch in limits:
                assert not value(switch, *plan) or sign * (value(text, *plan) - side) <= 1e-5, (
                    number
                )
        # A model that presses a logarithm or a divisor against 0 has no optimum to prove.
        proved += result.status in ("optimal", "infeasible")
    assert proved > 0.7 * MODELS


def unit(limit, **bounds):
    """A unit that costs 10 to run, and whose x is 0 while it is off."""
    m = Model()
    x, on = m.variable("x", **{"lb": 0, "ub": 6, **bounds}), m.variable("on", binary=True)
    m.constraints([x <= 6 * on, x >= 0])
    m.minimize(10 * on + x)
    return m, x, on, m.constraint(limit(x, on), "limit", on=on)


@pytest.mark.parametrize("bounds", [{}, {"lb": None, "ub": None}, {"integer": True}])
@pytest.mark.parametrize(
    ("limit", "least"),
    [
        (lambda x, on: interp(PUMP, x) <= 2.5, 2),
        (lambda x, on: interp(PUMP, x, on=on, off_at=0) <= 2.5, 2),
        (lambda x, on: np.sqrt(x - 2) >= 1, 3),
        (lambda x, on: np.sqrt(x - 2) <= 1, 2),
        (lambda x, on: np.log(x) >= math.log(3), 3),
        (lambda x, on: 12 / x <= 3, 4),
        (lambda x, on: 12 / -x >= -3, 4),
    ],
)
def test_a_unit_can_stop_and_is_confined_while_it_runs(limit, least, bounds, method):
    m, x, on, constraint = unit(limit, **bounds)
    result = pickle.loads(pickle.dumps(m)).optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert (result.slack(constraint), result.shadow_price(constraint)) == (math.inf, 0)
    on.fix(1)
    assert m.optimize(method=method).objective == pytest.approx(10 + least, rel=1e-4)


def test_a_look_up_that_also_stands_elsewhere_always_confines():
    m, x, on, _ = unit(lambda x, on: interp(PUMP, x) <= 2.5)
    stopped = m.optimize()
    with pytest.raises(DomainError):
        stopped[interp(PUMP, x)]
    m.constraint(interp(PUMP, x) <= 9)
    assert m.optimize().objective == pytest.approx(12)


@pytest.mark.parametrize(("is_on", "runs"), itertools.product([0, 1], [0, 1]))
def test_off_at_pins_whatever_the_constraints_switch(is_on, runs):
    m = Model()
    x, on, run = m.variable("x", 0, 9), *m.variables("b", 2, binary=True)
    m.constraint(interp(PUMP, x, on=run, off_at=1) <= 9, on=on)
    on.fix(is_on), run.fix(runs)
    m.maximize(x)
    assert m.optimize().objective == pytest.approx([[1, 9], [1, 6]][is_on][runs])


def test_a_divisor_of_integers_may_be_0_while_off():
    m = Model()
    n, on = m.variable("n", -3, 3, integer=True), m.variable("on", binary=True)
    m.constraint(1 / (n - 1) <= -0.4, on=on)
    for reward, best in ((0.5, 0), (3, -2)):
        m.minimize((n - 1) ** 2 - reward * on)
        assert m.optimize().objective == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("sense", [np.greater_equal, np.equal])
def test_many_units_divide_by_a_flow_that_is_0_while_off(sense):
    """Each that runs costs 4 / x + x, which is at least 4, and earns its reward."""
    m, rewards = Model(), np.linspace(2.1, 6, 14)
    x, cost = m.variables("x", 14, lb=0, ub=6), m.variables("cost", 14, lb=0, ub=50)
    on = m.variables("on", 14, binary=True)
    limits = m.constraints(sense(cost, 4 / x), on=on)
    m.minimize((cost + x - rewards * on).sum())
    result = m.optimize(time_limit=30)
    best = np.minimum(4 - rewards, 0).sum()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    assert abs(result.shadow_price(limits)) == pytest.approx(1.0 * (rewards > 4))


def test_a_conflict_does_not_blame_a_table_that_is_off():
    m, x, on, _ = unit(lambda x, on: interp(PUMP, x) <= 2.5)
    m.constraints([x <= 1, x >= 0.5], "narrow")
    conflict = m.explain_infeasibility()
    assert "limit" in [c.name for c in conflict.constraints] and len(conflict.tables) == 1
