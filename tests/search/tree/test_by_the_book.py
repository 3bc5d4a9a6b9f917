"""With `tighten=False`, each node can be checked by an LP on McCormick's four planes."""

import heapq
import itertools
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks import schedules
from pwnl import Model, Table, interp


class Bilinear:
    """Minimise a sum of variables and products of two, under rows of the same kind."""

    def __init__(self, seed, integers=0):
        random, self.size, self.integers = np.random.default_rng(seed), 4, integers
        self.pairs = [pair for pair in itertools.combinations(range(4), 2) if random.random() < 0.8]
        self.box = np.array([random.integers(-3, 1, 4), random.integers(1, 5, 4)], float).T
        self.cost, *rows = random.normal(size=(4, 4 + len(self.pairs)))
        inside = random.uniform(*self.box.T).round()
        self.rows, self.sides = np.array(rows), rows @ self.terms(inside) + 0.3

    def terms(self, x):
        return np.array([*x, *(x[i] * x[j] for i, j in self.pairs)])

    def model(self):
        m = Model()
        x = [m.variable(f"x{j}", *own, integer=j < self.integers) for j, own in enumerate(self.box)]
        m.constraints(row @ self.terms(x) <= side for row, side in zip(self.rows, self.sides))
        m.minimize(self.cost @ self.terms(x))
        return m

    def relaxed(self, box):
        rows, sides = [*self.rows], [*self.sides]
        for k, (i, j) in enumerate(self.pairs, self.size):
            for p, q in itertools.product((0, 1), repeat=2):
                way, row = 1 if p == q else -1, np.zeros(len(self.cost))
                row[[i, j, k]] = box[j, q], box[i, p], -1
                rows.append(way * row)
                sides.append(way * box[i, p] * box[j, q])
        found = linprog(self.cost, rows, sides, bounds=[*box, *[(None, None)] * len(self.pairs)])
        return found.fun if found.status == 0 else math.inf

    def branch(self, box, point):
        x = np.array([point[f"x{j}"] for j in range(self.size)])
        if (fractions := abs(x - x.round())[: self.integers]).max(initial=0) > 1e-6:
            return fractions.argmax(), x
        errors = [abs(point[f"x{i}*x{j}"] - x[i] * x[j]) for i, j in self.pairs]
        shares = np.round(np.ptp(box, axis=1) / np.ptp(self.box, axis=1), 9)
        return max(self.pairs[np.argmax(errors)], key=shares.__getitem__), x


@pytest.mark.parametrize("integers", [0, 2])
def test_each_node_has_mccormicks_bound_and_the_books_branch(integers):
    nodes = 0
    for seed in range(40):
        problem = Bilinear(seed, integers)
        result = problem.model().optimize(method="tree", tighten=False)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(problem.model().optimize().objective, rel=2e-4)
        waiting = {None: [problem.box]}  # by parent, the lower side first
        for step in result.history:
            box = waiting[step.parent].pop(0)
            assert step.relaxed == pytest.approx(problem.relaxed(box), abs=1e-7), seed
            if step.branch:
                j, x = problem.branch(box, step.point)
                assert step.branch == (f"x{j}", pytest.approx(x[j])), seed
                waiting[step.iteration] = below, above = [box.copy(), box.copy()]
                is_whole = j < integers and abs(x[j] - round(x[j])) > 1e-6
                below[j, 1], above[j, 0] = (
                    (np.floor(x[j]), np.ceil(x[j])) if is_whole else [x[j]] * 2
                )
        taken = [result.history[step.parent - 1].relaxed for step in result.history[1:]]
        assert taken == sorted(taken), seed
        nodes += len(result.history)
    assert nodes > 150


def test_the_root_has_the_bound_that_the_notebook_derives():
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x + 2 * y <= 1.4)
    m.maximize(interp(Table([[0, 1], [0, 1]], [[0, 0], [0, 1]]), x, y))
    result = m.optimize(tighten=False)
    root = result.history[0]
    assert (root.relaxed, root.bound, root.branch[1]) == pytest.approx([1.4 / 3] * 3)
    assert (result.method, root.parent, result.objective) == (
        "tree",
        None,
        pytest.approx(0.245, rel=1e-4),
    )


