"""Monte Carlo of the ship and of the frame, by Numba and by diffrax, on noise from SciPy's FFT.

Both take even Runge-Kutta steps, with the noise made at each half step in single precision.
The equations are written out by hand, and the paths of a block lie in the vector lanes.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
import scipy.fft

import twotime as tt
from case import BIAS, CORES
from structures import FRAME_TIMES, SHAKING, SHIP, SHIP_TIMES, frames

_BLOCK = 64  # paths; the quickest of 16 to 256
_LEAST_SPREAD = 0.1  # of its peak over time, against which a bias counts; as in monte_carlo
_FINER = 3  # times the steps, in the runs against which a bias is measured

C, Q, K, E, G, HEEL = (SHIP.system.parameters[name] for name in ("c", "q", "k", "e", "g", "heel"))

STOREYS = 20
_, _damping, _, _springs, _ = frames.frame_matrices(STOREYS)
# For each storey, over the mass of a floor. The damping is in part proportional to the stiffness.
SPRINGS = _springs / frames.FLOOR_MASS
STIFFNESS_DAMPING = -_damping[0, 1] / _springs[1]
MASS_DAMPING = _damping[-1].sum() / frames.FLOOR_MASS
HARDENING, BOUC_WEN = frames.HARDENING, 0.5 / frames.YIELD_DRIFT


@numba.njit(fastmath=True, inline="always")
def _roll(x, v, y):
    return G * y + HEEL - v * (C + Q * abs(v)) - x * (K + E * x * x)


@numba.njit(fastmath=True, nogil=True)
def _advance_ship(y, h, every, out):
    """From y of shape (nodes, paths) to the states `out`, of shape (outputs, states, paths)."""
    xs, vs = np.zeros(y.shape[1]), np.zeros(y.shape[1])
    for step in range((len(out) - 1) * every):
        start, middle, end = y[2 * step], y[2 * step + 1], y[2 * step + 2]
        for i in range(xs.size):
            x, v = xs[i], vs[i]
            a1 = _roll(x, v, start[i])
            v2 = v + h / 2 * a1
            a2 = _roll(x + h / 2 * v, v2, middle[i])
            v3 = v + h / 2 * a2
            a3 = _roll(x + h / 2 * v2, v3, middle[i])
            v4 = v + h * a3
            a4 = _roll(x + h * v3, v4, end[i])
            xs[i] = x + h / 6 * (v + 2 * (v2 + v3) + v4)
            vs[i] = v + h / 6 * (a1 + 2 * (a2 + a3) + a4)
        if (step + 1) % every == 0:
            kept_x, kept_v = out[(step + 1) // every]
            for i in range(xs.size):
                kept_x[i], kept_v[i] = xs[i], vs[i]


@numba.njit(fastmath=True, inline="always")
def _shear(spring, drift, rate, z):
    return spring * (HARDENING * drift + (1 - HARDENING) * z + STIFFNESS_DAMPING * rate)


@numba.njit(fastmath=True, inline="always")
def _hysteresis(rate, z):
    return rate - BOUC_WEN * (abs(rate) * z + rate * abs(z))


@numba.njit(fastmath=True, nogil=True)
def _frame_slopes(states, y, ground, above, slopes):
    """Go down the storeys, each handing its shear to the one below."""
    above[:] = 0
    for j in range(STOREYS - 1, -1, -1):
        x, v, z = states[j], states[STOREYS + j], states[2 * STOREYS + j]
        x_below, v_below = (states[j - 1], states[STOREYS + j - 1]) if j else (ground, ground)
        dx, dv, dz, spring = slopes[j], slopes[STOREYS + j], slopes[2 * STOREYS + j], SPRINGS[j]
        for i in range(y.size):
            rate = v[i] - v_below[i]
            shear = _shear(spring, x[i] - x_below[i], rate, z[i])
            dx[i] = v[i]
            dv[i] = above[i] - shear - MASS_DAMPING * v[i] - y[i]
            dz[i] = _hysteresis(rate, z[i])
            above[i] = shear


@numba.njit(fastmath=True, nogil=True)
def _advance_frame(y, h, every, out):
    shape = out.shape[1:]
    x, stage, slopes = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    ground, above = np.zeros(shape[1]), np.zeros(shape[1])
    flat_x, flat_stage, k, total = x.ravel(), stage.ravel(), slopes.ravel(), np.zeros(x.size)
    for step in range((len(out) - 1) * every):
        _frame_slopes(x, y[2 * step], ground, above, slopes)
        for i in range(k.size):
            total[i], flat_stage[i] = k[i], flat_x[i] + h / 2 * k[i]
        for reach in (h / 2, h):
            _frame_slopes(stage, y[2 * step + 1], ground, above, slopes)
            for i in range(k.size):
                total[i], flat_stage[i] = total[i] + 2 * k[i], flat_x[i] + reach * k[i]
        _frame_slopes(stage, y[2 * step + 2], ground, above, slopes)
        for i in range(k.size):
            flat_x[i] += h / 6 * (total[i] + k[i])
        if (step + 1) % every == 0:
            kept = out[(step + 1) // every].ravel()
            for i in range(k.size):
                kept[i] = flat_x[i]


def _ship_slopes(states, y, xp):
    x, v = states
    return xp.stack([v, _roll.py_func(x, v, y)])


def _frame_slopes_of_arrays(states, y, xp):
    x, v, z = xp.split(states, 3)
    drift, rate = (xp.diff(each, axis=0, prepend=0.0) for each in (x, v))
    shear = _shear.py_func(SPRINGS[:, None], drift, rate, z)
    push = xp.diff(shear, axis=0, append=0.0) - MASS_DAMPING * v - y
    return xp.concatenate([v, push, _hysteresis.py_func(rate, z)])


class Model(NamedTuple):
    noise: tt.Noise
    memory: float  # the lag past which the noise's covariance is within a third of the bias
    t: tuple[float, ...]
    states: int
    advance: Callable
    slopes: Callable  # of whole arrays, for JAX
    pilot_paths: int


MODELS = {
    "ship": Model(SHIP.noise, 215.0, tuple(SHIP_TIMES), 2, _advance_ship, _ship_slopes, 8192),
    "frame": Model(
        SHAKING, 1.1, tuple(FRAME_TIMES), 3 * STOREYS, _advance_frame, _frame_slopes_of_arrays, 512
    ),
}


@cache
def _lines(model, every):
    """Return the FFT's length, and the weights of the lines that these steps can follow."""
    h = model.t[1] / every
    period = scipy.fft.next_fast_len(int(2 * (model.t[-1] + model.memory) / h), real=True)
    spacing = 4 * np.pi / (period * h)
    powers = model.noise.spectrum(spacing * np.arange(period // 4)) * spacing
    is_needed = 2 * np.cumsum(powers[::-1])[::-1] > BIAS / 3 * model.noise.variance
    powers[0] *= 2  # the imaginary part of that line is lost
    return period, np.sqrt(powers[is_needed] / 2).astype(np.float32)


@numba.njit(nogil=True)
def _draw(random, weights, parts):
    for line, weight in enumerate(weights):
        for i in range(parts.shape[1]):
            parts[line, i] = weight * random.standard_normal()


def _noise(random, weights, period, spectrum):
    _draw(random, weights, spectrum.view(np.float32))
    return scipy.fft.irfft(spectrum, period, axis=0, norm="forward")


@numba.njit(fastmath=True, nogil=True)
def _add_sums(out, sums):
    for j in range(out.shape[0]):
        for state in range(out.shape[1]):
            values, first, second = out[j, state], 0.0, 0.0
            for i in range(values.size):
                first, second = first + values[i], second + values[i] * values[i]
            sums[0, state, j] += first
            sums[1, state, j] += second


def with_numba(model, every, paths):
    """Return means and variances of shape (2, states, times), at `every` steps an output."""
    period, weights = _lines(model, every)

    def work(core):
        random = np.random.Generator(np.random.SFC64(core))
        spectrum = np.zeros((period // 2 + 1, _BLOCK), np.complex64)
        out = np.zeros((len(model.t), model.states, _BLOCK))
        sums = np.zeros((2, model.states, len(model.t)))
        for _ in range(paths // CORES // _BLOCK):
            model.advance(_noise(random, weights, period, spectrum), model.t[1] / every, every, out)
            _add_sums(out, sums)
        return sums

    with ThreadPoolExecutor(CORES) as pool:
        mean, square = sum(pool.map(work, range(CORES))) / paths
    return np.array([mean, square - mean**2])


def bias(model, every):
    """The largest change of a mean or a variance on finer steps, past two standard errors of it."""
    period, weights = _lines(model, every)

    watched = np.r_[1:10, 10 : len(model.t) : 10]

    def block(seed):
        spectrum = np.zeros((_FINER * period // 2 + 1, _BLOCK), np.complex64)
        y = _noise(np.random.default_rng(seed), weights, _FINER * period, spectrum)
        coarse, fine = np.zeros((2, len(model.t), model.states, _BLOCK))
        model.advance(y[::_FINER].copy(), model.t[1] / every, every, coarse)
        model.advance(y, model.t[1] / every / _FINER, _FINER * every, fine)
        return coarse[watched], fine[watched]

    with ThreadPoolExecutor(CORES) as pool:
        coarse, fine = np.concatenate([*pool.map(block, range(model.pilot_paths // _BLOCK))], -1)
    change, middle = coarse - fine, fine.mean(axis=-1, keepdims=True)
    spread = fine.std(axis=-1, keepdims=True)
    spread = np.maximum(spread, _LEAST_SPREAD * spread.max(axis=0))
    effects = np.array([change / spread, change * (coarse + fine - 2 * middle) / spread**2])
    return np.max(abs(effects.mean(axis=-1)) - 2 * effects.std(axis=-1) / model.pilot_paths**0.5)


@cache
def coarsest_steps(model):
    """The fewest steps between two outputs at which the bias is allowed."""
    with np.errstate(all="ignore"):
        return next(every for every in range(2, 100) if bias(model, every) <= BIAS)


@cache
def diffrax_sampler(model, every, paths):
    """Compile, and return run(), which gives what `with_numba` does."""
    import diffrax
    import jax
    import jax.numpy as jnp

    from peers.paths import classical_runge_kutta

    jax.config.update("jax_enable_x64", True)
    (period, weights), h, block = _lines(model, every), model.t[1] / every, 4 * _BLOCK

    def slope(t, states, y):
        return model.slopes(states, y[jnp.rint(2 * t / h).astype(int)], jnp)

    def one_block(key):
        phasors = jax.random.normal(key, (block, weights.size), jnp.complex64) * weights * 2**0.5
        y = jnp.fft.irfft(phasors, period, norm="forward").T.astype(float)
        x = diffrax.diffeqsolve(
            *(diffrax.ODETerm(slope), classical_runge_kutta(), 0.0, model.t[-1], h),
            *(jnp.zeros((model.states, block)), y),
            saveat=diffrax.SaveAt(ts=jnp.array(model.t)),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
        ).ys
        return jnp.stack([x.mean(axis=-1).T, (x * x).mean(axis=-1).T])

    blocks = jax.jit(lambda keys: jax.lax.map(one_block, keys).mean(axis=0))
    keys = jax.random.split(jax.random.key(0), (CORES, paths // block // CORES))
    compiled = blocks.lower(keys[0]).compile()

    def run():
        with ThreadPoolExecutor(CORES) as pool:
            mean, square = sum(pool.map(lambda k: np.asarray(compiled(k)), keys)) / CORES
        return np.array([mean, square - mean**2])

    return run
