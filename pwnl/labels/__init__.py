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
from pwnl.labels.matching import aligned, in_one_order, level_for, warn_if_shuffled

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
    "warn_if_shuffled",
]
