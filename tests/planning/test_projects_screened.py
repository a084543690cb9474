"""What a screening says a project removes is the difference between two separate runs."""

from functools import cache
from pathlib import Path

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import firmgas
from tests.planning.every_table import change_of, settable_columns, with_project

DATA = Path(__file__).parent / "data"
# With these estimators a run's draws depend on ids alone, so the two differences are equal to the last digit.
METHODS = {
    "enumeration": firmgas.Enumeration(tolerance=0),
    "sampling": firmgas.Sampling(draws=200, seed=3, estimator="conditional"),
    "sequential": firmgas.Sequential(years=12, seed=3, estimator="plain"),
}
# These draw where the base's risk is, so the two differences agree only within the runs' intervals.
STEERED = {
    "stratified": firmgas.Sampling(draws=200, seed=3),
    "steered years": firmgas.Sequential(years=40, seed=3),
}
REDUCTIONS = {
    "eens_mwh": "eens_reduction_mwh",
    "lole_h": "lole_reduction_h",
    "unserved_gas_nm3_h": "unserved_gas_reduction_nm3_h",
}


@cache
def separate_run(case, method):
    return firmgas.assess(case, method).indices


def compare(table, column, method_name, grid):
    """False if the case has no valid change of this column, or if the method refuses the changed case."""
    method = (METHODS | STEERED)[method_name]
    case, changes = change_of(table, column, grid, isinstance(method, firmgas.Sequential))
    if changes is None:
        return False
    try:
        after = firmgas.assess(case.vary(changes), method).indices
    except (firmgas.CaseError, firmgas.UsageError) as refusal:
        with pytest.raises(type(refusal)):
            firmgas.screen(with_project(case, changes), method)
        return False
    before = separate_run(case, method)
    (row,) = firmgas.screen(with_project(case, changes), method).to_dict()["candidates"]
    for index, key in REDUCTIONS.items():
        expected, found = before[index].value - after[index].value, row[key]
        noise = 1e-6 * max(before[index].value, 1)
        if method_name in STEERED:
            noise += sum(each[index].high - each[index].low for each in (before, after))
        assert found["value"] == pytest.approx(expected, abs=noise), (changes, key)
        assert found["low"] - noise <= expected <= found["high"] + noise, (changes, key)
        if index == "eens_mwh":
            assert row["effect"] != "none" or abs(expected) <= noise, changes
    return True


@settings(max_examples=10, phases=[Phase.generate])
@given(st.sampled_from(settable_columns()), st.sampled_from([*METHODS, *STEERED]), st.booleans())
def test_a_change_to_any_column(place, method, grid):
    assume(compare(*place, method, grid))


@pytest.mark.slow
@pytest.mark.parametrize(("table", "column"), settable_columns())
def test_a_change_to_each_column_by_each_method(table, column):
    compared = [compare(table, column, method, grid) for method in METHODS for grid in (False, True)]
    assert any(compared), "Give every_table.py a valid change of this column."


@pytest.mark.parametrize(
    "place",
    [
        ("profiles", "day"),
        ("weather_years", "weight"),
        ("compressors", "drive_mw"),
        ("generators", "gas_node"),
    ],
)
def test_changes_that_leave_the_gas_states_or_the_kind_of_run_behind(place):
    assert compare(*place, "sampling", grid=False) and compare(*place, "sequential", grid=False)


@pytest.mark.parametrize("name", ["screen-load-project", "screen-drive-crash"])
@pytest.mark.parametrize("method", [METHODS["enumeration"], firmgas.Sampling(draws=2000)])
def test_a_project_that_takes_20_mw_off_the_load(name, method):
    """Either of two 100 MW sources is out with probability 0.1, so 20 MW count in 1 − 0.9² of the time."""
    best = firmgas.screen(DATA / name, method).to_dict()["candidates"][0]
    removed = best["eens_reduction_mwh"]
    assert best["id"] == "X" and removed["low"] - 1e-9 <= 20 * 0.19 <= removed["high"] + 1e-9
    assert removed["value"] == pytest.approx(20 * 0.19, rel=0.1)


def test_a_project_that_changes_the_hours_is_refused():
    profiles = {"hour": [1, 2, 3, 4], "weather_year": ["a", "a", "b", "b"], "day": [1, 1, 0.5, 0.5]}
    case = firmgas.Case.from_frames(
        profiles=profiles,
        generators=[{"id": "G", "capacity_mw": 10}],
        loads=[{"id": "L", "peak_mw": 12, "profile": "day"}],
    )
    with pytest.raises(firmgas.UsageError, match="WORKS changes the number of hours"):
        firmgas.screen(with_project(case, {"profiles.weather_year": "a"}), METHODS["enumeration"])
