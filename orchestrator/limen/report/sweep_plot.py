"""The figure of a sweep: beta over one parameter, or its contours over two."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from limen.probability.types import Array

_COMPONENT = "beta of "
_MOST_CURVES, _MOST_PANELS = 8, 3
_TARGET = "#c0392b"


def sweep_figure(details: Mapping[str, Any], target_beta: float | None = None) -> Figure | None:
    """From a result's `details`. None unless they hold a sweep of one or two parameters with some beta."""
    rows = list(details.get("sweep", {}).values())
    if "sweep_x" not in details or not np.isfinite(_column(rows, "beta")).any():
        return None
    known = [key for key in rows[0] if key.startswith(_COMPONENT) and np.isfinite(_column(rows, key)).any()]
    components = sorted(known, key=lambda key: np.nanmean(_column(rows, key)))
    if "sweep_y" not in details:
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        _curves(figure.add_subplot(), rows, details["sweep_x"], components[:_MOST_CURVES], target_beta)
        return figure
    return _surfaces(rows, details["sweep_x"], details["sweep_y"], components[:_MOST_PANELS], target_beta)


def _column(rows: Sequence[Mapping[str, Any]], key: str) -> Array:
    values = np.array([row.get(key) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _text(name: str) -> str:
    return name.removeprefix(_COMPONENT).replace("$", r"\$")


def _curves(axes: Axes, rows: list[Any], across: str, components: list[str], target: float | None) -> None:
    rows = sorted(rows, key=lambda row: row[across])
    x = _column(rows, across)
    if "beta_interval" in rows[0]:
        lower, upper = np.array([row["beta_interval"] or (None, None) for row in rows], dtype=float).T
        axes.fill_between(x, lower, upper, color="0.8", linewidth=0, label="95% interval")
    axes.plot(x, _column(rows, "beta"), "o-", color="black", markersize=4, label="system" if components else "beta")
    for key in components:
        axes.plot(x, _column(rows, key), "--", linewidth=1.3, label=f" {_text(key)}")
    if target is not None:
        axes.axhline(target, color=_TARGET, linewidth=1, label=f"target {target:g}")
    axes.set(xlabel=_text(across), ylabel="reliability index β")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)


def _surfaces(rows: list[Any], across: str, up: str, components: list[str], target: float | None) -> Figure:
    """A panel for the system and for its weakest limit states, on one colour scale."""
    (x, column), (y, row) = (np.unique(_column(rows, key), return_inverse=True) for key in (across, up))
    keys = ["beta", *components]
    grids = np.full((len(keys), max(len(y), 2), max(len(x), 2)), np.nan)
    grids[:, row, column] = [_column(rows, key) for key in keys]
    figure = Figure(figsize=(3.2 + 2.8 * len(keys), 4.2), layout="constrained")
    panels = figure.subplots(1, len(keys), sharex=True, sharey=True, squeeze=False)[0]
    levels = np.arange(np.floor(max(np.nanmin(grids), -2)), 0.01 + np.ceil(min(np.nanmax(grids), 8)), 0.5)
    for axes, key, grid in zip(panels, keys, grids, strict=True):
        if len(x) < 2 or len(y) < 2:
            continue
        filled = axes.contourf(x, y, grid, levels if len(levels) > 3 else 10, cmap="YlGnBu", extend="both")
        axes.clabel(axes.contour(x, y, grid, filled.levels[::2], colors="0.35", linewidths=0.6), fontsize=8, fmt="%g")
        if target is not None and np.nanmin(grid) < target < np.nanmax(grid):
            axes.contour(x, y, grid, [target], colors=_TARGET, linewidths=2, linestyles="solid")
        if (lost := np.isnan(grid[row, column])).any():
            axes.plot(x[column[lost]], y[row[lost]], "x", color="0.4", clip_on=False)
        axes.set(xlabel=_text(across), title=_text(key) if key != "beta" else "system" if components else "")
        if axes is panels[-1]:
            figure.colorbar(filled, ax=list(panels), label="reliability index β")
    panels[0].set_ylabel(_text(up))
    legend = [] if target is None else [Line2D([], [], color=_TARGET, linewidth=2, label=f"target {target:g}")]
    if np.isnan(grids[:, row, column]).any():
        legend.append(Line2D([], [], color="0.4", marker="x", linestyle="", label="no beta"))
    if legend:
        figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False)
    return figure
