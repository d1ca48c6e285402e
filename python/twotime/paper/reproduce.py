"""Every figure, Table 1 and the paper's numeric claims, into one folder."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import twotime as tt
from twotime.paper import equilibrium, inputs, two_time
from twotime.paper.setting import Claim, Drawn
from twotime.paper.transients import cycle_counts, transients


def _figures(runs: dict[float, tt.Sampled]) -> dict[int, Callable[[], Drawn]]:
    cubic_terms = (0.0, -0.1, -0.7)
    return {
        1: partial(inputs.noises, 1, "OU"),
        2: partial(inputs.noises, 2, "Gf"),
        3: inputs.potentials,
        6: partial(transients, 6, "mu3", cubic_terms, "none at 0, then very small", kappa3=0.0),
        7: partial(transients, 7, "mu3", cubic_terms, "larger; largest at 0"),
        8: partial(
            transients,
            8,
            "correlation_time",
            (0.5, 1, 2),
            "about 7% at the shortest, negligible at long ones",
        ),
        9: partial(transients, 9, "omega0", (0, 2, 4), "small"),
        10: partial(transients, 10, "kappa3", (0.4, 0, -0.4), "total failure at -0.4"),
        11: partial(equilibrium.densities, runs),
        12: equilibrium.variances,
        13: two_time.surfaces,
        14: two_time.slices,
    }


def _table_1(runs: dict[float, tt.Sampled]) -> str:
    rows = ["kappa3,r13,r31,paper_r13,paper_r31"]
    for kappa3, (r13, r31) in equilibrium.TABLE_1.items():
        rows.append(f"{kappa3},{runs[kappa3].r13[-1]:.3f},{runs[kappa3].r31[-1]:.3f},{r13},{r31}")
    return "\n".join(rows) + "\n"


def _markdown(claims: list[Claim]) -> str:
    rows = [("Claim", "The paper", "Here"), ("---",) * 3, *claims]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def reproduce(folder: Path) -> None:
    """Write fig01.png and so on, table1.csv and claims.md, and name each as it is done."""
    folder.mkdir(parents=True, exist_ok=True)
    runs, claims = equilibrium.sample_table_1(), cycle_counts()
    for number, draw in _figures(runs).items():
        # Fig. 10 is there to show the failure.
        with warnings.catch_warnings(action="ignore", category=tt.ClosureWarning):
            figure, found = draw()
        claims += found
        figure.savefig(path := folder / f"fig{number:02}.png", dpi=110)
        print(f"wrote {path}", flush=True)
    for name, text in (("table1.csv", _table_1(runs)), ("claims.md", _markdown(claims))):
        (folder / name).write_text(text, encoding="utf-8")
        print(f"wrote {folder / name}")
    print(f"\n{_table_1(runs)}", end="")
