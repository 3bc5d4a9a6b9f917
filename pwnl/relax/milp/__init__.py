"""The MILP relaxation, its formulations and its export. Start with `relaxation.py`."""
