"""Tell a list of points' axes from its outputs. The axes are the columns that fix a row.

An output may fix a row too, if its values all differ. So the evidence is taken strongest first: the
labels, a well-filled grid, and then the custom that axes come first.
"""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.tables.ragged import count_groups

_ROLE = re.compile(r"[(\[].*\b(input|output)\b", re.IGNORECASE)  # "Speed (rpm, input)"
_MOST_TRIES = 2000
_NEARLY_ALL = 0.9  # Columns that fix this share of the rows are the axes, and the rest are slips.


def axis_columns(labels: Sequence[str], columns: Sequence[Array]) -> list[int]:
    """Return the positions of the axes. Without evidence, those are all but the last."""
    usual = list(range(len(columns) - 1))
    roles = [role[1].lower() if (role := _ROLE.search(label)) else "" for label in labels]
    if {"input", "output"} <= set(roles):  # What has no mark is an input, up to the first output.
        return [
            j for j, role in enumerate(roles) if role == "input" or "output" not in roles[: j + 1]
        ]
    if len(columns) < 3 or len(columns[0]) < 3:
        return usual
    rows = _Rows(columns)
    if 2 * rows.count > rows.grid_size(usual):
        return usual
    found = rows.full_grid() or rows.curves()
    if found is None or len(found) == len(columns):
        return usual
    constant = [j for j in usual if rows.sizes[j] == 1 and j not in rows.with_holes]
    return sorted({*found, *constant})


class _Rows:
    def __init__(self, columns: Sequence[Array]) -> None:
        self._columns = columns
        self._codes: list[Indices] = [np.unique(x, return_inverse=True)[1] for x in columns]
        self.sizes = [int(codes.max()) + 1 for codes in self._codes]
        self.with_holes = {j for j, x in enumerate(columns) if np.isnan(x).any()}
        self.count = count_groups(self._codes)
        usable = (j for j, size in enumerate(self.sizes) if size > 1 and j not in self.with_holes)
        self._usable = list(usable)
        self._repeating = [j for j in self._usable if 2 * self.sizes[j] <= self.count]

    def grid_size(self, chosen: Sequence[int]) -> int:
        return math.prod(self.sizes[j] for j in chosen)

    def full_grid(self) -> list[int] | None:
        even = [j for j in self._repeating if self.count % self.sizes[j] == 0]
        subsets = (s for k in range(2, len(even) + 1) for s in itertools.combinations(even, k))
        grids = [
            list(subset)
            for subset in itertools.islice(subsets, _MOST_TRIES)
            if self.grid_size(subset) == self.count == self._groups(subset)
        ]
        return max(grids, key=self._merit, default=None)

    def curves(self) -> list[int] | None:
        """Return the leading columns that fix a row, unless only others fill their grid."""
        leading = next(
            (
                self._usable[:k]
                for k in range(1, len(self._usable) + 1)
                if self._groups(self._usable[:k]) > _NEARLY_ALL * self.count
            ),
            None,
        )
        if leading is None or leading[-1] == len(self._columns) - 1:
            return None
        fewest = self._fewest_values()
        is_filled = len(fewest) > 1 and self.count > 5 and 2 * self.count > self.grid_size(fewest)
        if any(j < leading[-1] for j in self.with_holes):
            return fewest if is_filled else None  # An axis that lacks a number is an error.
        if len(leading) > 1:
            return fewest if is_filled and 2 * self.count <= self.grid_size(leading) else leading
        if is_filled:
            return fewest
        if self._is_monotone(leading[0]):
            return leading
        outer = [j for j in self._repeating if self._runs(j) == self.sizes[j]]
        if outer:  # Curves whose breakpoints all differ, and come first.
            return [*leading, outer[0]]
        return next(([j] for j in self._usable if self._is_monotone(j) and self._runs(j) > 3), None)

    def _fewest_values(self) -> list[int]:
        chosen: list[int] = []
        for j in sorted(self._usable, key=lambda j: self.sizes[j]):
            if not chosen or self._groups([*chosen, j]) > self._groups(chosen):
                chosen.append(j)
        for j in sorted(chosen, reverse=True):
            rest = [k for k in chosen if k != j]
            if len(rest) > 1 and self._groups(rest) == self.count:
                chosen = rest
        return sorted(chosen)

    def _merit(self, chosen: list[int]) -> tuple[bool, int, int]:
        is_leading = chosen == self._usable[: len(chosen)]
        whole = sum(not (self._columns[j] % 1).any() for j in chosen)
        return is_leading, len(chosen), whole

    def _groups(self, chosen: Sequence[int]) -> int:
        return count_groups([self._codes[j] for j in chosen])

    def _runs(self, j: int) -> int:
        return 1 + int(np.count_nonzero(np.diff(self._codes[j])))

    def _is_monotone(self, j: int) -> bool:
        steps = np.diff(self._codes[j])
        return (
            bool((steps >= 0).all() or (steps <= 0).all())
            and self.sizes[j] > _NEARLY_ALL * self.count
        )
