"""``fetnoise extract``"""

import typer

from fetnoise_cad.cli import (
    extract_coldfet,
    extract_f50,
    extract_gupta,
    extract_receiver,
    extract_sourcepull,
    extract_temperatures,
    extract_yfactor,
)

app = typer.Typer(
    rich_markup_mode=None, no_args_is_help=True, help="Get noise from bench measurements."
)
for name, module, summary in (
    ("coldfet", extract_coldfet, "The circuit, from cold-FET and working S-parameters."),
    ("receiver", extract_receiver, "A receiver's gain and noise, with a manual tuner."),
    ("yfactor", extract_yfactor, "A device's noise figure, from hot and cold powers."),
    ("f50", extract_f50, "A noise model, from noise figures without a tuner."),
    ("sourcepull", extract_sourcepull, "Noise parameters, from noise figures with a tuner."),
    ("temperatures", extract_temperatures, "Tg and Td, from measured noise parameters."),
    ("gupta", extract_gupta, "A noise model or a wafer map, from output noise."),
):
    app.command(name, short_help=summary)(module.command)
