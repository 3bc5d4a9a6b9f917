"""Choose how to part a node of the tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pwnl.problem import Problem
from pwnl.relax.domain import Domain
from pwnl.relax.master import Relaxed, P
from pwnl.relax.scaling import Scaling

_ON_GRAPH = 1e-9
_FLOOR = P("FLOOR", 1e-4)


class Branch(NamedTuple):
    """Two sides of a value: of an integer column, or of an input of one block."""

    column: int
    at: float
    upper_first: bool
    sizes: tuple[float, float]  # how wrong the relaxation is for each side, before pseudocosts
    block: int | None = None
    axis: int = 0

    @property
    def key(self):
        return (self.column, self.block)

    def side(self, domain: Domain, upper: bool) -> Domain:
        child = domain.copy()
        if self.block is not None:
            patches = child.patches[self.block]
            child.patches[self.block] = patches.side(self.axis, self.at, upper)
            if upper != self.upper_first:  # Only one side need allow the block to be off.
                child.lower[patches.block.switch] = 1.0
        elif upper:
            child.lower[self.column] = math.ceil(self.at)
        else:
            child.upper[self.column] = math.floor(self.at)
        return child


class Pseudocosts:
    """The bound that branching has gained so far, per unit of a branch's size."""

    def __init__(self) -> None:
        self._seen: dict = {}

    def learn(self, branch: Branch, upper: bool, gain: float) -> None:
        for key in (branch.key, branch.block is None):
            entry = self._seen.setdefault((key, upper), [0.0, 0.0, 0])
            entry[0] += gain
            entry[1] += branch.sizes[upper]
            entry[2] += 1

    def count(self, branch):
        return min(self._seen.get((branch.key, u), [0, 0, 0])[2] for u in (False, True))

    def score(self, branch: Branch) -> float:
        score = 1.0
        for upper in (False, True):
            g, s, n = self._seen.get(((branch.block is None), upper), (1.0, 1.0, 1))
            prior = g / s + 1e-12
            g, s, n = self._seen.get((branch.key, upper), (0.0, 1.0, 0))
            k = P("PRIOR", 2)
            score *= branch.sizes[upper] * (n * g / s + k * prior) / (n + k)
        return score


def integer_branches(problem: Problem, relaxed: Relaxed, tolerance: float) -> list[Branch]:
    x = relaxed.x
    fractional = np.flatnonzero(problem.integer & (abs(x - x.round()) > tolerance))
    return [
        Branch(j, x[j], bool(x[j] % 1 > P("UPF", 0.3)), (x[j] % 1, 1 - x[j] % 1)) for j in fractional.tolist()
    ]


def block_branches(problem: Problem, scaling: Scaling, relaxed: Relaxed) -> list[Branch]:
    branches = []
    for index, mixture in relaxed.mixtures.items():
        block = problem.blocks[index]
        if len(mixture.weights) < 2:
            continue
        error, by_axis = mixture.errors(block)
        scale = scaling.scale[block.outputs]
        if (abs(error) <= _ON_GRAPH * scale).all():
            continue
        prices = relaxed.prices.weights[index][block.dimension :]
        floor = _FLOOR * scaling.objective_scale / scale
        if P("SIGNED", 0):
            size = abs(prices @ error) + floor @ abs(error)
            shares = abs(prices @ by_axis) + floor @ abs(by_axis)
        else:
            size = (abs(prices) + floor) @ abs(error)
            shares = (abs(prices) + floor) @ abs(by_axis)
        size *= mixture.weights.sum()
        inputs = mixture.points[: block.dimension]
        spread = (inputs.max(axis=1) - inputs.min(axis=1)) / scaling.scale[block.inputs]
        shares = (shares + 1e-3 * shares.max() + 1e-300) * spread ** P("SPREAD", 0.2)
        for axis in np.argsort(-shares).tolist():
            at = mixture.split_point(block, axis)
            if at is not None:
                column = int(block.inputs[axis])
                upper = bool(inputs[axis] @ mixture.weights > at * mixture.weights.sum())
                branches.append(Branch(column, at, upper, (size, size), index, axis))
                break
    return branches
