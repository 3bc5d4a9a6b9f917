"""Formulas that are relaxed together with their tables.

Expected values come from LPs on grid points, dense sampling and closed forms. The long mode is that
of tests/search/test_properties.py.
"""

import collections
import os
import pickle
from random import Random
from unittest import mock

import numpy as np
import pytest
import sympy
from debug_solution import watching
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import linprog

from pwnl import Model, OptionError, Table, interp
from pwnl.search import cases

MODELS = int(os.environ.get("PWNL_MODELS", 40))
LOADS = np.array([0.1, 0.3, 0.5, 0.8, 1.0])
FUELS = np.array([0.9, 1.1, 1.7, 2.1, 3.4])
FUEL = Table({"load": LOADS}, FUELS, "fuel")


def root(m, **options):
    return m.optimize(method="tree", iteration_limit=1, **options).bound


def searched(m, **options):
    """Return the problem that the search is given."""
    with mock.patch.object(cases, "run_method") as run_method:
        m.optimize(**options)
    return run_method.call_args.args[1]


def linear_bound(m, **options):
    milp = m.relaxation(**options)
    milp.verbose = 0
    milp.optimize(relax=True)
    return milp.objective_value


def plant(write, hours=4):
    """A machine of free size must make given amounts. `write` gives its output and its fuel."""
    m = Model()
    size, total = m.variable("size", 1, 20), 0
    for hour, demand in enumerate(np.linspace(2, 5, hours)):
        output, fuel = write(m, size, m.variable(f"load{hour}", 0.1, 1))
        m.constraint(output == demand, f"demand{hour}")
        total += fuel
    m.minimize(total + 0.3 * size)
    return m


def best_plant(hours=4):
    sizes = np.linspace(5, 20, 300_001)[:, None]
    fuel = sizes * np.interp(np.linspace(2, 5, hours) / sizes, LOADS, FUELS)
    return (fuel.sum(axis=1) + 0.3 * sizes[:, 0]).min()


def named(m, expression):
    variable = m.variable(f"v{len(m._variables)}")
    m.constraint(variable == expression)
    return variable


def by_output(m, size, _):
    output = m.variable(f"output{len(m._variables)}", 0, 20)
    spare = m.variable(f"spare{len(m._variables)}", 0, 20)  # so that presolve cannot fix the output
    return output - spare, size * interp(FUEL, output / size)


