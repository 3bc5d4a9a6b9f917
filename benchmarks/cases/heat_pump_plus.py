"""The on/off heat pump, with what a user adds next: `heat_pump_plus:peak`, or `:peak+room`."""

import numpy as np

from benchmarks.cases.heat_pump import CAPACITY, FIRST, HOTTEST, conditions, leak, machine
from benchmarks.cases.sources import Data
from pwnl import Model, interp

SHARED = ("cyclic", "peak", "pump_size", "tank_size")
STATES = ("minimum_run", "daily_starts", "ramp", "battery", "room")
SIZES, SIZE_COST = (0.5, 1.5), 0.02  # per hour


def edits_in(names: str) -> set[str]:
    if unknown := (edits := set(names.split("+"))) - {*SHARED, *STATES}:
        raise ValueError(f"{', '.join(unknown)} is none of {', '.join(SHARED + STATES)}")
    return edits


def build(data: Data | None, names: str, hours: int = 72, seed: int = 0) -> Model:
    edits, given = edits_in(names), conditions(data, hours, seed)
    m, index = Model(), given.index
    tank = m.variables("tank", index, lb=given.coldest, ub=HOTTEST)
    on = m.variables("on", index, binary=True)
    heat, power = (interp(table, tank, given.outside, on=on) / 1000 for table in machine(data))
    before, capacity, need, cost = tank.shift(1, fill=FIRST), CAPACITY, given.need, 0
    if "cyclic" in edits:
        before = tank.roll(1)
    else:
        m.constraint(tank[hours - 1] >= FIRST)
    if "pump_size" in edits:
        size = m.variable("size", *SIZES)
        heat, power, cost = heat * size, power * size, cost + SIZE_COST * hours * size
    if "tank_size" in edits:
        capacity = m.variable("capacity", 0.5, 4)
        cost += 0.004 * hours * capacity
    if edits & {"minimum_run", "daily_starts"}:
        start = m.variables("start", index, lb=0)  # continuous, as in the manual's recipe
        m.constraints(start >= on.diff(fill=0))
    if "minimum_run" in edits:
        m.constraints(start.rolling(2).sum() <= on)
    if "daily_starts" in edits:
        m.constraints(start.groupby({t: t // 24 for t in index}).sum() <= 4)
    if "ramp" in edits:
        m.constraints(abs(power.diff(fill=1)) <= 3.2)
    if "battery" in edits:
        charge, discharge = (m.variables(k, index, lb=0, ub=2) for k in ("charge", "discharge"))
        stored = m.variables("stored", index, lb=0, ub=5)
        m.constraints(stored.diff(fill=0) == 0.95 * charge - discharge / 0.95)
        power = power + charge - discharge + 0.3
        m.constraints(power >= 0)
    if "peak" in edits:
        cost += 0.01 * hours * (power + 0.5 + 0.4 * np.sin(np.arange(hours) * np.pi / 12)).max()
    if "room" in edits:
        room, need = (
            m.variables("room", index, lb=19, ub=23),
            m.variables("need", index, lb=0, ub=8),
        )
        m.constraints(3 * room.diff(fill=20) == need - 0.2 * (room - 2 - given.outside))
    m.constraints((tank - before) * capacity == heat - need - leak(tank), "tank")
    m.minimize(given.price @ power + cost)
    return m
