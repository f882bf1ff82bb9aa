"""Data of passive parts, whose noise is kT·(1 − S·S†) by Bosma's theorem."""

from dataclasses import replace

import numpy as np

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.export.macromodel.accuracy import SOURCES
from fetnoise_cad.network.arrays import BOLTZMANN, ComplexArray, RealArray
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.gain import largest_gain
from fetnoise_cad.network.matrix import Correlation
from fetnoise_cad.network.noise_parameters import NoiseParameters, noise_temperature
from fetnoise_cad.network.resample import MEASUREMENT_GAIN
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.units import format_quantity

LEAST_TRANSMISSION = 0.1
"""Noise figures are not judged in a stop band, where |S21| is under this part of its largest."""
_ROUNDING = 1e-4


def is_passive(data: TwoPortData) -> bool:
    """But for the little gain that calibration errors give."""
    return bool(largest_gain(data.s).max() <= MEASUREMENT_GAIN)


def refuse_gain(data: TwoPortData) -> None:
    if not is_passive(data):
        raise InputError(
            f"has no noise data, and with {_most_gain(data)} it is not passive, so its noise is "
            "unknown: ask for a noiseless model with --noiseless"
        )


def without_gain(data: TwoPortData) -> TwoPortData:
    """The nearest passive data."""
    if largest_gain(data.s).max() > 1 + _ROUNDING:
        warn(f"passive data show {_most_gain(data)}: the model is passive all the same")
    return replace(data, s=clipped(data.s))


def thermal_parameters(data: TwoPortData, temperature: float) -> NoiseParameters | None:
    """At the rows where a signal gets through. None if there are none."""
    transmission = np.abs(data.s[:, 1, 0])
    rows = transmission > max(LEAST_TRANSMISSION * transmission.max(), 1e-7)
    if not rows.any():
        return None
    f, s = data.f[rows], clipped(data.s[rows])
    cs = BOLTZMANN * temperature * (np.eye(2) - s @ s.conjugate().swapaxes(1, 2))
    return TwoPortData.of(NoisyTwoPort.from_s(f, s, cs, data.z0)).noise


def uniform_temperature(data: TwoPortData) -> float | None:
    """The temperature of a passive part whose noise block is just its thermal noise, if it is."""
    if data.noise is None or largest_gain(data.s).max() > 1 + _ROUNDING:
        return None
    per_kelvin = thermal_parameters(data, 1.0) if data.f[0] > 0 else None
    if per_kelvin is None:
        return None
    _, ours, theirs = np.intersect1d(per_kelvin.f, data.noise.f, return_indices=True)
    if ours.size < min(per_kelvin.f.size, data.noise.f.size) / 2:
        return None
    unit = _temperatures(per_kelvin.rows(ours).correlation())
    stated = _temperatures(data.noise.rows(theirs).correlation())
    temperature = float(np.median(stated / np.maximum(unit, 1e-9)))
    agrees = np.allclose(stated, temperature * unit, rtol=1e-3, atol=1e-3)
    return max(temperature, 0.0) if (agrees and unit.max() > 1e-6) or not stated.any() else None


def _temperatures(ca: Correlation) -> RealArray:
    return np.array([noise_temperature(ca, np.complex128(z)) for z in SOURCES])


def _most_gain(data: TwoPortData) -> str:
    gain = largest_gain(data.s)
    where = format_quantity(data.f[gain.argmax()], "Hz")
    return f"{20 * np.log10(gain.max()):.3g} dB of gain at {where}"


def clipped(s: ComplexArray) -> ComplexArray:
    """The nearest passive matrices."""
    u, sizes, vh = np.linalg.svd(s)
    return np.asarray(s - u * np.maximum(sizes - 1, 0)[:, None, :] @ vh)
