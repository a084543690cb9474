"""How far a result can be trusted, and what it takes to run it again."""

from typing import Any

from firmgas.documents import Document
from firmgas.views.report.blocks import Card, Section
from firmgas.views.report.words import counted, number, percent


def scope(document: Document) -> list[str]:
    """Short phrases on what was studied: the peak load, the hours, the method and the options."""
    summary, words = document["summary"], []
    if summary.get("peak_load_mw"):
        words.append(f"Peak load {number(summary['peak_load_mw'])} MW")
    if "hours" in summary:
        words.append(counted(summary["hours"], "hour"))
    if "variants" in document:
        words.append(counted(len(document["variants"]), "variant"))
    draws = f", {counted(summary['draws'], 'draw')}" if summary.get("draws") else ""
    draws += f", {counted(summary['years'], 'year')}" if summary.get("years") else ""
    words.append(document["method"]["name"].capitalize() + draws)
    if cap := document["method"].get("max_outages"):
        words.append(f"At most {cap} failed at once")
    flags = {"no_gas": "Unlimited fuel", "copper_plate": "Lines ignored", "linepack": "Linepack"}
    words += ["Joint coupling"] * (document["options"].get("coupling") == "joint")
    return words + [text for flag, text in flags.items() if document["options"].get(flag)]


def coverage(document: Document) -> Section | None:
    """The section on the gas states: how many were solved, and the probability proven and left out."""
    runs = [run for run in document.get("variants", [document["summary"]]) if run.get("gas_states")]
    if not runs:
        return None
    proven = min(run["probability_proven"] for run in runs)
    left_out = max(run["probability_left_out"] for run in runs)
    cards = [
        Card("Gas states", f"{max(run['gas_states'] for run in runs):,}", note="Distinct states evaluated"),
        Card("Proven", percent(proven), note="Probability of states proven optimal"),
        Card("Left out", percent(left_out), note="Probability of states not visited"),
    ]
    for key, title, note in (
        ("delivery_rule_states", "Relaxed states", "Minimum pressures hold only at deliveries"),
        ("unsolved_states", "Unsolved states", "No dispatch was found"),
    ):
        if count := document["summary"].get(key):
            cards.append(Card(title, f"{count:,}", note=note))
    lead = "The 95% intervals are widened by whatever was not proven or not visited."
    if error := document["summary"].get("gas_demand_error_nm3_h"):
        note = f"To start with, within {number(error)} Nm³/h of each hour's; refined where that matters"
        cards.append(Card("Gas demand levels", str(document["summary"]["gas_demand_levels"]), note=note))
        lead += " They also span the levels of gas demand on either side of each hour's."
    if "variants" in document:
        lead += " These are the extremes over all variants."
    return Section("What is proven", lead, cards=cards)


def _pairs(values: dict[str, Any], between: str = " = ") -> str:
    return ", ".join(f"{key}{between}{value}" for key, value in values.items() if value is not None)


def case(document: Document) -> Section:
    """The section on the case's source and assumptions, and the method, options and versions of the run."""
    about, seed = document["case"], document["seed"]
    method = {key: value for key, value in document["method"].items() if key not in ("name", "seed")}
    facts = [
        ("Case", about["name"]),
        ("Source", about["source"]),
        ("Assumptions", list(about["assumptions"])),
        ("Case hash", about["hash"]),
        ("Method", ", ".join(filter(None, [document["method"]["name"], _pairs(method)]))),
        ("Seed", "" if seed is None else str(seed)),
        ("Options", _pairs(document["options"])),
        ("Versions", _pairs(document["versions"], " ")),
    ]
    return Section("Case and assumptions", facts=[fact for fact in facts if fact[1]])
