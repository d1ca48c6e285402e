"""The moment equations with the covariance as modes, for SciPy and heyoka.

With k(u) = Re sum w exp(-lambda u), each mode obeys h' = (A - lambda) h + w B, and
Cxy(t, t) = Re sum h. The modes are those that twotime uses at its default tolerance.
"""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.integrate import solve_ivp

from case import CORES, NOISES, START, SYSTEM

_MODES = NOISES["Gf"].source.history(0.0, 3.0, 3.0, 1e-8).form
WEIGHTS, RATES = np.array(_MODES.weights), np.array(_MODES.rates)
COUNT = RATES.size
INITIAL = np.concatenate([[START.mean, START.variance], np.zeros(2 * COUNT)])


def gain(kappa3):
    return SYSTEM.kappa1 + 3 * kappa3 * NOISES["Gf"].variance


def with_scipy(t, rtol):
    mu1, mu3, b = SYSTEM.mu1, SYSTEM.mu3, gain(SYSTEM.kappa3)
    drive = b * WEIGHTS

    def slope(_, y):
        mean, variance, h = y.item(0), y.item(1), y[2:].view(complex)
        a = mu1 + 3 * mu3 * (mean * mean + variance)
        out = np.empty(y.size)
        out[0] = (a - 2 * mu3 * mean * mean) * mean
        out[1] = 2 * (a * variance + b * sum(y.tolist()[2::2]))
        out[2:] = ((a - RATES) * h + drive).view(float)
        return out

    y = solve_ivp(slope, (0, t[-1]), INITIAL, "DOP853", t, rtol=rtol, atol=rtol).y
    return y[0], y[1], y[2::2].sum(axis=0)


def _heyoka_system(mu3, b):
    import heyoka as hy

    mean, variance = hy.make_vars("m", "v")
    re, im = (hy.make_vars(*(f"{part}{k}" for k in range(COUNT))) for part in "ab")
    square = mean * mean
    a = SYSTEM.mu1 + 3 * mu3 * (square + variance)
    system = [
        (mean, (a - 2 * mu3 * square) * mean),
        (variance, 2 * (a * variance + b * hy.sum(re))),
    ]
    for x, y, w, rate in zip(re, im, WEIGHTS.tolist(), RATES.tolist(), strict=True):
        system += [
            (x, hy.sum([a * x, -rate.real * x, rate.imag * y]) + b * w.real),
            (y, hy.sum([a * y, -rate.real * y, -rate.imag * x]) + b * w.imag),
        ]
    return system


# Takes the state to (mean, variance, Cxy).
_PICK = np.zeros((3, INITIAL.size))
_PICK[0, 0] = _PICK[1, 1] = _PICK[2, 2::2] = 1


def _restart(integrator, t):
    integrator.time = 0.0
    integrator.state[:] = INITIAL
    return integrator.propagate_grid(t)[-1]


def heyoka_solver(tolerance):
    """Compile the one case, with its numbers as constants, and return solve(t)."""
    import heyoka as hy

    system = _heyoka_system(SYSTEM.mu3, gain(SYSTEM.kappa3))
    integrator = hy.taylor_adaptive(system, INITIAL, tol=tolerance, fast_math=True)
    return lambda t: _PICK @ _restart(integrator, t).T


def heyoka_sweeper(tolerance, batch):
    """Compile for any mu3 and kappa3, and return sweep(t, mu3, kappa3) on all cores."""
    import heyoka as hy

    system, options = _heyoka_system(hy.par[0], hy.par[1]), {"tol": tolerance, "fast_math": True}
    width = 8 if batch else 1
    if batch:
        initial = np.tile(INITIAL[:, None], width)
        compiled = hy.taylor_adaptive_batch(system, initial, **options)
    else:
        compiled = hy.taylor_adaptive(system, INITIAL, **options)
    integrators = [copy.deepcopy(compiled) for _ in range(CORES)]

    def sweep(t, mu3, kappa3):
        cases = np.stack(np.meshgrid(mu3, gain(kappa3), indexing="ij"), axis=-1).reshape(-1, 2)
        out, grid = np.empty((len(cases), 3, t.size)), np.tile(t[:, None], width)

        def work(core):
            integrator = integrators[core]
            for first in np.array_split(np.arange(0, len(cases), width), CORES)[core].tolist():
                if batch:
                    integrator.pars[:] = cases[first : first + width].T
                    integrator.set_time(0.0)
                    integrator.state[:] = initial
                    states = integrator.propagate_grid(grid)[-1]
                    out[first : first + width] = (_PICK @ states).T
                else:
                    integrator.pars[:] = cases[first]
                    np.dot(_PICK, _restart(integrator, t).T, out=out[first])

        with ThreadPoolExecutor(CORES) as pool:  # heyoka releases the GIL
            list(pool.map(work, range(CORES)))
        return out.transpose(1, 0, 2).reshape(3, mu3.size, kappa3.size, t.size)

    return sweep
