"""Small systems whose indices are known exactly, by a brute force that shares nothing with the product.

All have one shape. Load, local units and gas-fired plants stand at bus B, and remote units at bus A behind
parallel lines. The plants' gas comes from supplies through parallel pipes that never limit it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import optimize, stats

import firmgas
from tests.networks import GAS, MARKET, nodes, pipe, supply

NM3_PER_MW = 200
WEEK = tuple(0.85 + 0.15 * np.sin(np.arange(168) * np.pi / 12) * np.linspace(0.5, 1, 168))


@dataclass(frozen=True)
class Row:
    id: str
    kind: str  # local, remote, plant, line, supply or pipe
    mw: float
    out: float  # the probability that one unit is
    count: int = 1
    repair_h: float = 24.0

    @property
    def times(self):
        return {"mttf_h": self.repair_h * (1 / self.out - 1), "mttr_h": self.repair_h} if self.out else {}


@dataclass(frozen=True)
class Small:
    rows: tuple
    peak_mw: float
    candidate: Row
    shape: tuple = WEEK
    battery: tuple = ()  # MW and MWh

    def of(self, *kinds):
        return [row for row in self.rows if row.kind in kinds]

    @property
    def built(self):
        return replace(self, rows=(*self.rows, self.candidate))

    @cached_property
    def case(self):
        def rows(kind, make):
            new = {"candidate": True, "annual_cost": 1}
            return [
                make(r) | r.times | (new if r is self.candidate else {}) for r in self.built.of(*kind.split())
            ]

        def unit(row):
            gas = {"gas_node": "PLANT", "efficiency_curve": row.id} if row.kind == "plant" else {}
            bus = {"bus": "A" if row.kind == "remote" else "B"} if self.of("line") else {}
            return {"id": row.id, "count": row.count, "capacity_mw": row.mw} | gas | bus

        tables = {
            "generators": rows("local remote plant", unit),
            "loads": [
                {"id": "load", "peak_mw": self.peak_mw, "profile": "shape"}
                | ({"bus": "B"} if self.of("line") else {})
            ],
            "profiles": [{"hour": hour, "shape": share} for hour, share in enumerate(self.shape, 1)],
        }
        if self.of("line"):
            line = {"from_bus": "A", "to_bus": "B", "reactance_pu": 0.1}
            tables["buses"] = [{"id": "A"}, {"id": "B"}]
            tables["lines"] = rows("line", lambda r: {"id": r.id, "rating_mw": r.mw} | line)
        if self.of("plant"):
            tables |= {"gas": GAS, "market": MARKET, "gas_nodes": nodes(("FIELD", 30, 70), ("PLANT", 30, 70))}
            tables["pipes"] = rows("pipe", lambda r: pipe(r.id, "FIELD", "PLANT", 1e9))
            tables["supplies"] = rows("supply", lambda r: supply(r.id, "FIELD", r.mw * NM3_PER_MW))
            tables["efficiency_curves"] = [
                {"curve": r.id, "output_mw": mw, "efficiency": 0.5}
                for r in self.built.of("plant")
                for mw in (0, r.mw)
            ]
        if self.battery:
            tables["batteries"] = [
                dict(zip(("id", "capacity_mw", "energy_mwh"), ("store", *self.battery), strict=True))
            ]
        return firmgas.Case.from_frames(**tables)

    def supply(self, fuel=True, grid=True):
        """The MW that reach the load in each state, and its probability."""
        up = np.array(list(product(*(range(row.count + 1) for row in self.rows)))).T
        odds = np.prod(
            [stats.binom.pmf(r.count - n, r.count, r.out) for r, n in zip(self.rows, up, strict=True)], axis=0
        )

        def mw(kind):
            return sum((r.mw * n for r, n in zip(self.rows, up, strict=True) if r.kind == kind), 0 * odds)

        gas_mw = np.where(mw("pipe") > 0, mw("supply"), 0) if fuel else np.inf
        line_mw = mw("line") if grid else np.inf
        return mw("local") + np.minimum(mw("plant"), gas_mw) + np.minimum(mw("remote"), line_mw), odds

    def exact(self, firm_mw=0.0, **limits):
        if self.battery:
            return self._with_battery()
        supply_mw, odds = self.supply(**limits)
        short_mw = self.peak_mw * np.array(self.shape)[:, None] - supply_mw - firm_mw
        return {
            "lole_h": ((short_mw > 1e-6) @ odds).sum(),
            "eens_mwh": (np.maximum(short_mw, 0) @ odds).sum(),
        }

    def _with_battery(self):
        """The Markov chain of the units that work and of the level, which takes only round values."""
        moves = np.ones((1, 1))
        for row in self.rows:
            forgets = 1 - np.exp(-1 / (row.repair_h * (1 - row.out)))
            stays, mends = 1 - row.out * forgets, (1 - row.out) * forgets
            own = [
                np.convolve(
                    stats.binom.pmf(range(n + 1), n, stays),
                    stats.binom.pmf(range(row.count - n + 1), row.count - n, mends),
                )
                for n in range(row.count + 1)
            ]
            moves = np.kron(moves, own)
        (supply_mw, odds), (most_mw, full_mwh) = self.supply(), self.battery
        levels, found = {full_mwh: odds}, {"lole_h": 0.0, "eens_mwh": 0.0}
        for share in self.shape:
            after = {}
            for level_mwh, now in levels.items():
                margin_mw = np.round(supply_mw - self.peak_mw * share, 9)
                change_mwh = np.clip(margin_mw, -min(most_mw, level_mwh), min(most_mw, full_mwh - level_mwh))
                found["lole_h"] += now @ (change_mwh > margin_mw)
                found["eens_mwh"] += now @ np.maximum(change_mwh - margin_mw, 0)
                for change in set(change_mwh):
                    after[level_mwh + change] = (
                        after.get(level_mwh + change, 0) + (now * (change_mwh == change)) @ moves
                    )
            levels = after
        return found

    def credits(self):
        def root(gap):
            return optimize.brentq(gap, 0, 2 * self.candidate.mw)

        without, built = self.exact()["eens_mwh"], self.built.exact()["eens_mwh"]
        return {
            "elcc_mw": root(lambda mw: self.built.exact(-mw)["eens_mwh"] - without),
            "efc_mw": root(lambda mw: self.exact(mw)["eens_mwh"] - built),
        }


def _twins(name, kind, mw, out, repair_h=24.0, count=2):
    return tuple(Row(f"{name}{number}", kind, mw, out, 1, repair_h) for number in range(count))


NEW_UNIT = Row("new", "local", 50, 0.1, 1, 100)
SYSTEMS = {
    "tight fleet": Small(
        (Row("big", "local", 100, 0.1, 4), Row("small", "local", 30, 0.05, 3)), 490, NEW_UNIT
    ),
    "ten units": Small((Row("g", "local", 100, 0.05, 10, 50),), 800, NEW_UNIT, (1.0,) * 168),
    "ample fleet": Small(
        (Row("big", "local", 100, 0.01, 8), Row("small", "local", 40, 0.02, 6)), 680, NEW_UNIT
    ),
    "battery": Small(
        (Row("g", "local", 50, 0.02, 6, 12),),
        200,
        Row("new", "local", 20, 0.1),
        (0.7, 0.8, 1.0, 1.0, 0.9, 0.7) * 28,
        (30, 60),
    ),
    "weak gas": Small(
        (
            Row("coal", "local", 100, 0.05, 3),
            Row("cc", "plant", 100, 0.04, 3),
            *_twins("S", "supply", 110, 0.05, count=3),
            Row("P", "pipe", 1, 0.01),
        ),
        480,
        Row("new", "supply", 110, 0.05),
    ),
    "twin pipes": Small(
        (
            Row("coal", "local", 100, 0.002, 3),
            Row("cc", "plant", 100, 0.002, 4),
            *_twins("S", "supply", 200, 0.003, count=3),
            *_twins("P", "pipe", 1, 0.001),
        ),
        450,
        Row("new", "pipe", 1, 0.001),
    ),
    "rare line": Small(
        (Row("nuclear", "remote", 2000, 0), Row("peaker", "remote", 10, 0.001), Row("L", "line", 3000, 5e-6)),
        2001,
        Row("new", "line", 3000, 5e-6),
        (1.0,) * 168,
    ),
    "twin lines": Small(
        (
            Row("hydro", "remote", 100, 0.002, 6),
            Row("town", "local", 50, 0.05, 2),
            *_twins("L", "line", 250, 3e-4, 10),
        ),
        310,
        NEW_UNIT,
    ),
    "gas and grid": Small(
        (
            Row("hydro", "remote", 100, 0.02, 3),
            Row("cc", "plant", 100, 0.03, 2),
            *_twins("S", "supply", 120, 0.02),
            Row("P", "pipe", 1, 0.002),
            *_twins("L", "line", 160, 0.005, 10),
        ),
        330,
        Row("new", "line", 160, 0.005, 1, 10),
    ),
}
