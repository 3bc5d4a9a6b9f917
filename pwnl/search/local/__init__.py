"""Tools that find feasible points of a problem or a subproblem, shared by several algorithms.

`descent.py` is sequential LP, the local solver; start there. `short.py` runs a *short search*:
branch and bound for a limited number of nodes. `start.py` completes a point of which only some
columns are known. `shapes.py` lets one kernel tree serve all subproblems of the same *shape*, which
means that they differ only in their numbers.
"""
