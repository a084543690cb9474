"""Whether a standard is met, in words that the terminal shares."""

from firmgas.documents import Document
from firmgas.report.blocks import Card, Row, Section
from firmgas.report.words import cell, digits, number, unit_of

_VERBS = {"meets": "meets", "fails": "fails", "undecided": "may or may not meet"}


def limit_of(standard: Row) -> str:
    return f"{standard['index']} {'≥' if standard['at_least'] else '≤'} {standard['limit']:,.10g}"


def margin_of(margin: Row | None) -> str:
    """Empty where firm MW cannot change the verdict."""
    if not margin:
        return ""
    lacking = margin["value"] < 0
    low, high = sorted(-margin[end] if lacking else margin[end] for end in ("low", "high"))
    size = cell({"value": abs(margin["value"]), "low": low, "high": high})
    return f"{size} firm MW {'lacking' if lacking else 'to spare'}"


def standing(subject: str, standard: Row) -> str:
    margin = margin_of(standard["firm_margin_mw"])
    found = f"it is {cell(standard['estimate'])}" + f", with {margin}" * bool(margin)
    advice = " More draws or years, or a lower tolerance, would narrow that." * (
        standard["verdict"] == "undecided"
    )
    return f"{subject} {_VERBS[standard['verdict']]} the standard {limit_of(standard)}: {found}.{advice}"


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
        Card(limit_of(own), own["verdict"].capitalize()),
        Card(own["index"], value, unit_of(own["index"]), interval and f"95%: {interval}"),
    ]
    if margin := own["firm_margin_mw"]:
        size, _, sense = margin_of(margin).partition(" firm MW ")
        value, _, interval = size.partition(" ")
        cards.append(Card(f"Firm capacity {sense}", value, "MW", interval and f"95%: {interval[1:-1]}"))
    sentences = [own["meaning"], (found := document.get("n_minus_1")) and supply_sentence(found)]
    title = "The standard" + " with nothing built" * (document["kind"] != "result")
    return Section(title, " ".join(filter(None, sentences)), cards=cards)
