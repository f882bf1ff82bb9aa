"""The noise source, and the lossy path from it to the probe."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.extraction.bench.arguments import SParameters, column, rising, s_data
from fetnoise_cad.network.arrays import ROOM_TEMPERATURE, T0, ComplexArray, RealArray, Value
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.gain import available_gain
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.network.resample import MEASUREMENT_GAIN, resample_real, resample_s
from fetnoise_cad.units import format_quantity

MAX_DB = 60.0
COLDEST_ROOM = 200.0


@dataclass(frozen=True, eq=False)
class Curve:
    """A tabulated value at rising frequencies, such as an ENR."""

    f: RealArray
    values: RealArray
    what: str

    def at(self, f: RealArray) -> RealArray:
        return resample_real(self.f, self.values, f, self.what)


class NoiseSource:
    """A noise source, whose hot temperature is T0·(1 + ENR), and the path from it to the probe.

    ``enr_db`` is a number, or a pair of frequencies in Hz and values. ``loss`` is an available
    loss in dB in the same forms, or S-parameters with the source at port 1. ``ambient`` is the
    temperature of the loss in kelvin, and ``cold`` that of the source when off, if it differs.
    """

    def __init__(
        self,
        enr_db: float | tuple[ArrayLike, ArrayLike] | Curve,
        *,
        loss: float | tuple[ArrayLike, ArrayLike] | SParameters = 0.0,
        ambient: float = ROOM_TEMPERATURE,
        cold: float | None = None,
    ) -> None:
        self.ambient, self.cold = ambient, ambient if cold is None else cold
        if not all(0 < kelvin < np.inf for kelvin in (self.ambient, self.cold)):
            raise InputError("a temperature in kelvin must be above zero and finite")
        if cold is None and ambient < COLDEST_ROOM:
            warn(
                f"the noise source is taken to be at {ambient:g} K when off, like the loss: "
                "temperatures are in kelvin, and outside a cryostat it needs its own (--cold-temp)"
            )
        self._enr_db = _decibels("enr_db", enr_db, -MAX_DB)
        in_db = isinstance(loss, Real | tuple | list | Curve)
        self._loss = _decibels("loss", loss, 0.0) if in_db else s_data(loss)

    def own_reflection(self, f: RealArray) -> ComplexArray:
        """At the probe, if the source itself is matched."""
        if isinstance(self._loss, TwoPortData):
            return resample_s(self._loss, f)[:, 1, 1]
        return np.zeros(len(f), complex)

    def temperatures(self, f: RealArray, gamma: Value) -> tuple[RealArray, RealArray]:
        """Hot and cold at the probe, where the reflection is ``gamma``."""
        gain, hot = self._gain(f, gamma), T0 * (1 + 10 ** (_at(self._enr_db, f) / 10))
        if np.any(hot <= self.cold):
            raise InputError(f"the cold temperature, {self.cold:g} K, is above the hot one")
        added = (1 - gain) * self.ambient
        return gain * hot + added, gain * self.cold + added

    def _gain(self, f: RealArray, gamma: Value) -> RealArray:
        if not isinstance(self._loss, TwoPortData):
            return 10 ** (-_at(self._loss, f) / 10)
        s = Matrix.from_array(resample_s(self._loss, f))
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = available_gain(s, (gamma - s.m22) / (s.m11 * gamma - s.det))
        for k in np.flatnonzero(~((gain > 0) & (gain < MEASUREMENT_GAIN**2)))[:1]:
            raise InputError(
                f"at {format_quantity(f[k], 'Hz')} no passive source behind a passive input path "
                "gives this reflection at the probe: check the path's S-parameters"
            )
        return np.asarray(gain)


def _decibels(name: str, given: Any, least: float) -> Curve | float:
    if isinstance(given, tuple | list):
        if len(given) != 2:
            raise InputError(f"{name}: expected a number, or a pair of frequencies and values")
        f = rising(name, given[0])
        given = Curve(f, column(name, given[1], f), name)
    values = given.values if isinstance(given, Curve) else given
    if not np.all((values >= least) & (values <= MAX_DB)):
        raise InputError(f"{name}: must be from {least:g} to {MAX_DB:g} dB")
    return given if isinstance(given, Curve) else float(given)


def _at(value: Curve | float, f: RealArray) -> RealArray:
    return value.at(f) if isinstance(value, Curve) else np.full(len(f), value)
