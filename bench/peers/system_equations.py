"""The moment equations of three systems, derived by hand, for SciPy and heyoka.

With k(u) = Re sum w exp(-lambda u), each mode obeys h' = (A - lambda) h + w B, and the history is
H = Re sum h. Then m' = E f, and C' = A C + B H^T plus its transpose. Each solver returns the
states' means and variances, of shape (2, states, times).
"""

import copy
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from case import CORES
from structures import DUFFING, FRAME_TIMES, SHAKING, SHIP, SHIP_TIMES, frames
from twotime.closure.course import follow
from twotime.closure.settings import Settings

MEAN_OF_ABS = math.sqrt(2 / math.pi)  # of a standard normal


def _modes(noise):
    modes = noise.source.history(0.0, FRAME_TIMES[-1], FRAME_TIMES[-1], 1e-8).form
    return np.array(modes.weights), np.array(modes.rates)


# The Duffing oscillator's state is (mx, mv, Cxx, Cxv, Cvv), then its one mode's (hx, hv).
(_WEIGHT,), (_RATE,) = (each.tolist() for each in _modes(DUFFING.noise))
_DUFFING_START = np.array([1, 0, 0.1, 0, 0, 0, 0, 0, 0])
_DUFFING_OUTPUTS = [[0, 1], [2, 4]]


def _duffing_slopes(state, c, k, e):
    mx, mv, cxx, cxv, cvv, hx, hx_im, hv, hv_im = state
    square, decay, turning = mx * mx, _RATE.real, _RATE.imag
    a = -k - 3 * e * (square + cxx)
    return [
        mv,
        (a + 2 * e * square) * mx - c * mv,
        2 * cxv,
        cvv + a * cxx - c * cxv + hx,
        2 * (a * cxv - c * cvv + hv),
        hv - decay * hx + turning * hx_im,
        hv_im - decay * hx_im - turning * hx,
        a * hx - (c + decay) * hv + turning * hv_im + _WEIGHT.real,
        a * hx_im - (c + decay) * hv_im - turning * hv + _WEIGHT.imag,
    ]


def duffing_scipy(t, rtol):
    c, k, e = DUFFING.system.parameters.values()
    slopes = lambda _, y: _duffing_slopes(y.tolist(), c, k, e)  # noqa: E731
    found = solve_ivp(slopes, (0, t[-1]), _DUFFING_START, "DOP853", t, rtol=rtol, atol=rtol)
    return found.y[_DUFFING_OUTPUTS]


def _duffing_integrator(tolerance, c, k, e):
    import heyoka as hy

    state = hy.make_vars(*(f"y{i}" for i in range(_DUFFING_START.size)))
    system = list(zip(state, _duffing_slopes(state, c, k, e), strict=True))
    return hy.taylor_adaptive(system, _DUFFING_START, tol=tolerance, fast_math=True)


def _propagate(integrator, t):
    integrator.time = 0.0
    integrator.state[:] = _DUFFING_START
    return integrator.propagate_grid(t)[-1].T[_DUFFING_OUTPUTS]


def duffing_heyoka(tolerance):
    """Compile the one case, with its numbers as constants, and return solve(t)."""
    integrator = _duffing_integrator(tolerance, *DUFFING.system.parameters.values())
    return lambda t: _propagate(integrator, t)


def duffing_heyoka_loop(tolerance):
    """Compile for any damping c and cubic stiffness e, and return sweep(t, c, e) on all cores."""
    import heyoka as hy

    compiled = _duffing_integrator(tolerance, hy.par[0], DUFFING.system.parameters["k"], hy.par[1])
    integrators = [copy.deepcopy(compiled) for _ in range(CORES)]

    def sweep(t, c, e):
        cases = np.stack(np.meshgrid(c, e, indexing="ij"), axis=-1).reshape(-1, 2)
        out = np.empty((2, 2, len(cases), t.size))

        def work(core):
            for case in range(core, len(cases), CORES):
                integrators[core].pars[:] = cases[case]
                out[:, :, case] = _propagate(integrators[core], t)

        with ThreadPoolExecutor(CORES) as pool:  # heyoka releases the GIL
            list(pool.map(work, range(CORES)))
        return out.reshape(2, 2, c.size, e.size, t.size)

    return sweep


