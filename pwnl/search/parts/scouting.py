"""Cheap points for the master: one descent moves every part at once, at the same prices."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwnl.block import Box
from pwnl.grid import Array, Mask
from pwnl.problem import Rows
from pwnl.scaling import Scaling
from pwnl.search.local.descent import Descent
from pwnl.search.parts.part import Part
from pwnl.search.parts.partition import Partition

_SQUAD = 200  # blocks
_FEASIBLE = 1e-9  # in scaled units


class Scout:
    """An LP's time grows faster than its size, so the parts go in squads."""

    def __init__(self, partition: Partition, parts: Sequence[Part], scaling: Scaling) -> None:
        squads = (partition.sizes.cumsum() // _SQUAD).tolist()
        self._squads = [
            _Squad(partition, {index: parts[index] for index in members}, scaling)
            for _, members in itertools.groupby(range(len(parts)), squads.__getitem__)
        ]

    def explore(
        self, starts: Sequence[Array], cost: Array, steps: int, check_time: Callable[[], None]
    ) -> float:
        """Descend from a start for each part. Return what the new points save at this cost."""
        return sum(squad.explore(starts, cost, steps, check_time) for squad in self._squads)


class _Squad:
    """Some parts side by side, as one problem with no links."""

    def __init__(self, partition: Partition, parts: dict[int, Part], scaling: Scaling) -> None:
        whole, self._parts = partition.problem, parts
        self._columns = columns = np.unique(
            np.concatenate([part.places for part in parts.values()])
        )
        rows = (
            replace(p.problem.rows, column=p.places[p.problem.rows.column]) for p in parts.values()
        )
        blocks = [whole.blocks[k] for index in parts for k in partition.blocks[index].tolist()]
        self._unlinked = problem = whole.on_columns(columns, Rows.stack(*rows), blocks)
        self._places = {index: columns.searchsorted(part.columns) for index, part in parts.items()}
        bounds = Box(problem.lower, problem.upper)
        self._scaling = Scaling.with_columns(
            problem, bounds, scaling.offset[columns], scaling.scale[columns]
        )

    def explore(
        self, starts: Sequence[Array], cost: Array, steps: int, check_time: Callable[[], None]
    ) -> float:
        x = self._unlinked.lower.copy()
        for index, places in self._places.items():
            x[places] = starts[index]
        priced = self._unlinked.changed(cost=cost[self._columns])
        x = Descent(priced, self._scaling, x, check_time).walk(steps)
        is_wrong, saved = self._is_wrong(x), 0.0
        for part, places in zip(self._parts.values(), self._places.values()):
            if not is_wrong[places].any():
                before = part.value(cost)
                part.add(x[places])
                saved += before - part.value(cost)
        return saved

    def _is_wrong(self, x: Array) -> Mask:
        """Return which columns are in a row or a block that x breaks."""
        problem, scale = self._unlinked, self._scaling.scale
        rows, is_wrong = problem.rows, np.zeros(len(x), dtype=bool)
        activity, size = rows.activity(x), rows.largest(abs(rows.coefficient) * scale[rows.column])
        is_broken = np.maximum(rows.lower - activity, activity - rows.upper) > _FEASIBLE * size
        is_wrong[rows.column[is_broken[rows.row]]] = True
        for stack in problem.stacks:
            error = stack.evaluate(np.arange(len(stack)), x[stack.inputs.T]).T - x[stack.outputs]
            is_off = ~(abs(error) <= _FEASIBLE * scale[stack.outputs]).all(axis=1)
            is_wrong[stack.columns[is_off & (x[stack.switches] > 0.5)]] = True
        return is_wrong & (problem.lower < problem.upper)