PERCENT = Table({"percent": 100 * LOADS}, FUELS)
SPELLINGS = {
    "plain": lambda m, size, load: (size * load, size * interp(FUEL, load)),
    "scaled": lambda m, size, load: (load * (2 * size) / 2, interp(FUEL, load) / 4 * size * 4),
    "named": lambda m, size, load: (size * load, size * named(m, interp(FUEL, load))),
    "other units": lambda m, size, load: (size * load, size * interp(PERCENT, 100 * load)),
    "shifted": lambda m, size, load: (size * load, size * (interp(FUEL, load) + 3) - 3 * size),
    "by output": by_output,
    "two tables": lambda m, size, load: (
        size * load,
        size * (interp(0.5 * FUEL, load) + interp(0.5 * PERCENT, 100 * load)),
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_sized_machine_has_a_tight_root_however_it_is_written(spelling, method):
    m, best = plant(SPELLINGS[spelling]), best_plant()
    assert linear_bound(m) < 0.9 * best < 0.95 * best < linear_bound(m, joint=True) <= best
    assert 0.95 * best < root(m) <= best
    result = m.optimize(method=method)
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("has_switch", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_an_exact_block_is_the_hull_of_its_grid_points(seed, has_switch):
    random = np.random.default_rng(seed)
    x_axis, y_axis = np.sort(random.uniform(1, 5, 4)), np.sort(random.uniform(-2, 2, 3))
    values = random.uniform(-1, 3, (4, 3))
    values[1, 1] = np.nan if seed % 2 else values[1, 1]
    m = Model()
    x, y, z = m.variable("x", 0, 5), m.variable("y", -2, 2), m.variable("z", -1, 3)
    switched = {"on": m.variable("on", binary=True), "off_at": (0, 0)} if has_switch else {}
    f = interp(Table({"x": x_axis, "y": y_axis}, values), x, y, **switched)
    columns = np.array([x, y, z, f, z * f, z * x, z * x * y], object)

    xs, ys, zs = (axis.ravel() for axis in np.meshgrid(x_axis, y_axis, [-1, 3], indexing="ij"))
    fs = values.repeat(2)
    points = np.array([xs, ys, zs, fs, zs * fs, zs * xs, zs * xs * ys])[:, ~np.isnan(fs)]
    if has_switch:
        points = np.c_[points, np.outer(np.arange(7) == 2, [-1, 3])]
    cost, rows = random.normal(size=7), random.normal(size=(3, 7))
    sides = rows @ points.mean(axis=1)
    m.constraints([row @ columns == side for row, side in zip(rows, sides)])
    m.minimize(cost @ columns)
    hull = linprog(cost @ points, A_eq=np.r_[rows @ points, [points[0] ** 0]], b_eq=[*sides, 1])
    assert linear_bound(m, joint=True) == pytest.approx(hull.fun, abs=1e-6)
    assert linear_bound(m) <= hull.fun + 1e-6


FORMULAS = [
    *["z * f", "z / (f + 2)", "x**2 * f", "f * g", "f * (g + x)", "z * (f + h)", "(z + x) * f"],
    *["z * abs(f - 1)", "y * np.maximum(f, g)", "np.sqrt(f + 1.5) * x", "x * np.exp(-f)"],
    *["f / x", "z * f / (x + 0.01)", "np.log(x * (f + 1.5))", "np.sin(2 * f) * y", "z * h * f"],
    *["(f / z + x / z) * z**2", "z**2 * f + z * g", "x * np.exp(y)", "x**3 * (2 - x) * y", "k * x"],
    *[
        "z * abs(h - 1)",
        "k / z",
        "np.tanh(x * y) * y",
        "x * y / (x + y + 4)",
        "(g + 2) ** 1.5 * z",
        "x * abs(y) * f",
    ],
]


class RandomModel:
    """Two random formulas around rough tables, as an objective and a limit."""

    def __init__(self, number):
        random, numbers = Random(number), np.random.default_rng(number)
        self.unit = 10.0 ** random.choice([0, 0, -4, 5])  # of the variable x
        self.x, self.y = (
            np.r_[a, np.sort(numbers.uniform(a, b, 3)), b] for a, b in [(0.2, 3), (-2, 2)]
        )
        self.values = numbers.uniform(-1, 3, (2, 5, 5))
        if random.random() < 0.3:
            self.values[:, numbers.random((5, 5)) < 0.1] = np.nan
        self.curve = np.linspace(0, 3, 4), numbers.uniform(0.5, 2, 4)
        self.has_switch, self.is_pinned = random.random() < 0.3, random.random() < 0.5
        self.objective, self.limit = (
            " + ".join(
                f"{random.uniform(-1, 1):.2f} * ({f})" for f in random.sample(FORMULAS, count)
            )
            for count in (random.randint(1, 3), random.randint(1, 2))
        )

    def sampled(self):
        """Return points (x, y, z, on), and the two formulas there."""
        numbers = np.random.default_rng(0)
        x, y = (
            np.where(
                numbers.random(60_000) < 0.3,
                numbers.choice(a, 60_000),
                numbers.uniform(a[0], a[-1], 60_000),
            )
            for a in (self.x, self.y)
        )
        z, on = numbers.uniform(0, 4.5, 60_000).clip(0.5, 4), numbers.random(60_000) < 0.8
        on |= not self.has_switch
        if self.is_pinned:
            x, y = np.where(on, x, 1.0), np.where(on, y, 0.0)
        layers = np.moveaxis(np.r_[np.nan_to_num(self.values), np.isnan(self.values[:1])], 0, -1)
        f, g, holes = RegularGridInterpolator((self.x, self.y), layers)((x, y)).T * on
        h, k = np.interp(x, *self.curve), np.interp(abs(y), *self.curve)
        names = {"np": np, "x": x, "y": y, "z": z, "f": f, "g": g, "h": h, "k": k}
        objective, limit = (eval(text, names)[holes == 0] for text in (self.objective, self.limit))
        return np.array([x * self.unit, y, z, on])[:, holes == 0], objective, limit

    def built(self):
        """Return the model, and the best sample with its value."""
        points, objective, limit = self.sampled()
        side, m = np.quantile(limit, 0.3) + 1e-9, Model()
        own = m.variable("x", 0.2 * self.unit, 3 * self.unit)
        x, y, z = own / self.unit, m.variable("y", -2, 2), m.variable("z", 0.5, 4)
        on = m.variable("on", not self.has_switch, 1, integer=True)
        switched = {}
        if self.has_switch:
            switched = {"on": on, "off_at": (self.unit, 0) if self.is_pinned else None}
        axes, curve = (
            {"x": self.x * self.unit, "y": self.y},
            Table({"u": self.curve[0]}, self.curve[1]),
        )
        f, g = (interp(Table(axes, values), own, y, **switched) for values in self.values)
        names = {
            "x": x,
            "y": y,
            "z": z,
            "f": f,
            "g": g,
            "h": interp(curve, x),
            "k": interp(curve, abs(y)),
        }
        m.constraint(eval(self.limit, {"np": np, **names}) + 0 * f <= side)
        m.minimize(eval(self.objective, {"np": np, **names}))
        best = np.where(limit < side, objective, np.inf).argmin()
        return m, points[:, best].tolist(), objective[best]


@pytest.mark.parametrize("stream", [0, 1])
def test_no_sample_beats_a_bound_and_the_debug_solution_survives(stream):
    counts = collections.Counter()
    for number in range(stream, MODELS, 2):
        m, point, best = RandomModel(number).built()
        with watching(m, point) as net:
            result = m.optimize(method="tree", time_limit=60)
        assert result.status == "optimal", number
        assert result.bound <= best + 1e-8 and result.objective <= best + 1e-4 * abs(best) + 1e-6, (
            number
        )
        apart = m.optimize(joint=False, time_limit=60)
        assert apart.bound - 1e-5 <= result.objective and result.bound <= apart.objective + 1e-5, (
            number
        )
        counts["joined"] += net.checks["joined"]
        counts["with margins"] += any(block.formulas for block in searched(m).blocks)
    assert counts["joined"] >= MODELS // 2 and counts["with margins"] > MODELS // 4


@pytest.mark.parametrize("stream", [0, 1])
def test_joining_does_not_weaken_a_root(stream):
    """Both start from the best plan, so that neither is helped by luck in finding it.

    A root stops dividing its patches once that gains little, so it may keep a little of a margin.
    """
    gaps = []
    for number in range(stream, 2 * MODELS, 2):
        m, _, _ = RandomModel(number).built()
        best = m.optimize(time_limit=60)
        apart, joint = (
            best.objective - root(m, joint=joint, start=best) for joint in (False, True)
        )
        gaps.append((apart, joint, number))
        assert joint <= apart + 1e-2 * max(abs(best.objective), 1), number
    assert np.mean([joint for _, joint, _ in gaps]) < 0.5 * np.mean([apart for apart, _, _ in gaps])


def test_blocks_that_repeat_share_one_grid():
    m = plant(lambda m, size, load: (size * load, size * load**2 / interp(FUEL, load)), hours=50)
    blocks = searched(m).blocks
    assert len(blocks) == 50 and len({id(block.values) for block in blocks}) == 1


@pytest.mark.parametrize("options", [{"joint": False}, {"presolve": False}, {"tighten": False}])
def test_the_textbook_modes_relax_factor_by_factor(options):
    blocks = searched(plant(SPELLINGS["plain"]), **options).blocks
    assert collections.Counter(block.is_product for block in blocks) == {True: 8, False: 4}


def test_joint_is_true_or_false():
    with pytest.raises(OptionError, match="True or False"):
        plant(SPELLINGS["plain"]).optimize(joint="yes")


def test_the_milp_method_gets_the_exact_blocks_alone():
    m = plant(
        lambda m, size, load: (
            size * load,
            size * interp(FUEL, load) + load**2 * interp(FUEL, load),
        )
    )
    assert any(block.formulas for block in searched(m).blocks)
    blocks = searched(m, method="milp").blocks
    assert not any(block.formulas for block in blocks)
    assert [block.dimension for block in blocks if block.is_table] == [3] * 4


def test_a_variable_that_cancels_is_no_axis():
    m = Model()
    load, kv = m.variable("load", 0.1, 1), m.variable("kv", 300, 1500)
    m.maximize((load / kv + 2 / kv) * (kv * interp(FUEL, load)) - 8 * load**2)
    (block,) = searched(m).blocks
    loads = np.linspace(0.1, 1, 90_001)
    best = ((loads + 2) * np.interp(loads, LOADS, FUELS) - 8 * loads**2).max()
    assert block.axis_names == ("load",) and m.optimize().objective == pytest.approx(best, rel=1e-4)


def test_a_sum_over_hours_is_multiplied_out():
    m = Model()
    size, load = m.variable("size", 1, 20), m.variables("load", 20, lb=0.1, ub=1)
    m.constraints(size * load == np.linspace(2, 5, 20))
    m.minimize(size * (interp(FUEL, load).sum() + 0.3))
    assert 0.97 * best_plant(20) < root(m) <= best_plant(20)


def test_a_table_of_an_absolute_value_takes_the_signed_one_as_its_axis():
    m = Model()
    load = m.variable("load", -1, 0.9)
    m.minimize(load**3 * interp(FUEL, abs(load)) + 9 * load**2)
    (block,) = searched(m).blocks
    assert block.axis_names == ("load",) and block.has_holes  # The table begins at 0.1.
    assert m.optimize().objective == pytest.approx(-0.001 * 0.9 + 0.09, rel=1e-4)


@pytest.mark.parametrize("formula", ["f / x", "np.sqrt(x) * f", "f * np.exp(40 * x)", "f * wide"])
def test_poles_and_vast_ranges_stay_apart(formula):
    m = Model()
    x, wide = m.variable("x", 0, 1), m.variable("wide", 0, 1e12)
    m.constraint(wide >= 1e-3 * x)
    f = interp(Table({"x": [0, 0.5, 1]}, [1, 3, 2]), x)
    m.minimize(eval(formula, {"np": np, "x": x, "f": f, "wide": wide}) - 3 * x)
    assert not any(block.formulas for block in searched(m).blocks)
    xs = np.linspace(1e-12, 1, 400_001)
    at = {"np": np, "x": xs, "f": np.interp(xs, [0, 0.5, 1], [1, 3, 2]), "wide": 1e-3 * xs}
    best = (eval(formula, at) - 3 * xs).min()
    assert m.optimize().objective == pytest.approx(best, rel=2e-4, abs=1e-5)


def test_a_root_inside_a_formula_still_confines_its_argument():
    m = Model()
    load = m.variable("load", 0.1, 1)
    m.maximize(
        load + 0 * load * np.sqrt(1.9 - interp(FUEL, load)) + 1e-6 * load * interp(FUEL, load)
    )
    assert m.optimize()[load] == pytest.approx(0.65, abs=1e-4)


def test_breakpoints_of_rows_that_are_cropped_away_go_too():
    """Each speed has breakpoints of its own, as in a map that was measured line by line."""
    random, speeds = np.random.default_rng(0), np.arange(40.0)
    lines = [(np.r_[0, np.sort(random.random(4)), 1], random.uniform(1, 2, 6)) for _ in speeds]
    loads = np.unique([own for own, _ in lines])
    table = Table({"speed": speeds, "load": loads}, [np.interp(loads, *line) for line in lines])
    m = Model()
    m.minimize(interp(table, m.variable("speed", 3, 5), m.variable("load")))
    assert searched(m).blocks[0].values.shape == (1, 3, 14)
    assert m.optimize().objective == pytest.approx(min(min(values) for _, values in lines[3:6]))


def curved_plant():
    m = Model()
    load, size = m.variable("load", 0.1, 1), m.variable("size", 1, 20)
    demand = m.constraint(size * load >= 2, "demand")
    m.minimize(size * interp(FUEL, load) / (1 + load) + size * load**3)
    return m, demand


def test_a_shadow_price_is_that_of_the_users_constraint():
    """The cost is proportional to the demand, so the price of 1 is half the cost of 2."""
    m, demand = curved_plant()
    result = pickle.loads(pickle.dumps(m.optimize(gap=1e-7)))
    assert result.shadow_price(demand) == pytest.approx(-result.objective / 2, rel=1e-4)


def test_a_conflict_names_the_users_constraints():
    m, _ = curved_plant()
    m.constraint(m._objective <= 1, "budget")
    assert m.optimize().status == "infeasible"
    assert "budget" in str(m.explain_infeasibility())


def test_steps_speak_of_the_users_variables():
    m, _ = curved_plant()
    result = m.optimize(method="tree", gap=1e-7, abs_gap=0)
    assert "" not in result.history[0].point
    assert set(result.history[0].cell["fuel(load)"]) == {"load", "size"}
    step = next(step for step in result.history if step.subproblem)
    at = {name: np.mean(ends) for name, ends in step.cell["fuel(load)"].items()}
    load, size = at["load"], at["size"]
    expected = size * np.interp(load, LOADS, FUELS) / (1 + load) + size * load**3
    found = step.subproblem.objective.subs({sympy.Symbol(name): x for name, x in at.items()})
    assert float(found) == pytest.approx(expected, rel=1e-4)


def test_the_exported_relaxation_has_the_margins():
    m, _ = curved_plant()
    best = m.optimize().objective
    for presolve in (False, True):
        apart, joint = (linear_bound(m, joint=own, presolve=presolve) for own in (False, True))
        assert apart < 0.9 * best < 0.99 * best < joint <= best


def test_a_square_that_two_groups_read_is_not_given_to_a_sum():
    m = Model()
    x, y, on = m.variable("x", 0.1, 1), m.variable("y", 0.1, 1), m.variable("on", binary=True)
    radius, other = x**2 + y**2, m.variable("other", 1, 2)
    plane = interp(Table({"x": [0.1, 1], "y": [0.1, 1]}, [[1, 1], [1, 2]]), x, y)
    fuel = interp(FUEL, x, on=on, off_at=0.5)
    m.maximize(radius * plane + radius * fuel + y * fuel + radius * other)
    assert m.optimize().objective == pytest.approx(2 * 2 + 2 * 3.4 + 3.4 + 2 * 2, rel=1e-4)


@pytest.mark.parametrize("offset", np.linspace(100, 103, 12))
def test_a_table_of_a_far_offset_keeps_the_cell_at_its_edge(offset):
    m = Model()
    x = m.variable("x", 9e4, 11e4)
    wide, narrow = Table({"x": [9e4, 11e4]}, [1, 1]), Table({"gauge": [0, 0.01, 3]}, [1, 2, 5])
    m.minimize(interp(wide, x) * interp(narrow, 0.001 * x - offset))
    assert m.optimize().objective == pytest.approx(1, rel=1e-4)


def test_an_optimum_along_a_kink_is_proved():
    m = Model()
    x, y, z = m.variable("x"), m.variable("y"), m.variable("z", 1, 4)
    f = interp(Table({"x": [0, 1, 2], "y": [0, 1]}, [[0, 3], [2, 0.5], [0, 2]]), x, y)
    m.constraint(z * f**2 <= 20)
    m.minimize(z * abs(f - 1))
    result = m.optimize(method="tree", iteration_limit=200)
    assert result.status == "optimal" and result.objective == pytest.approx(0, abs=1e-6)
