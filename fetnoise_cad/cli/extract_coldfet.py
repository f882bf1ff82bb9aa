"""``fetnoise extract coldfet``"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fetnoise_cad.cli import bench_options as bench
from fetnoise_cad.cli.options import optional_quantity, quantity
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.devices.device import OperatingPoint
from fetnoise_cad.devices.model import FetModel
from fetnoise_cad.devices.parameters import PARAMETERS, Values
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.bench.coldfet import PARASITICS, extract_parasitics, hot_device
from fetnoise_cad.extraction.bench.measured import intrinsic_admittance
from fetnoise_cad.formats.model_file import model_text
from fetnoise_cad.formats.text import file_stem
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.units import format_quantity


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="S-parameters at each working bias.")
    ],
    pinched: Annotated[
        Path, typer.Option("--pinched", metavar="S2P", help="At Vds = 0, below pinch-off.")
    ],
    forward: Annotated[
        list[Path],
        typer.Option(
            "--forward", metavar="S2P", help="At Vds = 0, the gate conducting; may repeat."
        ),
    ],
    ig: Annotated[
        str, typer.Option("--ig", metavar="LIST", help="The gate current of each --forward file.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="MODEL", help="The model to write.")
    ],
    channel: Annotated[
        str | None, typer.Option("--channel", metavar="OHMS", help="The open channel's resistance.")
    ] = None,
    ideality: Annotated[
        float | None,
        typer.Option("--ideality", min=1, max=5, help="Of the gate diode. [default: fitted]"),
    ] = None,
    id: Annotated[
        str | None, typer.Option("--id", metavar="LIST", help="The drain current of each FILE.")
    ] = None,
    width: Annotated[
        str | None, typer.Option("--width", metavar="WIDTH", help="Total gate width.")
    ] = None,
    temp: Annotated[str, typer.Option("--temp", metavar="KELVIN", help="Ambient.")] = bench.ROOM,
    name: Annotated[
        str | None, typer.Option("--name", help="Of the model. [default: the output's stem]")
    ] = None,
    report: bench.Report = None,
) -> None:
    """Get the parasitics from cold-FET data, and de-embed the intrinsic FET at each bias."""
    point = OperatingPoint(quantity("--temp", temp, "K"), optional_quantity("--width", width, "m"))
    gate_currents = _currents("--ig", ig, len(forward))
    currents = [None] if id is None and len(files) == 1 else _currents("--id", id, len(files))
    if len(set(currents)) < len(currents):
        raise InputError("--id: a current is repeated")
    resistance = optional_quantity("--channel", channel, "ohm", "non-negative")
    if resistance is None:
        warn("without --channel, rs and rd each include half of the open channel's resistance")
    cold_data = [read_touchstone(path).data for path in (pinched, *forward)]
    with located(", ".join(map(str, (pinched, *forward)))):
        conducting = list(zip(gate_currents, cold_data[1:], strict=True))
        cold = extract_parasitics(
            cold_data[0], conducting, point.temperature, resistance or 0.0, ideality
        )
    hot, results = [read_touchstone(path).data for path in files], []
    for path, data, current in zip(files, hot, currents, strict=True):
        with located(path):
            results.append(hot_device(data, cold.parasitics, replace(point, id=current)))
    model = FetModel.from_devices(
        file_stem(name or output.stem),
        [device for device, _ in results],
        description="Parasitics from cold-FET data, intrinsic elements by de-embedding",
    )

    def tables() -> dict[str, str]:
        blocks = (
            bench.bias_columns({"id": current}) | _intrinsic_columns(data, cold.parasitics)
            for data, current in zip(hot, currents, strict=True)
        )
        return {"intrinsic_y.csv": bench.columns_text(*blocks)}

    bench.write_results(output, model_text(model), [*files, pinched, *forward], report, tables)
    title = f"Parasitics (ideality {cold.ideality:.3f}, S error {cold.s_error:.4f} rms)"
    print_table(PARASITICS, [_cells(cold.parasitics, PARASITICS)], title)
    keys = tuple(key for key in results[0][0].values if key not in PARASITICS)
    rows = [
        [path.name, *_cells(device.values, keys), f"{s_error:.4f}"]
        for path, (device, s_error) in zip(files, results, strict=True)
    ]
    print_table(["File", *keys, "S error"], rows, "Intrinsic elements")
    print(f"\nWrote {output}")


def _currents(option: str, text: str | None, count: int) -> list[float]:
    items = text.split(",") if text else []
    if len(items) != count:
        raise InputError(f"{option}: needs one current for each of {count} files, not {len(items)}")
    currents = [quantity(option, item, "A") for item in items]
    for item, current in zip(items, currents, strict=True):
        if current >= 1 and "a" not in item.lower():
            raise InputError(f"{option}: {item.strip()} has no unit: give each current its own")
    return currents


def _cells(values: Values, keys: tuple[str, ...]) -> list[str]:
    return [format_quantity(values[key], PARAMETERS[key].unit) for key in keys]


def _intrinsic_columns(data: TwoPortData, parasitics: Values) -> dict[str, object]:
    f, s = data.f[data.f > 0], data.s[data.f > 0]
    y = intrinsic_admittance(f, s, data.z0, parasitics)
    columns: dict[str, object] = {"frequency_ghz": f / 1e9}
    for name, entry in (("y11", y.m11), ("y21", y.m21), ("y12", y.m12), ("y22", y.m22)):
        columns |= {f"{name}_re_s": entry.real, f"{name}_im_s": entry.imag}
    return columns
