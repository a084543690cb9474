"""The arrays that the compiled hour works on: the system, one year's inputs, and that year's results."""

from typing import NamedTuple

import numpy as np

from coupling.operation.hourly.costs import Costs, costs_of
from coupling.operation.hourly.no_gas import loop_levels
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_stores import reserves
from coupling.operation.schedule.redispatch import ties_of
from coupling.operation.storage.state_of_charge import OFFER_ROWS, STOCK_RANK
from coupling.system.stores import Stores
from electric.dense_hour import DenseGrid, GridBlock
from electric.grid import Bools, Floats, Ints
from gasnet.compiled.model import Additions, GasModel, gas_model
from gasnet.compiled.saved_point import SavedPoint
from gasnet.data.economics import prices_of
from gasnet.data.state import layout_of
from gasnet.formulation.attachment import Ports
from solvers.dense_program import DenseProgram, dense_program
from solvers.kernels import Records, record_type

_POWER_TOLERANCE_MW = 1e-8

# The stages of an hour. The loop returns the one that it could not finish, and can resume at any.
OPEN_HOUR, DISPATCH_POWER, DEBIT_GAS, CLOSE_HOUR = range(4)

_CONTROL = record_type(
    "tolerance_per_h mw_per_money kept_gas_mwh"  # the most extra gas that optimal debits leave in store
    " output_mw least_output_mw most_output_mw unserved_mw least_unserved_mw most_unserved_mw"  # scheduled
    " served_goal stores_goal",  # the values of goals 2 and 3 in the hour's power dispatch
    "gas_stores first_supply first_plant event level mode_row schedule_status"
    " call_until operated_from operated_until",
    "is_joint can_redispatch has_ties is_copper_plate has_drives has_grid stops_when_short"
    " may_refine_schedule may_refine_debit needs_schedule is_new_outage has_plant_floors"
    " has_binding_floor has_store_to_fill may_track has_backup has_last_debit may_track_schedule"
    " has_cost is_first_solve"  # in this hour: the debit minimises cost; `coupled` is yet unsolved
    " is_large is_approximate has_run_low"  # as `HourlySimulator.simulate` describes the last two
    " is_short_of_gas by_cost debits",  # the last: whether goals 4 and 5 are solved
)
HOUR = record_type(
    "lost_mw least_lost_mw most_lost_mw output_mw least_output_mw most_output_mw"
    " unserved_nm3_h least_unserved_nm3_h most_unserved_nm3_h backup_mw"
    " served_nm3_h fuel_nm3_h station_fuel_nm3_h injected_nm3_h"  # with gas stores: where the gas goes
    " unneeded_fuel_nm3_h"  # the most of that fuel that the load may not have needed
    " gas_gap_mwh"  # by how much a better dispatch might have spared or filled the gas stores
    " gas_cost gas_price cost_gap"  # under merit order: as `book_gas_cost` and `Running` define them
    " spared_mw",  # the part of a shortfall that `kept_gas_mwh` might have covered
    flags="is_proven is_short is_curtailed",
)
_FLOOR = record_type("above_mw below_mw weight", "store")  # the parts of an offer, and as in `Floors`


class HourlyModel(NamedTuple):
    """One variant's optimisation problems, each warm from the previous hour, and the state of its stores."""

    schedule: GasModel  # the gas network by its own objective
    power: DenseProgram  # the grid and its stores, with the plants capped
    coupled: GasModel  # the gas network with the grid's block
    saved_point: SavedPoint  # of `coupled`, while it is solved for the gas balance
    grid: GridBlock
    costs: Costs
    control: Records  # one record
    stores: Stores
    store_state: Floats
    offer: Floats  # as `make_offer` fills it
    used: Floats  # what each store gives and takes in this hour
    rank: Floats  # as `Hour.rank`
    rank_scale: Floats
    switches: Bools  # by store: whether its use starts a switch of fuel
    store_supply: Ints  # by gas store
    is_reserve: Bools
    floors: Records  # by store that has one
    to_floor_nm3: Floats  # by gas store, as in `GasStores`
    withdrawal_curves: Floats  # by gas store: rows of the shares of fill and of flow
    is_driven: Bools  # by node: whether the operator decides its shedding, for a drive or a sharing rule
    service_class: Ints  # by gas demand
    # The levels of `coupling.system.levels`: by level and profile, and the profile of each component.
    level_shares: Floats
    demand_profile: Ints
    supply_profile: Ints
    plant_profile: Ints
    rated_demand_nm3_h: Floats
    rated_supply_nm3_h: Floats
    rating_shares: Floats  # by distinct set of the lines' ratings
    # The current hour.
    amounts: Floats
    demand_nm3_h: Floats
    supply_nm3_h: Floats
    plant_share: Floats
    limit_mw: Floats  # by plant, with unlimited fuel
    scheduled_mw: Floats
    floor_mw: Floats  # the least that the optimal schedule gives each plant
    caps_mw: Floats  # by plant: the most output that the debit of gas may assume
    served_mw: Floats  # by node
    class_mw: Floats  # the gas that each class of customers gets
    to_pack_nm3: Floats  # by node, with linepack: the gas that its pipes need to reach their steady state


