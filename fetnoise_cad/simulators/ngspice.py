"""S-parameters and noise of a subcircuit or a whole deck, simulated by ngspice."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import SimulatorError, warn
from fetnoise_cad.network.arrays import ComplexArray, RealArray, as_frequencies
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.simulators import readings
from fetnoise_cad.simulators.deck import Deck, read_deck
from fetnoise_cad.simulators.ngspice_process import Step, run_steps
from fetnoise_cad.simulators.ports import (
    PortedDeck,
    around_subcircuit,
    find_ports,
    find_subcircuit,
)
from fetnoise_cad.simulators.process import time_limit
from fetnoise_cad.simulators.readings import FIRST, QUADRATURE, SECOND
from fetnoise_cad.simulators.terminations import DC_OPEN
from fetnoise_cad.simulators.traps import warn_of_traps

_DC_LEAK = "1e11"


def simulate_subcircuit(
    path: Path | str,
    name: str,
    f: ArrayLike,
    *,
    pins: Sequence[str] = readings.FET_PINS,
    parameters: Mapping[str, float] | None = None,
    temp_c: float = 27.0,
    z0: float = 50.0,
    timeout: float | None = None,
) -> NoisyTwoPort:
    """One instance of a subcircuit, at a circuit temperature of ``temp_c`` in °C.

    ``pins`` gives each pin's role in order: "in", "out", or "ref" for a grounded one.
    """
    deck = read_deck(Path(path))
    assignments = readings.assignments(name, parameters)
    circuit = around_subcircuit(deck, find_subcircuit(deck, name), pins, assignments)
    return simulate_ports(circuit, f, temp_c=temp_c, z0=z0, timeout=timeout)


def simulate_netlist(
    path: Path | str,
    f: ArrayLike,
    *,
    ports: Sequence[str] | None = None,
    subcircuit: str | None = None,
    temp_c: float | None = None,
    z0: float = 50.0,
    timeout: float | None = None,
) -> NoisyTwoPort:
    """A whole deck, at its own ``.temp`` unless ``temp_c`` is given. Its commands are not run.

    The ports are the two nodes in ``ports``, else as ``fetnoise cosim`` finds them. ``timeout`` is
    in seconds.
    """
    circuit = read_circuit(Path(path), ports, subcircuit)
    return simulate_ports(circuit, f, temp_c=temp_c, z0=z0, timeout=timeout)


def read_circuit(path: Path, ports: Sequence[str] | None, subcircuit: str | None) -> PortedDeck:
    circuit = find_ports(read_deck(path, ports or ()), ports, subcircuit)
    warn_of_traps(circuit)
    return circuit


def simulate_ports(
    circuit: PortedDeck, f: ArrayLike, *, temp_c: float | None, z0: float, timeout: float | None
) -> NoisyTwoPort:
    f = as_frequencies(f)
    rising, order = np.unique(f, return_inverse=True)
    sweeps = list(_linear_sweeps(rising))
    deck = _bench(circuit, f, temp_c, z0)

    # The deck's own AC sources add to every response, so theirs is measured and taken off.
    has_sources = any(s.name[0] in "vi" and "ac" in s.words[3:] for s in circuit.deck.statements)
    drives = [(1, 0), (0, 1), (0, 0)][: 2 + has_sources]
    blocked = [k for k, port in enumerate(circuit.ports, 1) if port.dc_resistance == DC_OPEN]
    blocked = blocked if circuit.is_biased else []
    steps = _leak_probes(blocked, float(rising[0]))
    skipped = sum(len(names) for _, names in steps)
    for drive in drives:
        steps += [(f"alter vfetnoise{k} acmag={volts}", ()) for k, volts in enumerate(drive, 1)]
        steps += [(f"ac {sweep}", ("frequency", FIRST, SECOND)) for sweep in sweeps]
    steps.append(("save onoise_spectrum onoise_total", ()))
    for nodes in readings.NOISE_OUTPUTS:
        analysis = f"noise v({','.join(nodes)}) vfetnoise1"
        steps += [(f"{analysis} {sweep}", ("onoise_spectrum",)) for sweep in sweeps]
    vectors = run_steps(deck, steps, time_limit(f.size, timeout))
    _warn_of_floating_ports(circuit, blocked, vectors[:skipped])
    vectors = vectors[skipped:]

    count = 3 * len(drives) * len(sweeps)
    swept, first, second = (np.concatenate(vectors[k:count:3]) for k in range(3))
    densities = np.concatenate(vectors[count:]).real
    complete = swept.size == len(drives) * rising.size and densities.size == 4 * rising.size
    if not complete or not np.allclose(swept.real, np.tile(rising, len(drives)), 1e-9, 0):
        raise SimulatorError(f"{deck.path}: ngspice did not return the frequencies asked for")
    voltages = np.stack([first, second]).reshape(2, len(drives), -1).transpose(2, 0, 1)
    voltages = voltages[..., :2] - (voltages[..., 2:] if has_sources else 0)
    return readings.two_port_from(f, voltages[order], densities.reshape(4, -1)[:, order], z0)


def _bench(circuit: PortedDeck, f: RealArray, temp_c: float | None, z0: float) -> Deck:
    lines, biased = [], circuit.is_biased
    for k, (port, copy) in enumerate(zip(circuit.ports, (FIRST, SECOND), strict=True), 1):
        # With no bias to upset, a DC path spares ngspice a nearly singular matrix.
        at_dc = port.dc_resistance if biased else repr(float(z0))
        lines += [
            f"vfetnoise{k} fetnoise_s{k} {port.reference} dc {port.dc_voltage} ac 1",
            f"rfetnoise{k} fetnoise_s{k} {port.node} {at_dc} ac={float(z0)!r} noisy=0",
            f"efetnoise{k} {copy} 0 {port.node} {port.reference} 1",
        ]
    lines += [
        f"gfetnoise 0 {QUADRATURE} {SECOND} 0 1",
        f"lfetnoise {QUADRATURE} 0 {readings.quadrature_inductance(f)!r}",
        f".save v({FIRST}) v({SECOND})",
    ]
    deck = circuit.deck
    if temp_c is None:
        return deck.edited(add=lines)
    own = [statement for statement in deck.statements if statement.name == ".temp"]
    return deck.edited(remove=own, add=[*lines, f".temp {float(temp_c)!r}"])


def _leak_probes(blocked: list[int], f: float) -> list[Step]:
    """One response as it is, and one for each DC-blocked port with a little more leakage there."""
    probe = (f"ac lin 1 {f!r} {f!r}", (FIRST, SECOND))
    steps: list[Step] = [("alter vfetnoise2 acmag=0", ()), probe] if blocked else []
    for k in blocked:
        leak, restore = ((f"alter rfetnoise{k} r={ohms}", ()) for ohms in (_DC_LEAK, DC_OPEN))
        steps += [leak, probe, restore]
    return steps


def _warn_of_floating_ports(
    circuit: PortedDeck, blocked: list[int], probes: list[ComplexArray]
) -> None:
    responses = np.reshape(probes, (-1, 2))
    for k, response in zip(blocked, responses[1:], strict=True):
        if not np.allclose(response, responses[0], rtol=1e-3, atol=1e-9):
            warn(
                f"{circuit.deck.path}: only leakage sets the DC voltage at port {k}, so the bias "
                "and the results are arbitrary: add a bias resistor or choke there"
            )


def _linear_sweeps(f: RealArray) -> Iterator[str]:
    """ngspice takes no list of frequencies, so rising ones are cut into evenly spaced runs."""
    values = f.tolist()
    start = 0
    while start < len(values):
        stop = start + 1
        while stop + 1 < len(values) and (
            abs(values[stop + 1] - 2 * values[stop] + values[stop - 1]) < 1e-14 * values[stop]
        ):
            stop += 1
        # A sweep of two points gives only the first.
        stop = stop if stop - start >= 2 else start
        yield f"lin {stop - start + 1} {values[start]!r} {values[stop]!r}"
        start = stop + 1
