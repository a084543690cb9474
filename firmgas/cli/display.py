"""Results on the terminal."""

from collections.abc import Callable
from typing import Any

from firmgas.cli.decisions import show_answer, show_ranking, show_standard, target_headings
from firmgas.cli.output import cell, fits_unwrapped, rows_shown, say, show_rows, show_table
from firmgas.views.intervals import outages_note, width_sentence

Document = dict[str, Any]
_LABELS = {
    "lolp": "LOLP",
    "lole_h": "LOLE, h",
    "lole_d": "LOLE at daily peaks, days",
    "loss_days": "days with lost load",
    "eens_mwh": "EENS, MWh",
    "neens_ppm": "EENS over demand, ppm",
    "cvar95_mwh": "worst 5% of years, MWh",
    "lolf": "events",
    "lold_h": "hours an event lasts",
    "lole_with_reactive_h": "LOLE with reactive power, h",
    "reactive_ens_mvarh": "reactive energy lost, Mvarh",
    "unserved_gas_nm3_h": "unserved gas, Nm³/h",
}
_BRIEF = ("lolp", "lole_h", "eens_mwh", "unserved_gas_nm3_h")
_WORST = 6  # rows of a long table in which only the worst matter


def _largest(key: str) -> Callable[[Document], float]:
    from firmgas.views.report.words import value_of

    return lambda row: -value_of(row.get(key))


def _show_heading(document: Document) -> None:
    from firmgas.views.report.rounding import percent

    summary, method = document["summary"], document["method"]
    period = "one hour" if summary["hours"] == 1 else f"{summary['hours']:,} hours"
    counts = (
        f"{summary[unit]:,} {unit}, seed {document['seed']}" for unit in ("draws", "years") if summary[unit]
    )
    how = next(counts, method["name"])
    if cap := method.get("max_outages"):
        how += f"; at most {cap} failed at once"
    say(document["case"]["name"])
    say(f"Peak load {cell(summary['peak_load_mw'])} MW over {period}; {how}")
    if summary["gas_states"]:
        say(
            f"{summary['gas_states']:,} gas states, "
            f"{percent(summary['probability_proven'])} of the probability proven"
        )
    if summary["probability_left_out"]:
        say(
            f"{percent(summary['probability_left_out'])} of the probability was not visited; the intervals "
            "cover it."
        )
    if summary["gas_demand_error_nm3_h"]:
        say(
            f"Gas demand starts from {summary['gas_demand_levels']} levels, and is refined where that "
            "matters; the intervals cover the rest."
        )
    for subject in summary["not_assessed"]:
        say(f"This method does not assess {subject}; --method sequential does.")
    if summary["delivery_rule_states"]:
        say(f"{summary['delivery_rule_states']:,} states hold minimum pressures only at deliveries.")
    if summary["unsolved_states"]:
        say(f"{summary['unsolved_states']:,} states have no dispatch; the intervals cover any output.")


def show_warnings(document: Document) -> None:
    """Print each of a result's warnings as its own paragraph."""
    for warning in document.get("warnings", ()):
        say(f"\nWarning: {warning}", hanging=2)


def _show_indices(document: Document, key: str) -> None:
    groups = {key: "value (95% interval)"}
    if document["summary"]["gas_states"]:
        groups |= {"unlimited_fuel": "unlimited fuel", "gas_network_cost": "added by the gas network"}
    names = _LABELS if document["summary"]["hours"] > 1 else _BRIEF
    shown = [name for name in names if name in document[key] and ("gas" not in name or len(groups) > 1)]
    header = ["", *groups.values()]
    rows = {name: [_LABELS[name], *(document[group].get(name) for group in groups)] for name in shown}
    if len(groups) == 1 or fits_unwrapped(header, list(rows.values())):
        show_table("", header, rows.values())
    else:
        show_table("", header[:2], (row[:2] for row in rows.values()))
        repeats = (
            "lolp" if document["summary"]["hours"] > 1 else "lole_h",
            "neens_ppm",
            "unserved_gas_nm3_h",
        )
        split = ([row[0], *row[2:]] for name, row in rows.items() if name not in repeats and row[2])
        show_table("", ["", *header[2:]], split)
    if sentence := width_sentence(document):
        say(f"\n{sentence}")
    show_warnings(document)


def _show_linepack(document: Document) -> None:
    if less := document.get("linepack_reduction"):
        from firmgas.views.report.linepack import NOT_COVERED, removal_verdict

        rows = ([_LABELS[name], document["without_linepack"][name], less[name]] for name in _BRIEF)
        show_table("", ["", "without linepack", "removed by it"], rows)
        say(f"{removal_verdict(document)} {NOT_COVERED}")


def _show_reserve(reserve: Document) -> None:
    from firmgas.views.report.seasons import reserve_sentence

    if reserve["reserve_margin"] is not None:
        say("\n" + reserve_sentence(reserve))


