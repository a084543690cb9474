"""What each study returns."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from cases.errors import suggest
from coupling.estimate import Estimate
from coupling.public import public
from firmgas.documents import plain
from firmgas.documents.stress import result_of
from firmgas.documents.studies import (
    CreditRecord,
    MarginalCreditRecord,
    PlanRecord,
    ReplayRecord,
    ResultRecord,
    RideThroughRecord,
    ScreeningRecord,
    StressRecord,
    StressRunRecord,
    WindLimitRecord,
)
from firmgas.results.base import StoredResult, estimates, with_estimates
from firmgas.results.figures import no_such_figure

if TYPE_CHECKING:
    import pandas as pd


@public
class Result(StoredResult[ResultRecord]):
    """The adequacy of one case, from `assess` or `look_ahead`.

    Each of its `indices` is an `Estimate` and an attribute, for the case's whole period. Beside the four
    below there are `edns_mw` and `neens_ppm`; over days, `lole_d`; and from `Sequential`, `loss_days`,
    `lolf`, `lold_h`, `loss_year_probability` and `cvar95_mwh`.
    """

    __slots__ = ()

    @property
    def indices(self) -> Mapping[str, Estimate]:
        """Every index by name."""
        return estimates(self._document["indices"])

    @property
    def unlimited_fuel(self) -> Mapping[str, Estimate]:
        """The same indices if the gas network never held a plant back."""
        return estimates(self._document.get("unlimited_fuel", {}))

    @property
    def gas_network_cost(self) -> Mapping[str, Estimate]:
        """What the gas network adds to each index, measured state by state."""
        return estimates(self._document.get("gas_network_cost", {}))

    @property
    def avoidable_by_joint_mwh(self) -> Estimate | None:
        """The EENS that joint coupling would avoid. None unless the study is staged and has a gas network."""
        found = self._document.get("avoidable_by_joint_mwh")
        return Estimate(**found) if found else None

    @property
    def linepack_reduction(self) -> Mapping[str, Estimate]:
        """How much lower each index is than with steady flow. Empty without linepack."""
        return estimates(self._document.get("linepack_reduction", {}))

    @property
    def grid_cost(self) -> Mapping[str, Estimate]:
        """What the grid adds to a copper plate, both with unlimited fuel. Empty without a grid."""
        return estimates(self._document.get("grid_cost", {}))

    @property
    def reserve(self) -> Mapping[str, Any]:
        """Installed MW, the reserve margin, the largest-unit criterion and the reserve's 95% value."""
        return MappingProxyType(plain(self._document["reserve"]))

    @property
    def lolp(self) -> Estimate:
        """The probability that load exceeds supply, averaged over the hours."""
        return self.indices["lolp"]

    @property
    def lole_h(self) -> Estimate:
        """The expected hours with lost load in the period."""
        return self.indices["lole_h"]

    @property
    def eens_mwh(self) -> Estimate:
        """The expected energy not served in the period, in MWh."""
        return self.indices["eens_mwh"]

    @property
    def unserved_gas_nm3_h(self) -> Estimate:
        """The expected non-electric gas demand that is shed, in Nm³/h, averaged over the hours."""
        return self.indices["unserved_gas_nm3_h"]

    def __getattr__(self, name: str) -> Estimate:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in (indices := self.indices):
            others = [each for each in dir(type(self)) if not each.startswith("_")]
            raise AttributeError(no_such_figure("This result", name, indices, others))
        return indices[name]

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), *self.indices})

    def __repr__(self) -> str:
        partial = "" if self.summary["complete"] else ", partial"
        name = self._document["case"]["name"]
        return f"<Result {name!r}: LOLP {self.lolp}, EENS {self.eens_mwh} MWh{partial}>"


