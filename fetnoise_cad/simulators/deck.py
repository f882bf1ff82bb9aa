"""A user's ngspice deck as a flat list of statements, without its analyses and commands.

This is no SPICE parser: ngspice reads the statements. Included files are taken in here so that no
command hidden in them runs, and so that a message can name the file and the line. As in ngspice,
statements after ``.end`` still count.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.formats.text import read_text

MAX_STATEMENTS = 2_000_000
MAX_INCLUDES = 10_000
MAX_INCLUDE_DEPTH = 50
GROUND = ("0", "gnd")

_NOT_CIRCUIT = re.compile(
    r"\.(ac|dc|op|tran|noise|sp|pz|tf|sens|disto|pss|four|meas|measure|print|plot|probe|save"
    r"|width|title|end|backanno)"
)
_COMMENT = re.compile(r";|(?:^|\s)\$(?:\s|$)|(?:^|\s)//")
_WORD = re.compile(r"""(?:\{[^}]*\}|'[^']*'|"[^"]*"|[^\s=,()])+|=""")
_FILE = re.compile(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(.+))\s*(.*)""")
_CHANGES_CIRCUIT = re.compile(r"alter|(pre_)?osdi|options?\s|set\s+temp", re.IGNORECASE)
_NOISE_ANALYSES = ([".noise", "v"], ["noise", "v"])
_VALUE = re.compile(r"[-+]?\.?\d|[{']")


@dataclass(frozen=True)
class Statement:
    text: str
    where: str = ""

    @cached_property
    def words(self) -> list[str]:
        """In lower case, with an expression as one word and "=" as a word of its own."""
        return _WORD.findall(self.text.lower()) or [""]

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def positional(self) -> list[str]:
        """The words between the name and the first ``key=value``."""
        words = self.words[1 : self.words.index("=") - 1 if "=" in self.words else None]
        return [word for word in words if word != "params:"]

    @property
    def nodes(self) -> list[str]:
        """An element's nodes, as far as they can be told without its model."""
        kind, words = self.name[:1], self.positional
        if kind in "xqmnau":
            return [word.strip("[]") for word in words[:-1]]
        counts = {"e": 4, "g": 4, "t": 4, "o": 4, "s": 4, "y": 4, "j": 3, "z": 3, "k": 0, ".": 0}
        return words[: counts.get(kind, 2)]

    def value_of(self, key: str) -> str | None:
        """The word after ``key``, with or without "=", past an element's first two nodes."""
        words = [word for word in self.words[3:] if word != "="]
        return words[words.index(key) + 1] if key in words[:-1] else None


@dataclass(frozen=True)
class Deck:
    path: Path
    statements: tuple[Statement, ...]
    files: tuple[Path, ...] = ()
    settings: tuple[str, ...] = ()
    noise_analysis: Statement | None = None
    """The first, which may say where the ports are."""

    def scoped(self) -> Iterator[tuple[int, Statement]]:
        """Each statement, with the number of subcircuit definitions that it is inside."""
        depth = 0
        for statement in self.statements:
            depth -= statement.name == ".ends"
            yield depth, statement
            depth += statement.name == ".subckt"

    @property
    def elements(self) -> list[Statement]:
        """Those outside every subcircuit."""
        return [s for depth, s in self.scoped() if depth == 0 and not s.name.startswith(".")]

    @property
    def subcircuits(self) -> dict[str, Statement]:
        heads = (s for depth, s in self.scoped() if depth == 0 and s.name == ".subckt")
        return {head.positional[0]: head for head in heads if head.positional}

    @property
    def sets_temperature(self) -> bool:
        return any(
            s.name == ".temp" or (s.name.startswith(".opt") and "temp" in s.words)
            for s in self.statements
        )

    def edited(self, remove: Sequence[Statement] = (), add: Sequence[str] = ()) -> "Deck":
        removed = set(map(id, remove))
        kept = (s for s in self.statements if id(s) not in removed)
        return replace(self, statements=(*kept, *map(Statement, add)))


def read_deck(path: Path, known_nodes: Sequence[str] = ()) -> Deck:
    """``known_nodes`` help to tell an element on the first line from a title."""
    reader = _Reader()
    first, lines = reader.lines(path)
    if first is not None and first.name.startswith(".") and _is_directive(first):
        first = None
    statements = list(reader.circuit(path, lines[first is not None :], 0))
    if first is not None and _is_element(first, statements, known_nodes):
        warn(f"{first.where}: read as an element, though ngspice alone would take it for the title")
        statements.insert(0, first)
    opened = [s for s in statements if s.name == ".subckt"]
    if len(opened) != sum(s.name == ".ends" for s in statements):
        raise InputError(f"{path}: its .subckt and .ends lines do not pair up")
    noise = next((line for line in lines if line.words[:2] in _NOISE_ANALYSES), None)
    return Deck(path, tuple(statements), tuple(reader.files), _compatibility(path.parent), noise)


def is_value(word: str) -> bool:
    return bool(_VALUE.match(word))


