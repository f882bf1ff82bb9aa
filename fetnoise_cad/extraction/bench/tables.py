"""The bench's tables: their columns, and what each becomes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.bench.noise_source import MAX_DB, Curve
from fetnoise_cad.extraction.bench.readings import NF_RANGE_DB, NoiseFigures
from fetnoise_cad.extraction.bench.receiver import LARGEST_STANDARD, Receiver
from fetnoise_cad.formats.tables.reader import Column, DataTable, read_table
from fetnoise_cad.limits import FREQUENCY_RANGE
from fetnoise_cad.network.arrays import ComplexArray, Value
from fetnoise_cad.network.noise_parameters import NoiseParameters

MAX_BIASES = 2_000
SAME_BIAS = 0.01
"""Logged currents and voltages this close, as a fraction, belong to one operating point."""

FREQUENCY = Column("frequency", "Hz", ("freq", "f"), sign="positive")
NOISE_FIGURE = Column("nf", "dB", ("noise figure", "nf50", "f50"))
NF_ERROR = Column("nf_error", "dB", ("nf_sigma", "nf_uncertainty"), False, sign="positive")
BIAS = (
    Column("temperature", "K", ("temp", "ambient"), False, sign="positive"),
    Column("width", "m", ("gate width",), False, sign="positive"),
    Column("vds", "V", ("vd", "drain voltage"), False, sign="non-negative"),
    Column("id", "A", ("ids", "drain current"), False, sign="positive"),
)
_OUR_EXTRAS = ("uncorrected_db", "gain_error_db", "spread", "rms_db")


def reflection_columns(*names: str) -> tuple[Column, ...]:
    """Magnitude and angle, or real and imaginary part, under any of ``names``."""

    def column(unit: str, *endings: str) -> Column:
        first, *others = (f"{name}_{ending}" for ending in endings for name in names)
        return Column(first, unit, tuple(others), required=False)

    return (
        replace(column("", "mag", "magnitude"), sign="non-negative"),
        column("deg", "deg", "angle", "ang", "phase"),
        column("", "re", "real"),
        column("", "im", "imag"),
    )


SOURCE = reflection_columns("gamma", "gamma_s", "gamma_source", "source")
RECEIVER = reflection_columns("receiver", "gamma_receiver", "gamma_r")


def read_bench_table(path: Path, *columns: Column) -> DataTable:
    """A table with a frequency column. A misspelt optional column would silently change the
    answer, so every heading that is not used is named."""
    table = read_table(path, FREQUENCY, *columns)
    if unused := [h for h in table.unused if h.lower().replace(" ", "_") not in _OUR_EXTRAS]:
        warn(f"{path}: these columns are not used: {', '.join(repr(h[:40]) for h in unused[:20])}")
    f = table["frequency"]
    refuse_rows(table, (f < FREQUENCY_RANGE[0]) | (f > FREQUENCY_RANGE[1]), "is no real frequency")
    return table


def refuse_rows(table: DataTable, where: Value, problem: str) -> None:
    for row in np.flatnonzero(where)[:1]:
        raise InputError(f"{table.where(row)}: {problem}")


def reflection(
    table: DataTable, columns: tuple[Column, ...], lossless: bool = False
) -> ComplexArray | None:
    """None if the table has none. With ``lossless``, it may be a short or an open."""
    names = [column.name for column in columns]
    present = [name for name in names if name in table]
    if not present:
        return None
    if present == names[:2]:
        gamma = table[names[0]] * np.exp(1j * np.radians(table[names[1]]))
    elif present == names[2:]:
        gamma = table[names[2]] + 1j * table[names[3]]
    else:
        raise InputError(
            "{}: a reflection needs the columns {} and {}, or {} and {}".format(table.path, *names)
            + f", but there is {' and '.join(present)}"
        )
    too_large = np.abs(gamma) > (LARGEST_STANDARD if lossless else 1 - 1e-9)
    refuse_rows(table, too_large, "a reflection's magnitude must be below 1")
    return np.asarray(gamma)


@dataclass(frozen=True, eq=False)
class BiasRows:
    bias: dict[str, float]
    """The keywords of ``FetModel.at`` that the table states."""
    rows: Value


def by_bias(table: DataTable) -> list[BiasRows]:
    """The operating points, in the order in which they first appear."""
    names = [column.name for column in BIAS if column.name in table]
    labels = np.zeros(len(table), int)
    for name in names:
        order = np.lexsort((table[name], labels))
        values = table[name][order]
        steps = (np.diff(values) > SAME_BIAS * values[1:]) | (np.diff(labels[order]) > 0)
        labels[order] = np.append(0, np.cumsum(steps))
    if labels.max() >= MAX_BIASES:
        raise InputError(f"{table.path}: has more than the limit of {MAX_BIASES:,} biases")
    groups = sorted((np.flatnonzero(labels == k) for k in range(labels.max() + 1)), key=min)
    for rows, name in ((rows, name) for rows in groups for name in names):
        if np.ptp(table[name][rows]) > 5 * SAME_BIAS * table[name][rows].max():
            raise InputError(f"{table.where(rows[0])}: {name} drifts without a step between biases")
    return [BiasRows({n: float(np.median(table[n][rows])) for n in names}, rows) for rows in groups]


def read_noise_figures(path: Path) -> tuple[DataTable, list[tuple[Value, NoiseFigures]]]:
    """The table, and the rows and the readings of each operating point."""
    table = read_bench_table(path, NOISE_FIGURE, NF_ERROR, *SOURCE, *BIAS)
    f, nf_db, error_db = table["frequency"], table["nf"], table.get("nf_error")
    low, high = NF_RANGE_DB
    refuse_rows(table, (nf_db < low) | (nf_db > high), f"nf must be from {low:g} to {high:g} dB")
    gamma, groups = reflection(table, SOURCE), by_bias(table)

    def readings(rows: Value, bias: dict[str, float]) -> NoiseFigures:
        errors = None if error_db is None else error_db[rows]
        source = 0 if gamma is None else gamma[rows]
        return NoiseFigures(f[rows], nf_db[rows], source, error_db=errors, **bias)

    with located(path):
        return table, [(group.rows, readings(group.rows, group.bias)) for group in groups]


def read_curve(path: Path, column: Column, what: str) -> Curve:
    """An ENR or a loss, in decibels."""
    table = read_bench_table(path, column)
    beyond = np.abs(table[column.name]) > MAX_DB
    refuse_rows(table, beyond, f"{column.name} is beyond {MAX_DB:g} dB")
    order = _rising(table)
    return Curve(table["frequency"][order], table[column.name][order], f"{what} ({path})")


def receiver_columns(receiver: Receiver) -> dict[str, Value]:
    noise = receiver.noise
    return {
        "frequency_ghz": noise.f / 1e9,
        "gain_db": receiver.gain_db,
        "nfmin_db": noise.nfmin_db,
        **polar_columns("gopt", noise.g_opt),
        "rn_ohm": noise.rn,
        **polar_columns("receiver", receiver.reflection),
    }


def polar_columns(name: str, gamma: ComplexArray) -> dict[str, Value]:
    return {f"{name}_mag": np.abs(gamma), f"{name}_deg": np.angle(gamma, deg=True)}


def read_receiver(path: Path) -> Receiver:
    """The table that :func:`receiver_columns` makes."""
    optimum = reflection_columns("gopt")
    columns = (Column("gain", "dB"), Column("nfmin", "dB"), Column("rn", "ohm", sign="positive"))
    table = read_bench_table(path, *columns, *optimum, *RECEIVER)
    g_opt, own = reflection(table, optimum), reflection(table, RECEIVER)
    if g_opt is None or own is None:
        raise InputError(f"{path}: needs gopt_mag, gopt_deg, receiver_mag and receiver_deg")
    refuse_rows(table, (table["nfmin"] < 0) | (table["nfmin"] > 60), "nfmin must be 0 to 60 dB")
    order = _rising(table)
    noise = NoiseParameters(table["frequency"], table["nfmin"], g_opt, table["rn"])
    return Receiver(noise.rows(order), table["gain"][order], own[order])


def _rising(table: DataTable) -> Value:
    order = np.argsort(table["frequency"], kind="stable")
    repeated = order[1:][np.diff(table["frequency"][order]) == 0]
    refuse_rows(table, np.isin(np.arange(len(table)), repeated), "repeats a frequency")
    return order
