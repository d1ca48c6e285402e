"""Moments of systems of several states, by methods that share no code with the package.

Each returns ``mean[time, state]``, ``cxx[t, s, state, state]`` and ``cxy[t, s, state]``.
"""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm

from common import error


def _trapezoid(closure, covariance, initial, span, steps, every):
    t, h = np.linspace(0, span, steps + 1, retstep=True)
    cyy, n, outputs = covariance(t[:, None], t[None, :]), len(initial[0]), steps // every + 1
    m, c = np.array(initial[0], float), np.diag(initial[1]).astype(float)
    g = np.zeros((n, steps + 1))  # Cxy(t, s) at the present t, for every s
    f, a, b = closure(0.0, m, c, g[:, 0], cyy[0, 0])
    means, cxx, cxy = [m], np.zeros((outputs, outputs, n, n)), [g]
    columns = c[None]  # Cxx(t, s) at the present t, for each earlier output s
    cxx[0, 0] = c

    def slope(a, b, c, cross):
        half = a @ c + np.outer(b, cross)
        return half + half.T

    for i in range(1, steps + 1):
        forward, start = np.eye(n) + h / 2 * a, slope(a, b, c, g[:, i - 1])
        known = forward @ g + h / 2 * np.outer(b, cyy[i - 1])
        m1, c1, cross, (f1, a1, b1) = m + h * f, c + h * start, g[:, i], (f, a, b)
        for _ in range(100):
            before = c1
            cross = known[:, i] + h / 2 * (a1 @ cross + b1 * cyy[i, i])
            f1, a1, b1 = closure(t[i], m1, c1, cross, cyy[i, i])
            m1, c1 = m + h / 2 * (f + f1), c + h / 2 * (start + slope(a1, b1, c1, cross))
            if abs(c1 - before).max() <= 1e-14 * abs(c1).max():
                break
        backward, past = np.linalg.inv(np.eye(n) - h / 2 * a1), np.array(cxy)
        driven = b[:, None] * past[:, None, :, i - 1] + b1[:, None] * past[:, None, :, i]
        columns = backward @ (forward @ columns + h / 2 * driven)
        g = backward @ (known + h / 2 * np.outer(b1, cyy[i]))
        m, c, f, a, b = m1, c1, f1, a1, b1
        if i % every == 0:
            columns, j = np.concatenate([columns, c[None]]), i // every
            cxx[j, : j + 1], cxx[: j + 1, j] = columns, columns.transpose(0, 2, 1)
            means.append(m)
            cxy.append(g)
    return np.array(means), cxx, np.array(cxy)[..., ::every].transpose(0, 2, 1)


def brute_force(closure, covariance, t, initial, steps=120):
    """The moment equations by the trapezoid rule and two rounds of Richardson extrapolation.

    ``closure(t, m, C, Cxy, Cyy)`` gives E f, A and B. `t` is even, from 0, and `initial` has the
    means and the variances.
    """
    runs = [
        _trapezoid(closure, covariance, initial, t[-1], n, n // (len(t) - 1))
        for n in (steps, 2 * steps, 4 * steps)
    ]
    mean, cxx, cxy = ((64 * c - 20 * b + a) / 45 for a, b, c in zip(*runs, strict=True))
    return SimpleNamespace(mean=mean, cxx=cxx, cxy=cxy)


def _graded_rule(end, cusp, points):
    """Nodes and weights on [0, end] that crowd at its ends and at the cusp, on a new last axis."""
    x, w = np.polynomial.legendre.leggauss(points)
    x, w = (x + 1) / 2, w / 2
    x, w = x**3 * (10 - 15 * x + 6 * x * x), 30 * w * (x * (1 - x)) ** 2
    cusp = np.minimum(cusp, end)[..., None]
    return (
        np.concatenate([cusp * x, cusp + (end - cusp) * x], axis=-1),
        np.concatenate([cusp * w, (end - cusp) * w], axis=-1),
    )


def convolution(a, b, covariance, t, points=48):
    """x' = A x + b y from rest, by Gauss rules. The covariance may have a cusp at equal times."""
    rates, vectors = np.linalg.eig(a)

    def impulse_response(lags):
        return ((np.exp(lags[..., None] * rates) * np.linalg.solve(vectors, b)) @ vectors.T).real

    def with_noise(time, s):
        u, w = _graded_rule(time, s, points)
        return np.einsum("su,sui->si", w * covariance(u, s[:, None]), impulse_response(time - u))

    def with_states(time, s):
        u, w = _graded_rule(s, time, points)
        return with_noise(time, u).T @ (w[:, None] * impulse_response(s - u))

    return SimpleNamespace(
        mean=np.zeros((len(t), len(b))),
        cxx=np.array([[with_states(time, s) for s in t] for time in t]),
        cxy=np.array([with_noise(time, t) for time in t]),
    )


def lyapunov(a, source, t, initial=None):
    """C' = A C + C A^T + source at even times from 0, by Van Loan's exponential and doubling."""
    n, halvings = len(a), 40
    block = expm(np.block([[-a, source], [0 * a, a.T]]) * t[1] / 2**halvings)
    gained = block[n:, n:].T @ block[:n, n:]
    for level in range(halvings, 0, -1):
        flow = expm(a * t[1] / 2**level)
        gained = gained + flow @ gained @ flow.T
    flow, found = expm(a * t[1]), [0 * a if initial is None else initial]
    for _ in t[1:]:
        found.append(flow @ found[-1] @ flow.T + gained)
    return np.array(found)


def with_filter(a, b, decay):
    """Return A and the source of x' = A x + b y with a last state y, an OU noise of variance 1."""
    n = len(a)
    joint, source = np.zeros((2, n + 1, n + 1))
    joint[:n, :n], joint[:n, n], joint[n, n], source[n, n] = a, b, -decay, 2 * decay
    return joint, source


def under_ou(a, b, decay, t):
    """The covariance of (x, y) from rest, of shape (times, n + 1, n + 1)."""
    joint, source = with_filter(a, b, decay)
    return lyapunov(joint, source, t, initial=source / (2 * decay))


def covariance_error(found, expected):
    """The largest error of covariance matrices, each entry against its two states' peak spreads."""
    expected = np.asarray(expected)
    variances = np.diagonal(expected, axis1=-2, axis2=-1).reshape(-1, expected.shape[-1])
    spreads = np.sqrt(variances.max(axis=0))
    return float(abs((found - expected) / np.outer(spreads, spreads)).max())


def two_time_error(solution, expected, **options):
    """The largest error of the states' means and of all their one-time and two-time covariances."""
    states, (input,) = solution.problem.system.states, solution.problem.system.inputs
    cxx = np.array([[solution.cov(a, b, **options) for b in states] for a in states])
    errors = [
        covariance_error(cxx.transpose(2, 3, 0, 1), expected.cxx),
        covariance_error(solution.covariance, np.einsum("ttij->tij", expected.cxx)),
    ]
    for i, state in enumerate(states):
        cxy, mean = expected.cxy[..., i], expected.mean[:, i]
        errors.append(error(solution.cov(state, input, **options), cxy))
        errors.append(abs(solution[state].cross_covariance - cxy.diagonal()).max() / abs(cxy).max())
        size = max(abs(mean).max(), np.sqrt(expected.cxx[..., i, i].max()))
        errors.append(abs(solution[state].mean - mean).max() / size)
    return max(errors)
