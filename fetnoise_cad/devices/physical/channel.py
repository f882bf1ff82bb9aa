"""The DC state of the channel: region I at constant mobility, region II at saturated velocity.

Unlike the report's reduced potentials, s and p are in volts: the gate overdrive at the source and
at the end of region I. That keeps them finite when the threshold is zero.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fetnoise_cad.devices.physical.structure import Bias, Hemt
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import ELEMENTARY_CHARGE
from fetnoise_cad.units import format_quantity

MIN_ASPECT_RATIO = 3.0
LEAST_OHMIC_SHARE = 0.1
SCHOTTKY_TURN_ON = 0.8
USUAL_VELOCITIES = (1e4, 5e5)

Region = Literal["pinched off", "linear", "saturated", "overrun"]


@dataclass(frozen=True)
class Channel:
    """A HEMT at one temperature."""

    hemt: Hemt
    temperature: float
    mobility: float
    field: float
    """Es, at which the velocity saturates."""

    @property
    def velocity(self) -> float:
        return self.mobility * self.field

    @property
    def capacitance(self) -> float:
        """From gate to channel, per metre of length."""
        return self.hemt.epsilon * self.hemt.width / self.hemt.depth

    @property
    def conductance(self) -> float:
        """gs = Id/p, by (3) with the width that its print lost."""
        return self.capacitance * self.velocity

    @property
    def decay_length(self) -> float:
        return 2 * self.hemt.depth / math.pi

    def saturated_drop(self, l2: float) -> float:
        """The voltage across region II, in (5)."""
        return self.decay_length * self.field * math.sinh(l2 / self.decay_length)

    def at_overdrive(self, s: float, vds: float) -> "ChannelState":
        if s <= 0:
            return ChannelState(self, "pinched off", vds, 0.0, s, 0.0, 0.0)

        def p_at(l1: float) -> float:  # (4), solved for p
            return s * s / (math.hypot(s, self.field * l1) + self.field * l1)

        region, l2 = self._split(lambda l1: s - p_at(l1), vds)
        if region == "linear":
            current = self.capacitance * self.mobility * (s - vds / 2) * vds / self.hemt.length
            return ChannelState(self, region, vds, current, s, s - vds, 0.0)
        p = p_at(self.hemt.length - l2)
        return ChannelState(self, region, vds, self.conductance * p, s, p, l2)

    def at_current(self, current: float, vds: float) -> "ChannelState":
        if vds <= 0:
            raise InputError(
                f"no drain voltage is left across the channel to carry "
                f"{format_quantity(current, 'A')}: raise Vds"
            )
        p = current / self.conductance

        def s_at(l1: float) -> float:  # (4), solved for s
            return math.sqrt(p * (p + 2 * self.field * l1))

        region, l2 = self._split(lambda l1: s_at(l1) - p, vds)
        if region == "linear":
            s = p * self.field * self.hemt.length / vds + vds / 2
            return ChannelState(self, region, vds, current, s, s - vds, 0.0)
        return ChannelState(self, region, vds, current, s_at(self.hemt.length - l2), p, l2)

    def _split(self, ohmic_drop: Callable[[float], float], vds: float) -> tuple[Region, float]:
        """The L2 at which the two regions' voltages add up to Vds, by (5)."""
        length = self.hemt.length
        if vds <= ohmic_drop(length):
            return "linear", 0.0
        # Region II alone takes all of Vds here. Stopping at it keeps a long gate's sinh finite.
        reach = self.decay_length * math.asinh(vds / (self.decay_length * self.field))

        def excess(l2: float) -> float:
            return ohmic_drop(length - l2) + self.saturated_drop(l2) - vds

        if reach >= length * (1 - 1e-9):
            return "overrun", length
        return "saturated", _root(excess, reach * (1 + 1e-10))


