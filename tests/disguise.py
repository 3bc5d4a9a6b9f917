"""Write one of the oracle's models in pwnl, in a form that must not change its answer."""

import math
from typing import NamedTuple

import numpy as np
import oracle

from pwnl import Model, Table, interp


class Disguised(NamedTuple):
    model: Model
    variables: list  # expressions for the oracle's variables
    sign: float
    constant: float

    def undo(self, value):
        return self.sign * value - self.constant


def disguised(spec, random=None):
    """Without `random`, the model is written plainly.

    With it, variables are rescaled and shifted, axes permuted and reversed, a constant is added,
    and the minimum may become a maximum.
    """

    def pick(*options):
        return random.choice(options) if random else options[0]

    m, nodes, units = Model(), [], []
    for k, (lb, ub, kind) in enumerate(spec.variables):
        scale = pick(1.0, 1e-6, 1e-3, 1e3, 1e6) if kind == "real" else 1.0
        shift = pick(0.0, 0.0, 1e4) if kind != "binary" else 0.0
        kinds = {"binary": kind == "binary", "integer": kind == "integer"}
        raw = m.variable(f"x{k}", scale * (lb + shift), scale * (ub + shift), **kinds)
        units.append((raw, scale, shift))
        nodes.append(raw / scale - shift)

    def total(linear):
        return sum((w * nodes[k] for k, w in linear.weights.items()), linear.constant)

    for term in spec.terms:
        if isinstance(term, oracle.Product):
            nodes.append(math.prod(map(total, term.factors)))
            continue
        axes, args, pins, values = [], [], [], term.values
        for j, (axis, argument, pin) in enumerate(zip(term.axes, term.args, term.pins)):
            (k, weight), *others = argument.weights.items()
            is_plain = not others and weight == 1 and not argument.constant and k < len(units)
            raw, scale, shift = units[k] if is_plain else (total(argument), 1.0, 0.0)
            step = pick(1, -1)
            values = np.flip(values, j) if step < 0 else values
            axes.append((scale * (np.array(axis) + shift))[::step])
            args.append(raw)
            pins.append(None if pin is None else scale * (pin + shift))
        order = random.sample(range(len(axes)), len(axes)) if random else range(len(axes))
        axes, args, pins = ([items[j] for j in order] for items in (axes, args, pins))
        switch = {} if term.on is None else {"on": units[term.on][0], "off_at": pins}
        nodes.append(interp(Table(axes, values.transpose(order)), *args, **switch))

    for body, sense in spec.constraints:
        value = total(body)
        m.constraint(value <= 0 if sense == "<=" else value >= 0 if sense == ">=" else value == 0)
    sign, constant = pick(1.0, -1.0), pick(0.0, 0.0, 7.0, -100.0)
    (m.minimize if sign > 0 else m.maximize)(sign * (total(spec.objective) + constant))
    return Disguised(m, nodes[: len(units)], sign, constant)
