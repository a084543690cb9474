"""`look_ahead`: the risk in each of the next hours, for up to six weeks."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

from cases.case import Case, content_of
from cases.errors import listed, suggest
from cases.forced_outages import forced_windows
from cases.inputs.forecast import Forecast, read_forecast
from cases.rules.outages import unit_counts
from cases.scenario_rows import outage_row
from coupling.indices.estimator import IndexEstimator
from coupling.indices.spells import worst_spell
from coupling.methods import Enumeration, Method, Sequential, require_share, require_whole
from coupling.studies.outlook import HORIZON_H, LONGEST_H, KnownOutage, Window, critical, outlook
from coupling.system.stores import stores_of
from coupling.system.system import Component
from coupling.system.variant import Variant
from firmgas.api.assessment import result_record, with_and_without_linepack
from firmgas.api.known_outages import require_units
from firmgas.documents import plain
from firmgas.documents.caveats import Caveat
from firmgas.documents.dates import StudyDates
from firmgas.documents.studies import ResultRecord
from firmgas.documents.tables import DayRiskRow, HourRiskRow, TimedRiskRow
from firmgas.errors import Interrupted, UsageError
from firmgas.planning.standards.loading import StandardLike, takes_years, with_standard
from firmgas.planning.targets import (
    HOURS_AHEAD,
    TargetLike,
    fitted,
    numbered,
    parsed_all,
    target_keys,
    within,
)
from firmgas.planning.verdicts import with_standards
from firmgas.results.classes import Result
from firmgas.runtime.options import CaseLike, LookAheadOptions, StudySettings, as_case, as_method
from firmgas.runtime.scenario import Down, as_texts, require_built, require_effect
from firmgas.runtime.time_limit import supervised

Stocks = Mapping[str, float | str] | Iterable[str]


def _is_dated(text: str, ids: Collection[str]) -> bool:
    return "start" in outage_row(text, ids, 10**6)


def _known_outage(text: str, variant: Variant, hours: int, first_hour: int) -> KnownOutage:
    """An outage without a window, or with one in the look-ahead's own hours, counted from `first_hour`."""
    known = {each.id: each for each in variant.system.components}
    row = outage_row(text, known, hours, first_hour)
    name, start_h = row["component"], row.get("start_h", 0)
    require_built(name, [each.id for each in known.values() if each.candidate])
    require_effect(name, variant)
    require_units(name, units := row["units"] or known[name].count, known[name].count)
    return KnownOutage(name, units, range(start_h, start_h + row.get("duration_h", hours)))


def _outside_warnings(case: Case, settings: StudySettings, window: Window, year_h: int) -> list[str]:
    """A warning if none of the scenario's outages is in force in the hours ahead."""
    outages = forced_windows(content_of(settings.loaded(case))) if settings.choice else []
    ahead = window.first + np.arange(window.hours)
    if not outages or any(
        ((ahead - each["start_h"]) % year_h < each["duration_h"]).any() for each in outages
    ):
        return []
    first_hour = min(each["start_h"] for each in outages) + 1
    return [
        Caveat(
            f"No outage of the scenario falls in these hours. The first begins in hour {first_hour:,}: give "
            f"--start-hour {first_hour} (`start_hour` in Python) to look ahead from there.",
            "outage_elsewhere",
        )
    ]


def outlook_settings(
    case: Case, down: Down, weather_year: object, options: Mapping[str, Any]
) -> StudySettings:
    """A look-ahead's settings. Outages by date join its scenario, which may then decide the weather year."""
    ids = unit_counts(content_of(case).tables)
    settings = StudySettings.of(
        {**options, "down": [text for text in as_texts(down) if _is_dated(text, ids)]}
    )
    return (
        replace(settings, weather_year=str(weather_year))
        if settings.choice and weather_year not in (None, "all")
        else settings
    )


