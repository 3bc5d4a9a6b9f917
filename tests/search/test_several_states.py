"""Schedules with a second store, a counter or starts, however they are written."""

import math

import numpy as np
import pytest
from pwnl.search.effort import WORK_PER_SECOND, Effort
from scipy import optimize
from test_chains import LEVELS, Schedule, idle

from pwnl import Model, Table, interp
from pwnl.presolve.implied_integers import with_implied_integers
from pwnl.search import decomposition, strategy, turns
from pwnl.search.benders import planning
from pwnl.search.clock import Stop
from pwnl.search.heuristics import descents, improving, warm_start
from pwnl.search.status import Status
from pwnl.search.strategy import Strategy

HOURS = 30


@pytest.fixture
def only_lines(monkeypatch):
    """The prices give their first ones, and then no other method runs."""
    monkeypatch.setattr(decomposition.Rounds, "run", idle)
    monkeypatch.setattr(decomposition.Improver, "run", idle)
    monkeypatch.setattr(Strategy, "_tree", property(lambda _: pytest.fail("the tree took over")))


def pump(extra, shuffle=None, hours=HOURS):
    """A pump and its tank, with a battery or a minimum run. Return the model and its data."""
    random, m = np.random.default_rng(5), Model()
    demand, price = random.uniform([0.4, 1], [1.1, 3], (hours, 2)).T
    gain, power = Table([LEVELS], [2.1, 1.9, 1.6, 1.4]), Table([LEVELS], [1, 1.2, 1.5, 1.9])
    ranges = {"level": (0.5, 4.5), "on": (0, 1)}
    ranges |= {"stored": (0, 1)} if extra == "battery" else {"start": (0, math.inf)}
    keys = [(name, t) for name in ranges for t in range(hours)]
    order = np.random.default_rng(shuffle).permutation if shuffle is not None else np.arange
    v = {("level", -1): 2, ("on", -1): 0, ("stored", -1): 0, ("start", -1): 0}
    for number, k in enumerate(order(len(keys))):
        v[keys[k]] = m.variable(f"x{number}", *ranges[keys[k][0]], integer=keys[k][0] == "on")
    rows, cost = [v["level", hours - 1] >= 2], 0
    for t in range(hours):
        before, on = v["level", t - 1], v["on", t]
        rows.append(v["level", t] == 0.97 * before + interp(gain, before, on=on) - demand[t])
        cost += price[t] * interp(power, before, on=on)
        if extra == "battery":
            cost += price[t] * (charge := v["stored", t] - 0.95 * v["stored", t - 1])
            rows += [charge <= 0.4, charge >= -0.4]
        else:
            rows += [v["start", t] >= on - v["on", t - 1], v["start", t] + v["start", t - 1] <= on]
    m.constraints([rows[k] for k in order(len(rows))])
    m.minimize(cost)
    return m, best_pumping(demand, price, gain, power, extra != "battery") + (
        best_trading(price) if extra == "battery" else 0.0
    )


def best_pumping(demand, prices, gain, power, has_minimum_run):
    """A dynamic programme on exact levels. A mode is off, just started, or running."""
    modes, levels, costs = np.zeros(1, int), np.array([2.0]), np.zeros(1)
    for need, price in zip(demand, prices):
        costs = np.r_[
            np.where(has_minimum_run & (modes == 1), np.inf, costs), costs + price * power(levels)
        ]
        levels = np.r_[0.97 * levels, 0.97 * levels + gain(levels)] - need
        modes = np.r_[0 * modes, np.minimum(modes + 1, 2)]
        costs[(levels < 0.5) | (levels > 4.5)] = np.inf
        order = np.argsort(costs)[: np.isfinite(costs).sum()]
        keys = 3 * (20_000 * levels[order]).astype(int) + modes[order]
        kept = order[np.unique(keys, return_index=True)[1]]
        modes, levels, costs = modes[kept], levels[kept], costs[kept]
    return costs[levels >= 2].min()


def best_trading(price):
    charges = np.eye(len(price)) - 0.95 * np.eye(len(price), k=-1)
    limits = np.full(2 * len(price), 0.4)
    return optimize.linprog(price @ charges, np.r_[charges, -charges], limits, bounds=(0, 1)).fun


@pytest.mark.parametrize("extra", ["battery", "minimum run"])
def test_the_order_of_writing_hardly_changes_the_work(extra, only_lines, monkeypatch):
    efforts, works = [], []
    monkeypatch.setattr(strategy, "Effort", lambda *a: efforts.append(Effort(*a)) or efforts[-1])
    for shuffle in (None, 0, 1, 2, 3):
        efforts.clear()
        m, best = pump(extra, shuffle)
        result = m.optimize(method="parts")
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4))
        works.append(sum(effort.work for effort in efforts))
    assert max(works) < 3 * min(works)


@pytest.mark.parametrize(
    ("write", "is_whole"),
    [
        (lambda up, down, rise: [up >= rise], True),
        (lambda up, down, rise: [up - down == rise], True),
        (lambda up, down, rise: [2 * up >= 2 * rise], True),
        (lambda up, down, rise: [up >= 0.5 * rise], False),
        (lambda up, down, rise: [up >= rise - 0.5], False),
        (lambda up, down, rise: [up + down >= rise], False),
    ],
)
def test_which_starts_an_optimum_can_leave_whole(write, is_whole):
    m = Model()
    on = m.variables("on", 2, binary=True)
    up, down = m.variable("up", 0, 1), m.variable("down", 0, 1)
    m.constraints(write(up, down, on[1] - on[0]))
    for weight, expected in ((1, is_whole), (-1, False)):
        m.minimize(weight * up)
        problem = with_implied_integers(m._snapshot().lower())
        assert problem.integer[problem.names.index("up")] == expected


