"""Relax each formula together with its table, as outputs of one *joined* block.

The hull of a table is tight, but McCormick's envelope of `size * fuel(load)` only sees the range of
`fuel`. As one block on the axes (load, size), the product has its own hull.

Start with `join.py`, which runs these steps:

    graph.py        says how each column is computed from others
    finding.py      chooses where to begin a *group*, which `groups.py` grows in the `terms.py`
                    of a few inputs
    outputs.py      decides which columns the groups provide, and which are no longer needed
    grids.py        computes each group's grid, whose margins `refinement.py` proves

Beforehand, `expansion.py` multiplies out the products that are better joined term by term, and
`brackets.py` sets a table's own factors apart from the rest of a long product.
"""
