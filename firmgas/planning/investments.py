"""A case's candidates and projects, and the variant that each set of them makes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from cases.case import Case, content_of
from cases.format.columns import gas
from cases.format.schema import COMPONENT_TABLES
from cases.rules.projects import altering, offers_of
from coupling.indices.estimator import IndexEstimator
from coupling.methods import Method
from coupling.studies.study import Study
from coupling.system.offers import Portfolio
from coupling.system.variant import Variant
from firmgas.documents.tables import PlaceRow
from firmgas.errors import UsageError
from firmgas.planning.targets import is_hourly
from firmgas.runtime.options import StudySettings

NOTHING: Portfolio = frozenset()
_GAS_SIDE = {*(spec.name for spec in gas.TABLES), "generators", "efficiency_curves"}


def bare_variant(case: Case, settings: StudySettings) -> Variant:
    """The variant for checking single states, which need no outage durations and no store histories."""
    system = settings.system(case)
    if system.network and not system.network.has_only_caps:
        raise UsageError(
            "A secure plan takes an extension only if it sets linear upper limits, because the search "
            "assumes that a lower demand is never harder to serve. Plan for a target instead."
        )
    joint = settings.coupling_of(case) == "joint" and system.network is not None and not settings.no_gas
    wiring = None if settings.copper_plate else system.grid
    return Variant(system, unlimited_fuel=settings.no_gas, wiring=wiring, joint=joint)


class Investments:
    """Builds and runs the variant for any set of a case's candidates and projects.

    New rows stay candidates of one network, so sets of them share its solved gas states with the base. A set
    that changes existing rows is compiled as its own system. It shares the random draws, which are keyed by
    id, and also the solved states unless it changes the gas network.
    """

    def __init__(self, case: Case, method: Method | None, settings: StudySettings) -> None:
        """Without a method, the variants are for single states."""
        self._unstressed, self._method, self._settings = settings.adjusted(case), method, settings
        self.case = settings.choice.applied(self._unstressed)
        self._tables = content_of(self.case).tables
        self.offers, self.altering = offers_of(self._tables), altering(self._tables)
        self._systems = {NOTHING: self._compiled(self.case)}
        self._first_lolp: Mapping[str, float] = {}
        self._hourly_runs: dict[tuple[Study, Method], dict[Portfolio, IndexEstimator]] = {}
        # Whatever the method cannot honour is refused before any work is done.
        for portfolio in self.offers.choices.values():
            self.variant(portfolio)

    def _compiled(self, case: Case) -> Variant:
        if self._method is None:
            return bare_variant(case, self._settings)
        return self._settings.variant(case, self._method, building=None, audited=True)

    def _comparable(self, variant: Variant, changes: Portfolio) -> Variant:
        """Refuses projects after which the base and the variant no longer cover the same hours."""
        before, after = (each.system.calendar for each in (self._systems[NOTHING], variant))
        if (before.hours, len(before.weather_years)) != (after.hours, len(after.weather_years)):
            raise UsageError(
                f"{' with '.join(sorted(changes))} changes the number of hours or of weather years, so its "
                "indices cannot be compared with the base's. Study it as a case of its own."
            )
        return variant

    def variant(self, portfolio: Portfolio = NOTHING, audited: bool = False) -> Variant:
        """The system with this set built. A set that changes rows is compiled on first use."""
        if (changes := portfolio & self.altering) not in self._systems:
            case = self._settings.choice.applied(self._unstressed, changes)
            self._systems[changes] = self._comparable(self._compiled(case), changes)
        own = self._systems[changes]
        built = portfolio - set(self._tables["projects"].keys)
        return replace(own, built=built, audited=own.audited and audited, only_indices=bool(portfolio))

    def run(
        self, study: Study, method: Method, sets: list[Portfolio], audited: Collection[Portfolio] = ()
    ) -> dict[Portfolio, IndexEstimator]:
        """Run the sets on common random draws. Only results of the same call can be subtracted."""
        variants = {each: self.as_drawn(study, method, self.variant(each, each in audited)) for each in sets}
        # Years that are simulated hour by hour are slow, and do not depend on which other sets run with them.
        can_keep = method.is_chronological and method.cv is None and all(map(is_hourly, variants.values()))
        kept = self._hourly_runs.setdefault((study, method), {}) if can_keep else {}
        found = {each: kept[each] for each in variants if each in kept and each not in audited}
        if new := [each for each in variants if each not in found]:
            found |= zip(new, study.run(method, [variants[each] for each in new]), strict=True)
        kept |= {portfolio: estimator for portfolio, estimator in found.items() if estimator.complete}
        return {each: found[each] for each in variants}

    def as_drawn(self, study: Study, method: Method, variant: Variant) -> Variant:
        """Model in detail the substations that the base selects, so no investment changes the selection."""
        wiring = variant.wiring
        if not (wiring and wiring.stations) or wiring.critical_lolp is None:
            return variant
        if not self._first_lolp:
            (base,) = study.prepared(method, [self.variant()])
            self._first_lolp = base.wiring.first_lolp if base.wiring else {}
        lolp, limit = self._first_lolp, wiring.critical_lolp
        chosen = tuple(each for each in wiring.stations if each.always or lolp[each.substation.bus] > limit)
        is_base = variant.system is self.variant().system and not variant.built and not variant.unlimited_fuel
        return (
            variant
            if is_base
            else replace(variant, wiring=replace(wiring, stations=chosen, critical_lolp=None))
        )

    def ids(self, portfolio: Portfolio) -> list[str]:
        """The set's ids in the order of the offers, for stable output."""
        return [name for name in self.offers.costs if name in portfolio]

    @cached_property
    def fuel_only(self) -> Portfolio:
        """The investments that affect only the fuel supply, and so change nothing if fuel is unlimited."""

        def power_side(portfolio: Portfolio) -> object:
            free = replace(self.variant(portfolio), unlimited_fuel=True)
            fleet = [replace(c, model=None) if c.traits.is_backup_fuel else c for c in free.fleet]
            return fleet, free.storage, free.lines, free.drives

        # One that changes the rows of others may matter only with them, so all are compared.
        everything = frozenset(self.offers.costs) - self.altering
        return frozenset(
            name
            for name in self.offers.costs
            if all(path.partition(".")[0] in _GAS_SIDE for path in self._paths(name))
            if not self.offers.closed([name]) & self.altering - {name}
            if power_side(everything | {name}) == power_side(everything - {name})
        )

    def has_supply(self, portfolio: Portfolio) -> bool:
        """Whether the set adds or changes a gas supply."""
        changed = (path.partition(".")[0] for name in portfolio for path in self._paths(name))
        return "supplies" in changed or not portfolio.isdisjoint(self._tables["supplies"].keys)

    def _paths(self, name: str) -> list[str]:
        changes = self._tables["project_changes"]
        return changes["path"][changes.keys == name].tolist()

    def about(self, name: str) -> dict[str, object]:
        """The columns that describe an investment in a table: id, kind, description and prerequisites."""
        projects, others = self._tables["projects"], self.ids(self.offers.closed([name]) - {name})
        kind = next(
            (self._tables[t].spec.kind for t in COMPONENT_TABLES if name in self._tables[t].keys), None
        )
        return {
            "id": name,
            "kind": "booster" if name in self._tables["boosters"].keys else kind or "project",
            "description": "".join(projects["description"][projects.keys == name]) or None,
            "built_with": others or None,
        }

    def places(self) -> list[PlaceRow]:
        """Where each new or changed row lies, for the map."""
        rows: list[PlaceRow] = []
        for name, needed in self.offers.choices.items():
            keys = [(table, key) for key in self.ids(needed) for table in COMPONENT_TABLES]
            for path in (path for key in self.ids(needed) for path in self._paths(key)):
                table, _, rest = path.removesuffix(".scale").partition(".")
                named = rest.rpartition(".")[0]
                keys += [(table, key) for key in ([named] if named else self._tables[table].keys)]
            for table, key in dict.fromkeys(keys):
                if key in (own := self._tables[table]).keys:
                    row = own.row(own.keys.tolist().index(key))
                    rows += _places(name, key, table, row)
        return rows


def _places(investment: str, component: str, table: str, row: dict[str, Any]) -> Iterator[PlaceRow]:
    """Where a row lies on the map. A gas-fired plant is placed on the gas network only."""
    gas_node = row.get("node") or row.get("gas_node") or row.get("id", "") * (table == "gas_nodes")
    for is_gas, node, ends in ((True, gas_node, "node"), (False, row.get("bus"), "bus")):
        start, end = row.get(f"from_{ends}"), row.get(f"to_{ends}")
        if node or start:
            yield {
                "id": investment,
                "component": component,
                "network": "gas" if is_gas else "grid",
                "node": node or None,
                "from_node": start,
                "to_node": end,
            }
            return
