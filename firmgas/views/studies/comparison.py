"""Several runs side by side: saved results, or the scenarios of a stress test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from cases.showing.blocks import Block, Card, Deferred, Detail, Paragraph, Plot, Section, TableBlock
from coupling.indices.registry import definition_of
from firmgas.documents.common import Indices, Row, StandardRecord
from firmgas.documents.tables import DatedRow, StudyTables
from firmgas.views.dates import without_year
from firmgas.views.plots import days as plots
from firmgas.views.plots.charts import GREY, SERIES, bars, chart, line
from firmgas.views.studies import days, standard
from firmgas.views.studies.common import estimate_card
from firmgas.views.tables import table_of
from firmgas.views.words import (
    EENS,
    GAS,
    amount,
    figure_of,
    headings_of,
    hover,
    label_of,
    literal,
    number,
    shortened,
    unit_of,
    value_of,
)

# The indices that lead a comparison, if its runs have them. Of each group, the first that all have is shown.
_MAIN = (
    ("lole_h",),
    (EENS,),
    ("unserved_gas_nm3", GAS),
    ("loss_year_probability",),
    ("gas_loss_year_probability",),
)
_SUBJECTS = {EENS: "electricity", "unserved_gas_nm3": "gas", GAS: "gas"}
_MOST_COLUMNS = 6  # of runs in one table


@dataclass(frozen=True)
class Compared:
    """One run of a comparison, with its numbers already in the units that are shown."""

    name: str
    indices: Indices
    standards: Sequence[StandardRecord] = ()
    tables: StudyTables = field(default_factory=StudyTables)  # only those by day are read


def main_indices(runs: Sequence[Compared]) -> list[str]:
    """The few indices that lead the comparison. One that cannot be above zero in any run is left out."""
    shared = [next((k for k in group if all(k in run.indices for run in runs)), "") for group in _MAIN]
    keys = [key for key in shared if key and any(run.indices[key]["high"] != 0 for run in runs)]
    return keys or [key for key in shared if key][:2]


def _ends(runs: Sequence[Compared], key: str) -> list[Compared]:
    return [pick(runs, key=lambda run: value_of(run.indices[key])) for pick in (min, max)]


def verdict(runs: Sequence[Compared]) -> list[str]:
    """Sentences on which run loses most and least, and on which fail their criteria."""
    sentences = []
    for key in (key for key in main_indices(runs) if key in _SUBJECTS):
        best, worst = _ends(runs, key)
        least, most = (f"{figure_of(run.indices[key])} {unit_of(key)}" for run in (best, worst))
        if not value_of(worst.indices[key]):
            sentences.append(f"No loss of {_SUBJECTS[key]} was found in any of them.")
        elif least == most:
            sentences.append(f"The expected loss of {_SUBJECTS[key]} is {most} in each.")
        else:
            sentences.append(
                f"The expected loss of {_SUBJECTS[key]} is highest in {worst.name}, at {most}, and lowest in "
                f"{best.name}, at {least}."
            )
    if judged := [run for run in runs if run.standards]:
        met = sum(_overall(run) == "meets" for run in judged)
        sentences.append(f"Shown to meet all their criteria: {met} of {len(judged)}.")
    return sentences


def cards(runs: Sequence[Compared]) -> list[Card]:
    """The highest and the lowest loss of electricity and of gas, each with the name of its run."""
    return [
        replace(card, badge=shortened(run.name, 40))
        for key in main_indices(runs)
        if key in _SUBJECTS and any(value_of(run.indices[key]) for run in runs)
        for word, run in zip(("Least", "Most"), _ends(runs, key), strict=True)
        for card in [estimate_card(f"{word} {_SUBJECTS[key]} lost", run.indices[key], unit_of(key))]
    ]


def _overall(run: Compared) -> str | None:
    verdicts = [each.get("verdict") for each in run.standards]
    return next((each for each in ("fails", "undecided", "meets") if each in verdicts), None)


def _by_run(
    title: str,
    first: str,
    runs: Sequence[Compared],
    rows: Mapping[str, Sequence[Any]],
    detail: Detail,
    **options: Any,
) -> list[TableBlock]:
    """Tables with a column for each run, and a row for each name of `rows`. Many runs take several tables."""
    cells = [
        {"name": name} | {str(place): cell for place, cell in enumerate(row)} for name, row in rows.items()
    ]
    headings = [(str(place), run.name) for place, run in enumerate(runs)]
    return [
        table_of(
            title + ", continued" * bool(start),
            cells,
            {"name": first} | dict(headings[start : start + _MOST_COLUMNS]),
            detail,
            **options,
        )
        for start in range(0, len(runs), _MOST_COLUMNS)
    ]


def _bar_plots(runs: Sequence[Compared]) -> list[Plot]:
    found = []
    for key in main_indices(runs):
        if any(map(value_of, values := [run.indices[key] for run in runs])):
            hovers = [hover(run.name, amount(run.indices[key], key)) for run in runs]
            figure = bars([run.name for run in runs], values, hovers, label_of(key))
            found.append(Plot(f"compared_{key}", definition_of(key).label, figure))
    return found


def _indices(runs: Sequence[Compared], lead: Sequence[Block]) -> Section:
    rows = [{"name": run.name, "verdict": _overall(run), **run.indices} for run in runs]
    headings = {"name": "Name"} | headings_of(*main_indices(runs)) | {"verdict": "Criteria"}
    keys = dict.fromkeys(key for run in runs for key in run.indices)
    every = {label_of(key): [run.indices.get(key) for run in runs] for key in keys}
    lead = lead or (
        table_of("The main indices, with 95% intervals", rows, headings, Detail.SUMMARY, folded=False),
        Deferred(lambda: _bar_plots(runs)),
    )
    return Section("Side by side", [*lead, *_by_run("All indices", "Index", runs, every, Detail.PAGE)])


def _criteria(runs: Sequence[Compared]) -> Section:
    rows: dict[str, list[str | None]] = {}
    for place, run in enumerate(runs):
        for each in run.standards:
            if "verdict" in each and "estimate" in each:
                rule = standard.limit_of(cast(StandardRecord, {**each, "scenario": None}))
                text = f"{each['verdict']}: {figure_of(each['estimate'])} {unit_of(each['index'])}"
                rows.setdefault(rule, [None] * len(runs))[place] = text.strip()
    return Section(
        "Criteria", _by_run("Each criterion", "Criterion", runs, rows, Detail.TERMINAL, folded=False)
    )


def _shared_days(runs: Sequence[Compared]) -> list[DatedRow]:
    """The days of the longest run, with only those parts of their dates that all runs have in common."""
    longest, firsts = (
        max((run.tables["by_day"] for run in runs), key=len),
        {run.tables["by_day"][0]["date"] for run in runs},
    )
    if len(firsts) == 1:
        return list(longest)
    is_same_day = len(set(map(without_year, firsts))) == 1
    return [
        {"day": row["day"], "date": without_year(row["date"]) if is_same_day else None} for row in longest
    ]


def _width(colour: str) -> float:
    """The width of a run's line. The reference is wide, so that it stays visible under an equal run."""
    return 5 if colour == GREY else 1.8


