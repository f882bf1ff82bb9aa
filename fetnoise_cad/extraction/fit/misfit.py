"""The differences between a device and its data, and how much each one counts."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.devices.device import Device
from fetnoise_cad.extraction.fit.inputs import Z0
from fetnoise_cad.extraction.fit.signal import signal_only
from fetnoise_cad.network.arrays import FOUR_K, T0, RealArray, Value, abs2
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.matrix import IDENTITY
from fetnoise_cad.network.noise_parameters import (
    figure_db,
    minimum_temperature,
    optimum_reflection,
)

QUANTITIES = ("S", "NFmin", "Γopt", "Rn")
TOLERANCES = np.array([0.025, 0.05, 0.04, 0.10])
"""The errors that count alike: relative, dB, absolute and relative."""
# A lumped circuit's errors are smooth, so many rows are worth only a few independent ones.
INDEPENDENT_VALUES = np.array([96.0, 24.0, 40.0, 40.0])
VALUES_PER_ROW = np.array([8, 2, 3, 3])
DEGREES_OF_FREEDOM = 8.0
FINEST_LEVEL = 0.01
OWN_SHARE = 0.3


class Misfit:
    """S, NFmin, Γopt and Rn errors in units of ``TOLERANCES``. The last axis runs over data."""

    def __init__(self, data: TwoPortData) -> None:
        self.data = data
        noise_f = data.noise.f if data.noise else np.empty(0)
        self._f = np.union1d(data.f, noise_f)
        self._s_rows, self._noise_rows = (np.searchsorted(self._f, f) for f in (data.f, noise_f))
        self._s = data.s.reshape(-1, 4).T
        self._s_unit = np.maximum(np.sqrt(abs2(self._s).mean(axis=1, keepdims=True)), 1e-6)
        # An Rn that is known to be wrong is NaN.
        known = 1 if data.noise is None else 3 if np.isnan(data.noise.rn).any() else 4
        rows = np.array([data.f.size, *[noise_f.size] * 3])
        self.counts = np.minimum(rows * VALUES_PER_ROW, INDEPENDENT_VALUES)[:known]

    def errors(self, device: Device) -> list[Value]:
        form = device.admittance(self._f) if self.data.noise else signal_only(device, self._f)
        s = (IDENTITY + form.y * Z0).inverse() * 2.0 - IDENTITY
        model = np.stack(np.broadcast_arrays(s.m11, s.m12, s.m21, s.m22), axis=-2)
        difference = (model[..., self._s_rows] - self._s) / self._s_unit
        errors = [difference.reshape(*difference.shape[:-2], -1)]
        if noise := self.data.noise:
            ca, rows = form.to_chain().noise, self._noise_rows
            errors += [
                figure_db(minimum_temperature(ca)[..., rows]) - noise.nfmin_db,
                optimum_reflection(ca, Z0)[..., rows] - noise.g_opt,
                ca.c11[..., rows] / (FOUR_K * T0 * noise.rn) - 1,
            ]
        return [error / unit for error, unit in zip(errors, TOLERANCES, strict=False)][
            : self.counts.size
        ]

    def weighting(self, errors: list[Value]) -> "Weighting":
        """Each quantity's scatter, drawn towards their common level so that none is given up."""
        own = np.array([robust_rms(error) for error in errors])
        level = np.exp(np.average(np.log(own + FINEST_LEVEL), weights=self.counts))
        scatter = np.sqrt(OWN_SHARE * own**2 + (1 - OWN_SHARE) * level**2)
        return Weighting(self.counts, scatter, np.maximum(scatter, own))


@dataclass(frozen=True, eq=False)
class Weighting:
    """A Student-t likelihood for each quantity."""

    counts: RealArray
    scatter: RealArray
    bend: RealArray
    """Errors well beyond this lose their pull."""

    def residuals(self, errors: list[Value]) -> RealArray:
        parts = []
        for error, count, scatter, bend in zip(
            errors, self.counts, self.scatter, self.bend, strict=True
        ):
            part = softened(error / bend) * (bend / scatter * np.sqrt(count / error.shape[-1]))
            parts += [part.real, part.imag] if np.iscomplexobj(part) else [part]
        return np.concatenate(parts, axis=-1)

    @property
    def normalisation(self) -> float:
        """What −2·ln(likelihood) has besides the squared residuals."""
        return float(2 * self.counts @ np.log(self.scatter))


def softened(z: Value) -> Value:
    """z, shortened so that its square is ν·ln(1 + |z|²/ν)."""
    square = abs2(z) / DEGREES_OF_FREEDOM + 1e-30
    return z * np.sqrt(np.log1p(square) / square)


def robust_rms(error: Value) -> float:
    """The rms, with the few errors that stand far above the rest cut down."""
    size = np.abs(error)
    return float(np.sqrt(np.mean(np.minimum(size, 3 * np.quantile(size, 0.75)) ** 2)))
