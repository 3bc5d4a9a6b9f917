"""Find a point and prove a bound. Start with `solve.py`, then `state.py`.

Each method has a folder. What they share lies here, and in `local`.
"""
