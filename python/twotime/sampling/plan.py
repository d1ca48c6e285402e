"""Everything that fixes a simulation but its seed: what the core and an executor's workers get.

cpp/monte_carlo/plan.hpp describes the fields that it reads.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.problems.initial import Distribution
from twotime.sampling.synthesis import Lines, no_floats, no_integers
from twotime.support.checks import Floats

Integers = NDArray[np.int64]


class Choices(NamedTuple):
    """What the pilot runs decide, from which the plan follows. A checkpoint keeps them.

    The defaults serve the half-oscillator's own kernel under random sampling.
    """

    step: float
    strain_limit: float
    centres: Floats = no_floats()  # (outputs, quantities), about which the sums are taken
    density_boxes: Floats = no_floats()  # (at most quantities, 4)
    scales: Floats = np.ones(1)  # (states,): their typical sizes
    fastest_rate: float = 0.0  # of the linearised system, which cannot resonate above it
    linear_part: Floats = no_floats()  # (states, states), if a stiff system's steps take it exactly
    # For Sobol's axes: the mean derivatives of f and then of the quantities, against z = (x, y).
    jacobian: Floats = no_floats()
    noiseless: NDArray[np.bool_] = np.zeros(1, bool)  # (quantities,): the same on all pilot paths
    tapered: Integers = no_integers()  # the inputs whose fast part is moved; see taper.py
    halved_until: float = 0.0  # since t0: a sudden start rings faster than what follows
    allows_phasors: bool = True  # as two-time partners; format 1's sums have y


@dataclass(frozen=True, eq=False)
class Channel:
    """A random signal at the nodes."""

    lines: Lines
    mean: Floats
    envelope: Floats
    first_phasor_row: int = 0
    first_node_row: int = 0

    @property
    def node_rows(self) -> int:
        """How many of its normals belong to single nodes."""
        return self.lines.residuals.size if self.lines.count else self.mean.size


@dataclass(frozen=True, eq=False)
class Randomness:
    """The random numbers of a path."""

    normal_rows: int
    fixed_phasors: Integers
    sobol_coordinates: int = 0
    axes: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The equations, and where they start."""

    f: _core.Program | None
    parameters: Floats
    states: int
    inputs: int
    t0: float
    initial_means: Floats
    random_states: Integers
    initial_deviations: Floats
    given_states: Integers
    distributions: tuple[Distribution, ...]  # of the given states
    kick_channels: int
    kick_gains: Floats = field(default_factory=no_floats)


@dataclass(frozen=True, eq=False)
class Stepping:
    """How the paths cross the mesh."""

    strain_limit: float
    scales: Floats
    half_step: int = 1
    tableaus: Floats = field(default_factory=no_floats)
    tableau_of_step: Integers = field(default_factory=no_integers)
    halved_until: float = 0.0
    swaps_kicks: bool = False
    most_attempts: int = 2**63


@dataclass(frozen=True, eq=False)
class Gathering:
    """What is summed at the outputs."""

    observer: _core.Program | None
    quantities: int
    output_nodes: Integers
    centres: Floats
    pairs: bool = False
    two_time: bool = False
    by_phasors: bool = False
    density_output: int = 0
    density_bins: int = 1
    density_boxes: Floats = field(default_factory=no_floats)
    peaks: str = ""
    bridged: bool = False
    allows_escape: bool = False
    levels: Floats = field(default_factory=no_floats)


@dataclass(frozen=True, eq=False)
class Plan:
    """A whole simulation."""

    times: Floats
    channels: tuple[Channel, ...]
    randomness: Randomness
    dynamics: Dynamics
    stepping: Stepping
    gathering: Gathering
    group: int
    chunk: int
    # Rough costs for one path, in operations of about a nanosecond.
    noise_work: float  # of its noise and its statistics
    attempt_work: float  # of one substep

    @property
    def steps(self) -> int:
        """The steps of a path, before any is split."""
        return self.times.size // (2 * self.stepping.half_step)

    @property
    def path_work(self) -> float:
        """The cost of a path that splits no step."""
        return self.noise_work + self.steps * self.attempt_work

    def with_stepping(self, **changes: Any) -> "Plan":
        """Return the plan with some fields of its stepping replaced."""
        return replace(self, stepping=replace(self.stepping, **changes))

    def with_gathering(self, **changes: Any) -> "Plan":
        """Return the plan with some fields of its gathering replaced."""
        return replace(self, gathering=replace(self.gathering, **changes))

    def with_lines(self, lines: dict[int, Lines]) -> "Plan":
        """Return the plan with other lines, just as many, in some channels."""
        channels = (replace(c, lines=lines.get(k, c.lines)) for k, c in enumerate(self.channels))
        return replace(self, channels=tuple(channels))

    def watching(self, nodes: Integers) -> "Plan":
        """Return the plan with these nodes as its outputs, and sums about zero."""
        centres = np.zeros((nodes.size, self.gathering.quantities))
        return self.with_gathering(output_nodes=nodes, centres=centres)