def _overlaid(runs: Sequence[Compared], colours: Sequence[str], key: str) -> list[Plot]:
    (name, what, unit), traces = days.shortfalls()[key], []
    for run, colour in zip(runs, colours, strict=True):
        rows = run.tables["by_day"]
        values = [row[key] for row in cast(list[Row], rows)]
        hovers = [
            hover(plots.day_name(row), run.name, f"{number(value)} {unit}")
            for row, value in zip(rows, values, strict=True)
        ]
        style = {
            "name": literal(shortened(run.name, 40)),
            "line": {"color": colour, "width": _width(colour), "shape": "hvh"},
        }
        traces.append(line([row["day"] for row in rows], values, colour, hovers, **style))
    if not any(any(trace["y"]) for trace in traces):
        return []
    axes = {"xaxis": plots.day_axis(_shared_days(runs)), "yaxis": plots.volume_axis(f"Expected {unit} a day")}
    return [Plot(name, what, chart(traces, 320, showlegend=True, **axes), wide=True)]


def _levels(runs: Sequence[Compared], colours: Sequence[str]) -> list[Plot]:
    traces: dict[str, list[Row]] = {}
    used: dict[str, float] = {}
    for place, (run, colour) in enumerate(zip(runs, colours, strict=True)):
        levels = days.levels_by_store(run.tables)
        for store in run.tables.get("stores", []):
            if rows := levels.get(name := store["store"]):
                _, mean = plots.level_traces(store, rows, colour, shortened(run.name, 40))
                mean["line"]["width"] = _width(colour)
                traces.setdefault(name, []).append(mean | {"legendgroup": str(place), "showlegend": False})
                used[name] = max(used.get(name, 0.0), days.drawdown_share(store, rows))
    if not (
        shown := {
            name: traces[name] for name in sorted(traces, key=lambda name: -used[name])[: days.MOST_PANELS]
        }
    ):
        return []
    for trace in {trace["legendgroup"]: trace for own in shown.values() for trace in own}.values():
        trace["showlegend"] = True
    figure = plots.store_panels(_shared_days(runs), shown)
    figure["layout"] |= {"showlegend": True, "height": figure["layout"]["height"] + 40}
    return [
        Plot("stores_by_day", "How full each store is at the end of the day, on average", figure, wide=True)
    ]