def _show_grid(document: Document) -> None:
    tables, risks = document["tables"], {"lole_h": _LABELS["lole_h"], "eens_mwh": _LABELS["eens_mwh"]}
    if "grid_cost" in document:
        show_rows("Lost load by cause", tables["causes"], {"cause": "cause"} | risks)
    for name, places in (("by_bus", ["bus"]), ("by_feeder", ["bus", "feeder"])):
        rows = sorted(tables.get(name, []), key=lambda row: -row["eens_mwh"]["value"])
        if rows and not rows[0]["eens_mwh"]["value"]:
            say(f"\nNo lost load was traced to a {places[-1]}.")
            continue
        headings = {place: place for place in places} | risks
        show_rows(f"By {places[-1]}, the worst first", rows, headings, name, top=_WORST, keys=len(places))
    headings = {"bus": "bus", "layout": "layout", "first_pass_lolp": "LOLP as a single bus"}
    show_rows(
        "Substations",
        tables.get("substations", []),
        headings | {"expanded": "expanded"},
        "substations",
        first=("the weakest", _largest("first_pass_lolp")),
    )
    headings = {"order": "units out", "states": "states", "probability": "probability"}
    show_rows("By contingency order", tables.get("orders", []), headings | risks, "orders")


def _show_importance(document: Document) -> None:
    headings = {
        "id": "component",
        "removed_eens_mwh": "EENS removed if it never failed, MWh",
        "when_out_eens_mwh": "EENS when it is out, MWh",
    }
    show_rows(
        "Importance",
        document["tables"].get("importance", []),
        headings,
        "importance",
        first=("the most", _largest("removed_eens_mwh")),
    )


def show_result(document: Document) -> None:
    """Print an assessment: its finding, its indices and the tables of where the risk comes from."""
    from firmgas.views.report.verdict import finding

    tables = document["tables"]
    _show_heading(document)
    say(f"\n{finding(document)}")
    _show_indices(document, "indices")
    show_standard(document)
    _show_linepack(document)
    _show_reserve(document["reserve"])
    _show_grid(document)
    headings = {
        "id": "plant",
        "capacity_mw": "MW",
        "curtailment_mw": "expected MW lost",
        "probability": "probability",
    }
    show_rows(
        "Fuel curtailment",
        tables["curtailment"],
        headings,
        "curtailment",
        top=_WORST,
        first=("the most", _largest("curtailment_mw")),
    )
    headings = {
        "down": "down",
        "probability": "probability",
        "gas_fired_mw": "gas-fired MW",
        "gas_caused_eens_mwh": "EENS added, MWh",
        "unserved_gas_nm3_h": "unserved gas, Nm³/h",
    }
    outages = [row | {"rough": "rough" * row["rough"]} for row in tables["outages"]]
    show_rows("Gas outages that add most risk", outages, headings | {"rough": ""}, "outages", top=_WORST)
    if outages:
        say(outages_note(rows_shown(outages, _WORST)))
    headings = {"year": "year", "loss_h": "hours", "unserved_mwh": "MWh", "events": "events"}
    if any(row["weight"] != 1 for row in tables.get("worst_years", ())):
        headings["weight"] = "plain years it stands for"
    years = [row | {"year": str(row["year"])} for row in tables.get("worst_years", [])]
    show_rows("The worst years, for firmgas replay --year", years, headings, "worst_years", top=3)
    _show_importance(document)


def show_screening(document: Document) -> None:
    """Print a screening: the base's indices, then the ranking of the candidates."""
    _show_heading(document)
    _show_indices(document, "base")
    show_ranking(document)
    _show_importance(document)


def show_plan(document: Document) -> None:
    """Print a plan for a target, after the base's indices, or a plan for N−k security."""
    if "secure" in document:
        say(document["case"]["name"])
        show_warnings(document)
    else:
        _show_heading(document)
        _show_indices(document, "base")
    show_answer(document)


def show_sweep(document: Document) -> None:
    """Print a sweep as one table, with a row for each variant."""
    from firmgas.views.report.sweep import setting
    from firmgas.views.report.words import telling_indices

    say(document["case"]["name"])
    paths = {f"path {path}": path for path in document["paths"]}
    rows = [
        row | {key: None if row[path] is None else setting(row[path]) for key, path in paths.items()}
        for row in document["variants"]
    ]
    telling = telling_indices(rows)
    headings = {"variant": "variant"} | paths | {name: _LABELS[name] for name in _BRIEF if name in telling}
    targets = target_headings(rows, document.get("standard"))
    headings |= {name: text for name, text in targets.items() if name not in headings}
    headings["unlimited_fuel_eens_mwh"] = "EENS with unlimited fuel"
    show_rows("", rows, headings, "variants", top=25, keys=1 + (len(paths) == 1))
    if (standard := document.get("standard")) and standard["meaning"]:
        say(f"\n{standard['index']}: {standard['meaning']}")
    show_warnings(document)
