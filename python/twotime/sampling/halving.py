"""Measuring a step's bias, by running the same paths at that step and at half of it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twotime.noise.preparation import is_steady
from twotime.sampling import probing, step_error
from twotime.sampling.plan import Choices, Integers, Plan
from twotime.sampling.planner import with_half_step
from twotime.sampling.trials import Trials, require_finite, without_escapes
from twotime.support import sets
from twotime.support.checks import Floats

# How many outputs are compared. Under a noise that varies, an error may be brief.
_WATCHED_STEADY, _WATCHED_VARYING, _WATCHED_EARLY = 24, 4096, 6
_MOST_COMPARED = 2**21  # values of paths, which bounds the watched outputs too
_WHITE_SQUARES = 3.0  # the bias that kicks can have, over the paths' mean square change
# The bias of kicks over the change on halving. It is 4 / 3, since half steps keep a quarter of it,
# with a margin for the part that the pilot takes for chance.
_KICK_BIAS = 2.0
_ASYMPTOTIC = 0.03  # a bias below this is taken to follow its power of the step
# The factor of a program's strain limit in the finer run. That limit binds where f jumps, and there
# halving it would cost sixteen times.
_LOWER_STRAIN = 0.6
# The least share of its peak that a spread counts as. A structure's states that are far from the
# input start very slowly, whereas the half-oscillator has only one.
_LEAST_SPREAD, _LEAST_BUILTIN_SPREAD = 0.1, 1e-3

START_SHARE = 1 / 32  # of the span, whose steps can be halved at little cost

# Of the noise: a change that only chaos or rounding can make visible. Kicks carry paths over a jump
# of f, which only a larger nudge lets them feel.
_NUDGE, _WHITE_NUDGE = 1e-9, 1e-3
# Paths have parted once that change has grown by the first factor. They are then compared only
# while it is below the second, since some part long before the typical one.
_PARTED, _TOGETHER = 30.0, 4.0
_LEAST_DAMPING = 1e-6  # over the span, which stands for none


class Measured(NamedTuple):
    """What halving a step showed."""

    bias: float
    quantity: int  # the one that has it
    splits: float  # the substeps in a whole step, on average
    past_start: float  # the bias after the start; all of it if only the start can be compared


class _Compared(NamedTuple):
    """Paths less a reference, and the reference's x and y, all in units of their sizes."""

    changes: list[Floats]
    x: Floats
    y: Floats


