"""A common-source FET with its source inductance and drain-gate feedback."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fetnoise_cad.amplifier.cascade import Cascade
from fetnoise_cad.amplifier.element import Element, Grid, Key, Quantity
from fetnoise_cad.amplifier.embedding import Embedding
from fetnoise_cad.devices.device import Device
from fetnoise_cad.devices.model import NEAR_TEMPERATURE, FetModel, TdAssumption
from fetnoise_cad.devices.parameters import Values, parameter
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.network.arrays import FOUR_K
from fetnoise_cad.units import format_quantity

FEEDBACK_KEYS = ("feedback_r", "feedback_l", "feedback_c")


@dataclass(frozen=True, eq=False, kw_only=True)
class FetStage(Element):
    """``values["temperature"]`` is that of its resistors; the FET's own is in ``conditions``."""

    KEYS: ClassVar[Mapping[str, Key]] = {
        "id": Key("A", "positive"),
        "width": Key("m", "positive"),
        "source_l": Key("H"),
        "source_r": Key("ohm"),
        "feedback_r": Key("ohm"),
        "feedback_l": Key("H"),
        "feedback_c": Key("F", "positive"),
    }

    model: FetModel
    fingers: int | None = None
    vds: float | None = None
    """As the file states it. The voltage in force is ``device.point.vds``."""
    td: TdAssumption = None

    @property
    def is_active(self) -> bool:
        return True

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """The ``vds``, ``temperature`` and ``td`` at which the model is used."""
        return {"vds": self.vds, "temperature": self._fet_temperature(), "td": self.td}

    @cached_property
    def device(self) -> Device:
        """The transistor at its operating point, whose ``point`` has id, vds and width."""
        return self._device(self.values.get("id"), self.values.get("width"))

    @property
    def stays_at(self) -> float | None:
        """The transistor's temperature, if its model cannot follow the ambient."""
        ambient, held = self.values["temperature"], self.model.temperatures
        is_stated = "temperature" in self.table or self.td is not None
        if is_stated or self._near_data() is not None or min(held) < ambient < max(held):
            return None
        return self.model.reference.temperature

    def quantities(self) -> dict[str, Quantity]:
        device = self.device
        found = {
            key: Quantity(float(value), parameter(key).unit, parameter(key).sign, in_model=True)
            for key, value in device.values.items()
            if key not in self.KEYS
        }
        for key, value in (("id", device.point.id), ("width", device.point.width)):
            if value is not None:
                found[key] = Quantity(float(value), *self.KEYS[key])
        stated = super().quantities()
        del stated["temperature"]
        return found | stated

    def at(self, ambient: float, td: TdAssumption = None) -> Self:
        return replace(super().at(ambient), td=self.td if td is None else td)

    def device_with(self, changes: Values) -> Device:
        """A changed model parameter keeps its ratio to nominal as id and width move it."""
        nominal = device = self.device
        if "id" in changes or "width" in changes:
            # The model adds the frequency axis itself.
            asked = (changes.get(key, self.values.get(key)) for key in ("id", "width"))
            device = self._device(*(v[..., 0] if np.ndim(v) else v for v in asked))
        own = {key: value for key, value in changes.items() if key not in self.KEYS}
        if device is not nominal:
            own = {
                key: value * (device.values[key] / was) if (was := nominal.values[key]) else value
                for key, value in own.items()
            }
        return device.with_values(own) if own else device

    def extend(self, cascade: Cascade, grid: Grid, changes: Values) -> None:
        values, stage = {**self.values, **changes}, self._bare(grid, changes, cascade.noisy)
        four_kt = FOUR_K * values["temperature"]
        if "source_l" in values or "source_r" in values:
            r = values.get("source_r")
            z = grid.impedance(r, values.get("source_l"))
            stage.common_lead(z, None if r is None else four_kt * r)
        if any(key in values for key in FEEDBACK_KEYS):
            y = 1 / grid.impedance(*map(values.get, FEEDBACK_KEYS))
            stage.feedback(y, four_kt * y.real if "feedback_r" in values else None)
        cascade.append(stage.chain())

    def describe(self) -> list[str]:
        groups = {group: self.added_parts(group) for group in ("source", "feedback")}
        added = [f"{group} {' + '.join(parts)}" for group, parts in groups.items() if parts]
        return [self.model.name, *self.bias(), *added]

    def bias(self) -> list[str]:
        point = self.device.point
        shown = ((point.width, "m"), (point.id, "A"), (point.vds, "V"))
        return [format_quantity(value, unit) for value, unit in shown if value is not None]

    def added_parts(self, group: str) -> list[str]:
        """The values in the "source" lead, or in the "feedback" path."""
        keys = [key for key in (f"{group}_{letter}" for letter in "rlc") if key in self.values]
        return [format_quantity(self.values[key], self.KEYS[key].unit) for key in keys]

    def _bare(self, grid: Grid, changes: Values, noisy: bool) -> Embedding:
        """The transistor alone. Equal ones are worked out once in an evaluation."""
        device = self.device_with(changes)
        point = device.point
        shareable = device is self.device
        key = (self.model, noisy, self.td, self.vds, *vars(point).values()) if shareable else None
        if not isinstance(bare := grid.shared.get(key), Embedding):
            if noisy:
                with located(self.table.where()):
                    device.check(grid.checked)
            bare = Embedding.of(device, grid, noisy)
            if not shareable:
                return bare
            grid.shared[key] = bare
        return replace(bare)

    def _device(self, current: Any, width: Any) -> Device:
        with located(self.table.where()):
            if self.model.theory is None:
                raise InputError(f"{self.model.name} has no [noise] section, so no noise is known")
            return self.model.at(id=current, width=width, fingers=self.fingers, **self.conditions)

    def _near_data(self) -> float | None:
        ambient = self.values["temperature"]
        nearest = min(self.model.temperatures, key=lambda held: abs(held - ambient))
        return nearest if abs(ambient / nearest - 1) <= NEAR_TEMPERATURE else None

    def _fet_temperature(self) -> float:
        ambient = self.values["temperature"]
        if "temperature" in self.table or self.td is not None:
            return ambient
        if (kept := self.stays_at) is None:
            return self._near_data() or ambient
        warn(
            f"the amplifier is at {ambient:g} K, but {self.model.name} stays at {kept:g} K: it has "
            f"data only at {', '.join(f'{t:g} K' for t in self.model.temperatures)}. To move it, "
            "state td (--td): constant, proportional, or a value such as 1400K"
        )
        return kept


def describe_ambient(ambient: float, elements: Iterable[Element]) -> str:
    """Every output states the ambient this way, so that none passes a warm FET off as cold."""
    fets = [element for element in elements if isinstance(element, FetStage)]
    kept = [fet.stays_at for fet in fets if fet.stays_at is not None]
    if not kept:
        return f"{ambient:g} K"
    which = "FET" if len(fets) == 1 else "FETs"
    if len(kept) < len(fets):
        which = f"{len(kept)} of {len(fets)} FETs"
    temperatures = " and ".join(f"{kelvin:g} K" for kelvin in sorted(set(kept)))
    return f"{ambient:g} K ({which} at {temperatures})"
