"""The forward and backward passes of the dynamic programme over transition pieces.

At each stage, a pass refines the pieces on the cheapest paths. Then it fits the value-function cuts
at the next boundary, halves the state intervals in which one cut is too inexact, and drops the
pieces and states that cannot beat the cutoff.
"""

import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from pwnl import limits
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.benders.stage import Stage
from pwnl.search.benders.workspace import Workspace
from pwnl.search.ledger import Account

BACKWARD, FORWARD = 0, 1  # also the side of a stage where a pass writes its cuts: before or after


Value = TypeVar("Value")


class Aim(NamedTuple):
    """The accuracy and the effort of a pass. Paths that cost more are treated less accurately."""

    cutoff: float  # pieces and states are dropped if every path through them costs this much
    tolerance: float  # the error allowed in one stage's cost, on the cheapest path
    slack: float  # added to the tolerance for each unit that a path costs more than the cheapest
    probes: int  # extra probes for one stage, once its best piece is accurate
    intervals: int  # the most state intervals at one boundary


class Passes:
    """Runs the passes over a chain. The subclass fills in `stages` and `intervals`."""

    def __init__(self, count: int, margin: float, account: Account) -> None:
        """Divide `count` stages among workspaces. States within `margin` count as equal."""
        self.margin = margin
        self._account = account
        workspaces = (
            min(
                max(count // tuning.BENDERS_STAGES_PER_WORKSPACE, 2), tuning.BENDERS_MOST_WORKSPACES
            )
            // 2
            * 2
        )
        ends = [count * workspace // workspaces for workspace in range(workspaces + 1)]
        self.workspaces = [
            Workspace(range(*pair), account.clock.check) for pair in itertools.pairwise(ends)
        ]
        self.stages: list[Stage] = []
        # By boundary, from before the first stage to after the last.
        self.intervals: list[Intervals] = []
        self.cuts_are_valid = False  # whether the cuts lie under the true costs
        self._is_evicting = False  # whether the costliest pieces give up their nodes

    def sweep(self, aim: Aim) -> Pausable:
        """Make a forward pass and a backward pass, in parallel.

        Until the two have crossed in the middle, each looks ahead by the old cuts. If those are not
        valid bounds, as after a change of slopes or costs, nothing is dropped until then.
        The middle step runs alone, since both passes would touch the same boundary there.
        """
        count = len(self.stages)
        middle = len(self.stages) // 2
        forward = [(number, FORWARD) for number in range(count)]
        backward = [(number, BACKWARD) for number in reversed(range(count))]
        first = aim if self.cuts_are_valid else aim._replace(cutoff=math.inf)
        for phase_aim, runs in (
            (first, [forward[: middle - 1], backward[: count - middle]]),
            (first, [forward[middle - 1 : middle]]),
            (aim, [forward[middle:], backward[count - middle :]]),
        ):
            yield from self._side_by_side(runs, self._stepper(phase_aim))
        self.cuts_are_valid = True

    def least(self) -> float:
        """Return the last sweep's bound on the sum of the stages' costs."""
        return float(max(self.intervals[0].least(BACKWARD), self.intervals[-1].least(FORWARD)))

    def set_usual_price(self, price: float) -> None:
        """Set the typical cost of a unit of the state, which limits how steep a cut may be."""
        for workspace in self.workspaces:
            workspace.fitter.price = price

    def _side_by_side(
        self, runs: list[list[tuple[int, int]]], step: Callable[[int, int], Value]
    ) -> Generator[None, None, list[Value]]:
        """Call `step(stage, side)` along each run, and return the values, one run after another.

        The runs go in parallel, so no two of them may share a workspace.
        """
        values: list[list[Value]] = [[] for _ in runs]

        def go_on(run: int) -> float:
            """Take a run's next steps, for its share of the work. Return their work."""
            work = 0.0
            while work < tuning.BENDERS_WORK_BETWEEN_PAUSES / len(unfinished) and len(
                values[run]
            ) < len(runs[run]):
                self._account.clock.check()
                number, side = runs[run][len(values[run])]
                values[run].append(step(number, side))
                work += self.stages[number].new_work() + tuning.BENDERS_STAGE_WORK
            return work

        while unfinished := [k for k, run in enumerate(runs) if len(values[k]) < len(run)]:
            node_bytes = sum(workspace.memory() for workspace in self.workspaces)
            self._is_evicting = node_bytes > tuning.BENDERS_NODE_MEMORY_SHARE * limits.KEPT_BYTES
            self._account.spend(sum(self._account.threads.map(go_on, unfinished)))
            yield
        return list(itertools.chain(*values))

    def _stepper(self, aim: Aim) -> Callable[[int, int], None]:
        """Return the step of a pass: refine a stage's pieces, then fit the cuts on one side."""

        def step(number: int, side: int) -> None:
            best = self._refine(number, side, aim)
            fitter = self.stages[number].workspace.fitter
            fitter.refit(best, aim.tolerance, aim.slack, aim.intervals, aim.cutoff)

        return step

    def _aimed(self, number: int, side: int) -> Sweeper:
        """Return the stage's sweeper, set up with the intervals on `side` as its near ones."""
        stage = self.stages[number]
        near = self.intervals[number + side]
        far = self.intervals[number + 1 - side]
        stage.workspace.sweeper.aim(stage.cover.pieces, near, far, side, self.margin)
        return stage.workspace.sweeper

    def _refine(self, number: int, side: int, aim: Aim) -> float:
        """Refine a stage's pieces, and return the cost of the cheapest path through the stage."""
        sweeper = self._aimed(number, side)
        cover = self.stages[number].cover
        best = float(cover.refine(sweeper, aim.cutoff, aim.tolerance, aim.slack, aim.probes))
        if self._is_evicting:
            cover.evict_the_dearest(best)
        return best
