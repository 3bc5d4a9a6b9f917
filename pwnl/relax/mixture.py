"""How far a relaxation's mixtures of points lie from the graphs, and where to split them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.block import Box
from pwnl.grid import Array, Indices, Mask
from pwnl.scaling import Scaling
from pwnl.stack import Stack, joined

_LEAST_PRICE = 1e-4  # of the objective's scale, so that an error that costs nothing still counts
_OFF_CENTRE = 0.2  # A split leaves at least this share of the mixture's extent on each side.
_MARGIN, _ROUNDING = 1e-9, 1e-14  # of the extent and of the value: nearer than this is no split
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Mixture:
    """The points of a stack's blocks that a relaxed solution uses, in the order of their seats.

    Figures by block are for `seats[starts]`, the blocks that use any point.
    """

    stack: Stack
    seats: Indices
    points: Array  # (the blocks' columns, points)
    weights: Array

    @functools.cached_property
    def starts(self) -> Indices:
        return grid.runs(self.seats)

    @functools.cached_property
    def total(self) -> Array:
        return np.add.reduceat(self.weights, self.starts)

    @functools.cached_property
    def mean(self) -> Array:
        return self.average(self.points)

    @property
    def is_exact(self) -> bool:
        """Whether each block uses one point of its graph. A curve's corners may lie off it."""
        return len(self.starts) == len(self.seats) and not (self.stack.is_curve and len(self.seats))

    def average(self, values: Array) -> Array:
        return np.add.reduceat(values * self.weights, self.starts, axis=-1) / self.total

    def by_point(self, values: Array) -> Array:
        """Repeat each block's values, along the last axis, for each of its points."""
        return values[..., self.seats[self.starts].searchsorted(self.seats)]

    @functools.cached_property
    def error(self) -> Array:
        """Each output's distance from the graph, (outputs, blocks)."""
        dimension = self.stack.dimension
        on_graph = self.stack.evaluate(self.seats[self.starts], self.mean[:dimension])
        error = on_graph - self.mean[dimension:]
        return (
            np.where(np.isnan(error), self._guess()[0], error) if np.isnan(error).any() else error
        )

    def error_by_axis(self) -> Array:
        """Return what moving all points to the mean on an axis changes, (outputs, axes, blocks)."""
        dimension = self.stack.dimension
        moved = np.repeat(self.points[:dimension, None], dimension, axis=1)
        moved[range(dimension), range(dimension)] = self.by_point(self.mean[:dimension])
        seats = np.concatenate([self.seats] * dimension)
        values = self.stack.evaluate(seats, moved.reshape(dimension, -1))
        by_axis = (
            self.average(values.reshape(len(values), dimension, -1)) - self.mean[dimension:, None]
        )
        if np.isnan(by_axis).any():
            guess, shares = self._guess()
            return np.where(np.isnan(by_axis), guess[:, None] * shares, by_axis)
        return by_axis

    def _guess(self) -> tuple[Array, Array]:
        """In a hole there is no graph, so the spread stands in: for errors, and axes' shares."""
        dimension, (low, high) = self.stack.dimension, self.stack.ranges
        spread = self.average(abs(self.points - self.by_point(self.mean)))
        size = (high - low)[self.seats[self.starts]].T
        stretch = spread[:dimension] / np.maximum(size[:dimension], _TINY)
        level = np.where(size > 0, size, np.maximum(abs(self.mean), 1.0))[dimension:]
        guess = 0.3 * spread[dimension:] + 1e-3 * stretch.max(axis=0) * level
        return guess, stretch / np.maximum(stretch.max(axis=0), _TINY)


class Misses(NamedTuple):
    """The blocks whose mixtures are off their graphs, and the split that would best mend each."""

    size: Array  # what the error is worth in the objective
    slot: Indices  # of the input to split
    at: Array
    mean: Array  # of that input


def misses(
    mixtures: Sequence[Mixture],
    ranges: Sequence[Box],
    scaling: Scaling,
    prices: Sequence[Array] | None,
    tolerance: float,
) -> Misses:
    """Return the blocks whose scaled error is above the tolerance. `prices` are by slot."""
    found, first_slot = [], 0
    for number, (mixture, box) in enumerate(zip(mixtures, ranges)):
        if not mixture.is_exact:
            price = 0 * mixture.stack.off if prices is None else prices[number]
            own = _misses(mixture, box, scaling, price, tolerance)
            found.append(own._replace(slot=own.slot + first_slot))
        first_slot += mixture.stack.columns.size
    return Misses(*(joined([own[field] for own in found]) for field in range(len(Misses._fields))))


def _misses(
    mixture: Mixture, box: Box, scaling: Scaling, prices: Array, tolerance: float
) -> Misses:
    stack, seats, error = mixture.stack, mixture.seats[mixture.starts], mixture.error
    dimension, scale = stack.dimension, scaling.scale[stack.columns[seats].T]
    price = prices[seats, dimension:].T
    floor = _LEAST_PRICE * scaling.objective_scale / scale[dimension:]
    size = (abs((price * error).sum(axis=0)) + (floor * abs(error)).sum(axis=0)) * mixture.total

    low = np.minimum.reduceat(mixture.points[:dimension], mixture.starts, axis=1)
    high = np.maximum.reduceat(mixture.points[:dimension], mixture.starts, axis=1)
    if stack.is_curve:  # A triangle's apex alone is off the graph, yet has no extent.
        is_alone = ~can_split(low, high)
        low = np.where(is_alone, box.low[seats, 0], low)
        high = np.where(is_alone, box.high[seats, 0], high)
    blame = 1.0 * can_split(low, high)
    if dimension > 1:
        by_axis = mixture.error_by_axis()
        cost = abs((price[:, None] * by_axis).sum(axis=0))
        cost += (floor[:, None] * abs(by_axis)).sum(axis=0)
        # The two axes of a product share the blame equally, so the wider one breaks the tie.
        width = (high - low) / scale[:dimension]
        blame *= (cost + 1e-3 * cost.max(axis=0) + _TINY) * width**0.2
    is_off = (abs(error) > tolerance * scale[dimension:]).any(axis=0) & blame.any(axis=0)
    missed = is_off.nonzero()[0]
    axis = blame.argmax(axis=0)[missed]
    mean = mixture.mean[axis, missed]
    at = split_points(stack, seats[missed], axis, Box(low[axis, missed], high[axis, missed]), mean)
    return Misses(size[missed], seats[missed] * stack.columns.shape[1] + axis, at, mean)


def can_split(low: Array, high: Array) -> Mask:
    return high - low > 100 * _ROUNDING * np.maximum(-low, high)


def split_points(stack: Stack, seats: Indices, axes: Indices, extent: Box, near: Array) -> Array:
    """Return a value inside each extent: a table's breakpoint if there is one, else any."""
    low, high = extent
    keep, margin = _OFF_CENTRE * (high - low), _MARGIN * (high - low) + _ROUNDING * abs(near)
    target = np.minimum(np.maximum(near, low + keep), high - keep)
    if not stack.is_table:
        return target
    left, right = stack.breakpoints_around(seats, axes, target)
    has_left, has_right = left > low + margin, right < high - margin
    takes_left = has_left & ~(has_right & (right - target < target - left))
    return np.where(takes_left, left, np.where(has_right, right, target))
