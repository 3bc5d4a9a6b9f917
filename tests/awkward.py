"""Random models with awkward numbers, each with a feasible point known in exact arithmetic.

No solver is an oracle on these. A model's point is either planted where its objective is least, or
is the best of all that enumeration finds. This shares no code with pwnl.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

from oracle import Linear, Product, Spec, Var


class Drawn(NamedTuple):
    spec: Spec
    optimum: float  # infinite if there is no point
    point: list | None  # one with that objective


def draw(random):
    kind = random.choice([wide_rows, wide_rows, big_m, big_m, integer_polynomial, wide_polynomial])
    return kind(random)


def total(linear, nodes):
    return sum(
        (Fraction(w) * nodes[k] for k, w in linear.weights.items()), Fraction(linear.constant)
    )


def nodes_at(terms, x):
    nodes = list(map(Fraction, x))
    for term in terms:
        nodes.append(math.prod(total(factor, nodes) for factor in term.factors))
    return nodes


def evaluate(spec, x):
    """Return the objective at a point, having asserted the guarantee's tolerances."""
    for variable, value in zip(spec.variables, x):
        assert variable.lb <= value <= variable.ub
        assert variable.kind == "real" or value == round(value)
    nodes = nodes_at(spec.terms, x)
    integers = {k for k, variable in enumerate(spec.variables) if variable.kind != "real"}
    for body, sense in spec.constraints:
        value, terms = total(body, nodes), {k: w * nodes[k] for k, w in body.weights.items()}
        settled = body.constant + sum(terms[k] for k in terms.keys() & integers)
        size = max(map(abs, [1, settled, *(terms[k] for k in terms.keys() - integers)]))
        allowed = 1e-6 * size + 4e-15 * max(map(abs, [body.constant, *terms.values()]))
        assert {"<=": value, ">=": -value, "==": abs(value)}[sense] <= allowed
    return float(total(spec.objective, nodes))


def _size(random, least, most):
    """Return a number of one or three digits between two powers of ten."""
    return float(f"{10 ** random.uniform(least, most):.{random.choice([0, 0, 2])}e}")


def _sign(random):
    return random.choice([-1, 1])


def _at_most(weights, nodes, slack=0):
    """Return an inequality that the nodes satisfy, with its side rounded outward."""
    side = total(Linear(weights, 0), nodes) + Fraction(slack)
    rounded = float(side)
    return Linear(
        weights, -(rounded if rounded >= side else math.nextafter(rounded, math.inf))
    ), "<="


def wide_rows(random):
    """Integers to 1e10, and coefficients that span twelve orders in a row.

    The objective is a positive mix of rows and bounds that bind at the planted point.
    """
    variables, x, units = [], [], []
    for _ in range(random.randint(2, 6)):
        kind = random.choice(["real", "real", "integer", "integer", "binary"])
        width = {"real": _size(random, -3, 9), "integer": round(_size(random, 0, 10)), "binary": 1}[
            kind
        ]
        low = 0 if kind == "binary" else random.choice([0, 0, -width])
        value = random.choice([low, width, random.uniform(low, width), min(width, 3)])
        x.append(value if kind == "real" else round(value))
        is_open = kind != "binary" and value < width - 1 and random.random() < 0.1
        variables.append(Var(low, math.inf if is_open else width, kind))
        units.append(width)
    nodes, constraints, cost = nodes_at([], x), [], dict.fromkeys(range(len(x)), Fraction(0))
    for _ in range(random.randint(1, 4)):
        chosen = random.sample(range(len(x)), random.randint(2, min(len(x), 4)))
        style = random.choice(["by range", "by range", "wild"])
        weights = {
            k: _sign(random)
            * (_size(random, -1, 1) / units[k] if style != "wild" else _size(random, -6, 6))
            for k in chosen
        }
        binds = random.random() < 0.7
        constraints.append(_at_most(weights, nodes, 0 if binds else _size(random, -2, 1)))
        price = (
            2.0 ** random.randint(-3, 3)
            * binds
            / max(abs(w) * units[k] for k, w in weights.items())
        )
        for k, weight in weights.items():
            cost[k] -= Fraction(price) * Fraction(weight)
    for k, (variable, value) in enumerate(zip(variables, x)):
        push = (value == variable.lb) - (value == variable.ub)
        cost[k] += Fraction(push * _size(random, -1, 1) / units[k])
    # Rounding the cost must not tilt it towards a missing bound.
    weights = {
        k: float(c) + 1e-9 * abs(float(c)) * math.isinf(variables[k].ub) for k, c in cost.items()
    }
    unit = random.choice([1.0, 1.0, 2.0**10, 2.0**30])
    objective = Linear({k: unit * w for k, w in weights.items()}, unit * random.choice([0, 20]))
    return Drawn(Spec(variables, [], constraints, objective), float(total(objective, nodes)), x)


