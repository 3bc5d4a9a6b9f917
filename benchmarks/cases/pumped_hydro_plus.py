"""The pumped-storage plant, with the lines of heat_pump_plus.py. Their numbers are invented."""

import numpy as np

from benchmarks.cases import pumped_hydro as plant
from benchmarks.cases.heat_pump_plus import edits_in
from benchmarks.cases.sources import Data
from pwnl import Model, interp


def build(_: Data | None, names: str, hours: int = 168, seed: int = 0) -> Model:
    edits, m, cost = edits_in(names), Model(), 0
    flow = m.variables("flow", hours)
    volume = m.variables("volume", hours, lb=plant.LOWEST, ub=plant.HIGHEST)
    on, pump = m.variables("on", hours, binary=True), m.variables("pump", hours, binary=True)
    m.constraints(on + pump <= 1)
    before, pumped, area = volume.shift(1, fill=plant.FIRST), pump, 1
    if "cyclic" in edits:
        before = volume.roll(1)
    else:
        m.constraint(volume[-1] >= plant.FIRST)
    if "pump_size" in edits:
        size = m.variable("size", 0.5, 1.5)
        pumped, cost = size * pump, cost + 60 * hours * size
    if "tank_size" in edits:
        area = m.variable("area", 0.05, 1)
        cost += 100 * hours * area
    power = interp(plant.TURBINE, flow, volume, on=on, off_at=(0, None)) - plant.PUMP_POWER * pumped
    starts = np.maximum(on.diff(fill=0), 0) + np.maximum(pump.diff(fill=0), 0)
    if "minimum_run" in edits:
        m.constraints(on[1:] >= on.diff(fill=0)[:-1])
    if "daily_starts" in edits:
        m.constraints([starts[first : first + 24].sum() <= 2 for first in range(0, hours, 24)])
    if "ramp" in edits:
        m.constraints(abs(power.diff(fill=0)) <= 22)
    if "battery" in edits:  # It shares the plant's line to the grid.
        charge, discharge = (m.variables(k, hours, lb=0, ub=5) for k in ("charge", "discharge"))
        stored = m.variables("stored", hours, lb=0, ub=20)
        m.constraints(stored.diff(fill=0) == 0.95 * charge - discharge / 0.95)
        power = power + discharge - charge
        m.constraints(abs(power) <= 25)
    if "peak" in edits:
        cost += 6 * hours * power.max()
    outflow = 3600 * (flow - plant.PUMP_FLOW * pumped)
    if "room" in edits:  # The second store is a pond below, which feeds the river.
        pond = m.variables("pond", hours, lb=0, ub=1e6)
        river = m.variables("river", hours, lb=3600, ub=36_000)
        m.constraints(pond.diff(fill=5e5) == outflow - river)
    m.constraints((volume - before) * area == 3600 * plant.INFLOW - outflow, "water")
    m.maximize(plant.prices(hours, seed) @ power - plant.START_COST * starts.sum() - cost)
    return m
