"""Pick a drone's propeller, and size its motor and battery, for the most kilometres.

The airframe is invented.
"""

from typing import Any

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp

_TAKE_OFF, _CLIMB, _CRUISE, _DASH = range(4)


def _catalogue(data: Data, count: int) -> list[tuple[Any, ...]]:
    """Return the last propellers' diameters in m, with their maps of thrust and of power."""
    makes = list(data.frame("apc.csv", dtype={"prop": str}).groupby("prop", sort=False))
    return [
        (
            int(name.split("x")[0]) * 0.0254,
            *(Table.from_frame(rows[["rpm", "J", k]], absent="interpolate") for k in ("ct", "cp")),
        )
        for name, rows in makes[-count:]
    ]


def build(data: Data, count: int = 30) -> Model:
    maps, m = _catalogue(data, count), Model()
    battery, motor = m.variable("battery", 0.3, 3), m.variable("motor", 0.08, 0.5)  # kg
    kv = m.variable("kv", 300, 1500)
    climb, cruise = m.variable("climb", 12, 25), m.variable("cruise", 12, 25)
    rpm, pick = m.variables("rpm", 4, lb=2000, ub=12000), m.variables("pick", count, binary=True)
    m.constraint(pick.sum() == 1)
    weight, watts = 9.81 * (2.2 + battery + motor), []
    ohms, idle = 2400 / (kv**2 * motor), 0.006 * kv * motor
    for phase, (v, n, rise) in enumerate(zip([0, climb, cruise, 28], rpm, [0, 3, 0, 0])):
        ct = sum(d**4 * interp(t, n, 60 * v / (n * d), on=b) for (d, t, _), b in zip(maps, pick))
        cp = sum(d**5 * interp(t, n, 60 * v / (n * d), on=b) for (d, _, t), b in zip(maps, pick))
        thrust, torque = 1.2 * (n / 60) ** 2 * ct, 1.2 * (n / 60) ** 2 * cp / (2 * np.pi)
        amps = torque * kv * np.pi / 30 + idle
        volts = n / kv + amps * ohms
        if phase == _TAKE_OFF:
            need = 0.5 * weight
        else:
            need = 0.0092 * v**2 + 0.14 * weight**2 / v**2 + weight * rise / v
        watts.append(volts * amps)
        m.constraints([thrust >= need, volts <= 14.8, watts[-1] <= 3000 * motor])
    m.constraints([0.36 * v**2 >= weight for v in (climb, cruise)])
    left = 150 * battery - watts[_TAKE_OFF] / 360 - watts[_CLIMB] / 20 - watts[_DASH] / 12  # Wh
    m.maximize(3.6 * cruise * left / watts[_CRUISE])
    return m
