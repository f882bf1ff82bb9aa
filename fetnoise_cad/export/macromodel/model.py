"""From a file's data to the finished model, with the errors that it reached."""

from dataclasses import dataclass, replace

import numpy as np

from fetnoise_cad import __version__
from fetnoise_cad.devices.device import Band
from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.export.macromodel import accuracy
from fetnoise_cad.export.macromodel.accuracy import NF_TARGET_DB, S_TARGET, Errors, s_error
from fetnoise_cad.export.macromodel.circuit import build
from fetnoise_cad.export.macromodel.echoes import fit_long_line
from fetnoise_cad.export.macromodel.noise import ThermalNoise, fit_noise, nearest_physical
from fetnoise_cad.export.macromodel.response import Response, Section
from fetnoise_cad.export.macromodel.rows import choose_band, midpoints, rows_around, rows_in
from fetnoise_cad.export.macromodel.scattering import ScatteringFit, fit_scattering
from fetnoise_cad.export.macromodel.thermal import (
    is_passive,
    refuse_gain,
    thermal_parameters,
    uniform_temperature,
    without_gain,
)
from fetnoise_cad.export.netlist import Subcircuit
from fetnoise_cad.extraction.check.trend_checks import without_typos
from fetnoise_cad.network.arrays import T0
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.resample import resample_s
from fetnoise_cad.units import format_quantity, format_range

PINS = ("in", "out", "ref")
_LEAST_S_ROWS, _LEAST_NOISE_ROWS = 9, 3


@dataclass(frozen=True, eq=False)
class Macromodel:
    """``judged`` holds the rows that ``errors`` refer to, with any thermal noise assumed."""

    subcircuit: Subcircuit
    band: Band
    errors: Errors
    evaluate: Response
    judged: TwoPortData
    description: tuple[str, ...]


def macromodel(
    data: TwoPortData,
    name: str,
    band: Band | None = None,
    temperature: float | None = None,
    noiseless: bool = False,
) -> Macromodel:
    """A stable subcircuit with pins ``in out ref``, for a ``band`` in Hz inside the data.

    Data without noise must be passive unless ``noiseless``. They get a passive model with the
    thermal noise of ``temperature`` in kelvin, which defaults to 290.
    """
    data = replace(data, noise=None) if noiseless else data
    if data.noise is None and not noiseless:
        refuse_gain(data)
        temperature = T0 if temperature is None else temperature
    else:
        temperature = None if noiseless else uniform_temperature(data)
    whole_file, band = band is None, choose_band(data, band)
    passive = temperature is not None or (noiseless and is_passive(data))

    mended = _mended(data, band)
    # Only between its own reference impedances is an active model sure to be stable.
    fitted = mended if passive else mended.renormalised(50.0)
    fits = _fit(without_gain(fitted) if passive else fitted, band, passive, whole_file)
    sections = tuple(map(Section, fits))
    if temperature is not None:
        sections = tuple(Section.thermal(fit, temperature) for fit in fits)
    elif data.noise is not None:
        rows = data.noise.rows(rows_around(data.noise.f, band, _LEAST_NOISE_ROWS))
        noise = fit_noise(nearest_physical(rows.rows(rows.f > 0)), fits[0], fitted.z0)
        sections = (Section(fits[0], noise),)
    response = Response(sections, fitted.z0)

    judged = _judged_rows(data, band, temperature)
    errors = accuracy.measure(response, judged)
    smooth = errors
    if not np.array_equal(smooth_s := mended.s[rows_in(data.f, band)], judged.s):
        smooth = accuracy.measure(response, replace(judged, s=smooth_s))
    description = _describe(response, band, errors, smooth, passive)
    _warn_of_limits(response, band, smooth, fitted)
    title = f"Noisy two-port macromodel, made by fetnoise {__version__}. Pins: {' '.join(PINS)}."
    sub = Subcircuit(name, PINS, [title, *description], bandwidth=float(judged.f[-1]))
    build(sub, response)
    return Macromodel(sub, band, errors, response, judged, description)


def _mended(data: TwoPortData, band: Band) -> TwoPortData:
    """A fit would spend a sharp resonance, or its shape outside the band, on one wrong digit."""
    s = without_typos(data.f, data.s)
    rows = rows_around(data.f, band, _LEAST_S_ROWS)
    typos = [
        f"S{i + 1}{j + 1} at {format_quantity(data.f[rows[k]], 'Hz')}"
        for k, i, j in np.argwhere(s[rows] != data.s[rows])
    ]
    if typos:
        warn(
            f"{', '.join(typos[:8])}{', ...' * (len(typos) > 8)}: far from the trend, like a typo, "
            "so the model follows the neighbouring rows instead (see fetnoise check)"
        )
    return replace(data, s=s)


