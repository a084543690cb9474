"""Two maps of the gas network: pressure and flow with everything working, and risk."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from math import atan2, ceil, degrees, sqrt
from typing import Any

import numpy as np

from cases.showing.blocks import Chart
from firmgas.documents.common import Row
from firmgas.documents.states import DemandRow
from firmgas.views.plots.charts import GREEN, GREY, INK, MUTED, ORANGE, PURPLE, chart
from firmgas.views.plots.drawing import MOST_LABELLED, Drawing, Mark
from firmgas.views.plots.geography import in_degrees, widened
from firmgas.views.plots.labels import place_labels
from firmgas.views.units import unit_label
from firmgas.views.words import (
    amount,
    hover,
    literal,
    number,
    shortened,
)

Trace = dict[str, Any]
Describe = Callable[[Row], str]
_PRESSURE = [[0, "#eef6fc"], [0.5, "#56a5d8"], [1, "#08306b"]]
_RISK = ("#f5cf87", "#f0a245", "#e06f1f", "#b5400c", "#741d05")
FAINT, _PIPE = "#d3dae0", "#aebdca"
_NAMED_RISKS = 6
_MOST_SIDE_BY_SIDE = 14  # nodes, for the two maps to share a row
_WIDE_MAP_PX, _NARROW_MAP_PX = (760, 540), (380, 280)  # the least that a page on a desktop gives the axes


def line_trace(marks: Sequence[Mark], colour: str, width: float, dash: str = "solid") -> Trace:
    """Many lines as one trace, since a browser slows with each trace."""
    x, y = ([v for mark in marks for v in (*mark.path[:, column].tolist(), None)] for column in (0, 1))
    style = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": style} | {
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _side(towards: Sequence[float] | np.ndarray) -> str:
    x, y = np.divide(towards, np.hypot(*towards) or 1.0)
    vertical = "top" if y > 0.38 else "bottom" if y < -0.38 else "middle"
    return f"{vertical} {'right' if x > 0.38 else 'left' if x < -0.38 else 'center'}"


def _beside(mark: Mark) -> str:
    """The side for a label: above a link, or away from the node."""
    x, y = mark.towards
    if "from_node" in mark.row:
        return _side([-y, x] if x >= 0 else [y, -x]) if x or y else "top center"
    if "node" in mark.row:
        # Supplies and plants stand at the rim, where a label to the side would be cut off.
        return "top center" if y > -0.1 else "bottom center"
    return _side(mark.towards)


def marker_trace(name: str, marks: Sequence[Mark], describe: Describe, marker: Trace, **more: Any) -> Trace:
    """A Plotly trace of markers at these marks. `describe` gives the hover text from a mark's row."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": [float(mark.at[0]) for mark in marks],
        "y": [float(mark.at[1]) for mark in marks],
        "marker": {"opacity": 1, "line": {"color": "white", "width": 1}} | marker,
        "hovertext": [describe(mark.row) for mark in marks],
        "hoverinfo": "text",
        "cliponaxis": False,
    } | more


def labels_of(marks: Sequence[Mark], named: bool | Collection[str], colour: str = INK) -> Trace:
    """The trace settings that label these marks: all, none, or those whose ids are in `named`."""
    ids = [mark.row["id"] for mark in marks]
    shown = set(ids * named if isinstance(named, bool) else named)
    return {
        "mode": "markers+text",
        "text": [literal(shortened(name, 14)) if name in shown else "" for name in ids],
        "textposition": [_beside(mark) for mark in marks],
        "textfont": {"size": 11, "color": colour, "shadow": "0 0 2px white, 0 0 2px white"},
    }


def node_size(drawing: Drawing) -> float:
    """The size of a node's marker in pixels, smaller in a larger network."""
    return float(np.clip(50 / len(drawing.nodes) ** 0.36, 5, 15))


def _assets(drawing: Drawing) -> list[tuple[str, list[Mark], str, str, float]]:
    """The name, marks, symbol, colour and size of each kind of asset. Symbols differ, not only colours."""
    stations = [mark for mark in drawing.equipment if mark.row["kind"] == "compressor"]
    others = [
        mark for mark in drawing.equipment if mark.row["kind"] != "compressor" and not drawing.is_plain(mark)
    ]
    size = max(node_size(drawing), 9)
    return [
        ("Valve, other", others, "bowtie", MUTED, 0.7 * size),
        ("Compressor", stations, "diamond", PURPLE, size),
        ("Supply", drawing.supplies, "triangle-up", GREEN, 1.3 * size),
        ("Power plant", drawing.plants, "square", ORANGE, size),
    ]


