"""Variable splitting: give a column a copy variable, and tie the two by a copy row.

Relaxing those rows with multipliers is Lagrangian decomposition (Guignard and Kim, 1987). All copy
variables in this package are made by this one step. Its callers choose who reads which copy. The
*source* of a copy is the column that it is tied to: its original, or another copy of that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.block import Block
from pwnl.lowered.problem import Problem, Rows

UNTIED = -1  # in place of a source, for a copy that a copied block determines


def split_columns(
    problem: Problem, originals: Indices, sources: Indices, rows: Rows, blocks: Sequence[Block]
) -> Problem:
    """Return a problem with a costless copy of each of `originals`, numbered after its columns.

    `rows` and `blocks` replace the problem's, and read the copies where they should. After those
    rows comes one for each copy that has a source: copy - source = 0.
    """
    every = np.concatenate([np.arange(len(problem.names)), originals])
    rows = Rows.stack(rows, rows_for_copies(len(problem.names), sources))
    return replace(
        problem,
        names=tuple(problem.names[j] for j in every.tolist()),
        lower=problem.lower[every],
        upper=problem.upper[every],
        integer=problem.integer[every],
        cost=np.concatenate([problem.cost, np.zeros(len(originals))]),
        rows=rows,
        row_names=("",) * len(rows),
        blocks=tuple(blocks),
        definitions={},
    )


def rows_for_copies(first_copy: int, sources: Indices) -> Rows:
    """Return a row copy - source = 0 for each tied copy. Copies are numbered from `first_copy`."""
    tied = (sources != UNTIED).nonzero()[0]
    zeros = np.zeros(len(tied))
    return Rows.pairs(first_copy + tied, zeros + 1, sources[tied], zeros - 1, zeros, zeros)
