"""A few days of britain and of seasonal, with small stores, high load and unreliable supplies."""

from common import reference

import firmgas


def _cut(case: firmgas.Case, weather_year: str, first_hour: int, hours: int) -> firmgas.Case:
    year = case.profiles[case.profiles["weather_year"].astype(str) == weather_year]
    profiles = year.iloc[first_hour : first_hour + hours].drop(columns="weather_year")
    return case.replace(profiles=profiles.assign(hour=range(1, hours + 1)), deliveries=None)


def britain_cut() -> firmgas.Case:
    """Three days of the cold spell that began on 26 February 2018."""
    case = _cut(firmgas.load_case(reference("cases/britain")), "2018", 1368, 72)
    supplies = case.supplies.assign(inventory_nm3=case.supplies["inventory_nm3"] / 10, availability=0.95)
    return case.replace(supplies=supplies, loads=case.loads.assign(peak_mw=62_000))


def seasonal_cut() -> firmgas.Case:
    """The first ten days of January."""
    case = _cut(firmgas.load_case(reference("cases/seasonal")), "1", 0, 240)
    supplies = case.supplies.assign(inventory_nm3=case.supplies["inventory_nm3"] / 4, mttf_h=500)
    return case.replace(supplies=supplies, loads=case.loads.assign(peak_mw=1.1 * case.loads["peak_mw"]))