def test_a_sum_gets_its_range_from_its_variables_and_not_from_the_rows():
    m = Model()
    x, y, z = (m.variable(name, 0, 1) for name in "xyz")
    m.constraint(x + y + 4 * z <= 1)
    m.maximize((x + y) * z)
    root = m.optimize(tighten=False).history[0]
    assert sorted(*map(dict.values, root.cell.values())) == [(0, 1), pytest.approx((0, 2))]
    assert root.relaxed == pytest.approx(1 / 3)  # w <= x + y and w <= 2 z


def test_neither_a_big_m_nor_a_whole_row_is_tightened():
    m = Model()
    x, on, n = (
        m.variable("x", 0, 5),
        m.variable("on", binary=True),
        m.variable("n", 0, 9, integer=True),
    )
    m.constraints([x <= 100 * on, 2 * n <= 7])
    m.maximize(x - 2 * on + n)
    result = m.optimize(tighten=False)
    assert (result.history[0].relaxed, result.objective) == pytest.approx((5 - 0.1 + 3.5, 6))


def test_a_point_where_two_tables_only_touch_is_kept():
    m = Model()
    x, y = m.variable("x", 0, 2), m.variable("y", 0, 1)
    left = interp(Table([[0, 1, 1.5, 2]], [5, 1, np.nan, 5]), x)
    right = interp(Table([[0, 0.5, 1, 2]], [5, np.nan, 1, 5]), x)
    m.constraint(x * y >= 0.3)
    m.minimize(left + right + y * y)
    assert m.optimize(tighten=False).objective == pytest.approx(2.09, rel=1e-4)


@pytest.mark.parametrize("method", ["milp", "parts"])
def test_another_method_says_that_it_has_no_such_option(method):
    result = Bilinear(0).model().optimize(method=method, tighten=False)
    assert f'tighten= has no effect with method="{method}"' in result.notes


def test_parents_are_found_among_the_steps_of_other_methods():
    history = pickle.loads(pickle.dumps(schedules.pumps(24).optimize(iteration_limit=300))).history
    nodes = [step for step in history if step.branch or step.cut == "this node"]
    assert nodes[-1].iteration - nodes[0].iteration >= len(nodes) > 100
    assert [step for step in history if step.parent] == nodes[1:]
    for step in nodes[1:]:
        parent = history[step.parent - 1]
        assert parent.branch and parent.relaxed <= step.relaxed
    assert max(np.bincount([step.parent for step in nodes[1:]])) == 2


def books_nodes(side, gap):
    """Maximise xy with x + 2y <= side, as the notebook does. Return each node's bound."""
    best, bounds, ages = 0.0, [], itertools.count()
    waiting = [(-math.inf, next(ages), np.array([[0.0, 1], [0, 1]]))]
    while waiting and -waiting[0][0] > (1 + gap) * best:
        (a, b), (c, d) = box = heapq.heappop(waiting)[2]
        rows = [[1, 2, 0], [c, a, -1], [d, b, -1], [-d, -a, 1], [-c, -b, 1]]
        lp = linprog(
            [0, 0, -1], rows, [side, a * c, b * d, -a * d, -b * c], bounds=[*box, (None, None)]
        )
        bounds.append(lp.x[2] if lp.success else -math.inf)
        best = max(best, lp.x[0] * lp.x[1]) if lp.success else best
        for end in (1, 0) if bounds[-1] > (1 + gap) * best else ():
            half, axis = box.copy(), np.ptp(box, axis=1).argmax()
            half[axis, end] = lp.x[axis]
            heapq.heappush(waiting, (-bounds[-1], next(ages), half))
    return bounds


@pytest.mark.parametrize("side", [1.4, 1.13])
def test_it_takes_the_books_nodes_at_any_gap(side):
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + 2 * y <= side)
    m.maximize(x * y)
    for gap in [0.1, 0.02, 1e-4, *np.geomspace(0.9, 1e-5, 25)]:
        result = m.optimize(tighten=False, gap=gap, abs_gap=0)
        assert result.status == "optimal"
        assert [s.relaxed for s in result.history] == pytest.approx(books_nodes(side, gap)), gap