def _key(title: str) -> Trace:
    heading = {"text": literal(title), "side": "right", "font": {"size": 12}}
    return {
        "title": heading,
        "exponentformat": "power",
        "separatethousands": True,
        "thickness": 9,
        "len": 0.6,
        "outlinewidth": 0,
        "xpad": 4,
        "nticks": 6,
    }


def _operation(row: Row) -> str:
    if "output_mw" in row:
        output = f"{number(row['output_mw'])} of {number(row['available_mw'])} MW"
        return hover(row["id"], f"Power plant at {row['node']}", output)
    flow = f"{abs(row['flow_nm3_h']):,.{0 if abs(row['flow_nm3_h']) >= 100 else 3}f}"
    if "node" in row:
        return hover(
            row["id"],
            f"Supply at {row['node']}",
            f"{flow} of {number(row['max_flow_nm3_h'])} {unit_label('Nm³/h')}",
        )
    start, end = (row["from_node"], row["to_node"])[:: -1 if row["flow_nm3_h"] < 0 else 1]
    mode = "" if row["kind"] == "capacity_link" else row.get("mode", "")
    if row["kind"] == "compressor":
        mode = {"open": "bypassed", "forward": "compressing", "reverse": "compressing"}.get(mode, mode)
    kind = row["kind"].replace("_", " ").capitalize() + (f", {mode}" if mode else "")
    return hover(row["id"], kind, f"{flow} {unit_label('Nm³/h')} from {start} to {end}")


def _bearing(mark: Mark) -> float:
    """The direction of the gas flow on the map, in degrees clockwise from up."""
    x, y = mark.towards * np.sign(mark.row["flow_nm3_h"])
    return round(degrees(atan2(x, y)), 1)


def flow_map(drawing: Drawing, demands: list[DemandRow], still: float) -> list[Trace]:
    """The traces of pressures and flows. A flow of `still` or less is drawn as none."""
    links, size = drawing.pipes + drawing.equipment, node_size(drawing)
    most = max([abs(mark.row["flow_nm3_h"]) for mark in links] + [still])

    def grade(mark: Mark) -> int:
        flow = abs(mark.row["flow_nm3_h"])
        return ceil(6 * sqrt(flow / most)) if flow > still else 0

    served: dict[str, float] = defaultdict(float)
    for row in demands:
        served[row["node"]] += row["served_nm3_h"]

    def node(row: Row) -> str:
        demand = f"Delivers {number(served[row['id']])} {unit_label('Nm³/h')}" if served[row["id"]] else ""
        if row["pressure_bar"] is None:
            return hover(row["id"], "Zone", demand)
        limits = f"{number(row['min_pressure_bar'])} to {number(row['max_pressure_bar'])}"
        return hover(
            row["id"], f"{number(row['pressure_bar'])} {unit_label('bar')} (limits {limits})", demand
        )

    traces = [line_trace(drawing.supplies + drawing.plants, GREY, 1)]
    for step in range(7):
        own = [mark for mark in links if grade(mark) == step]
        traces.append(line_trace(own, _PIPE, max(step * size / 12, 1), "solid" if step else "dot"))
    carriers = drawing.pipes + [mark for mark in drawing.equipment if mark.row["kind"] == "capacity_link"]
    arrows = {
        "symbol": ["arrow" if grade(mark) else "circle" for mark in carriers],
        "angle": [_bearing(mark) for mark in carriers],
        "size": [size * (0.65 + grade(mark) / 14) if grade(mark) else 3 for mark in carriers],
        "color": "#3d4b58",
        "line": {"width": 0},
    }
    traces.append(marker_trace("Flow", carriers, _operation, arrows, showlegend=False))
    zones = [mark for mark in drawing.nodes if mark.row["pressure_bar"] is None]
    junctions = [mark for mark in drawing.nodes if mark.row["pressure_bar"] is not None]
    dots = {
        "size": size,
        "color": [mark.row["pressure_bar"] for mark in junctions],
        "colorscale": _PRESSURE,
        "colorbar": _key(f"Pressure, {unit_label('bar')}"),
        "line": {"color": MUTED, "width": 0.8},
    }
    names = labels_of(junctions, drawing.small, MUTED)
    traces.append(marker_trace("Node", junctions, node, dots, showlegend=False, **names))
    rings = {"size": 1.2 * size, "color": "white", "line": {"color": MUTED, "width": 2}}
    traces.append(marker_trace("Zone", zones, node, rings, **labels_of(zones, drawing.small, MUTED)))
    for name, marks, symbol, colour, own_size in _assets(drawing):
        marker = {"symbol": symbol, "color": colour, "size": own_size}
        named = drawing.small or (marks is drawing.supplies and len(marks) <= MOST_LABELLED)
        traces.append(marker_trace(name, marks, _operation, marker, **labels_of(marks, named)))
    return traces


