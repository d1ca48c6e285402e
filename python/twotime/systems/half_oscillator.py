"""The paper's first-order system, whose formulas the core has built in."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from typing_extensions import override

from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.frozen import FrozenMapping
from twotime.systems.base import MOST_DROPPED, ClosureForm, Doubt, PathForm, Visited
from twotime.systems.model import Model, model_of
from twotime.systems.written import WrittenSystem

_EQUATIONS = FrozenMapping({"x": "mu1*x + mu3*x**3 + kappa1*y + kappa3*y**3"})
_CLOSURE = ClosureForm(
    program=None,
    means=np.array([0, 1]),
    covariances=np.array([[0, 0], [1, 1]]),
    entries=np.array([[0, 0], [0, 1]]),
    builtin="half_oscillator",
)


@dataclasses.dataclass(frozen=True)
class HalfOscillator(WrittenSystem):
    """The system x' = mu1 x + mu3 x^3 + kappa1 y + kappa3 y^3, driven by the noise y.

    Parameters
    ----------
    mu1, mu3 : float
        The linear and the cubic restoring terms. Negative values restore.
    kappa1, kappa3 : float
        The linear and the cubic gain of the noise.
    """

    mu1: float
    mu3: float = 0.0
    kappa1: float = 1.0
    kappa3: float = 0.0

    states = ("x",)
    inputs = ("y",)

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            object.__setattr__(self, name, checks.number(name, value))

    @property
    @override
    def parameters(self) -> Mapping[str, float]:
        return {"mu1": self.mu1, "mu3": self.mu3, "kappa1": self.kappa1, "kappa3": self.kappa3}

    @property
    @override
    def equations(self) -> Mapping[str, str]:
        return _EQUATIONS

    @override
    def _model(self) -> Model:
        return model_of(tuple(_EQUATIONS.items()), self.inputs, tuple(self.parameters))

    @override
    def replace(self, /, **parameters: float) -> Self:
        return dataclasses.replace(self, **self._known(parameters))

    @override
    def describe(self) -> dict[str, Any]:
        return {"kind": "HalfOscillator", **self.parameters}

    @override
    def closure_form(self, varied: Sequence[str] = ()) -> ClosureForm:
        return _CLOSURE

    @override
    def path_form(self) -> PathForm:
        return super().path_form()._replace(builtin=_CLOSURE.builtin)

    @override
    def check_white(self, input: str, varied: Mapping[str, Floats] | None = None) -> None:
        gains = np.ravel((varied or {}).get("kappa3", self.kappa3))
        if gains.any():
            raise ValueError(
                "kappa3 must be 0 under white noise, whose variance is infinite so that y^3 has no "
                f"meaning, got {gains[gains != 0][0]:g}; use a coloured noise"
            )

    @override
    def least_decay(self, parameters: Floats) -> float:
        mu1, mu3 = parameters[:, :2].max(axis=0).tolist()
        return float(-mu1) if mu1 < 0 and mu3 <= 0 else 0.0

    @override
    def doubts(self, parameters: Floats, visited: Visited) -> list[Doubt]:
        mu1, mu3, kappa1, kappa3 = parameters.T
        found = []
        if np.count_nonzero(kappa3):
            share = _dropped_share(kappa1, kappa3, visited)
            found.append(
                Doubt(
                    share > MOST_DROPPED,
                    lambda case: (
                        f"it drops {share[case]:.0%} of the variance of the input "
                        f"kappa1 y + kappa3 y^3 (kappa3 = {kappa3[case]:g})"
                    ),
                )
            )
        found.append(
            Doubt(
                (np.maximum(mu1, mu3) > 0) | (mu1 + mu3 == 0),
                lambda case: (
                    f"the system is not monostable (mu1 = {mu1[case]:g}, mu3 = {mu3[case]:g}), "
                    "so the response may be far from Gaussian"
                ),
            )
        )
        return [doubt for doubt in found if np.count_nonzero(doubt.cases)]


def _dropped_share(kappa1: Floats, kappa3: Floats, visited: Visited) -> Floats:
    """Return the share of the variance of kappa1 y + kappa3 y^3 that the closure leaves out.

    It keeps B^2 v and drops 18 kappa3^2 m^2 v^2 + 6 kappa3^2 v^3, for y of mean m and variance v.
    Under a noise that varies, these are taken at their peaks.
    """
    # Of shape (times, cases or 1), since NumPy is slow along a short last axis.
    square, variance = visited.input_mean[..., 0].T ** 2, visited.input_variance[..., 0].T
    if not np.count_nonzero((square != square[0]) | (variance != variance[0])):
        square, variance = square[:1], variance[:1]
    kept = (kappa1 + 3 * kappa3 * (square + variance)) ** 2 * variance
    dropped = kappa3**2 * (6 * variance**2 * (3 * square + variance))
    share: Floats = dropped.max(axis=0) / np.maximum((kept + dropped).max(axis=0), 1e-300)
    return share
