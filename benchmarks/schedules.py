"""Models that repeat over hours, wells or segments, at any size. The data are synthetic."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pwnl import Model, Table, interp
from pwnl.oil import build_model, generate_platform

sample = Table.from_function
TARIFF = [0, 5, 5.01, 10], [0, 5, 8, 14]  # amounts, and what they cost


def prices(hours: int, seed: int) -> Any:
    t = np.arange(hours)
    daily = 22 * np.sin((t - 9) * np.pi / 12) + 12 * np.sin((t - 5) * np.pi / 6)
    return 50 + daily + 8 * np.sin(t * np.pi / 84) + np.random.default_rng(seed).normal(0, 7, hours)


def earlier(first: Any, series: Any) -> Any:
    return np.concatenate([[first], series[:-1]])


def battery(hours: int, seed: int = 0) -> Model:
    """Arbitrage, where the energy stored in an hour depends on the power and on the charge."""

    def stored(p: Any, s: Any) -> Any:
        resistance = 0.05 * (1 + 0.9 * np.exp(-s / 0.6) + 0.5 * np.exp((s - 4) / 0.5))
        return p - (0.02 * (p != 0) + 0.015 * abs(p) + resistance * p * p)

    steps = [-1, -0.75, -0.5, -0.3, -0.15, -0.05, 0, 0.05, 0.15, 0.3, 0.5, 0.75, 1]
    table = sample(stored, power=steps, charge=np.linspace(0, 4, 9))
    m = Model()
    power, charge = m.variables("power", hours), m.variables("charge", hours, lb=0, ub=4)
    before = earlier(2, charge)
    m.constraints(charge == before + interp(table, power, before))
    m.constraint(charge[-1] >= 2)
    m.maximize(-prices(hours, seed) @ power)
    return m


def inverter(hours: int, seed: int = 0) -> Model:
    """Arbitrage again, written as people do: a power times an efficiency from a map."""
    efficiency = Table(
        {"power": [0, 0.1, 0.3, 0.6, 1], "charge": [0, 1, 3, 4]},
        np.array(
            [
                [60, 62, 62, 58],
                [80, 83, 83, 78],
                [91, 94, 94, 88],
                [92, 95, 94, 87],
                [88, 92, 91, 82],
            ]
        )
        / 100,
    )
    m = Model()
    buy, draw = m.variables("buy", hours, lb=0, ub=1), m.variables("draw", hours, lb=0, ub=1)
    charge = m.variables("charge", hours, lb=0, ub=4)
    before = earlier(2, charge)
    m.constraints(charge == before + buy * interp(efficiency, buy, before) - draw)
    m.constraint(charge[-1] >= 2)
    m.maximize(prices(hours, seed) @ (draw * interp(efficiency, draw, before) - buy))
    return m


def chillers(hours: int, seed: int = 0, has_tank: bool = False) -> Model:
    """Three chillers and a cooling tower. Without a tank the hours have nothing in common."""
    random, t = np.random.default_rng(seed), np.arange(hours)
    wet_bulb = 20 + 5 * np.sin((t - 9) * np.pi / 12) + random.normal(0, 1, hours)
    demand = 900 + 600 * np.sin((t - 8) * np.pi / 12) + random.normal(0, 80, hours)
    demand = np.clip(demand, 150, None)
    m, total, power = Model(), 0, 0
    water = m.variables("water", hours, lb=wet_bulb + 2.5, ub=36)
    for k, (size, cop, bend) in enumerate([(500, 5.6, 0.5), (700, 6.1, 0.9), (900, 5.9, 0.2)]):

        def draw(
            load: Any, water: Any, size: float = size, cop: float = cop, bend: float = bend
        ) -> Any:
            x = load / size
            part_load = 0.16 + 0.45 * x + 0.39 * x * x + 0.04 * bend * np.sin(7 * x)
            return size / cop * part_load * (1 + 0.025 * (water - 29) * (1.3 - 0.5 * x))

        chart = sample(draw, load=size * np.linspace(0.2, 1, 9), water=np.linspace(14, 36, 6))
        load, on = m.variables(f"load{k}", hours, lb=0), m.variables(f"on{k}", hours, binary=True)
        power, total = power + interp(chart, load, water, on=on, off_at=(0, None)), total + load
    fan = sample(
        lambda load, approach: 2 + 0.02 * load * (load / 1500) ** 0.5 * (4 / approach) ** 1.5,
        load=np.linspace(0, 2100, 8),
        approach=[2.5, 3.5, 5, 7, 10, 15, 25],
    )
    power = power + interp(fan, total, water - wet_bulb)
    if has_tank:
        level = m.variables("level", hours, lb=0, ub=2500)
        m.constraints(level == 0.995 * earlier(1000, level) + total - demand)
        m.constraint(level[-1] >= 1000)
    else:
        m.constraints(total == demand)
    m.minimize(prices(hours, seed) / 1000 @ power)
    return m


def cold_store(hours: int, seed: int = 0) -> Model:
    return chillers(hours, seed, has_tank=True)


def hybrid(seconds: int, seed: int = 0) -> Model:
    """A series hybrid: the engine's speed and torque are free, and a battery buffers."""
    t, noise = np.arange(seconds), np.random.default_rng(seed).normal(0, 4, seconds)
    need = np.clip(12 + 14 * np.sin(t / 9) + 9 * np.sin(t / 3.1) + noise, -20, 50)

    def fuel(w: Any, q: Any) -> Any:
        hill = 0.36 * np.exp(-(((w - 270) / 420) ** 2) - ((q - 115) / 150) ** 2)
        return (w * q / 1000 / (hill + 0.008 * np.sin(w / 40) * np.cos(q / 25)) + 0.012 * w) / 43

    engine = sample(fuel, speed=np.linspace(100, 500, 11), torque=np.linspace(20, 150, 10))
    drain = sample(
        lambda p, e: p + 0.0035 * p * p * (1 + np.exp(-e / 150)),
        power=np.linspace(-30, 30, 13),
        energy=np.linspace(0, 900, 5),
    )
    m = Model()
    speed, torque = m.variables("speed", seconds, lb=0), m.variables("torque", seconds, lb=0)
    on, power = m.variables("on", seconds, binary=True), m.variables("power", seconds)
    energy = m.variables("energy", seconds, lb=0, ub=900)
    before = earlier(450, energy)
    m.constraints(0.00093 * speed * torque + power >= need)
    m.constraints(energy == before - interp(drain, power, before))
    m.constraint(energy[-1] >= 450)
    m.minimize(interp(engine, speed, torque, on=on, off_at=0).sum())
    return m


