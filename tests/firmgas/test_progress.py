"""The progress bar, the lines that stand for it in a pipe, and the estimate of the time left."""

import re
from threading import Event

import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from coupling.solving.progress import Tracker, advance, expect_total, portion, repeated_runs, tracking
from firmgas.runtime import progress
from firmgas.runtime.progress import Display, Monitor
from firmgas.runtime.time_left import TimeLeft, duration_text
from tests.firmgas.test_cli import python
from tests.firmgas.test_time_limit import two_units
from tests.radial import radial_case


@pytest.fixture
def tracker():
    with tracking(tracker := Tracker()), portion(1, "years"):
        yield tracker


def test_a_portion_takes_its_share_of_what_is_left(tracker):
    advance("years", 20, 100)
    with portion(0.5, "draws"):
        advance("draws", 1, 4)
        advance("gas states", 1, 1)
        assert tracker.share_done == pytest.approx(0.2 + 0.4 / 4)
        expect_total(4)
        advance("draws", 2, 1000)
        assert tracker.share_done == pytest.approx(0.2 + 0.4 / 2)
    advance("years", 10, 100)
    assert tracker.share_done == pytest.approx(0.6)


@pytest.mark.parametrize(
    "study",
    [
        lambda **o: firmgas.assess(radial_case(), firmgas.Sampling(draws=3000), **o),
        lambda **o: firmgas.assess(two_units(), firmgas.Sequential(cv=0.03), **o),
        lambda **o: firmgas.assess(two_units(), firmgas.Sequential(years=50), target="lole_h=1", **o),
        lambda **o: firmgas.sweep(radial_case(), {"gas_demand_scale": [1, 2, 3]}, firmgas.Enumeration(), **o),
        lambda **o: firmgas.contingencies(radial_case(), solver="fast", **o),
    ],
)
def test_a_study_moves_one_bar_forward(study):
    shares = []
    with tracking(tracker := Tracker()):
        study(progress=lambda *_: shares.append(tracker.share_done))
    assert shares == sorted(shares) and len({share for share in shares if 0.1 < share < 0.9}) >= 2
    assert 0.5 <= tracker.share_done <= 1


@given(st.floats(20, 1e6), st.floats(0, 0.2), st.floats(0.5, 0.95))
def test_a_slow_start_does_not_bias_the_time_left(whole_s, idle, at):
    estimate = TimeLeft()
    for step in range(101):
        share = step / 100 * at
        estimate.record(share * whole_s, max((share - idle) / (1 - idle), share / 100))
    assert estimate.seconds(at * whole_s) == pytest.approx((1 - at) * whole_s)


def test_the_time_left_rises_while_the_work_stalls():
    estimate = TimeLeft()
    for second in range(11):
        estimate.record(second, second / 100)
    assert estimate.seconds(10.5) == pytest.approx(89.5) and estimate.seconds(16) > 150


def test_durations_have_few_digits():
    texts = map(duration_text, [0.2, 43, 600, 9000, 40_000, 10**6, 10**9])
    assert list(texts) == ["1 s", "45 s", "10 min", "2.5 hours", "11 hours", "12 days", "32 years"]


def test_compiling_is_named_and_left_out_of_the_pace(tracker):
    monitor = Monitor(tracker)
    assert (
        str(monitor.status(30, compiling=True)) == "0% 0:00:30, estimating time left (compiling, once only)"
    )
    advance("years", 10, 100)
    assert str(monitor.status(31)) == "10% 0:00:31, about 9 s left (years 10/100)"
    assert str(monitor.status(32, limit_in_s=8 / 3)).startswith("92% 0:00:32, at most 3 s left")


def test_a_preparation_gives_a_lower_bound(tracker):
    monitor = Monitor(tracker)
    for second in range(1, 11):
        advance("gas states", second / 40, 1)
        status = monitor.status(second)
    assert str(status) == "0% 0:00:10, at least 30 s left (gas states 25%)"


def shown(tracker, capsys, total, seconds):
    """A year a second."""
    display = Display(tracker)
    for second in range(1, seconds + 1):
        advance("years", second, total)
        display.tick(second)
    display.end()
    out, err = capsys.readouterr()
    assert out == ""
    return err


def test_a_pipe_gets_an_occasional_line(tracker, capsys):
    lines = shown(tracker, capsys, 600, 60).splitlines()
    assert lines[0] == "progress: 0% 0:00:03, about 10 min left (years 3/600)"
    assert len(lines) == 6 and "\x1b" not in "".join(lines)


def test_a_study_of_hours_says_so_at_once_and_once(tracker, capsys):
    lines = shown(tracker, capsys, 5 * 3600, 60).splitlines()
    assert "will take about 5 hours" in lines[0] and "--time-limit" in lines[0]
    assert all(line.startswith("progress: ") for line in lines[1:])


def test_a_study_that_starts_slowly_is_not_called_long(tracker):
    monitor = Monitor(tracker)
    for tick in range(1, 21):
        advance("years", (tick / 500) ** 3, 1)  # it ends after 100 s
        status = monitor.status(tick / 5)
        assert monitor.long_study is None
    assert status.time_left == "at least 2 min left"


def test_repeats_of_a_run_each_move_the_bar(tracker):
    with repeated_runs(1):
        for done in (5, 10, 5, 10):
            advance("years", done, 10)
        assert tracker.share_done == pytest.approx(1 - 0.8**2)


def test_a_terminal_gets_one_line_that_fits(tracker, monkeypatch, capsys):
    for name, value in {"COLUMNS": "40", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    text = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", shown(tracker, capsys, 100, 37))
    assert max(map(len, text.splitlines())) <= 40 and "37% 0:00:37, about 65 s left" in text
    assert text.count("\n") == 1


def test_it_is_shown_while_the_study_reports_nothing(monkeypatch, capsys):
    ticked, tick = Event(), Display.tick
    monkeypatch.setattr(Display, "tick", lambda self, _: (tick(self, 5), ticked.set()))
    with progress.showing_progress():
        assert ticked.wait(60)
    assert capsys.readouterr().err == "progress: 0% 0:00:05, estimating time left (starting)\n"


def test_numba_says_when_it_compiles():
    done = python(
        "import sys; from coupling.compile_cache import COMPILING; print('numba' in sys.modules)\n"
        "from numba import njit, extending\n"
        "def probe(): pass\n"
        "@extending.overload(probe)\n"
        "def typed(): print(COMPILING.depth > 0); return lambda: None\n"
        "njit(lambda: probe())(); print(COMPILING.depth > 0)"
    )
    assert done.stdout.split() == ["False", "True", "False"], done.stderr
