"""Models whose answers are known from a closed form, enumeration or the literature."""

import itertools
import math

import numpy as np

from benchmarks import families
from pwnl import Model, Table, interp

BANK = {}
nan, inf = math.nan, math.inf


def known(function):
    """Register a function that fills a model and returns its optimum, or its status."""
    BANK[function.__name__] = function
    return function


def build(name):
    m = Model()
    answer = BANK[name](m)
    return answer if isinstance(answer, tuple) else (m, answer)


@known
def product_on_a_triangle(m):
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + y <= 1)
    m.maximize(x * y)
    return 0.25


@known
def best_corner_of_a_random_table(m):
    values = np.random.default_rng(1).normal(size=(5, 4, 3))
    m.minimize(interp(Table([range(5), [-3, -1, 0, 4], [1, 2, 9]], values), *m.variables("x", 3)))
    return values.min()


@known
def first_cell_is_not_the_best(m):
    # On the diagonal, the cell k with b on its other two corners peaks at b / 2, and its hull at b.
    # The last cell rises plainly to 0.7, which beats each of those peaks but none of the hulls.
    values = np.zeros((5, 5))
    for k, b in enumerate([1.0, 1.1, 1.2]):
        values[k, k + 1] = values[k + 1, k] = b
    values[4, 4] = 0.7
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x == y)
    m.maximize(interp(Table([range(5), range(5)], values), x, y))
    return 0.7


@known
def local_optimum_is_not_global(m):
    # x**3 - x has a local minimum of -0.385 inside, and the value -0.528 at the left end.
    x = m.variable("x", -1.2, 2.5)
    m.minimize(x * (x**2 - 1))
    return -(1.2**3) + 1.2


@known
def edge_between_holes(m):
    table = Table([[0, 1, 2], [0, 1]], [[nan, 9], [1, 3], [nan, nan]])
    x, y = m.variable("x"), m.variable("y")
    m.constraint(y <= 0.5)
    m.maximize(interp(table, x, y))
    return 2.0


@known
def lone_points_between_holes(m):
    x = m.variable("x")
    m.minimize(interp(Table([range(7)], [5, nan, 1, nan, 2, nan, 9]), x) + (x - 3.4) ** 2)
    return 2 + 0.6**2


@known
def one_point_axis(m):
    x, y = m.variable("x"), m.variable("y", -5, 5)
    m.maximize(interp(Table([[0, 1, 2], [3]], [[1], [4], [2]]), x, y) + x * y)
    return 8.0


@known
def switch_frees_its_argument(m):
    x, on = m.variable("x", -10, 10), m.variable("on", binary=True)
    m.maximize(interp(Table([[1, 2, 3]], [2, 5, 4]), x, on=on) + x)
    return 10.0


@known
def switch_pins_its_argument(m):
    x, y, on = m.variable("x", -10, 10), m.variable("y", 0, 9), m.variable("on", binary=True)
    table = Table([[1, 2, 3], [0, 1]], [[2, 2], [5, 5], [4, 4]])
    m.maximize(interp(table, x, y, on=on, off_at=(0, None)) + x + y + x * y)
    return 11.0  # Off gives 9; on gives 4 + 3 + 1 + 3.


@known
def product_keeps_its_value_while_off(m):
    x, y, on = m.variable("x", 0, 5), m.variable("y", 0, 5), m.variable("on", binary=True)
    table = Table([[0, 1], [0, 1]], [[1, 1], [1, 1]])
    m.maximize(interp(table, x, y, on=on, off_at=(2, 3)) + x * y)
    return 6.0


@known
def switch_with_an_unbounded_argument(m):
    x, on = m.variable("x"), m.variable("on", binary=True)
    m.maximize(interp(Table([[1, 2, 3]], [2, 5, 4]), x, on=on) - 3 * on)
    return 2.0


@known
def two_modes(m):
    x, b = m.variable("x", 0, 4), m.variable("b", binary=True)
    low, high = Table([[0, 1, 2]], [0, 3, 1]), Table([[2, 3, 4]], [1, 5, 2])
    m.maximize(interp(low, x, on=b) + interp(high, x, on=1 - b) - 0.5 * x)
    return 3.5


@known
def nested_tables(m):
    inner, outer = Table([[0, 1, 2]], [0, 4, 1]), Table([[0, 3, 4]], [0, 6, 2])
    x = m.variable("x")
    m.maximize(interp(outer, interp(inner, 2 * x - 1)) - x)
    return 6 - 0.875  # The inner table first reaches 3 at 2x - 1 = 0.75.


