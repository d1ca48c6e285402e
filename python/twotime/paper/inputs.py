"""Figs. 1 to 3: the noises and the potential."""

import numpy as np

from twotime.paper.setting import KINDS, Drawn, label, new_figure

_NAMES = {"OU": "Ornstein-Uhlenbeck", "Gf": "Gaussian filter"}


def noises(number: int, kind: str) -> Drawn:
    """Draw covariances and spectra."""
    title = f"Fig. {number}. {_NAMES[kind]} ({kind}) noises of unit variance"
    figure, (left, right) = new_figure(title, 1, 2, (10, 4))
    lags, omegas = np.linspace(-5, 5, 601), np.linspace(-7, 7, 601)
    for time, omega0 in ((0.5, 0.0), (1.0, 0.0), (1.0, 3.0)):
        noise = KINDS[kind](correlation_time=time, omega0=omega0)
        left.plot(lags, noise.covariance(lags))
        right.plot(
            omegas, noise.spectrum(omegas), label=label(correlation_time=time, omega0=omega0)
        )
    left.set(xlabel="lag  $t - s$", ylabel="covariance  $C_{yy}$")
    right.set(xlabel=r"$\omega$ (rad/s)", ylabel="spectral density  $S_{yy}$")
    left.grid(alpha=0.3)
    right.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3)
    return figure, []


def potentials() -> Drawn:
    """Draw the four shapes of the potential."""
    title = r"Fig. 3. The potential $U(x) = -\mu_1 x^2 / 2 - \mu_3 x^4 / 4$"
    figure, axes = new_figure(title, 2, 2, (8, 6.5))
    shapes = {
        "a. monostable": (-1, -1),
        "b. bistable": (1, -1),
        "c. locally stable": (-1, 1),
        "d. globally unstable": (1, 1),
    }
    x = np.linspace(-1.7, 1.7, 301)
    for ax, (name, (mu1, mu3)) in zip(axes.flat, shapes.items(), strict=True):
        ax.plot(x, -mu1 * x**2 / 2 - mu3 * x**4 / 4)
        ax.set(title=f"{name}:  {label(mu1=mu1, mu3=mu3)}", xlabel="$x$", ylabel="$U(x)$")
        ax.grid(alpha=0.3)
    return figure, []
