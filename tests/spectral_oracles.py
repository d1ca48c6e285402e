"""Linear responses from rest by brute-force quadrature over frequency, and the standard densities.

Nothing here shares code with the package. Densities are one-sided and in rad/s.
"""

import numpy as np
from scipy.integrate import quad
from scipy.special import erfc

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


def frequency_rule(density, *, width, top, features=(), taper=False):
    """Nodes and masses: panels of this width up to `top`, then growing ones.

    Panels also shrink towards 0 and towards each feature. With `taper`, also return a factor that
    falls smoothly to zero at `top`, for integrands that oscillate too fast for the panels above.
    """
    closer = 2.0 ** -np.arange(0, 22, 0.5)
    edges = [np.arange(0, top, width), top * 1.05 ** np.arange(800), top * closer**2]
    edges += [feature * np.concatenate([1 - closer, [1], 1 + closer]) for feature in features]
    edges = np.unique(np.concatenate(edges))
    radii = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + radii * (1 + _NODES)).ravel()
    masses = density(nodes) * (radii * _WEIGHTS).ravel()
    return (nodes, masses, erfc(20 * nodes / top - 14) / 2) if taper else (nodes, masses)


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


def linear_moments(rule, rate, t):
    """Cxx and Cxy of x' = -rate x + y on a grid of times, from a rule with `taper`.

    The response to exp(i w t) is (exp(i w t) - exp(-rate t)) / (rate + i w), so each moment is a
    sum of Fourier integrals.
    """
    w, masses, taper = rule
    lags, where = np.unique(np.subtract.outer(t, t), return_inverse=True)
    gain = 1 / (rate + 1j * w)
    low = w < 1e-3 / t[-1] if rate == 0 else np.zeros(w.size, bool)  # there the terms cancel
    x = t[:, None] * np.exp(0.5j * np.outer(t, w[low])) * np.sinc(np.outer(t, w[low]) / 2 / np.pi)
    y = np.exp(1j * np.outer(t, w[low]))
    cxx, cxy = ((x * masses[low]) @ x.conj().T).real, ((x * masses[low]) @ y.conj().T).real

    weights = np.where(low, 0, masses) * np.array([abs(gain) ** 2, gain])
    waves = [weights @ (np.exp(1j * lag * w) * (taper if lag else 1)) for lag in lags]
    power, cross = np.array(waves).real[where.reshape(t.size, t.size)].transpose(2, 0, 1)
    decay = np.exp(-rate * t)  # t[0] is 0, so row and column 0 hold the lags -t and t
    power = (
        power
        - np.outer(decay, power[0])
        - np.outer(power[:, 0], decay)
        + power[0, 0] * np.outer(decay, decay)
    )
    return cxx + power, cxy + cross - np.outer(decay, cross[0])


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
