"""Damped modes for any spectrum, from a rational fit of the covariance's Laplace transform.

The mode Re w exp(-rate u) has the transform (w / (s + rate) + conj(w) / (s + conj(rate))) / 2, so
the poles of a fit are rates. SciPy's AAA finds them, a band of frequencies at a time. It cannot
weigh its samples, so weighted least squares then moves the poles and gives the weights, and adds
poles where the error is still too large. Rates have Re >= 0 and Im >= 0.
"""

import itertools
import math
import warnings

import numpy as np

from twotime import _core
from twotime.noise.base import History, power_above
from twotime.noise.fitting import Complexes
from twotime.noise.transform import POINTS, TABLE_ERROR, Line, Samples
from twotime.support import sets
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

# The line's real part, times the window. The error at lag u may grow as exp(damping u).
_E_FOLDS = 2.0
_MARGIN = 0.5  # the fit's share of rtol
_RINGING_MARGIN = 2  # a solver only estimates the frequency
_MOST_DAMPING = 1e20  # a line further left is always safe, and this one cannot overflow
_BAND = range(7, 22)  # panels for one call of AAA, whose cost grows as the fourth power
_OVERLAP = 2  # panels that it also sees on each side
_FITTED = np.s_[:, ::2]  # of the samples
_ATTEMPTS = 32  # most fits take under 10
_OVERFIT = 2  # a panel is halved if the fit misses its check by this factor more than its own data
_MOST_PROBES = 500  # pieces of the density at which a fit is checked

# Fast modes make the equations stiff, so rates are held under a limit that starts low and grows.
_FAINT = 3e4  # a density within this multiple of the allowed error needs no mode at its frequency
_HEADROOM = 1.5  # by which a mode may be faster than the highest frequency that needs one
_WITHIN_A_MODE = 30  # a miss that one more mode may cure, with the same limit
_PATIENCE = 4  # attempts in which the limit grows by _TIMID at least; after them by _BOLD
_TIMID, _BOLD = 1.2, 2.5
_LEAP = 10  # the most that it grows at once; a miss further below it is not its fault


def _bands(samples: Samples) -> list[tuple[int, int]]:
    """Cut the panels into runs, at wide ones, so that the poles of one corner stay together."""
    count = len(samples.s)
    widths = np.round(np.log(abs(samples.s[:, -1] / samples.s[:, 0])), 6)
    cuts = [0]
    while count - cuts[-1] > 2 * _BAND.start:
        first, end = cuts[-1] + _BAND.start, min(cuts[-1] + _BAND.stop, count - _BAND.start)
        cuts.append(first + int(widths[first:end].argmax()))
    return list(itertools.pairwise([*cuts, count]))


