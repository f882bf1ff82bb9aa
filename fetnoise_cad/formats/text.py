"""Text files as people save them, and users' text made safe to put in ours."""

import codecs
import re
import unicodedata
from pathlib import Path

from fetnoise_cad.errors import InputError
from fetnoise_cad.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = b"" if path.stat().st_size > limit else file.read(limit + 1)
            too_large = len(raw) > limit or bool(file.read(1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name") from None
    if too_large:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    try:
        text = _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not valid {error.encoding} text") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return re.sub(r"\r+\n?", lambda m: "\n" if m[0][-1] == "\n" else "\n" * len(m[0]), text)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    start = raw[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.7:
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def one_line(text: str) -> str:
    """Printable ASCII on one line, for a comment in a file that another program parses."""
    spelled = text.translate({0xB5: "u", 0x3BC: "u", 0x3A9: "ohm", 0x2126: "ohm", 0x393: "Gamma"})
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spelled) if not unicodedata.combining(c)
    )
    # A closing backslash would continue the comment onto the next line.
    return re.sub(r"[^ -~]", "?", " ".join(plain.split())).rstrip("\\ ")


def file_stem(name: str) -> str:
    """A name that stays inside its folder on every system."""
    return re.sub(r"[^A-Za-z0-9_.+-]+", "_", one_line(name)).strip("._-")[:100] or "unnamed"


def identifier(name: str) -> str:
    """A name of letters, digits and underscores that SPICE and Verilog-A both take."""
    word = re.sub(r"\W", "_", file_stem(name))
    return word if word[0].isalpha() else f"m_{word}"


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
