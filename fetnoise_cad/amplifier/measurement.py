"""A measured amplifier beside its prediction, and the drain temperature that joins them."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fetnoise_cad.amplifier.amplifier import Amplifier
from fetnoise_cad.errors import FetNoiseWarning, InputError, warn
from fetnoise_cad.formats.tables.reader import Column, read_table
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.network.arrays import RealArray, abs2, db10, inside
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.network.noise_parameters import figure_temperature, noise_temperature
from fetnoise_cad.units import format_range

NOISE = "noise temperature"
TD_RANGE = (1.0, 1e6)

_COLUMNS = (
    Column("frequency", "Hz", aliases=("freq", "f"), sign="positive"),
    Column("gain", "dB", aliases=("s21", "g"), required=False, blank=True),
    Column(
        "noise_temperature",
        "K",
        aliases=("noise_temp", "te", "tn", "t_noise", "t_eff"),
        required=False,
        blank=True,
    ),
    Column("nf", "dB", aliases=("noise_figure",), required=False, blank=True),
)
_READINGS = {"gain": (-300, 300), "nf": (-10, 100), "noise_temperature": (-290, 1e12)}
"""Beyond these lie instruments' marks for a failed reading, such as -999 and 9999."""
_ENTRIES = {"gain": (1, 0), "S11": (0, 0), "S22": (1, 1)}


@dataclass(frozen=True, eq=False)
class Trace:
    """One measured quantity: the noise temperature in kelvin, or an |S| in dB."""

    quantity: str
    f: RealArray
    measured: RealArray

    @property
    def unit(self) -> str:
        return "K" if self.quantity == NOISE else "dB"

    def predicted(self, amplifier: Amplifier) -> RealArray:
        """At the measured frequencies, so that nothing is interpolated."""
        if self.quantity == NOISE:
            return amplifier.evaluate(self.f).noise_temperature()
        s: Matrix = amplifier.scattering(self.f)
        return db10(abs2(s.to_array(self.f.shape)[:, *_ENTRIES[self.quantity]]))

    def residuals(self, amplifier: Amplifier) -> RealArray:
        """Measured minus predicted."""
        return self.measured - self.predicted(amplifier)


@dataclass(frozen=True)
class FittedTd:
    kelvin: float
    standard_error: float
    """From the scatter of the residuals alone. NaN for a single point."""


def read_measurement(path: Path, z0: float, band: tuple[float, float]) -> list[Trace]:
    """A Touchstone file or a table. Points outside ``band`` are left out, with a warning."""
    is_touchstone = re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower())
    traces, left_out = [], False
    for trace in _touchstone_traces(path, z0) if is_touchstone else _table_traces(path):
        kept = inside(trace.f, band)
        left_out |= not kept.all()
        if np.isnan(trace.measured).all():
            warn(f"{path}: the column of {trace.quantity} is empty")
        if (kept := kept & np.isfinite(trace.measured)).any():
            order = np.argsort(trace.f[kept])
            traces.append(Trace(trace.quantity, trace.f[kept][order], trace.measured[kept][order]))
    span = f"the amplifier's frequencies, {format_range(*band, 'Hz')}"
    if not traces:
        raise InputError(f"{path}: has no gain or noise within {span}")
    if left_out:
        warn(f"{path}: only the points within {span}, are compared")
    return traces


def fit_td(amplifier: Amplifier, traces: list[Trace]) -> FittedTd:
    """The one Td of all the FETs that fits the measured noise temperature in least squares."""
    from scipy.optimize import least_squares

    noise = next((trace for trace in traces if trace.quantity == NOISE), None)
    if noise is None:
        raise InputError("the measurement has no noise data to fit Td to")
    if not amplifier.fets:
        raise InputError("the amplifier has no FET, so it has no Td to fit")
    low, high = np.log(TD_RANGE)

    def residuals(log_td: RealArray) -> RealArray:
        return noise.residuals(amplifier.at(td=float(np.exp(log_td[0]))))

    with warnings.catch_warnings():
        # Each trial would announce its own Td.
        warnings.simplefilter("ignore", FetNoiseWarning)
        fit = least_squares(residuals, [np.log(1000.0)], bounds=(low, high))
    if not low + 0.1 < fit.x[0] < high - 0.1:
        side = "lower" if fit.x[0] < (low + high) / 2 else "higher"
        raise InputError(
            f"the measured noise is {side} than any Td from {format_range(*TD_RANGE, 'K')} gives: "
            "check the temperatures and the losses in front of the first FET"
        )
    variance = np.sum(fit.fun**2) / (noise.f.size - 1) if noise.f.size > 1 else np.nan
    td = float(np.exp(fit.x[0]))
    return FittedTd(td, td * float(np.sqrt(variance / np.sum(np.asarray(fit.jac) ** 2))))


def _touchstone_traces(path: Path, z0: float) -> list[Trace]:
    data = read_touchstone(path).data.renormalised(z0)
    traces = [Trace(name, data.f, db10(abs2(data.s[:, *at]))) for name, at in _ENTRIES.items()]
    if data.noise is not None:
        kelvin = noise_temperature(data.noise.correlation(), np.asarray(z0))
        traces.insert(1, Trace(NOISE, data.noise.f, kelvin))
    return traces


def _table_traces(path: Path) -> list[Trace]:
    table = read_table(path, *_COLUMNS)
    for name, (lowest, highest) in _READINGS.items():
        values = table.get(name)
        if values is not None and (wild := (values < lowest) | (values > highest)).any():
            raise InputError(
                f"{table.where(int(wild.argmax()))}: {name}: {values[wild][0]:g} is no reading: "
                "leave the cell empty if the instrument gave none"
            )
    kelvin = table.get("noise_temperature")
    if "nf" in table:
        by_figure = figure_temperature(table["nf"])
        kelvin = by_figure if kelvin is None else np.where(np.isnan(kelvin), by_figure, kelvin)
    if kelvin is not None and (negative := kelvin < 0).any():
        warn(
            f"{table.where(int(negative.argmax()))}: the noise temperature is below zero, which "
            "only scatter or a wrong calibration can give. It is used as it stands"
        )
    found = {"gain": table.get("gain"), NOISE: kelvin}
    if all(values is None for values in found.values()):
        raise InputError(f"{path}: needs a column gain_db, noise_temperature_k or nf_db")
    if table.unused:
        warn(f"{path}: columns not used: {', '.join(table.unused)}")
    return [Trace(name, table["frequency"], v) for name, v in found.items() if v is not None]
