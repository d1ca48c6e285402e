"""One noise of each kind, and of each way to make one."""

import numpy as np

import twotime as tt
from common import GF, OU, sea_noise

_LAGS = np.linspace(0, 8, 81)
EVERY_NOISE = {
    "ou": tt.OrnsteinUhlenbeck(decay=0.5, omega0=3),
    "gf": GF,
    "white": tt.WhiteNoise(intensity=0.5),
    "jonswap": tt.Jonswap(hs=4, tp=4),
    "kanai-tajimi": tt.KanaiTajimi(s0=0.1, omega=5, zeta=0.6),
    "kaimal": tt.Kaimal(sigma=1, length=10, speed=10),
    "von karman": tt.VonKarman(sigma=1, length=10, speed=10),
    "covariance": tt.from_covariance(lambda u: 1 / (1 + u * u)),
    "covariance table": tt.from_covariance(np.exp(-_LAGS), lags=_LAGS),
    "spectrum": tt.from_spectrum(lambda w: 1 / (1 + w**4), unit="rad/s", sided="two"),
    "spectrum table": sea_noise(),
    "record": tt.from_record(1 + np.random.default_rng(0).normal(size=2000), dt=0.25),
    "modulated": tt.Modulated(OU, mean=np.sin, envelope=lambda t: np.sin(t / 2)),
    "modulated white": tt.Modulated(
        tt.WhiteNoise(intensity=0.5), mean=np.sin, envelope=lambda t: t < 2
    ),
    "nonstationary": tt.Nonstationary(np.minimum, mean=np.cos),
}
