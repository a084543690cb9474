"""What the reports of all studies share: the heading, the warnings, and how the result was obtained."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from cases.showing.blocks import Card, Cards, Detail, Facts, Paragraph, Report, Section
from coupling.indices.registry import RUNNING_COST
from firmgas.documents import standards_of
from firmgas.documents.caveats import Caveat, kind_of
from firmgas.documents.common import EstimateRecord, Row
from firmgas.documents.comparison import ComparedRecord
from firmgas.documents.studies import StudyRecord
from firmgas.views.notices import TECHNICAL_NOTES, notices
from firmgas.views.scenario import scenario_facts, scenario_words
from firmgas.views.units import unit_label
from firmgas.views.words import counted, digits, number, percent

_MOST_CARDS = 4


def report_of(
    result: StudyRecord,
    kind: str,
    verdict: Iterable[str],
    cards: Sequence[Card],
    sections: Iterable[Section | None],
    warnings: Sequence[str] = (),
    advice: str = "",
) -> Report:
    """A study's report from its own parts. Empty sentences, and sections that are None, are left out.

    The verdict and the cards are for any reader, so they name no flag and no sample size. Words on those go
    into `warnings` or `advice`, which the page shows only among its technical notes.
    """
    own = [*warnings, *_gaps(result)]
    every, kinds = [*result.get("warnings", ()), *own], [*result.get("warning_kinds", ()), *map(kind_of, own)]
    if cast(Row, result).get("precision", {}).get("needed"):  # earlier releases stored no kinds
        kinds.append("uncertain")
    if any(each.get("verdict") == "undecided" for each in standards_of(result)):
        advice = advice or "More draws or years, or a lower tolerance, would narrow the intervals."
    notes = Section(TECHNICAL_NOTES, [*map(Paragraph, every), Paragraph(advice, Detail.SUMMARY)])
    has_money = result["kind"] in ("screening", "plan") or RUNNING_COST in cast(Row, result).get(
        "indices", ()
    )
    lacks_currency = has_money and "currency" not in result["case"]
    return Report(
        kind,
        result["case"]["name"],
        [*scope_of(result), *["Money is in the case's currency"] * lacks_currency],
        [sentence for sentence in verdict if sentence],
        cards[:_MOST_CARDS],
        every,
        [section for section in (*sections, notes, _coverage(result), _provenance(result)) if section],
        result["summary"]["complete"],
        "More: .table_names, .plot_names and .report(path).",
        notices=notices(kinds, len(every)),
    )


def estimate_card(title: str, estimate: EstimateRecord, unit: str = "") -> Card:
    """A card with an estimate's value and its 95% interval."""
    value, interval = digits(estimate)
    return Card(title, value, unit, interval and f"95% interval: {interval}")


def terminal_if_run(result: StudyRecord) -> Detail:
    """The `Detail` of a breakdown of risk: the terminal for a run, but the page alone for other studies."""
    return Detail.TERMINAL if result["kind"] == "result" else Detail.PAGE


def scope_of(result: StudyRecord | ComparedRecord) -> list[str]:
    """Short phrases for a report's heading, on what was studied and by which method."""
    summary, options, words = result["summary"], result["options"], scenario_words(result.get("scenario"))
    if summary.get("peak_load_mw"):
        words.append(f"Peak load {number(summary['peak_load_mw'])} MW")
    if "hours" in summary:
        words.append(counted(summary["hours"], "hour"))
    if variants := cast(Row, result).get("variants"):
        words.append(counted(len(variants), "variant"))
    method = [result["method"]["name"].capitalize()]
    for count, noun in ((summary.get("draws"), "draw"), (summary.get("years"), "year")):
        method += [counted(count, noun)] if count else []
    words.append(", ".join(method + [f"seed {result['seed']}"] * (result["seed"] is not None)))
    if most := result["method"].get("max_outages"):
        words.append(f"At most {most} failed at once")
    words += ["Joint coupling"] * (options.get("coupling") == "joint")
    flags = {"no_gas": "Unlimited fuel", "copper_plate": "Lines ignored", "linepack": "Linepack"}
    return words + [text for flag, text in flags.items() if options.get(flag)]


def _gaps(result: StudyRecord) -> list[str]:
    """Warnings on what the study could not assess or solve."""
    summary, warnings = result["summary"], list[str]()
    if subjects := summary.get("not_assessed"):
        warnings.append(
            Caveat(
                f"This method does not assess {' or '.join(subjects)}; --method sequential does.",
                "not_assessed",
            )
        )
    if count := summary.get("unsolved_states"):
        warnings.append(
            Caveat(
                f"No dispatch was found for {counted(count, 'gas state')}. The intervals allow for any "
                "output of the gas-fired plants in those states.",
                "unproven",
            )
        )
    return warnings


def _coverage(result: StudyRecord) -> Section:
    """How many gas states were solved, and how much of the probability is proven or was not visited."""
    summary, is_sweep = result["summary"], result["kind"] == "sweep"
    runs: Sequence[Mapping[str, Any]] = result["variants"] if result["kind"] == "sweep" else [summary]
    cards = []
    if with_gas := [run for run in runs if run.get("gas_states")]:
        states, proven = (
            max(run["gas_states"] for run in with_gas),
            min(run["probability_proven"] for run in with_gas),
        )
        cards.append(Card("Gas states solved", f"{states:,}"))
        note = "the intervals allow for the rest" * (proven < 1)
        cards.append(Card("Proven optimal", percent(proven), "of the probability", note))
    if left_out := max((run.get("probability_left_out") or 0 for run in runs), default=0):
        cards.append(
            Card("Not visited", percent(left_out), "of the probability", "the intervals allow for it")
        )
    if count := summary.get("delivery_rule_states"):
        note = "minimum pressures are held only where gas is withdrawn"
        cards.append(Card("Relaxed gas states", f"{count:,}", note=note))
    if count := summary.get("unsolved_states"):
        cards.append(Card("Unsolved gas states", f"{count:,}", note="no dispatch was found"))
    if error := summary.get("gas_demand_error_nm3_h"):
        note = (
            f"each hour's demand is within {number(error)} {unit_label('Nm³/h')} of a level; more are "
            "added where that affects the result, and the intervals allow for the rest"
        )
        cards.append(Card("Initial levels of gas demand", str(summary["gas_demand_levels"]), note=note))
    title = "States evaluated" + ", in the worst variant" * is_sweep
    return Section(title, [Cards(cards, Detail.TERMINAL)])


def _pairs(values: Mapping[str, object], between: str = " = ") -> str:
    return ", ".join(f"{key}{between}{value}" for key, value in values.items() if value is not None)


def _provenance(result: StudyRecord) -> Section:
    """The case's source and assumptions, and the method, options and versions of the run."""
    case, seed = result["case"], result["seed"]
    method = {key: value for key, value in result["method"].items() if key not in ("name", "seed")}
    facts: list[tuple[str, str | list[str]]] = [
        ("Case", case["name"]),
        ("Source", case["source"]),
        ("Assumptions", list(case["assumptions"])),
        ("Case hash", case["hash"]),
        *scenario_facts(result.get("scenario")),
        ("Method", ", ".join(filter(None, [result["method"]["name"], _pairs(method)]))),
        ("Seed", "" if seed is None else str(seed)),
        ("Options", _pairs(result["options"])),
        ("Versions", _pairs(result["versions"], " ")),
    ]
    return Section("Case and assumptions", [Facts([fact for fact in facts if fact[1]])])