def ship_scipy(rtol):
    """Return solve(t), on the modes that twotime fits for this span at its default tolerance."""
    course, _ = follow(SHIP, SHIP_TIMES[-1], SHIP_TIMES, Settings(rtol=1e-8))
    modes = course.prepared[0].input.modes
    c, q, k, e, g, heel = SHIP.system.parameters.values()
    drive, rates, count = g * np.array(modes.weights), np.array(modes.rates), len(modes)

    def slopes(_, y):
        mx, mv, cxx, cxv, cvv = y[:5].tolist()
        h = y[6:].view(complex).reshape(2, count)
        history_x, history_v = h.real.sum(axis=1).tolist()
        spread = math.sqrt(max(cvv, 1e-300))
        sign = math.erf(mv / spread / math.sqrt(2))
        tail = MEAN_OF_ABS * spread * math.exp(-0.5 * mv * mv / spread**2)
        a, b = -k - 3 * e * (mx * mx + cxx), -c - 2 * q * (mv * sign + tail)
        drag = (mv * mv + cvv) * sign + mv * tail
        out = np.empty(y.size)
        out[:6] = (
            mv,
            (a + 2 * e * mx * mx) * mx - c * mv - q * drag + heel,
            2 * cxv,
            cvv + a * cxx + b * cxv + g * history_x,
            2 * (a * cxv + b * cvv + g * history_v),
            0,  # keeps the complex numbers aligned
        )
        change = out[6:].view(complex).reshape(2, count)
        np.multiply(h, -rates, out=change)
        change[0] += h[1]
        change[1] += (a, b) @ h + drive
        return out

    def solve(t):
        start = np.zeros(6 + 4 * count)
        found = solve_ivp(slopes, (0, t[-1]), start, "DOP853", t, rtol=rtol, atol=1e-2 * rtol)
        return found.y[[[0, 1], [2, 4]]]

    return solve


def frame_scipy(rtol, storeys=20):
    """Return solve(t). By symmetry the means stay zero, so they are left out."""
    mass, damping, stiffness, springs, drift = frames.frame_matrices(storeys)
    n, (weights, rates) = 3 * storeys, _modes(SHAKING)
    x, v, z = (slice(i * storeys, (i + 1) * storeys) for i in range(3))
    linear, floors = np.zeros((n, n)), mass.diagonal()[:, None]
    linear[x, v], linear[z, v], linear[z, z] = np.eye(storeys), drift, np.eye(storeys)
    linear[v, x], linear[v, v] = -frames.HARDENING * stiffness / floors, -damping / floors
    linear[v, z] = -(1 - frames.HARDENING) * drift.T * springs / floors
    # A is sparse, and only its last rows change: -dz/dv of the floor below, dz/dv, and dz/dz.
    a = sparse.csr_array(linear)
    last_rows = np.concatenate([[0], np.arange(a.indptr[2 * storeys], a.nnz)])
    below, above, own = (last_rows[i::3] for i in range(3))
    factor = MEAN_OF_ABS * 0.5 / frames.YIELD_DRIFT
    load = np.zeros(n)
    load[v] = -1
    drive = np.outer(load, weights)

    def slopes(_, y):
        covariance, h = y[: n * n].reshape(n, n), y[n * n :].view(complex).reshape(n, -1)
        of_v, of_zv = covariance[v, v], covariance[z, v]
        rate_variance, both = of_v.diagonal().copy(), of_zv.diagonal().copy()
        rate_variance[1:] += of_v.diagonal()[:-1] - 2 * of_v.diagonal(1)
        both[1:] -= of_zv.diagonal(-1)
        rate_spread = np.sqrt(np.maximum(rate_variance, 1e-200))
        z_spread = np.sqrt(np.maximum(covariance.diagonal()[z], 1e-200))
        correlation = (both / (rate_spread * z_spread)).clip(-1, 1) + 1
        a.data[above] = tangent = 1 - factor * z_spread * correlation
        a.data[below[1:]] = -tangent[1:]
        a.data[own] = -factor * rate_spread * correlation
        product = a @ covariance
        product[v] -= h.real.sum(axis=1)
        out = np.empty(y.size)
        np.add(product, product.T, out=out[: n * n].reshape(n, n))
        turned = (a @ h.view(float)).view(complex)
        out[n * n :] = (turned - rates * h + drive).view(float).ravel()
        return out

    def solve(t):
        start = np.zeros(n * n + 2 * n * rates.size)
        found = solve_ivp(slopes, (0, t[-1]), start, "DOP853", t, rtol=rtol, atol=1e-5 * rtol)
        variances = found.y[: n * n : n + 1]
        return np.stack([np.zeros_like(variances), variances])

    return solve