def _fit(
    data: TwoPortData, band: Band, passive: bool, whole_file: bool
) -> tuple[ScatteringFit, ...]:
    """A fit to all rows is the more lifelike outside the band, so it wins if it costs little."""
    if data.noise is not None and not np.any(data.s[:, 1, 0]):
        raise InputError("S21 is zero, so its noise parameters mean nothing")
    if (spanning := rows_around(data.f, band, 1)).size > 1:
        resample_s(data, midpoints(data.f[spanning]))  # It warns of gaps between the rows.
    rows = rows_around(data.f, band, _LEAST_S_ROWS)
    f, s = data.f[rows], data.s[rows]
    if passive and (line := fit_long_line(f, s)):
        return line
    fit = fit_scattering(f, s, passive)
    inside = rows_in(data.f, band)

    def error(fit: ScatteringFit) -> float:
        return s_error(fit(data.f[inside]), data.s[inside])

    if error(fit) > S_TARGET and rows.size > spanning.size:
        fit = min(fit, fit_scattering(data.f[spanning], data.s[spanning], passive), key=error)
    if not whole_file or rows.size == data.f.size:
        return (fit,)
    wide = fit_scattering(data.f, data.s, passive, quick=True)
    allowed = max(min(3 * error(fit), S_TARGET / 3), error(fit), 1e-3)
    return (wide if error(wide) <= allowed else fit,)


def _judged_rows(data: TwoPortData, band: Band, temperature: float | None) -> TwoPortData:
    rows = rows_in(data.f, band)
    judged = TwoPortData(data.f[rows], data.s[rows], data.z0)
    if data.noise is not None:
        return replace(judged, noise=data.noise.rows(rows_in(data.noise.f, band)))
    if temperature is None:
        return judged
    return replace(judged, noise=thermal_parameters(judged, temperature))


def _describe(
    response: Response, band: Band, errors: Errors, smooth: Errors, passive: bool
) -> tuple[str, ...]:
    """``smooth`` are the errors against the data without their typos."""
    noise, delay = response.sections[0].noise, response.delay
    form = _poles(response.order)
    form += f" and {format_quantity(delay, 's')} of delay" if delay else ""
    if noise is None:
        source = "none: this model is NOISELESS"
    elif isinstance(noise, ThermalNoise):
        source = f"thermal at {format_quantity(noise.temperature, 'K')}, whatever .temp is"
    else:
        source = f"the file's, shaped by {_poles(noise.factor.order)}, whatever .temp is"
    peaks = response.peaks(band)
    bounds = ", ".join(f"|S{i + 1}{j + 1}| {peaks[i, j]:.3g}" for j in (0, 1) for i in (0, 1))
    lines = [
        f"Band: {format_range(*band, 'Hz')}. Outside it the model is bounded, but not accurate.",
        f"S: {form}, {'passive' if passive else 'stable'}. Peaks at any frequency: {bounds}.",
        f"Noise: {source}.",
        f"S error: {errors.s:.2g} rms, relative{_scatter(errors.s_scatter, '')}.",
    ]
    if smooth.s != errors.s:
        lines.append(f"Without the values that look like typos, the S error is {smooth.s:.2g}.")
    if errors.nf_by_source:
        lines.append(
            f"Noise figure error: {errors.nf_db:.2g} dB rms at the worst of four sources"
            f"{_scatter(errors.nf_scatter_db, ' dB')}."
        )
    return tuple(lines)


def _poles(count: int) -> str:
    return f"{count} pole{'s' * (count != 1)}"


def _scatter(scatter: float | None, unit: str) -> str:
    return "" if scatter is None else f" (scatter of the rows: {scatter:.2g}{unit})"


def _warn_of_limits(response: Response, band: Band, errors: Errors, data: TwoPortData) -> None:
    misses = (
        ("S error", errors.s, S_TARGET, errors.s_scatter, ""),
        ("noise figure error", errors.nf_db, NF_TARGET_DB, errors.nf_scatter_db, " dB"),
    )
    for what, error, target, scatter, unit in misses:
        if error > target:
            scattered = scatter is not None and scatter > error / 2
            cause = (
                "the rows scatter about as much" if scattered else "see fetnoise check, or --band"
            )
            warn(f"the model's {what}, {error:.2g}{unit}, is above {target:g}{unit}: {cause}")
    reflection = response.peaks(band).diagonal().max()
    if reflection > 1.05 * max(np.abs(data.s).max(axis=0).diagonal().max(), 1):
        warn(
            f"these S-parameters are not quite causal, and to follow them the model reflects up to "
            f"{reflection:.2g} outside its band: a transient run between terminations far from "
            "50 ohm may oscillate"
        )
