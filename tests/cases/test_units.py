"""Columns and keys in other units, against the usual tabulated factors and the gas law."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.format.schema import SECTIONS, TABLES
from cases.format.spec import Field
from cases.load import check_case, load_case
from cases.reading.cells import BadCell, Notation
from cases.reading.units import other_names
from tests.cases.helpers import edit, places

# 1 ft³ is 0.02831685 m³, and 60 °F is 288.7056 K.
SCF_NM3 = 0.02831685 * 273.15 / 288.7056


def converted(fields, name, cell, relative_density=0.6):
    conversion = other_names(fields)[name]
    return conversion.target.name, conversion.value(cell, Notation(), relative_density)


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
