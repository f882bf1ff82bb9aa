"""Things in a deck for which ngspice gives wrong noise without a word."""

import re

from fetnoise_cad.errors import warn
from fetnoise_cad.simulators.deck import Deck, Statement

_HERTZ = re.compile(r"\bhertz\b", re.IGNORECASE)


def warn_of_traps(deck: Deck) -> None:
    """One warning for each kind, at its first line."""
    found: dict[str, list[Statement]] = {}
    for statement in deck.statements:
        if reason := _trap(statement):
            found.setdefault(reason, []).append(statement)
    for reason, (first, *others) in found.items():
        more = f" (and {len(others)} more)" if others else ""
        warn(f"{first.where}{more}: {reason}")


def _trap(statement: Statement) -> str | None:
    kind = statement.name[0]
    if _HERTZ.search(statement.text) and (kind in "begrlc" or statement.name == ".func"):
        return (
            "ngspice's noise analysis does not follow `hertz`, so the noise is wrong: "
            "shape the response with R, L, C and controlled sources"
        )
    if kind != "r" or "0" in (statement.value_of("noisy"), statement.value_of("noise")):
        return None
    if statement.value_of("temp"):
        return (
            "ngspice does not take a resistor's noise from its temp=, so the noise is wrong: "
            "use .temp for the whole circuit, or dtemp= (checked in ngspice 39)"
        )
    return None
