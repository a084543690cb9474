"""The report of a stress study: what each scenario adds to the risk, and when stores run out."""

from cases.showing.blocks import Block, Card, Deferred, Detail, Facts, Plot, Report, Section, TableBlock
from firmgas.documents.common import EstimateRecord, Row
from firmgas.documents.stress import named_runs, scenario_row
from firmgas.documents.studies import StressRecord, StressRunRecord
from firmgas.views.plots.charts import bars
from firmgas.views.scenario import scenario_facts
from firmgas.views.studies import comparison, days, standard
from firmgas.views.studies.common import estimate_card, report_of
from firmgas.views.tables import table_of
from firmgas.views.words import (
    EENS,
    GAS,
    SUBJECTS,
    amount,
    cell,
    headings_of,
    hover,
    informative_indices,
    joined,
    label_of,
    shortened,
    unit_of,
    value_of,
)

_GAS_VOLUME = "unserved_gas_nm3"
_NOISE = 1e-6  # in the unit of an index
_MOST_BARS, _LONGEST_NAME = 30, 40
_ON_DIFFERENCES = (
    "Each addition is to the base in the scenario's own weather year, and is measured with the same random "
    "numbers. It can differ from the difference of two rows by their sampling error."
)


def _risks(result: StressRecord) -> dict[str, str]:
    """The main indices of electricity and of gas customers that the case has, each with its subject."""
    gas = _GAS_VOLUME if _GAS_VOLUME in result["base"] else GAS
    has_gas = any(run["indices"][GAS]["high"] != 0 for _, run in named_runs(result))
    power = {EENS: SUBJECTS[EENS]} if result["summary"].get("peak_load_mw") or not has_gas else {}
    return power | ({gas: SUBJECTS[GAS]} if has_gas else {})


def _added(run: StressRunRecord, index: str) -> EstimateRecord | None:
    return (run.get("difference") or {}).get(index)


def _worst_first(result: StressRecord, *indices: str) -> list[StressRunRecord]:
    return sorted(result["scenarios"], key=lambda run: [-value_of(_added(run, key)) for key in indices])


def _finding(result: StressRecord, index: str, subject: str) -> str:
    worst = _worst_first(result, index)[0]
    if (added := _added(worst, index)) is None:
        return ""
    is_alone = len(result["scenarios"]) == 1
    if added["value"] <= _NOISE:
        opening = f"{worst['id']} was not found to add" if is_alone else "No scenario was found to add"
        return f"{opening} to the {subject}."
    year = f" in {worst['weather_year']}" if worst["weather_year"] else ""
    which = worst["id"] if is_alone else f"The worst scenario for {subject} is {worst['id']}, which"
    return f"{which} adds {amount(added, index)}{f' of {subject}' * is_alone} to that of the base{year}."


def _verdicts(result: StressRecord) -> str:
    """A sentence on which runs fail the targets or leave them undecided. Empty without targets."""
    if "standard" not in result:
        return ""
    base = result["base_run"]
    rule = standard.goal([each | {"scenario": None} for each in base["standards"]])
    verdicts = {"the base": base["standard"]["verdict"]}
    verdicts |= {run["id"]: run["standard"]["verdict"] for run in result["scenarios"]}
    if set(verdicts.values()) == {"meets"}:
        return f"The standard of {rule} is met in the base and in every scenario."
    words = {"fails": "failed", "undecided": "in doubt", "meets": "met"}
    groups = {word: [name for name in verdicts if verdicts[name] == key] for key, word in words.items()}
    clauses = [f"{word} in {joined(names)}" for word, names in groups.items() if names]
    return f"The standard of {rule} is {'; '.join(clauses)}."


def _run_out(result: StressRecord, risks: dict[str, str]) -> str:
    """A sentence on when the first store runs out, in the worst scenario in which any does."""
    for run in _worst_first(result, *risks):
        if sentence := days.run_out_sentence(run["tables"].get("stores", [])):
            return f"In {run['id']}: {sentence}"
    return ""


