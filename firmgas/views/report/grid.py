"""Where on the grid load is lost, and the hours of a look-ahead."""

import numpy as np

from firmgas.documents import Document
from firmgas.views.report.blocks import Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.charts import BLUE, GREY, INK, RED, axis, bars, chart
from firmgas.views.report.geography import given_points, in_degrees, projection_of, widened
from firmgas.views.report.indices import indices_of
from firmgas.views.report.labels import place_labels
from firmgas.views.report.layout import positions
from firmgas.views.report.words import amount, hover, joined, label_of, literal, number, percent, value_of

_MOST_BARS, _MOST_LABELS, _MOST_DRAWN = 12, 40, 2000
_LEAST_WIDTH_PX = 420
_WIDE_CHANCE = 0.5  # an interval wider than this is shown without its value
_RISKS = {"peak_mw": "Peak load, MW"} | {key: label_of(key) for key in ("lolp", "lole_h", "eens_mwh")}
_ORDERS = {
    "order": "Units out",
    "states": "States",
    "probability": "Probability",
    "lole_h": label_of("lole_h"),
    "eens_mwh": label_of("eens_mwh"),
    "probability_left": "Probability left",
}
_SUBSTATIONS = {
    "bus": "Bus",
    "layout": "Layout",
    "first_pass_lolp": "LOLP as a single bus",
    "critical": "Critical",
    "expanded": "Expanded",
}


def _hover(name: str, row: Row | None) -> str:
    return (
        hover(name, *(amount(row[key], key) for key in ("lole_h", "eens_mwh")))
        if row
        else hover(name, "No load")
    )


def _map(document: Document, risks: dict[str, Row]) -> list[Plot]:
    buses, lines = rows_of(document, "grid_buses"), rows_of(document, "grid_lines")
    if not 0 < len(buses) <= _MOST_DRAWN:
        return []
    place = {row["id"]: index for index, row in enumerate(buses)}
    edges = [(place[row["from_bus"]], place[row["to_bus"]]) for row in lines]
    projection = projection_of(buses)
    points = positions(given_points(buses, projection), edges).round(4)
    x, y = points.T.tolist()
    eens_mwh = np.array([value_of(risks.get(name, {}).get("eens_mwh")) for name in place])
    wires = {
        "type": "scatter",
        "mode": "lines",
        "x": [at for start, end in edges for at in (x[start], x[end], None)],
        "y": [at for start, end in edges for at in (y[start], y[end], None)],
        "line": {"color": GREY, "width": 1.5},
        "hoverinfo": "skip",
    }
    nodes = {
        "type": "scatter",
        "mode": "markers+text" if len(buses) <= _MOST_LABELS else "markers",
        "x": x,
        "y": y,
        "text": [literal(name) for name in place],
        "textposition": ["top center"] * len(buses),
        "cliponaxis": False,
        "marker": {
            "size": (6 + 26 * np.sqrt(eens_mwh / (eens_mwh.max() or 1))).tolist(),
            "color": [RED if mwh else INK for mwh in eens_mwh],
        },
        "hovertext": [_hover(name, risks.get(name)) for name in place],
        "hoverinfo": "text",
    }
    wide = len(buses) > _MOST_LABELS
    # As high as its shape needs, so that a row of buses does not stand in an empty square.
    tall = float(np.ptp(y) / (np.ptp(x) or 1.0))
    height = int(np.clip(60 + tall * (1050 if wide else 480), 130, 700 if wide and eens_mwh.any() else 420))
    pad = 0.06 * np.maximum(np.ptp(points, axis=0), 0.1 * np.ptp(points, axis=0).max() or 1.0)
    view = np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])
    across, up = view.T.tolist()
    axes = {
        "xaxis": axis(visible=False, range=across),
        "yaxis": axis(visible=False, range=up, scaleanchor="x"),
    }
    place_labels([nodes], view, (_LEAST_WIDTH_PX, height - 32))
    figure = chart([wires, nodes], height, margin={"l": 24, "r": 24, "t": 24, "b": 8}, **axes)
    figure = in_degrees(figure, projection, widened(view))
    return [
        Plot(
            "grid_map",
            "The grid",
            figure,
            "Orange buses lose load; the larger, the more energy." * bool(eens_mwh.any()),
            wide,
        )
    ]


def _ranked(name: str, title: str, rows: list[Row], key: str) -> list[Plot]:
    rows = sorted(
        (row for row in rows if value_of(row["eens_mwh"])), key=lambda row: -value_of(row["eens_mwh"])
    )
    if not (shown := rows[:_MOST_BARS]):
        return []
    names = [row["bus"] if key == "bus" else f"{row['bus']} {row[key]}" for row in shown]
    hovers = [_hover(text, row) for text, row in zip(names, shown, strict=True)]
    figure = bars(names, [row["eens_mwh"] for row in shown], hovers, label_of("eens_mwh"))
    return [
        Plot(name, title, figure, f"The {len(shown)} largest. The table has more." * (len(rows) > len(shown)))
    ]


