"""The summaries that the terminal and the page share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from coupling.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS = 20


def _probability(value: float) -> str:
    """Six decimals, or as many as it takes to show two digits of what is missing from 1."""
    return f"{value:.{min(max(6, 1 - math.floor(math.log10(1 - value))), 15) if value < 1 else 6}f}"


def _cell(column: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if not isinstance(value, float):
        return str(value)
    if column.endswith("availability"):
        return _probability(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def readable(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with every cell as rounded text, for display."""
    cells = frame.astype(object).where(frame.notna(), "")
    return cells.assign(**{name: [_cell(name, value) for value in cells[name]] for name in cells.columns})


def fit_tables(
    outages: pd.DataFrame, components: pd.DataFrame, pairs: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """A fit's summary tables by title: the chosen laws, the records, and any correlated pairs."""
    columns = ["id", "failures", "failures_per_year", "forced_out_h", "observed_availability", "trend"]
    if components["derates"].any():
        columns[4:4] = ["derates", "equivalent_derated_h"]
    tables = {"Chosen laws": outages, "Records": components[columns]}
    if len(found := pairs[pairs["dependent"]].drop(columns="dependent")):
        title = f"Correlated pairs: {len(found)} of {len(pairs)}, where chance gives 1 in 20"
        tables[title] = found.nsmallest(_MOST_PAIRS, "p_value")
    return tables


def _estimate(estimate: Estimate) -> str:
    value, low, high = map(_probability, (estimate.value, estimate.low, estimate.high))
    return value if low == high else f"{value}, 95% interval {low} to {high}"


def availability_lines(
    steady: Estimate, steady_method: str, hours: float, final: Estimate, method: str
) -> list[str]:
    """Two sentences: the steady availability and that at the last hour, each with its method."""
    return [
        f"Steady: {_estimate(steady)} ({steady_method}).",
        f"At {hours:,.10g} h: {_estimate(final)} ({method}).",
    ]
