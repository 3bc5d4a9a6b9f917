"""The work on one stage in nested Benders decomposition. Start with `pieces.py`.

A chain is a sequence of stages that pass on a state. The passes over the whole chain are in
`pwnl.search.benders`.

- `pieces`: transition pieces, an outer approximation of a stage.
- `intervals`: the state intervals at a boundary, with their value-function cuts.
- `sweeper`: one step of the Bellman recursion across a stage.
- `fitter`: fits new cuts under the result of that step.
- `probe`: solves a stage's relaxation between two given states.
- `cover`: refines the pieces with the probe's answers.
- `beam`: one step of the beam search for a feasible path.
"""
