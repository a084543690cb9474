"""The specification of an hour: the Pyomo models, solved by SCIP for one objective after another."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from math import inf

import numpy as np
import pyomo.environ as pyo

from electric.grid import Generators
from electric.model import dispatch_block
from gasnet.data.network import Mode
from gasnet.data.state import layout_of
from gasnet.formulation.model import build_model
from tests.operation.simulator.floors import fill_to_floors, keep_floors, to_floor
from tests.operation.simulator.merit import merit_order
from tests.operation.simulator.solving import maximise
from tests.operation.simulator.tables import Tables, given

NOISE_MW = 0.02


def even_out(model, shares, floor=-inf):
    """Minimise the largest share, then the largest sum of two, and so on. Returns the rows that hold them."""
    held = []
    for count in range(1, len(shares) + 1):
        model.add_component(f"largest {len(model.held)}", largest := pyo.Var(bounds=(-1e4, 1e4)))
        for some in combinations(shares, count):
            for floored in range(2**count if floor > -inf else 1):
                parts = (floor if floored >> k & 1 else share for k, share in enumerate(some))
                model.held.add(largest >= 100 * sum(parts))
        maximise(model, -largest, 5e-4)
        held.append(model.held[len(model.held)])
    return held


class PlainHour(Tables):
    is_planning = has_floors = False

    def __init__(self, case, coupling, copper_plate=False, profit_slack=1e-4, extend=None):
        super().__init__(case, copper_plate)
        self.joint, self.profit_slack, self._known = coupling == "joint", profit_slack, {}
        self.quota, self.held_mw = extend, 0.0
        self.by_cost = case.operation["dispatch"] == "merit_order"

    def gas_model(self, network, amounts, delivery_rule):
        if self.derated:
            network, amounts = self.unit_by_unit(network, amounts)
        layout = layout_of(network)
        state = layout.state(
            {layout.position[name]: x for name, x in amounts.items() if name in layout.position}
        )
        model = build_model(network, state, delivery_rule)
        model.curves = dict(zip(network.plants.ids, network.plants.curves, strict=True))
        model.held, model.leeway = pyo.ConstraintList(), pyo.Param(initialize=1, mutable=True)
        model.well_limits = {}
        for name in network.demands.ids[len(self.rows["gas_demands"]) :]:
            model.served[name].setub(0)
        if self.quota:
            model.quota = pyo.Constraint(expr=self._rationed_nm3_h(model, network) <= self.quota.most_nm3_h)
        return model

    def _rationed_nm3_h(self, model, network):
        """What the quota limits, from the model's variables and not from its named expressions."""
        if self.quota.on_fuel:
            return self.fuel_nm3_h(model, network)
        return model.scale.flow_nm3_h * sum(model.supply.values())

    def fuel_nm3_h(self, model, network):
        fuel_mw = 0
        for (plant, piece), units in model.units.items():
            points = model.curves[plant].fuel_mw
            rise = points[min(piece + 1, len(points) - 1)] - points[piece]
            fuel_mw += points[piece] * units + rise * model.along[plant, piece]
        return 1000 * fuel_mw / network.heating_value_kwh_per_nm3

    def add_grid(self, model, amounts, time, stores, offers):
        """Sheds at least cost, and then spares the electric stores."""
        buses, electric = self.grid.buses.ids, [store for store in stores if store.kind != "gas"]
        plants = [row for row in self.rows["generators"] if given(row["gas_node"], "")]
        own_mw = dict.fromkeys(buses, 0.0)
        for row in self.rows["loads"]:
            own_mw[self.bus(row)] += row["peak_mw"] * self.share(row["profile"], time)
        drives = self.drives + self.wells
        load_mw = [own_mw[bus] + sum(d["drive_mw"] for d in drives if self.bus(d) == bus) for bus in buses]
        load_mw = [mw + self.held_mw * self.peak_share(bus) for mw, bus in zip(load_mw, buses, strict=True)]
        model.take = pyo.Var([s.id for s in electric], bounds=lambda _, name: (0, offers[name][1]))
        tranches = self.fleet_mw(amounts, time)
        sources = [(f"fleet {bus} {cost}", bus, mw) for (bus, cost), mw in tranches.items()]
        for row in plants:
            own = (mw for name, mw in model.output_mw.items() if name.split("#")[0] == row["id"])
            sources.append((row["id"], self.bus(row), sum(own)))
        sources += [(f"store {s.id}", self.bus(s.row), offers[s.id][0]) for s in electric]
        names, at, available_mw = zip(*sources, strict=True)
        at = np.array([buses.index(bus) for bus in at])
        model.grid = grid = dispatch_block(
            replace(
                self.grid,
                lines=self.lines(time),
                generators=Generators(names, at, 0.0 * at, 0.0 * at, 0.0 * at),
            ),
            available_mw,
            load_mw,
            [not self.has_lines or amounts.get(line, 0) > 0 for line in self.grid.lines.ids],
            {bus: sum(model.take[s.id] for s in electric if self.bus(s.row) == bus) for bus in buses},
        )
        give = {store.id: grid.output_mw[f"store {store.id}"] for store in electric}
        model.own_cost = sum(cost * grid.output_mw[f"fleet {bus} {cost}"] for bus, cost in tranches)
        model.own_cost += sum(row["cost_per_mwh"] * grid.output_mw[row["id"]] for row in plants)
        model.own_cost += sum(s.row.get("cost_per_mwh", 0) * give[s.id] for s in electric)
        for row in (row for row in plants if row["id"] in give):
            limit_mw = amounts[row["id"]] * row["capacity_mw"] * self.share(row["profile"], time)
            model.held.add(grid.output_mw[row["id"]] + give[row["id"]] <= limit_mw)
        for bus in buses:
            put_off = sum(give[s.id] for s in electric if s.kind == "response" and self.bus(s.row) == bus)
            driven = sum(
                drive["drive_mw"] * model.link_mode[drive["id"], "forward"]
                for drive in self.drives
                if model.joint and self.bus(drive) == bus and (drive["id"], "forward") in model.link_mode
            )
            model.held.add(put_off + driven <= grid.served_mw[bus])
            model.held.add(put_off + 0 * grid.shed_mw[bus] <= own_mw[bus])
        for name, (bus, before_mw, with_mw, limit_nm3_h) in model.well_limits.items():
            idle = 1 - model.supply_nm3_h[name] / limit_nm3_h
            model.held.add(grid.shed_mw[bus] <= before_mw + with_mw * idle + 1e-5 * model.leeway)
        costs = self.grid.buses.shed_cost_per_mwh
        cost = sum(each * grid.shed_mw[bus] for each, bus in zip(costs.tolist(), buses, strict=True))
        cost = grid.ranked_shed_cost_per_h if self.shedding == "bus_order" else cost
        maximise(model, -cost / costs.min(), 2e-4)
        refills = sorted(electric, key=lambda s: (s.rank[0], -s.price))  # the last is refilled first

        def weighted(order, flows):
            scales = [0.04 * (not self.by_cost) if store.kind == "stock" else 1 for store in order]
            return sum(scales[k] * (1 + k / len(order)) * flows[store.id] for k, store in enumerate(order))

        first_refilled = sum(model.take[s.id] for s in electric if to_floor(s) > 1e-6)
        model.give, model.store_objective = (
            give,
            0.1 * (weighted(refills, model.take) + first_refilled) - weighted(electric, give),
        )
        if electric:
            maximise(model, model.store_objective, 2e-5)
            model.store_row = len(model.held)
        if self.shedding != "bus_order" and sum(pyo.value(mw) for mw in grid.shed_mw.values()) > NOISE_MW:
            self.share_shedding(
                model, amounts, time, dict(zip(buses, load_mw, strict=True)), electric, offers
            )
        flows = {name: [pyo.value(give[name]), pyo.value(model.take[name])] for name in give}
        self.present_mw = dict(zip(buses, load_mw, strict=True))
        for store in (store for store in electric if store.kind == "response"):
            self.present_mw[self.bus(store.row)] -= flows[store.id][0]
        return {bus: mw * (mw > NOISE_MW) for bus in buses for mw in [pyo.value(grid.shed_mw[bus])]}, flows

    def share_shedding(self, model, amounts, time, load_mw, stores, offers):
        """The rule's quantities in turn, each evened out over the dispatches that are still equally good."""
        shed_mw, fuel_rows = model.grid.shed_mw, []
        if self.shedding == "local":
            own_mw, most_mw, fuelled_mw = Counter(), Counter(), Counter()
            for (bus, _), mw in self.fleet_mw(amounts, time).items():
                own_mw[bus] += mw
            plants = [row for row in self.rows["generators"] if given(row["gas_node"], "")]
            limit_mw = {
                r["id"]: amounts[r["id"]] * r["capacity_mw"] * self.share(r["profile"], time) for r in plants
            }
            for row in plants:
                most_mw[row["bus"]] += limit_mw[row["id"]]
                fuelled_mw[row["bus"]] += model.output_mw[row["id"]]
            fuel_rows = even_out(model, [1 - fuelled_mw[bus] / mw for bus, mw in most_mw.items() if mw])
            gives_mw = {each.id: pyo.value(model.grid.output_mw[f"store {each.id}"]) for each in stores}
            gives_mw |= {
                each.id: offers[each.id][0] for each in stores if self.by_cost and each.kind == "stock"
            }
            for store in stores:
                own_mw[store.row["bus"]] += gives_mw[store.id]
            for row in plants:
                room_mw = limit_mw[row["id"]] - gives_mw.get(row["id"], 0)
                own_mw[row["bus"]] += min(pyo.value(model.output_mw[row["id"]]), room_mw)
            areas = []
            for name in set(self.area.values()):
                buses = [bus for bus, area in self.area.items() if area == name]
                load, own, shed = (sum(each[bus] for bus in buses) for each in (load_mw, own_mw, shed_mw))
                areas += [(load, max(load - own, 0), shed)] if load else []
            even_out(model, [(shed - deficit) / load for load, deficit, shed in areas], floor=0)
            even_out(model, [shed / deficit for _, deficit, shed in areas if deficit > NOISE_MW])
        even_out(model, [shed_mw[bus] / mw for bus, mw in load_mw.items() if mw])
        for row in fuel_rows:  # a plant need not burn what it was offered
            row.deactivate()

    def exposure(self, drive):
        """In the last dispatch: the MW that its bus sheds before this drive, and then together with it."""
        bus = self.bus(drive)
        last_mw = sum(
            d["drive_mw"] for d in self.drives + self.wells if self.bus(d) == bus and d["protected"]
        )
        first_mw = self.present_mw[bus] - last_mw
        return (first_mw, last_mw) if drive["protected"] else (0, first_mw)

    def lost_share(self, drive, shed_mw):
        before_mw, with_mw = self.exposure(drive)
        reached_mw = shed_mw[self.bus(drive)] - before_mw
        return min(reached_mw / with_mw, 1) if reached_mw > 1e-3 else 0

    def classes(self, model):
        """What the gas customers of each priority are served."""
        rows = self.rows["gas_demands"]
        priorities = sorted({row["priority"] for row in rows})
        return [sum(model.served_nm3_h[r["id"]] for r in rows if r["priority"] == p) for p in priorities]

    def hour(self, amounts, time, stores=()):
        """Shed by bus, unserved gas, and what each store gives and takes. `stores` are in order of giving."""
        offers = {}
        for store in stores:
            works = 1 if store.kind == "backup" else amounts[store.id]
            out_share, in_share = (store.row.get(f"{each}_efficiency", 1) for each in ("discharge", "charge"))
            room = max(store.high - store.level, 0) / in_share
            offers[store.id] = (
                min(works * store.most_out * store.drawable, (store.level - store.low) * out_share),
                bool(works) * min(store.most_in, room),
            )
        key = repr(
            (
                amounts,
                [column[time] for name, column in self.profiles.items() if name != "hour"],
                offers,
                [store.level - store.floor for store in stores if store.floor],
                self.held_mw,
            )
        )
        if key not in self._known:
            self._known[key] = self._solved(amounts, time, stores, offers)
        return self._known[key]

    def short_mw(self, held_mw, amounts, time, stores=()):
        """What the hour would shed with this much more load. Its flows are thrown away."""
        self.held_mw = held_mw
        shed_mw = self.hour(amounts, time, stores)[0]
        self.held_mw = 0.0
        return sum(shed_mw.values())

    def _solved(self, amounts, time, stores, offers):
        network, tanks = self.network(time, stores), [store for store in stores if store.kind == "gas"]
        self.has_floors = any(store.floor for store in stores) and not self.held_mw
        powered = amounts = amounts | {tank.id: offers[tank.id][0] / tank.most_out for tank in tanks}
        while True:
            for delivery_rule in (network.minimum_pressure == "delivery", True):
                model = self.gas_model(network, powered, delivery_rule)
                if self.most_profit(model, network, may_fail=not delivery_rule) is not None:
                    break
            # Each plant is capped by the most that it has in any dispatch of this profit.
            caps_mw = {}
            for name, output_mw in model.output_mw.items() if self.debits(tanks) and not self.joint else ():
                caps_mw[name] = maximise(model, output_mw, 1e-4)
                model.held[len(model.held)].deactivate()
            model.joint, model.caps_mw = False, caps_mw
            shed_mw, flows = self.add_grid(model, powered, time, stores, offers)
            dark = {d["id"]: 0 for d in self.drives if self.lost_share(d, shed_mw) and powered[d["id"]]}
            for well in self.wells:  # plain iteration, however many rounds it takes
                left = amounts[well["id"]] * (1 - self.lost_share(well, shed_mw))
                dark |= {well["id"]: left} if left < powered[well["id"]] - 1e-5 else {}
            if not dark:
                break
            powered = powered | dark
        served = [pyo.value(each) for each in self.classes(model)]
        unserved = float(network.demands.flow_nm3_h[: len(self.rows["gas_demands"])].sum() - sum(served))
        if self.joint:
            modes = network.links.modes.copy()
            for drive in self.drives:  # without power, a station that has no bypass is shut
                modes[network.links.ids.index(drive["id"])] |= 0 if drive["can_bypass"] else int(Mode.CLOSED)
            network = replace(network, links=replace(network.links, modes=modes))
            model = self.gas_model(network, amounts, delivery_rule)
            for total, kept in zip(self.classes(model), served, strict=True):
                model.held.add(total >= kept - 0.02 * model.leeway)
            model.joint = True
            for well in self.wells:
                name, (before_mw, with_mw) = well["id"], self.exposure(well)
                limit_nm3_h = (
                    amounts[name] * network.supplies.max_flow_nm3_h[network.supplies.ids.index(name)]
                )
                if shed_mw[self.bus(well)] > before_mw + with_mw + 1e-3:
                    model.held.add(model.supply_nm3_h[name] <= 0)
                elif limit_nm3_h > 1e-3:
                    model.well_limits[name] = self.bus(well), before_mw, with_mw, limit_nm3_h
            shed_mw, flows = self.add_grid(model, amounts, time, stores, offers)
        model.kept = served
        if self.has_floors:
            self._hold_service(model)
            flows = keep_floors(model, stores, network.heating_value_kwh_per_nm3 / 1000)
        if self.by_cost:
            flows |= self._least_cost(model, network, stores, offers, unserved)
        elif tanks:
            flows |= self._withdrawals(model, network, tanks, offers, unserved)
        return shed_mw, unserved, flows

    def most_profit(self, model, network, may_fail):
        """The first objective, in MW of output. It is the first row that the model holds."""
        worth = abs(network.electricity_price_per_mwh) if network.objective == "profit" else 1.0
        return maximise(model, model.profit_per_h / worth, self.profit_slack, may_fail)

    def debits(self, tanks):
        """Whether it matters what the plants really burn."""
        return bool(tanks) or self.by_cost or self.has_floors

    def release_profit(self, model):
        """The profit no longer holds, as the plants now give only what is needed. Its caps do."""
        if not self.joint:
            model.held[1].deactivate()
            for name, output_mw in model.output_mw.items():
                model.held.add(output_mw <= max(model.caps_mw[name], pyo.value(output_mw)) + 1e-5)

    def _hold_service(self, model):
        self.release_profit(model)
        for total, kept in zip(self.classes(model), model.kept, strict=True):
            model.held.add(pyo.inequality(kept - 0.02, total, kept + 0.02))

    def _least_cost(self, model, network, stores, offers, unserved):
        self._hold_service(model)
        return merit_order(self, model, network, stores, offers, may_inject=unserved < 1)

    def _withdrawals(self, model, network, tanks, offers, unserved):
        self._hold_service(model)
        drawn = {tank.id: model.supply_nm3_h[tank.id] / 100 for tank in tanks}
        others = [row["cost_per_mwh"] for row in self.rows["supplies"] if row["id"] not in drawn]
        costless = self.joint or self.is_planning or network.objective == "generation"
        reserves = [tank.id for tank in tanks if costless or tank.price >= max(others, default=-inf)]
        weight = {tank.id: 1 + 0.01 * place / len(tanks) for place, tank in enumerate(tanks)}
        maximise(model, -sum(weight[name] * drawn[name] for name in reserves), 2e-6)
        if len(reserves) < len(tanks):
            sales = network.electricity_price_per_mwh * sum(model.output_mw.values())
            # Firm gas that is not needed is not missed.
            priority = {row["id"]: row["firm_priority"] for row in self.rows["generators"]}
            penalty = network.shortfall_penalty_per_mwh * network.heating_value_kwh_per_nm3 / 1000
            missed = sum(priority.get(name, 0) * short for name, short in model.firm_shortfall.items())
            maximise(
                model, (model.profit_per_h - sales + penalty * model.scale.flow_nm3_h * missed) / 100, 1e-4
            )
        flows = {name: [100 * pyo.value(each), 0.0] for name, each in drawn.items()}
        if unserved < 1 and (open_to := [name for name in drawn if flows[name][0] < 1 and offers[name][1]]):
            model.held[len(model.held)].deactivate()
            for name, each in drawn.items():
                model.held.add(each <= flows[name][0] / 100 + 1e-5)
            fill_to_floors(model, [tank for tank in tanks if tank.id in open_to], offers, weight)
            for name in open_to:
                model.served[f"into {name}"].setub(offers[name][1] / model.scale.flow_nm3_h)
            maximise(
                model, sum(weight[name] * model.served_nm3_h[f"into {name}"] / 100 for name in open_to), 1e-5
            )
            for name in open_to:
                flows[name][1] = pyo.value(model.served_nm3_h[f"into {name}"])
        return flows
