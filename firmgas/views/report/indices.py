"""The indices beside those with unlimited fuel, and how they converged."""

from dataclasses import replace
from math import inf
from typing import Any

from firmgas.documents import Document
from firmgas.views.intervals import width_sentence
from firmgas.views.report.blocks import Card, Gauge, Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.charts import BLUE, INK, axis, band, chart, line
from firmgas.views.report.words import (
    amount,
    digits,
    figure_of,
    hover,
    is_estimate,
    label_of,
    literal,
    name_of,
    telling_indices,
    unit_of,
    value_of,
)


def indices_of(document: Document) -> dict[str, Row]:
    """A result's indices. For a screening or a plan, those with nothing built."""
    return document.get("indices") or document.get("base") or {}


def title_of(key: str) -> str:
    """An index's full name, followed by its abbreviation if it has one."""
    short, long = name_of(key), name_of(key, spelled_out=True)
    return f"{long} ({short})" if short.isupper() and short != long else long


def estimate_card(title: str, estimate: Row, unit: str = "") -> Card:
    """A card with an estimate's value and its 95% interval."""
    value, interval = digits(estimate)
    return Card(title, value, unit, interval and f"95%: {interval}")


def index_card(key: str, estimate: Row, unlimited: Row | None) -> Card:
    """A card for one index, with bars that compare it with unlimited fuel if that is given."""
    gauges = []
    if unlimited is not None:
        pairs = (("This case", estimate), ("Unlimited fuel", unlimited))
        largest, highest = (max(each[end] or 0 for _, each in pairs) for end in ("value", "high"))
        # A very high upper bound runs off the gauge, since scaling to it would flatten both bars.
        most = min(1.01 * max(highest, largest), 3 * largest or inf) or 1.0
        gauges = [
            Gauge(
                label, figure_of(each), *(min((each[end] or 0) / most, 1) for end in ("value", "low", "high"))
            )
            for label, each in pairs
        ]
    return replace(estimate_card(title_of(key), estimate, unit_of(key)), gauges=gauges)


def indices(document: Document) -> Section | None:
    """The section that tabulates every index, beside unlimited fuel and what the gas network adds."""
    if not (own := indices_of(document)):
        return None
    with_gas = document["summary"].get("gas_states")
    unlimited = document.get("unlimited_fuel", {}) if with_gas else {}
    cost = document.get("gas_network_cost", {}) if with_gas else {}
    # Over one hour, LOLE repeats LOLP and EDNS repeats EENS.
    keys = [key for key in own if document["summary"]["hours"] > 1 or key not in ("lole_h", "edns_mw")]
    rows = [
        {"index": ", ".join(filter(None, [title_of(key), unit_of(key)])), "own": own[key]}
        | {"unlimited": unlimited.get(key), "cost": cost.get(key)}
        for key in keys
    ]
    columns = {
        "index": "Index",
        "own": "Value (95% interval)",
        "unlimited": "Unlimited fuel",
        "cost": "Added by the gas network",
    }
    return Section(
        "All indices" + " with nothing built" * ("base" in document),
        width_sentence(document),
        tables=[ReportTable.of("Values and their intervals", rows, columns, folded=False)],
    )


def _window(estimates: list[Row]) -> list[float]:
    """An axis range for all values and the later intervals. The early, wide ones would flatten the rest."""
    later = [each[end] for each in estimates[2 * len(estimates) // 3 :] for end in ("low", "high")]
    seen = [value_of(each) for each in estimates] + [end for end in later if end is not None]
    pad = 0.15 * (max(seen) - min(seen)) or 0.1 * abs(seen[0]) or 1.0
    return [min(seen) - pad, max(seen) + pad]


def convergence(document: Document) -> Section | None:
    """The section that plots the indices and their intervals as the sample grows."""
    rows = rows_of(document, "convergence")
    keys = [key for key in telling_indices(rows) if any(row[key] != rows[0][key] for row in rows)]
    # LOLP and EDNS are LOLE and EENS over the hours, and would draw the same lines.
    keys = [key for key in keys if key != "edns_mw" and not (key == "lolp" and "lole_h" in keys)]
    if not keys:
        return None
    step = next(key for key, value in rows[0].items() if not is_estimate(value))
    x = [row[step] for row in rows]
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    for place, key in enumerate(keys):
        suffix, top = str(place + 1) if place else "", 1 - (place + 0.2) / len(keys)
        estimates = [row[key] for row in rows]
        hovers = [hover(f"{row[step]:,} {step}", f"{name_of(key)}: {amount(row[key], key)}") for row in rows]
        traces += [
            band(x, estimates, BLUE, yaxis=f"y{suffix}"),
            line(x, estimates, BLUE, hovers, yaxis=f"y{suffix}", name=literal(key)),
        ]
        domain = [max(top - 0.75 / len(keys), 0), top]
        layout[f"yaxis{suffix}"] = axis(domain=domain, range=_window(estimates), nticks=4, zeroline=False)
        layout["annotations"].append(
            {"text": literal(label_of(key)), "showarrow": False, "font": {"color": INK}}
            | {"xref": "paper", "x": 0, "xanchor": "left", "yref": "paper", "y": top, "yanchor": "bottom"}
        )
    scale = {"type": "log", "dtick": 1} if x[-1] >= 100 * x[0] > 0 else {"tickvals": x[:: len(x) // 6 + 1]}
    layout["xaxis"] = axis(step.capitalize(), anchor=f"y{suffix}", tickformat=",d", **scale)
    figure = chart(traces, 60 + 125 * len(keys), **layout)
    note = "The band is the 95% interval. Early on it may run off the scale."
    return Section(
        "Convergence", plots=[Plot("convergence", f"The indices as the {step} add up", figure, note)]
    )
