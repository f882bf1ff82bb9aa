"""The scalable FET model: measured points, and the laws that lead away from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.devices.bias_curve import BiasCurve
from fetnoise_cad.devices.device import Band, Device, OperatingPoint
from fetnoise_cad.devices.noise_theories import THEORIES
from fetnoise_cad.devices.operating_data import Row, blend, isothermal_curve
from fetnoise_cad.devices.parameters import Values, base_name, parameter, scaled
from fetnoise_cad.devices.sliced import Slicing
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.network.arrays import Value
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.units import format_quantity, format_range, parse_quantity

SAME_TEMPERATURE = 1e-6
NEAR_TEMPERATURE = 0.05
"""Within this fraction of a measured temperature, Td is held without being asked for."""
DEFAULT_WIDTH_SPAN = 4.0

TdAssumption = str | float | None
"""How Td leaves a measured temperature: "constant", "proportional", or its new value."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Every value of the device at one operating point."""

    point: OperatingPoint
    values: Values


@dataclass(frozen=True, eq=False)
class FetModel:
    """A FET over frequency, current, width and temperature. Get one from ``load_model``."""

    name: str
    points: tuple[Measured, ...]
    """The reference first. All have the same keys."""
    theory: str | None
    noise_band: Band | None = None
    noise_law: Literal["table", "regression"] = "table"
    slicing: Slicing | None = None
    valid_band: Band | None = None
    valid_width: Band | None = None
    description: str = ""
    path: Path | None = None

    @staticmethod
    def from_devices(
        name: str,
        devices: Sequence[Device],
        noise_law: Literal["table", "regression"] = "table",
        description: str = "",
    ) -> "FetModel":
        """One model from per-bias results, of which the first is the reference."""
        first = devices[0]
        if len({device.theory for device in devices}) > 1:
            raise InputError("the points of one model must share a noise theory")
        absent = {key: 0.0 for device in devices for key in device.values}
        return FetModel(
            name,
            tuple(Measured(device.point, {**absent, **device.values}) for device in devices),
            first.theory,
            _overlap([device.noise_band for device in devices]),
            noise_law,
            first.slicing,
            _overlap([device.valid_band for device in devices]),
            description=description,
        )

    def evaluate(
        self,
        f: ArrayLike,
        *,
        id: ArrayLike | None = None,
        width: ArrayLike | None = None,
        fingers: int | None = None,
        vds: float | None = None,
        temperature: float | None = None,
        td: TdAssumption = None,
        z0: float = 50.0,
    ) -> NoisyTwoPort:
        """S and noise at ``f`` in Hz. Arrays of ``id`` and ``width`` broadcast into batch axes.

        Without ``id`` the current density is the reference's. At a ``temperature`` for which the
        model has no data, ``td`` says what the drain temperature does: "constant",
        "proportional", or its value in kelvin at the default current density.
        """
        device = self.at(
            id=id, width=width, fingers=fingers, vds=vds, temperature=temperature, td=td
        )
        return device.evaluate(f, z0)

    def at(
        self,
        *,
        id: ArrayLike | None = None,
        width: ArrayLike | None = None,
        fingers: int | None = None,
        vds: float | None = None,
        temperature: float | None = None,
        td: TdAssumption = None,
    ) -> Device:
        """The element values at an operating point. Arguments as for :meth:`evaluate`."""
        reference = self.reference
        id, width = _numeric("id", id, "A"), _numeric("width", width, "m")
        vds, temperature = _numeric("vds", vds, "V"), _numeric("temperature", temperature, "K")
        if not all(x is None or np.ndim(x) == 0 for x in (vds, temperature, fingers)):
            raise InputError("only id and width can be arrays")
        temperature = reference.temperature if temperature is None else temperature
        curve = self.curve(vds=vds, temperature=temperature, td=td)
        with located(self.name):
            width_ratio = self._ratio("width", width, reference.width)
            finger_ratio = self._ratio("fingers", fingers, reference.fingers)
            if id is None:
                current = self.default_current(curve, temperature)
            else:
                current = _positive("id", id) / width_ratio
                self._check_current(curve, current)
            self._check_width(width_ratio)
            # A one-point model keeps its batch shape when asked for several equal densities.
            width_ratio = width_ratio + 0 * np.nan_to_num(current)
            values = scaled(curve.values(current), width_ratio, finger_ratio)
            point = OperatingPoint(
                temperature,
                None if reference.width is None else reference.width * width_ratio,
                None if np.isnan(current).any() else current * width_ratio,
                curve.vds_at(current),
                fingers or reference.fingers,
            )
            _check_signs(values, curve, point)
        bands = (self.noise_band, self.valid_band)
        return Device(
            values, self.theory, point, self.name, *bands, self.slicing, curve.assumptions
        )

    def circuit_at(self, *, temperature: float | None = None, **bias: Any) -> Device:
        """As :meth:`at`, for a caller that measures the noise and so needs no assumption for Td."""
        return replace(self, theory=None).at(temperature=temperature, **bias)

    @property
    def reference(self) -> OperatingPoint:
        return self.points[0].point

    @property
    def temperatures(self) -> list[float]:
        """The ambient temperatures at which the model holds data."""
        return sorted({measured.point.temperature for measured in self.points})

    @property
    def width_range(self) -> Band | None:
        if self.valid_width or self.reference.width is None:
            return self.valid_width
        widths = [measured.point.width or self.reference.width for measured in self.points]
        return min(widths) / DEFAULT_WIDTH_SPAN, max(widths) * DEFAULT_WIDTH_SPAN

    def curve(
        self, *, vds: float | None = None, temperature: float | None = None, td: TdAssumption = None
    ) -> BiasCurve:
        """The values against current at the reference width. Warns of what it assumes."""
        temperature = self.reference.temperature if temperature is None else temperature
        if (key := (vds, temperature, td)) not in self._curves:
            with located(self.name):
                self._curves[key] = self._curve(vds, _positive("temperature", temperature), td)
        for assumption in self._curves[key].assumptions:
            warn(f"{self.name}: {assumption}")
        return self._curves[key]

    def default_current(self, curve: BiasCurve, temperature: float) -> float:
        """At the reference width: that of the first point at the nearest temperature."""
        first = self._rows_at(self._nearest(temperature))[0].current
        return float(first if curve.covers(first) else curve.currents[0])

    @cached_property
    def _curves(self) -> dict[object, BiasCurve]:
        return {}

    def _curve(self, vds: float | None, temperature: float, td: TdAssumption) -> BiasCurve:
        held, nearest = self.temperatures, self._nearest(temperature)
        offset = abs(temperature / nearest - 1)
        if td is None and offset > NEAR_TEMPERATURE and held[0] < temperature < held[-1]:
            above = int(np.searchsorted(held, temperature))
            ends = held[above - 1 : above + 1]
            curves = [self._isothermal(end, vds) for end in ends]
            return blend(ends, curves, temperature, "temperatures").noted(
                f"values at {temperature:g} K are interpolated linearly between the data at "
                f"{ends[0]:g} K and {ends[1]:g} K"
            )
        curve = self._isothermal(nearest, vds)
        if self.theory is None and offset > NEAR_TEMPERATURE:
            return curve.noted(f"the circuit at {nearest:g} K is assumed at {temperature:g} K too")
        if self.theory is None or (td is None and offset < SAME_TEMPERATURE):
            return curve
        if td is None and offset > NEAR_TEMPERATURE:
            raise InputError(
                f"has data at {', '.join(f'{t:g} K' for t in held)}, not at {temperature:g} K, and "
                "Td does not follow the ambient. State an assumption with td (--td): constant, "
                "proportional, or a value such as 1400K"
            )
        return self._reheated(curve, nearest, temperature, "constant" if td is None else td)

    def _reheated(self, curve: BiasCurve, start: float, end: float, td: str | float) -> BiasCurve:
        assert self.theory is not None
        theory = THEORIES[self.theory]
        word = td.strip().lower() if isinstance(td, str) else ""
        if word in ("constant", "proportional"):
            drain = 1.0 if word == "constant" else end / start
            told = "Td is constant" if word == "constant" else "Td is proportional to ambient"
        else:
            with located("td must be constant, proportional or a temperature"):
                value = _positive("td", parse_quantity(td, "K"))
            values = curve.values(self.default_current(curve, start))
            drain = value / theory.drain_temperature(values, sum(self.noise_band or (0,)) / 2)
            told = f"Td = {value:g} K"
        rows = tuple({**row, **theory.reheated(row, end / start, drain)} for row in curve.rows)
        return replace(curve, rows=rows).noted(
            f"assumed at {end:g} K, from the data at {start:g} K: {told}, Tg is proportional to "
            "ambient, and the circuit is unchanged"
        )

    def _nearest(self, temperature: float) -> float:
        return min(self.temperatures, key=lambda held: max(held / temperature, temperature / held))

    def _isothermal(self, temperature: float, vds: float | None) -> BiasCurve:
        return isothermal_curve(self._rows_at(temperature), vds, self.noise_law == "regression")

    def _rows_at(self, temperature: float) -> list[Row]:
        return [row for row in self._rows if row.temperature == temperature]

    @cached_property
    def _rows(self) -> list[Row]:
        rows = []
        for measured in self.points:
            point, reference = measured.point, self.reference
            width = self._ratio("width", point.width, reference.width)
            fingers = self._ratio("fingers", point.fingers, reference.fingers)
            current = np.nan if point.id is None else point.id / width
            values = scaled(measured.values, 1 / width, 1 / fingers)
            rows.append(Row(point.temperature, point.vds, current, values))
        return rows

    @staticmethod
    def _ratio(key: str, asked: ArrayLike | None, reference: float | None) -> Value:
        if asked is None:
            return 1.0
        if reference is None:
            raise InputError(f"states no reference.{key}, so it cannot be scaled by {key}")
        return _positive(key, asked) / reference

    def _check_current(self, curve: BiasCurve, current: Value) -> None:
        if np.isnan(curve.currents[0]):
            raise InputError("states no reference.id, so it cannot be set to a drain current")
        if curve.covers(current):
            return
        width = self.reference.width
        per = f" at {format_quantity(width, 'm')}" if width else ""
        held = format_range(curve.currents[0], curve.currents[-1], "A") + per
        asked = format_range(np.min(current), np.max(current), "A") + per
        if not curve.has_bias_law:
            raise InputError(
                f"has one bias point here, {held}, so it has no law for another current density "
                f"({asked}). Scale id with the width, or add points at other currents"
            )
        warn(f"{self.name} has data for Id = {held}: using it at {asked} extrapolates")

    def _check_width(self, width_ratio: Value) -> None:
        if valid := self.width_range:
            widths = self.reference.width * np.asarray(width_ratio)
            if widths.min() < valid[0] * (1 - 1e-9) or widths.max() > valid[1] * (1 + 1e-9):
                warn(
                    f"{self.name} is valid for widths of {format_range(*valid, 'm')}: using it at "
                    f"{format_range(widths.min(), widths.max(), 'm')} extrapolates"
                )


def _numeric(name: str, value: Value, unit: str) -> Value:
    if not isinstance(value, str):
        return value
    with located(name):
        return parse_quantity(value, unit)


def _positive(name: str, value: ArrayLike) -> Value:
    """A float, or an array with an axis added for frequency."""
    array = np.asarray(value, dtype=float)
    if not (array.size and array.min() > 0 and array.max() < np.inf):
        raise InputError(f"{name} must be above zero and finite")
    return array[..., None] if array.ndim else float(array)


def _check_signs(values: Values, curve: BiasCurve, point: OperatingPoint) -> None:
    for key in curve.laws:
        if parameter(key).sign != "any" and np.any(
            values[key] < -1e-12 * np.abs(values[key]).max()
        ):
            raise InputError(f"its bias law makes {base_name(key)} negative at {point.describe()}")


def _overlap(bands: Sequence[Band | None]) -> Band | None:
    stated = [band for band in bands if band]
    if not stated:
        return None
    low, high = max(band[0] for band in stated), min(band[1] for band in stated)
    if low > high:
        raise InputError("the points of one model have no frequencies in common")
    return low, high
