"""A family's index sets, with what matching needs to know of where each came from."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwnl.errors import optional_import
from pwnl.labels.storing import portable


class Origin(NamedTuple):
    """Where an index set came from, as far as that affects how data are matched to it."""

    whole: Any = None  # the set that it was selected from
    is_summed: bool = False  # Its keys are the groups of a sum, so a label may have dropped out.
    is_unordered: bool = False  # It was a Python set.


class Sets(list[Any]):
    """A list of index sets, with the `Origin` of each.

    Objects that share one list still share it after unpickling. Pickles refer to this class by
    name.
    """

    def __init__(self, sets: Iterable[Any], origins: Sequence[tuple[Any, ...]] = ()) -> None:
        super().__init__(sets)
        self.origins = [Origin(*origin) for origin in origins] or [Origin()] * len(self)

    def __reduce__(self) -> tuple[Any, ...]:
        origins = [(portable(whole), *flags) for whole, *flags in self.origins]
        return Sets, ([portable(keys) for keys in self], origins)


def as_sets(sets: Sequence[Any]) -> Sets:
    """Return index sets as `Sets`, with default origins if they have none."""
    return sets if isinstance(sets, Sets) else Sets(sets)


def as_index(sets: Sequence[Any]) -> Any:
    """Return a pandas index over all keys, with a level for each set or each of its levels."""
    pandas = optional_import("pandas", "data")
    indexes = [keys if hasattr(keys, "nlevels") else pandas.Index(keys) for keys in sets]
    if len(indexes) == 1:
        return indexes[0]
    positions = np.indices([len(index) for index in indexes]).reshape(len(indexes), -1)
    arrays = [
        index.get_level_values(level).take(taken)
        for index, taken in zip(indexes, positions)
        for level in range(index.nlevels)
    ]
    return pandas.MultiIndex.from_arrays(arrays)


def origin_of(keys: Any) -> Origin:
    """Return the origin of an index set that the user has given."""
    return Origin(is_unordered=isinstance(keys, set | frozenset))
