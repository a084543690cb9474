"""A sequential run day by day: the shortfalls, the gas balance, and when each store runs out."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cases.showing.blocks import Deferred, Paragraph, Plot, Section
from firmgas.documents.common import Row
from firmgas.documents.studies import AssessedRecord
from firmgas.documents.tables import DayRow, StoreDayRow, StoreRow, StudyTables
from firmgas.views.plots import days as plots
from firmgas.views.plots.charts import BLUE, RED, chart
from firmgas.views.plots.days import day_name
from firmgas.views.studies.common import terminal_if_run
from firmgas.views.tables import AnyRow, table_of
from firmgas.views.units import unit_label
from firmgas.views.words import EENS, cell, headings_of, hover, joined, number, percent

UNSERVED = "unserved_gas_nm3"
MOST_PANELS = 12


def shortfalls() -> dict[str, tuple[str, str, str]]:
    """For each plotted column of `by_day`: the plot's name, its title and its unit."""
    return {
        EENS: ("by_day", "Electricity not served", "MWh"),
        UNSERVED: ("unserved_gas_by_day", "Gas not delivered to customers", unit_label("Nm³")),
    }


def levels_by_store(tables: StudyTables) -> dict[str, list[StoreDayRow]]:
    """The rows of `stores_by_day` for each store that has a size."""
    found = defaultdict(list)
    for row in tables.get("stores_by_day", []):
        found[row["store"]].append(row)
    return {store["store"]: found[store["store"]] for store in tables.get("stores", []) if store["size"]}


def _lowest_share(store: StoreRow, levels: Sequence[StoreDayRow]) -> float:
    """The lowest that a store's mean level gets, as a share of its size."""
    return min(store["initial"], *(row["mean"] for row in levels)) / store["size"]


def drawdown_share(store: StoreRow, levels: Sequence[StoreDayRow]) -> float:
    """The largest fall of a store's mean level, as a share of its size. It ranks stores by their use."""
    means = np.array([store["initial"], *(row["mean"] for row in levels)])
    return float((np.maximum.accumulate(means) - means).max()) / store["size"]


def run_out_words(store: StoreRow) -> str:
    """The chance that a store runs out, and the median day on which it then does."""
    if not store["run_out_probability"]:
        return "starts empty" if store["initial"] <= store["run_out_level"] else "not seen"
    return f"{percent(store['run_out_probability'])}, {_day(store, 'median')}"


def _day(store: AnyRow, which: str) -> str | None:
    return store[f"{which}_date"] or (store[f"{which}_day"] and f"day {store[f'{which}_day']}")


def run_out_sentence(stores: Sequence[StoreRow]) -> str:
    """A sentence on the stores that run out, with the chance and the day for the likeliest. Empty if none."""
    ranked = sorted(stores, key=lambda row: (-round(row["run_out_probability"], 9), row["median_day"] or 0))
    if not (ranked := [row for row in ranked if row["run_out_probability"]]):
        return ""
    first, others = ranked[0], [row["store"] for row in ranked[1:]]
    when = f"on {_day(first, 'median')}"
    if first["earliest_day"] != first["median_day"]:
        when = f"typically {when} and at the earliest on {_day(first, 'earliest')}"
    chance = percent(first["run_out_probability"])
    text = f"{first['store']} runs out with a chance of {chance}, {when}."
    return text + f" {joined(others, 4)} can run out too." * bool(others)


def _expected(day: AnyRow, key: str, unit: str) -> str:
    """One of a day's shortfalls, with its interval if it has one."""
    ends = {end: day.get(f"{key}_{end}", day[key]) for end in ("low", "high")}
    return f"{cell({'value': day[key], 'std_error': 0.0} | ends)} {unit}"


def _worst_days(days: Sequence[DayRow]) -> list[str]:
    rows: Sequence[AnyRow] = days
    sentences = []
    for key, (_, what, unit) in shortfalls().items():
        if (worst := max(rows, key=lambda row: row[key]))[key] > 0:
            date = day_name(days[worst["day"] - 1])
            sentences.append(f"{what} is highest on {date}, at an expected {_expected(worst, key, unit)}.")
    return sentences


def _outage_spans(result: AssessedRecord) -> list[tuple[float, float]]:
    """The scenario's outages that cover a part of the period, in days from its start."""
    if "scenario" not in result or "look_ahead" in result:
        return []
    outages = [
        each for each in result["scenario"]["outages"] if each["duration_h"] < result["summary"]["hours"]
    ]
    return sorted({(each["start_h"] / 24, (each["start_h"] + each["duration_h"]) / 24) for each in outages})


