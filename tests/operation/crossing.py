"""Small cases in which every feature may meet every other, by chance."""

from itertools import product

import numpy as np

import firmgas

CURVES = {
    "flat": [(0, 0.5), (60, 0.5)],
    "poor": [(0, 0.4), (60, 0.4)],
    "part_load": [(20, 0.38), (40, 0.47), (60, 0.52)],
}
NM3_PER_MW = 200


class Crossing:
    """With `timed`, what only a sequential run takes. Otherwise so few fail that all states can be listed."""

    def __init__(self, seed, timed):
        self.random, self.timed = np.random.default_rng([seed, timed]), timed
        self.hours = int(self.random.integers(3, 6) if timed else self.random.integers(2, 4))
        self.buses = ["A", "B", "C"][: self.pick([0, 2, 3, 3])]
        self.tables = {"profiles": {"hour": list(range(1, self.hours + 1))}}
        self._gas()
        self._power()
        if timed:
            self._stores()
        self._chance()
        self._contracts()
        self._service()
        self._limits()
        if timed:
            self._stocks()
        for line in self.tables.get("lines", ()):
            self.limit(line, "rating_profile", 0.25)
            self.limit(line, "reverse_rating_profile", 0.15)

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def maybe(self, odds):
        return bool(self.random.random() < odds)

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def shape(self, name, odds, low=0.3):
        if not self.maybe(odds):
            return {}
        self.tables["profiles"][name] = [self.between(low, 1) for _ in range(self.hours)]
        return {"profile": name}

    def add(self, table, **row):
        self.tables.setdefault(table, []).append(row)
        return row

    def at(self):
        return {"bus": self.pick(self.buses)} if self.buses else {}

    def _gas(self):
        self.nodes = ["N0", "N1", "N2"][: self.pick([1, 2, 2, 3])]
        for node in self.nodes:
            self.add(
                "gas_nodes",
                id=node,
                min_pressure_bar=30 if node == "N0" else self.pick([30, 42]),
                max_pressure_bar=50 if node == "N0" else 70,
            )
        ends = [(self.pick(self.nodes[:k]), node) for k, node in enumerate(self.nodes) if k]
        ends += [("N0", self.nodes[-1])] * (len(self.nodes) > 1 and self.maybe(0.3))
        for number, (start, end) in enumerate(ends):
            branch = {"id": f"K{number}", "from_node": start, "to_node": end}
            if self.maybe(0.55):
                self.add("pipes", **branch, weymouth_k=10 ** self.between(5, 6.5))
                continue
            station = self.add(
                "compressors",
                **branch,
                max_ratio=1.4,
                fuel_fraction=self.pick([0, 0.02]),
                can_bypass=self.maybe(0.6),
            )
            if self.maybe(0.7):
                station |= {"drive_mw": self.between(1, 6), **self.at()}
        if len(ends) == len(self.nodes) and "pipes" in self.tables:
            # On a loop with a pipe, a station without a bypass pins two pressures together. The flow then
            # grows with the root of SCIP's tolerance, and the simulator's optima cannot be trusted.
            for station in self.tables.get("compressors", ()):
                station["can_bypass"] = True
        # At 50, a plant that is half efficient just breaks even. At 55 it does not.
        costs = self.random.permutation([12, 20, 31, 50, 55]).tolist()
        for number in range(self.pick([1, 2, 2, 3])):
            flow = {"max_flow_nm3_h": self.between(30, 130) * NM3_PER_MW, "cost_per_mwh": costs[number]}
            self.add(
                "supplies",
                id=f"S{number}",
                node=self.pick(self.nodes) if number else "N0",
                kind="field",
                **flow,
            )
        for number in range(self.pick([0, 1, 1, 2])):
            demand = {"flow_nm3_h": self.between(10, 60) * NM3_PER_MW, "priority": self.pick([1, 2])}
            self.add(
                "gas_demands",
                id=f"H{number}",
                node=self.pick(self.nodes),
                **demand,
                **self.shape(f"cold{number}", 0.7),
            )
        for curve, points in CURVES.items():
            for mw, efficiency in points:
                self.add("efficiency_curves", curve=curve, output_mw=mw, efficiency=efficiency)
        self.plants = [
            self.add(
                "generators",
                id=f"CC{number}",
                capacity_mw=60,
                count=self.pick([1, 1, 2]),
                gas_node=self.pick(self.nodes),
                efficiency_curve=self.pick(list(CURVES)),
                **self.at(),
                **self.shape(f"hot{number}", 0.3, 0.4),
            )
            for number in range(self.pick([1, 2, 2, 3]))
        ]

    def _power(self):
        costs = self.random.permutation([1000, 1300, 1700]).tolist()
        for bus, cost in zip(self.buses, costs, strict=False):
            self.add("buses", id=bus, shed_cost_per_mwh=cost)
        for ends in ["AB", "BC", "AC"][: {0: 0, 2: 1, 3: self.pick([2, 3])}[len(self.buses)]]:
            line = {"reactance_pu": self.between(0.1, 0.3), "rating_mw": self.between(10, 70)}
            self.add("lines", id=ends, from_bus=ends[0], to_bus=ends[1], **line)
        for number in range(self.pick([1, 2])):
            self.add(
                "loads",
                id=f"D{number}",
                peak_mw=self.between(40, 110),
                **self.at(),
                **self.shape(f"day{number}", 0.8),
            )
        self.coal = self.add(
            "generators",
            id="COAL",
            capacity_mw=self.between(5, 40),
            count=self.pick([1, 2]),
            **self.at(),
            **self.shape("sun", 0.2),
        )
        if self.maybe(0.25):
            where, flow = self.at(), self.between(10, 50)
            self.add("rivers", id="R")
            self.add("hydro_plants", id="DAM", river="R", mw_per_m3_s=1)
            for month in range(1, 13):
                self.add("river_flows", river="R", month=month, mean_m3_s=flow, std_m3_s=0)
            for number in range(2):
                unit = {
                    "capacity_mw": self.between(15, 25),
                    "min_flow_m3_s": self.between(5, 15),
                    "count": 1 + number,
                }
                self.add("generators", id=f"HY{number}", hydro_plant="DAM", **unit, **where)

    def _stores(self):
        for supply in self.tables["supplies"]:
            if self.maybe(0.4):
                flow = supply["max_flow_nm3_h"]
                supply |= {
                    "kind": "storage",
                    "inventory_nm3": self.between(0.5, 4) * flow,
                    "initial_share": self.pick([1, 0.4]),
                }
                supply |= {
                    "refill_nm3_h": self.pick([0, 0.15]) * flow,
                    "max_injection_nm3_h": self.pick([0, 0.3]) * flow,
                }
        for plant in self.plants:
            if self.maybe(0.25):
                plant |= {"backup_fuel_mwh": self.between(10, 90), "backup_refill_mw": self.pick([0, 4])}
        for number in range(self.pick([0, 0, 1, 2])):
            size = {
                "capacity_mw": self.between(5, 30),
                "energy_mwh": self.between(10, 50),
                "initial_share": self.pick([1, 0.3]),
            }
            self.add(
                "batteries",
                id=f"BAT{number}",
                **size,
                charge_efficiency=0.9,
                discharge_efficiency=self.pick([1, 0.8]),
                **self.at(),
            )
        if self.maybe(0.3):
            size = {
                "capacity_mw": self.between(5, 60),
                "energy_mwh": self.between(10, 60),
                "payback_h": self.pick([1, 3]),
            }
            self.add("demand_response", id="DR", **size, **self.at())

    def _chance(self):
        rows = [
            row
            for table in ("pipes", "compressors", "supplies", "generators", "lines", "batteries")
            for row in self.tables.get(table, [])
        ]
        fails = {"availability": 0.7, "mttr_h": 2}
        failing = [rows[k] for k in self.random.permutation(len(rows))[: 4 if self.timed else 1]]
        for row in failing:
            row |= fails
        if self.maybe(0.25) and self.coal not in failing:
            self.coal |= {"redraw_h": 2, "count": 1}
            for share, probability in (1, 0.6), (0.4, 0.4):
                self.add("generator_states", generator="COAL", share=share, probability=probability)
        elif self.maybe(0.35):
            self.add("facilities", id="SITE", **fails)
            members = rows if self.timed else [*self.plants, *self.tables["supplies"]]
            for k in self.random.permutation(len(members))[:2]:
                members[k]["facility"] = "SITE"
        if self.maybe(0.4):
            row = self.pick(rows) if self.timed else self.coal
            window = {"start_h": int(self.random.integers(self.hours)), "duration_h": self.pick([1, 2])}
            self.add("maintenance", component=row["id"], units=1, **window)
        spare = [row for row in rows if row["id"] not in ("S0", "CC0", "COAL") and "drive_mw" not in row]
        self.candidate = self.pick(spare) if spare and self.maybe(0.4) else None
        if self.candidate:
            self.candidate |= {"candidate": True, "annual_cost": 1}
        gas = {"objective": self.pick(["profit", "profit", "generation"]), "demand_levels": self.pick([2, 6])}
        gas |= {"heating_value_kwh_per_nm3": 10, "minimum_pressure": self.pick(["all", "all", "delivery"])}
        market = {
            "electricity_price_per_mwh": 100,
            "gas_price_per_mwh": 35,
            "shortfall_penalty_per_mwh": self.pick([1000, 1000, 0]),
        }
        self.settings = {"gas": gas, "market": market}
        self.options = {"coupling": self.pick(["staged", "joint"]), "copper_plate": self.maybe(0.2)}

    def _contracts(self):
        for supply in self.tables["supplies"]:
            if supply["kind"] == "field" and self.maybe(0.3):
                owed = self.between(0.2, 1) * supply["max_flow_nm3_h"]
                supply |= {"min_flow_nm3_h": owed, "untaken_cost_per_mwh": self.pick([0.4, 7])}

    def _service(self):
        for plant in self.plants:
            if self.maybe(0.3):
                plant |= {
                    "firm_nm3_h": self.between(10, 80) * NM3_PER_MW,
                    "firm_priority": self.pick([0.5, 1.5, 3]),
                }
            if self.maybe(0.25):
                plant["min_inlet_pressure_bar"] = self.between(40, 49)

    def limit(self, row, column, odds=0.3):
        if shape := self.shape(f"{column}_{row['id']}".lower(), odds, 0.1):
            row[column] = shape["profile"]

    def _limits(self):
        for supply in self.tables["supplies"]:
            self.limit(supply, "profile", 0.25)
            if "inventory_nm3" in supply:
                self.limit(supply, "injection_profile")
        for table, columns in (
            ("batteries", ("charge_profile", "energy_profile")),
            ("demand_response", ("payback_profile",)),
        ):
            for row, column in product(self.tables.get(table, ()), ("profile", *columns)):
                self.limit(row, column)

    def _stocks(self):
        if self.maybe(0.35):
            size = {
                "capacity_mw": self.between(5, 30),
                "stock_mwh": self.between(10, 80),
                "inflow_mw": self.pick([0, 8]),
            }
            lake = self.add(
                "generators",
                id="LAKE",
                count=self.pick([1, 2]),
                initial_share=self.pick([1, 0.3]),
                **size,
                **self.at(),
            )
            self.limit(lake, "profile")
            self.limit(lake, "inflow_profile")
        for row in (*self.tables["supplies"], *self.tables["generators"]):
            if "inventory_nm3" in row and self.maybe(0.4):
                row["withdrawal_curve"] = row["id"]
                for fill, flow in (0, 0.2), (self.between(0.4, 1), 1):
                    self.add("withdrawal_curves", curve=row["id"], fill_share=fill, flow_share=flow)
            if "backup_fuel_mwh" in row:
                row |= {
                    "backup_switch_h": self.pick([0, 0.6, 1]),
                    "backup_switch_failure": self.pick([0, 0.4]),
                }
            sizes = {
                "inventory_nm3": "amount_nm3",
                "backup_fuel_mwh": "amount_mwh",
                "stock_mwh": "amount_mwh",
            }
            for size in (size for size in sizes if size in row and self.maybe(0.4)):
                late = {
                    "late_probability": 0.5,
                    "delay_h": 1,
                    "delay_law": self.pick(["fixed", "exponential"]),
                }
                self.add(
                    "deliveries", component=row["id"], start_h=1, **{sizes[size]: 0.5 * row[size]}, **late
                )

    def with_linepack(self):
        for pipe in self.tables.get("pipes", ()):
            pipe |= {"volume_m3": self.between(100, 2000), "length_km": 20}
        self.settings["gas"] |= {"temperature_k": 288.15, "compressibility": 0.9, "relative_density": 0.6}
        self.settings["gas"] |= {"linepack": True, "storage_law": self.pick(["constant", "cnga"])}
        return self

    def case(self):
        return firmgas.Case.from_frames(**self.settings, **self.tables)