class YearInputs(NamedTuple):
    """The inputs of one year. Each array has a row for each hour, unless its comment says otherwise."""

    supply_mw: Floats  # as `Hour.supply_mw`
    load_mw: Floats
    level: Ints
    rating_set: Ints
    works: Floats
    inflow: Floats
    deferrable_mw: Floats
    store_limits: Floats
    flow_weight: Floats  # the hour's weight in the gas balance. At 0 its flows of gas need not be solved.
    floors: Floats  # by store: the level to keep at the hour's end. It has no columns if no store has one.
    # The changes in what is available of the gas network, by rising hour.
    event_hour: Ints
    event_position: Ints
    event_amount: Floats
    mode_row: Ints
    link_modes: Ints  # by `mode_row`: the modes that each link may take in the schedule, and then in the hour


class YearRecord(NamedTuple):
    """The results of simulated hours, with a row for each hour."""

    hour: Records
    limit_mw: Floats
    scheduled_mw: Floats
    granted_mw: Floats  # what each plant may give on gas, after any redispatch
    shed_mw: Floats
    late_mw: Floats  # by store: deferred load that was not served in time
    levels: Floats
    packed_nm3: Floats  # by gas node, with linepack: what the pipes around it gained
    class_mw: Floats  # as `HourlyModel.class_mw`, in the hours that the loop decided
    supply_nm3_h: Floats  # by supply, if there are gas stores or under merit order
    infeed_mw: Floats  # under merit order, as in `Running`
    fuel_nm3_h: Floats  # under merit order, by plant
    drawn: Floats  # by store, for a planner: how much its withdrawal less its intake lowered its level

    @classmethod
    def empty(
        cls,
        hours: int,
        plants: int,
        nodes: int,
        stores: int,
        gas_nodes: int,
        classes: int,
        supplies: int,
        infeeds: int,
        is_plan: bool,
    ) -> "YearRecord":
        """A record of zeros for a system of this size."""
        widths = [plants, plants, plants, nodes, stores, stores, gas_nodes, classes, supplies]
        widths += [infeeds, plants * bool(infeeds), stores * is_plan]
        return cls(np.zeros(hours, HOUR), *(np.zeros((hours, width)) for width in widths))

    def part(self, hours: slice) -> "YearRecord":
        """A view of these hours. Writing to it changes this record."""
        return YearRecord(*(each[hours] for each in self))


def _withdrawal_curves(operator: Operator) -> Floats:
    """The gas stores' withdrawal curves, padded to one length by repeating their last points."""
    curves = [
        each.stocking.withdrawal_curve or ((0.0,), (1.0,))
        for each in operator.components[: operator.gas_count]
    ]
    points = max((len(fills) for fills, _ in curves), default=1)
    padded = [np.pad(curve, ((0, 0), (0, points - len(curve[0]))), "edge") for curve in curves]
    return np.reshape(padded, (len(curves), 2, points)).astype(float)


def _control(operator: Operator) -> Records:
    """The record of the loop's settings and of the scalars that it carries from hour to hour."""
    levels, control = loop_levels(operator.sites.variant), np.zeros(1, _CONTROL)
    layout, networks, scheduler = layout_of(levels.network), levels.networks, operator.gas_scheduler
    is_derated = len(levels.derates) > 1  # a curve that is cut short may tie with another
    settings = {
        "tolerance_per_h": min(prices_of(each).tolerance(0.0) for each in networks),
        "mw_per_money": Ports(levels.network, 0).mw_per_money,
        "gas_stores": operator.gas_count,
        "first_supply": layout.supplies.start,
        "first_plant": layout.plants.start,
        "is_joint": operator.joint,
        "can_redispatch": is_derated or any(map(operator.can_redispatch, networks)),
        "has_ties": is_derated or any(ties_of(each).split for each in networks),
        "is_copper_plate": operator.sites.wiring.is_copper_plate,
        "has_backup": operator.has_backup,
        "has_drives": len(operator.drives) > 0,
        "stops_when_short": operator.has_linepack,
        "by_cost": bool(operator.merit),
        "is_large": bool(scheduler and not scheduler.is_small),
        "debits": bool(operator.gas_count or operator.merit or len(operator.floored)),
    }
    for name, value in settings.items():
        control[name] = value
    return control


