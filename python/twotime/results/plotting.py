"""Pictures of results. Solid lines are the closure, dashed ones Monte Carlo."""

import warnings
from typing import Any

import numpy as np

from twotime.closure.stationary import Stationary, stationary
from twotime.moments.solution import Solution
from twotime.moments.sweep import Sweep, name_case
from twotime.results.base import MOMENT_NAMES
from twotime.sampling.result import Sampled
from twotime.support import checks
from twotime.support.errors import ClosureWarning
from twotime.support.extras import require

_LABELS = {
    "mean": "mean  $m_x(t)$",
    "variance": "variance  $C_{xx}(t,t)$",
    "cross_covariance": "cross-covariance  $C_{xy}(t,t)$",
    "cxx": "$C_{xx}(t,s)$",
    "cxy": "$C_{xy}(t,s)$",
    "spectrum": r"$S_{xx}(\omega)$",
}
_TWO_TIME = ("cxx", "cxy")
_KINDS: dict[type, tuple[str, ...]] = {
    Solution: ("moments", *MOMENT_NAMES, *_TWO_TIME),
    Sampled: ("moments", *MOMENT_NAMES, *_TWO_TIME, "density"),
    Sweep: ("moments", *MOMENT_NAMES),
    Stationary: ("moments", *_TWO_TIME, "spectrum"),
}
_FEWEST_POINTS = 301  # along a curve from dense output
_MAP_POINTS = 400  # along a side
_LEGEND_ENTRIES = 10


def _band(sampled: Sampled, name: str, ax: Any, **style: Any) -> Any:
    """Draw a sampled moment with two standard errors on either side."""
    values, margin = getattr(sampled, name), 2 * getattr(sampled.stderr, name)
    (line,) = ax.plot(sampled.t, values, **{"marker": "x" if values.size == 1 else ""} | style)
    ax.fill_between(
        sampled.t, values - margin, values + margin, color=line.get_color(), alpha=0.25, lw=0
    )
    return line


def _start(solution: Solution) -> float:
    return float(solution.t[0]) if solution.t.size > 1 else solution.problem.t0


def _dense_times(solution: Solution) -> checks.Floats:
    return np.union1d(solution.t, np.linspace(_start(solution), solution.t[-1], _FEWEST_POINTS))


def _moment(
    result: Solution | Sampled,
    name: str,
    ax: Any,
    sampled: Sampled | None = None,
    limit: bool = False,
    **style: Any,
) -> None:
    own_legend = "label" not in style and (sampled is not None or limit)
    if own_legend:
        style["label"] = "moment equations" if isinstance(result, Solution) else "Monte Carlo"
    if isinstance(result, Sampled):
        line = _band(result, name, ax, **style)
    else:
        dense = result.at(_dense_times(result))
        (line,) = ax.plot(dense.t, getattr(dense, name), **style)
    if sampled is not None:
        label = r"Monte Carlo, $\pm$2 standard errors" if own_legend else None
        color = "C1" if own_legend and "color" not in style else line.get_color()
        _band(
            checks.instance("sampled", sampled, Sampled),
            name,
            ax,
            color=color,
            ls="--",
            label=label,
        )
    if checks.flag("limit", limit):
        with warnings.catch_warnings(action="ignore", category=ClosureWarning):  # as solve warned
            value = getattr(stationary(result.problem), name)
        label = "long-time limit" if own_legend else None
        # On the right edge, whatever the span.
        ax.plot(
            1,
            value,
            "o",
            color=line.get_color(),
            label=label,
            clip_on=False,
            zorder=3,
            transform=ax.get_yaxis_transform(),
        )
        ax.update_datalim([(result.t[-1], value)])
    ax.set_xlabel("$t$")
    ax.margins(x=0)


def _sweep(sweep: Sweep, name: str, ax: Any, against: str | None = None, **style: Any) -> None:
    values, axes, bottom = getattr(sweep, name), dict(sweep.axes), sweep.t
    if against is not None:
        at = list(axes).index(checks.choice("against", against, [a for a in axes if a != "noise"]))
        values, bottom = np.moveaxis(values[..., -1], at, -1), axes.pop(against)
    few = values[..., 0].size <= _LEGEND_ENTRIES
    for index in np.ndindex(values.shape[:-1]):
        default = (
            {"label": name_case(axes, index)} if few else {"color": "C0", "alpha": 0.4, "lw": 0.8}
        )
        ax.plot(bottom, values[index], **default | style)
    ax.set_xlabel(f"{against}, at $t$ = {sweep.t[-1]:g}" if against else "$t$")


