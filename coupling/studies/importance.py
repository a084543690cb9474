"""Component importance, by reweighting the states that a study has solved, or by running its years again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.copper_plate import CopperPlateEstimator
from coupling.indices.estimator import IndexEstimator, Rows
from coupling.states.means import Mean
from coupling.states.weights import Values
from coupling.system.fleet import capacity_of
from coupling.system.periods import Period
from coupling.system.system import Component
from coupling.system.variant import FLEET, Variant
from electric.capacity import CapacityTable
from gasnet.data.network import Floats

_INDICES = ("lole_h", "eens_mwh", "unserved_gas_nm3_h")


def importance(estimator: IndexEstimator, run: Callable[[list[Variant]], list[IndexEstimator]]) -> Rows:
    """For each component that can fail: the risk removed if it never failed, and the risk when it is out.

    A sampled or enumerated copper plate reweights the states already solved. Sequential runs and grids do not
    allow that, nor does a supply that is never whole or never out. Two more variants are then run for each
    such component.
    """
    variant, system = replace(estimator.variant, audited=False), estimator.variant.system
    network = system.gas_components if variant.network else ()
    parts = (*network, *variant.fleet, *variant.storage, *variant.lines, *system.facilities)
    failing, rows = [each for each in parts if each.process and variant.has(each)], []
    if isinstance(estimator, CopperPlateEstimator):
        failing = [each for each in failing if each in network and not _meets_both_ends(each)]
        rows = [
            row
            for row in (*_gas_rows(estimator), *_fleet_rows(estimator))
            if all(row["id"] != c.id for c in failing)
        ]
    if failing:
        base, *others = run(
            [variant, *(variant.holding(frozenset({c.id}), up=up) for c in failing for up in (True, False))]
        )
        if not base.complete:
            raise KeyboardInterrupt
        triples = zip(failing, others[::2], others[1::2], strict=True)
        rows += [
            _row(component, sure.reduction_from(base), out.indices()) for component, sure, out in triples
        ]
    return _ranked(rows)


def _meets_both_ends(component: Component) -> bool:
    """Whether the component can be both wholly available and wholly out."""
    odds = dict(zip(component.outage.amounts, component.outage.probabilities, strict=True))
    return bool(odds.get(component.count) and odds.get(0))


def _ranked(rows: Iterable[dict[str, Any]]) -> Rows:
    return sorted(
        rows, key=lambda row: (-row["removed_eens_mwh"].value, -row["removed_unserved_gas_nm3_h"].value)
    )


def _row(component: Component, removed: dict[str, Estimate], out: dict[str, Estimate]) -> dict[str, object]:
    return (
        {"id": component.id, "kind": component.kind}
        | {f"removed_{name}": removed[name] for name in _INDICES}
        | {f"when_out_{name}": out[name] for name in _INDICES}
    )


def _centred(evaluation: CopperPlateEstimator, values: Values, centre: float, factor: Floats) -> Mean:
    """The mean of (values − centre) × factor. A centre near the values reduces the sampling error."""
    flat = Values.known(np.full(len(factor), centre), centre, centre)
    return evaluation.weights.mean((values - flat).times(factor))


def _gas_rows(evaluation: CopperPlateEstimator) -> Iterator[dict[str, object]]:
    gas, outage_model = evaluation.gas, evaluation.variant.gas
    if evaluation.table is None:
        return
    system, layout = evaluation.variant.system, evaluation.table.layout
    # Facilities have negative positions, so their columns count from the end.
    amounts = np.tile(
        np.append(layout.intact, np.ones(len(system.facilities) + 1)), (len(gas.ensemble.drawn), 1)
    )
    for row, state in zip(amounts, gas.ensemble.drawn, strict=True):
        row[[position for position, _ in state]] = [amount for _, amount in state]
    weight, means = evaluation.weights.by_state(), evaluation.means()
    for position, outage in outage_model.existing + outage_model.built:
        if len(outage.amounts) > 1:
            whole = (amounts[:, position] == outage.amounts[0]) / outage.probabilities[0]
            out = (amounts[:, position] == outage.amounts[-1]) / outage.probabilities[-1]
            removed, when_out = {}, {}
            for name, values in evaluation.values.items():
                removed[name] = _centred(evaluation, values, means[name].value, 1 - whole)
                seen = float(weight @ out)
                centre = float(weight * out @ values.value) / seen if seen else means[name].value
                shifted = _centred(evaluation, values, centre, out) - Mean.bounded(-centre, -centre, -centre)
                when_out[name] = replace(shifted, limits=(values.least, values.most))
            component = (
                system.gas_components[position] if position >= 0 else system.facilities[FLEET - 1 - position]
            )
            yield _row(component, evaluation.indices(removed), evaluation.indices(when_out))


def _all_but_one(tables: Sequence[CapacityTable], rest: CapacityTable) -> Iterator[CapacityTable]:
    """For each table: `rest` convolved with all the other tables. Halving needs n·log n convolutions."""
    if len(tables) == 1:
        yield rest
    elif tables:
        left, right = tables[: len(tables) // 2], tables[len(tables) // 2 :]
        yield from _all_but_one(left, sum(right, rest))
        yield from _all_but_one(right, sum(left, rest))


def _alternatives(variant: Variant) -> Iterator[tuple[Component, list[Period], list[Period]]]:
    """Yield each non-gas unit or facility that can fail, and the periods with it always up and out."""
    if any(unit.model or unit.profile or unit.facility or unit.maintenance for unit in variant.fleet):
        used = {unit.facility for unit in variant.fleet}
        for each in (
            *variant.fleet,
            *(facility for facility in variant.system.facilities if facility.id in used),
        ):
            if each.process:
                sure, out = (variant.holding(frozenset({each.id}), up=up).periods for up in (True, False))
                yield each, sure, out
        return
    tables = [capacity_of(generator) for generator in variant.fleet]
    for generator, table, others in zip(
        variant.fleet, tables, _all_but_one(tables, CapacityTable.total([])), strict=True
    ):
        if len(table.levels_mw) > 1:
            fleets = others + capacity_of(generator.held(up=True)), others
            sure, out = ([replace(period, fleet=fleet) for period in variant.periods] for fleet in fleets)
            yield generator, sure, out


def _fleet_rows(evaluation: CopperPlateEstimator) -> Iterator[dict[str, object]]:
    variant = evaluation.variant
    base = evaluation.power_values(variant.periods, convolve=True)
    unchanged = evaluation.means()["unserved_gas_nm3_h"]
    for component, *years in _alternatives(variant):
        never, out = (evaluation.power_values(periods, convolve=True) for periods in years)
        removed = evaluation.averaged({name: base[name] - never[name] for name in base})
        yield _row(
            component,
            evaluation.indices(removed | {"unserved_gas_nm3_h": Mean.bounded(0.0, 0.0, 0.0)}),
            evaluation.indices(evaluation.averaged(out) | {"unserved_gas_nm3_h": unchanged}),
        )
