"""Random chains of operations on a family of pinned variables, against a DataArray."""

import collections
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pwnl import Model, PwnlError
from pwnl.dsl.family import Family

CHAINS = 10 * int(os.environ.get("PWNL_MODELS", 60))


def draw_keys(random, name):
    count = int(random.integers(2, 6))
    keys = [
        pd.Index(list("nesaw")[:count]),  # Other sets may have the same.
        pd.Index(random.choice(6, count, replace=False)),
        pd.Index(np.arange(count) + random.integers(2)),
        pd.date_range("2026-01-01 18:00", periods=count, freq="5h"),
    ][random.integers(4)]
    return (keys[random.permutation(count)] if random.random() < 0.4 else keys).rename(name)


def select(random, p, a):
    """A different kind of selection in each set."""
    labels, places = [], []
    for name in a.dims:
        keys, kind = a.get_index(name), random.integers(6)
        chosen = random.permutation(len(keys))[: random.integers(1, len(keys) + 1)]
        low, high = sorted(random.integers(len(keys), size=2))
        mask = np.isin(np.arange(len(keys)), chosen)
        pair = [
            (slice(None), slice(None)),
            (keys[chosen[0]], chosen[0]),
            (list(keys[chosen]), list(chosen)),
            (slice(keys[low], keys[high]), slice(low, high + 1)),
            (mask, mask),
            (keys[chosen], chosen),
        ][kind]
        labels.append(pair[0]), places.append(pair[1])
    ours = p.loc[tuple(labels)] if random.random() < 0.6 else p.iloc[tuple(places)]
    return ours, a.isel(dict(zip(a.dims, places)), drop=True)


def select_a_day(random, p, a):
    name, keys = any_set(random, a)
    if not isinstance(keys, pd.DatetimeIndex) or not keys.hour.any():
        return p, a
    day = keys[-1].normalize()
    parts = tuple(str(day.date()) if own == name else slice(None) for own in a.dims)
    return p.loc[parts], a.isel({name: keys.normalize() == day})


def any_set(random, a):
    name = a.dims[random.integers(a.ndim)]
    return name, a.get_index(name)


def reduce(random, p, a):
    name, how = any_set(random, a)[0], random.choice(["sum", "mean", "max"])
    return getattr(p, how)(axis=name), getattr(a, how)(name)


def group(random, p, a):
    name, keys = any_set(random, a)
    groups = pd.Series(random.integers(10, 13, len(keys)), keys, name=f"{name}_")
    by = groups.sample(frac=1, random_state=random)
    if random.random() < 0.4:
        by = pd.Index(groups)  # by position, which is refused if two sets are as long
    summed = a.groupby(xr.DataArray(groups)).sum()
    return p.groupby(by).sum(), summed.transpose(*(groups.name if n == name else n for n in a.dims))


def shift(random, p, a):
    name, periods = any_set(random, a)[0], int(random.choice([-2, -1, 1, 2]))
    fill = 100 + a.isel({name: 0}, drop=True) if a.ndim > 1 and random.random() < 0.5 else 7
    shuffled = fill if np.ndim(fill) == 0 else fill.T.isel({fill.dims[0]: slice(None, None, -1)})
    return p.shift(periods, fill=shuffled, axis=name), a.shift({name: periods}).fillna(fill)


def roll_and_accumulate(random, p, a):
    name, keys = any_set(random, a)
    theirs = a.roll({name: 1}).cumsum(name).assign_coords({name: keys})
    return p.roll(1, axis=name).cumsum(axis=name), theirs


def reindex(random, p, a):
    name, keys = any_set(random, a)
    unknown = {"i": 77, "M": pd.Timestamp("2027-01-01 05:00")}.get(keys.dtype.kind, "z")
    new = pd.Index([keys[-1], unknown, keys[0]], name=name).unique()
    return p.reindex(new, fill=3, axis=name), a.reindex({name: new}, fill_value=3)


def multiply(random, p, a):
    keys = any_set(random, a)[1]
    data = pd.Series(random.integers(1, 9, len(keys)), keys)
    return p * data.sample(frac=1, random_state=random), a * xr.DataArray(data)


STEPS = [select, select, select_a_day, reduce, group, shift, roll_and_accumulate, reindex, multiply]


def test_a_family_agrees_with_xarray_or_refuses_clearly():
    outcomes = collections.Counter()
    for seed in range(CHAINS):
        random, m = np.random.default_rng(seed), Model()
        sets = [draw_keys(random, name) for name in "uvw"[: random.integers(1, 4)]]
        a = xr.DataArray(random.integers(1, 99, [*map(len, sets)]).astype(float), sets)
        p = m.variables("p", *sets, lb=a, ub=a)
        result = m.optimize()
        for step in random.choice(STEPS, 4):
            try:
                p, a = step(random, p, a)
            except PwnlError as refusal:
                assert step is group and "say which" in str(refusal), (seed, step)
                break
            outcomes[step] += 1
            if not a.ndim:
                assert result[p] == pytest.approx(a.item()), (seed, step)
                break
            expected = a.to_series()
            assert isinstance(p, Family) and np.shape(p) == a.shape, (seed, step)
            assert list(p.keys()) == list(expected.index), (seed, step)
            assert list(result[p].values()) == pytest.approx(list(expected)), (seed, step)
    assert min(outcomes[step] for step in STEPS) > CHAINS / 10
