"""From what a probe station measures to Gupta's model, for one device or a table of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fetnoise_cad.devices.device import Device
from fetnoise_cad.devices.gupta import GuptaFet, loss_conductance, output_noise_density
from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.formats.tables import BadRow, Column, DataTable, read_table
from fetnoise_cad.network.arrays import T0, RealArray, Value

_RT_PARTS = ("rg", "ri", "rs")
_RIVALS = (("sio", "power"), ("gc", "loss"))
USUAL_Q = (0.02, 50.0)


def _measured(name: str, unit: str, *aliases: str) -> Column:
    may_be_zero = name in (*_RT_PARTS, "gc", "loss")
    return Column(name, unit, aliases, False, sign="non-negative" if may_be_zero else "positive")


MEASUREMENTS = {
    column.name: column
    for column in (
        _measured("gm", "S", "transconductance"),
        _measured("cgs", "F"),
        _measured("rt", "ohm", "r_total"),
        _measured("rg", "ohm"),
        _measured("ri", "ohm", "rgs", "ris"),
        _measured("rs", "ohm"),
        _measured("ro", "ohm", "rds", "r_out"),
        _measured("sio", "A^2/Hz", "sid", "noise_current"),
        _measured("power", "W", "p_out", "noise_power"),
        _measured("bandwidth", "Hz", "bw", "rbw"),
        _measured("gc", "S"),
        _measured("loss", "dB", "insertion_loss"),
    )
}
_POSITIONS = {"x": ("die_x", "column", "col"), "y": ("die_y", "row")}
_LABELS = (
    Column(
        "device", aliases=("name", "die", "dut", "site", "device_id"), required=False, text=True
    ),
    *(
        Column(name, unit, (axis, *aliases), required=False, blank=True)
        for axis, aliases in _POSITIONS.items()
        for name, unit in ((axis, ""), (f"{axis}_position", "m"))
    ),
)


@dataclass(frozen=True)
class Receiver:
    """A reading is the drain's noise power times the gain, plus the floor."""

    resistance: float = 50.0
    gain_db: float = 0.0
    floor: float = 0.0

    def delivered(self, reading: Value) -> Value:
        return (reading - self.floor) / 10 ** (self.gain_db / 10)


@dataclass(frozen=True, eq=False)
class Wafer:
    """The usable rows of a table."""

    fets: GuptaFet
    ro: RealArray | None
    names: tuple[str, ...]
    lines: tuple[int, ...]
    x: RealArray
    y: RealArray
    """NaN where the position is not stated."""
    position_unit: str
    bad_rows: tuple[BadRow, ...]


def circuit_elements(device: Device) -> dict[str, float]:
    """The four elements from a full equivalent circuit, by section III-B."""
    if device.slicing is not None:
        raise InputError("Gupta's elements come from a lumped model, not a distributed one")
    values = device.values
    rt = sum(values.get(key, 0.0) for key in ("rg", "rgs", "rs", "r_gate", "r_source"))
    return {"gm": values["gm"], "cgs": values["cgs"], "rt": rt, "ro": values["rds"]}


