"""Choose how to part a node of the tree."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.presolve.domain import Domain
from pwnl.problem import Problem
from pwnl.relax.hull.master import Relaxed
from pwnl.relax.mixture import misses, split_point
from pwnl.scaling import Scaling

_ON_GRAPH = 1e-9
_ROUND_UP_FROM = 0.3  # A dive that switches things on finds better points than one that rounds.
_PRIOR_WEIGHT = 2  # as if each branch had been seen this often to gain the average


class Branch(NamedTuple):
    """The two sides of a value: of an integer column, or of an input of one block."""

    column: int
    at: float
    upper_first: bool
    sizes: tuple[float, float]  # how wrong the relaxation is, seen from below and from above
    block: int | None = None
    axis: int = 0

    def side(self, domain: Domain, upper: bool) -> Domain:
        child = domain.copy()
        if self.block is not None:
            patches = child.patches[self.block]
            child.patches[self.block] = patches.side(self.axis, self.at, upper)
            if upper != self.upper_first:  # Only one side need allow the block to be off.
                child.lower[patches.block.switch] = 1.0
        elif upper:
            child.lower[self.column] = max(child.lower[self.column], math.ceil(self.at))
        else:
            child.upper[self.column] = min(child.upper[self.column], math.floor(self.at))
        return child

    def describe(self, problem: Problem) -> str:
        name, is_integer = problem.names[self.column], self.block is None
        below, above = (math.floor(self.at), math.ceil(self.at)) if is_integer else [self.at] * 2
        return f"{name} <= {below:.6g} or {name} >= {above:.6g}"


class Pseudocosts:
    """The bound that branching has gained so far, per unit of a branch's size."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[float, float, int]] = {}

    def learn(self, branch: Branch, upper: bool, gain: float) -> None:
        for key in self._keys(branch, upper):
            gains, sizes, count = self._seen.get(key, (0.0, 0.0, 0))
            self._seen[key] = (gains + gain, sizes + branch.sizes[upper], count + 1)

    def score(self, branch: Branch) -> float:
        """Return the product of the gains that the two sides promise."""
        score = 1.0
        for upper in (False, True):
            own, kind = self._keys(branch, upper)
            gains, sizes, _ = self._seen.get(kind, (1.0, 1.0, 1))
            prior = _PRIOR_WEIGHT * (gains / sizes + 1e-12)
            gains, sizes, count = self._seen.get(own, (0.0, 1.0, 0))
            score *= branch.sizes[upper] * (count * gains / sizes + prior) / (count + _PRIOR_WEIGHT)
        return score

    @staticmethod
    def _keys(branch: Branch, upper: bool) -> tuple[Hashable, Hashable]:
        return (branch.column, branch.block, upper), (branch.block is None, upper)


def integer_branches(problem: Problem, x: Array, tolerance: float) -> list[Branch]:
    fractional = np.flatnonzero(problem.integer & (abs(x - x.round()) > tolerance))
    return [
        Branch(column, value, value % 1 > _ROUND_UP_FROM, (value % 1, -value % 1))
        for column, value in zip(fractional.tolist(), x[fractional].tolist())
    ]


def block_branches(problem: Problem, scaling: Scaling, relaxed: Relaxed) -> list[Branch]:
    prices = relaxed.prices.weights if relaxed.prices else None
    branches = []
    for size, index, axis, at in misses(problem, scaling, relaxed.mixtures, prices, _ON_GRAPH):
        upper_first = bool(relaxed.mixtures[index].mean[axis] > at)
        column = int(problem.blocks[index].inputs[axis])
        branches.append(Branch(column, at, upper_first, (size, size), index, axis))
    return branches


def blind_branches(problem: Problem, domain: Domain, x: Array | None) -> list[Branch]:
    """Halve ranges, the widest first, for a node whose relaxation gives no guidance."""
    branches = []
    for column in np.flatnonzero(problem.integer & (domain.lower < domain.upper)).tolist():
        low, high = domain.lower[column], domain.upper[column]
        if math.isfinite(high - low):
            branches.append(Branch(column, (low + high) // 2 + 0.5, True, (1e-3, 1e-3)))
    for index, patches in enumerate(domain.patches):
        block = patches.block
        for axis, breakpoints in enumerate(block.axes if domain.may_be_on(block) else ()):
            low, high = patches.low[axis], patches.high[axis]
            at = split_point(breakpoints, low, high, 0.5 * (low + high))
            if at is not None:
                column, size = int(block.inputs[axis]), (high - low) / np.ptp(breakpoints)
                upper_first = x is not None and bool(x[column] > at)
                branches.append(Branch(column, at, upper_first, (size, size), index, axis))
    return sorted(branches, key=lambda branch: -branch.sizes[0])[:1]
