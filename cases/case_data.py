"""The part of a `Case` that shows its data: settings as mappings, and tables as frames."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cases.content import Content
from cases.errors import Problem, refusal
from cases.reading.cells import BadCell
from cases.rules.dates import CaseDates
from cases.rules.scenarios import named_weather_year

if TYPE_CHECKING:
    import pandas as pd


def _frame_of(table: str, meaning: str) -> pd.DataFrame:
    """A read-only property that returns the table as a frame. Type checkers see it as that frame."""
    return cast("pd.DataFrame", property(lambda case: case._frame(table), doc=meaning))


class CaseData:
    """Read access to a case's settings and tables. `Case` adds the ways to make and change one."""

    __slots__ = ("_content",)
    _content: Content

    @property
    def name(self) -> str:
        """The title of the case."""
        return self._content.settings.name

    @property
    def source(self) -> str:
        """Where the case's data come from."""
        return self._content.settings.source

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed rather than known."""
        return self._content.settings.assumptions

    @property
    def gas(self) -> Mapping[str, Any]:
        """Every key of [gas], read-only: its value, else its default, else None."""
        return MappingProxyType(self._content.settings.sections["gas"])

    @property
    def market(self) -> Mapping[str, Any]:
        """Every key of [market], read-only: its value, else its default, else None."""
        return MappingProxyType(self._content.settings.sections["market"])

    @property
    def power(self) -> Mapping[str, Any]:
        """Every key of [power], read-only: its value, or None."""
        return MappingProxyType(self._content.settings.sections["power"])

    @property
    def grid(self) -> Mapping[str, Any]:
        """Every key of [grid], read-only: its value, or None."""
        return MappingProxyType(self._content.settings.sections["grid"])

    @property
    def time(self) -> Mapping[str, Any]:
        """Every key of [time], read-only: its value, or None."""
        return MappingProxyType(self._content.settings.sections["time"])

    @property
    def operation(self) -> Mapping[str, Any]:
        """Every key of [operation], read-only: its value, else its default."""
        return MappingProxyType(self._content.settings.sections["operation"])

    @property
    def fingerprint(self) -> str:
        """SHA-256 of the content. The order of rows counts; how the files were spelt does not."""
        return self._content.fingerprint

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """Warnings on values that are allowed but look like mistakes."""
        return self._content.warnings

    gas_nodes = _frame_of("gas_nodes", "Junctions of the gas network with their pressure limits, and zones.")
    pipes = _frame_of("pipes", "Gas pipes.")
    resistors = _frame_of("resistors", "Local pressure losses.")
    compressors = _frame_of("compressors", "Compressor stations.")
    control_valves = _frame_of("control_valves", "Pressure regulators.")
    valves = _frame_of("valves", "Valves that open or close.")
    short_pipes = _frame_of("short_pipes", "Connections without friction.")
    capacity_links = _frame_of("capacity_links", "Gas connections with a capacity and no pressure law.")
    supplies = _frame_of("supplies", "Where gas enters.")
    supply_states = _frame_of("supply_states", "The states of supplies that can be partly out.")
    withdrawal_curves = _frame_of("withdrawal_curves", "How withdrawal falls as a gas store empties.")
    deliveries = _frame_of("deliveries", "Cargoes and other fuel on a schedule.")
    store_floors = _frame_of("store_floors", "Levels that stores keep, and filling targets.")
    gas_demands = _frame_of("gas_demands", "Gas users other than the generators.")
    generators = _frame_of("generators", "Power plants, gas-fired or not.")
    efficiency_curves = _frame_of("efficiency_curves", "Operating points of gas-fired units.")
    loads = _frame_of("loads", "Electric demand.")
    buses = _frame_of("buses", "Nodes of the electric grid.")
    lines = _frame_of("lines", "Branches of the electric grid.")
    substations = _frame_of("substations", "Buses that a study may draw in detail.")
    feeders = _frame_of("feeders", "The outlets of substations.")
    substation_elements = _frame_of("substation_elements", "The equipment of custom substations.")
    terminals = _frame_of("terminals", "Where circuits end in custom substations.")
    element_outages = _frame_of("element_outages", "Outage data by kind of substation element.")
    profiles = _frame_of("profiles", "Hourly shapes, a column for each.")
    generator_states = _frame_of("generator_states", "The states of units that can be partly out.")
    capability_curves = _frame_of("capability_curves", "Reactive limits of units.")
    wind_sites = _frame_of("wind_sites", "Places with a law of wind speed.")
    power_curves = _frame_of("power_curves", "Output of wind turbines by speed.")
    rivers = _frame_of("rivers", "Rivers that drive run-of-river plants.")
    river_flows = _frame_of("river_flows", "Each river's flow by month.")
    hydro_plants = _frame_of("hydro_plants", "Run-of-river plants.")
    interconnections = _frame_of("interconnections", "Support from neighbours.")
    batteries = _frame_of("batteries", "Stores of electricity.")
    demand_response = _frame_of("demand_response", "Load that can wait.")
    emergency_steps = _frame_of("emergency_steps", "Steps that come before shedding load.")
    facilities = _frame_of("facilities", "Equipment that several components share.")
    outages = _frame_of("outages", "Outage data by id.")
    empirical_laws = _frame_of("empirical_laws", "Laws of durations, point by point.")
    maintenance = _frame_of("maintenance", "Planned outages.")
    weather_years = _frame_of("weather_years", "How likely each weather year is.")
    day_curves = _frame_of("day_curves", "Profiles from an ordinary day and a holiday.")
    temperature_curves = _frame_of("temperature_curves", "Profiles that follow a temperature.")
    outage_curves = _frame_of("outage_curves", "Forced outages by temperature.")
    holidays = _frame_of("holidays", "Holidays beside the weekend.")
    duration_curves = _frame_of("duration_curves", "Profiles without an order in time.")
    projects = _frame_of("projects", "Investments that change rows or bundle candidates.")
    project_changes = _frame_of("project_changes", "The cells that each project changes.")
    project_rules = _frame_of("project_rules", "What includes, requires or excludes what.")
    boosters = _frame_of("boosters", "Candidate stations within pipes.")
    scenarios = _frame_of("scenarios", "Named stresses.")
    scenario_outages = _frame_of("scenario_outages", "The forced outages of each scenario.")
    scenario_changes = _frame_of("scenario_changes", "The values that each scenario changes.")

    def dates(self, weather_year: str | int | None = None) -> pd.DataFrame:
        """When each hour of the case begins, on its own clocks.

        Args:
            weather_year: The one whose calendar year to give. A case that has only one needs none.

        Returns:
            A row for each hour, with `hour` and `day` counted from 1, and as text its `date` and `time`.
            A date is such as "2018-02-24", or "24 Feb" if the year is not known. Unless the case says
            otherwise, it starts on 1 January. The frame is empty for a single hour and for duration curves.
        """
        import pandas as pd

        dates = CaseDates(self._content.settings, self._content.tables)
        calendar, labels = dates.calendar, dates.calendar.weather_years
        year = dates.first_years[labels[0]] if len(labels) == 1 else None
        try:
            if weather_year is not None:
                year = dates.first_years[named_weather_year(str(weather_year), labels)]
        except BadCell as fault:
            raise refusal("weather_year", fault.message, fault.remedy) from None
        moments = [dates.moment(hour, year) for hour in range(calendar.hours if calendar.has_days else 0)]
        return pd.DataFrame(
            {
                "hour": np.arange(len(moments)) + 1,
                "day": calendar.day[: len(moments)] + 1,
                "date": [str(replace(each, hour=None)) for each in moments],
                "time": [f"{each.hour:02}:00" for each in moments],
            }
        )

    def _frame(self, name: str) -> pd.DataFrame:
        import pandas as pd

        table = self._content.tables[name]
        columns = {}
        for column, values in table.columns.items():
            if values.dtype == object:
                values = np.where(table.has(column), values, np.array(None))
            whole = table.spec.field(column).type == "integer" and table.has(column).all()
            columns[column] = values.astype(int) if whole else values
        return pd.DataFrame(columns, copy=True)
