import json
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import FAULTS, places, refused
from tests.cases.importing import cells, hourly_mw, lost_mwh, noted, read_or_refused

h5py = pytest.importorskip("h5py")
EXACT = firmgas.Enumeration(tolerance=0)
FIRM = {"failureprobability": 0.0, "repairprobability": 1.0}
LOSSLESS = dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), 1.0)


def write(path, steps, attributes=None, **groups):
    """A file by PRAS's specification. Each group is a list of assets, whose texts make its `_core`."""
    with h5py.File(path, "w") as root:
        root.attrs.update(
            pras_dataversion="v0.8.0", start_timestamp="2020-01-01T00:00:00+00:00", timestep_count=steps
        )
        root.attrs.update(
            {"timestep_length": 1, "timestep_unit": "h", "power_unit": "MW", "energy_unit": "MWh"}
            | (attributes or {})
        )
        for group, assets in ((group, assets) for group, assets in groups.items() if assets):
            names = [name for name, value in assets[0].items() if isinstance(value, str)]
            core = [tuple(asset[name].encode() for name in names) for asset in assets]
            root[f"{group}/_core"] = np.array(core, [(name, "S128") for name in names]) if names else 0
            for name in assets[0].keys() - names:
                root[f"{group}/{name}"] = np.column_stack(
                    [np.broadcast_to(asset[name], steps) for asset in assets]
                )
    return path


def limits(start, end, forward, backward):
    return {"region_from": start, "region_to": end, "forwardcapacity": forward, "backwardcapacity": backward}


def published(reference, folder, name):
    """One of PRAS's test systems, as a file and then a case, and the indices that its tests assert."""
    system = json.loads((reference / "data/pras/test_systems.json").read_text())["systems"][name]

    def assets(kind, cells):
        return [
            {
                "name": f"{kind}{n}",
                "failureprobability": row["p_fail"],
                "repairprobability": row["p_repair"],
                **cells(row),
            }
            for n, row in enumerate(system.get(kind, []))
        ]

    def tie(row):
        return limits(row["from_region"], row["to_region"], row["capacity_mw"], row["capacity_mw"])

    path = write(
        folder / "system.pras",
        len(system["load_mw"]["A"]),
        regions=[{"name": region, "load": mw} for region, mw in system["load_mw"].items()],
        generators=assets(
            "generators", lambda row: {"region": row["region"], "capacity": row["capacity_mw"]}
        ),
        lines=assets("lines", tie),
        interfaces=[tie(row) for row in system.get("lines", [])],
    )
    return firmgas.import_case("pras", path).case, system["expected"]


@pytest.mark.parametrize("name", ["singlenode_a", "singlenode_b", "test1", "threenode"])
def test_its_test_systems_give_its_indices(reference, tmp_path, name):
    case, expected = published(reference, tmp_path, name)
    result = firmgas.assess(case, EXACT)
    assert (result.lole_h.value, result.eens_mwh.value) == pytest.approx(
        (expected["lole"], expected["eue"]), abs=5e-5
    )


def test_three_regions_as_a_copper_plate(reference, tmp_path):
    case, expected = published(reference, tmp_path, "threenode")
    result = firmgas.assess(case, EXACT, copper_plate=True)
    assert result.lole_h.value == pytest.approx(expected["lole_copperplate"], abs=5e-6)
    assert result.eens_mwh.value == pytest.approx(expected["eue_copperplate"], abs=5e-6)


def test_the_toy_model_is_averaged_to_hours_and_runs(reference):
    path = reference / "data/pras/toymodel.pras"
    result = firmgas.import_case("pras", path)
    with h5py.File(path) as root:
        load, capacity = (
            root[name][()].sum(axis=1).reshape(24, 12).mean(axis=1)
            for name in ("regions/load", "generators/capacity")
        )
    assert hourly_mw(result.case, "loads", "load_The Region") == pytest.approx(load)
    assert noted(result, "averaged")
    # Nothing in it fails.
    raised = firmgas.assess(result.case, EXACT, load_mw=1.5 * load.max())
    assert raised.eens_mwh.value == pytest.approx(np.maximum(1.5 * load - capacity, 0).sum())
    assert raised.eens_mwh.value > 0


def test_rts_imports_and_runs(reference):
    case = firmgas.import_case("pras", reference / "data/pras/rts.pras").case
    assert (len(case.buses), len(case.lines), len(case.generators), case.time["hours"]) == (3, 6, 154, 8784)
    assert cells(case.generators, "mttf_h", "mttr_h")["101_STEAM_3"] == (1960, 40)
    assert cells(case.batteries, "capacity_mw", "energy_mwh", "initial_share") == {
        "313_STORAGE_1": (50, 150, 0)
    }
    # PRAS's README prints no unserved energy for ten years of it.
    assert firmgas.assess(case, firmgas.Sequential(years=10, seed=1, estimator="plain")).eens_mwh.value == 0


