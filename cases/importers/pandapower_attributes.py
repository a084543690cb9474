"""The tables, columns and options of pandapower and pandapipes that their importers do not read."""

import math

from cases.format.spec import Range
from cases.importers.attributes import ONE, ZERO, Attributes, Dropped

_LABELS = "name type zone std_type geo coords origin_* *stanet* description"
# A DC flow has no voltages, reactive power, resistances, shunt admittances or conductor temperatures.
_AC_ONLY = (
    "*_mvar *vm_*pu const_*_percent cos_phi* *q_capability* curve_style reactive_capability_curve "
    "r_ohm_per_km c_nf_per_km g_us_per_km r[ft][ft]_pu [gb][ft]_pu r_ohm x_ohm "
    "alpha *_degree_celsius tdpf wind_* conductor_outer_diameter_m solar_* emissivity r_theta_* mc_joule_*"
)
_SHORT_CIRCUIT = (
    "s_sc_m??_mva rx rx_m?? r0x0_m?? x0x_m?? k kappa lrc_pu max_ik_ka current_source generator_type vn_kv "
    "xdss_pu rdss_ohm pg_percent power_station_* oltc xn_ohm pt_percent endtemp_degree vector_group "
    "[rxcg]0_*_per_km *0_pu vk0_* vkr0_* mag0_* si0_hv_partial efficiency_n_percent"
)
# Taps and shunts stay at their step. sn_mva limits no load or generator. Slacks share only a schedule.
_UNUSED_LIMITS = "tap_m?? tap2_m?? max_step id_characteristic_table *_characteristic sn_mva slack_weight"
_COSTS = "cp0_eur cq?_eur*"
# Each controllable load and each storage gives a warning of its own.
_WARNED_ELSEWHERE = "max_p_mw min_p_mw controllable"

PANDAPOWER = Attributes(
    " ".join((_LABELS, _AC_ONLY, _SHORT_CIRCUIT, _UNUSED_LIMITS, _COSTS, _WARNED_ELSEWHERE)),
    {
        "step_dependency_table": Dropped("Tables of a shunt's power by step", ZERO),
        "tap_dependent_impedance": Dropped("Impedances that depend on the tap", ZERO),
        "loss_percent loss_mw": Dropped("The losses of DC lines", ZERO),
    },
)
PANDAPOWER_OPTIONS = Attributes(
    "*",
    {
        "trafo_model": Dropped("Options of the power flow", "t"),
        "trafo3w_losses": Dropped("Options of the power flow", "hv"),
        "calculate_voltage_angles": Dropped("Options of the power flow", ONE),
        "switch_rx_ratio": Dropped("Options of the power flow", Range(2, 2)),
    },
)
# They move no active power. DC buses matter only through converters, which are warned of.
PANDAPOWER_TABLES = Attributes(
    "svc ssc measurement group bus_dc *characteristic* q_capability_* *_geodata loadcases output_writer"
)

# Heat transfer is left out, and the bore of a control sets only the velocity that pandapipes reports.
_HEAT = "t_k text_k u_w_per_m2k alpha_w_per_m2k qext_w outer_diameter_mm sections diameter_m"
PANDAPIPES = Attributes(
    f"{_LABELS} {_HEAT}",
    {
        "loss_coefficient": Dropped("Pressure losses in controls", ZERO),
        "init_m_stored_kg min_m_stored_kg": Dropped("The inventories of mass storage", ZERO),
        "max_m_stored_kg": Dropped("The inventories of mass storage", Range(1e20, math.inf)),
    },
)
PANDAPIPES_OPTIONS = Attributes("*", {"friction_model": Dropped("Other laws of friction", "nikuradse")})
PANDAPIPES_TABLES = Attributes("*_geodata output_writer")
