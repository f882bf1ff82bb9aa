"""Closed forms for the intrinsic chip without Cgd (Pospieszalski, NRAO EDIR 279, 1988).

Numbers in brackets are the report's equations. Units are SI, and everything broadcasts.
"""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.network.arrays import T0, Value


@dataclass(frozen=True, eq=False)
class IntrinsicChip:
    """The circuit of the report's figure 3. The delay and Cds change none of these figures."""

    gm: Value
    cgs: Value
    rgs: Value
    rds: Value
    tg: Value
    td: Value

    @staticmethod
    def from_pucel(
        gm: Value, cgs: Value, rgs: Value, rds: Value, p: Value, r: Value
    ) -> "IntrinsicChip":
        """Tg and Td from P and R, by (36) and (37). The models agree only if C = √(R/P)."""
        return IntrinsicChip(gm, cgs, rgs, rds, T0 * r / (gm * rgs), T0 * (p - r) * gm * rds)

    @property
    def ft(self) -> Value:
        """(21)"""
        return self.gm / (2 * np.pi * self.cgs)

    @property
    def corner_frequency(self) -> Value:
        """Where Tmin stops rising in proportion to f: (44), with the root that its print lost."""
        return self.ft * np.sqrt(self.tg / self.td * self.rds / self.rgs)

    def z_opt(self, f: Value) -> Value:
        """(16) and (17)"""
        return np.hypot(self.r_opt_low_frequency(f), self.rgs) + 1j * self._reactance(f)

    def tmin(self, f: Value) -> Value:
        """(18)"""
        return 2 * T0 * self.gn(f) * (self.z_opt(f).real + self.rgs)

    def gn(self, f: Value) -> Value:
        """(19)"""
        return (f / self.ft) ** 2 * self.td / (T0 * self.rds)

    def rn(self, f: Value) -> Value:
        """(13)"""
        drain = self.td / (self.rds * self.gm**2) * (1 + (self.rgs / self._reactance(f)) ** 2)
        return (self.tg * self.rgs + drain) / T0

    def lange_ratio(self, f: Value) -> Value:
        """4N·T0/Tmin by (20): 2 at low frequency (31), and 1 when Tg is zero (34)."""
        return 2 / (1 + self.rgs / self.z_opt(f).real)

    def r_opt_low_frequency(self, f: Value) -> Value:
        """(29), with the root that its print lost."""
        return self.ft / f * np.sqrt(self.rgs * self.rds * self.tg / self.td)

    def tmin_low_frequency(self, f: Value) -> Value:
        """(30)"""
        return 2 * f / self.ft * np.sqrt(self.rgs / self.rds * self.tg * self.td)

    def tmin_cold_gate(self, f: Value) -> Value:
        """(33), the limit of Tg → 0."""
        return 4 * (f / self.ft) ** 2 * self.rgs / self.rds * self.td

    def max_available_gain(self, f: Value) -> Value:
        """(23), as a power ratio."""
        return (self.ft / f) ** 2 * self.rds / (4 * self.rgs)

    def z_opt_gain(self, f: Value) -> Value:
        """(25)"""
        return self.rgs + 1j * self._reactance(f)

    def available_gain(self, f: Value, z_source: Value) -> Value:
        """(22) with (24), as a power ratio."""
        mismatch = np.abs(z_source - self.z_opt_gain(f)) ** 2 / np.real(z_source)
        return 1 / (1 / self.max_available_gain(f) + (f / self.ft) ** 2 / self.rds * mismatch)

    def noise_temperature(self, f: Value, z_source: Value) -> Value:
        """(4)"""
        mismatch = np.abs(z_source - self.z_opt(f)) ** 2 / np.real(z_source)
        return self.tmin(f) + T0 * self.gn(f) * mismatch

    def z_opt_measure(self, f: Value) -> Value:
        """(26) and (27): the source of least noise measure."""
        ratio = self.tg / self.td
        root = np.sqrt((ratio - 1) ** 2 + 4 * self.max_available_gain(f) * ratio)
        return self.rgs * (root - ratio) + 1j * self._reactance(f)

    def min_noise_measure(self, f: Value) -> Value:
        """(8) at that source. NaN above fmax, where the chip has no gain."""
        z = self.z_opt_measure(f)
        excess = np.where(self.max_available_gain(f) > 1, 1 - 1 / self.available_gain(f, z), np.nan)
        return self.noise_temperature(f, z) / T0 / excess

    def pucel_coefficients(self) -> tuple[Value, Value, Value]:
        """P, R and C by (36), (37) and (39), which hold while ω·Cgs·rgs ≪ 1."""
        r = self.gm * self.rgs * self.tg / T0
        p = self.td / (T0 * self.gm * self.rds) + r
        return p, r, np.sqrt(r / p)

    def pucel_k(self) -> tuple[Value, Value, Value]:
        """Kg, Kc and Kr: (40) to (42), with the rgs that (41) misprints."""
        return pucel_k(*self.pucel_coefficients())

    def _reactance(self, f: Value) -> Value:
        return 1 / (2 * np.pi * f * self.cgs)


def pucel_k(p: Value, r: Value, c: Value) -> tuple[Value, Value, Value]:
    """Pucel's Kg, Kc and Kr from any P, R and C."""
    shared = c * np.sqrt(p * r)
    kg = p + r - 2 * shared
    return kg, (p - shared) / kg, p * r * (1 - c**2) / kg
