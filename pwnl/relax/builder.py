"""Collect the columns and rows of a MILP."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.problem import Rows

Terms = dict[int, float]


class MilpData(NamedTuple):
    """Minimise cost @ x. Plain arrays, which can travel to a solver's process."""

    cost: Array
    lower: Array
    upper: Array
    integer: Mask
    rows: Rows


class Builder:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.row_names: list[str] = []
        self.columns: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []

    def column(self, name: str, lower: float, upper: float, integer: bool = False) -> int:
        self.names.append(name)
        self.columns.append((lower, upper, integer))
        return len(self.columns) - 1

    def weights(self, name: str, labels: Iterable[object], binary: bool = False) -> list[int]:
        """Add a column between 0 and 1 for each label."""
        return [self.column(f"{name}[{label}]", 0.0, 1.0, binary) for label in labels]

    def row(self, name: str, terms: Mapping[int, float], lower: float, upper: float) -> None:
        self.row_names.append(name)
        self._rows.append((terms, lower, upper))

    def at_most(self, name: str, left: Iterable[int], right: Iterable[int]) -> None:
        """Say that one sum of columns is at most another."""
        self.row(name, difference(left, right), -np.inf, 0.0)

    def equal(self, name: str, left: Iterable[int], right: Iterable[int]) -> None:
        self.row(name, difference(left, right), 0.0, 0.0)

    def data(self, first_costs: Sequence[float] | Array) -> MilpData:
        lower, upper, integer = map(np.array, zip(*self.columns))
        cost = np.zeros(len(lower))
        cost[: len(first_costs)] = first_costs
        return MilpData(cost, lower, upper, integer, Rows.of(self._rows))


def difference(left: Iterable[int], right: Iterable[int]) -> Terms:
    terms = dict.fromkeys(left, 1.0)
    for column in right:
        terms[column] = terms.get(column, 0.0) - 1.0
    return terms
