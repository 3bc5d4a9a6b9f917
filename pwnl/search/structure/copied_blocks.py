"""Copy a block into each other stage that reads all of its inputs and one of its outputs.

Fewer columns then cross the boundary. For example, two segments of a train's journey share a speed
and its square. If each has a copy of the block that squares the speed, only one of the two columns
has to be passed on.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.problem import Problem
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.splitting import UNTIED, split_columns


def with_copied_blocks(problem: Problem, chain: Chain) -> tuple[Problem, Chain, Indices]:
    """Return the problem and chain with blocks copied, and the original of each new column.

    The existing columns and rows keep their numbers. Blocks that can be switched off are not
    copied. Copy rows tie a copied block's inputs to the originals, or its output if it is
    reversible.
    """
    rows = problem.rows
    homes = chain.of_columns
    stage_of = chain.of_rows[rows.row]
    is_away = chain.entries_away(rows)
    read_away = set(zip(rows.column[is_away].tolist(), stage_of[is_away].tolist()))
    readers: dict[int, list[int]] = {}
    for column, stage in sorted(read_away):
        readers.setdefault(column, []).append(stage)
    blocks = list(problem.blocks)
    copied = list[int]()
    stages = list[int]()
    columns = rows.column.copy()
    sources = []
    for block in (block for block in problem.blocks if block.switch == ONE):
        inputs, outputs = block.inputs.tolist(), block.outputs.tolist()
        for stage in sorted({stage for column in outputs for stage in readers.get(column, ())}):
            if all((column, stage) in read_away for column in inputs):
                copies = len(homes) + len(copied) + np.arange(len(block.columns))
                blocks.append(block.renumbered(copies, ONE))
                is_tied = (np.arange(len(copies)) < block.dimension) != _is_reversible(block)
                sources += np.where(is_tied, block.columns, UNTIED).tolist()
                entries, counts = rows.entries_of(block.columns[~is_tied])
                is_here = stage_of[entries] == stage
                columns[entries[is_here]] = copies[~is_tied].repeat(counts)[is_here]
                copied += block.columns.tolist()
                stages += [stage] * len(copies)
    if not copied:
        return problem, chain, np.zeros(0, np.intp)
    originals = np.array(copied)
    tied_to = np.array(sources)
    chain = Chain(
        np.r_[homes, stages], np.r_[chain.of_rows, np.compress(tied_to != UNTIED, stages)]
    )
    rows = replace(rows, column=columns)
    return split_columns(problem, originals, tied_to, rows, blocks), chain, originals


def _is_reversible(block: Block) -> bool:
    """Return whether a block is a strictly monotone function of one input, with one output.

    Its output then determines its input, so the output is chosen to cross the boundary: the balance
    row that reads the output is linear in it.
    """
    rises = np.diff(block.values.ravel())
    return len(block.values) == block.dimension == 1 and bool(
        (rises > 0).all() or (rises < 0).all()
    )
