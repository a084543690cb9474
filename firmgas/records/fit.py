"""`fit_outages`: distributions of times to failure and to repair, fitted to an outage log."""

from __future__ import annotations

import math
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from cases.errors import Problem, listed, nearest, quoted
from cases.inputs.outage_log import COLUMNS, LogFormat, OutageLog, read_outage_log
from cases.reading.cells import BadCell
from cases.reading.table import abridged
from cases.reading.timestamps import DATE_ORDERS
from coupling.records.history import SECONDS_PER_HOUR, Flag, history, screen, tally
from coupling.solving.progress import counted
from firmgas.errors import UsageError
from firmgas.records.arguments import checked_mark, checked_seed, one_of, whole_number
from firmgas.records.results import OutageFit

if TYPE_CHECKING:
    import pandas as pd

    from firmgas.records.tables import FittedComponent

_FLAGS = {
    Flag.DUPLICATE: ("repeats row {other}", "Delete one of them."),
    Flag.MOMENTARY: ("ends when it starts", "If it was more than a reclosure, give its true times."),
    Flag.REVERSED: ("ends before it starts", "Correct its start or its end."),
    Flag.UNFINISHED: ("has no end, yet row {other} starts later", "Fill in its end."),
    Flag.OVERLAP: ("overlaps or adjoins row {other}", "Correct them, or merge them if they are one outage."),
}
_MEAN_GAP = 1.25  # a fitted mean further than this factor from the observed one is pointed out
_IMPROBABLE = 1e-3


def fit_outages(
    log: str | Path | pd.DataFrame,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    law: str = "auto",
    date_order: str | None = None,
    time_zone: str | None = None,
    decimal_mark: str | None = None,
    columns: Mapping[str, str] | None = None,
    planned: Collection[str] = (),
    forced: Collection[str] = (),
    resamples: int = 499,
    seed: int = 0,
) -> OutageFit:
    """Fit laws of the time to failure and of the time to repair to each component of an outage log.

    Args:
        log: A CSV file or a frame with a row for each outage: `id`, `start`, `end` and `kind`. A derate also
            has `capacity_mw`, and `available_mw` or `derate_mw`.
        start: When observation began. Without it, the time before each first failure is not fitted.
        end: When observation ended; a date alone is its first midnight. Default: the last sound record.
        law: `auto` takes the family with the lowest BIC that passes its test, or else the empirical law.
            `exponential`, `weibull`, `gamma`, `lognormal` or `empirical` takes that one.
        date_order: `dmy`, `mdy` or `ymd`, where the log's dates do not settle it.
        time_zone: Such as `Europe/Madrid`, for a log in local time with daylight saving.
        decimal_mark: `"."` or `","`, where a duration such as `1,234` needs it.
        columns: The log's own names for columns, as in `{"id": "Circuit"}`.
        planned: Further words by which `kind` marks planned work.
        forced: Further words by which it marks a failure.
        resamples: Of the bootstrap behind each p-value.
        seed: Of the bootstrap.

    Returns:
        The chosen laws as a case's table `outages`, and the evidence for them.

    Raises:
        CaseError: With every cell that cannot be read. Records that overlap or cannot be true do not raise:
            they are left out, and listed in the result's `flagged` and `warnings`.
    """
    from coupling.records.fitting import choose, fit_families
    from coupling.system.laws import FAMILIES
    from firmgas.records.tables import FittedComponent, Side, fit_frames

    one_of("law", law, ("auto", *FAMILIES, "empirical"))
    resamples, seed = whole_number("resamples", resamples, 99, 100_000), checked_seed(seed)
    form = LogFormat(
        None if date_order is None else one_of("date_order", date_order, DATE_ORDERS),
        _zone(time_zone),
        checked_mark(decimal_mark),
        {one_of("a key of columns", role, COLUMNS): str(name) for role, name in (columns or {}).items()},
        *([words] if isinstance(words, str) else list(words) for words in (planned, forced)),
    )
    if both := set(form.planned).intersection(form.forced):
        raise UsageError(f"{listed(both)} cannot mark both planned work and failures.")
    read = read_outage_log(log, form)
    start_s, end_s = _window(read, start, end)

    zone = read.zone or UTC
    first, last = (datetime.fromtimestamp(instant, zone) for instant in (start_s, end_s))
    years = range(first.year, datetime.fromtimestamp(end_s - 0.5, zone).year + 1)
    edges_s = np.array(
        [start_s, *(datetime(year, 1, 1, tzinfo=zone).timestamp() for year in years[1:]), end_s]
    )

    components = []
    for name, records in counted("components", read.records.items()):
        past = history(records, start_s, end_s, start_known=start is not None)
        sides = []
        for place, (side, sample) in enumerate((("failure", past.to_failure), ("repair", past.to_repair))):
            # Keyed by id, so that one component's p-values do not depend on the others in the log.
            candidates = fit_families(sample, resamples, (place, zlib.crc32(name.encode()), seed))
            sides.append(Side(side, sample, candidates, choose(sample, candidates, law)))
        failures_s = np.array([r.start_s for r in past.accepted if not r.planned and r.start_s >= start_s])
        failures_h, totals = (failures_s - start_s) / SECONDS_PER_HOUR, tally(past, edges_s[[0, -1]])
        derated_h = totals["equivalent_derated_h"].item()
        derated_share = derated_h and derated_h / totals["in_service_h"].item()
        components.append(FittedComponent(name, past, (sides[0], sides[1]), failures_h, derated_share))

    warnings = [*read.warnings, *_left_out(read.file, components)]
    for component in components:
        warnings += [
            Problem(read.file, None, None, f"{component.id}: {message}", remedy, "warning")
            for message, remedy in _cautions(component, law)
        ]
    window = (moment.replace(tzinfo=read.zone).isoformat() for moment in (first, last))
    frames = fit_frames(components, years, edges_s)
    return OutageFit(next(window), next(window), tuple(warnings), frames, {one.id: one for one in components})


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        near = nearest(str(name), available_timezones())
        remedy = f"Did you mean {near!r}?" if near else "Give a name such as 'Europe/Madrid' or 'UTC'."
        raise UsageError(f"{quoted(name)} is not a time zone. {remedy}") from None


