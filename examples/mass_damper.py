"""The tuning of a mass damper that makes a tower sway least in gusty wind."""

import matplotlib.pyplot as plt
import numpy as np

import twotime as tt

MASS = 8e6  # kg, that moves with the tower's first mode
OMEGA = 2 * np.pi * 0.25  # rad/s
MASS_RATIO = 0.02  # of the damper to the tower
SPEED = 25.0  # m/s, of the mean wind
DRAG_AREA = 2000.0  # m², the drag coefficient times the area that loads the mode
AIR_DENSITY = 1.25  # kg/m³

# x is the sway about the mean deflection, s the damper's stroke relative to the tower, and y the
# gust. The damper's frequency is `tuning` times the tower's, and its damping ratio is `damping`.
pull = "(2*damping*tuning*omega*w + (tuning*omega)**2*s)"  # on the tower, per unit damper mass
acceleration = f"(-2*zeta*omega*v - omega**2*x + mass_ratio*{pull} + gain*y)"
tower = tt.System(
    {"x": "v", "v": acceleration, "s": "w", "w": f"-{pull} - {acceleration}"},
    parameters={
        "omega": OMEGA,
        "zeta": 0.01,
        "gain": AIR_DENSITY * SPEED * DRAG_AREA / MASS,
        "mass_ratio": MASS_RATIO,
        "tuning": 1.0,
        "damping": 0.1,
    },
)
gusts = tt.VonKarman(sigma=3.5, length=150, speed=SPEED)

# The equations are linear, so the closure is exact. After 200 s every case has settled.
tunings, dampings = np.linspace(0.88, 1.08, 11), np.linspace(0.03, 0.15, 13)
swept = tt.sweep(tt.Problem(tower, gusts), [200], tuning=tunings, damping=dampings, rtol=1e-5)
sway = 1000 * np.sqrt(swept["x"].variance[:, :, -1])  # mm, of shape (tunings, dampings)
stroke = 1000 * np.sqrt(swept["s"].variance[:, :, -1])
best = np.unravel_index(sway.argmin(), sway.shape)
tuning, damping = tunings[best[0]], dampings[best[1]]

bare = tt.stationary(tt.Problem(tower.replace(mass_ratio=0), gusts))
tuned = tt.stationary(tt.Problem(tower.replace(tuning=tuning, damping=damping), gusts))
print(f"best of {sway.size} cases: tuning {tuning:.2f}, damping ratio {damping:.2f}")
print(f"standard deviation of the sway: {1000 * np.sqrt(bare.variance):.0f} mm without the damper")
print(f"and {sway[best]:.0f} mm with it, whose stroke has {stroke[best]:.0f} mm")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
shades = left.contourf(tunings, dampings, sway.T, levels=8, cmap="Blues")
figure.colorbar(shades, label="standard deviation of the sway (mm)")
left.plot(tuning, damping, "x", color="C3")
left.set(xlabel="damper's frequency over the tower's", ylabel="damper's damping ratio")
hertz = np.linspace(0.15, 0.35, 401)
for name, limit in (("without the damper", bare), ("with the best one", tuned)):
    right.semilogy(hertz, 4 * np.pi * limit.spectrum(2 * np.pi * hertz), label=name)
right.set(xlabel="frequency (Hz)", ylabel="spectrum of the sway (m²/Hz)")
right.legend(loc="lower left")
figure.get_layout_engine().set(wspace=0.08)
figure.savefig("mass_damper.png")
