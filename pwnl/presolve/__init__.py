"""Tighten a problem without losing a point: bounds, big-Ms and the tables' grids.

Start with `intervals.py`, then `bounds.py`.
"""
