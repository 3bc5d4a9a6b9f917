"""The MILP relaxation: a weight per grid point, and binaries that keep the weights together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwnl import grid, limits
from pwnl.errors import LimitError
from pwnl.grid import Array, Indices
from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.model.curves import triangles
from pwnl.kernel.relax.mixtures import Mixtures
from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.problem import Cell, Problem
from pwnl.lowered.scaling import Scaling
from pwnl.relax.milp.builder import Builder
from pwnl.relax.milp.formulations import FORMULATIONS
from pwnl.relax.milp.formulations.base import Formulation, Weight

Terms = dict[int, float]
_USED = 1e-9  # A smaller weight is the solver's rounding.
_TRIANGLES = 16  # the fewest triangles that enclose a curve


class WeightedPoints(NamedTuple):
    """The points that span a block's hull, and the MILP's weight column for each."""

    block: Block
    points: Array  # (the block's columns, points)
    weights: Indices  # each point's column in the MILP


@dataclass(frozen=True, eq=False)
class _Partition:
    """A column's range, cut into segments, for the block axes in `users`."""

    column: int
    edges: Array
    users: list[tuple[int, int]]
    formulation: Formulation


class Milp:
    """The relaxation of a problem, whose own columns come first.

    With no `splits`, every axis of every block is cut at all its breakpoints, as in the paper.
    Otherwise only the given columns are cut, at the given values, and all blocks that take a
    column share its binaries.
    """

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        formulation: str,
        splits: Mapping[int, Array] | None = None,
        check_time: Callable[[], None] = lambda: None,
    ) -> None:
        weights = sum(int(block.present.sum()) for block in problem.blocks)
        if weights > limits.MILP_WEIGHTS:
            raise LimitError(
                f"the MILP would have {weights:,} weights, and the limit is "
                f'{limits.MILP_WEIGHTS:,}. Use method="tree", which generates them as needed.'
            )
        lower, upper = scaling.scaled(problem.lower), scaling.scaled(problem.upper)
        self.problem = problem
        self.scaling = scaling
        self.builder = Builder(problem.names, lower, upper, problem.integer)
        self.is_exhausted = False  # whether the exclusions leave nothing
        self._formulation = FORMULATIONS[formulation]
        rows = scaling.rows
        for row, name in enumerate(problem.row_names):
            check_time()
            if terms := dict(rows.terms(row)):  # Propagation has checked the empty ones.
                self.builder.row(name, terms, rows.lower[row], rows.upper[row])
        self._hulls: list[WeightedPoints] = []
        self._partitions: list[_Partition] = []
        users: dict[int, list[tuple[int, int]]] = {}
        for index, block in enumerate(problem.blocks):
            check_time()
            self._hulls.append(self._add_hull(block if splits is None else _cut(block, splits)))
            for axis, column in enumerate(block.inputs.tolist()):
                if splits is None and block.is_table:
                    self._add_partition(column, block.axes[axis], [(index, axis)])
                    check_time()
                elif splits and column in splits:
                    users.setdefault(column, []).append((index, axis))
        for column, sharing in users.items():
            check_time()
            self._add_partition(column, (splits or {})[column], sharing)

    @property
    def is_mostly_weights(self) -> bool:
        """Whether the added columns outnumber the problem's own."""
        return self.builder.width > 2 * len(self.problem.names)

    def x(self, solution: Array) -> Array:
        """Return the problem's own columns, in its own units."""
        problem = self.problem
        x = self.scaling.unscaled(solution[: len(problem.names)])
        return np.clip(np.where(problem.integer, x.round(), x), problem.lower, problem.upper)

    def cell(self, solution: Array) -> Cell:
        """Return the cell that a solution's binaries select. On a breakpoint, weights are
        ambiguous.
        """
        problem = self.problem
        x = self.x(solution)
        boxes = {
            index: Box(*(ends[: block.dimension].copy() for ends in block.ranges))
            for index, block in enumerate(problem.blocks)
            if x[block.switch] > 0.5
        }
        for partition in self._partitions:
            segment = partition.formulation.chosen(solution)
            for index, axis in partition.users:
                if index in boxes:
                    low, high = boxes[index]
                    low[axis] = max(low[axis], partition.edges[segment])
                    high[axis] = min(high[axis], partition.edges[segment + 1])
        return Cell(problem, {j: x[j] for j in np.flatnonzero(problem.is_binary).tolist()}, boxes)

    def mixtures(self, solution: Array, domain: Domain) -> Mixtures:
        """Return the mixtures of the blocks that are on, which are those of a domain."""
        used = [(solution[hull.weights] > _USED).nonzero()[0] for hull in self._hulls]
        mixtures = Mixtures(domain, max(map(len, used), default=0))
        numbers = np.asarray(mixtures.numbers)
        for index, (hull, points) in enumerate(zip(self._hulls, used)):
            for point in points.tolist() if solution[hull.block.switch] > 0.5 else ():
                at = mixtures.add(index, solution[hull.weights[point]])
                numbers[at : at + len(hull.points)] = hull.points[:, point]
        return mixtures

    def binaries_at(self, x: Array) -> dict[int, float]:
        """Return the integer columns' values for a feasible point, as a start."""
        scaled = self.scaling.scaled(x).round()
        values = {j: float(scaled[j]) for j in np.flatnonzero(self.problem.integer).tolist()}
        for partition in self._partitions:
            formulation = partition.formulation
            segment = int(partition.edges[1:-1].searchsorted(x[partition.column]))
            is_on = x[formulation.total] > 0.5
            values |= {j: float(bit * is_on) for j, bit in formulation.code(segment).items()}
        return values

    def exclude(self, cell: Cell) -> None:
        """Add the no-good cut: a binary differs, or a table that is on leaves its box.

        General integers are no part of a cell: its subproblem leaves them free.
        """
        differences = [_mismatch({j: int(value) for j, value in cell.binaries.items()})]
        for partition in self._partitions:
            inside = np.ones(partition.formulation.segments, dtype=bool)
            users = [(index, axis) for index, axis in partition.users if index in cell.boxes]
            for index, axis in users:
                low, high = cell.boxes[index]
                ends = self.problem.blocks[index].axes[axis]
                edges = np.clip(partition.edges, ends[0], ends[-1])
                inside &= (edges[:-1] >= low[axis]) & (edges[1:] <= high[axis])
            if not inside.any():
                return  # Presolve has since taken the whole cell away.
            if not inside.all():
                differences.append(self._leaves(partition.formulation, np.flatnonzero(inside)))
        cut: Terms = {}
        for terms in differences:
            for column, coefficient in terms.items():
                cut[column] = cut.get(column, 0.0) + coefficient
        lower, upper = self.problem.lower, self.problem.upper
        self.is_exhausted |= len(differences) == 1 and all(
            lower[j] == upper[j] for j in cell.binaries
        )
        self.builder.row(f"exclude[{len(self.builder.row_names)}]", cut, 1.0, np.inf)

    def _leaves(self, formulation: Formulation, segments: Indices) -> Terms:
        """Return a sum that is 0 in the given segments, and can reach 1 in any other."""
        mismatches = [_mismatch(formulation.signature(k)) for k in segments.tolist()]
        if len(mismatches) == 1:
            return mismatches[0]
        (away,) = self.builder.weights("away", [self.builder.width])
        for terms in mismatches:
            self.builder.row("away", {**terms, away: -1.0}, 0.0, np.inf)
        return {away: 1.0}

    def _add_hull(self, block: Block) -> WeightedPoints:
        problem = self.problem
        builder = self.builder
        labels, points = _points(block)
        if problem.upper[block.switch] == 0:
            labels = labels[:0]
            points = points[:, :0]
        added = builder.weights(f"weight_{block.name}", labels)
        weights = np.arange(added.start, added.stop)
        builder.equal(f"sum_{block.name}", weights, [block.switch])
        for position, column in enumerate(block.columns.tolist()):
            off = block.off[position]
            lowest = (weights, points[position])
            if block.formulas and position >= len(block.columns) - block.formulas.count:
                highest = weights, points[position + block.formulas.count]
                self._add_link(block, column, off, lowest, sides=(0.0, np.inf))
                self._add_link(block, column, off, highest, sides=(-np.inf, 0.0))
            else:
                self._add_link(block, column, off, lowest)
        return WeightedPoints(block, points, weights)

    def _add_link(
        self,
        block: Block,
        column: int,
        off: float,
        mix: tuple[Indices, Array],
        base: float | None = None,
        sides: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Add the rows: column = weighted mean + (1 - switch) * its value, or its range, while off.

        With other `sides`, the column is only at least or at most that.
        """
        problem = self.problem
        offset = self.scaling.offset[column]
        scale = self.scaling.scale[column]
        cases = [(offset if problem.lower[block.switch] == 1 else off, *sides)]
        if np.isnan(cases[0][0]):
            cases = [(problem.lower[column], 0.0, np.inf), (problem.upper[column], -np.inf, 0.0)]
        for value, below, above in cases:
            if np.isfinite(value):
                rest = (value - offset) / scale
                terms = {column: 1.0}
                terms[block.switch] = terms.get(block.switch, 0.0) + rest
                if base is not None:  # `mix` then holds increments from `base`, and not points.
                    terms[block.switch] += (offset - base) / scale
                name = f"link_{problem.names[column]}"
                mean = (mix[0], ((offset if base is None else 0.0) - mix[1]) / scale)
                self.builder.row(name, terms, rest + below, rest + above, mean)

    def _add_partition(self, column: int, values: Array, users: list[tuple[int, int]]) -> None:
        blocks = [self._hulls[index].block for index, _ in users]
        axes = [block.axes[axis] for block, (_, axis) in zip(blocks, users)]
        cuts = grid.inside(values, min(axis[0] for axis in axes), max(axis[-1] for axis in axes))
        if not len(cuts):
            return
        switches = {block.switch for block in blocks}
        total = switches.pop() if len(switches) == 1 else ONE
        name = f"{self.problem.names[column]}_{len(self._partitions)}"
        formulation = self._formulation(self.builder, name, len(cuts) + 1, total)
        for number, (index, axis) in enumerate(users):
            block, points, weights = self._hulls[index]
            places = points[axis]
            columns = weights
            if block.switch != total:
                off_places, off_columns = self._add_off_weights(self._hulls[index], axis, cuts)
                places = np.r_[places, off_places]
                columns = np.append(columns, off_columns)
            marginals = self._add_marginals(f"{name}_{number}", cuts, places, columns)
            formulation.confine(f"sos_{name}_{number}", marginals)
        self._partitions.append(
            _Partition(column, np.r_[-np.inf, cuts, np.inf], users, formulation)
        )

    def _add_marginals(
        self, name: str, cuts: Array, places: Array, columns: Indices
    ) -> list[Weight]:
        """Sum the weights that lie on each cut, and those between each two."""
        slots = cuts.searchsorted(places) + cuts.searchsorted(places, side="right")
        order = np.argsort(slots, kind="stable")
        distinct, starts = np.unique(slots[order], return_index=True)
        marginals = []
        for slot, members in zip(distinct.tolist(), np.split(columns[order], starts[1:])):
            marginal = int(members[0])
            if len(members) > 1:
                (marginal,) = self.builder.weights(f"xi_{name}", [slot])
                self.builder.equal(f"marginal_{name}[{slot}]", members, [marginal])
            marginals.append(Weight(marginal, slot // 2, (slot + 1) // 2))
        return marginals

    def _add_off_weights(self, hull: WeightedPoints, axis: int, cuts: Array) -> tuple[Array, range]:
        """Give weights to where an input lies while its block is off, for shared binaries."""
        block = hull.block
        problem = self.problem
        column = int(block.inputs[axis])
        is_free = np.isnan(block.off[axis])
        places = np.r_[problem.lower[column], cuts, problem.upper[column]]
        places = places if is_free else block.off[[axis]]
        weights = self.builder.weights(f"off_{block.name}_{axis}", range(len(places)))
        self.builder.equal(f"off_{block.name}", [*weights, block.switch], [ONE])
        if is_free:
            everywhere = np.r_[hull.points[axis], places]
            scaled = (self.scaling.offset[column] - everywhere) / self.scaling.scale[column]
            terms = np.append(hull.weights, weights), scaled
            self.builder.row(f"link_{problem.names[column]}", {column: 1.0}, 0.0, 0.0, terms)
        return places, weights


def _points(block: Block) -> tuple[Indices, Array]:
    """Return a label for each point that spans the block's hull, and those points."""
    if block.function and len(block.axes[0]) > 1:
        axis = block.axes[0]
        pieces = -(-_TRIANGLES // (len(axis) - 1))
        axis = np.r_[np.linspace(axis[:-1], axis[1:], pieces, endpoint=False).T.ravel(), axis[-1]]
        corners = triangles(block.function.kind, block.function.parameter, axis)
        points = np.r_[corners[:, ::2].reshape(-1, 2), corners[-1:, 1]].T
        return np.arange(points.shape[1]), points
    present = np.flatnonzero(block.present)
    values = block.values.reshape(len(block.values), -1)[:, present]
    return present, np.vstack([grid.coordinates(block.axes, present), values])


def _cut(block: Block, splits: Mapping[int, Array]) -> Block:
    """Make a breakpoint of every split of the block's inputs."""
    return block.on_grid(
        [
            np.union1d(axis, grid.inside(splits[j], axis[0], axis[-1])) if j in splits else axis
            for axis, j in zip(block.axes, block.inputs.tolist())
        ]
    )


def _mismatch(values: Mapping[int, int]) -> Terms:
    """Return the number of binaries that differ from the given values."""
    terms = {column: 1.0 - 2 * value for column, value in values.items()}
    terms[ONE] = float(sum(values.values()))
    return terms
