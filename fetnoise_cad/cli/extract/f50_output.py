"""What ``fetnoise extract f50`` prints and reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fetnoise_cad.cli.extract import bench_options as bench
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.extraction.bench.f50_batch import F50Point
from fetnoise_cad.extraction.bench.uncertainty import four_parameters

MAX_PLOTS = 24
OUTLIERS_SHOWN = 30


@dataclass(frozen=True, eq=False)
class Point:
    """One bias of the table."""

    lines: list[int]
    results: dict[str, F50Point]
    """By method, the chosen one first."""

    @property
    def fit(self) -> F50Point:
        return next(iter(self.results.values()))

    @property
    def outliers(self) -> list[dict[str, Any]]:
        fit = self.fit
        return [
            {
                "line": self.lines[k],
                "frequency_ghz": fit.readings.f[k] / 1e9,
                "nf_db": fit.readings.nf_db[k],
                "residual_db": fit.residual_db[k],
            }
            for k in np.flatnonzero(fit.outliers)
        ]


def summary(point: Point) -> dict[str, Any]:
    methods = {
        name: {
            "rms_db": fit.rms_db,
            "from_data": fit.from_data,
            **{k: column.tolist() for k, column in bench.interval_columns(fit.intervals).items()},
        }
        for name, fit in point.results.items()
    }
    bias = bench.bias_columns(vars(point.fit.device.point))
    return {**bias, "outliers": point.outliers, "methods": methods}


def print_points(points: Sequence[Point]) -> None:
    rows = [
        [point.fit.device.point.describe(), name, *_overview(fit)]
        for point in points
        for name, fit in point.results.items()
    ]
    header = ["Bias", "Method", "GHz", "Tg K", "Td K", "Re corr", "Im corr", "NFmin dB", "|Gopt|"]
    print_table([*header, "Gopt deg", "Rn ohm", "Fit dB", "Outliers"], rows, "At mid-band")
    outliers = [
        [str(row["line"]), f"{row['frequency_ghz']:.5g}", f"{row['nf_db']:.3f}", f"{miss:+.3f}"]
        for point in points
        for row in point.outliers
        for miss in [row["residual_db"]]
    ]
    if outliers:
        more = f" (the first {OUTLIERS_SHOWN})" * (len(outliers) > OUTLIERS_SHOWN)
        header = ["Line", "GHz", "NF dB", "Off by dB"]
        print_table(header, outliers[:OUTLIERS_SHOWN], f"Outliers, left out of the fit{more}")
    first = " at the first bias" * (len(points) > 1)
    shares = [
        [name, f"{share:.0%}", "data" if share > 0.75 else "prior" if share < 0.25 else "both"]
        for name, share in points[0].fit.from_data.items()
    ]
    print_table(["Coefficient", "From data", "Set by"], shares, f"What the data determine{first}")
    if len(points) == 1:
        bench.print_intervals(points[0].fit.intervals)


def report_files(points: Sequence[Point]) -> dict[str, str | bytes]:
    from fetnoise_cad.report.bench import f50_plot

    biases = [bench.bias_columns(vars(point.fit.device.point)) for point in points]
    files: dict[str, str | bytes] = {}
    for name in points[0].results:
        blocks = (bench.interval_columns(point.results[name].intervals) for point in points)
        files[f"f50_{name}.csv"] = bench.columns_text(*map(dict.__or__, biases, blocks))
    blocks = (_reading_columns(point) for point in points)
    files["f50_readings.csv"] = bench.columns_text(*map(dict.__or__, biases, blocks))
    for number, point in enumerate(points[:MAX_PLOTS], 1):
        files["f50.png" if len(points) == 1 else f"f50_{number}.png"] = f50_plot(point.results)
    return files


def _reading_columns(point: Point) -> dict[str, Any]:
    fit = point.fit
    return {
        "line": point.lines,
        "frequency_ghz": fit.readings.f / 1e9,
        "nf_db": fit.readings.nf_db,
        "residual_db": fit.residual_db,
        "outlier": fit.outliers,
        "td_k": fit.pointwise_td,
    }


def _overview(fit: F50Point) -> list[str]:
    intervals = fit.intervals
    k = len(intervals.best.f) // 2
    f = intervals.best.f[k : k + 1]
    tg, td, correlation = (value[0] for value in fit.temperatures(f))
    sources = ((tg, ".4g"), (td, ".0f"), (correlation.real, "z.2f"), (correlation.imag, "z.2f"))
    parameters = zip(four_parameters(intervals.best).values(), (3, 3, 1, 1), strict=True)
    return [
        f"{f[0] / 1e9:.4g}",
        *(f"{value:{form}}" if np.isfinite(value) else "-" for value, form in sources),
        *(f"{values[k]:.{digits}f}" for values, digits in parameters),
        f"{fit.rms_db:.3f}",
        str(np.sum(fit.outliers)),
    ]
