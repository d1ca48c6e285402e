"""A first look at the paths: how large the states get, and where the quantities lie."""

import math

import numpy as np

from twotime.sampling import probing
from twotime.sampling.plan import Choices, Plan
from twotime.sampling.planner import Planner
from twotime.sampling.statistics import power
from twotime.sampling.trials import Trials, require_finite, without_escapes
from twotime.support import sets
from twotime.support.checks import Floats

_GUESSED_TIMES, _SURVEYED_TIMES = 256, 16  # at which the inputs, and the states, are looked at
_MOST_SURVEYS, _SETTLED_RATIO = 4, 8.0  # they end when no scale falls by more than this
_LEAST_SCALE = 1e-6  # of the guess: a state that moves less has only rounding in it
_SECANT_STEP, _SECANT_PATHS = (
    0.05,
    8,
)  # for the mean derivatives: of a state's size, and on how many
_MOST_DENSITIES = 8  # quantities with a joint density, since each costs every task 72 kB
_DENSITY_SIGMAS = 4.8  # the input's half range: one path in a million lies outside


def guess_sizes(planner: Planner, duration: float) -> Floats:
    """Guess the size of each entry of z = (x, y), from what the inputs do in this time."""
    problem, offsets = planner.problem, np.linspace(0, planner.span, _GUESSED_TIMES)
    inputs = planner.input_sizes(offsets).max(axis=1)
    for k in planner.white:  # its mean over that time
        spread = math.sqrt(problem.noises[k].source.white_intensity / duration)
        inputs[k] += abs(planner.levels[k].envelope(offsets)).max() * spread
    means, variances = problem.initial_moments
    sizes = np.append(np.hypot(means, np.sqrt(variances)), inputs)
    times = problem.t0 + offsets[1 :: _GUESSED_TIMES // _SURVEYED_TIMES]
    return np.append(probing.guess_scales(planner.f, times, planner.start, sizes, duration), inputs)


def survey(trials: Trials, draft: Plan, choices: Choices) -> Choices:
    """Look at the states of one group, for their scales and the system's mean derivatives."""
    planner, states = trials.planner, trials.planner.problem.system.states
    n, escapes = len(states), draft.gathering.allows_escape
    observer = planner.observing(states).program if escapes else None
    plan = draft.with_gathering(observer=observer, quantities=n, peaks="")
    ends = np.linspace(0, plan.steps, _SURVEYED_TIMES + 1)[1:]
    nodes = sets.distinct(2 * np.ceil(ends).astype(np.int64))
    seen = trials.run(plan.watching(nodes), plan.group)
    z = np.concatenate([without_escapes(seen.x, seen.x) if escapes else seen.x, seen.y], axis=2)
    sizes = np.sqrt((z**2).mean(axis=0)).max(axis=0)
    least = _LEAST_SCALE * np.where(np.isfinite(choices.scales), choices.scales, 0)
    scales = np.where(sizes[:n] > 0, np.maximum(sizes[:n], least), choices.scales)

    points = z[:_SECANT_PATHS].reshape(-1, z.shape[2])
    t = planner.problem.t0 + np.tile(plan.times[nodes], _SECANT_PATHS)
    steps = _SECANT_STEP * probing.finite_sizes(np.append(scales, sizes[n:]))
    of_f, of_quantities = (
        probing.mean_secants(function, t, points, steps) if function else np.eye(n, steps.size)
        for function in (planner.f, planner.observer)
    )
    return choices._replace(
        scales=scales,
        fastest_rate=max(choices.fastest_rate, float(probing.rates_of(of_f[:, :n]).max())),
        jacobian=np.vstack([of_f, of_quantities]),
    )


def settle_scales(trials: Trials, choices: Choices) -> Choices:
    """Survey until the scales, which guard the survey's own steps, agree with what it finds."""
    draft = trials.draft(choices, parts=2)
    for _ in range(_MOST_SURVEYS):
        earlier = choices.scales
        choices = survey(trials, draft.with_stepping(scales=earlier), choices)
        if (earlier <= _SETTLED_RATIO * choices.scales).all():
            break
    return choices


def locate(trials: Trials, draft: Plan, choices: Choices) -> Choices:
    """Find the quantities' means, and the boxes that hold their joint densities."""
    planner, paths = trials.planner, trials.paths(draft)
    sums = trials.run(draft, paths, keep=2)
    means = power(sums.powers[0], 1, 0) / paths
    choices = choices._replace(
        centres=np.where(np.isfinite(means), means, 0),
        noiseless=(sums.x[0] == sums.x[1]).all(axis=0),
        density_boxes=np.zeros((0, 4)),
    )
    if planner.request.peaks:
        return choices
    require_finite(means, planner.offsets, planner)
    node, attempts = (
        draft.gathering.output_nodes[planner.request.density_output, None],
        trials.attempts,
    )
    x = trials.run(draft.watching(node), paths).x[:, 0, :_MOST_DENSITIES]
    trials.attempts = attempts  # of a whole path
    levels, time = planner.levels[0], draft.times[node]
    y_mean = float(levels.mean(time)[0])
    spread = abs(levels.envelope(time)[0]) * math.sqrt(max(levels.variance(time)[0], 0))
    y_margin = _DENSITY_SIGMAS * spread or 0.5 * abs(y_mean) or 0.5
    boxes = []
    for low, high in zip(x.min(axis=0), x.max(axis=0), strict=True):
        margin = 0.5 * (high - low) or 0.5 * abs(high) or 0.5
        boxes.append([low - margin, high + margin, y_mean - y_margin, y_mean + y_margin])
    return choices._replace(density_boxes=np.array(boxes))
