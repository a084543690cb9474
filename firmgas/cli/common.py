"""What the commands share: arguments, output, and errors without tracebacks."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cases.errors import CaseError
from firmgas.errors import RunError, SaveError, UsageError

if TYPE_CHECKING:
    from cases.case import Case

BAD_INPUT, INTERRUPTED = 2, 130
_PRESENTED: ContextVar[dict[str, Any] | None] = ContextVar("presented", default=None)  # while in US units

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case's folder or workbook, or a bundled name.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
UnitsOption = Annotated[str, typer.Option(help="si, or us for MMscf/d and psia. JSON is always in si.")]
SolverOption = Annotated[str, typer.Option(help="auto, fast, milp, ipopt or minlp.")]
WorkersOption = Annotated[int, typer.Option(help="Local processes. The numbers do not depend on it.")]
DownOption = Annotated[
    list[str] | None,
    typer.Option(metavar="ID[:N]", help="Take a component out, or N of its units. Repeatable."),
]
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
    """Bad input, or a failure of the machine, ends with its message on standard error and exit code 2."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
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


def deliver(show: Callable[[], None], save: Callable[[], str] | None) -> None:
    """Save a result and print it. Neither is lost if the other fails, as on a full disk or a closed pipe."""
    try:
        try:
            saved = save and save()
        finally:
            show()
    except (CaseError, UsageError, SaveError) as error:
        # Not left to `guarded`, whose JSON would be a second object.
        note(f"error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    if saved:
        note(saved)


def present(show: Callable[[Any], None], document: dict[str, Any]) -> None:
    """Show a document in the units that it asks for."""
    from firmgas.units import for_display, is_us

    before = _PRESENTED.set(document if is_us(document) else None)
    try:
        show(for_display(document))
    finally:
        _PRESENTED.reset(before)


def emit(payload: Any) -> None:
    print(json.dumps(payload, indent=1, allow_nan=False))


def reserve_stdout() -> None:
    """Send whatever compiled libraries and workers print to standard error, and keep the rest as it is.

    Once and for good, before any thread starts: switching descriptors around each solve is not safe.
    """
    if sys.stdout and sys.stderr and sys.stdout is sys.__stdout__:
        sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(2, 1)


def _printable(text: str, stream: Any) -> str:
    """A user's text must not steer the terminal, and a narrow code page must not stop the output."""
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)


def say(text: str = "") -> None:
    if document := _PRESENTED.get():
        from firmgas.units import reworded

        text = reworded(text, document)
    print(_printable(text, sys.stdout))


def note(text: str) -> None:
    print(_printable(text, sys.stderr), file=sys.stderr)


def cell(value: Any) -> str:
    from coupling.estimate import Estimate

    if isinstance(value, dict):
        return str(Estimate(**value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return "" if value is None else str(value)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text goes left and numbers right. Cells are never cut or wrapped: an id must stay whole."""
    rows = list(rows)
    if not rows:
        return
    text = [list(header), *([cell(value) for value in row] for row in rows)]
    if _PRESENTED.get():
        from firmgas.units import relabelled

        text = [[relabelled(each) for each in line] for line in text]
    columns = []
    for values, cells in zip(zip(*rows, strict=True), zip(*text, strict=True), strict=True):
        align = str.rjust if any(type(value) in (int, float) for value in values) else str.ljust
        columns.append([align(each, max(map(len, cells))) for each in cells])
    say(f"\n{title}" if title else "")
    for line in zip(*columns, strict=True):
        say("  " + "   ".join(line).rstrip())


def show_rows(title: str, rows: list[dict[str, Any]], headings: dict[str, str]) -> None:
    show_table(title, list(headings.values()), ([row.get(key) for key in headings] for row in rows))


def parse_value(text: str) -> Any:
    text = text.strip()
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def assignment(text: str, flag: str) -> tuple[str, str]:
    path, equals, value = text.rpartition("=")
    if not (equals and path and value):
        raise UsageError(f"{flag} takes PATH=VALUE, such as load_mw=2800, not {text!r}.")
    return path.strip(), value


def open_case(source: str, build: list[str] | None = None, changes: list[str] | None = None) -> Case:
    from cases.load import load_case

    case = load_case(source)
    for warning in case.warnings:
        note(str(warning))
    if changes:
        case = case.vary(
            {path: parse_value(value) for path, value in (assignment(each, "--set") for each in changes)}
        )
    return case.build(*build) if build else case
