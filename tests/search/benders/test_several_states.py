"""Schedules with a second store, a counter or starts, however they are written."""

import numpy as np
import pytest
from chain_models import Schedule, idle, pump

from pwnl.search.benders import planning
from pwnl.search.colgen.column_generation import ColumnGeneration


@pytest.mark.parametrize("extra", ["battery", "minimum run"])
def test_the_order_of_writing_hardly_changes_the_work(extra, no_whole_tree, monkeypatch):
    monkeypatch.setattr(ColumnGeneration, "run", idle)  # It only gives the first multipliers.
    works = []
    for shuffle in (None, 0, 1, 2, 3):
        m, best = pump(extra, shuffle)
        result = m.optimize(method="parts", without=["fix-and-optimise"])
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4))
        before_the_search = ("lowering", "presolve")
        works.append(
            sum(row.work for row in result.statistics if row.name not in before_the_search)
        )
    assert max(works) < 3 * min(works)


@pytest.mark.parametrize("rule", ["two stores", "three stores"])
def test_rollouts_alone_find_the_best_plan(rule, benders_alone, monkeypatch):
    found, rolled_out = [], planning.rolled_out

    def watched(*arguments):
        found.append(x := (yield from rolled_out(*arguments)))
        return x

    monkeypatch.setattr(planning, "rolled_out", watched)
    hits = []
    for seed in range(8):
        found.clear()
        schedule = Schedule(seed, rule, hours=12)
        if (plan := schedule.best()[1]) is not None:
            schedule.model().optimize(
                method="parts", iteration_limit=7, without=["beam-search", "fix-and-optimise"]
            )
            hits.append(any(x is not None and np.allclose(x[1:][: len(plan)], plan) for x in found))
    assert len(hits) >= 3 and np.mean(hits) >= 0.75
