"""Primal heuristics, which look for plans and prove nothing. Start with `windows.py`."""