@public
class Screening(StoredResult[ScreeningRecord]):
    """Each candidate against the base, from `screen`. The base's own tables are among its tables."""

    __slots__ = ()

    @property
    def base(self) -> Mapping[str, Estimate]:
        """The indices with nothing built."""
        return estimates(self._document.get("base", {}))

    @property
    def candidates(self) -> pd.DataFrame:
        """A row for each candidate, the largest reduction of EENS first."""
        return self.table("candidates")

    @property
    def ranking_settled(self) -> bool:
        """Whether every candidate is ahead of the next by more than the error of their difference."""
        return bool(self._document["ranking_settled"])

    @property
    def ranking_proven(self) -> bool:
        """Whether the ranking is also settled for any outcome of the unproven gas states."""
        return bool(self._document["ranking_proven"])

    @property
    def portfolio(self) -> Mapping[str, Any] | None:
        """With a budget: the chosen `ids`, their cost, and their joint reductions as estimates."""
        return with_estimates(self._document.get("portfolio"))

    def __repr__(self) -> str:
        ranking = ", ".join(row["id"] for row in self._document["candidates"])
        return f"<Screening {self._document['case']['name']!r}: {ranking}>"


@public
class Plan(StoredResult[PlanRecord]):
    """The cheapest set that meets a criterion, from `plan`. Its `standard` is that of the set."""

    __slots__ = ()

    @property
    def feasible(self) -> bool | None:
        """True if `built` is shown to meet the criterion, False if no set can, and None if neither."""
        return self._document["feasible"]

    @property
    def built(self) -> tuple[str, ...]:
        """What to build, as `Case.build` takes it. If `feasible` is None, the likeliest set, if any."""
        return tuple(self._document["built"])

    @property
    def annual_cost(self) -> float | None:
        """What `built` costs a year, in the case's money. None where there is no set."""
        return self._document["annual_cost"]

    @property
    def cost_bound(self) -> float | None:
        """A lower bound on the annual cost of any set that meets the criterion. None if no set does."""
        return self._document["cost_bound"]

    @property
    def proven(self) -> bool:
        """Whether the set is shown to be the cheapest, or that there is none."""
        return bool(self._document["proven"])

    @property
    def confirmation(self) -> Mapping[str, Any] | None:
        """The set's `estimate` and `verdict` on fresh draws, and their `seed`. None if nothing is drawn."""
        return with_estimates(self._document.get("confirmation"))

    @property
    def base(self) -> Mapping[str, Estimate]:
        """The indices with nothing built. Empty under `secure`, which assesses no risk."""
        return estimates(self._document.get("base", {}))

    @property
    def candidates(self) -> pd.DataFrame:
        """Under `target`: each candidate alone against the base, as in a screening."""
        return self.table("candidates")

    def __repr__(self) -> str:
        return f"<Plan {self._document['case']['name']!r}: feasible={self.feasible}, {list(self.built)}>"


