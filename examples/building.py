"""A yielding building in an earthquake: which storey drifts most, and how far it goes."""

import matplotlib.pyplot as plt
import numpy as np

import twotime as tt

FLOOR_MASS = 3e5  # kg
STIFFNESS = np.array([3.6e8, 3.4e8, 2.4e8, 2.2e8, 2.0e8])  # N/m, from the ground storey up
HEIGHT = 3.5  # m, of a storey
YIELD_DRIFT = 0.015  # m
HARDENING = 0.1  # the share of a storey's stiffness that is left once it yields
DAMPING_RATIO = 0.05  # of the first and third modes of vibration
LIMITS = [0.01, 0.015]  # of the drift, as shares of the height

# A storey's drift is the displacement of its ceiling less that of its floor.
count = STIFFNESS.size
storeys = range(1, count + 1)
drifts = ["x1", *(f"x{i} - x{i - 1}" for i in storeys[1:])]
to_drifts = np.eye(count) - np.eye(count, k=-1)
mass = FLOOR_MASS * np.eye(count)
elastic = to_drifts.T @ np.diag(STIFFNESS) @ to_drifts
first, third = np.sqrt(np.linalg.eigvalsh(elastic / FLOOR_MASS))[[0, 2]]
damping = 2 * DAMPING_RATIO * (first * third * mass + elastic) / (first + third)  # Rayleigh's

# In Bouc and Wen's model the rest of a storey's stiffness acts on z, which follows the drift until
# it nears the yield drift. A floor is held by the storey below it and pulled by the one above.
shears = [f"{(1 - HARDENING) * k:g}*z{i}" for i, k in enumerate(STIFFNESS, start=1)]
rates = [f"({drift.replace('x', 'v')})" for drift in drifts]
building = tt.Structure(
    mass,
    damping,
    HARDENING * elastic,
    load=-mass.sum(axis=1),
    forces=[" - ".join(shears[i : i + 2]) for i in range(count)],
    internal={
        f"z{i}": f"{rate} - (abs({rate})*z{i} + {rate}*abs(z{i})) / (2*yield_drift)"
        for i, rate in enumerate(rates, start=1)
    },
    parameters={"yield_drift": YIELD_DRIFT},
)


def envelope(t: np.ndarray) -> np.ndarray:
    """Rise for 2 s, hold until 10 s, then die away."""
    return np.minimum(t / 2, 1) ** 2 * np.exp(-0.3 * np.maximum(t - 10, 0))


# Firm ground's acceleration in m/s², with a standard deviation of 0.17 g in the strong phase.
ground = tt.KanaiTajimi(s0=0.03, omega=15, zeta=0.6, omega_f=1.5, zeta_f=0.6)
problem = tt.Problem(building, tt.Modulated(ground, envelope=envelope))
t = np.linspace(0, 20, 101)

moments = tt.solve(problem, t, rtol=1e-6)
sampled = tt.monte_carlo(problem, t, paths=8000, seed=1, observe=drifts, tolerance=3e-3)
closure_mm, sampled_mm = (
    1000 * np.sqrt([result[drift].variance for drift in drifts]) for result in (moments, sampled)
)
print(f"first period: {2 * np.pi / first:.2f} s")
print("largest standard deviation of the drift (mm)\nstorey  closure  sampled")
for storey, closed, truth in zip(storeys, closure_mm, sampled_mm, strict=True):
    print(f"{storey:6}{closed.max():9.1f}{truth.max():9.1f}")

worst = sampled_mm.max(axis=1).argmax()
any_storey = f"max({', '.join(f'abs({drift})' for drift in drifts)}) / {HEIGHT}"
peaks = tt.extremes(problem, t, of=any_storey, levels=LIMITS, paths=8000, seed=1, tolerance=3e-3)
for limit, chance in zip(LIMITS, peaks.probability[:, -1], strict=True):
    print(f"chance that some storey drifts by {limit:.1%} of its height: {chance:.0%}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for name, spread, style in (("closure", closure_mm, "-"), ("sampled", sampled_mm, "--")):
    left.plot(spread.max(axis=1), storeys, style, marker="o", label=name)
    right.plot(t, spread[worst], style)
left.set(xlabel="largest standard deviation of the drift (mm)", ylabel="storey", yticks=storeys)
left.legend()
right.set(xlabel="time (s)", ylabel=f"standard deviation, storey {worst + 1} (mm)")
figure.savefig("building.png")