def _shortfall_plot(days: Sequence[DayRow], key: str, shapes: list[Row]) -> list[Plot]:
    rows: Sequence[AnyRow] = days
    (name, what, unit), values = shortfalls()[key], [row[key] for row in rows]
    if not any(values):
        return []
    hovers = [hover(day_name(day), _expected(row, key, unit)) for day, row in zip(days, rows, strict=True)]
    trace: Row = {"type": "bar", "x": [day["day"] for day in days], "y": values, "hovertext": hovers}
    trace |= {"hoverinfo": "text", "marker": {"color": RED, "line": {"width": 0}}}
    axes = {"xaxis": plots.day_axis(days), "yaxis": plots.volume_axis(f"Expected {unit} a day")}
    return [Plot(name, what, chart([trace], 260, shapes=shapes, bargap=0.1 * (len(days) < 100), **axes))]


def _plots(result: AssessedRecord) -> list[Plot]:
    tables, spans = result["tables"], _outage_spans(result)
    days, levels, shapes = tables["by_day"], levels_by_store(tables), plots.shading(spans)
    found = [plot for key in shortfalls() for plot in _shortfall_plot(days, key, shapes)]
    if balance := tables.get("gas_by_day"):
        sampled = result["summary"].get("gas_balance_years")
        years = (
            f"a sample of {sampled} simulated year{'s' * (sampled > 1)}" if sampled else "all simulated years"
        )
        note = f"The mean over {years}. Sources are above the axis, and uses below it."
        found.append(
            Plot("gas_balance", "The gas balance", plots.gas_balance(days, balance, shapes), note, True)
        )
    if stores := [store for store in tables.get("stores", []) if store["store"] in levels]:
        stores.sort(key=lambda row: (-row["run_out_probability"], -drawdown_share(row, levels[row["store"]])))
        traces = {
            row["store"]: plots.level_traces(row, levels[row["store"]], BLUE) for row in stores[:MOST_PANELS]
        }
        note = "The line is the mean. Nine years in ten lie within the band."
        note += f" These are the {MOST_PANELS} most used of {len(stores)} stores." * (
            len(stores) > MOST_PANELS
        )
        figure = plots.store_panels(days, traces, spans)
        found.append(
            Plot("stores_by_day", "How full each store is at the end of the day", figure, note, True)
        )
    return found


def _store_rows(tables: StudyTables) -> list[Row]:
    levels = levels_by_store(tables)
    return [
        {"store": row["store"], "chance": row["run_out_probability"]}
        | {"size": f"{number(row['size'])} {unit_label('Nm³') if row['unit'] == 'nm3' else 'MWh'}"}
        | {"initial": row["initial"] / row["size"], "lowest": _lowest_share(row, levels[row["store"]])}
        | {which: _day(row, which) for which in ("earliest", "median")}
        for row in tables.get("stores", [])
        if row["store"] in levels
    ]


def section(result: AssessedRecord) -> Section | None:
    """The shortfalls, the gas balance and the stores by day. None without a run of several days."""
    tables = result["tables"]
    if len(days := tables.get("by_day", [])) < 2:
        return None
    stores = tables.get("stores", [])
    gas = [row for row in stores if row["unit"] != "mwh"]
    run_outs = run_out_sentence(stores)
    if stores and not any(row["run_out_probability"] for row in gas or stores):
        run_outs = (
            f"No {'gas store' if run_outs else 'store'} ran out in any simulated year. {run_outs}".strip()
        )
    lead = " ".join(filter(None, [*_worst_days(days), run_outs]))
    headings = {"store": "Store", "size": "Size", "initial": "At the start", "lowest": "Lowest mean level"}
    headings |= {"chance": "Chance of running out", "earliest": "Earliest", "median": "Median"}
    short = [{**row, "name": day_name(row)} for row in days if row["eens_mwh"] or row["unserved_gas_nm3"]]
    with_gas = [UNSERVED] * any(row["unserved_gas_nm3"] for row in days)
    blocks = (
        Paragraph(lead, terminal_if_run(result)),
        Paragraph("The known outages are shaded." * bool(_outage_spans(result))),
        Deferred(lambda: _plots(result)),
        table_of(
            "When each store first runs out",
            sorted(_store_rows(tables), key=lambda row: (-row["chance"], row["lowest"])),
            headings,
            terminal_if_run(result),
            page_only=["size", "initial"],
            formats=dict.fromkeys(("initial", "lowest", "chance"), percent),
            name="stores",
            top=6,
            folded=False,
        ),
        table_of("Days with a shortfall", short, {"name": "Day"} | headings_of("lole_h", EENS, *with_gas)),
    )
    return Section("Day by day" + ", with nothing built" * (result["kind"] != "result"), blocks)
