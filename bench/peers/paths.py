"""Monte Carlo by Numba with BLAS, by diffrax, and by SciPy's solve_ivp.

The first two take classical Runge-Kutta steps through noise made at each half step from the fewest
eigenvectors of the covariance that leave it within a third of the allowed bias.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtri
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from case import BIAS, CORES, NOISES, SPAN, START, SYSTEM

MU1, MU3, KAPPA1, KAPPA3 = SYSTEM.mu1, SYSTEM.mu3, SYSTEM.kappa1, SYSTEM.kappa3
_BLOCK = 500  # paths whose noise stays in the cache
_BLOWN_UP = 10  # a moment that only a path made unstable by its step can give
_SOBOL_BLOCK, _SCRAMBLINGS = 1024, 16
_BIAS_SHARE = 1 / 4  # of an accuracy, as in monte_carlo


@cache
def _basis(noise, steps, bias=BIAS):
    nodes = np.linspace(0, SPAN, 2 * steps + 1)
    values, vectors = np.linalg.eigh(NOISES[noise].covariance(nodes[:, None] - nodes))
    basis = vectors * np.sqrt(values.clip(0))
    return basis[:, np.cumsum(basis**2, axis=1).max(axis=0) > bias / 3].copy()


@numba.njit(fastmath=True, inline="always")
def _drift(x):
    return x * (MU1 + MU3 * x * x)


@numba.njit(fastmath=True, inline="always")
def _forcing(y):
    return y * (KAPPA1 + KAPPA3 * y * y)


@numba.njit(fastmath=True, nogil=True)
def _advance(initial, y, outputs):
    """From y of shape (2 steps + 1, paths) to x of shape (outputs, paths)."""
    steps, x = len(y) // 2, initial.copy()
    h, every, out = SPAN / steps, steps // (outputs - 1), np.empty((outputs, x.size))
    for step in range(steps + 1):
        if step % every == 0:
            row = out[step // every]
            for i in range(x.size):
                row[i] = x[i]
        if step == steps:
            break
        start, middle, end = y[2 * step], y[2 * step + 1], y[2 * step + 2]
        for i in range(x.size):
            z = _forcing(middle[i])
            k1 = _drift(x[i]) + _forcing(start[i])
            k2 = _drift(x[i] + h / 2 * k1) + z
            k3 = _drift(x[i] + h / 2 * k2) + z
            k4 = _drift(x[i] + h * k3) + _forcing(end[i])
            x[i] += h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return out


@numba.njit(fastmath=True, nogil=True)
def _add_sums(x, y, every, sums):
    for j in range(len(x)):
        a, b, first, second, cross = x[j], y[j * every], 0.0, 0.0, 0.0
        for i in range(a.size):
            first, second, cross = first + a[i], second + a[i] * a[i], cross + a[i] * b[i]
        sums[0, j] += first
        sums[1, j] += second
        sums[2, j] += cross


@numba.njit(nogil=True)
def _normals(random, rows, columns):
    return random.standard_normal((rows, columns))


def with_numba(noise, steps, outputs, paths, two_time=False):
    """Return the mean, the variance and Cxy(t, t), then Cxx and Cxy if asked."""
    basis, every = _basis(noise, steps), 2 * steps // (outputs - 1)

    def work(core):
        random = np.random.Generator(np.random.SFC64(core))
        sums, xx, xy = np.zeros((3, outputs)), *np.zeros((2, outputs, outputs))
        for _ in range(paths // CORES // _BLOCK):
            normals = _normals(random, basis.shape[1] + 1, _BLOCK)
            y = basis @ normals[1:]
            x = _advance(START.mean + START.variance**0.5 * normals[0], y, outputs)
            _add_sums(x, y, every, sums)
            if two_time:
                xx += x @ x.T
                xy += x @ y[::every].T
        return sums, xx, xy

    with threadpool_limits(1, "blas"), ThreadPoolExecutor(CORES) as pool:
        sums, xx, xy = (
            sum(each) / paths for each in zip(*pool.map(work, range(CORES)), strict=True)
        )
    one_time = sums[0], sums[1] - sums[0] ** 2, sums[2]
    return (*one_time, xx - np.outer(sums[0], sums[0]), xy) if two_time else one_time


def _bias(x, fine, y):
    """The largest change of a moment between the same paths, as a fraction of the spread."""
    spread = fine.std(axis=1)
    changes = (x - fine).mean(axis=1), (x.var(axis=1) - spread**2) / spread
    return np.max(abs(np.array([*changes, ((x - fine) * y).mean(axis=1)])) / spread)


def _halving_bias(noise, steps, allowed):
    basis, random, kept = _basis(noise, 4 * steps, allowed), np.random.default_rng(0), []
    for _ in range(200_000 // 2000):
        y = basis @ random.standard_normal((basis.shape[1], 2000))
        initial = random.normal(START.mean, START.variance**0.5, 2000)
        coarse = _advance(initial, y[::4].copy(), 7)
        kept.append([coarse, _advance(initial, y, 7), y[:: 8 * steps // 6].copy()])
    return _bias(*np.concatenate(kept, axis=-1))


def _coarsest(noise, allowed, run):
    """The fewest steps at which the bias is allowed, and no path of run(steps) blows up."""
    with np.errstate(all="ignore"):
        return next(
            steps
            for steps in range(12, 300, 6)
            if np.max(np.abs(run(steps))) < _BLOWN_UP
            and _halving_bias(noise, steps, allowed) <= allowed
        )


@cache
def coarsest_steps(noise, paths):
    return _coarsest(noise, BIAS, lambda steps: with_numba(noise, steps, 7, paths))


def with_numba_and_sobol(steps, accuracy, seed):
    """Double the points of each scrambling until the accuracy is met, under the Gf noise.

    The first coordinate is the initial value, and the others are the principal axes of the noise.
    Returns the mean and the variance, then their standard errors.
    """
    basis = _basis("Gf", steps, _BIAS_SHARE * accuracy)[:, ::-1].copy()
    engines = [
        qmc.Sobol(1 + basis.shape[1], rng=random)
        for random in np.random.default_rng(seed).spawn(_SCRAMBLINGS)
    ]

    def extend(engine, points):
        sums = np.zeros((3, 7))
        for _ in range(points // _SOBOL_BLOCK):
            normals = ndtri(engine.random(_SOBOL_BLOCK).T + 2.0**-31)
            y = basis @ normals[1:]
            x = _advance(START.mean + START.variance**0.5 * normals[0], y, 7)
            _add_sums(x, y, 2 * steps // 6, sums)
        return sums

    sums, done = 0, 0
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(CORES) as pool:
        while True:
            points = done or _SOBOL_BLOCK
            sums = sums + np.array([*pool.map(partial(extend, points=points), engines)])
            done += points
            means = sums[:, 0] / done
            each = np.array([means, sums[:, 1] / done - means**2])
            values, errors = each.mean(axis=1), each.std(axis=1, ddof=1) / _SCRAMBLINGS**0.5
            allowed = accuracy * values[1].max() ** np.array([[0.5], [1]])
            if (errors <= allowed).all() or not values.max() < _BLOWN_UP:
                return np.array([values, errors])


@cache
def coarsest_sobol_steps(accuracy, seeds):
    def run(steps):
        return [with_numba_and_sobol(steps, accuracy, seed) for seed in seeds]

    return _coarsest("Gf", _BIAS_SHARE * accuracy, run)


def classical_runge_kutta():
    """Return that method as a solver for diffrax, which lacks it."""
    import diffrax

    class Classical(diffrax.AbstractERK):
        tableau = diffrax.ButcherTableau(
            c=np.array([0.5, 0.5, 1.0]),
            b_sol=np.array([1, 2, 2, 1]) / 6,
            b_error=np.zeros(4),
            a_lower=(np.array([0.5]), np.array([0, 0.5]), np.array([0, 0, 1.0])),
        )
        interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    return Classical()


@cache
def diffrax_sampler(noise, steps, paths):
    """Compile, and return run(), which gives the one-time moments at seven times."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    basis, h, block = jnp.asarray(_basis(noise, steps)), SPAN / steps, 4 * _BLOCK

    def slope(t, x, z):
        return _drift.py_func(x) + z[jnp.rint(2 * t / h).astype(int)]

    def one_block(key):
        normals = jax.random.normal(key, (basis.shape[1] + 1, block), jnp.float32).astype(float)
        y, initial = basis @ normals[1:], START.mean + START.variance**0.5 * normals[0]
        x = diffrax.diffeqsolve(
            *(
                diffrax.ODETerm(slope),
                classical_runge_kutta(),
                0.0,
                SPAN,
                h,
                initial,
                _forcing.py_func(y),
            ),
            saveat=diffrax.SaveAt(ts=jnp.linspace(0, SPAN, 7)),
            adjoint=diffrax.ForwardMode(),
        ).ys
        return jnp.stack([x, x * x, x * y[:: steps // 3]]).mean(axis=-1)

    blocks = jax.jit(lambda keys: jax.lax.map(one_block, keys).mean(axis=0))
    keys = jax.random.split(jax.random.key(0), (CORES, paths // block // CORES))

    def run():
        with ThreadPoolExecutor(CORES) as pool:
            mean, square, cross = sum(pool.map(lambda k: np.asarray(blocks(k)), keys)) / CORES
        return mean, square - mean**2, cross

    run()
    return run


def with_solve_ivp(t, paths, rtol):
    """Return x of shape (len(t), paths) under the Gaussian-filter noise, as a sum of cosines."""
    random, omegas = np.random.default_rng(0), (np.arange(7) + 0.5) * 0.9
    scales = np.sqrt(2 * 0.9 * NOISES["Gf"].spectrum(omegas))

    def slope(time, x, amplitudes, phases):
        y = float(amplitudes @ np.cos(omegas * time + phases))
        return [_drift.py_func(x.item()) + _forcing.py_func(y)]

    def path():
        lines = scales * random.rayleigh(size=7), random.uniform(0, 2 * np.pi, 7)
        start = [random.normal(START.mean, START.variance**0.5)]
        return solve_ivp(slope, (0, t[-1]), start, t_eval=t, args=lines, rtol=rtol, atol=rtol).y[0]

    return np.transpose([path() for _ in range(paths)])
