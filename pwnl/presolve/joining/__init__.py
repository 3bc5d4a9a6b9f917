"""Relax each formula together with its table, as outputs of one *joined* block.

The hull of a table is tight, but McCormick's envelope of `size * fuel(load)` only sees the range of
`fuel`. As one block on the axes (load, size), the product has its own hull.

The words are those of `lowered/block.py`. A block has a grid of *inputs*, and a *layer* of values
for each output, in which NaN is a *hole*. While its binary *switch* is *off*, its outputs are
fixed, and so is an input that has a *pin*. The column `ONE` is the switch of a block that is always
on. An output is *exact* if it is multilinear in each cell. Any other is one of the block's
*formulas*, and lies within proved *margins* of such a function.

Start with `join.py`, which runs these steps:

    graph.py        says how each column is computed from others
    finding.py      chooses where to begin a *group*: a few inputs, and all that follows from them
    groups.py       grows a group, by writing each column as a *term* (`terms.py`) of its inputs
    outputs.py      decides which columns the groups provide, and which are no longer needed
    grids.py        computes each group's grid
    refinement.py   divides that grid's cells, and proves the margins

Beforehand, `expansion.py` multiplies out the products that are better joined term by term, and
`brackets.py` sets a table's own factors apart from the rest of a long product.
"""
