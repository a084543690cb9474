"""The report of a ride-through, and of the risk that linepack removes."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.charts import BLUE, ORANGE, SERIES, axis, bars, chart
from firmgas.views.report.indices import indices_of
from firmgas.views.report.words import (
    counted,
    figure_of,
    hover,
    joined,
    label_of,
    literal,
    number,
    percent,
    value_of,
)

_MOST_BARS = 25
NOT_COVERED = "The intervals do not cover the error of one-hour steps, nor a better way to run the pipes."


def ride_verdict(document: Document) -> str:
    """A ride-through's finding in a sentence: who is curtailed first, and when."""
    after = f"With {joined(document['down'])} out" if document["down"] else "With nothing out"
    if document["hours_to_curtailment"] is None:
        return f"{after}, nobody is curtailed within {counted(document['summary']['hours'], 'hour')}."
    first = document["tables"]["users"][0]
    when = (
        f"after {number(first['hours_to_curtailment'])} hours"
        if first["hours_to_curtailment"] >= 0.005
        else "at once"
    )
    return f"{after}, {first['id']} is the first to be curtailed, {when}."


def _lines(name: str, title: str, rows: list[Row], labels: dict[str, str], unit: str, note: str = "") -> Plot:
    traces = [
        {"type": "scatter", "mode": "lines", "name": literal(label), "line": {"color": colour, "width": 2}}
        | {"x": [round(row["time_h"], 4) for row in rows], "y": [round(row[key], 5) for row in rows]}
        for (key, label), colour in zip(labels.items(), SERIES, strict=False)
    ]
    layout = {"xaxis": axis("Hours after the outages"), "yaxis": axis(unit), "showlegend": len(traces) > 1}
    return Plot(name, title, chart(traces, 340, hovermode="x", **layout), note)


def removed(document: Document) -> Section | None:
    """The section that compares the indices with and without linepack."""
    if not (less := document.get("linepack_reduction")):
        return None
    own, steady = indices_of(document), document["without_linepack"]
    keys = [key for key in ("lolp", "lole_h", "eens_mwh", "lolf", "unserved_gas_nm3_h") if key in less]
    rows = [
        {"index": label_of(key), "own": own[key], "steady": steady[key], "less": less[key]} for key in keys
    ]
    columns = {"index": "Index", "steady": "Without linepack", "own": "With it", "less": "Removed"}
    lead = f"{removal_verdict(document)} Both are measured on the same years. {NOT_COVERED}"
    return Section(
        "Risk that linepack removes", lead, tables=[ReportTable.of("With and without", rows, columns, False)]
    )


def removal_verdict(document: Document) -> str:
    """A sentence on how much energy not served linepack removes, or adds."""
    less, before = (value_of(document[key]["eens_mwh"]) for key in ("linepack_reduction", "without_linepack"))
    if not less:
        return "Linepack changes nothing in the energy not served."
    share = f", {percent(abs(less) / before)} of what steady flow would lose" if before else ""
    estimate = document["linepack_reduction"]["eens_mwh"]
    size, unsure = figure_of(estimate).lstrip("-"), estimate["low"] < 0 < estimate["high"]
    doubt = " These years cannot tell that from no effect." * unsure
    return f"Linepack {'removes' if less > 0 else 'adds'} {size} MWh{share}.{doubt}"


def ride_through(document: Document) -> Section | None:
    """The section on a ride-through: pressures, linepack and flows in time, and who is curtailed."""
    if document["kind"] != "ride_through":
        return None
    users, pressures, by_time = (rows_of(document, name) for name in ("users", "pressures", "by_time"))
    cut = [row for row in users if row["hours_to_curtailment"] is not None]
    nodes = [key for key in pressures[0] if key != "time_h"]
    nodes.sort(key=lambda key: min(row[key] for row in pressures) - pressures[0][key])
    first_cut = [f"pressure_bar:{row['node']}" for row in cut[:3]]
    shown = dict.fromkeys([*filter(nodes.__contains__, first_cut), *nodes])  # a zone has no pressure
    note = "Where users are first curtailed, and where it falls most." * (len(nodes) > len(SERIES))
    flows = {"supply_nm3_h": "Supplies", "served_nm3_h": "Customers", "plant_fuel_nm3_h": "Plants"}
    plots = [
        _lines("pressure", "Pressure", pressures, {key: key.partition(":")[2] for key in shown}, "bar", note),
        _lines("linepack", "Gas in the pipes", by_time, {"linepack_nm3": "Linepack"}, "Nm³"),
        _lines("flows", "Gas in and out", by_time, flows, "Nm³/h"),
    ]
    if first := cut[:_MOST_BARS]:
        hours, kinds = [row["hours_to_curtailment"] for row in first], [row["kind"] for row in first]
        hovers = [hover(row["id"], f"{number(each)} h") for row, each in zip(first, hours, strict=True)]
        figure = bars(
            [row["id"] for row in first], hours, hovers, "Hours", kinds, {"plant": ORANGE, "demand": BLUE}
        )
        plots.append(Plot("curtailment", "Hours until each is curtailed", figure))
    columns = {"id": "Id", "kind": "Kind", "node": "Node", "hours_to_curtailment": "Hours to curtailment"}
    columns |= {
        "before_mw": "Before, MW",
        "lost_mwh": "Lost, MWh",
        "before_nm3_h": "Before, Nm³/h",
        "lost_nm3": "Lost, Nm³",
    }
    held = number(document["summary"]["linepack_nm3"])
    lead = f"From hour {document['hour']:,}, when the pipes hold {held} Nm³."
    return Section(
        "Ride-through",
        lead,
        plots=plots,
        tables=[ReportTable.of("Plants and gas customers", users, columns, False)],
    )
