"""A HEMT's layers, gate and electron transport. Units are SI."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fetnoise_cad.devices.parameters import Values, scaled
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import ELEMENTARY_CHARGE
from fetnoise_cad.units import format_range

VACUUM_PERMITTIVITY = 8.8541878188e-12
FERMI_SLOPE = 1.25e-17
"""The Fermi level's rise with the sheet density, in V·m²: the report's a, in section 1.2."""
FRINGING = 1.56
"""The gate's edge capacitance over ε·Z, in section 1.4.2."""


@dataclass(frozen=True)
class OverTemperature:
    """A constant, or a straight line between each two neighbouring temperatures."""

    values: tuple[float, ...]
    temperatures: tuple[float, ...] = ()

    def at(self, temperature: float, name: str) -> float:
        if not self.temperatures:
            return self.values[0]
        low, high = self.temperatures[0], self.temperatures[-1]
        if not low <= temperature <= high:
            raise InputError(
                f"{name} is given for {format_range(low, high, 'K')}, not at {temperature:g} K"
            )
        return float(np.interp(temperature, self.temperatures, self.values))


@dataclass(frozen=True)
class Bias:
    """Either ``id`` or ``vgs``. Intrinsic voltages leave out the drop across rs and rd."""

    temperature: float
    vds: float
    id: float | None = None
    vgs: float | None = None
    voltages: Literal["intrinsic", "terminal"] = "intrinsic"


@dataclass(frozen=True, eq=False)
class Hemt:
    """The report's symbols are L, Z, d2, e2, N2, ε2, φb, ΔEc, μ0, δ, Es and vs."""

    name: str
    length: float
    width: float
    doped_thickness: float
    undoped_thickness: float
    doping: float
    permittivity: float
    """Relative."""
    barrier: float
    band_offset: float
    mobility: OverTemperature
    delta: OverTemperature
    saturation: OverTemperature
    saturation_is: Literal["saturation_field", "saturation_velocity"] = "saturation_field"
    """The one that is stated stays put when the mobility changes."""
    fringing: float = FRINGING
    fingers: int | None = None
    elements: Values = field(default_factory=dict)
    """What the layers do not give, by a model file's names: rgs, rg, rs, rd, cgd and so on."""

    @property
    def epsilon(self) -> float:
        return self.permittivity * VACUUM_PERMITTIVITY

    @property
    def thickness(self) -> float:
        return self.doped_thickness + self.undoped_thickness

    @property
    def depth(self) -> float:
        """d + Δd: from the gate to the electron gas, electrically."""
        return self.thickness + self.epsilon * FERMI_SLOPE / ELEMENTARY_CHARGE

    def threshold(self, temperature: float) -> float:
        """Voff of section 1.2. Its ΔEF0 is given at 77 K and 300 K, and is linear between here."""
        depletion = ELEMENTARY_CHARGE * self.doping * self.doped_thickness**2 / (2 * self.epsilon)
        fermi_level = float(np.interp(temperature, (77, 300), (0.025, 0)))
        return self.barrier - self.band_offset - depletion + fermi_level

    def with_threshold(self, threshold: float, temperature: float) -> "Hemt":
        """With the barrier that gives this threshold, so that other layers then shift it."""
        return replace(self, barrier=self.barrier + threshold - self.threshold(temperature))

    def with_width(self, width: float) -> "Hemt":
        return replace(self, width=width, elements=scaled(self.elements, width / self.width))

    def transport(self, temperature: float) -> tuple[float, float]:
        """The mobility and the saturation field."""
        mobility = self.mobility.at(temperature, "mobility")
        stated = self.saturation.at(temperature, self.saturation_is)
        return mobility, stated if self.saturation_is == "saturation_field" else stated / mobility