def _slices(
    result: Solution | Sampled,
    name: str,
    ax: Any,
    s: Any,
    sampled: Sampled | None = None,
    **style: Any,
) -> None:
    t = _dense_times(result) if isinstance(result, Solution) else result.t
    for time in checks.vector("s", np.atleast_1d(s)):
        (line,) = ax.plot(t, getattr(result, name)(t, time), **{"label": f"$s$ = {time:g}"} | style)
        ax.axvline(time, color=line.get_color(), ls=":", lw=0.8)
        if sampled is not None:
            values = getattr(checks.instance("sampled", sampled, Sampled), name)(None, time)
            ax.plot(sampled.t, values, color=line.get_color(), ls="--")
    ax.set_xlabel("$t$")


def _map(result: Solution | Sampled, name: str, ax: Any, **style: Any) -> None:
    if isinstance(result, Solution):
        t = np.linspace(_start(result), result.t[-1], _MAP_POINTS)
    else:
        t = result.t[:: 1 + result.t.size // (2 * _MAP_POINTS)]
    values = getattr(result, name)(t)
    if values.min() < -0.05 * values.max() and not style.keys() & {"vmin", "vmax", "norm"}:
        style = {"cmap": "RdBu_r", "vmin": -abs(values).max(), "vmax": abs(values).max()} | style
    mesh = ax.pcolormesh(t, t, values.T, **{"rasterized": True} | style)
    ax.figure.colorbar(mesh, ax=ax, label=_LABELS[name])
    ax.set(xlabel="$t$", ylabel="$s$", aspect="equal")


def _density(sampled: Sampled, name: str, ax: Any, **style: Any) -> None:
    joint = sampled.joint_density
    seen = np.ma.masked_equal(joint.density.T, 0)
    mesh = ax.pcolormesh(joint.x, joint.y, seen, **{"norm": "log", "rasterized": True} | style)
    ax.figure.colorbar(mesh, ax=ax, label=f"joint density at $t$ = {joint.t:g}")
    ax.set(xlabel="response  $x$", ylabel="noise  $y$")


def _long_time(limit: Stationary, name: str, ax: Any, **style: Any) -> None:
    scale = min(1 / (limit.rate or 1), limit._drive.source.time_scale)
    probes = 2.0 ** np.arange(0, 12, 0.125)
    if name == "spectrum":
        probes = probes / scale / 2**8
        alive = probes[limit.spectrum(probes) >= 1e-3 * limit.spectrum(probes).max()]
        points = np.linspace(0, 1.3 * alive[-1], 1001)
    else:
        probes = scale * probes
        alive = probes[abs(limit.cxx(probes)) >= 0.02 * limit.variance]
        points = np.linspace(-1.3, 1.3, 1001) * alive.max(initial=4 * scale)
    ax.plot(points, getattr(limit, name)(points), **style)
    ax.set_xlabel(r"$\omega$ (rad/s)" if name == "spectrum" else "lag  $t - s$")


def _axes(ax: Any, count: int, share_x: bool) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot")
        size = (6.4, 7.0 if count > 1 else 4.8)
        return pyplot.subplots(count, sharex=share_x, figsize=size, layout="constrained")[1]
    flat = np.ravel(ax)
    if not all(hasattr(each, "plot") for each in flat):
        raise TypeError(f"ax must hold Matplotlib axes, got {ax!r}")
    if flat.size != count:
        raise ValueError(f"ax must hold {count} axes for this kind, got {flat.size}")
    return ax


def plot(result: Any, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
    """Draw a result. `Result.plot` describes the arguments."""
    kinds = _KINDS[type(result)]
    kind = checks.choice("kind", "moments" if kind is None else kind, kinds)
    names = kinds[1:4] if kind == "moments" else (kind,)
    draw: Any
    if isinstance(result, Stationary | Sweep):
        draw = _long_time if isinstance(result, Stationary) else _sweep
    elif kind in _TWO_TIME:
        draw = _slices if "s" in options else _map
    else:
        draw = _density if kind == "density" else _moment
    if draw is _map and "sampled" in options:
        raise ValueError("sampled needs slices, such as s=[1.5], got a map; or plot it by itself")
    ax = _axes(ax, len(names), share_x=draw is not _long_time)
    panels = np.ravel(ax)
    for name, panel in zip(names, panels, strict=True):
        draw(result, name, panel, **options)
        if draw not in (_map, _density):
            panel.set_ylabel(_LABELS[name])
            panel.grid(alpha=0.3)
        if panel is not panels[-1] and panel.get_shared_x_axes().joined(panel, panels[-1]):
            panel.set_xlabel("")
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(fontsize="small")
    return ax
