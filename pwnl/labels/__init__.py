"""Match dicts, families, and pandas and xarray data by label, without importing those two."""

from pwnl.labels.data import (
    Labelled,
    Level,
    comparable,
    distinct,
    is_default,
    keys_of,
    labelled,
    levels_of,
)
from pwnl.labels.matching import (
    aligned,
    further_labels,
    in_one_order,
    level_for,
    positions_in,
    refuse_if_shuffled,
)
from pwnl.labels.sets import Origin, Sets, as_index, as_sets, origin_of

__all__ = [
    "Labelled",
    "Level",
    "aligned",
    "comparable",
    "distinct",
    "in_one_order",
    "is_default",
    "keys_of",
    "labelled",
    "level_for",
    "levels_of",
    "as_index",
    "as_sets",
    "Origin",
    "origin_of",
    "Sets",
    "further_labels",
    "positions_in",
    "refuse_if_shuffled",
]
