"""The one rule that says which index set each level of some data belongs to.

It goes by name, else by where the level's labels occur, else by order. A tie is an error. What is
missing plays no part, so a gap in the data can never send them to another set. `_read` has the
one rule for pandas' default index.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from pwnl import markup
from pwnl.errors import ModelError, UsageError
from pwnl.labels.data import Labelled, Level, levels_of

Pairs = list[tuple[Level, Level]]  # a level of the data, and the level of the keys that it serves


def paired(data: Labelled, sets: Sequence[Any], what: str) -> Pairs:
    """Pair each level of the data with the level of the index sets that it belongs to."""
    ours, theirs = levels_of(data.sets), levels_of(sets)
    if len(ours) > len(theirs):
        raise ModelError(
            f"{what} has {len(ours)} levels of labels, for keys of {len(theirs)}. "
            "Choose one column of it, or sum over the extra level."
        )
    pairs = _by_name(ours, theirs)
    pairs += _by_length(data, *_unpaired(ours, theirs, pairs), what)
    pairs += _by_labels(*_unpaired(ours, theirs, pairs), what)
    return [
        pair for data_level, other in pairs for pair in _read(data, data_level, other, theirs, what)
    ]


def _unpaired(
    ours: list[Level], theirs: list[Level], pairs: Pairs
) -> tuple[list[Level], list[Level]]:
    used, taken = (
        {(level.axis, level.place) for level in side} for side in ([*zip(*pairs)] or [(), ()])
    )
    return (
        [level for level in ours if level[:2] not in used],
        [level for level in theirs if level[:2] not in taken and (level.axis, None) not in taken],
    )


def _by_name(ours: list[Level], theirs: list[Level]) -> Pairs:
    def only(name: Any, levels: list[Level]) -> list[Level]:
        found = [level for level in levels if name is not None and level.name == name]
        return found if len(found) == 1 else []

    return [
        (data_level, other)
        for data_level in ours
        if only(data_level.name, ours)
        for other in only(data_level.name, theirs)
    ]


def _by_length(data: Labelled, ours: list[Level], theirs: list[Level], what: str) -> Pairs:
    """Pair each default index with an index set of its length that no other level needs."""
    counts = [data_level for data_level in ours if data.is_unlabelled(data_level.axis)]
    homes = [_homes(data_level, theirs) for data_level in ours if data_level not in counts]
    taken = {found[0].axis for found in homes if len(found) == 1}
    pairs = []
    for data_level in counts:
        fitting = {
            other.axis: other._replace(place=None)
            for other in theirs
            if len(other.labels) == len(data_level.labels) and other.axis not in taken
        }
        if not fitting:
            continue
        if len(data.sets) == 1 and len(fitting) > 1:
            raise UsageError(
                f"{what} has no labels, and as many entries as several index sets. Say which is "
                "meant by giving it that set as its index: data.set_axis(keys)."
            )
        axis = data_level.axis if data_level.axis in fitting else min(fitting)
        taken.add(axis)
        pairs.append((data_level, fitting[axis]))
    return pairs


def _by_labels(ours: list[Level], theirs: list[Level], what: str) -> Pairs:
    """Pair levels by where their labels occur. Among equal choices, keep the levels' order."""
    if not ours:
        return []
    homes = [_homes(data_level, theirs) for data_level in ours]
    twins = [_twins(data_level, found) for data_level, found in zip(ours, homes)]
    for candidates in (twins, homes, [theirs] * len(ours)):
        ways = [
            way
            for way in itertools.product(*candidates)
            if len({level[:2] for level in way}) == len(way)
        ]
        if ways:
            break
    is_tie = len({frozenset(level[:2] for level in way) for way in ways}) > 1
    is_foreign = any(
        _shared(data_level, other) == 0 for way in ways[:1] for data_level, other in zip(ours, way)
    )
    if not ways or (is_tie and not is_foreign):
        raise ModelError(
            f"the labels of {what} fit more than one index set. Name its index as that set is "
            "named, or give a plain array that broadcasts, such as "
            "series[keys].to_numpy()[:, None] for the first."
        )
    return list(zip(ours, ways[0]))


def _homes(data_level: Level, theirs: list[Level]) -> list[Level]:
    """Return the candidate levels, or *homes*, for a level of the data.

    They are those that hold most of its labels, or else any of them, or else all levels.
    """
    count = len(set(data_level.labels))
    shared = [(_shared(data_level, other), other) for other in theirs]
    most = [other for found, other in shared if 2 * found > count]
    return most or [other for found, other in shared if found] or theirs


def _twins(data_level: Level, homes: list[Level]) -> list[Level]:
    """Return the homes that have just the same labels, if any.

    Tuples on both sides are taken as they were written, since (b, c) is not (c, b).
    """
    same = [other for other in homes if set(other.labels) == set(data_level.labels)]
    return [other for other in same if data_level.place is None or other.place is None] or homes


def _shared(data_level: Level, other: Level) -> int:
    return len(set(data_level.labels).intersection(other.labels))


def _read(data: Labelled, data_level: Level, other: Level, theirs: list[Level], what: str) -> Pairs:
    """Return how one level of the data is read against the level of the keys that it serves.

    A default index goes by position if none of its numbers is a key, or if the keys count 1, 2, 3
    and so on. Otherwise it goes by label, unless it is as long as the keys and position would give
    other values: that is an error.
    """
    if not data.is_unlabelled(data_level.axis):
        return [(data_level, other)]
    levels = [
        level for level in theirs if level.axis == other.axis and other.place in (None, level.place)
    ]
    keys = other.labels if other.place is None else list(dict.fromkeys(other.labels))
    is_as_long = len(keys) == len(data_level.labels)
    counts_from_1 = keys == [*range(1, len(keys) + 1)]
    if len(levels) > 1 and is_as_long:  # No number is a tuple.
        return [(data_level._replace(labels=level.labels), level) for level in levels]
    if is_as_long and (
        counts_from_1 or data_level.axis in data.bare or set(keys).isdisjoint(data_level.labels)
    ):
        return [(data_level._replace(labels=keys), other)]
    if (is_as_long and keys != data_level.labels) or (
        counts_from_1 and 0 < len(keys) < len(data_level.labels)
    ):
        raise UsageError(
            f"{what} has a default index, which could count its rows or be their labels, and the "
            f"two differ for the keys {', '.join(markup.shorten(keys, repr, 4, '...'))}. To go by "
            f"position, give data.to_numpy()[:{len(keys)}]. To go by label, give data.loc[keys]."
        )
    return [(data_level, other)]
