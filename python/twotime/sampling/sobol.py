"""Sobol sampling: the direction numbers, and the axes along which the points are spent.

A path's noise is linear in its normals, and so is the response of the linearised system. The
leading right singular vectors of that response are the axes. Sobol coordinates set the normals'
components along them, and the other components stay pseudo-random. Any orthonormal axes give
exactly the right law, so a poor linearisation costs efficiency and nothing else.
"""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.sampling.plan import Channel, Choices, Integers, Plan
from twotime.sampling.probing import finite_sizes
from twotime.support import sets
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

# SciPy takes 2^bits steps to come to a direction, so few are fetched until more are needed. Past
# 2^_MOST_BITS points a replicate starts again under a new scrambling.
_FEWEST_BITS, _MOST_BITS = 12, 22
_MOST_AXES = 32  # later Sobol coordinates are hardly better than random ones
_WEAKEST_AXIS = 1e-3  # singular value, against the first
_WATCHED_TIMES, _WATCHED_QUANTITIES = 16, 4  # at most, whose responses are weighed
_MOST_NUMBERS = 2**21  # in the responses against the nodes
# Nonlinear terms feel the states between the outputs, and the inputs themselves. These count less.
_BETWEEN_WEIGHT, _INPUT_WEIGHT = 0.3, 0.1


@functools.cache
def _directions(coordinates: int, bits: int) -> NDArray[np.uint32]:
    """SciPy's points are in Gray-code order, in which number 2^(k + 1) - 1 is direction k alone."""
    from scipy.stats import qmc

    engine = qmc.Sobol(coordinates, scramble=False)
    engine.random(1)
    found = []
    for bit in range(bits):
        engine.fast_forward(2 ** (bit + 1) - 1 - engine.num_generated)
        found.append(engine.random(1)[0])
    return np.ascontiguousarray(np.array(found).T * 2.0**32, np.uint32)


def sobol_directions(coordinates: int, points: int) -> NDArray[np.uint32]:
    """Return direction numbers of shape (coordinates, bits) that serve this many points."""
    if coordinates == 0:
        return np.zeros((0, 0), np.uint32)
    bits = min(max(points.bit_length(), _FEWEST_BITS), _MOST_BITS)
    return _directions(1 << max(coordinates, _MOST_AXES).bit_length(), bits)[:coordinates]


def _spread_over(count: int, most: int) -> Integers:
    """Return up to `most` evenly spread places below `count`, with the last among them."""
    return sets.distinct(np.linspace(count - 1, 0, min(count, most)).round().astype(np.int64))


def _impulse_responses(a: Floats, b: Floats, c: Floats, spacing: float, lags: int) -> Floats:
    """Return c exp(a lag) b at even lags, of shape (quantities, inputs, lags).

    Growth is taken out, since a nonlinear system does not keep it up.
    """
    from scipy.linalg import expm

    growth = max(float(np.linalg.eigvals(a).real.max()), 0.0)
    power = expm(spacing * (a - growth * np.eye(len(a))))
    # Lag i * width + j is (c power^(i width)) (power^j b), which keeps the memory small.
    width = 1 << math.ceil(math.log2(lags) / 2)
    early, late = b[None], c[None]
    while len(early) < width:
        early, power = np.concatenate([early, power @ early]), power @ power
    while len(late) * width < lags:
        late, power = np.concatenate([late, late @ power]), power @ power
    products = np.tensordot(late, early, (2, 1)).transpose(1, 3, 0, 2)
    return products.reshape(len(c), b.shape[1], -1)


