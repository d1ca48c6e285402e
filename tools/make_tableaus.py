"""Write the Runge-Kutta and Gauss-Legendre tables of the C++ core, from 40-digit arithmetic.

Run from the project's root (needs mpmath), then run clang-format on the three headers.
"""

from pathlib import Path

import mpmath as mp
import numpy as np
from scipy.integrate import DOP853

mp.mp.dps = 40
BANNER = (
    "// Written by tools/make_tableaus.py.\n#pragma once\n\n"
    "{includes}namespace twotime::{name} {{\n"
)


def literal(value: object) -> str:
    """Return a C++ initialiser for a number or a nested list of numbers."""
    if isinstance(value, list):
        return "{" + ", ".join(literal(item) for item in value) + "}"
    if isinstance(value, mp.mpc):
        return literal([value.real, value.imag])
    return repr(float(mp.chop(value, 1e-30)))


def roots(polynomial: object, degree: int) -> list[mp.mpf]:
    """Return the ascending real roots of a polynomial given as a function."""
    return sorted(mp.re(root) for root in mp.polyroots(mp.taylor(polynomial, 0, degree)[::-1]))


def powers(nodes: list[mp.mpf], entry: object) -> mp.matrix:
    """Return the square matrix of entry(node, p) for p = 0, 1, ..."""
    return mp.matrix([[entry(node, p) for p in range(len(nodes))] for node in nodes])


def write(path: str, name: str, includes: str, tables: list[tuple[str, str, object]]) -> None:
    """Write (comment, declaration, value) triples as one header."""
    body = "".join(
        f"\n// {comment}\ninline constexpr {declaration} = {literal(value)};\n"
        for comment, declaration, value in tables
    )
    text = BANNER.format(includes=includes, name=name) + body
    Path(path).write_text(f"{text}\n}}  // namespace twotime::{name}\n")


def write_radau() -> None:
    """Write the five-stage Radau IIA method, diagonalised."""
    nodes = roots(lambda x: mp.legendre(5, 2 * x - 1) - mp.legendre(4, 2 * x - 1), 5)
    dense = powers(nodes, lambda c, p: c ** (p + 1)) ** -1
    inverse = powers(nodes, lambda c, p: (p + 1) * c**p) * dense
    values, vectors = mp.eig(inverse)
    kept = sorted((k for k in range(5) if mp.im(values[k]) > -1e-20), key=lambda k: values[k].imag)
    left = vectors**-1
    to_stages = [
        [mp.mpc(vectors[i, k]) * (2 if k != kept[0] else 1) for k in kept] for i in range(5)
    ]
    complex_table = "std::complex<double> "
    write(
        "cpp/integrator/radau_tableau.hpp",
        "radau_tableau",
        "#include <complex>\n\n",
        [
            ("Collocation nodes c.", "double nodes[5]", nodes),
            (
                "y(theta) = y0 + sum_p theta^(p+1) sum_i dense[p][i] Z_i, with Z_i = y(c_i) - y0.",
                "double dense[5][5]",
                dense.tolist(),
            ),
            (
                "Eigenvalues of the inverse Butcher matrix: the real one, then one of each pair.",
                complex_table + "eigenvalues[3]",
                [mp.mpc(values[k]) for k in kept],
            ),
            (
                "W_k = sum_i to_eigen[k][i] Z_i.",
                complex_table + "to_eigen[3][5]",
                [[mp.mpc(left[k, i]) for i in range(5)] for k in kept],
            ),
            ("Z_i = Re sum_k to_stages[i][k] W_k.", complex_table + "to_stages[5][3]", to_stages),
        ],
    )


def write_gauss() -> None:
    """Write the eight-point Gauss-Legendre rule with its indefinite integrals."""
    nodes = roots(lambda x: mp.legendre(8, x), 8)
    to_monomials = powers(nodes, lambda x, p: x**p) ** -1
    tail = powers(nodes, lambda x, p: (1 - x ** (p + 1)) / (p + 1)) * to_monomials
    weights = [2 * (1 - x**2) / (8 * mp.legendre(7, x)) ** 2 for x in nodes]
    write(
        "cpp/approximation/gauss_tableau.hpp",
        "gauss",
        "",
        [
            ("Nodes on [-1, 1].", "double nodes[8]", nodes),
            ("The integral over [-1, 1] is sum_i weights[i] f_i.", "double weights[8]", weights),
            (
                "The integral over [nodes[i], 1] is sum_j tail[j][i] f_j.",
                "double tail[8][8]",
                tail.T.tolist(),
            ),
            (
                "The polynomial through values f_i is sum_p x^p sum_i to_powers[p][i] f_i.",
                "double to_powers[8][8]",
                to_monomials.tolist(),
            ),
            (
                "The same in theta = (x + 1) / 2.",
                "double to_unit_powers[8][8]",
                (powers(nodes, lambda x, p: ((x + 1) / 2) ** p) ** -1).tolist(),
            ),
        ],
    )


def write_order_eight() -> None:
    """Write Dormand and Prince's method of order 8, with its dense output as powers of theta."""
    stages = np.zeros((16, 16))
    stages[:12, :12], stages[12, :12], stages[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    rise, first, last = stages[12], np.eye(16)[0], np.eye(16)[12]
    # The dense output is theta (F0 + (1 - theta) (F1 + theta (F2 + ...))), with each F linear in k.
    nested = [rise, first - rise, 2 * rise - first - last, *DOP853.D]
    dense, factor = np.zeros((8, 16)), np.polynomial.Polynomial([1.0])
    for depth, weights in enumerate(nested):
        factor *= np.polynomial.Polynomial([1, -1] if depth % 2 else [0, 1])
        dense[: factor.coef.size] += np.outer(factor.coef, weights)
    write(
        "cpp/integrator/order_eight_tableau.hpp",
        "order_eight_tableau",
        "",
        [
            (
                "Stage s is at t + nodes[s] h. Stage 12 is the end; later ones serve the output.",
                "double nodes[16]",
                [*DOP853.C.tolist(), 1.0, *DOP853.C_EXTRA.tolist()],
            ),
            (
                "Its state is y + h sum_j stages[s][j] k_j.",
                "double stages[16][16]",
                stages.tolist(),
            ),
            (
                "The errors of the embedded methods of orders 5 and 3, in the same form.",
                "double errors[2][16]",
                np.pad([DOP853.E5, DOP853.E3], ((0, 0), (0, 3))).tolist(),
            ),
            (
                "y(theta) = y + h sum_p theta^(p+1) sum_j dense[p][j] k_j.",
                "double dense[7][16]",
                np.where(abs(dense) < 1e-14, 0, dense)[1:].tolist(),
            ),
        ],
    )


if __name__ == "__main__":
    write_radau()
    write_gauss()
    write_order_eight()
