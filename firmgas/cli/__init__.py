"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

import firmgas
from firmgas.cli import casework, gas, grid, records, rides, studies, worth
from firmgas.cli.common import guarded, reserve_stdout

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

_COMMANDS: dict[str, Callable[..., None]] = {
    "run": studies.run,
    "screen": studies.screen,
    "plan": studies.plan,
    "sweep": studies.sweep,
    "look-ahead": grid.look_ahead_command,
    "credit": worth.credit,
    "wind-limit": worth.wind_limit,
    "replay": worth.replay_command,
    "ride-through": rides.ride_through,
    "gas": gas.gas,
    "grid": grid.grid,
    "contingencies": gas.contingencies,
    "check": casework.check,
    "cases": casework.cases,
    "new": casework.new,
    "convert": casework.convert,
    "import": casework.import_,
    "fit": records.fit,
    "availability": records.availability,
    "states": worth.states,
}
for name, command in _COMMANDS.items():
    app.command(name)(guarded(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"firmgas {firmgas.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How often will the lights go out, once the gas network can fail too? Try: firmgas run munoz-11"""


def main() -> None:
    if "--json" in sys.argv:
        reserve_stdout()
    app(prog_name="firmgas")
