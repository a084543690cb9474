"""Columns and keys in other units, against the usual tabulated factors and the gas law."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.format.schema import SECTIONS, TABLES
from cases.format.spec import Field
from cases.load import check_case, load_case
from cases.reading.cells import BadCell, Notation
from cases.reading.units import other_names
from tests.cases.helpers import FAULTS, GAS, edit, places, refused

# 1 ft³ is 0.02831685 m³, and 60 °F is 288.7056 K.
SCF_NM3 = 0.02831685 * 273.15 / 288.7056


def converted(fields, name, cell):
    conversion = other_names(fields)[name]
    return conversion.target.name, conversion.value(cell, Notation(), GAS)


@pytest.mark.parametrize(
    ("where", "name", "cell", "target", "expected"),
    [
        ("pipes", "diameter_in", "36", "diameter_mm", 914.4),
        ("pipes", "length_miles", "100", "length_km", 160.9344),
        ("pipes", "failures_per_mile_year", "1.609344", "failures_per_km_year", 1),
        ("pipes", "mttr_days", "3", "mttr_h", 72),
        ("pipes", "min_flow_mm3_day", "-2.4", "min_flow_nm3_h", -100_000),
        ("gas_nodes", "max_pressure_psia", "1000", "max_pressure_bar", 68.94757),
        ("gas_nodes", "max_pressure_psig", "1000", "max_pressure_bar", 68.94757 + 1.01325),
        ("gas_nodes", "min_pressure_barg", "0", "min_pressure_bar", 1.01325),
        ("gas_nodes", "max_pressure_mpa", "7.2", "max_pressure_bar", 72),
        ("gas_nodes", "elevation_ft", "1000", "elevation_m", 304.8),
        ("gas_demands", "flow_mmscfd", "24", "flow_nm3_h", 1e6 * SCF_NM3),
        ("gas_demands", "flow_sm3_h", "288.15", "flow_nm3_h", 273.15),
        ("gas_demands", "flow_kg_s", "1", "flow_nm3_h", 3600 / (0.6 * 1.29229)),  # air weighs 1.29229 kg/Nm³
        ("gas_demands", "flow_mscf_d", "24000", "flow_nm3_h", 1e6 * SCF_NM3),
        # The gas holds 10 kWh/Nm³, and a therm is 29.3071 kWh.
        ("gas_demands", "flow_gwh_d", "24", "flow_nm3_h", 100_000),
        ("gas_demands", "flow_kwh_per_day", "240", "flow_nm3_h", 1),
        ("gas_demands", "flow_kwh_h", "10", "flow_nm3_h", 1),
        ("gas_demands", "flow_mw", "1", "flow_nm3_h", 100),
        ("gas_demands", "flow_therms_day", "24", "flow_nm3_h", 2.93071),
        ("gas_demands", "flow_tj_d", "86.4", "flow_nm3_h", 100_000),
        ("pipes", "max_flow_mmbtu_d", "24", "max_flow_nm3_h", 29.3071),
        ("supplies", "inventory_twh", "1", "inventory_nm3", 1e8),
        ("supplies", "inventory_bcf", "1", "inventory_nm3", 1e9 * SCF_NM3),
        ("supplies", "inventory_sm3", "288.15", "inventory_nm3", 273.15),
        ("deliveries", "amount_gas_gwh", "1", "amount_nm3", 100_000),
        ("deliveries", "amount_gwh", "1", "amount_mwh", 1000),
        ("generators", "firm_gas_mw", "1", "firm_nm3_h", 100),
        ("supplies", "cost_per_therm", "0.293071", "cost_per_mwh", 10),
        ("gas", "heating_value_mj_per_sm3", "36", "heating_value_kwh_per_nm3", 10 * 288.15 / 273.15),
        ("supplies", "cost_per_mmbtu", "1", "cost_per_mwh", 3.6 / 1.055056),
        ("generators", "forced_outage_rate", "8%", "availability", 0.92),
        ("generators", "failures_per_year", "4", "mttf_h", 2190),
        ("generators", "capacity_kw", "1500", "capacity_mw", 1.5),
        ("efficiency_curves", "heat_rate_btu_kwh", "6824.284", "efficiency", 0.5),  # 1 kWh is 3412.142 Btu
        ("efficiency_curves", "heat_rate_kj_per_kwh", "9000", "efficiency", 0.4),
        ("wind_sites", "mean_speed_mph", "10", "mean_speed_m_s", 4.4704),
        ("river_flows", "mean_cfs", "100", "mean_m3_s", 2.831685),
        ("gas", "temperature_f", "59", "temperature_k", 288.15),
        ("gas", "heating_value_mj_per_nm3", "36", "heating_value_kwh_per_nm3", 10),
        ("gas", "heating_value_btu_per_scf", "1000", "heating_value_kwh_per_nm3", 1000 / 3412.142 / SCF_NM3),
    ],
)
def test_factors(where, name, cell, target, expected):
    fields = SECTIONS.get(where) or TABLES[where].columns
    assert converted(fields, name, cell) == (target, pytest.approx(expected, rel=1e-5))


@given(st.integers(1, 10**6))
def test_a_conversion_is_rounded_once(tenths):
    assert converted(TABLES["pipes"].columns, "diameter_in", tenths / 10)[1] == tenths * 254 / 100


@given(
    st.sampled_from(sorted(other_names(TABLES["pipes"].columns))),
    st.floats() | st.text("01.,e-%", min_size=1),
)
def test_any_cell_is_in_range_or_refused(name, cell):
    try:
        target, value = converted(TABLES["pipes"].columns, name, cell)
    except BadCell as fault:
        assert fault.remedy
    else:
        assert abs(value) <= 1e30
        assert not TABLES["pipes"].columns[target].range.excludes(value)


def test_a_new_column_has_other_units_by_its_own_unit():
    assert converted({"store_mwh": Field("store_mwh", "", "MWh")}, "store_gwh", "2") == ("store_mwh", 2000)
    assert "heat_rate_btu_per_kwh" not in other_names(TABLES["compressors"].columns)


def test_a_case_in_other_units_is_the_same_case(folder, invest):
    for file, old, new in [
        ("compressors.csv", "availability", "Forced outage rate (%)"),
        ("compressors.csv", "0.95", "5"),
        ("loads.csv", "peak_mw\nLOAD,3200", "Peak (GW)\nLOAD,3.2"),
        ("case.toml", f"temperature_k = {invest.gas['temperature_k']:g}", "temperature_c = 10"),
    ]:
        edit(folder / file, old, new)
    case = load_case(folder)
    assert case == invest.vary({"gas.temperature_k": 283.15})
    assert not case.warnings


def test_mass_flows_use_the_density_of_the_case(folder, invest):
    (folder / "gas_demands.csv").write_text("id,node,Flow (kg/s)\nD,2,10\n")
    expected = 36_000 / (invest.gas["relative_density"] * 1.29229)
    assert load_case(folder).gas_demands["flow_nm3_h"][0] == pytest.approx(expected, rel=1e-5)
    edit(folder / "case.toml", "relative_density", "# relative_density")
    assert "needs the density" in str(check_case(folder))


def test_plain_psi_is_absolute_and_says_so(folder):
    (folder / "gas_nodes.csv").write_text(
        "id,min_pressure_bar,max_pressure_psi\n" + "".join(f"{node},30,1000\n" for node in range(1, 12))
    )
    case = load_case(folder)
    assert case.gas_nodes["max_pressure_bar"][0] == pytest.approx(68.94757)
    assert "psig" in str(case.warnings[0])


@pytest.mark.parametrize(
    ("heading", "cell", "row", "words"),
    [
        ("forced_outage_rate", "8", 2, "write 0.08"),
        ("forced_outage_rate (%)", "0.5", 1, "may be fractions"),
        ("forced_outage_rte", "0.1", 1, "Did you mean 'forced_outage_rate'"),
        ("forced_outage_rate_pct", "8", 1, "Did you mean 'forced_outage_rate'"),
        ("EFORd", "0.1", 1, "Did you mean 'forced_outage_rate'"),
        ("capacity_kw", "5", 1, "capacity_mw gives the same quantity"),
        ("failures_per_year", "0", 2, "never fails"),
        ("failures_per_year", "-1", 2, "mttf_h must be above 0"),
        ("mttf_weeks", "5", 1, "mttf_days"),
    ],
)
def test_mistakes_name_the_column_as_written(tmp_path, heading, cell, row, words):
    (tmp_path / "case.toml").write_text("format = 1")
    (tmp_path / "generators.csv").write_text(f"id,capacity_mw,{heading}\nG,10,{cell}\n")
    [problem] = check_case(tmp_path)
    assert places([problem]) == [("generators.csv", row, heading.lower().removesuffix(" (%)"))]
    assert words in str(problem)


def test_thousands_of_cubic_feet_and_standard_cubic_metres():
    supply = load_case(FAULTS / "unit-suggestion").supplies
    assert supply["max_flow_nm3_h"][0] == pytest.approx(89_600_000 * SCF_NM3 / 24, rel=1e-5)
    store = load_case(FAULTS / "standard-cubic-metres").supplies
    assert store["inventory_nm3"][0] == pytest.approx(230e6 * 273.15 / 288.15)
    assert store["inventory_nm3"][0] / store["max_flow_nm3_h"][0] == pytest.approx(24 * 230 / 22)


def test_energy_uses_the_heating_value_of_the_case(folder, invest):
    expected = 1e6 / invest.gas["heating_value_kwh_per_nm3"]
    (folder / "gas_demands.csv").write_text("id,node,Flow\n,,GWh/d\nD,2,24\n")
    frame = [{"id": "D", "node": "2", "Flow (GWh/day)": 24}]
    cases = load_case(folder), invest.replace(gas_demands=frame), invest.vary({"gas_demands.flow_gw": 1})
    assert [case.gas_demands["flow_nm3_h"][0] for case in cases] == pytest.approx([expected] * 3)
    edit(folder / "case.toml", "heating_value", "# heating_value")
    assert "needs its heating value" in str(check_case(folder))


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("max_flow_mcm_day", "'max_flow_nm3_h', in Nm³/h"),  # a million to some, and a thousand to others
        ("max_flow_mmmscf_d", "'max_flow_nm3_h', in Nm³/h"),
        ("max_flow_m3_day", "'max_flow_nm3_h', in Nm³/h"),
        ("max_flw_m3_day", "'max_flow_nm3_h', in Nm³/h"),
        ("inventory_bcm", "'inventory_nm3', in Nm³"),
        ("max_flw_mscf_d", "'max_flow_mscf_d'"),
        ("inventry_msm3", "'inventory_msm3'"),
    ],
)
def test_no_suggestion_changes_the_quantity(invest, name, offered):
    frame = [{"id": "S", "node": "1", "kind": "field", name: 5}]
    for problems in (refused(invest.replace, supplies=frame), refused(invest.vary, {f"supplies.{name}": 5})):
        assert any(problem.remedy.startswith(f"Did you mean {offered}") for problem in problems)


def test_nor_does_one_for_a_key(folder):
    edit(folder / "case.toml", "heating_value_kwh_per_nm3", "heating_value_kwh_per_m3")
    assert "in kWh/Nm³? Rename it, and convert" in check_case(folder)[0].remedy
