"""Let a solve outlive a bug in one of its steps, and still report the bug as one."""

import contextlib
import traceback
from collections.abc import Iterator

from pwnl.errors import PwnlError, warn
from pwnl.search.clock import Stop
from pwnl.search.context import SolveContext
from pwnl.search.report.journal import Journal

# These are no bugs. A warning is raised only where the user has asked for that. `Infeasible` is
# not among them: only the code that raised it knows whether it speaks of the whole model.
_MEANT = (Stop, MemoryError, PwnlError, Warning)


@contextlib.contextmanager
def surviving(step: str, journal: Journal) -> Iterator[None]:
    """End a step at an exception that nobody meant, and keep that for `report_bugs`."""
    try:
        yield
    except _MEANT:
        raise
    except Exception as bug:
        journal.bugs.append((step, bug))


def report_bugs(context: SolveContext) -> None:
    """Raise the first bug if there is no plan to save. Else warn of each, with its traceback."""
    for step, bug in context.journal.bugs:
        if context.x is None:
            bug.add_note(f"This is a bug in pwnl, on which {step} stopped. Please report it.")
            raise bug
        text = (
            f"{step} stopped on a bug in pwnl ({type(bug).__name__}: {bug}). "
            "The plan and the bound still hold. Please report it"
        )
        context.journal.note(text)
        warn(f"{text}.\n{''.join(traceback.format_exception(bug))}")
