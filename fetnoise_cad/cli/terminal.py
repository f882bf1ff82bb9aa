"""Tables and progress bars."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 15.0


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Plain aligned columns, which survive a pipe and a narrow terminal. Numbers align right."""
    body = [[_printable(cell) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(len, column)) for column in columns]
    aligns = [">" if all(map(_is_numeric, column[1:])) else "<" for column in columns]
    if title:
        print(f"\n{_printable(title)}")
    for row in (header, ["-" * width for width in widths], *body):
        cells = zip(row, aligns, widths, strict=True)
        print("  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip())


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of steps just done."""
    if not sys.stderr.isatty():
        yield _progress_lines(description, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda steps: bar.advance(task, steps)


def _progress_lines(description: str, total: int) -> Callable[[int], None]:
    """For a log, where a bar cannot redraw itself. Short work prints nothing."""
    done, last = 0, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last
        done += steps
        if time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"{_printable(description)}: {done / max(total, 1):.0%}", file=sys.stderr)

    return advance


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _is_numeric(cell: str) -> bool:
    return cell.lstrip("+-<> ")[:1] in "0123456789" or cell in ("nan", "inf", "-inf")
