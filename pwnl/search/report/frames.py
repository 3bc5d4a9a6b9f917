"""A result's values as a pandas frame, on the keys of the families that are asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import labels
from pwnl.errors import ModelError, UnknownKeyError, optional_import


def frame_of(
    columns: Mapping[str, Any], value_of: Callable[[Any], Any], prices_of: Callable[[Any], Any]
) -> Any:
    """Return a frame with a column for each item: its values, or constraints' shadow prices."""
    pandas = optional_import("pandas", "data")
    columns = {name: _with_prices(item, prices_of) for name, item in columns.items()}
    known = {name: data for name, item in columns.items() if (data := labels.labelled(item))}
    families = [
        data for name, data in known.items() if isinstance(columns[name], Mapping | _Prices)
    ]
    shapes = [np.shape(item) or (1,) for name, item in columns.items() if name not in known]
    sets = max(families or known.values(), key=lambda data: data.array.size, default=[None])[0]
    sets = sets or [range(size) for size in max(shapes, key=math.prod)]
    shape = tuple(map(len, sets))
    index = labels.as_index(sets)
    series = {}
    for name, item in columns.items():
        column_index = index
        data = known.get(name)
        try:
            items = np.asarray(item) if data is None else labels.aligned(data, sets, name)
            items = np.broadcast_to(
                items.reshape(shape) if items.shape == (len(index),) else items, shape
            )
        except (UnknownKeyError, ValueError):
            if data is None and known:
                raise ModelError(
                    f"{name}= has shape {np.shape(item)}, and the keys have {shape}. "
                    "Give one value for each key, or a family."
                ) from None
            items = np.asarray(item) if data is None else data.array
            column_index = labels.as_index(data.sets if data else list(map(range, items.shape)))
            if column_index.nlevels != index.nlevels:
                raise ModelError(
                    f"{name}= has other index sets. Give it a frame of its own."
                ) from None
        values = items.ravel() if items.dtype != object else list(map(value_of, items.flat))
        series[name] = pandas.Series(values, column_index)
    return pandas.concat(series, axis=1, sort=False)


class _Prices:
    """Shadow prices with the keys of their constraints, in the form of labelled data."""

    def __init__(self, sets: Sequence[Any], prices: np.ndarray) -> None:
        self._data = labels.Labelled(sets, prices.reshape([len(keys) for keys in sets]))

    def _labelled(self) -> labels.Labelled:
        return self._data


def _with_prices(item: Any, prices_of: Callable[[Any], Any]) -> Any:
    """Return constraints' shadow prices, by their keys if they had any. Other items stay."""
    data = labels.labelled(item)
    members = np.ravel(np.asarray(item, object) if data is None else data.array).tolist()
    if not members or not all(hasattr(member, "_sense") for member in members):
        return item
    prices = prices_of(members)
    places = [member._place for member in members]
    if data is not None:
        return _Prices(data.sets, prices)
    if not all(place and place[0] is places[0][0] for place in places):
        return prices.reshape(np.shape(item))
    sets = places[0][0]
    positions = [position for _, position in places]
    if positions == list(range(math.prod(map(len, sets)))):
        return _Prices(sets, prices)
    return _Prices([labels.as_index(sets).take(positions)], prices)
