"""Whether a standard is met, in words that the terminal shares."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Row, Section
from firmgas.views.report.words import cell, digits, figure_of, name_of, number, unit_of

_NAMES = {
    "loss_days": "days with lost load",
    "unserved_gas_nm3_h": "unserved gas",
}
_VERBS = {"meets": "meets", "fails": "fails", "undecided": "may or may not meet"}


def called(index: str) -> str:
    """The name of an index as it reads in a sentence about a standard."""
    return _NAMES.get(index) or name_of(index)


def measured(index: str, value: Row | float) -> str:
    """A limit or an estimate of this index, with its unit."""
    text = cell(value) if isinstance(value, dict) else f"{value:,.10g}"
    return f"{text}%" if index.startswith("n_minus_1") else f"{text} {unit_of(index)}".strip()


def limit_of(standard: Row) -> str:
    """A standard in words: the index, its limit, and the period if the case is not one year."""
    index, limit = standard["index"], standard["limit"]
    rule = f"{called(index)} {'≥' if standard['at_least'] else '≤'} {measured(index, limit)}"
    if (periods := standard.get("periods_per_year", 1)) is None:
        return f"{rule} in the case's period"
    if periods != 1:
        rule += f" in a year of {periods:,.6g} periods"
    return f"one day in ten years ({rule})" if index in ("loss_days", "lole_d") and limit == 0.1 else rule


def margin_parts(margin: Row) -> tuple[str, str, str]:
    """A firm margin as three texts: its size, its interval if any, and "lacking" or "to spare"."""
    sign = -1 if margin["value"] < 0 else 1
    low, high = sorted(sign * margin[end] for end in ("low", "high"))
    value, interval = digits({"value": sign * margin["value"], "low": low, "high": high})
    return value, interval, "lacking" if sign < 0 else "to spare"


def margin_of(margin: Row | None) -> str:
    """A firm margin in words, such as "120 firm MW to spare". Empty if there is none."""
    if not margin:
        return ""
    value, interval, sense = margin_parts(margin)
    return f"{value} firm MW {sense}" + f" ({interval})" * bool(interval)


def standing(subject: str, standard: Row) -> str:
    """A sentence on whether the subject meets the standard, with the estimate and the firm margin."""
    margin = margin_of(standard["firm_margin_mw"])
    found = f"it has {measured(standard['index'], standard['estimate'])}" + f", with {margin}" * bool(margin)
    advice = " More draws or years, or a lower tolerance, would narrow that." * (
        standard["verdict"] == "undecided"
    )
    return f"{subject} {_VERBS[standard['verdict']]} the standard of {limit_of(standard)}: {found}.{advice}"


def supply_sentence(found: Row) -> str:
    """The N−1 gas index in words, by formula and by network, beside the EU's requirement."""
    demand = (
        f"{number(found['peak_demand_nm3_h'])} Nm³/h, of which {number(found['for_power_nm3_h'])} for power"
    )
    network = found["n_minus_1_network"]
    value, interval = digits(network)
    high = interval.rpartition(" ")[2]
    most = f" (at most {high}%)" * (high not in ("", value))
    return (
        f"N−1 gas index: {figure_of(found['n_minus_1_formula'])}% by formula, without {found['largest']}; "
        f"{value}%{most} by the network, without {found['worst']}. The EU asks for "
        f"100% of the peak day's demand, here {demand}."
    )


def today(document: Document) -> Row | None:
    """The result's verdict on the standard with nothing built, or None if it had no target."""
    return document.get("base_standard" if document["kind"] == "plan" else "standard")


def standard(document: Document) -> Section | None:
    """The section that explains the target's index and gives the N−1 gas index."""
    if not (own := today(document)) or "verdict" not in own:
        return None
    sentences = [own["meaning"], (found := document.get("n_minus_1")) and supply_sentence(found)]
    title = "The standard" + " with nothing built" * (document["kind"] != "result")
    return Section(title, text) if (text := " ".join(filter(None, sentences))) else None