def _stock_share(name: str, level: object, stores: Mapping[str, Component]) -> float:
    """A store's level as a share of its size, from a number or text such as "40%" or "300 MWh"."""
    if name not in stores:
        raise UsageError(f"This study has no store called {name!r}. {suggest(name, stores)}")
    size, unit = stores[name].store.size, stores[name].store.unit
    text = str(level).lower().replace("³", "3").strip()
    ending, whole = next(((end, of) for end, of in ((unit, size), ("%", 100)) if text.endswith(end)), ("", 1))
    try:
        share = float(text.removesuffix(ending)) / (whole or 1)
    except ValueError:
        share = -1.0
    if not 0 <= share <= 1:
        raise UsageError(
            f"The level of {name!r} must be a share from 0 to 1, or up to {size:g}{unit} with that unit, "
            f"not {level!r}."
        )
    return share


def _stocks(given: Stocks, stores: Mapping[str, Component]) -> dict[str, float]:
    """The opening level of each store that the user gave one for, as a share of its size."""
    if not isinstance(given, Mapping):
        texts = [given] if isinstance(given, str) else list(map(str, given))
        if bare := [text for text in texts if "=" not in text]:
            raise UsageError(f"A stock is ID=LEVEL, such as LNG=0.4, not {bare[0]!r}.")
        given = {name.strip(): level for name, _, level in (text.rpartition("=") for text in texts)}
    return {str(name): _stock_share(str(name), level, stores) for name, level in given.items()}


def _assumed(shares: Mapping[str, float], start_hour: int) -> str:
    levels = ", ".join(f"{name} at {share:.0%}" for name, share in shares.items())
    return Caveat(
        f"No level was given for {listed(list(shares))}, so each starts at its mean level in hour "
        f"{start_hour:,} of the simulated years: {levels}. Give the real levels, as in --stock "
        f"{next(iter(shares))}=0.4 (`stocks` in Python).",
        "assumed_stocks",
    )


def _weather_years(asked: object, labels: tuple[str, ...]) -> tuple[int, ...]:
    if asked is None or str(asked) in labels:
        return (0 if asked is None else labels.index(str(asked)),)
    if asked != "all":
        known = [*filter(None, labels), "all"]
        raise UsageError(f"The case has no weather year {asked!r}. {suggest(str(asked), known)}")
    return tuple(range(len(labels)))


def _marked(rows: list[TimedRiskRow], threshold: float | None, shift: int) -> list[HourRiskRow]:
    """Hourly rows with the critical hours flagged. One hour's LOLE is its probability of lost load."""
    flags = critical(np.array([row["lole_h"] for row in rows]), threshold).tolist()
    return [
        {"hour": row["hour"] + shift, "lolp": row["lole_h"], "edns_mw": row["eens_mwh"], "critical": flag}
        for row, flag in zip(rows, flags, strict=True)
    ]


def _day(number: int, hours: list[HourRiskRow]) -> DayRiskRow:
    return {
        "day": number,
        "first_hour": hours[0]["hour"],
        "highest_lolp": max(row["lolp"] for row in hours),
        "lole_h": sum(row["lolp"] for row in hours),
        "eens_mwh": sum(row["edns_mw"] for row in hours),
    }


