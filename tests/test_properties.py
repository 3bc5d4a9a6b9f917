"""Every method against an independent oracle, on random models.

The long mode: PWNL_MODELS=2500 pytest tests/test_properties.py -n 2 -rP
"""

import collections
import math
import os
from random import Random

import oracle
import pytest
from disguise import disguised
from hypothesis import HealthCheck, Phase, given, note, reject, seed, settings
from hypothesis import strategies as st

from pwnl import DomainError

MODELS = int(os.environ.get("PWNL_MODELS", 30))
# The oracle's own tolerance moves an optimum by its square root where constraints only touch.
ORACLE_ERROR = 3e-4


def methods(random):
    """Return the tree, the refined MILP and Algorithm 1, with drawn options."""

    def milp():
        return {
            "method": "milp",
            "formulation": random.choice(["cc", "log", "incremental"]),
            "milp_solver": random.choice(["highs", "cbc"]),
            "presolve": random.random() < 0.6,
        }

    return [{"method": "tree"}, milp(), {**milp(), "refine": False}]


def check(spec, truth, random, options):
    """Solve one disguise of a model, assert that nothing is wrong, and return the status."""
    try:
        problem = disguised(spec, random if random.random() < 0.6 else None)
    except DomainError:
        assert truth == math.inf
        return "infeasible"
    result = problem.model.optimize(time_limit=60, **options)
    objective, bound = problem.undo(result.objective), problem.undo(result.bound)
    slack = ORACLE_ERROR * (1 + abs(truth)) if math.isfinite(truth) else 0.0
    assert bound <= truth + slack, (options, result, truth)
    if math.isfinite(objective):
        value = oracle.evaluate(spec, result[problem.variables].tolist())
        assert value == pytest.approx(objective, rel=1e-6, abs=1e-6)
        if objective < truth - slack:  # SCIP can miss a point where constraints only touch.
            oracle.evaluate(spec, result[problem.variables].tolist(), tolerance=1e-9)
            return "a checked point that the oracle missed"
    if result.status != "numerical_error":
        expected = {math.inf: "infeasible", -math.inf: "unbounded"}.get(truth, "optimal")
        assert result.status == expected, (options, result, truth)
    if result.status == "optimal":
        assert abs(result.objective - result.bound) <= max(1e-6, 1e-4 * abs(result.objective))
    return str(result.status)


@pytest.mark.parametrize("stream", [0, 1])
def test_every_method_agrees_with_the_oracle(stream):
    statuses = collections.Counter()

    @seed(stream)
    @settings(
        max_examples=MODELS,
        phases=[Phase.generate],
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.randoms(use_true_random=True) | st.randoms(use_true_random=False))
    def run(source):
        spec, random = oracle.draw(source), Random(source.getrandbits(32))
        note(spec)
        try:
            truth = oracle.solve(spec)
        except oracle.Undecided:
            statuses["left out, undecided by the oracle"] += 1
            reject()
        statuses["models"] += 1
        statuses.update(check(spec, truth, random, options) for options in methods(random))

    run()
    print(dict(statuses))
    assert statuses["numerical_error"] <= 0.02 * statuses["models"]
    assert statuses["optimal"] > statuses["models"]
