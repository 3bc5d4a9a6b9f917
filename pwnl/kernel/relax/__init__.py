"""The LP relaxation of a node, and the bound that it proves. Start with `relaxation.py`.

Each block is replaced by the convex hull of its patches' corner points. `domain/__init__.py`
explains patches, joined blocks and margins.

- `relaxation`: solves that LP by column generation.
- `hull`: its rows.
- `columns`: its columns, which are the blocks' points.
- `prices`: the Lagrangian bound from its duals.
- `warm`: its warm start.
- `mixtures`: how far its solution is from the blocks' graphs.
- `tightening`: reduced-cost tightening, and refinement of the hull.
"""
