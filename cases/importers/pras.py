"""A PRAS system: regions become buses, and lines become transfer limits."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from cases.errors import refusal
from cases.importers.draft import Draft, Row
from cases.importers.power import Power
from cases.importers.pras_file import PrasFile, open_pras
from cases.importers.sources import Entry, by_key, each

_CHANCES = "failureprobability repairprobability"
_STORE = f"chargecapacity dischargecapacity energycapacity chargeefficiency dischargeefficiency {_CHANCES}"
_LIMITS = ("forwardcapacity", "backwardcapacity")


class _Reader:
    def __init__(self, power: Power, file: PrasFile) -> None:
        self.power, self.draft, self.file, self.hourly = power, power.draft, file, file.clock.hourly
        self.regions = by_key(file.assets("regions", "name", "load"), "name")

    def region_of(self, row: Entry, column: str = "region") -> str:
        return row.among(column, self.regions, "region")

    def least(self, row: Entry, name: str) -> float:
        if np.ptp(row[name]):
            self.draft.note(
                "Limits and efficiencies that vary were held at their lowest",
                f"{row.cells.get('name', 'interface')}.{name}",
            )
        return float(row[name].min())

    def outage(self, row: Entry) -> Row:
        """The means of the chain's geometric times, which keep its availability."""
        repair = float(row["repairprobability"].mean())
        failure, profile = self.power.shapes.split(
            f"failures_{row['name']}", self.hourly(row["failureprobability"])
        )
        if failure == 0:
            return {}
        self.draft.note("Chances per step became exponential times with the same means")
        if np.ptp(row["repairprobability"]):
            self.draft.note("Repair probabilities that vary were held at their mean", row["name"])
        if repair == 0:
            self.draft.note("Assets that fail and are never repaired are always out", row["name"])
            return {"availability": 0.0}
        return {
            "mttf_h": self.file.step_h / failure,
            "mttr_h": self.file.step_h / repair,
            "failure_profile": profile,
        }

    def region(self, row: Entry) -> None:
        self.power.bus(row["name"])
        self.power.load(f"load_{row['name']}", row["name"], self.hourly(row["load"]))

    def generator(self, row: Entry) -> None:
        key = self.power.free_id(row["name"], "generator")
        self.power.generator(key, self.region_of(row), self.hourly(row["capacity"]), **self.outage(row))

    def storage(self, row: Entry, most_out_mw: float = np.inf, most_in_mw: float = np.inf) -> None:
        out_mw, in_mw = (
            min(self.least(row, "dischargecapacity"), most_out_mw),
            min(self.least(row, "chargecapacity"), most_in_mw),
        )
        shares = {f"{way}_efficiency": self.least(row, f"{way}efficiency") for way in ("charge", "discharge")}
        # PRAS starts every store empty.
        if not min(out_mw, in_mw, *shares.values()) > 0:
            self.draft.note(
                "Stores that cannot both charge from the grid and discharge were dropped", row["name"]
            )
            return
        self.draft.add(
            "batteries",
            id=self.power.free_id(row["name"], "storage"),
            bus=self.region_of(row),
            capacity_mw=out_mw,
            charge_mw=in_mw,
            energy_mwh=self.least(row, "energycapacity"),
            initial_share=0.0,
            **shares,
            **self.outage(row),
        )

    def generator_storage(self, row: Entry) -> None:
        passed_mw = np.minimum(row["inflow"], row["gridinjectioncapacity"])
        self.power.pass_inflow(row["name"], self.region_of(row), self.hourly(passed_mw), **self.outage(row))
        self.storage(
            row,
            float((row["gridinjectioncapacity"] - passed_mw).min()),
            self.least(row, "gridwithdrawalcapacity"),
        )

    def demand_response(self, row: Entry) -> None:
        self.draft.add(
            "demand_response",
            id=self.power.free_id(row["name"], "response"),
            bus=self.region_of(row),
            capacity_mw=self.least(row, "borrowcapacity"),
            payback_mw=self.least(row, "paybackcapacity"),
            energy_mwh=self.least(row, "energycapacity"),
            payback_h=max(round(self.least(row, "allowablepaybackperiod") * self.file.step_h), 1),
            **self.outage(row),
        )

    def interface(self, row: Entry, lines: dict[frozenset[str], list[Entry]]) -> None:
        start, end = (self.region_of(row, f"region_{side}") for side in ("from", "to"))
        members = lines.pop(frozenset((start, end)), [])
        sizes = [[self.least(line, name) for name in _LIMITS] for line in members]
        along = [
            size if line["region_from"] == start else size[::-1]
            for line, size in zip(members, sizes, strict=True)
        ]
        forward_mw, backward_mw = np.minimum(
            [self.least(row, name) for name in _LIMITS], total_mw := np.sum(along, axis=0)
        )
        far = end
        if members and [forward_mw, backward_mw] != total_mw.tolist():
            far = self.power.free_id(f"interface_{start}_{end}", "interface")
            self.draft.note("Interfaces tighter than their lines became a bus and one more limit", far)
            self.power.bus(far)
            self.power.link(far, (far, end), -backward_mw, forward_mw)
            self.draft.artefacts.add(far)
        for line, (ahead_mw, back_mw) in zip(members, sizes, strict=True):
            ends = [far if line[side] == end else start for side in ("region_from", "region_to")]
            with self.draft.reading(line.file, line.line):
                self.power.link(
                    self.power.free_id(line["name"], "line"), ends, -back_mw, ahead_mw, **self.outage(line)
                )

    def grid(self) -> None:
        lines = defaultdict(list)
        for line in self.file.assets("lines", "name region_from region_to", " ".join([*_LIMITS, _CHANCES])):
            lines[frozenset(self.region_of(line, side) for side in ("region_from", "region_to"))].append(line)
        each(
            self.draft,
            self.file.assets("interfaces", "region_from region_to", " ".join(_LIMITS)),
            self.interface,
            lines,
        )
        for line, *_ in lines.values():
            raise line.fault(None, f"no interface joins the regions of {line['name']}", "Add one.")


def read_pras(path: Path) -> Draft:
    draft = Draft(str(path), path.stem, f"PRAS file {path.name}")
    power = Power(draft)
    with open_pras(draft, path) as file:
        reader = _Reader(power, file)
        if not reader.regions:
            raise refusal(path, "there are no regions", "Check that this is a PRAS system.")
        each(draft, reader.regions.values(), reader.region)
        for group, properties, add in (
            ("generators", f"capacity {_CHANCES}", reader.generator),
            ("storages", _STORE, reader.storage),
            (
                "generatorstorages",
                f"inflow gridinjectioncapacity gridwithdrawalcapacity {_STORE}",
                reader.generator_storage,
            ),
            (
                "demandresponses",
                f"borrowcapacity paybackcapacity energycapacity allowablepaybackperiod {_CHANCES}",
                reader.demand_response,
            ),
        ):
            each(draft, file.assets(group, "name region", properties), add)
        reader.grid()
        file.note_unused()
    return power.finish()
