"""The finding in one sentence."""

from firmgas.documents import Document
from firmgas.report.blocks import Row
from firmgas.report.indices import indices_of
from firmgas.report.investment import REDUCTIONS, criterion, effect_of, money_sentence
from firmgas.report.linepack import ride_verdict
from firmgas.report.plan import plan_verdict
from firmgas.report.standard import standing, today
from firmgas.report.sweep import variant_name
from firmgas.report.words import amount, counted, joined, number, percent, telling_indices, unit_of, value_of
from firmgas.report.worth import credit_verdict, replay_verdict, wind_verdict

_EENS, _GAS = "eens_mwh", "unserved_gas_nm3_h"
_SUBJECTS = {_EENS: "energy not served", _GAS: "unserved gas"}


def verdict(document: Document) -> str:
    kinds = {
        "screening": _screening,
        "plan": plan_verdict,
        "sweep": _sweep,
        "credit": credit_verdict,
        "wind_limit": wind_verdict,
        "replay": replay_verdict,
        "ride_through": ride_verdict,
    }
    sentences = [kinds.get(document["kind"], _result)(document)]
    if document["kind"] != "sweep" and (standard := today(document)):
        sentences.insert(
            0, standing("The case" if document["kind"] == "result" else "Today the case", standard)
        )
    return " ".join(sentences)


def _about(estimate: Row, key: str) -> str:
    """The value, and its interval too where the value alone would mislead."""
    value, low, high = (estimate[end] for end in ("value", "low", "high"))
    loose = None in (value, low, high) or high - low > 0.25 * abs(value)
    return amount(value, key) + (f" (between {number(low)} and {number(high)})" if loose else "")


def _nothing(what: str, estimate: Row, key: str) -> str:
    if estimate["high"] == 0:
        return f"No {what} is lost."
    return f"No loss of {what} was found, though up to {amount(estimate['high'], key)} cannot be ruled out."


def _result(document: Document) -> str:
    own, summary = indices_of(document), document["summary"]
    if not summary["peak_load_mw"] and summary["gas_states"]:
        if not value_of(own[_GAS]):
            return _nothing("gas demand", own[_GAS], _GAS)
        return f"On average {_about(own[_GAS], _GAS)} of gas demand goes unserved; there is no electric load."
    if not (eens := value_of(own[_EENS])):
        return _nothing("electric load", own[_EENS], _EENS)
    often = (
        f"with a probability of {percent(value_of(own['lolp']))}"
        if summary["hours"] == 1
        else f"for {number(own['lole_h']['value'])} of {summary['hours']:,} hours"
    )
    sentence = f"Load is lost {often}, and {_about(own[_EENS], _EENS)} is expected to go unserved"
    if (by_grid := value_of(document.get("grid_cost", {}).get(_EENS))) > 0:
        sentence += f", {percent(min(by_grid / eens, 1))} of it through the grid"
    if not summary["gas_states"]:
        return sentence + (", with unlimited fuel." if document["options"]["no_gas"] else ".")
    if (added := value_of(document.get("gas_network_cost", {}).get(_EENS))) <= 0:
        return f"{sentence}; none of that was traced to the gas network."
    whole = "the total" if by_grid else "that"
    return f"{sentence}; the gas network causes {percent(min(added / eens, 1))} of {whole}."


def _screening(document: Document) -> str:
    index, rows = criterion(document), document["candidates"]
    best = next((row for row in rows if effect_of(row, index) == "better"), None)
    if best is None:
        return f"No candidate is shown to reduce {_SUBJECTS[index]}."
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
    if chosen := document.get("portfolio"):
        sentence += f"; within the budget, build {joined(chosen['ids']) or 'nothing'}"
    dear = f" {best['id']} costs more than it saves." * (index == _EENS and best.get("pays") == "no")
    money = money_sentence(document)
    return f"{sentence}.{dear * (not money.startswith('Each'))} {money}".strip()


def _sweep(document: Document) -> str:
    if not (rows := document["variants"]):
        return "No variant was finished."
    key = _EENS if _EENS in telling_indices(rows) or _GAS not in rows[0] else _GAS
    least, most = (pick(rows, key=lambda row: value_of(row[key])) for pick in (min, max))
    low, high = (number(row[key]["value"]) for row in (least, most))
    start = f"Across {counted(len(rows), 'variant')}, {_SUBJECTS[key]}"
    if low == high:
        return f"{start} is {low} {unit_of(key)}."
    return (
        f"{start} runs from {low} {unit_of(key)} ({variant_name(document, least)}) "
        f"to {high} {unit_of(key)} ({variant_name(document, most)})."
    )