@pytest.mark.parametrize("rule", ["two stores", "three stores"])
def test_exact_labels_alone_find_the_best_plan(rule, monkeypatch):
    def no_paths(*_):
        """A double for the fast labels, which finds nothing."""
        return (yield from ())

    found, rolled_out = [], planning.rolled_out

    def watched(lines, *arguments):
        found.append(x := (yield from rolled_out(lines, *arguments)))
        return x

    monkeypatch.setattr(decomposition.Rounds, "start", idle)
    monkeypatch.setattr(decomposition.Improver, "run", idle)
    monkeypatch.setattr(planning.ChainPlanner, "_follow_paths", no_paths)
    monkeypatch.setattr(planning, "rolled_out", watched)
    hits = []
    for seed in range(8):
        found.clear()
        schedule = Schedule(seed, rule, hours=12)
        if (plan := schedule.best()[1]) is not None:
            schedule.model().optimize(method="parts", iteration_limit=6)
            hits.append(any(x is not None and np.allclose(x[1:][: len(plan)], plan) for x in found))
    assert len(hits) >= 3 and np.mean(hits) >= 0.75


def test_windows_improve_a_poor_plan(monkeypatch):
    m, best = pump("battery")
    cheapest, gains, run = m._objective, [], improving.Improver.run
    m.maximize(cheapest)
    poor = m.optimize(gap=0.2)
    m.minimize(cheapest)

    def watched(improver):
        for _ in run(improver):
            gains.append(improver._search.objective)
            yield

    monkeypatch.setattr(decomposition.Rounds, "run", idle)
    monkeypatch.setattr(decomposition.Decomposition, "lines", idle)
    monkeypatch.setattr("pwnl.search.heuristics.planner.Planner.x", property(lambda p: p._search.x))
    monkeypatch.setattr(improving.Improver, "run", watched)
    monkeypatch.setattr(
        Strategy, "_tree", property(lambda _: type("Idle", (), {"run": lambda _: True}))
    )
    m.optimize(method="parts", start=poor)
    assert gains[0] > 1.05 * best and min(gains) < 1.005 * best


def valley(monkeypatch):
    """Rosenbrock's, from a plan of 15 towards 10. Only the tree and the descents take turns."""
    m = Model()
    x = m.variables("x", 6, lb=-2, ub=2)
    m.minimize((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum() + 10)
    x.start = 0
    monkeypatch.setattr(warm_start.descents, "descend", lambda *_, **__: False)
    monkeypatch.setattr("pwnl.search.milp_runs.MilpRuns.turns", idle)
    monkeypatch.setattr(decomposition, "structure_of", lambda *_: None)
    return m


def test_a_long_search_finishes_its_plan(monkeypatch):
    def stuck(_):
        """A double for a method that finds the poorest of plans, and then works in vain."""
        for turn in range(40):
            yield turns.Turn(1e8 * turn, -math.inf)

    m = valley(monkeypatch)
    monkeypatch.setattr(Strategy, "_tree_turns", stuck)
    assert m.optimize().objective < 12
    monkeypatch.setattr(descents, "finish", idle)
    assert m.optimize().objective == pytest.approx(15)


@pytest.mark.parametrize(
    ("seconds_left", "seconds_to_descend", "is_finished"),
    [(900, 1, False), (200, 1, True), (200, 100, False)],
)
def test_near_the_time_limit_the_plan_is_finished_first_if_that_fits(
    seconds_left, seconds_to_descend, is_finished, monkeypatch
):
    def stopped(own):
        """A double for a method whose first turn takes long, and whose second meets the limit."""
        yield turns.Turn(0.0, -math.inf)
        own._search.clock.started -= 1000 - seconds_left
        yield turns.Turn(1.0, -math.inf)
        raise Stop(Status.TIME_LIMIT)

    m = valley(monkeypatch)
    monkeypatch.setattr(Strategy, "_tree_turns", stopped)
    monkeypatch.setattr(Strategy, "_rows", 1)
    monkeypatch.setattr(descents, "_WORK_PER_SQUARE", seconds_to_descend * WORK_PER_SECOND)
    assert (m.optimize(time_limit=1000).objective < 12) == is_finished


def test_a_start_with_right_integers_gives_a_plan_where_descents_fail(monkeypatch):
    schedule = Schedule(0, "two stores", hours=12)
    m, (best, plan) = schedule.model(), schedule.best()
    for variable, value in zip(m._snapshot().variables[:12], plan):
        variable.start = value
    monkeypatch.setattr("pwnl.search.cases.use_start", lambda *_: None)
    assert m.optimize(iteration_limit=0).objective == pytest.approx(best, rel=1e-6)


def test_a_speed_and_its_square_cross_a_cut_once(monkeypatch):
    m, layouts = Model(), []
    speed = m.variables("speed", 13, lb=1, ub=5)
    force = m.variables("force", 12, lb=-9, ub=9)
    m.constraints(speed[1:] ** 2 - speed[:-1] ** 2 == force - 0.3 * (speed[1:] + speed[:-1]))
    m.minimize(interp(Table([[-9, 0, 4, 9]], [2, 1, 6, 7]), force).sum() - speed.sum())
    made = decomposition.Layouts
    monkeypatch.setattr(
        decomposition, "Layouts", lambda *a: layouts.append(made(*a)) or layouts[-1]
    )
    assert m.optimize(method="parts", gap=1e-6).status == "optimal"
    assert layouts and not layouts[0].needs_prices
