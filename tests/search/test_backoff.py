"""A heuristic that keeps failing runs less often."""

import itertools
import math
import time

import numpy as np
import pytest

from pwnl.search import tuning
from pwnl.search.backoff import Backoff
from pwnl.search.clock import Clock
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account
from pwnl.search.options import Options
from pwnl.search.solution import Solution


@pytest.mark.parametrize(
    ("objectives", "waits"),
    [
        ([100, 100, 100, 100, 100], [10, 20, 30, 30, 30]),
        ([100, 100, 50, 50], [10, 20, 0, 10]),
        ([99.5, 99.1, 90], [10, 20, 0]),
    ],
    ids=["waits grow up to a limit", "a success resets them", "a gain within the gap is none"],
)
def test_a_heuristic_waits_its_own_work_for_each_failure_in_a_row(objectives, waits, monkeypatch):
    monkeypatch.setattr(tuning, "LONGEST_BACKOFF", 3)
    clock = Clock(time.perf_counter(), math.inf)
    context = SolveContext(lambda x: Solution(x[0], x), Options(gap=0.01), clock)
    context.submit(np.array([100.0]))
    backoff, account, waited = Backoff(), Account("toy", context), []
    assert backoff.is_due(account)
    for objective in objectives:
        with backoff.attempt(context, account):
            account.spend(10)
            context.submit(np.array([objective]))
        for work in itertools.count():
            if backoff.is_due(account):
                waited.append(work)
                break
            account.spend(1)
    assert waited == waits
