"""The command line."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from twotime import _core
from twotime.cases.case import load_case
from twotime.closure.warning import is_monostable
from twotime.moments.comparison import compare
from twotime.moments.solution import Solution
from twotime.results.archive import replacing
from twotime.results.base import MOMENT_NAMES
from twotime.sampling.result import Sampled
from twotime.support.checks import Floats
from twotime.support.errors import ClosureWarning, ConvergenceError, DivergenceError
from twotime.support.extras import require
from twotime.support.version import __version__

_ROWS = 11  # that `run` prints
_EXPECTED = (ValueError, TypeError, ImportError, MemoryError, DivergenceError, ConvergenceError)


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
    run = commands.add_parser("run", help="solve a TOML case and print a short table")
    run.add_argument("case", type=Path, metavar="CASE.toml", help="see docs/command-line.md")
    run.add_argument("--out", type=Path, metavar="FILE", help="write the result, as .npz or .csv")
    run.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .pdf or .svg")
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


def _beside(path: Path) -> Path:
    return path.with_stem(f"{path.stem}_monte_carlo")


def _is_same(first: Path, second: Path) -> bool:
    return (
        first.samefile(second)
        if first.exists() and second.exists()
        else first.resolve() == second.resolve()
    )


def _check_target(option: str, path: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} must end in one of {', '.join(suffixes)}, got {path}")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"{option} must be a file in a folder that exists, got {path}")
    for target in (path, _beside(path)):
        if any(_is_same(target, each) for each in inputs):
            raise ValueError(f"{option} must not overwrite the case's own file {target}")


def _columns(solution: Solution, sampled: Sampled | None) -> dict[str, Floats]:
    columns = {"t": solution.t} | {name: getattr(solution, name) for name in MOMENT_NAMES}
    if sampled:
        for name in MOMENT_NAMES:
            columns[f"sampled_{name}"] = getattr(sampled, name)
            columns[f"sampled_{name}_stderr"] = getattr(sampled.stderr, name)
    return columns


def _print_table(solution: Solution) -> None:
    stats, columns = solution.stats, _columns(solution, None)
    history = f"{stats.modes} mode{'s' * (stats.modes != 1)}" if stats.modes else "quadrature"
    print(solution.problem.system, solution.problem.noise, sep="\n")
    print(f"{stats.method} method, {stats.steps} steps, history by {history}\n")
    print(*(f"{name:>17}" for name in columns))
    for row in np.unique(np.linspace(0, solution.t.size - 1, _ROWS).round().astype(int)):
        print(*(f"{values[row]:17.8g}" for values in columns.values()), flush=True)


def _write(path: Path, solution: Solution, sampled: Sampled | None) -> None:
    if path.suffix.lower() == ".csv":
        columns = _columns(solution, sampled)
        with replacing(path) as file:
            table = np.column_stack(list(columns.values()))
            np.savetxt(file, table, "%s", ",", header=",".join(columns), comments="")
    else:
        solution.save(path)
        if sampled:
            sampled.save(beside := _beside(path))
            print(f"wrote {beside}")
    print(f"wrote {path}")


def _run(arguments: argparse.Namespace) -> None:
    case = load_case(arguments.case)
    if arguments.out:
        _check_target("--out", arguments.out, (".npz", ".csv"), case.files)
    if arguments.plot:
        _check_target("--plot", arguments.plot, (".png", ".pdf", ".svg"), case.files)
        figure = require("matplotlib.figure", "plot", "--plot").Figure(
            (6.4, 7), layout="constrained"
        )
    solution, sampled = case.solve(), None
    _print_table(solution)
    try:
        if case.monte_carlo_options is not None:
            sampled = case.monte_carlo()
            print(f"\n{compare(solution, sampled)}\nMonte Carlo seed: {sampled.seed}")
    finally:  # a check that fails does not lose the solution
        if arguments.out:
            _write(arguments.out, solution, sampled)
    if arguments.plot:
        system = case.problem.system
        settles = bool(is_monostable(system.mu1, system.mu3))
        solution.plot(ax=figure.subplots(3, sharex=True), sampled=sampled, limit=settles)
        with replacing(arguments.plot) as file:
            figure.savefig(file, format=arguments.plot.suffix[1:].lower(), dpi=150)
        print(f"wrote {arguments.plot}")


def _paper(arguments: argparse.Namespace) -> None:
    require("matplotlib", "plot", "twotime paper")
    from twotime.paper.reproduce import reproduce

    reproduce(arguments.out)


def _info(arguments: argparse.Namespace) -> None:
    print(f"twotime {__version__}")
    print(f"instruction set: {_core.instruction_set()}")
    print(f"threads: {_core.available_threads(0)}")
    print(f"OpenMP: {'yes' if _core.has_openmp() else 'no'}")


def _report(kind: str, message: object) -> None:
    print(f"twotime: {kind}:", *str(message).split(), file=sys.stderr)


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
        return 141
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except _EXPECTED as error:
        _report("error", error)
        return 1
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    return 0