def hydro(hours: int, seed: int = 0) -> Model:
    """The plant of `families.hydro`, under prices for any number of hours."""
    plant, m = json.loads(Path(__file__).with_name("plant.json").read_text()), Model()
    volume, flow = m.variables("volume", hours, lb=0, ub=10), m.variables("flow", hours, 2, lb=0)
    on, start = m.variables("on", hours, 2, binary=True), m.variables("start", hours, 2, lb=0, ub=1)
    change = 0.0036 * (plant["inflow"] - flow.sum(axis=1))
    m.constraints(volume == earlier(plant["initial_volume"], volume) + change)
    m.constraint(volume[-1] >= plant["initial_volume"])
    m.constraints(start >= on - earlier([0, 0], on))
    head, power = interp(Table({"volume": plant["volume"]}, plant["head_at_volume"]), volume), 0
    for unit, values in enumerate(plant["power"]):
        chart = Table({"flow": plant["flow"], "head": plant["head"]}, values)
        power += interp(chart, flow[:, unit], head, on=on[:, unit], off_at=(0, None))
    m.maximize(prices(hours, seed) @ power - plant["start_cost"] * start.sum())
    return m


def pumps(hours: int, seed: int = 0) -> Model:
    """Two variable-speed pumps fill a tank against its level and the pipe's friction."""
    grid = {"flow": np.linspace(20, 120, 6), "speed": np.linspace(0.7, 1, 4)}
    lift = sample(lambda q, w: 70 * w**2 - 0.0022 * q**2, **grid)
    draw = sample(lambda q, w: 6 * w**3 + 0.16 * q * w**2, **grid)
    m, demand = Model(), 90 + 40 * np.sin(np.arange(hours) * np.pi / 12 - 2)
    on, flow = m.variables("on", hours, 2, binary=True), m.variables("flow", hours, 2)
    speed, level = (
        m.variables("speed", hours, 2, lb=0, ub=1),
        m.variables("level", hours, lb=1, ub=6),
    )
    m.constraints(level == earlier(3, level) + (flow.sum(axis=1) - demand) / 150)
    m.constraint(level[-1] >= 3)
    head = 30 + level + 0.0003 * flow.sum(axis=1) ** 2
    m.constraints(interp(lift, flow, speed, on=on, off_at=0) == on * head[:, None])
    m.constraints(on[:, 1] <= on[:, 0])
    m.minimize(prices(hours, seed) / 1000 @ interp(draw, flow, speed, on=on, off_at=0).sum(axis=1))
    return m