@public
class Stress(StoredResult[StressRecord]):
    """A case under each of several scenarios, from `stress`. Its `standard` is the worst of any of them."""

    __slots__ = ()

    @property
    def base(self) -> Mapping[str, Estimate]:
        """The indices under no scenario."""
        return estimates(self._document["base"])

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario: its indices, and as `added_eens_mwh` and so on what it adds to them."""
        return self.table("scenarios")

    def _row(self, scenario_id: str) -> StressRunRecord:
        rows = {row["id"]: row for row in self._document["scenarios"]}
        if scenario_id not in rows:
            raise KeyError(f"This result has no scenario {scenario_id!r}. {suggest(str(scenario_id), rows)}")
        return rows[scenario_id]

    def result(self, scenario_id: str | None = None) -> Result:
        """One scenario's whole result, with the tables, plots and report of `assess`.

        Args:
            scenario_id: By default, the base.
        """
        run = self._document["base_run"] if scenario_id is None else self._row(scenario_id)
        return Result(result_of(self._document, run))

    def difference(self, scenario_id: str) -> Mapping[str, Estimate]:
        """How much higher each expected value is than in the base, in the scenario's own weather year.

        Args:
            scenario_id: One of those that were studied.
        """
        return estimates(self._row(scenario_id)["difference"] or {})

    def __repr__(self) -> str:
        names = ", ".join(row["id"] for row in self._document["scenarios"])
        return f"<Stress {self._document['case']['name']!r}: {names}>"


@public
class Credit(StoredResult[CreditRecord]):
    """What resources are worth in firm MW, from `credit`."""

    __slots__ = ()

    @property
    def resources(self) -> pd.DataFrame:
        """A row for each resource, with the risk without it and with it."""
        return self.table("resources")

    @property
    def elcc_mw(self) -> Mapping[str, Estimate]:
        """The effective load-carrying capability by id: the constant load that each adds at equal risk."""
        return estimates({row["id"]: row["elcc_mw"] for row in self._document["resources"]})

    @property
    def efc_mw(self) -> Mapping[str, Estimate]:
        """The equivalent firm capacity by id: the perfect capacity that would lower the risk as much."""
        return estimates({row["id"]: row["efc_mw"] for row in self._document["resources"]})

    def __repr__(self) -> str:
        values = ", ".join(f"{name} {mw} MW" for name, mw in self.elcc_mw.items())
        return f"<Credit {self._document['case']['name']!r}: ELCC of {values}>"


@public
class MarginalCredit(StoredResult[MarginalCreditRecord]):
    """What one more MW of each resource and class is worth in perfect capacity, from `marginal_credit`."""

    __slots__ = ()

    @property
    def resources(self) -> pd.DataFrame:
        """A row for each resource: its credit, and the shares of its nameplate that are lost, by cause."""
        return self.table("resources")

    @property
    def classes(self) -> pd.DataFrame:
        """A row for each class of resources, with the columns of `resources`."""
        return self.table("classes")

    @property
    def credit(self) -> Mapping[str, Estimate]:
        """By id: the credit of a small new unit like it, as a share of its nameplate."""
        return estimates({row["id"]: row["credit"] for row in self._document["resources"]})

    @property
    def class_credit(self) -> Mapping[str, Estimate]:
        """By class: the mean credit of its members, weighted by their capacity."""
        return estimates({row["id"]: row["credit"] for row in self._document["classes"]})

    def __repr__(self) -> str:
        values = ", ".join(f"{name} {share}" for name, share in self.class_credit.items())
        return f"<MarginalCredit {self._document['case']['name']!r}: {values}>"


@public
class WindLimit(StoredResult[WindLimitRecord]):
    """How much capacity wind can replace, from `wind_limit`."""

    __slots__ = ()

    @property
    def wind_mw(self) -> Estimate | None:
        """The MW at which LOLP meets the target. None in a partial result."""
        return Estimate(**parts) if (parts := self._document["wind_mw"]) else None

    @property
    def limited_by(self) -> str | None:
        """What ended the search: "target", "plants" (none are left) or "base" (it misses the target)."""
        return self._document["limited_by"]

    @property
    def curve(self) -> pd.DataFrame:
        """LOLP, EENS and the reserve's 95% value, by the MW replaced."""
        return self.table("curve")

    def __repr__(self) -> str:
        return f"<WindLimit {self._document['case']['name']!r}: {self.wind_mw} MW>"


@public
class Replay(StoredResult[ReplayRecord]):
    """One simulated year, from `replay`."""

    __slots__ = ()

    @property
    def hours(self) -> pd.DataFrame:
        """Load, supply, what was lost and what was stored, in each hour."""
        return self.table("hours")

    @property
    def events(self) -> pd.DataFrame:
        """Each run of hours with lost load."""
        return self.table("events")

    @property
    def spells(self) -> pd.DataFrame:
        """Each period in which a component had units out, whether forced or planned."""
        return self.table("spells")

    def __repr__(self) -> str:
        name, year = self._document["case"]["name"], self._document["year"]
        return f"<Replay {name!r}: year {year}, {self.summary['loss_h']} h with lost load>"


@public
class RideThrough(StoredResult[RideThroughRecord]):
    """How long the gas in the pipes lasts, from `ride_through`."""

    __slots__ = ()

    @property
    def hours_to_curtailment(self) -> float | None:
        """The hours until the first plant or gas customer is curtailed. None if none is."""
        return self._document["hours_to_curtailment"]

    @property
    def users(self) -> pd.DataFrame:
        """A row for each plant and gas customer, the first to be curtailed first."""
        return self.table("users")

    @property
    def by_time(self) -> pd.DataFrame:
        """The linepack at the end of each step, and the gas that came in and went out during it."""
        return self.table("by_time")

    def __repr__(self) -> str:
        return f"<RideThrough down={self._document['down']}: {self.hours_to_curtailment} h to curtailment>"
