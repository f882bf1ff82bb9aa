"""``fetnoise extract yfactor``"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fetnoise_cad.cli.extract import bench_options as bench
from fetnoise_cad.cli.options import Seed
from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.bench import tables
from fetnoise_cad.extraction.bench.circuits import circuits_at
from fetnoise_cad.extraction.bench.yfactor import reduce_y_factor
from fetnoise_cad.formats.model_file import load_model
from fetnoise_cad.formats.tables.reader import Column, DataTable
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.matrix import NOISELESS

_ERRORS = ("power", "reflection")
"""The random ones. That of the ENR is common to all readings, and belongs to the next step."""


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
        list[Path] | None,
        typer.Option(
            "--s-parameters",
            metavar="S2P",
            help="The device's measured S: one for each bias, in the table's order.",
        ),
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
    error: Annotated[list[str] | None, bench.error_option(_ERRORS)] = None,
    seed: Seed = 0,
) -> None:
    """Reduce hot and cold powers to a device's noise figure.

    TABLE has the columns frequency, hot and cold. It may have gamma_mag and gamma_deg for the
    source's reflection at the probe, and id, vds, width and temperature for the device.

    \b
    Example:
      fetnoise extract yfactor powers.csv --enr enr.csv --loss 0.8dB --receiver receiver.csv \\
        --s-parameters fet.s2p -o nf.csv
    """
    source = bench.noise_source(enr, loss, temp, cold_temp)
    errors = bench.bench_errors(error, _ERRORS)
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
            result = reduce_y_factor(
                f, hot, cold, s, source, calibration, gamma=own, errors=errors, seed=seed
            )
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
    inputs = (path, enr, loss, receiver, *(s_parameters or ()), model)
    bench.write_results(output, bench.columns_text(*labelled), inputs)
    first = f" at the first of {len(groups)} biases" * (len(groups) > 1)
    bench.print_columns(blocks[0], f"Noise figure{first}")
    print(f"\nWrote {output}")


def _device_s(
    table: DataTable, groups: list[tables.BiasRows], measured: list[Path] | None, model: Path | None
) -> Sequence[Path | TwoPortData]:
    if measured and not model:
        if len(measured) != len(groups):
            raise InputError(
                f"{table.path}: has {len(groups)} biases: give --s-parameters for each, or --model"
            )
        return measured
    if measured or not model:
        raise InputError("give the device by either --s-parameters or --model")
    circuits = circuits_at(load_model(model), [group.bias for group in groups])
    sweeps = (np.unique(table["frequency"][group.rows]) for group in groups)
    return [
        TwoPortData(f, circuit.admittance(f, NOISELESS).to_waves(50.0).s.to_array())
        for f, circuit in zip(sweeps, circuits, strict=True)
    ]