def every_group():
    store = {"chargecapacity": 4, "dischargecapacity": [5, 6], "energycapacity": 9, **LOSSLESS, **FIRM}
    response = {"borrowcapacity": 2, "paybackcapacity": 3, "energycapacity": 7, "allowablepaybackperiod": 2}
    return {
        "regions": [{"name": "A", "load": 0}, {"name": "B", "load": [20, 30]}],
        "generators": [
            {
                "name": "x",
                "region": "A",
                "capacity": 50,
                "failureprobability": [0.02, 0.01],
                "repairprobability": 0.5,
            }
        ],
        "lines": [
            {"name": "x", **limits("A", "B", 10, 1), **FIRM},
            {"name": "y", **limits("B", "A", 2, 12), **FIRM},
        ],
        "interfaces": [limits("A", "B", 15, 99)],
        "storages": [{"name": "s", "region": "B", **store}],
        "generatorstorages": [
            {
                "name": "h",
                "region": "B",
                "inflow": [1, 3],
                "gridinjectioncapacity": 5,
                "gridwithdrawalcapacity": 1,
                **store,
            }
        ],
        "demandresponses": [
            {"name": "d", "region": "B", "borrowed_energy_interest": 0.1, **response, **FIRM}
        ],
    }


@pytest.fixture
def system():
    return every_group()


def test_every_group_in_other_units(system, tmp_path):
    units = {"timestep_length": 120, "timestep_unit": "min", "power_unit": "GW", "energy_unit": "TWh"}
    result = firmgas.import_case("pras", write(tmp_path / "a.pras", 2, units, **system))
    case = result.case
    assert hourly_mw(case, "loads", "load_B") == pytest.approx([2e4, 2e4, 3e4, 3e4])
    assert hourly_mw(case, "generators", "h_inflow") == pytest.approx([1e3, 1e3, 3e3, 3e3])
    mttf_h, mttr_h, profile = cells(case.generators, "mttf_h", "mttr_h", "failure_profile")["x"]
    assert (list(case.profiles[profile] / mttf_h), mttr_h) == ([0.01, 0.01, 0.005, 0.005], 4)
    assert cells(case.batteries, "capacity_mw", "charge_mw", "energy_mwh") == {
        "s": (6e3, 4e3, 9e6),
        "h": (6e3, 4e3, 9e6),
    }
    assert list(6e3 * case.profiles[case.batteries["profile"][0]]) == pytest.approx([5e3, 5e3, 6e3, 6e3])
    assert cells(case.lines, "rating_mw", "reverse_rating_mw")["h_link"] == (5e3, 1e3)
    assert cells(case.demand_response, "capacity_mw", "payback_mw", "payback_h") == {"d": (2e3, 3e3, 4)}
    assert noted(result, "not used", "borrowed_energy_interest")


@pytest.mark.parametrize(("interface_mw", "carried_mw"), [(15, 15), (99, 22)])
def test_an_interface_and_its_lines_both_limit_the_flow(system, tmp_path, interface_mw, carried_mw):
    groups = {name: system[name] for name in ("regions", "lines")} | {
        "interfaces": [limits("A", "B", interface_mw, 99)]
    }
    path = write(tmp_path / "a.pras", 2, generators=[system["generators"][0] | FIRM], **groups)
    result = firmgas.assess(firmgas.import_case("pras", path).case, EXACT)
    assert result.eens_mwh.value == pytest.approx(max(20 - carried_mw, 0) + 30 - carried_mw)


def test_regions_without_lines_do_not_help_each_other(system, tmp_path):
    path = write(
        tmp_path / "a.pras", 2, regions=system["regions"], generators=[system["generators"][0] | FIRM]
    )
    assert firmgas.assess(firmgas.import_case("pras", path).case, EXACT).eens_mwh.value == pytest.approx(50)


def test_faults_are_placed(system, tmp_path, monkeypatch):
    path = tmp_path / "a.pras"

    def faults(attributes=None, **groups):
        return places(refused(firmgas.import_case, "pras", write(path, 2, attributes, **system | groups)))

    generator = system["generators"][0]
    assert faults({"power_unit": "hp"}) == [(str(path), None, "power_unit")]
    assert faults({"timestep_count": 3}) == [(str(path), None, "regions/load")]
    assert faults({"timestep_unit": "min"}) == [(str(path), None, None)]
    assert faults(generators=[generator | {"region": "C"}]) == [(f"{path}#generators", 1, "region")]
    assert faults(generators=[generator | {"repairprobability": [1, 2]}]) == [
        (str(path), 2, "generators/repairprobability")
    ]
    assert faults(interfaces=[]) == [(f"{path}#lines", 1, None)]
    with h5py.File(write(path, 2, **system), "a") as root:
        del root["regions/load"]
        root["regions/load"] = h5py.ExternalLink(write(tmp_path / "b.pras", 2, **system), "regions/load")
    assert places(refused(firmgas.import_case, "pras", path)) == [(str(path), None, "regions/load")]
    path.write_bytes(path.read_bytes()[:900])
    assert "HDF5" in refused(firmgas.import_case, "pras", path)[0].message
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "firmgas[pras]" in refused(firmgas.import_case, "pras", path)[0].remedy


