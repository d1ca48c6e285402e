"""A Monte Carlo run's state on disk: the pilot's choices, and the sums of whole tasks."""

import json
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twotime.noise.functions import points_within
from twotime.problems.description import describe_problem, differences
from twotime.results import archive
from twotime.sampling import format1
from twotime.sampling.plan import Choices
from twotime.sampling.planner import Planner
from twotime.sampling.request import Request
from twotime.sampling.sums import Sums, as_arrays, from_arrays
from twotime.support.checks import Floats
from twotime.support.errors import warn

_SIGNATURE_TIMES = 512
_SIGNATURE_LAGS = np.array([0, 0.3, 1, 3])  # in time scales, across the fall of the covariance
_SIGNATURE_RTOL, _TIMES_RTOL = 1e-9, 1e-15  # allow for another machine's rounding
_LEAST_INTERVAL, _TIME_SHARE = 1.0, 0.02  # writes are a second apart, and take 2% of the time


class Resumed(NamedTuple):
    """Where a run stands."""

    choices: Choices
    done: int  # paths
    sums: Sums | None
    goal: int  # the paths at which an accuracy run looks at its errors next, or 0


def _signature(planner: Planner) -> list[Floats]:
    """Return numbers that tell noises apart, as the name of a function cannot."""
    t0, parts = planner.problem.t0, []
    times = points_within(np.array([0.0, planner.offsets[-1]]), _SIGNATURE_TIMES)
    for noise, levels in zip(planner.problem.noises, planner.levels, strict=True):
        features = levels.stops[:: 1 + levels.stops.size // _SIGNATURE_TIMES]
        later = np.minimum(times[:, None] + levels.time_scale * _SIGNATURE_LAGS, times[-1])
        later = np.column_stack([later, times[::-1]])
        parts += [
            levels.mean(np.append(times, features)),
            levels.envelope(np.append(times, features)),
            noise.source.between(t0 + later, t0 + times[:, None]),
        ]
    return parts


class Checkpoint:
    """One file, replaced whole, so that it is valid whenever the process is killed."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._stored = archive.read(self.path) if self.path.exists() else None
        if self._stored and self._stored.kind != "checkpoint":
            raise ValueError(
                f"checkpoint must be a checkpoint file, got the saved {self._stored.kind} in "
                f"{self.path}, which is left as it is"
            )
        self._due = 0.0

    @property
    def seed(self) -> int | None:
        """The seed of the stored run, if there is one."""
        return self._stored and int(self._stored.metadata["request"]["seed"])

    def resume(self, planner: Planner, times: Floats, paths: int) -> Resumed | None:
        """Return the stored run, after checking that it is this one and has at most `paths`."""
        self._metadata: dict[str, Any] = {
            "problem": describe_problem(planner.problem),
            "request": planner.request._asdict(),
        }
        signature = _signature(planner)
        self._arrays = {"t": times} | {f"signature_{i}": part for i, part in enumerate(signature)}
        try:
            return self._stored and self._read(planner, paths)
        except KeyError as error:
            raise ValueError(f"checkpoint {self.path} is damaged: it lacks {error}") from None

    def _read(self, planner: Planner, paths: int) -> Resumed:
        assert self._stored is not None
        metadata, arrays = self._stored.metadata, self._stored.arrays
        is_old = format1.is_format_1(metadata)
        moved = format1.change_of_estimate(planner, metadata) if is_old else None
        if differing := self._differences(planner, is_same_record=moved is not None):
            raise ValueError(
                f"checkpoint must belong to this run, got {self.path} with another "
                f"{' and '.join(differing)}; it is left as it is"
            )
        done = int(metadata["paths"])
        if done > paths:
            raise ValueError(
                f"paths must be at least the {done:,} in checkpoint {self.path}, got {paths:,}"
            )
        if done and moved and moved > planner.request.tolerance:
            warn(
                f"the {done:,} paths in checkpoint {self.path} ran under an earlier estimate of "
                f"the record's spectrum, which differs by {moved:.2%} of the variance; start a "
                "new checkpoint if that matters",
                UserWarning,
            )
        if is_old:
            choices = format1.read_choices(metadata, arrays)
        else:
            values = (arrays[f"choice_{name}"] for name in Choices._fields)
            choices = Choices._make(each if each.ndim else each.item() for each in values)
        sums = from_arrays(arrays, done) if done else None
        return Resumed(choices, done, sums, metadata.get("goal", 0))

    def _differences(self, planner: Planner, *, is_same_record: bool) -> list[str]:
        assert self._stored is not None
        metadata, arrays = self._stored.metadata, self._stored.arrays
        parts = differences(metadata["problem"], planner.problem)
        found = [f"problem ({part})" for part in parts if not (is_same_record and part == "noise")]
        stored = Request.from_json(metadata["request"])
        ours = Request.from_json(json.loads(json.dumps(self._metadata["request"])))
        pairs = zip(Request._fields, stored, ours, strict=True)
        found += [ours.option_of(name) for name, theirs, own in pairs if theirs != own]
        their_times, times = arrays["t"], self._arrays["t"]
        if their_times.shape != times.shape or not np.allclose(
            their_times, times, rtol=_TIMES_RTOL, atol=0
        ):
            found.append("t")
        if found:
            return found
        # The last array is of the covariance, which for a record has been compared already.
        for name, own in list(self._arrays.items())[: -1 if is_same_record else None]:
            theirs = arrays[name]
            if (
                theirs.shape != own.shape
                or abs(theirs - own).max() > _SIGNATURE_RTOL * abs(own).max()
            ):
                return ["problem (noise)"]
        if format1.is_format_1(metadata) and not format1.has_same_start(planner, metadata, arrays):
            return ["problem (initial)"]
        return []

    def is_due(self) -> bool:
        """Tell whether it is time to write."""
        return time.monotonic() >= self._due

    def write(self, state: Resumed) -> None:
        """Store the run."""
        start = time.monotonic()
        arrays = self._arrays | {f"choice_{k}": v for k, v in state.choices._asdict().items()}
        if state.sums is not None:
            kept = slice(state.done)
            arrays |= as_arrays(state.sums._replace(x=state.sums.x[kept], y=state.sums.y[kept]))
        metadata = self._metadata | {"paths": state.done, "goal": state.goal}
        archive.write(self.path, "checkpoint", metadata, arrays)
        self._due = start + max(_LEAST_INTERVAL, (time.monotonic() - start) / _TIME_SHARE)
