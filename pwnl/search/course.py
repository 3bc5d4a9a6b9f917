"""Which methods search a problem, and in what order. The tree finishes whatever the others leave.

`auto` starts the tree, and changes course when doubling its nodes no longer closes much of the gap.
Its measures are nodes and gaps, never seconds, so the same model always takes the same course.
The other methods load only when they are taken, which keeps a small model's first solve short.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from pwnl import markup
from pwnl.block import Box
from pwnl.presolve.intervals import Infeasible
from pwnl.problem import Problem
from pwnl.search.clock import Stop
from pwnl.search.state import Search
from pwnl.search.tree.walk import Tree

if TYPE_CHECKING:
    from pwnl.search.parts.rounds import Parts

_FEW_INTEGERS = 12  # A linear model with more needs a MILP solver's cuts and heuristics.
_FEW_BLOCKS, _MANY_BLOCKS = 6, 100  # No fewer are split; no more are tried in one tree first.
_FIRST_NODES, _NODES_BEFORE_PARTS, _NODES_BEFORE_MILP = 8, 64, 64
_MANY_PARTS = 12  # So many under shared limits alone leave their prices little gap.
_NEAR, _NODES_WHEN_NEAR = 0.015, 512  # A tree within this gap gets more nodes before others.
_STALLED = 0.8  # of the gap that was left after half as many nodes, or some rounds ago
_STALLED_ON_FORMULAS = 0.5  # With no table, a global solver can take the model as one cell.
_PATIENCE, _PATIENCE_WITH_MERGES = 3, 8  # rounds


class Course:
    def __init__(self, stated: Problem, problem: Problem, implied: Box, search: Search) -> None:
        self._stated, self._problem, self._implied = stated, problem, implied
        self._search, self._journal = search, search.journal

    def run(self) -> None:
        options = self._search.options
        if options.method == "auto":
            self._choose()
        elif options.method == "milp":
            self._run_milp()
        elif options.method == "parts":
            self._run_parts()
        if self._is_open():
            if self._journal.method == "milp":
                self._search.begin_step()
                self._journal.note(
                    "the MILP method could not finish the proof, so the tree took over"
                )
            if self._journal.method == "parts":
                self._journal.note("no more than one part was left, so the tree took over")
            self._journal.method = "tree"
            self._tree.run()

    def _choose(self) -> None:
        problem, options = self._problem, self._search.options
        integers = int((problem.integer & (problem.lower < problem.upper)).sum())
        if options.milp_solver or not options.refine or options.formulation:
            self._take("milp", "an option that only it has was set")
            self._run_milp()
        elif not problem.blocks and integers > _FEW_INTEGERS:
            self._take("milp", f"the model is linear, with {markup.count(integers, 'integer')}")
            self._run_milp()
        elif len(problem.blocks) > _MANY_BLOCKS and self._has_parts():
            self._take_parts()
        else:
            self._take("tree", "it closes most models soonest")
            self._follow_the_tree()

    def _follow_the_tree(self) -> None:
        nodes, gap, untried = _FIRST_NODES, math.inf, {"parts", "milp"}
        has_tables = any(stack.is_table for stack in self._problem.stacks)
        nodes_before_milp = _NODES_BEFORE_MILP * (4 if has_tables else 1)
        while untried and self._is_open() and not self._tree.run(nodes - self._tree.steps):
            before, gap = gap, self._search.objective - self._tree.bound
            has_stalled = not gap < (_STALLED if has_tables else _STALLED_ON_FORMULAS) * before
            has_had_its_turn = nodes >= _NODES_WHEN_NEAR // 2 or not self._is_near()
            if "milp" in untried and has_had_its_turn and self._is_exactly_a_milp():
                self._take("milp", "its tables have one axis each, so the model is exactly a MILP")
                return self._run_milp()
            if "parts" in untried and self._parts_are_due(nodes, has_stalled):
                untried.remove("parts")
                self._take_parts(gives_up=True)
            elif "milp" in untried and has_stalled and nodes >= nodes_before_milp:
                untried.remove("milp")
                self._take("milp", f"the tree stalled after {nodes} nodes")
                self._run_milp(gives_up=True)
            if self._journal.method != "tree" and self._is_open():
                self._take("tree", f'method="{self._journal.method}" stalled too')
            nodes *= 2

    def _parts_are_due(self, nodes: int, has_stalled: bool) -> bool:
        is_small = len(self._problem.blocks) < 2 * _FEW_BLOCKS
        if (is_small and nodes < _NODES_BEFORE_PARTS) or not self._has_parts():
            return False
        partition = self._parts.partition
        if not len(partition.links) or (partition.count >= _MANY_PARTS and not partition.ties):
            return True
        return has_stalled and nodes >= (
            _NODES_WHEN_NEAR if self._is_near() else _NODES_BEFORE_PARTS
        )

    def _take(self, method: str, reason: str) -> None:
        self._journal.method = method
        self._journal.note(f"auto chose {method}: {reason}")

    def _take_parts(self, gives_up: bool = False) -> None:
        partition = self._parts.partition
        links = markup.count(len(partition.links), "constraint")
        self._take("parts", f"the model falls into {partition.count:,} parts, linked by {links}")
        self._run_parts(gives_up)

    def _gap(self) -> float:
        return self._search.objective - self._search.bound

    def _is_near(self) -> bool:
        return self._gap() < _NEAR * abs(self._search.bound)

    def _is_open(self) -> bool:
        return self._search.bound < self._search.cutoff

    def _is_exactly_a_milp(self) -> bool:
        if any(stack.dimension > 1 for stack in self._problem.stacks):
            return False
        from pwnl.relax.milp.exact import is_exactly_a_milp

        return is_exactly_a_milp(self._problem)

    def _has_parts(self) -> bool:
        fewest = _FEW_BLOCKS if self._problem.table_magnitude.any() else 5 * _FEW_BLOCKS
        return len(self._problem.blocks) >= fewest and self._parts.are_loosely_linked()

    @functools.cached_property
    def _tree(self) -> Tree:
        return Tree(self._problem, self._search)

    @functools.cached_property
    def _parts(self) -> Parts:
        from pwnl.search.parts.rounds import Parts

        return Parts.of(self._problem, self._implied)

    def _run_parts(self, gives_up: bool = False) -> None:
        from pwnl.search.parts.rounds import search_parts

        # Parts that only shared limits link gain next to nothing by merging.
        partition = self._parts.partition
        is_field = len(partition.links) and not partition.ties
        patience = _PATIENCE if is_field else _PATIENCE_WITH_MERGES
        search_parts(self._parts, self._search, self._begin("parts", gives_up, patience))

    def _run_milp(self, gives_up: bool = False) -> None:
        from pwnl.search.milp.method import search_milp

        is_wanted = self._begin("milp", gives_up, _PATIENCE)
        search_milp(self._stated, self._problem, self._search, is_wanted, self._look_with_a_tree)

    def _look_with_a_tree(self, search: Search, nodes: int) -> None:
        """Look for a first point, or for one that refutes the bound."""
        inner = search.inner(search.check, gap=0.0, iteration_limit=nodes)
        inner.incumbent = search.incumbent
        wanted = math.inf if search.x is None else min(search.bound, search.objective)
        with contextlib.suppress(Stop, Infeasible):
            tree = Tree(self._problem, inner)
            while inner.objective >= wanted and not tree.run(1):
                pass
        if inner.x is not None and inner.objective < wanted:
            search.offer(inner.x)

    def _begin(self, method: str, gives_up: bool, patience: int) -> Callable[[], bool]:
        """Name the method, and return what it asks before each round: is it still wanted?"""
        self._journal.method = method
        gaps: list[float] = []

        def is_wanted() -> bool:
            gaps.append(self._gap())
            if not gives_up or len(gaps) <= patience:
                return True
            return gaps[-1] < _STALLED * gaps.pop(0)  # With no point yet, it has stalled too.

        return is_wanted
