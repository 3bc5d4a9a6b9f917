"""Plots of tables, envelopes and searches. Each takes and returns Matplotlib axes.

`at` holds axes of a table at values: ``at={"wct": 0.3}``. Axes beyond those that a plot can show
are held at their middle breakpoints, and the title says so.
"""

from pwnl.plot.relaxations import relaxation
from pwnl.plot.searches import bounds, cells, tree
from pwnl.plot.tables import envelope, gap, table

__all__ = ["bounds", "cells", "envelope", "gap", "relaxation", "table", "tree"]
