"""One result of each kind. Run this file to write the fixtures of a new format version."""

import warnings

import numpy as np
import scipy.stats

import twotime as tt
from common import GF, OU, T7, TESTS, paper, sea_noise
from frames import hysteretic_frame
from twotime.results.archive import FORMAT_VERSION


def gaussian(u):
    return np.exp(-(u**2))


def algebraic(u):
    return 1 / (1 + u * u)


def failing_sweep():
    with warnings.catch_warnings(action="ignore"):
        return tt.sweep(paper(), T7, mu3=[-0.7, 0.5], noise=[OU, tt.from_covariance(gaussian)])


MAKERS = {
    "solution": lambda: tt.solve(paper(), T7, coarse_step=1.0, rtol=1e-6),
    "solution_modulated": lambda: tt.solve(
        paper(tt.Modulated(tt.from_covariance(gaussian), mean=0.1, envelope=np.cos), t0=-1),
        T7,
        rtol=1e-6,
    ),
    "solution_quadrature": lambda: tt.solve(
        paper(tt.from_covariance(algebraic)), 20 * T7, rtol=1e-6
    ),
    "solution_tiles": lambda: tt.solve(paper(tt.Nonstationary(np.minimum)), T7 / 3, rtol=1e-6),
    "solution_spectrum": lambda: tt.solve(paper(sea_noise()), 20 * T7, rtol=1e-6),
    "stationary": lambda: tt.stationary(paper(tt.Modulated(GF, mean=0.5))),
    "stationary_function": lambda: tt.stationary(paper(tt.from_covariance(algebraic))),
    "sampled": lambda: tt.monte_carlo(
        paper(initial=scipy.stats.gamma(2, scale=0.5)),
        T7,
        paths=500,
        seed=2**70,
        two_time=True,
        keep=3,
    ),
    "sweep": failing_sweep,
}


def checkpointed(path, paths):
    return tt.monte_carlo(paper(), T7, paths=paths, seed=4, keep=2, two_time=True, checkpoint=path)


SHIP = tt.Problem(
    tt.System(
        {"roll": "rate", "rate": "-c*rate - rate*abs(rate) - roll + wave + gust"},
        inputs=["wave", "gust"],
        parameters={"c": 0.3},
    ),
    {"wave": tt.Modulated(OU, mean=0.2), "gust": tt.WhiteNoise(intensity=0.1)},
    initial={"rate": tt.Normal(0.5, 0.1)},
)
SHAKING = tt.Modulated(tt.KanaiTajimi(s0=0.05, omega=15, zeta=0.6), envelope=np.sin)

# Of several states, which format 2 is the first to hold.
SYSTEM_MAKERS = {
    "system_solution": lambda: tt.solve(SHIP, T7, rtol=1e-6)["rate - roll"],
    "system_quadrature": lambda: tt.solve(
        tt.Problem(tt.Oscillator(1, 0.1, cubic=1), tt.Nonstationary(np.minimum)), T7 / 3, rtol=1e-6
    ),
    "system_structure": lambda: tt.solve(  # too large to keep every moment at every step
        tt.Problem(hysteretic_frame(4), SHAKING), T7 / 30, rtol=1e-6
    )["x4"],
    "system_stationary": lambda: tt.stationary(SHIP)["rate"],
    "system_sweep": lambda: tt.sweep(SHIP, T7, c=[0.1, 1], wave_noise=[OU, GF])["rate"],
    "system_sampled": lambda: tt.monte_carlo(
        SHIP, T7, paths=512, seed=1, two_time=True, keep=2, sampling="sobol"
    )["rate"],
    "system_extremes": lambda: tt.extremes(SHIP, T7, levels=[0.5, 1], paths=512, seed=1, keep=2),
}
CHECKPOINTED_PATHS = 2**18


def system_checkpointed(path, paths):
    return tt.monte_carlo(
        SHIP, T7 / 3, paths=paths, seed=4, keep=2, tolerance=1e-2, checkpoint=path
    )


if __name__ == "__main__":
    folder = TESTS / f"data/format{FORMAT_VERSION}"
    folder.mkdir()
    for name, make in (MAKERS | SYSTEM_MAKERS).items():
        make().save(folder / f"{name}.npz")
    system_checkpointed(folder / "checkpoint.npz", CHECKPOINTED_PATHS)
    for path in folder.iterdir():  # the histograms are mostly empty
        with np.load(path) as file:
            content = dict(file)
        np.savez_compressed(path, **content)
