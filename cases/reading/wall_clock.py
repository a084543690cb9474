"""The time on the case's own clocks at which each row of a dated table begins."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

HOUR_S = 3600
Seconds = NDArray[np.int64]  # since 1970


def zone_offsets_s(instants_s: Seconds, zone: tzinfo) -> Seconds:
    """The zone's offset from UTC at each of these instants."""
    shifts = (datetime.fromtimestamp(each, zone).utcoffset() or timedelta() for each in instants_s.tolist())
    return np.array([shift.total_seconds() for shift in shifts], dtype=np.int64)


def _instants_s(begins_s: Seconds, elapsed_s: Seconds, zone: tzinfo) -> Seconds:
    """The UTC instants of one year's rows whose times have no offset. `elapsed_s` counts from the first."""
    first = datetime.fromtimestamp(int(begins_s[0]), UTC).replace(tzinfo=zone)
    instants_s = int(first.timestamp()) + elapsed_s
    has_no_gap = np.array_equal(begins_s - begins_s[0], elapsed_s)
    if has_no_gap and np.ptp(zone_offsets_s(np.append(instants_s[::24], instants_s[-1]), zone)):
        # The clocks changed and the file did not, so it keeps standard time.
        return instants_s + int(max(first.dst() or timedelta(), timedelta()).total_seconds())
    return instants_s


def on_wall_clock(
    begins_s: Seconds, offset_s: Seconds | None, elapsed_s: Seconds, zone: tzinfo | None
) -> Seconds:
    """One year's times in the zone's local time, from the times and any UTC offsets as written."""
    if zone is None:
        return begins_s
    instants_s = _instants_s(begins_s, elapsed_s, zone) if offset_s is None else begins_s - offset_s
    return instants_s + zone_offsets_s(instants_s, zone)
