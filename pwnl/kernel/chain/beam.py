"""One step of beam search (Lowerre, 1976): extend partial paths across a stage.

A *beam entry* is the exact state that a path has reached, with the cost of that path. Entries are
ranked by that cost plus the value-function cut on the rest of the chain.
"""

import cython
import numpy as np

from pwnl.kernel.chain.sweeper import Sweeper

_FIELDS = [
    *[("pattern", np.intp), ("parent", np.intp), ("piece", np.intp)],
    *[("state", float), ("cost", float), ("rank", float)],
]
BEAM_ENTRY = np.dtype((np.record, _FIELDS))


def extend(sweeper: Sweeper, beam: np.ndarray, buckets: int, best: np.ndarray) -> None:
    """Extend each entry of `beam` by each transition piece that it can take, into `best`.

    `best` has `buckets` places for each state interval on the far side, which divide the interval
    evenly. Each keeps the entry of least rank, so that the beam stays spread over the states.
    """
    for piece in range(sweeper.pieces.count):
        pattern = sweeper.pieces.rows[piece].pattern[sweeper.side]
        low = sweeper.pieces.rows[piece].low[sweeper.side] - sweeper.margin
        high = sweeper.pieces.rows[piece].high[sweeper.side] + sweeper.margin
        for entry in range(beam.shape[0]):
            if beam[entry].pattern == pattern and low <= beam[entry].state <= high:
                _take_piece(sweeper, beam, entry, piece, buckets, best)
    sweeper.work += sweeper.pieces.count * beam.shape[0]


def _take_piece(
    sweeper: Sweeper, beam: np.ndarray, entry: int, piece: int, buckets: int, best: np.ndarray
) -> None:
    """Offer `best` the lowest and highest state that an entry reaches in each far interval."""
    side = sweeper.side
    pattern = sweeper.pieces.rows[piece].pattern[1 - sweeper.side]
    x = max(beam[entry].state, sweeper.pieces.rows[piece].low[side])
    x = min(x, sweeper.pieces.rows[piece].high[side])
    bottom, top = sweeper.section(piece, x)
    interval = sweeper.far.first(pattern, bottom - sweeper.margin)
    while sweeper.far.begins_by(interval, pattern, top + sweeper.margin):
        low, high = sweeper.far.rows[interval].end[0], sweeper.far.rows[interval].end[1]
        for k in range(2):
            y = min(max(top if k else bottom, low), high)
            cost = beam[entry].cost + sweeper.plane(piece, x, y)
            rank = cost + sweeper.far.line(interval, side, y)
            share = (y - low) / (high - low) if y > low else 0.0
            at = buckets * interval + min(
                cython.cast(cython.Py_ssize_t, buckets * share), buckets - 1
            )
            if rank < best[at].rank:
                best[at].pattern = pattern
                best[at].parent = entry
                best[at].piece = piece
                best[at].state = y
                best[at].cost = cost
                best[at].rank = rank
        interval += 1
        sweeper.work += 10
    sweeper.work += 30
