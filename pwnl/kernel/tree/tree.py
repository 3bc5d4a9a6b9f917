"""Spatial branch and bound (Falk and Soland, 1969) on the convex hulls of the blocks.

At each node: propagate bounds, solve the LP relaxation, look for a feasible point, tighten the
domain, and then branch or prune. This is relax-fix-and-exclude in a single search tree, where
branching does the excluding.
"""

from collections.abc import Callable

import cython
import numpy as np

from pwnl import limits
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.domain.propagation import Propagator
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.kernel.model.numbers import Numbers
from pwnl.kernel.model.program import Program
from pwnl.kernel.relax.relaxation import Relaxation
from pwnl.kernel.relax.tightening import Tightener
from pwnl.kernel.tree.branching import Brancher
from pwnl.kernel.tree.heuristics import Heuristics
from pwnl.kernel.tree.nodes import OpenNodes
from pwnl.kernel.tree.records import Records
from pwnl.kernel.tree.trace import Trace

if not cython.compiled:
    from numpy import inf, isfinite

    from pwnl.kernel.domain.propagation import ROOT_ROUNDS
    from pwnl.kernel.model.rows import INTEGRALITY

# What a trace holds in place of a branch.
CLOSED = -1  # The node was pruned.
ABANDONED = -2  # No branch was found, so the node's bound goes on limiting the tree's.
OUTCOMES = {"closed": CLOSED, "abandoned": ABANDONED}
_MOST_ROUNDS = 20  # how often a node is relaxed again before it is branched on
_WORTH_A_ROUND = 0.3  # the share of the gap that the last round must have closed
_WORTH_SHARING = 0.25  # the share of the gap for which a linking variable must be to blame
_WIDEST_GAP = 0.1  # the cap on a node's gap, as a share of its bound, when the cutoff is far off
_LARGEST_GAIN = 0.1  # the cap on a gain that pseudocosts record, as a share of the parent's bound
_MOST_BLIND_BRANCHES = 1000  # in one search: branches that are made without the LP's guidance
_FAINTLY_FRACTIONAL = 1e-13  # the integrality tolerance when no other branch is found
_PLUNGE = 0.25  # A child is taken at once while its bound is in this best share of the gap.
_BYTES_PER_COLUMN = 150  # of the LP


