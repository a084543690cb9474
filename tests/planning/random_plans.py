"""Random small cases with candidates and projects, and their cheapest secure set by brute force.

The brute force shares no code with the planner. It builds every allowed set, takes each combination of units
out for good, and makes an ordinary run through all hours.
"""

from collections import Counter
from itertools import combinations, combinations_with_replacement

import numpy as np

import firmgas
from tests.networks import GAS, MARKET, nodes, pipe, supply

HOURS = 4
TABLES = ("generators", "lines", "pipes", "compressors", "supplies", "batteries", "facilities")


class Draw:
    def __init__(self, seed):
        self.random, self.tables = np.random.default_rng(seed), {"profiles": {"hour": range(1, HOURS + 1)}}
        self.buses, self.changes, self.costs = ["A", "B", "C", "D"][: self.pick([0, 3, 3, 4])], [], {}
        self.has_data, self.outages = self.maybe(0.8), self.pick([0, 1, 1, 1, 2])
        self.settings = {"power": {"loss_fraction": self.pick([None, 0.05])}}
        self._power()
        if self.buses:
            self._grid()
        if self.maybe(0.6):
            self._gas()
        self._projects()

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def maybe(self, odds):
        return bool(self.random.random() < odds)

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def add(self, table, row):
        self.tables.setdefault(table, []).append(row)

    def at(self):
        return {"bus": self.pick(self.buses)} if self.buses else {}

    def fails(self, odds=0.4):
        return {"availability": 0.9} if self.has_data and self.maybe(odds) else {}

    def shape(self, odds, low=0.0, high=1.0, column="profile"):
        if not self.maybe(odds):
            return {}
        name = f"shape{len(self.tables['profiles'])}"
        self.tables["profiles"][name] = [self.between(low, high) for _ in range(HOURS)]
        return {column: name}

    def price(self, name):
        self.costs[name] = self.pick([int(self.random.integers(1, 60))] * 9 + [10**9])
        return {"id": name, "annual_cost": self.costs[name]}

    def offer(self, table, name, row):
        data = {"availability": 0.9} if self.maybe(0.4) else {}
        self.add(table, row | self.price(name) | {"candidate": True} | data)

    def _power(self):
        for number in range(self.pick([1, 2, 3])):
            self.add(
                "loads", {"id": f"L{number}", "peak_mw": self.between(25, 60)} | self.at() | self.shape(0.8)
            )
        unit = {"id": "COAL", "count": 2, "capacity_mw": self.between(20, 70)}
        self.add("generators", unit | self.at() | self.fails(0.8) | self.shape(0.2, 0.5))
        if self.maybe(0.2):
            self.add("maintenance", {"component": "COAL", "start_h": 2, "duration_h": 1, "units": 1})
        for number in range(2):
            self.offer("generators", f"NEW{number}", {"capacity_mw": self.between(30, 130)} | self.at())
        if self.maybe(0.2):
            # It holds enough for all hours, as the criterion takes stores to be full.
            battery = (
                {"capacity_mw": self.between(20, 60), "energy_mwh": 1e4} | self.at() | self.shape(0.5, 0.5)
            )
            self.offer("batteries", "BATTERY", battery)
        self.changes += [
            ("generators.COAL.capacity_mw", 95),
            ("loads.L0.peak_mw.scale", self.between(0.1, 0.8)),
        ]

    def _grid(self):
        def line(start, end):
            row = {"from_bus": start, "to_bus": end, "reactance_pu": self.between(0.02, 0.3)}
            row |= {"rating_mw": self.between(15, 130)} | self.shape(0.15, 0.5, 1.6, "rating_profile")
            return row | ({"shift_deg": self.between(-8, 8)} if self.maybe(0.1) else {})

        self.tables["buses"] = [{"id": bus} for bus in self.buses]
        for start, end in zip(self.buses, [*self.buses[1:], "A"], strict=True):
            self.add("lines", {"id": start + end} | line(start, end) | self.fails(0.3))
        for number in range(2):
            row = line(*self.random.choice(self.buses, 2, replace=False).tolist())
            link = {"reactance_pu": None, "shift_deg": None} if self.maybe(0.2) else {}
            self.offer("lines", f"LINE{number}", row | link)
        self.changes += [("lines.AB.rating_mw", 200), ("lines.BC.reactance_pu.scale", self.between(0.2, 4))]

    def _gas(self):
        def resistance():
            return 10 ** self.between(4.8, 5.8)

        gas = GAS | {"objective": self.pick(["profit", "profit", "generation"])}
        self.settings |= {
            "gas": gas,
            "market": MARKET,
            "operation": {"coupling": self.pick(["staged", "joint"])},
        }
        self.tables["gas_nodes"] = nodes(("N0", 30, 50), ("N1", 30, 70), ("N2", self.pick([30, 40]), 70))
        site = {"facility": "SITE"} if self.maybe(0.25) else {}
        if site:
            self.add("facilities", {"id": "SITE"} | self.fails(1))
        self.add(
            "supplies", supply("S", "N0", self.between(1.5e4, 5e4)) | self.fails(0.2) | self.shape(0.2, 0.4)
        )
        self.add("pipes", pipe("P", "N0", "N1", resistance()) | self.fails(0.3) | site)
        self.add("pipes", pipe("Q", "N0", "N2", resistance()) | self.fails(0.3))
        if self.maybe(0.4):
            drive = {"drive_mw": self.between(1, 9)} | self.at() if self.maybe(0.6) else {}
            station = {"from_node": "N1", "to_node": "N2", "max_ratio": 1.4, "fuel_fraction": 0.01} | drive
            self.offer("compressors", "STATION", station)
        else:
            self.add("pipes", pipe("R", "N1", "N2", resistance()))
            self.offer("pipes", "LOOP", pipe("", "N0", self.pick(["N1", "N2"]), resistance()))
        # At 45, gas costs a plant more than its power earns, so staged coupling leaves that gas unused.
        self.offer("supplies", "LNG", supply("", self.pick(["N1", "N2"]), 3e4, self.pick([15, 45])))
        homes = {"id": "HOMES", "node": self.pick(["N1", "N2"]), "flow_nm3_h": self.between(2e3, 1.2e4)}
        self.add("gas_demands", homes | self.shape(0.6))
        plant = {"id": "CC", "capacity_mw": self.between(60, 120), "gas_node": "N2", "efficiency": 0.5}
        self.add("generators", plant | self.at() | self.fails(0.3) | self.shape(0.2, 0.6))
        self.changes += [("pipes.Q.weymouth_k.scale", 4), ("generators.CC.firm_nm3_h", 2e4)]

    def _projects(self):
        others = list(self.costs)
        for number, place in enumerate(self.random.permutation(len(self.changes))[: self.pick([0, 1, 2])]):
            name, (path, value) = f"WORKS{number}", self.changes[place]
            self.add("projects", self.price(name))
            self.add("project_changes", {"project": name, "path": path, "value": value})
            if self.maybe(0.5):
                rule, other = self.pick(["requires", "excludes", "includes"]), others.pop(self.pick([0, -1]))
                self.add("project_rules", {"project": name, "rule": rule, "other": other})
                others += [name] * (rule != "excludes")

    def case(self):
        return firmgas.Case.from_frames(**self.settings, **self.tables)


