"""What can move an index is a warning, and says how much it concerns."""

import pandas as pd
import pytest

import firmgas
from cases.importers.gas_amounts import most_gas_mw
from tests.cases.importing import noted

TWO_BUSES = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 90 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 90 0 0 0 1 100 1 120 0; 2 0 0 0 0 1 100 1 50 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -30 {}];
"""


def two_buses(tmp_path, angle_deg=30, **options):
    (tmp_path / "two.m").write_text(TWO_BUSES.format(angle_deg))
    return firmgas.import_case("matpower", tmp_path / "two.m", **options)


def test_only_an_angle_limit_that_binds_is_a_warning(tmp_path):
    assert not noted(two_buses(tmp_path), "Warning", "angle")
    # 3° over 0.1 pu carry 52.36 of the 100 MW.
    assert noted(two_buses(tmp_path, 3), "Warning", "angle", "concerns 47.64 MW")


def test_rows_that_an_outage_table_missed_are_named(tmp_path):
    imported = two_buses(tmp_path, outages=pd.DataFrame({"id": ["gen_1"], "availability": [0.9]}))
    assert noted(imported, "Warning: Some generators", "concerns 50 MW (1: gen_2)")


def test_the_gas_concerned_is_what_can_pass():
    tables = {
        "valves": [{"id": "v", "min_flow_nm3_h": -300.0, "max_flow_nm3_h": 200.0}, {"id": "open"}],
        "supplies": [{"max_flow_nm3_h": 9000.0}],
        "gas_demands": [{"flow_nm3_h": 1000.0}],
        "generators": [{"capacity_mw": 10.0, "count": 2, "efficiency_curve": "c"}],
        "efficiency_curves": [{"curve": "c", "efficiency": 0.5}],
    }
    assert [most_gas_mw(tables, 10, items) for items in (["v"], ["v", "open"], [""])] == [3, 50, 50]
    assert most_gas_mw(tables | {"supplies": [{"max_flow_nm3_h": 700.0}]}, 10, ["open"]) == 7


@pytest.mark.parametrize(
    ("format", "files"),
    [("gaslib", "gaslib/GasLib-24/*.[nsc]*"), ("matgas", "gasmodels-ne/A1.m"), ("opgf", "rts24_gaslib40")],
)
def test_every_warning_of_a_gas_network_has_an_amount(reference, format, files):
    warnings = firmgas.import_case(format, sorted((reference / "data").glob(files))).warnings
    assert len(warnings) > 2 and all(" MW" in each.partition("This concerns")[2] for each in warnings)


def test_rts_gmlc_warns_of_its_maintenance(reference):
    units = pd.read_csv(reference / "data/rts-gmlc/gen.csv")
    planned_mwh = 168 * units["Scheduled Maint Weeks"] @ units["PMax MW"]
    imported = firmgas.import_case("rts-gmlc", reference / "data/rts-gmlc")
    assert noted(imported, "Warning: Weeks of maintenance", f"{planned_mwh:,.0f} MWh")
