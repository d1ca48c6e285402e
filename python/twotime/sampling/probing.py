"""What planning learns of a system by evaluating its programs at chosen points."""

from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

_PROBE_SEED = 1  # of points that only need to be irregular
_MOST_NUMBERS = 2**21  # in the arguments of one evaluation
_TANGENT_STEP = 1e-4  # of a state's size: small against any bend, and far above rounding
_TIME_PROBES = 4096
# Steps follow a function of time if its parabolas miss by less than this share of its variation.
_RESOLVED = 0.1
_MOST_HALVINGS = 12  # of the step, in search of that


class Function(NamedTuple):
    """A program of (t, z), with its parameters."""

    program: _core.Program
    parameters: Floats

    def __call__(self, t: Floats | float, z: Floats) -> Floats:
        """Return the results at points of shape (..., len(z)), which broadcast with `t`."""
        shape = np.broadcast_shapes(np.shape(t), z.shape[:-1])
        arguments = np.empty((*shape, 1 + z.shape[-1]))
        arguments[..., 0], arguments[..., 1:] = t, z
        flat = arguments.reshape(1, -1, arguments.shape[-1])
        return self.program(flat, self.parameters[None]).reshape(*shape, -1)


def irregular_points(centre: Floats, sizes: Floats, count: int) -> Floats:
    """Return `count` points about the centre, with no symmetry for terms to cancel by."""
    return centre + sizes * np.random.default_rng(_PROBE_SEED).normal(size=(count, centre.size))


def finite_sizes(sizes: Floats) -> Floats:
    """Return sizes that are safe to divide by: 1 in place of one that is zero or infinite."""
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)


def mean_secants(function: Function, t: Floats, z: Floats, steps: Floats) -> Floats:
    """Return central differences of shape (results, len(steps)), averaged over some points.

    A difference that is not finite counts as zero.
    """
    every = 1 + z.size * steps.size // _MOST_NUMBERS
    t, z = t[::every, None], z[::every, None]
    with np.errstate(all="ignore"):
        rises = function(t, z + np.diag(steps)) - function(t, z - np.diag(steps))
        secants: Floats = np.where(np.isfinite(rises), rises, 0).mean(axis=0).T / (2 * steps)
    return secants


def linear_part(f: Function, t: float, z: Floats, sizes: Floats) -> Floats:
    """Return df/dx at z. Across a jump, which has no slope, it takes the secant over `sizes`."""
    near, nearer, wide = (
        mean_secants(f, np.array([t]), z[None], share * finite_sizes(sizes))
        for share in (_TANGENT_STEP, _TANGENT_STEP / 4, 1.0)
    )
    return np.where(abs(nearer) > 2 * abs(near), wide, near)[:, : len(near)]


def rates_of(matrix: Floats) -> Floats:
    """Return the moduli of the eigenvalues."""
    with one_blas_thread():
        return abs(np.linalg.eigvals(matrix)).astype(float)


def slowest_damping(matrix: Floats) -> float:
    """Return the least decay rate of an oscillating mode, or the mean of all if that is less."""
    with one_blas_thread():
        rates = np.linalg.eigvals(matrix)
    return float((-rates.real[rates.imag != 0]).min(initial=-rates.real.mean()))


def guess_scales(f: Function, times: Floats, z: Floats, sizes: Floats, duration: float) -> Floats:
    """Guess the states' sizes before any path has run. One that nothing moves gets infinity.

    `sizes` has those of the initial values and the inputs. A state that starts at zero gets the
    distance that its slope would take it in `duration`, once the states that drive it have sizes.
    """
    states, sizes = f.program.result_count, sizes.copy()
    normals = irregular_points(np.zeros(z.size), np.ones(z.size), times.size)
    while not sizes[:states].all():
        slopes = abs(f(times, z + sizes * normals))
        moved = duration * np.where(np.isfinite(slopes), slopes, 0).mean(axis=0)
        if not (new := (sizes[:states] == 0) & (moved > 0)).any():
            break
        sizes[:states][new] = moved[new]
    return np.where(sizes[:states] > 0, sizes[:states], np.inf)


def step_for_time(f: Function, t0: float, span: float, z: Floats, step: float) -> float:
    """Shorten a step until it follows the terms that depend on t.

    Halving the step cannot reveal a term whose period divides both steps, so the parabolas are
    tested at irregular times.
    """
    if not f.program.depends_on_time:
        return step
    every = 1 + _TIME_PROBES * z.size // _MOST_NUMBERS
    shares = np.random.default_rng(_PROBE_SEED).random(_TIME_PROBES // every)
    t = span * (np.arange(shares.size) + shares) / shares.size
    with np.errstate(all="ignore"):
        exact = f(t0 + t, z)
        variation = abs(exact - np.median(exact, axis=0)).mean(axis=0)
        varies = variation > 1e-12 * abs(exact).mean(axis=0)  # by more than rounding
        for _ in range(_MOST_HALVINGS):
            start = step * np.floor(t / step)
            s = ((t - start) / step)[:, None]
            first, middle, last = (f(t0 + start + step * part, z) for part in (0, 0.5, 1))
            parabola = (1 - s) * ((1 - 2 * s) * first + 4 * s * middle) + s * (2 * s - 1) * last
            if not (abs(parabola - exact).mean(axis=0) > _RESOLVED * variation)[varies].any():
                break
            step /= 2
    return step


def white_gains(f: Function, t: Floats, z: Floats, places: list[int]) -> Floats:
    """Return df/dy for the inputs at these places of z, of shape (len(t) or 1, inputs, states).

    They enter linearly. The huge step keeps the other terms of f from costing digits.
    """
    step = 2.0**100
    pushes = step * np.eye(z.size)[places]
    t = t[:, None] if f.program.depends_on_time else t[:1, None]
    with np.errstate(invalid="ignore"):
        return (f(t, z + pushes) - f(t, z - pushes)) / (2 * step)
