"""The search's tuning values. None of them can make a bound wrong: they only move the work about.

Work is counted as the kernel counts it, in multiplications and additions. Change a value only with
the scoreboard of docs/benchmarks.rst at hand.
"""

# ---- Work ----

WORK_PER_UNIT = 8.5e8  # of `work_limit`: about a second on one core, over the real cases
WORK_OVERRUN = 5e7  # past the work limit, within which an algorithm may still pause by itself
SETUP_WORK = 1e6  # that Python spends on making a subproblem, and its tree

# ---- The portfolio ----

FIRST_SLICE = 5e6  # work
SLICE_GROWTH = 0.25  # A later time slice is this share of the algorithm's work so far.
LEAST_SHARE = 1 / 16  # of the leader's work, which every other algorithm gets
TRIAL_WORK = 1e7  # An algorithm's share is at least this over its own work: early rates mislead.
UNMEASURED_RATE = 0.2  # the progress rate that is assumed until it can be measured
UNMEASURED_SHARE = 0.5  # of the leader's work, at most, until then
WIDEST_MEASURED_GAP = 0.02  # of the bound, so that a poor incumbent does not hide the rates
FOLLOWER_MEMORY = 0.25  # of the memory limit, for an algorithm that does not lead
LONGEST_BACKOFF = 3  # A heuristic that keeps failing waits so many times its own work.
ASSUMED_GAP = 0.05  # of the objective's size, while there is no good incumbent
USUAL_OBJECTIVE = 0.05  # of the objective's range, while the bound says nothing of its size

# ---- Threads and executors ----

SECONDS_ON_ONE_THREAD = 0.5  # A shorter solve gains nothing by more.
MOST_DEFAULT_THREADS = 4
REMOTE_BATCHES = 8  # into which a round's subproblems are split for an executor
LEAST_REMOTE_WORK = 3e8  # of a round that goes to an executor
REMOTE_WORK_PER_TASK = 1e7  # that a subproblem must take to repay its journey
REMOTE_WORK_PER_BYTE = 50  # that it must take on top, for each byte of its tables

# ---- The MILP method ----

MILP_SETUP = 2.5e8  # work, of starting an outside solver's process
MILP_SETUP_PER_ROW = 2e5
MILP_RESTART_GROWTH = 3  # An outside solver cannot pause, so it starts again with far more time.
MILP_BYTES_PER_POINT = 3000  # of a grid, here and in the solver's process
MILP_WORK_PER_SECOND = 5e8  # at which a time slice is turned into the solver's seconds
MILP_LONG_SLICE = 1e9  # After this much work, its process is ended to free the memory.
MILP_SHORTEST_RUN = 0.5  # seconds
STALL_WORK = 8e9  # No search counts as stalled before this much work.
STALL_GAIN = 0.05  # It has stalled if the later half of its work closed less of the gap than this.

# ---- The tree ----

TREE_NODES_PER_STEP = 500
TREE_WORK_PER_STEP = 2e7
TREE_MEMORY_OVERRUN = 2  # times its memory limit, at which it gives up its open nodes
BLAMED_SHARE = 0.3  # of the error of the worst column, from which a column is named in the advice

# ---- Column generation ----

# ---- Branching on linking variables ----

# ---- Nested Benders decomposition ----

# ---- Primal heuristics ----

# ---- Finding the structure ----

# ---- Relax, fix and exclude ----

# ---- Finding bounds ----
