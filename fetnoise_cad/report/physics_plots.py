"""Plots of a sweep of the physical HEMT."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fetnoise_cad.devices.physical.outputs import OUTPUTS, label
from fetnoise_cad.devices.physical.sweep import Sweep, grid
from fetnoise_cad.report.figures import COLOURS, new_figure

MAX_CURVES = 200
_LEGEND_ENTRIES = 12
_DASHES = ("-", "--", ":", "-.")


def abscissa(sweep: Sweep) -> str:
    """The axis with the most points. The others tell the curves apart."""
    return max(reversed(sweep.swept), key=lambda name: len(sweep.axes[name]))


def curve_count(sweep: Sweep) -> int:
    return math.prod(map(len, sweep.axes.values())) // len(sweep.axes[abscissa(sweep)])


def sweep_figure(sweep: Sweep, names: Sequence[str], title: str) -> Figure:
    """One panel for each output."""
    along = abscissa(sweep)
    order = np.argsort(sweep.axes[along])
    x = sweep.axes[along][order] / OUTPUTS[along].scale
    legends = [
        ", ".join(
            f"{name} = {value / OUTPUTS[name].scale:.4g} {OUTPUTS[name].unit}"
            for name, value in point.items()
        )
        for point in grid({name: sweep.axes[name] for name in sweep.swept if name != along})
    ]
    styles = _styles([len(sweep.axes[name]) for name in sweep.swept if name != along])
    columns = 2 if len(names) == 4 else min(len(names), 3)
    figure, axes = new_figure(math.ceil(len(names) / columns), columns, title)
    logarithmic = x[0] > 0 and len(x) > 2 and np.allclose(x[1:] / x[:-1], x[1] / x[0])
    for ax, name in zip(axes, names, strict=False):
        curves = np.moveaxis(sweep.shown(name), list(sweep.axes).index(along), -1)
        for y, (dashes, colour) in zip(curves.reshape(-1, len(x)), styles, strict=True):
            ax.plot(x, y[order], dashes, color=colour, marker="." if len(x) <= 25 else "")
        ax.set(xlabel=label(along), ylabel=label(name), xscale="log" if logarithmic else "linear")
        ax.set_title(OUTPUTS[name].meaning, fontsize="medium")
    for ax in axes[len(names) :]:
        ax.set_visible(False)
    if len(legends) > 1:
        step = math.ceil(len(legends) / _LEGEND_ENTRIES)
        lines = list(axes[0].lines)[::step]
        figure.legend(lines, legends[::step], loc="outside right center", fontsize="small")
        figure.set_figwidth(figure.get_figwidth() + 0.6 + 0.07 * max(map(len, legends)))
    return figure


def _styles(sizes: Sequence[int]) -> list[tuple[str, Any]]:
    """For each curve. A short outer axis takes the dashes, so that a colour keeps one meaning."""
    dashes = _DASHES[: sizes[0] if len(sizes) > 1 and sizes[0] <= len(_DASHES) else 1]
    count = math.prod(sizes) // len(dashes)
    many = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))
    return list(itertools.product(dashes, COLOURS[:count] if count <= len(COLOURS) else many))
