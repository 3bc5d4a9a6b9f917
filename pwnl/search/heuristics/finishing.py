"""Finish each new incumbent by long runs of sequential LP, so that no local gain is left in it."""

import itertools
import math

import numpy as np

from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import sequential_lp

# Whether the steps are wide, and by what share of the ranges the start is shaken off its kinks.
_WAYS = [(False, 0.0), (True, 0.1), (True, 0.0)]


class SlpAlgorithm(Algorithm):
    """Runs sequential LP from the incumbent in each of three ways in turn, until none gains."""

    name = "sequential-lp"
    first_slice = 1.25e8

    def __init__(self, problem: Problem, context: SolveContext) -> None:
        super().__init__(context)
        self._problem = problem
        self._work_of_one = tuning.FINISHING_WORK * problem.height**2
        self._finished = math.inf  # A plan must beat this to be descended from again.

    def setup_cost(self) -> float:
        return (
            math.inf
            if self.progress().is_idle
            else tuning.WORK_BEFORE_FINISHING + self._work_of_one
        )

    def progress(self) -> Progress:
        has_work = self.context.objective < self._finished and bool(self._problem.blocks)
        return Progress(
            prior=tuning.FINISHING_PRIOR if self.account.work else 0.0, is_idle=not has_work
        )

    def is_urgent(self) -> bool:
        """Return whether a limit is near, with still enough time to finish the plan before it."""
        clock, ledger = self.context.clock, self.context.ledger
        limits = [  # in seconds: what is left of each, and all of it
            (clock.seconds_left, clock.limit),
            (clock.stall.seconds_left, clock.stall.limit),
            (ledger.left / tuning.WORK_PER_UNIT, ledger.limit / tuning.WORK_PER_UNIT),
        ]
        needed = len(_WAYS) * self._work_of_one / tuning.WORK_PER_UNIT
        is_near = any(needed < left < tuning.FINISHING_SHARE * limit for left, limit in limits)
        return is_near and not self.progress().is_idle

    def steps(self) -> Pausable:
        context, problem = self.context, self._problem
        scaling = Scaling.of(problem, problem.lower, problem.upper)
        while context.objective < self._finished:
            yield from self._finish(scaling)
            self._finished = context.cutoff
            yield

    def _finish(self, scaling: Scaling) -> Pausable:
        context, problem = self.context, self._problem
        ranges = np.nan_to_num(problem.upper - problem.lower, posinf=0.0) * ~problem.integer
        random = np.random.default_rng(0)
        failures = 0
        for is_wide, shake in itertools.cycle(_WAYS):
            if failures == len(_WAYS) or (x := context.x) is None:
                return
            start, cutoff = x + shake * ranges * random.uniform(-1, 1, len(x)), context.cutoff
            self.account.spend(sequential_lp.finish(context, problem, scaling, start, is_wide))
            failures = 0 if context.objective < cutoff else failures + 1
            yield
