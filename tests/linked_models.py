"""Models with linking variables, each with an optimum that is found independently."""

import itertools
import math
import os

import numpy as np
import pytest
from debug_solution import watching
from scipy import optimize

from benchmarks import sizing
from pwnl import Model, Table, interp

MODELS = int(os.environ.get("PWNL_MODELS", 60)) // 10
LOW, HIGH = 0.5, 4.5
KINDS = ["pump size", "tank size", "peak", "ring", "pump count", "size and peak"]


class Design:
    """A pump fills a tank. With its switches given, each level is linear in one shared number.

    That number is the pump's size, the inverse of the tank's, or the level that closes the cycle.
    """

    def __init__(self, seed, kind):
        random, self.kind = np.random.default_rng(seed), kind
        self.hours = int(random.integers(10, 13))
        self.demand, self.price = random.uniform([0.4, 1], [1.1, 3], (self.hours, 2)).T
        self.gain, self.base = random.uniform(1.2, 2.2, self.hours), random.random(self.hours)
        self.slope, self.rate = random.uniform(0.05, 0.2), random.uniform(1, 6)
        self.range = {"tank size": (0.5, 2), "ring": (LOW, HIGH), "pump count": (1, 4)}.get(
            kind, (1, 1) if kind == "peak" else (0.6, 1.6)
        )

    def model(self):
        m, kind = Model(), self.kind
        on = m.variables("on", self.hours, binary=True)
        level = m.variables("level", self.hours, lb=LOW, ub=HIGH)
        before = level.roll(1) if kind == "ring" else level.shift(1, fill=2)
        power = interp(Table([[0, 5]], [1, 1 + 5 * self.slope]), level, on=on)
        size, cost = 1, 0
        if kind not in ("peak", "ring"):
            size = m.variable("size", *self.range, integer=kind == "pump count")
            cost = self.rate * size
        if kind == "tank size":
            m.constraints(size * (level - before) == self.gain * on - self.demand)
        else:
            gain = self.gain * (0.45 if kind == "pump count" else 1)
            m.constraints(level == 0.9 * before + gain * (size * on) - self.demand)
        if kind != "ring":
            m.constraint(level[-1] >= 1)
        if "peak" in kind:
            cost += self.rate * (power + self.base).max()
        m.minimize(self.price @ power + cost)
        return m

    def simulate(self, on, number):
        """Return the levels of each sequence of switches, and their costs."""
        kind, levels = self.kind, [np.broadcast_to(number if self.kind == "ring" else 2.0, len(on))]
        size = {"ring": 1, "pump count": 0.45 * number}.get(kind, number)
        for gain, demand, own in zip(self.gain, self.demand, on.T):
            if kind == "tank size":
                levels.append(levels[-1] + (gain * own - demand) * number)
            else:
                levels.append(0.9 * levels[-1] + gain * own * size - demand)
        levels = np.array(levels[1:]).T
        power = on * (1 + self.slope * levels)
        cost = power @ self.price + ("peak" in kind) * self.rate * (power + self.base).max(axis=1)
        if kind not in ("peak", "ring"):
            cost = cost + self.rate * (1 / number if kind == "tank size" else number)
        return levels, cost

    def best(self):
        """Return the least cost, and that plan's variables."""
        on = np.array(list(itertools.product([0, 1], repeat=self.hours)))
        first, second = (self.simulate(on, number)[0] for number in (1.0, 2.0))
        slopes, offsets = second - first, 2 * first - second
        lows = np.r_[np.full(self.hours - 1, LOW), LOW if self.kind == "ring" else 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.sort([(lows - offsets) / slopes, (HIGH - offsets) / slopes], axis=0)
        low, high = (
            np.maximum(ends[0].max(1), self.range[0]),
            np.minimum(ends[1].min(1), self.range[1]),
        )
        if self.kind == "ring":
            numbers = [offsets[:, -1] / (1 - slopes[:, -1])]
        elif self.kind == "pump count":
            numbers = [np.full(len(on), float(count)) for count in range(1, 5)]
        elif self.kind == "tank size":  # The cost is rate / number, plus a line.
            rise = self.slope * (on * slopes) @ self.price
            numbers = [np.clip(np.sqrt(self.rate / np.maximum(rise, 1e-12)), low, high)]
        else:  # The cost rises with the size.
            numbers = [low]
        best, plan = math.inf, None
        for number in numbers:
            fits = (low <= number) & (number <= high)
            levels, costs = self.simulate(on[fits], number[fits])
            if costs.min(initial=math.inf) < best:
                k = costs.argmin()
                size = {"peak": [], "ring": [], "tank size": 1 / number[fits][k]}
                best = costs[k]
                plan = np.r_[
                    on[fits][k], levels[k].clip(LOW, HIGH), size.get(self.kind, number[fits][k])
                ]
        return best, plan


def solved(seed, kind, method):
    design = Design(seed, kind)
    m, (best, plan) = design.model(), design.best()
    with watching(m, plan):
        result = m.optimize(method=method, time_limit=120)
    assert result.status == ("optimal" if best < math.inf else "infeasible"), seed
    assert result.objective == pytest.approx(best, rel=1e-4), seed
    assert result.bound <= best + 1e-7, seed
    return result


def branches(result):
    return {step.cut.split(" <= ")[0] for step in result.history if step.action == "branch"}


def engine_by_grid(count):
    """Given the size, the best load of each scenario is at a breakpoint, or meets the demand."""
    random = np.random.default_rng(0)
    demand, price = random.uniform(2, 10, count), random.uniform(2.4, 3.6, count)
    fuel = sizing.SHARES / sizing.EFFICIENCY

    def cost(size):
        loads = np.minimum(sizing.SHARES[:, None], demand / size)
        running = size * np.interp(loads, sizing.SHARES, fuel) + price * (demand - size * loads)
        running = np.where(loads >= sizing.SHARES[0], running, np.inf).min(axis=0)
        return 0.45 * size**0.7 + np.minimum(running, price * demand).mean()

    near = min(np.linspace(2, 14, 2401), key=cost)
    return min(cost(near), optimize.minimize_scalar(cost, bounds=(near - 0.01, near + 0.01)).fun)


def gearbox(seconds, gears):
    """A loss that depends on speed and torque. Return the model, its ratios and its true cost."""
    random, m = np.random.default_rng(0), Model()
    speed, torque = random.uniform(1, 3, (2, seconds))
    loss = Table([np.linspace(0, 16, 9), np.linspace(0, 4, 5)], 1 + random.random((9, 5)))
    ratios = m.variables("ratio", gears, lb=1, ub=5)
    ratio = ratios[0]
    if gears == 2:
        m.constraint(ratios[0] >= ratios[1])
        ratio = ratio + m.variables("high", seconds, binary=True) * (ratios[1] - ratios[0])
    m.minimize(interp(loss, speed * ratio, torque / ratio).sum())
    return m, ratios, lambda value: loss(speed * value, torque / value)
