"""The checks of the options that `monte_carlo` and `extremes` share."""

import os
import secrets
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from twotime.problems.problem import Problem
from twotime.sampling.accuracy import BIAS_SHARE
from twotime.sampling.checkpoint import Checkpoint
from twotime.sampling.driver import Resources
from twotime.sampling.outcome import Outcome
from twotime.sampling.request import Request
from twotime.support import checks
from twotime.support.distribute import check_executor
from twotime.support.errors import warn
from twotime.systems.given import quantity_text

_DEFAULT_PATHS = 10_000
TOLERANCES = (1e-6, 0.1)  # below the first, the single precision of the noise would count


def read_quantities(name: str, given: Any, problem: Problem) -> tuple[str, ...]:
    """Return one quantity or several as texts, without repeats. None stands for the states."""
    if given is None:
        return problem.system.states
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = tuple(dict.fromkeys(quantity_text(name, each).strip() for each in listed))
    if not texts:
        raise ValueError(f"{name} must name at least one quantity, got {given!r}")
    return texts


def read_resources(
    label: str,
    *,
    threads: int | None,
    executor: Executor | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool | None,
) -> Resources:
    """Check how the run is to be carried out, and open its checkpoint."""
    team = checks.thread_count(threads)
    check_executor(executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    return Resources(team, executor, store, progress, label)


def read_request(
    checkpoint: Checkpoint | None,
    *,
    paths: int | None,
    seed: int | None,
    sampling: str | None,
    accuracy: float | None,
    amplitudes: str,
    tolerance: float,
    keep: int,
) -> tuple[Request, int | None]:
    """Return a request that gathers no two-time sums, and the number of paths or their ceiling."""
    tolerance = checks.between("tolerance", tolerance, *TOLERANCES)
    if accuracy is not None:
        accuracy = checks.between("accuracy", accuracy, TOLERANCES[0] / BIAS_SHARE, 1.0)
        tolerance = min(tolerance, BIAS_SHARE * accuracy)
    elif paths is None:
        paths = _DEFAULT_PATHS
    paths = None if paths is None else checks.integer("paths", paths, 2)
    keep = checks.integer("keep", keep, 0)
    if paths is not None and keep > paths:
        raise ValueError(f"keep must be at most paths = {paths}, got {keep}")

    is_fixed = checks.choice("amplitudes", amplitudes, ("rayleigh", "fixed")) == "fixed"
    if sampling is None:
        sampling = "random" if accuracy is None or is_fixed else "sobol"
    if checks.choice("sampling", sampling, ("random", "sobol")) == "sobol" and is_fixed:
        raise ValueError(
            "amplitudes must be 'rayleigh' with sampling='sobol', whose axes need Gaussian noise, "
            "got 'fixed'"
        )
    if seed is None:
        stored = checkpoint.seed if checkpoint else None
        seed = secrets.randbits(63) if stored is None else stored
    request = Request(
        seed=checks.integer("seed", seed, 0),
        amplitudes=amplitudes,
        tolerance=tolerance,
        two_time=False,
        keep=keep,
        density_output=0,
        sampling=sampling,
        accuracy=accuracy,
    )
    return request, paths


def warn_if_short(outcome: Outcome) -> None:
    """Warn if the run came to its ceiling before its accuracy."""
    if outcome.accuracy_reached is False:
        warn(
            f"accuracy = {outcome.request.accuracy:g} was not reached within paths = "
            f"{outcome.paths:,}; raise or leave out paths, or go by the standard errors",
            RuntimeWarning,
        )
