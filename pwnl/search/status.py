"""Why a solve ended."""

import enum


class Status(enum.StrEnum):
    """Why a solve ended. At every status the bound is valid, and a returned point is feasible."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    WORK_LIMIT = "work_limit"
    STALL_LIMIT = "stall_limit"
    ITERATION_LIMIT = "iteration_limit"
    MEMORY_LIMIT = "memory_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)
