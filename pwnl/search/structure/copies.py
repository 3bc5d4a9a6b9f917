"""Give each subproblem its own copies of the linking variables, tied to them by copy rows.

These rows are the non-anticipativity constraints of two-stage programming. The *first-stage
problem* is the rows and blocks that involve linking variables only, such as the block for 1 / size.
Each subproblem that reads one of its columns gets a copy of it too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl.grid import Indices, Mask
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.problem import Problem
from pwnl.search.structure import grouping
from pwnl.search.structure.grouping import NO_SUBPROBLEM
from pwnl.search.structure.splitting import split_columns


class Copied(NamedTuple):
    """A problem whose subproblems read copies of the linking variables."""

    problem: Problem  # with the copy variables after the given columns
    originals: Indices  # for each column, the given problem's column that it stands for
    of_columns: Indices  # each column's subproblem
    of_rows: Indices  # each row's subproblem
    copy_rows: Indices  # the rows that say: copy - original = 0


def held_still(problem: Problem, linking: Indices) -> Problem:
    """Return the problem with the `linking` columns fixed, so that they connect nothing.

    It serves only to detect structure. Never solve it: the values that they are fixed at are
    arbitrary.
    """
    lower, upper = problem.lower.copy(), problem.upper.copy()
    upper[linking] = lower[linking]
    return problem.with_bounds(lower, upper)


def first_stage_of(problem: Problem, linking: Indices) -> Problem:
    """Return the first-stage problem as a problem of its own. Its columns keep their order."""
    rows, blocks = _in_first_stage(problem, linking)
    chosen_rows = problem.rows.where(rows)
    chosen_blocks = [problem.blocks[k] for k in blocks.nonzero()[0]]
    return problem.on_columns(columns_of_first_stage(problem, linking), chosen_rows, chosen_blocks)


def columns_of_first_stage(problem: Problem, linking: Indices) -> Indices:
    """Return the first-stage problem's columns: the linking ones, and the fixed ones it reads."""
    rows, blocks = _in_first_stage(problem, linking)
    slots = problem.slots
    held = slots.columns[blocks[slots.block_of]], slots.switches[blocks]
    return np.unique(np.concatenate([[ONE], linking, problem.rows.where(rows).column, *held]))


def with_copies(
    problem: Problem, linking: Indices, of_columns: Indices, of_rows: Indices
) -> Copied:
    """Return the problem in which each subproblem reads copies of the `linking` columns.

    `of_columns` and `of_rows` give the subproblems that were found in the `held_still` problem. A
    row that is in no subproblem goes on reading the originals.
    """
    rows = problem.rows
    slots = problem.slots
    width = len(problem.names)
    first_stage_rows, first_stage_blocks = _in_first_stage(problem, linking)
    of_blocks = grouping.subproblems_of_blocks(held_still(problem, linking), of_columns)
    place = np.full(width, -1)
    place[linking] = np.arange(len(linking))

    # Which subproblem reads which linking variable. The last row and column absorb the index -1.
    is_read = np.zeros((of_columns.max() + 2, len(linking) + 1), dtype=bool)
    is_read[of_rows[rows.row], place[rows.column]] = True
    is_read[of_blocks[slots.block_of], place[slots.columns]] = True
    is_read[of_blocks, place[slots.switches]] = True
    is_read[-1], is_read[:, -1] = False, False
    held = (
        rows.column[first_stage_rows[rows.row]],
        slots.columns[first_stage_blocks[slots.block_of]],
    )
    in_first_stage = np.append(
        np.isin(linking, np.r_[*held, slots.switches[first_stage_blocks]]), False
    )
    # A subproblem that reads any column of the first-stage problem gets a copy of all of it.
    has_first_stage = (is_read & in_first_stage).any(axis=1)
    is_read[has_first_stage] |= in_first_stage
    subproblems, places = is_read.nonzero()
    copy_in = np.full(is_read.shape, -1)
    copy_in[subproblems, places] = copies = width + np.arange(len(subproblems))

    def in_subproblem(columns: Indices, subproblem: Indices | int) -> Indices:
        """Replace each column by the subproblem's copy of it, where it has one."""
        return np.where((copy := copy_in[subproblem, place[columns]]) >= 0, copy, columns)

    def block_in(block: Block, subproblem: int) -> Block:
        """Return the block as it reads the subproblem's copies."""
        columns = in_subproblem(np.append(block.columns, block.switch), subproblem)
        return block if columns.max() < width else block.renumbered(columns[:-1], int(columns[-1]))

    with_first_stage = has_first_stage.nonzero()[0]
    blocks = [block_in(problem.blocks[k], of_blocks[k]) for k in (~first_stage_blocks).nonzero()[0]]
    blocks += [
        block_in(problem.blocks[k], p)
        for k in first_stage_blocks.nonzero()[0]
        for p in with_first_stage
    ]
    numbers = np.r_[
        (~first_stage_rows).nonzero()[0],
        first_stage_rows.nonzero()[0].repeat(len(with_first_stage)),
    ]
    of_rows = np.r_[
        of_rows[~first_stage_rows], np.tile(with_first_stage, np.count_nonzero(first_stage_rows))
    ]
    rows = rows.take(numbers)
    rows = replace(rows, column=in_subproblem(rows.column, of_rows[rows.row]))
    return Copied(
        problem=split_columns(problem, linking[places], linking[places], rows, blocks),
        originals=np.r_[np.arange(width), linking[places]],
        of_columns=np.r_[of_columns, subproblems],
        of_rows=np.r_[of_rows, np.full(len(copies), NO_SUBPROBLEM)],
        copy_rows=len(rows) + np.arange(len(copies)),
    )


def _in_first_stage(problem: Problem, linking: Indices) -> tuple[Mask, Mask]:
    """Return masks of the rows and the blocks whose free columns are all linking variables.

    Those that hold no linking variable are left out.
    """
    rows = problem.rows
    blocks, held = grouping.memberships(problem)
    is_linking = np.isin(np.arange(len(problem.names)), linking)
    is_other = (problem.lower < problem.upper) & ~is_linking
    first_stage_rows = (rows.total(is_linking[rows.column]) > 0) & (
        rows.total(is_other[rows.column]) == 0
    )
    has_linking, has_other = (
        np.bincount(blocks, mask[held], len(problem.blocks)) > 0 for mask in (is_linking, is_other)
    )
    return first_stage_rows, has_linking & ~has_other
