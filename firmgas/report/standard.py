"""Whether a standard is met, in words that the terminal shares."""

from firmgas.documents import Document
from firmgas.report.blocks import Card, Row, Section
from firmgas.report.words import cell, digits, label_of, name_of, number, unit_of

_NAMES = {
    "loss_days": "days with lost load",
    "unserved_gas_nm3_h": "unserved gas",
    "n_minus_1_formula": "N−1 by formula",
    "n_minus_1_network": "N−1 by the network",
}
_VERBS = {"meets": "meets", "fails": "fails", "undecided": "may or may not meet"}


def called(index: str) -> str:
    return _NAMES.get(index) or name_of(index)


def measured(index: str, value: Row | float) -> str:
    text = cell(value) if isinstance(value, dict) else f"{value:,.10g}"
    return f"{text}%" if index.startswith("n_minus_1") else f"{text} {unit_of(index)}".strip()


def limit_of(standard: Row) -> str:
    index, limit = standard["index"], standard["limit"]
    rule = f"{called(index)} {'≥' if standard['at_least'] else '≤'} {measured(index, limit)}"
    return f"one day in ten years ({rule})" if index in ("loss_days", "lole_d") and limit == 0.1 else rule


def _margin(margin: Row) -> tuple[str, str, str]:
    """Its size, its interval if that shows, and its sense."""
    sign = -1 if margin["value"] < 0 else 1
    value, low, high = (
        number(mw) for mw in (sign * margin["value"], *sorted(sign * margin[end] for end in ("low", "high")))
    )
    return value, f"{low} to {high}" * (low != high), "lacking" if sign < 0 else "to spare"


def margin_of(margin: Row | None) -> str:
    """Empty where firm MW cannot change the verdict."""
    if not margin:
        return ""
    value, interval, sense = _margin(margin)
    return f"{value} firm MW {sense}" + f" ({interval})" * bool(interval)


def standing(subject: str, standard: Row) -> str:
    margin = margin_of(standard["firm_margin_mw"])
    found = f"it has {measured(standard['index'], standard['estimate'])}" + f", with {margin}" * bool(margin)
    advice = " More draws or years, or a lower tolerance, would narrow that." * (
        standard["verdict"] == "undecided"
    )
    return f"{subject} {_VERBS[standard['verdict']]} the standard of {limit_of(standard)}: {found}.{advice}"


def supply_sentence(found: Row) -> str:
    demand = (
        f"{number(found['peak_demand_nm3_h'])} Nm³/h, of which {number(found['for_power_nm3_h'])} for power"
    )
    network = found["n_minus_1_network"]
    most = f" (at most {network['high']:.1f}%)" * (network["high"] > network["value"] + 0.05)
    return (
        f"N−1 gas index: {found['n_minus_1_formula']['value']:.1f}% by formula, without {found['largest']}; "
        f"{network['value']:.1f}%{most} by the network, without {found['worst']}. The EU asks for "
        "100% of the "
        f"peak day's demand, here {demand}."
    )


def today(document: Document) -> Row | None:
    """The standard as the case stands, with nothing built."""
    return document.get("base_standard" if document["kind"] == "plan" else "standard")


def standard(document: Document) -> Section | None:
    if not (own := today(document)) or "verdict" not in own:
        return None
    value, interval = digits(own["estimate"])
    cards = [
        Card(f"Against {limit_of(own)}", own["verdict"].capitalize()),
        Card(label_of(own["index"]), value, "", interval and f"95%: {interval}"),
    ]
    if margin := own["firm_margin_mw"]:
        value, interval, sense = _margin(margin)
        cards.append(Card(f"Firm capacity {sense}", value, "MW", interval and f"95%: {interval}"))
    sentences = [own["meaning"], (found := document.get("n_minus_1")) and supply_sentence(found)]
    title = "The standard" + " with nothing built" * (document["kind"] != "result")
    return Section(title, " ".join(filter(None, sentences)), cards=cards)
