"""A *lane* is a stretch of stages that share working arrays. It takes one thread at a time."""

from collections.abc import Callable

from pwnl.kernel.chain.fitter import Fitter
from pwnl.kernel.chain.probe import Probe
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.lowered.problem import Problem
from pwnl.search.local.shapes import tree_for_shape


class Workspace:
    def __init__(self, stages: range, check_time: Callable[[], None]) -> None:
        self.stages, self._check_time = stages, check_time
        self.sweeper = Sweeper()
        self.fitter = Fitter(self.sweeper)
        self._probes: dict[bytes, Probe] = {}

    def probe_for(self, problem: Problem, shape: bytes) -> Probe:
        if shape not in self._probes:
            self._probes[shape] = Probe(tree_for_shape(problem, self._check_time))
        return self._probes[shape]

    def memory(self) -> float:
        return sum(probe.memory() for probe in self._probes.values())
