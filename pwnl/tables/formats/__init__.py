"""A reader per file format. Start with `read.py`."""
