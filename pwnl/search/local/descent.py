"""The kernel's descent, for callers outside its tree."""

from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.kernel import descent
from pwnl.kernel.goal import Goal
from pwnl.kernel.watch import Watch
from pwnl.problem import Problem
from pwnl.scaling import Scaling


class Descent:
    """Its points go to `goal`, which keeps the last few unless it is given a judge."""

    def __init__(self, problem: Problem, scaling: Scaling, check_time: Callable[[], None]) -> None:
        self.goal = Goal(len(problem.cost))
        program = problem.program()
        self._watch = Watch(check_time)
        self._descent = descent.Descent(program, self.goal, self._watch)
        np.asarray(self._descent.offset)[:] = scaling.offset
        np.asarray(self._descent.scale)[:] = scaling.scale

    @property
    def work(self) -> float:
        return float(self._watch.work)

    @property
    def is_lost(self) -> bool:
        return bool(self._watch.has_lost_a_descent)

    @property
    def prices(self) -> Array:
        """What each row was worth at the last step downhill."""
        return np.array(self._descent.tangents.prices)

    def improve(self, start: Array, precision: float, leaps: bool) -> bool:
        with np.errstate(all="ignore"):
            return bool(self._descent.improve(np.array(start, float), precision, leaps))

    def polish(self, start: Array) -> bool:
        with np.errstate(all="ignore"):
            return bool(self._descent.polish(np.array(start, float)))
