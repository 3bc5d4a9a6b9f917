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
from pwnl.kernel.chain.labels import LABEL, extend
from pwnl.search.chain.lines import Lines
from pwnl.search.chain.passes import FORWARD
from pwnl.search.chain.stage import Stage
from pwnl.search.structure.partition import grouped

_LABELS, _FEWEST, _MOST = 30_000, 20, 1500  # along the whole chain, and at one cut
_MOVES_TO_MEND, _MOST_MENDINGS = 12, 8  # at a time, and times at one stage
_MOST_GROUPS = 6
_LENIENCY = 1e-6  # of what a long row adds up to


class Path(NamedTuple):
    cost: float
    steps: list[tuple[int, float, float]]  # by stage: a move, and its states before and after
    usage: Array  # (least or most, long rows)


def best_path(
    lines: Lines, direction: int, heeds_long_rows: bool, tolerance: float = math.inf
) -> Path | None:
    """With a tolerance, the moves that the best labels take are mended to that on the way."""
    side, long_rows = 1 - direction, len(lines.layouts.long_rows)
    order = range(len(lines.stages))[:: 1 if direction == FORWARD else -1]
    most = min(max(_LABELS // len(order), _FEWEST), _MOST)
    labels = np.zeros(lines.cells[-side].count, LABEL)
    labels["pattern"], labels["state"] = lines.cells[-side].low_ends()
    usage, trail = np.zeros((len(labels), 2, long_rows)), [labels]
    is_counting = np.ones(long_rows, dtype=bool)  # whether later stages can still add to a row
    for number, ahead in zip(order, usage_ahead(lines, order)):
        was_counting, is_counting = is_counting, ahead[0] < ahead[1]
        groups: list[Indices] = [np.arange(len(labels))]
        if heeds_long_rows and was_counting.any():
            groups = _groups(np.nan_to_num(usage[:, 0, was_counting], posinf=0.0, neginf=0.0))
        labels = _extended(lines, number, direction, trail[-1], groups, most)
        for _ in range(_MOST_MENDINGS if tolerance < math.inf else 0):
            if not _mend(lines.stages[number], direction, trail[-1], labels, tolerance):
                break
            labels = _extended(lines, number, direction, trail[-1], groups, most)
        if long_rows and len(labels):
            moves = lines.stages[number].cover.moves
            usage = usage[labels["parent"]] + moves.usages()[labels["move"]]
            if heeds_long_rows:
                fits = fits_long_rows(lines, usage + ahead)
                labels, usage = labels[fits], usage[fits]
                spared = _unearned(lines, usage, has_ended := was_counting & ~is_counting)
                labels["cost"], labels["rank"] = labels["cost"] + spared, labels["rank"] + spared
                if has_ended.any():
                    ranking = labels["rank"].argsort(kind="stable")
                    labels, usage = labels[ranking], usage[ranking]
        if not len(labels):
            return None
        labels, usage = labels[: most * len(groups)].copy(), usage[: most * len(groups)]
        trail.append(labels)
    steps, label = [], labels[0]
    for earlier in reversed(trail[:-1]):
        parent = earlier[label.parent]
        left, reached = parent.state, label.state
        steps.append((label.move, *((left, reached) if direction == FORWARD else (reached, left))))
        label = parent
    return Path(float(labels[0].cost), steps[::-1] if direction == FORWARD else steps, usage[0])


def _unearned(lines: Lines, usage: Array, has_ended: Mask) -> Array:
    """Return what the prices have paid each label for the room that it leaves in some long rows."""
    prices, (low, high) = lines.costs.of_long_rows * has_ended, lines.layouts.long_sides
    over, under = (
        usage[:, 1, prices > 0] - low[prices > 0],
        high[prices < 0] - usage[:, 0, prices < 0],
    )
    return np.maximum(over, 0.0) @ prices[prices > 0] - np.maximum(under, 0.0) @ prices[prices < 0]


def _groups(counters: Array) -> list[Indices]:
    """Labels compete only with those that have used about as much of each long row."""
    shares = (counters - counters.min(axis=0)) / np.maximum(np.ptp(counters, axis=0), 1e-300)
    for steps in range(_MOST_GROUPS - 1, -1, -1):
        keys, group = np.unique((steps * shares).round(), axis=0, return_inverse=True)
        if len(keys) <= _MOST_GROUPS:
            break
    return grouped(group.ravel(), len(keys))


def _extended(
    lines: Lines, number: int, direction: int, labels: Any, groups: list[Indices], most: int
) -> Any:
    """Return about so many labels of each group across a stage, the most promising first."""
    sweeper = lines.sweeper_at(number, 1 - direction)
    cells = lines.cells[number + direction].count
    best = np.zeros((len(groups), cells * (buckets := 1 + most // max(cells, 1))), LABEL)
    (ranks := best["rank"]).fill(np.inf)
    for group, own in zip(groups, best):
        extend(sweeper, labels.take(group), buckets, own)
        own["parent"] = group[own["parent"]]
    return best.take(ranks.argsort(None, "stable")[: np.count_nonzero(ranks < np.inf)])


def _mend(stage: Stage, direction: int, parents: Any, labels: Any, tolerance: float) -> bool:
    """Mend each move where its best label takes it. Return whether any was wrong."""
    chosen = labels.take(np.sort(np.unique(labels["move"], return_index=True)[1])[:_MOVES_TO_MEND])
    pair = [parents["state"][chosen["parent"]], chosen["state"]]
    pairs = np.column_stack(pair if direction == FORWARD else pair[::-1])
    return bool(stage.cover.mend_at(chosen["move"].copy(), pairs, tolerance))


def fits_long_rows(lines: Lines, usage: Array) -> Mask:
    """`usage` is (labels, least or most, long rows), of whole paths."""
    (least, most), (low, high) = usage.swapaxes(0, 1), lines.layouts.long_sides
    fits = least - high <= _LENIENCY * (1 + abs(least))
    return (fits & (low - most <= _LENIENCY * (1 + abs(most)))).all(axis=1)


def usage_ahead(lines: Lines, order: range) -> Array:
    """Return the least and the most that the later stages can add to each long row."""
    ends = np.zeros((len(order) + 1, 2, len(lines.layouts.long_rows)))
    for place, number in enumerate(order if ends.size else ()):
        if lines.stages[number].cover.moves.count:
            usage = lines.stages[number].cover.moves.usages()
            ends[place] = usage[:, 0].min(axis=0), usage[:, 1].max(axis=0)
    return ends[::-1].cumsum(axis=0)[::-1][1:]


def point_along(
    lines: Lines, path: Path, tolerance: float
) -> Generator[None, None, tuple[Array, bool]]:
    """Return a point near a path. Its moves are mended on the way: return whether any was wrong."""

    def follow(number: int) -> tuple[bool, Array]:
        stage = lines.stages[number]
        return stage.cover.follow(*path.steps[number], tolerance), stage.x

    x = lines.layouts.origin()  # No stage need hold a column that is fixed.
    were_wrong, points = zip(*(yield from lines.at_each(range(len(lines.stages)), follow)))
    for stage, point in zip(lines.stages, points):
        x[stage.columns] = point
    return x[: lines.layouts.width], any(were_wrong)