def _onto_rows(channel: Channel, weights: Floats, out: Floats) -> None:
    """Write how weighted sums of the channel's signal over the nodes vary with its rows."""
    lines, nodes = channel.lines, weights.shape[1]
    if lines.count == 0:
        out[:, channel.first_node_row :][:, :nodes] = weights * channel.envelope
        return
    phasors = out[:, channel.first_phasor_row :][:, : 2 * lines.count]
    if lines.period == 0:
        phasors[:] = weights @ lines.basis.reshape(nodes, -1)
        return
    on_grid = weights * channel.envelope
    if lines.taps.size:
        nearest = (lines.first_tap + lines.taps.argmax(axis=1)) % lines.period
        on_grid = np.array([np.bincount(nearest, row, lines.period) for row in on_grid])
    transform = np.fft.rfft(on_grid, lines.period)[:, lines.harmonics] * lines.amplitudes
    phasors[:, ::2], phasors[:, 1::2] = transform.real, transform.imag


def _responses(plan: Plan, choices: Choices, white: list[int]) -> Floats:
    """Return weighted linear responses to a path's normals, of shape (responses, normal rows)."""
    n, inputs, times = plan.dynamics.states, plan.dynamics.inputs, plan.times
    units = finite_sizes(choices.scales)
    of_f, of_quantities = choices.jacobian[:n] / units[:, None], choices.jacobian[n:]
    picked = len(of_quantities) - 1 - _spread_over(len(of_quantities), _WATCHED_QUANTITIES)
    spacing = times[-1] / (times.size - 1)
    kernels = _impulse_responses(
        of_f[:, :n] * units, of_f[:, n:], of_quantities[picked, :n] * units, spacing, times.size
    )

    most = int(np.clip(_MOST_NUMBERS // (2 * times.size * picked.size), 2, _WATCHED_TIMES))
    outputs = plan.gathering.output_nodes
    outputs = outputs[_spread_over(outputs.size, most)]
    watched = np.concatenate([outputs, _spread_over(times.size, most + 1)[1:]])
    importance = np.where(np.arange(watched.size) < outputs.size, 1.0, _BETWEEN_WEIGHT)[:, None]
    lags = (times[watched, None] - times) / spacing
    lag_places = np.rint(np.maximum(lags, 0)).astype(np.int64)
    widths = np.gradient(times)
    widths[0] /= 2

    # Channels 0 to inputs - 1 are summed over time, and the kicks that follow are summed as is.
    shape = watched.size, plan.randomness.normal_rows
    blocks = np.zeros((picked.size + inputs, *shape))
    for place, (k, channel) in enumerate(
        zip([*range(inputs), *white], plan.channels, strict=False)
    ):
        shares = np.heaviside(lags, 0.5) * widths if place < inputs else lags >= 0
        for block, kernel in zip(blocks, kernels[:, k], strict=False):
            _onto_rows(channel, kernel[lag_places] * shares, block)
        if place < inputs:
            _onto_rows(channel, 1.0 * (watched[:, None] == np.arange(times.size)), blocks[-1 - k])
    peaks = finite_sizes(np.linalg.norm(blocks, axis=2).max(axis=1))
    peaks[picked.size :] /= _INPUT_WEIGHT
    responses: Floats = (blocks * importance / peaks[:, None, None]).reshape(-1, shape[1])
    return responses


def with_sobol(plan: Plan, choices: Choices, white: list[int]) -> Plan:
    """Return the plan under Sobol sampling. `white` lists the inputs that are white."""
    axes = np.zeros((0, plan.randomness.normal_rows))
    if plan.times.size > 1:
        with one_blas_thread(), np.errstate(all="ignore"):
            responses = _responses(plan, choices, white)
            responses[~np.isfinite(responses)] = 0
            # From the smaller Gram matrix, which loses no digit that single precision keeps.
            squares, vectors = np.linalg.eigh(responses @ responses.T)
            strong = np.flatnonzero(squares > _WEAKEST_AXIS**2 * squares[-1])[::-1][:_MOST_AXES]
            axes = (vectors[:, strong] / np.sqrt(squares[strong])).T @ responses
    axes = np.pad(axes, ((0, -len(axes) % _core.AXES_TOGETHER), (0, 0)))
    randomness = replace(
        plan.randomness,
        sobol_coordinates=plan.dynamics.random_states.size + len(axes),
        axes=axes.T.astype(np.float32, order="C"),
    )
    return replace(plan, randomness=randomness)
