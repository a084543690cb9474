"""Every method against the plain simulator, on cases that cross the features at random.

FIRMGAS_CROSSINGS=500 runs 500 cases of each test instead of a few, and 500:600 those seeds.
"""

import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import firmgas
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.studies.sequential import one_year
from firmgas.runtime.options import StudySettings
from tests.operation.crossing import Crossing
from tests.operation.crossing.draft import NM3_PER_MW
from tests.operation.crossing.weather import thaw
from tests.operation.simulator import Simulator
from tests.operation.simulator.chances import units, weather_odds

SEEDS = range(*map(int, os.environ.get("FIRMGAS_CROSSINGS", "8").split(":")))
SPARSELY = 1 if "FIRMGAS_CROSSINGS" in os.environ else 9
EXACT = firmgas.Enumeration(tolerance=0)
CLOSE_MW = 0.1
FLAT_OPTIMA = {  # of meshed cases, in which the profit hardly changes along a pressure limit
    30: "Schedules within the proof tolerance differ by 0.14 MW: see test_a_flat_optimum.",
    **dict.fromkeys(
        (508, 518, 526),
        "Joint coupling holds deliveries that are at their most, where 0.01 Nm³/h less buys 0.03 MW or more.",
    ),
    515: "The simulator's own unserved gas moves by 56 Nm³/h with its slack on the profit.",
    4201: "The profits agree to 0.001 an hour. The simulator's slack of 0.01 moves deliveries by 74 Nm³/h.",
}
INDICES = ("lolp", "eens_mwh", "unserved_gas_nm3_h")


def plain_years(years, seed):
    """The simulator's few years equal a run's only if each counts as one, with no control variate."""
    return firmgas.Sequential(years=years, seed=seed, estimator="plain")


def column_of(hours, name):
    """The column of a replay that the simulator knows by this name, or by this store's."""
    (column,) = (
        each for each in hours if each == name or (each.startswith("stored") and each.endswith(f":{name}"))
    )
    return column


def per_mw(column):
    """How much of a column's unit goes with a MW."""
    return NM3_PER_MW if "nm3" in column else 50 if "cost" in column else 1


class Subject:
    """`offered` has projects, of which `case` has one built for an odd seed. `plain` is that by hand."""

    def __init__(self, crossing):
        offer, self.crossing, self.options = crossing.offer(), crossing, crossing.options
        self.offered, self.choice = crossing.case_of(offer.offered), crossing.seed % 2 and offer.choice
        self.case = self.offered.build(self.choice) if self.choice else self.offered
        self.plain = crossing.case_of(offer.edited if self.choice else crossing.tables)

    def indices(self, method):
        """Of what is built, as a screening or a sweep finds them."""
        if not self.choice:
            return firmgas.assess(self.offered, method, **self.options).indices
        if self.crossing.seed % 4 == 1:
            rows = firmgas.screen(self.offered, method, **self.options).to_dict()["candidates"]
            (row,) = (row for row in rows if row["id"] == self.choice)
            return {name: firmgas.Estimate(**row[name]) for name in INDICES}
        row = firmgas.sweep(self.offered, {"build": [self.choice]}, method, **self.options).iloc[0]
        ends = ("", "_std_error", "_low", "_high")
        return {name: firmgas.Estimate(*(row[name + end] for end in ends)) for name in INDICES}


@pytest.mark.parametrize("seed", [*SEEDS, 2011])  # in the last, a plant has a share of a copper plate's range
def test_years(seed):
    check_years(Crossing(seed, timed=True), count=2)


def test_a_year_whose_customers_empty_a_store_but_for_its_rounding():
    check_years(Crossing(4016, timed=True), count=1)