def _rates_by_aaa(samples: Samples) -> Complexes:
    """Return first rates, from the poles -(rate + damping)^2 of Re K in the squared frequency.

    That function is real, so AAA needs half the line, and its poles come in conjugate pairs.
    """
    from scipy.interpolate import AAA

    damping, found = samples.s[0, 0].real, []
    limits = np.concatenate([[0], samples.s[1:, POINTS // 2].imag, [np.inf]])
    for first, end in _bands(samples):
        near = samples.pick(np.s_[max(first - _OVERLAP, 0) : end + _OVERLAP + 1, ::2])
        unit = np.median(abs(near.s))
        squares = (near.s.imag / unit) ** 2
        level = near.values.real * (1 + squares)  # Re K falls as 1 / squares
        rtol = (near.allowed * (1 + squares)).min() / level.max()
        # Fewer terms than samples, or it would interpolate them. Reaching that limit is no fault.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            fit = AAA(
                squares, level, rtol=max(rtol, 1e-13), max_terms=level.size // 3, clean_up=False
            )
        poles = fit.poles()
        shifted = unit * np.sqrt(-poles[(poles.imag < 0) | (poles.imag == 0) & (poles.real < 0)])
        shifted = shifted[(abs(shifted) >= limits[first]) & (abs(shifted) < limits[end])]
        found.append(abs(shifted.real - damping) + 1j * abs(shifted.imag))
    rates = np.concatenate(found)
    return rates if rates.size else np.ones(1, complex)


def _basis(s: Complexes, rates: Complexes) -> Complexes:
    """Return the transform of each mode with weight 1, then of each complex one with weight i."""
    shifted = s[:, None] + rates.real
    scale = 1 / ((shifted + 1j * rates.imag) * (shifted - 1j * rates.imag))
    return np.hstack([shifted * scale, (rates.imag * scale)[:, rates.imag > 0]])


class _LeastSquares:
    """The best weights for some rates, and better rates.

    For the latter, solve basis c = K (1 + basis d), which is linear in c and d. The fit
    basis c / (1 + basis d) has its poles at the zeros of the denominator (vector fitting).
    """

    def __init__(self, samples: Samples, rates: Complexes) -> None:
        basis, values = _basis(samples.s, rates), samples.values[:, None]
        columns = np.hstack([basis, -values * basis, values]) / samples.allowed[:, None]
        matrix = np.vstack([columns.real, columns.imag])
        self._rates, self._size = rates, int(basis.shape[1])
        self._norms = np.linalg.norm(matrix, axis=0)
        self._triangle = np.asarray(np.linalg.qr(matrix / self._norms, mode="r"))

    def _solve(self, block: int) -> Floats:
        from scipy.linalg import lstsq

        part = slice(block * self._size, (block + 1) * self._size)
        square, right = self._triangle[part, part], self._triangle[part, -1]
        scaled = lstsq(square, right, cond=1e-15, lapack_driver="gelsy", check_finite=False)[0]
        return np.asarray(scaled * self._norms[-1] / self._norms[part])

    def coefficients(self) -> Floats:
        """Return the factors of `_basis`."""
        return self._solve(0)

    def better_rates(self) -> Complexes:
        """Return the denominator's zeros, as eigenvalues of the real state matrix with feedback."""
        rates = self._rates
        pairs = np.flatnonzero(rates.imag)
        partners = rates.size + np.arange(pairs.size)
        matrix = np.diag(np.append(rates.real, rates.real[pairs]))
        matrix[pairs, partners], matrix[partners, pairs] = rates.imag[pairs], -rates.imag[pairs]
        matrix[: rates.size] += self._solve(1)
        zeros = np.linalg.eigvals(matrix)
        zeros = zeros[zeros.imag >= 0]
        return np.asarray(abs(zeros.real) + 1j * zeros.imag)


def _misses(samples: Samples, rates: Complexes, coefficients: Floats) -> Floats:
    """Return the fit's errors as multiples of those allowed, in the samples' shape."""
    fitted = (_basis(samples.s.ravel(), rates) @ coefficients).reshape(samples.s.shape)
    return np.asarray(abs(fitted - samples.values) / samples.allowed)


def _extra_rates(samples: Samples, misses: Floats) -> Complexes:
    """Return a new rate beside the worst panel of each band that is far from the tolerance."""
    worst = misses.max(axis=1)
    panels = [first + int(worst[first:end].argmax()) for first, end in _bands(samples)]
    s = samples.s[[panel for panel in panels if worst[panel] > max(1, worst.max() ** 0.5)]]
    return np.asarray(abs(s[:, -1] - s[:, 0]) + 1j * s[:, POINTS // 2].imag)


def _speed_limit(line: Line, samples: Samples) -> float:
    """Return the first limit on the size of the rates."""
    frequencies, edges = samples.s.imag, line.density.edges
    strong = line.density(frequencies) > _FAINT * samples.allowed
    return _HEADROOM * float(frequencies[strong & (frequencies <= edges[-1])].max(initial=1.0))


def _limited(rates: Complexes, limit: float) -> Complexes:
    """Let two complex modes and a real one at the limit stand for all that pass it."""
    rates = rates[np.argsort(abs(rates))]
    fast = rates[abs(rates) > limit]
    kept = np.append(fast[fast.imag > 0][:2], fast[fast.imag == 0][:1])
    return np.append(rates[abs(rates) <= limit], kept * (limit / abs(kept)))


def _raised(limit: float, *, worst: float, before: float, attempt: int) -> float:
    """Return the speed limit after a miss near it, given the worst miss and the one before."""
    needed = worst**0.25  # the error of a sea's tail falls as the fourth power of the limit
    if attempt >= _PATIENCE:
        return limit * min(max(needed, _BOLD), _LEAP)
    if worst < min(before / 2, _WITHIN_A_MODE):
        return limit
    return limit * min(max(needed, _TIMID), _LEAP)


def _probes(line: Line, rates: Complexes, *, highest: float) -> Floats:
    """Return where a spike could hide from the samples: at a pole, or a short piece of density."""
    edges = line.density.edges[line.density.edges < highest]
    shortest = np.argsort(np.diff(edges), kind="stable")[:_MOST_PROBES]
    return np.concatenate(
        [rates.imag, edges[shortest], (edges[shortest] + edges[shortest + 1]) / 2]
    )


def _fit_line(line: Line, edges: Floats) -> tuple[Complexes, Complexes, float] | None:
    """Return the weights, rates and relative error of a fit that passes its check.

    Every second sample is fitted, so the others are an independent check.
    """
    samples = line.on_panels(edges[:-1], edges[1:])
    real_axis = line.on_real_axis()
    limit, worst = _speed_limit(line, samples), math.inf
    rates = _limited(_rates_by_aaa(samples), limit)
    rates = _LeastSquares(samples.pick(_FITTED).joined(real_axis), rates).better_rates()
    for attempt in range(_ATTEMPTS):
        rates = _limited(rates, limit)
        squares = _LeastSquares(samples.pick(_FITTED).joined(real_axis), rates)
        coefficients = squares.coefficients()
        misses = _misses(samples, rates, coefficients)
        real_misses = _misses(real_axis, rates, coefficients)
        before, worst = worst, float(max(misses.max(), real_misses.max()))
        if worst > 1:
            fitted = misses[_FITTED].max(axis=1)
            sparse = np.flatnonzero(misses.max(axis=1) > np.maximum(_OVERFIT * fitted, 1))
            # A miss on the real axis comes from the tail, as does one on the line near the limit.
            place = abs(samples.s.flat[misses.argmax()]) if misses.max() == worst else math.inf
            if place > limit / _LEAP:
                limit = _raised(limit, worst=worst, before=before, attempt=attempt)
            rates = np.append(squares.better_rates(), _extra_rates(samples, misses))
        else:
            probes = _probes(line, rates, highest=samples.s[-1, -1].imag)
            spikes = _misses(line.at(probes), rates, coefficients)
            if worst <= 1 and spikes.max() <= 1:
                weights = coefficients[: rates.size].astype(complex)
                weights[rates.imag > 0] += 1j * coefficients[rates.size :]
                error = (line.tolerance + TABLE_ERROR) * max(worst, float(spikes.max()))
                return weights, rates, error
            sparse = np.searchsorted(edges[1:-1], np.arcsinh(probes[spikes > 1] / line.damping))
        if sparse.size:
            edges = sets.distinct(edges, (edges[sparse] + edges[sparse + 1]) / 2)
            samples = line.on_panels(edges[:-1], edges[1:])
    return None


def fit_damped(
    density: _core.Piecewise,
    *,
    variance: float,
    time_scale: float,
    window: float,
    rtol: float,
    ringing: float,
    most_panels: int,
) -> History | None:
    """Return modes for a one-sided density that hold up to the lag `window`, or None.

    There are none if the transform has more features than `most_panels` can show, or if the fit
    fails its check.
    """
    unit = power_above(time_scale)  # a power of two scales the edges exactly
    scaled = _core.Piecewise(density.edges * unit, density.coefficients / variance / unit)
    damping = min(_E_FOLDS * unit / window, _MOST_DAMPING)
    tolerance = _MARGIN * rtol
    line = Line(scaled, damping, tolerance, _RINGING_MARGIN * ringing * unit)
    if (edges := line.resolve(most_panels)) is None:
        return None
    import scipy.interpolate  # noqa: F401 (so that its BLAS is held too)

    with one_blas_thread():
        found = _fit_line(line, edges)
    if found is None:
        return None
    weights, rates, error = found
    return History(_core.Modes(variance * weights, rates / unit), error, window)
