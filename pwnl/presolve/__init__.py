"""Tighten a problem without losing a point: bounds, big-Ms and the tables' patches.

Start with `intervals.py`, then `patches.py`.
"""
