"""Random formulas at their edges, against sampling and under the debug solution.

They have unbounded variables, ends of domains, integers in functions, underflow and switches. The
long mode is that of test_properties.py.
"""

import collections
import math
import os
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from debug_solution import watching

from pwnl import DomainError, LimitError, Model, ModelError

MODELS = int(os.environ.get("PWNL_MODELS", 60))
INF = math.inf
RANGES = [
    *[(0, INF), (-INF, INF), (-INF, 1), (1, INF), (0, 1e18), (-1000, 1000), (-745, 0)],
    *[(0, 27.29), (93, 93), (0, 93), (0, 5), (-3, 3), (1, 2), (0, 1e-160), (-3, 0), (0, 1)],
]
FORMS = [
    *[
        "{a} + {k} * ({b})",
        "({a}) * ({b})",
        "({a})**2",
        "{v}**4 - 3 * {v}**2",
        "{v}**3",
        "{v} + {k}",
    ],
    *["np.log({a})", "np.log({v} - 1)", "np.log(x * y)", "np.log(x + y)", "{v} * np.log({v})"],
    *["np.sqrt({a})", "np.sqrt(1 - {v} / 93)", "np.sqrt({k} * {v} + 1)", "np.sqrt(x - y)"],
    *["np.reciprocal({a})", "np.reciprocal({v})", "np.reciprocal({v} + 0.5)"],
    *["np.exp({v})", "np.exp(-{v}**2)", "np.exp(-({a}))", "1 / (1 + np.exp({k} * {v}))"],
    *["abs({a})", "np.maximum({a}, {k})", "np.tanh({a})", "1e12 * (x - y)**2", "1e-3 * x * y"],
]


def within(function, is_inside):
    return lambda a: np.where(is_inside(a), function(a), np.nan)


# NaN marks what the search leaves out by its documented limits, or where rounding decides.
GUARDED = SimpleNamespace(
    log=within(np.log, lambda a: a > 1e-290),
    reciprocal=within(lambda a: 1 / a, lambda a: (abs(a) > 1e-90) & np.isfinite(a)),
    exp=within(np.exp, lambda a: np.isfinite(a) & (a < 300)),
    tanh=within(np.tanh, np.isfinite),
    sqrt=np.sqrt,
    maximum=np.maximum,
)


def formula(random, depth):
    if not depth:
        return random.choice("xy")
    a, b = (formula(random, random.randrange(depth)) for _ in range(2))
    k = random.randint(-8, 8) / 4 or 0.1
    return random.choice(FORMS).format(a=a, b=b, v=random.choice("xy"), k=k)


def value(text, x, y, library=GUARDED):
    with np.errstate(all="ignore"):
        return eval(text, {"np": library, "x": x, "y": y})


def samples(low, high, is_whole):
    sizes = np.r_[10.0 ** np.arange(-12, 7), np.arange(0, 6, 0.125), 27.29, 93, 744, 745]
    ends = np.clip([low, high], -1e6, 1e6)
    values = np.r_[sizes, -sizes, 1 + sizes[:12], np.linspace(*ends, 41)]
    values = np.unique(values.round() if is_whole else values)
    return values[(low <= values) & (values <= high)]


def random_model(number):
    """Return a model, and the best of many points, with its value."""
    random, m = Random(number), Model()
    objective = " + ".join(
        f"{random.choice([-1, 1, 1, 0.1])} * ({formula(random, depth)})" for depth in (2, 1, 0)
    )
    limit, side = formula(random, random.randint(0, 2)), random.choice([0.3, 1.1, 10.3, -0.7])
    reward = random.choice([None, None, 1, 50])  # for the switch under which the limit holds
    boxes = [(*random.choice(RANGES), random.random() < 0.3) for _ in range(2)]
    x, y = (m.variable(name, *box[:2], integer=box[2]) for name, box in zip("xy", boxes))
    switch = reward and m.variable("b", binary=True)
    m.constraint(value(limit, x, y, np) <= side, on=switch)
    m.minimize(value(objective, x, y, np) - (reward * switch if reward else 0))

    points = np.reshape(np.meshgrid(*(samples(*box) for box in boxes)), (2, -1))
    used = value(limit, *points)
    holds = used <= side
    values = value(objective, *points) + np.where(holds, -(reward or 0), 0 if reward else np.nan)
    values[~np.isfinite(values) | ~np.isfinite(used)] = INF
    if values.min(initial=INF) == INF:
        return m, None, INF
    best = values.argmin()
    return m, [*points[:, best], *[float(holds[best])] * bool(reward)], values[best]


def check(number):
    method = "milp" if number % 16 < 2 else "tree"
    try:
        m, known, best = random_model(number)
        with watching(m, known):
            result = m.optimize(method=method, time_limit=2, iteration_limit=60)
    except (DomainError, ModelError, LimitError):
        return "refused"
    assert result.bound <= best + 1e-7 * (1 + abs(best)), (number, m, known, best, result)
    return result.status


@pytest.mark.parametrize("stream", [0, 1])
def test_no_point_beats_a_bound(stream):
    statuses = collections.Counter(map(check, range(stream, 2 * MODELS, 2)))
    print(dict(statuses))
    assert statuses["optimal"] > 0.3 * MODELS