def allowed_sets(draw):
    """From the cheapest up."""
    rules = [(row["project"], row["rule"], row["other"]) for row in draw.tables.get("project_rules", ())]

    def is_allowed(ids):
        bundled = all(one in ids for one, rule, other in rules if rule == "includes" and other in ids)
        return bundled and all(
            (other in ids) != (rule == "excludes") for one, rule, other in rules if one in ids
        )

    sets = (ids for size in range(len(draw.costs) + 1) for ids in combinations(draw.costs, size))
    return sorted(filter(is_allowed, sets), key=lambda ids: sum(map(draw.costs.get, ids)))


def _serves_everything(case, home, down, units):
    """One run in which these units are out for good, and nothing else ever fails."""
    changes = {f"{table}.availability": 1 for table in set(home.values())}
    for name, count in Counter(down).items():
        left = units[name] - count
        changes[f"{home[name]}.{name}.{'count' if left else 'availability'}"] = left
    in_time = len(case.batteries) and not case.batteries["candidate"].all()
    method = firmgas.Sequential(years=1, estimator="plain") if in_time else firmgas.Enumeration()
    result = firmgas.assess(case.vary(changes), method)
    return result.eens_mwh.value < 1e-6 and result.unserved_gas_nm3_h.value < 0.01


def cheapest_secure(draw):
    """Its cost, or None if no set is secure."""
    case, rows = draw.case(), [(name, row) for name in TABLES for row in draw.tables.get(name, ())]
    everything_fails = not any("availability" in row for _, row in rows if "candidate" not in row)
    home, hard = {row["id"]: table for table, row in rows}, []
    for ids in allowed_sets(draw):
        built = case.build(*ids) if ids else case
        present = [row for _, row in rows if "candidate" not in row or row["id"] in ids]
        units = {
            row["id"]: row.get("count", 1) for row in present if everything_fails or "availability" in row
        }
        downs = [
            down
            for order in range(draw.outages + 1)
            for down in combinations_with_replacement(units, order)
            if all(count <= units[name] for name, count in Counter(down).items())
        ]
        here = {name: table for name, table in home.items() if name in getattr(built, table)["id"].tolist()}
        downs.sort(key=lambda down: down not in hard)
        if (
            failed := next((d for d in downs if not _serves_everything(built, here, d, units)), None)
        ) is None:
            return sum(map(draw.costs.get, ids))
        hard = [failed]
    return None
