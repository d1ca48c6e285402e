"""How far a ship rolls in a sea that a buoy has measured.

    python examples/ship_roll.py [FILE [ROW]]

FILE holds wave spectra in the layout of NOAA's buoys, one in each row. The default is one
measurement by NOAA's National Data Buoy Center, whose last lines say where it comes from.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import twotime as tt

GRAVITY = 9.81  # m/s²
OMEGA = 2 * np.pi / 9.0  # rad/s, for a natural roll period of 9 s
DRAUGHT = 4.0  # m
LIMITS = [20, 23]  # degrees of roll

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("buoy_spectrum.txt")
row = int(sys.argv[2]) if len(sys.argv) > 2 else 1
sea = tt.read_spectrum(path, unit="hz", sided="one", row=row)
print(f"significant wave height: {4 * np.sqrt(sea.variance):.1f} m")

# A beam sea rolls the ship by its slope at half the draught. Per metre of elevation, a deep-water
# wave of wavenumber k has the slope k exp(-k depth).
omega = np.linspace(0.1, 3.1, 151)
wavenumber = omega**2 / GRAVITY
slope_per_metre = wavenumber * np.exp(-wavenumber * DRAUGHT / 2)
slope = tt.from_spectrum(
    slope_per_metre**2 * sea.spectrum(omega), frequencies=omega, unit="rad/s", sided="two"
)

# x is the roll in radians. Bilge keels give the quadratic damping, and upright sides stiffen the
# ship as it heels, until its deck edge goes under.
ship = tt.Oscillator(OMEGA, zeta=0.03, quadratic_damping=0.4, cubic=0.8 * OMEGA**2, gain=OMEGA**2)
problem = tt.Problem(ship, slope)

moments = tt.solve(problem, np.linspace(0, 120, 121))  # which is long enough to settle
sampled = tt.monte_carlo(problem, moments.t, accuracy=0.01, seed=1)
closed, truth = (np.degrees(np.sqrt(each.variance[-1])) for each in (moments, sampled))
print(f"standard deviation of the roll: {closed:.1f} degrees (sampled {truth:.1f})")

t = np.linspace(0, 1800, 61)  # half an hour
peaks = tt.extremes(problem, t, levels=np.radians(LIMITS), paths=4000, seed=1, tolerance=3e-3)
# Rice's formula counts the crossings of a Gaussian roll, which may be to port or to starboard.
rates = 2 * moments.crossing_rate(peaks.levels)[:, -1]
gaussian = 1 - np.exp(-np.outer(rates, t))
for limit, chance, estimate in zip(LIMITS, peaks.probability, gaussian, strict=True):
    print(
        f"chance of passing {limit} degrees in half an hour: {chance[-1]:.0%} "
        f"(by Rice's formula {estimate[-1]:.0%})"
    )

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.plot(omega / (2 * np.pi), 4 * np.pi * sea.spectrum(omega), label="sea")
left.axvline(OMEGA / (2 * np.pi), color="gray", linestyle=":", label="ship's resonance")
left.set(xlabel="frequency (Hz)", ylabel="wave spectrum (m²/Hz)", xlim=(0, 0.35))
left.legend()
for limit, chance, estimate in zip(LIMITS, peaks.probability, gaussian, strict=True):
    (line,) = right.plot(t / 60, estimate, label=f"{limit}°, Rice's formula")
    right.plot(t / 60, chance, "--", color=line.get_color(), label=f"{limit}°, sampled")
right.set(xlabel="time (min)", ylabel="chance of having rolled past")
right.legend(loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig("ship_roll.png")
