"""Find feasible points near a given one. Start with `descent.py`."""
