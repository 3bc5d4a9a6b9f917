"""Look-up tables and their envelopes. Start with `table.py`."""
