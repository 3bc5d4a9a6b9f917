"""Fix-and-optimise along a chain, against a dynamic programme."""

from chain_models import idle, pump

from pwnl.search.colgen.column_generation import ColumnGeneration


def test_fix_and_optimise_improves_a_poor_plan(idle_tree, monkeypatch):
    m, best = pump("battery")
    cheapest = m._objective
    m.maximize(cheapest)
    poor = m.optimize(gap=0.2)
    m.minimize(cheapest)
    monkeypatch.setattr(ColumnGeneration, "run", idle)
    before = m.optimize(method="parts", start=poor, without=["benders", "fix-and-optimise"])
    after = m.optimize(method="parts", start=poor, without=["benders"])
    assert before.objective > 1.05 * best and after.objective < 1.005 * best
