"""How far a relaxation's mixture of grid points lies from the graph, and where to split it."""

from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.problem import Block
import os
P = lambda n, d: float(os.environ.get(n, d))


class Mixture(NamedTuple):
    """The points of one block that a relaxed solution uses, and their weights."""

    points: Array  # (the block's columns, points)
    weights: Array

    def errors(self, block: Block) -> tuple[Array, Array]:
        """Return each output's distance from the graph, and the part of it due to each axis.

        An axis's part, (outputs, axes), is what moving every point to the mean on it would change.
        """
        dimension, count = block.dimension, len(self.weights)
        shares = self.weights / self.weights.sum()
        mean = self.points @ shares
        probes = np.empty((dimension, dimension * count + 1))
        probes[:, -1] = mean[:dimension]
        moved = probes[:, :-1].reshape(dimension, dimension, count)
        moved[:] = self.points[:dimension, None]
        moved[np.diag_indices(dimension)] = mean[:dimension, None]
        values = block.evaluate(probes) - mean[dimension:, None]
        error = values[:, -1]
        by_axis = values[:, :-1].reshape(-1, dimension, count) @ shares
        if block.has_holes and np.isnan(values).any():
            spread = abs(self.points - mean[:, None]) @ shares
            size = block.ranges.high - block.ranges.low
            stretch = spread[:dimension] / np.maximum(size[:dimension], 1e-300)
            # In a hole there is no graph to measure against, so the mixture's extent stands in.
            guess = P("HOLE", 0.3) * spread[dimension:] + 1e-3 * stretch.max() * size[dimension:]
            guess = np.where(guess > 0, guess, stretch.max() * np.maximum(abs(mean[dimension:]), 1))
            error = np.where(np.isnan(error), guess, error)
            by_axis = np.where(np.isnan(by_axis), guess[:, None] * stretch / max(stretch.max(), 1e-300), by_axis)
        return error, by_axis

    def split_point(self, block: Block, axis: int) -> float | None:
        """Return a value that parts the points: the breakpoint nearest their mean, if one does."""
        coordinates = self.points[axis]
        low, high = coordinates.min(), coordinates.max()
        mean = coordinates @ self.weights / self.weights.sum()
        margin = 1e-9 * (high - low) + 1e-14 * abs(mean)
        if high - low <= 100 * margin:
            return None
        breakpoints = grid.inside(block.axes[axis], low + margin, high - margin)
        keep = P("KEEP", 0.2) * (high - low)
        target = min(max(mean, low + keep), high - keep)
        if len(breakpoints):
            return float(breakpoints[abs(breakpoints - target).argmin()])
        return float(target)
