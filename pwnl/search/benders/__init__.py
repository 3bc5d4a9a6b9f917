"""Nested Benders decomposition for a chain of stages, such as the hours of a plant with a store.

It bounds the optimum by dynamic programming on under-estimates of the value functions, and uses
them to guide the search for a *plan*, which is a feasible point of the whole problem. The terms:

- A *boundary* lies between two stages: boundary k is before stage k. Its *state* is one continuous
  number and a *pattern*, which is the values of a few small integers. Whatever else ties the stages
  together is relaxed with Lagrange multipliers (see `structure/layout.py`).
- A *state interval* is a range of that number in one pattern. It has two linear *value-function
  cuts*: one under the cost to go, and one under the cost so far.
- A *transition piece* is a convex polygon of pairs (state before, state after), with a plane under
  the stage's cost. A stage's pieces cover all its feasible transitions.
- A *probe* solves a stage's relaxation at one such pair. To *refine* a piece is to probe it, and
  then to clip it, raise its plane or branch on it.
- A *path* takes one piece in each stage. A *sweep* is a forward pass and a backward pass.
- A *store* is a continuous quantity that passes from stage to stage, such as a tank's level. A
  *counter* is a linking constraint on integers alone, such as a limit on starts.
- The kernel's `Probe` makes the probes, and its `Sweeper` adds a piece's cost to the next cuts.

Start with `nested_benders.py`, the main loop. `passes.py` and `value_functions.py` hold the dynamic
programme, and `planning.py` the heuristics. The inner loops are in `pwnl/kernel/chain`.
"""
