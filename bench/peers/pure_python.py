"""Section 6.1 of the paper in plain Python, for a zero-mean stationary noise.

A is read from dense output, as the paper's linear interpolation would need thousands of steps for
this accuracy. The state is (mean, variance, integral of A), so the propagator is a difference.
"""

from bisect import bisect_right
from math import exp, sqrt

from scipy.integrate import RK45

from case import NOISES, START, SYSTEM

_C, _A, _B, _E, _P = (getattr(RK45, name).tolist() for name in "CABEP")  # Dormand-Prince
_GAUSS = [(0.5 - sqrt(0.15), 5 / 18), (0.5, 4 / 9), (0.5 + sqrt(0.15), 5 / 18)]
_DECAY, _GAIN = NOISES["Gf"].decay, SYSTEM.kappa1 + 3 * SYSTEM.kappa3


def _dot(weights, slopes, i):
    return sum(weight * slope[i] for weight, slope in zip(weights, slopes, strict=False))


class _Step:
    """A polynomial for each component, and the quadrature nodes of the history over the step."""

    def __init__(self, start, length, polynomials):
        self.start, self.length, self.polynomials = start, length, polynomials
        self.nodes = self.nodes_until(start + length)

    def value(self, i, t):
        total, theta = 0.0, (t - self.start) / self.length
        for coefficient in self.polynomials[i]:
            total = total * theta + coefficient
        return total

    def nodes_until(self, t):
        times = [(self.start + (t - self.start) * x, (t - self.start) * w) for x, w in _GAUSS]
        return [(time, weight, self.value(2, time)) for time, weight in times]


def _step_at(steps, t):
    return max(bisect_right(steps, t, key=lambda step: step.start) - 1, 0)


def _cross_covariance(steps, t):
    """Eq. (26a)."""
    last = _step_at(steps, t)
    total, now = 0.0, steps[last].value(2, t)
    for nodes in [step.nodes for step in steps[:last]] + [steps[last].nodes_until(t)]:
        for time, weight, then in nodes:
            total += weight * exp(now - then - _DECAY * (t - time) ** 2)
    return _GAIN * total


def _cycle(history, t, end, y, h, tolerance):
    """Eqs. (34) over one coarse step. Returns the steps and the last state."""

    def slope(time, state):
        mean, variance, _ = state
        a = SYSTEM.mu1 + 3 * SYSTEM.mu3 * (mean * mean + variance)
        cross = _cross_covariance(history, time)
        return (a - 2 * SYSTEM.mu3 * mean * mean) * mean, 2 * (a * variance + _GAIN * cross), a

    steps, first = [], slope(t, y)
    while t < end:
        h, slopes = min(h, end - t), [first]
        for c, row in zip([*_C[1:], 1.0], [*_A[1:], _B], strict=True):
            state = [y[i] + h * _dot(row, slopes, i) for i in range(3)]
            slopes.append(slope(t + c * h, state))
        error = max(abs(h * _dot(_E, slopes, i)) for i in range(3)) / tolerance
        if error <= 1:
            columns = list(zip(*_P, strict=True))[::-1]
            dense = [[*(h * _dot(p, slopes, i) for p in columns), y[i]] for i in range(3)]
            steps.append(_Step(t, h, dense))
            t, y, first = t + h, state, slopes[-1]
        h *= min(5.0, max(0.2, 0.9 * (error + 1e-10) ** -0.2))
    return steps, y


def two_scale(times, tolerance, coarse_step=0.25):
    committed, t, y, h = [], 0.0, [START.mean, START.variance, 0.0], 0.01
    while t < times[-1]:
        end = min(t + coarse_step, times[-1])
        rise = (end - t) * (SYSTEM.mu1 + 3 * SYSTEM.mu3 * (y[0] ** 2 + y[1]))
        previous, change = [_Step(t, end - t, [[y[0]], [y[1]], [rise, y[2]]])], 1.0
        while change > tolerance:  # Eq. (35)
            steps, last = _cycle(committed + previous, t, end, y, h, tolerance)
            change = max(
                abs(step.value(i, time) - previous[_step_at(previous, time)].value(i, time))
                for step in steps
                for time in [step.start + step.length]
                for i in range(2)
            )
            previous = steps
        committed += previous
        t, y, h = end, last, max(step.length for step in previous)
    values = [[committed[_step_at(committed, t)].value(i, t) for t in times] for i in range(2)]
    return *values, [_cross_covariance(committed, t) for t in times]
