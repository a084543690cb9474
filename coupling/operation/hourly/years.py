"""Years in which every hour goes through the compiled loop."""

from copy import copy
from functools import cached_property
from math import log
from typing import TYPE_CHECKING

import numpy as np

from coupling.operation.gas_shortfalls import GasShortfalls
from coupling.operation.goals import Operation
from coupling.operation.hourly.foresight import KnownYear, foreseen_floors, given_floors
from coupling.operation.hourly.inputs import GasEvents, flow_weights, year_inputs
from coupling.operation.hourly.model import YearRecord
from coupling.operation.hourly.no_gas import loop_levels
from coupling.operation.hourly.running import GeneratorHours, Tranches, generator_hours
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import (
    HIGH,
    LOW,
    VALUE,
    Caps,
    class_ranges_nm3_h,
    plant_ranges_mw,
)
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.operation.screening.event_scan import reserve_histogram
from coupling.operation.screening.hour_screening import HourScreen, can_screen_hours
from coupling.operation.storage.followed_hours import widen
from coupling.operation.storage.inputs import inputs_of
from coupling.operation.years import Operators, Shortfalls, Years, with_fuel
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.variant import Variant
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State, layout_of

if TYPE_CHECKING:
    from coupling.operation.hourly.simulation import HourlySimulator, OperatedHours
    from coupling.operation.linepack.pipes import LinepackOperation

_MOST_TYPICAL_STATES = 1000  # beyond this, a table of solved states is seldom used twice
_VALUES_IN_BLOCK = 4_000_000
GAS_USES = ("customers", "plants", "compressors", "injection", "linepack")
# In a run of no more years than this, the sampling error is far wider than what longer proofs could remove.
_BRIEFLY_PROVEN_YEARS, _BRIEF_WORK = 100, 120
_WORK_PER_HOUR = 0.05  # of the compiled loop, in small LPs


def runs_hourly(variant: Variant) -> bool:
    """Whether the gas network's hours are too varied for each distinct state to be solved once.

    Under merit order every hour has a cost, and floors are kept only by the compiled loop. With either, each
    hour is dispatched even without a gas network.
    """
    if variant.system.merit_order or variant.floored_stores:
        return True
    if variant.levels is None:
        return False
    if variant.inventories or variant.system.linepack:
        return True
    odds = np.concatenate([[], *(outage.probabilities for _, outage in variant.gas.existing)])
    entropy = float(-odds @ np.log(np.maximum(odds, 1e-300)))
    return can_screen_hours(variant) and entropy + log(len(variant.levels.bands)) > log(_MOST_TYPICAL_STATES)


