"""The inputs' own moments at given times."""

from collections.abc import Sequence

import numpy as np

from twotime import _core
from twotime.support.checks import Floats
from twotime.systems.base import DynamicalSystem, LinearForm


def is_white(input: _core.Input) -> bool:
    """Tell white noise from coloured."""
    return input.modes is not None and input.modes.white > 0


def input_levels(
    inputs: Sequence[_core.Input], offsets: Floats, *, white_variance: float = 0.0
) -> tuple[Floats, Floats]:
    """Return the inputs' means and variances at these times since t0, of shape (times, p)."""
    means, variances = np.empty((2, *offsets.shape, len(inputs)))
    for j, input in enumerate(inputs):
        found = input.excitation.mean_and_variance(offsets)
        means[..., j] = found[0]
        variances[..., j] = white_variance if is_white(input) else found[1]
    return means, variances


def refuse_white(
    system: DynamicalSystem, inputs: Sequence[_core.Input], weights: Floats, quantity: str
) -> None:
    """Refuse a quantity that has a weight, among those of the inputs, on a white one."""
    for name, input, weight in zip(system.inputs, inputs, weights.tolist(), strict=True):
        if weight and is_white(input):
            raise ValueError(
                f"{quantity} must have a finite variance, got one that holds the white noise {name}"
            )


def input_weights(system: DynamicalSystem, form: LinearForm) -> Floats:
    """Return a linear quantity's weights on the inputs."""
    return form.weights[len(system.states) :]
