"""Noise from four circuit elements and one output noise current.

Gupta, Pitzalis, Rosenbaum and Greiling, IEEE Trans. MTT 35 (1987). Numbers in brackets are the
paper's equations. Units are SI, and everything broadcasts, so a wafer is one object.
"""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.devices.device import Device, OperatingPoint
from fetnoise_cad.devices.model import FetModel
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import FOUR_K, T0, Value, db10

FACTORS = ("gm", "cgs", "rt", "sio", "gc")
MODERATE_FREQUENCY = 0.1
"""The largest (ω·Cgs·RT)² that still counts as ≪ 1 in (10)."""


def output_noise_density(
    power: Value, bandwidth: Value, ro: Value = np.inf, receiver_r: Value = 50.0
) -> Value:
    """Sio in A²/Hz by (18), from the power in watts that the drain gives with the gate shorted."""
    return power / (bandwidth * receiver_r) * (1 + receiver_r / ro) ** 2


def loss_conductance(loss_db: Value, z0: float = 50.0) -> Value:
    """Gc by (19), from the insertion loss between the generator and the gate."""
    return (10 ** (loss_db / 10) - 1) / z0


@dataclass(frozen=True, eq=False)
class GuptaFet:
    """A FET by Gupta's method, in SI units. Arrays make it a batch, and broadcast with ``f``.

    ``sio`` is the drain's short-circuit noise in A²/Hz with the gate shorted, and ``gc`` the
    loss conductance ahead of the gate. ``rt`` and ``gc`` are at ``temperature``.
    """

    gm: Value
    cgs: Value
    rt: Value
    """The total input resistance, Rg + Ri + Rs."""
    sio: Value
    gc: Value = 0.0
    temperature: float = T0

    def __post_init__(self) -> None:
        for name in (*FACTORS, "temperature"):
            object.__setattr__(self, name, _checked(name, getattr(self, name), name == "gc"))

    @staticmethod
    def from_power(
        *,
        gm: Value,
        cgs: Value,
        rt: Value,
        ro: Value,
        power: Value,
        bandwidth: Value,
        receiver_r: float = 50.0,
        loss_db: Value = 0.0,
        temperature: float = T0,
    ) -> "GuptaFet":
        """From the noise ``power`` in watts that the drain delivers into ``receiver_r``, and the
        insertion ``loss_db`` ahead of the gate."""
        read = {"power": power, "bandwidth": bandwidth, "ro": ro, "receiver_r": receiver_r}
        sio = output_noise_density(**{name: _checked(name, value) for name, value in read.items()})
        gc = loss_conductance(_checked("loss_db", loss_db, may_be_zero=True))
        return GuptaFet(gm, cgs, rt, sio, gc, temperature)

    def frequency_ratio(self, f: Value) -> Value:
        """(ω·Cgs·RT)², which (10) takes to be small."""
        return (2 * np.pi * np.asarray(f) * self.cgs * self.rt) ** 2

    def y_in(self, f: Value) -> Value:
        """Its real part is Gin of (14)."""
        return 1 / (self.rt + 1 / (2j * np.pi * _checked("f", f) * self.cgs))

    def rn(self, f: Value) -> Value:
        """The noise resistance, by (5) and (9)."""
        return self.sio / (FOUR_K * T0 * self.gm**2) * (1 + self.frequency_ratio(f))

    def y_opt(self, f: Value) -> Value:
        """(7) with (11) and (12). The method cannot measure Bcor, so that is zero here."""
        conductance = self.gc + self.y_in(f).real
        thermal = conductance * self.temperature / T0
        return np.sqrt(conductance**2 + thermal / self.rn(f)) - 1j * self.y_in(f).imag

    def tmin(self, f: Value) -> Value:
        """(13), as a noise temperature."""
        return self._tmin(self.rn(f) * (self.gc + self.y_in(f).real))

    def nfmin_db(self, f: Value) -> Value:
        """(13), in decibels."""
        return db10(1 + self.tmin(f) / T0)

    @property
    def nfmin_low_frequency_db(self) -> Value:
        """(15): the floor that the circuit's loss sets."""
        return db10(1 + self._tmin(self.rn(0.0) * self.gc) / T0)

    def nfmin_lossless_db(self, f: Value) -> Value:
        """(17), the device's own noise figure. Its root covers both terms, as in (13)."""
        return db10(1 + self._tmin(self.rn(f) * self.y_in(f).real) / T0)

    def low_noise_capability(self, f: Value) -> Value:
        """1/(Rn·Gin). By (21) it tends to 4/(Fmin − 1)², where (22) prints a 2."""
        return 1 / (self.rn(f) * self.y_in(f).real)

    @property
    def figure_of_merit(self) -> Value:
        """gm²/(Sio·Cgs²·RT) of section V, in Hz²/J."""
        return self.gm**2 / (self.sio * self.cgs**2 * self.rt)

    @property
    def podell_q(self) -> Value:
        """gm·Rn of (20), at low frequency."""
        return self.gm * self.rn(0.0)

    def to_model(
        self,
        ro: float,
        name: str = "fet",
        *,
        width: float | None = None,
        id: float | None = None,
        vds: float | None = None,
        fingers: int | None = None,
    ) -> FetModel:
        """One device as an ordinary P-R-C model: P = Q, R = gm·RT, C = 0, and Gc as ``ggs``.

        Its gate noise lacks the denominator of (14), so it is valid only where (10) holds.
        """
        if any(np.ndim(getattr(self, key)) for key in FACTORS):
            raise InputError("a model is of one device, not of a batch")
        values = {"gm": self.gm, "cgs": self.cgs, "rgs": self.rt, "rds": _checked("ro", ro)}
        values |= {"ggs": self.gc} if self.gc else {}
        noise = {"p": self.podell_q, "r": self.gm * self.rt * self.temperature / T0, "c": 0.0}
        point = OperatingPoint(self.temperature, width, id, vds, fingers)
        top = float(f"{np.sqrt(MODERATE_FREQUENCY / self.frequency_ratio(1.0)):.3g}")
        device = Device(values | noise, "prc", point, name, valid_band=(0.0, top))
        return FetModel.from_devices(name, [device], description="Gupta's model")

    def _tmin(self, rn_g: Value) -> Value:
        return 2 * T0 * (rn_g + np.sqrt(rn_g * self.temperature / T0 + rn_g**2))


def _checked(name: str, value: Value, may_be_zero: bool = False) -> Value:
    array = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(array) & ((array >= 0) if may_be_zero else (array > 0))):
        raise InputError(f"{name} must be finite and {'at least' if may_be_zero else 'above'} zero")
    return array if array.ndim else float(array)
