"""The benchmark's table, summary and plot."""

import math
from pathlib import Path
from typing import Any

Run = dict[str, Any]

_LAYOUT = "{:<27} {:<11} {:<11} {:>12} {:>8} {:>8} {:>7} {:>7} {:>7} {:>5}  {}"
HEADER = _LAYOUT.format(
    "case", "method", "status", "objective", "gap", "seconds", "nodes", "first", "to 0.2%", "MB", ""
)


def line(run: Run) -> str:
    def show(key: str, style: str) -> str:
        return "-" if run.get(key) is None else format(run[key], style)

    gap = (
        abs(run.get("bound", math.inf) / run["objective"] - 1) if run.get("objective") else math.inf
    )
    return _LAYOUT.format(
        *(run[key] for key in ("case", "method", "status")),
        show("objective", ".3f"),
        f"{gap:.3%}" if gap < 10 else "-",
        show("seconds", ".3f"),
        show("nodes", "d"),
        show("first", ".2f"),
        show("near", ".2f"),
        show("megabytes", ".0f"),
        "; ".join(run["faults"][:2]),
    ).rstrip()


def summary(runs: list[Run]) -> str:
    """Times are as measured, proved or not. Ratios are over the cases that both methods ran."""
    groups = _by_method(runs)
    seconds = {
        method: {run["case"]: run["seconds"] for run in own} for method, own in groups.items()
    }
    lines, first = [""], next(iter(groups), "")
    for method, own in groups.items():
        times = seconds[method]
        text = (
            f"{method}: {sum(map(_is_solved, own))} of {len(own)} optimal, "
            f"{sum(times.values()):.1f} s in all, at most {max(times.values()):.2f} s, "
            f"{sum(run.get('nodes', 0) for run in own)} nodes, "
            f"at most {max(run.get('megabytes', 0) for run in own):.0f} MB"
        )
        if method != first and (both := times.keys() & seconds[first].keys()):
            ratio = sum(times[case] for case in both) / sum(seconds[first][case] for case in both)
            text += f"; {ratio:.3g} times the time of {first} on the same cases"
        lines.append(text)
    return "\n".join(lines)


def plot(runs: list[Run], limit: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.add_subplot()
    quickest = min((run["seconds"] for run in runs), default=limit) / 2
    for method, own in _by_method(runs).items():
        times = sorted(run["seconds"] for run in own if _is_solved(run))
        shares = [100 * k / len(own) for k in (*range(len(times) + 1), len(times))]
        label = f"{method} ({len(times)} of {len(own)})"
        ax.step([quickest, *times, limit], shares, where="post", label=label)
    ax.set(xscale="log", xlabel="seconds", ylabel="instances solved, %", ylim=(-3, 103))
    ax.legend()
    figure.savefig(path, dpi=110)


def plot_growth(runs: list[Run], limit: float, path: Path) -> None:
    """Plot time against size for each family. A hollow mark is a run that met the limit."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.add_subplot(xscale="log", yscale="log")
    curves: dict[str, list[tuple[int, float, bool]]] = {}
    for run in runs:
        family, _, size = run["case"].rpartition("_")
        label = family if run["method"] == "default" else f"{family}, {run['method']}"
        curves.setdefault(label, []).append((int(size), run["seconds"], _is_solved(run)))
    for label, points in curves.items():
        sizes, seconds, solved = zip(*sorted(points))
        colour = ax.plot(sizes, seconds, label=label)[0].get_color()
        faces = [colour if is_solved else "white" for is_solved in solved]
        ax.scatter(sizes, seconds, c=faces, edgecolors=colour, zorder=3)
    ax.axline((100, 0.1 * limit), (1000, limit), color="grey", ls=":", label="linear growth")
    ax.set(xlabel="hours, wells or segments", ylabel="seconds")
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=110)


def _is_solved(run: Run) -> bool:
    return run["status"] == "optimal" and not run["faults"]


def _by_method(runs: list[Run]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(run["method"], []).append(run)
    return groups
