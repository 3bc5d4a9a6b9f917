"""Why a solve ended."""

import enum


class Status(enum.StrEnum):
    """Why a solve ended. At every status the bound is valid, and a returned point is feasible.

    Each member is a string, and equals its own name in lower case.

    Examples
    --------
    >>> from pwnl import Status
    >>> m = Model()
    >>> m.maximize(m.variable("x", 0, 1))
    >>> status = m.optimize().status
    >>> status is Status.OPTIMAL, status == "optimal"
    (True, True)
    """

    #: The gap is closed: the objective and the bound agree to within `gap` or `abs_gap`.
    OPTIMAL = "optimal"
    #: No feasible point exists. :meth:`Model.explain_infeasibility` says why.
    INFEASIBLE = "infeasible"
    #: The objective can improve without limit. The result holds a feasible point.
    UNBOUNDED = "unbounded"
    #: The time ran out. The result holds the best point so far, if there is one.
    TIME_LIMIT = "time_limit"
    #: The counted work reached its limit. The result holds the best point so far, if there is one.
    WORK_LIMIT = "work_limit"
    #: No better plan came within the time allowed. The result always holds a point.
    STALL_LIMIT = "stall_limit"
    #: The nodes or rounds reached their limit. The result holds the best point, if there is one.
    ITERATION_LIMIT = "iteration_limit"
    #: Memory ran out, and the result holds the best point so far. If that happens before there is
    #: a point, :class:`LimitError` is raised instead.
    MEMORY_LIMIT = "memory_limit"
    #: Ctrl-C or a callback stopped the solve. The result holds the best point, if there is one.
    INTERRUPTED = "interrupted"
    #: Part of the model could not be proved, and the bound is weaker for it. The result's notes
    #: name any subsolver that failed. Try tighter bounds or a wider gap.
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)
