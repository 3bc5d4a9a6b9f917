"""Detect how a problem decomposes, for column generation, nested Benders and the heuristics.

Detection goes mainly by which rows and blocks (the nonlinear constraints) hold which columns, and
never by names. Start with `structure_of` in `analysis.py`, which calls most of the rest.

- A *core* is a group of blocks that are connected through columns that are not fixed.
- A *subproblem* is a group of columns, with their blocks and rows, that is solved by itself.
- A *linking constraint* is a row that belongs to no single subproblem.
- A *chain* is an order of subproblems, its *stages*, in which few columns cross the *boundary*
  between one stage and the next. The hours of a schedule are an example.
- A *store* is a continuous column that crosses each boundary, such as the level of a tank.
- A *linking variable* is a column that many constraints read, such as the size of a plant. It is
  *independent* unless it is computed from other linking variables.
- The *first-stage problem* is the rows and blocks that involve linking variables only. The name is
  from two-stage programming, and does not mean the first stage of a chain.
- A *copy variable* stands for a column within one subproblem. A *copy row* makes the two equal.
"""