def _compared(result: StressRecord) -> list[comparison.Compared]:
    """The runs to show side by side. The bases with which scenarios are compared come first."""
    years = {run["weather_year"] for run in result["scenarios"]} or {None}
    return [
        comparison.Compared(name, run["indices"], run.get("standards", ()), run["tables"])
        for name, run in named_runs(result)
        if run.get("weather_year") in years
    ]


def _table(result: StressRecord, risks: dict[str, str]) -> TableBlock:
    bases = named_runs(result)[: 1 + len(result["weather_year_bases"])]
    runs = [*bases, *((run["id"], run) for run in _worst_first(result, *risks))]
    rows: list[Row] = [scenario_row(run) | {"id": name} for name, run in runs]
    headings = {"id": "Scenario"}
    for index in risks:
        headings |= {index: label_of(index), f"added_{index}": label_of(index, "added")}
    others = headings_of(
        *(key for key in informative_indices([result["base"]]) if key in ("lole_h", "gas_loss_days"))
    )
    headings |= others | {"verdict": "Standard"}
    return table_of(
        "The base and each scenario, the worst first, with 95% intervals",
        rows,
        headings,
        Detail.SUMMARY,
        page_only=others,
        notes={f"added_{next(iter(risks))}": _ON_DIFFERENCES},
        name="scenarios",
        folded=False,
    )


def _plots(result: StressRecord, risks: dict[str, str]) -> list[Plot]:
    plots = []
    for index, subject in risks.items():
        runs = [run for run in _worst_first(result, index) if _added(run, index)][:_MOST_BARS]
        ids, values = [run["id"] for run in runs], [_added(run, index) for run in runs]
        if any(abs(value_of(each)) > _NOISE for each in values):
            hovers = [
                hover(name, f"{cell(each)} {unit_of(index)}") for name, each in zip(ids, values, strict=True)
            ]
            figure = bars(ids, values, hovers, label_of(index, "added"))
            plots.append(Plot(f"added_{index}", f"What each scenario adds to the {subject}", figure))
    return plots


def _cards(result: StressRecord, risks: dict[str, str]) -> list[Card]:
    cards = []
    for index, subject in risks.items():
        worst = max(result["scenarios"], key=lambda run: value_of(run["indices"][index]))
        for name, indices in (
            ("base", result["base"]),
            (shortened(worst["id"], _LONGEST_NAME), worst["indices"]),
        ):
            cards.append(estimate_card(f"{subject.capitalize()}: {name}", indices[index], unit_of(index)))
    return cards


def _definitions(result: StressRecord) -> Section:
    """What each scenario does, and the warnings of its run."""
    items = []
    for name, run in named_runs(result):
        lines = [each for _, fact in scenario_facts(run.get("scenario"))[1:] for each in fact]
        description = run["scenario"]["description"] if "id" in run else ""
        if facts := [*filter(None, [description]), *(lines if "id" in run else ()), *run["warnings"]]:
            items.append((name, facts))
    return Section("The scenarios, and the warnings of each run", [Facts(items)])


def report(result: StressRecord) -> Report:
    """The scenarios side by side, the worst first."""
    risks, count = _risks(result), len(result["scenarios"])
    lead: list[Block] = [_table(result, risks), Deferred(lambda: _plots(result, risks))]
    sections = comparison.sections(_compared(result), lead)
    if not count:
        return report_of(result, "Stress test", ["No scenario was finished."], [], sections)
    verdict = [
        *(_finding(result, *each) for each in risks.items()),
        _run_out(result, risks),
        _verdicts(result),
    ]
    if result["generated"]:
        verdict.append(
            "The scenarios are generated: each loses a large supply or corridor in the worst spell."
        )
    return report_of(result, "Stress test", verdict, _cards(result, risks), [*sections, _definitions(result)])
