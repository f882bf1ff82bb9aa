"""``fetnoise extract receiver``"""

from pathlib import Path
from typing import Annotated

import typer

from fetnoise_cad.cli.extract import bench_options as bench
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.bench import tables
from fetnoise_cad.extraction.bench.receiver import calibrate_receiver
from fetnoise_cad.formats.tables.reader import Column


def command(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Powers at known reflections.")],
    enr: bench.Enr,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="CSV", help="The calibration to write.")
    ],
    loss: bench.Loss = "0 dB",
    temp: bench.Ambient = bench.ROOM,
    cold_temp: bench.ColdTemperature = None,
    report: bench.Report = None,
) -> None:
    """Calibrate a receiver's gain and noise with a manual tuner.

    TABLE has the columns frequency, state, power, gamma_mag and gamma_deg, and receiver_mag and
    receiver_deg for the receiver's own reflection. A state is hot or cold for the noise source,
    or the name of a passive standard.

    \b
    Example:
      fetnoise extract receiver powers.csv --enr enr.csv --loss 0.8dB -o receiver.csv
    """
    source = bench.noise_source(enr, loss, temp, cold_temp)
    table = tables.read_bench_table(
        path,
        Column("state", aliases=("standard",), text=True),
        Column("power", "W", ("noise power", "p"), sign="positive"),
        *tables.SOURCE,
        *tables.RECEIVER,
    )
    f, gamma = table["frequency"], tables.reflection(table, tables.SOURCE, lossless=True)
    if gamma is None:
        raise InputError(f"{path}: needs each source's reflection, in gamma_mag and gamma_deg")
    own = tables.reflection(table, tables.RECEIVER)
    if own is None:
        warn(f"{path}: has no receiver_mag and receiver_deg, so the receiver is taken as matched")
    with located(path):
        state, reflection = table.texts["state"], 0 if own is None else own
        calibration = calibrate_receiver(
            f, table["power"], gamma, state, source, receiver_gamma=reflection
        )
    columns = tables.receiver_columns(calibration)
    columns |= {"spread": calibration.spread, "rms_db": calibration.rms_db}

    def files() -> dict[str, bytes]:
        from fetnoise_cad.report.bench import receiver_plot

        return {"receiver.png": receiver_plot(calibration, f, gamma)}

    bench.write_results(output, bench.columns_text(columns), [path, enr, loss], report, files)
    bench.print_columns(columns, "Receiver")
    print(f"\nWrote {output}")
