"""Let a later stage compute for itself what follows from a column that it reads anyway.

A train's segments share a speed and its square. If each has that block for itself, only one of
the two crosses the cut between them.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.problem import Problem, Rows
from pwnl.search.structure import split
from pwnl.search.structure.min_cut import Chain


def with_repeats(problem: Problem, chain: Chain) -> tuple[Problem, Chain, Indices]:
    """The columns and rows keep their numbers. Return the originals of the new columns too."""
    rows, homes = problem.rows, chain.of_columns
    stage_of, is_away = chain.of_rows[rows.row], chain.entries_away(rows)
    read_away = set(zip(rows.column[is_away].tolist(), stage_of[is_away].tolist()))
    readers: dict[int, list[int]] = {}
    for column, stage in sorted(read_away):
        readers.setdefault(column, []).append(stage)
    blocks, copied, stages = list(problem.blocks), list[int](), list[int]()
    columns, links = rows.column.copy(), []
    for block in (block for block in problem.blocks if block.switch == ONE):
        inputs, outputs = block.inputs.tolist(), block.outputs.tolist()
        for stage in sorted({stage for column in outputs for stage in readers.get(column, ())}):
            if all((column, stage) in read_away for column in inputs):
                own = len(homes) + len(copied) + np.arange(len(block.columns))
                blocks.append(block.renumbered(own, ONE))
                kept = (np.arange(len(own)) < block.dimension) != _is_reversible(block)
                pairs = zip(block.columns[kept].tolist(), own[kept].tolist())
                links += [({j: 1.0, copy: -1.0}, 0.0, 0.0) for j, copy in pairs]
                entries, counts = rows.entries_of(block.columns[~kept])
                is_here = stage_of[entries] == stage
                columns[entries[is_here]] = own[~kept].repeat(counts)[is_here]
                copied += block.columns.tolist()
                stages += [stage] * len(own)
    if not copied:
        return problem, chain, np.zeros(0, np.intp)
    of_columns, equal = np.r_[homes, stages], Rows.of(links)
    of_rows = np.r_[chain.of_rows, of_columns[equal.column[1::2]]]
    rows = Rows.stack(replace(rows, column=columns), equal)
    originals = np.array(copied)
    return split.extended(problem, originals, rows, blocks), Chain(of_columns, of_rows), originals


def _is_reversible(block: Block) -> bool:
    """Then its output crosses, in which the balance that reads it is linear."""
    rises = np.diff(block.values.ravel())
    return len(block.values) == block.dimension == 1 and bool(
        (rises > 0).all() or (rises < 0).all()
    )
