"""The report of a sweep: its indices against the varied value."""

from dataclasses import replace
from typing import Any

from cases.showing.blocks import (
    Block,
    Card,
    Chart,
    Deferred,
    Detail,
    Paragraph,
    Plot,
    Report,
    Section,
    TableBlock,
)
from coupling.indices.registry import definition_of
from firmgas.documents import standards_of
from firmgas.documents.common import Row
from firmgas.documents.studies import SweepRecord
from firmgas.views.plots.charts import INK, SERIES, axis, band, bars, chart, line
from firmgas.views.studies import standard
from firmgas.views.studies.common import estimate_card, report_of
from firmgas.views.tables import table_of
from firmgas.views.words import (
    EENS,
    GAS,
    SUBJECTS,
    amount,
    counted,
    figure_of,
    headings_of,
    hover,
    informative_indices,
    is_estimate,
    label_of,
    literal,
    name_of,
    shortened,
    unit_of,
    value_of,
)

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross")
_ADDED = "gas_network_cost"


def report(result: SweepRecord) -> Report:
    """The range of the risk over the variants, a plot of each main index, and a row for each variant."""
    if not (rows := [_with_added(row) for row in result["variants"]]):
        return report_of(result, "Sweep", ["No variant was finished."], [], [])
    # It is judged by EENS, unless only gas is lost.
    key = EENS if EENS in informative_indices(result["variants"]) or GAS not in rows[0] else GAS
    target = result.get("standard")
    ends = [pick(rows, key=lambda row: value_of(row[key])) for pick in (min, max)]
    low, high = (f"{figure_of(row[key])} {unit_of(key)}" for row in ends)
    best, worst = (_variant_name(row, result["paths"]) for row in ends)
    span = f"is {low}" if low == high else f"runs from {low} ({best}) to {high} ({worst})"
    verdict = [f"Across {counted(len(rows), 'variant')}, {SUBJECTS[key]} {span}."]
    cards = [
        replace(estimate_card(f"{word} {name_of(key)}", row[key], unit_of(key)), badge=name)
        for word, row, name in zip(("Lowest", "Highest"), ends, (best, worst), strict=True)
    ]
    if target:
        met = sum(row["verdict"] == "meets" for row in rows)
        goal = standard.goal(standards_of(result))
        verdict.append(f"Variants shown to meet the standard of {goal}: {met:,} of {len(rows):,}.")
        cards.append(Card("Variants shown to meet the standard", f"{met:,}", f"of {len(rows):,}"))
    else:
        cards.append(Card("Variants", f"{len(rows):,}"))
    blocks = (Deferred(lambda: _plots(result, rows)), _table(result, rows), standard.meaning(target))
    return report_of(
        result, "Sweep", verdict, cards, [standard.criteria(result), Section("Variants", blocks)]
    )


def _setting(value: Any) -> str:
    """A varied value as text, without rounding: 0.9999 must not become 1."""
    return f"{value:,.10g}" if type(value) in (int, float) else str(value)


def _settings(row: Row, paths: list[str]) -> str:
    return ", ".join(f"{path} = {_setting(row[path])}" for path in paths if row[path] is not None)


def _variant_name(row: Row, paths: list[str]) -> str:
    """A variant's label if it has one, otherwise the values that it sets."""
    return (
        row["variant"] if isinstance(row["variant"], str) else _settings(row, paths) or "the unchanged case"
    )


def _lines(rows: list[Row], paths: list[str]) -> tuple[str, dict[str, list[Row]]] | None:
    """The varied numeric path with most values, and the rows of each plotted line. None if there is none."""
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


def _indices(result: SweepRecord, rows: list[Row]) -> list[str]:
    """The main indices, days with loss, the targets' indices, and any that `plot_sweep` asks for."""
    keys = [key for key in informative_indices(result["variants"]) if key != "firm_margin_mw"]
    keys += [key for key in ("loss_days", "lole_d") if key in rows[0]][:1]
    keys += [*(each["index"] for each in standards_of(result)), result.get("plotted", "")]
    keys = [key for key in dict.fromkeys(keys) if all(is_estimate(row.get(key)) for row in rows)]
    return keys + [_ADDED] * (EENS in keys and all(_ADDED in row and row["gas_states"] for row in rows))


def _plots(result: SweepRecord, rows: list[Row]) -> list[Block]:
    found, targets, plots = _lines(rows, result["paths"]), standards_of(result), []
    names = [_variant_name(row, result["paths"]) for row in rows]
    for key in dict.fromkeys(_indices(result, rows)):
        index, title, label = key, definition_of(key).label, label_of(key)
        if key == _ADDED:
            index, title, label = EENS, "What the gas network adds", label_of(EENS, "added")
        if found:
            figure = _curve(*found, key, index, label)
        else:
            hovers = [hover(name, amount(row[key], index)) for name, row in zip(names, rows, strict=True)]
            figure = bars(names, [row[key] for row in rows], hovers, label)
        for target in (each for each in targets if standard.column_of(each) == key):
            along, across = ("y", "x") if found else ("x", "y")
            ends = {
                f"{along}0": target["limit"],
                f"{along}1": target["limit"],
                f"{across}0": 0,
                f"{across}1": 1,
            }
            style = {"color": INK, "width": 1, "dash": "dash"}
            mark = {"type": "line", f"{across}ref": "paper", "line": style} | ends
            figure["layout"].setdefault("shapes", []).append(mark)
        plots.append(Plot(f"sweep_{key}", title, figure))
    dotted = any(trace.get("name") == "Unlimited fuel" for plot in plots for trace in plot.figure["data"])
    lead = f"{'Bands' if found else 'Whiskers'} are 95% intervals."
    lead += " Dotted lines are the risk with unlimited fuel." * (dotted and bool(found))
    return [Paragraph(lead + " The dashed line is the standard." * bool(targets)), *plots]


def _table(result: SweepRecord, rows: list[Row]) -> TableBlock:
    # The columns of paths get keys of their own, since a path may share its name with an index.
    paths = {f"path {path}": path for path in result["paths"]}
    is_labelled = len(paths) != 1 or any(isinstance(row["variant"], str) for row in rows)
    keys = _indices(result, rows)
    headings = ({"variant": "Variant"} if is_labelled else {}) | paths | headings_of(*keys)
    if _ADDED in keys:
        headings[_ADDED] = label_of(EENS, "added by the gas network")
    if any(row["gas_states"] for row in rows):
        headings["unlimited_fuel_eens_mwh"] = label_of(EENS, "with unlimited fuel")
    if targets := standard.estimate_headings(result):
        headings |= (
            targets | standard.verdict_headings(result) | {"firm_margin_mw": "Firm capacity to spare, MW"}
        )
    brief = {"lolp", "lole_h", EENS, GAS, "loss_days", "lole_d", *targets}
    return table_of(
        "All variants",
        [
            row | {key: "as in the case" if row[path] is None else row[path] for key, path in paths.items()}
            for row in rows
        ],
        headings,
        Detail.SUMMARY,
        page_only=set(keys) - brief,
        formats=dict.fromkeys(paths, _setting),
        name="variants",
        top=25,
        folded=not targets,
    )
