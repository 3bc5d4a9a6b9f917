"""Prove the margins of a joined block's formulas, on a grid that is fine enough to begin with.

A margin falls with the square of a cell's width. The intervals that add most to the margins are
divided, as far as a budget of points allows. The search divides further where that pays.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices
from pwnl.kernel.domain.margins import enclose_grid
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.formulas import Formulas
from pwnl.lowered.slots import Slots

_FINE = 5e-4  # of a formula's range: what one axis may add to its margins
_POINTS_IN_ALL = 30_000  # the budget for all the refined grids together
_MOST_POINTS = 1000  # the budget for one grid
_MOST_PIECES = 4  # the most pieces into which one pass cuts an interval
_PASSES = 3


class JoinedGrid(NamedTuple):
    """What joined blocks can share. The fields are those of a `Block`."""

    axes: tuple[Array, ...]
    values: Array
    formulas: Formulas | None


class Refiner:
    """Refines the grids of one problem, given how many of its blocks have formulas."""

    def __init__(self, blocks: int) -> None:
        self._most_points = min(_POINTS_IN_ALL / max(blocks, 1), _MOST_POINTS)
        self._chosen: dict[Hashable, tuple[Array, ...]] = {}

    def enclosed(self, coarse: JoinedGrid, exact: int, form: Hashable) -> JoinedGrid | None:
        """Return a grid with its formulas' lower and upper values, or None if one is not finite.

        `exact` is the count of its other outputs. Grids of one `form` differ only in their tables'
        values, so the axes that suit the first will do for the others.
        """
        key = form, *(axis.tobytes() for axis in coarse.axes)
        if key in self._chosen:
            fine = _on_axes(coarse, self._chosen[key])
            return None if _enclose(fine, exact) is None else fine
        for passes_left in reversed(range(_PASSES + 1)):
            if (blame := _enclose(coarse, exact)) is None:
                return None
            axes = _divided(coarse.axes, blame, self._most_points)
            if not passes_left or sum(map(len, axes)) == sum(map(len, coarse.axes)):
                break
            coarse = _on_axes(coarse, axes)
        self._chosen[key] = coarse.axes
        return coarse


def _enclose(joined: JoinedGrid, exact: int) -> list[Array] | None:
    """Write the lower and upper values into a grid. Return each interval's mean margin, by axis."""
    axes, values, formulas = joined
    assert formulas
    width = len(axes) + exact + formulas.count
    block = Block("", np.arange(width), (), axes, values, ONE, np.zeros(width), formulas=formulas)
    present = ~np.isnan(values[0])
    sides = np.empty((2 * formulas.count, values[0].size))
    # The kernel counts a patch's corners with the first axis as the lowest bit.
    order = grid.corner_bits(len(axes)) @ 2 ** np.arange(len(axes))
    patches = np.ascontiguousarray(grid.faces(present, order).T)
    margins = np.empty((len(patches), formulas.count, len(axes)))
    with np.errstate(all="ignore"):
        if not enclose_grid(Slots([block]).loaded, patches, sides, margins):
            return None
    ranges = sides[formulas.count :].max(axis=1) - sides[: formulas.count].min(axis=1)
    values[exact : exact + len(sides)] = np.where(
        present, sides.reshape(-1, *present.shape), np.nan
    )
    shares = (margins / np.maximum(ranges, 1e-300)[:, None]).max(axis=1)
    return [
        np.bincount(cells, shares[:, j], len(axis))[:-1]
        / np.maximum(np.bincount(cells, minlength=len(axis))[:-1], 1)
        for j, (axis, cells) in enumerate(zip(axes, np.unravel_index(patches[:, 0], present.shape)))
    ]


def _divided(axes: Sequence[Array], blame: Sequence[Array], most_points: float) -> list[Array]:
    """Return axes whose intervals have equal margins: fine ones, or as fine as fit."""
    allowed = _FINE
    while True:
        pieces = [
            np.ceil(np.sqrt(margins / allowed)).clip(1, _MOST_PIECES).astype(int)
            for margins in blame
        ]
        is_whole = all((counts == 1).all() for counts in pieces)
        if is_whole or math.prod(counts.sum() + 1 for counts in pieces) <= most_points:
            break
        allowed *= 1.5
    return [
        np.unique(np.interp(_positions(counts), np.arange(len(axis)), axis))
        for axis, counts in zip(axes, pieces)
    ]


def _positions(pieces: Indices) -> Array:
    """Return the new breakpoints, counted in old intervals."""
    steps = grid.spans(np.zeros_like(pieces), pieces) / pieces.repeat(pieces)
    return np.append(np.arange(len(pieces)).repeat(pieces) + steps, len(pieces))


def _on_axes(joined: JoinedGrid, axes: Sequence[Array]) -> JoinedGrid:
    values = joined.values
    for j, (old, new) in enumerate(zip(joined.axes, axes), 1):
        values = grid.resample(values, j, old, new)
    return JoinedGrid(tuple(axes), values, joined.formulas)
