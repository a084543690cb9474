"""The rules of stored fuel: tanks, reservoirs, their curves and their deliveries."""

from collections.abc import Iterator, Mapping

import numpy as np

from cases.errors import Problem, quoted, suggest
from cases.reading.table import Table, abridged
from cases.rules.consistency import Tables, excludes, groups, needs, repeats
from gasnet.data.network import Floats

_KIND_TOLLS = {"lng": "regasification_toll_per_mwh", "storage": "storage_toll_per_mwh"}


def delivered_cost_per_mwh(supplies: Table, market: Mapping[str, float]) -> Floats:
    """Each supply's price, with its own toll and the toll on its kind."""
    kind_toll = [market[_KIND_TOLLS[kind]] if kind in _KIND_TOLLS else 0.0 for kind in supplies["kind"]]
    return np.nan_to_num(supplies["cost_per_mwh"]) + supplies["toll_per_mwh"] + np.array(kind_toll)


def _deliveries(tables: Tables) -> Iterator[Problem]:
    rows, supplies, plants = tables["deliveries"], tables["supplies"], tables["generators"]
    yield from needs(rows, rows["late_probability"] > 0, "delay_h", "late_probability needs it")
    idle = rows.has("delay_h") & (rows["late_probability"] == 0)
    yield from rows.flag(
        idle, "late_probability", "it has a delay but is never late", "Give the odds of that."
    )
    if not len(rows) or supplies.unreadable or plants.unreadable:
        return
    tanks = set(supplies.keys[~supplies.lacks("inventory_nm3")])
    stocks = set(plants.keys[~plants.lacks("stock_mwh") | ~plants.lacks("backup_fuel_mwh")])
    yield from abridged(
        rows.problem(
            i,
            "component",
            f"{quoted(key)} has no inventory_nm3, stock_mwh or backup_fuel_mwh",
            suggest(key, tanks | stocks),
        )
        for i, key in enumerate(rows.keys)
        if key and key not in tanks | stocks
    )
    for ids, column, other in (tanks, "amount_nm3", "amount_mwh"), (stocks, "amount_mwh", "amount_nm3"):
        own = np.array([key in ids for key in rows.keys], dtype=bool)
        yield from needs(rows, own & rows.lacks(other), column, "a delivery needs it")
        yield from rows.flag(own & rows.has(other), other, "its store is not measured so", f"Give {column}.")


def broken_stock_rules(tables: Tables) -> Iterator[Problem]:
    """Errors in generators' fuel stocks, in withdrawal curves and in deliveries."""
    plants, curves = tables["generators"], tables["withdrawal_curves"]
    yield from excludes(plants, "stock_mwh", "gas_node", "wind_site", "hydro_plant", "capability_curve")
    started = (plants["initial_share"] < 1) & plants.lacks("backup_fuel_mwh")
    yield from needs(plants, started, "stock_mwh", "initial_share needs it", ", or backup_fuel_mwh")
    for positions in groups(curves).values():
        yield from repeats(curves, positions, "fill_share")
        if (np.diff(curves["flow_share"][positions][np.argsort(curves["fill_share"][positions])]) < 0).any():
            message, remedy = "the flow falls as the store fills", "Check that the columns are not swapped."
            yield curves.problem(positions[0], "flow_share", message, remedy)
    yield from _deliveries(tables)
