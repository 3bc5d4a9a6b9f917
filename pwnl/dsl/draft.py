"""A block under construction, to which lowering can still add outputs."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.lowered.block import ONE, Block, Ratio

_FEWEST_POINTS = 200  # Ratios are not recorded for smaller grids, which are quick to search.


class Affine(NamedTuple):
    """A weighted sum of columns, sorted by column, and a constant."""

    terms: tuple[tuple[int, float], ...]
    constant: float

    @property
    def column(self) -> int | None:
        """The column that it is, if it has no other term, weight or constant."""
        terms, constant = self
        return terms[0][0] if len(terms) == 1 and terms[0][1] == 1 and not constant else None

    def times(self, factor: float) -> Affine:
        """Return this sum multiplied by a number."""
        return Affine(tuple((j, factor * a) for j, a in self.terms), factor * self.constant)

    def plus(self, other: Affine) -> Affine:
        """Return the sum of this and another, without the terms that cancel."""
        total = dict(self.terms)
        for j, a in other.terms:
            total[j] = total.get(j, 0.0) + a
        return Affine(
            tuple(sorted(term for term in total.items() if term[1])), self.constant + other.constant
        )

    def normalised(self) -> tuple[float, Affine]:
        """Return the first weight, and the sum divided by it, so that 2x - 2y and y - x match."""
        if not self.terms:
            return self.constant, self
        if (size := self.terms[0][1]) == 1:
            return size, self
        return size, Affine(tuple((j, a / size) for j, a in self.terms), self.constant / size)


class _Known(NamedTuple):
    """A column that is a polynomial in the block's inputs."""

    axes: frozenset[int]
    values: Array
    off: float  # NaN if it is free while the block is off


class Draft:
    """The inputs, grid and switch of a block, with the outputs that have been added so far."""

    def __init__(
        self,
        name: str,
        inputs: tuple[int, ...],
        named_axes: dict[str, Array],
        switch: int,
        pins: Sequence[float | None],
    ) -> None:
        self.name = name
        self.inputs = inputs
        self.switch = switch
        self.axis_names = tuple(named_axes)
        self.axes = tuple(named_axes.values())
        self.pins = [0.0 if switch == ONE else math.nan if pin is None else pin for pin in pins]
        self.outputs: dict[int, tuple[Array, float]] = {}
        self._factors: dict[int, Sequence[Affine]] = {}

    @functools.cached_property
    def _known(self) -> dict[int, _Known]:
        axes = self.axes
        return {
            column: _Known(frozenset([j]), axes[j].reshape([-1] + [1] * (len(axes) - 1 - j)), pin)
            for j, (column, pin) in enumerate(zip(self.inputs, self.pins))
        }

    def add_table(self, column: int, values: Array) -> None:
        """Add a table's values as the output in the given column."""
        self.outputs[column] = (values, 0.0)

    def add_product(self, column: int, factors: Sequence[Affine]) -> bool:
        """Add a product as an output, and return whether that was possible.

        It must be multilinear on this grid, and have a known value while the block is off.
        """
        if column in self.inputs:
            return False
        axes: frozenset[int] = frozenset()
        values = np.ones(())
        offs = []
        for factor in factors:
            if not all(j in self._known for j, _ in factor.terms):
                return False
            terms = [(weight, self._known[j]) for j, weight in factor.terms]
            spanned = frozenset().union(*(known.axes for _, known in terms))
            if spanned & axes:
                return False
            axes |= spanned
            values = values * (factor.constant + sum(a * known.values for a, known in terms))
            offs.append(factor.constant + sum(a * known.off for a, known in terms))
        off = 0.0 if 0.0 in offs else math.prod(offs)
        if math.isnan(off):
            return False
        self._known[column] = _Known(axes, values, off)
        self.outputs[column] = (values, off)
        self._factors[column] = factors
        return True

    def block(self, grids: dict[Any, Array]) -> Block:
        """Build the finished block.

        `grids` caches the value arrays of earlier blocks, so that equal blocks share one.
        """
        position = {column: k for k, column in enumerate([*self.inputs, *self.outputs])}
        products = tuple(
            tuple(
                (tuple((position[j], a) for j, a in terms), constant) for terms, constant in factors
            )
            for factors in self._factors.values()
        )
        tables = tuple(
            id(values) for j, (values, _) in self.outputs.items() if j not in self._factors
        )
        key = tables, products, tuple(axis.tobytes() for axis in self.axes)
        if key not in grids:
            grids[key] = self._stacked_values()
        values = grids[key]
        off = np.array([*self.pins, *(off for _, off in self.outputs.values())])
        columns = np.array([*self.inputs, *self.outputs])
        may_have_ratios = self._factors and not np.isnan(values[0]).any()
        ratios = tuple(self._ratios(columns.tolist())) if may_have_ratios else ()
        return Block(
            self.name, columns, self.axis_names, self.axes, values, self.switch, off, ratios=ratios
        )

    def _stacked_values(self) -> Array:
        shape = tuple(map(len, self.axes))
        layers = [values for values, _ in self.outputs.values()]
        if len(layers) == 1:
            return layers[0][None]
        values = _stacked(layers, shape)
        np.copyto(values, np.nan, where=np.isnan(values).any(axis=0))
        return values

    def _ratios(self, columns: list[int]) -> Iterator[Ratio]:
        """Find the products that are an input times a linear sum of the block's columns."""
        if math.prod(map(len, self.axes)) < _FEWEST_POINTS:
            return
        known = [j for j in dict.fromkeys(columns) if j in self._known]
        # The columns are multilinear, so what holds on the grid's far corners holds everywhere.
        ends = [grid.far_corners(self._known[j].values) for j in known]
        matrix = _stacked(ends, (2,) * len(self.axes)).reshape(len(known), -1)
        corners = dict(zip(known, matrix))
        pairs = []  # the positions of an input and of an output
        rests = []  # the product of that output's other factors
        for output, factors in self._factors.items():
            for factor in factors:
                (column, _), *others = factor.terms
                if not (others or factor.constant) and column in self.inputs:
                    pairs.append((columns.index(column), columns.index(output)))
                    rests.append(
                        math.prod(
                            other.constant + sum(a * corners[j] for j, a in other.terms)
                            for other in factors
                            if other is not factor
                        )
                    )
        sums = _as_sums(_stacked(rests, matrix.shape[1:]), matrix)
        for (axis, amount), weights in zip(pairs, sums):
            if weights is not None:
                flow = np.zeros(len(columns))
                flow[[columns.index(j) for j in known]] = weights
                yield Ratio(axis=axis, amount=amount, flow=flow)


def _as_sums(wanted: Array, given: Array) -> list[Array | None]:
    """Return the weights with which the given rows add up to each wanted one, if there are any."""
    sizes, units = (abs(rows).max(axis=1, keepdims=True) for rows in (wanted, given))
    sizes[sizes == 0] = 1.0
    units = np.maximum(units, 1e-300)
    fits = np.linalg.lstsq((given / units).T, (wanted / sizes).T, rcond=None)[0].T
    fits[abs(fits) < 1e-12] = 0.0
    errors = abs(fits / units.T @ given - wanted / sizes).max(axis=1)
    return [
        weights if error <= 1e-13 else None
        for weights, error in zip(fits * sizes / units.T, errors)
    ]


def _stacked(layers: Sequence[Array | float], shape: tuple[int, ...]) -> Array:
    stack = np.empty((len(layers), *shape))
    for row, layer in zip(stack, layers):
        row[...] = layer
    return stack
