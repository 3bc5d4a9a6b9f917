"""Format text, HTML and LaTeX, with users' names escaped and long lists shortened."""

import html
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")

# MathJax and KaTeX disagree on escapes inside \text{}, so these stand outside it.
_LATEX_SYMBOLS = {
    **{character: "\\" + character for character in "_%$#&{}"},
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    "<": r"\lt ",
    ">": r"\gt ",
}


def number(value: float) -> str:
    """Format a number with up to ten significant digits, and without a negative zero."""
    return f"{value + 0.0:.10g}"


def count(amount: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "2 rows"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def shorten(items: Sequence[Item], show: Callable[[Item], str], most: int, gap: str) -> list[str]:
    """Show the first items and the last, with `gap` for those left out; {} in it is their count."""
    if len(items) <= most:
        return [show(item) for item in items]
    left_out = gap.replace("{}", f"{len(items) - most + 1:,}")
    return [*map(show, items[: most - 2]), left_out, show(items[-1])]


def latex_text(text: str) -> str:
    """Return text as LaTeX that shows it literally."""
    escaped = "".join(
        "}" + _LATEX_SYMBOLS[character] + r"\text{" if character in _LATEX_SYMBOLS else character
        for character in " ".join(text.split())
    )
    return (r"\text{" + escaped + "}").replace(r"\text{}", "")


def html_text(text: str) -> str:
    """Return text as HTML that shows it literally."""
    # A dollar sign in an element of its own cannot pair up into a formula.
    return html.escape(text).replace("$", "<span>$</span>")


def html_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first column holds the labels."""
    body = "".join(
        f"<tr><th>{html_text(label)}</th>"
        + "".join(f'<td style="text-align:left">{html_text(cell)}</td>' for cell in cells)
        + "</tr>"
        for label, *cells in rows
    )
    return f"<table><caption>{html_text(title)}</caption>{body}</table>"


def text_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Return a title and rows as plain text, with the first column aligned."""
    width = max((len(row[0]) for row in rows), default=0)
    return "\n".join([title, *(f"  {row[0]:<{width}}  {'  '.join(row[1:])}" for row in rows)])


def labelled(*sections: tuple[str, Sequence[str]]) -> list[tuple[str, str]]:
    """Return the sections' lines as rows, with each label beside its first line."""
    return [("" if k else label, x) for label, lines in sections for k, x in enumerate(lines)]


def latex_lines(rows: Sequence[tuple[str, str]]) -> str:
    """Return (label, formula) rows as an aligned LaTeX display."""
    body = " \\\\\n".join(rf"{latex_text(label)} \quad & {line}" for label, line in rows)
    return f"$$\\begin{{aligned}}\n{body}\n\\end{{aligned}}$$"
