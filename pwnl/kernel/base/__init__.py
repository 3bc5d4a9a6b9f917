"""Utilities for the whole kernel. Start with `work.py`.

- `work`: the deterministic count of work.
- `memory`: working arrays, and their growth up to a limit.
"""
