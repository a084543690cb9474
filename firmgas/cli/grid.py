"""Commands on one state of the grid, and on the hours ahead."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import firmgas
from firmgas.cli import display
from firmgas.cli.common import (
    AllRowsOption,
    BuildOption,
    CaseArgument,
    DownOption,
    JsonOption,
    SetOption,
    SolverOption,
    emit,
    open_case,
)
from firmgas.cli.flags import CouplingOption, StudyFlags, study_command
from firmgas.cli.output import cell, say, show_rows
from firmgas.cli.studies import conduct

if TYPE_CHECKING:
    from cases.case import Case

_MOST_HOURS_LISTED = 48
_TABLES = {
    "buses": {"id": "bus", "island": "island", "load_mw": "load, MW", "shed_mw": "shed, MW"},
    "lines": {
        "id": "line",
        "in_service": "in service",
        "flow_mw": "flow, MW",
        "rating_mw": "rating, MW",
        "at_limit": "at its limit",
    },
    "generators": {
        "id": "generator",
        "available_mw": "available, MW",
        "scheduled_mw": "scheduled, MW",
        "output_mw": "output, MW",
    },
}
_FIRST: dict[str, tuple[str, Callable[[dict[str, Any]], Any]]] = {
    "buses": ("the most shed", lambda row: (-row["shed_mw"], -row["load_mw"])),
    "lines": (
        "those out and the fullest",
        lambda row: (row["in_service"], -abs(row["flow_mw"]) / (row["rating_mw"] or inf)),
    ),
    "generators": (
        "the most redispatched",
        lambda row: (-round(abs(row["output_mw"] - row["scheduled_mw"]), 3), -row["output_mw"]),
    ),
}


def grid(
    case: CaseArgument,
    down: DownOption = None,
    hour: Annotated[int | None, typer.Option(help="The hour of the year, from 1 (its peak).")] = None,
    coupling: CouplingOption = None,
    solver: SolverOption = "auto",
    build: BuildOption = None,
    changes: SetOption = None,
    all_rows: AllRowsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Dispatch the grid in one state: islands, flows, redispatch and the load that is shed."""
    options: dict[str, Any] = {"hour": hour, "coupling": coupling, "solver": solver}
    state = firmgas.solve_grid(open_case(case, build, changes), down or (), **options).to_dict()
    if as_json:
        emit(state)
        return
    say(f"Hour {state['hour']:,}. Down: {', '.join(state['down']) or 'nothing'}")
    say(f"Shed {cell(state['shed_mw'])} MW, for {cell(state['shed_cost_per_h'])} an hour")
    say(f"Redispatch costs {cell(state['redispatch_cost_per_h'])} an hour")
    if state["stopped_compressors"]:
        say(f"Stopped for want of power: {', '.join(state['stopped_compressors'])}")
    if state["shifters_neutral"]:
        say("The phase shifts overload a loop, so they were set to 0.")
    for name, headings in _TABLES.items():
        show_rows(name.capitalize(), state[name], headings, first=_FIRST[name])


def _show(document: dict[str, Any]) -> None:
    from firmgas.views.report.grid import worst_spell_verdict
    from firmgas.views.report.words import joined

    display.show_result(document)
    tables = document["tables"]
    marked = [row for row in tables.get("bus_hours", []) if row["critical"]]
    rows = [
        row | {"buses": joined(each["bus"] for each in marked if each["hour"] == row["hour"])}
        for row in tables["hours"]
    ]
    headings = {"hour": "hour", "load_mw": "load, MW", "lolp": "LOLP", "edns_mw": "MW not served"}
    headings |= {"critical": "critical"} | ({"buses": "critical at"} if marked else {})
    file = "days" if len(rows) > _MOST_HOURS_LISTED else "hours"
    if file == "days":
        rows, headings = (
            tables["days"],
            {"day": "day", "first_hour": "from hour", "highest_lolp": "highest LOLP"},
        )
        headings |= {"lole_h": "LOLE, h", "eens_mwh": "EENS, MWh"}
    show_rows(
        f"From hour {document['look_ahead']['start_hour']:,} of the year",
        rows,
        headings,
        file,
        top=_MOST_HOURS_LISTED // 2,
    )
    hours = list(map(str, document["summary"]["critical_hours"]))
    listing = joined(hours, 24) if len(hours) > _MOST_HOURS_LISTED else ", ".join(hours)
    say(f"\nCritical hours: {listing or 'none'}.")
    say(worst_spell_verdict(document["worst_72_hours"]))


def look_ahead(
    flags: StudyFlags,
    start_hour: Annotated[int, typer.Option(help="The hour of the case's year to start at, from 1.")] = 1,
    hours: Annotated[
        int | None, typer.Option(help="How far to look, up to 1,008 (the forecast, or 24).")
    ] = None,
    forecast: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table: hour, then MW for any of the loads.")
    ] = None,
    down: Annotated[
        list[str] | None,
        typer.Option(metavar="ID[:N][@FIRST-LAST]", help="A known outage, as L3 or G1:2@8-17. Repeatable."),
    ] = None,
    stock: Annotated[
        list[str] | None,
        typer.Option(metavar="ID=LEVEL", help="How full a store is, as LNG=0.4 or OIL=900mwh. Repeatable."),
    ] = None,
    start_fill: Annotated[
        float | None, typer.Option(help="How full the pipes are, from 0 to 1. It turns linepack on.")
    ] = None,
    weather_year: Annotated[str | None, typer.Option(help="One of the case's (the first), or all.")] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The LOLP above which an hour is critical (twice the median).")
    ] = None,
) -> None:
    """Find the risk in each hour of up to six weeks, from a forecast and known outages and stocks."""
    method = flags.chosen_method()

    def study(case: "Case") -> dict[str, Any]:
        return firmgas.look_ahead(
            case,
            method,
            start_hour=start_hour,
            forecast=forecast,
            down=down or (),
            hours=hours,
            stocks=stock or (),
            start_fill=start_fill,
            weather_year=weather_year,
            threshold=threshold,
            **flags.options(),
        ).to_dict()

    conduct(flags, study, _show, "look_ahead")


look_ahead_command = study_command(look_ahead, method="enumeration")
