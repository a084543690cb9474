"""Outage data from public records, for the pipes and plants of an imported case that have none."""

import math

from cases.format.spec import is_temperature
from cases.importers.draft import Draft, Row
from cases.importers.outage_table import can_fail

# Incident reports to PHMSA, the US regulator, for onshore gas transmission in 2010 to 2020: 509 shutdowns in
# 5.28 million km-years. Of these, 464 give both the time of the shutdown and that of the restart.
PIPE_SHUTDOWNS_PER_KM_YEAR, PIPE_MEDIAN_H, PIPE_MEAN_H = 9.6e-5, 79.0, 720.0
# The share of capacity on forced outage, in per cent, from Murphy, Sowell and Apt (2019),
# doi:10.1016/j.apenergy.2019.113513, as tabulated in NREL's ReEDS 2.0.
TEMPERATURES_C = tuple(range(-15, 36, 5))
OUTAGE_PERCENT = {
    "combined_cycle": (14.9, 8.1, 4.8, 3.3, 2.7, 2.5, 2.8, 3.5, 3.5, 4.1, 7.2),
    "combustion_turbine": (19.9, 9.9, 5.1, 3.1, 2.4, 2.1, 2.4, 2.7, 3.1, 3.9, 6.6),
    "diesel": (21.2, 17.0, 13.7, 11.6, 10.6, 10.2, 10.4, 13.6, 13.5, 14.3, 17.5),
    "hydro": (7.0, 4.3, 3.1, 2.7, 2.6, 2.6, 2.7, 2.7, 2.4, 2.9, 8.2),
    "nuclear": (1.9, 1.8, 1.7, 1.8, 1.8, 1.9, 2.1, 2.7, 3.7, 6.6, 12.4),
    "steam": (13.3, 11.2, 9.9, 9.1, 8.6, 8.3, 8.4, 8.6, 9.4, 11.4, 14.0),
}
PLANT_REPAIR_H, TEMPERATURE_WITHOUT_SERIES_C = 50.0, 0  # both assumed


def _fill_pipes(draft: Draft) -> None:
    # A lognormal law has mean = median · exp(sigma² / 2).
    sigma = round(math.sqrt(2 * math.log(PIPE_MEAN_H / PIPE_MEDIAN_H)), 4)
    sentence = (
        f"Default outage data: pipes are shut {PIPE_SHUTDOWNS_PER_KM_YEAR:g} times per km-year, for a median "
        f"of {PIPE_MEDIAN_H:g} hours and a mean of {PIPE_MEAN_H:g}, as in the incident reports to PHMSA for "
        "US onshore transmission in 2010 to 2020. It is assumed that these hold here, that the times are "
        "lognormal, and that a shut pipe carries nothing. Only reportable incidents are counted"
    )
    for row in draft.tables.get("pipes", ()):
        if row.get("length_km") and row["id"] not in draft.artefacts and not can_fail(row):
            row.update(failures_per_km_year=PIPE_SHUTDOWNS_PER_KM_YEAR, mttr_h=PIPE_MEAN_H)
            row.update(repair_law="lognormal", repair_shape=sigma)
            draft.note(sentence, row["id"])


def _curve_of(draft: Draft, row: Row) -> str:
    """The published curve for a generator; empty for one whose output follows the weather, or an import."""
    if technology := draft.technologies.get(row["id"]):
        return "hydro" if technology == "pumped" else technology if technology in OUTAGE_PERCENT else ""
    if row.get("profile") and not row.get("gas_node"):
        return ""
    curve = "combined_cycle" if row.get("gas_node") else "steam"
    draft.note(
        f"Generators of unknown technology were assumed to fail as {curve.replace('_', ' ')} plants do",
        row["id"],
    )
    return curve


def _fill_plants(draft: Draft) -> None:
    series = list(filter(is_temperature, draft.profiles))
    when = (
        f"at each hour's {series[0]}"
        if series
        else f"at an assumed {TEMPERATURE_WITHOUT_SERIES_C:g} °C, since the case has no temperatures"
    )
    sentence = (
        "Default outage data: plants have the forced outages that Murphy, Sowell and Apt (2019) give for "
        f"their technology {when}. It is assumed that these hold here, and that a repair takes "
        f"{PLANT_REPAIR_H:g} hours. They may already count lack of fuel, which the gas network adds again"
    )
    used = set()
    for row in draft.tables.get("generators", ()):
        if row["id"] in draft.artefacts or can_fail(row) or not (curve := _curve_of(draft, row)):
            continue
        if series:
            row.update(outage_curve=curve, temperature_series=series[0], mttr_h=PLANT_REPAIR_H)
            used.add(curve)
        else:
            percent = OUTAGE_PERCENT[curve][TEMPERATURES_C.index(TEMPERATURE_WITHOUT_SERIES_C)]
            row.update(availability=round(1 - percent / 100, 6), mttr_h=PLANT_REPAIR_H)
        draft.note(sentence, row["id"])
    for curve in sorted(used):
        for temperature_c, percent in zip(TEMPERATURES_C, OUTAGE_PERCENT[curve], strict=True):
            draft.add("outage_curves", curve=curve, temperature_c=temperature_c, unavailability=percent / 100)


def add_default_outages(draft: Draft) -> None:
    """Fill in the pipes and plants that would otherwise never fail, and list the sources in the notes."""
    _fill_pipes(draft)
    _fill_plants(draft)
