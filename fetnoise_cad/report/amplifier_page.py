"""An amplifier's plots, and the one page that holds them."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from fetnoise_cad.report import amplifier_plots as plots
from fetnoise_cad.report import amplifier_tables as tables
from fetnoise_cad.report.amplifier_results import Results
from fetnoise_cad.report.chain_drawing import chain_figure
from fetnoise_cad.report.page import image_uri, render_page
from fetnoise_cad.report.yield_plot import yield_figure


def amplifier_figures(results: Results) -> dict[str, Figure]:
    prediction = results.prediction
    figures = {
        "overview": plots.overview_figure(prediction, results.simulated),
        "chain": chain_figure(prediction.amplifier.elements),
    }
    if not prediction.is_passive:
        figures["stability"] = plots.stability_figure(prediction)
        figures["smith"] = plots.smith_figure(prediction)
    if results.traces:
        figures["measured"] = plots.measurement_figure(prediction, results.traces)
    return figures


def amplifier_page(results: Results, figures: dict[str, Figure], warnings: Sequence[str]) -> str:
    prediction, amplifier = results.prediction, results.prediction.amplifier
    if results.scatter:
        figures = {**figures, "yield": yield_figure(results.scatter)}
    return render_page(
        "amplifier.html",
        amplifier.name,
        description=amplifier.description,
        warnings=warnings,
        summary=tables.summary_lines(prediction),
        stable=prediction.is_stable,
        images={name: image_uri(figure) for name, figure in figures.items()},
        response=tables.response_table(prediction),
        budget=tables.budget_table(prediction),
        stages=tables.stage_table(prediction),
        residuals=tables.residual_table(amplifier, results.traces) if results.traces else None,
        fitted=results.fitted and tables.fitted_line(results.fitted),
        goals=tables.goal_table(results.verdicts, results.scatter) if results.verdicts else None,
        blocks=results.block_error and tables.block_table(results.block_error),
        verified=results.is_verified,
        agreement=results.agreement,
        approximations=results.approximations,
    )
