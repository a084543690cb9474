"""The two formats that hold a gas network and a power system together."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import damaged, edit, places, refused
from tests.cases.importing import cells, hourly_mw, noted, read_or_refused

GAS = """function mgc = pair
mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.3;
mgc.temperature = 288;
mgc.units = 'si';
mgc.standard_density = 0.8;
mgc.energy_factor = 2.5e-8;
mgc.junction = [1 3e6 7e6 5e6 0 1; 2 3e6 7e6 5e6 0 1];
mgc.pipe = [1 1 2 0.5 1000 0.01 3e6 7e6 1];
mgc.receipt = [1 1 5 5 5 0 1];
mgc.delivery = [1 2 2 2 2 0 1; 2 2 0 LIMIT 1 DISPATCHABLE 1];
"""
POWER = """mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 30 0; 1 0 0 0 0 1 100 1 200 0];
mpc.branch = [];
"""
LINK = {
    "delivery": {"id": "2"},
    "gen": {"id": "2"},
    "heat_rate_curve_coefficients": [0, 2.5e6, 0],
    "status": 1,
}
ASSUMED = pd.DataFrame(
    [
        {"kind": "generators", "mttf_h": 950, "mttr_h": 50},
        {"kind": "supplies", "mttf_h": 8000, "mttr_h": 40},
        {"kind": "compressors", "mttf_h": 20000, "mttr_h": 40},
        {"kind": "pipes", "failures_per_km_year": 0.0002, "mttr_h": 48},
        {"kind": "lines", "mttf_h": 20000, "mttr_h": 10},
    ]
)


def triple(folder, dispatchable=0, limit=1, **link):
    (folder / "gas.m").write_text(GAS.replace("DISPATCHABLE", str(dispatchable)).replace("LIMIT", str(limit)))
    (folder / "power.m").write_text(POWER)
    (folder / "link.json").write_text(json.dumps({"it": {"dep": {"delivery_gen": {"1": LINK | link}}}}))
    return [folder / name for name in ("link.json", "power.m", "gas.m")]


def fuel_kg_s(case, generator):
    """At each point of its curve, by output."""
    curve = case.efficiency_curves.query("curve == @generator")
    kg_per_nm3 = 101325 * case.gas["relative_density"] / (273.15 * 287.05)
    nm3_h = 1000 * curve["output_mw"] / curve["efficiency"] / case.gas["heating_value_kwh_per_nm3"]
    return dict(zip(curve["output_mw"], nm3_h * kg_per_nm3 / 3600, strict=True))


@pytest.mark.parametrize(("dispatchable", "limit", "output_mw"), [(0, 1, 60), (1, 1, 20), (1, 99, 60)])
def test_a_plant_gets_the_gas_that_is_left_within_its_delivery(tmp_path, dispatchable, limit, output_mw):
    # It burns 2.5e6 × 2.5e-8 × 0.8 = 0.05 kg/s for each MW, and 3 kg/s are left.
    outages = [{"kind": "pipes", "availability": 0.9}, {"kind": "short_pipes", "availability": 0.5}]
    case = firmgas.import_case("gaspowermodels", triple(tmp_path, dispatchable, limit), outages=outages).case
    result = firmgas.assess(case, firmgas.Enumeration())
    assert result.eens_mwh.value == pytest.approx(70 - 0.9 * output_mw, abs=0.01)
    assert cells(case.generators, "efficiency_curve") == {"gen_1": None, "gen_2": "gen_2"}
    assert list(case.efficiency_curves["efficiency"]) == pytest.approx([0.4, 0.4])


def test_per_unit_and_si_files_burn_the_fuel_of_the_heat_rate(reference):
    folder = reference / "data/gaspowermodels/test"
    for name in ("GasLib-11-SI.m", "GasLib-11-GPF.m"):
        files = [folder / name, folder / "case5-GPF.m", folder / "GasLib-11-case5.json"]
        result = firmgas.import_case("gaspowermodels", files)
        fuel = fuel_kg_s(result.case, "gen_3")
        assert fuel == pytest.approx(
            {mw: 2.61590527e-8 * 0.785 * (mw**2 + 1e5 * mw) for mw in fuel}, rel=1e-6
        )
        assert max(fuel) == 520 and list(result.case.gas_demands["id"]) == ["delivery_2"]
        assert noted(result, "heating value was raised")


@pytest.mark.parametrize(
    ("link", "column"),
    [
        ({"gen": {"id": "3"}}, "gen.id"),
        ({"delivery": {"id": 7}}, "delivery.id"),
        ({"delivery": "2"}, "delivery.id"),
        ({"status": 2}, "status"),
        ({"heat_rate_curve_coefficients": [1, 2]}, "heat_rate_curve_coefficients"),
        ({"heat_rate_curve_coefficients": [0, 0, 0]}, "heat_rate_curve_coefficients"),
    ],
)
def test_a_faulty_link_is_named(tmp_path, link, column):
    files = triple(tmp_path, **link)
    assert places(refused(firmgas.import_case, "gaspowermodels", files)) == [
        (str(files[0]), None, f"delivery_gen.1.{column}")
    ]


def test_it_takes_one_file_of_each_sort(tmp_path):
    assert "0 matgas" in refused(firmgas.import_case, "gaspowermodels", triple(tmp_path)[:2])[0].message


@given(st.data(), st.integers(0, 2))
def test_damaged_files_are_read_or_refused(tmp_path_factory, data, which):
    files = triple(tmp_path_factory.mktemp("gpm"), 1)
    pieces = [b"NaN", b"Inf", b"0", b"-", b"[", b"}", b"null", b"1e300"]
    files[which].write_bytes(data.draw(damaged(files[which].read_bytes(), pieces)))
    read_or_refused("gaspowermodels", files)


def test_ng146_and_ep36_run_as_a_study(reference):
    files = sorted((reference / "data/gaspowermodels/examples").iterdir())
    case = firmgas.import_case("gaspowermodels", files, outages=ASSUMED).case
    assert (len(case.gas_nodes), len(case.buses), case.generators["gas_node"].notna().sum()) == (146, 36, 34)
    assert fuel_kg_s(case, "gen_46")[64079.86] == pytest.approx(
        140674.114 * 64079.86 * 5.8811473e-10 * 0.717 * 44.4795
    )
    # The file's linked deliveries sum to 1.42234 pu, and the intact network takes it all to the best units.
    best_mw = 1.42234 / (56269.6455 * 5.8811473e-10 * 0.717)
    assert firmgas.solve_gas(case, solver="fast").gas_fired_mw == pytest.approx(best_mw, rel=1e-3)
    result = firmgas.assess(case, firmgas.Sampling(draws=20, seed=1, estimator="plain"), solver="fast")
    assert result.eens_mwh.value > result.unlimited_fuel["eens_mwh"].value


@pytest.fixture(scope="module")
def rts24(reference):
    return firmgas.import_case("opgf", reference / "data/rts24_gaslib40", outages=ASSUMED).case


def test_rts24_gaslib40_keeps_its_physics(reference, rts24):
    assert fuel_kg_s(rts24, "gen_3") == pytest.approx({0: 0, 300: 300 * 0.08})
    profile = pd.read_csv(reference / "data/rts24_gaslib40/power/electricity_profile.csv")["EL_profileA"]
    assert hourly_mw(rts24, "loads", "load_1") == pytest.approx(
        100.719 * profile.to_numpy().reshape(24, 12).mean(axis=1)
    )
    state = firmgas.solve_gas(rts24, solver="fast")
    pascals = 1e5 * state.table("nodes").set_index("id")["pressure_bar"]
    kg_s = (
        state.table("pipes").set_index("id")["flow_nm3_h"]["pipe_8"] / 3600 * 101325 * 0.6 / (273.15 * 287.05)
    )
    drop = 0.010976922154119018 * 58218.9695531 * 350**2 / (0.8 * (np.pi * 0.4**2) ** 2) * kg_s * abs(kg_s)
    assert abs(kg_s) > 1 and pascals["7"] ** 2 - pascals["11"] ** 2 == pytest.approx(drop, rel=1e-3)


@pytest.mark.slow
def test_rts24_gaslib40_runs_as_a_study(rts24):
    result = firmgas.assess(rts24, firmgas.Sampling(draws=100, seed=1), solver="fast")
    assert result.eens_mwh.value > result.unlimited_fuel["eens_mwh"].value


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "column"),
    [
        ("power/dispatchablegenerators.csv", "1,10,NGFPP", "1,77,NGFPP", 2, "ng_node"),
        ("gas/gas_pipes.csv", "\n1,2,3,", "\n1,2,77,", 2, "to_node"),
        ("gas/gas_profile.csv", "Gas_profileA", "B", 1, "Gas_profileA"),
    ],
)
def test_a_fault_in_a_folder_is_placed(reference, tmp_path, file, old, new, row, column):
    folder = shutil.copytree(reference / "data/rts24_gaslib40", tmp_path / "c", copy_function=shutil.copyfile)
    edit(folder / file, old, new)
    assert places(refused(firmgas.import_case, "opgf", folder)) == [(str(folder / file), row, column)]


@given(st.data())
def test_damaged_folders_are_read_or_refused(reference, tmp_path_factory, data):
    source = reference / "data/rts24_gaslib40"
    folder = shutil.copytree(source, tmp_path_factory.mktemp("opgf") / "c", copy_function=shutil.copyfile)
    file = data.draw(
        st.sampled_from(sorted(str(path.relative_to(source)) for path in source.glob("*/*.csv")))
    )
    (folder / file).write_bytes(
        data.draw(damaged((source / file).read_bytes(), [b"NaN", b"0", b"-", b",", b"\n", b"1e25"]))
    )
    read_or_refused("opgf", folder)
