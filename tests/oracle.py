"""Small random models as plain data, and their answers, with no code from pwnl.

The answer comes from enumerating the integers and every table's faces, and solving each case with
SCIP. Points are evaluated with SciPy's interpolator.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pyscipopt
from scipy.interpolate import RegularGridInterpolator

MOST_CASES = 150


class Undecided(Exception):
    """SCIP did not finish a case, so the oracle has no answer."""


class Var(NamedTuple):
    lb: float
    ub: float
    kind: str  # "real", "integer" or "binary"


class Linear(NamedTuple):
    """A sum over nodes. The first nodes are the variables; the terms follow."""

    weights: dict
    constant: float


class Lookup(NamedTuple):
    axes: list
    values: np.ndarray
    args: list  # of Linear
    on: int | None
    pins: list


class Product(NamedTuple):
    factors: list  # of Linear


class Spec(NamedTuple):
    variables: list
    terms: list
    constraints: list  # of (Linear, sense), against 0
    objective: Linear  # minimised


def draw(random):
    """Return a model. Its numbers are halves, so that ties and touching constraints are common."""

    def half(low, high):
        return random.randint(int(2 * low), int(2 * high)) / 2

    def number(low, high):
        return half(low, high) if is_round else round(random.uniform(low, high), 3)

    def argument():
        if random.random() < 0.75:
            return Linear({random.choice(numeric): 1.0}, 0.0)
        chosen = random.sample(numeric + list(range(len(variables), nodes())), 1)
        chosen += random.sample(numeric, random.randint(0, 1))
        return Linear({k: random.choice([-1.0, 0.5, 1.0]) for k in chosen}, half(-1, 1))

    def axis(size):
        if size == 1:
            return [half(-1, 1)]
        inner = {number(-1, 1) for _ in range(size - 2)}
        return sorted({number(-3, -1.5), *inner, number(1.5, 3)})

    def lookup():
        dimension = random.choice([1, 1, 2, 2, 2, 3, 4])
        sizes = [2, 2, 2, 3, 3, 4, 1] if dimension < 3 else [2, 2, 2, 2, 2, 3, 1]
        axes = [axis(random.choice(sizes)) for _ in range(dimension)]
        shape, spread = [len(a) for a in axes], random.choice([0.5, 3, 3])
        values = np.array([number(-spread, spread) for _ in range(math.prod(shape))])
        for _ in range(random.choice([0, 0, 1, 2]) if values.size > 2 else 0):
            values[random.randrange(values.size)] = np.nan
        on = random.choice(binaries) if binaries and random.random() < 0.6 else None
        pins = [None] * dimension
        if on is not None and random.random() < 0.6:
            pins = [random.choice([0.0, 0.0, 0.0, None, 1.0]) for _ in axes]
        return Lookup(axes, values.reshape(shape), [argument() for _ in axes], on, pins)

    def product():
        factors = [argument() for _ in range(random.choice([1, 2, 2, 2, 3]))]
        if binaries and random.random() < 0.2:
            factors[0] = Linear({random.choice(binaries): 1.0}, 0.0)
        return Product(factors if len(factors) > 1 else factors * random.choice([2, 2, 3, 4]))

    def nodes():
        return len(variables) + len(terms)

    def linear(count):
        chosen = random.sample(range(nodes()), min(count, nodes()))
        return Linear({k: number(-2, 2) for k in chosen}, 0.0)

    is_round = random.random() < 0.6
    variables = [Var(half(-3, -0.5), half(0.5, 3), "real") for _ in range(random.randint(1, 4))]
    if random.random() < 0.3:
        variables.append(Var(random.randint(-2, 0), random.randint(1, 2), "integer"))
    numeric = list(range(len(variables)))
    binaries = list(range(len(variables), len(variables) + random.choice([0, 0, 1, 1, 2])))
    variables += [Var(0, 1, "binary") for _ in binaries]
    if random.random() < 0.15:
        variables.append(Var(random.choice([0, -math.inf]), math.inf, "real"))
    terms = []
    for _ in range(random.choice([0, 1, 1, 2, 2, 2, 3, 3])):
        terms.append(lookup() if random.random() < 0.7 else product())
        if _case_count(variables, terms) > MOST_CASES:
            terms.pop()
    constraints = []
    for _ in range(random.randint(0, 3)):
        body = linear(random.randint(1, 3))._replace(constant=number(-1.5, 1.5))
        constraints.append((body, random.choice(["<=", "<=", ">=", ">=", "=="])))
    objective = linear(random.randint(0, 3))
    for k in range(len(variables), nodes()):
        objective.weights.setdefault(k, random.choice([number(-2, 2), 1.0, 1.0, 0.0]))
    return Spec(variables, terms, constraints, objective)


def faces(lookup):
    """Return the largest boxes of breakpoint indices that have no hole at a corner."""
    spans = [
        [(k, k) for k in range(len(axis))] + [(k, k + 1) for k in range(len(axis) - 1)]
        for axis in lookup.axes
    ]
    whole = [
        box
        for box in itertools.product(*spans)
        if not np.isnan(lookup.values[tuple(slice(a, b + 1) for a, b in box)]).any()
    ]
    largest = []
    for box in sorted(whole, key=lambda box: sum(a - b for a, b in box)):
        if not any(all(c <= a and b <= d for (a, b), (c, d) in zip(box, big)) for big in largest):
            largest.append(box)
    return largest


def _case_count(variables, terms):
    integers = math.prod(v.ub - v.lb + 1 for v in variables if v.kind != "real")
    return integers * math.prod(len(faces(t)) for t in terms if isinstance(t, Lookup))


def _total(linear, nodes):
    return sum((w * nodes[k] for k, w in linear.weights.items()), linear.constant)


def solve(spec):
    """Return the least objective: inf if the model is infeasible, -inf if it is unbounded."""
    choices = [
        [None] if v.kind == "real" else range(int(v.lb), int(v.ub) + 1) for v in spec.variables
    ]
    best = math.inf
    for fixed in itertools.product(*choices):
        pieces = [
            faces(t) if isinstance(t, Lookup) and (t.on is None or fixed[t.on]) else [None]
            for t in spec.terms
        ]
        for boxes in itertools.product(*pieces):
            best = min(best, _solve_case(spec, fixed, boxes, best))
    return best


def _solve_case(spec, fixed, boxes, best):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"numerics/feastol": 1e-8, "limits/absgap": 1e-6, "limits/nodes": 20_000})

    def new(lb=-1e7, ub=1e7):
        return scip.addVar(lb=lb, ub=ub)

    def defined(expression):
        variable = new()
        scip.addCons(variable == expression)
        return variable

    # A variable without bounds gets far ones; an optimum out there means that there is none.
    nodes = [
        new(max(v.lb, -1e7), min(v.ub, 1e7)) if value is None else new(value, value)
        for v, value in zip(spec.variables, fixed)
    ]
    for term, box in zip(spec.terms, boxes):
        if isinstance(term, Product):
            nodes.append(defined(math.prod(defined(_total(f, nodes)) for f in term.factors)))
        elif box is None:
            for argument, pin in zip(term.args, term.pins):
                if pin is not None:
                    scip.addCons(_total(argument, nodes) == pin)
            nodes.append(new(0, 0))
        else:
            shares = []
            for argument, axis, (a, b) in zip(term.args, term.axes, box):
                t = new(0, 1)
                scip.addCons(_total(argument, nodes) == axis[a] + (axis[b] - axis[a]) * t)
                shares.append([(a, 1)] if a == b else [(a, 1 - t), (b, t)])
            corners = [list(zip(*corner)) for corner in itertools.product(*shares)]
            nodes.append(defined(sum(float(term.values[k]) * math.prod(w) for k, w in corners)))
    for body, sense in spec.constraints:
        value = _total(body, nodes)
        scip.addCons(value <= 0 if sense == "<=" else value >= 0 if sense == ">=" else value == 0)
    scip.setObjective(pyscipopt.Expr() + _total(spec.objective, nodes))
    if best == -math.inf:
        return best
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return math.inf
    if scip.getStatus() not in ("optimal", "gaplimit"):
        raise Undecided
    is_far = any(abs(scip.getVal(node)) > 1e6 for node in nodes[: len(spec.variables)])
    return -math.inf if is_far and scip.getObjVal() < -1e3 else scip.getObjVal()


def evaluate(spec, x, tolerance=1e-6):
    """Return the objective at a point, having asserted that the point is feasible."""
    for variable, value in zip(spec.variables, x):
        assert variable.lb - tolerance <= value <= variable.ub + tolerance
        assert variable.kind == "real" or value == round(value)
    nodes = list(x)
    for term in spec.terms:
        if isinstance(term, Product):
            nodes.append(math.prod(_total(factor, nodes) for factor in term.factors))
            continue
        point = [_total(argument, nodes) for argument in term.args]
        if term.on is None or x[term.on]:
            nodes.append(interpolate(term.axes, term.values, point, tolerance))
        else:
            assert all(p is None or abs(a - p) <= tolerance for a, p in zip(point, term.pins))
            nodes.append(0.0)
    for body, sense in spec.constraints:
        value = _total(body, nodes)
        size = max([1, abs(body.constant), *(abs(w * nodes[k]) for k, w in body.weights.items())])
        assert {"<=": value, ">=": -value, "==": abs(value)}[sense] <= tolerance * size
    return _total(spec.objective, nodes)


def interpolate(axes, values, point, tolerance=1e-6):
    """Interpolate with SciPy, having asserted that the point is in the domain."""
    inside = [min(max(x, axis[0]), axis[-1]) for x, axis in zip(point, axes)]
    assert np.allclose(inside, point, rtol=0, atol=tolerance), "outside the grid"
    kept = [j for j, axis in enumerate(axes) if len(axis) > 1]
    if not kept:
        return float(values.item())
    stacked = np.stack([np.nan_to_num(values), np.isnan(values)], axis=-1)
    stacked = stacked.reshape([len(axes[j]) for j in kept] + [2])
    interpolator = RegularGridInterpolator([axes[j] for j in kept], stacked)
    value, weight_on_holes = interpolator([inside[j] for j in kept])[0]
    assert weight_on_holes <= tolerance, "in a hole"
    return float(value)