@pytest.mark.parametrize("seed", SEEDS[:: min(SPARSELY, 2)])
def test_years_on_a_meshed_network_with_cycling_stores(seed, monkeypatch):
    if seed in FLAT_OPTIMA:
        pytest.xfail(FLAT_OPTIMA[seed])
    subject, method, expected = check_years(Crossing(seed, timed=True, meshed=True), count=1)
    # A large network keeps the compiled local optimum, with short proofs only, so its intervals must hold.
    monkeypatch.setattr("coupling.operation.schedule.scheduler._SMALL_NETWORK_EDGES", 0)
    monkeypatch.setattr("gasnet.solve._COMPILED_EDGES", 0)
    case, settings = subject.case, StudySettings(**subject.options)
    with settings.study(case) as study:
        (exact,) = study.prepared(method, [settings.variant(case, method)])
        for variant in exact, replace(exact, only_indices=True):  # the second as for a candidate
            year = study.run_here(variant, partial(one_year, method, variant, SolveEffort(), (), 0))
            assert isinstance(year, HourlyYears)
            (_, least_mwh, most_mwh), (_, least_nm3_h, most_nm3_h) = (
                year.lost_mw.sum(0),
                year.gas_means()[:3, 0],
            )
            assert least_mwh - 2 * CLOSE_MW <= expected[0].sum() <= most_mwh + 2 * CLOSE_MW
            close_nm3_h = CLOSE_MW * NM3_PER_MW
            assert least_nm3_h - close_nm3_h <= expected[1].mean() <= most_nm3_h + close_nm3_h


@pytest.mark.slow
def test_a_flat_optimum():
    """Along a pressure limit, a plant's sales almost equal the penalty on the customer's gas that they cost.

    So the profit hardly depends on the output, and the first hour's loss lies between the simulator's with
    the exact optimum and with all schedules that a proof would accept.
    """
    subject, method = Subject(Crossing(30, timed=True, meshed=True)), plain_years(1, 30)
    # The proof tolerance of docs/solvers.md, for 300 MW of plants at 100 a MWh and a profit of -139,000.
    tolerance_mw = (5e-6 * 30_000 + 1e-6 * 139_000) / 100
    exact_mw, tolerant_mw = (
        Simulator(subject.plain, profit_slack=slack, **subject.options).year(method, 0)[0]["lost_mw"]
        for slack in (1e-4, tolerance_mw)
    )
    lost_mw = firmgas.replay(subject.case, 1, method, **subject.options).hours["lost_mw"][0]
    assert tolerant_mw <= lost_mw <= exact_mw + CLOSE_MW and exact_mw - tolerant_mw < 0.5


def check_years(crossing, count):
    subject, method = Subject(crossing), plain_years(count, crossing.seed)
    simulator = Simulator(subject.plain, **subject.options)
    years = [simulator.year(method, number) for number in range(count)]
    for number, expected in enumerate(years, 1):
        replayed = firmgas.replay(subject.case, number, method, **subject.options)
        hours, least_mwh = replayed.hours, replayed.to_dict()["summary"]["perfect_foresight_mwh"]
        assert least_mwh <= sum(row["lost_mw"] for row in expected) + 2 * CLOSE_MW
        for name in expected[0]:
            close = CLOSE_MW * per_mw(column := column_of(hours, name))
            assert hours[column].tolist() == pytest.approx([row[name] for row in expected], abs=close), column
    lost_mw, unserved = np.array(
        [[(row["lost_mw"], row["unserved_gas_nm3_h"]) for row in year] for year in years]
    ).T
    found = subject.indices(method)
    assert found["eens_mwh"].value == pytest.approx(lost_mw.sum() / count, abs=2 * CLOSE_MW)
    assert found["lolp"].value == pytest.approx((lost_mw > 0).mean())
    assert found["unserved_gas_nm3_h"].value == pytest.approx(unserved.mean(), abs=CLOSE_MW * NM3_PER_MW)
    if simulator.shedding != "bus_order":
        check_areas(firmgas.assess(subject.case, method, **subject.options), simulator, lost_mw.sum())
    return subject, method, (lost_mw, unserved)


