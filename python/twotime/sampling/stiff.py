"""Steps that take a stiff system's linear part exactly.

For f = L x + N(t, x), Krogstad's exponential Runge-Kutta method of order four is, with Z = h L, the
slopes k_i at the stages x_i, and D_i = N(x_i) - N(x_1) = k_i - k_1 - L (x_i - x_1):

    x_2 = x_1 + h/2 phi1(Z/2) k_1
    x_3 = x_2 + h phi2(Z/2) D_2
    x_4 = x_1 + h phi1(Z) k_1 + 2 h phi2(Z) D_3
    end = x_1 + h phi1(Z) k_1 + h (2 phi2 - 4 phi3)(Z) (D_2 + D_3) + h (4 phi3 - phi2)(Z) D_4

where phi_k(Z) is the sum of Z^j / (j + k)!. So each stage is x_1 plus matrices times the slopes: a
Runge-Kutta tableau with matrices as entries, which for L = 0 is the classical one.
"""

import numpy as np

from twotime.sampling.plan import Integers
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

# Each length of step needs its own tableau. Past these limits, the rarest take explicit substeps.
_MOST_TABLEAUS, _MOST_NUMBERS = 4096, 2**25
_SAME_LENGTH = 1e-8  # the relative difference of steps that share a tableau


def _tableau(linear_part: Floats, h: float) -> list[Floats]:
    """Return the rows of the four stages, of shapes (n, n) to (n, 4 n)."""
    from scipy.linalg import expm

    n, z = len(linear_part), h * linear_part
    # The first block row of this matrix's exponential is exp(Z), phi1, phi2 and phi3.
    chain = np.eye(4 * n, k=n)
    chain[:n, :n] = z
    root = expm(chain / 2)
    _, half1, half2, _ = np.hsplit(root[:n], 4)  # phi_k(Z / 2) / 2^k
    _, phi1, phi2, phi3 = np.hsplit(root[:n] @ root, 4)

    k1, k2, k3, k4 = np.vsplit(np.eye(4 * n), 4)  # each picks one slope from the four
    second = half1 @ k1
    d2 = k2 - k1 - z @ second
    third = second + 4 * half2 @ d2
    d3 = k3 - k1 - z @ third
    fourth = phi1 @ k1 + 2 * phi2 @ d3
    d4 = k4 - k1 - z @ fourth
    end = phi1 @ k1 + (2 * phi2 - 4 * phi3) @ (d2 + d3) + (4 * phi3 - phi2) @ d4
    return [h * row[:, : n * i] for i, row in enumerate((second, third, fourth, end), start=1)]


def make_tableaus(linear_part: Floats, scales: Floats, steps: Floats) -> tuple[Floats, Integers]:
    """Return the tableaus for steps of these lengths, and each step's place among them or -1."""
    classes = np.rint(np.log(steps / steps.max()) / _SAME_LENGTH)
    _, examples, kinds, counts = np.unique(
        classes, return_index=True, return_inverse=True, return_counts=True
    )
    room = min(_MOST_TABLEAUS, max(_MOST_NUMBERS // (10 * linear_part.size), 1))
    common = np.argsort(-counts, kind="stable")[:room]
    places = np.full(counts.size, -1)
    places[common] = np.arange(common.size)

    # In units of the scales, so that rounding treats all states alike.
    units = np.where(np.isfinite(scales), scales, 1.0)
    ratios = units[:, None] / units
    with one_blas_thread(), np.errstate(all="ignore"):  # the core rejects a step that overflows
        rows = [
            (row * np.tile(ratios, i)).ravel()
            for h in steps[examples[common]]
            for i, row in enumerate(_tableau(linear_part / ratios, h), start=1)
        ]
    return np.concatenate(rows), places[kinds]
