"""The reports of capacity credit, of the limit on wind and of a replayed year, each with its verdict."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Plot, ReportTable, Section, rows_of
from firmgas.views.report.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SERIES,
    axis,
    band,
    bars,
    chart,
    line,
)
from firmgas.views.report.words import (
    amount,
    cell,
    counted,
    hover,
    joined,
    label_of,
    literal,
    number,
    value_of,
)

_CREDITS = {"elcc_mw": "ELCC, MW", "efc_mw": "EFC, MW"}
_MOST_ROWS = 50
_DAYS_AROUND = 3


def credit_verdict(document: Document) -> str:
    """A sentence naming the resource with the highest ELCC."""
    if not (rows := document["resources"]):
        return "No resource was valued."
    best = max(rows, key=lambda row: value_of(row["elcc_mw"]))
    among = f", the most of {counted(len(rows), 'resource')}" if len(rows) > 1 else ""
    mw = amount(best["elcc_mw"], "elcc_mw")
    return f"{best['id']} lets the system carry {mw} more load at the same risk{among}."


def credit(document: Document) -> Section | None:
    """The section on capacity credit: each resource's ELCC and EFC."""
    if not (rows := document.get("resources")):
        return None
    ids, risk = [row["id"] for row in rows], label_of(document["index"])
    titles = {
        "elcc_mw": "Flat load that it lets the system carry",
        "efc_mw": "Perfect capacity that it equals",
    }
    plots = []
    for key, title in titles.items():
        hovers = [hover(row["id"], amount(row[key], key)) for row in rows]
        plots.append(
            Plot(key.removesuffix("_mw"), title, bars(ids, [row[key] for row in rows], hovers, _CREDITS[key]))
        )
    columns = {"id": "Resource", "kind": "Kind", "capacity_mw": "Capacity, MW"} | _CREDITS
    columns |= {"risk_without": f"Without it: {risk}", "risk_with": f"With it: {risk}"}
    return Section(
        "Capacity credit", plots=plots, tables=[ReportTable.of("All resources", rows, columns, folded=False)]
    )


def wind_verdict(document: Document) -> str:
    """A sentence on how many MW wind can replace within the LOLP target."""
    target, mw = number(document["target_lolp"]), cell(document["wind_mw"])
    return {
        "target": f"Wind can replace {mw} MW before the probability of lost load passes {target}.",
        "plants": f"Wind can replace all {mw} MW of these plants within a LOLP of {target}.",
        "base": f"The probability of lost load is above {target} before any plant is replaced.",
    }.get(document["limited_by"], "The search was not finished.")


def wind(document: Document) -> Section | None:
    """The section on LOLP and reserve against the MW that wind replaces."""
    if not (rows := rows_of(document, "curve")):
        return None
    x, lolp, title = (
        [row["wind_mw"] for row in rows],
        [row["lolp"] for row in rows],
        "Wind in place of other plants, MW",
    )
    hovers = [
        hover(
            f"{number(row['wind_mw'])} MW",
            f"LOLP {cell(row['lolp'])}",
            f"Reserve {number(row['reserve_95_mw'])} MW",
        )
        for row in rows
    ]
    target = line([x[0], x[-1]], [document["target_lolp"]] * 2, RED, [hover("Target")] * 2)
    traces = [band(x, lolp, BLUE), line(x, lolp, BLUE, hovers, mode="lines+markers"), target]
    scale = "log" if all(each["low"] > 0 for each in lolp) else "linear"
    reserve = line(x, [row["reserve_95_mw"] for row in rows], BLUE, hovers, mode="lines+markers")
    plots = [
        Plot(
            "lolp",
            "Probability of lost load, and its target",
            chart(traces, 300, xaxis=axis(title), yaxis=axis("LOLP", type=scale)),
        ),
        Plot(
            "reserve", "The reserve's 95% value", chart([reserve], 300, xaxis=axis(title), yaxis=axis("MW"))
        ),
    ]
    columns = {
        "wind_mw": "Wind, MW",
        "lolp": "LOLP",
        "eens_mwh": label_of("eens_mwh"),
        "reserve_95_mw": "95% reserve, MW",
    }
    lead = f"{joined(document['wind'])} in place of {joined(document['retire'])}, MW for MW."
    return Section(
        "Wind", lead, plots=plots, tables=[ReportTable.of("The curve", rows, columns, folded=False)]
    )


def replay_verdict(document: Document) -> str:
    """A sentence on the hours and the energy lost in a replayed year."""
    summary, start = document["summary"], f"In year {document['year']}"
    if not summary["loss_h"]:
        return f"{start} no load is lost."
    hours, mwh = counted(summary["loss_h"], "hour"), number(summary["unserved_mwh"])
    return f"{start} load is lost for {hours}, and {mwh} MWh goes unserved."


def _series(
    name: str, title: str, rows: list[dict[str, float]], colours: dict[str, tuple[str, str]], unit: str
) -> Plot:
    x = [row["hour"] for row in rows]
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": literal(label),
            "x": x,
            "y": [round(row[key], 4) for row in rows],
        }
        | {"line": {"color": colour, "width": 1.2, "shape": "hv"}}
        for key, (label, colour) in colours.items()
        if key in rows[0]
    ]
    figure = chart(
        traces, 330, xaxis=axis("Hour"), yaxis=axis(unit, rangemode="tozero"), showlegend=True, hovermode="x"
    )
    return Plot(name, title, figure, wide=True)


def replay(document: Document) -> Section | None:
    """The section on a replayed year: hourly power, store levels and the largest loss events."""
    if document["kind"] != "replay" or not (hours := rows_of(document, "hours")):
        return None
    power = {
        "load_mw": ("Load", GREY),
        "available_mw": ("Available", BLUE),
        "gas_fired_mw": ("Gas-fired", ORANGE),
        "lost_without_linepack_mw": ("Lost without linepack", PURPLE),
        "lost_mw": ("Lost", RED),
    }
    plots = [_series("year", "The whole year", hours, power, "MW")]
    events = sorted(rows_of(document, "events"), key=lambda event: -event["unserved_mwh"])[:_MOST_ROWS]
    if events:
        first, around = events[0]["first_hour"], 24 * _DAYS_AROUND
        near = hours[max(first - 1 - around, 0) : first + events[0]["duration_h"] + around]
        plots.append(
            _series("worst_event", "Around the largest event", near, power | {"load_mw": ("Load", INK)}, "MW")
        )
    if "linepack_nm3" in hours[0]:
        plots.append(
            _series("linepack", "Gas in the pipes", hours, {"linepack_nm3": ("Linepack", BLUE)}, "Nm³")
        )
    for prefix, title, unit in (
        ("stored_mwh", "Energy in store", "MWh"),
        ("stored_nm3", "Gas in store", "Nm³"),
    ):
        keys = [key for key in hours[0] if key.startswith(f"{prefix}:")]
        stores = {key: (key.partition(":")[2], SERIES[place % len(SERIES)]) for place, key in enumerate(keys)}
        plots += [_series(prefix, title, hours, stores, unit)] if stores else []
    columns = {
        "first_hour": "First hour",
        "duration_h": "Hours",
        "unserved_mwh": "Not served, MWh",
        "deepest_mw": "Deepest, MW",
    }
    return Section(
        "Hour by hour",
        plots=plots,
        tables=[ReportTable.of("The largest events", events, columns)] if events else [],
    )
