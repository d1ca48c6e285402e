"""`save` and `load`. docs/files.md lists what each kind of file holds."""

import math
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from twotime import _core
from twotime.closure.settings import Settings, span_of
from twotime.closure.stationary import Stationary
from twotime.moments.solution import Solution
from twotime.moments.sweep import Sweep
from twotime.noise.base import History
from twotime.noise.covariance import CovarianceFunction, PiecewiseCovariance
from twotime.noise.description import describe_noise, is_rebuilt, rebuild_noise
from twotime.noise.preparation import Prepared, make_input
from twotime.problems.description import describe_problem, rebuild_problem
from twotime.results import archive
from twotime.results.base import MOMENT_NAMES, Result
from twotime.sampling.batch import Sums
from twotime.sampling.result import Request, Sampled, SamplingStats
from twotime.support import errors

Fields = dict[str, Any]
_LEVELS = ("mean", "envelope", "variance")
# The core's classes, and the arrays that their constructors take.
_PARTS: dict[type, tuple[str, ...]] = {
    _core.Piecewise: ("edges", "coefficients"),
    _core.Modes: ("weights", "rates"),
    _core.TiledCovariance: ("boxes", "links", "polynomials"),
    _core.Trajectory: ("edges", "steps"),
}


def _pack(prefix: str, value: Any) -> Fields:
    if isinstance(value, _core.LagCovariance):
        value = value.table
    return {f"{prefix}_{name}": getattr(value, name) for name in _PARTS[type(value)]}


def _unpack(prefix: str, arrays: Fields) -> Any:
    """Return the core's object that was packed under this prefix, or None."""
    for kind, names in _PARTS.items():
        if all(f"{prefix}_{name}" in arrays for name in names):
            return kind(*(arrays[f"{prefix}_{name}"] for name in names))
    return None


def _unpack_covariance(prefix: str, arrays: Fields) -> Any:
    value = _unpack(prefix, arrays)
    return _core.LagCovariance(value) if isinstance(value, _core.Piecewise) else value


def _moments(arrays: Fields) -> Any:
    return np.stack([arrays[name] for name in MOMENT_NAMES])


def _save_solution(solution: Solution) -> tuple[Fields, Fields]:
    (solved, error, window), problem = solution._prepared, solution.problem
    evaluations, rejected, implicit_steps, coarse_ends, cycles = solution._counts
    span, source = span_of(solution.t, problem.t0), problem.noise.source
    metadata = {
        "settings": solution._settings._asdict(),
        "counts": [evaluations, rejected, implicit_steps],
        "fit_error": error,
        "window": min(window, span),
        "time_scale": solved.excitation.time_scale,
    }
    arrays = {"t": solution.t, "coarse_ends": coarse_ends, "cycles": np.array(cycles, np.int64)}
    arrays |= _pack("dense", solution._trajectory) | _pack(
        "history", solved.modes or solved.covariance
    )
    for name in _LEVELS:
        arrays |= _pack(f"noise_{name}", getattr(solved.excitation, name))
    if not is_rebuilt(source) and (solved.modes or window < span):
        arrays |= _pack(
            "table", source.tabulate(problem.t0, span, span, solution._settings.rtol).form
        )
    return metadata, arrays


def _load_solution(metadata: Fields, arrays: Fields) -> Solution:
    history = History(
        _unpack_covariance("history", arrays), metadata["fit_error"], metadata["window"]
    )
    table = _unpack_covariance("table", arrays)
    mean, envelope, variance = (_unpack(f"noise_{name}", arrays) for name in _LEVELS)
    excitation = _core.Excitation(mean, envelope, variance, metadata["time_scale"])
    return Solution(
        rebuild_problem(metadata["problem"], History(table, 0.0, math.inf) if table else history),
        arrays["t"],
        _moments(arrays),
        _core.Trajectory(arrays["dense_edges"], arrays["dense_steps"]),
        Prepared(make_input(excitation, history), history.error, history.window),
        Settings(**metadata["settings"]),
        (*metadata["counts"], arrays["coarse_ends"].tolist(), arrays["cycles"].tolist()),
    )


