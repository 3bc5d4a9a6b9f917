"""Spatial branch and bound. Start with `tree.py`.

- `tree`: the main loop, and the processing of a node.
- `branching`: the choice of a branch, by pseudocosts.
- `heuristics`: diving, and when to run sequential LP.
- `nodes`: the queue of open nodes.
- `records`: the saved data of nodes.
- `trace`: what is reported about each node.
"""
