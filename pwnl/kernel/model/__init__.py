"""The problem as the kernel holds it. Start with `program.py`, and then `blocks.py`.

- `program`: the bounds, the cost, the rows and the blocks together.
- `rows`: linear rows, and bound tightening through them.
- `blocks`: the tables and nonlinear functions.
- `curves`: the functions of one argument.
- `steps`: the formulas of a joined block.
- `graphs`: evaluates blocks at a point.
- `enclosure`: bounds formulas on a patch, by interval arithmetic.
- `scales`: the scaling of columns, rows and the cost.
- `numbers`: swaps the data of programs that have the same structure.
"""
