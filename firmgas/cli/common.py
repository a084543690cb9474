"""What the commands share: arguments, JSON, and errors without tracebacks."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial, wraps
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from cases.errors import CaseError
from coupling.solving.progress import announce
from firmgas.cli.terminal import note, show_stored
from firmgas.errors import Interrupted, RunError, SaveError, UsageError
from firmgas.runtime.progress import end_progress, showing_progress
from firmgas.runtime.time_limit import time_limit

if TYPE_CHECKING:
    from cases.case import Case

BAD_INPUT, INTERRUPTED = 2, 130
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600}
Found = TypeVar("Found")

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case's folder or workbook, or a bundled name.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
AllRowsOption = Annotated[bool, typer.Option("--all-rows", help="Show long tables and reasons whole.")]
UnitsOption = Annotated[
    str,
    typer.Option(
        help="si; us for MMscf/d and psia; or gas in sm3, gwh, kwh, therms or mmbtu. JSON stays in si."
    ),
]
SolverOption = Annotated[str, typer.Option(help="auto, fast, milp, ipopt, minlp or pyomo:NAME.")]
WorkersOption = Annotated[int, typer.Option(help="Local processes. The numbers do not depend on it.")]
TimeLimitOption = Annotated[
    str | None,
    typer.Option(metavar="SECONDS", help="Stop then, and give the result so far. Also as 10m or 2h."),
]
DownOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ID[:N][@WINDOW]",
        help="A known outage of a component or N of its units, as C1:1, LNG@8-17 or LNG@2018-02-24+14d. "
        "Repeatable.",
    ),
]
ScenarioOption = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Study the case under this scenario of its own. Repeatable."),
]
WeatherYearOption = Annotated[str | None, typer.Option(metavar="NAME", help="Study only this weather year.")]
BuildOption = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="Build this candidate first. Repeatable.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="PATH=VALUE", help="Change a value, as in pipes.P9.availability=0.999. Repeatable."
    ),
]


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command with the progress display and the handling of errors.

    Bad input, or a failure of the machine, ends with its message on standard error and exit code 2.
    """

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with showing_progress():
                command(**arguments)
        except BrokenPipeError:
            raise
        except (CaseError, UsageError, RunError, OSError) as error:
            note(f"error: {error}")
            if arguments.get("as_json"):
                emit(
                    {"error": str(error), "problems": [vars(each) for each in getattr(error, "problems", ())]}
                )
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            note("Interrupted." + " The same command resumes it." * bool(arguments.get("checkpoint")))
            raise typer.Exit(INTERRUPTED) from None

    return run


def parse_time_limit(text: str | None) -> float | None:
    """The seconds in a --time-limit such as 90, 10m or 2h. None if none was given."""
    if text is None:
        return None
    match = re.fullmatch(r"([0-9.]+(?:e-?[0-9]+)?) *(s|m|min|h)?", text.strip().lower())
    with suppress(ValueError):
        if match and 0 < (seconds := float(match[1]) * _SECONDS[match[2] or "s"]) < inf:
            return seconds
    raise UsageError(f"--time-limit takes a time above 0, such as 90 (seconds), 10m or 2h, not {text!r}.")


@dataclass
class Ending:
    """Whether a command's study was stopped early, and by what."""

    interrupted: bool = False
    out_of_time: bool = False

    def result_of(self, study: Callable[[], Found]) -> Found:
        """Run the study. If it is interrupted, record the cause and return its partial result."""
        try:
            return study()
        except Interrupted as stop:
            self.interrupted = True
            return stop.result

    def report(self, advice: str = "") -> None:
        """Say that the result is partial, if it is. Call it once the result is delivered.

        Ctrl-C gives a failing exit code. A time limit does not, since the user asked for it.
        """
        if self.interrupted:
            cause = "The time limit was reached" if self.out_of_time else "Interrupted"
            note(f"{cause}: this result is partial. {advice}".strip())
            if not self.out_of_time:
                raise typer.Exit(INTERRUPTED)


@contextmanager
def limited_to(limit: str | None) -> Iterator[Ending]:
    """Apply --time-limit to the work in this context. Afterwards the `Ending` says if time ran out."""
    ending = Ending()
    with time_limit(parse_time_limit(limit)) as deadline:
        yield ending
    ending.out_of_time = bool(deadline and deadline.cut_short)


def deliver(show: Callable[[Path | None], None], save: Callable[[], Path] | None, message: str) -> None:
    """Save a result and print it. Neither is lost if the other fails, as on a full disk or a closed pipe.

    Args:
        show: Prints the result. It is told where the result was saved, if it was.
        save: Saves it and returns the path; None if that was not asked for.
        message: What to say once it is saved, with {} for the path.
    """
    saved = None
    try:
        try:
            announce("saving" if save else "finishing")
            saved = save() if save else None
        finally:
            show(saved)
    except (CaseError, UsageError, SaveError) as error:
        # Not left to `guarded`, whose JSON would be a second object.
        note(f"error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    if saved:
        note(message.format(saved))


def deliver_study(result: Any, out: Path | None, as_json: bool) -> None:
    """Save a study's record if --out was given, and print it as JSON or as its report."""
    from firmgas.results import storage

    def show(folder: Path | None) -> None:
        if as_json:
            emit(result)
        else:
            from firmgas.views.studies import study_report

            show_stored(study_report(result), folder)

    deliver(show, partial(storage.save, result, out) if out else None, "Saved in {}; open report.html there.")


def emit(payload: Any) -> None:
    """Print the --json output, after ending the progress display."""
    end_progress()
    print(json.dumps(payload, indent=1, allow_nan=False))


def reserve_stdout() -> None:
    """Keep standard output for the JSON, by sending what libraries and workers print to standard error.

    Call it once, before any thread starts: switching file descriptors around each solve is not safe.
    """
    if sys.stdout and sys.stderr and sys.stdout is sys.__stdout__:
        sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(2, 1)


def parse_value(text: str) -> Any:
    """A value typed on the command line, as an int, a float or a bool if it reads as one, else text."""
    text = text.strip()
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def assignment(text: str, flag: str) -> tuple[str, str]:
    """Split a flag's PATH=VALUE at the last equals sign, or raise UsageError."""
    path, equals, value = text.rpartition("=")
    if not (equals and path and value):
        raise UsageError(f"{flag} takes PATH=VALUE, such as load_mw=2800, not {text!r}.")
    return path.strip(), value


def open_case(
    source: str,
    build: list[str] | None = None,
    changes: list[str] | None = None,
    scenario: list[str] | None = None,
) -> Case:
    """Load a command's case, print its warnings, and apply --set and then --build.

    The study applies the scenario afterwards, so a --set that it would overwrite is refused.
    """
    from cases.load import load_case
    from firmgas.runtime.scenario import ScenarioChoice

    announce("reading the case")
    case = load_case(source)
    for warning in case.warnings:
        note(str(warning))
    if changes:
        values = {path: parse_value(value) for path, value in (assignment(each, "--set") for each in changes)}
        ScenarioChoice.of(scenario).refuse_overwriting(case, values)
        case = case.vary(values)
    return case.build(*build) if build else case
