"""``fetnoise extract yfactor``"""

from pathlib import Path
from typing import Annotated

import typer

from fetnoise_cad.cli import bench_options as bench
from fetnoise_cad.cli.options import Seed
from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.bench import tables
from fetnoise_cad.extraction.bench.yfactor import reduce_y_factor
from fetnoise_cad.formats.model_file import load_model
from fetnoise_cad.formats.tables import Column, DataTable
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.network.arrays import ComplexArray
from fetnoise_cad.network.matrix import NOISELESS
from fetnoise_cad.network.resample import resample_s


def command(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Hot and cold powers.")],
    enr: bench.Enr,
    receiver: Annotated[
        Path, typer.Option("--receiver", metavar="CSV", help="From `fetnoise extract receiver`.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="CSV", help="The noise figures to write.")
    ],
    s_parameters: Annotated[
        Path | None, typer.Option("--s-parameters", metavar="S2P", help="The device's measured S.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            "--model", metavar="MODEL", help="Or its circuit, which may cover many biases."
        ),
    ] = None,
    loss: bench.Loss = "0 dB",
    temp: bench.Ambient = bench.ROOM,
    cold_temp: bench.ColdTemperature = None,
    error: bench.ErrorList = None,
    seed: Seed = 0,
) -> None:
    """Reduce hot and cold powers to a device's noise figure.

    TABLE has the columns frequency, hot and cold. It may have gamma_mag and gamma_deg for the
    source's reflection at the probe, and id, vds, width and temperature for the device.
    """
    source, errors = bench.noise_source(enr, loss, temp, cold_temp), bench.bench_errors(error)
    table = tables.read_bench_table(
        path,
        Column("hot", "W", ("p_hot", "hot power", "power hot"), sign="positive"),
        Column("cold", "W", ("p_cold", "cold power", "power cold"), sign="positive"),
        *tables.SOURCE,
        *tables.BIAS,
    )
    tables.refuse_rows(table, table["hot"] <= table["cold"], "the hot power is not above the cold")
    gamma, groups = tables.reflection(table, tables.SOURCE), tables.by_bias(table)
    calibration, blocks = tables.read_receiver(receiver), []
    for group, s in zip(groups, _device_s(table, groups, s_parameters, model), strict=True):
        f, hot, cold = (table[name][group.rows] for name in ("frequency", "hot", "cold"))
        own = None if gamma is None else gamma[group.rows]
        with located(path):
            result = reduce_y_factor(f, hot, cold, s, source, calibration, own, errors, seed)
        blocks.append(
            {
                "frequency_ghz": f / 1e9,
                "nf_db": result.readings.nf_db,
                "nf_error_db": result.readings.error_db,
                **tables.polar_columns("gamma", result.readings.gamma),
                "uncorrected_db": result.uncorrected_db,
                "gain_error_db": result.gain_error_db,
            }
        )
    labelled = [bench.bias_columns(g.bias) | b for g, b in zip(groups, blocks, strict=True)]
    inputs = (path, enr, loss, receiver, s_parameters, model)
    bench.write_results(output, bench.columns_text(*labelled), inputs)
    first = f" at the first of {len(groups)} biases" * (len(groups) > 1)
    bench.print_columns(blocks[0], f"Noise figure{first}")
    print(f"\nWrote {output}")


def _device_s(
    table: DataTable, groups: list[tables.BiasRows], measured: Path | None, model: Path | None
) -> list[ComplexArray]:
    f = table["frequency"]
    if measured and not model:
        if len(groups) > 1:
            raise InputError(f"{table.path}: has {len(groups)} biases, which need --model")
        data = read_touchstone(measured).data.renormalised(50.0)
        with located(measured):
            return [resample_s(data, f)]
    if measured or not model:
        raise InputError("give the device by either --s-parameters or --model")
    fet = load_model(model)
    bench.require_bias_law(fet, [group.bias for group in groups])
    forms = (bench.circuit_at(fet, g.bias).admittance(f[g.rows], NOISELESS) for g in groups)
    return [form.to_waves(50.0).s.to_array() for form in forms]
