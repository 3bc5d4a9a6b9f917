"""Bound and plan a chain by lines under its cost to go. Start with `sweeps.py`."""
