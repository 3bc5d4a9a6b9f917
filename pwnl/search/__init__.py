"""Relax, fix and exclude: on python-mip, and in one tree."""