def gupta_fet(
    measured: Mapping[str, Value], receiver: Receiver, temperature: float = T0
) -> GuptaFet:
    """From values by the names in ``MEASUREMENTS``."""
    for first, second in _RIVALS:
        if first in measured and second in measured:
            raise InputError(f"{first} and {second} state the same thing: give one")
    needed = ["gm", "cgs", "rt", *(("power", "bandwidth") if "power" in measured else ("sio",))]
    if missing := [name for name in needed if name not in measured]:
        told = " and ".join(missing).replace("sio", "sio (or power with bandwidth)")
        raise InputError(f"needs {told}")
    if "sio" in measured:
        if receiver != Receiver():
            raise InputError("the receiver's gain, floor and resistance apply to power, not to sio")
        sio = measured["sio"]
    else:
        if "ro" not in measured:
            warn("without ro, Sio is low by the factor (1 + Rr/Ro)², which is 21 % at 500 ohm")
        power = receiver.delivered(measured["power"])
        if np.any(power <= 0):
            raise InputError("the noise power is not above the receiver's floor")
        ro = measured.get("ro", np.inf)
        sio = output_noise_density(power, measured["bandwidth"], ro, receiver.resistance)
    if np.any(np.asarray(measured.get("loss", 0.0)) > 1):
        warn("Gc stands for a small insertion loss, and is rough above 1 dB")
    gc = measured["gc"] if "gc" in measured else loss_conductance(measured.get("loss", 0.0))
    fet = GuptaFet(measured["gm"], measured["cgs"], measured["rt"], sio, gc, temperature)
    if not USUAL_Q[0] <= (q := np.median(fet.podell_q)) <= USUAL_Q[1]:
        warn(f"Podell's Q is {q:.3g}, where FETs have about 1: check units and the receiver's gain")
    return fet


def read_wafer(
    path: Path, common: Mapping[str, float], receiver: Receiver, temperature: float = T0
) -> Wafer:
    """``common`` holds the values that the table has no column for."""
    # Insisting on one column that the options do not give tells the heading row from a title.
    anchor = next((name for name in ("gm", "cgs") if name not in common), "")
    columns = (
        Column(**{**vars(column), "required": column.name == anchor})
        for column in MEASUREMENTS.values()
    )
    table = read_table(path, *columns, *_LABELS, skip_bad_rows=True)
    measured = _measurements(table, common)
    names = table.texts.get("device", ("",) * len(table))
    problems = np.full(len(table), "", dtype=object)
    if "power" in measured:
        problems[measured["power"] <= receiver.floor] = "power: is not above the receiver's floor"
    if "rt" in measured:
        problems[measured["rt"] <= 0] = "rg + ri + rs must be above zero"
    if "loss" in measured:
        problems[measured["loss"] > 100] = "loss: is over 100 dB"
    good = problems == ""
    bad = [BadRow(table.lines[i], problems[i], {"device": names[i]}) for i in np.flatnonzero(~good)]
    if not good.any():
        raise InputError(f"{path}: has no usable row; line {bad[0].line}: {bad[0].problem}")
    measured = {name: column[good] for name, column in measured.items()}
    try:
        fets = gupta_fet(measured, receiver, temperature)
    except InputError as error:
        unused = f" (headings not recognised: {', '.join(table.unused)})" * bool(table.unused)
        raise InputError(f"{path}: {error}, as a column or an option{unused}") from None
    in_metres = "x_position" in table and "y_position" in table
    x, y = (
        table.numbers.get(f"{axis}_position" if in_metres else axis, np.full(len(table), np.nan))
        for axis in _POSITIONS
    )
    scale, kept = 1e3 if in_metres else 1, np.flatnonzero(good)
    return Wafer(
        fets,
        measured.get("ro"),
        tuple(names[i] or f"line {table.lines[i]}" for i in kept),
        tuple(table.lines[i] for i in kept),
        x[good] * scale,
        y[good] * scale,
        "mm" if in_metres else "",
        tuple(sorted((*table.bad_rows, *bad), key=lambda row: row.line)),
    )


def _measurements(table: DataTable, common: Mapping[str, float]) -> dict[str, RealArray]:
    measured = {name: table[name] for name in MEASUREMENTS if name in table}
    if "rt" not in measured and any(part in measured for part in _RT_PARTS):
        if missing := [part for part in _RT_PARTS if part not in measured]:
            if "rt" not in common:
                raise InputError(f"{table.path}: needs a column rt, or {' and '.join(missing)} too")
        else:
            measured["rt"] = np.sum([measured[part] for part in _RT_PARTS], axis=0)
    if twice := sorted(measured.keys() & common.keys()):
        raise InputError(f"{table.path}: has a column for {twice[0]}, which an option also gives")
    return measured | {name: np.full(len(table), value) for name, value in common.items()}
