"""The kernel's descent, for callers outside its tree."""

from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.local import descent
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling


class LocalSolver:
    """Its points go to `incumbent`, which keeps the last few unless it is given a judge."""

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
        return float(self._counter.work)

    @property
    def multipliers(self) -> Array:
        """What each row was worth at the last step downhill."""
        return np.array(self._descent.tangents.prices)

    def improve(self, start: Array, precision: float, is_wide: bool) -> bool:
        return self._run(self._descent.run, start, precision, is_wide)

    def finish(self, start: Array, precision: float, is_wide: bool) -> bool:
        """Go on for longer than `improve`, however little the steps seem to promise."""
        self._descent.is_thorough = True
        return self.improve(start, precision, is_wide)

    def polish(self, start: Array) -> bool:
        return self._run(self._descent.polish, start)

    def _run(self, method: Callable[..., bool], start: Array, *arguments: float) -> bool:
        with np.errstate(all="ignore"):
            is_better = method(np.array(start, float), *arguments)
        self._note_losses(self._counter)
        return bool(is_better)
