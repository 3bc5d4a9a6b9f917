"""Cheap points for the master: one descent moves every part at once, at the same prices."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.problem import Rows
from pwnl.scaling import Scaling
from pwnl.search.local.descent import Descent
from pwnl.search.parts.part import Part
from pwnl.search.parts.partition import Partition

_FEASIBLE = 1e-9  # in scaled units


class Scout:
    def __init__(self, partition: Partition, parts: Sequence[Part], scaling: Scaling) -> None:
        self._parts, self._owners, self._scaling = parts, partition.owners, scaling
        problem = partition.problem
        rows = Rows.stack(
            *(
                replace(part.problem.rows, column=part.places[part.problem.rows.column])
                for part in parts
            )
        )
        lower, upper = np.where(
            partition.owners < 0, scaling.origin, [problem.lower, problem.upper]
        )
        self._unlinked = problem.changed(rows=rows, lower=lower, upper=upper)

    def explore(
        self, starts: Sequence[Array], cost: Array, steps: int, check_time: Callable[[], None]
    ) -> float:
        """Descend from a start for each part. Return what the new points save at this cost."""
        x = self._unlinked.lower.copy()
        for part, start in zip(self._parts, starts):
            x[part.columns] = start
        x = Descent(self._unlinked.changed(cost=cost), self._scaling, x, check_time).walk(steps)
        saved = 0.0
        for part in itertools.compress(self._parts, self._is_feasible(x)):
            before = part.value(cost)
            part.add(x[part.columns])
            saved += before - part.value(cost)
        return saved

    def _is_feasible(self, x: Array) -> Mask:
        problem, scale = self._unlinked, self._scaling.scale
        rows, is_wrong = problem.rows, np.zeros(len(x), dtype=bool)
        activity, size = rows.activity(x), rows.largest(abs(rows.coefficient) * scale[rows.column])
        is_broken = np.maximum(rows.lower - activity, activity - rows.upper) > _FEASIBLE * size
        is_wrong[rows.column[is_broken[rows.row]]] = True
        for stack in problem.stacks:
            error = stack.evaluate(np.arange(len(stack)), x[stack.inputs.T]).T - x[stack.outputs]
            is_off = ~(abs(error) <= _FEASIBLE * scale[stack.outputs]).all(axis=1)
            is_wrong[stack.columns[is_off & (x[stack.switches] > 0.5)]] = True
        return np.bincount(self._owners + 1, is_wrong, len(self._parts) + 1)[1:] == 0
