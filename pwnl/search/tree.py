"""Relax, fix and exclude in one search tree."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from pwnl.problem import Box, Cell, Problem
from pwnl.relax.domain import Domain, Propagator
from pwnl.relax.intervals import INTEGRALITY, Infeasible
from pwnl.relax.master import Master, Relaxed, P, STATS
from pwnl.relax.probing import probe
from pwnl.relax.prices import Prices
from pwnl.search.branching import Branch, Pseudocosts, block_branches, integer_branches
from pwnl.search.state import Search


@dataclass(eq=False)
class Node:
    bound: float
    parent: Domain
    master: Master
    hint: Prices | None = None
    branch: Branch | None = None
    upper: bool = False
    depth: int = 0


def search_tree(problem: Problem, search: Search) -> float:
    return _Tree(problem, search).run()


class _Tree:
    def __init__(self, problem: Problem, search: Search) -> None:
        self.problem, self.search = problem, search
        self.propagator = Propagator(problem, search.check_time)
        self.pseudocosts = Pseudocosts()
        self.open: list = []
        self.order = itertools.count()
        self.excluded = math.inf
        self.next_descent, self.descent_wait = 0, 1

    def run(self) -> float:
        search = self.search
        domain = self.propagator.root()
        self.propagator.tighten(domain, math.inf, rounds=10)
        master = Master(self.problem, domain, search.check_time)
        self.scaling = master.scaling
        node = Node(-math.inf, domain, master)
        restarts = 0
        while node is not None:
            search.begin_iteration()
            children = self.explore(node)
            for child in children[1:]:
                self.push(child)
            node = self.next(children[0] if children else None)
            if node and search.x is not None and restarts < P("RESTART", 0):
                restarts += 1
                low = min([node.bound, *(b for b, *_ in self.open[:1])])
                self.open = []
                node = Node(low, domain, master)
            bound = min(self.excluded, self.open[0][0] if self.open else math.inf, node.bound if node else math.inf)
            search.raise_bound(bound)
            search.record("branch" if children else "exclude", bound)
        return bound

    def push(self, node):
        heapq.heappush(self.open, (node.bound, -next(self.order), node))

    def next(self, child):
        cutoff = self.search.cutoff
        if child is not None:
            best = self.open[0][0] if self.open else child.bound
            if child.bound < cutoff and (cutoff == math.inf or child.bound <= best + P("PLUNGE", 0.5) * (cutoff - best)):
                return child
            self.push(child)
        if self.open and self.open[0][0] < cutoff:
            return heapq.heappop(self.open)[2]
        return None

    def refine(self, domain, relaxed, cutoff):
        conditions = None
        total = 0.0
        room = min(cutoff - relaxed.bound, 0.01 * abs(relaxed.bound))
        for index, mixture in relaxed.mixtures.items():
            if len(mixture.weights) < 2:
                continue
            patches = domain.patches[index]
            if not len(patches):
                continue
            conditions = conditions or self.propagator.conditions(domain, cutoff)
            weights, limits = conditions[index]
            k = 2 * len(patches.points)
            if not P("REFB", 0):
                weights, limits = weights[k:], limits[k:]
            if not len(limits):
                continue
            size = abs(weights) @ relaxed_scale(self, patches.block)
            excess = (weights @ mixture.points - limits[:, None]) / size[:, None]
            if excess.max() < P("REFX", 1e-4):
                continue
            block = patches.block
            error, _ = mixture.errors(block)
            w = relaxed.prices.weights[index]
            if abs(w[block.dimension:]) @ abs(error) < P("REFE", 0.02) * room:
                continue
            costs = (w @ patches.points)
            per = costs[patches.corners].min(axis=0)
            n = int(P("REFN", 12))
            chosen = np.zeros(len(per), bool)
            chosen[np.argsort(per)[:n]] = True
            domain.patches[index] = patches.halved(chosen)
            domain.cut_below[self.propagator._first[index]] = np.inf
            total += 1
        return total

    def explore(self, node: Node) -> list[Node]:
        search, problem = self.search, self.problem
        domain = node.branch.side(node.parent, node.upper) if node.branch else node.parent
        bound, hint = node.bound, node.hint
        descended = False
        survived = {}
        for round_ in itertools.count():
            cutoff = search.cutoff
            try:
                self.propagator.tighten(domain, cutoff, int(P("PROP", 2)))
                relaxed = node.master.solve(domain, cutoff, hint)
            except Infeasible:
                relaxed = Relaxed(math.inf)
            self.excluded = min(self.excluded, cutoff)
            if round_ == 0 and node.branch:
                gain = min(relaxed.bound, cutoff, node.bound + 0.1 * abs(node.bound)) - node.bound
                self.pseudocosts.learn(node.branch, node.upper, max(gain, 0.0))
            gain, bound = relaxed.bound - bound, max(bound, relaxed.bound)
            if bound >= cutoff:
                return []
            assert relaxed.x is not None
            hint = relaxed.prices
            branches = integer_branches(problem, relaxed, INTEGRALITY)
            improved = False
            if not branches and not descended and len(search.history) >= self.next_descent:
                descended = True
                STATS["desc"] = STATS.get("desc", 0) + 1
                improved = search.descend(problem, node.master.scaling, relaxed.x)
                self.descent_wait = 1 if improved else min(self.descent_wait * P("DW", 1.5), 100 if search.x is not None else 5)
                self.next_descent = len(search.history) + self.descent_wait
                cutoff = search.cutoff
                if bound >= cutoff:
                    self.excluded = min(self.excluded, bound)
                    return []
            changed = hint.tighten(domain, cutoff)
            self.excluded = min(self.excluded, cutoff)
            if P("REF", 1):
                changed |= bool(self.refine(domain, relaxed, cutoff))
            room = min(cutoff - bound, 0.01 * abs(bound))
            if node.depth <= P("PDEPTH", 0) and round_ < P("PROUNDS", 10) and all(len(p) or domain.upper[p.block.switch] == 0 for p in domain.patches):
                if improved: survived.clear()
                if probe(node.master, domain, relaxed, cutoff, block_branches(problem, node.master.scaling, relaxed), survived):
                    if P("TRACE3", 0): print("probed", round_, bound, search.objective, f"{search.seconds:.2f}", STATS, [len(p) for p in domain.patches])
                    continue
            if improved or changed and (gain > P("AGAIN", 0.3) * room if round_ else P("FIRST", 1) or not node.branch) and round_ < 20:
                continue
            branches = branches or block_branches(problem, node.master.scaling, relaxed)
            if not branches:
                if search.descend(problem, node.master.scaling, relaxed.x):
                    continue
                print("stuck", bound, cutoff)
                self.excluded = min(self.excluded, bound)
                return []
            break
        branch = max(branches, key=self.pseudocosts.score)
        return [
            Node(bound, domain, node.master, hint, branch, upper, node.depth + 1)
            for upper in (branch.upper_first, not branch.upper_first)
        ]

def relaxed_scale(tree, block):
    return tree.scaling.scale[block.columns]
