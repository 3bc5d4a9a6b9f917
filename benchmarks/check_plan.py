"""Check a production plan against the lift tables, with SciPy's interpolator."""

from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

TOLERANCE = 1e-5  # of the size of the quantity


def faults(platform: Any, plan: dict[str, Any], objective: float) -> list[str]:
    """Return the constraints that a plan breaks. The riser's choke is taken at its best."""
    found, streams = [], {}

    def at_most(what: str, low: float, high: float, scale: float) -> None:
        if not low <= high + TOLERANCE * scale:
            found.append(f"{what}: {low:.8g} > {high:.8g}")

    for well in platform.wells:
        if not plan[well.name]["open"]:
            continue
        name, axes = well.name, list(well.table.axes.values())
        rate, lift, whp = (plan[name][key] for key in ("q_liq", "q_inj", "whp"))
        inflow = well.reservoir_pressure - rate / well.productivity
        bhp = _look_up(axes, well.table.values, [rate, whp, well.wct, well.gor, lift / rate])
        at_most(f"{name} lift against inflow", abs(bhp - inflow), 0, well.reservoir_pressure)
        by_mixture = np.moveaxis(well.table.values, (2, 3), (0, 1))
        curves = RegularGridInterpolator(axes[2:4], by_mixture)([well.wct, well.gor])[0]
        unstable = np.indices(curves.shape)[0] < len(curves) - 1 - curves[::-1].argmin(axis=0)
        weight = _look_up([*axes[:2], axes[4]], 1.0 * unstable, [rate, whp, lift / rate])
        at_most(f"{name} weight on unstable points", weight, 0, 1)
        at_most(f"{name} most lift gas", lift, well.most_lift_gas, well.most_lift_gas + 1)
        if lift > TOLERANCE * (well.most_lift_gas + 1):
            at_most(f"{name} least lift gas", well.least_lift_gas, lift, well.most_lift_gas)
        streams[name] = [rate, rate * well.wct, rate * (1 - well.wct) * well.gor, lift]

    separator = platform.separator_pressure
    needed = {well.name: separator for well in platform.satellites}
    for manifold in platform.manifolds:
        if names := [well.name for well in manifold.wells if well.name in streams]:
            rate, water, gas, lift = np.sum([streams[name] for name in names], axis=0)
            axes, mixture = list(manifold.table.axes.values()), [water / rate, gas / (rate - water)]
            outlets = [separator, *axes[1][(axes[1] > separator) & manifold.has_choke]]
            points = [[rate, outlet, *mixture, lift / rate] for outlet in outlets]
            pressure = min(_look_up(axes, manifold.table.values, point) for point in points)
            needed |= dict.fromkeys(names, pressure)
    for name in streams:
        at_most(f"{name} choke", needed[name], plan[name]["whp"], 200)

    rate, water, _, lift = np.sum([[0.0] * 4, *streams.values()], axis=0)
    at_most("liquid", rate, platform.most_liquid, rate)
    at_most("lift gas", lift, platform.most_lift_gas, lift + 1)
    at_most("reported objective", abs(objective - (rate - water)), 0, rate)
    return found


def _look_up(axes: list[Any], values: Any, point: list[float]) -> float:
    inside = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(point, axes)]
    if not np.allclose(inside, point, rtol=TOLERANCE, atol=TOLERANCE):
        return np.nan
    kept = [j for j, axis in enumerate(axes) if len(axis) > 1]
    interpolator = RegularGridInterpolator([axes[j] for j in kept], values.squeeze())
    return float(interpolator([inside[j] for j in kept]).item())
