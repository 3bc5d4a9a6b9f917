"""The dual simplex method, and its factorisation. Start with `simplex.py`.

- `simplex`: the iterations.
- `ratio_test`: the choice of the entering column.
- `basis`: the sparse LU factorisation.
- `etas`: the inverse in product form.
- `matrix`: the constraint matrix.
"""