def check_areas(result, simulator, lost_mwh):
    """For one year. Load that was deferred for too long may add to any area."""
    late_mwh = lost_mwh - sum(sum(hour.values()) for hour in simulator.shed_by_hour)
    for row in result.table("by_area").to_dict("records"):
        buses = [bus for bus, area in simulator.area.items() if area == row["area"]]
        shed_mwh = sum(hour[bus] for hour in simulator.shed_by_hour for bus in buses)
        # An estimate is capped at the area's mean demand, which one weather year may exceed.
        least_mwh = min(shed_mwh, 1e6 * row["eens_mwh"] / row["neens_ppm"] if row["neens_ppm"] else np.inf)
        assert least_mwh - 2 * CLOSE_MW <= row["eens_mwh"] <= shed_mwh + late_mwh + 2 * CLOSE_MW, row["area"]


@pytest.mark.parametrize("seed", SEEDS[1::SPARSELY])
def test_a_look_ahead(seed):
    """It equals a year from its first hour, with its stocks, and with its known outage as maintenance."""
    crossing, method = Crossing(seed, timed=True), plain_years(1, seed)
    thaw(tables := crossing.tables)  # test_chances follows outages from the year's start
    case, hours, first = crossing.case(), crossing.hours, int(crossing.random.integers(crossing.hours))
    weather = crossing.pick(tables["profiles"].get("weather_year", [None]))
    start = tables["profiles"].pop("weather_year", [None]).index(weather)
    tables.pop("weather_years", None)
    for name, values in tables["profiles"].items():
        tables["profiles"][name] = np.roll(values[start : start + hours], -first * (name != "hour"))
    for row in crossing.rows("maintenance", "deliveries"):
        row["start_h"] = (row["start_h"] - first) % hours
    sizes, stocks = {"inventory_nm3", "backup_fuel_mwh", "stock_mwh", "energy_mwh"}, {}
    for row in crossing.rows("supplies", "generators", "batteries"):
        if sizes & set(row) and "candidate" not in row:
            stocks[row["id"]] = row["initial_share"] = crossing.pick([0, 0.2, 0.7, 1])
    planned = [row["component"] for row in crossing.rows("maintenance")]
    out = crossing.pick([name for name in ("S0", "CC0", "COAL") if name not in planned])
    crossing.add("maintenance", component=out, units=1, start_h=1, duration_h=2)
    expected = Simulator(crossing.case(), **crossing.options).year(method, 0)
    known = {"start_hour": first + 1, "stocks": stocks, "down": f"{out}:1@2-3", "weather_year": weather}
    found = firmgas.look_ahead(case, method, hours=hours, **known, **crossing.options)
    lost_mw = [row["lost_mw"] for row in expected]
    assert found.table("hours")["edns_mw"].tolist() == pytest.approx(lost_mw, abs=CLOSE_MW)
    worst = found.to_dict()["worst_72_hours"]
    assert worst["probability"]["value"] == any(lost_mw)
    assert worst["eens_mwh"] == pytest.approx(sum(lost_mw), abs=2 * CLOSE_MW)


@pytest.mark.parametrize("seed", SEEDS)
def test_states(seed):
    check_states(Crossing(seed, timed=False))


def test_states_that_a_compiled_joint_redispatch_serves_in_full(monkeypatch):
    monkeypatch.setattr("gasnet.solve._COMPILED_EDGES", 0)
    shortcut, results = BatchDispatch._without_shedding, []

    def watched(*arguments):
        results.append(shortcut(*arguments))
        return results[-1]

    monkeypatch.setattr(BatchDispatch, "_without_shedding", watched)
    check_states(Crossing(72, timed=False))
    assert any(each and len(each.rows) for each in results)


@pytest.mark.parametrize("seed", SEEDS if SPARSELY == 1 else [0, 1, 15])  # the quota adds to their losses
def test_years_under_a_quota(seed):
    check_years(Crossing(seed, timed=True).with_quota(), count=1)


@pytest.mark.parametrize("seed", SEEDS[3::SPARSELY])
def test_states_under_a_quota(seed):
    check_states(Crossing(seed, timed=False).with_quota())


@pytest.mark.parametrize("seed", SEEDS if SPARSELY == 1 else [1, 4])
def test_years_with_supplies_that_need_electricity(seed):
    check_years(Crossing(seed, timed=True).with_supply_drives(), count=1)