class Tree:
    """A branch-and-bound search that can be paused, and restarted with another cost.

    Call `restart`, and then `run` until it returns True. Once its nodes take more bytes than
    `memory_limit`, it searches depth first, which stores next to nothing more.
    """

    @cython.annotation_typing(True)
    def __init__(self, program: Program, check_time: Callable[[], None]) -> None:
        self.counter = WorkCounter(check_time)
        self.incumbent = Incumbent(program.width)
        self.domain = Domain(program, self.counter)
        self.propagator = Propagator(self.domain)
        self.relaxation = Relaxation(self.domain)
        self.tightener = Tightener(self.relaxation)
        self.brancher = Brancher(self.domain, self.relaxation.mixtures)
        self.records = Records(self.relaxation, self.brancher)
        self._nodes = OpenNodes()
        self.heuristics = Heuristics(self.propagator, self.relaxation, self.records, self.incumbent)
        self.trace = Trace(self.domain)
        self._root = -1
        self._is_rooted = False
        self._is_plain = False
        self._excluded = -inf
        self._bound = inf
        self.memory_limit = float(limits.KEPT_BYTES)
        self._most_stored = 0.0

    def switch_off_extras(self) -> None:
        """Use textbook branch and bound: best bound first, with no tightening and no dives."""
        self._is_plain = True
        self.relaxation.accuracy = 0.0
        self.propagator.narrows = self.relaxation.hull.shrinks_big_ms = False
        self.heuristics.dives = False

    def take(self, numbers: Numbers) -> None:
        """Load the numbers of another program of the same shape, and discard the open nodes.

        A record is valid only while the program that it was saved for is loaded.
        """
        self._close_all()
        if self._root >= 0:
            self.records.release(self._root)
        self._root = -1
        self._is_rooted = False
        self.relaxation.frame = -1
        self._most_stored = 0.0
        numbers.put_into(self.domain.program)
        self.domain.conditions.weigh()

    def restart(self, is_rough: bool) -> bool:
        """Open the root, at the program's present cost. Return whether it may be feasible.

        The program's bounds may have tightened since the first call. With `is_rough`, the
        heuristics settle for less precise points, and dive later.
        """
        with np.errstate(all="ignore"), cython.nogil:
            self._restart(is_rough)
        return self._nodes.count() > 0

    def run(self, steps: float, work: float, pause_after: float) -> bool:
        """Search for up to `steps` nodes or `work`. Return whether the search is finished.

        It is finished when the gap has closed or no node is left. While a trace is being filled, a
        better point ends the run too. After `pause_after` units of work, a large root or a long
        dive is left unfinished, for the next run.
        """
        self.heuristics.pause_at = self.counter.work + pause_after
        with np.errstate(all="ignore"), cython.nogil:
            self._run(self.steps + steps, self.counter.work + work)
        return not self.is_open()

    def relax(self) -> float:
        """Solve the root's relaxation, without a search, and return its bound."""
        with np.errstate(all="ignore"), cython.nogil:
            bound = self.relaxation.solve(inf)
        return bound

    def dive(self) -> bool:
        """Dive from the point that `relax` found. Return whether the incumbent has improved."""
        with np.errstate(all="ignore"), cython.nogil:
            has_point = self.heuristics.dive(0, False)
        return has_point

    def memory(self) -> float:
        """Return about how many bytes it has taken for its LP and its nodes."""
        stored = max(self._most_stored, self.records.memory())
        return stored + _BYTES_PER_COLUMN * self.relaxation.hull.matrix.columns

    def narrow(self, cutoff: float) -> bool:
        """Tighten the present domain by propagation. Return whether it may still beat `cutoff`."""
        with np.errstate(all="ignore"):
            return self.propagator.tighten(cutoff, ROOT_ROUNDS)

    def bound(self) -> float:
        """Return the global lower bound.

        It is valid at every moment, since a limit or Ctrl-C can interrupt the search at any time.
        """
        return min(self._nodes.bound(), self._excluded, self._bound)

    def _close_all(self) -> None:
        self._excluded = -inf
        self.heuristics.end_dive()
        while self._nodes.count() > 0:
            self.records.release(self._nodes.pop() >> 1)

    def _restart(self, is_rough: bool) -> None:
        self._close_all()
        self.steps = self._blind_branches = 0
        self._is_paused = False
        if not self._is_rooted and self.propagator.root():
            if self.records.count() == 0:
                self.relaxation.frames = 0
            self.relaxation.rescale()
            self._root = self.records.save(1)
        self._is_rooted = True
        if self._root >= 0:
            self.records.restore(self._root)
            self.relaxation.frames = self.relaxation.frame + 1
            self.relaxation.hull.scales.fit_cost()
            self.heuristics.restart(is_rough)
            is_narrower = self.domain.confine(self.domain.program.lower, self.domain.program.upper)
            self.domain.show("a node", 0.0)
            if not is_narrower or self.propagator.tighten(inf, ROOT_ROUNDS):
                self._nodes.push_next(2 * self.records.save(1), -inf)
        self._excluded = self._bound = inf

    def is_open(self) -> bool:
        """Return whether an open node may still beat the cutoff."""
        return max(self._nodes.bound(), self.incumbent.bound) < self.incumbent.cutoff

    def _run(self, last_step: float, last_work: float) -> None:
        objective = self.incumbent.objective
        while self.is_open() and self.steps < last_step and self.counter.work < last_work:
            if not self._visit() or (self.trace.count > 0 and self.incumbent.objective < objective):
                break

    def _visit(self) -> bool:
        """Process the next open node. Return False if it was paused and is open again."""
        node = self._nodes.pop()
        self._bound = self._nodes.popped_bound
        self._is_child = self.steps > 0
        self._is_upper = node & 1
        self._has_x = False
        self._has_own_frame = False
        self.records.restore(node >> 1)
        self.records.release(node >> 1)
        if not self._is_paused:
            self.trace.note_parent(self.brancher.step() if self._is_child else 0.0, self._is_upper)
        if self._is_child and not self._is_paused:
            self.domain.show("a parent", 0.0)
            self.brancher.apply(self._is_upper)
            self.domain.show("a branch", self._is_upper)
        self.trace.note_region(self.relaxation.x, False)
        self.steps += 1
        has_branch = self._explore()
        self._is_paused = not has_branch and self.relaxation.is_paused and not self._is_closed()
        if self._is_paused:
            self._nodes.push_next(2 * self.records.save(1), self._bound)
            self.steps = self.steps - 1
            self._bound = inf
            return False
        self.heuristics.end_dive()
        if has_branch:
            place = self.brancher.place()
            self._open_children()
        else:
            self._excluded = min(self._excluded, self._bound)
            place = CLOSED if self._is_closed() else ABANDONED
        relaxed = self._bound
        self._bound = inf
        self.incumbent.bound = max(
            self.incumbent.bound, min(self.bound(), self.incumbent.objective)
        )
        self.trace.add(
            self.incumbent.bound, self.incumbent.objective, relaxed, place, self.brancher.at()
        )
        return True

    def _is_closed(self) -> bool:
        return self._bound >= self.incumbent.cutoff

    def _explore(self) -> bool:
        """Relax and tighten while that pays. Return whether there is a branch."""
        for round_ in range(_MOST_ROUNDS + 1):
            before = self._bound
            has_rounds = round_ < _MOST_ROUNDS
            self._relax(round_ == 0 and not self._is_paused and not self._is_plain)
            needs_search = not (self._is_plain and self._offer_relaxed_point())
            if self._is_closed() or self.relaxation.is_paused:
                return False
            if self.relaxation.is_solved:
                fractional = self.brancher.count_fractional(self.relaxation.x, INTEGRALITY)
                if has_rounds and self.heuristics.is_dive_due(self.steps, fractional):
                    self.heuristics.dive(self.steps, True)
                    if self.heuristics.is_diving():
                        self.relaxation.is_paused = True
                        return False
                    continue
                needs_search &= fractional == 0
                improved = needs_search and self.heuristics.descend_if_due(self.steps)
                if self._is_closed():
                    return False
                if (self._tighten(self._bound - before, round_ == 0) or improved) and has_rounds:
                    continue
                if self._choose_branch():
                    return not self._is_closed()
            if not has_rounds or not self._retry():
                break
        return not self._is_closed() and self._last_resort()

    def _offer_relaxed_point(self) -> bool:
        """Offer the LP's point as a plan, as the textbook does. Return whether it is feasible."""
        return (
            self._bound < inf
            and self.relaxation.is_solved
            and self.brancher.count_fractional(self.relaxation.x, INTEGRALITY) == 0
            and self.heuristics.offer_relaxed_point()
        )

    def _relax(self, learns: bool) -> None:
        """Propagate and solve the node's LP. If `learns`, record the gain in the pseudocosts."""
        parent = self._bound
        bound = inf
        cutoff = inf if self._is_plain else self.incumbent.cutoff
        if not self._is_closed():
            self._excluded = min(self._excluded, cutoff)  # Propagation drops what is worse.
            rounds = ROOT_ROUNDS if self._is_child and self.brancher.is_on_shared() else 2
            if self.propagator.tighten(cutoff, rounds):
                if self.relaxation.hull.is_too_coarse():
                    self._rescale()
                self.relaxation.simplex.pause_at = (
                    inf if self._is_child else self.heuristics.pause_at
                )
                bound = self.relaxation.solve(cutoff)
                self.relaxation.simplex.pause_at = inf
                self._has_x |= self.relaxation.is_solved
                self.trace.note_region(self.relaxation.x, self._has_x)
            if learns and self._is_child and isfinite(parent):
                reached = min(bound, cutoff, parent + _LARGEST_GAIN * abs(parent))
                self.brancher.learn(self._is_upper, max(reached - parent, 0.0))
            self._bound = max(parent, bound)
            if not self._is_child:
                self.incumbent.bound = max(
                    self.incumbent.bound, min(self.bound(), self.incumbent.objective)
                )

    def _tighten(self, gain: float, is_first: bool) -> bool:
        """Tighten by reduced costs, and clip patches. Return whether to relax again first."""
        if self._is_plain:
            return False
        cutoff = self.incumbent.cutoff
        gap = min(cutoff - self._bound, _WIDEST_GAP * abs(self._bound))
        self._excluded = min(self._excluded, cutoff)
        is_cut = self.tightener.cut_by_reduced_costs(cutoff)
        if self.tightener.clip(gap):
            return is_first or gain > _WORTH_A_ROUND * gap
        # The children get the cuts anyway, so those alone pay only at the root.
        return is_cut and not self._is_child and gain > _WORTH_A_ROUND * gap

    def _choose_branch(self) -> bool:
        gap = min(self.incumbent.cutoff - self._bound, _WIDEST_GAP * abs(self._bound))
        if self.brancher.choose_shared(self.relaxation.x, _WORTH_SHARING * gap):
            return True
        if self.brancher.choose_integer(self.relaxation.x, INTEGRALITY):
            return True
        if not (
            self.brancher.choose_by_the_book() if self._is_plain else self.brancher.choose_input()
        ):
            return False
        if not self._is_plain:
            self.heuristics.polish_if_promising(self._bound, self.brancher.total_size)
        return True

    def _retry(self) -> bool:
        """Try the relaxed point, or else rescale the LP. Return whether to relax again.

        This is for a node that is still open although its relaxation offers no branch.
        """
        if self.relaxation.is_solved and self.heuristics.descend(self.relaxation.x, True):
            return True
        if self._has_own_frame:
            return False
        self._rescale()
        return True

    def _rescale(self) -> None:
        self.relaxation.rescale()
        self._has_own_frame = True

    def _last_resort(self) -> bool:
        """Find a branch for a node that the LP cannot resolve. With none, its bound stays."""
        if self._has_x and self.brancher.choose_integer(self.relaxation.x, _FAINTLY_FRACTIONAL):
            return True
        self._blind_branches += 1
        if self._blind_branches > _MOST_BLIND_BRANCHES:
            return False
        return self.brancher.choose_blindly(self.relaxation.x)

    def _open_children(self) -> None:
        """Queue both children, and plunge into the preferred one if its bound is good enough."""
        self.brancher.set_step(self.steps)
        record = self.records.save(2)
        best = self._nodes.bound()
        first = 2 * record + (1 if self.brancher.upper_first() and not self._is_plain else 0)
        self._most_stored = max(self._most_stored, self.records.memory())
        if self.records.memory() > self.memory_limit:
            self._nodes.push_next(first ^ 1, self._bound)
            self._nodes.push_next(first, self._bound)
        elif self._is_plain:
            self._nodes.push(first, self._bound)
            self._nodes.push(first ^ 1, self._bound)
        else:
            self._nodes.push(first ^ 1, self._bound)
            if self._bound <= best or self._bound - best <= _PLUNGE * (
                self.incumbent.cutoff - best
            ):
                self._nodes.push_next(first, self._bound)
            else:
                self._nodes.push(first, self._bound)
