"""Drive the kernel's simplex with no scaling, propagation or second attempt around it.

Its methods are C-only once compiled, so this runs as a script, with PWNL_KERNEL=source. It reads
pickled sequences of programs, and writes their answers. A sequence has one matrix, and each of its
solves starts from the basis of the last.
"""

import math
import pickle
import sys

import numpy as np

from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.lp import simplex
from pwnl.kernel.lp.matrix import Matrix
from pwnl.kernel.model.rows import Pattern

OUTCOMES = {
    getattr(simplex, name.upper()): name
    for name in ("optimal", "infeasible", "past_the_limit", "paused", "failed")
}


def with_slacks_as_basis(entries, counter):
    (height, width), (row, column) = entries.shape, entries.nonzero()
    pattern = Pattern(row.searchsorted(np.arange(height + 1)), column, width)
    matrix = Matrix(pattern, np.array([height]))
    matrix.entry[: len(row)] = entries[row, column]
    solver = simplex.Simplex(matrix, counter)
    solver.basis.head[:height] = width + np.arange(height)
    return solver


def answers(programs):
    counter, entries = WorkCounter(lambda: None), programs[0]["matrix"]
    solver, (height, width) = with_slacks_as_basis(entries, counter), entries.shape
    for program in programs:
        solver.cost[:width] = program["cost"]
        solver.lower[: width + height] = np.r_[program["lower"], -program["high"]]
        solver.upper[: width + height] = np.r_[program["upper"], -program["low"]]
        if program["basis"] is not None:
            solver.basis.head[:height] = program["basis"]
        solver.most_pivots = program["most_pivots"] or solver.most_pivots
        solver.start()
        started, pauses = counter.work, -1
        outcome = simplex.PAUSED
        while outcome == simplex.PAUSED:
            solver.pause_at = counter.work if program["pauses"] else math.inf
            outcome, pauses = solver.solve(program["limit"]), pauses + 1
        yield {
            "outcome": OUTCOMES[outcome],
            "value": solver.value,
            "x": solver.x[:width].copy(),
            "y": solver.y[:height].copy(),
            "ray": solver.ray[:height].copy(),
            "work": counter.work - started,
            "pauses": pauses,
        }


if __name__ == "__main__":
    sequences = pickle.load(sys.stdin.buffer)
    with np.errstate(all="ignore"):
        found = {name: list(answers(programs)) for name, programs in sequences.items()}
    pickle.dump(found, sys.stdout.buffer)
