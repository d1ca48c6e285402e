"""The power that a bistable harvester draws from vibration, where the closure fails.

A piezoelectric beam is buckled by two magnets, so that its tip can rest on either side.
"""

import matplotlib.pyplot as plt
import numpy as np

import twotime as tt

WELL = 0.005  # m, from the middle to either resting place
RESISTANCE = 1e5  # ohm
LEVELS = [
    0.5,
    0.75,
    1,
    1.25,
    1.5,
    2,
    2.5,
    3,
]  # m/s², standard deviations of the base's acceleration
SHOWN_LEVEL = 1.5

# x is the tip's displacement, u the voltage across the load, and y the base's acceleration.
harvester = tt.System(
    {
        "x": "v",
        "v": "-2*zeta*omega*v + omega**2/2*x*(1 - (x/well)**2) - coupling*u/mass - y",
        "u": "(coupling*v - u/resistance) / capacitance",
    },
    parameters={
        "omega": 2 * np.pi * 12,  # rad/s, of small motions in one well
        "zeta": 0.02,
        "well": WELL,
        "mass": 0.01,  # kg
        "coupling": 4e-4,  # N/V
        "resistance": RESISTANCE,
        "capacitance": 1e-7,  # F
    },
)
t = np.linspace(0, 4, 401)
last_second = t >= 3


def summary(result: tt.Solution | tt.Sampled) -> tuple[float, float]:
    """Return the tip's standard deviation in mm and the mean power in µW, in the last second."""
    tip, voltage = result["x"], result["u"]
    power = (voltage.variance + voltage.mean**2) / RESISTANCE
    return 1e3 * np.sqrt(tip.variance[last_second].mean()), 1e6 * power[last_second].mean()


closure, sampled, paths = {}, {}, {}
for level in LEVELS:
    # A broad band of vibration around 8 Hz.
    shaking = tt.GaussianFilter(variance=level**2, decay=400, omega0=2 * np.pi * 8)
    problem = tt.Problem(harvester, shaking, initial={"x": WELL})
    closure[level] = summary(tt.solve(problem, t, rtol=1e-6))  # which warns of the two wells
    run = tt.monte_carlo(problem, t, paths=2000, seed=1, keep=10, tolerance=0.01)
    sampled[level] = summary(run)
    paths[level] = run.x[run.x.mean(axis=1).argmin()]  # the one that is longest in the other well

print("shaking   tip's standard deviation (mm)         power (µW)")
print(" (m/s²)             closure     sampled   closure  sampled")
for level in LEVELS:
    (tip, power), (true_tip, true_power) = closure[level], sampled[level]
    print(f"{level:7.2f}{tip:20.2f}{true_tip:12.2f}{power:10.0f}{true_power:9.0f}")

figure, (left, *others) = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
left.plot(t, 1000 * paths[SHOWN_LEVEL], color="C1", linewidth=1)
left.set(xlabel="time (s)", ylabel=f"tip on one path at {SHOWN_LEVEL} m/s² (mm)")
for column, label in enumerate(["tip's standard deviation (mm)", "mean power (µW)"]):
    for name, found, style in (("closure", closure, ".-"), ("sampled", sampled, ".--")):
        others[column].plot(LEVELS, [found[level][column] for level in LEVELS], style, label=name)
    others[column].set(xlabel="shaking (m/s²)", ylabel=label)
others[-1].legend()
figure.savefig("harvester.png")
