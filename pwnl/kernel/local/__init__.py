"""Local search for feasible points. Start with `descent.py`.

- `descent`: sequential LP with a trust region.
- `tangents`: the LP of one of its steps.
- `incumbent`: the best objective so far, and the cutoff.
"""
