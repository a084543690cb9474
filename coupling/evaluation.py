"""The link from gas to power: each state's gas-fired output, turned into lost load and then into indices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.estimate import Estimate
from coupling.sources import Ensemble
from coupling.table import StateTable
from coupling.variant import Variant
from coupling.weights import Mean, Values, Weights
from electric.capacity import CopperPlate
from gasnet.dispatch import Outcome
from gasnet.network import Floats


class GasSide:
    """The outcomes of an ensemble as arrays, shared by the variants that differ only in load or fleet."""

    def __init__(self, ensemble: Ensemble, table: StateTable | None) -> None:
        self.ensemble, self.table = ensemble, table
        nothing = Outcome(None, 0.0, True, (0.0, 0.0), (0.0, 0.0), False)
        self.outcomes = [table[state] if table is not None else nothing for state in ensemble.states]
        columns = [
            (o.gas_fired_mw, *o.gas_fired_range_mw, o.unserved_nm3_h, *o.unserved_range_nm3_h)
            for o in self.outcomes
        ]
        self.output_mw, self.unserved_nm3_h = np.array(columns).T.reshape(2, 3, -1)  # rows: value, low, high

    @cached_property
    def available_mw(self) -> Floats:
        """States × plants: what each plant would give with unlimited fuel."""
        if self.table is None:
            return np.zeros((len(self.outcomes), 0))
        return np.array([self.table.layout.available_mw(state) for state in self.ensemble.states])


@dataclass(frozen=True, eq=False)
class Evaluation:
    variant: Variant
    gas: GasSide
    step: int  # the draws or states that count
    complete: bool = True

    @property
    def hours(self) -> int:
        return len(self.variant.system.load_mw)

    @cached_property
    def weights(self) -> Weights:
        return self.gas.ensemble.weights(self.step)

    def power_values(self, output_mw: Floats, plate: CopperPlate | None = None) -> dict[str, Values]:
        """LOLP and EENS in each state, from rows of gas-fired output: its value, its least and its most."""
        fleet_mw = self.gas.ensemble.fleet_mw if plate is None else None
        plate = plate or self.variant.plate
        rounding_mw = plate.fleet.rounding_mw
        firm_mw = output_mw[[0, 2, 1]] + [[0], [rounding_mw], [-rounding_mw]]
        extremes_mw = np.array([self.variant.installed_gas_mw + rounding_mw, -rounding_mw])
        if fleet_mw is None:
            risk, limits = plate.risk(firm_mw.ravel()).reshape(2, 3, -1), plate.risk(extremes_mw)
        else:
            risk = plate.risk_of_supply(firm_mw + fleet_mw)
            limits = plate.risk_of_supply(extremes_mw + plate.fleet.levels_mw[[-1, 0]])
        return {
            name: Values(*(risk[row] * factor), *(limits[row] * factor))
            for row, (name, factor) in enumerate((("lolp", 1), ("eens_mwh", self.hours)))
        }

    @cached_property
    def values(self) -> dict[str, Values]:
        network = self.variant.network
        demand = float(network.demands.flow_nm3_h.sum()) if network else 0.0
        value, low, high = self.gas.unserved_nm3_h
        unserved = Values(value, low, high, 0.0, demand)
        return self.power_values(self.gas.output_mw) | {"unserved_gas_nm3_h": unserved}

    @cached_property
    def excess(self) -> dict[str, Values]:
        """What each state loses beyond what it would lose with unlimited fuel."""
        unlimited = self.power_values(np.tile(self.gas.available_mw.sum(axis=1), (3, 1)))
        gaps = {name: self.values[name] - values for name, values in unlimited.items()}
        excess = {name: Values(gap.value, gap.low, gap.high, 0.0, gap.most) for name, gap in gaps.items()}
        return excess | {"unserved_gas_nm3_h": self.values["unserved_gas_nm3_h"]}

    def means(self, values: dict[str, Values] | None = None, step: int | None = None) -> dict[str, Mean]:
        weights = self.weights if step is None else self.gas.ensemble.weights(step)
        return {name: weights.mean(each) for name, each in (values or self.values).items()}

    def indices(self, means: dict[str, Mean] | None = None) -> dict[str, Estimate]:
        """The full set of indices, from the means of this evaluation or from differences of means."""
        found = {name: mean.estimate() for name, mean in (means or self.means()).items()}
        return {
            "lolp": found["lolp"],
            "lole_h": found["lolp"].scaled(self.hours),
            "eens_mwh": found["eens_mwh"],
            "edns_mw": found["eens_mwh"].scaled(1 / self.hours),
            "unserved_gas_nm3_h": found["unserved_gas_nm3_h"],
        }

    @cached_property
    def values_as_found(self) -> dict[str, Values]:
        """`values`, with each state's best dispatch taken for its optimum."""
        return {name: Values.known(each.value, each.least, each.most) for name, each in self.values.items()}

    def reduction_from(self, base: "Evaluation", as_found: bool = False) -> dict[str, Estimate]:
        """How much lower each index is than in an evaluation on the same draws."""
        theirs, ours = (each.means(each.values_as_found if as_found else None) for each in (base, self))
        if self.gas is base.gas:
            # The same outcomes on both sides: what is unproven in them cancels.
            same = list(ours) if self.variant.fleet == base.variant.fleet else ["unserved_gas_nm3_h"]
            for name in same:
                theirs[name] = ours[name] = Mean.bounded(0.0, 0.0, 0.0)
        return self.indices({name: theirs[name] - ours[name] for name in ours})


def with_unlimited_fuel(variant: Variant) -> dict[str, Estimate]:
    """The indices if every gas-fired unit that is up could run: exact, by convolution."""
    sure = Ensemble([()], None, np.ones(1), np.zeros(1), np.zeros(0, np.int64), None)
    return Evaluation(Variant(variant.system, variant.built, True), GasSide(sure, None), 1).indices()
