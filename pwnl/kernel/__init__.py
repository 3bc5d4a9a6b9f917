"""The numerical kernel: spatial branch and bound on convex-hull relaxations, in Python that Cython
compiles. Start with `tree/tree.py`.

The folders are layers, and each imports only from those before it:

- `base`: working arrays and the count of work.
- `model`: the problem, as linear rows and *blocks*. A block is a table or a nonlinear function that
  ties some output columns to a few input columns.
- `lp`: the dual simplex method.
- `domain`: a node's region of the search space, and bound propagation.
- `relax`: the LP relaxation of a node, and the bound that it proves.
- `local`: sequential LP, which finds feasible points.
- `tree`: branch and bound.
- `chain`: nested Benders decomposition, one stage at a time.

A module's C types, and the meanings of its classes' fields, are in the `.pxd` file beside it.
"""

from pwnl.kernel import loading

is_compiled = loading.choose_extensions(__path__)
