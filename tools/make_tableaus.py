"""Write the Radau IIA and Gauss-Legendre tables of the C++ core, from 40-digit arithmetic.

Run from the project's root (needs mpmath), then run clang-format on the two headers.
"""

from pathlib import Path

import mpmath as mp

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
        ],
    )


if __name__ == "__main__":
    write_radau()
    write_gauss()
