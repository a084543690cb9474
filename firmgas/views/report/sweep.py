"""A sweep's indices against the varied value."""

from typing import Any

from firmgas.documents import Document
from firmgas.views.report.blocks import Chart, Plot, ReportTable, Row, Section
from firmgas.views.report.charts import INK, SERIES, axis, band, bars, chart, line
from firmgas.views.report.standard import limit_of
from firmgas.views.report.words import (
    amount,
    hover,
    is_estimate,
    label_of,
    literal,
    name_of,
    shortened,
    telling_indices,
    value_of,
)

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross")
_ADDED = "gas_network_cost"


def setting(value: Any) -> str:
    """A varied value in full: 0.9999 must not become 1."""
    return (
        "as in the case" if value is None else f"{value:,.10g}" if type(value) in (int, float) else str(value)
    )


def _settings(row: Row, paths: list[str]) -> str:
    return ", ".join(f"{path} = {setting(row[path])}" for path in paths if row[path] is not None)


def variant_name(document: Document, row: Row) -> str:
    """A variant's label if it has one, otherwise the values that it sets."""
    if isinstance(row["variant"], str):
        return row["variant"]
    return _settings(row, document["paths"]) or "the case as it is"


def main_index(rows: list[Row]) -> str:
    """The index that a sweep is judged by: EENS, unless only gas is lost."""
    gas = "unserved_gas_nm3_h"
    return "eens_mwh" if "eens_mwh" in telling_indices(rows) or gas not in rows[0] else gas


def _lines(document: Document) -> tuple[str, dict[str, list[Row]]] | None:
    """The numeric path with most values, and the rows of each line along it. None if no line would form."""
    rows, paths = document["variants"], document["paths"]
    numeric = [path for path in paths if all(type(row[path]) in (int, float) for row in rows)]
    for along in sorted(numeric, key=lambda path: -len({row[path] for row in rows})):
        others = [path for path in paths if path != along and any(row[path] != rows[0][path] for row in rows)]
        lines: dict[str, list[Row]] = {}
        for row in rows:
            lines.setdefault(_settings(row, others) or ("As in the case" if others else ""), []).append(row)
        if 2 * len(lines) <= len(rows):
            return along, {name: sorted(own, key=lambda row: row[along]) for name, own in lines.items()}
    return None


def _curve(along: str, lines: dict[str, list[Row]], key: str, index: str, title: str) -> Chart:
    traces, reference = [], f"unlimited_fuel_{key}"
    for place, (name, rows) in enumerate(lines.items()):
        colour, x, y = SERIES[place % len(SERIES)], [r[along] for r in rows], [r[key] for r in rows]
        titles, group = [_settings(row, [along]) for row in rows], {"legendgroup": str(place)}
        hovers = [hover(text, name, amount(value, index)) for text, value in zip(titles, y, strict=True)]
        marker = {"symbol": _SYMBOLS[place % len(_SYMBOLS)], "size": 6}
        # The end of a path says more than its start.
        label = literal(shortened(name[::-1], 48)[::-1] or "This case")
        traces += [
            band(x, y, colour, **group),
            line(x, y, colour, hovers, name=label, mode="lines+markers", marker=marker, **group),
        ]
        unlimited = [row.get(reference) for row in rows]
        if None not in unlimited and unlimited != [value_of(value) for value in y]:
            hovers = [
                hover(text, name, f"Unlimited fuel: {amount(value, index)}")
                for text, value in zip(titles, unlimited, strict=True)
            ]
            style = {"line": {"color": colour, "width": 1.5, "dash": "dot"}, "showlegend": len(lines) == 1}
            traces.append(line(x, unlimited, colour, hovers, name="Unlimited fuel", **style, **group))
    lows = [row[key]["low"] or 0 for rows in lines.values() for row in rows]
    wide_apart = min(lows) > 0 and max(lows) > 1000 * min(lows)
    yaxis = axis(title, **({"type": "log", "dtick": 1} if wide_apart else {"rangemode": "tozero"}))
    entries = sum(trace.get("showlegend", True) for trace in traces)
    height = 330 + (20 * min(len(lines), 8) if len(lines) > 1 else 0)
    return chart(traces, height, xaxis=axis(along, zeroline=False), yaxis=yaxis, showlegend=entries > 1)


def _with_added(row: Row) -> Row:
    """The row with the EENS that the gas network adds.

    EENS with unlimited fuel is exact, so subtracting it moves the interval and keeps its width.
    """
    unlimited, own = row.get("unlimited_fuel_eens_mwh"), row["eens_mwh"]
    if unlimited is None or None in own.values():
        return row
    return row | {_ADDED: own | {end: own[end] - unlimited for end in ("value", "low", "high")}}


def curves(document: Document) -> Section | None:
    """The section that plots a sweep's main indices, and any that the document names under `plotted`."""
    if not document.get("variants"):
        return None
    keys, rows = telling_indices(document["variants"]), [_with_added(row) for row in document["variants"]]
    standard = document.get("standard")
    days = next((key for key in ("loss_days", "lole_d") if key in rows[0]), None)
    keys = [key for key in keys if key != "firm_margin_mw"] + [
        days or "",
        standard["index"] if standard else "",
        document.get("plotted", ""),
    ]
    keys = [key for key in dict.fromkeys(keys) if all(is_estimate(row.get(key)) for row in rows)]
    shown = [(key, key, name_of(key, spelled_out=True), label_of(key)) for key in keys]
    if "eens_mwh" in keys and all(_ADDED in row and row["gas_states"] for row in rows):
        shown.append((_ADDED, "eens_mwh", "What the gas network adds", label_of("eens_mwh", "added")))
    found = _lines(document | {"variants": rows})
    names = [variant_name(document, row) for row in rows]
    plots = []
    for key, index, title, label in shown:
        if found:
            figure = _curve(*found, key, index, label)
        else:
            hovers = [hover(name, amount(row[key], index)) for name, row in zip(names, rows, strict=True)]
            figure = bars(names, [row[key] for row in rows], hovers, label)
        if standard and key == standard["index"]:
            along, across = ("y", "x") if found else ("x", "y")
            ends = {
                f"{along}0": standard["limit"],
                f"{along}1": standard["limit"],
                f"{across}0": 0,
                f"{across}1": 1,
            }
            mark = {
                "type": "line",
                f"{across}ref": "paper",
                "line": {"color": INK, "width": 1, "dash": "dash"},
            }
            figure["layout"]["shapes"] = [mark | ends]
        plots.append(Plot(f"sweep_{key}", title, figure))
    # The columns of paths get keys of their own, since a path may share its name with an index.
    paths = {f"path {path}": path for path in document["paths"]}
    cells = [row | {key: setting(row[path]) for key, path in paths.items()} for row in rows]
    columns = {"variant": "Variant"} | paths | {key: label for key, _, _, label in shown}
    lead = "Whiskers are 95% intervals."
    if found:
        dotted = any(trace.get("name") == "Unlimited fuel" for plot in plots for trace in plot.figure["data"])
        lead = "Bands are 95% intervals." + " Dotted lines are the risk with unlimited fuel." * dotted
    if standard:
        columns |= {"verdict": "Standard", "firm_margin_mw": "Firm MW to spare"}
        met = sum(row["verdict"] == "meets" for row in rows)
        lead += (
            f" The dashed line is the standard {limit_of(standard)}, which {met} of {len(rows)} are shown "
            "to meet."
        )
        lead = " ".join(filter(None, [lead, standard["meaning"]]))
    table = ReportTable.of("All variants", cells, columns, folded=not standard)
    return Section("Variants", lead, plots=plots, tables=[table])
