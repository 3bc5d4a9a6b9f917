"""A part of the search space, and propagation between its bounds and its patches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pwnl.grid import Array
from pwnl.presolve.intervals import Infeasible, RowSweep, has_shrunk, settle
from pwnl.presolve.patches import Patches
from pwnl.problem import Block, Problem

_WORTH_A_CUT = 0.2  # the share of a condition's range that a new limit must take off
_WORTH_A_ROUND = 0.1


@dataclass(eq=False)
class Domain:
    """Bounds on every column, and for each block the patches that it may use while it is on."""

    lower: Array
    upper: Array
    patches: list[Patches]
    cut_below: Array  # per condition, the limit below which it is worth applying again

    def copy(self) -> Domain:
        return Domain(self.lower.copy(), self.upper.copy(), [*self.patches], self.cut_below.copy())

    def may_be_on(self, block: Block) -> bool:
        return bool(self.upper[block.switch] > 0)


class Propagator:
    """Tightens domains through rows and blocks, both ways.

    A block's conditions are its columns' bounds and the rows that touch it, with intervals for
    the rows' other columns. Each is weights @ point <= limit, and only the limit ever changes.
    """

    def __init__(self, problem: Problem, check_time: Callable[[], None]) -> None:
        self.problem, self._check_time = problem, check_time
        self._sweep = RowSweep(problem)
        self._list_conditions()
        blocks = problem.blocks
        self._columns = np.array([j for block in blocks for j in block.columns], dtype=np.intp)
        self._switches = np.array([b.switch for b in blocks for _ in b.columns], dtype=np.intp)
        self._off = np.array([value for block in blocks for value in block.off])
        self._block_switches = np.array([block.switch for block in blocks], dtype=np.intp)

    def root(self) -> Domain:
        """Return the whole problem's domain, tightened. May raise `Infeasible`."""
        problem = self.problem
        patches = []
        for block in problem.blocks:
            self._check_time()
            patches.append(Patches.of(block))
        unseen = np.full(len(self._source), np.inf)
        domain = Domain(problem.lower.copy(), problem.upper.copy(), patches, unseen)
        self.tighten(domain, np.inf, rounds=10)
        return domain

    def tighten(self, domain: Domain, cutoff: float, rounds: int) -> None:
        """Tighten in place, keeping every point below the cutoff. May raise `Infeasible`."""
        lower, upper = domain.lower, domain.upper
        self._bound_by_patches(domain)
        for _ in range(rounds):
            before = lower.copy(), upper.copy()
            self._sweep.tighten(lower, upper, cutoff)
            self._sweep.tighten(lower, upper, cutoff)
            if self.problem.blocks:
                limits = self._limits(domain, cutoff)
                due = np.logical_or.reduceat(limits < domain.cut_below, self._first[:-1])
                for index in np.flatnonzero(due & (upper[self._block_switches] > 0)).tolist():
                    self._check_time()
                    self._apply(domain, index, limits)
                self._bound_by_patches(domain)
            if not has_shrunk(lower, upper, before, _WORTH_A_ROUND):
                break

    def local_rows(self, domain: Domain) -> list[tuple[Array, Array]]:
        """Return each block's conditions other than its bounds, as weights and limits."""
        limits = self._limits(domain, np.inf)
        return [
            (weights[2 * weights.shape[1] :], limits[first + 2 * weights.shape[1] : end])
            for weights, first, end in zip(self._weights, self._first, self._first[1:])
        ]

    def replace(self, domain: Domain, index: int, patches: Patches) -> None:
        """Give a block new patches, to which all its conditions will be applied afresh."""
        domain.patches[index] = patches
        domain.cut_below[slice(*self._first[index : index + 2])] = np.inf

    def _apply(self, domain: Domain, index: int, limits: Array) -> None:
        own, weights = slice(*self._first[index : index + 2]), self._weights[index]
        if len(domain.patches[index]):
            domain.patches[index] = domain.patches[index].cut(weights, limits[own])
        if len(patches := domain.patches[index]):
            rows = weights[2 * len(patches.points) :] @ patches.points
            least = np.concatenate([patches.low, -patches.high, rows.min(axis=1)])
            reach = np.concatenate([patches.high, -patches.low, rows.max(axis=1)])
            reach = np.minimum(reach, limits[own])
            domain.cut_below[own] = reach - _WORTH_A_CUT * abs(reach - least)

    def _bound_by_patches(self, domain: Domain) -> None:
        lower, upper, columns, off = domain.lower, domain.upper, self._columns, self._off
        if len(columns):
            low = np.concatenate([patches.low for patches in domain.patches])
            high = np.concatenate([patches.high for patches in domain.patches])
            upper[self._switches[low > high]] = 0.0
            margin = 1e-12 * np.maximum(abs(lower[columns]), abs(upper[columns]))
            cannot_rest = (off < lower[columns] - margin) | (off > upper[columns] + margin)
            lower[self._switches[cannot_rest & (lower[self._switches] < 1)]] = 1.0
            if (lower > upper).any():
                raise Infeasible
            is_off, is_on = upper[self._switches] == 0, lower[self._switches] == 1
            # While a block may be off, a free column's NaN spreads here, and fmax passes it over.
            low = np.where(is_on, low, np.where(is_off, off, np.minimum(low, off)))
            high = np.where(is_on, high, np.where(is_off, off, np.maximum(high, off)))
            # Patches were cut leniently, so they may lie a rounding error beyond the bounds.
            margin = np.concatenate([patches.rounding for patches in domain.patches])
            np.fmax.at(lower, columns, low - margin * ~is_off)
            np.fmin.at(upper, columns, high + margin * ~is_off)
        settle(lower, upper, self.problem.integer)

    def _limits(self, domain: Domain, cutoff: float) -> Array:
        room, least, unbounded = self._sweep.slack(domain.lower, domain.upper, cutoff)
        room[self._sweep.rows.row[unbounded]] = np.inf
        limits = np.concatenate([room, domain.upper, -domain.lower, [0.0]])[self._source]
        own = np.bincount(self._own_condition, least[self._own_entry], len(limits))
        return limits + own - self._switch_terms

    def _list_conditions(self) -> None:
        rows, width = self._sweep.rows, len(self.problem.names)
        by_column = np.argsort(rows.column, kind="stable")
        starts = rows.column[by_column].searchsorted(np.arange(width + 1))
        self._weights: list[Array] = []
        source: list[int] = []
        switch_terms, own_condition, own_entry = [], [], []
        for block in self.problem.blocks:
            self._check_time()
            columns = block.columns.tolist()
            touching: dict[int, list[int]] = {}
            for column in {*columns, block.switch}:
                for entry in by_column[starts[column] : starts[column + 1]].tolist():
                    touching.setdefault(int(rows.row[entry]), []).append(entry)
            unit = np.eye(len(columns))
            # Where a limit comes from: a row, an upper bound, a lower bound, or the constant 0.
            weights, sources = [*unit, *-unit], [len(rows) + j for j in columns]
            sources += [j + width for j in sources]
            for position, column in enumerate(columns):
                if (first := columns.index(column)) != position:
                    weights += [unit[first] - unit[position], unit[position] - unit[first]]
                    sources += [len(rows) + 2 * width] * 2
            switch_terms += [0.0] * len(sources)
            for row, entries in sorted(touching.items()):
                if len(entries) < 2:
                    continue  # The column's bound says the same.
                terms = dict(zip(rows.column[entries].tolist(), rows.coefficient[entries]))
                switch_terms.append(terms.pop(block.switch, 0.0))
                weights.append(sum(a * unit[columns.index(j)] for j, a in terms.items()))
                own_condition += [len(source) + len(sources)] * len(entries)
                own_entry += entries
                sources.append(row)
            source += sources
            self._weights.append(np.array(weights))
        self._first = np.cumsum([0, *map(len, self._weights)])
        self._source, self._switch_terms = np.array(source, np.intp), np.array(switch_terms)
        self._own_condition = np.array(own_condition, np.intp)
        self._own_entry = np.array(own_entry, np.intp)
