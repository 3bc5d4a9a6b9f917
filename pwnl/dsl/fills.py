"""Match a shift's labelled `fill` to the keys that have no earlier one.

It may be labelled by the other index sets alone. If it also has labels along the shift, those are
the keys before the first, as in a history, or else the vacant keys themselves.
"""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwnl import labels
from pwnl.dsl.index_sets import Axis
from pwnl.dsl.lanes import Lanes
from pwnl.dsl.settings import spread
from pwnl.errors import ModelError, UnknownKeyError, UsageError


def matched(fill: Any, sets: Sequence[Any], axis: Axis, lanes: Lanes, periods: int) -> list[Any]:
    """Return the fill value for each key that a shift leaves without a source."""
    number, level = axis
    data = labels.labelled(fill)
    ends = [lane[:periods] if periods >= 0 else lane[periods:] for lane in lanes]
    vacant = np.sort(np.concatenate([np.zeros(0, np.intp), *ends]))
    shape = [len(vacant) if k == number else len(keys) for k, keys in enumerate(sets)]
    if data is None or not all(shape):
        return spread(fill if data is None else 0, list(map(range, shape)), False, "fill=")
    others = [*sets[:number], *sets[number + 1 :]]
    refusal = None
    if level is not None:
        others.insert(number, sets[number][vacant].droplevel(level))
    name = getattr(sets[number], "names", [None])[level or 0]
    levels = labels.levels_of(data.sets)
    named = [fill_level for fill_level in levels if name is not None and fill_level.name == name]
    if not named and len(levels) <= len(labels.levels_of(others)):
        try:
            values = _spread(fill, others)
            values = np.expand_dims(values, number) if level is None else values
            return np.broadcast_to(values, shape).ravel().tolist()
        except UnknownKeyError as error:
            refusal = error
    if not others and data.is_unlabelled(0) and len(data.sets[0]) in (1, len(vacant)):
        return spread(data.array, [vacant], False, "fill=")
    keys = list(sets[number])
    original_keys = list(sets[number])
    along = [labels.comparable(key if level is None else key[level]) for key in keys]
    candidates = [list(dict.fromkeys(fill_level.labels)) for fill_level in named or levels]
    if not others and len(data.sets) == 1:  # Keys that are tuples count whole.
        candidates = [list(map(labels.comparable, data.sets[0]))]
    for given in candidates:
        with contextlib.suppress(UnknownKeyError, ModelError):
            for lane, end in zip(lanes, ends):
                for k, label in zip(end, _sources([along[k] for k in lane], given, periods)):
                    key = original_keys[k]
                    keys[k] = label if level is None else (*key[:level], label, *key[level + 1 :])
            wanted: Any = [keys[k] for k in vacant]
            if hasattr(sets[number], "names"):
                wanted = labels.as_index([wanted]).set_names(sets[number].names)
            return _spread(fill, [*sets[:number], wanted, *sets[number + 1 :]]).ravel().tolist()
    raise refusal or UnknownKeyError(
        f"fill= has no entries for the {abs(periods)} keys {'before' if periods > 0 else 'after'} "
        f"{along[0 if periods > 0 else -1]!r}. Add them, or give a plain array to go by position."
    )


def _spread(fill: Any, sets: Sequence[Any]) -> np.ndarray:
    values = spread(fill, sets, True, "fill=")
    return np.fromiter(values, object, len(values)).reshape([len(keys) for keys in sets])


def _sources(keys: list[Any], given: list[Any], periods: int) -> list[Any]:
    """Return the label from which each vacant key of a lane takes its value."""
    if periods < 0:
        return _sources(keys[::-1], given[::-1], -periods)[::-1]
    vacant = keys[:periods]
    ordered = None
    with contextlib.suppress(TypeError):
        ways = {a < b for a, b in itertools.pairwise(keys)} or {True}
        if len(ways) == 1 and not isinstance(keys[0], str):  # The alphabet is no order in time.
            line = sorted({*given, keys[0]}, reverse=False in ways)
            if len(earlier := line[: line.index(keys[0])]) >= periods:
                return earlier[-periods:][: len(vacant)]
            ordered = sorted(given, reverse=False in ways)
    if set(vacant) <= set(given):
        return vacant
    if len(given) not in (1, periods):
        raise UnknownKeyError(vacant)
    if set(given) <= set(keys):
        ordered = sorted(given, key=keys.index)
    if ordered is None and len(given) > 1:
        raise UsageError(
            f"the labels of fill=, {given}, do not say which comes first. Give its values as a "
            "list, with the earliest first."
        )
    return [*itertools.islice(itertools.cycle(ordered or given), len(vacant))]
