"""An estimate of the time that some work has left, from how fast it has advanced."""

from collections import deque
from math import ceil

_LEAST_MEASURED_S = 0.5


class TimeLeft:
    """Extrapolates the pace of the later half of the time so far.

    The start of a study is slow, since it loads code and solves the gas states that later draws reuse.
    """

    def __init__(self) -> None:
        self._points: deque[tuple[float, float]] = deque()  # a time, and the share that was done by then
        self._start_s = 0.0

    def record(self, time_s: float, share_done: float) -> None:
        points = self._points
        if not points:
            self._start_s = time_s
        elif share_done <= points[-1][1]:
            return
        points.append((time_s, share_done))
        while len(points) > 2 and points[1][0] <= (self._start_s + time_s) / 2:
            points.popleft()

    @property
    def measured_s(self) -> float:
        """The time on which the estimate rests."""
        return self._points[-1][0] - self._points[0][0] if self._points else 0.0

    def seconds(self, time_s: float) -> float | None:
        """None until the work has advanced, and once it has taken longer than all that was thought left."""
        if self.measured_s < _LEAST_MEASURED_S:
            return None
        (_, first), (last_s, last) = self._points[0], self._points[-1]
        left_s = (1 - last) * self.measured_s / (last - first) - (time_s - last_s)
        return left_s if left_s > 0 else None


def duration_text(seconds: float) -> str:
    """With no more digits than an estimate deserves."""
    if seconds < 90:
        return f"{ceil(seconds) if seconds < 20 else 5 * ceil(seconds / 5)} s"
    for unit, unit_s, most in (("min", 60, 90), ("hours", 3600, 48), ("days", 86_400, 730)):
        if (count := seconds / unit_s) < most:
            return f"{count:.2g} {unit}" if unit == "hours" else f"{count:.0f} {unit}"
    return f"{seconds / 31_557_600:,.0f} years"