@known
def one_variable_twice_in_a_table(m):
    x = m.variable("x")
    table = Table.from_function(lambda a, b: a * (3 - b), a=[0, 1, 3], b=[0, 2, 3])
    m.maximize(interp(table, x, x))
    return 2.25


@known
def general_integers(m):
    i, j = m.variable("i", -4, 9, integer=True), m.variable("j", 0, 9, integer=True)
    m.constraint(i * j <= 17.5)
    m.maximize(interp(Table([[-4, 0, 9]], [8, 0, 20]), i) + 3 * j - 0.1 * j**2)
    return max(
        np.interp(a, [-4, 0, 9], [8, 0, 20]) + 3 * b - 0.1 * b * b
        for a, b in itertools.product(range(-4, 10), range(10))
        if a * b <= 17.5
    )


@known
def bounds_implied_by_a_disc(m):
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x**2 + y**2 <= 2)
    m.maximize(x + y)
    return 2.0


@known
def bounds_implied_only_together(m):
    x, y = m.variable("x"), m.variable("y")
    m.constraints(a * x + b * y <= 2 for a in (-1, 1) for b in (-1, 1))
    m.maximize(x * y)
    return 1.0


@known
def flat_optimum(m):
    x, y = m.variable("x", 0, 3), m.variable("y", 0, 3)
    f = interp(Table.from_function(lambda x, y: x * y, x=range(4), y=range(4)), x, y)
    m.constraint(f <= 2)
    m.maximize(f)
    return 2.0


@known
def loose_bounds(m):
    x, y = m.variable("x", 0, 1e4), m.variable("y", 0, 1e4)
    m.constraint(x * y >= 1)
    m.minimize(x + 4 * y)
    return 4.0


@known
def zero_price_still_confines(m):
    x = m.variable("x", 0, 10)
    m.maximize(0 * interp(Table([[0, 3]], [1, 2]), x) + x)
    return 3.0


@known
def haverly_1(_):
    return families.haverly(1), 400.0


@known
def haverly_2(_):
    return families.haverly(2), 600.0


@known
def haverly_3(_):
    return families.haverly(3), 750.0


@known
def linear_program(m):
    x, y = m.variable("x", 0), m.variable("y", 0)
    m.constraints([x + 2 * y <= 4, 3 * x + y <= 6])
    m.maximize(x + y + 10)
    return 12.8


@known
def knapsack(m):
    weights, values = np.array([12, 7, 11, 8, 9, 6]), np.array([24, 13, 23, 15, 16, 10])
    take = m.variables("take", 6, binary=True)
    m.constraint(weights @ take <= 26)
    m.maximize(values @ take)
    return max(values @ t for t in itertools.product((0, 1), repeat=6) if weights @ t <= 26)


@known
def propagation_pins_a_variable_at_zero(m):
    x, z = m.variable("x", -3, 2.5), m.variable("z", -1, 1)
    a, b = m.variables("b", 2, binary=True)
    m.constraints([0.5 * a + x == 0, 1.5 * a + 1.5 * b - z <= -1])
    m.minimize(1.5 * x - 2 * a + z)
    return 1.0


@known
def no_variables(m):
    m.minimize(3)
    return 3.0


@known
def no_objective(m):
    x, y = m.variable("x", 0, 3), m.variable("y", 0, 3)
    m.constraints([x * y == 2, x == y])
    return 0.0


@known
def infeasible_rows(m):
    x, y = m.variable("x"), m.variable("y")
    m.constraints([x + y >= 2, x - y >= 0, 2 * x <= 1.9])
    m.minimize(y)
    return "infeasible"


@known
def infeasible_with_a_feasible_relaxation(m):
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraints([x + y <= 1, x * y >= 0.2505])
    return "infeasible"


@known
def infeasible_integers(m):
    i, j = m.variable("i", 0, 20, integer=True), m.variable("j", 0, 20, integer=True)
    m.constraint(2 * i - 2 * j == 1)
    return "infeasible"


@known
def infeasible_integers_without_bounds(m):
    i, j = m.variable("i", integer=True), m.variable("j", integer=True)
    m.constraint(2 * i - 4 * j == 1)
    return "infeasible"


@known
def infeasible_with_an_unbounded_relaxation(m):
    infeasible_with_a_feasible_relaxation(m)
    m.maximize(m.variable("free"))
    return "infeasible"


@known
def unbounded_linear_program(m):
    x, y = m.variable("x", 0), m.variable("y", 0, integer=True)
    m.constraint(x - y <= 1)
    m.maximize(x)
    return "unbounded"


@known
def unbounded_beside_a_table(m):
    x, z = m.variable("x"), m.variable("z")
    m.constraint(z <= interp(Table([[0, 1, 2]], [1, 0, 1]), x))
    m.minimize(z)
    return "unbounded"
