"""One look for every plot, without pyplot's global state or a screen."""

import io
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def new_figure(rows: int = 1, columns: int = 1, title: str = "") -> tuple[Figure, list[Axes]]:
    """A grid of axes, listed row by row."""
    figure = Figure(figsize=(1.2 + 4.4 * columns, 0.6 + 3.2 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.set_prop_cycle(cycler(color=COLOURS))
        ax.grid(alpha=0.3)
    if title:
        figure.suptitle(plain(title))
    return figure, axes


def plain(text: str) -> str:
    """Users' text for a label, where a dollar sign would start mathematics."""
    return text.replace("$", r"\$")


def smith_chart(ax: Axes) -> None:
    """Draw a Smith chart's grid. Plot reflections on it as (real, imaginary)."""
    from skrf.plotting import smith

    smith(ax=ax, draw_labels=False)
    for patch in ax.patches:
        patch.set(linewidth=0.5, edgecolor="0.7")
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    ax.axis("off")


def plot_complex(ax: Axes, z: Any, *style: str, **options: Any) -> None:
    ax.plot(np.real(z), np.imag(z), *style, **options)


def png_bytes(figure: Figure) -> bytes:
    """The same bytes for the same figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return buffer.getvalue()


def svg_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "fetnoise"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
