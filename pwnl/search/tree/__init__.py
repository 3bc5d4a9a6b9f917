"""Spatial branch and bound on the whole problem, which needs no outside solver for its bounds.

The *tree* itself is in `kernel/tree/`, and relaxes each block to its convex hull. Start with
`method.py`, which runs it as an algorithm of the portfolio. `steps.py` turns the *trace*, the
kernel's record of the nodes that it visited, into entries of the user's history.
"""
