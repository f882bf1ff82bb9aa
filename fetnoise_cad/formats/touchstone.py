"""Reading two-port Touchstone files, versions 1 and 2.

scikit-rf's parser is not used. It goes by the file's extension, names no lines, refuses a noise
block that starts at the last S frequency, and scales version 1 Y data the wrong way.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.formats.mdif import is_mdif, parse_mdif
from fetnoise_cad.formats.network_rows import (
    COLUMNS_21_12,
    TouchstoneFile,
    network_data,
    with_noise,
)
from fetnoise_cad.formats.network_text import (
    Line,
    Note,
    Options,
    Row,
    check_resistances,
    is_prose,
    join_rows,
    line_error,
    parse_numbers,
    parse_options,
    require_length,
    skipped_text,
    split_comments,
)
from fetnoise_cad.formats.text import read_text

__all__ = ["TouchstoneFile", "read_networks", "read_touchstone"]

_KEYWORDS = (
    "version", "number of ports", "two port data order", "number of frequencies",
    "number of noise frequencies", "reference", "matrix format", "begin information",
    "end information", "network data", "noise data", "end",
)  # fmt: skip
_ORDERS = {"21_12": COLUMNS_21_12, "12_21": (0, 1, 2, 3)}
_TRIANGLE = (0, 1, 1, 2)


def read_touchstone(path: Path) -> TouchstoneFile:
    """A file of one two-port, whatever its extension. ``InputError`` names a bad line."""
    first, *others = read_networks(path)
    if others:
        raise InputError(
            f"{path}: holds {len(others) + 1} bias points, where one is needed: "
            "split it with fetnoise convert"
        )
    return first


def read_networks(path: Path, *, quiet: bool = False) -> list[TouchstoneFile]:
    """A Touchstone file's two-port, or each of an MDIF's. ``quiet`` leaves out the warnings."""
    lines, comments = split_comments(read_text(path))
    with located(path):
        if is_mdif(lines):
            files = parse_mdif(path, lines, comments)
        else:
            files = [_parse_touchstone(path, lines, comments)]
    for file in () if quiet else files:
        for note in file.notes:
            warn(f"{path}: line {note.line}: {note.message}")
    return files


@dataclass
class _Parts:
    """A file's lines, sorted by what they are."""

    options: Options | None = None
    keywords: dict[str, Line] = field(default_factory=dict)
    """What follows each version 2 keyword."""
    network: list[Line] = field(default_factory=list)
    noise: list[Line] = field(default_factory=list)
    prose: list[Line] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def _parse_touchstone(path: Path, lines: list[Line], comments: list[Line]) -> TouchstoneFile:
    parts = _sort_lines(lines)
    if not parts.network or (parts.options is None and parts.prose):
        why = f"no option line, and line {parts.prose[0].number} is text" if parts.network else ""
        raise InputError(f"is not a Touchstone or MDIF file: it has {why or 'no rows of data'}")
    notes, options = parts.notes, parts.options or Options()
    if parts.options is None:
        notes.append(Note(parts.network[0].number, "no option line: read as # GHz S MA R 50"))
    notes.extend(skipped_text(parts.prose))
    _refuse_port_impedances(comments, options)
    if parts.keywords:
        columns = _columns(parts)
        network = join_rows(parse_numbers(parts.network), 3 + 2 * max(columns), "a two-port")
        noise = parse_numbers(parts.noise)
        require_length(noise, 5, "a noise row")
        _check_counts(parts, network, noise)
        data = network_data(network, options, notes, columns, _references(parts), normalised=False)
    else:
        network, noise = _split_version_1(parse_numbers(parts.network), path, notes)
        data = network_data(network, options, notes)
    return TouchstoneFile(
        path,
        with_noise(data, noise, options, notes, rn_in_ohms=bool(parts.keywords)),
        tuple(line.text for line in sorted(comments + parts.prose)),
        tuple(row.line for row in network),
        tuple(row.line for row in noise),
        notes=tuple(notes),
    )


def _sort_lines(lines: Sequence[Line]) -> _Parts:
    parts, section = _Parts(), ""
    for line in lines:
        keyword = re.match(r"\[([^]]*)\](.*)", line.text)
        name = " ".join(keyword[1].lower().replace("-", " ").split()) if keyword else ""
        if section == "begin information" and name != "end information":
            continue
        if section == "end":
            raise line.error("there is more after [End]")
        if keyword and (parts.keywords or name in _KEYWORDS):
            if name not in _KEYWORDS or name in parts.keywords:
                problem = "is repeated" if name in _KEYWORDS else "is not supported"
                raise line.error(f"the keyword [{keyword[1][:40]}] {problem}")
            section, parts.keywords[name] = name, Line(line.number, keyword[2].strip(" \t,;"))
        elif line.text.startswith("#"):
            _take_options(parts, line)
        elif is_prose(line):
            parts.prose.append(line)
        elif section == "reference" and len((start := parts.keywords[section]).text.split()) < 2:
            parts.keywords[section] = Line(start.number, f"{start.text} {line.text}")
        else:
            (parts.noise if section == "noise data" else parts.network).append(line)
    return parts