def _by_the_hour(
    document: ResultRecord, estimator: IndexEstimator, threshold: float | None, shift: int
) -> None:
    """Turn a result's tables into the look-ahead's, dropping those that only suit whole years."""
    tables, system = document["tables"], estimator.variant.system
    hours, load_mw = system.hours, system.calendar.weather_odds @ system.load_mw.reshape(-1, system.hours)
    rows = _marked(tables.pop("by_hour"), threshold, shift)
    tables["hours"] = [
        {"hour": row["hour"], "load_mw": mw, **row} for row, mw in zip(rows, load_mw.tolist(), strict=True)
    ]
    if by_bus := tables.pop("by_bus_hour", None):
        buses = (by_bus[first : first + hours] for first in range(0, len(by_bus), hours))
        tables["bus_hours"] = [
            {"bus": bus[0]["bus"], **row} for bus in buses for row in _marked(bus, threshold, shift)
        ]
    if hours > HORIZON_H:
        tables["days"] = [_day(first // 24 + 1, rows[first : first + 24]) for first in range(0, hours, 24)]
    tables.pop("by_month", None)
    tables.pop("by_month_hour", None)
    tables.pop("yearly", None)
    tables.pop("worst_years", None)
    most_mw = system.load_mw.reshape(-1, hours).max(axis=0) * system.load_steps[0].max()
    worst = worst_spell(
        np.array([row["edns_mw"] for row in rows]), most_mw, estimator.spells(), estimator.step
    )
    document["worst_72_hours"] = plain(worst | {"first_hour": worst["first_hour"] + shift})
    if threshold is None and (median := float(np.median([row["lolp"] for row in rows]))) >= 0.5:
        document["warnings"].append(
            f"The median hour has a LOLP of {median:.2g}, so no hour can have twice that and be marked as "
            "critical. Give --threshold (`threshold` in Python) to mark hours by their own risk."
        )
    document["summary"]["critical_hours"] = [row["hour"] for row in rows if row["critical"]]


def _add_times(document: ResultRecord, dates: StudyDates, shift: int) -> None:
    """Add dates to the look-ahead's hourly rows.

    `shift` is the difference between the hour numbers in the rows and those counted from the look-ahead's
    start.
    """
    tables, summary, worst = document["tables"], document["summary"], document["worst_72_hours"]
    times = {row["hour"]: dates.time(row["hour"] - shift) for row in tables["hours"]}
    for row in (*tables["hours"], *tables.get("bus_hours", ())):
        row["time"] = times[row["hour"]]
    for day in tables.get("days", ()):
        first = day["first_hour"] - shift
        day.update(dates.span(first, min(24, len(times) + 1 - first)))
    worst.update(dates.span(worst["first_hour"] - shift, worst["hours"]))
    hours = np.array(summary["critical_hours"], dtype=int)
    summary["critical_periods"] = [
        {"first_hour": int(run[0]), "duration_h": len(run), **dates.span(int(run[0]) - shift, len(run))}
        for run in np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
        if len(run)
    ]


@supervised
def look_ahead(
    case: CaseLike,
    method: Method | None = None,
    *,
    start_hour: int = 1,
    hours: int | None = None,
    forecast: Any = None,
    down: Down = (),
    stocks: Stocks = (),
    start_fill: float | None = None,
    weather_year: str | int | None = None,
    threshold: float | None = None,
    target: TargetLike | None = None,
    standard: StandardLike | None = None,
    **options: Unpack[LookAheadOptions],
) -> Result:
    """The risk in each of the next hours, for up to six weeks, given a forecast and known outages.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        method: By default `Enumeration()`, or `Sequential()` if a scenario needs it.
        start_hour: The first hour, counted from 1 in the case's year.
        hours: How many. By default the forecast's length, or else 24.
        forecast: A file or a frame with the column `hour` and a column of MW for any of the loads; the others
            keep their profiles. Hours that start above 1 are those of the case's year, and keep their
            numbers.
        down: Known outages: "ID", "ID:N" for N units, and either followed by "@8-17" for those hours
            of the look-ahead, or by dates as in `Case.with_scenario`.
        stocks: How full each store is: a share, or text such as "2e6 nm3" or "300 MWh". After hour 1, any
            other starts as simulated years leave it by then, with a warning.
        start_fill: The pipes' `linepack_fill` at the start. It turns linepack on.
        weather_year: One of the case's, or "all". By default the scenario's, or else the first.
        threshold: An hour is critical if its LOLP is above this; by default, above twice the median hour's.
        target: As in `assess`, but each limit is for the hours studied, and not for a year.
        standard: As in `assess`, such as "bal-007". Its limits too are for the hours studied.
        **options: Those of `assess`.

    Returns:
        A result whose tables `hours` and `bus_hours` mark the critical hours. `worst_72_hours` in `to_dict()`
        has the size of the worst three days, and from a sequential run their chance.
    """
    case, texts, target = as_case(case), as_texts(down), with_standard(target, standard)
    if start_fill is not None:
        if isinstance(start_fill, bool) or not (isinstance(start_fill, Real) and 0 <= start_fill <= 1):
            raise UsageError(f"start_fill must be from 0 to 1, not {start_fill!r}.")
        options["linepack"] = options.get("linepack") is not False
    settings = outlook_settings(case, texts, weather_year, options).asking_for(target_keys(target))
    is_in_time = method is None and (settings.needs_years(case) or takes_years(case, target, settings))
    method = as_method(method or (Sequential() if is_in_time else Enumeration()))
    require_whole("start_hour", start_hour, 1)
    if hours is not None:
        require_whole("hours", hours, 2)
        if hours > LONGEST_H:
            raise UsageError(f"hours can be at most {LONGEST_H:,}, six weeks, not {hours:,}.")
    if threshold is not None:
        require_share("threshold", threshold)
    year = settings.variant(settings.loaded(case), method, audited=True, whole_year=False)
    if start_fill is not None and not (year.network and year.system.linepack):
        raise UsageError("start_fill applies only to a study with linepack in gas pipes. Leave it out.")
    if start_hour > year.system.hours:
        raise UsageError(f"start_hour must be at most {year.system.hours:,}, the case's last hour.")
    ahead, calendar = Forecast({}, start_hour), year.system.calendar
    if forecast is not None:
        ahead = read_forecast(
            forecast, [load.id for load in year.system.loads], LONGEST_H, calendar, start_hour
        )
    start_hour, shift, known_h = (
        ahead.start_hour,
        ahead.first_label - 1,
        min(map(len, ahead.load_mw.values()), default=0),
    )
    if (hours := hours or known_h or HORIZON_H) > known_h > 0:
        raise UsageError(f"The forecast has {known_h} hours, fewer than the {hours} asked for. Extend it.")
    forecast_mw = {name: mw[:hours] for name, mw in ahead.load_mw.items()}
    outages = [_known_outage(text, year, hours, shift + 1) for text in texts if text not in settings.down]
    stores = {
        each.id: each
        for each in stores_of(year)[0]
        if not (each.traits.defers_load or each.is_emergency_step)
    }
    shares, years = _stocks(stocks, stores), _weather_years(weather_year, calendar.weather_years)
    window, warnings = Window(start_hour - 1, hours, years, forecast_mw, shares, start_fill), []
    wanted = (replace(each, over=HOURS_AHEAD) for each in parsed_all(target))
    targets = numbered(fitted(each, year, method, settings.solver) for each in wanted)
    with settings.study(case, share_of_run=0.9) as study:
        # A case's own levels are those of its hour 1.
        if start_hour > 1 and stores.keys() - shares.keys() and method.is_chronological:
            from coupling.studies.stocks import usual_shares  # numba is slow to import

            usual = usual_shares(study, method, year, window)
            usual = {name: usual[name] for name in stores if name not in shares}
            window, warnings = replace(window, stocks=shares | usual), [_assumed(usual, start_hour)]
        variant = outlook(year, window, outages, method.is_chronological)
        estimator, steady = with_and_without_linepack(study, method, variant)
        document = result_record(case, method, settings, estimator, steady)
        if targets:
            every_year = replace(
                window, weather_years=tuple(range(len(calendar.weather_years))), forecast_mw={}
            )
            history = outlook(year, every_year, outages, method.is_chronological)
            with_standards(document, within(targets, study, method, history), estimator)

    document["warnings"] += warnings + _outside_warnings(case, settings, window, year.system.hours)
    _by_the_hour(document, estimator, threshold, shift)
    _add_times(document, StudyDates(case, variant.system.calendar), shift)
    document["look_ahead"] = {
        "start_hour": start_hour,
        "hours": hours,
        "forecast_mw": {name: mw.tolist() for name, mw in forecast_mw.items()},
        "down": list(texts),
        "stocks": dict(window.stocks),
        "start_fill": start_fill,
        "weather_years": list(filter(None, variant.system.calendar.weather_years)),
        "threshold": threshold,
    }
    if not document["summary"]["complete"]:
        raise Interrupted(Result(document))
    return Result(document)
