"""One result of each kind. Run this file to write the fixtures of a new format version."""

import warnings

import numpy as np
import scipy.stats

import twotime as tt
from common import GF, OU, T7, TESTS, paper, sea_noise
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


if __name__ == "__main__":
    folder = TESTS / f"data/format{FORMAT_VERSION}"
    folder.mkdir()
    for name, make in MAKERS.items():
        make().save(folder / f"{name}.npz")
    checkpointed(folder / "checkpoint.npz", 2**18)
