"""Hours in which features meet, each worked by hand."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import firmgas
from firmgas.cli import main
from tests.chronology.helpers import NM3_PER_MWH, field, gas
from tests.grid.systems import congested, rows

CASES = Path(__file__).parent / "cases"
EXACT, YEARS = firmgas.Enumeration(tolerance=0), firmgas.Sequential(years=2)
COUPLINGS = pytest.mark.parametrize("coupling", ["staged", "joint"])


def load(name):
    return firmgas.load_case(CASES / name)


@COUPLINGS
@pytest.mark.parametrize(
    ("name", "method", "eens_mwh"),
    [
        ("inventory-grid", YEARS, 14 * 100),  # congestion needs the whole plant, so the tank lasts 10 hours
        ("inventory-backup-battery", YEARS, 0),  # backup fuel, gas, gas, the battery
        ("store-shuts-homes", YEARS, 24 * 95),  # homes take 5,000 Nm³/h of the refill, which leaves 5 MW
        ("drive-battery", YEARS, 0),
        ("response-exceeds-load", YEARS, 80),
        ("tie-order-grid/a", EXACT, 0),
        ("tie-order-grid/b", EXACT, 0),
        ("hydro-count-split/a", EXACT, 0),
        ("hydro-count-split/b", EXACT, 0),
        ("parallel-compressors", EXACT, 0.18 * 500 + 0.01 * 1000),
    ],
)
def test_energy_not_served(name, method, eens_mwh, coupling):
    result = firmgas.assess(load(name), method, coupling=coupling)
    assert (result.eens_mwh.value, result.unserved_gas_nm3_h.value) == pytest.approx((eens_mwh, 0))


def test_a_store_is_drained_by_each_hours_own_demand():
    case = load("inventory-binned")
    beyond_the_field = np.maximum(100_000 * case.profiles["heat"] - 50_000, 0)
    expected = (beyond_the_field.sum() - 200_000) / len(beyond_the_field)
    assert firmgas.assess(case, YEARS).unserved_gas_nm3_h.value == pytest.approx(expected)


@pytest.mark.parametrize("layout", ["single_bus", "ring", "breaker_and_a_half"])
def test_lines_get_breakers_only_once_they_are_built(layout):
    method = firmgas.Enumeration(tolerance=1e-9)
    bare, planned = (load(f"substation-candidates/{x}").vary({"substations.layout": layout}) for x in "ab")
    screened = firmgas.screen(planned, method).to_dict()
    assert screened["base"]["eens_mwh"]["value"] == pytest.approx(firmgas.assess(bare, method).eens_mwh.value)
    built = firmgas.assess(planned.build("NEW0"), method).eens_mwh.value
    assert [row["eens_mwh"]["value"] for row in screened["candidates"]] == pytest.approx([built] * 3)


def test_a_single_bus_loses_its_load_to_any_of_its_seven_elements():
    """Two busbars, and the breakers of two lines, a transformer's two sides and a feeder."""
    result = firmgas.assess(load("substation-candidates/b"), firmgas.Enumeration(tolerance=1e-9))
    assert result.eens_mwh.value == pytest.approx(100 * (1 - (10_000 / 10_010) ** 7))


def test_plants_that_differ_in_profile_are_out_together_with_their_facility():
    assert firmgas.assess(load("facility-unlimited-fuel"), EXACT).unlimited_fuel[
        "lolp"
    ].value == pytest.approx(0.1)


def test_stations_are_parallel_through_short_pipes_too():
    case = load("parallel-compressors")
    nodes = [*case.gas_nodes.to_dict("records"), {"id": "A2", "min_pressure_bar": 30, "max_pressure_bar": 40}]
    apart = case.replace(gas_nodes=nodes, short_pipes=rows("id from_node to_node", ("header", "A", "A2")))
    apart = apart.vary({"compressors.c2.from_node": "A2"})
    for solver in ("auto", "minlp"):
        assert firmgas.assess(apart, EXACT, solver=solver).eens_mwh.value == pytest.approx(100)


@pytest.mark.parametrize("method", [EXACT, firmgas.Sampling(draws=100), YEARS])
def test_a_plant_that_idles_for_its_price_draws_a_warning(method):
    staged, both = (firmgas.assess(load("economics"), method, coupling=c) for c in ("staged", "joint"))
    assert (staged.lolp.value, staged.avoidable_by_joint_mwh.value) == pytest.approx((1, 100))
    assert "100" in staged.warnings[0] and "--coupling joint" in staged.warnings[0]
    assert (both.lolp.value, both.avoidable_by_joint_mwh, both.warnings) == (0, None, ())