@dataclass
class _Reader:
    files: list[Path] = field(default_factory=list)
    count: int = 0

    def lines(self, path: Path) -> tuple[Statement | None, list[Statement]]:
        """The statement on the first line, if any, and all statements with "+" lines joined."""
        self.files.append(path)
        pieces: list[tuple[int, list[str]]] = []
        continued = False
        for number, raw in enumerate(read_text(path).split("\n"), 1):
            # ngspice runs a comment that starts with "*#" as a command, so none is passed on.
            line = " ".join(_COMMENT.split(raw, maxsplit=1)[0].split())
            if not line or line[0] in "*#$":
                continue
            text = line.removesuffix("\\\\").rstrip("\\ ")
            if pieces and (continued or line[0] == "+"):
                pieces[-1][1].append(text.removeprefix("+"))
            else:
                pieces.append((number, [text]))
            continued = line.endswith("\\\\")
        self.count += len(pieces)
        if self.count > MAX_STATEMENTS or len(self.files) > MAX_INCLUDES:
            raise InputError(
                f"{path}: a deck may have {MAX_STATEMENTS:,} lines in {MAX_INCLUDES:,} files"
            )
        lines = [Statement(" ".join(parts), f"{path}, line {number}") for number, parts in pieces]
        return (lines[0] if pieces and pieces[0][0] == 1 else None), lines

    def circuit(self, path: Path, lines: list[Statement], depth: int) -> Iterator[Statement]:
        control: Statement | None = None
        for line in lines:
            if line.name.startswith(".control"):
                control = line
            elif control is not None:
                control = None if line.name.startswith(".endc") else control
                if _CHANGES_CIRCUIT.match(line.text):
                    warn(f"{line.where}: .control blocks are not run, so this has no effect")
            elif line.name.startswith((".inc", ".lib")):
                yield from self._included(path, line, depth)
            elif not (line.text[:1].isalpha() or line.text.startswith(".")):
                raise InputError(f"{line.where}: is not a SPICE statement")
            elif not _NOT_CIRCUIT.fullmatch(line.name):
                yield line
        if control is not None:
            raise InputError(f"{control.where}: .control has no .endc")

    def _included(self, parent: Path, line: Statement, depth: int) -> Iterator[Statement]:
        match = _FILE.fullmatch(line.text)
        if match is None:
            raise InputError(f"{line.where}: names no file")
        name, section = match[1] or match[2] or match[3], match[4]
        if match[3] and line.name.startswith(".lib") and " " in name:
            name, section = name.rsplit(" ", 1)
        if depth >= MAX_INCLUDE_DEPTH:
            raise InputError(f"{line.where}: the files include each other without end")
        given = Path(name.replace("\\", "/"))
        given = Path.home().joinpath(*given.parts[1:]) if given.parts[:1] == ("~",) else given
        # Beside the file that names it, then as ngspice would find it from the deck's folder.
        places = [parent.parent / given, self.files[0].parent / given, given]
        path = next((place for place in places if place.exists()), places[0])
        with located(line.where):
            lines = self.lines(path)[1]
            if section:
                lines = _section(path, lines, section.lower())
        yield from self.circuit(path, lines, depth + 1)


def _section(path: Path, lines: list[Statement], section: str) -> list[Statement]:
    start = next((i for i, line in enumerate(lines) if line.words == [".lib", section]), None)
    if start is None:
        raise InputError(f"{path}: has no section {section!r}")
    ends = (i for i in range(start, len(lines)) if lines[i].name == ".endl")
    return lines[start + 1 : next(ends, None)]


def _is_directive(line: Statement) -> bool:
    return line.name[1:2].isalpha()


def _is_element(first: Statement, others: list[Statement], known_nodes: Sequence[str]) -> bool:
    """Whether a first line joins nodes of the circuit, which a title's words do not."""
    known = {*GROUND, "in", "out", *(node.lower() for node in known_nodes)}
    known.update(word for other in others for word in (other.name, *other.nodes))
    kind, words = first.name[:1], first.words
    if len(words) < 4 or not first.text[0].isalpha():
        return False
    models = {s.words[1] for s in others if s.name in (".model", ".subckt") and s.positional}
    has_value = any(is_value(word) or word in models or word == "=" for word in words[3:])
    numbered = any(map(str.isdigit, first.name)) and kind in "rlcvi" and is_value(words[-1])
    joined = sum(word in known for word in words[1:3])
    return has_value and (joined == 2 or (joined == 1 and numbered))


def _compatibility(folder: Path) -> tuple[str, ...]:
    """The dialect, such as PSpice's, that the user's .spiceinit chooses."""
    paths = (place / ".spiceinit" for place in (folder, Path(), Path.home()))
    text = next((read_text(path) for path in paths if path.is_file()), "")
    modes = re.findall(r"(?im)^\s*set\s+ngbehavior\s*=\s*([a-z0-9]{1,20})\s*$", text)
    # Without its "a", a mode translates only included files, and those are now part of the deck.
    whole = (mode + "a" * (("ps" in mode or "lt" in mode) and "a" not in mode) for mode in modes)
    return tuple(f"set ngbehavior={mode}" for mode in whole)[-1:]
