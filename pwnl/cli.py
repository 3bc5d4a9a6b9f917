"""The `pwnl` command."""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Sequence

from pwnl import PwnlError, PwnlWarning, Status, __version__, oil
from pwnl.oil import report, shut

_BAD_INPUT = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code.

    The code is 0 once the solve has ended, whatever its status, 2 for bad input, and 130 on Ctrl-C.
    """
    try:
        try:
            return _run(_parser().parse_args(arguments))
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # The reader has closed the pipe, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
        return 0


def _run(options: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings(action="always", category=PwnlWarning):
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            return _oil(options)
    except PwnlError as error:
        _tell(str(error))
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def _tell(message: str) -> None:
    print(f"pwnl: {' '.join(message.splitlines())}", file=sys.stderr)


def _oil(options: argparse.Namespace) -> int:
    if options.demo:
        platform = oil.generate_platform()
    else:
        platform = oil.read_instance(options.instance, options.tables)
    started = time.perf_counter()
    production = oil.build_model(platform, options.keep_unstable)
    limit = options.time_limit
    if limit is not None and limit > 0:
        limit = max(limit - (time.perf_counter() - started), 0.0)
    result = production.model.optimize(
        method=options.method,
        time_limit=limit,
        gap=options.gap,
        verbose=False if options.json else None,
    )
    seconds = time.perf_counter() - started
    reasons = []
    if result.status == Status.OPTIMAL:
        reasons = shut.reasons(platform, production, result, options.keep_unstable)
    if options.json:
        print(report.as_json(production, result, seconds))
        for reason in reasons:
            _tell(reason)
    else:
        text = report.as_text(platform, production, result, seconds, reasons)
        encoding = sys.stdout.encoding
        print(text.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8"))
    return _INTERRUPTED if result.status == Status.INTERRUPTED else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pwnl", description="Optimise over look-up tables.")
    parser.add_argument("--version", action="version", version=f"pwnl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("oil", help="plan an oil platform's production")
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument("instance", nargs="?", metavar="INSTANCE.json", help="the platform")
    source.add_argument("--demo", action="store_true", help="solve a generated nine-well platform")
    add = command.add_argument
    add("--tables", metavar="DIR", help="where the lift tables are (default: beside the instance)")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--method", choices=["auto", "milp", "parts", "tree"], default="auto")
    add("--time-limit", type=float, metavar="S", help="stop after this many seconds")
    add("--gap", type=float, default=1e-4, metavar="G", help="relative gap (default: 1e-4)")
    add("--keep-unstable", action="store_true", help="allow rates left of a lift curve's minimum")
    return parser
