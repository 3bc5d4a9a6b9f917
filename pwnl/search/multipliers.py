"""Stabilised updates of Lagrange multipliers, for column generation and nested Benders.

With few columns, a restricted master's duals swing wildly. So they are kept in a box around the
best multipliers so far, the *centre* (the box-step method of Marsten, Hogan and Blankenship 1975).
The next multipliers lie most of the way from the centre to those duals (smoothing, Wentges 1997).

If they prove at least as much, they become the centre. The box then widens for each multiplier that
took a long step, and narrows for each that turned back. If they prove much less, it narrows.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning


class StabilisedDuals:
    """The multipliers to try next, with the centre and the box that stabilise them.

    There is a multiplier for every row, and the methods take the numbers of the relaxed rows. With
    a master problem, call `box`, `propose` and `judge` in turn. Without one, call `follow`.
    """

    def __init__(self, scaling: Scaling, multipliers: Array, gap: float) -> None:
        self.scaling = scaling
        self._gap = gap
        self._master_value = math.inf
        self.multipliers = self.centre = multipliers
        self._widths = np.full(len(multipliers), np.nan)  # the box's half-widths, set on first use
        self._last_steps = np.zeros(len(multipliers))  # each multiplier's last nonzero step

    def copy(self) -> "StabilisedDuals":
        """Return a copy that can be updated independently."""
        other = copy.copy(self)
        other._widths = self._widths.copy()
        return other

    def return_to(self, multipliers: Array) -> None:
        """Make the given multipliers both the centre and the next to try."""
        self.multipliers = self.centre = multipliers

    def box(self, rows: Indices) -> Box:
        """Return the range in which each row's next multiplier must lie."""
        if np.isnan(self._widths[rows]).any():
            scales = self.scaling.row_scale[rows]
            negligible = tuning.DUALS_NEGLIGIBLE * self.scaling.objective_scale
            sizes = abs(self.centre[rows]) * scales
            least = max(
                tuning.DUALS_LEAST_SIZE * sizes.mean(),
                tuning.DUALS_GAPS_IN_ALL * self._gap / len(rows),
                negligible,
            )
            self._widths[rows] = tuning.DUALS_FIRST_BOX * np.maximum(sizes, least) / scales
        return Box(*((self.centre + sign * self._widths)[rows] for sign in (-1, 1)))

    def propose(self, rows: Indices, duals: Array, promised: float) -> None:
        """Step towards the duals of a master that was solved in `box`, with value `promised`."""
        self.multipliers = self.centre.copy()
        self._master_value = promised
        self.multipliers[rows] += tuning.DUALS_SMOOTHING * (duals - self.centre[rows])

    def judge(self, value: Callable[[Array], float]) -> None:
        """Accept the multipliers just tried, or else narrow the box if they did much worse.

        `value` returns the bound that some multipliers prove, by what is known after the trial.
        """
        if self.multipliers is self.centre:
            return
        steps = (self.multipliers - self.centre) / tuning.DUALS_SMOOTHING
        before = value(self.centre)
        if (loss := before - value(self.multipliers)) <= 0:
            self._accept(steps)
        elif loss > tuning.DUALS_FAILED_LOSS * (self._master_value - before):
            self._widths[abs(steps) > tuning.DUALS_PRESSING_STEP * self._widths] *= (
                tuning.DUALS_SMOOTHING
            )

    def follow(self, rows: Indices, shortfalls: Box) -> None:
        """Move each multiplier to where, in its box, the Lagrangian of a single point is highest.

        A master with that one column would do the same. `shortfalls` holds each row's lower side
        and its upper side, less the point's activity. The step is always accepted.
        """
        low, high = self.box(rows)
        choices = np.array([self.centre[rows], np.clip(0.0, low, high), low, high])
        sides = np.where(choices > 0, shortfalls.low, np.where(choices < 0, shortfalls.high, 0.0))
        self.multipliers = self.centre.copy()
        self.multipliers[rows] = choices[(choices * sides).argmax(axis=0), np.arange(len(rows))]
        self._accept(self.multipliers - self.centre)

    def _accept(self, steps: Array) -> None:
        """Make the present multipliers the centre, and resize the box by their steps."""
        steps[~(abs(steps) > tuning.DUALS_STILL_STEP * self._widths)] = 0.0
        has_turned = steps * self._last_steps < 0
        presses = ~has_turned & (abs(steps) > tuning.DUALS_PRESSING_STEP * self._widths)
        self._widths *= np.where(
            presses, tuning.DUALS_BOX_GROWTH, np.where(has_turned, 1 / tuning.DUALS_BOX_GROWTH, 1.0)
        )
        widest = self.scaling.objective_scale / self.scaling.row_scale / tuning.DUALS_NEGLIGIBLE
        np.minimum(self._widths, widest, out=self._widths)
        self._last_steps = np.where(steps != 0, steps, self._last_steps)
        self.centre = self.multipliers
