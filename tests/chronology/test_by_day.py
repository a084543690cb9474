"""The tables by day, against closed forms and against replays of the same years."""

from math import ceil, log
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from coupling.indices.daily import _levels
from coupling.indices.daily_sums import LEVEL_BINS, _merged_bins
from coupling.operation.hourly.inputs import flow_weights
from tests.chronology.helpers import NM3_PER_MWH, field, gas, power, simulate

DAYS = 10
TOWN = [{"id": "town", "node": "b", "flow_nm3_h": 3000}]
UNITS = {"id": "unit", "count": 4, "capacity_mw": 5, "mttf_h": 60, "mttr_h": 20}
BATTERY = {"id": "battery", "capacity_mw": 4, "energy_mwh": 30, "charge_mw": 1}
SHAPE = np.tile(np.repeat([0.6, 1.0], 12), 4)


def tank(**more):
    return {"id": "tank", "kind": "storage", "max_flow_nm3_h": 5000, "cost_per_mwh": 20} | more


def levels(result, store):
    return result.table("stores_by_day").query("store == @store")


def test_a_tank_drained_at_a_known_rate_runs_out_on_its_day():
    supplies = [{"id": "field", "max_flow_nm3_h": 2000}, tank(inventory_nm3=100_000)]
    result = simulate(gas([0] * 24 * DAYS, supplies, gas_demands=TOWN), 2)
    drawn = np.minimum(24_000 * np.arange(DAYS + 1), 100_000)
    for column in ("mean", "p05", "p95"):
        assert levels(result, "tank")[column].tolist() == pytest.approx(100_000 - drawn[1:], abs=1)
    by_day, (store,) = result.table("by_day"), result.table("stores").to_dict("records")
    assert by_day["unserved_gas_nm3"].tolist() == pytest.approx(24_000 - np.diff(drawn), abs=1)
    assert by_day[["day", "date"]].iloc[[0, -1]].to_numpy().tolist() == [[1, "1 Jan"], [10, "10 Jan"]]
    assert (store["run_out_probability"], store["earliest_day"], store["median_date"]) == (1, 5, "5 Jan")
    balance = result.table("gas_by_day").pivot(index="day", columns="kind", values="volume_nm3")
    assert balance["store"].tolist() == pytest.approx(np.diff(drawn), abs=1)
    assert balance["customers"].tolist() == pytest.approx(-48_000 - np.diff(drawn), abs=1)
    in_gwh = result.in_units("gwh").table("stores_by_day").iloc[0]
    assert (in_gwh["unit"], in_gwh["mean"]) == ("gwh", pytest.approx(0.76))


def test_a_long_run_samples_the_hours_of_its_balance_but_not_of_its_stores(monkeypatch):
    """The field has gas for 40 MW. The load is 30 MW for half of each day, and 50 for the other half."""
    monkeypatch.setattr("coupling.operation.hourly.inputs._WHOLE_HOURS", 0)
    result = simulate(gas(50 * SHAPE, [field(40), tank(inventory_nm3=1e6)]), 3)
    daily_nm3 = 12 * NM3_PER_MWH * np.array([-80, 10, 70])
    balance = result.table("gas_by_day").pivot(index="day", columns="kind", values="volume_nm3")
    assert balance[["plants", "store", "supply"]].to_numpy() == pytest.approx(
        np.tile(daily_nm3, (4, 1)), abs=1
    )
    assert levels(result, "tank")["mean"].tolist() == pytest.approx(
        1e6 - daily_nm3[1] * np.arange(1, 5), abs=1
    )


def test_sampled_hours_have_a_mean_weight_of_one():
    system = SimpleNamespace(merit_order=False)
    variant = SimpleNamespace(only_indices=False)
    history = SimpleNamespace(years=range(6000), hours=30, system=system, variant=variant)
    weight = flow_weights(history).reshape(6000, 30)
    assert (weight[:600] == 1).all() and (weight[700:] > 0).mean() == pytest.approx(1 / 12, rel=0.02)
    assert weight.mean(axis=0) == pytest.approx(1, abs=4 * (11 / 6000) ** 0.5)


