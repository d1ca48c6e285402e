"""Drawing panels with Matplotlib. Monte Carlo values beside a solution are dashed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twotime.results.pictures import Curve, Panel, Surface
from twotime.support.extras import require

Style = dict[str, Any]

_BAND = 2  # standard errors on either side
_FAINT = {"color": "C0", "alpha": 0.4, "linewidth": 0.8}
_SIGNED = 0.05  # values below minus this share of the peak call for a colour map centred on zero


def _line(curve: Curve, ax: Any, style: Style) -> Any:
    defaults = {"label": curve.label, "marker": "x" if curve.x.size == 1 else ""}
    (line,) = ax.plot(curve.x, curve.y, **defaults | (_FAINT if curve.faint else {}) | style)
    if curve.stderr is not None:
        low, high = curve.y - _BAND * curve.stderr, curve.y + _BAND * curve.stderr
        ax.fill_between(curve.x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    return line


def _curve(curve: Curve, ax: Any, style: Style) -> None:
    color = _line(curve, ax, style).get_color()
    explained = "label" not in style  # a user's own label replaces the whole legend
    if curve.mark is not None:
        ax.axvline(curve.mark, color=color, linestyle=":", linewidth=0.8)
    if curve.sampled is not None:
        label = curve.sampled.label if explained else None
        own_color = "C1" if label and "color" not in style else color
        _line(curve.sampled, ax, {"color": own_color, "linestyle": "--", "label": label})
    if curve.limit is not None:
        ax.plot(
            1,
            curve.limit,
            "o",
            color=color,
            label="long-time limit" if explained else None,
            clip_on=False,
            zorder=3,
            transform=ax.get_yaxis_transform(),  # on the right edge, whatever the span
        )
        ax.update_datalim([(curve.x[-1], curve.limit)])


def _surface(surface: Surface, ax: Any, style: Style) -> None:
    values: Any = surface.values.T
    defaults: Style = {"rasterized": True}
    if surface.logarithmic:
        values = np.ma.masked_equal(values, 0)
        defaults["norm"] = "log"
    elif values.min() < -_SIGNED * values.max() and not style.keys() & {"vmin", "vmax", "norm"}:
        defaults |= {"cmap": "RdBu_r", "vmin": -abs(values).max(), "vmax": abs(values).max()}
    mesh = ax.pcolormesh(surface.x, surface.y, values, **defaults | style)
    ax.figure.colorbar(mesh, ax=ax, label=surface.label)
    if surface.square:
        ax.set_aspect("equal")


def _axes(ax: Any, panels: Sequence[Panel]) -> Any:
    count = len(panels)
    if ax is None:
        return require("matplotlib.pyplot", "plot", "plot").subplots(
            count,
            sharex=len({panel.x_label for panel in panels}) == 1,
            figsize=(6.4, 7.0 if count > 1 else 4.8),
            layout="constrained",
        )[1]
    flat = np.ravel(ax)
    if not all(hasattr(each, "plot") for each in flat):
        raise TypeError(f"ax must hold Matplotlib axes, got {ax!r}")
    if flat.size != count:
        raise ValueError(f"ax must hold {count} axes for this kind, got {flat.size}")
    return ax


def draw(panels: Sequence[Panel], ax: Any, style: Style) -> Any:
    """Draw each panel on its axes, or on a new figure's, and return them."""
    ax = _axes(ax, panels)
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    every = np.ravel(ax)
    for panel, axes in zip(panels, every, strict=True):
        if panel.surface is not None:
            _surface(panel.surface, axes, style)
        for curve in panel.curves:
            _curve(curve, axes, normalize_kwargs(style, Line2D))  # "lw" becomes "linewidth"
        if panel.curves:
            axes.grid(alpha=0.3)
        if panel.x_label == "$t$":
            axes.margins(x=0)
        is_above = axes is not every[-1] and axes.get_shared_x_axes().joined(axes, every[-1])
        axes.set(xlabel="" if is_above else panel.x_label, ylabel=panel.y_label)
    if every[0].get_legend_handles_labels()[0]:
        every[0].legend(fontsize="small")
    return ax
