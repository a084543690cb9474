"""The distribution of results over simulated years: quantiles, CVaR and their tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coupling.estimate import Estimate
from coupling.indices import sequential_sums as rows
from coupling.indices.estimator import Rows
from coupling.indices.sequential_sums import SPREAD_ROWS, YearSums
from coupling.states.means import Mean
from gasnet.data.network import Floats

TAIL = 0.05
_QUANTILES = (0.05, *(tenth / 10 for tenth in range(1, 10)), 0.95, 0.98, 0.99, 0.995, 0.999)


def quantiles(
    counts: Floats, sums: Floats, probabilities: tuple[float, ...], total: float = 0.0
) -> list[float]:
    """Quantiles from a histogram with rising bins: the mean value in the bin where each is reached.

    Importance weights add up to `total` only on average. They are then accumulated from the top, since the
    upper tail is the best sampled.
    """
    counts, sums = counts[counts > 0], sums[counts > 0]
    cumulative, total = np.cumsum(counts), total or counts.sum()
    wanted = np.array(probabilities) * total * (1 - 1e-12) + cumulative[-1] - total
    bins = np.minimum(np.searchsorted(cumulative, wanted), len(counts) - 1)
    return (sums[bins] / counts[bins]).tolist()


def _tail_mean(spread: Floats, years: int) -> Mean:
    """The mean of the worst years, as VaR + E[(X − VaR)⁺]/TAIL (Rockafellar and Uryasev)."""
    weight, total, squares, counts = spread[:, np.flatnonzero(spread[3])]
    (at_risk,) = quantiles(weight, total, (1 - TAIL,), years)
    excess = np.maximum(total / np.maximum(weight, 1e-300) - at_risk * (1 + 1e-12), 0) / (TAIL * years)
    influence = excess * np.sqrt(squares / counts) - weight @ excess / years
    value = at_risk + float(weight @ excess)
    return Mean(value, value, value, influence, counts, (0.0, np.inf))


def cvar_mwh(sums: YearSums, years: int, eens: Estimate, most_mwh: float, is_certain: bool) -> Estimate:
    """The mean unserved energy in the worst 5% of years. It lies between EENS and EENS / TAIL."""
    spreads = dict(zip(SPREAD_ROWS, sums.spreads, strict=True))
    mean, low, high = (
        _tail_mean(spreads[first + rows.EENS], years) for first in (rows.VALUE, rows.LEAST, rows.MOST)
    )
    found = replace(mean, low=low.value, high=high.value).estimate()
    # If the tail has too few years to show a variance, only the interval of EENS bounds it.
    top = min(eens.high / TAIL, most_mwh)
    ends = (max(found.low, eens.low), min(found.high, top)) if found.std_error else (eens.low, top)
    ends = (found.low, found.high) if is_certain else ends
    return replace(found, low=min(ends[0], found.value), high=max(ends[1], found.value))


def year_tables(totals: YearSums, count: int, labels: Sequence[str]) -> dict[str, Rows]:
    """The tables `yearly`, `worst_years` and, with several weather year `labels`, `weather_years`."""
    columns = (quantiles(counts, sums, _QUANTILES, count) for counts, sums, *_ in totals.spreads[:3])
    tables: dict[str, Rows] = {
        "yearly": [
            {"probability": probability, "loss_h": hours, "unserved_mwh": mwh, "events": events}
            for probability, hours, mwh, events in zip(_QUANTILES, *columns, strict=True)
        ],
        "worst_years": [
            {"year": int(year) + 1, "weather_year": labels[int(weather)] or None}
            | {"loss_h": hours, "unserved_mwh": mwh, "events": events, "weight": weight}
            for year, weather, hours, mwh, events, weight in totals.worst.T.tolist()
        ],
    }
    if len(labels) > 1:
        tables["weather_years"] = [
            {
                "weather_year": label,
                "years": int(years),
                "lole_h": hours / weight,
                "eens_mwh": mwh / weight,
            }
            for label, (years, weight, hours, mwh) in zip(labels, totals.by_weather.T.tolist(), strict=True)
            if years
        ]
    return tables
