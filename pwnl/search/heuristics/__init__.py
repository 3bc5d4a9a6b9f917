"""Primal heuristics, which look for a feasible point, or *plan*.

Most are built from two steps. One is sequential LP, a local search: `sequential_lp.py` runs it on
the whole problem, and `planner.py` on a decomposed one. The other is fix-and-optimise on a *window*
of a few subproblems: `windows.py`, which is the place to start. `fix_and_optimise.py` improves a
plan by windows, `finishing.py` polishes each incumbent, and `warm_start.py` completes the user's
start. `rolling_horizon.py` makes a first plan. Its LPs also give column generation the first
multipliers and, on a small problem, the first bound.
"""
