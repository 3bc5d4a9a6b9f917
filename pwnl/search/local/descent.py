"""Sequential linear programming (SLP), for callers outside the kernel's tree.

The method itself is in `kernel/local/descent.py`. It keeps the integers fixed.
"""

from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.local import descent
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling


class LocalSolver:
    """A local solver for one problem, by sequential LP.

    It submits its points to `incumbent`, which keeps the last few unless it is given a `judge` to
    pass them to. `check_time` is called as it works, and may raise to stop it. `note_losses` is
    given the work counter after each run.
    """

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        check_time: Callable[[], None] = lambda: None,
        note_losses: Callable[[WorkCounter], None] = lambda _: None,
    ) -> None:
        self._note_losses = note_losses
        self.incumbent = Incumbent(len(problem.cost))
        program = problem.program()
        self._counter = WorkCounter(check_time)
        self._descent = descent.Descent(program, self.incumbent, self._counter)
        np.asarray(self._descent.offset)[:] = scaling.offset
        np.asarray(self._descent.scale)[:] = scaling.scale

    @property
    def work(self) -> float:
        """Return the work that all runs have taken so far."""
        return float(self._counter.work)

    @property
    def multipliers(self) -> Array:
        """Return the rows' multipliers in the LP of the last improving step."""
        return np.array(self._descent.tangents.prices)

    def improve(self, start: Array, precision: float, is_wide: bool) -> bool:
        """Search locally from `start`, and return whether `incumbent` has improved.

        The search ends when its steps gain less than `precision`, or seem unable to beat the
        incumbent. With `is_wide`, the first steps may reach beyond the tables' present cells.
        """
        self._descent.is_thorough = False
        return self._run(self._descent.run, start, precision, is_wide)

    def finish(self, start: Array, precision: float, is_wide: bool) -> bool:
        """Run `improve` with more steps, even if they seem unable to beat the incumbent."""
        self._descent.is_thorough = True
        return self._run(self._descent.run, start, precision, is_wide)

    def polish(self, start: Array) -> bool:
        """Make a nearly feasible point feasible, and return whether `incumbent` has improved."""
        return self._run(self._descent.polish, start)

    def _run(self, method: Callable[..., bool], start: Array, *arguments: float) -> bool:
        with np.errstate(all="ignore"):
            is_better = method(np.array(start, float), *arguments)
        self._note_losses(self._counter)
        return bool(is_better)
