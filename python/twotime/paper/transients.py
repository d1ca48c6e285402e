"""Figs. 6 to 10: the one-time moments as one parameter varies."""

import numpy as np

import twotime as tt
from twotime.paper.setting import (
    DEFAULTS,
    KINDS,
    PATHS,
    SEED,
    SPAN,
    Claim,
    Drawn,
    label,
    make_problem,
    new_figure,
)

_ROWS = ("mean", "cross_covariance", "variance")


def transients(
    number: int, varied: str, values: tuple[float, ...], verdict: str, **fixed: float
) -> Drawn:
    """Draw three moments under both noises. `verdict` is the paper's word on the closure."""
    others = {name: value for name, value in (DEFAULTS | fixed).items() if name != varied}
    title = (
        f"Fig. {number}. One-time moments for  {label(**others)}\n"
        "Solid: moment equations.  Dashed: Monte Carlo.  Dots: long-time limits."
    )
    figure, axes = new_figure(title, 3, 2, (10, 9.5), sharex=True, sharey="row")
    t, errors = np.linspace(0, SPAN, 61), []
    for kind, column in zip(KINDS, axes.T, strict=True):
        column[0].set_title(f"{kind} noise")
        gaps = []
        for i, value in enumerate(values):
            problem = make_problem(kind, **fixed, **{varied: value})
            solution = tt.solve(problem, t)
            sampled = tt.monte_carlo(problem, t, paths=PATHS, seed=SEED)
            style = {"color": f"C{i}", "label": label(**{varied: value})}
            for name, ax in zip(_ROWS, column, strict=True):
                solution.plot(name, ax=ax, sampled=sampled, limit=True, **style)
            gaps.append(f"{solution.variance[-1] / sampled.variance[-1] - 1:+z.0%}")
        errors.append(f"{kind} {', '.join(gaps)}")
    for ax in axes.flat:
        ax.label_outer()
    for ax in axes[1:].flat:
        ax.get_legend().remove()
    subject = f"Fig. {number}: error of the variance at t = {SPAN:g}, {varied} = "
    return figure, [
        Claim(subject + ", ".join(f"{v:g}" for v in values), verdict, "; ".join(errors))
    ]


def cycle_counts() -> list[Claim]:
    """Count the two-scale method's cycles at the paper's tolerance."""
    claims = []
    for step, stated in ((1.0, "2 or 3"), (0.25, "not given")):
        counts = []
        for kind in KINDS:
            solution = tt.solve(make_problem(kind), [SPAN], coarse_step=step, cycle_tol=1e-6)
            counts.append(f"{kind} {solution.stats.cycles.min()} to {solution.stats.cycles.max()}")
        claims.append(Claim(f"Cycles to 1e-6, coarse step {step:g}", stated, "; ".join(counts)))
    return claims
