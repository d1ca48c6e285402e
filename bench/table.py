"""The rows of the table: which figure is divided by which, and the target for their ratio.

A benchmark file may add its own rows to RACES and GROWTH. Rows of GROWTH that have the same
title are shown as one, with the worst of their ratios.
"""

# (work, beside, our figure, the other figure, the least speed-up aimed at)
RACES = [
    ("`solve`, 301 times", "heyoka `propagate_grid`", "solve", "heyoka", 1),
    ("`solve`, 301 times", "SciPy DOP853", "solve", "scipy", 100),
    ("`solve`, 301 times", "section 6.1 in pure Python", "solve", "pure python", 1000),
    ('`method="two-scale"`', "section 6.1 in pure Python", "two-scale", "pure python", 1000),
    ("`sweep`, 10⁴ cases", "a loop of heyoka solves", "sweep", "heyoka loop", 5),
    ("`sweep`, 10⁴ cases", "heyoka's batch mode", "sweep", "heyoka batch", None),
    ("`cxx` and `cxy`, 4000 by 4000", "two `np.ones`", "two-time", "ones", 0.5),
    ("`cxx` and `cxy`, 4000 by 4000", "NumPy, low-rank products", "two-time", "low rank", None),
    ("`monte_carlo`, 10⁶ paths, Gf", "Numba with BLAS", "paths Gf 2", "numba Gf", None),
    ("`monte_carlo`, 10⁶ paths, OU", "Numba with BLAS", "paths OU 2", "numba OU", 3),
    ("`monte_carlo`, 10⁶ paths, Gf", "diffrax", "paths Gf 2", "diffrax Gf", None),
    ("`monte_carlo`, 10⁶ paths, OU", "diffrax", "paths OU 2", "diffrax OU", None),
    ("`monte_carlo`, 10⁶ paths, Gf", "`solve_ivp` for each path", "paths Gf 2", "solve_ivp", 1000),
    (
        "`monte_carlo`, `two_time=True`",
        "Numba with NumPy's product",
        "matrices",
        "numba matrices",
        2,
    ),
    ("`monte_carlo`, 2 threads, Gf", "1 thread", "paths Gf 2", "paths Gf 1", 1.8),
    ("`monte_carlo`, 2 threads, OU", "1 thread", "paths OU 2", "paths OU 1", 1.8),
]

# (what, its figure, the figure that it is divided by, the largest ratio aimed at)
GROWTH = [
    *(
        (
            "`solve`, half-oscillator: a tenfold horizon, up to 10⁵",
            f"{case} {n}",
            f"{case} {n - 1}",
            12,
        )
        for noise in ("OU", "Gf", "measured")
        for case in (f"{noise}, direct", f"{noise}, two-scale")
        for n in (4, 5)
    ),
    *(
        ("`solve`, half-oscillator, T = 10⁵: GB at the peak", f"GB {method}", None, 1)
        for method in ("direct", "two-scale")
    ),
    *(
        (
            "`monte_carlo`, half-oscillator: a tenfold horizon",
            f"horizon {noise} 1000",
            f"horizon {noise} 100",
            12,
        )
        for noise in ("Gf", "OU")
    ),
    ("`monte_carlo`, peak memory, 10⁷ over 10⁶ paths", "GB 10000000", "GB 1000000", 1.01),
    ("`cxx`, memory beyond the result, as a share of it", "extra memory", None, 0.1),
    ("`cxx` and `cxy`, T = 10⁴ over T = 3", "two-time long", "two-time", 1),
    *(
        ("One row or one entry of `cxx`: a tenfold horizon", f"{part} 5", f"{part} 4", 12)
        for part in ("row", "point")
    ),
    *(
        (
            "`solve`, a stiff half-oscillator over an ordinary one",
            f"{noise} {stiff}",
            f"{noise} ordinary",
            100,
        )
        for noise in ("OU", "Gf")
        for stiff in ("near-white noise", "fast system")
    ),
]


def _seconds(value):
    unit, size = next(each for each in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if value >= each[1])
    return f"{_rounded(value / size)} {unit}"


def _rounded(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def lines(figures):
    """Yield the tables as Markdown, with the rows that this run measured."""
    yield "| Work | Time | Beside | Its time | Speed-up | Target |\n|---|---|---|---|---|---|"
    for work, beside, ours, theirs, least in RACES:
        if {ours, theirs} <= figures.keys():
            ratio = figures[theirs] / figures[ours]
            target = "" if least is None else f"{least:g}{'' if ratio >= least else ', missed'}"
            times = _seconds(figures[ours]), _seconds(figures[theirs])
            yield f"| {work} | {times[0]} | {beside} | {times[1]} | {_rounded(ratio)} | {target} |"
    yield "\n| Growth | Measured | At most |\n|---|---|---|"
    worst = {}
    for what, name, base, most in GROWTH:
        if name in figures and (base is None or base in figures):
            ratio = figures[name] / figures.get(base, 1)
            worst[what, most] = max(ratio, worst.get((what, most), ratio))
    for (what, most), ratio in worst.items():
        yield f"| {what} | {_rounded(ratio)} | {most:g}{'' if ratio <= most else ', missed'} |"