def big_m(random):
    """Amounts that binaries switch, through big-Ms to 1e12, under one shared limit."""
    count, limit = random.randint(1, 4), random.randint(2, 150)
    variables, constraints, ranges = [], [], []
    for k in range(count):
        big, cap = float(round(_size(random, 3, 12))), random.randint(1, 60)
        stated = random.choice([cap, cap, big, math.inf])
        variables.append(Var(0, stated, random.choice(["real", "real", "integer"])))
        level, switch = random.randint(0, cap), count + k
        rule, off, on = random.choice(
            [
                (Linear({k: 1, switch: -big}, 0), (0, 0), (0, big)),
                (Linear({k: 1, switch: -big}, -level), (0, level), (0, big + level)),
                (Linear({k: 1, switch: big}, -big - level), (0, big + level), (0, level)),
                (Linear({k: -1, switch: big}, level - big), (0, math.inf), (level, math.inf)),
            ]
        )
        constraints.append((rule, "<="))
        ranges.append([(low, min(high, stated)) for low, high in (off, on)])
    variables += [Var(0, 1, "binary")] * count
    # With a store that has no bound, no row alone limits the amounts.
    overflow = random.random() < 0.4
    shared = dict.fromkeys(range(count), 1) | ({2 * count: -1} if overflow else {})
    variables += [Var(0, math.inf, "real")] * overflow
    least_on, most_on = sorted(random.randint(0, count) for _ in range(2))
    switches = dict.fromkeys(range(count, 2 * count), 1)
    constraints += [(Linear(shared, -limit), "<="), (Linear(switches, -most_on), "<=")]
    constraints.append((Linear(switches, -least_on), ">="))
    costs = [random.randint(-9, 3) for _ in range(count)] + [
        random.randint(-20, 20) for _ in switches
    ]
    best, point = math.inf, None
    for on in itertools.product((0, 1), repeat=count):
        amounts = [own[bit][0] for own, bit in zip(ranges, on)]
        if least_on <= sum(on) <= most_on and (overflow or sum(amounts) <= limit):
            for k in sorted((k for k in range(count) if costs[k] < 0), key=costs.__getitem__):
                amounts[k] = min(ranges[k][on[k]][1], amounts[k] + max(limit - sum(amounts), 0))
            value = sum(c * v for c, v in zip(costs, [*amounts, *on]))
            excess = max(sum(amounts) - limit, 0)
            if value + 10 * excess < best:
                best, point = value + 10 * excess, [*amounts, *on, *[excess] * overflow]
    objective = Linear(dict(enumerate(costs + [10] * overflow)), 0)
    return Drawn(Spec(variables, [], constraints, objective), best, point)


def _nested_products(random, count, depth):
    terms = []
    for _ in range(depth):
        known = range(count + len(terms))
        factors = [
            Linear({random.choice(known): _sign(random)}, random.choice([0, 0, 1, -2, 0.5]))
            for _ in range(2)
        ]
        power = [Linear({random.randrange(count): 1}, random.choice([0, -1]))] * random.randint(
            2, 4
        )
        terms.append(Product(random.choice([factors, factors, power])))
    return terms


def integer_polynomial(random):
    """Powers and nested products of two integers, with every point enumerated."""
    wide, narrow = random.choice([30, 100, 300]), random.randint(1, 3)
    low = random.choice([0, -wide // 2])
    variables = [Var(low, low + wide, "integer"), Var(-1, narrow - 1, "integer")]
    terms = _nested_products(random, 2, random.randint(1, 3))
    last = len(terms) + 1
    terms.append(Product([Linear({last: 1}, -random.choice([1.5, 2.25, 40, 1000.5]))] * 2))
    side = _size(random, 0, 6)
    row = Linear(
        {random.randint(2, last): _sign(random), 0: random.choice([0, 1])}, _sign(random) * side
    )
    constraints = [(row, "<=")] * random.randint(0, 1)
    objective = Linear({last + 1: 1, 0: random.choice([0, 0.25, -1]), 1: random.choice([0, 1])}, 0)
    best, point = math.inf, None
    for x in itertools.product(*(range(v.lb, v.ub + 1) for v in variables)):
        nodes = nodes_at(terms, x)
        if (
            all(total(body, nodes) <= 0 for body, _ in constraints)
            and total(objective, nodes) < best
        ):
            best, point = total(objective, nodes), list(x)
    return Drawn(Spec(variables, terms, constraints, objective), float(best), point)


def wide_polynomial(random):
    """Squares of nested products that vanish at a planted point, far inside wide bounds."""
    count = random.randint(1, 2)
    variables, x = [], []
    for _ in range(count):
        kind, width = random.choice(["real", "integer"]), round(_size(random, 1, 6))
        variables.append(Var(random.choice([0, -width]), width, kind))
        x.append(random.randint(0, 9) if kind == "integer" else random.randint(0, 36) / 4)
    terms = _nested_products(random, count, random.randint(1, 3))
    nodes = nodes_at(terms, x)
    misses = [
        Linear({k: 1}, -float(nodes[k])) for k in {len(nodes) - 1, random.randrange(len(nodes))}
    ]
    constraints = [
        _at_most({random.randrange(count, len(nodes)): _sign(random)}, nodes, random.choice([0, 1]))
        for _ in range(random.randint(0, 2))
    ]
    objective = Linear({len(nodes) + k: 1 for k in range(len(misses))}, random.choice([1, 100]))
    terms += [Product([miss] * 2) for miss in misses]
    spec = Spec(variables, terms, constraints, objective)
    return Drawn(spec, float(total(objective, nodes_at(terms, x))), x)
