"""Collect the columns and rows of a MILP."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.problem import MilpData, Rows

Columns = Sequence[int] | Indices


class Builder:
    """Builds a MILP from a problem's columns. Every column that it adds lies between 0 and 1."""

    def __init__(self, names: Sequence[str], lower: Array, upper: Array, integer: Mask) -> None:
        self._own = names, lower, upper, integer
        self._added: list[tuple[str, Any, bool]] = []
        self._rows: list[tuple[Any, Any, float, float]] = []
        self.row_names: list[str] = []
        self.width = len(names)

    def weights(self, name: str, labels: Columns, binary: bool = False) -> range:
        """Add a column for each label, and return the new columns' numbers."""
        self._added.append((name, labels, binary))
        self.width += len(labels)
        return range(self.width - len(labels), self.width)

    def row(
        self,
        name: str,
        terms: Mapping[int, float],
        lower: float,
        upper: float,
        more: tuple[Columns, Any] = ((), ()),
    ) -> None:
        """Add a row. `more` holds further columns and their coefficients, in bulk."""
        self.row_names.append(name)
        columns = np.concatenate([list(terms), more[0]]).astype(np.intp)
        self._rows.append((columns, np.concatenate([list(terms.values()), more[1]]), lower, upper))

    def at_most(self, name: str, left: Columns, right: Columns) -> None:
        """Add a row that says that one sum of columns is at most another."""
        self.row(name, dict.fromkeys(right, -1.0), -np.inf, 0.0, (left, np.ones(len(left))))

    def equal(self, name: str, left: Columns, right: Columns) -> None:
        """Add a row that says that two sums of columns are equal."""
        self.row(name, dict.fromkeys(right, -1.0), 0.0, 0.0, (left, np.ones(len(left))))

    def names(self) -> Iterator[str]:
        """Yield the name of every column."""
        yield from self._own[0]
        yield from (f"{name}[{label}]" for name, labels, _ in self._added for label in labels)

    def data(self, problem_cost: Array) -> MilpData:
        """Return the MILP as arrays. The columns that were added cost nothing."""
        _, lower, upper, integer = self._own
        zeros = np.zeros(self.width - len(lower))
        is_binary = (np.full(len(labels), binary) for _, labels, binary in self._added)
        rows = Rows.of([])
        if self._rows:
            columns, entries, row_lower, row_upper = zip(*self._rows)
            row = np.arange(len(columns)).repeat(list(map(len, columns)))
            column = np.concatenate(columns)
            entry = np.concatenate(entries)
            rows = Rows(
                row=row[entry != 0],
                column=column[entry != 0],
                coefficient=entry[entry != 0],
                lower=np.array(row_lower),
                upper=np.array(row_upper),
            )
        return MilpData(
            cost=np.r_[problem_cost, zeros],
            lower=np.r_[lower, zeros],
            upper=np.r_[upper, zeros + 1],
            integer=np.concatenate([integer, *is_binary]),
            rows=rows,
        )
