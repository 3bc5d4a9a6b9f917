"""Dynamic programming over a chain's moves and cells, by a pass from each end.

A pass goes from stage to stage. At each it mends the moves on the cheapest paths, then fits the
next cut's lines, halves the cells whose lines lose much, and drops what passes the cutoff.
"""

import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from pwnl import limits
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.search.algorithm import Pausable
from pwnl.search.benders.stage import Stage
from pwnl.search.benders.workspace import Workspace
from pwnl.search.ledger import Account

BACKWARD, FORWARD = 0, 1  # as the side of a stage on which a pass writes its lines
STAGE_WORK = 1e4  # what Python spends on a stage in a pass
_WORKSPACE, _MOST_WORKSPACES = 32, 16  # stages in one, if there are enough for two
_WORK_AT_ONCE = 2e8  # of all the threads between two pauses, at which they wait for each other
_OF_NODES = 1 / 3  # of a solve's memory limit: past that, the dearest moves forget their nodes

Value = TypeVar("Value")


class Aim(NamedTuple):
    """How fine a pass works. A path that costs more than the best may be rougher."""

    cutoff: float
    tolerance: float  # of one stage, on the best path
    slack: float  # what a unit of a path's regret adds to that
    probes: int  # for one stage, once its best move is right
    intervals: int  # the most at one cut


class Passes:
    """The caller adds the stages, each in its lane, and the cells."""

    def __init__(self, count: int, margin: float, account: Account) -> None:
        """States that lie within `margin` of each other count as equal."""
        self.margin, self._account = margin, account
        workspaces = min(max(count // _WORKSPACE, 2), _MOST_WORKSPACES) // 2 * 2
        ends = [count * workspace // workspaces for workspace in range(workspaces + 1)]
        self.workspaces = [
            Workspace(range(*pair), account.threads.check_time) for pair in itertools.pairwise(ends)
        ]
        self.stages: list[Stage] = []
        self.intervals: list[
            Intervals
        ] = []  # by cut, from before the first stage to after the last
        self.cuts_are_valid = False  # whether they lie under the true costs
        self._is_evicting = False  # whether the dearest moves give up their nodes

    def sweep(self, aim: Aim) -> Pausable:
        """Make both passes, side by side.

        Until they have crossed, each looks ahead by the old lines. If those do not hold, as mere
        prices do not, nothing may be dropped.
        """
        count, middle = len(self.stages), len(self.stages) // 2
        forward = [(number, FORWARD) for number in range(count)]
        backward = [(number, BACKWARD) for number in reversed(range(count))]
        first = aim if self.cuts_are_valid else aim._replace(cutoff=math.inf)
        for own, runs in (
            (first, [forward[: middle - 1], backward[: count - middle]]),
            (first, [forward[middle - 1 : middle]]),
            (aim, [forward[middle:], backward[count - middle :]]),
        ):
            yield from self._side_by_side(runs, self._stepper(own))
        self.cuts_are_valid = True

    def least(self) -> float:
        """Return the last sweep's bound on the sum of the stages' costs."""
        return float(max(self.intervals[0].least(BACKWARD), self.intervals[-1].least(FORWARD)))

    def set_usual_price(self, price: float) -> None:
        for workspace in self.workspaces:
            workspace.fitter.price = price

    def _side_by_side(
        self, runs: list[list[tuple[int, int]]], step: Callable[[int, int], Value]
    ) -> Generator[None, None, list[Value]]:
        """Take each run's steps, a stage and a side, in order. No two runs share a lane."""
        values: list[list[Value]] = [[] for _ in runs]

        def go_on(run: int) -> float:
            """Take a run's next steps, for its share of the work. Return their work."""
            work = 0.0
            while work < _WORK_AT_ONCE / len(unfinished) and len(values[run]) < len(runs[run]):
                self._account.threads.check_time()
                number, side = runs[run][len(values[run])]
                values[run].append(step(number, side))
                work += self.stages[number].new_work() + STAGE_WORK
            return work

        while unfinished := [k for k, run in enumerate(runs) if len(values[k]) < len(run)]:
            of_nodes = sum(workspace.memory() for workspace in self.workspaces)
            self._is_evicting = of_nodes > _OF_NODES * limits.KEPT_BYTES
            self._account.spend(sum(self._account.threads.map(go_on, unfinished)))
            yield
        return list(itertools.chain(*values))

    def _stepper(self, aim: Aim) -> Callable[[int, int], None]:
        def step(number: int, side: int) -> None:
            best, fitter = self._refine(number, side, aim), self.stages[number].workspace.fitter
            fitter.refit(best, aim.tolerance, aim.slack, aim.intervals, aim.cutoff)

        return step

    def _aimed(self, number: int, side: int) -> Sweeper:
        stage, near, far = (
            self.stages[number],
            self.intervals[number + side],
            self.intervals[number + 1 - side],
        )
        stage.workspace.sweeper.aim(stage.cover.pieces, near, far, side, self.margin)
        return stage.workspace.sweeper

    def _refine(self, number: int, side: int, aim: Aim) -> float:
        sweeper, cover = self._aimed(number, side), self.stages[number].cover
        best = float(cover.refine(sweeper, aim.cutoff, aim.tolerance, aim.slack, aim.probes))
        if self._is_evicting:
            cover.evict_the_dearest(best)
        return best