def test_a_store_whose_curve_never_lets_it_empty_still_runs_out():
    """Its flow is 5% of its level in each hour, so it is down to a tenth of its rate after 45 hours."""
    curve = [{"curve": "linear", "fill_share": share, "flow_share": share} for share in (0, 1)]
    town = [TOWN[0] | {"flow_nm3_h": 6000}]
    supplies = [tank(inventory_nm3=100_000, withdrawal_curve="linear")]
    result = simulate(gas([0] * 96, supplies, gas_demands=town, withdrawal_curves=curve), 1)
    assert levels(result, "tank")["mean"].tolist() == pytest.approx(1e5 * 0.95 ** (24 * np.arange(1, 5)))
    store = result.table("stores").iloc[0]
    assert (store["run_out_level"], store["median_day"]) == (10_000, ceil(log(0.1) / log(0.95) / 24))


@pytest.mark.parametrize("objective", ["profit", "generation"])
def test_the_balance_has_the_fuel_that_the_load_needs_and_takes_the_cheapest_gas(objective):
    supplies = [field(25), field(100, id="dear", cost_per_mwh=15)]
    supplies.append(tank(inventory_nm3=1e5, initial_share=0.5, max_injection_nm3_h=1000))
    case = gas(
        [30] * 24 + [60] * 24 + [10] * 24,
        supplies,
        generators=[{"id": "hydro", "capacity_mw": 20}],
        gas={"objective": objective},
    )
    rows = simulate(case, 1).table("gas_by_day")
    by_kind = rows.pivot_table(index="day", columns="kind", values="volume_nm3", aggfunc="sum")
    assert by_kind["plants"].tolist() == pytest.approx(-24 * NM3_PER_MWH * np.array([10, 40, 0]), abs=1)
    assert by_kind["injection"].tolist() == pytest.approx([-24_000, -24_000, -2000], abs=1)
    assert by_kind.sum(axis=1).tolist() == pytest.approx([0] * 3, abs=1)
    if objective == "profit":
        assert rows.query("id == 'dear'")["volume_nm3"].tolist() == pytest.approx([0, 96_000, 0], abs=1)


def test_a_station_burns_its_share_of_the_balance():
    station = {"id": "station", "from_node": "a", "to_node": "b", "max_ratio": 2, "fuel_fraction": 0.04}
    case = gas([0] * 48, [tank(inventory_nm3=1e6)], pipes=[], compressors=[station], gas_demands=TOWN)
    case = case.vary({"gas_nodes.a.max_pressure_bar": 40, "gas_nodes.b.min_pressure_bar": 50})
    first = simulate(case, 1).table("gas_by_day").query("day == 1").set_index("kind")["volume_nm3"]
    assert first.to_dict() == pytest.approx({"store": 75_000, "customers": -72_000, "compressors": -3000})


def test_the_balance_follows_a_merit_order():
    """The plant's gas costs 20 a MWh of output, so it runs before the oil, and as much as the load takes."""
    oil = {"id": "oil", "capacity_mw": 100, "cost_per_mwh": 90}
    supplies = [field(100), tank(inventory_nm3=1e5)]
    case = gas([30] * 24 + [110] * 24, supplies, generators=[oil], operation={"dispatch": "merit_order"})
    rows = simulate(case, 1).table("gas_by_day")
    assert rows.query("kind == 'plants'")["volume_nm3"].tolist() == pytest.approx([-144_000, -480_000], abs=1)
    assert rows.groupby("day")["volume_nm3"].sum().tolist() == pytest.approx([0, 0], abs=1)


def test_the_balance_has_what_the_pipes_give_and_take_back():
    outage = [{"component": "tank", "start_h": 20, "duration_h": 4}]
    case = gas(
        [0] * 48, [tank(inventory_nm3=1e6)], pipe={"volume_m3": 5000}, gas_demands=TOWN, maintenance=outage
    )
    case = case.vary({"gas.temperature_k": 280, "gas.compressibility": 0.9})
    rows = simulate(case, 1, linepack=True).table("gas_by_day")
    assert rows.query("kind == 'linepack'")["volume_nm3"].tolist() == pytest.approx(
        [12_000, -12_000], rel=0.01
    )
    assert rows.groupby("day")["volume_nm3"].sum().tolist() == pytest.approx([0, 0], abs=1)


def without_a_store(**tables):
    """The cheap field has gas for the town and 25 MW. The load needs 10, 40 and 0 MW of the plant."""
    supplies = [field(40), field(100, id="dear", cost_per_mwh=15)]
    hydro = {"id": "hydro", "capacity_mw": 20}
    return gas([30] * 24 + [60] * 24 + [10] * 24, supplies, generators=[hydro], gas_demands=TOWN, **tables)


def by_source(result):
    rows = result.table("gas_by_day")
    return rows.assign(name=rows["id"].fillna(rows["kind"])).groupby("name")["volume_nm3"].agg(list).to_dict()


