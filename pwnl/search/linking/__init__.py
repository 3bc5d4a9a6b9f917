"""Branch on the few variables that all the parts share. Start with `branching.py`."""
