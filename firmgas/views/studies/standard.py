"""Whether each reliability target is met, and the N−1 gas index."""

from collections.abc import Sequence
from dataclasses import replace

from cases.showing.blocks import Card, Detail, Facts, Paragraph, Section, TableBlock
from firmgas.documents import standards_of
from firmgas.documents.common import EstimateRecord, Row, StandardRecord, SupplyStandardRecord
from firmgas.documents.studies import AssessedRecord, PlanRecord, SweepRecord
from firmgas.views.rounding import rounded
from firmgas.views.studies.common import estimate_card
from firmgas.views.tables import table_of
from firmgas.views.units import unit_label
from firmgas.views.words import cell, digits, figure_of, joined, label_of, name_of, number, title_of, unit_of

_VERBS = {"meets": "meets", "fails": "fails", "undecided": "may or may not meet"}
_TONES = {"meets": "good", "fails": "bad", "undecided": "unsure"}


def called(index: str) -> str:
    """The name of an index within a sentence: an abbreviation keeps its capitals."""
    name = name_of(index)
    return name[0].lower() + name[1:] if name[:2].isalpha() and name[:2].istitle() else name


def measured(index: str, value: EstimateRecord | float) -> str:
    """A limit or an estimate of this index, with its unit."""
    text, unit = cell(value) if isinstance(value, dict) else f"{value:,.10g}", unit_of(index)
    return f"{text}%" if unit == "%" else f"{text} {unit}".strip()


def _bound(standard: StandardRecord) -> str:
    sign = ("≤≥", "<>")[standard.get("strict", False)][standard["at_least"]]
    return f"{sign} {measured(standard['index'], standard['limit'])}"


def column_of(standard: StandardRecord) -> str:
    """The key of a target's estimate in the rows of candidates, sets and variants."""
    return standard.get("column", standard["index"])


def under(scenarios: Sequence[str | None]) -> str:
    """A phrase that names these scenarios, to follow a rule. Empty if there are none."""
    if not (names := list(dict.fromkeys(filter(None, scenarios)))):
        return ""
    return f" under {'the scenario' if len(names) == 1 else 'each of the scenarios'} {joined(names)}"


def goal(standards: Sequence[StandardRecord]) -> str:
    """All of a study's targets in words."""
    rules = (
        f"the criteria of “{each['standard']}”" if "standard" in each else _rule(each) for each in standards
    )
    return joined(dict.fromkeys(rules)) + under([each.get("scenario") for each in standards])


def limit_of(standard: StandardRecord) -> str:
    """A target in words: the index, its limit, the period if that is not one year, and any scenario."""
    name = f" ({standard['name']})" if "name" in standard else ""
    return _rule(standard) + name + under([standard.get("scenario")])


def _rule(standard: StandardRecord) -> str:
    rule = f"{called(standard['index'])} {_bound(standard)}"
    if "over" in standard:
        return f"{rule} in {standard['over']}"
    if (periods := standard.get("periods_per_year", 1)) is None:
        return f"{rule} in the case's period"
    if periods != 1:
        rule += f" in a year of {periods:,.6g} periods"
    is_classical = standard["index"] in ("loss_days", "lole_d") and standard["limit"] == 0.1
    return f"one day in ten years ({rule})" if is_classical else rule


def _unsigned(margin: EstimateRecord) -> tuple[EstimateRecord, str]:
    """A firm margin's absolute value, and whether that much is "lacking" or "to spare"."""
    if margin["value"] >= 0:
        return margin, "to spare"
    return margin | {"value": -margin["value"], "low": -margin["high"], "high": -margin["low"]}, "lacking"


def outcome(standard: StandardRecord) -> str:
    """The estimate that was judged, with any firm margin: "3 h, with 120 MW of firm capacity to spare"."""
    text = measured(standard["index"], standard["estimate"])
    if margin := standard["firm_margin_mw"]:
        size, sense = _unsigned(margin)
        value, interval = digits(size)
        text += f", with {value} MW of firm capacity {sense}" + f" ({interval})" * bool(interval)
    return text


