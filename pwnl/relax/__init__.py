"""Two relaxations of a `Problem`: `hull` is an LP for the tree, and `milp` has binaries.

`mixture.py` measures how far a solution of either lies from the true functions.
"""
