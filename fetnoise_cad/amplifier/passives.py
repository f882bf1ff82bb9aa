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
from fetnoise_cad.network.arrays import Value
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.units import format_quantity

SPEED_OF_LIGHT = 299_792_458.0
NEPERS_PER_DB = log(10) / 20
_LOSS_KEYS = ("r", "q_l", "q_c", "q", "loss")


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
        r_l, r_c = loss_resistances(values)
        if self.parallel:
            arms = {
                "r": (values.get("r"), None, None),
                "l": (r_l, values.get("l"), None),
                "c": (r_c, None, values.get("c")),
            }
            own = sum(1 / grid.impedance(*arm) for key, arm in arms.items() if key in values)
        else:
            own = grid.impedance(values.get("r", 0.0) + r_l + r_c, values.get("l"), values.get("c"))
        if self.kind == "series":
            cascade.series(1 / own if self.parallel else own, _loss_temperature(values))
        else:
            cascade.shunt(own if self.parallel else 1 / own, _loss_temperature(values))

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
        z0, (cosh, sinh) = values["z0"], _hyperbolic(grid, values)
        abcd = Matrix(cosh, sinh * z0, sinh * (1 / z0), cosh)
        cascade.reciprocal(abcd, _loss_temperature(values))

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
        cascade.shunt(y, _loss_temperature(values))

    def describe(self) -> list[str]:
        return ["shorted" if self.shorted else "open", *super().describe()]


def _loss_temperature(values: Values) -> Value:
    """None for a lossless element, which a stated loss of zero is too."""
    for key in _LOSS_KEYS:
        if key in values and (isinstance(values[key], np.ndarray) or values[key]):
            return values["temperature"]
    return None


def _hyperbolic(grid: Grid, values: Values) -> tuple[Value, Value]:
    """cosh and sinh of γl = α + jωτ."""
    turn, growth = grid.turn(line_delay(values)), np.exp(line_attenuation(values))
    forward, backward = turn * (0.5 * growth), turn.conjugate() * (0.5 / growth)
    return forward + backward, forward - backward
