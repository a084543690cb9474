"""Commands on what resources are worth, and on single years."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import firmgas
from firmgas.cli.common import AllRowsOption, JsonOption, deliver, emit
from firmgas.cli.display import show_warnings
from firmgas.cli.flags import StudyFlags, study_command
from firmgas.cli.output import TOP, cell, say, show_rows
from firmgas.cli.studies import conduct
from firmgas.errors import UsageError

if TYPE_CHECKING:
    from cases.case import Case

Document = dict[str, Any]
_WIND_VERDICTS = {
    "target": "Wind can replace {mw} MW, {share} of all capacity, within a LOLP of {target}.",
    "plants": "Wind can replace all {mw} MW of these plants within a LOLP of {target}.",
    "base": "LOLP is above {target} before any plant is replaced.",
}


def _ids(help: str) -> Any:
    return typer.Option(metavar="ID", help=f"{help} Repeatable.")


def _show_credit(document: Document) -> None:
    from firmgas.views.report.words import value_of

    say(document["case"]["name"])
    headings = {
        "id": "resource",
        "kind": "kind",
        "capacity_mw": "MW",
        "elcc_mw": "ELCC, MW",
        "efc_mw": "EFC, MW",
    }
    show_rows(
        f"Credit at equal {document['index']}, with 95% intervals",
        document["resources"],
        headings,
        "resources",
        first=("the most", lambda row: -value_of(row["elcc_mw"])),
    )
    show_warnings(document)


@study_command
def credit(
    flags: StudyFlags,
    resource: Annotated[list[str] | None, _ids("A component to value; by default, each candidate.")] = None,
    index: Annotated[str, typer.Option(help="The risk held equal: eens_mwh, lole_h or lole_d.")] = "eens_mwh",
    together: Annotated[bool, typer.Option("--together", help="Value the resources as one set.")] = False,
    bus: Annotated[str | None, typer.Option(help="Put the added load and the firm MW at this bus.")] = None,
) -> None:
    """Value plants, batteries or pipes in firm MW: ELCC and EFC."""
    method = flags.chosen_method()

    def study(case: "Case") -> Document:
        options: Document = {"index": index, "together": together, "bus": bus} | flags.options()
        return firmgas.credit(case, resource or None, method, **options).to_dict()

    conduct(flags, study, _show_credit, "credit")


def _show_wind_limit(document: Document) -> None:
    from firmgas.views.report.rounding import percent

    say(document["case"]["name"])
    headings = {
        "wind_mw": "wind, MW",
        "lolp": "LOLP",
        "eens_mwh": "EENS, MWh",
        "reserve_95_mw": "95% reserve, MW",
    }
    show_rows("", document["tables"]["curve"], headings, "curve")
    if verdict := _WIND_VERDICTS.get(document["limited_by"]):
        numbers = {"share": percent(document["share_of_capacity"]), "target": cell(document["target_lolp"])}
        say("\n" + verdict.format(mw=cell(document["wind_mw"]), **numbers))
    show_warnings(document)


@study_command
def wind_limit(
    flags: StudyFlags,
    retire: Annotated[list[str] | None, _ids("A generator to replace, in the order given.")] = None,
    wind: Annotated[list[str] | None, _ids("A generator to grow; by default, each wind candidate.")] = None,
    target_lolp: Annotated[
        float | None, typer.Option(help="By default 0.000274, which is 2.4 hours a year.")
    ] = None,
) -> None:
    """Find the most wind that can replace other plants, MW for MW, at a target LOLP."""
    method = flags.chosen_method()

    def study(case: "Case") -> Document:
        options: Document = flags.options() | ({} if target_lolp is None else {"target_lolp": target_lolp})
        return firmgas.wind_limit(case, retire or [], method, wind=wind or None, **options).to_dict()

    conduct(flags, study, _show_wind_limit, "wind_limit")


def _show_replay(document: Document) -> None:
    summary, tables = document["summary"], document["tables"]
    weather = f", weather of {summary['weather_year']}" if summary["weather_year"] else ""
    say(document["case"]["name"])
    say(f"Year {document['year']} of seed {document['seed']}{weather}")
    say(f"{cell(summary['loss_h'])} h with lost load, {cell(summary['unserved_mwh'])} MWh not served")
    rows = [
        event
        | {
            "out": ", ".join(
                each["id"]
                for each in tables["spells"]
                if 0 <= event["first_hour"] - each["first_hour"] < each["duration_h"]
            )
        }
        for event in sorted(tables["events"], key=lambda event: -event["unserved_mwh"])
    ]
    headings = {
        "first_hour": "first hour",
        "duration_h": "hours",
        "unserved_mwh": "MWh",
        "deepest_mw": "deepest, MW",
    }
    show_rows("The largest events", rows, headings | {"out": "out at its start"}, "events")
    show_warnings(document)


def replay(
    flags: StudyFlags, year: Annotated[int, typer.Option(help="Its number, from 1, as in worst_years.")] = 1
) -> None:
    """Simulate one year of a sequential run alone, and keep every hour."""
    if flags.method != "sequential":
        raise UsageError("Only a sequential run has years to replay. Leave out --method.")
    method = cast("firmgas.Sequential", flags.chosen_method())

    def study(case: "Case") -> Document:
        return firmgas.replay(case, year, method, **flags.options()).to_dict()

    conduct(flags, study, _show_replay, "replay")


replay_command = study_command(replay, method="sequential")


def states(
    samples: Annotated[Path, typer.Argument(help="A CSV file: generator, month or date, available_mw.")],
    states: Annotated[int, typer.Option(help="Evenly spaced levels, from nothing to the capacity.")] = 11,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write this new generator_states.csv.")
    ] = None,
    all_rows: AllRowsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit each plant's "average" distribution to its monthly samples, as a table for a case."""
    from firmgas.results.storage import csv_of
    from firmgas.results.writing import check_writable, write_files

    if out:
        if os.path.lexists(out):
            raise UsageError(f"{out} exists and will not be overwritten. Choose another path.")
        check_writable(out.parent)
    frame = firmgas.average_states(samples, states)
    rows: list[Any] = frame.to_dict("records")

    def show() -> None:
        if as_json:
            emit({"generator_states": rows, "fits": frame.attrs["fits"]})
        else:
            show_rows("States", rows, {name: name for name in frame.columns}, top=2 * TOP)
            show_rows("Fits", frame.attrs["fits"], {name: name for name in frame.attrs["fits"][0]})

    def save(file: Path) -> str:
        write_files(file.parent, {file.name: csv_of(frame)})
        return f"Written to {file}"

    deliver(show, partial(save, out) if out else None)
