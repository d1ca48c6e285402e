"""Print the table of docs/closure.md: the closure's error against a million paths."""

import warnings

import numpy as np

import twotime as tt

CASES = [  # mu1, mu3, kappa3
    (-1, 0, 0),
    (-1, -0.1, 0),
    (-1, -0.7, 0),
    (-1, -5, 0),
    (-1, 0, 0.4),
    (-1, -0.1, 0.4),
    (-1, -0.7, 0.4),
    (-1, -0.7, 1.5),
    (-1, -0.7, -0.1),
    (-1, -0.7, -0.2),
    (-1, 0, -0.4),
    (-1, -0.7, -0.4),
    (1, -1, 0),
    (3, -1, 0),
]


def variance_errors(problem: tt.Problem) -> str:
    """Return the relative error at the last time, and the largest on the way."""
    t = np.linspace(0, 8, 81)
    sampled = tt.monte_carlo(problem, t, paths=10**6, seed=1)
    errors = tt.solve(problem, t).variance / sampled.variance - 1
    return f"{errors[-1]:+z.0%} ({errors[abs(errors).argmax()]:+z.0%})"


print("| `mu1` | `mu3` | `kappa3` | OU | Gf | Warns |\n|---|---|---|---|---|---|")
for mu1, mu3, kappa3 in CASES:
    system, start = tt.HalfOscillator(mu1, mu3, 1, kappa3), tt.Normal(2, 1)
    with warnings.catch_warnings(record=True, action="always", category=tt.ClosureWarning) as seen:
        ou, gf = (
            variance_errors(tt.Problem(system, kind(correlation_time=1), initial=start))
            for kind in (tt.OrnsteinUhlenbeck, tt.GaussianFilter)
        )
    print(f"| {mu1} | {mu3} | {kappa3} | {ou} | {gf} | {'yes' if seen else 'no'} |")
