"""An estimate of the time that some work has left, from how fast it has advanced."""

from collections import deque
from math import ceil, log

_LEAST_MEASURED_S = 1.0
_STEADY_POWER, _WARMED_UP_SHARE = 1.3, 0.2


class TimeLeft:
    """Extrapolates the pace of the later half of the time so far.

    The start of a study is slow, since it loads code and solves the gas states that later draws reuse.
    """

    def __init__(self) -> None:
        self._points: deque[tuple[float, float]] = deque()  # a time, and the share that was done by then
        self._start_s = 0.0

    def record(self, time_s: float, share_done: float) -> None:
        """Note the share done at this time, and drop the points of the earlier half of the time."""
        points = self._points
        if not points:
            self._start_s = time_s
        elif share_done <= points[-1][1]:
            return
        elif self._start_s == points[0][0] and len(points) == 1:
            self._start_s -= (
                time_s - points[0][0]
            )  # the first advance is taken to have lasted as the second did
        points.append((time_s, share_done))
        while len(points) > 2 and points[1][0] <= (self._start_s + time_s) / 2:
            points.popleft()

    @property
    def measured_s(self) -> float:
        """The length of time, in seconds, over which the pace of the work was measured."""
        return self._points[-1][0] - self._points[0][0] if self._points else 0.0

    def seconds(self, time_s: float) -> float | None:
        """The estimated seconds left. None before a pace is measured, or if the estimate has run out."""
        if self.measured_s < _LEAST_MEASURED_S:
            return None
        (_, first), (last_s, last) = self._points[0], self._points[-1]
        # Between two advances the estimate counts down. A longer wait than usual slows the pace instead.
        usual_wait_s, waited_s = self.measured_s / (len(self._points) - 1), time_s - last_s
        taken_s = self.measured_s + max(waited_s - usual_wait_s, 0.0)
        left_s = (1 - last) * taken_s / (last - first) - min(waited_s, usual_wait_s)
        return left_s if left_s > 0 else None

    def seconds_if_speeding_up(self) -> float | None:
        """While early work is still getting quicker: the time left if that went on. None at a steady pace.

        The share done is fitted as a power of the time, through the ends of the later half.
        """
        if self.measured_s < _LEAST_MEASURED_S or not self._points[0][1]:
            return None
        (first_s, first), (last_s, last) = self._points[0], self._points[-1]
        taken_s = last_s - self._start_s
        power = log(last / first) / log(taken_s / (first_s - self._start_s))
        if power < _STEADY_POWER or last > _WARMED_UP_SHARE:
            return None
        return taken_s * (last ** (-1 / power) - 1)


def duration_text(seconds: float) -> str:
    """A duration such as "45 s" or "2.5 hours", rounded as suits an estimate."""
    if seconds < 90:
        return f"{ceil(seconds) if seconds < 20 else 5 * ceil(seconds / 5)} s"
    for unit, unit_s, most in (("min", 60, 90), ("hours", 3600, 48), ("days", 86_400, 730)):
        if (count := seconds / unit_s) < most:
            return f"{count:.2g} {unit}" if unit == "hours" else f"{count:.0f} {unit}"
    return f"{seconds / 31_557_600:,.0f} years"
