"""Find the best feasible point of a model, and prove a bound on it.

A solve goes through `solve.py`, `cases.py` (presolve), `strategy.py` (the choice of algorithms) and
`portfolio.py`, which shares the work among them. Each follows the interface in `algorithm.py`, and
reports to the one `SolveContext` in `context.py`. A *plan* is a feasible point.

tree/        spatial branch and bound on the whole problem
colgen/      Lagrangian decomposition by column generation
benders/     nested Benders decomposition of a chain of stages
linking/     branch and bound on the variables that all subproblems share
rfe/         relax, fix and exclude, on outside solvers
heuristics/  fix-and-optimise, rolling horizon and sequential LP; `local/` wraps the kernel for them
structure/   the detection of subproblems, chains and linking variables
report/      results, histories and statistics

`options.py` has the user's options, and `tuning.py` the search's own values.
"""
