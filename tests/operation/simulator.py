"""The specification of an hour: the Pyomo models, solved by SCIP for one objective after another.

It takes no shortcut, and shares nothing with `coupling.operation`. It reads the case's tables itself, but for
the arrays of the two networks.
"""

from dataclasses import dataclass, replace
from itertools import product
from math import inf, isnan, prod

import numpy as np
import pyomo.environ as pyo

from cases.compiling.system import compile_case
from coupling.states.history import History
from coupling.system.variant import Variant
from electric.grid import Buses, Generators, Grid, Lines
from electric.model import dispatch_block
from gasnet.model import build_model
from gasnet.network import Curve, Demands, Mode
from gasnet.state import layout_of
from solvers.algebraic import maximise_with_scip

NOISE_MW = 0.02
KINDS = ("gas", "stock", "backup", "battery", "response")
FAILING = ("pipes", "compressors", "supplies", "generators", "lines", "batteries", "demand_response")


def given(value, blank):
    return blank if value is None or value == "" or (isinstance(value, float) and isnan(value)) else value


def records(case, table):
    return [row for row in getattr(case, table).to_dict("records") if not row.get("candidate")]


@dataclass
class Store:
    row: dict
    kind: str
    most_out: float
    most_in: float
    low: float
    high: float
    level: float
    price: float = 0.0
    waited_h: int = 0
    drawable: float = 1.0  # the share of its flow that its curve, or its switch of fuel, leaves it
    calls: tuple = (-inf, -inf)  # the first and the latest hour in which backup fuel was wanted

    @property
    def id(self):
        return self.row["id"]

    @property
    def rank(self):
        return (
            KINDS.index(self.kind),
            self.price,
            -round((self.level - self.low) / self.most_out, 4),
            self.most_out,
        )


def maximise(model, objective, slack, may_fail=False):
    """The optimum, which then holds for whatever is solved next."""
    model.del_component("objective")
    model.objective = pyo.Objective(
        expr=objective + 0 * next(iter(model.supply.values())), sense=pyo.maximize
    )
    # SCIP can lose a point that it found before, when the optima that are held leave it too thin a set.
    for seed, factor in enumerate((1, 1, 10, 100, 1000)[: 2 if may_fail else None]):
        model.leeway = factor
        if maximise_with_scip(model, slack / 10, 10**6, seed=seed).found:
            break
    else:
        assert may_fail
        return None
    best = pyo.value(objective)
    if not pyo.is_constant(objective):
        model.held.add(objective >= best - slack * model.leeway)
    return best


