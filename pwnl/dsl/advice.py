"""What to write in place of an operation that expressions do not support."""

TABULATE = "sample it with Table.from_function(f, x=xs) and use interp(table, x)"
ADVICE = {
    "table": "a table is no expression. Look it up first: interp(table, x).",
    "order": "strict inequalities are not supported: write <= or >=, with a margin if you need "
    "one. Python's max(), min() and sorted() cannot compare expressions: write np.maximum(x, y), "
    "np.minimum(x, y), or xs.max() for an array from m.variables.",
    "differ": "!= is not supported. Write == or, for an integer x != 2 and with a binary b, the "
    "pair m.constraint(x <= 1, on=b) and m.constraint(x >= 3, on=1 - b).",
    "number": "an expression has no value until the model is solved: use result[expression]. "
    "In place of a function such as math.sin, use NumPy's: np.sin(x).",
    "sign": "an expression's sign jumps at 0, so it is not supported. Write a pipe's "
    "sign(q) * abs(q)**1.852 as q * abs(q)**0.852, and sign(q) * q**2 as q * abs(q). For a jump, "
    "use a binary b, with m.constraint(q >= 0, on=b) and m.constraint(q <= 0, on=1 - b).",
    "power": "the base or the exponent must be a number. For a positive x, write x ** y as "
    "np.exp(y * np.log(x)).",
}
