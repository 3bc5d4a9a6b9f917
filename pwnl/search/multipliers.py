"""The Lagrange multipliers, or *prices*, of a problem's rows, and the one rule by which they move.

On few points a master's duals swing wildly, so they stay in a box around the best prices so far,
the *centre* (box-step stabilisation). The next prices lie most of the way to them (Wentges'
smoothing). If those prove more, they become the centre: each side of the box then widens if its
price presses on, and narrows if that has turned back. If they prove much less, the box narrows.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.scaling import Scaling

_FIRST_WIDTH = 0.05  # of a price
_LEAST_SIZE = 0.3  # of the mean price, for one that starts near 0
_GAPS_IN_ALL = 10  # what all the priced rows may be worth, if their prices do not show it
_NO_PRICE = 1e-9  # of the objective's scale
_GROWTH = 2.0
_STILL, _PRESSING = 1e-3, 0.24  # of a box: a smaller move is none, and a larger one presses on it
_STRIDE = 0.7  # of the way to the duals. A failed step leaves that share of the box, too.
_FAILED = 1.4  # A step has failed if it loses so many times what the master promised to gain.


class StabilisedDuals:
    """It has a price for every row. Its methods take the numbers of the rows that are relaxed."""

    def __init__(self, scaling: Scaling, multipliers: Array, gap: float) -> None:
        self.scaling, self._gap, self._promised = scaling, gap, math.inf
        self.multipliers = self.centre = multipliers
        self._widths, self._last_moves = (
            np.full(len(multipliers), np.nan),
            np.zeros(len(multipliers)),
        )

    def copy(self) -> "StabilisedDuals":
        other = copy.copy(self)
        other._widths = self._widths.copy()
        return other

    def return_to(self, multipliers: Array) -> None:
        self.multipliers = self.centre = multipliers

    def box(self, rows: Indices) -> Box:
        """Return the range in which each row's next price must lie."""
        if np.isnan(self._widths[rows]).any():
            scales, no_price = (
                self.scaling.row_scale[rows],
                _NO_PRICE * self.scaling.objective_scale,
            )
            sizes = abs(self.centre[rows]) * scales
            least = max(_LEAST_SIZE * sizes.mean(), _GAPS_IN_ALL * self._gap / len(rows), no_price)
            self._widths[rows] = _FIRST_WIDTH * np.maximum(sizes, least) / scales
        return Box(*((self.centre + sign * self._widths)[rows] for sign in (-1, 1)))

    def propose(self, rows: Indices, duals: Array, promised: float) -> None:
        """Take the duals and the value of a master that had `box`."""
        self.multipliers, self._promised = self.centre.copy(), promised
        self.multipliers[rows] += _STRIDE * (duals - self.centre[rows])

    def judge(self, value: Callable[[Array], float]) -> None:
        """Accept the last prices or not, by what each can prove now that they have been tried."""
        if self.multipliers is self.centre:
            return
        moves, before = (self.multipliers - self.centre) / _STRIDE, value(self.centre)
        if (loss := before - value(self.multipliers)) <= 0:
            self._accept(moves)
        elif loss > _FAILED * (self._promised - before):
            self._widths[abs(moves) > _PRESSING * self._widths] *= _STRIDE

    def follow(self, rows: Indices, shortfalls: Box) -> None:
        """Move as a master would that has only one point: each price goes to where it proves most.

        The point lies `shortfalls` under each row's lower side and under its upper side.
        """
        low, high = self.box(rows)
        choices = np.array([self.centre[rows], np.clip(0.0, low, high), low, high])
        sides = np.where(choices > 0, shortfalls.low, np.where(choices < 0, shortfalls.high, 0.0))
        self.multipliers = self.centre.copy()
        self.multipliers[rows] = choices[(choices * sides).argmax(axis=0), np.arange(len(rows))]
        self._accept(self.multipliers - self.centre)

    def _accept(self, moves: Array) -> None:
        moves[~(abs(moves) > _STILL * self._widths)] = 0.0
        has_turned = moves * self._last_moves < 0
        presses = ~has_turned & (abs(moves) > _PRESSING * self._widths)
        self._widths *= np.where(presses, _GROWTH, np.where(has_turned, 1 / _GROWTH, 1.0))
        widest = self.scaling.objective_scale / self.scaling.row_scale / _NO_PRICE
        np.minimum(self._widths, widest, out=self._widths)
        self._last_moves = np.where(moves != 0, moves, self._last_moves)
        self.centre = self.multipliers
