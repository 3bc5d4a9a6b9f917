"""Find a plan by going along the chain with exact states and many labels.

A *label* is a state that has been reached, and at what cost. Each cell keeps its best few, ranked
by their cost and the line of what is still to come. So integers are chosen with the store in view.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.kernel.chain.beam import BEAM_ENTRY, extend
from pwnl.search.benders.passes import FORWARD
from pwnl.search.benders.stage import Stage
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.structure.partition import grouped

_BEAM_ENTRIES, _FEWEST, _MOST = 30_000, 20, 1500  # along the whole chain, and at one cut
_PIECES_TO_REFINE, _MOST_REFINEMENTS = 12, 8  # at a time, and times at one stage
_MOST_GROUPS = 6
_LENIENCY = 1e-6  # of what a long row adds up to


class Path(NamedTuple):
    cost: float
    steps: list[tuple[int, float, float]]  # by stage: a move, and its states before and after
    usage: Array  # (least or most, long rows)


def best_path(
    functions: ValueFunctions, direction: int, heeds_linking_rows: bool, tolerance: float = math.inf
) -> Path | None:
    """With a tolerance, the moves that the best labels take are mended to that on the way."""
    side, linking_rows = 1 - direction, len(functions.layouts.linking_rows)
    order = range(len(functions.stages))[:: 1 if direction == FORWARD else -1]
    most = min(max(_BEAM_ENTRIES // len(order), _FEWEST), _MOST)
    beam = np.zeros(functions.intervals[-side].count, BEAM_ENTRY)
    beam["pattern"], beam["state"] = functions.intervals[-side].low_ends()
    usage, trail = np.zeros((len(beam), 2, linking_rows)), [beam]
    is_counting = np.ones(linking_rows, dtype=bool)  # whether later stages can still add to a row
    for number, ahead in zip(order, usage_ahead(functions, order)):
        was_counting, is_counting = is_counting, ahead[0] < ahead[1]
        groups: list[Indices] = [np.arange(len(beam))]
        if heeds_linking_rows and was_counting.any():
            groups = _groups(np.nan_to_num(usage[:, 0, was_counting], posinf=0.0, neginf=0.0))
        beam = _extended(functions, number, direction, trail[-1], groups, most)
        for _ in range(_MOST_REFINEMENTS if tolerance < math.inf else 0):
            if not _refine(functions.stages[number], direction, trail[-1], beam, tolerance):
                break
            beam = _extended(functions, number, direction, trail[-1], groups, most)
        if linking_rows and len(beam):
            pieces = functions.stages[number].cover.pieces
            usage = usage[beam["parent"]] + pieces.usages()[beam["piece"]]
            if heeds_linking_rows:
                fits = fits_linking_rows(functions, usage + ahead)
                beam, usage = beam[fits], usage[fits]
                spared = _unearned(functions, usage, has_ended := was_counting & ~is_counting)
                beam["cost"], beam["rank"] = beam["cost"] + spared, beam["rank"] + spared
                if has_ended.any():
                    ranking = beam["rank"].argsort(kind="stable")
                    beam, usage = beam[ranking], usage[ranking]
        if not len(beam):
            return None
        beam, usage = beam[: most * len(groups)].copy(), usage[: most * len(groups)]
        trail.append(beam)
    steps, entry = [], beam[0]
    for earlier in reversed(trail[:-1]):
        parent = earlier[entry.parent]
        left, reached = parent.state, entry.state
        steps.append((entry.piece, *((left, reached) if direction == FORWARD else (reached, left))))
        entry = parent
    return Path(float(beam[0].cost), steps[::-1] if direction == FORWARD else steps, usage[0])


def _unearned(functions: ValueFunctions, usage: Array, has_ended: Mask) -> Array:
    """Return what the prices have paid each label for the room that it leaves in some long rows."""
    multipliers, (low, high) = (
        functions.costs.of_linking_rows * has_ended,
        functions.layouts.linking_sides,
    )
    over, under = (
        usage[:, 1, multipliers > 0] - low[multipliers > 0],
        high[multipliers < 0] - usage[:, 0, multipliers < 0],
    )
    return (
        np.maximum(over, 0.0) @ multipliers[multipliers > 0]
        - np.maximum(under, 0.0) @ multipliers[multipliers < 0]
    )


def _groups(counters: Array) -> list[Indices]:
    """Labels compete only with those that have used about as much of each long row."""
    shares = (counters - counters.min(axis=0)) / np.maximum(np.ptp(counters, axis=0), 1e-300)
    for steps in range(_MOST_GROUPS - 1, -1, -1):
        keys, group = np.unique((steps * shares).round(), axis=0, return_inverse=True)
        if len(keys) <= _MOST_GROUPS:
            break
    return grouped(group.ravel(), len(keys))


def _extended(
    functions: ValueFunctions,
    number: int,
    direction: int,
    beam: Any,
    groups: list[Indices],
    most: int,
) -> Any:
    """Return about so many labels of each group across a stage, the most promising first."""
    sweeper = functions.sweeper_at(number, 1 - direction)
    intervals = functions.intervals[number + direction].count
    best = np.zeros(
        (len(groups), intervals * (buckets := 1 + most // max(intervals, 1))), BEAM_ENTRY
    )
    (ranks := best["rank"]).fill(np.inf)
    for group, own in zip(groups, best):
        extend(sweeper, beam.take(group), buckets, own)
        own["parent"] = group[own["parent"]]
    return best.take(ranks.argsort(None, "stable")[: np.count_nonzero(ranks < np.inf)])


def _refine(stage: Stage, direction: int, parents: Any, beam: Any, tolerance: float) -> bool:
    """Mend each move where its best label takes it. Return whether any was wrong."""
    chosen = beam.take(np.sort(np.unique(beam["piece"], return_index=True)[1])[:_PIECES_TO_REFINE])
    pair = [parents["state"][chosen["parent"]], chosen["state"]]
    pairs = np.column_stack(pair if direction == FORWARD else pair[::-1])
    return bool(stage.cover.refine_at(chosen["piece"].copy(), pairs, tolerance))


def fits_linking_rows(functions: ValueFunctions, usage: Array) -> Mask:
    """`usage` is (labels, least or most, long rows), of whole paths."""
    (least, most), (low, high) = usage.swapaxes(0, 1), functions.layouts.linking_sides
    fits = least - high <= _LENIENCY * (1 + abs(least))
    return (fits & (low - most <= _LENIENCY * (1 + abs(most)))).all(axis=1)


def usage_ahead(functions: ValueFunctions, order: range) -> Array:
    """Return the least and the most that the later stages can add to each long row."""
    ends = np.zeros((len(order) + 1, 2, len(functions.layouts.linking_rows)))
    for place, number in enumerate(order if ends.size else ()):
        if functions.stages[number].cover.pieces.count:
            usage = functions.stages[number].cover.pieces.usages()
            ends[place] = usage[:, 0].min(axis=0), usage[:, 1].max(axis=0)
    return ends[::-1].cumsum(axis=0)[::-1][1:]


def point_along(
    functions: ValueFunctions, path: Path, tolerance: float
) -> Generator[None, None, tuple[Array, bool]]:
    """Return a point near a path. Its moves are mended on the way: return whether any was wrong."""

    def follow(number: int) -> tuple[bool, Array]:
        stage = functions.stages[number]
        return stage.cover.follow(*path.steps[number], tolerance), stage.x

    x = functions.layouts.origin()  # No stage need hold a column that is fixed.
    were_wrong, points = zip(*(yield from functions.at_each(range(len(functions.stages)), follow)))
    for stage, point in zip(functions.stages, points):
        x[stage.columns] = point
    return x[: functions.layouts.width], any(were_wrong)
