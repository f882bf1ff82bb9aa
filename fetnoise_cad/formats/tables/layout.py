"""Finding a table in a file: its delimiter, its heading row and its rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from fetnoise_cad.errors import InputError
from fetnoise_cad.formats.tables.columns import Column, Heading, bare_unit, recognise

MAX_TITLE_ROWS = 500
MAX_COLUMNS = 2000
_MAX_LINES_IN_A_CELL = 20
_MAX_WORDS_IN_A_HEADING = 5
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A row that starts with one of these is a failed formula, and must not vanish as a comment.
_SPREADSHEET_ERROR = r"#(?:N/A|NV|NAME\?|[A-Z]{3,8}(?:/0)?!)(?:[,;\t|\"]|$| +[-+.]?\d)"
_COMMENT = re.compile(rf'\s*"?(?!{_SPREADSHEET_ERROR})(?:[#!%]|//)+\s*')
_NOT_DATA = re.compile(r"(?i)[\s,;|:=_\"-]*|\s*(?:begin\b[^,;\t]*|end|```\w*)[\s,;]*")
_NUMBERED_ITEM = re.compile(r'\s*"?#\d+"?\s*[,;\t]')
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    """Without the empty ones at the end."""
    problem: str = ""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: Row
    headings: dict[int, Heading]
    """By position in the row."""

    def recognised(self) -> int:
        return sum(heading.usable for heading in self.headings.values())

    def missing(self, columns: Sequence[Column]) -> list[Column]:
        found = {heading.column.name for heading in self.headings.values()}
        return [column for column in columns if column.required and column.name not in found]


def find_table(lines: list[str], columns: Sequence[Column]) -> tuple[Layout, list[Row]]:
    """The heading row, with the units of a second heading row merged in, and the rows below."""
    layout = _without_rivals(_find_header(lines, columns))
    first = layout.headings.get(0)
    numbered = first is None or first.column.text
    rows = [
        row
        for row in _rows(lines, layout.delimiter, layout.header.line - 1, numbered)
        if row.line > layout.header.line
    ]
    repeated = [layout.header.cells, _split(lines[layout.header.line - 1], " ")]
    if rows and _is_unit_row(rows[0], layout):
        layout = _with_units(layout, rows[0])
        repeated.append(rows[0].cells)
    for heading in layout.headings.values():
        if not heading.usable:
            problem = heading.column.wrong_unit(heading.unit)
            raise InputError(f"line {layout.header.line}: {heading.text}: {problem}")
    return layout, [row for row in rows if row.problem or row.cells not in repeated]


def _find_header(lines: list[str], columns: Sequence[Column]) -> Layout:
    stated = re.match(r'(?i)\s*"?sep=(\\t|[^\w"])', lines[0])
    delimiters = (stated[1].replace("\\t", "\t"),) if stated else _DELIMITERS
    top = lines[: MAX_TITLE_ROWS + 1]
    # Some programs write their heading row as the last comment.
    comments = [
        [*[""] * index, line[mark.end() :]]
        for index, line in enumerate(top)
        if (mark := _COMMENT.match(line))
    ]
    searches = [(top, 0), *((text, len(text) - 1) for text in reversed(comments))]
    seen: list[Layout] = []
    for text, start in searches:
        found = [each for mark in delimiters for each in _candidates(text, mark, start, columns)]
        if complete := [layout for layout in found if not layout.missing(columns)]:
            return max(complete, key=Layout.recognised)
        seen += found
    best = max(seen, key=Layout.recognised, default=None)
    if best is None:
        wanted = [column for column in columns if column.required] or columns
        raise InputError(f"has no heading row that names {_describe(wanted)}")
    raise InputError(
        f"line {best.header.line}: has no column {_describe(best.missing(columns))}; "
        f"its headings are {', '.join(repr(cell[:40]) for cell in best.header.cells[:30])}"
    )


def _candidates(
    lines: list[str], delimiter: str, start: int, columns: Sequence[Column]
) -> Iterator[Layout]:
    """The rows that name a column, up to the first numbers below one that names all."""
    complete = False
    for row in _rows(lines, delimiter, start):
        layout = _as_header(row, delimiter, columns)
        if layout.headings and (delimiter != " " or _numbers_follow(lines, row)):
            complete = complete or not layout.missing(columns)
            yield layout
        elif complete and any(_STARTS_AS_NUMBER.match(cell) for cell in row.cells):
            return


def _numbers_follow(lines: list[str], row: Row) -> bool:
    """Tells a heading from a title such as "NF against frequency"."""
    below = [r.cells for r, _ in zip(_rows(lines, " ", row.line), range(2), strict=False)]
    counts = [sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells) for cells in below]
    if len(below) == 2 and not counts[0]:
        return bool(counts[1]) and all(len(bare_unit(cell)) <= 6 for cell in below[0])
    return not below or bool(counts[0])


def _describe(columns: Sequence[Column]) -> str:
    return " and ".join(
        f"{column.name!r}" + (f" (or {', '.join(column.aliases[:4])})" if column.aliases else "")
        for column in columns
    )


def _as_header(row: Row, delimiter: str, columns: Sequence[Column]) -> Layout:
    cells = row.cells[:MAX_COLUMNS]
    if all(_STARTS_AS_NUMBER.match(cell) for cell in cells[1:3]) and cells[1:]:
        cells = []
    elif delimiter == " ":
        cells = _joined_words(cells, columns)
    headings = {i: found for i, cell in enumerate(cells) if (found := recognise(cell, columns))}
    return Layout(delimiter, replace(row, cells=cells), headings)


def _joined_words(words: list[str], columns: Sequence[Column]) -> list[str]:
    """Where spaces part the columns, "Noise figure (dB)" is still one heading."""
    cells: list[str] = []
    while words:
        sizes = range(min(len(words), _MAX_WORDS_IN_A_HEADING), 1, -1)
        headings = ((n, recognise(" ".join(words[:n]), columns)) for n in sizes)
        size = next((n for n, heading in headings if heading and heading.usable), 1)
        if cells and size == 1 and words[0][:1] in "([{":
            cells[-1] += f" {words[0]}"
        else:
            cells.append(" ".join(words[:size]))
        words = words[size:]
    return cells


def _without_rivals(layout: Layout) -> Layout:
    usable = {heading.column.name for heading in layout.headings.values() if heading.usable}
    kept = {i: h for i, h in layout.headings.items() if h.usable or h.column.name not in usable}
    seen: dict[str, Heading] = {}
    for index, heading in list(kept.items()):
        other = seen.setdefault(heading.column.name, heading)
        if other is not heading and heading.column.text:
            del kept[index]  # Either labels the row, and no number depends on which.
        elif other is not heading:
            raise InputError(
                f"line {layout.header.line}: both {other.text!r} and {heading.text!r} "
                f"could be the column {heading.column.name!r}: rename or remove one"
            )
    return replace(layout, headings=kept)


def _is_unit_row(row: Row, layout: Layout) -> bool:
    below = [
        (heading.column, bare_unit(row.cells[index]))
        for index, heading in layout.headings.items()
        if index < len(row.cells) and not heading.column.text
    ]
    return any(unit and column.takes(unit) for column, unit in below) and not any(
        _STARTS_AS_NUMBER.match(unit) for _, unit in below
    )


def _with_units(layout: Layout, row: Row) -> Layout:
    if layout.delimiter == " " and len(row.cells) != len(layout.header.cells):
        raise InputError(f"line {row.line}: needs a unit or a dash under every heading")
    headings = dict(layout.headings)
    for index, heading in layout.headings.items():
        unit = bare_unit(row.cells[index]) if index < len(row.cells) else ""
        if unit and not heading.column.text:
            if heading.unit and heading.unit.lower() != unit.lower():
                raise InputError(
                    f"line {row.line}: the unit {unit!r} contradicts the heading {heading.text!r}"
                )
            headings[index] = replace(heading, unit=unit)
    return replace(layout, headings=headings)


def _rows(lines: list[str], delimiter: str, start: int, numbered: bool = False) -> Iterator[Row]:
    """With ``numbered``, a first cell such as #12 is a name and not a comment."""
    index = start
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if _NOT_DATA.fullmatch(line):
            continue
        if _COMMENT.match(line) and not (numbered and _NUMBERED_ITEM.match(line)):
            continue
        if '"' not in line or delimiter == " ":
            yield Row(number, _trimmed(_split(line, delimiter)))
            continue
        window = [
            re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text) + "\n"
            for text in lines[number - 1 : number + _MAX_LINES_IN_A_CELL]
        ]
        reader = csv.reader(window, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield Row(number, _trimmed(next(reader)))
            index += reader.line_num - 1
        except csv.Error:
            yield Row(number, [], "has a quotation mark that is not closed")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        return line.split(delimiter)
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', re.split(r"\s[#!]", line)[0])]


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
