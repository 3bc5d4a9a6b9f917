"""Let a later stage compute for itself what follows from a column that it reads anyway.

A train's segments share a speed and its square. If each has that block for itself, only one of
the two crosses the cut between them.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.problem import Problem
from pwnl.search.structure.min_cut import Chain
from pwnl.search.structure.splitting import UNTIED, split_columns


def with_copied_blocks(problem: Problem, chain: Chain) -> tuple[Problem, Chain, Indices]:
    """The columns and rows keep their numbers. Return the originals of the new columns too."""
    rows, homes = problem.rows, chain.of_columns
    stage_of, is_away = chain.of_rows[rows.row], chain.entries_away(rows)
    read_away = set(zip(rows.column[is_away].tolist(), stage_of[is_away].tolist()))
    readers: dict[int, list[int]] = {}
    for column, stage in sorted(read_away):
        readers.setdefault(column, []).append(stage)
    blocks, copied, stages = list(problem.blocks), list[int](), list[int]()
    columns, sources = rows.column.copy(), []
    for block in (block for block in problem.blocks if block.switch == ONE):
        inputs, outputs = block.inputs.tolist(), block.outputs.tolist()
        for stage in sorted({stage for column in outputs for stage in readers.get(column, ())}):
            if all((column, stage) in read_away for column in inputs):
                own = len(homes) + len(copied) + np.arange(len(block.columns))
                blocks.append(block.renumbered(own, ONE))
                kept = (np.arange(len(own)) < block.dimension) != _is_reversible(block)
                sources += np.where(kept, block.columns, UNTIED).tolist()
                entries, counts = rows.entries_of(block.columns[~kept])
                is_here = stage_of[entries] == stage
                columns[entries[is_here]] = own[~kept].repeat(counts)[is_here]
                copied += block.columns.tolist()
                stages += [stage] * len(own)
    if not copied:
        return problem, chain, np.zeros(0, np.intp)
    originals, tied_to = np.array(copied), np.array(sources)
    chain = Chain(
        np.r_[homes, stages], np.r_[chain.of_rows, np.compress(tied_to != UNTIED, stages)]
    )
    rows = replace(rows, column=columns)
    return split_columns(problem, originals, tied_to, rows, blocks), chain, originals


def _is_reversible(block: Block) -> bool:
    """Then its output crosses, in which the balance that reads it is linear."""
    rises = np.diff(block.values.ravel())
    return len(block.values) == block.dimension == 1 and bool(
        (rises > 0).all() or (rises < 0).all()
    )
