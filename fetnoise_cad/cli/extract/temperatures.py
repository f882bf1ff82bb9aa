"""``fetnoise extract temperatures``"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fetnoise_cad.cli.extract.bench_options import write_results
from fetnoise_cad.cli.options import optional_quantity
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.devices.model import FetModel
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.temperatures import (
    INTRINSIC,
    check_circuit,
    deembedding_steps,
    fit_chip,
    with_measured_noise,
)
from fetnoise_cad.formats.model_file import load_model, model_text
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.units import format_quantity


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Touchstone file with noise.")],
    model: Annotated[
        Path, typer.Option("--model", metavar="MODEL", help="The device's equivalent circuit.")
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="NEW_MODEL", help="Model to write.")
    ] = None,
    temp: Annotated[
        str | None,
        typer.Option("--temp", metavar="KELVIN", help="Ambient. [default: the model's]"),
    ] = None,
) -> None:
    """De-embed measured noise parameters step by step, and fit Pospieszalski's Tg and Td.

    \b
    Example:
      fetnoise extract temperatures measured.s2p --model circuit.toml -o fet.toml
    """
    data = read_touchstone(file).data
    if (noise := data.noise) is None:
        raise InputError(f"{file}: has no noise block")
    circuit = load_model(model)
    device = circuit.circuit_at(temperature=optional_quantity("--temp", temp, "K"))
    if len(circuit.points) > 1:
        warn(f"of the {len(circuit.points)} points of {model}, it uses {device.point.describe()}")
    check_circuit(device, data, float(noise.f.max()))
    with located(file):
        steps = deembedding_steps(with_measured_noise(device, noise), device)
        fitted, fit = fit_chip(steps[INTRINSIC], device)
    steps["model at the pins"] = fitted.evaluate(noise.f)
    row = int(np.argmin(np.abs(noise.f - np.median(noise.f))))
    print_table(
        ["Step", "Tmin K", "Ropt ohm", "Xopt ohm", "gn mS", "4NT0/Tmin"],
        [
            [name]
            + [f"{x[row]:.1f}" for x in (step.tmin, step.z_opt.real, step.z_opt.imag)]
            + [f"{x[row]:.2f}" for x in (step.gn * 1e3, step.lange_ratio)]
            for name, step in steps.items()
        ],
        f"Noise parameters at {format_quantity(noise.f[row], 'Hz')}",
    )
    print(f"\nTg = {fit.tg:.1f} K, Td = {fit.td:.0f} K; rms error {fit.rms_error:.1%}")
    if output:
        note = f"Tg and Td fitted to {file.name}, on the circuit of {model.name}"
        new = FetModel.from_devices(device.name, [fitted], description=note)
        write_results(output, model_text(new), [file, model])
        print(f"Wrote {output}")