def risk_map(drawing: Drawing, risks: dict[str, float], key: str, title: str) -> list[Trace]:
    """The traces that colour each component by the risk that its outages add, in the unit of `key`."""
    links, size, most = drawing.pipes + drawing.equipment, node_size(drawing), max(risks.values())
    named = sorted(risks, key=lambda name: -risks[name])[:_NAMED_RISKS]
    pipes = [mark for mark in links if drawing.is_plain(mark)]

    def describe(row: Row) -> str:
        return hover(row["id"], f"Its outages add {amount(risks.get(row['id'], 0.0), key)}")

    def grade(mark: Mark) -> int:
        return ceil(len(_RISK) * (risks.get(mark.row["id"], 0.0) / most))

    traces = [line_trace(drawing.supplies + drawing.plants, FAINT, 1)]
    for step, colour in enumerate((FAINT, *_RISK)):
        own = [mark for mark in links if grade(mark) == step]
        traces.append(line_trace(own, colour, 1.5 + step * max(size, 10) / 11))
    dots = {"size": 0.5 * size, "color": GREY}
    traces.append(marker_trace("Node", drawing.nodes, lambda row: hover(row["id"]), dots, showlegend=False))
    risky = []
    for name, marks, symbol, _, own_size in [("Pipe", pipes, "circle", "", 3.0), *_assets(drawing)]:
        plain = {"symbol": symbol, "size": own_size, "color": "white", "line": {"color": GREY, "width": 1}}
        text = _operation if marks is drawing.plants else describe
        hidden = {"opacity": 0} if marks is pipes else {}
        traces.append(marker_trace(name, marks, text, plain | hidden, showlegend=not hidden))
        risky += [(mark, symbol, own_size) for mark in marks if mark.row["id"] in risks]
    steps = [[(step + end) / len(_RISK), colour] for step, colour in enumerate(_RISK) for end in (0, 1)]
    risky.sort(
        key=lambda each: -risks[each[0].row["id"]]
    )  # the largest is the first to get room for its name
    marks = [mark for mark, _, _ in risky]
    marker = {
        "symbol": [symbol for _, symbol, _ in risky],
        "size": [own + grade(mark) for mark, _, own in risky],
        "color": [risks[mark.row["id"]] for mark in marks],
        "cmin": 0,
        "cmax": most,
        "colorscale": steps,
        "colorbar": _key(title),
        "line": {"width": 0},
    }
    labels = labels_of(marks, named)
    return [*traces, marker_trace("Risk", marks, describe, marker, showlegend=False, **labels)]


def map_figure(drawing: Drawing, traces: list[Trace]) -> Chart:
    """A map of these traces, at equal scales on both axes and with its labels placed."""
    (left, bottom), (right, top) = drawing.corners().tolist()
    shown, wide = [trace for trace in traces if trace["x"]], is_wide(drawing)
    place_labels(shown, drawing.corners(), _WIDE_MAP_PX if wide else _NARROW_MAP_PX)
    figure = chart(
        shown,
        720 if wide else 440,
        xaxis={"visible": False, "range": [left, right]},
        # Equal scales keep the shape of the land, and make the arrows point along their pipes.
        yaxis={"visible": False, "range": [bottom, top], "scaleanchor": "x"},
        showlegend=True,
        # Room for the names of what stands at the rim.
        margin={"l": 26, "r": 16, "t": 10, "b": 8},
    )
    return in_degrees(figure, drawing.projection, widened(drawing.corners()))


def is_wide(drawing: Drawing) -> bool:
    """Whether a network has so many nodes that its map needs the page's whole width."""
    return len(drawing.nodes) > _MOST_SIDE_BY_SIDE