@dataclass(frozen=True)
class ChannelState:
    """Voltages are intrinsic."""

    channel: Channel
    region: Region
    vds: float
    id: float
    s: float
    p: float
    l2: float

    @property
    def vgs(self) -> float:
        return self.s + self.channel.hemt.threshold(self.channel.temperature)

    @property
    def l1(self) -> float:
        return self.channel.hemt.length - self.l2

    @property
    def sheet_density(self) -> float:
        """At the source, per m², by (1)."""
        hemt = self.channel.hemt
        return hemt.epsilon * max(self.s, 0) / (hemt.depth * ELEMENTARY_CHARGE)

    def require_saturation(self) -> None:
        if self.region == "pinched off":
            raise InputError(
                f"the channel is pinched off: Vgs = {_volts(self.vgs)} is not above the "
                f"threshold of {_volts(self.vgs - self.s)}"
            )
        if self.region == "linear":
            drop = self.channel.field * self.channel.hemt.length
            knee = self.s + drop - math.hypot(self.s, drop)
            raise InputError(
                f"the bias is below saturation, where the noise model does not hold: the "
                f"intrinsic Vds is {_volts(self.vds)}, and the knee is at {_volts(knee)}"
            )

    def cautions(self) -> list[str]:
        """Where the equations have a solution, but the device that they describe is doubtful."""
        hemt, found = self.channel.hemt, []
        if hemt.length < MIN_ASPECT_RATIO * hemt.thickness:
            found.append(
                f"the gate is shorter than {MIN_ASPECT_RATIO:g} times the layers' thickness, "
                "below which the model does not hold"
            )
        if self.l1 < LEAST_OHMIC_SHARE * hemt.length:
            found.append(
                f"over {1 - LEAST_OHMIC_SHARE:.0%} of the channel is saturated, which the model "
                "takes to be noiseless: its noise is too low"
            )
        if self.sheet_density > hemt.doping * hemt.doped_thickness:
            found.append(
                "the channel holds more electrons than the doped layer has donors: a real "
                "device's current levels off before this"
            )
        if self.vgs > SCHOTTKY_TURN_ON:
            found.append(
                f"Vgs is above {SCHOTTKY_TURN_ON:g} V, where a Schottky gate conducts: its "
                "current and noise are left out"
            )
        slowest, fastest = USUAL_VELOCITIES
        if not slowest <= self.channel.velocity <= fastest:
            found.append(
                f"mobility times saturation field is outside {slowest * 100:.0e} to "
                f"{fastest * 100:.0e} cm/s, which is no likely saturation velocity"
            )
        return found


def solve(hemt: Hemt, bias: Bias) -> ChannelState:
    """The channel at a bias, in any region. Raises ``InputError`` where no solution exists."""
    channel = Channel(hemt, bias.temperature, *hemt.transport(bias.temperature))
    rs, rd = (hemt.elements.get(key, 0.0) * (bias.voltages == "terminal") for key in ("rs", "rd"))
    if bias.id is not None:
        state = channel.at_current(bias.id, bias.vds - bias.id * (rs + rd))
    elif bias.vgs is not None:
        overdrive = bias.vgs - hemt.threshold(bias.temperature)

        def carrying(current: float) -> ChannelState:
            return channel.at_overdrive(overdrive - current * rs, bias.vds - current * (rs + rd))

        state = carrying(0.0)
        if state.id and rs + rd:
            most = min(state.id * (1 + 1e-9), bias.vds / (rs + rd))
            state = carrying(_root(lambda current: current - carrying(current).id, most))
    else:
        raise InputError("a bias needs id or vgs")
    if state.region == "overrun":
        raise InputError(
            f"no solution exists: with a {format_quantity(hemt.length, 'm')} gate on "
            f"{format_quantity(hemt.thickness, 'm')} of layers, the saturated region reaches the "
            f"source at an intrinsic Vds of {_volts(channel.saturated_drop(hemt.length))}. "
            "Lower Vds, lengthen the gate or thin the layers"
        )
    return state


def _root(function: Callable[[float], float], upper: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, 0.0, upper, xtol=upper * 1e-16, rtol=1e-15, maxiter=500))


def _volts(voltage: float) -> str:
    return format_quantity(voltage, "V", 3)
