"""Pickle index sets so that any pandas opens them. pandas' own pickles only open in later ones."""

from typing import Any, NamedTuple

from pwnl.errors import optional_import


class _Stored(NamedTuple):
    """A stand-in that unpickles as `function(*arguments)`."""

    function: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def portable(keys: Any) -> Any:
    """Return a stand-in for a pandas index that any version can unpickle. Other keys stay."""
    if not hasattr(keys, "get_indexer"):
        return keys
    kind = type(keys).__name__
    name = keys.name
    if kind == "MultiIndex":
        levels = [portable(keys.get_level_values(level)) for level in range(keys.nlevels)]
        return _Stored(multi_index, (levels,))
    if kind == "RangeIndex":
        return _Stored(index, (range(keys.start, keys.stop, keys.step), None, name))
    if kind == "CategoricalIndex":
        return _Stored(categorical, (keys.codes, portable(keys.categories), keys.ordered, name))
    if kind in ("DatetimeIndex", "TimedeltaIndex"):
        step = None if keys.freq is None else keys.freqstr
        zone = getattr(keys, "tz", None)
        return _Stored(times, ((keys.tz_convert(None) if zone else keys).values, zone, step, name))
    if kind == "PeriodIndex":
        return _Stored(index, (list(keys), None, name))
    if kind == "IntervalIndex":
        return _Stored(intervals, (portable(keys.left), portable(keys.right), keys.closed, name))
    is_text = str(keys.dtype) in ("str", "string")  # Each pandas has its own type for text.
    return _Stored(index, (list(keys), None if is_text else str(keys.dtype), name))


# Pickles refer to the following functions by name, so they must not be renamed or moved.


def index(keys: Any, dtype: str | None, name: Any) -> Any:
    """Rebuild a plain pandas index."""
    return _pandas().Index(keys, dtype=dtype, name=name, tupleize_cols=False)


def multi_index(levels: list[Any]) -> Any:
    """Rebuild a MultiIndex from its values on each level."""
    return _pandas().MultiIndex.from_arrays(levels)


def categorical(codes: Any, categories: Any, is_ordered: bool, name: Any) -> Any:
    """Rebuild a CategoricalIndex."""
    return _pandas().Index(
        _pandas().Categorical.from_codes(codes, categories, is_ordered), name=name
    )


def intervals(left: Any, right: Any, closed: str, name: Any) -> Any:
    """Rebuild an IntervalIndex."""
    return _pandas().IntervalIndex.from_arrays(left, right, closed, name)


def times(values: Any, zone: Any, step: str | None, name: Any) -> Any:
    """Rebuild an index of times or durations, with its time zone and its frequency."""
    keys = _pandas().Index(values, name=name)
    keys = keys if zone is None else keys.tz_localize("UTC").tz_convert(zone)
    try:
        return type(keys)(keys, freq=step)
    except ValueError:  # pandas has renamed some frequencies.
        return type(keys)(keys, freq="infer")


def _pandas() -> Any:
    return optional_import("pandas", "data")
