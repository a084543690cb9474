"""`look_ahead`: the risk in each of the next 24 hours."""

import re
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from cases.errors import suggest
from cases.inputs.forecast import Forecast, read_forecast
from coupling.indices.findings import Rows
from coupling.methods import Enumeration, Method, Sequential, require_share, require_whole
from coupling.studies.outlook import HORIZON_H, KnownOutage, critical, outlook
from coupling.system.variant import Variant
from firmgas.assessment import details
from firmgas.documents import Document, heading
from firmgas.errors import Interrupted, UsageError
from firmgas.options import CaseLike, Options, Settings, as_case, as_method
from firmgas.results import Result

_OUTAGE = re.compile(r"(.+?)(?::([0-9]{1,6}))?(?:@([0-9]{1,6})(?:-([0-9]{1,6}))?)?", re.DOTALL)


def known_outage(text: str, variant: Variant, hours: int, shift: int = 0) -> KnownOutage:
    """The text numbers the hours from `shift` + 1."""
    known = {each.id: each for each in variant.system.components}
    parts = None if text in known else _OUTAGE.fullmatch(text)
    name, units, first, last = parts.groups() if parts else (text, None, None, None)
    if name not in known:
        raise UsageError(
            f"The case has no component {name!r}. {suggest(name, known)} Write ID, ID:N or ID@8-17."
        )
    component = known[name]
    if component.candidate:
        raise UsageError(f"{name!r} is a candidate, which is absent until it is built.")
    network = component in variant.system.gas_components and component.kind != "generator"
    if (network and not variant.network) or (component.kind == "line" and component not in variant.lines):
        raise UsageError(f"An outage of {name!r} has no bearing under --no-gas or --copper-plate. Drop one.")
    if not 1 <= int(units or component.count) <= component.count:
        raise UsageError(f"{name!r} has {component.count} unit(s), so {units} cannot be down.")
    span = range(int(first) - shift - 1, int(last or first) - shift) if first else range(hours)
    if not 0 <= span.start < span.stop <= hours:
        low, high = shift + 1, shift + hours
        raise UsageError(
            f"The hours of {text!r} must rise within {low} to {high}, as in {name}@{low}-{high}."
        )
    return KnownOutage(name, int(units or component.count), span)


def _marked(rows: Rows, threshold: float | None) -> Rows:
    """Over one day, an hour's LOLE is its probability of lost load."""
    rows = sorted(rows, key=lambda row: row["hour"])
    flags = critical(np.array([row["lole_h"] for row in rows]), threshold).tolist()
    return [
        {key: row[key] for key in ("bus", "hour", "load_mw") if key in row}
        | {"lolp": row["lole_h"], "edns_mw": row["eens_mwh"], "critical": flag}
        for row, flag in zip(rows, flags, strict=True)
    ]


def look_ahead(
    case: CaseLike,
    method: Method | None = None,
    *,
    start_hour: int = 1,
    forecast: Any = None,
    down: str | Iterable[str] = (),
    threshold: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """The 24 hours from `start_hour` of the case's year, by `Enumeration()` unless a method is given.

    `forecast` is a file or a frame with the column `hour` and a column of MW for any of the loads. The others
    keep their profiles, and with fewer than 24 rows the look-ahead is shorter. Hours that start above 1 are
    those of the case's year, and keep their numbers. `down` holds known outages:
    "ID", "ID:N" for N units, and either followed by "@8-17" for those hours only.

    The tables `hours` and `bus_hours` mark an hour as critical if its LOLP is above `threshold`, or without
    one above twice the median hour's. The options are those of `assess`.
    """
    case, method, settings = as_case(case), as_method(method or Enumeration()), Settings.of(options)
    require_whole("start_hour", start_hour, 1)
    if threshold is not None:
        require_share("threshold", threshold)
    year = settings.variant(settings.loaded(case), method, audited=True)
    if start_hour > year.system.hours:
        raise UsageError(f"start_hour must be at most {year.system.hours:,}, the case's last hour.")
    loads = [load.id for load in year.system.loads]
    ahead = Forecast({}, start_hour)
    if forecast is not None:
        ahead = read_forecast(forecast, loads, HORIZON_H, year.system.calendar, start_hour)
    forecast_mw, start_hour, shift = ahead.load_mw, ahead.start_hour, ahead.first_label - 1
    hours = min(map(len, forecast_mw.values()), default=HORIZON_H)
    texts = [down] if isinstance(down, str) else [str(each) for each in down]
    outages = [known_outage(text, year, hours, shift) for text in texts]
    variant = outlook(year, start_hour - 1, hours, forecast_mw, outages, isinstance(method, Sequential))
    with settings.study(case) as study:
        (findings,) = study.run(method, [variant])

    document: Document = heading("result", case, method, settings) | {"indices": findings.indices()}
    document |= details(case, findings, None)
    tables, load_mw = document["tables"], findings.variant.system.load_mw.tolist()
    # The tables go by the hour of the day, and the look-ahead's by its own.
    for row in (*tables["by_hour"], *tables.get("by_bus_hour", ())):
        row["hour"] = (row["hour"] - 1 - variant.system.calendar.first_hour) % 24 + 1
    rows = [row | {"load_mw": load_mw[row["hour"] - 1]} for row in tables.pop("by_hour")]
    tables["hours"] = _marked(rows, threshold)
    if by_bus := tables.pop("by_bus_hour", None):
        days = (by_bus[first : first + hours] for first in range(0, len(by_bus), hours))
        tables["bus_hours"] = [row for day in days for row in _marked(day, threshold)]
    for row in (*tables["hours"], *tables.get("bus_hours", ())):
        row["hour"] += shift
    # Its one day is no year to rank or replay.
    for name in ("by_month", "by_month_hour", "yearly", "worst_years"):
        tables.pop(name, None)
    document["look_ahead"] = {
        "start_hour": start_hour,
        "forecast_mw": {name: mw.tolist() for name, mw in forecast_mw.items()},
        "down": texts,
        "threshold": threshold,
    }
    document["summary"]["critical_hours"] = [row["hour"] for row in tables["hours"] if row["critical"]]
    if not findings.complete:
        raise Interrupted(Result(document))
    return Result(document)
