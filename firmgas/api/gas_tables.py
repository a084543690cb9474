"""Converts a gas dispatch into the records and tables of a result."""

from typing import Any, cast

import numpy as np

from cases.case import Case, content_of
from cases.showing.coordinates import with_degrees
from firmgas.documents.sentences import limit_record, limits_text
from firmgas.documents.states import DispatchTables, ExplanationRow, GasOutcomeRow, GasStateRecord, NodeRow
from firmgas.documents.tables import StudyTables
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Floats, Mode, Network
from gasnet.data.state import ABSENT, State, layout_of
from gasnet.explain import Explanation, explain


def outcome_row(down: list[str], outcome: Outcome) -> GasOutcomeRow:
    """The totals of one gas dispatch, with its bound on profit and whether it is proven optimal."""
    dispatch = outcome.dispatch
    return {
        "down": down,
        "gas_fired_mw": dispatch.gas_fired_mw if dispatch else None,
        "unserved_gas_nm3_h": dispatch.unserved_nm3_h if dispatch else None,
        "profit_per_h": outcome.profit_per_h,
        "profit_bound_per_h": outcome.profit_bound_per_h,
        "proven": outcome.proven,
        "gas_fired_low_mw": outcome.gas_fired_range_mw[0],
        "gas_fired_high_mw": outcome.gas_fired_range_mw[1],
        "minimum_pressure": "delivery" if outcome.delivery_rule else "all",
    }


def _rows(present: Any = True, **columns: Any) -> list[Any]:
    """Columns of equal length as rows, leaving out those of components that are not `present`."""
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return [row for row, kept in zip(rows, np.broadcast_to(present, len(rows)), strict=True) if kept]


def _dispatch_tables(network: Network, state: State, dispatch: Dispatch) -> DispatchTables:
    layout, nodes = layout_of(network), network.nodes
    amounts, names = layout.amounts(state), np.array(nodes.ids, dtype=object)
    present = amounts != ABSENT
    pipes, links, supplies, demands, plants = (
        network.pipes,
        network.links,
        network.supplies,
        network.demands,
        network.plants,
    )

    def unless_zone(bars: Floats) -> list[float | None]:
        return [None if n in (nodes.zones or ()) else bar for n, bar in zip(nodes.ids, bars, strict=True)]

    return {
        "nodes": _rows(
            id=nodes.ids,
            pressure_bar=unless_zone(dispatch.pressure_bar),
            min_pressure_bar=unless_zone(nodes.min_pressure_bar),
            max_pressure_bar=unless_zone(nodes.max_pressure_bar),
        ),
        "pipes": _rows(
            present[layout.pipes],
            id=pipes.ids,
            kind=pipes.kinds,
            from_node=names[pipes.from_node],
            to_node=names[pipes.to_node],
            flow_nm3_h=dispatch.pipe_flow_nm3_h,
        ),
        "equipment": _rows(
            present[layout.links],
            id=links.ids,
            kind=links.kinds,
            from_node=names[links.from_node],
            to_node=names[links.to_node],
            flow_nm3_h=dispatch.link_flow_nm3_h,
            mode=[str(Mode(mode).name).lower() for mode in dispatch.link_mode.tolist()],
            fuel_nm3_h=np.abs(dispatch.link_flow_nm3_h)
            * links.fuel_fraction
            * (dispatch.link_mode != Mode.OPEN),
        ),
        "supplies": _rows(
            present[layout.supplies],
            id=supplies.ids,
            node=names[supplies.node],
            flow_nm3_h=dispatch.supply_nm3_h,
            max_flow_nm3_h=layout.supply_nm3_h(amounts),
        ),
        "demands": _rows(
            id=demands.ids,
            node=names[demands.node],
            served_nm3_h=dispatch.served_nm3_h,
            unserved_nm3_h=demands.flow_nm3_h - dispatch.served_nm3_h,
        ),
        "plants": _rows(
            present[layout.plants],
            id=plants.ids,
            node=names[plants.node],
            units_on=dispatch.units_on,
            output_mw=dispatch.output_mw,
            available_mw=layout.available_mw(state),
            fuel_nm3_h=dispatch.fuel_nm3_h,
        ),
    }


def _explanation_row(explanation: Explanation) -> ExplanationRow:
    limits = [limit_record(limit) for limit in explanation.limits]
    return {
        "id": explanation.subject,
        "kind": explanation.kind,
        "cause": explanation.cause,
        "components": list(dict.fromkeys(limit["component"] for limit in limits)),
        "text": limits_text(limits, False),
        "binding_limits": limits,
    }


def gas_state_record(
    network: Network, state: State, units_down: dict[str, int], outcome: Outcome
) -> GasStateRecord:
    """One state's dispatch in full, with the limits that bind. Its tables are empty if none was found."""
    tables = DispatchTables(nodes=[], pipes=[], equipment=[], supplies=[], demands=[], plants=[])
    found: list[Explanation] = []
    if outcome.dispatch is not None:
        tables = _dispatch_tables(network, state, outcome.dispatch)
        found = explain(network, state, outcome.dispatch, outcome.delivery_rule)
    cause = {(each.kind, each.subject): each.cause for each in found}
    for plant in tables["plants"]:
        plant["limited_by"] = cause.get(("plant", plant["id"]))
    for demand in tables["demands"]:
        demand["limited_by"] = cause.get(("demand", demand["id"]))
    return {
        **outcome_row(list(units_down), outcome),
        "units_down": units_down,
        **tables,
        "explanations": [_explanation_row(each) for each in found],
    }


def network_tables(case: Case, network: Network, intact: Dispatch | None) -> StudyTables:
    """The intact network's dispatch, with the case's coordinates: what a map needs."""
    if intact is None:
        return {}
    tables, places = _dispatch_tables(network, (), intact), content_of(case).tables["gas_nodes"]
    nodes = [
        {**row, "x": x, "y": y} for row, x, y in zip(tables["nodes"], places["x"], places["y"], strict=True)
    ]
    return {
        "intact_nodes": cast(list[NodeRow], with_degrees(content_of(case).tables, "gas_nodes", nodes)),
        "intact_pipes": tables["pipes"],
        "intact_equipment": tables["equipment"],
        "intact_supplies": tables["supplies"],
        "intact_demands": tables["demands"],
        "intact_plants": tables["plants"],
    }
