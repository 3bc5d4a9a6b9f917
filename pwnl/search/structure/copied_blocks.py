"""Copy a block into each other stage that reads its inputs, its switch and one of its outputs.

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

    The existing columns and rows keep their numbers. A copied block has the same switch. Copy rows
    tie its inputs to the originals, or its output if it is reversible.
    """
    rows = problem.rows
    homes = chain.of_columns
    is_fixed = problem.lower == problem.upper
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
    for block in problem.blocks:
        inputs, outputs = [*block.inputs.tolist(), block.switch], block.outputs.tolist()
        for stage in sorted({stage for column in outputs for stage in readers.get(column, ())}):
            if all((column, stage) in read_away or is_fixed[column] for column in inputs):
                is_switched = block.switch != ONE
                held = np.r_[block.columns, np.full(int(is_switched), block.switch)]
                copies = len(homes) + len(copied) + np.arange(len(held))
                switch = int(copies[-1]) if is_switched else ONE
                blocks.append(block.renumbered(copies[: len(block.columns)], switch))
                is_tied = np.isin(held, inputs) != _is_reversible(block)
                sources += np.where(is_tied, held, UNTIED).tolist()
                entries, counts = rows.entries_of(held[~is_tied])
                is_here = stage_of[entries] == stage
                columns[entries[is_here]] = copies[~is_tied].repeat(counts)[is_here]
                copied += held.tolist()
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
    """Return whether a block is always on, and a strictly monotone function of one input.

    Its output then determines its input, so the output is chosen to cross the boundary: the balance
    row that reads the output is linear in it.
    """
    rises = np.diff(block.values.ravel())
    is_monotone = bool((rises > 0).all() or (rises < 0).all())
    return len(block.values) == block.dimension == 1 and block.switch == ONE and is_monotone
