"""Beam search for a cheap path through the transition pieces, guided by the value-function cuts.

An *entry* of the beam is an exact state that a partial path has reached, with its cost. Each state
interval keeps its best few, ranked by their cost plus the cut under the cost still to come. So the
integers are chosen with their effect on the store in view. The pieces are a relaxation, so a path
is only near a plan. *Usage* means activity in the linking constraints.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.kernel.chain.beam import BEAM_ENTRY, extend
from pwnl.search import tuning
from pwnl.search.benders.passes import FORWARD
from pwnl.search.benders.stage import Stage
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.structure.partition import grouped


class Path(NamedTuple):
    """A choice of one transition piece, and one pair of states in it, for each stage."""

    cost: float  # by the pieces' planes, without the objective's constant
    steps: list[tuple[int, float, float]]  # by stage: piece, state before, state after
    usage: Array  # (2, linking constraints): the least and the most activity of each


def best_path(
    functions: ValueFunctions, direction: int, heeds_linking_rows: bool, tolerance: float = math.inf
) -> Path | None:
    """Return the cheapest path that a beam search finds, or None if the beam dies out.

    With `heeds_linking_rows`, entries are dropped once they cannot satisfy the linking constraints.
    With a finite `tolerance`, the pieces that the best entries take are refined to it on the way.
    """
    side = 1 - direction
    linking_count = len(functions.layouts.linking_rows)
    order = range(len(functions.stages))[:: 1 if direction == FORWARD else -1]
    width = min(
        max(tuning.BEAM_TOTAL_ENTRIES // len(order), tuning.BEAM_LEAST_WIDTH),
        tuning.BEAM_MOST_WIDTH,
    )
    # A path must be right at every stage, so a longer chain has more of its entries checked.
    checked = min(math.ceil(tuning.BEAM_CHECKS_PER_STAGE * len(order)), tuning.BEAM_MOST_CHECKS)
    beam = np.zeros(functions.intervals[-side].count, BEAM_ENTRY)
    beam["pattern"], beam["state"] = functions.intervals[-side].low_ends()
    usage = np.zeros((len(beam), 2, linking_count))
    trail = [beam]
    is_counting = np.ones(linking_count, dtype=bool)  # whether a row's later terms can still vary
    for number, ahead in zip(order, usage_ahead(functions, order)):
        was_counting = is_counting
        is_counting = ahead[0] < ahead[1]
        groups: list[Indices] = [np.arange(len(beam))]
        if heeds_linking_rows and was_counting.any():
            groups = _groups(np.nan_to_num(usage[:, 0, was_counting], posinf=0.0, neginf=0.0))
        beam = _extended(functions, number, direction, trail[-1], groups, width)
        for _ in range(tuning.BEAM_MOST_REFINEMENTS if tolerance < math.inf else 0):
            if not _refine(
                functions.stages[number], direction, trail[-1], beam[:checked], tolerance
            ):
                break
            beam = _extended(functions, number, direction, trail[-1], groups, width)
        if linking_count and len(beam):
            pieces = functions.stages[number].cover.pieces
            usage = usage[beam["parent"]] + pieces.usages()[beam["piece"]]
            if heeds_linking_rows:
                fits = fits_linking_rows(functions, usage + ahead)
                beam, usage = beam[fits], usage[fits]
                has_ended = was_counting & ~is_counting
                credit = _slack_credit(functions, usage, has_ended)
                beam["cost"] = beam["cost"] + credit
                beam["rank"] = beam["rank"] + credit
                if has_ended.any():
                    ranking = beam["rank"].argsort(kind="stable")
                    beam, usage = beam[ranking], usage[ranking]
        if not len(beam):
            return None
        beam, usage = beam[: width * len(groups)].copy(), usage[: width * len(groups)]
        trail.append(beam)
    steps = []
    entry = beam[0]
    for earlier in reversed(trail[:-1]):
        parent = earlier[entry.parent]
        left, reached = parent.state, entry.state
        steps.append((entry.piece, *((left, reached) if direction == FORWARD else (reached, left))))
        entry = parent
    return Path(float(beam[0].cost), steps[::-1] if direction == FORWARD else steps, usage[0])


def _slack_credit(functions: ValueFunctions, usage: Array, has_ended: Mask) -> Array:
    """Return what the multipliers have credited each entry for slack in the `has_ended` rows.

    That is no true saving, so it is added back once a row's activity is settled.
    """
    multipliers = functions.costs.of_linking_rows * has_ended
    low, high = functions.layouts.linking_sides
    over, under = (
        usage[:, 1, multipliers > 0] - low[multipliers > 0],
        high[multipliers < 0] - usage[:, 0, multipliers < 0],
    )
    return (
        np.maximum(over, 0.0) @ multipliers[multipliers > 0]
        - np.maximum(under, 0.0) @ multipliers[multipliers < 0]
    )


def _groups(counters: Array) -> list[Indices]:
    """Group the entries by their usage, so that each competes only with those of similar usage."""
    shares = (counters - counters.min(axis=0)) / np.maximum(np.ptp(counters, axis=0), 1e-300)
    for steps in range(tuning.BEAM_MOST_GROUPS - 1, -1, -1):
        keys, group = np.unique((steps * shares).round(), axis=0, return_inverse=True)
        if len(keys) <= tuning.BEAM_MOST_GROUPS:
            break
    return grouped(group.ravel(), len(keys))


def _extended(
    functions: ValueFunctions,
    number: int,
    direction: int,
    beam: Any,
    groups: list[Indices],
    width: int,
) -> Any:
    """Extend the beam across a stage. Return about `width` entries of each group, best first."""
    sweeper = functions.sweeper_at(number, 1 - direction)
    intervals = functions.intervals[number + direction].count
    buckets = 1 + width // max(intervals, 1)  # in each interval; each keeps its best entry
    best = np.zeros((len(groups), intervals * buckets), BEAM_ENTRY)
    ranks = best["rank"]
    ranks.fill(np.inf)
    for group, group_best in zip(groups, best):
        extend(sweeper, beam.take(group), buckets, group_best)
        group_best["parent"] = group[group_best["parent"]]
    return best.take(ranks.argsort(None, "stable")[: np.count_nonzero(ranks < np.inf)])


def _refine(stage: Stage, direction: int, parents: Any, beam: Any, tolerance: float) -> bool:
    """Refine the pieces that a beam's entries have taken. Return whether any was inaccurate.

    A piece may be right at one pair of states and wrong at another, so each entry is checked.
    """
    pair = [parents["state"][beam["parent"]], beam["state"]]
    pairs = np.column_stack(pair if direction == FORWARD else pair[::-1])
    return bool(stage.cover.refine_at(beam["piece"].copy(), pairs, tolerance))


def fits_linking_rows(functions: ValueFunctions, usage: Array) -> Mask:
    """Return a mask of the paths that may satisfy all the linking constraints.

    `usage` has the shape (paths, 2, constraints): the least and the most activity of whole paths.
    """
    least, most = usage.swapaxes(0, 1)
    low, high = functions.layouts.linking_sides
    fits = least - high <= tuning.BEAM_LINKING_TOLERANCE * (1 + abs(least))
    return (fits & (low - most <= tuning.BEAM_LINKING_TOLERANCE * (1 + abs(most)))).all(axis=1)


def usage_ahead(functions: ValueFunctions, order: range) -> Array:
    """Return, for each stage in `order`, the least and the most usage of the stages after it."""
    ends = np.zeros((len(order) + 1, 2, len(functions.layouts.linking_rows)))
    for place, number in enumerate(order if ends.size else ()):
        if functions.stages[number].cover.pieces.count:
            usage = functions.stages[number].cover.pieces.usages()
            ends[place] = usage[:, 0].min(axis=0), usage[:, 1].max(axis=0)
    return ends[::-1].cumsum(axis=0)[::-1][1:]


def point_along(
    functions: ValueFunctions, path: Path, tolerance: float
) -> Generator[None, None, tuple[Array, bool]]:
    """Return a point of the whole problem near a path, and whether any piece was inaccurate.

    The path's pieces are refined to `tolerance` on the way. The point is put together from the
    stages' relaxations, so it need not be feasible.
    """

    def follow(number: int) -> tuple[bool, Array]:
        stage = functions.stages[number]
        return stage.cover.follow(*path.steps[number], tolerance), stage.x

    x = functions.layouts.origin()  # This sets the fixed columns, which may be in no stage.
    were_wrong, points = zip(*(yield from functions.at_each(range(len(functions.stages)), follow)))
    for stage, point in zip(functions.stages, points):
        x[stage.columns] = point
    return x[: functions.layouts.width], any(were_wrong)