@given(st.data(), st.sampled_from([None, 0, -1.0, np.nan, np.inf, 1e-320, 2**32 - 1, "B", ""]))
def test_any_value_in_any_dataset_is_read_or_refused(tmp_path_factory, data, value):
    groups = every_group()
    assets = groups[data.draw(st.sampled_from(sorted(groups)))]
    name = data.draw(st.sampled_from(sorted(assets[0])))
    for asset in assets:
        asset[name] = value
        if value is None:
            del asset[name]
    read_or_refused("pras", write(tmp_path_factory.mktemp("pras") / "a.pras", 2, **groups))


@pytest.mark.parametrize(("name", "mwh"), [("line", 40), ("store", 0)])
def test_a_limit_of_one_hour_lasts_one_hour(name, mwh):
    result = firmgas.import_case("pras", FAULTS / f"pras-varying-limits/{name}.pras")
    assert lost_mwh(result) == pytest.approx(mwh, abs=1e-6)


def tied(path, limit_mw, **chances):
    tie = limits("A", "B", limit_mw, 0)
    regions = [{"name": "A", "load": 0}, {"name": "B", "load": 50}]
    generators = [{"name": "g", "region": "A", "capacity": 99, **FIRM}]
    lines = [{"name": "l", **tie, **FIRM, **chances}]
    write(path, len(limit_mw), regions=regions, generators=generators, lines=lines, interfaces=[tie])
    return firmgas.import_case("pras", path)


def test_a_line_that_fails_and_whose_limit_varies(tmp_path):
    limit_mw = np.random.default_rng(1).choice([0, 20, 45, 60], 12)
    case = tied(tmp_path / "a.pras", limit_mw, failureprobability=0.1, repairprobability=0.4).case
    expected = (0.8 * np.maximum(50 - limit_mw, 0) + 0.2 * 50).sum()
    assert firmgas.assess(case, EXACT).eens_mwh.value == pytest.approx(expected)
    case = firmgas.import_case("pras", tmp_path / "a.pras", outages=[{"id": "l", "availability": 0.5}]).case
    assert case.lines["availability"].tolist() == [0.5]


def test_a_limit_may_have_a_value_for_each_hour(tmp_path):
    result = tied(tmp_path / "a.pras", np.arange(10, 70))
    assert cells(result.case.lines, "rating_mw") == {"l": 69}
    assert lost_mwh(result) == pytest.approx(40 * 41 / 2)


def test_an_inflow_is_stored_and_the_injection_is_limited(tmp_path):
    store = {"chargecapacity": 8, "dischargecapacity": 9, "energycapacity": 50, **LOSSLESS, **FIRM}
    store |= {"inflow": [10, 10, 4, 0], "gridinjectioncapacity": 11, "gridwithdrawalcapacity": 0}
    regions, hybrids = [{"name": "A", "load": [0, 0, 20, 20]}], [{"name": "h", "region": "A", **store}]
    path = write(tmp_path / "a.pras", 4, regions=regions, generatorstorages=hybrids)
    # 16 MWh are stored. Then 4 + 7 and 9 MW are given.
    assert lost_mwh(firmgas.import_case("pras", path)) == pytest.approx(40 - 11 - 9)


@pytest.mark.parametrize(("steps", "leap_days"), [(15 * 8760, 0), (15 * 8760 + 4 * 24, 4)])
def test_fifteen_years_become_weather_years(tmp_path, steps, leap_days):
    load_mw = np.full(steps, 10.0)
    load_mw[-1] = 130
    generators = [{"name": "g", "region": "A", "capacity": 100, **FIRM}]
    path = write(tmp_path / "a.pras", steps, regions=[{"name": "A", "load": load_mw}], generators=generators)
    result = firmgas.import_case("pras", path)
    assert (result.case.time["hours"], result.case.profiles["weather_year"].nunique()) == (8760, 15)
    assert firmgas.assess(result.case, EXACT).eens_mwh.value == pytest.approx(30 / 15)
    assert noted(result, "Warning", "29 February", "960 MWh") == bool(leap_days)


def test_a_payback_period_of_0_forbids_borrowing(tmp_path):
    assert lost_mwh(firmgas.import_case("pras", FAULTS / "pras-payback-zero/system.pras")) == pytest.approx(
        20
    )
    response = {"borrowcapacity": 9, "paybackcapacity": 9, "energycapacity": 99, **FIRM}
    path = write(
        tmp_path / "a.pras",
        4,
        regions=[{"name": "A", "load": [13, 15, 0, 0]}],
        generators=[{"name": "g", "region": "A", "capacity": 10, **FIRM}],
        demandresponses=[{"name": "d", "region": "A", "allowablepaybackperiod": [0, 2, 2, 2], **response}],
    )
    assert lost_mwh(firmgas.import_case("pras", path)) == pytest.approx(3)
