"""The constant of each pipe's flow law, and the pipes that are too narrow to be solved for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cases.errors import Problem
from cases.format.schema import PIPE_TABLES
from cases.reading.settings import Settings
from cases.reading.table import Table, abridged
from cases.rules.consistency import Tables
from gasnet.data import physics
from gasnet.data.network import Floats

# The gas solver takes a flow below 1e-7 of the network's throughput as none, and a pipe without flow has
# equal pressures at its ends. Above this share, that hides a drop of at most 1e-4 of the squared pressure.
_LEAST_SHARE_OF_THROUGHPUT = 1e-5
_LOW_EFFICIENCY = 0.3  # of a gas-fired plant, for a rough bound on its fuel


def gas_of(settings: Mapping[str, Any]) -> physics.Gas:
    """The gas's physical properties from the [gas] section, with stand-ins for those not given."""
    # Validation requires every property that a result depends on, so the stand-ins affect no result.
    return physics.Gas(
        settings["temperature_k"] or physics.NORMAL_TEMPERATURE_K,
        settings["compressibility"] or 1.0,
        settings["relative_density"] or 1.0,
    )


def level_k(table: Table, gas: physics.Gas) -> Floats:
    """The K of pipes or resistors on level ground, in (Nm³/h)²/bar²: as given, or else from their size."""
    if table.spec.name == "resistors":
        by_size = physics.resistor_k(gas, table["drag_factor"], table["diameter_mm"])
    else:
        rough = physics.nikuradse_friction(table["diameter_mm"], table["roughness_mm"])
        friction = np.where(table.has("friction_factor"), table["friction_factor"], rough)
        by_size = physics.weymouth_k(gas, table["length_km"], table["diameter_mm"], friction)
    return np.where(table.has("weymouth_k"), table["weymouth_k"], by_size)


def _throughput_nm3_h(settings: Settings, tables: Tables) -> float:
    """About the most gas that the network could move in an hour, as the solver scales its flows."""
    hourly, plants = tables["profiles"], tables["generators"]

    def peak(table: Table, sizes: Floats) -> float:
        highest = {
            name: hourly[name].max(initial=0) for name in set(table["profile"]) & hourly.columns.keys()
        }
        return float(sizes @ np.array([highest.get(name, 1.0) for name in table["profile"]]))

    fired_mw = peak(plants, plants["count"] * plants["capacity_mw"] * plants.has("gas_node"))
    fuel_nm3_h = 1000 * fired_mw / _LOW_EFFICIENCY / settings.sections["gas"]["heating_value_kwh_per_nm3"]
    uptake_nm3_h = peak(tables["gas_demands"], tables["gas_demands"]["flow_nm3_h"]) + fuel_nm3_h
    return min(peak(tables["supplies"], tables["supplies"]["max_flow_nm3_h"]), 2 * uptake_nm3_h)


def negligible_pipes(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """A problem for each pipe of a valid case that is too narrow to solve for.

    The case still loads, so that it can be corrected, but studies refuse it.
    """
    if not any(len(tables[name]) for name in PIPE_TABLES):
        return
    throughput_nm3_h, most_bar = (
        _throughput_nm3_h(settings, tables),
        np.nanmax(tables["gas_nodes"]["max_pressure_bar"]),
    )
    for table in (tables[name] for name in PIPE_TABLES):
        most_nm3_h = np.sqrt(level_k(table, gas_of(settings.sections["gas"]))) * most_bar
        yield from abridged(
            table.problem(
                row,
                "weymouth_k" if table.has("weymouth_k")[row] else "diameter_mm",
                f"it can carry at most {most_nm3_h[row]:.2g} Nm³/h, which is too little to solve for in a "
                f"network of {throughput_nm3_h:,.0f} Nm³/h",
                "Check its size and the units of that, or delete the row.",
            )
            for row in np.flatnonzero(most_nm3_h < _LEAST_SHARE_OF_THROUGHPUT * throughput_nm3_h).tolist()
        )
