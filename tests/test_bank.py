"""Every method, formulation and back end on one bank of known answers."""

import math

import pytest
from bank import BANK, build

WAYS = {
    "auto": {},
    "tree": {"method": "tree"},
    "tree-raw": {"method": "tree", "presolve": False},
    **{
        f"{formulation}-{solver}-{kind}": {
            "method": "milp",
            "formulation": formulation,
            "milp_solver": solver,
            "refine": kind == "refined",
            "presolve": kind != "paper",
        }
        for formulation in ("cc", "log", "incremental")
        for solver in ("highs", "cbc")
        for kind in ("refined", "presolved", "paper")
    },
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", BANK)
def test_known_answer(name, way):
    m, answer = build(name)
    result = m.optimize(time_limit=60, **WAYS[way])
    if isinstance(answer, str):
        assert result.status == answer
        assert math.isinf(result.bound)
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(answer, rel=1e-4, abs=1e-6)
    assert m._sign * result.bound <= m._sign * answer + 1e-7 * (1 + abs(answer))
    assert abs(result.objective - result.bound) <= max(1e-6, 1e-4 * abs(result.objective))
