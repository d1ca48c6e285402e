"""The command line."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from twotime import _core
from twotime.cases.case import load_case
from twotime.cases.run import CASE_ERRORS, run_case
from twotime.support.errors import ClosureWarning
from twotime.support.extras import require
from twotime.support.version import __version__

# As a shell reports a program that these signals ended.
_INTERRUPTED, _BROKEN_PIPE = 128 + 2, 128 + 13


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"twotime: error: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="twotime",
        description="The mean and covariances of a nonlinear system driven by coloured noise.",
    )
    parser.add_argument("--version", action="version", version=f"twotime {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="solve a TOML case, check it, and print a short table")
    run.add_argument("case", type=Path, metavar="CASE.toml", help="see docs/command-line.md")
    run.add_argument("--out", type=Path, metavar="FILE", help="write the result, as .npz or .csv")
    run.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .pdf or .svg")
    run.add_argument(
        "--show",
        action="append",
        default=[],
        metavar="QUANTITY",
        help='print and draw this state, or a linear expression such as "x2 - x1"; may be repeated',
    )
    run.add_argument(
        "--no-check",
        dest="check",
        action="store_false",
        help="do not compare the closure with a Monte Carlo run",
    )
    run.set_defaults(command=_run)
    paper = commands.add_parser("paper", help="recompute the paper's figures and table")
    paper.add_argument(
        "--out",
        type=Path,
        default=Path("figures"),
        metavar="DIR",
        help="the folder to fill (default: figures)",
    )
    paper.set_defaults(command=_paper)
    info = commands.add_parser("info", help="show the instruction set, threads and OpenMP")
    info.set_defaults(command=_info)
    return parser


def _run(arguments: argparse.Namespace) -> None:
    run_case(
        load_case(arguments.case),
        out=arguments.out,
        plot=arguments.plot,
        show=arguments.show,
        check=arguments.check,
    )


def _paper(arguments: argparse.Namespace) -> None:
    require("matplotlib", "plot", "twotime paper")
    from twotime.paper.reproduce import reproduce

    reproduce(arguments.out)


def _info(arguments: argparse.Namespace) -> None:
    print(f"twotime {__version__}")
    print(f"instruction set: {_core.instruction_set()}")
    print(f"threads: {_core.available_threads(0)}")
    print(f"OpenMP: {'yes' if _core.has_openmp() else 'no'}")


def _one_line(message: str) -> str:
    """Join a message's lines. Where carets mark a place in the line above, say it in words."""

    def in_words(found: re.Match[str]) -> str:
        quoted, start, carets = found[1], len(found[2]), len(found[3])
        marked = quoted[start : start + carets].strip()
        return f" (at {repr(marked) if marked else 'the end'} in: {quoted.strip()})"

    return " ".join(re.sub(r"\n(.*)\n( *)(\^+)$", in_words, message, flags=re.MULTILINE).split())


def _report(kind: str, message: object) -> None:
    print(f"twotime: {kind}: {_one_line(str(message))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            warnings.simplefilter("default", ClosureWarning)
            arguments.command(arguments)
    except BrokenPipeError:  # the reader has gone, so nothing more can be flushed
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except CASE_ERRORS as error:
        _report("error", error)
        return 1
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return _INTERRUPTED
    return 0
