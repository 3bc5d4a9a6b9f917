"""The kernel's working arrays, shared by consecutive stages to save memory."""

from collections.abc import Callable

from pwnl.kernel.chain.fitter import Fitter
from pwnl.kernel.chain.probe import Probe
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.lowered.problem import Problem
from pwnl.search.local.shapes import tree_for_shape


class Workspace:
    """The working arrays of a range of consecutive stages. Only one thread may use it at a time."""

    def __init__(self, stages: range, check_time: Callable[[], None]) -> None:
        self.stages = stages
        self._check_time = check_time
        self.sweeper = Sweeper()
        self.fitter = Fitter(self.sweeper)
        self._probes: dict[bytes, Probe] = {}

    def probe_for(self, problem: Problem, shape: bytes) -> Probe:
        """Return the probe for a stage's problem. Stages of the same shape share one."""
        if shape not in self._probes:
            self._probes[shape] = Probe(tree_for_shape(problem, self._check_time))
        return self._probes[shape]

    def memory(self) -> float:
        """Return the bytes that the probes' branch-and-bound nodes take."""
        return sum(probe.memory() for probe in self._probes.values())