def _daily_plots(runs: Sequence[Compared]) -> list[Block]:
    """The plots of the first run, in grey, and of as many of the worst others as there are colours."""
    keys = [key for key in main_indices(runs) if key in _SUBJECTS]
    most = {key: max(value_of(run.indices[key]) for run in runs) or 1.0 for key in keys}

    def severity(place: int) -> float:
        return max((value_of(runs[place].indices[key]) / most[key] for key in keys), default=0.0)

    worst = sorted(range(1, len(runs)), key=severity, reverse=True)[: len(SERIES)]
    shown = [runs[place] for place in (0, *sorted(worst))]
    colours = [GREY, *SERIES][: len(shown)]
    note = f"The plots show {runs[0].name} and the worst {len(worst)} of the others." * (
        len(shown) < len(runs)
    )
    found = [plot for key in days.shortfalls() for plot in _overlaid(shown, colours, key)]
    return [Paragraph(note), *found, *_levels(shown, colours)]


def _days(runs: Sequence[Compared]) -> Section:
    dated = [run for run in runs if len(run.tables.get("by_day", [])) > 1]
    stores = [{row["store"]: row for row in run.tables.get("stores", [])} for run in dated]
    names = dict.fromkeys(name for own in stores for name, row in own.items() if row["run_out_probability"])
    rows = {
        name: [days.run_out_words(own[name]) if name in own else None for own in stores] for name in names
    }
    title = "The chance that a store runs out, and the median day on which it does"
    blocks: list[Block] = [
        Paragraph("No store ran out in any simulated year." * (any(stores) and not names), Detail.TERMINAL),
        Deferred(lambda: _daily_plots(dated) if dated else []),
        *_by_run(title, "Store", dated, rows, Detail.TERMINAL, folded=False),
    ]
    return Section("Day by day", blocks)


def sections(runs: Sequence[Compared], lead: Sequence[Block] = ()) -> list[Section]:
    """The indices, the criteria and the days of all runs, side by side. The first run is the reference.

    `lead` takes the place of the table and the bars of the main indices.
    """
    return [_indices(runs, lead), _criteria(runs), _days(runs)]
