"""The warning for a maximum that a rough input takes between the steps.

Such a maximum converges only as the square root of the step, or more slowly. So no step that can be
afforded meets the tolerance, and halving one shows the pilot only a small part of the bias.
"""

import math
import re

import numpy as np

from twotime.noise.base import Noise
from twotime.sampling import step_error
from twotime.sampling.outcome import Outcome
from twotime.support.checks import Floats
from twotime.support.errors import warn
from twotime.systems.base import linear_form_or_none

# The maximum of Brownian motion less that of its samples, over the deviation of the change from one
# sample to the next: -zeta(1/2) / sqrt(2 pi).
_MISSED = 0.5826
_THROUGHOUT = np.linspace(0, 1, 257)  # shares of the span, at which an input's size is read


def _shortfall(noise: Noise, times: Floats, spacing: float) -> float:
    """Return what samples at this spacing miss of a peak, over the noise's standard deviation."""
    source, before = noise.source, times - spacing
    if source.white_intensity or not step_error.is_rough(source, times, spacing):
        return 0.0
    variance = float(np.sum(source.between(times, times) + source.between(before, before))) / 2
    covariance = float(np.sum(source.between(times, before)))
    return _MISSED * math.sqrt(2 * max(1 - covariance / variance, 0))


def _share_in(outcome: Outcome, place: int, times: Floats, spread: float) -> float:
    """Return the share of the maximum's spread that an input can account for, from 0 to 1."""
    system, quantity = outcome.problem.system, outcome.request.quantities[0]
    if (form := linear_form_or_none(system, quantity)) is None:  # any input it names may matter
        return float(system.inputs[place] in re.findall(r"\w+", quantity))
    weight = form.weights[len(system.states) + place]
    noise = outcome.problem.noises[place]
    envelope = noise.envelope_signal
    levels = (envelope(times) if callable(envelope) else envelope) ** 2
    own = abs(weight) * math.sqrt(np.max(levels * noise.source.between(times, times)))
    return own / max(own, spread) if own else 0.0


def warn_if_missed(outcome: Outcome, spread: float) -> None:
    """Warn if the quantity holds a rough input. `spread` is its maximum's standard deviation."""
    problem, request = outcome.problem, outcome.request
    if not (span := float(outcome.t[-1]) - problem.t0):
        return
    probes, spacing = step_error.roughness_probes(problem.t0, span, span / outcome.stats.steps)
    throughout = problem.t0 + span * _THROUGHOUT
    for place, (name, noise) in enumerate(zip(problem.system.inputs, problem.noises, strict=True)):
        if not (share := _share_in(outcome, place, throughout, spread)):
            continue
        missed = _shortfall(noise, probes, spacing)
        if share * missed > request.tolerance:
            warn(
                f"the maximum of {request.quantities[0]} is too low by more than tolerance = "
                f"{request.tolerance:g}: the noise {name} is rough, and the steps miss roughly "
                f"{missed:.2g} of its standard deviation at each peak; lower tolerance, or filter "
                "the noise or end its spectrum at the highest frequency that matters",
                RuntimeWarning,
            )
