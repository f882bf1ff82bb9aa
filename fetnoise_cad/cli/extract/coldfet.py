"""``fetnoise extract coldfet``"""

from pathlib import Path
from typing import Annotated

import typer

from fetnoise_cad.cli.extract import bench_options as bench
from fetnoise_cad.cli.options import optional_quantity, quantity
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.devices.parameters import PARAMETERS, Values
from fetnoise_cad.errors import InputError
from fetnoise_cad.extraction.bench.coldfet import PARASITICS, extract_cold_fet
from fetnoise_cad.formats.model_file import model_text
from fetnoise_cad.network.arrays import ComplexArray, RealArray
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
        typer.Option(
            "--ideality", metavar="N", min=1, max=5, help="Of the gate diode. [default: fitted]"
        ),
    ] = None,
    id: Annotated[
        str | None, typer.Option("--id", metavar="LIST", help="The drain current of each FILE.")
    ] = None,
    width: Annotated[
        str | None, typer.Option("--width", metavar="WIDTH", help="Total gate width.")
    ] = None,
    temp: Annotated[str, typer.Option("--temp", metavar="KELVIN", help="Ambient.")] = bench.ROOM,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Of the model. [default: the output's stem]"),
    ] = None,
    report: bench.Report = None,
) -> None:
    """Get the parasitics from cold-FET data, and de-embed the intrinsic FET at each bias.

    \b
    Example:
      fetnoise extract coldfet fet.s2p --pinched off.s2p --forward 4mA.s2p --forward 12mA.s2p \\
        --ig 4mA,12mA --channel 1.2 -o circuit.toml
    """
    cold = extract_cold_fet(
        files[0] if id is None and len(files) == 1 else _by_current("--id", id, files),
        pinched,
        _by_current("--ig", ig, forward),
        channel=optional_quantity("--channel", channel, "ohm", "non-negative"),
        ideality=ideality,
        temperature=quantity("--temp", temp, "K"),
        width=None if width is None else bench.bias_quantity("--width", width, "m"),
        name=name or output.stem,
    )
    points = cold.model.points

    def tables() -> dict[str, str]:
        blocks = (
            bench.bias_columns({"id": measured.point.id}) | _intrinsic_columns(*matrices)
            for measured, matrices in zip(points, cold.intrinsic_y, strict=True)
        )
        return {"intrinsic_y.csv": bench.columns_text(*blocks)}

    bench.write_results(output, model_text(cold.model), [*files, pinched, *forward], report, tables)
    title = f"Parasitics (ideality {cold.ideality:.3f}, S error {cold.cold_error:.4f} rms)"
    print_table(PARASITICS, [_cells(cold.parasitics, PARASITICS)], title)
    keys = tuple(key for key in points[0].values if key not in PARASITICS)
    rows = [
        [path.name, *_cells(measured.values, keys), f"{s_error:.4f}"]
        for path, measured, s_error in zip(files, points, cold.hot_errors, strict=True)
    ]
    print_table(["File", *keys, "S error"], rows, "Intrinsic elements")
    print(f"\nWrote {output}")


def _by_current(option: str, text: str | None, files: list[Path]) -> dict[float, Path]:
    items, count = text.split(",") if text else [], len(files)
    if len(items) != count:
        raise InputError(f"{option}: needs one current for each of {count} files, not {len(items)}")
    currents = [bench.bias_quantity(option, item, "A") for item in items]
    if len(set(currents)) < count:
        raise InputError(f"{option}: a current is repeated")
    return dict(zip(currents, files, strict=True))


def _cells(values: Values, keys: tuple[str, ...]) -> list[str]:
    return [format_quantity(values[key], PARAMETERS[key].unit) for key in keys]


def _intrinsic_columns(f: RealArray, y: ComplexArray) -> dict[str, object]:
    columns: dict[str, object] = {"frequency_ghz": f / 1e9}
    for name, entry in zip(("y11", "y12", "y21", "y22"), y.reshape(-1, 4).T, strict=True):
        columns |= {f"{name}_re_s": entry.real, f"{name}_im_s": entry.imag}
    return columns
