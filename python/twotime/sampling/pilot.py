"""The pilot: small runs that choose a run's step, and find where its paths lie."""

import math
from typing import NamedTuple

import numpy as np

from twotime.noise.preparation import is_steady
from twotime.sampling import half_oscillator, probing, step_error, survey, taper
from twotime.sampling.budget import Budget
from twotime.sampling.halving import START_SHARE, Halving, Measured
from twotime.sampling.plan import Choices, Plan
from twotime.sampling.planner import Planner
from twotime.sampling.trials import Trials, too_fast
from twotime.support.cache import cache_of
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError

_MOST_ROUNDS = 12  # of shortening the step
_AIM = 0.95  # a little short of the step that is predicted to be just good enough
_SHRINKING = (0.3, 0.85)  # the least and the largest factor of the step in one round
_WORTH_A_ROUND = 1.2  # a step that may be this much longer is tried, after one that was too short
_WORTH_HALVING = 1.5  # the start's bias over the later one, from which its steps are halved

_FIRST_STRAIN_LIMIT = 0.35  # of a program: an error of 1.5% in a substep, which only guards
_STABLE_STRAIN = 2.5  # step times rate; explicit steps turn unstable at 2.8
_MOST_SPLIT = 64  # substeps in a step, up to which a fast system shortens the step itself
_STIFF_GAIN = 2.0  # the least saving of work for which a stiff system's steps are used
_PASSING = 10.0  # a start this much stiffer than zero is taken to be left soon
_RESTING = 1e-9  # a mode this much slower than the fastest does not move
_MOST_FALLBACK = 2.0  # attempts in a stiff step, past which it has saved nothing


class _Convergence(NamedTuple):
    """How the paths converge under a kind of noise."""

    order: float  # the bias goes as step^order
    limit_power: float  # the strain limit shrinks as step^limit_power


_SMOOTH, _TAPERED = _Convergence(4, 0.8), _Convergence(3.5, 0.6)
_ROUGH, _WHITE = _Convergence(2.3, 0.4), _Convergence(2, 0.4)


class Chosen(NamedTuple):
    """The outcome of the pilot."""

    choices: Choices
    plan: Plan
    attempts: float  # the substeps of a typical group


def choose(planner: Planner, *, threads: int, budget: Budget) -> Chosen:
    """Return the choices and their plan. A steady problem keeps the last, for another seed."""
    # A function may return other values next time, and a budget must be spent alike every time.
    if budget.is_bounded or not all(map(is_steady, planner.problem.noises)):
        return _Pilot(Trials(planner, threads, budget)).choose()
    cache = cache_of(planner.problem)
    key = planner.offsets.tobytes(), planner.request._replace(seed=0, keep=0, two_time=False)
    last_key, choices, attempts = cache.get(choose, (None, None, None))
    if last_key == key:
        return Chosen(choices, planner.build(choices), attempts)
    chosen = _Pilot(Trials(planner, threads, budget)).choose()
    cache[choose] = key, chosen.choices, chosen.attempts
    return chosen


class _Round(NamedTuple):
    """One step, and what halving it showed."""

    choices: Choices
    measured: Measured
    convergence: _Convergence
    tapered_below: float  # the step from which its rough inputs would be tapered, or 0