def _save_stationary(limit: Stationary) -> tuple[Fields, Fields]:
    source = limit.problem.noise.source
    if is_rebuilt(source):
        return {"rate": limit.rate}, {}
    assert isinstance(source, CovarianceFunction | PiecewiseCovariance)
    return {"rate": limit.rate}, _pack("table", source.whole_table)


def _load_stationary(metadata: Fields, arrays: Fields) -> Stationary:
    problem = rebuild_problem(metadata["problem"], _unpack("table", arrays))
    limit = Stationary(problem, float(arrays["mean"]), metadata["rate"])
    limit.variance, limit.cross_covariance = (
        float(arrays["variance"]),
        float(arrays["cross_covariance"]),
    )
    return limit


def _save_sampled(sampled: Sampled) -> tuple[Fields, Fields]:
    metadata = {"settings": sampled._request._asdict(), "seed": sampled.seed}
    metadata |= {"paths": sampled.paths, "stats": asdict(sampled.stats)}
    arrays = {"t": sampled.t, "centres": sampled._centres, "density_box": sampled._density_box}
    arrays |= {f"{name}_stderr": getattr(sampled.stderr, name) for name in MOMENT_NAMES}
    arrays |= {"r13": sampled.r13, "r31": sampled.r31, **sampled._sums._asdict()}
    if sampled._request.two_time:
        arrays |= {"cxx": sampled.cxx(), "cxy": sampled.cxy()}
    return metadata, arrays


def _load_sampled(metadata: Fields, arrays: Fields) -> Sampled:
    return Sampled(
        rebuild_problem(metadata["problem"]),
        arrays["t"],
        Request(**metadata["settings"]),
        metadata["paths"],
        Sums(*(arrays[name] for name in Sums._fields)),
        arrays["centres"],
        arrays["density_box"],
        SamplingStats(**metadata["stats"]),
    )


def _save_sweep(sweep: Sweep) -> tuple[Fields, Fields]:
    metadata = {
        "settings": sweep._settings._asdict(),
        "axes": list(sweep.axes),
        "noises": [describe_noise(noise) for noise in sweep.axes.get("noise", ())],
        "failures": [[i, type(error).__name__, error.args] for i, error in sweep.failures.items()],
    }
    axes = {f"axis_{name}": values for name, values in sweep.axes.items() if name != "noise"}
    return metadata, {"t": sweep.t, **axes}


def _load_sweep(metadata: Fields, arrays: Fields) -> Sweep:
    noises = [rebuild_noise(description) for description in metadata["noises"]]
    kinds = (errors.DivergenceError, errors.ConvergenceError, errors.LimitError)
    by_name = {kind.__name__: kind for kind in kinds}
    return Sweep(
        rebuild_problem(metadata["problem"]),
        {name: noises if name == "noise" else arrays[f"axis_{name}"] for name in metadata["axes"]},
        arrays["t"],
        _moments(arrays),
        {tuple(i): by_name[kind](*args) for i, kind, args in metadata["failures"]},
        Settings(**metadata["settings"]),
    )


_KINDS: dict[str, tuple[Any, Any]] = {
    "solution": (_save_solution, _load_solution),
    "stationary": (_save_stationary, _load_stationary),
    "sampled": (_save_sampled, _load_sampled),
    "sweep": (_save_sweep, _load_sweep),
}


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write any result."""
    kind = type(result).__name__.lower()
    metadata, arrays = _KINDS[kind][0](result)
    moments = {name: getattr(result, name) for name in MOMENT_NAMES}
    archive.write(
        path, kind, {"problem": describe_problem(result.problem), **metadata}, moments | arrays
    )


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result that ``save`` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Solution, Sampled, Stationary or Sweep
        It answers all that the saved one did. Its ``problem`` can be solved anew unless it held
        a function, of which the file keeps only the values that the result needs.

    Raises
    ------
    ValueError
        If the file is truncated, foreign, or from a newer version.
    """
    kind, metadata, arrays = archive.read(path)
    if kind not in _KINDS:
        advice = "; pass it to monte_carlo as checkpoint=" if kind == "checkpoint" else ""
        raise ValueError(f"{path} must hold a result, got a {kind}{advice}")
    try:
        return _KINDS[kind][1](metadata, arrays)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its {kind} lacks or misstates {error}") from error
