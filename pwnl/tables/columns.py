"""Decide which columns of a list of points are axes: those that together identify a row.

An output may fix a row too, if its values all differ. So the evidence is taken strongest first: the
labels, a well-filled grid, and then the custom that axes come first.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pwnl.errors import TableError, warn
from pwnl.grid import Array, Indices
from pwnl.tables.ragged import count_groups

_ROLE = re.compile(r"[(\[].*\b(input|output)\b", re.IGNORECASE)  # "Speed (rpm, input)"
_COUNTER = re.compile(
    r"(|unnamed: 0|#|n|i|n[°º]|(\w+\W+)?(no|nr|num|number|id|#)|idx|index|row|line|item|count|"
    r"point|pt|run|test|trial|sample|case|\w*punkt)\.?",
    re.IGNORECASE,
)
_MOST_TRIES = 2000
_WIDEST_CURVE = 50
_MOSTLY = 0.6
_NEARLY_ALL = 0.9  # Columns that fix this share of the rows are the axes, and the rest are slips.


def has_a_counter(labels: Sequence[str], columns: Array) -> bool:
    """Whether the first column only numbers the rows. A Mach number or a speed n does not."""
    is_named = _COUNTER.fullmatch(labels[0]) and not labels[0].lower().startswith(("mach", "re"))
    numbers = np.sort(columns[0]) - columns[0].min(initial=1)
    return bool(is_named and len(columns) > 2 and np.array_equal(numbers, range(len(numbers))))


def side_by_side(labels: Sequence[str], columns: Array, value: Any = None) -> list[list[int]]:
    """Return the columns of each table. Headings that repeat, as Q1 H1 Q2 H2 do, mark several."""
    for groups in _repeating(labels):
        axes = columns[[group[0] for group in groups]]
        # After a first column, such as a log's time, only their lengths show that they are curves.
        are_curves = groups[0][0] == 0 or np.isnan(axes).any()
        if are_curves and all(_mostly_rises(x) or _mostly_rises(-x) for x in axes):
            others = [j for j in range(len(labels)) if not groups[0][0] <= j <= groups[-1][-1]]
            return groups + [
                pair for j in others for pair in _beside(j, groups, labels, columns, value)
            ]
    return [list(range(len(labels)))]


def _repeating(labels: Sequence[str]) -> Iterator[list[list[int]]]:
    """Yield runs of columns whose headings repeat: in their first words, or but for numbers."""
    first_words = [re.split(r"[\W\d_]", label.lower() + " ")[0] for label in labels]
    without_numbers = [re.sub(r"[-+.,]?\d+", "", label.lower()) for label in labels]
    sizes = range(2, min(len(labels) // 2, _WIDEST_CURVE) + 1)
    for start, stems, size in itertools.product((0, 1), (first_words, without_numbers), sizes):
        unit = stems[start : start + size]
        count = 1
        while stems[start + count * size : start + (count + 1) * size] == unit:
            count += 1
        if count > 1 and all(unit) and unit[0] not in unit[1:]:
            yield (start + np.arange(count * size)).reshape(count, size).tolist()


def _beside(
    column: int, groups: list[list[int]], labels: Sequence[str], columns: Array, value: Any
) -> list[list[int]]:
    """Put a further column on the axis of the one curve that is as long."""
    if value not in (None, labels[column]):
        return []
    is_given = ~np.isnan(columns)
    axes = [group[0] for group in groups if (is_given[group[0]] >= is_given[column]).all()]
    axes = [axis for axis in axes if is_given[axis].sum() == is_given[column].sum()] or axes
    if not axes:
        warn(f"{labels[column]!r} is longer than every curve beside it, and is left out.")
    elif not all(np.array_equal(columns[axes[0]], columns[k], equal_nan=True) for k in axes):
        raise TableError(
            f"{labels[column]!r} stands beside curves with axes of their own, and could be on any "
            f"of {[labels[axis] for axis in axes]}. Read it with axes=[name], "
            f"value={labels[column]!r}, and each of the curves with value=."
        )
    return [[axis, column] for axis in axes[:1]]


def axis_columns(labels: Sequence[str], columns: Sequence[Array], value: Any = None) -> list[int]:
    """Return the positions of the axes, which never include `value`. Raise if they are unclear."""
    axes, doubt = _guess(labels, columns)
    if value in (labels[j] for j in axes) and len(columns) > 2:
        order = sorted(range(len(columns)), key=lambda j: labels[j] == value)
        found, doubt = _guess([labels[j] for j in order], [columns[j] for j in order])
        axes = [order[j] for j in found]
    # The column that follows the first is on that one, however the others are read.
    if axes == [0] and not doubt and value != labels[1]:
        doubt = _doubt_of_one_axis(labels, columns)
    if doubt:
        names = [labels[j] or f"column {j + 1}" for j in axes]
        raise TableError(
            f"{names} could be the axes, but {doubt}. If they are, pass axes={names}. If not, "
            "name the others with axes=, and the output with value=."
        )
    return axes


def _doubt_of_one_axis(labels: Sequence[str], columns: Sequence[Array]) -> str | None:
    first = columns[0]
    count = len(columns[0])
    if len(columns) < 3 or count < 3 or any(map(_ROLE.search, labels)):
        return None
    has_unit = "(" in labels[0] or "[" in labels[0]
    if np.array_equal(first, 1 + np.arange(count)) and _rises(columns[1]) and not has_unit:
        return "that column may only number the rows"
    lengths = [np.count_nonzero(~np.isnan(column)) for column in columns[: len(columns) // 2 * 2]]
    end_in_pairs = lengths[::2] == lengths[1::2] and len(set(lengths)) > 1
    are_alike = len(lengths) > 2 and all(_is_like(first, x) for x in columns[2 : len(lengths) : 2])
    if end_in_pairs or are_alike or any(run[0][0] == 0 for run in _repeating(labels)):
        return "the columns may be curves side by side, each with an axis of its own"
    return None


def _rises(column: Array) -> bool:
    return bool((np.diff(column[~np.isnan(column)]) > 0).all())


def _mostly_rises(column: Array) -> bool:
    """Return whether a column's values are mostly distinct and mostly rising.

    A digitised curve may step back here and there, whereas a grid's axis repeats its values.
    """
    given = column[~np.isnan(column)]
    is_distinct = len(np.unique(given)) > _MOSTLY * len(given)
    return is_distinct and int((np.diff(given) > 0).sum()) >= _MOSTLY * (len(given) - 1)


def _is_like(axis: Array, other: Array) -> bool:
    """Whether a column rises over much the same range as an axis."""
    lows, highs = np.fmin.reduce([axis, other], axis=1), np.fmax.reduce([axis, other], axis=1)
    return _mostly_rises(other) and bool(2 * (highs.min() - lows.max()) > highs.max() - lows.min())


def _guess(labels: Sequence[str], columns: Sequence[Array]) -> tuple[list[int], str | None]:
    """Return the axes, and any reason to doubt them. Without evidence, those are all but one."""
    usual = list(range(len(columns) - 1))
    roles = [role[1].lower() if (role := _ROLE.search(label)) else "" for label in labels]
    if {"input", "output"} <= set(roles):  # What has no mark is an input, up to the first output.
        return [
            j for j, role in enumerate(roles) if role == "input" or "output" not in roles[: j + 1]
        ], None
    if len(columns) < 3 or len(columns[0]) < 3:
        return usual, None
    rows = _Rows(columns)
    if 2 * rows.count > rows.grid_size(usual):
        return usual, None
    found = rows.full_grid() or rows.curves()
    if found is None or len(found) == len(columns):
        return usual, None
    constant = [j for j in usual if rows.sizes[j] == 1 and j not in rows.with_holes]
    return sorted({*found, *constant}), rows.doubt


class _Rows:
    """The rows of a list of points, with tests of which columns identify them."""

    def __init__(self, columns: Sequence[Array]) -> None:
        self._columns = columns
        self._codes: list[Indices] = [np.unique(x, return_inverse=True)[1] for x in columns]
        self.sizes = [int(codes.max()) + 1 for codes in self._codes]
        self.with_holes = {j for j, x in enumerate(columns) if np.isnan(x).any()}
        self.count = count_groups(self._codes)
        usable = (j for j, size in enumerate(self.sizes) if size > 1 and j not in self.with_holes)
        self._usable = list(usable)
        self.doubt: str | None = None
        self._repeating = [j for j in self._usable if 2 * self.sizes[j] <= self.count]

    def grid_size(self, chosen: Sequence[int]) -> int:
        """Return the number of points in the full grid of the chosen columns."""
        return math.prod(self.sizes[j] for j in chosen)

    def full_grid(self) -> list[int] | None:
        """Return the most plausible columns whose full grid the rows fill exactly, or None."""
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
        return self._beside_distinct(leading[0])

    def _beside_distinct(self, first: int) -> list[int] | None:
        """Return the axes when the first column's numbers all differ: it may be axis or value."""
        outer = [j for j in self._repeating if self._runs(j) == self.sizes[j]]
        rivals = [j for j in self._usable if outer and j != first and self._restarts(j, outer[0])]
        if rivals:
            self.doubt = "another column runs along each curve too, so the first may be a value"
        if self._is_monotone(first):
            return [first]
        if outer:  # Curves whose breakpoints all differ, and come first.
            return [first, outer[0]]
        later = [j for j in self._usable if self._is_monotone(j) and self._runs(j) > 3]
        self.doubt = "other columns fix the rows too" if len(later) > 1 else None
        return later[:1] or None

    def _restarts(self, j: int, outer: int) -> bool:
        """Whether a column runs one way along each curve, and goes back at the next."""
        steps = np.sign(np.diff(self._codes[j]))
        is_within = np.diff(self._codes[outer]) == 0
        return any((steps == np.where(is_within, way, -way)).all() for way in (1, -1))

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
