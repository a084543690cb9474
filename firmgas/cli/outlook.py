"""The command that looks at the next 24 hours."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import firmgas
from firmgas.cli import display
from firmgas.cli.common import say, show_rows
from firmgas.cli.flags import StudyFlags, study_command
from firmgas.cli.studies import conduct

if TYPE_CHECKING:
    from cases.case import Case


def _show(document: dict[str, Any]) -> None:
    display.show_result(document)
    tables = document["tables"]
    marked = [row for row in tables.get("bus_hours", []) if row["critical"]]
    rows = [
        row | {"buses": ", ".join(each["bus"] for each in marked if each["hour"] == row["hour"])}
        for row in tables["hours"]
    ]
    headings = {"hour": "hour", "load_mw": "load, MW", "lolp": "LOLP", "edns_mw": "MW not served"}
    headings |= {"critical": "critical"} | ({"buses": "critical at"} if marked else {})
    show_rows(f"From hour {document['look_ahead']['start_hour']:,} of the year", rows, headings)
    say(f"\nCritical hours: {', '.join(map(str, document['summary']['critical_hours'])) or 'none'}.")


def look_ahead(
    flags: StudyFlags,
    start_hour: Annotated[int, typer.Option(help="The hour of the case's year to start at, from 1.")] = 1,
    forecast: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table: hour, then MW for any of the loads.")
    ] = None,
    down: Annotated[
        list[str] | None,
        typer.Option(metavar="ID[:N][@FIRST-LAST]", help="A known outage, as L3 or G1:2@8-17. Repeatable."),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The LOLP above which an hour is critical (twice the median).")
    ] = None,
) -> None:
    """Find the critical hours among the next 24, from a load forecast and known outages."""
    method = flags.chosen_method()

    def study(case: "Case") -> dict[str, Any]:
        return firmgas.look_ahead(
            case,
            method,
            start_hour=start_hour,
            forecast=forecast,
            down=down or (),
            threshold=threshold,
            **flags.options(),
        ).to_dict()

    conduct(flags, study, _show)


look_ahead_command = study_command(look_ahead, method="enumeration")