def years_in_block(variant: Variant) -> int:
    """As many as keep the hourly arrays small."""
    nodes = len(variant.wiring.working.buses.ids) if variant.wiring else 1
    width = 20 + 3 * (len(variant.plants) + nodes) + 5 * (len(variant.inventories) + len(variant.storage))
    width += len(variant.network.nodes.ids) if variant.network and variant.system.linepack else 0
    width += (3 * len(variant.fleet) + 3 * len(variant.plants) + 2 * nodes) * variant.system.merit_order
    return max(_VALUES_IN_BLOCK // (width * variant.system.hours), 1)


def _brief_work(operator: Operator, year: int) -> int:
    """The work of each proof on a large network in this year of a run, or 0 for the usual search and proof.

    It depends on the year's number, not on the run's length, so a longer run repeats a shorter one's years.
    A gas candidate gets half, since each has states of its own to prove.
    """
    variant = operator.sites.variant
    if year >= _BRIEFLY_PROVEN_YEARS or operator.solve_effort.effort > 1:
        return 0
    return _BRIEF_WORK // 2 if variant.only_indices and variant.gas.built else _BRIEF_WORK


def _ranges(hour: np.ndarray, name: str) -> Floats:
    """A recorded quantity's value, least and most, as columns."""
    return np.column_stack([hour[name], hour[f"least_{name}"], hour[f"most_{name}"]])


class HourlyYears(Years):
    """A block of simulated years, with the record of every hour's dispatch and store levels."""

    def __init__(self, history: History, operators: Operators, operator: Operator | None = None) -> None:
        """Raises Unsolved until the intact network has been solved.

        `operator` is that of the history's variant, if that is not the job's own.
        """
        super().__init__(history, operators, operator := operator or operators.own.operator)
        self._simulator(operator)
        self.times = np.arange(history.size)
        no_situation = Steps(np.zeros(1, np.int64), np.zeros(1, np.int64))
        self.hours = HourScreen(history, operator.sites).hours(self.times, None, no_situation)
        self.tranches = Tranches.of(operator.merit, history) if operator.merit else None
        self._offered = self.tranches.split(self.hours) if self.tranches else self.hours
        self._stocks, self._events = inputs_of(history, operator, slice(None)), GasEvents(history)
        self.flow_weight = flow_weights(history)
        self.operations: dict[int, Operation] = {}  # by time, for the hours that the operator settled
        self.packed: dict[int, LinepackOperation] = {}  # by time, for the hours that followed the pipes
        self._start_linepack_nm3: list[float] = []  # by year
        self._record = record = self._empty_record(history.size)
        for year, start in enumerate(range(0, history.size, history.hours)):
            operated = self._simulate(operator, year, record.part(slice(start, start + history.hours)))
            self.operations |= {start + hour: each for hour, each in operated.operations.items()}
            self.packed |= {start + hour: each for hour, each in operated.packed.items()}
            self._start_linepack_nm3.append(operated.start_linepack_nm3)
        self.at, self.lost_mw, self.shed_mw = self._losses(record, self.operations)
        self.levels = record.levels
        self.reserve = reserve_histogram(record.hour["output_mw"] - self.hours.need_mw, history)

    def _empty_record(self, hours: int) -> YearRecord:
        sites, network, merit = (
            self.operator.sites,
            loop_levels(self.history.variant).network,
            self.operator.merit,
        )
        return YearRecord.empty(
            hours,
            plants=len(sites.plant_nodes),
            nodes=len(sites.grid.buses.ids),
            stores=len(self.operator.stores),
            gas_nodes=len(network.nodes.ids) * self.operator.has_linepack,
            classes=len(np.unique(network.demands.service_class)),
            supplies=len(network.supplies.ids),
            infeeds=len(merit.cost_per_mwh) if merit else 0,
            is_plan=self.operator.is_planner,
        )

    def _simulator(self, operator: Operator) -> "HourlySimulator":
        from coupling.operation.hourly.simulation import HourlySimulator  # most runs need none of its kernels

        if operator not in (simulators := self._operators.simulators):
            simulators[operator] = HourlySimulator(operator)
        return simulators[operator]

    def _foreseen_floors(self, operator: Operator, weather_year: int) -> Floats | float:
        """By hour and store: the floors that foresight sets in this weather year."""
        if not (horizon_h := self.history.system.foresight_h):
            return 0.0
        if weather_year not in (known := self._simulator(operator).foreseen_floors):
            plan = HourlyYears(
                KnownYear(self.history.variant, weather_year), self._operators, operator.planner
            )
            inputs = year_inputs(plan.operator, plan.hours, plan._stocks, plan._events, plan.flow_weight, 0)
            known[weather_year] = foreseen_floors(operator, inputs, plan._record, horizon_h)
        return known[weather_year]

    def _simulate(self, operator: Operator, year: int, record: YearRecord) -> "OperatedHours":
        span = slice(year * self.history.hours, (year + 1) * self.history.hours)
        inputs = year_inputs(operator, self._offered, self._stocks, self._events, self.flow_weight, year)
        if len(operator.floored):
            foreseen = self._foreseen_floors(operator, int(self.history.weather[year]))
            inputs = inputs._replace(
                floors=np.maximum(given_floors(operator, self.history, inputs), foreseen)
            )
        if operator.gas_scheduler:
            operator.gas_scheduler.brief_work = _brief_work(operator, self.history.years[year])
        return self._simulator(operator).simulate(
            inputs, self.hours.lines_up[span], self._stocks.switching[span], record
        )

    def _losses(self, record: YearRecord, operations: dict[int, Operation]) -> tuple[Ints, Floats, Floats]:
        """`at`, `lost_mw` and `shed_mw`, with what might have been different in the stores."""
        hour, late_mw = record.hour, record.late_mw[:, self.operator.gas_count :]
        gaps_mwh = {time: each.store_gaps_mwh for time, each in operations.items()}
        is_listed = (hour["most_lost_mw"] > LOSS_THRESHOLD_MW) | late_mw.any(axis=1)
        is_listed |= hour["is_short"] & any(less_mwh for _, less_mwh in gaps_mwh.values())
        is_listed[list(operations)] = True
        at = np.flatnonzero(is_listed)
        lost_mw, shed_mw = _ranges(hour[at], "lost_mw"), record.shed_mw[at]
        curtailed_mw = (record.limit_mw[at] - record.granted_mw[at]).sum(axis=1)
        lost_mw[:, LOW] -= np.clip(np.minimum(hour["spared_mw"][at], curtailed_mw), 0, lost_mw[:, LOW])
        # The optimum may also have left that gas in another store, from which it comes more slowly.
        lost_mw[:, HIGH] += np.minimum(hour["spared_mw"][at], record.granted_mw[at].sum(axis=1))
        # Load that has waited too long is lost at the bus where it waits.
        np.add.at(shed_mw.T, self.operator.at.store_nodes, late_mw[at].T)
        lost_mw += late_mw[at].sum(axis=1, keepdims=True)
        widen(lost_mw, at, gaps_mwh, hour["is_short"], self.history.hours)
        return at, lost_mw, shed_mw

    @property
    def plant_mw(self) -> Floats:
        """By hour and plant: the output that its gas supply allows."""
        return self._record.granted_mw

    @property
    def limit_mw(self) -> Floats:
        """By hour and plant: what it could give with unlimited fuel."""
        return self._record.limit_mw

    @property
    def unserved_nm3_h(self) -> Floats:
        """By hour: the gas demand that is not served."""
        return self._record.hour["unserved_nm3_h"]

    def gas_flows_nm3_h(self) -> Floats:
        """The gas balance, with a row for each hour: each supply's flow, then a column for each of GAS_USES.

        A row is valid only if the hour is in the balance's sample, that is if its `flow_weight` is above 0.
        """
        record = self._record
        uses = [record.hour[f"{name}_nm3_h"] for name in ("served", "fuel", "station_fuel", "injected")]
        return np.column_stack([record.supply_nm3_h, *uses, record.packed_nm3.sum(axis=1)])

    @property
    def unneeded_fuel_nm3_h(self) -> Floats:
        """By hour: how much of the plants' fuel in `gas_flows_nm3_h` they may not really have burnt."""
        return self._record.hour["unneeded_fuel_nm3_h"]

    @property
    def backup_mw(self) -> Floats:
        """By hour: the output on backup fuel."""
        return self._record.hour["backup_mw"]

    @property
    def packed_nm3(self) -> Floats:
        """By hour and gas node: what the pipes around it gained."""
        return self._record.packed_nm3

    @cached_property
    def generators(self) -> GeneratorHours:
        """Under merit order: each generator's output, fuel and cost by hour."""
        assert self.tranches is not None
        return generator_hours(self.tranches, self.operator, self._record)

    def linepack_nm3(self) -> Floats:
        """By hour: the gas in the pipes at its end."""
        gained_nm3 = self.packed_nm3.sum(axis=1).reshape(-1, self.history.hours).cumsum(axis=1)
        return (np.array(self._start_linepack_nm3)[:, None] + gained_nm3).ravel()

    def overpressure_bar(self) -> Floats:
        """By gas node: the most by which a followed hour left it above its maximum pressure."""
        limit_bar = loop_levels(self.history.variant).network.nodes.max_pressure_bar
        return np.max([limit_bar, *(each.pack.node_bar for each in self.packed.values())], axis=0) - limit_bar

    def caps(self) -> Caps:
        """By hour: the caps of its gas schedule."""
        record, hour = self._record, self._record.hour
        total_mw, unserved_nm3_h = _ranges(hour, "output_mw"), _ranges(hour, "unserved_nm3_h")
        plant_mw = plant_ranges_mw(record.scheduled_mw, total_mw, record.limit_mw)
        serves_all = 1.0 * (hour["unserved_nm3_h"] == 0)
        by_class = self._unserved_by_class(self.times)
        return Caps(record.limit_mw, plant_mw, total_mw, unserved_nm3_h, 0 * serves_all, serves_all, by_class)

    def _widen_for_stores(self, unserved_nm3_h: Floats, hours: Ints | slice) -> None:
        """Widen the ranges of unserved gas in these hours by what optimal debits might have left in store."""
        network = loop_levels(self.history.variant).network
        spared_nm3_h = self._record.hour["spared_mw"][hours] * 1000 / network.heating_value_kwh_per_nm3
        unserved_nm3_h[:, LOW] = np.maximum(unserved_nm3_h[:, LOW].T - spared_nm3_h, 0).T
        unserved_nm3_h[:, HIGH] = (unserved_nm3_h[:, HIGH].T + spared_nm3_h).T

    def _unserved_by_class(self, at: Ints) -> Floats:
        """`Caps.class_nm3_h` at these times."""
        record, levels = self._record, loop_levels(self.history.variant)
        demands, total = levels.network.demands, _ranges(record.hour[at], "unserved_nm3_h")
        wanted = levels.class_demand_nm3_h[levels.of_hour[self.hours.hour[at]]]
        # The loop records service classes, each of which lies within one priority class.
        priority = demands.priority[np.unique(demands.service_class, return_index=True)[1]]
        served = record.class_mw[at] @ (priority[:, None] == demands.priorities) / mwh_per_nm3(levels.network)
        by_class = class_ranges_nm3_h(np.maximum(wanted - served, 0) * (total[:, [VALUE]] > 0), total, wanted)
        for place in np.flatnonzero(np.isin(at, list(self.operations))).tolist():
            by_class[place] = self.operations[int(at[place])].caps.class_nm3_h[0]
        return by_class

    def gas_shortfalls(self) -> GasShortfalls:
        """The gas that customers do not get, in all and by priority class, with bounds."""
        hour = self._record.hour
        at = np.flatnonzero((hour["most_unserved_nm3_h"] > 0) | (hour["spared_mw"] > 0))
        nm3_h = np.dstack([_ranges(hour[at], "unserved_nm3_h"), self._unserved_by_class(at)])
        self._widen_for_stores(nm3_h, at)
        return GasShortfalls.of(self.history.variant, at, np.ones_like(at), nm3_h)

    def gas_means(self) -> Floats:
        """Means over each year (columns): unserved gas and its bounds, then `Caps.curtailment` by plant."""
        record, length, years = self._record, self.history.hours, len(self.history.years)
        unserved_nm3_h, total_mw = _ranges(record.hour, "unserved_nm3_h"), _ranges(record.hour, "output_mw")
        self._widen_for_stores(unserved_nm3_h, slice(None))
        at = np.flatnonzero(record.hour["is_curtailed"] | (total_mw[:, LOW] < total_mw[:, VALUE]))
        plant_mw = plant_ranges_mw(record.scheduled_mw[at], total_mw[at], record.limit_mw[at])
        for place in np.flatnonzero(np.isin(at, list(self.operations))).tolist():
            plant_mw[place] = self.operations[int(at[place])].caps.plant_mw[0]
        lacking_mw = np.maximum(record.limit_mw[at, None] - plant_mw[:, [0, 2, 1]], 0)
        curtailment = np.concatenate([lacking_mw, lacking_mw[:, [VALUE]] > SNAP_MW], axis=1)
        by_plant = np.zeros((years, *curtailment.shape[:0:-1]))
        if len(at):
            touched, firsts = np.unique(at // length, return_index=True)
            by_plant[touched] = np.add.reduceat(curtailment, firsts).swapaxes(1, 2)
        unserved = unserved_nm3_h.reshape(years, length, 3).sum(axis=1)
        return np.hstack([unserved, by_plant.reshape(years, -1)]).T / length

    def _lost_with_fuel(self, batch_dispatch: BatchDispatch) -> Shortfalls:
        if self.history.variant.storage:  # the stores link the hours, so the whole years are run again
            self.history.weight  # noqa: B018 (the copy must share the weights of this variant's outages)
            history = copy(self.history)
            history.variant = batch_dispatch.sites.variant
            if batch_dispatch.operator.merit or history.variant.floored_stores:
                return HourlyYears(history, self._operators, batch_dispatch.operator).lost(VALUE)
            return ScreenedYears(history, self._operators, batch_dispatch=batch_dispatch).lost(VALUE)
        hours = with_fuel(
            batch_dispatch, self.operator.sites, self.hours.take(self.at), self.limit_mw[self.at]
        )
        return Shortfalls.of(batch_dispatch.shed_mw(hours, np.zeros((len(hours), 0))).sum(axis=1), self.at)

    @cached_property
    def gives_most_output(self) -> bool:
        """Whether the gas schedule already does all that a copper plate could ask, under either coupling."""
        operator, network = self.operator, self.history.variant.network
        assert network is not None
        is_pooled = operator.sites.wiring.is_copper_plate and not (operator.has_backup or operator.drives)
        return is_pooled and network.maximises_output

    def _joint_loss_mwh(self, year: int) -> Floats:
        assert self._operators.audit is not None
        if self.gives_most_output:
            return np.full(2, self.lost_mw[self.at // self.history.hours == year, VALUE].sum())
        joint, record = self._operators.audit.batch_dispatch.operator, self._empty_record(self.history.hours)
        assert joint.gas_scheduler is not None
        operated = self._simulate(joint, year, record)
        joint.gas_scheduler.budget.charge(object(), round(_WORK_PER_HOUR * self.history.hours))
        return self._losses(record, operated.operations)[1][:, :2].sum(axis=0)

    @cached_property
    def network_outages(self) -> tuple[list[State], Steps]:
        """The distinct states of the pipes, links and supplies, and which of them holds when."""
        assert self.history.variant.network is not None
        layout, events, numbers = layout_of(self.history.variant.network), self._events, dict[State, int]()
        own = events.position < layout.plants.start
        starts = np.union1d(events.at[own], np.arange(0, self.history.size, self.history.hours))
        ends, changes = (
            np.searchsorted(events.at[own], starts, "right"),
            list(zip(events.position[own].tolist(), events.amount[own].tolist(), strict=True)),
        )
        unusual, index = dict[int, float](), []
        for first, stop in zip([0, *ends[:-1]], ends, strict=True):
            unusual |= changes[first:stop]
            unusual = {
                position: amount for position, amount in unusual.items() if amount != layout.intact[position]
            }
            index.append(numbers.setdefault(layout.state(unusual), len(numbers)))
        return list(numbers), Steps(starts, np.array(index))

    def hourly_sums(self, starts: Ints) -> Floats:
        """Over the spans that begin at these times: the scheduled output, unserved gas and proven hours."""
        hour = self._record.hour
        return np.array(
            [
                np.add.reduceat(hour[name].astype(float), starts)
                for name in ("output_mw", "unserved_nm3_h", "is_proven")
            ]
        )
