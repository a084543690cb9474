"""The plain simulator with gas in its pipes, each of which is one segment.

Many ways of spreading the same gas over the pipes are equally good, so each hour starts from the product's
pressures. What is checked is all that follows from them. Likewise, a steady hour takes from the product what
the pipes gain at each node. A steady flow must carry that, and the gas stores are debited here.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo

from gasnet.data.economics import scale_of
from gasnet.data.network import Mode
from tests.operation.simulator import Simulator
from tests.operation.simulator.merit import merit_order
from tests.operation.simulator.solving import maximise

STILL_SHARE, NOISE_NM3 = 0.002, 0.5  # of an hour's withdrawals: a smaller change of linepack counts as none


def uncapped(*arguments):
    """A station that draws on the pipes can pass far more than all supplies give."""
    return replace(scale := scale_of(*arguments), link_cap_nm3_h=20 * scale.link_cap_nm3_h)


class StoredGas(Simulator):
    def __init__(self, case, year, **options):
        """`year` is the product's, with the outcome of each hour in which it follows the pipes."""
        super().__init__(case, **options)
        self.gas_order = [each.id for each in year.operator.components]
        self.packed, self.gained_nm3 = year.packed, year.packed_nm3
        self.start_bar, self.moved_nm3, self.most_nm3, self.short = None, None, {}, []

    def nm3_per_m3(self, bar):
        gas = self.case.gas
        psig, rankine = (bar - 1.01325) * 14.503774, 1.8 * gas["temperature_k"]
        over_z = 1 + 344_400 * psig * 10 ** (1.785 * gas["relative_density"]) / rankine**3.825
        over_z = over_z if gas["storage_law"] == "cnga" else 1 / gas["compressibility"]
        return bar / 1.01325 * 273.15 / gas["temperature_k"] * over_z

    def _steady_model(self, network, amounts, delivery_rule):
        """The pipes take their gas only once `is_packing` is set, after the hour has been decided."""
        if self.moved_nm3 is None:
            return super().gas_model(network, amounts, delivery_rule)
        with patch("gasnet.formulation.model.scale_of", uncapped):
            self.last = model = super().gas_model(network, amounts, delivery_rule)
        model.is_packing = pyo.Param(initialize=0, mutable=True)
        for node, moved_nm3 in zip(network.nodes.ids, self.moved_nm3, strict=True):
            if moved_nm3:
                balance = model.node_balance[node]
                balance.set_value(balance.body - model.is_packing * moved_nm3 / model.scale.flow_nm3_h == 0)
        return model

    def gas_model(self, network, amounts, delivery_rule):
        if self.start_bar is None:
            return self._steady_model(network, amounts, delivery_rule)
        modes = network.links.modes
        floors = np.minimum(network.nodes.min_pressure_bar, self.start_bar.node_bar)
        links = replace(network.links, modes=modes | np.where(modes & Mode.OPEN, 0, int(Mode.CLOSED)))
        # Where the product could not keep to a maximum pressure, neither need this model.
        excess_bar = np.maximum(self.end_bar - network.nodes.max_pressure_bar, 0)
        most_bar = network.nodes.max_pressure_bar + (excess_bar + 0.01) * (excess_bar > 1e-3)
        limits_bar = zip(network.nodes.ids, network.nodes.max_pressure_bar, most_bar, strict=True)
        self._exceeded_bar = {node: limit_bar for node, limit_bar, bar in limits_bar if bar > limit_bar}
        network = replace(network, nodes=replace(network.nodes, max_pressure_bar=most_bar))
        # Held at the deliveries, and elsewhere no lower than they are.
        with patch("gasnet.formulation.model.scale_of", uncapped):
            model = super().gas_model(replace(network, links=links), amounts, True)
        model.bar, model.law = pyo.Var(network.nodes.ids, bounds=(0, 100)), pyo.ConstraintList()
        ends = self.start_bar.point_bar.reshape(-1, 2)
        drawn = dict.fromkeys(network.nodes.ids, 0.0)
        for row in (row for row in self.rows["pipes"] if amounts[row["id"]]):
            for node, bar in zip(
                (row["from_node"], row["to_node"]), ends[network.pipes.ids.index(row["id"])], strict=True
            ):
                drawn[node] += (
                    row["volume_m3"] / 2 * (self.nm3_per_m3(bar) - self.nm3_per_m3(model.bar[node]))
                )
        for node, floor_bar in zip(network.nodes.ids, floors, strict=True):
            model.bar[node].setlb(0 if delivery_rule or self.delivery_rule else floor_bar)
            model.law.add(model.bar[node] ** 2 == model.squared_pressure_bar2[node])
            if node in model.node_balance:
                balance = model.node_balance[node]
                balance.set_value(balance.body + drawn[node] / model.scale.flow_nm3_h == 0)
        model.drawn_nm3, model.paid = pyo.Var(), pyo.Var(bounds=(0, None))
        model.law.add(model.drawn_nm3 / 100 == sum(drawn.values()) / 100)
        model.law.add(model.paid >= model.drawn_nm3)
        model.profit_per_h.set_value(model.profit_per_h.expr - self.worth * model.paid)
        self.last = model
        return model

    def most_profit(self, model, network, may_fail):
        """The gas schedule may burn all that it likes, so it exceeds a maximum pressure only if it must."""
        if self.start_bar is not None and self._exceeded_bar:
            model.excess_bar = pyo.Var(list(self._exceeded_bar), bounds=(0, None))
            for node, limit_bar in self._exceeded_bar.items():
                model.law.add(model.bar[node] <= limit_bar + model.excess_bar[node])
            excess_bar = sum(model.excess_bar.values())
            if (least := maximise(model, -excess_bar, 1e-4, may_fail)) is None:
                return None
            model.del_component("held")
            model.held = pyo.ConstraintList()
            model.least_excess = pyo.Constraint(expr=excess_bar <= 1e-4 * model.leeway - least)
        return super().most_profit(model, network, may_fail)

    def release_profit(self, model):
        model.del_component("least_excess")
        super().release_profit(model)

    def _worth_per_nm3(self, network, amounts):
        """The dearest supply that the steady plan leaves gas in, or else the cheapest of all."""
        self.start_bar, start = None, self.start_bar
        for self.delivery_rule in (network.minimum_pressure == "delivery", True):
            model = self.gas_model(network, amounts, self.delivery_rule)
            if maximise(model, model.profit_per_h / 100, 1e-4, not self.delivery_rule) is not None:
                break
        self.start_bar, supplies = start, network.supplies
        spare = [
            cost
            for name, cost, most in zip(
                supplies.ids, supplies.cost_per_mwh, supplies.max_flow_nm3_h, strict=True
            )
            if pyo.value(model.supply_nm3_h[name]) < most * amounts.get(name, 0) - 1
        ]
        priced = network.objective == "profit"
        return priced * max([supplies.cost_per_mwh.min(), *spare]) * network.heating_value_kwh_per_nm3 / 1000

    def _switched(self, amounts, time, stores, history):
        self.start_bar, self._known, hour = None, {}, time % self.hours
        packed = self.packed.get(hour)
        self.moved_nm3 = self.gained_nm3[hour] if not packed and self.gained_nm3[hour].any() else None
        if packed and not packed.step:
            return super()._switched(amounts, time, stores, history)
        if packed:
            self.start_bar, self.end_bar = packed.start, packed.pack.node_bar
            self._packed_nm3, self._output_mw = packed.packed_nm3, packed.step.output_mw.sum()
            self.worth = self._worth_per_nm3(self.network(time, stores), amounts)
        shed_mw, unserved, flows = super()._switched(amounts, time, stores, history)
        if packed:
            tanks = [store.id for store in stores if store.kind == "gas"]
            order = [name for name in self.gas_order if name in tanks]
            flows |= {name: [nm3, 0.0] for name, nm3 in zip(order, packed.operation.gas_nm3[0], strict=True)}
            self.most_nm3[hour] = self._most_packed if self.by_cost else self._most_packed_nm3()
            withdrawn_nm3 = packed.step.served_nm3_h.sum() + packed.step.fuel_nm3_h.sum()
            if abs(packed.packed_nm3) <= STILL_SHARE * withdrawn_nm3 + NOISE_NM3:
                self.start_bar, self._known = None, {}
                steady = super()._switched(amounts, time, stores, history)
                gains = sum(shed_mw.values()) - sum(steady[0].values()), (unserved - steady[1]) / 200
                if min(gains) > -0.1 and max(gains) > 0.1:
                    return steady  # pipes that stand still do no worse than a steady state
        else:
            if self.moved_nm3 is not None and not super().debits([s for s in stores if s.kind == "gas"]):
                self.last.is_packing = 1
                self._hold_deliveries(self.last)
                maximise(self.last, 0, 1e-4)  # which fails if no steady flow carries the gas
            before = [each for earlier, each in self.packed.items() if earlier < hour]
            self.short += [hour] * (unserved > 1 and not (before and before[-1].is_spent))
        return shed_mw, unserved, flows

    def debits(self, tanks):
        return super().debits(tanks) or self.start_bar is not None or self.moved_nm3 is not None

    def _withdrawals(self, model, network, tanks, *others):
        """While the pipes are followed, the stores give all that the pipes can take."""
        if self.moved_nm3 is not None:
            model.is_packing = 1
        return super()._withdrawals(model, network, tanks, *others) if self.start_bar is None else {}

    def _least_cost(self, model, *others):
        """The pipes gain what they do in the product, which `most_nm3` checks. The cost comes after that."""
        if self.moved_nm3 is not None:
            model.is_packing = 1
        if self.start_bar is None:
            return super()._least_cost(model, *others)
        self._most_packed = self._most_packed_nm3()
        model.held[len(model.held)].deactivate()
        model.held.add(-model.drawn_nm3 / 100 >= (min(self._packed_nm3, self._most_packed) - 1) / 100)
        return merit_order(self, model, *others[:-1], may_inject=False)

    def _hold_deliveries(self, model):
        """Hold what is served and shed, and the profit no longer."""
        for total, kept in zip(self.classes(model), model.kept, strict=True):
            model.held.add(total >= kept - 0.02)
        self.release_profit(model)

    def _most_packed_nm3(self):
        """The most that the pipes can gain, if the plants generate no more in all than in the product.

        Without that cap, a plant at a node on its maximum pressure would burn gas that no load takes: the
        greater flow raises the pressures upstream. `check_mass_balance` shows that the product wastes none.
        """
        self._hold_deliveries(model := self.last)
        cap = model.held.add(sum(model.output_mw.values()) <= self._output_mw + 0.1 * model.leeway)
        most_nm3 = 100 * maximise(model, -model.drawn_nm3 / 100, 1e-4)
        cap.deactivate()
        return most_nm3
