"""Print the tables of docs/closure.md: the closure's error against Monte Carlo."""

import warnings

import numpy as np

import twotime as tt

PATHS = 2**18  # Sobol points, enough for errors in whole per cent
TIMES = 81  # evenly spaced, from the start to the end

NOISES = {
    "white": tt.WhiteNoise(intensity=0.4),
    "broad": tt.OrnsteinUhlenbeck(variance=0.3, decay=1),
    "narrow": tt.OrnsteinUhlenbeck(variance=0.3, decay=0.05, omega0=1.5),
    "sea": tt.Jonswap(hs=4, tp=9),
    "quake": tt.Modulated(
        tt.KanaiTajimi(s0=0.004, omega=15, zeta=0.6), envelope=lambda t: t * np.exp(1 - t / 3) / 3
    ),
}
OSCILLATORS = [  # name, v', noise, end; x' = v, and z is a Bouc-Wen element
    ("Linear", "-0.2*v - x + y", "broad", 40),
    ("Mild hardening", "-0.2*v - x - 0.1*x^3 + y", "white", 40),
    ("Strong hardening", "-0.2*v - x - 5*x^3 + y", "white", 40),
    ("Hardening", "-0.2*v - x - 0.5*x^3 + y", "broad", 40),
    ("Hardening near resonance", "-0.2*v - x - 0.5*x^3 + y", "narrow", 40),
    ("Ship roll", "-0.04*v - 0.3*v*abs(v) - 0.36*x - 0.2*x^3 + 0.02*y", "sea", 90),
    ("Drag in a current", "-0.05*v - x + 0.2*(1 + y - v)*abs(1 + y - v)", "broad", 40),
    ("Smoothed dry friction", "-0.05*v - 0.2*tanh(v/0.05) - x + y", "broad", 40),
    ("One-sided stop", "-0.2*v - x - 10*max(x - 1, 0) + y", "broad", 40),
    ("Pendulum", "-0.3*v - sin(x) + 0.3*y", "broad", 40),
    ("Hysteresis", "-0.5*v - 2.5*x - 22.5*z - y", "quake", 9),
    ("Random stiffness", "-0.3*v - (1 + 0.6*y)*x + y", "broad", 40),
    ("Two wells", "-0.2*v + x - x^3 + y", "broad", 40),
    ("Self-excited", "0.2*(1 - x^2)*v - x + 0.3*y", "broad", 40),
]
BOUC_WEN = "v - 25*abs(v)*z - 25*v*abs(z)"

HALF_OSCILLATORS = [  # mu1, mu3, kappa3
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


def measure(problem: tt.Problem, end: float) -> tuple[str, str]:
    """Return the variance's relative error at the end and at its worst, and whether solve warns."""
    t = np.linspace(0, end, TIMES)[1:]  # a start from rest has no variance to divide by
    with warnings.catch_warnings(record=True, action="always", category=tt.ClosureWarning) as seen:
        solution = tt.solve(problem, t)
    sampled = tt.monte_carlo(
        problem, t, paths=PATHS, sampling="sobol", seed=1, tolerance=1e-3, observe=["x"]
    )
    errors = solution.variance / sampled.variance - 1
    return f"{errors[-1]:+z.0%} ({errors[abs(errors).argmax()]:+z.0%})", "yes" if seen else "no"


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


print("| System | v' | Noise | End | Error | Warns |\n|---|---|---|---|---|---|")
for name, acceleration, noise, end in OSCILLATORS:
    equations = {"x": "v", "v": acceleration} | ({"z": BOUC_WEN} if "z" in acceleration else {})
    problem = tt.Problem(tt.System(equations), NOISES[noise])
    print_row(name, f"`{acceleration}`", noise, end, *measure(problem, end))

print("\n| `mu1` | `mu3` | `kappa3` | OU | Gf | Warns |\n|---|---|---|---|---|---|")
for mu1, mu3, kappa3 in HALF_OSCILLATORS:
    system, start = tt.HalfOscillator(mu1, mu3, 1, kappa3), tt.Normal(2, 1)
    (ou, _), (gf, warns) = (
        measure(tt.Problem(system, kind(correlation_time=1), initial=start), end=8)
        for kind in (tt.OrnsteinUhlenbeck, tt.GaussianFilter)
    )
    print_row(mu1, mu3, kappa3, ou, gf, warns)
