"""Lagrangian decomposition by column generation (Dantzig and Wolfe, 1960).

The problem is partitioned into *subproblems*, such as hours or wells. A *linking constraint* is a
row with columns of several. `column_generation.py` is the loop, and the place to start.
`lagrangian.py` turns multipliers into a bound, `pricing.py` solves the subproblems, and `master.py`
chooses the next multipliers. `repair.py` makes feasible points, and `merging.py` closes the duality
gap.
"""
