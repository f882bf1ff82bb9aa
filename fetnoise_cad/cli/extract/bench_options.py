"""Options and outputs that the bench commands share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from fetnoise_cad.cli.options import optional_quantity, quantity
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.bench.noise_source import MAX_DB, Curve, NoiseSource
from fetnoise_cad.extraction.bench.tables import read_curve
from fetnoise_cad.extraction.bench.uncertainty import BenchErrors, Intervals, four_parameters
from fetnoise_cad.formats.outputs import OutputFolder, csv_text, write_file
from fetnoise_cad.formats.tables.reader import Column
from fetnoise_cad.network.arrays import ROOM_TEMPERATURE, Value, spread
from fetnoise_cad.units import parse_quantity

ROWS_SHOWN = 13
_SURELY_NOT_SI = {"A": 1.0, "m": 0.1}
ROOM = f"{ROOM_TEMPERATURE:g} K"


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


Enr = Annotated[str, _option("--enr", "TABLE|DB", "The noise source's excess noise ratio.")]
Loss = Annotated[
    str, _option("--loss", "DB|TABLE|S2P", "From the noise source (port 1) to the probe.")
]
Ambient = Annotated[str, _option("--temp", "KELVIN", "Of the loss and of passive standards.")]
ColdTemperature = Annotated[
    str | None, _option("--cold-temp", "KELVIN", "Of the source when off. [default: --temp]")
]
Report = Annotated[Path | None, _option("--report", "DIR", "Folder for tables and plots.")]

_ERRORS = {
    "power": ("power_db", "dB"),
    "enr": ("enr_db", "dB"),
    "reflection": ("reflection", ""),
    "circuit": ("circuit", "%"),
    "resistance": ("resistance", "%"),
}


ALL_ERRORS = tuple(_ERRORS)
READING_ERRORS = ("power", "enr", "reflection")


def error_option(names: Sequence[str]) -> Any:
    defaults = describe_errors(BenchErrors(), names)
    text = f"One standard deviation; may repeat. [default: {defaults}]"
    return _option("--error", "NAME=SIZE", text)


def bench_errors(items: Sequence[str] | None, names: Sequence[str]) -> BenchErrors:
    """``names`` are the errors that have an effect on this result."""
    errors = BenchErrors()
    for item in items or ():
        name, _, size = (part.strip() for part in item.partition("="))
        if name.lower() not in names or not size:
            raise InputError(f"--error: expected NAME=SIZE, here with one of {', '.join(names)}")
        field, unit = _ERRORS[name.lower()]
        value = quantity(f"--error {name}", size, unit, "non-negative")
        if unit == "%" and value and "%" not in size:
            raise InputError(f"--error {name}: write a percentage, as in 5%")
        with located(f"--error {item}"):
            errors = replace(errors, **{field: value / 100 if unit == "%" else value})
    return errors


def describe_errors(errors: BenchErrors, names: Sequence[str]) -> str:
    return ", ".join(
        f"{name}={getattr(errors, field) * (100 if unit == '%' else 1):g}{unit}"
        for name, (field, unit) in _ERRORS.items()
        if name in names
    )


def bias_quantity(option: str, text: str, unit: str) -> float:
    """It may only label a model, so nothing later would show that its prefix was forgotten."""
    value = quantity(option, text, unit)
    if value >= _SURELY_NOT_SI.get(unit, np.inf) and not text.strip()[-1].isalpha():
        raise InputError(f"{option}: {text.strip()} has no unit, and is too large in {unit}")
    return value


def is_touchstone(path: Path | str) -> bool:
    return Path(path).suffix.lower() in (".s2p", ".ts")


def noise_source(enr: str, loss: str, temp: str, cold: str | None) -> NoiseSource:
    column = Column("loss", "dB", sign="non-negative")
    return NoiseSource(
        _decibels("--enr", enr, Column("enr", "dB"), "ENR table"),
        loss=loss if is_touchstone(loss) else _decibels("--loss", loss, column, "loss table"),
        ambient=quantity("--temp", temp, "K"),
        cold=optional_quantity("--cold-temp", cold, "K"),
    )


def _decibels(option: str, text: str, column: Column, what: str) -> Curve | float:
    try:
        parse_quantity(text, "dB")
    except InputError:
        return read_curve(Path(text), column, what)
    if abs(value := quantity(option, text, "dB", column.sign)) > MAX_DB:
        raise InputError(f"{option}: is beyond {MAX_DB:g} dB")
    return value


def interval_columns(intervals: Intervals) -> dict[str, Value]:
    columns = {"frequency_ghz": intervals.best.f / 1e9}
    for name, best in four_parameters(intervals.best).items():
        low, high = intervals.low[name], intervals.high[name]
        columns |= {name: best, f"{name}_low": low, f"{name}_high": high}
    return columns


def columns_text(*blocks: Mapping[str, Value]) -> str:
    """Blocks of the same columns, one below the other. A single value fills its column."""
    rows = (np.column_stack(np.broadcast_arrays(*block.values())).tolist() for block in blocks)
    return csv_text(list(blocks[0]), (row for block in rows for row in block))


def bias_columns(bias: Mapping[str, Any]) -> dict[str, float]:
    units = {"temperature": ("k", 1), "width": ("um", 1e6), "vds": ("v", 1), "id": ("ma", 1e3)}
    return {f"{k}_{units[k][0]}": bias[k] * units[k][1] for k in units if bias.get(k) is not None}


def print_columns(columns: Mapping[str, Value], title: str) -> None:
    count = len(next(iter(columns.values())))
    rows = [[f"{column[k]:.4g}" for column in columns.values()] for k in spread(count, ROWS_SHOWN)]
    print_table(
        list(columns), rows, title + f" ({len(rows)} of {count} rows)" * (count > len(rows))
    )


def print_intervals(intervals: Intervals) -> None:
    best = four_parameters(intervals.best)
    rows = [
        [f"{intervals.best.f[k] / 1e9:.4g}"]
        + [
            f"{best[n][k]:.{d}f} ({intervals.low[n][k]:.{d}f} to {intervals.high[n][k]:.{d}f})"
            for n, d in zip(best, (3, 3, 1, 1), strict=True)
        ]
        for k in spread(len(intervals.best.f), ROWS_SHOWN)
    ]
    header = ["GHz", "NFmin dB", "|Gopt|", "Gopt deg", "Rn ohm"]
    print_table(header, rows, "Noise parameters, with 95 % intervals")


def write_results(
    output: Path,
    text: str,
    inputs: Iterable[Path | str | None],
    report: Path | None = None,
    files: Callable[[], Mapping[str, str | bytes]] = dict,
    touchstone: bool = False,
) -> None:
    """The main file and the report: both, or neither. ``files`` is called only for a report."""
    if is_touchstone(output) and not touchstone:
        raise InputError(f"{output}: this result is no Touchstone file: give it another ending")
    paths = [Path(path) for path in inputs if path]
    if report is None:
        write_file(output, text, paths)
        return
    with OutputFolder(output.parent, paths) as main, OutputFolder(report, paths) as folder:
        main.write(output.name, text)
        for name, content in files().items():
            if folder.write(name, content).resolve() == output.resolve():
                raise InputError(f"{output}: is also a file of the report")
