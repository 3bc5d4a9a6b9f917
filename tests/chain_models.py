"""Schedules that are chains of stages, each with an optimum that is found independently."""

import itertools
import math
import os

import numpy as np
import pytest
from debug_solution import watching
from scipy import optimize
from scipy.interpolate import RegularGridInterpolator

from pwnl import Model, Table, interp

MODELS = int(os.environ.get("PWNL_MODELS", 60)) // 5
LEVELS = np.array([0, 1.5, 3, 5.0])
RULES = ["none", "start costs", "minimum run", "limit on starts", "two stores", "three stores"]


class Schedule:
    """A pump fills a tank. What it delivers and costs depends on the level before."""

    def __init__(self, seed, rule, hours=None, has_fixed=False):
        self.random = random = np.random.default_rng(seed)
        self.rule, self.hours = rule, hours or int(random.integers(9, 14))
        self.demand = random.uniform(0.4, 1.1, self.hours)
        self.price = random.uniform(1, 3, self.hours)
        self.gain, self.power = random.uniform(1.2, 2.2, 4), random.uniform(1, 2, 4)
        self.fixed_on, self.fixed_levels = {}, {}  # by hour
        if has_fixed and (plan := self.best()[1]) is not None:
            first, last = random.integers(0, 3, 2)
            whole = [*range(first), *range(self.hours - last, self.hours)]
            self.fixed_on = {t: plan[t] for t in [*whole, random.integers(self.hours)]}
            self.fixed_levels = {t: plan[self.hours + t] for t in whole if random.random() < 0.7}

    def model(self):
        m, hours = Model(), self.hours
        on = m.variables("on", hours, binary=True)
        level = [2.0, *m.variables("level", hours, lb=0.5, ub=4.5)]
        heat = [1.0, *m.variables("heat", hours * ("stores" in self.rule), lb=0, ub=2.4)]
        wear = [0.5, *m.variables("wear", hours * (self.rule == "three stores"), lb=0, ub=1.9)]
        for t, value in self.fixed_on.items():
            on[t].fix(value)
        for t, value in self.fixed_levels.items():
            level[t + 1].fix(value)
        was_on, cost, starts = [0, *on], 0, 0
        for t in self.random.permutation(hours):  # The order of writing must not matter.
            gain, power = (
                interp(Table([LEVELS], values), level[t], on=on[t])
                for values in (self.gain, self.power)
            )
            m.constraint(level[t + 1] == 0.97 * level[t] + gain - self.demand[t])
            cost += self.price[t] * power
            if self.rule in ("start costs", "limit on starts"):
                starts += np.maximum(on[t] - was_on[t], 0)
            if self.rule == "minimum run" and t + 1 < hours:
                m.constraint(on[t + 1] >= on[t] - was_on[t])
            if "stores" in self.rule:
                m.constraint(heat[t + 1] == 0.6 * heat[t] + 0.8 * power)
            if self.rule == "three stores":
                m.constraint(wear[t + 1] == 0.8 * wear[t] + 0.3 * gain)
        m.constraint(level[-1] >= 2)
        if self.rule == "limit on starts":
            m.constraint(starts <= hours // 4)
        m.minimize(cost + 0.7 * starts * (self.rule == "start costs"))
        return m

    def best(self):
        """Return the least cost over every sequence of switches, and that plan's variables."""
        on = np.array(list(itertools.product([0, 1], repeat=self.hours)))
        gain, power = (RegularGridInterpolator([LEVELS], v) for v in (self.gain, self.power))
        levels, heats, cost = [np.full(len(on), 2.0)], [np.ones(len(on))], np.zeros(len(on))
        wears = [np.full(len(on), 0.5)]
        for t in range(self.hours):
            at = levels[-1].clip(0, 5)[:, None]
            levels.append(0.97 * levels[-1] + on[:, t] * gain(at) - self.demand[t])
            heats.append(0.6 * heats[-1] + 0.8 * on[:, t] * power(at))
            wears.append(0.8 * wears[-1] + 0.3 * on[:, t] * gain(at))
            cost += self.price[t] * on[:, t] * power(at)
        levels, heats, wears = (np.array(own[1:]).T for own in (levels, heats, wears))
        starts = np.diff(on, prepend=0) > 0
        fits = (levels.min(axis=1) >= 0.5) & (levels.max(axis=1) <= 4.5) & (levels[:, -1] >= 2)
        fits &= {
            "minimum run": (on[:, 1:] >= starts[:, :-1]).all(axis=1),
            "limit on starts": starts.sum(axis=1) <= self.hours // 4,
            "two stores": heats.max(axis=1) <= 2.4,
            "three stores": (heats.max(axis=1) <= 2.4) & (wears.max(axis=1) <= 1.9),
        }.get(self.rule, True)
        for values, fixed in ((on, self.fixed_on), (levels, self.fixed_levels)):
            fits &= (abs(values[:, list(fixed)] - list(fixed.values())) < 1e-9).all(axis=1)
        cost = np.where(
            fits, cost + 0.7 * starts.sum(axis=1) * (self.rule == "start costs"), np.inf
        )
        k = cost.argmin()
        stores = {"two stores": [heats[k]], "three stores": [heats[k], wears[k]]}
        plan = np.concatenate([on[k], levels[k], *stores.get(self.rule, [])])
        return cost[k], plan if fits[k] else None


def idle(*_):
    """A double for a method: it ends at once."""
    yield from ()


def solved(seed, rule, without=(), **features):
    """Solve a random schedule by decomposition, and check the result against enumeration."""
    schedule = Schedule(seed, rule, **features)
    m, (best, plan) = schedule.model(), schedule.best()
    with watching(m, plan):
        result = m.optimize(method="parts", time_limit=60, without=without)
    assert result.status == ("optimal" if best < math.inf else "infeasible"), seed
    assert result.objective == pytest.approx(best, rel=1e-4), seed
    assert result.bound <= best + 1e-7, seed
    return result


def pump(extra, shuffle=None, hours=30):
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