def _window(log: OutageLog, start: object, end: object) -> tuple[float, float]:
    # A mistyped year must not stretch the window, and with it every component's last interval.
    accepted = [record for own in log.records.values() for record in screen(own)[0]]
    records = accepted or [record for own in log.records.values() for record in own]
    instants = [t for record in records for t in (record.start_s, record.end_s) if t < math.inf]
    try:
        start_s = min(instants) if start is None else log.seconds(start)
        end_s = max(instants) if end is None else log.seconds(end)
    except BadCell as fault:
        raise UsageError(f"start or end: {fault.message}. {fault.remedy}") from None
    if start_s >= end_s or start_s > max(instants) or end_s < min(instants):
        raise UsageError("No record lies between start and end. Give a period that the log covers.")
    return start_s, end_s


def _left_out(file: str, components: Sequence[FittedComponent]) -> Iterator[Problem]:
    for wanted, (message, remedy) in _FLAGS.items():
        found = sorted(
            (record.row, f"the record of {one.id} {message.format(other=other)}, so it is left out")
            for one in components
            for record, (flag, other) in one.past.flagged.items()
            if flag is wanted
        )
        yield from abridged(Problem(file, row, None, text, remedy, "warning") for row, text in found)


def _cautions(component: FittedComponent, wanted: str) -> Iterator[tuple[str, str]]:
    """Messages and remedies on one component's laws."""
    if not component.has_laws:
        remedy = "A fit needs two failures, or one and the start of observation (--start, start in Python)."
        if component.derated_share:
            remedy += " Its observed_availability, which includes its derates, can serve as its availability."
        yield "too few failures for a law, so it has no row in outages", remedy
        return
    if component.derated_share:
        message = (
            f"derates take {component.derated_share:.2%} of its capacity while in service, so its mttf_h is "
            "shortened until full outages alone lose the same energy"
        )
        yield message, "The table fits has the laws of its full outages."
    for side in component.sides:
        sample, law = side.sample, side.law
        assert law
        size, observed_h = len(sample.complete_h), sample.exposure_h / sample.events
        fit = next((fit for fit in side.candidates if fit.law is law), None)
        if fit and not fit.test:
            message = (
                f"an exponential time to {side.name} is assumed, since only {size} complete time(s) were "
                "observed"
            )
            yield message, f"Its mean may be from {fit.mean_low_h:,.4g} to {fit.mean_high_h:,.4g} h."
            continue
        if wanted not in ("auto", law.family):
            yield f"no {wanted} law can be fitted to the time to {side.name}", f"It is {law.family} instead."
        if fit and fit.rejected:
            yield f"the {law.family} time to {side.name} fails its test", "Consider another law."
        if not 1 / _MEAN_GAP < law.mean_h / observed_h < _MEAN_GAP:
            message = f"the {law.family} time to {side.name} has a mean of {law.mean_h:,.4g} h"
            yield f"{message}, against {observed_h:,.4g} h observed", "Compare the laws in fits."
        # The chance of so long a last interval among size + 1 exponential ones.
        last_h = sample.censored_h.sum()
        if (1 - last_h / sample.exposure_h) ** size < _IMPROBABLE and last_h > 2 * sample.complete_h.max():
            remedy = "If it was retired, or its records stop, set --end (end in Python) or complete the log."
            yield f"the last time to {side.name} has run for {last_h:,.0f} h, far beyond any other", remedy
