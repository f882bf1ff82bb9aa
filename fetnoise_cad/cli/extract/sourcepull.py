"""``fetnoise extract sourcepull``"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fetnoise_cad.cli.extract import bench_options as bench
from fetnoise_cad.cli.options import Seed
from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.bench.tables import read_noise_figures
from fetnoise_cad.extraction.bench.tuner import extract_source_pull
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.formats.touchstone_writer import touchstone_text


def command(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Noise figures from a tuner.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="CSV|S2P", help="The file to write.")
    ],
    s_parameters: Annotated[
        Path | None,
        typer.Option("--s-parameters", metavar="S2P", help="The device's S, for an .s2p output."),
    ] = None,
    report: bench.Report = None,
    error: Annotated[list[str] | None, bench.error_option(bench.READING_ERRORS)] = None,
    seed: Seed = 0,
) -> None:
    """Get noise parameters from noise figures at several source reflections.

    TABLE has the columns frequency, nf, gamma_mag and gamma_deg, with four reflections or more at
    each frequency.

    \b
    Example:
      fetnoise extract sourcepull pull.csv --s-parameters fet.s2p -o noisy.s2p
    """
    if (output.suffix.lower() == ".s2p") != bool(s_parameters):
        raise InputError("--s-parameters and an output that ends in .s2p go together")
    errors = bench.bench_errors(error, bench.READING_ERRORS)
    _, groups = read_noise_figures(path)
    if len(groups) > 1:
        raise InputError(f"{path}: has {len(groups)} biases: give one table for each")
    readings = groups[0][1]
    with located(path):
        result = extract_source_pull(readings, errors=errors, seed=seed)
    columns = bench.interval_columns(result.intervals)
    text = table = bench.columns_text(columns | {"spread": result.spread, "rms_db": result.rms_db})
    if s_parameters:
        data = read_touchstone(s_parameters).data.renormalised(50.0)
        comment = f"S from {s_parameters.name}, and noise by source pull from {path.name}"
        with located(s_parameters):
            text = touchstone_text(replace(data, noise=result.intervals.best), [comment])

    def files() -> dict[str, str | bytes]:
        from fetnoise_cad.report.bench import source_pull_plot

        return {
            "sourcepull_parameters.csv": table,
            "sourcepull.png": source_pull_plot(result.intervals, readings),
        }

    bench.write_results(output, text, [path, s_parameters], report, files, bool(s_parameters))
    bench.print_intervals(result.intervals)
    print(f"\nWrote {output}")
