"""Answers that share no code with the package."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp


def _trapezoid(system, covariance, mean_y, initial, span, steps, every):
    mu1, mu3, kappa1, kappa3 = system.mu1, system.mu3, system.kappa1, system.kappa3
    t, h = np.linspace(0, span, steps + 1, retstep=True)
    cyy, my = covariance(t[:, None], t[None, :]), mean_y(t) + 0 * t
    gain = kappa1 + 3 * kappa3 * (my**2 + cyy.diagonal())
    force = my * (kappa1 + kappa3 * (my**2 + 3 * cyy.diagonal()))
    states, exponent = np.zeros((steps + 1, 2)), np.zeros(steps + 1)
    weights = np.zeros((steps // every + 1, steps + 1))  # x(t) - mean = ... + weights @ y

    def rate(m, v):
        return mu1 + 3 * mu3 * (m * m + v)

    def slope(i, m, v, cross):
        drift = (mu1 + mu3 * (m * m + 3 * v)) * m + force[i]
        return np.array([drift, 2 * rate(m, v) * v + 2 * gain[i] * cross])

    states[0] = initial
    last, row = slope(0, *initial, 0.0), np.zeros(steps + 1)
    for i in range(1, steps + 1):
        row[i - 1] += h / 2 * gain[i - 1]
        past, state = row[:i] @ cyy[:i, i], states[i - 1] + h * last
        for _ in range(100):
            rise = h / 2 * (rate(*states[i - 1]) + rate(*state))
            now = slope(i, *state, np.exp(rise) * past + h / 2 * gain[i] * cyy[i, i])
            state, before = states[i - 1] + h / 2 * (last + now), state
            if abs(state - before).max() <= 1e-15 * abs(state).max():
                break
        states[i], last, exponent[i] = state, now, exponent[i - 1] + rise
        row *= np.exp(rise)
        row[i] = h / 2 * gain[i]
        if i % every == 0:
            weights[i // every] = row
    decay = np.exp(exponent[::every])
    cxx = initial[1] * np.outer(decay, decay) + weights @ cyy @ weights.T
    return np.vstack([states[::every].T, cxx, weights @ cyy[:, ::every]])


def brute_force(system, covariance, t, *, mean=lambda t: 0.0, initial=(2.0, 1.0), steps=360):
    """The moment equations by the trapezoid rule and two rounds of Richardson extrapolation.

    `t` is even, from 0. Kinks of the covariance must lie on the coarsest grid.
    """
    a, b, c = (
        _trapezoid(system, covariance, mean, initial, t[-1], n, n // (len(t) - 1))
        for n in (steps, 2 * steps, 4 * steps)
    )
    best = (64 * c - 20 * b + a) / 45
    cxx, cxy = np.split(best[2:], 2)
    return SimpleNamespace(
        mean=best[0],
        variance=best[1],
        cross_covariance=cxy.diagonal(),
        cxx=lambda: cxx,
        cxy=lambda: cxy,
    )


def ito(system, decay, t, *, omega0=0.0, mean=None, envelope=None, initial=(2.0, 1.0), cuts=()):
    """The paper's Eq. (32) for OU noise of unit variance, by SciPy. Restarts at the `cuts`."""
    mu1, mu3, kappa1, kappa3 = system.mu1, system.mu3, system.kappa1, system.kappa3
    mean, envelope = mean or (lambda t: 0.0), envelope or (lambda t: 1.0)

    def slope(time, state, lo, hi):
        m, v, re, im = state
        inside = min(max(time, np.nextafter(lo, hi)), np.nextafter(hi, lo))
        my, e = float(mean(inside)), float(envelope(inside))
        rate, drive = mu1 + 3 * mu3 * (m * m + v), e * (kappa1 + 3 * kappa3 * (my * my + e * e))
        return [
            (mu1 + mu3 * (m * m + 3 * v)) * m + my * (kappa1 + kappa3 * (my * my + 3 * e * e)),
            2 * (rate * v + drive * re),
            (rate - decay) * re + omega0 * im + drive,
            (rate - decay) * im - omega0 * re,
        ]

    t, state, found = np.asarray(t, float), [*initial, 0.0, 0.0], np.empty((4, len(t)))
    edges = np.unique([0.0, *cuts, t[-1]])
    for lo, hi in pairwise(edges):
        part = solve_ivp(
            slope,
            (lo, hi),
            state,
            "LSODA",
            dense_output=True,
            rtol=1e-12,
            atol=1e-16,
            args=(lo, hi),
        )
        if (inside := (t >= lo) & (t <= hi)).any():
            found[:, inside] = part.sol(t[inside])
        state = part.y[:, -1]
    cross = found[2] * [envelope(time) for time in t]
    return SimpleNamespace(mean=found[0], variance=found[1], cross_covariance=cross)


def table_covariance(hertz, density, lags):
    """The covariance of a one-sided table, by a dense Gauss rule."""
    x, w = np.polynomial.legendre.leggauss(24)
    widths = np.diff(hertz)[:, None]
    f = (hertz[:-1, None] + widths * (x + 1) / 2).ravel()
    masses = np.interp(f, hertz, density) * (widths * w / 2).ravel()
    return np.cos(2 * np.pi * np.outer(lags, f)) @ masses


def on_lag_grid(covariance):
    """Make C(t, s) on an even grid from a costly function of the lag."""

    def matrix(t, s):
        index = np.arange(t.size)
        return covariance(t.ravel())[abs(index[:, None] - index)]

    return matrix
