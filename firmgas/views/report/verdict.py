"""The finding in a sentence or two."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Row
from firmgas.views.report.indices import indices_of
from firmgas.views.report.investment import REDUCTIONS, criterion, effect_of, money_sentence
from firmgas.views.report.linepack import ride_verdict
from firmgas.views.report.plan import plan_verdict
from firmgas.views.report.standard import standing, today
from firmgas.views.report.sweep import main_index, variant_name
from firmgas.views.report.words import counted, digits, figure_of, joined, percent, unit_of, value_of
from firmgas.views.report.worth import credit_verdict, replay_verdict, wind_verdict

_EENS, _GAS = "eens_mwh", "unserved_gas_nm3_h"
_NOTABLE = 0.05  # a smaller share of the grid is left to the causes
_SUBJECTS = {_EENS: "energy not served", _GAS: "unserved gas"}


def verdict(document: Document) -> str:
    """The result's finding as one string."""
    return " ".join(verdict_parts(document))


def verdict_parts(document: Document) -> list[str]:
    """The answer to what was asked, and then what supports it."""
    kinds = {
        "plan": plan_verdict,
        "sweep": _sweep,
        "credit": credit_verdict,
        "wind_limit": wind_verdict,
        "replay": replay_verdict,
        "ride_through": ride_verdict,
    }
    kind = document["kind"]
    parts = _screening(document) if kind == "screening" else [kinds.get(kind, finding)(document)]
    if kind != "sweep" and (standard := today(document)):
        subject = "The case" if kind == "result" else "Today the case"
        parts.insert(0 if kind == "result" else len(parts), standing(subject, standard))
    return [part for part in parts if part]


def _about(estimate: Row, key: str) -> str:
    """The value, and its interval too where the value alone would mislead."""
    value, low, high = (estimate[end] for end in ("value", "low", "high"))
    loose = None in (value, low, high) or high - low > abs(value)
    text, interval = digits(estimate)
    return f"{text} {unit_of(key)}" + f" (between {interval.replace(' to ', ' and ')})" * (
        loose and bool(interval)
    )


def _nothing(what: str, estimate: Row, key: str) -> str:
    if estimate["high"] == 0:
        return f"No {what} is lost."
    most = digits(estimate)[1].rpartition(" ")[2]
    return f"No loss of {what} was found, though up to {most} {unit_of(key)} cannot be ruled out."


def finding(document: Document) -> str:
    """How much risk a run found, and how much of it the gas network causes."""
    own, summary = indices_of(document), document["summary"]
    if not summary["peak_load_mw"] and summary["gas_states"]:
        if not value_of(own[_GAS]):
            return _nothing("gas demand", own[_GAS], _GAS)
        return f"On average {_about(own[_GAS], _GAS)} of gas demand goes unserved; there is no electric load."
    if not (eens := value_of(own[_EENS])):
        return _nothing("electric load", own[_EENS], _EENS)
    often = (
        f"with a probability of {figure_of(own['lolp'])}"
        if summary["hours"] == 1
        else f"for {figure_of(own['lole_h'])} of {summary['hours']:,} hours"
    )
    start = (
        "On too few events to be sure, load"
        if document.get("precision", {}).get("too_few_events")
        else "Load"
    )
    sentence = f"{start} is lost {often}, and {_about(own[_EENS], _EENS)} is expected to go unserved"
    by_grid = value_of(document.get("grid_cost", {}).get(_EENS)) / eens
    if by_grid >= _NOTABLE:
        sentence += f", {percent(min(by_grid, 1))} of it through the grid"
    if not summary["gas_states"]:
        return sentence + (", with unlimited fuel." if document["options"]["no_gas"] else ".")
    if (added := value_of(document.get("gas_network_cost", {}).get(_EENS))) <= 0:
        return f"{sentence}; none of that was traced to the gas network."
    whole = "the total" if by_grid >= _NOTABLE else "that"
    verb = "causes" if (document["gas_network_cost"][_EENS]["low"] or 0) > 0 else "may cause"
    return f"{sentence}; the gas network {verb} {percent(min(added / eens, 1))} of {whole}."


def _screening(document: Document) -> list[str]:
    index, rows = criterion(document), document["candidates"]
    best = next((row for row in rows if effect_of(row, index) == "better"), None)
    if best is None:
        unclear = [row["id"] for row in rows if effect_of(row, index) == "unclear"]
        doubt = f"The intervals are too wide to tell for {joined(unclear)}." * bool(unclear)
        return [f"No candidate is shown to reduce {_SUBJECTS[index]}.", doubt]
    removed, base = best[REDUCTIONS[index]], value_of(document["base"][index])
    clear = best is rows[0] and (index != _EENS or best["ahead_of_next"] is not False)
    sentence = (
        f"{best['id']} {'is' if clear else 'may be'} the best of {counted(len(rows), 'candidate')} by "
        "risk: it"
        if len(rows) > 1
        else best["id"]
    ) + f" removes {_about(removed, index)} of {_SUBJECTS[index]}"
    if base:
        sentence += f", {percent(value_of(removed) / base)} of the total"
    chosen = document.get("portfolio")
    within = f"Within the budget, build {joined(chosen['ids']) or 'nothing'}." if chosen else ""
    dear = f"{best['id']} costs more than it saves." * (index == _EENS and best.get("pays") == "no")
    money = money_sentence(document)
    return [f"{sentence}.", within, dear * (not money.startswith("Each")), money]


def _sweep(document: Document) -> str:
    if not (rows := document["variants"]):
        return "No variant was finished."
    key = main_index(rows)
    least, most = (pick(rows, key=lambda row: value_of(row[key])) for pick in (min, max))
    low, high = (figure_of(row[key]) for row in (least, most))
    start = f"Across {counted(len(rows), 'variant')}, {_SUBJECTS[key]}"
    if low == high:
        return f"{start} is {low} {unit_of(key)}."
    return (
        f"{start} runs from {low} {unit_of(key)} ({variant_name(document, least)}) "
        f"to {high} {unit_of(key)} ({variant_name(document, most)})."
    )
