"""A burst of shaking: a filtered noise under an envelope that rises, holds and dies away."""

import numpy as np

import twotime as tt


def envelope(t: np.ndarray) -> np.ndarray:
    """Rise until t = 3, hold until t = 10, then decay."""
    return np.minimum(t / 3, 1) ** 2 * np.exp(-0.3 * np.maximum(t - 10, 0))


ground = tt.GaussianFilter(decay=4.0, omega0=5.0)
problem = tt.Problem(tt.HalfOscillator(mu1=-1.0, mu3=-2.0), tt.Modulated(ground, envelope=envelope))
t = np.linspace(0, 25, 251)

moments = tt.solve(problem, t)
print(f"the variance peaks at {moments.variance.max():.5f}")
print(tt.compare(moments, tt.monte_carlo(problem, t, paths=50_000, seed=1)))
