"""What a run leaves behind, from which its results are made, and its form in a file."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import Fields
from twotime.sampling.request import Request
from twotime.sampling.sums import Sums, as_arrays, from_arrays
from twotime.support.checks import Floats


@dataclass(frozen=True)
class SamplingStats:
    """How the paths were made.

    Attributes
    ----------
    steps : int
        Runge-Kutta steps in a path, before those that it splits where it is fast.
    components : int
        Random phases in a path.
    synthesis : {"direct", "fft", "white"}
        How the first input was made.
    covariance_error : float
        The largest error of a noise's covariance, as a fraction of the variance.
    stiff : bool
        Whether the steps took the system's linear part exactly.
    sobol_coordinates : int
        How many of a path's random numbers came from Sobol points.
    """

    steps: int
    components: int
    synthesis: str
    covariance_error: float
    stiff: bool = False
    sobol_coordinates: int = 0


class Outcome(NamedTuple):
    """A finished run."""

    problem: Problem
    t: Floats
    request: Request
    sums: Sums
    centres: Floats  # (outputs, quantities)
    density_boxes: Floats  # (at most quantities, 4)
    white_cross_covariances: Floats  # (outputs, quantities) if the first input is white, else empty
    stats: SamplingStats
    accuracy_reached: bool | None  # None if none was asked for

    @property
    def paths(self) -> int:
        """How many paths ran."""
        return int(self.sums.sizes.sum())

    def stored(self) -> tuple[Fields, Fields]:
        """Return the JSON values and the arrays that `restore` needs, besides the problem."""
        metadata: dict[str, Any] = {
            "settings": self.request._asdict(),
            "seed": self.request.seed,
            "paths": self.paths,
            "stats": asdict(self.stats),
            "accuracy_reached": self.accuracy_reached,
        }
        names = "t", "centres", "density_boxes", "white_cross_covariances"
        return metadata, {name: getattr(self, name) for name in names} | as_arrays(self.sums)

    @classmethod
    def restore(cls, metadata: Fields, arrays: Fields) -> "Outcome":
        """Read a file of any format version."""
        request, t = Request.from_json(metadata["settings"]), arrays["t"]
        boxes = arrays["density_box"][None] if "density_box" in arrays else arrays["density_boxes"]
        return cls(
            problem=rebuild_problem(metadata["problem"]),
            t=t,
            request=request,
            sums=from_arrays(arrays, metadata["paths"]),
            centres=arrays["centres"].reshape(t.size, len(request.quantities)),
            density_boxes=boxes,
            white_cross_covariances=arrays.get("white_cross_covariances", np.zeros(0)),
            stats=SamplingStats(**metadata["stats"]),
            accuracy_reached=metadata.get("accuracy_reached"),
        )
