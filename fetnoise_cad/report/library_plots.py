"""A library's noise parameters against frequency and along each axis of its grid."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fetnoise_cad.export.library.grid import AXES, LibraryGrid
from fetnoise_cad.export.library.summary import Summary, noise_figures
from fetnoise_cad.network.arrays import RealArray, spread
from fetnoise_cad.report.figures import COLOURS, new_figure, png_bytes
from fetnoise_cad.units import format_quantity

Curve = tuple[str, RealArray, Mapping[str, RealArray]]


def library_plots(summary: Summary) -> Iterator[tuple[str, bytes]]:
    """What each plot runs against, and its PNG."""
    grid, name = summary.grid, summary.grid.model.name
    if len(grid.f) > 1:
        curves: list[Curve] = [
            (_label(grid, index), grid.f / 1e9, noise_figures(grid.evaluate(index)))
            for index in spread(len(grid), len(COLOURS)).tolist()
        ]
        title = name + _share(len(curves), len(grid), "points")
        yield "frequency", _plot(curves, "Frequency (GHz)", title, grid.z0, mark_least=False)
    points = np.arange(len(grid)).reshape(grid.shape)
    for number, axis in enumerate(AXES):
        if grid.shape[number] == 1:
            continue
        cuts = np.moveaxis(points, number, -1).reshape(-1, grid.shape[number])
        curves = [
            (
                _label(grid, cut[0], without=axis.key),
                summary.columns[axis.column][cut],
                {key: column[cut] for key, column in summary.columns.items()},
            )
            for cut in cuts[spread(len(cuts), len(COLOURS))]
        ]
        title = f"{name} at {format_quantity(summary.frequency, 'Hz')}"
        title += _share(len(curves), len(cuts), "curves")
        x_label = f"{axis.title.capitalize()} ({axis.unit.replace('um', 'µm')})"
        yield axis.key, _plot(curves, x_label, title, grid.z0, mark_least=number >= 2)


def _plot(curves: Sequence[Curve], x_label: str, title: str, z0: float, mark_least: bool) -> bytes:
    panels = {
        "nfmin_db": "NFmin (dB)",
        "rn_ohm": "Rn (Ω)",
        "t_z0_k": f"Noise temperature from {z0:g} Ω (K)",
        "g_opt_mag": "|Γopt|",
        "g_opt_deg": "Angle of Γopt (°)",
        "associated_gain_db": "Associated gain (dB)",
    }
    figure, axes = new_figure(2, 3, title)
    for ax, (key, y_label) in zip(axes, panels.items(), strict=True):
        for label, x, columns in curves:
            y = np.unwrap(columns[key], period=360) if key == "g_opt_deg" else columns[key]
            (drawn,) = ax.plot(x, y, ".-" if len(x) <= 30 else "-", label=label)
            if (
                mark_least
                and key in ("nfmin_db", "t_z0_k")
                and 0 < (k := np.argmin(y)) < len(y) - 1
            ):
                ax.plot(x[k], y[k], "o", color=drawn.get_color(), fillstyle="none", markersize=10)
        ax.set(xlabel=x_label, ylabel=y_label)
        if curves[0][1][-1] > 100 * curves[0][1][0] > 0:
            ax.set_xscale("log")
    for ax in axes[1:]:
        ax.sharex(axes[0])
    if curves[0][0]:
        handles, labels = axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return png_bytes(figure)


def _label(grid: LibraryGrid, index: int, without: str = "") -> str:
    settings = grid.settings(index)
    shown = [a.shown(settings[a.key]) for a in AXES[::-1] if a.key in settings and a.key != without]
    return ", ".join(shown).replace("um", "µm")


def _share(shown: int, count: int, what: str) -> str:
    return f" ({shown} of {count:,} {what})" if shown < count else ""
