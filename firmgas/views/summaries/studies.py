"""The summary of a stored result: the report's verdict, and the table or two that bear it out."""

from collections.abc import Callable, Mapping, Sequence

from cases.showing.summary import Listing, Summary
from firmgas.documents import Document
from firmgas.views.report.blocks import ReportTable, Row, rows_of
from firmgas.views.report.grid import worst_spell_verdict
from firmgas.views.report.provenance import scope
from firmgas.views.report.rounding import rounded_alike
from firmgas.views.report.verdict import verdict
from firmgas.views.report.words import figure_of, label_of, telling_indices, value_of
from firmgas.views.units import for_display, reworded

_PARTIAL = "The study was interrupted, so this result is partial."


def listing(title: str, rows: Sequence[Row], columns: Mapping[str, str], whole: str = "") -> Listing:
    """Format rows as a summary's table. `columns` maps keys to headings; empty ones are dropped."""
    table = ReportTable.of(title, rows, columns)
    return Listing(title, table.headings, table.rows, whole)


def _named(document: Document, table: str, title: str, columns: Mapping[str, str]) -> Listing:
    rows = document.get(table) or rows_of(document, table)
    return listing(title, rows, columns, f'.table("{table}")')


def _indices(document: Document, groups: Mapping[str, str]) -> Listing:
    found = [document[group] for group in ("indices", "base", "planned") if document.get(group)]
    rows = [
        {"index": key} | {group: (document.get(group) or {}).get(key) for group in groups}
        for key in (telling_indices(found, minor=document["summary"].get("hours") != 1) if found else ())
    ]
    return listing("", rows, {"index": "index"} | dict(groups))


def _result(document: Document) -> list[Listing]:
    groups = {"indices": "value (95% interval)"}
    if document["summary"]["gas_states"]:
        # Three intervals in a row would not fit a terminal.
        beside = {"unlimited_fuel": "unlimited fuel", "gas_network_cost": "added by gas"}
        values = {group: {key: figure_of(each) for key, each in document[group].items()} for group in beside}
        document, groups = document | values, groups | beside
    listings = [_indices(document, groups)]
    if "look_ahead" in document:
        hours = sorted(rows_of(document, "hours"), key=lambda row: -value_of(row["lolp"]))[:5]
        columns = {"hour": "hour", "load_mw": "load, MW", "lolp": "LOLP", "critical": "critical"}
        listings.append(listing("The hours most at risk", hours, columns))
    return listings


def _screening(document: Document) -> list[Listing]:
    rows = document["candidates"]
    columns = {"id": "candidate", "eens_reduction_mwh": label_of("eens_mwh", "removed")}
    columns |= {"annual_cost": "annual cost", "pays": "pays", "verdict": "standard"}
    if any(value_of(row.get("unserved_gas_reduction_nm3_h")) for row in rows):
        columns["unserved_gas_reduction_nm3_h"] = label_of("unserved_gas_nm3_h", "removed")
    return [listing("", rows, columns, ".candidates")]


def _plan(document: Document) -> list[Listing]:
    columns = {"id": "id", "kind": "kind", "annual_cost": "annual cost", "description": "description"}
    return [
        _named(document, "members", "To build", columns),
        _indices(document, {"base": "with nothing built", "planned": "with the plan"}),
    ]


def _credit(document: Document) -> list[Listing]:
    columns = {"id": "resource", "capacity_mw": "MW", "elcc_mw": "ELCC, MW", "efc_mw": "EFC, MW"}
    return [_named(document, "resources", "", columns)]


def _wind(document: Document) -> list[Listing]:
    keys = list(next(iter(rows_of(document, "curve")), {}))
    return [_named(document, "curve", "", {key: key for key in keys})]


def _replay(document: Document) -> list[Listing]:
    columns = {"first_hour": "first hour", "duration_h": "hours", "unserved_mwh": "MWh lost"}
    return [_named(document, "events", "Events", columns | {"deepest_mw": "deepest, MW"})]


def _ride(document: Document) -> list[Listing]:
    rows = [row for row in rows_of(document, "users") if row["hours_to_curtailment"] is not None]
    columns = {"id": "curtailed", "kind": "kind", "node": "node", "hours_to_curtailment": "after, h"}
    return [listing("", rows, columns | {"lost_mwh": "MWh lost"}, ".users")]


_KINDS: dict[str, tuple[str, Callable[[Document], list[Listing]]]] = {
    "result": ("Adequacy", _result),
    "screening": ("Screening", _screening),
    "plan": ("Plan", _plan),
    "credit": ("Capacity credit", _credit),
    "wind_limit": ("Limit on wind", _wind),
    "replay": ("Replay", _replay),
    "ride_through": ("Ride-through", _ride),
}


def framed(document: Document, kind: str, listings: Sequence[Listing], hint: str) -> Summary:
    """A summary of these listings, headed by the report's scope, verdict and the study's warnings."""
    lead = verdict(document)
    if "look_ahead" in document and (worst := document.get("worst_72_hours")) and worst["hours"] == 72:
        lead += f" {worst_spell_verdict(worst)}"
    warnings = [_PARTIAL] * (not document["summary"]["complete"]) + list(document.get("warnings", ()))
    return Summary(f"{kind}: {document['case']['name']}", scope(document), lead, warnings, listings, hint)


def study_summary(document: Document) -> Summary:
    """What `print` and a notebook show for a study's result, in its output units."""
    shown = rounded_alike(for_display(document))
    kind, listings = _KINDS[shown["kind"]]
    hint = "More: .table_names, .plot_names and .report(path)."
    return reworded(
        framed(shown, "Look-ahead" if "look_ahead" in shown else kind, listings(shown), hint), shown
    )
