"""Give each part its own copies of the shared columns, with a row that ties each to its original.

The *head* is the rows and blocks that hold nothing but shared columns, such as the one for
1 / size. Each part gets a copy of it too.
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
    problem: Problem
    originals: Indices  # of its columns
    of_columns: Indices  # their parts
    of_rows: Indices
    copy_rows: Indices  # the rows that say: copy - original = 0


def held_still(problem: Problem, shared: Indices) -> Problem:
    """Return a problem of the structure that is left without some columns. Never solve it."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    upper[shared] = lower[shared]
    return problem.with_bounds(lower, upper)


def first_stage_of(problem: Problem, shared: Indices) -> Problem:
    """Return the head as a problem of its own. Its columns keep their order."""
    rows, blocks = _in_first_stage(problem, shared)
    own, chosen = problem.rows.where(rows), [problem.blocks[k] for k in blocks.nonzero()[0]]
    return problem.on_columns(columns_of_first_stage(problem, shared), own, chosen)


def columns_of_first_stage(problem: Problem, shared: Indices) -> Indices:
    (rows, blocks), slots = _in_first_stage(problem, shared), problem.slots
    held = slots.columns[blocks[slots.block_of]], slots.switches[blocks]
    return np.unique(np.concatenate([[ONE], shared, problem.rows.where(rows).column, *held]))


def with_copies(problem: Problem, shared: Indices, of_columns: Indices, of_rows: Indices) -> Copied:
    """The parts are those of `held_still`. A row that is in no part keeps the originals."""
    rows, slots, width = problem.rows, problem.slots, len(problem.names)
    first_stage_rows, first_stage_blocks = _in_first_stage(problem, shared)
    of_blocks = grouping.subproblems_of_blocks(held_still(problem, shared), of_columns)
    place = np.full(width, -1)
    place[shared] = np.arange(len(shared))

    is_read = np.zeros((of_columns.max() + 2, len(shared) + 1), dtype=bool)  # The last are for -1.
    is_read[of_rows[rows.row], place[rows.column]] = True
    is_read[of_blocks[slots.block_of], place[slots.columns]] = True
    is_read[of_blocks, place[slots.switches]] = True
    is_read[-1], is_read[:, -1] = False, False
    held = (
        rows.column[first_stage_rows[rows.row]],
        slots.columns[first_stage_blocks[slots.block_of]],
    )
    in_first_stage = np.append(
        np.isin(shared, np.r_[*held, slots.switches[first_stage_blocks]]), False
    )
    is_read[(has_first_stage := (is_read & in_first_stage).any(axis=1))] |= in_first_stage
    subproblems, places = is_read.nonzero()
    copy_in = np.full(is_read.shape, -1)
    copy_in[subproblems, places] = copies = width + np.arange(len(subproblems))

    def in_subproblem(columns: Indices, subproblem: Indices | int) -> Indices:
        return np.where((copy := copy_in[subproblem, place[columns]]) >= 0, copy, columns)

    def block_in(block: Block, subproblem: int) -> Block:
        own = in_subproblem(np.append(block.columns, block.switch), subproblem)
        return block if own.max() < width else block.renumbered(own[:-1], int(own[-1]))

    heads = has_first_stage.nonzero()[0]
    blocks = [block_in(problem.blocks[k], of_blocks[k]) for k in (~first_stage_blocks).nonzero()[0]]
    blocks += [
        block_in(problem.blocks[k], p) for k in first_stage_blocks.nonzero()[0] for p in heads
    ]
    numbers = np.r_[
        (~first_stage_rows).nonzero()[0], first_stage_rows.nonzero()[0].repeat(len(heads))
    ]
    of_rows = np.r_[of_rows[~first_stage_rows], np.tile(heads, np.count_nonzero(first_stage_rows))]
    rows = rows.take(numbers)
    rows = replace(rows, column=in_subproblem(rows.column, of_rows[rows.row]))
    return Copied(
        split_columns(problem, shared[places], shared[places], rows, blocks),
        np.r_[np.arange(width), shared[places]],
        np.r_[of_columns, subproblems],
        np.r_[of_rows, np.full(len(copies), NO_SUBPROBLEM)],
        len(rows) + np.arange(len(copies)),
    )


def _in_first_stage(problem: Problem, shared: Indices) -> tuple[Mask, Mask]:
    """Return which rows and which blocks are."""
    rows, (blocks, held) = problem.rows, grouping.memberships(problem)
    is_shared = np.isin(np.arange(len(problem.names)), shared)
    is_other = (problem.lower < problem.upper) & ~is_shared
    first_stage_rows = (rows.total(is_shared[rows.column]) > 0) & (
        rows.total(is_other[rows.column]) == 0
    )
    has_shared, has_other = (
        np.bincount(blocks, own[held], len(problem.blocks)) > 0 for own in (is_shared, is_other)
    )
    return first_stage_rows, has_shared & ~has_other
