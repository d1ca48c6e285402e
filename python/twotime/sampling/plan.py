"""Everything that fixes a simulation but its seed, and the pilot runs that choose its step."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.noise.base import Source
from twotime.noise.preparation import excitation, is_steady
from twotime.noise.stationary import StationaryNoise
from twotime.problems.problem import Problem, is_distribution
from twotime.sampling.batch import run_batch
from twotime.sampling.mesh import make_mesh
from twotime.sampling.synthesis import Lines, make_lines
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError, LimitError

DENSITY_BINS = 96
_PILOT_SEED = 2**200 + 1  # fixed, so that the step does not depend on the seed
_PILOT_CHUNK = 64
_MOST_SUBSTEPS = 1e8  # for one path


@dataclass(frozen=True, eq=False)
class Plan:
    """What the core and an executor's workers get; see cpp/monte_carlo/simulate.hpp."""

    system: tuple[float, float, float, float]
    initial_mean: float
    initial_deviation: float
    distribution: Any  # of the initial value, or None for a normal one
    t0: float
    lines: Lines
    times: Floats
    mean: Floats
    envelope: Floats
    reach: float
    output_nodes: NDArray[np.int64]
    centres: Floats
    chunk: int
    density_box: Floats
    density_output: int = 0
    density_bins: int = 1
    stride: int = 1

    @property
    def group(self) -> int:
        """The paths that are stepped together: fewer where their noise takes much memory."""
        return 128 if self.times.size <= 2**11 else 64 if self.times.size <= 2**16 else 32


class Choices(NamedTuple):
    """What the pilot runs decide. A checkpoint keeps them."""

    step: float
    reach: float  # the largest step times the system's rate
    centres: Floats  # of x at each output, about which the sums are taken
    density_box: Floats


class Planner:
    """Makes the plans for one problem and its output times."""

    def __init__(
        self,
        problem: Problem,
        times: Floats,
        amplitudes: str,
        tolerance: float,
        density_output: int,
    ) -> None:
        self.problem, self.offsets = problem, times - problem.t0
        self._fixed, self._tolerance = amplitudes == "fixed", tolerance
        self._density_output = density_output
        self._span = span = float(self.offsets[-1]) or 1e-100
        self.levels = excitation(problem.noise, problem.t0, span, self.offsets, 1e-6)
        # A correlation can jump where no table shows it. A node on each side keeps steps off it.
        declared = np.array(problem.noise.source.declared_times) - problem.t0
        sides = np.concatenate([declared - 1e-9 * span, declared + 1e-9 * span])
        self._stops = np.union1d(self.levels.stops, sides[sides > 0])
        if (substeps := self._typical_rate() * span) > _MOST_SUBSTEPS:
            raise LimitError(
                f"each path would take about {substeps:.3g} steps, as the system is so fast, over "
                f"the limit of {_MOST_SUBSTEPS:.0e}; shorten the span, or use solve"
            )

    def _typical_rate(self) -> float:
        """Estimate how fast paths relax once the start is forgotten."""
        system, levels = self.problem.system, self.levels
        times = np.append(levels.stops, 0.0)
        spread = abs(levels.envelope(times)) * np.sqrt(abs(levels.variance(times)))
        y = float(np.median(abs(levels.mean(times)) + spread))
        push = abs(system.kappa1) * y + abs(system.kappa3) * y * y * y
        if system.mu3 >= 0:
            return -system.mu1
        return abs(system.mu1) + math.cbrt(-system.mu3 * push * push)

    def _draft(self, step: float, reach: float, parts: int) -> Plan:
        problem, levels = self.problem, self.levels
        # A stationary noise needs an even grid. Another may start from nothing, in a way that looks
        # the same at every scale, and early outputs then need steps in proportion.
        stationary = isinstance(problem.noise.source, StationaryNoise)
        mesh = make_mesh(
            self.offsets, self._stops, step, parts, 0.0 if stationary else levels.time_scale
        )
        slowest = max(-problem.system.mu1, 1 / self._span)
        lines = make_lines(problem.noise.source, problem.t0, mesh, slowest, self._tolerance / 3)
        mean, variance = problem._initial_moments
        y_means = levels.mean(mesh.nodes)
        work = mesh.nodes.size + lines.basis.size / 100  # about 4 ns each
        return Plan(
            problem.system._coefficients,
            mean,
            math.sqrt(variance),
            problem.initial if is_distribution(problem.initial) else None,
            problem.t0,
            lines,
            mesh.nodes,
            y_means,
            levels.envelope(mesh.nodes),
            reach,
            mesh.output_nodes,
            centres=np.column_stack([np.zeros(self.offsets.size), y_means[mesh.output_nodes]]),
            chunk=int(np.clip(2 ** round(math.log2(5e5 / work)), 16, 1024)),
            density_box=np.array([0.0, 1.0, 0.0, 1.0]),
        )

    def build(self, choices: Choices) -> Plan:
        """Return the plan that these choices give."""
        return self._finish(self._draft(choices.step, choices.reach, 2), choices)

    def _finish(self, draft: Plan, choices: Choices) -> Plan:
        return replace(
            draft,
            lines=draft.lines.with_fixed_amplitudes(self._tolerance)
            if self._fixed
            else draft.lines,
            centres=np.column_stack([choices.centres, draft.centres[:, 1]]),
            density_box=choices.density_box,
            density_output=self._density_output,
            density_bins=DENSITY_BINS,
        )

    def choose(self, threads: int) -> tuple[Choices, Plan]:
        """Return the choices and their plan. A steady noise keeps the last, for another seed."""
        problem = self.problem
        key = problem.system, problem.initial, problem.t0, self.offsets.tobytes()
        request = *key, self._tolerance, self._density_output
        last_request, choices = problem.noise._cache.get("choices", (None, None))
        if last_request == request:
            return choices, self.build(choices)
        choices, plan = self._run_pilots(threads)
        if is_steady(problem.noise):
            problem.noise._cache["choices"] = request, choices
        return choices, plan

    def _run_pilots(self, threads: int) -> tuple[Choices, Plan]:
        """Shorten the step until halving it changes little, then find where the paths lie."""
        step = min(self.levels.time_scale, self._span / max(self.offsets.size - 1, 2))
        reach = 1.6
        watched = 24 if is_steady(self.problem.noise) else 4096  # else an error may be brief
        for _ in range(12):
            fine = replace(self._draft(step, reach, 4), chunk=_PILOT_CHUNK)
            spacing = min(step / 2, self._span / 8)
            anchors = self.problem.t0 + self._span * np.linspace(0.55, 0.97, 7)
            rough = _is_rough(self.problem.noise.source, anchors, spacing)
            if (excess := _step_error(fine, rough, watched, threads) / self._tolerance) <= 1:
                break
            factor = float(np.clip(0.95 * excess ** (-1 / (2.3 if rough else 4)), 0.3, 0.85))
            step, reach = step * factor, reach * factor ** (0.4 if rough else 0.8)
        else:
            raise ConvergenceError(
                f"the paths did not converge to tolerance = {self._tolerance:g} as their step fell "
                f"to {step:.3g}; raise tolerance"
            )
        draft = self._draft(step, reach, 2)
        paths = _pilot_paths(draft)
        sums = run_batch(
            replace(draft, chunk=_PILOT_CHUNK), _PILOT_SEED, 0, paths, False, 0, threads
        )
        x_means = sums.powers[:, _core.POWERS.index((1, 0))] / paths
        choices = Choices(step, reach, x_means, self._density_box(draft, threads))
        return choices, self._finish(draft, choices)

    def _density_box(self, draft: Plan, threads: int) -> Floats:
        at = slice(self._density_output, self._density_output + 1)
        pilot = replace(
            draft,
            output_nodes=draft.output_nodes[at],
            centres=draft.centres[at],
            chunk=_PILOT_CHUNK,
        )
        paths = _pilot_paths(draft)
        x = run_batch(pilot, _PILOT_SEED, 0, paths, False, paths, threads).x
        margin = 0.5 * float(np.ptp(x)) or 0.5 * abs(x.max()) or 0.5
        time, y_mean = self.offsets[at], draft.centres[at][0, 1]
        deviation = abs(self.levels.envelope(time)[0]) * math.sqrt(
            max(self.levels.variance(time)[0], 0)
        )
        y_margin = 4.8 * deviation or 0.5 * abs(y_mean) or 0.5
        return np.array([x.min() - margin, x.max() + margin, y_mean - y_margin, y_mean + y_margin])


