"""The search's tuning values. They say where the work goes, and how finely each step works.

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
STALLED_RATE = 0.01  # An algorithm has stalled if its bound has lately closed less of its gap.
STALLED_WEIGHT = 0.25  # Its lead over the others, and its prior, then count only so much.
WIDEST_MEASURED_GAP = 0.02  # of the bound, so that a poor incumbent does not hide the rates
FOLLOWER_MEMORY = 0.25  # of the memory limit, for an algorithm that does not lead
LONGEST_BACKOFF = 3  # A heuristic that keeps failing waits so many times its own work.
ASSUMED_GAP = 0.05  # of the objective's size, while there is no good incumbent
USUAL_OBJECTIVE = 0.05  # of the objective's range, while the bound says nothing of its size

# ---- Memory ----

REFINEMENT_MEMORY_GROWTH = 1.5  # of a relaxation's private bytes, when it is refined once
BYTES_PER_GRID_NUMBER = 30  # with the patches that hold it
BYTES_PER_LP_COLUMN = 150
MOST_COLUMNS_OF_A_BLOCK = 120  # in the LP

# ---- Threads and executors ----

SECONDS_ON_ONE_THREAD = 0.5  # A shorter solve gains nothing by more.
MOST_DEFAULT_THREADS = 4
REMOTE_BATCHES = 8  # into which a round's subproblems are split for an executor
LEAST_REMOTE_WORK = 3e8  # of a round that goes to an executor
REMOTE_WORK_PER_TASK = 1e7  # that a subproblem must take to repay its journey
REMOTE_WORK_PER_BYTE = 50  # that it must take on top, for each byte of its tables

# ---- Cases of a catalogue ----

FEWEST_CASES_AT_ONCE = 4  # in the first batch of tasks; later batches are larger
FIRST_CASE_NODES = 12  # the node limit of a case's first task
CASE_WORK = 1.0  # the most for a case's first task, in units of `work_limit`
CASE_WORK_GROWTH = 8  # The next task starts again, so it gets far more.
CASE_SETUP = 2e3  # work, for each column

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

# ---- The root ----

ROOT_SETUP = 1e7  # work, of finding the decomposition of even a small problem
ROOT_WORK_PER_ROW = 1e4  # of the LP relaxation
WORK_PER_POINT = 300  # of the grids, for each point that a decomposition's root reads
MOST_PRICING_PASSES = 1000  # over the grids, that the tree's root is expected to make
LONG_SIMPLEX_WORK = 40  # of the tree's root on a long horizon, over the square of its rows

LARGE_LP = 1000  # From so many rows, the interior-point method solves the root's LP.
MOST_INTERIOR_POINT_WEIGHTS = 1_000_000  # grid points, each of which is a column of that LP
MOST_WEIGHTS_PER_ROW = 40  # With more, the kernel is faster, since it prices them as needed.
INTERIOR_POINT_SETUP = 500  # work, for each entry of its matrix
INTERIOR_POINT_ACCURACY = 3e-4  # for an LP that only relaxes the problem
INTERIOR_POINT_FINAL_ACCURACY = 1e-8  # for one that is the problem
INTERIOR_POINT_WORST_GAP = 1e-2  # With a larger gap at its end, its solution is not used.

# ---- The tree ----

TREE_NODES_PER_STEP = 500
TREE_WORK_PER_STEP = 2e7
TREE_MEMORY_OVERRUN = 2  # times its memory limit, at which it gives up its open nodes
BLAMED_SHARE = 0.3  # of the error of the worst column, from which a column is named in the advice

# ---- Column generation ----

PRICING_GAP = 0.1  # The subproblems may together stop within this share of the present gap.
WORTH_A_ROUND = 0.3  # Another round must promise this share of the gap, or subproblems merge.
STILL_RISING = 0.1  # Nothing merges while the recent rounds have gained this share of the gap.
RECENT_ROUNDS = 4  # The number of pricing rounds that count as recent.
WORTH_MORE_NODES = 0.25  # If node limits lose this share of the gap, they are doubled.
LEAST_SURPLUS = 0.05  # Pricing is never finer than this share of the final tolerance.
COLGEN_PRIOR = 0.3  # The progress rate that column generation assumes in its early rounds.
FIRST_PRICING_NODES = 30  # The first node limit of a small subproblem.
MOST_ROUNDS = 24  # The most pricing rounds between two merges.
ROUNDS_IN_A_NODE = 2  # The pricing rounds in a new node of the tree on linking variables.

BLOCKS_PER_NODE_LIMIT = 3  # A subproblem gets a round's node limit once for each so many blocks.

LEAST_WEIGHT = 1e-9  # A point with a smaller weight is not part of the master's solution.
MASTER_WORK = 1e5  # The work of building the master in Python, for each subproblem.
MASTER_OVERHEAD = 20  # The master's fixed work, as that of so many more subproblems.

GAP_TO_MERGE = 0.97  # The subproblems that merge carry this share of the duality gap.
WORTH_MERGING = 0.002  # A pair merges only if it has this share of the best pair's score.
MERGE_SCORE_FLOOR = 0.001  # Each share of the gap is raised by this times the mean, to break ties.

TASK_WORK = 1e5  # The work that Python spends on one pricing task.
MOST_IDLE_TREES = 64  # The most trees that pricing keeps for later tasks of the same shape.
LARGEST_IDLE_TREE = 1e6  # A tree of more bytes is not kept, since it is soon made again.
PRICING_PAUSES = 4  # The most pauses in one round of pricing.
FEWEST_TASKS_AT_ONCE = 16  # The fewest pricing tasks between two pauses.

REPAIR_NODES = 40  # The node limit of a repair window.
REPAIR_SIZES = 3  # A repair window that has no point doubles, up to this many sizes.
CHAINED_WINDOW = 3  # The subproblems in a repair window, where short rows tie them.
LOOSE_WINDOW = 6  # The subproblems in a repair window, where only long rows link them.
SHARE_TO_IMPROVE = 1 / 8  # The share of the subproblems that are searched again before a merge.

MOST_POINTS = 30  # The most columns of the master that a subproblem keeps.
SAME_POINT = 1e-9  # Two points are one if they differ by less than this share of each range.
BOUNDS_KEPT = 4  # The number of earlier solves from which a subproblem infers new bounds.
SUBPROBLEM_BYTES = 2000  # What Python keeps for a subproblem, whatever its size.
SUBPROBLEM_BYTES_PER_COLUMN = 200  # What it keeps for each column: bounds, costs and pseudocosts.

DUALS_FIRST_BOX = 0.05  # first half-width of a multiplier's box, as a share of the multiplier
DUALS_LEAST_SIZE = 0.3  # share of the mean multiplier that sizes the box of one that starts near 0
# Gaps that all the relaxed rows are taken to be worth, if their multipliers are all small
DUALS_GAPS_IN_ALL = 10
# Share of the objective's scale that is a negligible multiplier; its inverse caps a box
DUALS_NEGLIGIBLE = 1e-9
DUALS_BOX_GROWTH = 2.0  # factor by which a multiplier's box widens or narrows after a good step
DUALS_STILL_STEP = 1e-3  # share of its box below which a multiplier's step counts as none
DUALS_PRESSING_STEP = 0.24  # share of its box above which a multiplier's step presses on the box
# Share of the way to the master's duals that a step goes, and of the box left after a failure
DUALS_SMOOTHING = 0.7
# A step of the multipliers fails if it loses so many times the gain that the master predicted
DUALS_FAILED_LOSS = 1.4

# ---- Branching on linking variables ----

# Share of a node's gap; a child that closes more is branched on with no fixed-design trial
LINKING_GOOD_GAIN = 0.2
LINKING_IDLE_GAIN = 0.01  # share of a node's gap; a branch that closes less counts as idle
# Idle branches in a row, per linking variable, beyond which the relaxation is refined instead
LINKING_MOST_IDLE_BRANCHES = 2
# Share of a node's gap that its fixed-design subproblem must close to justify a branch
LINKING_FIXED_DESIGN_GAIN = 0.4
# Progress rate assumed while the linking variables' ranges are too wide to judge by
LINKING_PRIOR = 0.3
LINKING_TRIAL_WORK = (
    3e9  # If branching gains little after this, the other decomposition gets a turn.
)
LINKING_WARM_UP_VISITS = 4  # node visits, per linking variable, for which the prior holds
# Share of its range left either way to a fixed cyclic state, as switches seldom close it exactly
LINKING_CYCLE_SLACK = 1 / 1024
# Share of a linking variable's first range below which it is not branched on
LINKING_NARROWEST_RANGE = 1e-7
# Floor on a linking variable's pseudocost, as a share of the best one
LINKING_LEAST_PSEUDOCOST = 0.05

# ---- Nested Benders decomposition ----

BEAM_TOTAL_ENTRIES = 30_000  # entries of a beam search, summed over all the boundaries
BEAM_LEAST_WIDTH = 20  # entries that a beam search may keep at one boundary, at least
BEAM_MOST_WIDTH = 1500  # entries that a beam search keeps at one boundary for each group, at most
BEAM_CHECKS_PER_STAGE = 0.3  # A refining beam search checks so many entries at each boundary.
BEAM_MOST_CHECKS = 100  # entries at one boundary
BEAM_MOST_REFINEMENTS = 8  # times that a beam search refines and repeats one stage
BEAM_MOST_GROUPS = 6  # groups of beam entries, by their use of the linking constraints
# Share of a linking constraint's activity by which a path may violate it
BEAM_LINKING_TOLERANCE = 1e-6

# Share of the gap; after a round that closes less, nested Benders halves its tolerance
BENDERS_GOOD_GAIN = 0.3
BENDERS_IDLE_GAIN = 0.02  # share of the gap; a round that closes less counts as idle
BENDERS_MOST_IDLE_ROUNDS = 4  # idle rounds in a row after which nested Benders gives up
BENDERS_PRIOR = 0.3  # progress rate assumed while nested Benders is too coarse to be judged
BENDERS_WARM_UP_ROUNDS = 3  # first rounds of nested Benders, which are too coarse to judge it by
# Extra tolerances allowed on a path that costs a whole gap more than the cheapest
BENDERS_TOLERANCE_SLACK = 8
BENDERS_FIRST_INTERVALS = 24.0  # limit on the state intervals at one boundary, at first
BENDERS_INTERVAL_GROWTH = 1.7  # factor by which the limit on state intervals grows in each round
BENDERS_MOST_INTERVALS = 10_000  # state intervals at one boundary, at most
# Extra probes of a stage in a pass, at first, once its best piece is accurate
BENDERS_FIRST_PROBES = 3.0
BENDERS_PROBE_GROWTH = 1.2  # factor on the extra probes whenever the tolerance is halved
# Factor on the extra probes while the transition pieces stem from wider bounds
BENDERS_STALE_PROBE_FACTOR = 30
# Share of a linking constraint's activity below which its violation or slack counts as 0
BENDERS_SHORTFALL_TOLERANCE = 1e-6

BENDERS_STAGE_WORK = 1e4  # work charged for Python's overhead on one stage in a pass
# Stages that share a workspace, if there are enough for two workspaces
BENDERS_STAGES_PER_WORKSPACE = 32
BENDERS_MOST_WORKSPACES = 16  # workspaces for one chain, at most
# Work of all the threads of a pass between two pauses, at which they wait for each other
BENDERS_WORK_BETWEEN_PAUSES = 2e8
# Share of the memory limit above which the costliest transition pieces have their nodes evicted
BENDERS_NODE_MEMORY_SHARE = 1 / 3

# Share of a stage's tolerance for refining the best path; small, as errors add up in a store
BEAM_PATH_TOLERANCE = 1e-3
# Share of a stage's tolerance for refining within a beam; small, as errors add up in a store
BEAM_REFINE_TOLERANCE = 1e-2
# Share of the gap by which a plan may cost more than its path, and still end the beam searches
BEAM_FAITHFUL_GAP = 0.1
# Rollouts start at once if the true gap is over so many times the one that sets the tolerances
ROLLOUT_URGENT_GAPS = 4
# Beam searches after one sweep; each refines the pieces that misled the last
BEAM_MOST_SEARCHES = 8
ROLLOUT_FIRST_WIDTH = 32  # partial plans that the first rollout keeps at a boundary
ROLLOUT_MOST_WIDTH = 1024  # partial plans that a rollout keeps at a boundary, at most
ROLLOUT_FREE_FAILURES = 1  # failures in a row beyond which rollouts no longer count as promising

ROLLOUT_MOST_CHOICES = 200  # ways to fix one stage's integers beyond which a rollout gives up
ROLLOUT_SLP_WORK = 2e4  # work charged for Python's overhead on one sequential LP
# Share of a state's range by which a rollout may miss a state interval
ROLLOUT_STATE_MARGIN = 1e-7
ROLLOUT_GRID_GROWTH = 1.3  # factor from one grid to the next, when a rollout thins its beam
# Grid boxes along one state, at most, for each entry that a rollout keeps
ROLLOUT_FINEST_GRID = 10

# Share of the gap; the search for an initial slope stops when it could gain less
SLOPE_SEARCH_TOLERANCE = 0.2
SLOPE_MOST_TRIALS = 12  # trials in one search for the cuts' initial slope
SLOPE_GROWTH = 3.0  # factor between trial slopes until the best is bracketed
SLOPE_NEAR_GROWTH = 1.15  # first factor between trial slopes, from a good guess
# Share of the typical cost of a unit of the state below which a slope counts as 0
SLOPE_NEGLIGIBLE = 1e-3
SLOPE_SAMPLE_STAGES = 200  # stages on which a long chain's initial slope is tried first

# Pairs of patterns in one stage beyond which nested Benders does not apply
BENDERS_MOST_FIRST_PIECES = 2000
# Share of a stage's cost range to which a rollout's sequential LP solves it
ROLLOUT_SLP_GAP = 1e-3

# About the least memory for each stage with which nested Benders gives a bound
BENDERS_BYTES_PER_STAGE = 45e3
BENDERS_STATE_MARGIN = 1e-11  # share of the largest state within which two states count as equal
# A probe's penalty for missing its target state, in typical costs of a unit of the state
BENDERS_MISS_PENALTY = 10
# A state whose range is over so many times the median one is taken for a flow, not a store
BENDERS_WIDEST_STORE = 10
BENDERS_STAGE_OVERHEAD_BYTES = 5000  # memory of the Python objects of one stage

BENDERS_SETUP = 1e6  # The least work for which nested Benders gives a bound, for each stage.
# Benders waits for so much work for each byte by which it would pass the memory limit. That is a
# second for each MB, in which column generation may close the gap without it.
BENDERS_DELAY_PER_BYTE = 500

# ---- Primal heuristics ----

WORK_BEFORE_FINISHING = 2.5e8  # No incumbent is finished before the solve has done this much work.
FINISHING_WORK = 20  # The work of one run of sequential LP, over the square of the row count.
FINISHING_PRIOR = 0.05  # The progress rate that finishing always assumes.
FINISHING_SHARE = 0.3  # Finishing goes first in this last share of a limit. A slice takes a fifth.

FIRST_WINDOW_CHOICES = 10  # The number of free integers in a first window of fix-and-optimise.
WINDOW_GROWTH = 1.5  # Windows grow by this factor after a pass that has gained nothing.
NODES_PER_CHOICE = 25  # A window's node limit, for each free integer.
BLOCKS_PER_CHOICE = 2  # In a model with no integers, so many blocks count as one.
WINDOW_REACH = 200  # The continuous columns are free for so many blocks to either side.
MOST_IDLE_PASSES = 3  # After so many passes with no gain, it waits for a new incumbent.
WINDOW_GAP = 0.01  # A window does not seek a gain of less than this share of the gap.
WINDOWS_SETUP = 3e6  # The work of one pass of fix-and-optimise, for each stage.
WINDOWS_PRIOR = 0.5  # The progress rate that fix-and-optimise assumes at first.
WINDOWS_PATIENCE = 2.5e8  # The work after which that prior begins to fade.

SLP_PRECISION = 0.01  # Sequential LP stops when a step gains less than this share of the tolerance.
LARGEST_SLP = 1000  # On more blocks, sequential LP goes along a chain window by window.
SLP_WINDOW = 150  # The blocks in each of those windows.
SLP_REACH = 2  # One that has no point takes in up to so many windows to either side.
PLANNER_PRECISION = 0.05  # In a decomposition, sequential LP stops at this share of the tolerance.
CHECK_WORK = 5e3  # The work of checking a plan, for each column.

ONE_WINDOW = 1000  # A problem of up to so many blocks is relaxed whole, with no rolling horizon.
HORIZON_WINDOW = 80  # The blocks that one window of the rolling horizon settles.
LOOK_AHEAD = 0.2  # The window looks ahead by this share of its size.
HORIZON_GAP = 0.003  # The relative gap at which a window's dive stops.
WINDOWS_AT_ONCE = 8  # The number of independent windows that are relaxed between two pauses.
SMALL_WINDOW = 24  # If a dive fails in a window of up to so many blocks, a tree follows.
SMALL_WINDOW_NODES = 300  # The node limit of that tree.

GUIDED_STEP = 40  # The blocks that one window of the guided horizon settles.
GUIDED_LOOK_AHEAD = 0.4  # The window looks ahead by this share of the next.
GUIDED_MOST_STEPS_BACK = 2  # A window that has no plan takes in up to so many earlier ones.
EAGER_ROUND_UP_FROM = 1e-3  # the fractional part from which a window's second dive rounds up
GUIDED_NODES = 100  # The node limit in a window whose dives have failed.
GUIDED_GAP = 0.002  # The windows may together stop within this share of the objective.
GUIDE_PENALTY = 0.3  # For leaving the LP in a row, as a share of its dual plus the mean dual.

# Missing a target level by a store's whole range costs so many times all that a window can cost.
TERMINAL_PENALTY = 20.0

START_NODES = 100  # The node limit of the search for the variables that a start leaves open.
START_NODES_PER_INTEGER = 5  # That limit rises by so much for each open integer.
START_GAP = 0.01  # The relative gap of that search.
START_TIME_SHARE = 0.2  # The share of the remaining time that it may take.

FEWEST_BLOCKS_FOR_THE_CENTRE = 20  # With fewer, the tree finds a first plan as soon.
LARGEST_FOR_THE_CENTRE = 1000  # rows; with more, one run of sequential LP takes too long

WINDOW_LP_ACCURACY = 1e-4  # The relative accuracy of a window's LP relaxation.

DEEPEST_RECOMPUTED_FORMULA = 30  # depth of nested formulas recomputed after a point has changed

# ---- Finding the structure ----

FEWEST_LINKED_SUBPROBLEMS = 4  # subproblems needed to use linking variables
# The most blocks to aim for when merging subproblems that only linking variables connect.
MERGED_SUBPROBLEM_BLOCKS = 12
# When merging subproblems that only linking variables connect, aim to leave at least this many.
FEWEST_MERGED_SUBPROBLEMS = 100

CYCLE_ARM_SHARE = 1 / 4  # share of the columns that each arm of a folded cycle must exceed
LONGEST_STAGE_DELAY = 3  # stages that a column may always span without closing a cyclic horizon

LONGEST_TIE = 8  # the most cores or subproblems that a row may touch and still tie them together
FIRST_SUBPROBLEM_BLOCKS = 4  # blocks up to which tightly tied cores are merged into one subproblem
# The blocks that a subproblem may reach by absorbing a smaller one that is tied mostly to it.
LARGEST_ABSORBING_SUBPROBLEM = 12
LARGEST_WHOLE_PART = 40  # blocks, up to which an independent part with no integers is not split
LARGEST_CORE = 24  # blocks, above which a group of connected blocks is broken up by copy variables
# A column in more blocks than this, or twice as many rows, is too widely read for one subproblem.
WIDELY_READ_BLOCKS = 12

# Combinations of values that the integers in one boundary's state may have
STATE_MOST_PATTERNS = 256

MOST_LINKING_VARIABLES = 6  # that are independent; branching on more would take too many nodes
FEWEST_LINKING_READERS = 8  # constraints that must read a column to make it a linking variable
LINKING_SHARE_OF_CONSTRAINTS = 1 / 60  # share of all constraints that must read a linking variable
# A linking variable needs at least this share of the readers of the most widely read column.
LINKING_SHARE_OF_BUSIEST = 1 / 8
MOST_SEPARATOR_TRIALS = 100  # variables that are each tried as the one that splits a problem
MOST_LINKING_OPERANDS = 3  # A linking variable computed from more columns is independent.
DEEPEST_LINKING_FORMULA = 6  # depth to which formulas of a linking variable are followed

# The most rows that chain detection sets aside as linking constraints. They must be rare as well as
# large, since each stage may have large rows of its own.
MOST_CHAIN_LINKING_ROWS = 12
CONTINUOUS_CUT_WEIGHT = 5  # a continuous column's weight in a minimum cut; an integer's is 1
WIDEST_MIN_CUT = 80  # augmenting paths, after which the search for a minimum cut gives up
# How many constraints ahead of a stage the sinks of its minimum cut begin. They are tried in order.
MIN_CUT_SINK_DISTANCES = (6, 3, 1)
FEWEST_CHAIN_STAGES = 4  # A chain with fewer stages is not used.
OVERSIZED_STAGE_RATIO = 1.5  # A stage this many times the recent median size is cut again.
RECENT_STAGE_COUNT = 9  # the latest stages, whose median size a new stage is compared with
MOST_STAGE_STARTS = 4  # cores of an oversized stage that are tried as its start
DISCONNECTED_CORE_SHARE = 0.2  # share of the cores that may be disconnected from a chain
WORK_PER_MIN_CUT_VISIT = 1e3  # work charged for each node that a minimum cut visits
MIN_CUT_VISITS_PER_ENTRY = 100  # node visits allowed to chain detection for each nonzero
MIN_CUT_BASE_VISITS = 100_000  # node visits allowed to chain detection at any size

# ---- Relax, fix and exclude ----

# Seconds for a MILP solver's first try, before one is added for each thousand coefficients. It is
# also the grace period before a solver that overruns is killed.
MILP_FIRST_SECONDS = 3.0
CELL_FIRST_SECONDS = 10.0  # for an outside solver's first try at a cell
NEARLY_FEASIBLE = 1e-4  # the violation up to which an outside solver's point is worth polishing
CELL_TIME_GROWTH = 20  # factor by which SCIP's time for a cell grows with each try
UNTRUSTED_CELL_NODES = 200  # a global solver's nodes in a cell that fails the numerics check

MILP_AUDIT_NODES = 1000  # tree nodes spent trying to refute the MILP method's proof
MILP_FIRST_POINT_NODES = 250  # tree nodes to seek a first point, per MILP round with none
# The most coefficients for which a MILP proof is always audited. With more, the audit can take
# longer than the proof.
LARGEST_MILP_TO_AUDIT = 5000

FIRST_REFINEMENT_GAP = 0.01  # the refined MILP's relative gap while there is no incumbent
REFINEMENT_GAP_SHARE = 0.2  # share of the open gap within which a refined MILP may stop
REFINED_ERROR_SHARE = 0.8  # share of a MILP's error whose blocks are split in a round
REFINEMENT_FIX_NODES = 20_000  # a global solver's nodes in a cell that splitting could also close
# After this many fix steps fail to close their cell, refinement fixes a cell only when it stalls.
MOST_FAILED_CELL_FIXES = 2

# ---- Finding bounds ----

MOST_CASE_SPLITS = 10  # The most switches and kinks that are tried both ways for want of bounds.
VAST_PRODUCT = 1e8  # A product that can pass this hides its detail from an LP.
NODES_FOR_A_START = 2000  # The node limit of the search with a start's integers fixed.
RADII_NEAR_ZERO = (10.0, 1e3, 1e5)  # The boxes in which a first point is sought, to derive bounds.
NODES_NEAR_ZERO = 50  # The node limit in each of those boxes.
ANY_POINT_GAP = 1.0  # The relative gap of a search for which any point will do.

# ---- Reports ----

QUIET_SECONDS = 2.0  # between two lines of progress, and before the first
MOST_UNPACKED_STEPS = 100_000  # in a history, at about 500 bytes each