@pytest.mark.parametrize("method", [EXACT, firmgas.Sampling(draws=2000), firmgas.Sequential(years=2000)])
def test_gas_that_goes_to_the_wrong_plant_draws_a_warning(method):
    result = firmgas.assess(congested(), method)
    assert result.avoidable_by_joint_mwh.value == pytest.approx(result.eens_mwh.value * 64 / 70)


def test_a_shortage_that_joint_coupling_shares_draws_none():
    result = firmgas.assess(gas([90] * 2, [field(70)]), EXACT)
    assert (result.eens_mwh.value, result.avoidable_by_joint_mwh.high, result.warnings) == (
        pytest.approx(40),
        0,
        (),
    )


def test_years_with_stores_draw_the_warning_too():
    case = load("economics").vary({"time.hours": 3, "generators.backup_fuel_mwh": 120})
    assert firmgas.assess(case, YEARS).avoidable_by_joint_mwh.value == pytest.approx(180)


@pytest.mark.parametrize("command", ["run", "screen"])
def test_the_terminal_the_json_and_the_report_give_the_warning(command, tmp_path, capsys, monkeypatch):
    case = load("economics")
    spare = {"id": "NEW", "capacity_mw": 10, "candidate": True, "annual_cost": 1}
    folder = case.replace(generators=[*case.generators.to_dict("records"), spare]).save(tmp_path / "case")
    monkeypatch.setattr("sys.argv", ["firmgas", command, str(folder), "--out", str(tmp_path / "out")])
    with pytest.raises(SystemExit, match="0"):
        main()
    document = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert document["avoidable_by_joint_mwh"]["value"] == pytest.approx(100)
    for text in (capsys.readouterr().out, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "MWh that joint coupling would avoid" in " ".join(text.split())
    if command == "screen":
        assert document["candidates"][0]["avoidable_by_joint_mwh"]["value"] == pytest.approx(90)


def test_a_case_sets_its_own_coupling(tmp_path):
    case = firmgas.load_case(
        load("economics").replace(operation={"coupling": "joint"}).save(tmp_path / "case")
    )
    own = firmgas.assess(case, EXACT)
    assert (own.lolp.value, own.to_dict()["options"]["coupling"]) == (0, "joint")
    assert firmgas.assess(case, EXACT, coupling="staged").lolp.value == 1


@pytest.mark.parametrize("method", [EXACT, YEARS])
def test_a_plant_that_just_breaks_even_runs(method):
    assert firmgas.assess(load("economics").vary({"supplies.cost_per_mwh": 50}), method).lolp.value == 0


@COUPLINGS
def test_a_tank_is_debited_with_what_the_curve_burns_at_part_load(coupling):
    """At 50 MW the plant burns 125 MW, and below that no less."""
    tank = field(100, kind="lng", inventory_nm3=100_000)
    curve = rows("curve output_mw efficiency", ("flat", 50, 0.4), ("flat", 100, 0.5))
    case = gas([50, 75, 20, 0], [tank]).replace(efficiency_curves=curve)
    left = firmgas.replay(case, 1, coupling=coupling).hours["stored_nm3:field"]
    assert (-np.diff(left, prepend=100_000) / 100).tolist() == pytest.approx([125, 162.5, 125, 0])


@pytest.mark.parametrize("method", [EXACT, YEARS])
def test_gas_that_a_derated_plant_cannot_burn_goes_to_another(method):
    other = {"id": "old", "capacity_mw": 100, "gas_node": "b", "efficiency_curve": "flat"}
    case = gas([100] * 2, [field(100)], {"profile": "heat"}, generators=[other], profiles={"heat": [1, 0.3]})
    curves = [(name, mw, share) for name, share in (("flat", 0.5), ("poor", 0.4)) for mw in (0, 100)]
    case = case.replace(efficiency_curves=rows("curve output_mw efficiency", *curves))
    result = firmgas.assess(case.vary({"generators.old.efficiency_curve": "poor"}), method)
    assert result.eens_mwh.value == pytest.approx(100 - 30 - 0.8 * 70)


def test_joint_coupling_spares_even_a_cheap_tank():
    tank = field(100, id="tank", kind="lng", cost_per_mwh=5, inventory_nm3=60 * NM3_PER_MWH)
    case = gas([40, 100], [field(40), tank])
    assert [
        firmgas.assess(case, YEARS, coupling=c).eens_mwh.value for c in ("staged", "joint")
    ] == pytest.approx([40, 0])


def test_ten_tanks_give_all_they_hold():
    tanks = [
        field(30, id=f"T{k}", kind="lng", cost_per_mwh=20 + k, inventory_nm3=45 * NM3_PER_MWH)
        for k in range(10)
    ]
    assert firmgas.assess(gas([50] * 12, tanks), YEARS).eens_mwh.value == pytest.approx(600 - 450)


@pytest.mark.parametrize("solver", ["auto", "fast", "milp", "ipopt", "minlp"])
def test_joint_coupling_honours_the_solver(solver, monkeypatch):
    """Each pipe carries √(62,500 × (50² − 30²)) = 10,000 Nm³/h, so FAR makes 20 MW and NEAR 64."""
    if solver == "ipopt":
        pytest.importorskip("cyipopt")
    case = congested(
        gas_nodes=rows("id min_pressure_bar max_pressure_bar", ("W", 30, 50), ("N", 30, 70)),
        supplies=rows("id node kind max_flow_nm3_h", ("WELL", "W", "field", 50_000)),
        pipes=rows("id from_node to_node weymouth_k", *((name, "W", "N", 62_500) for name in ("P", "Q"))),
    )
    found = firmgas.solve_grid(case, coupling="joint", solver=solver).shed_mw
    assert found.value == pytest.approx(6, abs=0.01) and found.low <= found.value


def test_northeast_sheds_nothing_under_joint_coupling(reference):
    found = firmgas.solve_grid(reference / "cases" / "northeast", coupling="joint").shed_mw
    assert (found.value, found.high) == (0, 0)


@pytest.mark.parametrize("costs", [{}, {"up_cost_per_mwh": [50, 10], "down_cost_per_mwh": [-50, -10]}])
def test_a_grid_that_is_not_overloaded_keeps_its_schedule(costs):
    case = firmgas.import_case("matpower", CASES / "grid-leaves-schedule" / "two.m").case
    state = firmgas.solve_grid(case.replace(generators=case.generators.assign(**costs)))
    assert state.table("generators")["output_mw"].tolist() == pytest.approx([70, 20])


def test_a_one_way_pipe_draws_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert firmgas.solve_gas(load("one-way-pipe-warning")).proven


def test_a_sweep_can_vary_the_coupling():
    frame = firmgas.sweep(load("economics"), {"operation.coupling": ["staged", "joint", "staged"]}, EXACT)
    assert frame["lolp"].tolist() == [1, 0, 1]


@COUPLINGS
def test_workers_change_no_number_of_the_operator(coupling):
    """Bands, a tank and a battery, whose problems each job solves for itself."""
    cold = {"cold": np.linspace(0.2, 1, 12)}
    homes = rows("id node flow_nm3_h profile", ("homes", "b", 60 * NM3_PER_MWH, "cold"))
    tank = field(40, id="tank", kind="lng", cost_per_mwh=20, inventory_nm3=50 * NM3_PER_MWH)
    battery = rows("id capacity_mw energy_mwh", ("battery", 10, 20))
    supplies = [field(90, mttf_h=20, mttr_h=3), tank]
    case = gas([50] * 12, supplies, profiles=cold, gas_demands=homes, batteries=battery)
    one, two = (
        firmgas.assess(case, firmgas.Sequential(years=15), coupling=coupling, workers=n) for n in (1, 2)
    )
    assert one == two and one.eens_mwh.value > 0


@pytest.mark.parametrize("owed_nm3_h", [2000, 10_000, 18_000])
def test_joint_coupling_may_take_part_of_a_contract(owed_nm3_h):
    """Gas at 51 less 0.5 does not pay, so the plan is idle."""
    case = load("economics")
    contract = {"max_flow_nm3_h": 50_000, "min_flow_nm3_h": owed_nm3_h, "untaken_cost_per_mwh": 0.5}
    case = case.replace(supplies=case.supplies.assign(**contract))
    staged, joint = (
        firmgas.assess(case, EXACT, coupling=x, solver="fast").eens_mwh for x in ("staged", "joint")
    )
    assert (staged.value, joint.value, joint.high) == (100, 0, 0)


@pytest.mark.parametrize("method", [EXACT, firmgas.Sequential(years=2, estimator="plain")], ids=repr)
def test_a_dispatch_that_serves_every_customer_bounds_joint_coupling(reference, method):
    """Pressure binds here, and `fast` cannot rule out an optimum that sheds gas and gives less power."""
    case = firmgas.load_case(reference / "cases" / "gaslib-40")
    sure = {
        name: getattr(case, name).assign(availability=1.0)
        for name in ("pipes", "compressors", "supplies", "generators")
    }
    case = case.replace(**sure).vary({"load_mw": 20_000})
    staged, joint = (firmgas.assess(case, method, solver="fast", coupling=c) for c in ("staged", "joint"))
    assert staged.unserved_gas_nm3_h.value == 0 < staged.unserved_gas_nm3_h.high
    assert staged.eens_mwh.high > staged.eens_mwh.value + 1
    proven = firmgas.assess(case, method, coupling="joint").eens_mwh
    assert joint.eens_mwh.low <= proven.value <= joint.eens_mwh.high + 0.01
    assert joint.eens_mwh.high == pytest.approx(joint.eens_mwh.value)