def test_a_case_without_a_store_gets_its_balance_under_a_scenario():
    case, method = without_a_store().with_scenario("lost", down="field@3 Jan"), firmgas.Sequential(years=3)
    found = firmgas.stress(case, method)
    expected = {"customers": [-72_000] * 3, "plants": [-48_000, -192_000, 0]}
    base = expected | {"field": [120_000, 192_000, 72_000], "dear": [0, 72_000, 0]}
    lost = expected | {"field": [120_000, 192_000, 0], "dear": [0, 72_000, 72_000]}
    alone = firmgas.assess(case, method, scenario="lost")
    for result, volumes in ((found.result(), base), (found.result("lost"), lost), (alone, lost)):
        assert by_source(result) == {name: pytest.approx(each, abs=1) for name, each in volumes.items()}
        assert result.summary["gas_balance_years"] == 3
    assert alone.table("gas_by_day")["date"].iloc[-1] == "3 Jan"
    assert "gas_by_day" not in firmgas.assess(case, method).table_names


def test_merit_order_gives_the_balance_of_the_run_itself_without_a_store():
    result = simulate(without_a_store(operation={"dispatch": "merit_order"}), 1)
    assert by_source(result)["dear"] == pytest.approx([0, 72_000, 0], abs=1)
    assert "gas_balance_years" not in result.summary


def test_a_sampled_balance_serves_the_gas_that_the_same_plain_years_do():
    method = firmgas.Sequential(years=8, seed=2, estimator="plain")
    result = firmgas.assess(scanned_with_gas(), method, down="well@30+40h")
    unserved = result.table("by_day")["unserved_gas_nm3"]
    assert unserved.all()
    assert by_source(result)["customers"] == pytest.approx(list(unserved - 72_000), abs=1)


def test_the_intervals_of_a_day_cover_its_closed_form():
    """The field is out a tenth of the time. The load and the town then get nothing, on any day."""
    case = gas(np.repeat([50, 10, 50], 24), [field(70, mttf_h=270, mttr_h=30)], gas_demands=TOWN)
    true = {"lole_h": [2.4] * 3, "eens_mwh": [120, 24, 120], "unserved_gas_nm3": [7200] * 3}
    tables = [simulate(case, 300, seed).table("by_day") for seed in range(8)]
    for key, values in true.items():
        low, high = (np.array([each[f"{key}_{end}"] for each in tables]) / values for end in ("low", "high"))
        assert ((low <= 1) & (high >= 1)).mean() >= 0.875
        assert np.median(high - low) < 1


def test_a_day_has_no_interval_if_nothing_is_random_and_a_wide_one_if_no_loss_was_seen():
    certain = simulate(gas([0] * 48, [field(10)], gas_demands=TOWN), 2).in_units("gwh").table("by_day")
    columns = ["unserved_gas_gwh", "unserved_gas_gwh_low", "unserved_gas_gwh_high"]
    assert certain[columns].to_numpy() == pytest.approx(0.24, rel=1e-4)
    rare = power([5] * 48, generators=[{"id": "unit", "capacity_mw": 9, "mttf_h": 1e6, "mttr_h": 5}])
    result = firmgas.assess(rare, firmgas.Sequential(years=5, estimator="plain"))
    assert result.eens_mwh.value == 0 < result.table("by_day")["eens_mwh_high"].min()
    assert result.table("by_day")["lole_h_high"].max() <= 24


def scanned():
    return power(16 * SHAPE, generators=[UNITS], batteries=[BATTERY | {"initial_share": 0.5}])


def screened():
    hydro = {"id": "hydro", "capacity_mw": 3, "stock_mwh": 40, "inflow_mw": 0.3}
    return power(19 * SHAPE, generators=[UNITS, hydro], batteries=[BATTERY])


def with_gas_states():
    supplies = [field(70, mttf_h=50, mttr_h=20), field(10, id="well")]
    return gas(50 * SHAPE, supplies, {"backup_fuel_mwh": 400}, gas_demands=TOWN)


def scanned_with_gas():
    return gas(50 * SHAPE, [field(70, mttf_h=50, mttr_h=20), field(10, id="well")], gas_demands=TOWN)


def compiled():
    supplies = [field(70, mttf_h=50, mttr_h=20), tank(inventory_nm3=60_000, max_injection_nm3_h=500)]
    return gas(50 * SHAPE, supplies, gas_demands=TOWN, batteries=[BATTERY])


