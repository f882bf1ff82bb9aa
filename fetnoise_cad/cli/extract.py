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
app.command("coldfet")(extract_coldfet.command)
app.command("receiver")(extract_receiver.command)
app.command("yfactor")(extract_yfactor.command)
app.command("f50")(extract_f50.command)
app.command("sourcepull")(extract_sourcepull.command)
app.command("temperatures")(extract_temperatures.command)
app.command("gupta")(extract_gupta.command)