class Simulator:
    def __init__(self, case, coupling, copper_plate=False, profit_slack=1e-4):
        self.profit_slack = profit_slack
        self.case, self.joint, self.system = case, coupling == "joint", compile_case(case)
        self.rows = {
            table: records(case, table) for table in (*FAILING, "loads", "gas_demands", "facilities")
        }
        self.profiles = case.profiles.to_dict("list")
        self.hours = len(self.profiles["hour"])
        self.drives = [row for row in self.rows["compressors"] if given(row["drive_mw"], 0)]
        none, nowhere = np.zeros(0), np.zeros(0, dtype=int)
        self.grid = Grid(
            Buses(("",), np.ones(1)),
            Lines((), nowhere, nowhere, none, none),
            Generators((), nowhere, *[none] * 3),
        )
        self.has_lines = bool(self.system.grid) and not copper_plate
        if self.system.grid:
            self.grid = self.system.grid.grid
            if copper_plate:
                far = np.arange(1, len(self.grid.buses.ids))
                self.grid = replace(
                    self.grid, lines=Lines(self.grid.buses.ids[1:], 0 * far, far, np.nan * far, inf * far)
                )
        self._known = {}

    def share(self, name, hour):
        return self.profiles[name][hour] if given(name, "") else 1.0

    def bus(self, row):
        return row["bus"] if self.system.grid else ""

    def amounts(self, own, hour):
        """From the share of each unit that its own failures leave, by id."""
        amounts = {row["id"]: own[row["id"]][0] for row in self.rows["facilities"]}
        for row in (row for table in FAILING for row in self.rows[table]):
            out = sum(
                given(window["units"], inf)
                for window in self.case.maintenance.to_dict("records")
                if window["component"] == row["id"]
                and (hour - window["start_h"]) % self.hours < window["duration_h"]
            )
            working = sum(share for unit, share in enumerate(own[row["id"]]) if unit >= out)
            amounts[row["id"]] = working * amounts.get(row["facility"], 1)
        return amounts

    def fleet_mw(self, amounts, hour):
        """By bus. Every set of hydro units is tried."""
        supply_mw, units = dict.fromkeys(self.grid.buses.ids, 0.0), []
        for row in self.rows["generators"]:
            if given(row["hydro_plant"], ""):
                units += [row] * round(amounts[row["id"]])
            elif not given(row["gas_node"], "") and not given(row["stock_mwh"], 0):
                supply_mw[self.bus(row)] += (
                    amounts[row["id"]] * row["capacity_mw"] * self.share(row["profile"], hour)
                )
        if units:
            water = self.case.river_flows["mean_m3_s"].iloc[0]  # at 1 MW for each m³/s
            sets = (
                [u for u, on in zip(units, ons, strict=True) if on]
                for ons in product((0, 1), repeat=len(units))
            )
            supply_mw[self.bus(units[0])] += max(
                min(water, sum(u["capacity_mw"] for u in some))
                for some in sets
                if sum(u["min_flow_m3_s"] for u in some) <= water
            )
        return supply_mw

    def network(self, hour, stores):
        """With the hour's demands and plants, and a worthless demand for what each store may take in."""
        network = self.system.network
        profile = dict(zip(self.case.generators["id"], self.case.generators["profile"], strict=True))
        curves = []
        for plant, curve in zip(network.plants.ids, network.plants.curves, strict=True):
            top_mw = curve.output_mw[-1] * self.share(profile[plant], hour)
            outputs = np.array([*(mw for mw in curve.output_mw if mw < top_mw), top_mw])
            curves.append(Curve(outputs, np.interp(outputs, curve.output_mw, curve.fuel_mw)))
        tanks, old = [store for store in stores if store.kind == "gas"], network.demands
        flows = [row["flow_nm3_h"] * self.share(row["profile"], hour) for row in self.rows["gas_demands"]]
        demands = Demands(
            (*old.ids, *(f"into {tank.id}" for tank in tanks)),
            np.array([*old.node, *(network.nodes.ids.index(tank.row["node"]) for tank in tanks)], dtype=int),
            np.array([*flows, *(tank.most_in for tank in tanks)], dtype=float),
            np.array([*old.price_per_mwh, *[network.transport_toll_per_mwh] * len(tanks)]),
            np.array([*old.priority, *[0.0] * len(tanks)]),
        )
        shapes = dict(zip(self.case.supplies["id"], self.case.supplies["profile"], strict=True))
        flows = network.supplies.max_flow_nm3_h * [
            self.share(shapes[name], hour) for name in network.supplies.ids
        ]
        network = replace(network, supplies=replace(network.supplies, max_flow_nm3_h=flows))
        return replace(network, demands=demands, plants=replace(network.plants, curves=tuple(curves)))

    def gas_model(self, network, amounts, delivery_rule):
        layout = layout_of(network)
        state = layout.state(
            {layout.position[name]: x for name, x in amounts.items() if name in layout.position}
        )
        model = build_model(network, state, delivery_rule)
        model.held, model.leeway = pyo.ConstraintList(), pyo.Param(initialize=1, mutable=True)
        for name in network.demands.ids[len(self.rows["gas_demands"]) :]:
            model.served[name].setub(0)
        return model

    def lines(self, hour):
        if not self.has_lines:
            return self.grid.lines
        rows = self.case.lines.to_dict("records")
        ahead = [self.share(row["rating_profile"], hour) for row in rows]
        back = [self.share(given(row["reverse_rating_profile"], row["rating_profile"]), hour) for row in rows]
        rating_mw = self.grid.lines.rating_mw
        return replace(self.grid.lines, rating_mw=rating_mw * ahead, reverse_rating_mw=rating_mw * back)

    def add_grid(self, model, amounts, hour, stores, offers):
        """Sheds at least cost, and then spares the electric stores."""
        buses, electric = self.grid.buses.ids, [store for store in stores if store.kind != "gas"]
        plants = [row for row in self.rows["generators"] if given(row["gas_node"], "")]
        own_mw = dict.fromkeys(buses, 0.0)
        for row in self.rows["loads"]:
            own_mw[self.bus(row)] += row["peak_mw"] * self.share(row["profile"], hour)
        load_mw = [
            own_mw[bus] + sum(d["drive_mw"] for d in self.drives if self.bus(d) == bus) for bus in buses
        ]
        model.take = pyo.Var([s.id for s in electric], bounds=lambda _, name: (0, offers[name][1]))
        sources = [(f"fleet {bus}", bus, mw) for bus, mw in self.fleet_mw(amounts, hour).items()]
        sources += [(row["id"], self.bus(row), model.output_mw[row["id"]]) for row in plants]
        sources += [(f"store {s.id}", self.bus(s.row), offers[s.id][0]) for s in electric]
        names, at, available_mw = zip(*sources, strict=True)
        at = np.array([buses.index(bus) for bus in at])
        model.grid = grid = dispatch_block(
            replace(
                self.grid,
                lines=self.lines(hour),
                generators=Generators(names, at, 0.0 * at, 0.0 * at, 0.0 * at),
            ),
            available_mw,
            load_mw,
            [not self.has_lines or amounts.get(line, 0) > 0 for line in self.grid.lines.ids],
            {bus: sum(model.take[s.id] for s in electric if self.bus(s.row) == bus) for bus in buses},
        )
        give = {store.id: grid.output_mw[f"store {store.id}"] for store in electric}
        for row in (row for row in plants if row["id"] in give):
            limit_mw = amounts[row["id"]] * row["capacity_mw"] * self.share(row["profile"], hour)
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
        maximise(model, -grid.ranked_shed_cost_per_h / self.grid.buses.shed_cost_per_mwh.min(), 2e-4)
        weights = {store.id: 1 + place / len(electric) for place, store in enumerate(electric)}
        weights |= {store.id: 0.04 * weights[store.id] for store in electric if store.kind == "stock"}
        if electric:
            maximise(
                model, sum(w * (0.1 * model.take[name] - give[name]) for name, w in weights.items()), 2e-5
            )
        flows = {name: [pyo.value(give[name]), pyo.value(model.take[name])] for name in give}
        return {bus: mw * (mw > NOISE_MW) for bus in buses for mw in [pyo.value(grid.shed_mw[bus])]}, flows

    def classes(self, model):
        """What the gas customers of each priority are served."""
        rows = self.rows["gas_demands"]
        priorities = sorted({row["priority"] for row in rows})
        return [sum(model.served_nm3_h[r["id"]] for r in rows if r["priority"] == p) for p in priorities]

    def hour(self, amounts, hour, stores=()):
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
            (amounts, [column[hour] for name, column in self.profiles.items() if name != "hour"], offers)
        )
        if key not in self._known:
            self._known[key] = self._solved(amounts, hour, stores, offers)
        return self._known[key]

    def _solved(self, amounts, hour, stores, offers):
        network, tanks = self.network(hour, stores), [store for store in stores if store.kind == "gas"]
        powered = amounts = amounts | {tank.id: offers[tank.id][0] / tank.most_out for tank in tanks}
        while True:
            for delivery_rule in (network.minimum_pressure == "delivery", True):
                model = self.gas_model(network, powered, delivery_rule)
                worth = abs(network.electricity_price_per_mwh) if network.objective == "profit" else 1.0
                if (
                    maximise(model, model.profit_per_h / worth, self.profit_slack, not delivery_rule)
                    is not None
                ):
                    break
            # Each plant is capped by the most that it has in any dispatch of this profit.
            caps_mw = {}
            for name, output_mw in model.output_mw.items() if tanks and not self.joint else ():
                caps_mw[name] = maximise(model, output_mw, 1e-4)
                model.held[len(model.held)].deactivate()
            model.joint, model.caps_mw = False, caps_mw
            shed_mw, flows = self.add_grid(model, powered, hour, stores, offers)
            if not (dark := {d["id"]: 0 for d in self.drives if shed_mw[self.bus(d)] and powered[d["id"]]}):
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
            shed_mw, flows = self.add_grid(model, amounts, hour, stores, offers)
        if tanks:
            flows |= self._withdrawals(model, network, tanks, offers, served, unserved)
        return shed_mw, unserved, flows

    def _withdrawals(self, model, network, tanks, offers, served, unserved):
        if not self.joint:
            # The profit no longer holds, as the plants now give only what is needed.
            model.held[1].deactivate()
            for name, output_mw in model.output_mw.items():
                model.held.add(output_mw <= max(model.caps_mw[name], pyo.value(output_mw)) + 1e-5)
        for total, kept in zip(self.classes(model), served, strict=True):
            model.held.add(pyo.inequality(kept - 0.02, total, kept + 0.02))
        drawn = {tank.id: model.supply_nm3_h[tank.id] / 100 for tank in tanks}
        others = [row["cost_per_mwh"] for row in self.rows["supplies"] if row["id"] not in drawn]
        costless = self.joint or network.objective == "generation"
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
            for name in open_to:
                model.served[f"into {name}"].setub(offers[name][1] / model.scale.flow_nm3_h)
            maximise(
                model, sum(weight[name] * model.served_nm3_h[f"into {name}"] / 100 for name in open_to), 1e-5
            )
            for name in open_to:
                flows[name][1] = pyo.value(model.served_nm3_h[f"into {name}"])
        return flows

    def stores(self):
        stores = []
        for row in (row for row in self.rows["supplies"] if given(row["inventory_nm3"], 0)):
            size, flows = row["inventory_nm3"], (row["max_flow_nm3_h"], row["max_injection_nm3_h"])
            stores.append(
                Store(row, "gas", *flows, 0, size, size * row["initial_share"], row["cost_per_mwh"])
            )
        for row in (row for row in self.rows["generators"] if given(row["backup_fuel_mwh"], 0)):
            stores.append(
                Store(row, "backup", row["count"] * row["capacity_mw"], 0, 0, *[row["backup_fuel_mwh"]] * 2)
            )
            stores[-1].level *= row["initial_share"]
        for row in (row for row in self.rows["generators"] if given(row["stock_mwh"], 0)):
            size = row["stock_mwh"]
            stores.append(Store(row, "stock", row["capacity_mw"], 0, 0, size, size * row["initial_share"]))
        for row in self.rows["batteries"]:
            size = row["energy_mwh"]
            stores.append(
                Store(row, "battery", *[row["capacity_mw"]] * 2, 0, size, size * row["initial_share"])
            )
        for row in self.rows["demand_response"]:
            stores.append(Store(row, "response", *[row["capacity_mw"]] * 2, -row["energy_mwh"], 0, 0))
        return stores

    def _open_hour(self, store, nominal, hour, history):
        """The hour's limits, and what arrives in it."""
        row, store.drawable = store.row, 1.0
        if store.kind != "backup":
            intake = {"gas": "injection", "battery": "charge"}.get(store.kind, "payback")
            store.most_out = nominal.most_out * self.share(row["profile"], hour)
            store.most_in = nominal.most_in * self.share(row.get(f"{intake}_profile"), hour)
            store.high = nominal.high * self.share(row.get("energy_profile"), hour)
            store.level = min(store.level, store.high)
        curves = self.case.withdrawal_curves
        if len(points := curves[curves["curve"] == row.get("withdrawal_curve")]):
            store.drawable = np.interp(store.level / store.high, points["fill_share"], points["flow_share"])
        store.level += row.get("refill_nm3_h", 0) + row.get("backup_refill_mw", 0)
        store.level += row.get("inflow_mw", 0) * self.share(row.get("inflow_profile"), hour)
        for due in (due for due in self.case.deliveries.to_dict("records") if due["component"] == store.id):
            ((late, length),) = history._numbers(f"delivery 0 {store.id}", 2)
            delay_h = given(due["delay_h"], 0) * (1 if due["delay_law"] == "fixed" else -np.log(length))
            if due["start_h"] + np.ceil(delay_h) * (late < due["late_probability"]) == hour:
                store.level += given(due["amount_nm3"], due["amount_mwh"])
        if store.kind == "backup":
            store.level = min(store.level, store.high)

    def _switched(self, amounts, hour, stores, history):
        """The hour again, until no further plant turns out to need a switch of fuel."""
        waiting = [store for store in stores if store.kind == "backup"]
        while True:
            outcome = self.hour(amounts, hour, stores)
            if not (called := [store for store in waiting if outcome[2][store.id][0] > NOISE_MW]):
                return outcome
            for store in called:
                row, first = store.row, store.calls[0] if hour - store.calls[1] <= 24 else hour
                draws = [
                    history._numbers(f"switch {k} {store.id}", self.hours)[0, first]
                    for k in range(row["count"])
                ]
                store.calls, ready = (first, hour), np.clip(hour + 1 - first - row["backup_switch_h"], 0, 1)
                store.drawable = ready * np.mean(np.array(draws) >= row["backup_switch_failure"])
                waiting.remove(store)

    def year(self, method, number):
        """A row for each hour: the load lost, the gas unserved and each store's level."""
        # Only the units' own failures come from the product, whose random streams are keyed by id.
        bare = compile_case(self.case.replace(maintenance=None))
        history = History(Variant(bare), method, range(number, number + 1))
        own = {
            c.id: [s.hourly(self.hours) for s in history.units(replace(c, facility=""))]
            for c in bare.components
        }
        stores, rows, nominal = self.stores(), [], {store.id: store for store in self.stores()}
        for hour in range(self.hours):
            for store in stores:
                self._open_hour(store, nominal[store.id], hour, history)
            stores.sort(key=lambda store: store.rank)
            amounts = self.amounts(
                {name: [unit[hour] for unit in units] for name, units in own.items()}, hour
            )
            shed_mw, unserved, flows = self._switched(amounts, hour, stores, history)
            lost_mw = sum(shed_mw.values())
            for store in stores:
                (gives, takes), row = flows[store.id], store.row
                store.level += takes * row.get("charge_efficiency", 1) - gives / row.get(
                    "discharge_efficiency", 1
                )
                store.level = min(max(store.level, store.low), store.high)
                store.waited_h = store.waited_h + 1 if store.level < -NOISE_MW else 0
                if store.waited_h and (store.waited_h > row["payback_h"] or hour == self.hours - 1):
                    lost_mw, store.level, store.waited_h = lost_mw - store.level, 0, 0
            rows.append(
                {"lost_mw": lost_mw, "unserved_gas_nm3_h": unserved} | {s.id: s.level for s in stores}
            )
        return rows

    def unit_states(self):
        """For each unit that is there: its id, and its shares with their probabilities."""
        listed = self.case.generator_states.to_dict("records")
        for row in (row for table in (*FAILING, "facilities") for row in self.rows[table]):
            up = given(row["availability"], 1)
            states = [(s["share"], s["probability"]) for s in listed if s["generator"] == row["id"]]
            for _ in range(row.get("count", 1)):
                yield row["id"], states or [pair for pair in ((1, up), (0, 1 - up)) if pair[1]]

    def expectation(self):
        """By hour: the probability of lost load, the MW lost and the gas unserved, over every state."""
        names, choices = zip(*self.unit_states(), strict=True)
        sums = np.zeros((self.hours, 3))
        for choice, hour in product(product(*choices), range(self.hours)):
            own = {name: [s for n, (s, _) in zip(names, choice, strict=True) if n == name] for name in names}
            shed_mw, unserved, _ = self.hour(self.amounts(own, hour), hour)
            lost_mw = sum(shed_mw.values())
            sums[hour] += prod(odds for _, odds in choice) * np.array([lost_mw > 0, lost_mw, unserved])
        return sums