def of_base(result: AssessedRecord) -> StandardRecord | None:
    """The standard as judged with nothing built, or None if the study had no target."""
    return result.get("base_standard") if result["kind"] == "plan" else result.get("standard")


def verdict(result: AssessedRecord) -> str:
    """A sentence on whether the case meets its standard with nothing built. Empty without a target."""
    if not (standard := of_base(result)):
        return ""
    subject = "The case" if result["kind"] == "result" else "With nothing built, the case"
    is_assumed = any(each.get("assumed") for each in _all_of_base(result))
    remark = " The verdicts rest on assumptions, which are listed with the criteria." * is_assumed
    verdicts = [each["verdict"] for each in _all_of_base(result)]
    if len(verdicts) == 1:
        return (
            f"{subject} {_VERBS[standard['verdict']]} the standard of {limit_of(standard)}: the estimate is "
            f"{outcome(standard)}.{remark}"
        )
    count = verdicts.count(standard["verdict"])
    share = f"all {count}" if count == len(verdicts) else f"{count} of the {len(verdicts)}"
    which = (
        "The tightest is" if standard["verdict"] == "meets" else "That is" if count == 1 else "The worst is"
    )
    return (
        f"{subject} {_VERBS[standard['verdict']]} {share} criteria. {which} {limit_of(standard)}: the "
        f"estimate is {outcome(standard)}.{remark}"
    )


def _all_of_base(result: AssessedRecord) -> list[StandardRecord]:
    return standards_of(result, "base_standard" if result["kind"] == "plan" else "standard")


def estimate_headings(result: AssessedRecord | SweepRecord, verb: str = "") -> dict[str, str]:
    """The heading of each target's estimate in a table of candidates, sets or variants, by its key."""
    return {
        column_of(each): column_of(each).removesuffix(each["index"]) + label_of(each["index"], verb)
        for each in standards_of(result)
    }


def verdict_headings(result: AssessedRecord | SweepRecord) -> dict[str, str]:
    """The headings of the verdicts in such a table. Several are numbered as in the table of criteria."""
    if (count := len(standards_of(result))) <= 1:
        return {"verdict": "Standard"}
    return {"verdict": "All criteria"} | {f"verdict_{k}": f"No. {k}" for k in range(1, count + 1)}


def _brief(standard: StandardRecord) -> str:
    """A short form of a criterion for a table's cell, without the hours of a look-ahead or a test."""
    return f"{called(standard['index'])} {_bound(standard)}" if "over" in standard else _rule(standard)


def _criteria_table(title: str, standards: Sequence[StandardRecord], more: Sequence[Row] = ()) -> TableBlock:
    rows = [
        {"number": number, "name": each.get("name"), "scenario": each.get("scenario"), "rule": _brief(each)}
        | {"estimate": measured(each["index"], each["estimate"]) if "estimate" in each else None}
        | {"verdict": each.get("verdict"), "firm_margin_mw": each.get("firm_margin_mw")}
        | (more[number - 1] if more else {})
        for number, each in enumerate(standards, 1)
    ]
    headings = {
        "number": "No.",
        "name": "Name",
        "scenario": "Scenario",
        "rule": "Criterion",
        "estimate": "Estimate",
    }
    headings |= {"verdict": "Verdict", "firm_margin_mw": "Firm MW to spare"}
    headings |= {"met": "Variants shown to meet it"}
    return table_of(title, rows, headings, Detail.SUMMARY, keys=2, folded=False)


def _basis(standards: Sequence[StandardRecord]) -> list[Paragraph | Facts]:
    """Paragraphs on each standard's source and omissions, and on each stress test and its assumptions."""
    blocks: list[Paragraph | Facts] = []
    for title, each in {each["standard"]: each for each in standards if "standard" in each}.items():
        source, gaps = each["source"].rstrip("."), "; ".join(each["not_assessed"])
        text = title + f": {source}" * bool(source) + "." + f" Not assessed: {gaps}." * bool(gaps)
        blocks.append(Paragraph(text, Detail.SUMMARY))
    facts: list[tuple[str, str | list[str]]] = []
    for place, each in enumerate(standards, 1):
        stress, assumed = each.get("stress", ""), "; ".join(each.get("assumed", ()))
        if text := (f"{stress}." * bool(stress) + f" Assumed: {assumed}." * bool(assumed)).strip():
            facts.append((f"No. {place}", text))
    return [*blocks, Facts(facts, Detail.SUMMARY)]


