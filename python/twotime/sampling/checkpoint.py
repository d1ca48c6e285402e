"""A Monte Carlo run's state on disk: the pilot's choices, and the sums of whole batches."""

import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from twotime.noise.functions import points_within
from twotime.problems.description import describe_problem
from twotime.results import archive
from twotime.sampling.batch import Sums
from twotime.sampling.plan import Choices, Planner
from twotime.sampling.result import Request
from twotime.support.checks import Floats


def _signature(planner: Planner) -> list[Floats]:
    """Return numbers that tell noises apart, as the name of a function cannot."""
    levels, t0 = planner.levels, planner.problem.t0
    times = points_within(np.array([0.0, planner.offsets[-1]]), 512)
    features = levels.stops[:: 1 + levels.stops.size // 512]
    later = np.minimum(times[:, None] + levels.time_scale * np.array([0, 0.3, 1, 3]), times[-1])
    later = np.column_stack([later, times[::-1]])
    return [
        levels.mean(np.append(times, features)),
        levels.envelope(np.append(times, features)),
        planner.problem.noise.source.between(t0 + later, t0 + times[:, None]),
    ]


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

    def resume(
        self, planner: Planner, times: Floats, request: Request, paths: int
    ) -> tuple[Choices, int, Sums | None] | None:
        """Return the stored choices, number of paths and sums, after checking whose they are."""
        self._metadata: dict[str, Any] = {
            "problem": describe_problem(planner.problem),
            "request": request._asdict(),
        }
        signature = _signature(planner)
        self._arrays = {"t": times} | {f"signature_{i}": part for i, part in enumerate(signature)}
        if self._stored is None:
            return None
        metadata, arrays = self._stored.metadata, self._stored.arrays
        ours = json.loads(json.dumps(self._metadata))
        differing = [
            name if part == "request" else f"problem ({name})"
            for part in ("problem", "request")
            for name, value in ours[part].items()
            if metadata[part][name] != value
        ]
        if not np.array_equal(arrays["t"], times):
            differing.append("t")
        for i, part in enumerate(signature):
            stored = arrays[f"signature_{i}"]
            same = stored.shape == part.shape and abs(stored - part).max() <= 1e-9 * abs(part).max()
            if not (same or differing):
                differing.append("problem (noise)")
        if differing:
            raise ValueError(
                f"checkpoint must belong to this run, got {self.path} with another "
                f"{' and '.join(differing)}; it is left as it is"
            )
        done = int(metadata["paths"])
        if done > paths:
            raise ValueError(
                f"paths must be at least the {done:,} in checkpoint {self.path}, got {paths:,}"
            )
        choices = Choices(
            metadata["step"], metadata["reach"], arrays["centres"], arrays["density_box"]
        )
        return choices, done, Sums(*(arrays[name] for name in Sums._fields)) if done else None

    def is_due(self) -> bool:
        """Tell whether to write: at most once a second, and for 2% of the time."""
        return time.monotonic() >= self._due

    def write(self, choices: Choices, paths: int, sums: Sums | None) -> None:
        """Store the sums of the first `paths` paths."""
        start = time.monotonic()
        metadata = self._metadata | {"step": choices.step, "reach": choices.reach, "paths": paths}
        arrays = self._arrays | {"centres": choices.centres, "density_box": choices.density_box}
        archive.write(self.path, "checkpoint", metadata, arrays | (sums._asdict() if sums else {}))
        self._due = start + max(1.0, 50 * (time.monotonic() - start))
