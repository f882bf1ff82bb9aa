"""``fetnoise extract f50``"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fetnoise_cad.cli import bench_options as bench
from fetnoise_cad.cli import f50_output
from fetnoise_cad.cli.options import Seed, Workers, optional_quantity, quantity
from fetnoise_cad.cli.terminal import progress
from fetnoise_cad.devices.device import Device, OperatingPoint
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.bench.biases import (
    F50Job,
    circuits_from_s,
    extract_f50_batch,
    scalable_model,
)
from fetnoise_cad.extraction.bench.measured import MeasuredDevice
from fetnoise_cad.extraction.bench.sources import MAX_ORDER, METHODS
from fetnoise_cad.extraction.bench.tables import read_noise_figures
from fetnoise_cad.formats.model_file import load_model, model_text
from fetnoise_cad.formats.text import file_stem
from fetnoise_cad.formats.toml_table import suggestion
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.network.resample import resample_s

LAWS: dict[str, Literal["regression", "table"]] = {"regression": "regression", "table": "table"}
_BIAS_OPTIONS = {"id": ("--id", "A"), "vds": ("--vds", "V"), "width": ("--width", "m")}
_BIAS_OPTIONS |= {"temperature": ("--temp", "K")}


def command(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Noise figures against frequency.")],
    model: Annotated[
        Path,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="The circuit, or an .s2p file to fit one to. Noise in it is ignored.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="NEW_MODEL", help="The model to write.")
    ],
    method: Annotated[
        str, typer.Option("--method", metavar="NAME", help=f"{', '.join(METHODS)}.")
    ] = "hybrid",
    order: Annotated[
        int, typer.Option("--order", min=0, max=MAX_ORDER, help="Of the hybrid polynomials.")
    ] = 1,
    compare: Annotated[
        bool, typer.Option("--compare", help="Show all the methods side by side.")
    ] = False,
    s_parameters: Annotated[
        Path | None,
        typer.Option(
            "--s-parameters",
            metavar="S2P",
            help="De-embed the intrinsic matrix from measured S, with the model's parasitics.",
        ),
    ] = None,
    law: Annotated[
        str, typer.Option("--law", metavar="NAME", help="Between biases: regression or table.")
    ] = "regression",
    id: Annotated[str | None, typer.Option("--id", help="Drain current of the table.")] = None,
    vds: Annotated[str | None, typer.Option("--vds", help="Its drain voltage.")] = None,
    width: Annotated[str | None, typer.Option("--width", help="Its gate width.")] = None,
    temp: Annotated[str | None, typer.Option("--temp", help="Its ambient.")] = None,
    ig: Annotated[
        str | None, typer.Option("--ig", help="Measured gate leakage, for its shot noise.")
    ] = None,
    report: bench.Report = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    error: bench.ErrorList = None,
    seed: Seed = 0,
    workers: Workers = None,
) -> None:
    """Get a FET's noise sources from its noise figure, without a tuner.

    TABLE has the columns frequency_ghz and nf_db. It may have gamma_mag and gamma_deg for the
    source's reflection, nf_error_db, and id, vds, width and temperature for many biases. What
    neither the table nor an option states is the model's reference.
    """
    method, law, errors = method.lower(), law.lower(), bench.bench_errors(error)
    for option, word, known in (("--method", method, METHODS), ("--law", law, LAWS)):
        if word not in known:
            raise InputError(f"{option}: unknown value {word!r}; {suggestion(word, known)}")
    table, groups = read_noise_figures(path)
    stated: dict[str, Any] = {}
    for (key, (option, unit)), text in zip(
        _BIAS_OPTIONS.items(), (id, vds, width, temp), strict=True
    ):
        if text is not None and key in table:
            raise InputError(f"{option}: {path} has a column for that already")
        stated |= {} if text is None else {key: optional_quantity(option, text, unit)}
    biases = [group.bias | stated for group, _ in groups]
    likely = valid_width = None
    if model.suffix.lower() in (".s2p", ".ts"):
        circuit, likely = _fitted_circuit(model, biases, float(table["frequency"].max()), seed)
        circuits = [replace(circuit, name=file_stem(output.stem))]
    else:
        fet = load_model(model)
        bench.require_bias_law(fet, biases)
        circuits, valid_width = [bench.circuit_at(fet, bias) for bias in biases], fet.valid_width
        if len(fet.points) > 1 and len(groups) == 1:
            kept = circuits[0].point.describe()
            warn(f"of the {len(fet.points)} points of {model}, only this one is kept: {kept}")
    if s_parameters:
        if len(groups) > 1:
            raise InputError(f"--s-parameters: is for one bias, and {path} has {len(groups)}")
        data = read_touchstone(s_parameters).data
        with located(s_parameters):
            resample_s(data, table["frequency"])
            circuits = [MeasuredDevice.of(circuits[0], data)]

    leakage = optional_quantity("--ig", ig, "A", "non-negative") or 0.0
    methods = [method, *(other for other in METHODS if compare and other != method)]
    jobs = [
        F50Job(readings, circuit, name, order, leakage, errors, seed, likely)
        for (_, readings), circuit in zip(groups, circuits, strict=True)
        for name in methods
    ]
    results = []
    with located(path), progress("Extracting", len(jobs)) as advance:
        for result in extract_f50_batch(jobs, workers=workers):
            results.append(result)
            advance(1)
    points = [
        f50_output.Point(
            [table.lines[row] for row in group.rows],
            dict(zip(methods, results[k * len(methods) :], strict=False)),
        )
        for k, (group, _) in enumerate(groups)
    ]
    with located(path):
        new = scalable_model([point.fit for point in points], LAWS[law])
    note = f"Noise by F50 extraction ({method}) from {path.name}, on the circuit of {model.name}"
    text = model_text(replace(new, valid_width=valid_width, description=note))
    inputs = [path, model, s_parameters]
    bench.write_results(output, text, inputs, report, lambda: f50_output.report_files(points))
    if as_json:
        print(json.dumps({"points": [f50_output.summary(point) for point in points]}, indent=1))
    else:
        f50_output.print_points(points)
        print(f"The intervals assume {bench.describe_errors(errors, likely is not None)}.")
        print(f"\nWrote {output}")


def _fitted_circuit(
    path: Path, biases: list[dict[str, Any]], highest: float, seed: int
) -> tuple[Device, Device]:
    if len(biases) > 1:
        raise InputError(f"{path}: is one bias of {len(biases)}: make a model with fetnoise fit")
    point = OperatingPoint(**{"temperature": quantity("--temp", bench.ROOM, "K"), **biases[0]})
    data = read_touchstone(path).data
    with located(path), progress("Fitting the circuit", 1):
        return circuits_from_s(data, point, highest, seed)
