"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import firmgas
from firmgas.cli import casework, comparing, gas, grid, records, rides, standards, stress, studies, worth
from firmgas.cli.common import guarded, reserve_stdout
from firmgas.cli.terminal import columns_of

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def _wrapping_errors() -> Iterator[None]:
    """Wrap Typer's error messages to the terminal, as it does only for its help.

    They are recognised by their method, since their class depends on Typer's version.
    """
    try:
        yield
    except Exception as error:
        if message := getattr(error, "format_message", None):
            from cases.showing.wrapping import wrapped

            text = wrapped(f"Error: {message()}", columns_of(sys.stderr), 2).removeprefix("Error: ")
            vars(error)["format_message"] = lambda: text
        raise


class _Commands(TyperGroup):
    """The group of commands, with Typer's error messages wrapped to the terminal."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            return super().parse_args(ctx, args)
        with _wrapping_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _wrapping_errors():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_COMMANDS: dict[str, Callable[..., None]] = {
    "run": studies.run,
    "screen": studies.screen,
    "plan": studies.plan_command,
    "stress": stress.stress_command,
    "sweep": studies.sweep,
    "compare": comparing.compare,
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
    "standards": standards.standards,
    "new": casework.new,
    "convert": casework.convert,
    "import": casework.import_,
    "fit": records.fit,
    "availability": records.availability,
    "states": worth.states,
}
for name, command in _COMMANDS.items():
    # Typer would cut the sentence short, where it can as well be wrapped.
    app.command(name, short_help=command.__doc__)(guarded(command))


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
    """The entry point of the `firmgas` command. With --json, standard output is kept for the JSON alone."""
    if "--json" in sys.argv:
        reserve_stdout()
    # Modules and solved states live to the end, and Python would search them for garbage again and again,
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # and several times more as it exits
    app(prog_name="firmgas")
