"""The pilot runs, which choose a run's step and find where its paths lie."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.noise.preparation import is_steady
from twotime.noise.stationary import StationaryNoise
from twotime.sampling import half_oscillator, probing, step_error
from twotime.sampling.batch import Task, TooManyAttemptsError, add_batch
from twotime.sampling.budget import Budget, OverBudgetError
from twotime.sampling.plan import Choices, Integers, Plan
from twotime.sampling.planner import Planner, with_half_step
from twotime.sampling.sums import Sums, zero_sums
from twotime.support.cache import cache_of
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError, DivergenceError, LimitError

_SEED = 2**200 + 1  # fixed, so that the step does not depend on the run's seed
_MOST_ROUNDS = 12  # of shortening the step
_MOST_BUILTIN_SUBSTEPS = 1e8  # for one path of the half-oscillator's kernel
_MOST_SUBSTEPS = 8e6  # for one path of a program: some seconds for each group
_PILOT_SHARE = 1 / 16  # of the budget that is left, for one pilot run
_NODE_WORK, _PAIR_WORK = 500, 30  # of modelling a noise: at a node, and at two if not stationary

# How many outputs are compared. Under a noise that varies, an error may be brief.
_WATCHED_STEADY, _WATCHED_VARYING, _WATCHED_EARLY = 24, 4096, 6
_MOST_COMPARED = 2**21  # values of paths, which bounds the watched outputs too
_SURVEYED = 16  # times at which the states are looked at
_MOST_SURVEYS, _SETTLED_RATIO = 4, 8.0  # they end when no scale changes by more than this
_LEAST_SCALE = 1e-6  # of the guess: a state that moves less has only rounding in it
_SECANT_STEP = 0.05  # of a state's size, for the mean derivatives

_FIRST_STRAIN_LIMIT = 0.35  # of a program: an error of 1.5% in a substep, which only guards
_STABLE_STRAIN = 2.5  # step times rate; explicit steps turn unstable at 2.8
_MOST_SPLIT = 64  # substeps in a step, up to which a fast system shortens the step itself
_STIFF_GAIN = 2.0  # the least saving of work for which a stiff system's steps are used

_NUDGE = 1e-9  # of the noise: a change that only chaos or rounding can make visible
_MOST_AMPLIFICATION = 30.0  # of that change, up to which paths are compared one by one

_LEAST_DAMPING = 1e-6  # over the span, which stands for none

_MOST_DENSITIES = 8  # quantities with a joint density, since each costs every task 72 kB
_DENSITY_SIGMAS = 4.8  # the input's half range: one path in a million lies outside


class _Convergence(NamedTuple):
    """How a kind of path converges: the bias goes as step^order."""

    order: float
    limit_power: float  # the strain limit shrinks as step^limit_power


_SMOOTH, _ROUGH, _WHITE = _Convergence(4, 0.8), _Convergence(2.3, 0.4), _Convergence(2, 0.4)
_AIM = 0.95  # a little short of the step that is predicted to be just good enough
_SHRINKING = (0.3, 0.85)  # the least and the largest factor of the step in one round


class Chosen(NamedTuple):
    """The outcome of the pilot runs."""

    choices: Choices
    plan: Plan
    attempts: float  # the substeps of a typical group


def choose(planner: Planner, *, threads: int, budget: Budget) -> Chosen:
    """Return the choices and their plan. A steady problem keeps the last, for another seed."""
    # A function may return other values next time, and a budget must be spent alike every time.
    if budget.is_bounded or not all(map(is_steady, planner.problem.noises)):
        return _Pilot(planner, threads, budget).choose()
    cache = cache_of(planner.problem)
    key = planner.offsets.tobytes(), planner.request._replace(seed=0, keep=0, two_time=False)
    last_key, choices, attempts = cache.get(choose, (None, None, None))
    if last_key == key:
        return Chosen(choices, planner.build(choices), attempts)
    chosen = _Pilot(planner, threads, budget).choose()
    cache[choose] = key, chosen.choices, chosen.attempts
    return chosen


def _without_escapes(values: Floats, like: Floats) -> Floats:
    """Bound the values of paths that escape, or are about to, by what is usual in `like`."""
    sizes = np.where(np.isfinite(like), abs(like), 0)
    bound = 2 * np.median(np.sort(sizes, axis=0)[-max(len(sizes) // 8, 1) :], axis=0)
    return np.nan_to_num(values, nan=np.inf).clip(-bound, bound)


class _Pilot:
    def __init__(self, planner: Planner, threads: int, budget: Budget) -> None:
        self._planner, self._threads, self._budget = planner, threads, budget
        self._problem, self._request = planner.problem, planner.request
        self._attempts = 0.0  # of a group, in the last run
        # For each quantity, the time until which paths can be compared one by one.
        self._horizons = np.full(len(self._request.quantities), np.inf)
        self._has_sought_chaos = planner.is_builtin  # one state cannot be chaotic
        self._worst = 0  # the quantity with the largest bias

    def choose(self) -> Chosen:
        planner = self._planner
        shortest = min(levels.time_scale for levels in planner.levels)
        step = min(shortest, planner.span / max(planner.offsets.size - 1, 2))
        choices = self._for_builtin(step) if planner.is_builtin else self._for_program(step)
        draft = self._draft(choices, parts=2)
        if self._request.sampling == "sobol" and planner.is_builtin:
            choices = choices._replace(jacobian=self._survey(draft, choices).jacobian)
        choices = self._locate(draft, choices)
        return Chosen(choices, planner.finish(draft, choices), max(self._attempts, draft.steps))

    def _for_builtin(self, step: float) -> Choices:
        planner = self._planner
        y = float(np.median(planner.input_sizes(np.append(planner.levels[0].stops, 0.0))))
        substeps = half_oscillator.typical_rate(planner.f.parameters, y) * planner.span
        if substeps > _MOST_BUILTIN_SUBSTEPS:
            raise _too_fast(f"about {substeps:.3g}", _MOST_BUILTIN_SUBSTEPS)
        choices = self._shorten(Choices(step, half_oscillator.FIRST_STRAIN_LIMIT))
        assert choices is not None
        return choices

    def _for_program(self, step: float) -> Choices:
        planner, t0 = self._planner, self._problem.t0
        if planner.offsets[-1] == 0:
            return Choices(
                step, _FIRST_STRAIN_LIMIT, scales=np.ones(planner.f.program.result_count)
            )
        sizes = self._guess_sizes(step)
        linear_part = probing.linear_part(planner.f, t0, planner.start, sizes)
        rate = probing.fastest_rate(linear_part)
        stable = _STABLE_STRAIN / rate if rate else math.inf
        if stable < step:
            sizes = self._guess_sizes(stable)
        anywhere = probing.irregular_points(planner.start, probing.finite_sizes(sizes), 1)
        step = probing.step_for_time(planner.f, t0, planner.span, anywhere, step)
        first = Choices(
            step, _FIRST_STRAIN_LIMIT, scales=sizes[: len(linear_part)], fastest_rate=rate
        )

        ratio = planner.attempt_work(stiff=True) / planner.attempt_work(stiff=False)
        if step > 2 * (worthwhile := _STIFF_GAIN * ratio * stable):
            stiff = self._settle_scales(first._replace(linear_part=linear_part))
            if choices := self._shorten(stiff, least_step=worthwhile):
                return choices
        explicit = first._replace(step=min(step, max(stable, step / _MOST_SPLIT)))
        choices = self._shorten(self._settle_scales(explicit))
        assert choices is not None
        return choices

    def _guess_sizes(self, duration: float) -> Floats:
        """Guess the size of each entry of z, from what the inputs do in this time."""
        planner = self._planner
        offsets = np.linspace(0, planner.span, 16 * _SURVEYED)
        inputs = planner.input_sizes(offsets).max(axis=1)
        for k in planner.white:  # its mean over that time
            intensity = self._problem.noises[k].source.white_intensity
            inputs[k] += (
                abs(planner.levels[k].envelope(offsets)).max() * (intensity / duration) ** 0.5
            )
        means, variances = self._problem.initial_moments
        sizes = np.append(np.hypot(means, np.sqrt(variances)), inputs)
        times = self._problem.t0 + offsets[1 :: _SURVEYED // 2]
        return np.append(
            probing.guess_scales(planner.f, times, planner.start, sizes, duration), inputs
        )

    def _draft(self, choices: Choices, *, parts: int) -> Plan:
        mesh = self._planner.mesh(choices.step, parts=parts)
        for noise in self._problem.noises:
            pairs = 0 if isinstance(noise.source, StationaryNoise) else mesh.nodes.size**2
            self._budget.spend(_NODE_WORK * mesh.nodes.size + _PAIR_WORK * pairs)
        self._budget.spend(parts * 100 * len(choices.linear_part) ** 3)  # the tableaus
        return self._planner.draft(choices, mesh, for_halving=parts == 4)

    def _paths(self, plan: Plan) -> int:
        """Return the paths of a pilot run: fewer where each is long."""
        length = max(plan.times.size, 0 if self._planner.is_builtin else self._attempts)
        paths = 2048 if length < 200 else 512 if length < 2000 else 128
        affordable = _PILOT_SHARE * self._budget.left / plan.path_work
        return int(min(paths, max(affordable, plan.group))) // plan.group * plan.group

    def _run(self, plan: Plan, paths: int, *, keep: int | None = None) -> Sums:
        """Run pilot paths, and keep them all unless told otherwise."""
        self._budget.spend(paths * plan.noise_work)
        affordable = self._budget.attempts_for(plan, paths)
        allowed = 2.0**62 if self._planner.is_builtin else _MOST_SUBSTEPS
        plan = plan.with_stepping(most_attempts=int(min(affordable, allowed)))
        sums = zero_sums(plan, keep=paths if keep is None else keep)
        try:
            attempts = add_batch(sums, plan, _SEED, [Task(0, 0, 0, paths)], threads=self._threads)
        except TooManyAttemptsError:
            if affordable < allowed:
                raise OverBudgetError from None
            raise _too_fast("too many", allowed) from None
        self._budget.charge_attempts(plan, attempts)
        self._attempts = attempts * plan.group / paths
        return sums

    def _survey(self, draft: Plan, choices: Choices) -> Choices:
        """Look at the states of one group, for their scales and the system's mean derivatives."""
        planner, system = self._planner, self._problem.system
        n, escapes = len(system.states), draft.gathering.allows_escape
        plan = draft.with_gathering(
            observer=planner.observing(system.states).program if escapes else None,
            quantities=n,
            peaks="",
        )
        ends = np.linspace(0, plan.steps, _SURVEYED + 1)[1:]
        nodes = np.unique(2 * np.ceil(ends).astype(np.int64))
        seen = self._run(plan.watching(nodes), plan.group)
        x = _without_escapes(seen.x, seen.x) if escapes else seen.x
        z = np.concatenate([x, seen.y], axis=2)
        sizes = np.sqrt((z**2).mean(axis=0)).max(axis=0)
        guessed = np.where(np.isfinite(choices.scales), choices.scales, 0)
        scales = np.where(
            sizes[:n] > 0, np.maximum(sizes[:n], _LEAST_SCALE * guessed), choices.scales
        )

        points = z[:8].reshape(-1, z.shape[2])
        t = self._problem.t0 + np.tile(plan.times[nodes], 8)
        steps = _SECANT_STEP * probing.finite_sizes(np.append(scales, sizes[n:]))
        of_f = probing.mean_secants(planner.f, t, points, steps)
        observer = planner.observer
        of_quantities = (
            probing.mean_secants(observer, t, points, steps) if observer else np.eye(n, steps.size)
        )
        return choices._replace(
            scales=scales,
            fastest_rate=max(choices.fastest_rate, probing.fastest_rate(of_f[:, :n])),
            jacobian=np.vstack([of_f, of_quantities]),
        )

    def _settle_scales(self, choices: Choices) -> Choices:
        """Survey until the scales, which guard the survey's own steps, agree with what it finds."""
        draft = self._draft(choices, parts=2)
        for _ in range(_MOST_SURVEYS):
            earlier = choices.scales
            choices = self._survey(draft.with_stepping(scales=earlier), choices)
            if (earlier <= _SETTLED_RATIO * choices.scales).all():
                break
        return choices

    def _shorten(self, choices: Choices, least_step: float = 0.0) -> Choices | None:
        """Shorten the step until halving it changes little, or give up at `least_step`."""
        planner, tolerance = self._planner, self._request.tolerance
        anchors = self._problem.t0 + planner.span * np.linspace(0.55, 0.97, 7)
        for done in range(_MOST_ROUNDS):
            step, limit = choices.step, choices.strain_limit
            if step < least_step:
                return None
            spacing = min(step / 2, planner.span / 8)
            rough = any(
                step_error.is_rough(n.source, anchors, spacing) for n in self._problem.noises
            )
            fine = self._draft(choices, parts=4)
            bias, splits = self._measure(fine, choices, rough=rough)
            if bias > tolerance and done > 0 and self._finds_chaos(fine, choices):
                bias, splits = self._measure(fine, choices, rough=rough)
            if least_step and splits > 2:  # stiff steps that fall back on substeps save nothing
                choices = choices._replace(step=step / 2)
                continue
            if bias <= tolerance:
                return choices
            law = _WHITE if planner.white else _ROUGH if rough else _SMOOTH
            factor = float(np.clip(_AIM * (bias / tolerance) ** (-1 / law.order), *_SHRINKING))
            choices = choices._replace(
                step=step * factor, strain_limit=limit * factor**law.limit_power
            )
        if least_step:
            return None
        raise ConvergenceError(
            f"the paths of {self._request.quantities[self._worst]} did not converge to tolerance = "
            f"{tolerance:g} as their step fell to {choices.step:.3g}; raise tolerance"
        )

    def _watched_nodes(self, fine: Plan, paths: int) -> Integers:
        """Return some outputs, and early nodes too for quantities whose paths soon part ways."""
        outputs = fine.gathering.output_nodes
        steady = all(map(is_steady, self._problem.noises))
        room = max(_MOST_COMPARED // (paths * fine.gathering.quantities), _WATCHED_STEADY)
        watched = _WATCHED_STEADY if steady else min(_WATCHED_VARYING, room)
        first = min(1 + (outputs[0] == 0), outputs.size)  # the start would only inflate the scale
        evenly = np.linspace(first, outputs.size, watched - _WATCHED_EARLY)
        places = np.append(evenly, np.geomspace(first, outputs.size, _WATCHED_EARLY))
        nodes: Integers = outputs[np.unique(places.round().astype(int) - 1)]
        for horizon in np.unique(self._horizons[np.isfinite(self._horizons)]):
            ends = np.searchsorted(fine.times[::4], horizon * np.array([0.5, 1]), side="right")
            nodes = np.union1d(nodes, 4 * np.maximum(ends - 1, 1))
        return nodes

    def _measure(self, fine: Plan, choices: Choices, *, rough: bool) -> tuple[float, float]:
        """Compare the same paths at the whole and at half the step.

        Returns the bias that this shows, and the substeps in a whole step.
        """
        builtin, paths = self._planner.is_builtin, self._paths(fine)
        nodes = self._watched_nodes(fine, paths)
        fine = fine.watching(nodes)
        whole = with_half_step(fine, choices, 2)
        # A program's limit binds where f jumps, and there halving it would cost sixteen times.
        lower = choices.strain_limit * (0.5 if builtin else 0.6)
        half = self._run(fine.with_stepping(strain_limit=lower), paths)
        # White noise changes each path by the order of the step, but the moments by its square.
        # Swapping kicks that the half steps take together flips the first and keeps the second.
        swaps = (False, True) if self._planner.white else (False,)
        runs = [self._run(whole.with_stepping(swaps_kicks=each), paths).x for each in swaps]
        splits = self._attempts * 4 / max(nodes[-1], 1)

        reference = half.x
        if fine.gathering.allows_escape:
            reference, *runs = (_without_escapes(each, half.x) for each in (half.x, *runs))
        require_finite(reference.sum(axis=0), fine.times[nodes], self._planner)
        least_share = 1e-3 if builtin else 0.1  # states far from the input start very slowly
        x, size = step_error.standardise(reference, least_share)
        y, _ = step_error.standardise(half.y[..., :1], least_share)
        changes = [(each - reference) / size for each in runs]
        if rough and not self._planner.white:
            biases = step_error.rough_bias(changes[0], x, y)
        elif builtin:
            biases = step_error.smooth_bias(changes[0], x, y)
        else:  # at second order, the half steps keep a quarter of the bias
            biases = step_error.guarded_bias(changes, x, y) * (4 / 3 if len(runs) > 1 else 1)

        biases[fine.times[nodes, None] > self._horizons] = 0
        worst = biases.max(axis=0) * self._growth_past_horizons(choices)
        self._worst = int(worst.argmax())
        return float(worst.max()), splits

    def _finds_chaos(self, fine: Plan, choices: Choices) -> bool:
        """Look once for the times at which a nudge of the noise has grown large.

        From then on, runs at two steps differ however short both are. That happens in chaotic
        motion, and at once to a quantity that is zero but for rounding.
        """
        if self._has_sought_chaos:
            return False
        self._has_sought_chaos = True
        ends = np.geomspace(1, fine.steps // 2, 2 * _WATCHED_STEADY)
        nodes = np.unique(4 * ends.round().astype(np.int64))
        plan = with_half_step(fine.watching(nodes), choices, 2)
        plain, nudged = (self._run(each, plan.group).x for each in (plan, _nudged(plan)))
        if plan.gathering.allows_escape:
            plain, nudged = _without_escapes(plain, plain), _without_escapes(nudged, plain)
        _, size = step_error.standardise(plain, least_share=1.0)
        parted = step_error.typical((nudged - plain) / size) > _MOST_AMPLIFICATION * _NUDGE
        before = np.append(0.0, fine.times[nodes])[parted.argmax(axis=0)]
        self._horizons = np.where(parted.any(axis=0), before, np.inf)
        return bool(parted.any())

    def _growth_past_horizons(self, choices: Choices) -> Floats | float:
        """Return how much each quantity's bias still grows after its horizon.

        The step damps an oscillation falsely, and that builds up over the system's memory.
        """
        if np.isinf(self._horizons).all():
            return 1.0
        span, n = self._planner.span, choices.scales.size
        rate = max(2 * probing.slowest_damping(choices.jacobian[:n, :n]), _LEAST_DAMPING / span)
        compared = np.where(self._horizons > 0, np.minimum(self._horizons, span), span)
        growth: Floats = np.expm1(-rate * span) / np.expm1(-rate * compared)
        return growth

    def _locate(self, draft: Plan, choices: Choices) -> Choices:
        """Find the quantities' means, and the boxes that hold their joint densities."""
        paths = self._paths(draft)
        sums = self._run(draft, paths, keep=2)
        means = sums.powers[0, :, :, _core.POWERS.index((1, 0))] / paths
        choices = choices._replace(
            centres=np.where(np.isfinite(means), means, 0),
            noiseless=(sums.x[0] == sums.x[1]).all(axis=0),
            density_boxes=np.zeros((0, 4)),
        )
        if self._request.peaks:
            return choices
        require_finite(means, self._planner.offsets, self._planner)
        node = draft.gathering.output_nodes[self._request.density_output, None]
        x = self._run(draft.watching(node), paths).x[:, 0, :_MOST_DENSITIES]
        levels, time = self._planner.levels[0], draft.times[node]
        y_mean = float(levels.mean(time)[0])
        spread = abs(levels.envelope(time)[0]) * math.sqrt(max(levels.variance(time)[0], 0))
        y_margin = _DENSITY_SIGMAS * spread or 0.5 * abs(y_mean) or 0.5
        boxes = []
        for low, high in zip(x.min(axis=0), x.max(axis=0), strict=True):
            margin = 0.5 * (high - low) or 0.5 * abs(high) or 0.5
            boxes.append([low - margin, high + margin, y_mean - y_margin, y_mean + y_margin])
        return choices._replace(density_boxes=np.array(boxes))


def _nudged(plan: Plan) -> Plan:
    """Return the plan with all that is random larger by _NUDGE."""
    factor = 1 + _NUDGE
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


def _too_fast(count: str, limit: float) -> LimitError:
    return LimitError(
        f"each path would take {count} steps, over the limit of {limit:.0e}, as the system is so "
        "fast or its terms jump; shorten the span, raise tolerance, or use solve"
    )


def require_finite(values: Floats, offsets: Floats, planner: Planner) -> None:
    """Refuse sums over paths, of shape (times, quantities), that are not all finite."""
    if not (is_finite := np.isfinite(values)).all():
        output, quantity = np.argwhere(~is_finite)[0]
        time = planner.problem.t0 + float(offsets[output])
        raise DivergenceError(
            f"{planner.request.quantities[quantity]} has no finite value on some path at "
            f"t = {time:.6g}",
            time,
        )
