"""The progress table of `verbose=True`. Plain lines show live in terminals and notebooks alike."""

import math

from pwnl.search.history import Step

_HEADER = f"{'iteration':>9} {'bound':>14} {'incumbent':>14} {'gap':>9} {'time':>9}  action"


class Progress:
    """Prints the first steps, every better solution, a step a second, and the last."""

    def __init__(self) -> None:
        self._shown: Step | None = None
        print(_HEADER, flush=True)

    def show(self, step: Step, always: bool = False) -> None:
        last = self._shown
        if step is last:
            return
        is_news = last is None or last.objective != step.objective
        if always or is_news or step.iteration <= 5 or (last and step.seconds > last.seconds + 1):
            self._shown = step
            incumbent = f"{step.objective:.8g}" if math.isfinite(step.objective) else "-"
            gap = f"{step.gap:.3%}" if step.gap < 100 else "-"
            print(
                f"{step.iteration:>9} {step.bound:>14.8g} {incumbent:>14} {gap:>9} "
                f"{step.seconds:>7.2f} s  {step.action}",
                flush=True,
            )