class Halving:
    """Measures biases. Its plans have four nodes in each step, and start out taking half steps."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._planner = trials, trials.planner
        # For each quantity, the time until which paths can be compared one by one.
        self._horizons = np.full(len(self._planner.request.quantities), np.inf)
        self._last = 1.0, math.inf  # a step, and its bias

    @property
    def is_chaotic(self) -> bool:
        """Whether the paths of some quantity have been found to part ways."""
        return bool(np.isfinite(self._horizons).any())

    def measure(self, fine: Plan, choices: Choices, *, rough: bool) -> Measured:
        """Return the largest bias of a moment, relative to its quantity's spread."""
        planner, paths = self._planner, self._trials.paths(fine)
        nodes = self._watched_nodes(fine, paths)
        step = float(np.diff(fine.times[::4]).max(initial=0)) or choices.step  # as the mesh has it
        whole = with_half_step(fine.watching(nodes), choices, 2)
        lower = choices.strain_limit * (0.5 if planner.is_builtin else _LOWER_STRAIN)
        half = fine.watching(nodes).with_stepping(strain_limit=lower)

        if choices.tapered.size:
            biases = self._tapered_biases(half, whole, choices, paths)
        elif rough:
            (change,), x, y = self._compare(half, [whole], paths)
            biases = step_error.rough_bias(change, x, y) * (_WHITE_SQUARES if planner.white else 1)
        elif planner.white:
            # Kicks change each path by the order of the step, but the moments by its square.
            # Swapping two that the half steps take together flips the first and keeps the second,
            # of which the half steps still have a quarter.
            both = [whole, whole.with_stepping(swaps_kicks=True)]
            biases = step_error.guarded_bias(
                *self._compare(half, both, paths),
                expected=self._expected(step, choices) / _KICK_BIAS,
            )
            biases *= _KICK_BIAS
        elif planner.is_builtin:
            (change,), x, y = self._compare(half, [whole], paths)
            biases = step_error.smooth_bias(change, x, y)
        else:
            biases = step_error.guarded_bias(*self._compare(half, [whole], paths))

        biases[fine.times[nodes, None] > self._horizons] = 0
        worst = biases.max(axis=0) * self._growth_past_horizons(choices)
        if worst.max() < _ASYMPTOTIC:
            self._last = step, float(worst.max())
        splits = 4 * self._trials.attempts / max(nodes[-1], 1)
        later = biases[fine.times[nodes] > START_SHARE * planner.span]
        past_start = later.max() if later.size and not self.is_chaotic else worst.max()
        return Measured(float(worst.max()), int(worst.argmax()), splits, float(past_start))

    def _expected(self, step: float, choices: Choices) -> float:
        """Scale the last bias under white noise to this step, before any growth past horizons.

        The bias falls as the square of the step. Where some paths are sensitive, as near a saddle,
        the chance in its estimate falls only as the step, so a longer step gives the tighter bound.
        """
        last_step, bias = self._last
        return bias * (step / last_step) ** 2 / float(np.max(self._growth_past_horizons(choices)))

    def _tapered_biases(self, half: Plan, whole: Plan, choices: Choices, paths: int) -> Floats:
        """Add the bias of the steps under a smooth noise to that of moving its fast part."""
        tapers = self._planner.tapers(half, choices.tapered.tolist(), parts=4).items()
        smooth = {k: each.lines(bump=False) for k, each in tapers}
        of_steps = self._compare(half.with_lines(smooth), [whole.with_lines(smooth)], paths)
        (change,), _, _ = self._compare(
            half.with_lines({k: each.lines(step_share=0.5) for k, each in tapers}),
            [whole.with_lines({k: each.lines() for k, each in tapers})],
            paths,
        )
        return step_error.guarded_bias(*of_steps) + step_error.mean_square(change)

    def _compare(self, reference: Plan, others: list[Plan], paths: int) -> _Compared:
        kept = self._trials.run(reference, paths)
        base, runs = kept.x, [self._trials.run(each, paths).x for each in others]
        if reference.gathering.allows_escape:
            base, *runs = (without_escapes(each, kept.x) for each in (kept.x, *runs))
        times = reference.times[reference.gathering.output_nodes]
        require_finite(sum(runs, base).sum(axis=0), times, self._planner)
        least_share = _LEAST_BUILTIN_SPREAD if self._planner.is_builtin else _LEAST_SPREAD
        x, size = step_error.standardise(base, least_share)
        y, _ = step_error.standardise(kept.y[..., :1], least_share)
        return _Compared([(each - base) / size for each in runs], x, y)

    def _watched_nodes(self, fine: Plan, paths: int) -> Integers:
        """Return some outputs, and early nodes too for quantities whose paths soon part ways."""
        outputs = fine.gathering.output_nodes
        steady = all(map(is_steady, self._planner.problem.noises))
        room = max(_MOST_COMPARED // (paths * fine.gathering.quantities), _WATCHED_STEADY)
        watched = _WATCHED_STEADY if steady else min(_WATCHED_VARYING, room)
        first = min(1 + (outputs[0] == 0), outputs.size)  # the start would only inflate the scale
        evenly = np.linspace(first, outputs.size, watched - _WATCHED_EARLY)
        places = np.append(evenly, np.geomspace(first, outputs.size, _WATCHED_EARLY))
        nodes: Integers = outputs[sets.distinct(places.round().astype(int) - 1)]
        for horizon in sets.distinct(self._horizons[np.isfinite(self._horizons)]):
            ends = np.searchsorted(fine.times[::4], horizon * np.array([0.5, 1]), side="right")
            nodes = sets.distinct(nodes, 4 * np.maximum(ends - 1, 1))
        return nodes

    def finds_chaos(self, fine: Plan, choices: Choices) -> bool:
        """Find the times at which a nudge of the noise has grown large; tell if that is news.

        From then on, runs at two steps differ however short both are. That happens in chaotic
        motion, and at once to a quantity that is zero but for rounding.
        """
        if self._planner.is_builtin:  # one state cannot be chaotic
            return False
        was_known = self.is_chaotic
        ends = np.geomspace(1, fine.steps // 2, 2 * _WATCHED_STEADY)
        nodes = sets.distinct(4 * ends.round().astype(np.int64))
        plan = with_half_step(fine.watching(nodes), choices, 2)
        nudge = _WHITE_NUDGE if self._planner.white else _NUDGE
        plain, nudged = (
            self._trials.run(each, plan.group).x for each in (plan, _scaled_up(plan, 1 + nudge))
        )
        if plan.gathering.allows_escape:
            plain, nudged = without_escapes(plain, plain), without_escapes(nudged, plain)
        _, size = step_error.standardise(plain, least_share=1.0)
        growth = step_error.typical((nudged - plain) / size) / nudge
        has_parted = (growth > _PARTED).any(axis=0)
        before = np.append(0.0, fine.times[nodes])[(growth > _TOGETHER).argmax(axis=0)]
        self._horizons = np.where(has_parted, before, np.inf)
        return bool(has_parted.any() and not was_known)

    def _growth_past_horizons(self, choices: Choices) -> Floats | float:
        """Return how much each quantity's bias still grows after its horizon.

        The step damps an oscillation falsely, and that builds up over the system's memory.
        """
        if not self.is_chaotic:
            return 1.0
        span, n = self._planner.span, choices.scales.size
        rate = max(2 * probing.slowest_damping(choices.jacobian[:n, :n]), _LEAST_DAMPING / span)
        compared = np.where(self._horizons > 0, np.minimum(self._horizons, span), span)
        growth: Floats = np.expm1(-rate * span) / np.expm1(-rate * compared)
        return growth


def _scaled_up(plan: Plan, factor: float) -> Plan:
    """Return the plan with all that is random larger by this factor."""
    channels = tuple(
        replace(
            each,
            envelope=factor * each.envelope,
            lines=replace(each.lines, basis=factor * each.lines.basis),
        )
        for each in plan.channels
    )
    deviations = factor * plan.dynamics.initial_deviations
    return replace(
        plan, channels=channels, dynamics=replace(plan.dynamics, initial_deviations=deviations)
    )
