"""Lumped branches, lines, stubs and attenuators.

Every loss is one that SPICE reproduces exactly, noise included. A Q stands for the fixed series
resistance that gives it at the stated frequency. A lossy line is distortionless: its impedance is
real and its attenuation the same at every frequency.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log, pi
from typing import ClassVar

import numpy as np

from fetnoise_cad.amplifier.cascade import Cascade
from fetnoise_cad.amplifier.element import TRACE, Element, Grid, Key
from fetnoise_cad.devices.parameters import Values
from fetnoise_cad.network.arrays import FOUR_K, Value
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix
from fetnoise_cad.units import format_quantity

SPEED_OF_LIGHT = 299_792_458.0
NEPERS_PER_DB = log(10) / 20


def loss_resistances(values: Values) -> tuple[Value, Value]:
    """What ``q_l`` puts in series with the inductor, and ``q_c`` with the capacitor, in ohms."""
    omega = 2 * pi * values.get("frequency", 0.0)
    return (
        omega * values["l"] / values["q_l"] if "q_l" in values else 0.0,
        1 / (omega * values["c"] * values["q_c"]) if "q_c" in values else 0.0,
    )


def line_delay(values: Values) -> Value:
    """In seconds, from ``delay``, ``angle`` or ``length``. An attenuator has none."""
    if "angle" in values:
        return values["angle"] / (360 * values["frequency"])
    if "length" in values:
        return values["length"] * values["eps_eff"] ** 0.5 / SPEED_OF_LIGHT
    return values.get("delay", 0.0)


def line_attenuation(values: Values) -> Value:
    """One way, in nepers, from ``loss`` or from Q = β/2α."""
    if "q" in values:
        return pi * values["frequency"] * line_delay(values) / values["q"]
    return values.get("loss", 0.0) * NEPERS_PER_DB


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch(Element):
    """R, L and C: in the signal path ("series") or to ground ("shunt")."""

    KEYS: ClassVar[Mapping[str, Key]] = {
        "r": Key("ohm"),
        "l": Key("H"),
        "c": Key("F", "positive"),
        "q_l": Key("", "positive"),
        "q_c": Key("", "positive"),
        "frequency": Key("Hz", "positive"),
    }

    parallel: bool = False
    """Whether R, L and C lie side by side instead of one after the other."""

    def extend(self, cascade: Cascade, grid: Grid, changes: Values) -> None:
        values = {**self.values, **changes}
        lossy = "r" in values or "q_l" in values or "q_c" in values
        r_l, r_c = loss_resistances(values)
        in_path = self.kind == "series"
        if self.parallel:
            arms = {
                "r": (values.get("r", 0.0), None, None),
                "l": (r_l, values.get("l"), None),
                "c": (r_c, None, values.get("c")),
            }
            y = sum(1 / grid.impedance(*arm) for key, arm in arms.items() if key in values)
            immittance = 1 / y if in_path else y
            loss = immittance.real
        else:
            loss = values.get("r", 0.0) + r_l + r_c
            immittance = grid.impedance(loss, values.get("l"), values.get("c"))
            if not in_path:
                immittance = 1 / immittance
                loss = immittance.real
        add = cascade.series if in_path else cascade.shunt
        add(immittance, loss if lossy else None, values["temperature"])

    def describe(self) -> list[str]:
        phrases = []
        for key in filter(self.values.__contains__, "rlc"):
            q = f" Q {self.values[f'q_{key}']:g}" if f"q_{key}" in self.values else ""
            phrases.append(format_quantity(self.values[key], self.KEYS[key].unit) + q)
        return phrases


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(Element):
    KEYS: ClassVar[Mapping[str, Key]] = {
        "z0": Key("ohm", "positive"),
        "delay": Key("s"),
        "angle": Key("deg"),
        "length": Key("m"),
        "eps_eff": Key("", "positive"),
        "loss": Key("dB"),
        "q": Key("", "positive"),
        "frequency": Key("Hz", "positive"),
    }

    def extend(self, cascade: Cascade, grid: Grid, changes: Values) -> None:
        values = {**self.values, **changes}
        z0, alpha = values["z0"], line_attenuation(values)
        cosh, sinh = _hyperbolic(grid, values)
        noise = NOISELESS
        if "loss" in values or "q" in values:
            # That of a matched attenuator: the phase of a distortionless line cancels.
            own, shared = np.sinh(2 * alpha) / 2, np.sinh(alpha) ** 2
            noise = Correlation(own * z0, shared, own / z0) * (FOUR_K * values["temperature"])
        cascade.append(Chain(Matrix(cosh, sinh * z0, sinh * (1 / z0), cosh), noise, 1.0))

    def describe(self) -> list[str]:
        shown = [key for key in ("z0", "delay", "angle", "length", "loss") if key in self.values]
        phrases = [format_quantity(self.values[key], self.KEYS[key].unit) for key in shown]
        return phrases + ([f"Q {self.values['q']:g}"] if "q" in self.values else [])


@dataclass(frozen=True, eq=False, kw_only=True)
class Attenuator(Line):
    """Matched to its ``z0``: a lossy line of no length."""

    KEYS: ClassVar[Mapping[str, Key]] = {"loss": Key("dB"), "z0": Key("ohm", "positive")}

    def describe(self) -> list[str]:
        return super().describe()[::-1]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stub(Line):
    """A line from the signal path to an open or a shorted end."""

    shorted: bool

    def extend(self, cascade: Cascade, grid: Grid, changes: Values) -> None:
        values = {**self.values, **changes}
        cosh, sinh = _hyperbolic(grid, values)
        y = (cosh / (sinh + TRACE) if self.shorted else sinh / (cosh + TRACE)) * (1 / values["z0"])
        lossy = "loss" in values or "q" in values
        cascade.shunt(y, y.real if lossy else None, values["temperature"])

    def describe(self) -> list[str]:
        return ["shorted" if self.shorted else "open", *super().describe()]


def _hyperbolic(grid: Grid, values: Values) -> tuple[Value, Value]:
    """cosh and sinh of γl = α + jωτ."""
    forward = grid.turn(line_delay(values))
    backward = forward.conjugate()
    if "loss" in values or "q" in values:
        alpha = line_attenuation(values)
        forward, backward = forward * np.exp(alpha), backward * np.exp(-alpha)
    return (forward + backward) * 0.5, (forward - backward) * 0.5
