"""Presolve and relaxations of a `Problem`."""
