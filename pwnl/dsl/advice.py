"""What to write in place of an operation that expressions do not support."""

TABULATE = "sample it with Table.from_function(f, x=xs) and use interp(table, x)"
ADVICE = {
    "divide": "cannot divide by an expression. Multiply through: for r = x / y, make a "
    "variable r and write m.constraint(r * y == x).",
    "abs": "abs() of an expression is not supported. To minimise it, make a variable t with "
    f"t >= x and t >= -x; otherwise {TABULATE}.",
    "order": "strict inequalities are not supported: write <= or >=, with a margin if you need "
    "one. max(), min() and sorted() cannot compare expressions: to minimise max(x, y), make a "
    f"variable t with t >= x and t >= y; otherwise {TABULATE}.",
    "differ": "!= is not supported. Write == or, with a binary b and a large M, the pair "
    "x <= 1 + M * b and x >= 3 - M * (1 - b) for an integer x != 2.",
    "number": "an expression has no value until the model is solved: use result[expression]. "
    f"For a function such as math.sin, {TABULATE}.",
    "power": f"an exponent must be a whole number, 0 or more. For other powers, {TABULATE}.",
}
