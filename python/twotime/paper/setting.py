"""The paper's case, and what its figures share. docs/paper.md says which values were chosen."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

import twotime as tt

SPAN = 3.0
PATHS = 100_000
SEED = 1
KINDS = {"OU": tt.OrnsteinUhlenbeck, "Gf": tt.GaussianFilter}
DEFAULTS = {"mu3": -0.7, "kappa3": 0.4, "correlation_time": 1.0, "omega0": 0.0}
_SYMBOLS = {
    "mu1": r"\mu_1",
    "mu3": r"\mu_3",
    "kappa3": r"\kappa_3",
    "correlation_time": r"\tau",
    "omega0": r"\omega_0",
}


class Claim(NamedTuple):
    """A figure that the paper states, beside ours."""

    subject: str
    paper: str
    ours: str


Drawn = tuple[Figure, list[Claim]]


def make_problem(kind: str, **changes: float) -> tt.Problem:
    """Return the paper's problem under this kind of noise, with some of `DEFAULTS` changed."""
    values = DEFAULTS | changes
    system = tt.HalfOscillator(-1.0, values.pop("mu3"), 1.0, values.pop("kappa3"))
    return tt.Problem(system, KINDS[kind](**values), initial=tt.Normal(2.0, 1.0))


def label(**values: float) -> str:
    """Return parameters in the paper's symbols."""
    return ",  ".join(f"${_SYMBOLS[name]} = {value:g}$" for name, value in values.items())


def new_figure(
    title: str, rows: int, columns: int, size: tuple[float, float], **options: Any
) -> Any:
    """Return a figure that needs no display, and its axes."""
    figure = Figure(size, layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, **options)
