"""Relax, fix and exclude (RFE), the MILP method, which runs on outside solvers.

Start with `rfe.py`, which is Algorithm 1 of Pacheco et al., arXiv:2502.21249. `refine.py` is a
variant that refines its MILP adaptively, and `method.py` chooses between them. The relax step is in
`back_end.py`, and the fix step in `fix.py` and `subproblem.py`.

- A *cell* is one choice of the binaries and of a grid cell in each block that is on.
- A *back end* is an outside MILP solver.
- The *numerics check* (`numerics.py`) decides whether an outside solver's bound can be trusted. If
  not, it gives a *reason*, and the solver is only asked for feasible points.
"""
