"""Component importance, by reweighting the states that a study has already solved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from coupling.estimate import Estimate
from coupling.evaluation import Evaluation
from coupling.recorders import Rows
from coupling.system import Component, Outage
from coupling.variant import capacity_of
from coupling.weights import Mean, Values
from electric.capacity import CapacityTable, CopperPlate
from gasnet.network import Floats

_INDICES = ("lole_h", "eens_mwh", "unserved_gas_nm3_h")


def importance(evaluation: Evaluation) -> Rows:
    """For each component that can fail: the risk removed if it never did, and the risk when it is out."""
    rows = [*_gas_rows(evaluation), *_fleet_rows(evaluation)]
    return sorted(
        rows, key=lambda row: (-row["removed_eens_mwh"].value, -row["removed_unserved_gas_nm3_h"].value)
    )


def _row(component: Component, removed: dict[str, Estimate], out: dict[str, Estimate]) -> dict[str, object]:
    return (
        {"id": component.id, "kind": component.kind}
        | {f"removed_{name}": removed[name] for name in _INDICES}
        | {f"when_out_{name}": out[name] for name in _INDICES}
    )


def _centred(evaluation: Evaluation, values: Values, centre: float, factor: Floats) -> Mean:
    """The mean of (values − centre)·factor. A centre near the values leaves the draws less to estimate."""
    flat = Values.known(np.full(len(factor), centre), centre, centre)
    return evaluation.weights.mean((values - flat).times(factor))


def _gas_rows(evaluation: Evaluation) -> Iterator[dict[str, object]]:
    gas, chance = evaluation.gas, evaluation.variant.gas
    if gas.table is None:
        return
    amounts = np.array([gas.table.layout.amounts(state) for state in gas.ensemble.states])
    weight, means = evaluation.weights.by_state(), evaluation.means()
    for position, outage in chance.existing + chance.built:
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
            component = evaluation.variant.system.gas_components[position]
            yield _row(component, evaluation.indices(removed), evaluation.indices(when_out))


def _all_but_one(tables: Sequence[CapacityTable], rest: CapacityTable) -> Iterator[CapacityTable]:
    """For each table, the sum of all the others: by halves, so n·log n convolutions."""
    if len(tables) == 1:
        yield rest
    elif tables:
        left, right = tables[: len(tables) // 2], tables[len(tables) // 2 :]
        yield from _all_but_one(left, sum(right, rest))
        yield from _all_but_one(right, sum(left, rest))


def _fleet_rows(evaluation: Evaluation) -> Iterator[dict[str, object]]:
    variant, output_mw = evaluation.variant, evaluation.gas.output_mw
    tables = [capacity_of(generator) for generator in variant.fleet]
    base = evaluation.power_values(output_mw, variant.plate)
    unchanged = evaluation.means()["unserved_gas_nm3_h"]
    for generator, table, others in zip(
        variant.fleet, tables, _all_but_one(tables, CapacityTable.total([])), strict=True
    ):
        if len(table.levels_mw) > 1:
            sure = capacity_of(replace(generator, outage=Outage(generator.outage.amounts[:1], (1.0,))))
            never = evaluation.power_values(output_mw, CopperPlate(others + sure, variant.system.load_mw))
            out = evaluation.power_values(output_mw, CopperPlate(others, variant.system.load_mw))
            removed = evaluation.means({name: base[name] - never[name] for name in base})
            yield _row(
                generator,
                evaluation.indices(removed | {"unserved_gas_nm3_h": Mean.bounded(0.0, 0.0, 0.0)}),
                evaluation.indices(evaluation.means(out) | {"unserved_gas_nm3_h": unchanged}),
            )
