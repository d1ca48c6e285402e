"""A Monte Carlo run under each kind of noise. Release 0.1.0 ran this file to write the fixtures."""

import zipfile
from pathlib import Path

import numpy as np

import twotime as tt

FOLDER = Path(__file__).parent / "data/release1/checkpoints"
PATHS = 2**17

_OU = tt.OrnsteinUhlenbeck(decay=0.5, omega0=3)
_LAGS, _HERTZ = np.linspace(0, 8, 81), np.linspace(0.03, 0.5, 40)
WHITE_RECORD = 1 + np.random.RandomState(0).normal(size=2000)
NOISES = {
    "ou": _OU,
    "gf": tt.GaussianFilter(correlation_time=1.0),
    "covariance": tt.from_covariance(lambda u: 1 / (1 + u * u)),
    "covariance_table": tt.from_covariance(np.exp(-(_LAGS**2)), lags=_LAGS),
    "spectrum": tt.from_spectrum(lambda w: 1 / (1 + w**4), unit="rad/s", sided="two"),
    "spectrum_table": tt.from_spectrum(
        np.exp(-((10 * _HERTZ - 2) ** 2)), frequencies=_HERTZ, unit="hz", sided="one"
    ),
    "record": tt.from_record(np.convolve(WHITE_RECORD - 1, np.hanning(10)) / 2, dt=0.2),
    "white_record": tt.Modulated(tt.from_record(WHITE_RECORD, dt=0.25), envelope=np.cos),
    "modulated": tt.Modulated(_OU, mean=np.sin, envelope=lambda t: t < 2.345),
    "nonstationary": tt.Nonstationary(lambda t, s: t * s * np.exp(-((t - s) ** 2)) / 9),
}


def run(noise, **options):
    system = tt.HalfOscillator(-1.0, -0.7, 1.0, 0.4)
    problem = tt.Problem(system, noise, initial=tt.Normal(2.0, 1.0))
    return tt.monte_carlo(problem, np.linspace(0, 3, 7), seed=3, keep=2, **options)


def compress(path):
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, noise in NOISES.items():
        run(noise, paths=PATHS, checkpoint=FOLDER / f"{name}.npz")
        compress(FOLDER / f"{name}.npz")
