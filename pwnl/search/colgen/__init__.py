"""Solve a model by its parts, with prices on the rows that link them. Start with `rounds.py`."""
