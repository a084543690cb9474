"""PyPSA's generators and stores, with their limits on energy."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cases.importers.power import UNLIMITED_MW, Power
from cases.importers.pypsa_components import Components, nominal
from cases.importers.sources import Entry, flags, limits, numbers, texts
from cases.reading.grid import plain_name

_SHEDDING = r"load_?shed(ding)?|shed(ding)?|lost_load|unserved|voll|ens"
_DEARER_THAN_FUEL_PER_MWH = 1000
DISPATCHED = (*nominal("p_nom"), *numbers("p_max_pu", 1.0), *numbers("p_min_pu marginal_cost", 0.0))
GENERATOR = (
    *DISPATCHED,
    *texts("carrier", ""),
    *numbers("sign", 1.0),
    *numbers("p_set", math.nan),
    *limits("e_sum_max", math.inf),
    *limits("capital_cost overnight_cost fom_cost", 0.0),
)
STORAGE_UNIT = (
    *nominal("p_nom"),
    *numbers("p_max_pu max_hours efficiency_store efficiency_dispatch sign", 1.0),
    *numbers("p_min_pu", -1.0),
    *numbers("state_of_charge_initial inflow standing_loss", 0.0),
    *flags(
        "cyclic_state_of_charge cyclic_state_of_charge_per_period state_of_charge_initial_per_period", False
    ),
)
STORE = (
    *nominal("e_nom"),
    *numbers("e_max_pu sign", 1.0),
    *numbers("e_min_pu e_initial standing_loss", 0.0),
    *flags("e_cyclic e_cyclic_per_period e_initial_per_period", False),
)


def _share(start_mwh: float, energy_mwh: float) -> float:
    return min(max(start_mwh / energy_mwh, 0.0), 1.0) if energy_mwh > 0 else 0.0


class PypsaUnits:
    """Adds PyPSA's generators and stores to a draft. Amounts are one number, or one for each hour."""

    def __init__(self, power: Power, parts: Components) -> None:
        self.power, self.draft, self.parts = power, power.draft, parts

    def sheds(self, row: Entry, size_mw: float) -> bool:
        """Whether a generator stands for load shedding, and so is dropped. The draft records it.

        PyPSA has no component for shedding, so its users add an expensive generator.
        """
        if re.fullmatch(rf"load|({_SHEDDING})(_energy)?", plain_name(row["carrier"])):
            self.draft.note("Generators that stand for load shedding were dropped", row["name"])
            return True
        name, price = plain_name(row["name"]), np.min(row["marginal_cost"]) / (row["sign"] or 1)
        dear = price >= _DEARER_THAN_FUEL_PER_MWH
        if price > 0 and re.search(rf"(^|_)({_SHEDDING}{'|load|slack' * bool(dear)})(_|\d|$)", name):
            self.draft.warn("Generators named as load shedding were dropped", row["name"], size_mw)
            return True
        if dear:
            sentence = f"Generators that cost {_DEARER_THAN_FUEL_PER_MWH} or more per MWh count as plants"
            self.draft.warn(f"{sentence}: delete any that stand for load shedding", row["name"], size_mw)
        return False

    def plant(self, row: Entry, bus: str, available_mw: Any, budget_mwh: float, **cells: Any) -> None:
        """A generator or a link. One whose energy can run out has a stock, full at the start of each year."""
        name, clock = row["name"], self.parts.clock
        self.power.drop_minimum(name, cells["rated_mw"] * np.max(row["p_min_pu"]))
        budget_mwh /= clock.years
        if budget_mwh <= 0:
            self.draft.note("Generators that may give no energy were dropped", name)
            return
        if np.mean(np.maximum(available_mw, 0)) * clock.hours > budget_mwh:
            self.draft.note("Limits on a generator's energy became its stock, used last by default", name)
            cells["stock_mwh"] = budget_mwh
        kind = "generator" if "bus" in row.cells else "link"
        count = self.parts.modules(row)
        self.power.generator(self.power.free_id(name, kind), bus, available_mw, count=count, **cells)

    def warn_of_set_point(self, row: Entry, size_mw: float) -> None:
        """Warn that a generator may leave its set point, if it has one.

        PyPSA's optimiser holds a generator at its set point, and its power flow only starts from it.
        """
        if not np.isnan(row["p_set"]).all():
            sentence = (
                "Generators may leave their set points (p_set) to avoid shedding, unlike in PyPSA's optimiser"
            )
            self.draft.warn(sentence, row["name"], size_mw)

    def generator(self, row: Entry) -> None:
        """Add a PyPSA generator, unless it stands for load shedding. Forced consumption becomes load."""
        name, sign = row["name"], row["sign"]
        size_mw, set_mw = self.parts.size(row, "p_nom") * sign, float(np.ravel(row["p_set"])[0]) * sign
        if self.sheds(row, size_mw):
            return
        self.warn_of_set_point(row, size_mw)
        if np.ndim(row["p_set"]):
            self.draft.note("Set points that vary were held at those of the first snapshot", name)
        if size_mw == 0 and set_mw > 0 and not row["p_nom_extendable"]:
            self.draft.warn("Generators with p_nom 0 were given their set points as capacity", name, set_mw)
            available_mw = np.nan_to_num(row["p_set"]) * sign
        else:
            available_mw = np.maximum(size_mw * row["p_max_pu"], size_mw * row["p_min_pu"])
        if np.min(available_mw) < 0:
            self.draft.warn("Generators that must consume became loads", name, np.min(available_mw))
            self.power.load(f"generator_{name}", row["bus"], np.maximum(-available_mw, 0))
        cells = {"scheduled_mw": set_mw, "cost_per_mwh": float(np.mean(row["marginal_cost"]))}
        budget_mwh = row["e_sum_max"] * sign if sign > 0 else math.inf
        self.plant(row, row["bus"], available_mw, budget_mwh, rated_mw=size_mw, **cells)

    def _scale(self, row: Entry) -> float:
        """The MW or MWh in one of a store's own units, which its `sign` sets."""
        if row["sign"] < 0:
            self.draft.warn("Stores with a negative sign were read as if it were positive", row["name"])
        return abs(float(row["sign"]))

    def _is_cyclic(self, row: Entry, cyclic: str, initial: str) -> bool:
        """Whether a store ends as it began. With an investment period, the per-period flags come first."""
        each_period = row[f"{cyclic}_per_period"] or row[f"{initial}_per_period"]
        has_period = not math.isnan(self.parts.snapshots.period)
        return bool(row[f"{cyclic}_per_period" if each_period and has_period else cyclic])

    def _start_mwh(self, row: Entry, energy_mwh: float, cyclic: bool, given_mwh: float) -> float:
        if lost_mw := energy_mwh * np.max(row["standing_loss"]):
            self.draft.warn("Stores' standing losses were dropped", row["name"], lost_mw)
        if cyclic and energy_mwh > 0:
            self.draft.warn(
                "Cyclic stores start each year full, and may end it empty", row["name"], energy_mwh, "MWh"
            )
        return energy_mwh if cyclic else given_mwh

    def efficiency(self, name: str, shares: Any, energy_mwh: float) -> float:
        """One efficiency for a store: its lowest over time, capped at 1 with a warning."""
        share = self.power.least(name, shares, "Efficiencies", "MWh", energy_mwh)
        if share > 1:
            self.draft.warn("Efficiencies above 1 were lowered to 1", name, (share - 1) * energy_mwh, "MWh")
        return min(share, 1.0)

    def storage_unit(self, row: Entry) -> None:
        """Add a PyPSA storage unit, in the form that suits its inflow.

        Without inflow it is a battery. With inflow it is a generator if it cannot store, a generator with a
        stock if it cannot pump, and otherwise a battery and an inflow on a bus of their own.
        """
        name, scale = row["name"], self._scale(row)
        size_mw = self.parts.whole_size(row, "p_nom") * scale
        forced = max(np.max(row["p_min_pu"]), -np.min(row["p_max_pu"]), 0) * size_mw
        if forced_mw := max(forced, -np.min(row["inflow"]) * scale):
            self.draft.warn(
                "Limits and outflows that force a store to charge or discharge were dropped", name, forced_mw
            )
        out_mw, in_mw = np.maximum(size_mw * row["p_max_pu"], 0), np.maximum(-size_mw * row["p_min_pu"], 0)
        energy_mwh = size_mw * row["max_hours"]
        cyclic = self._is_cyclic(row, "cyclic_state_of_charge", "state_of_charge_initial")
        start_mwh = self._start_mwh(row, energy_mwh, cyclic, row["state_of_charge_initial"] * scale)
        in_share, out_share = (
            self.efficiency(name, row[f"efficiency_{way}"], energy_mwh) for way in ("store", "dispatch")
        )
        cells = {"initial_share": _share(start_mwh, energy_mwh), "charge_efficiency": in_share}
        inflow_mw = np.maximum(row["inflow"], 0) * scale * out_share
        if not np.any(inflow_mw):
            self.power.battery(
                name, row["bus"], out_mw, in_mw, energy_mwh, discharge_efficiency=out_share, **cells
            )
        elif not energy_mwh > 0:
            self.power.generator(self.power.free_id(name, "store"), row["bus"], np.minimum(inflow_mw, out_mw))
        elif not np.any(in_mw) and energy_mwh * out_share > 0:
            stock = {"stock_mwh": energy_mwh * out_share, "initial_share": cells["initial_share"]}
            stock |= self.power.limit(name, "inflow_mw", "inflow_profile", inflow_mw)
            self.power.generator(self.power.free_id(name, "store"), row["bus"], out_mw, **stock)
        else:
            # Water is counted by what it delivers, so that the inflow is stored without a loss.
            cells["charge_efficiency"] = round_trip = in_share * out_share
            if round_trip < 1:
                lost_mwh = (1 - round_trip) * np.mean(inflow_mw) * self.parts.clock.hours
                self.draft.warn(
                    "Inflow that a pumped store keeps has the losses of pumping", name, lost_mwh, "MWh"
                )
            bus, most_in_mw = self.power.own_bus(name), np.max(inflow_mw + in_mw)
            self.power.tie(name, (bus, row["bus"]), -in_mw, out_mw)
            self.power.inflow(name, bus, inflow_mw)
            self.power.battery(name, bus, np.max(out_mw), most_in_mw, energy_mwh * out_share, **cells)

    def room(self, stores: Sequence[Entry]) -> tuple[Any, float]:
        """The usable MWh of one bus's stores together, and their initial fill as a share of its maximum."""
        total_mwh = start_mwh = 0.0
        for row in stores:
            scale = self._scale(row)
            size_mwh = self.parts.whole_size(row, "e_nom") * scale
            usable = row["e_max_pu"] + self.power.least(
                row["name"], -row["e_min_pu"], "Stores' floors", "MWh", size_mwh
            )
            if (shrinks := -np.diff(np.ravel(usable)).min(initial=0.0)) > 0:
                sentence = "Stores that shrink lose what no longer fits before they can give it"
                self.draft.warn(sentence, row["name"], shrinks * size_mwh, "MWh")
            given_mwh = row["e_initial"] * scale - size_mwh * np.max(row["e_min_pu"])
            total_mwh = total_mwh + size_mwh * usable
            cyclic = self._is_cyclic(row, "e_cyclic", "e_initial")
            start_mwh += self._start_mwh(row, size_mwh * np.max(usable), cyclic, float(given_mwh))
        return total_mwh, _share(start_mwh, np.max(total_mwh))

    def store(self, row: Entry) -> None:
        """Add a PyPSA store as a battery that can fill or empty in one hour."""
        energy_mwh, share = self.room([row])
        most_mw = min(np.max(energy_mwh), UNLIMITED_MW)
        self.power.battery(row["name"], row["bus"], most_mw, most_mw, energy_mwh, initial_share=share)