class _Pilot:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._planner, self._halving = trials, trials.planner, Halving(trials)
        self._tolerance = trials.planner.request.tolerance
        self._may_taper = not (self._planner.is_builtin or self._planner.white)

    def choose(self) -> Chosen:
        planner, trials = self._planner, self._trials
        shortest = min(levels.time_scale for levels in planner.levels)
        step = min(shortest, planner.span / max(planner.offsets.size - 1, 2))
        choices = self._for_builtin(step) if planner.is_builtin else self._for_program(step)
        draft = trials.draft(choices, parts=2, final=True)
        if not all(taper.can_taper(draft.channels[k].lines) for k in choices.tapered):
            self._may_taper = (
                False  # with fewer nodes than the pilot's, the noise is made otherwise
            )
            return self.choose()
        draft = planner.with_tapers(draft, choices)
        if planner.request.sampling == "sobol" and planner.is_builtin:
            choices = choices._replace(jacobian=survey.survey(trials, draft, choices).jacobian)
        choices = survey.locate(trials, draft, choices)
        return Chosen(choices, planner.finish(draft, choices), max(trials.attempts, draft.steps))

    def _for_builtin(self, step: float) -> Choices:
        planner = self._planner
        y = float(np.median(planner.input_sizes(np.append(planner.levels[0].stops, 0.0))))
        substeps = half_oscillator.typical_rate(planner.f.parameters, y) * planner.span
        if substeps > half_oscillator.MOST_SUBSTEPS:
            raise too_fast(f"about {substeps:.3g}", half_oscillator.MOST_SUBSTEPS)
        return self._accepted(self._shorten(Choices(step, half_oscillator.FIRST_STRAIN_LIMIT)))

    def _for_program(self, step: float) -> Choices:
        planner, t0, n = (
            self._planner,
            self._planner.problem.t0,
            self._planner.f.program.result_count,
        )
        if planner.offsets[-1] == 0:
            return Choices(step, _FIRST_STRAIN_LIMIT, scales=np.ones(n))
        sizes = survey.guess_sizes(planner, step)
        linear_part, rates = self._linear_part(sizes)
        rate = float(rates.max())
        if (
            planner.white and rate
        ):  # white noise has no time scale, but kicks must follow the motion
            step = min(step, 1 / rates[rates > _RESTING * rate].min())
        stable = _STABLE_STRAIN / rate if rate else math.inf
        if stable < step:
            sizes = survey.guess_sizes(planner, stable)
        anywhere = probing.irregular_points(planner.start, probing.finite_sizes(sizes), 1)
        step = probing.step_for_time(planner.f, t0, planner.span, anywhere, step)
        first = Choices(step, _FIRST_STRAIN_LIMIT, scales=sizes[:n], fastest_rate=rate)

        ratio = planner.attempt_work(stiff=True) / planner.attempt_work(stiff=False)
        if step > 2 * (worthwhile := _STIFF_GAIN * ratio * stable):
            stiff = survey.settle_scales(self._trials, first._replace(linear_part=linear_part))
            if self._is_good(last := self._shorten(stiff, least_step=worthwhile)):
                return last.choices
        explicit = first._replace(step=min(step, max(stable, step / _MOST_SPLIT)))
        return self._accepted(self._shorten(survey.settle_scales(self._trials, explicit)))

    def _linear_part(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Return df/dx and its modes' rates: at the start, unless that is far stiffer than zero."""
        planner, found = self._planner, []
        for z in (planner.start, 0 * planner.start)[: 1 + bool(planner.start.any())]:
            matrix = probing.linear_part(planner.f, planner.problem.t0, z, sizes)
            found.append((matrix, probing.rates_of(matrix)))
        return found[-1 if found[0][1].max() > _PASSING * found[-1][1].max() else 0]

    def _falls_back(self, tried: _Round) -> bool:
        return tried.choices.linear_part.size > 0 and tried.measured.splits > _MOST_FALLBACK

    def _is_good(self, tried: _Round) -> bool:
        return tried.measured.bias <= self._tolerance and not self._falls_back(tried)

    def _accepted(self, last: _Round) -> Choices:
        if not self._is_good(last):
            raise ConvergenceError(
                f"the paths of {self._planner.request.quantities[last.measured.quantity]} did not "
                f"converge to tolerance = {self._tolerance:g} as their step fell to "
                f"{last.choices.step:.3g}; raise tolerance"
            )
        return last.choices

    def _shorten(self, choices: Choices, least_step: float = 0.0) -> _Round:
        """Shorten the step until halving it changes little, and return the last round."""
        for done in range(_MOST_ROUNDS):
            tried = self._try(choices, may_be_chaotic=done > 0)
            if self._is_good(tried):
                return self._lengthened(tried) if done and not self._planner.is_builtin else tried
            if self._falls_back(tried):
                choices = choices._replace(step=choices.step / 2)
            else:
                tried = self._with_halved_start(tried)
                factor = float(np.clip(self._predicted_factor(tried), *_SHRINKING))
                if tried.tapered_below < choices.step:
                    factor = max(factor, tried.tapered_below / choices.step)
                choices = _scaled(tried, factor)
            if choices.step < least_step:
                break
        return tried

    def _with_halved_start(self, tried: _Round) -> _Round:
        """Expect less bias from halving the first steps, if they have most of it."""
        choices, measured = tried.choices, tried.measured
        if self._planner.is_builtin or choices.linear_part.size or choices.halved_until:
            return tried
        if measured.bias < _WORTH_HALVING * measured.past_start:
            return tried
        expected = max(measured.past_start, measured.bias / 2**tried.convergence.order)
        return tried._replace(
            choices=choices._replace(halved_until=START_SHARE * self._planner.span),
            measured=measured._replace(bias=expected),
        )

    def _predicted_factor(self, tried: _Round) -> float:
        excess = max(tried.measured.bias / self._tolerance, 1e-9)
        return float(_AIM * excess ** (-1 / tried.convergence.order))

    def _lengthened(self, good: _Round) -> _Round:
        """Try once to win back what the last shortening overshot."""
        factor = min(_AIM * self._predicted_factor(good), 1 / math.sqrt(_SHRINKING[0]))
        if good.choices.tapered.size:
            factor = min(factor, good.tapered_below / good.choices.step)
        if factor < _WORTH_A_ROUND:
            return good
        longer = self._try(_scaled(good, factor), may_be_chaotic=False)
        return longer if self._is_good(longer) else good

    def _try(self, choices: Choices, *, may_be_chaotic: bool) -> _Round:
        planner, fine = self._planner, self._trials.draft(choices, parts=4)
        anchors, spacing = step_error.roughness_probes(
            planner.problem.t0, planner.span, choices.step
        )
        rough = [
            k
            for k, noise in enumerate(planner.problem.noises)
            if step_error.is_rough(noise.source, anchors, spacing)
        ]
        tapered_below = self._tapered_below(fine, choices, rough)
        is_tapered = fine.times.size > 1 and fine.times[4] <= tapered_below * (1 + 1e-9)
        choices = choices._replace(tapered=np.array(rough if is_tapered else [], np.int64))

        measured = self._halving.measure(fine, choices, rough=bool(rough))
        is_stuck = may_be_chaotic and measured.bias > self._tolerance
        if is_stuck and self._halving.finds_chaos(fine, choices):
            # The start now stands for all the span, so it must take the same steps.
            choices, fine = choices._replace(halved_until=0.0), fine.with_stepping(halved_until=0.0)
            measured = self._halving.measure(fine, choices, rough=bool(rough))
        coloured = _TAPERED if is_tapered else _ROUGH if rough else _SMOOTH
        return _Round(choices, measured, _WHITE if planner.white else coloured, tapered_below)

    def _tapered_below(self, fine: Plan, choices: Choices, rough: list[int]) -> float:
        """Return the longest step at which these rough inputs can all be tapered, or 0."""
        planner = self._planner
        if not (rough and self._may_taper) or choices.linear_part.size:
            return 0.0
        if not all(
            taper.can_taper(fine.channels[k].lines) and planner.is_additive(k) for k in rough
        ):
            return 0.0
        gap = float(np.diff(planner.offsets).min(initial=planner.span))
        return min(
            gap / taper.STEPS_BETWEEN_OUTPUTS, taper.MOST_TURN / max(choices.fastest_rate, 1 / gap)
        )


def _scaled(tried: _Round, factor: float) -> Choices:
    choices, power = tried.choices, tried.convergence.limit_power
    return choices._replace(
        step=choices.step * factor, strain_limit=choices.strain_limit * factor**power
    )