def _pilot_paths(plan: Plan) -> int:
    return 2048 if plan.times.size < 200 else 512 if plan.times.size < 2000 else 128


def _is_rough(source: Source, times: Floats, spacing: float) -> bool:
    """Tell whether the noise looks like Brownian motion at this spacing, around these times.

    The variance of its fourth difference then only halves with the spacing. For a noise with one
    derivative it falls eightfold.
    """
    weights = np.array([1.0, -4, 6, -4, 1])

    def variance(gap: float) -> float:
        points = times[:, None] - gap * np.arange(5)
        covariance = source.between(points[:, :, None], points[:, None, :])
        return float(np.einsum("i,nij,j->", weights, covariance, weights))

    return 0 < variance(spacing) < 3.5 * variance(spacing / 2)


def _step_error(fine: Plan, rough: bool, watched: int, threads: int) -> float:
    """Compare the same paths at the whole and at half the step; return the bias that it shows.

    Under rough noise each path changes far more than the moments do, and a pilot is too small to
    resolve their change. It is then about the paths' mean square change, less the few paths that a
    small error sends into another well.
    """
    count = fine.output_nodes.size
    first = min(1 + (fine.output_nodes[0] == 0), count)  # the start would only inflate the scale
    spread = np.concatenate([np.linspace(first, count, watched - 6), np.geomspace(first, count, 6)])
    picked = np.unique(spread.round().astype(int) - 1)
    paths = _pilot_paths(fine)
    pilot = replace(fine, output_nodes=fine.output_nodes[picked], centres=fine.centres[picked])
    whole, half = (
        run_batch(plan, _PILOT_SEED, 0, paths, False, paths, threads)
        for plan in (replace(pilot, stride=2), replace(pilot, reach=fine.reach / 2))
    )
    (x, x_size), (y, _) = _standardise(half.x), _standardise(half.y)
    change = (whole.x - half.x) / x_size
    effects = np.stack([change, 2 * x * change, y * change])
    bias = abs(effects.mean(axis=1))
    if not rough:
        return float(bias.max())
    beyond_chance = bias - 3 * effects.std(axis=1) / math.sqrt(paths)
    # The smaller nine tenths of the squares of normal numbers average 0.62 of their variance.
    squares = np.sort(change**2, axis=0)[: int(0.9 * paths)].mean(axis=0) / 0.62
    return float(max(beyond_chance.max(), squares.max()))


def _standardise(paths: Floats) -> tuple[Floats, Floats]:
    """Return the deviations from the mean in units of their size, and that size.

    Where there is little or no noise, the size follows the mean instead.
    """
    peak = abs(paths).max() or 1.0
    deviations = (paths - paths.mean(axis=0)) / peak
    spreads = deviations.std(axis=0)
    sizes = np.maximum(spreads, 1e-3 * spreads.max()) if spreads.max() > 1e-3 else 1e-3
    return deviations / sizes, peak * np.asarray(sizes)
