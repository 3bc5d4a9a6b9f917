"""Expressions and constraints as plain text and as LaTeX. Each kind of atom shows itself."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pwnl import markup

_MOST_TERMS = (12, 6, 4, 3)  # by depth of nesting; anything deeper is an ellipsis


@dataclass(frozen=True)
class Notation:
    """The symbols of one output format, plain text or LaTeX, and the methods that print in it."""

    name: Callable[[str], str]
    times: str
    power: str
    ellipsis: str
    senses: dict[str, str]

    def expression(self, expression: Any, depth: int = 0) -> str:
        """Return the text of an expression. The deeper it is nested, the fewer terms are shown."""
        terms, constant = expression._as_written()
        # This is a fast path for a lone atom, since lowering names thousands of them.
        if expression in terms and depth < len(_MOST_TERMS):
            return self._as_factor(expression, depth)
        return self._sum(terms, constant, depth)

    def definition(self, name: str, expression: Any) -> str:
        """Return a named expression's name, and its formula."""
        terms, constant = expression._linear()
        formula = (
            expression._show(self, 0) if expression in terms else self._sum(terms, constant, 0)
        )
        return f"{self.name(name)} = {formula}"

    def product(self, factors: Sequence[Any], depth: int) -> str:
        """Return the text of a product, with repeated factors as powers and its divisors last."""
        divisors = {factor: None if factor._shown_as else factor._divisor() for factor in factors}
        texts = []
        for factor, count in Counter(f for f in factors if divisors[f] is None).items():
            text = self._as_factor(factor, depth)
            base = f"({text})" if isinstance(factor._shown_as, tuple) else text
            texts.append(self.power % (base, count) if count > 1 else text)
        below = (self.factor(divisors[f], depth) for f in factors if divisors[f] is not None)
        return "/".join([self.times.join(texts) or "1", *below])

    def _as_factor(self, expression: Any, depth: int) -> str:
        shown_as = expression._shown_as
        if isinstance(shown_as, str):
            return self.name(shown_as)
        return self.product(shown_as, depth) if shown_as else str(expression._show(self, depth))

    def constraint(self, constraint: Any) -> str:
        """Return the text of a constraint, with its name and its switch if it has them."""
        terms, constant = constraint._expression._as_written()
        label = self.name(f"{constraint.name}:") + self._space() if constraint.name else ""
        sense = self.senses[constraint._sense]
        text = f"{label}{self._sum(terms, 0.0, 0)} {sense} {markup.number(-constant)}"
        if constraint._on is None:
            return text
        return f"{text},{self._space()}{self.name('on')}={self.expression(constraint._on)}"

    def factor(self, expression: Any, depth: int) -> str:
        """Return an expression in brackets, unless it is a variable or has a name."""
        terms, constant = expression._as_written()
        is_plain = not constant and list(terms.values()) == [1] and _has_a_name(next(iter(terms)))
        text = self.expression(expression, depth + 1)
        return text if is_plain else f"({text})"

    def call(self, name: str, arguments: Sequence[Any], depth: int) -> str:
        """Return the text of a function call."""
        texts = markup.shorten(
            arguments, lambda argument: self.expression(argument, depth + 1), 6, self.ellipsis
        )
        return f"{self.name(name)}({', '.join(texts)})"

    def declaration(self, variable: Any) -> str:
        """Return the text of a variable with its bounds and its kind."""
        low, high = variable._range()
        name = self.name(variable.name)
        below = self.senses["<="]
        kind = "binary" if variable.binary else "integer" if variable.integer else ""
        if low == high:
            name = f"{name} {self.senses['==']} {markup.number(low)}"
        elif not variable.binary:
            name = f"{markup.number(low)} {below} {name}" if math.isfinite(low) else name
            name = f"{name} {below} {markup.number(high)}" if math.isfinite(high) else name
            kind = kind or ("free" if math.isinf(low) and math.isinf(high) else "")
        return f"{name},{self._space()}{self.name(kind)}" if kind else name

    def _space(self) -> str:
        return " " if self is TEXT else r"\; "

    def _sum(self, terms: dict[Any, float], constant: float, depth: int) -> str:
        if depth >= len(_MOST_TERMS) and not all(map(_has_a_name, terms)):
            return self.ellipsis

        def term(atom: Any) -> str:
            size = abs(terms[atom])
            factor = "" if size == 1 else markup.number(size) + self.times
            return f"{'-' if terms[atom] < 0 else '+'} {factor}{self._as_factor(atom, depth)}"

        most = _MOST_TERMS[min(depth, len(_MOST_TERMS) - 1)]
        gap = f"+ {self.ellipsis} {self.name('(COUNT more terms)')}".replace("COUNT", "{}")
        parts = markup.shorten(list(terms), term, most, gap)
        if constant or not parts:
            parts.append(f"{'-' if constant < 0 else '+'} {markup.number(abs(constant))}")
        text = " ".join(parts)
        return text[2:] if text[0] == "+" else "-" + text[2:]


def _has_a_name(term: Any) -> bool:
    """Return whether a term is a variable or a named expression."""
    return isinstance(term._shown_as, str) or not (term._depth or term._shown_as)


TEXT = Notation(str, "*", "%s**%s", "...", {"<=": "<=", ">=": ">=", "==": "=="})
LATEX = Notation(
    markup.latex_text, r" \cdot ", "{%s}^{%s}", r"\ldots", {"<=": r"\le", ">=": r"\ge", "==": "="}
)
