"""A schematic of an amplifier's chain. Points are complex numbers, and the signal path is y = 0."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fetnoise_cad.amplifier.element import Element
from fetnoise_cad.amplifier.fet_stage import FetStage
from fetnoise_cad.amplifier.passives import Branch, Stub
from fetnoise_cad.network.arrays import Value
from fetnoise_cad.report.figures import COLOURS, plain, plot_complex

MOST_DRAWN = 120
_ROW_WIDTH, _ROW_HEIGHT = 25.0, 5.3
_INCHES_PER_UNIT = 0.42
_INK = "#1b1f24"

_TURNS = np.linspace(0, 4 * np.pi, 65)
# Each symbol is strokes that lead from 0 to 1.
_SYMBOLS: dict[str, list[Value]] = {
    "r": [np.r_[0, 0.14, np.linspace(0.2, 0.8, 6) + 0.13j * (-1) ** np.arange(6), 0.86, 1]],
    "l": [np.r_[0, np.linspace(0.1, 0.9, 65) + 0.17j * np.abs(np.sin(_TURNS)) ** 0.6, 1]],
    "c": [[0, 0.42], [0.42 - 0.24j, 0.42 + 0.24j], [0.58 - 0.24j, 0.58 + 0.24j], [0.58, 1]],
    "line": [[0, 0.1], [0.1 - 0.12j, 0.9 - 0.12j, 0.9 + 0.12j, 0.1 + 0.12j, 0.1 - 0.12j], [0.9, 1]],
    "box": [[0, 0.2], [0.2 - 0.2j, 0.8 - 0.2j, 0.8 + 0.2j, 0.2 + 0.2j, 0.2 - 0.2j], [0.8, 1]],
    "gain": [[0, 0.25], [0.25 - 0.28j, 0.75, 0.25 + 0.28j, 0.25 - 0.28j], [0.75, 1]],
    "ground": [
        [x - 1j * half, x + 1j * half] for x, half in ((0, 0.3), (0.12, 0.19), (0.24, 0.08))
    ],
}


def chain_figure(elements: Sequence[Element]) -> Figure:
    """In rows that read like lines of text. Only the first MOST_DRAWN elements are drawn."""
    figure = Figure()
    ax = figure.add_axes((0, 0, 1, 1))
    at, right = 0j, 0.0
    total = sum(map(_width, elements[:MOST_DRAWN]))
    row_width = total / np.ceil(total / _ROW_WIDTH)
    _port(ax, at, "in ", "right")
    for element in elements[:MOST_DRAWN]:
        width = _width(element)
        if at.real >= row_width - 1e-9:
            _port(ax, at, " ...", "left")
            at = 1j * (at.imag - _ROW_HEIGHT)
            _port(ax, at, "... ", "right")
        _draw(ax, element, at, width)
        at += width
        right = max(right, at.real)
    _port(ax, at, " out" if len(elements) <= MOST_DRAWN else " and more", "left")
    left, right, bottom, top = -0.9, right + 1.7, at.imag - 2.7, 2.8
    ax.set(xlim=(left, right), ylim=(bottom, top))
    ax.axis("off")
    figure.set_size_inches((right - left) * _INCHES_PER_UNIT, (top - bottom) * _INCHES_PER_UNIT)
    return figure


def _width(element: Element) -> float:
    if isinstance(element, FetStage):
        return 3.4
    if isinstance(element, Branch) and element.kind == "series" and not element.parallel:
        return max(2.0, 0.85 * len(_parts(element)) + 0.2)
    return 2.8 if element.kind == "touchstone" else 2.0


def _parts(element: Element, prefix: str = "") -> list[str]:
    return [letter for letter in "rlc" if prefix + letter in element.values]


def _draw(ax: Axes, element: Element, start: complex, width: float) -> None:
    middle, end = start + width / 2, start + width
    label_at = middle + 0.45j
    if isinstance(element, FetStage):
        _fet(ax, element, start, end)
        label_at = middle + (1.05j if element.added_parts("feedback") else 0.45j)
    elif element.kind in ("shunt", "stub"):
        _strokes(ax, [[start, end]])
        plot_complex(ax, middle, "o", color=_INK, markersize=3)
        foot = middle - 2.1j
        if isinstance(element, Branch):
            _branch(ax, _parts(element), element.parallel, middle, foot)
        else:
            _symbol(ax, "line", middle, foot)
        if not isinstance(element, Stub) or element.shorted:
            _symbol(ax, "ground", foot, foot - 1j)
    elif isinstance(element, Branch):
        _branch(ax, _parts(element), element.parallel, start, end)
        label_at += 0.3j * element.parallel
    else:
        shape = "line" if element.kind == "line" else "gain" if element.is_active else "box"
        _symbol(ax, shape, middle - 1, middle + 1)
        _strokes(ax, [[start, middle - 1], [middle + 1, end]])
        label_at += 0.15j
    _label(ax, element, label_at, width)


def _label(ax: Axes, element: Element, at: complex, width: float) -> None:
    # File names are mostly capitals, which are wide.
    letters = int(width * (5.5 if element.kind == "touchstone" else 7))
    phrases = element.describe()
    if isinstance(element, FetStage):
        phrases = [element.model.name, ", ".join(element.bias())]
    if "temperature" in element.table:
        phrases.append(f"at {element.values['temperature']:g} K")
    elif isinstance(element, FetStage) and element.stays_at is not None:
        phrases.append(f"at {element.stays_at:g} K")
    if isinstance(element, FetStage):
        phrases.append(", ".join(element.added_parts("feedback")))
    lines = [line for phrase in phrases for line in textwrap.wrap(phrase, letters, max_lines=2)]
    name = textwrap.fill(element.name, letters, max_lines=2, placeholder="...")
    values = ax.text(at.real, at.imag, plain("\n".join(lines)), ha="center", va="bottom", size=7)
    ax.annotate(
        plain(name), (0.5, 1), xycoords=values, xytext=(0, 1), textcoords="offset points",
        ha="center", va="bottom", size=7, color=COLOURS[0], annotation_clip=False,
    )  # fmt: skip


def _fet(ax: Axes, fet: FetStage, start: complex, end: complex) -> None:
    gate = start + 1.1 - 0.45j
    channel = gate + 0.16
    source = channel + 0.45 - 0.3j
    drain = source + 0.6j
    lead_in = [start, start + 0.6, gate - 0.5, gate]
    lead_out = [drain - 0.45, drain, drain + 0.15j, end]
    bars = [[gate - 0.3j, gate + 0.3j], [channel - 0.42j, channel + 0.42j]]
    _strokes(ax, [lead_in, lead_out, [source - 0.45, source]])
    _strokes(ax, bars, COLOURS[1], 2.2)
    foot = source - 1.35j
    _branch(ax, _parts(fet, "source_"), False, source, foot)
    _symbol(ax, "ground", foot, foot - 1j)
    if fet.added_parts("feedback"):
        left, right = start + 0.3, end - 0.3
        _strokes(ax, [[left, left + 0.7j], [right, right + 0.7j]])
        _branch(ax, _parts(fet, "feedback_"), False, left + 0.7j, right + 0.7j)
    text = "\n".join(fet.added_parts("source"))
    ax.text(source.real + 0.32, source.imag - 0.67, text, va="center", size=7)


def _branch(ax: Axes, parts: list[str], parallel: bool, start: complex, end: complex) -> None:
    along = (end - start) / abs(end - start)
    count = 1 if parallel else len(parts)
    size = min(1.0, abs(end - start) / max(count, 1)) * along
    first = (start + end - count * size) / 2
    _strokes(ax, [[start, first], [first + count * size, end]])
    for place, letter in enumerate(parts):
        aside = 0.5j * along * (place - (len(parts) - 1) / 2) if parallel else 0
        begin = first if parallel else first + place * size
        _symbol(ax, letter, begin + aside, begin + aside + size)
        _strokes(ax, [[point, point + aside] for point in (begin, begin + size)])


def _symbol(ax: Axes, name: str, start: complex, end: complex) -> None:
    _strokes(ax, [start + np.asarray(stroke) * (end - start) for stroke in _SYMBOLS[name]])


def _strokes(ax: Axes, strokes: list[Value], colour: str = _INK, weight: float = 1.1) -> None:
    path = np.concatenate([np.r_[stroke, np.nan] for stroke in strokes])
    plot_complex(ax, path, color=colour, linewidth=weight, solid_capstyle="round")


def _port(ax: Axes, at: complex, text: str, side: str) -> None:
    plot_complex(ax, at, "o", color=_INK, markerfacecolor="white", markersize=4, zorder=3)
    ax.text(at.real, at.imag, f" {text} ", ha=side, va="center", size=8)
