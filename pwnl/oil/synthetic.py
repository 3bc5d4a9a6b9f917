"""Synthetic lift tables and platforms. They look like simulator output, and describe no real well.

Pressure is integrated upstream from the outlet, with a drift-flux holdup and a black-oil fluid.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl import Table
from pwnl.oil.instance import RISER_TABLE, SATELLITE_TABLE, SUBSEA_TABLE, Platform, parse_instance
from pwnl.oil.lift import ATMOSPHERE, AXES

_GRAVITY = 9.81
_DAY = 86400
_STEPS = 16


class _Pipe(NamedTuple):
    """A straight section of pipe at a constant temperature."""

    length: float  # m
    slope: float  # sine of the inclination
    diameter: float  # m
    carries_lift_gas: bool
    kelvin: float


def generate_platform(
    satellites: int = 3, manifolds: Sequence[int] = (3, 3), seed: int = 0
) -> Platform:
    """Draw a random platform from the paper's ranges of parameters, with synthetic lift tables.

    Parameters
    ----------
    satellites : int, default 3
        The number of wells that flow straight to the platform.
    manifolds : list of int, default (3, 3)
        The number of wells on each manifold.
    seed : int, default 0
        The seed of the random numbers. The same arguments give the same platform.

    Returns
    -------
    Platform
        The platform, which describes no real field.

    Examples
    --------
    >>> from pwnl import oil
    >>> [well.name for well in oil.generate_platform(satellites=1, manifolds=[2]).wells]
    ['SAT_1', 'MAN_1_1', 'MAN_1_2']
    """
    instance = generate_instance(satellites, manifolds, seed)
    return parse_instance(instance, generate_table, "the generated instance")


def generate_instance(satellites: int, manifolds: Sequence[int], seed: int) -> dict[str, Any]:
    """Return an instance in the JSON layout."""
    random = np.random.default_rng([seed, satellites, *manifolds])

    def well(name: str) -> dict[str, Any]:
        ranges = {"gor": (45, 200), "wct": (0.1, 0.9), "p_res": (180, 270), "IP": (30, 150)}
        drawn = {key: random.uniform(*ends) for key, ends in ranges.items()}
        return {"name": name, "q_min": 100_000, "q_max": 200_000, **drawn}

    wells = satellites + sum(manifolds)
    return {
        "metadata": {
            "p_sep": 10.001,
            "q_liq_max_plat": wells * random.uniform(700, 1200),
            "q_inj_max_plat": wells * random.uniform(100_000, 150_000),
        },
        "satellite_wells": [well(f"SAT_{k + 1}") for k in range(satellites)],
        "manifolds": [
            {"choke_enabled": False, "wells": [well(f"MAN_{m}_{k + 1}") for k in range(count)]}
            for m, count in enumerate(manifolds, 1)
        ],
    }


@functools.lru_cache(maxsize=3)
def generate_table(
    name: str, depth: float = 1.0, width: float = 1.0, density: float = 1.0
) -> Table:
    """Return the table for one of the three default file names.

    The grids have the paper's sizes, with `density` times the points on the axes that are searched.
    """
    six_inch = 0.1524 * width
    eight_inch = 0.2032 * width
    tubing = 0.1 * width
    well = [
        _Pipe(1500 * depth, 0.95, tubing, True, 335),
        _Pipe(500 * depth, 0.9, tubing, False, 350),
    ]
    pipes = {
        SATELLITE_TABLE: [_Pipe(520, 1, six_inch, True, 295), _Pipe(2500, 0, six_inch, True, 305)],
        SUBSEA_TABLE: [_Pipe(800, 0, six_inch, True, 315)],
        RISER_TABLE: [_Pipe(520, 1, eight_inch, True, 295), _Pipe(2000, 0, eight_inch, True, 305)],
    }[name]

    def points(count: int) -> int:
        return round(count * density ** (1 / 4 if name == RISER_TABLE else 1 / 3))

    if name == RISER_TABLE:
        thp = np.linspace(10.82, 99.08, 10)
        wct = np.linspace(0, 0.99, points(10))
        gor = np.geomspace(40, 3000, points(15))
    else:
        pipes += well
        thp = np.linspace(10.82, 295.2, points(20))
        wct = np.linspace(0, 0.99, 10)
        gor = np.geomspace(40, 250, 6)
    rate = np.geomspace(25, 6000, points(20)).round(1)
    iglr = np.r_[0, np.geomspace(17.72, 4536.32, points(10) - 1)]
    axes = [axis.round(2) for axis in (rate, thp, wct, gor, iglr)]
    single = [axis.astype(np.float32) for axis in axes]  # ample for 0.01 bar, and much faster
    pressure = _inlet_pressure(pipes, *np.meshgrid(*single, indexing="ij", sparse=True))
    return Table(dict(zip(AXES, axes)), pressure.astype(float).round(2), "bhp")


def _inlet_pressure(
    pipes: Sequence[_Pipe], rate: Any, pressure: Any, wct: Any, gor: Any, iglr: Any
) -> Any:
    """Return the inlet pressure in bar. `pipes` run from the outlet to the inlet."""
    oil = rate * (1 - wct) / _DAY
    water = rate * wct / _DAY
    lift_gas = rate * iglr / _DAY
    emulsion = 1 + 3 * np.exp(-(((wct - 0.55) / 0.15) ** 2))
    liquid_viscosity = 1e-3 * (4 * (1 - wct) + 0.6 * wct) * emulsion
    for pipe in pipes:
        area = np.pi * pipe.diameter**2 / 4
        drift = 0.35 * (_GRAVITY * pipe.diameter) ** 0.5 * pipe.slope
        for _ in range(_STEPS):
            dissolved = np.minimum(gor, 0.42 * pressure**1.08)
            z = 1.05 - 0.22 * np.exp(-(((pressure - 170) / 140) ** 2)) + pressure / 4000
            expansion = ATMOSPHERE / pressure * pipe.kelvin / 288.15 * z
            gas = (oil * (gor - dissolved) + pipe.carries_lift_gas * lift_gas) * expansion
            liquid = oil * (1.02 + 0.0022 * dissolved) + water
            speed = (liquid + gas) / area
            gas_share = gas / (liquid + gas)
            liquid_density = (oil * (880 + 0.9 * dissolved) + water * 1030) / liquid
            lighter_by = liquid_density - np.minimum(0.85 / expansion, 450)
            void = gas_share * speed / ((1 + 0.2 / (1 + (speed / 12) ** 2)) * speed + drift)
            no_slip_density = liquid_density - gas_share * lighter_by
            viscosity = liquid_viscosity * (1 - gas_share) + 2e-5
            reynolds = no_slip_density * speed * pipe.diameter / viscosity
            friction = np.maximum(64 / reynolds, 0.0116 + 0.5 * reynolds**-0.32)
            weight = (liquid_density - void * lighter_by) * _GRAVITY * pipe.slope
            drag = friction * no_slip_density * speed**2 / (2 * pipe.diameter)
            pressure = pressure + (weight + drag) * pipe.length / _STEPS / 1e5
    return pressure
