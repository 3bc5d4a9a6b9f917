"""Random schedules with discrete controls and tight stores, against enumeration.

The long mode is that of test_properties.py.
"""

import collections

import numpy as np
import pytest
from chain_models import LEVELS, MODELS, RULES, Schedule, solved

from pwnl import Model, Table, interp


@pytest.mark.parametrize("rule", RULES)
def test_decomposition_agrees_with_enumeration(rule):
    statuses = collections.Counter(solved(seed, rule).status for seed in range(MODELS))
    assert statuses["optimal"] >= MODELS // 3


@pytest.mark.parametrize("rule", RULES[:4])
def test_benders_alone_proves_the_optimum(rule, benders_alone):
    results = [solved(seed, rule) for seed in range(100, 100 + MODELS)]
    proofs = [r for r in results if r.method == "parts" and r.status == "optimal"]
    assert all("stages" in step.cut for result in proofs for step in result.history[1:])
    # A limit on starts is only priced, which can leave a gap.
    assert len(proofs) >= MODELS * (0.25 if rule == "limit on starts" else 0.75)


@pytest.mark.parametrize("rule", RULES[:3])
def test_benders_proves_chains_with_fixed_hours_at_either_end(rule, benders_alone):
    results = [solved(seed, rule, has_fixed=True) for seed in range(300, 300 + MODELS)]
    assert (
        sum(any("stages" in (step.cut or "") for step in r.history) for r in results) >= MODELS / 3
    )


def test_a_plan_drops_no_state_while_the_cuts_are_only_initial_slopes(benders_alone):
    """Where hours earn money, an initial slope lies far above the true cost so far."""
    for seed in range(500, 500 + MODELS):
        schedule = Schedule(seed, "none")
        dearest, schedule.price = schedule.best()[1], -schedule.price
        m, best = schedule.model(), schedule.best()[0]
        for variable, value in zip(m._snapshot().variables, () if dearest is None else dearest):
            variable.start = value
        assert m.optimize(method="parts").objective == pytest.approx(best, rel=1e-4), seed


def test_the_initial_slope_is_for_the_store_and_not_for_a_flow_at_a_fixed_end(benders_alone):
    """The first boundaries carry the charge drawn so far, in units 100,000 times as small."""
    m, need = Model(), np.random.default_rng(0).uniform(5, 15, 250)
    charge, draw = m.variables("charge", 248, lb=0.4, ub=0.7), m.variables("draw", 250)
    amps = interp(Table([[-20, 20]], [-60, 60]), draw)
    early = m.variables("early", 2, lb=-120, ub=120)
    m.constraints([early[0] == amps[0], early[1] == early[0] + amps[1]])
    m.constraints(charge == np.r_[0.6 - early[1] / 1e5, charge[:-1]] - amps[2:] / 1e5)
    m.constraint(charge[-1] >= 0.6)
    m.minimize(interp(Table([[0, 15, 30]], [0, 2, 3]), need - draw).sum())
    result = m.optimize(method="parts", iteration_limit=2)
    assert 0.9 * need.sum() / 10 <= result.bound <= result.objective  # by the hull's own line


def test_a_pump_that_is_out_of_service_in_the_last_hour(benders_alone):
    random, m = np.random.default_rng(0), Model()
    on, flow = m.variables("on", 48, binary=True), m.variables("flow", 48, lb=0, ub=3)
    level = m.variables("level", 48, lb=0, ub=4)
    m.constraints(level.diff(fill=2) == flow - random.uniform(0.4, 1.6, 48))
    on[-1].fix(0), flow[-1].fix(0)
    power = interp(Table({"flow": [1, 2, 3]}, [2, 3.6, 4.2]), flow, on=on, off_at=0)
    m.minimize(random.uniform(1, 1.3, 48) @ power)
    result = m.optimize(method="parts")
    assert "stages" in result.history[1].cut
    assert result.objective == pytest.approx(73.61855, rel=2e-4)  # by HiGHS, on the exact MILP


def test_a_long_chain_needs_fine_state_intervals_and_beats_a_dynamic_programme(benders_alone):
    schedule = Schedule(1, "none", hours=60)
    levels, costs = np.array([2.0]), np.zeros(1)
    for demand, price in zip(schedule.demand, schedule.price):
        gain, power = (np.interp(levels, LEVELS, v) for v in (schedule.gain, schedule.power))
        levels = np.r_[0.97 * levels, 0.97 * levels + gain] - demand
        costs = np.where(
            (levels < 0.5) | (levels > 4.5), np.inf, np.r_[costs, costs + price * power]
        )
        order = np.argsort(costs)[: np.isfinite(costs).sum()]
        kept = order[np.unique((5000 * levels[order]).astype(int), return_index=True)[1]]
        levels, costs = levels[kept], costs[kept]
    best = costs[levels >= 2].min()
    result = schedule.model().optimize(method="parts", time_limit=120)
    assert (result.status, result.method) == ("optimal", "parts")
    assert result.bound <= best + 1e-7
    assert result.objective == pytest.approx(best, rel=2e-4)
    assert max(int(step.cut.split()[0].replace(",", "")) for step in result.history) > 10 * 60
