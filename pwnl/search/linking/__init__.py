"""Branch and bound on the few *linking variables* that many subproblems share, such as a size.

Each subproblem has a *copy variable* for each one that it reads. The *first-stage problem* is the
constraints that involve linking variables only. A node's *fixed-design subproblem* is not one of
those subproblems, but the whole node with the linking variables fixed. A *cyclic horizon*, whose
last state must equal its first, is opened by making that state a linking variable.

The search is in `branching.py`: start with `LinkingTree._visit`. The variables are found by
`structure/linking_variables.py`, and copied by `structure/copies.py`.
"""
