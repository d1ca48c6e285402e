"""Linear responses from rest by brute-force quadrature over frequency, and the standard densities.

Nothing here shares code with the package. Densities are one-sided and in rad/s.
"""

import numpy as np
from scipy.integrate import quad

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def jonswap(hs, tp, gamma=3.3):
    def shape(x):
        x = np.maximum(x, 0.05)
        r = np.exp(-((x - 1) ** 2) / (2 * np.where(x < 1, 0.07, 0.09) ** 2))
        return x**-5.0 * np.exp(-1.25 / x**4) * gamma**r

    bands = (0, 1), (1, 2), (2, np.inf)
    area = sum(quad(shape, *band, epsabs=0, epsrel=1e-13)[0] for band in bands)
    peak = 2 * np.pi / tp
    return lambda w: hs**2 / 16 / (area * peak) * shape(w / peak)


def kaimal(sigma, length, speed):
    time = length / speed
    return lambda w: 2 * sigma**2 * time / np.pi / (1 + 3 * w * time / np.pi) ** (5 / 3)


def von_karman(sigma, length, speed):
    time = length / speed
    c = (4 * _von_karman_area()) ** 2
    return lambda w: 2 * sigma**2 * time / np.pi / (1 + c * (w * time / 2 / np.pi) ** 2) ** (5 / 6)


def _von_karman_area():
    """The integral of (1 + x^2)^(-5/6) over x > 0, with x = sinh(u)."""
    return quad(lambda u: np.cosh(u) ** (-2 / 3), 0, 70, epsabs=0, epsrel=1e-13)[0]


def kanai_tajimi(s0, omega, zeta, omega_f=None, zeta_f=None):
    def density(w):
        damped = 4 * zeta**2 * omega**2 * w**2
        value = 2 * s0 * (omega**4 + damped) / ((omega**2 - w**2) ** 2 + damped)
        if omega_f is None:
            return value
        return value * w**4 / ((omega_f**2 - w**2) ** 2 + 4 * zeta_f**2 * omega_f**2 * w**2)

    return density


def log_log(hertz, values):
    def density(w):
        logs = np.interp(np.log(w / 2 / np.pi), np.log(hertz), np.log(values), -np.inf, -np.inf)
        return np.exp(logs) / 2 / np.pi

    return density


def frequency_rule(density, *, width, top, features=()):
    """Nodes and masses: panels of this width up to `top`, then growing ones.

    Panels also shrink towards 0 and towards each feature.
    """
    closer = 2.0 ** -np.arange(0, 22, 0.5)
    edges = [np.arange(0, top, width), top * 1.05 ** np.arange(600), top * closer**2]
    edges += [feature * np.concatenate([1 - closer, [1], 1 + closer]) for feature in features]
    edges = np.unique(np.concatenate(edges))
    radii = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + radii * (1 + _NODES)).ravel()
    return nodes, density(nodes) * (radii * _WEIGHTS).ravel()


def response(poles, residues, t, w):
    """x(t) from rest under exp(i w t), for the impulse response sum residue exp(-pole u)."""
    t = np.asarray(t, float)[:, None]
    wave = np.exp(1j * w * t)
    return sum(
        residue * (wave - np.exp(-pole * t)) / (pole + 1j * w)
        for pole, residue in zip(poles, residues, strict=True)
    )


def oscillator(omega, zeta):
    """The poles of x'' + 2 zeta omega x' + omega^2 x = y, and the residues of x and of x'."""
    poles = omega * (zeta + np.array([1j, -1j]) * np.sqrt(1 - zeta**2))
    residues = np.array([1, -1]) / (poles[1] - poles[0])
    return poles, residues, -poles * residues


def linear_moments(rule, poles, residues, t):
    """Cxx and Cxy on a grid of times."""
    w, masses = rule
    x, y = response(poles, residues, t, w), np.exp(1j * np.outer(t, w))
    return ((x * masses) @ x.conj().T).real, ((x * masses) @ y.conj().T).real


def variance_from_modes(modes, poles, residues, t):
    """The same variance in closed form, for the covariance Re sum weight exp(-rate u)."""
    weights = np.concatenate([modes.weights, modes.weights.conj()]) / 2
    rates = np.concatenate([modes.rates, modes.rates.conj()])
    t, total = np.asarray(t, float)[:, None], 0
    for a, first in zip(poles, residues, strict=True):
        for b, second in zip(poles, residues, strict=True):
            # The integral of exp(-a u - b v - rate (u - v)) over 0 < v < u < t.
            both = np.exp(-(a + b) * t)
            late = (np.exp(-(a + rates) * t) - both) / (b - rates)
            early = -np.expm1(-(a + b) * t) / (a + b) if a + b else t
            total += 2 * first * second * ((early - late) / (a + rates)) @ weights
    return total.real
