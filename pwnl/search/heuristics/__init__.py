"""Primal heuristics. They look for a feasible point, or *plan*, and prove nothing.

Most are built from two steps. One is sequential LP, a local search: `sequential_lp.py` runs it on
the whole problem, and `planner.py` on a decomposed one. The other is fix-and-optimise on a *window*
of a few subproblems: `windows.py`, which is the place to start. `rolling_horizon.py` makes a first
plan from windows, `fix_and_optimise.py` improves a plan by them, `finishing.py` polishes each
incumbent, and `warm_start.py` completes the user's start.
"""
