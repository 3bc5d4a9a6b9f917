"""Relax, fix and exclude on outside solvers. Start with `rfe.py`, the paper's Algorithm 1."""
