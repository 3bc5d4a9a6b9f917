"""Choose how to part a node of the tree."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from pwnl.block import Box
from pwnl.grid import Array, Indices, Mask
from pwnl.presolve.domain import Domain
from pwnl.problem import Problem
from pwnl.relax.hull.master import Relaxed
from pwnl.relax.mixture import can_split, misses, split_points
from pwnl.scaling import Scaling

_ON_GRAPH = 1e-9
ROUND_UP_FROM = 0.3  # A dive that switches things on finds better points than one that rounds.
_PRIOR_WEIGHT = 2  # as if each branch had been seen this often to gain the average
_LEAST_GAIN = 1e-12
_INTEGER_WIDTH = 1e-3  # what an integer's range counts for, beside an input's share of its axis


class Branch(NamedTuple):
    """The two sides of a value: of an integer column, or of an input of one block."""

    place: int  # the column; or for a block's input, the number of columns plus its slot
    at: float
    upper_first: bool
    sizes: tuple[float, float]  # how wrong the relaxation is, seen from below and from above

    def side(self, problem: Problem, domain: Domain, upper: bool) -> Domain:
        child, slot = domain.copy(), self.place - len(problem.names)
        if slot >= 0:
            number = bisect.bisect(problem.stacks.first_slot, slot) - 1
            patches = child.patches[number]
            seat, axis = divmod(slot - problem.stacks.first_slot[number], len(patches.points))
            child.patches[number] = patches.side(seat, axis, self.at, upper)
            if upper != self.upper_first:  # Only one side need allow the block to be off.
                child.lower[patches.stack.switches[seat]] = 1.0
        elif upper:
            child.lower[self.place] = max(child.lower[self.place], math.ceil(self.at))
        else:
            child.upper[self.place] = min(child.upper[self.place], math.floor(self.at))
        return child

    def describe(self, problem: Problem) -> str:
        slot = self.place - len(problem.names)
        name = problem.names[self.place if slot < 0 else problem.stacks.columns[slot]]
        below, above = (math.floor(self.at), math.ceil(self.at)) if slot < 0 else [self.at] * 2
        return f"{name} <= {below:.6g} or {name} >= {above:.6g}"


class Candidates(NamedTuple):
    """Branches of one kind, as arrays."""

    place: Indices
    at: Array
    upper_first: Mask
    sizes: Array  # (2, branches)

    def __bool__(self) -> bool:
        return len(self.place) > 0

    def branch(self, k: int) -> Branch:
        below, above = self.sizes[:, k].tolist()
        return Branch(
            int(self.place[k]), float(self.at[k]), bool(self.upper_first[k]), (below, above)
        )


class Pseudocosts:
    """The bound that branching has gained so far, per unit of a branch's size."""

    def __init__(self, problem: Problem) -> None:
        self._width = len(problem.names)
        # Gains, sizes and counts, by side and place. The last two places sum each kind of branch.
        self._seen = np.zeros((3, 2, self._width + len(problem.stacks.columns) + 2))

    def learn(self, branch: Branch, upper: bool, gain: float) -> None:
        for place in (branch.place, self._kind(branch.place)):
            self._seen[:, int(upper), place] += gain, branch.sizes[upper], 1

    def best(self, candidates: Candidates) -> Branch:
        """Return the branch with the largest product of the gains that its two sides promise."""
        places = [*candidates.place, self._kind(candidates.place[0])]
        gains, sizes, counts = self._seen[:, :, places]
        rates = np.where(counts > 0, gains / np.maximum(sizes, 1e-300), 1.0)
        prior = _PRIOR_WEIGHT * (rates[:, -1:] + _LEAST_GAIN)
        expected = ((counts * rates + prior) / (counts + _PRIOR_WEIGHT))[:, :-1] * candidates.sizes
        return candidates.branch(int((expected[0] * expected[1]).argmax()))

    def _kind(self, place: int) -> int:
        return -1 if place < self._width else -2


def integer_branches(problem: Problem, x: Array, tolerance: float) -> Candidates:
    columns = (problem.integer & (abs(x - x.round()) > tolerance)).nonzero()[0]
    fraction = x[columns] % 1
    return Candidates(
        columns, x[columns], fraction > ROUND_UP_FROM, np.array([fraction, 1 - fraction])
    )


def block_branches(
    problem: Problem, domain: Domain, scaling: Scaling, relaxed: Relaxed
) -> Candidates:
    prices = relaxed.prices.of_slots if relaxed.prices else None
    ranges = [patches.box for patches in domain.patches]
    size, slot, at, mean = misses(relaxed.mixtures, ranges, scaling, prices, _ON_GRAPH)
    return Candidates(
        len(problem.names) + slot.astype(np.intp), at, mean > at, np.array([size, size])
    )


def blind_branch(problem: Problem, domain: Domain, x: Array | None) -> Branch | None:
    """Halve the widest range, for a node whose relaxation gives no guidance."""
    branches = []
    for column in (problem.integer & (domain.lower < domain.upper)).nonzero()[0].tolist():
        low, high = domain.lower[column], domain.upper[column]
        if math.isfinite(high - low):
            branches.append(Branch(column, (low + high) // 2 + 0.5, True, (_INTEGER_WIDTH,) * 2))
    for patches, first_slot in zip(domain.patches, problem.stacks.first_slot):
        stack = patches.stack
        seats, axes = can_split(*patches.box)[:, : stack.dimension].nonzero()
        low, high = (ends[seats, axes] for ends in patches.box)
        splits = split_points(stack, seats, axes, Box(low, high), 0.5 * (low + high))
        shares = (high - low) / (stack.ranges.high - stack.ranges.low)[seats, axes]
        for seat, axis, at, share in zip(
            seats.tolist(), axes.tolist(), splits.tolist(), shares.tolist()
        ):
            place = len(problem.names) + first_slot + seat * len(patches.points) + axis
            upper_first = x is not None and bool(x[stack.columns[seat, axis]] > at)
            branches.append(Branch(place, at, upper_first, (share, share)))
    return max(branches, key=lambda branch: branch.sizes[0], default=None)