def criteria(result: AssessedRecord | SweepRecord) -> Section | None:
    """A table of all criteria with their verdicts. A lone target needs none, since the headline has it."""
    standards = standards_of(result)
    if len(standards) <= 1 and not any("name" in each for each in standards):
        return None
    if result["kind"] == "sweep":
        keys = list(verdict_headings(result))[-len(standards) :]
        met = [{"met": sum(row[key] == "meets" for row in result["variants"])} for key in keys]
        return Section("Criteria", [_criteria_table("Each criterion", standards, met), *_basis(standards)])
    when, shown = ", with nothing built" * (result["kind"] != "result"), _all_of_base(result)
    before = _criteria_table(f"Each criterion{when}", shown)
    if result["kind"] == "plan" and (when := with_the_set(result)):
        return Section(
            "Criteria", [_criteria_table(f"Each criterion{when}", standards), *_basis(standards), before]
        )
    return Section("Criteria", [before, *_basis(shown)])


def with_the_set(result: PlanRecord) -> str:
    """The end of a title that names the investments judged in a plan. Empty if nothing is built."""
    if "estimate" not in result["standard"]:
        return ""
    nearest = result["nearest"]
    return (
        ", with the plan" if result["built"] else ", with the best set" * bool(nearest and nearest["built"])
    )


def card(standard: StandardRecord, when: str = "") -> Card:
    """A card with the standard's index, and its verdict as a badge. `when` is added to the title."""
    index = standard["index"]
    badge = f"{standard['verdict'].capitalize()}: the standard is {_bound(standard)}"
    when = f" ({standard['name']}){when}" if "stress" in standard else when
    plain = estimate_card(title_of(index) + when, standard["estimate"], unit_of(index))
    return replace(plain, badge=badge, tone=_TONES[standard["verdict"]])


def margin_cards(standard: StandardRecord) -> list[Card]:
    """A card with the firm capacity that is lacking or to spare, if the standard has such a margin."""
    if not (margin := standard["firm_margin_mw"]):
        return []
    size, sense = _unsigned(margin)
    return [estimate_card(f"Firm capacity {sense}", size, "MW")]


def meaning(standard: StandardRecord | None) -> Paragraph:
    """The explanation of a target's index, for those that are easily misread."""
    text = f"{name_of(standard['index'])}: {standard['meaning']}" if standard and standard["meaning"] else ""
    return Paragraph(text, Detail.TERMINAL)


def n_minus_1(found: SupplyStandardRecord | None) -> Paragraph:
    """The N−1 gas index by formula and by network, beside the EU's requirement."""
    if not found:
        return Paragraph("")
    value, _, high = rounded(found["n_minus_1_network"])
    most = f" (at most {high}%)" * (high not in ("", value))
    return Paragraph(
        "The N−1 gas index is the supply that remains after the worst single loss, as a share of the peak "
        f"day's gas demand. It is {figure_of(found['n_minus_1_formula'])}% by the EU's formula, without "
        f"{found['largest']}, and {value}%{most} within the network's limits, without {found['worst']}. The "
        f"EU requires 100%. That demand is {number(found['peak_demand_nm3_h'])} {unit_label('Nm³/h')}, "
        f"of which power plants take {number(found['for_power_nm3_h'])} {unit_label('Nm³/h')}.",
        Detail.TERMINAL,
    )


def section(result: AssessedRecord) -> Section:
    """The section that explains the target's index and gives the N−1 gas index."""
    title = "The standard" + ", with nothing built" * (result["kind"] != "result")
    return Section(title, [meaning(of_base(result)), n_minus_1(result.get("n_minus_1"))])
