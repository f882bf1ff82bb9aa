"""What ``fetnoise amp`` prints and writes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fetnoise_cad import __version__
from fetnoise_cad.cli.terminal import print_table
from fetnoise_cad.cli.verification import print_agreement
from fetnoise_cad.formats.outputs import OutputFolder
from fetnoise_cad.formats.touchstone_writer import touchstone_text
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.report import amplifier_tables as tables
from fetnoise_cad.report.amplifier_results import Results


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yields a list that gains each new warning, which is also shown as usual."""
    said: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in said:
            said.append(str(message))
        show(message, *details, **more)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield said


def print_results(results: Results) -> None:
    prediction = results.prediction
    print_table(*tables.response_table(prediction))
    print_table(*tables.budget_table(prediction))
    if not prediction.is_passive:
        print_table(*tables.stage_table(prediction))
    if results.traces:
        print_table(*tables.residual_table(prediction.amplifier, results.traces))
    if results.fitted:
        print(tables.fitted_line(results.fitted))
    lines = tables.summary_lines(prediction) + [("Netlist", x) for x in results.approximations]
    print(f"\n{prediction.amplifier.name}")
    for label, text in lines:
        print(f"  {label:<12} {text}")


def print_verification(stem: str, results: Results) -> None:
    """Says "passed" only if all has: agreeing with a model that is far off proves nothing."""
    agreement, blocks = results.agreement, results.block_error
    assert agreement is not None
    if results.is_verified or not agreement.passed:
        against = ", against the fitted blocks" if blocks else ""
        print_agreement(f"{stem}.cir in ngspice{against}", agreement)
    if blocks and (results.is_verified or not blocks.passed):
        print(
            f"verify the fitted blocks of {stem}.cir, against {stem}.s2p: "
            f"{'passed' if blocks.passed else 'FAILED'}; worst difference in "
            + ", ".join(each.describe() for each in blocks.deviations)
        )
    if blocks and not blocks.passed:
        print(
            f"{stem}.s2p follows the blocks' data. A narrower sweep or denser data may fit better."
        )


def write_data(folder: OutputFolder, stem: str, results: Results) -> list[Path]:
    prediction, amplifier = results.prediction, results.prediction.amplifier
    comments = [
        f"Amplifier {amplifier.name} at {amplifier.ambient_label}, "
        f"predicted by fetnoise {__version__}",
        f"Stability: {prediction.stability_verdict()}",
    ]
    for fet in amplifier.fets.values():
        where = f"{fet.name}: {fet.model.name}, {fet.device.point.describe()}"
        comments.append("; ".join([where, *fet.device.assumptions]))
    data = TwoPortData.of(prediction.two_port)
    if data.noise and (blocked := prediction.blocked).any():
        # Readers interpolate the noise, and a row of 1e30 K would spoil its neighbours.
        data = replace(data, noise=None if blocked.all() else data.noise.rows(~blocked))
        comments.append("Frequencies that pass next to no signal have no noise row.")
    files = {
        ".s2p": touchstone_text(data, comments),
        ".csv": tables.response_csv(prediction),
        "_budget.csv": tables.budget_csv(prediction),
        "_stability.csv": tables.stability_csv(prediction),
    }
    if results.traces:
        files["_measured.csv"] = tables.residual_csv(amplifier, results.traces)
    if results.deck:
        files[".cir"] = results.deck.text
    return [folder.write(stem + ending, text) for ending, text in files.items()]


def write_report(
    folder: OutputFolder, stem: str, results: Results, said: Sequence[str]
) -> list[Path]:
    from fetnoise_cad.report.amplifier_page import amplifier_figures, amplifier_page
    from fetnoise_cad.report.figures import png_bytes

    figures = amplifier_figures(results)
    plots = [folder.write(f"{stem}_{name}.png", png_bytes(f)) for name, f in figures.items()]
    return [*plots, folder.write(f"{stem}.html", amplifier_page(results, figures, said))]
