"""Give each stage of a chain its own copy, or *relay*, of each column that passes through it.

Then no row of the model has to be priced, but only "relay = the neighbouring stage's". This is
variable splitting. Its bound is never weaker, and it has one price for each column at each cut.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.splitting import rows_for_copies, split_columns


class StageCopies:
    """They are numbered after the problem's columns, and their links after its rows."""

    def __init__(self, problem: Problem, chain: Chain) -> None:
        self._problem, self._chain = problem, chain
        rows, homes, width = problem.rows, chain.of_columns, len(chain.of_columns)
        self.entries = chain.entries_away(rows).nonzero()[0]  # which read a relay instead
        numbers: dict[tuple[int, int], int] = {}  # by original and stage
        sources, read = [], []
        for entry in self.entries.tolist():
            original = column = int(rows.column[entry])
            home, reader = int(homes[original]), int(chain.of_rows[rows.row[entry]])
            way = 1 if reader > home else -1
            for stage in range(home + way, reader + way, way):
                if (original, stage) not in numbers:
                    numbers[original, stage] = width + len(numbers)
                    sources.append(column)
                column = numbers[original, stage]
            read.append(column)
        self.originals, self._stages = np.array([*numbers], np.intp).reshape(-1, 2).T
        self._read = np.array(read, np.intp)
        self._sources = np.array(sources, np.intp)
        self._copy_rows = rows_for_copies(width, self._sources)

    def applied(self) -> tuple[Problem, Chain]:
        problem, columns = self._problem, self._problem.rows.column.copy()
        columns[self.entries] = self._read
        rows = replace(problem.rows, column=columns)
        chain = Chain(*(np.r_[own, self._stages] for own in self._chain))
        return split_columns(problem, self.originals, self._sources, rows, problem.blocks), chain

    def payments(self, multipliers: Array) -> Array:
        """Return what each of `entries` pays for its column, at the links' prices.

        Of a stage's entries for one column, the first pays all.
        """
        copy_rows, payments = self._copy_rows, np.zeros(len(self.entries))
        costs = -np.bincount(copy_rows.column, copy_rows.coefficient * multipliers[copy_rows.row])
        stage_copies, firsts = np.unique(self._read, return_index=True)
        payments[firsts] = costs[stage_copies]
        return payments
