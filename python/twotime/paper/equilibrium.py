"""Figs. 11 and 12, and Table 1: the response once the start is forgotten."""

import numpy as np

import twotime as tt
from twotime.paper.setting import (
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
from twotime.support import sets

TABLE_1 = {0.4: (1.08, 1.10), 0.0: (0.96, 0.78), -0.4: (7.45, 15.85)}  # the paper's r13 and r31


def sample_table_1() -> dict[float, tt.Sampled]:
    """Return a run for each kappa3, with enough paths for fourth moments."""
    return {
        kappa3: tt.monte_carlo(
            make_problem("OU", kappa3=kappa3), [SPAN], paths=20 * PATHS, seed=SEED
        )
        for kappa3 in TABLE_1
    }


def densities(runs: dict[float, tt.Sampled]) -> Drawn:
    """Draw the joint density of each run."""
    title = (
        f"Fig. 11. The joint density of response and noise, under OU noise with  {label(mu3=-0.7)}"
    )
    figure, axes = new_figure(title, 1, 3, (14, 4.6), sharex=True, sharey=True)
    claims = []
    for ax, (kappa3, sampled) in zip(axes, runs.items(), strict=True):
        sampled.plot("density", ax=ax, vmin=1e-4, vmax=1)
        r13, r31 = sampled.r13[-1], sampled.r31[-1]
        ax.set(
            title=f"{label(kappa3=kappa3)}:  $r^{{13}}$ = {r13:.2f},  $r^{{31}}$ = {r31:.2f}",
            xlim=(-4, 4),
        )
        stated = "{:.2f}, {:.2f}".format(*TABLE_1[kappa3])
        claims.append(
            Claim(f"Table 1: r13 and r31, kappa3 = {kappa3:g}", stated, f"{r13:.2f}, {r31:.2f}")
        )
    return figure, claims


def variances() -> Drawn:
    """Draw the long-time variance against the correlation time."""
    title = f"Fig. 12. The long-time variance for  {label(kappa3=0.4, omega0=0)}"
    figure, ax = new_figure(title, 1, 1, (8, 5.5))
    times, sampled_times = 5 * np.linspace(0.03, 1, 50) ** 2, np.array([0.25, 0.5, 1, 2, 3, 4, 5])
    gaps, gains = [], []
    for color, mu3 in (("C0", -0.4), ("C1", -0.7)):
        curves = {}
        for kind, line, marker in zip(KINDS, ("-", "--"), "so", strict=True):
            problems = {
                time: make_problem(kind, mu3=mu3, correlation_time=time)
                for time in sets.distinct(times, sampled_times)
            }
            curves[kind] = curve = {time: tt.stationary(p).variance for time, p in problems.items()}
            sampled = [
                tt.monte_carlo(problems[time], [2 * SPAN], paths=PATHS, seed=SEED).variance[0]
                for time in sampled_times
            ]
            name = f"{kind},  {label(mu3=mu3)}"
            ax.plot(list(curve), list(curve.values()), line, color=color, label=name)
            ax.plot(sampled_times, sampled, marker, color=color, mfc="w", label="its Monte Carlo")
            gaps += [
                curve[time] / value - 1 for time, value in zip(sampled_times, sampled, strict=True)
            ]
        gains += [(curves["Gf"][time] / value - 1, time) for time, value in curves["OU"].items()]
    ax.set(
        xlabel=r"correlation time  $\tau$",
        ylabel="variance  $C_{xx}^{(\\infty)}(0)$",
        xlim=0,
        ylim=0,
    )
    ax.grid(alpha=0.3)
    ax.legend(ncols=2, loc="lower right")
    (least, _), (most, where) = min(gains), max(gains)
    return figure, [
        Claim(
            "Fig. 12: error of the variance", "1 to 7%", f"{min(gaps):+z.0%} to {max(gaps):+z.0%}"
        ),
        Claim(
            "Fig. 12: variance under Gf over that under OU",
            "always higher; 10% near correlation time 1",
            f"{least:+.1%} to {most:+.1%}, the most at {where:.1f}",
        ),
    ]
