"""Write python/twotime/noise/gaussian_modes.py: sums of exponentials for exp(-u^2).

Run from the project's root with the package installed, then run ``ruff format``.
"""

from pathlib import Path

import numpy as np

from twotime.noise.fitting import Esprit, evaluate_modes

TARGET = Path("python/twotime/noise/gaussian_modes.py")
HEADER = '''"""Fits of exp(-u^2) = Re sum w exp(-rate u), from tools/make_gaussian_modes.py."""

# (largest error for u >= 0, weights, rates), coarsest first.
FITS: list[tuple[float, list[complex], list[complex]]] = '''


def best_fit(modes: int) -> tuple[float, list[complex], list[complex]]:
    """Return the most accurate fit with this many conjugate pairs over a few sampling ranges."""
    check = np.linspace(0.0, 30.0, 30_011)
    candidates = []
    for longest in np.arange(5.0, 12.0, 0.5):
        lags = np.linspace(0.0, longest, 401)
        weights, rates = Esprit(np.exp(-(lags**2)), lags[1]).fit(2 * modes)
        if len(rates) == modes:
            error = np.abs(evaluate_modes(weights, rates, check) - np.exp(-(check**2))).max()
            candidates.append((float(f"{1.05 * error:.1e}"), weights.tolist(), rates.tolist()))
    return min(candidates, key=lambda fit: fit[0])


if __name__ == "__main__":
    TARGET.write_text(HEADER + repr([best_fit(modes) for modes in range(3, 8)]) + "\n")
