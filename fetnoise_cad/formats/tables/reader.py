"""Tables as instruments and spreadsheets save them.

table = read_table(
    path,
    Column("frequency", "Hz", aliases=("freq", "f"), sign="positive"),
    Column("nf", "dB", aliases=("noise_figure",)),
    Column("p_hot", "W", required=False),
)
table["frequency"], table.get("p_hot"), table.where(row)
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fetnoise_cad.errors import InputError, located
from fetnoise_cad.formats.tables.columns import Column, Heading
from fetnoise_cad.formats.tables.layout import Layout, Row, find_table
from fetnoise_cad.formats.tables.values import DecimalMark, decimal_mark, split_number
from fetnoise_cad.formats.text import read_text
from fetnoise_cad.network.arrays import RealArray

__all__ = ["BadRow", "Column", "DataTable", "read_table"]

MAX_TABLE_ROWS = 1_000_000
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
_SUMMARY = re.compile(
    r"(?i)(totals?|sum|count|mean|average|avg|median|(min|max)(imum)?|st(d|d?\.? ?dev)|sigma"
    r"|[lu]sl|(low?|lower|hi|high|upper)[ _]?limit)[.:]?"
)
_BLANKS = frozenset(("", "-", "--", "nan", "na", "n/a", "#n/a"))


@dataclass(frozen=True)
class BadRow:
    line: int
    problem: str
    texts: Mapping[str, str]
    """The row's text cells, which may tell what it was about."""


@dataclass(frozen=True, eq=False)
class DataTable:
    """The wanted columns that the file has, each in the unit asked for, in the file's order."""

    path: Path
    lines: tuple[int, ...]
    """The line of the file that each row came from."""
    numbers: Mapping[str, RealArray]
    texts: Mapping[str, tuple[str, ...]]
    bad_rows: tuple[BadRow, ...]
    unused: tuple[str, ...]
    """Headings that named no wanted column."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.numbers or name in self.texts

    def __getitem__(self, name: str) -> RealArray:
        return self.numbers[name]

    def get(self, name: str) -> RealArray | None:
        return self.numbers.get(name)

    def where(self, row: int) -> str:
        """The start of a message about the row at this index."""
        return f"{self.path}: line {self.lines[row]}"


def read_table(path: Path, *columns: Column, skip_bad_rows: bool = False) -> DataTable:
    """Read the ``columns``, in any order and among any others.

    The first bad row raises ``InputError``. With ``skip_bad_rows`` it goes to ``bad_rows``
    instead, for the caller to report, and only a table without a good row is refused.
    """
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        _refuse_workbook(path)
    text = read_text(path)
    with located(path):
        if text.count("\n") > MAX_TABLE_ROWS:
            raise InputError(f"has more than the limit of {MAX_TABLE_ROWS:,} lines")
        if not text.strip():
            raise InputError("is empty")
        return _read_rows(path, *find_table(text.split("\n"), columns), skip_bad_rows)


def _refuse_workbook(path: Path) -> None:
    """Instruments also give these endings to plain text, which is read as usual."""
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except (OSError, ValueError):
        return
    if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is a spreadsheet workbook: save the sheet as CSV")


def _read_rows(path: Path, layout: Layout, rows: list[Row], skip_bad_rows: bool) -> DataTable:
    numeric = {i: heading for i, heading in layout.headings.items() if not heading.column.text}
    textual = {i: h.column.name for i, h in layout.headings.items() if h.column.text}
    cells = [_cell(row, index) for row in rows for index in numeric]
    mark = decimal_mark(cells, layout.delimiter) if "," in "".join(cells) else "."
    good: list[Row] = []
    values: list[list[float]] = []
    bad: list[BadRow] = []
    for row in rows:
        try:
            _check_shape(row, layout)
            values.append(
                [_value(_cell(row, i), h, mark, layout.delimiter) for i, h in numeric.items()]
            )
            good.append(row)
        except InputError as error:
            if not skip_bad_rows:
                raise InputError(f"line {row.line}: {error}") from None
            bad.append(BadRow(row.line, str(error), {n: _cell(row, i) for i, n in textual.items()}))
    if not good:
        raise InputError(
            f"has no usable row; line {bad[0].line}: {bad[0].problem}"
            if bad
            else f"has no rows below the headings on line {layout.header.line}"
        )
    by_column = np.array(values, dtype=float).T.copy()
    return DataTable(
        path,
        tuple(row.line for row in good),
        {h.column.name: array for h, array in zip(numeric.values(), by_column, strict=True)},
        {name: tuple(_cell(row, index) for row in good) for index, name in textual.items()},
        tuple(bad),
        tuple(c for i, c in enumerate(layout.header.cells) if c and i not in layout.headings),
    )


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _check_shape(row: Row, layout: Layout) -> None:
    if row.problem:
        raise InputError(row.problem)
    if _SUMMARY.fullmatch(_cell(row, 0)):
        raise InputError(f"is a summary ({row.cells[0]}), not a measurement")
    found, expected = len(row.cells), len(layout.header.cells)
    too_many = found > expected and not row.cells[expected].startswith(("#", "!"))
    if too_many or (found < expected and layout.delimiter == " "):
        hint = "; a decimal comma needs semicolons or tabs between the cells"
        raise InputError(
            f"has {found} cells under {expected} headings" + hint * (layout.delimiter == ",")
        )


def _value(cell: str, heading: Heading, mark: DecimalMark, delimiter: str) -> float:
    try:
        if cell.lower() in _BLANKS:
            if heading.column.blank:
                return math.nan
            raise InputError("has no value")
        if mark == "." and _PLAIN_NUMBER.fullmatch(cell):
            return heading.column.convert(float(cell), heading.unit)
        number, unit = split_number(re.split(r"\s[#!]", cell)[0].strip(), mark, delimiter)
        return heading.column.convert(number, unit or heading.unit)
    except InputError as error:
        raise InputError(f"{heading.text}: {error}") from None
