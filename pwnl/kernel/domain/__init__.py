"""A node's region of the search space, and bound propagation. Start with `patch.py`.

- `patch`: a box within one cell of a block's grid, whose corners span its convex hull.
- `patches`: the operations on a block's set of patches.
- `pool`: the storage of those sets.
- `domain`: a node's column bounds and sets of patches.
- `conditions`: what the bounds and rows imply for one block.
- `propagation`: bound tightening through rows and blocks.
- `margins`: the first bounds on a joined block's formulas.

A *joined block* has formulas of its inputs among its outputs. Each of its points stores a lower and
an upper value for each formula, so that interpolating them encloses the formula on a patch. The
*margins* are the distances from those values to the formula's true value.
"""