def cruise(segments: int, seed: int = 0, has_formulas: bool = False) -> Model:
    """An airliner picks height and Mach number per segment, and gets lighter as it burns fuel."""
    machs, heights = np.linspace(0.3, 0.9, 10), np.linspace(0, 12, 13)
    polar = {"height": heights, "mach": machs, "angle": np.linspace(-2, 14, 9)}
    deck = {"mach": machs, "height": heights, "throttle": np.linspace(0.1, 1, 10)}

    def cl(h: Any, v: Any, a: Any) -> Any:
        return 0.09 * (a + 1) / np.sqrt(1 - 0.8 * v * v) + 0 * h

    def cd(h: Any, v: Any, a: Any) -> Any:
        return 0.02 + 2e-4 * h + 0.045 * cl(h, v, a) ** 2 + 20 * np.maximum(v - 0.7, 0) ** 4

    thrust = sample(lambda v, h, t: 220 * t * np.exp(-h / 9) * (1 - 0.35 * v), **deck)
    fuel = sample(
        lambda v, h, t: (160 + 1600 * t + 400 * t * t) * np.exp(-h / 8.5) * (1 + 0.2 * v), **deck
    )
    m = Model()
    mach, height, angle, throttle = (
        m.variables(n, segments) for n in ("mach", "height", "angle", "throttle")
    )
    burn, weight = (
        m.variables("burn", segments, lb=0, ub=100),
        m.variables("weight", segments, lb=300, ub=700),
    )
    air = sample(lambda h: 100 * np.exp(-h / 7.5), height=heights)
    pressure = (
        87.5 * (100 * np.exp(-height / 7.5) if has_formulas else interp(air, height)) * mach**2
    )
    m.constraints(weight == earlier(700 - 10 * seed, weight - 75 / segments * burn))
    m.constraints(pressure * interp(sample(cl, **polar), height, mach, angle) == weight)
    drag = pressure * interp(sample(cd, **polar), height, mach, angle)
    m.constraints(drag == interp(thrust, mach, height, throttle))
    flow, speed = interp(fuel, mach, height, throttle), mach * (340 - 3.8 * height)
    m.constraints(burn == flow / speed if has_formulas else burn * speed == flow)
    m.minimize(burn.sum())
    return m


def cruise_formulas(segments: int, seed: int = 0) -> Model:
    """The same flight, written with a division and `np.exp`."""
    return cruise(segments, seed, has_formulas=True)


def tariff_data(periods: int, seed: int = 0) -> tuple[Any, Any]:
    """Return each period's demand, and its factor on the price."""
    random = np.random.default_rng(seed)
    return random.uniform(3, 8, periods), random.uniform(0.8, 1.2, periods)


def tariff(periods: int, seed: int = 0) -> Model:
    """Purchases under a stepped price, with a store. Its tables have one axis, so it is a MILP."""
    (demand, weight), m = tariff_data(periods, seed), Model()
    buy, stock = m.variables("buy", periods), m.variables("stock", periods, lb=0, ub=6)
    m.constraints(stock == earlier(0, stock) + buy - demand)
    m.minimize(weight @ interp(Table({"buy": TARIFF[0]}, TARIFF[1]), buy))
    return m


def oil(wells: int, seed: int = 0) -> Model:
    """Two thirds of the wells are on manifolds. Liquid and lift gas tie them together."""
    manifolds = wells * 2 // 9
    return build_model(generate_platform(wells - 3 * manifolds, [3] * manifolds, seed)).model
