"""From the rows of a Touchstone or MDIF file to S and noise parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fetnoise_cad.formats.network_text import Note, Options, Row, line_error
from fetnoise_cad.limits import FREQUENCY_RANGE, MAX_FREQUENCIES
from fetnoise_cad.network.arrays import ComplexArray, RealArray
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.matrix import IDENTITY, Matrix
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.units import format_quantity

COLUMNS_21_12 = (0, 2, 1, 3)
"""Which pair of columns holds each of the entries 11, 12, 21 and 22."""
# +1 where the matrix gives a port's voltage from its current, and −1 the other way round.
_PORT_SIGNS = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}
_MAX_VALUE = 1e30
_MAX_NOISE_FIGURE_DB = 1000


@dataclass(frozen=True, eq=False)
class TouchstoneFile:
    """A Touchstone file, or one bias point of an MDIF file.

    S and noise share one reference impedance. ``data.f`` starts at 0 if the file has a DC row.
    """

    path: Path
    data: TwoPortData
    comments: tuple[str, ...] = ()
    lines: tuple[int, ...] = ()
    """The line of each S-parameter row."""
    noise_lines: tuple[int, ...] = ()
    variables: Mapping[str, str] = field(default_factory=dict)
    """An MDIF block's VAR lines, as written."""
    notes: tuple[Note, ...] = ()

    @property
    def label(self) -> str:
        bias = ", ".join(f"{name} = {value}" for name, value in self.variables.items())
        return f"{self.path} ({bias})" if bias else str(self.path)


def network_data(
    rows: Sequence[Row],
    options: Options,
    notes: list[Note],
    columns: Sequence[int] = COLUMNS_21_12,
    references: Sequence[float] = (),
    normalised: bool = True,
) -> TwoPortData:
    """S-parameters. ``normalised`` says that Y, Z, H or G data are in units of the reference."""
    f, table = _table(rows, options)
    if options.format == "ma":
        _check_magnitudes(rows, table[:, ::2], notes)
    elif options.parameter == "s" and _looks_like_ma(table, options.format):
        doubt = f"marked {options.format.upper()}, but they look like magnitudes and angles"
        notes.append(Note(rows[0].line, f"the data are {doubt}: should the option line say MA?"))
    ohms = np.broadcast_to(references or options.resistances, 2)
    z0 = float(ohms[0] if ohms[0] == ohms[1] else options.resistances[0])
    with np.errstate(all="ignore"):
        pairs = _complex(table[:, ::2], table[:, 1::2], options.format)
        m = Matrix(*(pairs[:, column] for column in columns))
        if options.parameter != "s":
            m = _scattering(m, options.parameter, np.ones(2) if normalised else ohms)
        s = (m if ohms[0] == ohms[1] else _renormalised(m, ohms, z0)).to_array()
    for k in np.flatnonzero(~(np.abs(s) < _MAX_VALUE).all(axis=(1, 2)))[:1]:
        raise line_error(rows[k].line, "the row gives no finite S-parameters")
    return TwoPortData(f, s, z0)


def with_noise(
    data: TwoPortData, rows: Sequence[Row], options: Options, notes: list[Note], rn_in_ohms: bool
) -> TwoPortData:
    """Add rows of f, NFmin in dB, |Γopt|, its angle and Rn. Γopt refers to the option line's R."""
    if not rows:
        return data
    f, table = _table(rows, options)
    nfmin_db, magnitude, angle, rn = table.T
    for k in np.flatnonzero(np.abs(nfmin_db) > _MAX_NOISE_FIGURE_DB)[:1]:
        raise line_error(rows[k].line, f"{nfmin_db[k]:g} dB is not a noise figure")
    for k in np.flatnonzero(magnitude < 0)[:1]:
        notes.append(Note(rows[k].line, "|Γopt| is negative: noise rows take magnitude and angle"))
    r = options.resistances[0]
    noise = NoiseParameters(
        f, nfmin_db, _complex(magnitude, angle, "ma"), rn if rn_in_ohms else rn * r, r
    )
    return TwoPortData(data.f, data.s, data.z0, noise.renormalised(data.z0))


def _table(rows: Sequence[Row], options: Options) -> tuple[RealArray, RealArray]:
    """Rising frequencies in hertz, and the other columns."""
    if len(rows) > MAX_FREQUENCIES:
        raise line_error(rows[MAX_FREQUENCIES].line, f"the limit is {MAX_FREQUENCIES:,} rows")
    table = np.array([row.numbers for row in rows])
    for k in np.flatnonzero(np.abs(table).max(axis=1) > _MAX_VALUE)[:1]:
        raise line_error(rows[k].line, "a number is beyond any physical size")
    # Rounding makes 1.1 GHz and 1100 MHz the same float.
    f = np.array([float(f"{value:.15g}") for value in (table[:, 0] * options.hertz).tolist()])
    for k in np.flatnonzero((f < 0) | (f > FREQUENCY_RANGE[1]))[:1]:
        raise line_error(rows[k].line, f"{f[k]:g} Hz is not a usable frequency: check the unit")
    for k in np.flatnonzero(np.diff(f) <= 0)[:1]:
        before, here = (format_quantity(value, "Hz", 12) for value in f[k : k + 2])
        problem = "is repeated from" if f[k] == f[k + 1] else f"is below the {before} of"
        raise line_error(rows[k + 1].line, f"the frequency {here} {problem} line {rows[k].line}")
    return f, table[:, 1:]


def _check_magnitudes(rows: Sequence[Row], magnitudes: RealArray, notes: list[Note]) -> None:
    negative = np.flatnonzero((magnitudes < 0).any(axis=1))
    if len(negative) > len(rows) / 2:
        raise line_error(
            rows[negative[0]].line,
            "magnitudes are negative, so the format is not MA: put DB or RI on the option line",
        )
    notes.extend(Note(rows[k].line, "a magnitude is negative") for k in negative[:1])


def _looks_like_ma(table: RealArray, form: str) -> bool:
    """Read as stated, both ports would reflect more than they receive in most rows."""
    sizes, angles = table[:, ::2], table[:, 1::2]
    reflections = sizes[:, [0, -1]]
    gain = reflections > 0.01 if form == "db" else np.abs(angles[:, [0, -1]]) > 2
    return bool((sizes >= 0).all() and (gain & (reflections < 1.1)).all(axis=1).mean() > 0.5)


def _complex(first: RealArray, second: RealArray, form: str) -> ComplexArray:
    if form == "ri":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (first / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def _scattering(m: Matrix, parameter: str, ohms: RealArray) -> Matrix:
    signs = np.array(_PORT_SIGNS[parameter], dtype=float)
    scale = _diagonal(ohms ** (-signs / 2))
    m = scale @ m @ scale
    return _diagonal(signs) @ (m - IDENTITY) @ (m + IDENTITY).inverse()


def _renormalised(s: Matrix, ohms: RealArray, z0: float) -> Matrix:
    """From a reference for each port to one for both."""
    gamma = (z0 - ohms) / (z0 + ohms)
    g, scale = _diagonal(gamma), _diagonal(np.sqrt(1 - gamma**2))
    return scale.inverse() @ (s - g) @ (IDENTITY - g @ s).inverse() @ scale


def _diagonal(entries: RealArray) -> Matrix:
    return Matrix(entries[0], 0.0, 0.0, entries[1])
