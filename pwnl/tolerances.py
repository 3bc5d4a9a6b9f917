"""Tolerances for rounding errors. docs/guarantee.rst says what they mean for users.

The first three are shares of the terms that went into a number, and never sizes in themselves.
"""

LAST_DIGITS = 1e-15  # One sum, product or quotient loses a few units in the last place.
NOISE = 1e-14  # What should cancel exactly after a few steps is left this large.
ROUNDING = 1e-12  # A long computation, such as repeated interpolation, stays within this.

UNDERFLOW = 1e-290  # A smaller result may have lost its digits, or all but its sign.
INTEGRALITY = 1e-6  # A number this near to a whole one is rounded to it, as in other solvers.
BIG_M = 1e4  # An integer's coefficient above this may hide its row's side in its own rounding.

# A basic column's reduced cost is 0 but for noise, which an infinite bound would blow up.
NOISE_IF_UNBOUNDED = 1e-11  # relative to the reduced cost's terms
FAINT_DUAL = 1e-13  # A dual below this fraction of the largest may be a rounded 0.
# An infeasibility proof must exceed this, relative to its multipliers, so that rows which only
# touch are not refuted.
REFUTING_MARGIN = 1e-9