@pytest.mark.parametrize("seed", SEEDS[2::SPARSELY])
def test_states_with_supplies_that_need_electricity(seed):
    check_states(Crossing(seed, timed=False).with_supply_drives())


ON_A_GRID = [seed for seed in SEEDS if Crossing(seed, timed=True).buses]


@pytest.mark.parametrize("seed", ON_A_GRID[:: min(SPARSELY, 3)])
def test_years_under_a_sharing_rule(seed):
    crossing = Crossing(seed, timed=True).with_areas()
    crossing = crossing.with_merit_order() if seed % 4 == 3 else crossing
    check_years(crossing.with_supply_drives() if seed % 3 == 2 else crossing, count=1)


def test_a_store_whose_power_joint_coupling_restores_gives_only_what_is_counted():
    subject, method = (
        Subject(Crossing(818, timed=True).with_areas().with_supply_drives()),
        plain_years(1, 818),
    )
    expected_nm3 = [row["S0"] for row in Simulator(subject.plain, **subject.options).year(method, 0)]
    found_nm3 = firmgas.replay(subject.case, 1, method, **subject.options).hours["stored_nm3:S0"]
    assert found_nm3.tolist() == pytest.approx(expected_nm3, abs=CLOSE_MW * NM3_PER_MW)


@pytest.mark.parametrize("seed", SEEDS[1::SPARSELY])
def test_states_under_a_sharing_rule(seed):
    check_states(Crossing(seed, timed=False).with_areas())


def check_states(crossing):
    """Here the simulator has the probabilities too, and nothing from the product's draws."""
    subject, seed = Subject(crossing), crossing.seed
    case, simulator = subject.case, Simulator(subject.plain, **subject.options)
    by_weather = simulator.expectation()
    lolp, lost_mw, unserved = np.tensordot(weather_odds(simulator), by_weather, 1).T
    expected = {
        "lolp": (lolp.mean(), 1e-3),
        "eens_mwh": (lost_mw.sum(), 2 * CLOSE_MW),
        "unserved_gas_nm3_h": (unserved.mean(), CLOSE_MW * NM3_PER_MW),
    }
    # Enumeration on a grid refuses rivers.
    wired = simulator.has_lines or simulator.drives or simulator.wells or simulator.shedding != "bus_order"
    listable = not (crossing.frosty or (len(case.rivers) and wired))
    years = firmgas.Sequential(years=2000, seed=seed, estimator="plain" if seed % 3 else "tilted")
    for method in (
        [years] if crossing.frosty else [firmgas.Sampling(draws=3000, seed=seed), *[EXACT] * listable]
    ):
        found = subject.indices(method)
        for name, (value, close) in expected.items():
            reach = close + 2 * found[name].std_error
            assert found[name].low - reach <= value <= found[name].high + reach, (method, name)
            if method is EXACT:
                assert found[name].value == pytest.approx(value, abs=close), name
                assert found[name].high - found[name].low <= 3 * close, name
    if listable:
        unproven = firmgas.assess(case, EXACT, solver="fast", **subject.options).indices
        for name, (value, close) in expected.items():
            assert unproven[name].low - close <= value <= unproven[name].high + close, name
        ahead = firmgas.look_ahead(case, start_hour=2, weather_year="all", **subject.options).table("hours")
        assert ahead["edns_mw"].tolist() == pytest.approx(np.resize(np.roll(lost_mw, -1), 24), abs=CLOSE_MW)
    if simulator.has_lines and not simulator.quota:  # `solve_grid` takes no extension
        shed_mw = simulator.hour(simulator.amounts_of([1] * len(units(simulator)), 1), 1)[0]
        state = firmgas.solve_grid(case, hour=2, coupling=subject.options["coupling"])
        assert state.table("buses")["shed_mw"].tolist() == pytest.approx(list(shed_mw.values()), abs=CLOSE_MW)


def test_a_state_whose_rounded_shedding_leaves_a_line_just_over_its_limit():
    test_states(3188)