@pytest.mark.parametrize("make", [scanned, screened, with_gas_states, scanned_with_gas, compiled])
def test_the_tables_are_those_of_the_same_years_replayed(make):
    case, method = make(), firmgas.Sequential(years=8, seed=2, estimator="plain")
    result = firmgas.assess(case, method)
    hours = pd.concat([firmgas.replay(case, year, method).hours.assign(year=year) for year in range(1, 9)])
    hours = hours.assign(day=(hours["hour"] - 1) // 24 + 1, lole_h=hours["lost_mw"] > 0)
    days, by_day = hours.groupby("day").sum(numeric_only=True) / 8, result.table("by_day")
    assert by_day["eens_mwh"].any()
    pairs = {"lole_h": "lole_h", "eens_mwh": "lost_mw", "unserved_gas_nm3": "unserved_gas_nm3_h"}
    for ours, theirs in pairs.items():
        assert by_day[ours].tolist() == pytest.approx(list(days.get(theirs, [0] * 4)), abs=1e-3)
    stored = {name.partition(":")[2]: name for name in hours if name.startswith("stored_")}
    assert set(stored) == set(result.table("stores_by_day").get("store", ()))
    for name, column in stored.items():
        store = result.table("stores").set_index("store").loc[name]
        ends, own = hours[hours["hour"] % 24 == 0].groupby("day")[column], levels(result, name)
        assert own["mean"].tolist() == pytest.approx(ends.mean().tolist(), abs=1e-3)
        # Of eight years, the 5th percentile is the lowest and the 95th the highest.
        assert own["p05"].tolist() == pytest.approx(ends.min().tolist(), abs=store["size"] / LEVEL_BINS)
        assert own["p95"].tolist() == pytest.approx(ends.max().tolist(), abs=store["size"] / LEVEL_BINS)
        firsts = hours[hours[column] < 1e-6].groupby("year")["day"].min()
        assert store["run_out_probability"] == len(firsts) / 8 > 0
        assert (store["earliest_day"], store["median_day"]) == (firsts.min(), firsts.quantile(0.5, "lower"))
    assert ("gas_by_day" in result.table_names) == (make is compiled)


def test_weighted_years_give_the_chance_that_a_rare_outage_empties_a_battery():
    """The battery lasts half an hour, so it runs out in any year with an outage at the start of an hour."""
    unit = {"id": "unit", "capacity_mw": 10, "mttf_h": 20_000, "mttr_h": 100}
    case = power([8] * 96, generators=[unit], batteries=[BATTERY | {"energy_mwh": 2}])
    result = simulate(case, 4000)
    assert result.table("worst_years")["weight"].max() < 0.5
    out, chance = 100 / 20_100, result.table("stores")["run_out_probability"][0]
    assert chance == pytest.approx(1 - (1 - out) * np.exp(-95 / 20_000), rel=0.1)
    assert (2 - levels(result, "battery")["mean"]).tolist() == pytest.approx([2 * out] * 4, rel=0.15)
    totals = result.table("by_day").sum(numeric_only=True)
    assert (totals["eens_mwh"], totals["lole_h"]) == pytest.approx(
        (result.eens_mwh.value, result.lole_h.value)
    )


def test_days_and_dates_follow_the_clocks():
    times = pd.date_range("2018-03-24 12:00", periods=59, freq="h", tz="Europe/London")
    case = firmgas.Case.from_frames(
        loads=[{"id": "load", "peak_mw": 2, "profile": "demand"}],
        generators=[{"id": "unit", "capacity_mw": 1}],
        profiles={"time": times, "demand": np.ones(59)},
    )
    by_day = simulate(case, 1).table("by_day")
    assert by_day["date"].tolist() == ["2018-03-24", "2018-03-25", "2018-03-26"]
    assert by_day["lole_h"].tolist() == pytest.approx([12, 23, 24])


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 9)), min_size=1, max_size=30), st.integers(0, 30))
def test_quantiles_of_levels_are_those_of_the_weighted_years(years, cut):
    level, weight = np.array(years, dtype=float).T
    entries = np.array([level / 8 * LEVEL_BINS, weight, weight * level])[:, level < 8]
    found = _levels(
        _merged_bins(_merged_bins(entries[:, :cut]), entries[:, cut:]), np.full(1, 8.0), weight.sum()
    )
    expected = np.quantile(np.repeat(level, weight.astype(int)), [0.05, 0.95], method="inverted_cdf")
    assert np.ravel(list(found.values())) == pytest.approx([np.average(level, weights=weight), *expected])
