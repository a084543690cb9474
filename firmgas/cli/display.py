"""Results on the terminal."""

from typing import Any

from firmgas.cli.common import cell, say, show_rows, show_table

Document = dict[str, Any]
_LABELS = {
    "lolp": "LOLP",
    "lole_h": "LOLE, h",
    "eens_mwh": "EENS, MWh",
    "unserved_gas_nm3_h": "unserved gas, Nm³/h",
}
_LISTED = 8


def _show_heading(document: Document) -> None:
    summary, method = document["summary"], document["method"]
    period = "one hour" if summary["hours"] == 1 else f"{summary['hours']:,} hours"
    how = f"{summary['draws']:,} draws, seed {document['seed']}" if summary["draws"] else method["name"]
    say(document["case"]["name"])
    say(f"Peak load {cell(summary['peak_load_mw'])} MW over {period}; {how}")
    if summary["gas_states"]:
        say(
            f"{summary['gas_states']:,} gas states, {summary['probability_proven']:.3%} of the probability proven"
        )
    if summary["probability_left_out"]:
        say(
            f"A probability of {summary['probability_left_out']:.2g} was not visited; the intervals cover it."
        )
    if summary["delivery_rule_states"]:
        say(f"{summary['delivery_rule_states']:,} states hold minimum pressures only at deliveries.")
    if summary["unsolved_states"]:
        say(f"{summary['unsolved_states']:,} states have no dispatch; the intervals cover any output.")


def _show_indices(document: Document, key: str) -> None:
    groups = {key: "value (95% interval)"}
    if document["summary"]["gas_states"]:
        groups |= {"unlimited_fuel": "unlimited fuel", "gas_network_cost": "added by the gas network"}
    shown = [name for name in _LABELS if "gas" not in name or len(groups) > 1]
    show_table(
        "", ["", *groups.values()], ([_LABELS[name], *(document[g][name] for g in groups)] for name in shown)
    )


def _show_importance(document: Document) -> None:
    headings = {
        "id": "component",
        "removed_eens_mwh": "EENS removed if it never failed, MWh",
        "when_out_eens_mwh": "EENS when it is out, MWh",
    }
    show_rows("Importance", document["tables"].get("importance", []), headings)


def show_result(document: Document) -> None:
    tables = document["tables"]
    _show_heading(document)
    _show_indices(document, "indices")
    headings = {
        "id": "plant",
        "capacity_mw": "MW",
        "curtailment_mw": "expected MW lost",
        "probability": "probability",
    }
    show_rows("Fuel curtailment", tables["curtailment"], headings)
    headings = {
        "down": "down",
        "probability": "probability",
        "gas_fired_mw": "gas-fired MW",
        "gas_caused_eens_mwh": "EENS added, MWh",
        "unserved_gas_nm3_h": "unserved gas, Nm³/h",
    }
    show_rows("Gas outages that add most risk", tables["outages"][:_LISTED], headings)
    _show_importance(document)


def show_screening(document: Document) -> None:
    _show_heading(document)
    _show_indices(document, "base")
    headings = {
        "id": "candidate",
        "effect": "effect",
        "eens_reduction_mwh": "EENS removed, MWh",
        "lole_reduction_h": "LOLE removed, h",
        "unserved_gas_reduction_nm3_h": "unserved gas removed, Nm³/h",
        "benefit_cost_ratio": "benefit/cost",
    }
    show_rows("Candidates, best first", document["candidates"], headings)
    close = [row["id"] for row in document["candidates"] if row["ahead_of_next"] is False]
    say(
        f"\nThe ranking is not settled: {', '.join(close)} may be level with the next."
        if close
        else "\nThe ranking is settled."
    )
    if document["ranking_settled"] and not document["ranking_proven"]:
        say("Gas states that are not proven could still change it; a higher --effort proves more of them.")
    if document["value_of_lost_load_per_mwh"] is None:
        say("For benefits in money, give value_of_lost_load_per_mwh under [market].")
    if portfolio := document["portfolio"]:
        say(
            f"Within {cell(float(portfolio['budget']))} a year ({portfolio['search']} search): build "
            f"{', '.join(portfolio['ids']) or 'nothing'}, for {cell(float(portfolio['annual_cost']))}. "
            f"That removes {cell(portfolio['eens_reduction_mwh'])} MWh of EENS."
        )
    _show_importance(document)


def show_sweep(document: Document) -> None:
    say(document["case"]["name"])
    headings = {name: name for name in ("variant", *document["paths"])} | _LABELS
    show_rows("", document["variants"], headings | {"unlimited_fuel_eens_mwh": "EENS with unlimited fuel"})