def _floors(operator: Operator, coupled: GasModel, block: GridBlock, store_supply: Ints) -> Records:
    """A record for each store with a floor. It also writes their rows into the coupled program."""
    floors, gas = np.zeros(len(operator.floored), _FLOOR), operator.gas_count
    floors["store"], rows = operator.floored, coupled.program.matrix[-block.rows :][block.first_floor_row :]
    for index, k in enumerate(operator.floored.tolist()):
        rows[index, block.first_below + index - block.columns] = -1.0
        if k < gas:
            own = coupled.supply[store_supply[k]]
            rows[index, [j for j in (own["column"], own["contract_column"]) if j >= 0]] = 1.0
        else:
            rows[index, block.first_give + k - gas - block.columns] = 1.0
    return floors


def hourly_model(operator: Operator, grid: DenseGrid) -> HourlyModel:
    """Build the compiled loop's arrays for the operator's variant."""
    sites, variant, block, stores = operator.sites, operator.sites.variant, grid.block, operator.stores
    levels, gas = loop_levels(variant), operator.gas_count
    network = levels.network
    layout, plants, classes = layout_of(network), len(network.plants.ids), network.demands.service_class
    store_supply = np.array(
        [network.supplies.ids.index(each.id) for each in operator.components[:gas]], np.int64
    )
    injections, most_share = tuple(network.supplies.node[store_supply].tolist()), levels.derates.max(axis=0)
    packed_nodes = tuple(range(len(network.nodes.ids) * operator.has_linepack))
    injections += packed_nodes
    coupled = gas_model(network, most_share, Additions(injections, block.columns - plants, block.rows))
    first_packed = coupled.status[0]["first_served"] + len(classes) + gas
    coupled.column["floor"][first_packed:][: len(packed_nodes)] = 0.0  # pipes fill at any pressure
    power = dense_program(block.rows, block.columns, _POWER_TOLERANCE_MW)
    for program in power, coupled.program:
        grid.write_store_rows(program)
    if variant.network is None:  # the empty network's flows set no scale
        coupled.program.tolerance[-1] = _POWER_TOLERANCE_MW
    is_present = np.array(list(map(variant.has, variant.system.gas_components[layout.supplies])), dtype=bool)
    ratings, lines = sites.ratings, len(sites.grid.lines.ids)
    return HourlyModel(
        gas_model(network, most_share, Additions(injections)),
        power,
        coupled,
        SavedPoint.like(coupled),
        block,
        costs_of(operator, network, coupled, block),
        _control(operator),
        stores.copy(),
        store_state=np.zeros((2, len(stores))),
        offer=np.zeros((OFFER_ROWS, len(stores))),
        used=np.zeros((2, len(stores))),
        rank=np.zeros((2, len(stores) - gas)),
        rank_scale=np.where(stores["is_generator"][gas:], 0.0 if operator.merit else STOCK_RANK, 1.0),
        switches=np.array([each.stocking.switches for each in operator.components], dtype=bool)
        & stores["is_backup_fuel"],
        store_supply=store_supply,
        is_reserve=reserves(network, store_supply, is_present, operator.joint or operator.is_planner)
        & (not operator.merit),
        floors=_floors(operator, coupled, block, store_supply),
        to_floor_nm3=np.zeros(gas),
        withdrawal_curves=_withdrawal_curves(operator),
        is_driven=operator.drives.is_exposed | sites.wiring.shares_shedding,
        service_class=classes,
        level_shares=np.abs(levels.shares),
        demand_profile=levels.demand_profile,
        supply_profile=levels.supply_profile,
        plant_profile=levels.plant_profile,
        rated_demand_nm3_h=network.demands.flow_nm3_h.astype(float),
        rated_supply_nm3_h=network.supplies.max_flow_nm3_h.astype(float),
        rating_shares=ratings.shares_by_set() if ratings else np.ones((1, 2, lines)),
        amounts=layout.intact.copy(),
        demand_nm3_h=np.zeros(len(classes)),
        supply_nm3_h=np.zeros(len(is_present)),
        plant_share=np.zeros(plants),
        limit_mw=np.zeros(plants),
        scheduled_mw=np.zeros(plants),
        floor_mw=np.zeros(plants),
        caps_mw=np.zeros(plants),
        served_mw=np.zeros(len(block.shed_cost)),
        class_mw=np.zeros(len(np.unique(classes))),
        to_pack_nm3=np.zeros(len(packed_nodes)),
    )
