"""The table `store_floors` refuses what it cannot mean."""

import pytest

import firmgas
from cases.case import content_of
from cases.rules.floors import floor_profiles
from tests.chronology.helpers import field, gas, power

UNITS = [{"id": "coal", "capacity_mw": 100}, {"id": "lake", "capacity_mw": 50, "stock_mwh": 100}]


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ({"component": "coal", "share": 0.5}, "component", "has no inventory_nm3"),
        ({"component": "", "share": 0.5}, "component", "a value is missing"),
        ({"component": "lake"}, "share", "no level"),
        ({"component": "lake", "share": 50}, "share", "50"),
        (
            {"component": "lake", "share": 0.5, "start_h": 48, "duration_h": 1},
            "start_h",
            "past the year's end",
        ),
        ({"component": "lake", "share": 0.5, "start": "5 Jan", "end": "6 Jan"}, "start", "not an hour of"),
        ({"component": "lake", "share": 0.5, "start": "1 Jan"}, "duration_h", ""),
    ],
)
def test_a_bad_row_is_refused_at_its_column(row, column, words):
    with pytest.raises(firmgas.CaseError) as refusal:
        power([80] * 48, generators=UNITS, store_floors=[row])
    (problem,) = refusal.value.problems
    assert (problem.column, words in problem.message) == (column, True)


@pytest.mark.parametrize(("end", "words"), [("spring", "not a date"), ("2018-01-02", "every weather year")])
def test_a_bad_date_is_refused_in_a_case_with_weather_years(end, words):
    hours = [{"hour": hour, "weather_year": year, "demand": 80} for year in "ab" for hour in range(1, 49)]
    with pytest.raises(firmgas.CaseError) as refusal:
        power([80] * 48, generators=UNITS).replace(
            profiles=hours, store_floors=[{"component": "lake", "share": 0.5, "end": end}]
        )
    (problem,) = refusal.value.problems
    assert (problem.column, words in problem.message) == ("end", True)


@pytest.mark.parametrize(
    "rule", [{"store_floors": [{"component": "field", "share": 0.5}]}, {"operation": {"foresight_h": 24}}]
)
def test_linepack_is_refused(rule):
    physics = {"linepack": True, "temperature_k": 288, "compressibility": 0.9, "relative_density": 0.6}
    case = gas([50] * 2, [field(100, inventory_nm3=1e5)], pipe={"volume_m3": 100}, gas=physics, **rule)
    with pytest.raises(firmgas.CaseError, match="Turn linepack off"):
        firmgas.replay(case, 1)


def test_a_floor_may_run_through_the_new_year():
    """It rises from 1 December to 1 February. Those are 62 days, and half of them lie in January."""
    row = {"component": "lake", "target_share": 0.62, "start": "1 Dec", "end": "1 Feb"}
    content = content_of(power([80] * 8760, generators=UNITS, store_floors=[row]))
    (by_hour,) = floor_profiles(content.settings, content.tables).values()
    expected = [*range(32, 63), *[0] * 303, *range(1, 32)]
    assert (100 * by_hour[23::24]).tolist() == pytest.approx(expected)


def test_foresight_is_in_whole_hours():
    with pytest.raises(firmgas.CaseError, match=r"foresight_h.*whole"):
        power([80] * 48, generators=UNITS, operation={"foresight_h": 0.5})