def _take_options(parts: _Parts, line: Line) -> None:
    try:
        options = parse_options(line)
    except InputError:
        # Some programs write comments with a #. A misspelt option line is not one of those.
        if parts.options is None and re.search(r"(?i)hz\b|\b(ma|db|ri)\b|\br\s*\d", line.text):
            raise
        parts.prose.append(line)
        return
    if parts.options is None and (not parts.network or options == Options()):
        parts.options = options
    elif options != parts.options:
        earlier = "an earlier one" if parts.options else "the defaults of the rows above it"
        raise line.error(f"this option line contradicts {earlier}: a file takes one, at its top")


def _split_version_1(rows: list[Row], path: Path, notes: list[Note]) -> tuple[list[Row], list[Row]]:
    """Network and noise rows. The noise starts where the frequency stops rising."""
    lengths = [len(row.numbers) for row in rows]
    ports = re.fullmatch(r"\.[syz](\d+)p", path.suffix.lower())
    if ports and ports[1] != "2" and not set(lengths) <= {9, 5}:
        raise InputError(f"is a {ports[1]}-port file, and only two-ports can be used")
    # The first row shows how rows are wrapped, so that a cut-off row cannot pass for a wrapped one.
    spans = range(2, min(len(rows), 5) + 1)
    wrap = next((n for n in spans if sum(lengths[:n]) == 9 and lengths[n - 1] % 2 == 0), 1)
    network: list[Row] = []
    for start in range(0, len(rows), wrap):
        first = rows[start]
        if network and lengths[start] < 9 and first.numbers[0] <= network[-1].numbers[0]:
            require_length(rows[start:], 5, "a noise row")
            return network, rows[start:]
        if network and wrap == 1 and lengths[start] == 5 and _is_noise_table(rows[start:]):
            notes.append(Note(first.line, "the noise data start above the last S frequency"))
            return network, rows[start:]
        joined = [number for row in rows[start : start + wrap] for number in row.numbers]
        network.append(Row(first.line, joined))
        require_length(network[-1:], 9, "a two-port")
    return network, []


def _is_noise_table(rows: Sequence[Row]) -> bool:
    """As against a network row that is cut off after five numbers."""
    rising = len(rows) > 1 and rows[1].numbers[0] > rows[0].numbers[0]
    return rising and all(len(row.numbers) == 5 for row in rows)


def _columns(parts: _Parts) -> tuple[int, ...]:
    keywords = parts.keywords
    if "version" not in keywords:
        raise next(iter(keywords.values())).error("a file with keywords must start with [Version]")
    if not re.fullmatch(r"2([.,]\d+)?", keywords["version"].text):
        raise keywords["version"].error("only [Version] 2.x is known")
    if (ports := keywords.get("number of ports")) and ports.text != "2":
        raise ports.error(f"has {ports.text[:20]} ports, and only two-ports can be used")
    if (shape := keywords.get("matrix format")) and shape.text.lower() != "full":
        if shape.text.lower() not in ("lower", "upper"):
            raise shape.error("[Matrix Format] is Full, Lower or Upper")
        return _TRIANGLE
    # The specification requires the order, but its own Example 20 leaves it out.
    order = keywords.get("two port data order", Line(0, "21_12"))
    if order.text not in _ORDERS:
        raise order.error("[Two-Port Data Order] is 21_12 or 12_21")
    return _ORDERS[order.text]


def _references(parts: _Parts) -> list[float]:
    if (line := parts.keywords.get("reference")) is None:
        return []
    ohms = parse_numbers([line])[0].numbers
    check_resistances(ohms, line)
    return ohms


def _check_counts(parts: _Parts, network: Sequence[Row], noise: Sequence[Row]) -> None:
    for name, rows in (("number of frequencies", network), ("number of noise frequencies", noise)):
        if (stated := parts.keywords.get(name)) and stated.text.lstrip("0") != str(len(rows) or ""):
            raise stated.error(f"the {name} is {stated.text[:20]}, but the file has {len(rows)}")
    if "end" not in parts.keywords:
        last = (noise or network)[-1].line
        parts.notes.append(Note(last, "[End] is missing, so the file may be cut off"))


def _refuse_port_impedances(comments: Sequence[Line], options: Options) -> None:
    """Field solvers state the true reference of data that they did not renormalise in comments."""
    for comment in comments:
        if stated := re.fullmatch(r"(?i)port impedance\s*([-+.\de\s]+)", comment.text):
            numbers = parse_numbers([Line(comment.number, stated[1])])[0].numbers
            r = options.resistances[0]
            if any(min(abs(number), abs(number - r)) > 1e-4 * r for number in numbers):
                raise line_error(
                    comment.number,
                    f"the data refer to these port impedances, not to {r:g} ohm: "
                    "export them again, renormalised",
                )
