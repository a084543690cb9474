"""The sums of many years, read as indices and tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from coupling.estimate import Z_95, Estimate
from coupling.indices import sequential_sums as rows
from coupling.indices.findings import RESERVE_ODDS, Findings, GridRisk, Rows, Timing, Visits
from coupling.indices.sequential_sums import MEASURES, SPREAD_ROWS, YearSums
from coupling.solving.jobs import SolvedStates
from coupling.solving.table import StateTable
from coupling.states.weights import Mean
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from gasnet.network import Floats

TAIL = 0.05
_QUANTILES = (0.05, *(tenth / 10 for tenth in range(1, 10)), 0.95, 0.98, 0.99, 0.995, 0.999)


def _quantiles(counts: Floats, sums: Floats, probabilities: tuple[float, ...]) -> list[float]:
    """From bins by rising value: the mean of the bin in which each probability is reached."""
    cumulative = np.cumsum(counts)
    bins = np.searchsorted(cumulative, np.array(probabilities) * cumulative[-1] * (1 - 1e-12))
    return (sums[bins] / counts[bins]).tolist()


def _tail_mean(spread: Floats) -> tuple[float, float]:
    """The mean of the worst years and its error, as VaR + E[(X − VaR)⁺]/TAIL."""
    (at_risk,) = _quantiles(spread[0], spread[1], (1 - TAIL,))
    years = spread[0].sum()
    count, total, squares = spread[:, spread[1] > at_risk * spread[0] * (1 + 1e-12)].sum(axis=1)
    excess = (total - at_risk * count) / years
    variance = max((squares - 2 * at_risk * total + at_risk**2 * count) / years - excess**2, 0)
    return float(at_risk + excess / TAIL), float(np.sqrt(variance / max(years - 1, 1)) / TAIL)


@dataclass(frozen=True, eq=False)
class SequentialFindings(Findings):
    sites: Sites
    sums: YearSums
    step: int
    state_tables: Mapping[str, StateTable]  # by their network's fingerprint
    solved: SolvedStates
    rerun: Callable[[float], "SequentialFindings"]
    trace: Rows = field(default_factory=list)
    complete: bool = True

    @property
    def variant(self) -> Variant:  # type: ignore[override]
        return self.sites.variant

    @property
    def audit(self) -> Floats:  # type: ignore[override]
        return self.sums.audit

    @property
    def table(self) -> StateTable | None:
        networks = self.variant.networks
        return self.state_tables[networks[0].fingerprint] if networks else None

    def _mean(self, sums: Floats, largest: float, most: float) -> Mean:
        """`sums` has rows of groups: the quantity, then its bounds in either order."""
        used = self.sums.years > 0
        years, groups = self.sums.years[used], int(used.sum())
        value, *bounds = (sums.sum(axis=1) / self.step).tolist()
        influence = (sums[0, used] - years * value) / self.step * np.sqrt(groups / max(groups - 1, 1))
        # If no year differs from the rest, one that does may still come once in so many.
        missed = 1 - 0.025 ** (1 / self.step)
        unseen = missed * value, missed * (largest or most)
        return Mean(
            value,
            min([value, *bounds]),
            max([value, *bounds]),
            influence,
            np.ones(groups),
            unseen,
            (0.0, most),
        )

    def _means(self, sets: tuple[int, int, int], less: int | None = None) -> dict[str, Mean]:
        system, totals, hours = self.variant.system, self.sums, self.hours
        scale, days = system.load_steps[0].max(), int(system.calendar.day[-1]) + 1
        mwh, mvarh = (
            float(load.reshape(-1, hours).sum(axis=1).max() * scale)
            for load in (system.load_mw, system.load_mvar)
        )
        # A flat load that a credit adds can be lost too.
        mwh = max(mwh, totals.largest[rows.MOST + rows.EENS], totals.largest[rows.EENS])
        limits = dict(zip(MEASURES, (hours, mwh, days, days, hours, 1, hours, mvarh), strict=True))
        absent = (
            set() if system.calendar.has_days else {"lole_d", "loss_days", "lolf", "loss_year_probability"}
        )
        absent |= set() if mvarh else {"lole_with_reactive_h", "reactive_ens_mvarh"}
        means = {}
        for index, name in enumerate(MEASURES):
            if name not in absent:
                sums = totals.groups[[first + index for first in sets]] - (
                    0 if less is None else totals.groups[less + index]
                )
                per = hours if name == "lole_h" else 1
                mean = self._mean(sums / per, totals.largest[sets[0] + index] / per, limits[name] / per)
                # More fuel can join two events into one or split one in two, so that difference has no sign.
                signed = less is not None and name == "lolf"
                means["lolp" if name == "lole_h" else name] = (
                    replace(mean, limits=(-hours, hours)) if signed else mean
                )
        demand_nm3_h = self.variant.most_gas_demand_nm3_h
        unserved = self._mean(
            totals.groups[rows.UNSERVED : rows.PLANTS], totals.largest[rows.UNSERVED], demand_nm3_h
        )
        return means | {
            "unserved_gas_nm3_h": unserved if sets[0] == rows.VALUE else Mean.bounded(0.0, 0.0, 0.0)
        }

    def means(self) -> dict[str, Mean]:
        return self._means((rows.VALUE, rows.LEAST, rows.MOST))

    def means_as_found(self) -> dict[str, Mean]:
        return {name: replace(mean, low=mean.value, high=mean.value) for name, mean in self.means().items()}

    def _event_duration_h(self, means: dict[str, Mean]) -> Estimate:
        """A ratio of two means, with the error of its linearisation."""
        share, events = means["lolp"], means["lolf"]
        if not events.value:
            return Estimate(0.0, 0.0, 0.0, float(self.hours))
        ratio = share.value * self.hours / events.value
        influence = (share.influence * self.hours - ratio * events.influence) / events.value
        low, high = share.low * self.hours / events.high, share.high * self.hours / max(events.low, 1e-300)
        unseen = np.array([1.0, 1.0]) * ratio * (1 - 0.025 ** (1 / (events.value * self.step)))
        return Mean(
            ratio, low, high, influence, share.counts, (unseen[0], unseen[1]), (1.0, self.hours)
        ).estimate()

    def _cvar_mwh(self, eens: Estimate, most_mwh: float) -> Estimate:
        spreads = dict(zip(SPREAD_ROWS, self.sums.spreads, strict=True))
        value, error = _tail_mean(spreads[rows.EENS])
        low, high = (_tail_mean(spreads[first + rows.EENS])[0] for first in (rows.LEAST, rows.MOST))
        # With too few years in the tail to show a spread, only the mean's own interval limits it.
        high = max(high, value) + Z_95 * error if error else max(min(eens.high / TAIL, most_mwh), value)
        low = max(min(low, value) - Z_95 * error, 0.0) if error else min(eens.low, value)
        return Estimate(value, error, low, high)

    def indices(self, means: dict[str, Mean] | None = None) -> dict[str, Estimate]:
        if means is not None:
            return super().indices(means)
        means = self.means()
        found = super().indices(means)
        if "lolf" in means:
            found["lold_h"] = self._event_duration_h(means)
        return found | {"cvar95_mwh": self._cvar_mwh(found["eens_mwh"], means["eens_mwh"].limits[1])}

    def shifted(self, firm_mw: float) -> "SequentialFindings":
        return self.rerun(firm_mw)

    def unlimited_fuel(self) -> dict[str, Estimate]:
        return self.indices(self._means((rows.UNLIMITED,) * 3))

    def gas_network_cost(self) -> dict[str, Estimate]:
        if self.variant.network is None:
            return self.indices(dict.fromkeys(self.means(), Mean.bounded(0.0, 0.0, 0.0)))
        return self.indices(self._means((rows.VALUE, rows.LEAST, rows.MOST), less=rows.UNLIMITED))

    def cancelling(self, other: Findings) -> list[str]:
        if not isinstance(other, SequentialFindings) or self.variant.gas != other.variant.gas:
            return []
        same = np.isclose(self.sums.groups, other.sums.groups, rtol=1e-12, atol=0)
        ours, theirs = (
            (each.variant.fleet, each.variant.storage, each.variant.system.facilities, each.sites.firm_mw)
            for each in (self, other)
        )
        if same.all() and ours == theirs and self.variant.lines == other.variant.lines:
            return list(self.means())
        return ["unserved_gas_nm3_h"] if same[rows.UNSERVED : rows.PLANTS].all() else []

    def visits(self) -> Visits:
        seen = self.sums.seen / self.step
        met = np.flatnonzero(seen[rows.SEEN_H]).tolist()
        entries = list(self.solved.outcomes)
        outcomes = [self.solved.outcomes[entries[row]] for row in met]
        return Visits(
            [entries[row][1] for row in met],
            outcomes,
            seen[rows.SEEN_H, met] / self.hours,
            seen[rows.SEEN_EENS, met],
            seen[rows.SEEN_CAUSED, met],
            outcomes,
        )

    def timing(self) -> Timing:
        counts, sums = self.sums.reserve
        return Timing(self.sums.month_hour / self.step, _quantiles(counts, sums, RESERVE_ODDS))

    def effort(self) -> dict[str, Any]:
        return {"draws": None, "years": self.step, "probability_left_out": 0.0}

    def convergence(self) -> Rows:
        return [
            *(row for row in self.trace if row["years"] < self.step),
            {"years": self.step} | self.indices(),
        ]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        network, totals = self.variant.network, self.sums
        for plant in self.variant.gas_fired if network else ():
            assert network
            first = rows.PLANTS + 4 * network.plants.ids.index(plant.id)
            lost = self._mean(totals.groups[first : first + 3], totals.largest[first], plant.capacity_mw)
            yield lost.estimate(), float(totals.groups[first + 3].sum()) / self.step

    def grid_risk(self) -> GridRisk | None:
        if self.variant.wiring is None:
            return None
        totals, total = self.sums, self.means()
        sums, energy_mwh = totals.groups[totals.grid_row :], self.sites.point_energy_mwh()
        cost, points = {}, []
        for place, (name, row, per) in enumerate(
            [("lolp", rows.HOURS, self.hours), ("eens_mwh", rows.EENS, 1)]
        ):
            whole, largest = total[name], totals.largest[row] / per
            added = totals.groups[rows.UNLIMITED + row] - sums[place]
            cost[name] = self._mean(added[None] / per, largest, whole.limits[1])
            limits = energy_mwh.tolist() if place else [1.0] * len(energy_mwh)
            means = (
                self._mean(own[None] / per, min(largest, most), most)
                for own, most in zip(sums[2 + place :: 2], limits, strict=True)
            )
            # Whatever is in doubt may fall on one point alone.
            down, up = whole.value - whole.low, whole.high - whole.value
            points.append([replace(each, low=each.value - down, high=each.value + up) for each in means])
        return GridRisk(cost, list(zip(*points, strict=True)), totals.point_hour / self.step)

    def tables(self) -> dict[str, Rows]:
        totals, labels = self.sums, self.variant.system.calendar.weather_years
        quantiles = (_quantiles(counts, sums, _QUANTILES) for counts, sums, _ in totals.spreads[:3])
        tables: dict[str, Rows] = {
            "yearly": [
                {"probability": probability, "loss_h": hours, "unserved_mwh": mwh, "events": events}
                for probability, hours, mwh, events in zip(_QUANTILES, *quantiles, strict=True)
            ],
            "worst_years": [
                {"year": int(year) + 1, "weather_year": labels[int(weather)] or None}
                | {"loss_h": hours, "unserved_mwh": mwh, "events": events}
                for year, weather, hours, mwh, events in totals.worst.T.tolist()
            ],
        }
        if len(labels) > 1:
            tables["weather_years"] = [
                {"weather_year": label, "years": int(years), "lole_h": hours / years, "eens_mwh": mwh / years}
                for label, (years, hours, mwh) in zip(labels, totals.by_weather.T.tolist(), strict=True)
                if years
            ]
        return tables
