"""Finding the two ports of a user's deck, however it names them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.simulators.deck import GROUND, Deck, Statement, is_value
from fetnoise_cad.simulators.readings import pin_nodes

DC_OPEN, DC_SHORT = "1e12", "1e-6"

_PORT_NAMES = (
    ("in", "out"), ("input", "output"), ("rfin", "rfout"), ("rf_in", "rf_out"), ("vin", "vout"),
    ("p1", "p2"), ("port1", "port2"),
)  # fmt: skip
_TRANSISTOR_PINS = (
    ("g", "d", "s"), ("gate", "drain", "source"), ("b", "c", "e"), ("base", "collector", "emitter"),
)  # fmt: skip
_SENSED = re.compile(r"\bv\(\s*(\w+)")
_LOAD_NAME = re.compile(r"r_?(l|load|term)\d*")


@dataclass(frozen=True)
class Port:
    """At DC a port is a source of ``dc_voltage`` behind ``dc_resistance``, both as SPICE text."""

    node: str
    origin: str
    reference: str = "0"
    dc_voltage: str = "0"
    dc_resistance: str = DC_OPEN


@dataclass(frozen=True)
class PortedDeck:
    """A circuit without the sources and loads that its ports replace."""

    deck: Deck
    ports: tuple[Port, Port]

    @property
    def is_biased(self) -> bool:
        """Whether any source could move the operating point from zero."""
        supplies = (
            _dc_value(s) != "0" or "pwl" in s.words
            if s.name[0] in "vi"
            else s.name[0] in "beg" and "=" in s.words and not _SENSED.search(s.text.lower())
            for s in self.deck.statements
        )
        return any(supplies) or any(port.dc_voltage != "0" for port in self.ports)


def find_ports(
    deck: Deck, nodes: Sequence[str] | None = None, subcircuit: str | None = None
) -> PortedDeck:
    """``nodes`` are the input and the output: nodes of the deck, or pins of its subcircuit."""
    if nodes is not None:
        nodes = [node.lower() for node in nodes]
        if len(set(nodes)) != 2 or len(nodes) != 2 or set(nodes) & {*GROUND, ""}:
            raise InputError("the ports must be two different nodes, and neither can be ground")
    if subcircuit is not None or not deck.elements:
        head = find_subcircuit(deck, subcircuit)
        return around_subcircuit(deck, head, _pin_roles(head, nodes))
    sources = [s for s in deck.elements if s.name[0] == "v" and s.value_of("portnum")]
    if sources and nodes is None:
        return _at_port_sources(deck, sources)
    present = {node for element in deck.elements for node in element.nodes}
    present.update(node for e in deck.elements for node in _SENSED.findall(e.text.lower()))
    nodes = nodes or next((pair for pair in _PORT_NAMES if present.issuperset(pair)), None)
    if nodes is None:
        raise InputError(
            f"{deck.path}: no ports found: name two nodes in and out, add sources with portnum 1 "
            "and 2, or choose with --ports IN,OUT or --subckt NAME"
        )
    for node in nodes:
        if node not in present:
            raise InputError(f"{deck.path}: has no node {node!r} outside its subcircuits")
    return _at_nodes(deck, nodes[0], nodes[1])


def find_subcircuit(deck: Deck, name: str | None) -> Statement:
    """The ``.subckt`` line of that name, or of the only one that no other uses."""
    heads = deck.subcircuits
    if name is None:
        used = {s.positional[-1] for s in deck.statements if s.name[0] == "x" and s.positional}
        outermost = [key for key in heads if key not in used]
        if len(outermost) == 1:
            return heads[outermost[0]]
        if not heads:
            raise InputError(f"{deck.path}: holds no circuit")
        raise InputError(f"{deck.path}: choose a subcircuit with --subckt: {_some(list(heads))}")
    if name.lower() not in heads:
        raise InputError(f"{deck.path}: has no subcircuit {name!r}; it has {_some(list(heads))}")
    return heads[name.lower()]


def around_subcircuit(
    deck: Deck, head: Statement, roles: Sequence[str], assignments: str = ""
) -> PortedDeck:
    name, *pins = head.positional
    if len(pins) != len(roles):
        raise InputError(f"{head.where}: {name} has {len(pins)} pins, not {len(roles)}")
    nodes = pin_nodes(roles)
    grounded = "".join(
        f", pin {pin} grounded" for pin, role in zip(pins, roles, strict=True) if role == "ref"
    )
    first, second = (
        Port(nodes[i], f"pin {pins[i]} of subcircuit {name}{grounded}")
        for i in (roles.index("in"), roles.index("out"))
    )
    instance = f"xfetnoise {' '.join(nodes)} {name} {assignments}"
    return PortedDeck(deck.edited(add=[instance]), (first, second))


def _pin_roles(head: Statement, chosen: Sequence[str] | None) -> list[str]:
    name, *pins = head.positional
    if len(pins) not in (2, 3):
        raise InputError(
            f"{head.where}: {name} has {len(pins)} pins, and a two-port has two or three: "
            "write a deck that connects and biases it, with nodes in and out"
        )
    if chosen is None:
        named = (n[:2] for n in (*_TRANSISTOR_PINS, *_PORT_NAMES) if set(pins).issuperset(n))
        chosen = next(named, None)
    if chosen is None:
        chosen = [pin for pin in pins if pin not in (*GROUND, "ref")][:2]
        if len(pins) == 3:
            warn(f"{head.where}: the pins' names do not say which are the ports: see --ports")
    if len(chosen) < 2 or not set(pins).issuperset(chosen):
        raise InputError(f"{head.where}: the ports must be two of {name}'s pins: {_some(pins)}")
    return [{chosen[0]: "in", chosen[1]: "out"}.get(pin, "ref") for pin in pins]


def _at_port_sources(deck: Deck, sources: list[Statement]) -> PortedDeck:
    numbers = [source.value_of("portnum") or "" for source in sources]
    if sorted(numbers) != ["1", "2"]:
        raise InputError(
            f"{sources[-1].where}: a two-port needs portnum 1 and 2, not {_some(numbers)}"
        )
    first, second = (_source_port(sources[numbers.index(number)]) for number in "12")
    return PortedDeck(deck.edited(remove=sources), (first, second))


def _source_port(source: Statement) -> Port:
    node, reference = source.nodes
    resistance = (source.value_of("z0") or "50") if source.value_of("portnum") else DC_SHORT
    origin = f"source {source.name} between nodes {node} and {reference}"
    return Port(node, origin, reference, _dc_value(source), resistance)


def _at_nodes(deck: Deck, first: str, second: str) -> PortedDeck:
    """A signal source at a port, with its resistor and the load, is a bench that we replace."""
    elements = deck.elements
    ports, replaced = [], []
    for node in (first, second):
        port, bench = _driven_port(elements, node) or (Port(node, f"node {node}"), [])
        ports.append(port)
        replaced += bench
    shunts = [e for e in _grounded(elements, "r", second) if len(e.positional) > 2]
    loads = [e for e in shunts if _LOAD_NAME.fullmatch(e.name)]
    if len(replaced) == 2 and ports[1].dc_resistance == DC_OPEN:
        matching = [e for e in shunts if e.positional[2] == ports[0].dc_resistance]
        matching = [e for e in matching if e in loads] or matching
        if matching:
            load = matching[-1]
            origin = f"node {second}, in place of the load {load.name}"
            ports[1] = Port(second, origin, dc_resistance=load.positional[2])
            replaced.append(load)
    for load in loads:
        if load not in replaced:
            warn(f"{load.where}: {load.name} counts as part of the circuit: delete it if a load")
    return PortedDeck(deck.edited(remove=replaced), (ports[0], ports[1]))


def _driven_port(elements: list[Statement], node: str) -> tuple[Port, list[Statement]] | None:
    for source in _grounded(elements, "v", node):
        if source.nodes[0] != node:
            raise InputError(f"{source.where}: {source.name} shorts the port at node {node}")
        return _source_port(source), [source]
    for resistor in elements:
        if resistor.name[0] != "r" or node not in resistor.nodes or len(resistor.positional) < 3:
            continue
        far = resistor.nodes[resistor.nodes[0] == node]
        others = [e for e in elements if far in e.nodes and e is not resistor]
        if len(others) == 1 and others == _grounded(others, "v", far) and others[0].nodes[0] == far:
            source = others[0]
            # A source with only a DC value is a bias supply, unless that value is zero.
            if "ac" in source.words[3:] or _dc_value(source) == "0":
                origin = f"node {node}, in place of {source.name} and {resistor.name}"
                port = Port(node, origin, "0", _dc_value(source), resistor.positional[2])
                return port, [source, resistor]
    return None


def _grounded(elements: list[Statement], kind: str, node: str) -> list[Statement]:
    ends = [{node, ground} for ground in GROUND]
    return [e for e in elements if e.name[0] == kind and set(e.nodes) in ends]


def _dc_value(source: Statement) -> str:
    """Without a DC value, ngspice biases with the start of the waveform."""
    plain = source.words[3] if len(source.words) > 3 and is_value(source.words[3]) else None
    waveforms = (source.value_of(shape) for shape in ("sin", "sine", "pulse", "exp", "sffm"))
    return source.value_of("dc") or plain or next(filter(None, waveforms), "0")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "none"
