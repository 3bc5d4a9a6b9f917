"""How far a relaxation's mixture of grid points lies from the graph, and where to split it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.problem import Block, Problem
from pwnl.scaling import Scaling

_LEAST_PRICE = 1e-4  # of the objective's scale, so that an error that costs nothing still counts
_OFF_CENTRE = 0.2  # A split leaves at least this share of the mixture's extent on each side.
_TINY = 1e-300


class Mixture(NamedTuple):
    """The points of one block that a relaxed solution uses, and their weights."""

    points: Array  # (the block's columns, points)
    weights: Array

    @property
    def mean(self) -> Array:
        return self.points @ self.weights / self.weights.sum()

    def errors(self, block: Block) -> tuple[Array, Array]:
        """Return each output's distance from the graph, and the part of it due to each axis.

        An axis's part, (outputs, axes), is what moving every point to the mean on it would change.
        """
        dimension, count, mean = block.dimension, len(self.weights), self.mean
        shares = self.weights / self.weights.sum()
        moved = np.repeat(self.points[:dimension, None], dimension, axis=1)
        moved[range(dimension), range(dimension)] = mean[:dimension, None]
        probes = np.concatenate([moved.reshape(dimension, -1), mean[:dimension, None]], axis=1)
        values = block.evaluate(probes) - mean[dimension:, None]
        error, by_axis = values[:, -1], values[:, :-1].reshape(-1, dimension, count) @ shares
        if block.has_holes and np.isnan(values).any():
            # In a hole there is no graph to measure against, so the mixture's extent stands in.
            spread = abs(self.points - mean[:, None]) @ shares
            size = block.ranges.high - block.ranges.low
            stretch = spread[:dimension] / np.maximum(size[:dimension], _TINY)
            level = np.where(size > 0, size, np.maximum(abs(mean), 1.0))[dimension:]
            guess = 0.3 * spread[dimension:] + 1e-3 * stretch.max() * level
            error = np.where(np.isnan(error), guess, error)
            parts = np.outer(guess, stretch / max(stretch.max(), _TINY))
            by_axis = np.where(np.isnan(by_axis), parts, by_axis)
        return error, by_axis


class Miss(NamedTuple):
    """A block whose mixture is off its graph, and the split that would best mend that."""

    size: float  # what the error is worth in the objective
    block: int
    axis: int
    at: float


def misses(
    problem: Problem,
    scaling: Scaling,
    mixtures: Mapping[int, Mixture],
    prices: Sequence[Array] | None,
    tolerance: float,
) -> list[Miss]:
    """Return the blocks whose scaled error is above the tolerance. `prices` weigh the columns."""
    found = []
    for index, mixture in mixtures.items():
        if len(mixture.weights) < 2:
            continue
        block = problem.blocks[index]
        error, by_axis = mixture.errors(block)
        scale = scaling.scale[block.outputs]
        if (abs(error) <= tolerance * scale).all():
            continue
        price = 0 * scale if prices is None else prices[index][block.dimension :]
        floor = _LEAST_PRICE * scaling.objective_scale / scale
        size = (abs(price @ error) + floor @ abs(error)) * mixture.weights.sum()
        blame = abs(price @ by_axis) + floor @ abs(by_axis)
        low, high = mixture.points.min(axis=1), mixture.points.max(axis=1)
        extent = (high - low)[: block.dimension] / scaling.scale[block.inputs]
        # The two axes of a product share the blame equally, so the wider one breaks the tie.
        blame = (blame + 1e-3 * blame.max() + _TINY) * extent**0.2
        for axis in np.argsort(-blame).tolist():
            at = split_point(block.axes[axis], low[axis], high[axis], mixture.mean[axis])
            if at is not None:
                found.append(Miss(float(size), index, axis, at))
                break
    return found


def split_point(axis: Array, low: float, high: float, near: float) -> float | None:
    """Return a value between low and high: a breakpoint if there is one, else inside the cell."""
    margin = 1e-9 * (high - low) + 1e-14 * abs(near)
    if high - low <= 100 * margin:
        return None
    keep = _OFF_CENTRE * (high - low)
    target = min(max(near, low + keep), high - keep)
    breakpoints = grid.inside(axis, low + margin, high - margin)
    return float(breakpoints[abs(breakpoints - target).argmin()] if len(breakpoints) else target)
