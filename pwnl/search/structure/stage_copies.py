"""Give each stage of a chain its own copy variable for each column that passes through it.

No row between neighbouring stages then needs a multiplier, but only the copy rows, "this stage's
copy = the neighbouring stage's". This is Lagrangian decomposition. Its bound is never weaker than
that of relaxing the model's rows, and it has one multiplier for each column at each boundary.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.splitting import rows_for_copies, split_columns


class StageCopies:
    """The copy variables of a chain's stages, and the copy rows that tie them.

    The copies are numbered after the problem's columns, and the copy rows after its rows.
    `originals` has the column that each copy stands for.
    """

    def __init__(self, problem: Problem, chain: Chain) -> None:
        self._problem = problem
        self._chain = chain
        rows = problem.rows
        homes = chain.of_columns
        width = len(chain.of_columns)
        self.entries = chain.entries_away(rows).nonzero()[0]  # those that will read a copy instead
        numbers: dict[tuple[int, int], int] = {}  # by original and stage
        sources = []
        read = []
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
        """Return the problem and the chain with the copy variables and their rows added."""
        problem = self._problem
        columns = self._problem.rows.column.copy()
        columns[self.entries] = self._read
        rows = replace(problem.rows, column=columns)
        chain = Chain(*(np.r_[stages, self._stages] for stages in self._chain))
        return split_columns(problem, self.originals, self._sources, rows, problem.blocks), chain

    def payments(self, multipliers: Array) -> Array:
        """Return the cost that the copy rows' `multipliers` put on the column of each of `entries`.

        If a stage reads a column in several entries, the first of them bears the whole cost.
        """
        copy_rows = self._copy_rows
        payments = np.zeros(len(self.entries))
        costs = -np.bincount(copy_rows.column, copy_rows.coefficient * multipliers[copy_rows.row])
        stage_copies, firsts = np.unique(self._read, return_index=True)
        payments[firsts] = costs[stage_copies]
        return payments
