"""The noise source, and the lossy path from it to the probe."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import T0, ComplexArray, RealArray, Value
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.gain import available_gain
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.network.resample import MEASUREMENT_GAIN, resample_real, resample_s
from fetnoise_cad.units import format_quantity


@dataclass(frozen=True, eq=False)
class Curve:
    """A tabulated value at rising frequencies, such as an ENR."""

    f: RealArray
    values: RealArray
    what: str

    def at(self, f: RealArray) -> RealArray:
        return resample_real(self.f, self.values, f, self.what)


@dataclass(frozen=True, eq=False)
class NoiseSource:
    enr_db: Curve | float
    """Its hot temperature is T0·(1 + ENR)."""
    cold: float
    """Its physical temperature, in kelvin."""
    ambient: float
    """The temperature of the loss."""
    loss: TwoPortData | Curve | float = 0.0
    """From the source (port 1) to the probe: S-parameters, or an available loss in dB."""

    def own_reflection(self, f: RealArray) -> ComplexArray:
        """At the probe, if the source itself is matched."""
        if isinstance(self.loss, TwoPortData):
            return resample_s(self.loss.renormalised(50.0), f)[:, 1, 1]
        return np.zeros(len(f), complex)

    def temperatures(self, f: RealArray, gamma: Value) -> tuple[RealArray, RealArray]:
        """Hot and cold at the probe, where the reflection is ``gamma``."""
        gain, hot = self._gain(f, gamma), T0 * (1 + 10 ** (_at(self.enr_db, f) / 10))
        if np.any(hot <= self.cold):
            raise InputError(f"the cold temperature, {self.cold:g} K, is above the hot one")
        added = (1 - gain) * self.ambient
        return gain * hot + added, gain * self.cold + added

    def _gain(self, f: RealArray, gamma: Value) -> RealArray:
        if not isinstance(self.loss, TwoPortData):
            return 10 ** (-_at(self.loss, f) / 10)
        s = Matrix.from_array(resample_s(self.loss.renormalised(50.0), f))
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = available_gain(s, (gamma - s.m22) / (s.m11 * gamma - s.det))
        for k in np.flatnonzero(~((gain > 0) & (gain < MEASUREMENT_GAIN**2)))[:1]:
            raise InputError(
                f"at {format_quantity(f[k], 'Hz')} no passive source behind a passive input path "
                "gives this reflection at the probe: check the path's S-parameters"
            )
        return np.asarray(gain)


def _at(value: Curve | float, f: RealArray) -> RealArray:
    return value.at(f) if isinstance(value, Curve) else np.full(len(f), value)
