"""When a forecast starts."""

import pandas as pd
import pytest

import firmgas
from tests.cases.helpers import FAULTS, refused

TIMES = pd.date_range("2023-12-15 17:00", periods=48, freq="h")
# The load in hour n is n MW, and the forecast adds to it.
CASE = firmgas.Case.from_frames(
    profiles=pd.DataFrame({"ramp": [hour / 100 for hour in range(1, 49)]}, index=TIMES),
    loads=[{"id": "base", "peak_mw": 100, "profile": "ramp"}, {"id": "new", "peak_mw": 0}],
    generators=[{"id": "g", "capacity_mw": 500}],
)


def hours(forecast, **options):
    table = firmgas.look_ahead(CASE, forecast=forecast, **options).table("hours")
    return table["hour"].tolist(), table["load_mw"].round(6).tolist(), table["lolp"].tolist()


def test_hours_17_to_20_are_hours_17_to_20():
    result = firmgas.look_ahead("five-substations", forecast=FAULTS / "forecast-hours-shifted/forecast.csv")
    assert result.table("hours")["hour"].tolist() == [17, 18, 19, 20]
    assert list(result.summary["critical_hours"]) == [19]


def test_the_other_loads_and_the_outages_keep_in_step():
    assert hours({"hour": [17, 18], "new": 100}, down="g@18") == ([17, 18], [117, 118], [0, 1])
    assert hours({"hour": [1, 2], "new": 100}, start_hour=17, down="g@2") == ([1, 2], [117, 118], [0, 1])


def test_timestamps_find_their_hour():
    assert hours(pd.DataFrame({"new": 100}, index=TIMES[26:28]))[1] == [127, 128]
    later = pd.DataFrame({"new": 100}, index=TIMES[2:4] + pd.Timedelta(days=9))
    assert "3, 27" in refused(hours, later)[0].remedy
    assert hours(later, start_hour=27)[1] == [127, 128]


@pytest.mark.parametrize(("first", "start_hour", "words"), [(17, 5, "start_hour is 5"), (49, 1, "has 48")])
def test_hours_that_disagree_are_refused(first, start_hour, words):
    [problem] = refused(hours, {"hour": [first, first + 1], "new": 1}, start_hour=start_hour)
    assert words in problem.message and (problem.row, problem.column) == (1, "hour")
