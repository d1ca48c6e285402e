"""Cxx and Cxy as low-rank products on either side of the diagonal, by NumPy's BLAS.

The factors hold exp(lambda t) and 1 / Phi(t, 0), which a short span allows and a long one does not.
"""

import numpy as np
from scipy.integrate import solve_ivp

from case import START, SYSTEM
from peers.mode_equations import COUNT, RATES, WEIGHTS, gain

_BLOCK = 128  # rows


def factors(t):
    """Return the (left, right) factors of Cxx for s <= t, Cxy for s <= t, and Cxy for s >= t."""
    b = gain(SYSTEM.kappa3)

    def slope(time, y):
        mean, variance, h, g = y[0], y[1], y[3 : 3 + COUNT], y[3 + COUNT :]
        a = SYSTEM.mu1 + 3 * SYSTEM.mu3 * (mean * mean + variance)
        one_time = (
            (a - 2 * SYSTEM.mu3 * mean**2) * mean,
            2 * (a * variance + b * (WEIGHTS @ h).real),
        )
        return [*one_time, a, *((a - RATES) * h + b), *(a * g + b * np.exp(-RATES * time))]

    initial = np.array([START.mean, START.variance] + [0] * (1 + 2 * COUNT), complex)
    y = solve_ivp(slope, (0, t[-1]), initial, "DOP853", t, rtol=1e-13, atol=1e-20).y
    variance, phi, h, g = y[1].real, np.exp(y[2].real), y[3 : 3 + COUNT], y[3 + COUNT :]
    grown = WEIGHTS[:, None] * np.exp(np.outer(RATES, t))

    def parts(z):
        return np.vstack([z.real, z.imag])

    def lower(diagonal, source):
        start = (diagonal - (source * g).real.sum(axis=0)) / phi
        return np.vstack([phi, parts(g)]).T.copy(), np.vstack([start, parts(source.conj())])

    upper = parts(grown * h).T.copy(), parts(np.exp(-np.outer(RATES, t)).conj())
    return lower(variance, grown * h), lower((WEIGHTS @ h).real, grown), upper


def _fill(lower, upper):
    size = len(lower[0])
    out = np.empty((size, size))
    for first in range(0, size, _BLOCK):
        rows, last = slice(first, first + _BLOCK), min(first + _BLOCK, size)
        np.matmul(lower[0][rows], lower[1][:, :last], out=out[rows, :last])
        np.matmul(upper[0][rows], upper[1][:, last:], out=out[rows, last:])
        above = ~np.tri(last - first, dtype=bool)
        np.copyto(out[rows, rows], upper[0][rows] @ upper[1][:, rows], where=above)
    return out


def matrices(cxx, cxy_lower, cxy_upper):
    return _fill(cxx, (cxx[1].T, cxx[0].T)), _fill(cxy_lower, cxy_upper)
