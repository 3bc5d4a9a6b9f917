"""The convex hull of each block, as one LP by column generation. Start with `master.py`."""
