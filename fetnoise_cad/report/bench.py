"""Plots of bench results, as PNG bytes."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from fetnoise_cad.extraction.bench.f50_batch import F50Point
from fetnoise_cad.extraction.bench.readings import NoiseFigures
from fetnoise_cad.extraction.bench.receiver import Receiver
from fetnoise_cad.extraction.bench.tuner import by_frequency
from fetnoise_cad.extraction.bench.uncertainty import Intervals, four_parameters
from fetnoise_cad.network.arrays import ComplexArray, RealArray
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.report.figures import COLOURS, new_figure, plot_complex, png_bytes, smith_chart

_LABELS = ("NFmin (dB)", "|Γopt|", "Angle of Γopt (°)", "Rn (Ω)")
_GHZ = "Frequency (GHz)"


def f50_plot(results: Mapping[str, F50Point]) -> bytes:
    """The readings, Td and the noise parameters by each method. The first has its intervals."""
    first = next(iter(results.values()))
    title = f"{first.device.name}: {first.device.point.describe()}"
    figure, (nf, td, *others) = new_figure(2, 3, title)
    readings, out = first.readings, first.outliers
    ghz, order = readings.f / 1e9, np.argsort(readings.f)
    nf.plot(ghz[~out], readings.nf_db[~out], ".", color="0.45", label="measured")
    if out.any():
        nf.plot(ghz[out], readings.nf_db[out], "kx", label="outliers")
    td.plot(ghz[~out], first.pointwise_td[~out], ".", color="0.45", label="each reading alone")
    for colour, (name, fit) in zip(COLOURS, results.items(), strict=False):
        nf.plot(ghz[order], (readings.nf_db - fit.residual_db)[order], color=colour, label=name)
        td.plot(ghz[order], fit.temperatures(readings.f[order])[1], color=colour)
        _parameters(others, fit.intervals.best, colour, fit.intervals if fit is first else None)
    for ax, label in ((nf, "Noise figure (dB)"), (td, "Td (K)")):
        ax.set(xlabel=_GHZ, ylabel=label)
        ax.legend()
    return png_bytes(figure)


def source_pull_plot(intervals: Intervals, readings: NoiseFigures) -> bytes:
    figure, (chart, nf, *others) = new_figure(2, 3, "Source pull")
    _reflections(chart, readings.f, readings.gamma, intervals.best)
    dots = nf.scatter(readings.f / 1e9, readings.nf_db, 8, np.abs(readings.gamma))
    figure.colorbar(dots, label="|Γ| of the source")
    nf.set(xlabel=_GHZ, ylabel="Noise figure (dB)")
    _parameters(others, intervals.best, COLOURS[0], intervals)
    return png_bytes(figure)


def receiver_plot(receiver: Receiver, f: RealArray, gamma: ComplexArray) -> bytes:
    figure, (chart, gain, *others) = new_figure(2, 3, "Receiver calibration")
    _reflections(chart, f, gamma, receiver.noise)
    gain.plot(receiver.noise.f / 1e9, receiver.gain_db, ".-")
    gain.set(xlabel=_GHZ, ylabel="Gain × bandwidth (dB·Hz)")
    _parameters(others, receiver.noise, COLOURS[0])
    return png_bytes(figure)


def _reflections(ax: Axes, f: RealArray, gamma: ComplexArray, noise: NoiseParameters) -> None:
    frequencies, groups = by_frequency(f)
    k = len(groups) // 2
    smith_chart(ax)
    plot_complex(ax, gamma[groups[k]], "o", label="sources")
    plot_complex(ax, noise.g_opt[k], "*", markersize=11, label="Γopt")
    ax.set_title(f"At {frequencies[k] / 1e9:.4g} GHz", fontsize="medium")
    ax.legend(loc="upper left", bbox_to_anchor=(-0.35, 1.05))


def _parameters(
    axes: Sequence[Axes], noise: NoiseParameters, colour: str, intervals: Intervals | None = None
) -> None:
    ghz = noise.f / 1e9
    for ax, label, (name, values) in zip(
        axes, _LABELS, four_parameters(noise).items(), strict=True
    ):
        turns = np.unwrap(values, period=360) - values if name == "gopt_deg" else 0
        ax.plot(ghz, values + turns, ".-" if len(ghz) < 4 else "-", color=colour)
        if intervals:
            ends = intervals.low[name] + turns, intervals.high[name] + turns
            ax.fill_between(
                ghz, *ends, color=colour, alpha=0.15, linewidth=0, label="95 % interval"
            )
        ax.set(xlabel=_GHZ, ylabel=label)
    if intervals:
        axes[0].legend()
