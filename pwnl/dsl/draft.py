"""A block while lowering still adds outputs to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.problem import ONE, Block


class Affine(NamedTuple):
    """A weighted sum of columns, sorted by column, and a constant."""

    terms: tuple[tuple[int, float], ...]
    constant: float

    def normalised(self) -> tuple[float, Affine]:
        """Split off the first weight, so that 2x - 2y and y - x are one factor."""
        if not self.terms:
            return self.constant, self
        size = self.terms[0][1]
        return size, Affine(tuple((j, a / size) for j, a in self.terms), self.constant / size)


class _Known(NamedTuple):
    """A column that is a polynomial in the block's inputs."""

    axes: frozenset[int]
    values: Array
    off: float  # NaN if it is free while the block is off


class Draft:
    def __init__(
        self,
        name: str,
        inputs: tuple[int, ...],
        axes: tuple[Array, ...],
        switch: int,
        pins: Sequence[float | None],
    ) -> None:
        self.name, self.inputs, self.axes, self.switch = name, inputs, axes, switch
        self.pins = [0.0 if switch == ONE else math.nan if pin is None else pin for pin in pins]
        self.outputs: dict[int, tuple[Array, float]] = {}
        self._known = {
            column: _Known(frozenset([j]), axes[j].reshape([-1] + [1] * (len(axes) - 1 - j)), pin)
            for j, (column, pin) in enumerate(zip(inputs, self.pins))
        }

    def add_table(self, column: int, values: Array) -> None:
        self.outputs[column] = (values, 0.0)

    def add_product(self, column: int, factors: Sequence[Affine]) -> bool:
        """Take a product as an output, if it is multilinear here and has a value while off."""
        if column in self.inputs:
            return False
        axes: frozenset[int] = frozenset()
        values, offs = np.ones(()), []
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
        return True

    def block(self) -> Block:
        shape = tuple(map(len, self.axes))
        layers = [np.broadcast_to(values, shape) for values, _ in self.outputs.values()]
        values = layers[0][None]
        if len(layers) > 1:
            values = np.array(layers)
            values[:, np.isnan(values).any(axis=0)] = np.nan
        off = np.array([*self.pins, *(off for _, off in self.outputs.values())])
        columns = np.array([*self.inputs, *self.outputs])
        return Block(self.name, columns, self.axes, values, self.switch, off)
