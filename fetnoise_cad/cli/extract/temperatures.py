"""``fetnoise extract temperatures``"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fetnoise_cad.cli.options import optional_quantity
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.devices.model import FetModel
from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.temperatures import (
    INTRINSIC,
    deembedding_steps,
    fit_chip,
    with_measured_noise,
)
from fetnoise_cad.formats.model_file import load_model, model_text
from fetnoise_cad.formats.outputs import write_file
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
    """De-embed measured noise parameters step by step, and fit Pospieszalski's Tg and Td."""
    noise = read_touchstone(file).data.noise
    if noise is None:
        raise InputError(f"{file}: has no noise block")
    device = load_model(model).circuit_at(temperature=optional_quantity("--temp", temp, "K"))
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
        write_file(output, model_text(new), [file, model])
        print(f"Wrote {output}")
