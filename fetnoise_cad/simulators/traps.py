"""Things in a deck for which ngspice gives wrong or useless results without a word."""

import re

from fetnoise_cad.errors import warn
from fetnoise_cad.simulators.deck import Statement
from fetnoise_cad.simulators.ports import PortedDeck

_HERTZ = re.compile(r"\bhertz\b", re.IGNORECASE)


def warn_of_traps(circuit: PortedDeck) -> None:
    """One warning for each kind, at its first line."""
    found: dict[str, list[Statement]] = {}
    biased = circuit.is_biased
    for statement in circuit.deck.statements:
        if reason := _trap(statement, biased):
            found.setdefault(reason, []).append(statement)
    for reason, (first, *others) in found.items():
        more = f" (and {len(others)} more)" if others else ""
        warn(f"{first.where}{more}: {reason}")


def _trap(statement: Statement, biased: bool) -> str | None:
    kind = statement.name[0]
    if kind in "jmqz" and not biased:
        return "no supply biases this transistor: write a deck that does, with nodes in and out"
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
