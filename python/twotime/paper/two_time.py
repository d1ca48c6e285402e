"""Figs. 13 and 14: the two-time moments under Gf noise."""

import numpy as np
from matplotlib.lines import Line2D

import twotime as tt
from twotime.paper.setting import (
    DEFAULTS,
    PATHS,
    SEED,
    SPAN,
    Claim,
    Drawn,
    label,
    make_problem,
    new_figure,
)

_NAMES = {"cxy": "$C_{xy}(t,s)$", "cxx": "$C_{xx}(t,s)$"}
_CASE = f"under Gf noise,  {label(**DEFAULTS)}"


def _results(span: float) -> tuple[tt.Solution, tt.Sampled]:
    problem, t = make_problem("Gf"), np.linspace(0, span, round(20 * span) + 1)
    return tt.solve(problem, t), tt.monte_carlo(
        problem, t, paths=4 * PATHS, seed=SEED, two_time=True
    )


def surfaces() -> Drawn:
    """Draw both covariances over the square of times."""
    title = f"Fig. 13. Two-time moments {_CASE}"
    figure, axes = new_figure(
        title, 2, 2, (10, 9.5), subplot_kw={"projection": "3d", "computed_zorder": False}
    )
    solution, sampled = _results(SPAN)
    t, limit = solution.t, tt.stationary(solution.problem)
    for row, (name, symbol) in zip(axes, _NAMES.items(), strict=True):
        top = getattr(solution, name)().max()
        for ax, result, source in zip(
            row, (solution, sampled), ("moment equations", "Monte Carlo"), strict=True
        ):
            values = getattr(result, name)()
            ax.plot_surface(
                t[:, None],
                t[None, :],
                values,
                cmap="viridis",
                vmin=0,
                vmax=top,
                rcount=t.size,
                ccount=t.size,
                alpha=0.85,
            )
            (diagonal,) = ax.plot(t, t, values.diagonal(), "k--")
            ax.set(title=f"{symbol}, {source}", xlabel="$t$", ylabel="$s$", zlim=(0, top))
            ax.set(xticks=range(4), yticks=range(4))
            ax.view_init(32, -75)
        (settled,) = row[0].plot(
            np.full_like(t, SPAN), t, getattr(limit, name)(SPAN - t), "r", lw=2
        )
    legend = [diagonal, settled], ["$t = s$", f"long-time limit, along $t$ = {SPAN:g}"]
    figure.legend(*legend, loc="outside lower center", ncols=2)
    return figure, []


def slices() -> Drawn:
    """Draw both covariances against t, at three values of s."""
    figure, axes = new_figure(f"Fig. 14. Slices of the two-time moments {_CASE}", 1, 2, (11, 4.8))
    solution, sampled = _results(2 * SPAN)
    claims, at = [], [0.0, SPAN / 2, SPAN]
    for ax, name in zip(axes, _NAMES, strict=True):
        solution.plot(name, ax=ax, s=at, sampled=sampled)
        ours, truth = (getattr(each, name)(None, at).max(axis=0) for each in (solution, sampled))
        subject = f"Fig. 14: error of the peak of {name.capitalize()}, s = 0, 1.5, 3"
        claims.append(
            Claim(subject, "+3 to +10%", ", ".join(f"{e:+z.0%}" for e in ours / truth - 1))
        )
    styles = [Line2D([], [], color="k", ls=style) for style in ("-", "--")]
    figure.legend(styles, ["moment equations", "Monte Carlo"], loc="outside lower center", ncols=2)
    return figure, claims