def buses(document: Document) -> Section | None:
    """The section on where load is lost: by bus, feeder, substation and contingency order."""
    if not (rows := rows_of(document, "by_bus")):
        return None
    feeders, worst = rows_of(document, "by_feeder"), max(rows, key=lambda row: value_of(row["eens_mwh"]))
    lead = "No bus was found to lose load."
    if value_of(indices_of(document).get("eens_mwh")):
        lead = "Load is lost, but too few events were drawn to say at which buses."
    if total_mwh := sum(value_of(row["eens_mwh"]) for row in rows):
        lead = (
            f"Bus {worst['bus']} bears {percent(value_of(worst['eens_mwh']) / total_mwh)} of the energy not "
            "served. Where there is a choice, the cheapest bus is shed first, and among equals the last."
        )
    tables = [
        ("By bus", rows, {"bus": "Bus"} | _RISKS),
        ("By feeder", feeders, {"bus": "Bus", "feeder": "Feeder"} | _RISKS),
        ("Substations", rows_of(document, "substations"), _SUBSTATIONS),
        ("By contingency order", rows_of(document, "orders"), _ORDERS),
    ]
    plots = _map(document, {row["bus"]: row for row in rows})
    plots += _ranked("by_bus", "By bus", rows, "bus") + _ranked("by_feeder", "By feeder", feeders, "feeder")
    return Section(
        "Where load is lost", lead, plots=plots, tables=[ReportTable.of(*each) for each in tables if each[1]]
    )


def worst_spell_verdict(worst: Row) -> str:
    """The expected loss in a look-ahead's worst 72 hours, and the chance of any, in words."""
    start = f"The worst {worst['hours']} hours start at hour {worst['first_hour']:,}, and are"
    start = start if worst["hours"] == 72 else "These hours are"
    text = f"{start} expected to lose {number(worst['eens_mwh'])} MWh."
    if worst["unserved_if_any_mwh"]:
        chance, size = worst["probability"], number(worst["unserved_if_any_mwh"])
        value, low, high = (percent(chance[end]) for end in ("value", "low", "high"))
        if chance["high"] - chance["low"] > _WIDE_CHANCE:
            text += " The runs are too few to tell the chance that they lose load: it is between "
            text += f"{low} and {high}. The runs that did lose load lost {size} MWh on average."
        else:
            interval = f" ({low} to {high})" * (low != high)
            text += f" They lose load with a chance of {value}{interval}, and then {size} MWh on average."
    return text


def look_ahead(document: Document) -> Section | None:
    """The section on a look-ahead: each hour's LOLP, with the critical hours marked."""
    if "look_ahead" not in document:
        return None
    rows, asked = rows_of(document, "hours"), document["look_ahead"]
    trace = {
        "type": "bar",
        "x": [row["hour"] for row in rows],
        "y": [row["lolp"] for row in rows],
        "marker": {"color": [RED if row["critical"] else BLUE for row in rows]},
        "hovertext": [
            hover(f"Hour {row['hour']}", f"LOLP {number(row['lolp'])}", f"Load {number(row['load_mw'])} MW")
            for row in rows
        ],
        "hoverinfo": "text",
    }
    figure = chart(
        [trace], 280, xaxis=axis(f"Hour, from {asked['start_hour']:,} of the year"), yaxis=axis("LOLP")
    )
    marked = [str(hour) for hour in document["summary"]["critical_hours"]]
    lead = f"Critical hours: {joined(marked, 24)}." if marked else "No hour is critical."
    lead += f" {worst_spell_verdict(document['worst_72_hours'])}" if "worst_72_hours" in document else ""
    lead += f" Known outages: {joined(asked['down'])}." if asked["down"] else ""
    columns = {
        "bus": "Bus",
        "hour": "Hour",
        "load_mw": "Load, MW",
        "lolp": "LOLP",
        "edns_mw": "MW not served",
    }
    tables = [ReportTable.of("By hour", rows, columns | {"critical": "Critical"})]
    if days := rows_of(document, "days"):
        headings = {
            "day": "Day",
            "first_hour": "First hour",
            "highest_lolp": "Highest LOLP",
            "lole_h": "LOLE, h",
        }
        tables.insert(0, ReportTable.of("By day", days, headings | {"eens_mwh": "EENS, MWh"}))
    if at_buses := [row for row in rows_of(document, "bus_hours") if row["critical"]]:
        tables.append(ReportTable.of("Critical hours by bus", at_buses, columns))
    plot = Plot("look_ahead", "Probability of lost load", figure, "Critical hours are orange.", wide=True)
    return Section("The next hours", lead, plots=[plot], tables=tables)
