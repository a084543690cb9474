"""What a result records beside its indices, each as a list of plain rows."""

from collections import defaultdict
from typing import Any

import numpy as np

from coupling.evaluation import Evaluation
from coupling.sources import trace_steps
from coupling.weights import Values
from gasnet.dispatch import SNAP_MW
from gasnet.state import State

Rows = list[dict[str, Any]]
_LISTED_OUTAGES = 20
NO_GAS_OUTAGE = "intact gas network"


def summary(evaluation: Evaluation) -> dict[str, Any]:
    weight, gas = evaluation.weights.by_state(), evaluation.gas
    by_state = dict(zip(gas.ensemble.states, gas.outcomes, strict=True)) if gas.table is not None else {}
    network = evaluation.variant.network
    strict = network is not None and network.minimum_pressure == "all"
    return {
        "complete": evaluation.complete,
        "hours": evaluation.hours,
        "peak_load_mw": float(evaluation.variant.system.load_mw.max()),
        "draws": evaluation.step if gas.ensemble.draws else None,
        "gas_states": len(by_state),
        "probability_proven": min(float(weight @ [outcome.proven for outcome in gas.outcomes]), 1.0),
        "probability_left_out": evaluation.weights.left_out,
        "delivery_rule_states": sum(strict and outcome.delivery_rule for outcome in by_state.values()),
        "unsolved_states": sum(outcome.dispatch is None for outcome in by_state.values()),
    }


def convergence(evaluation: Evaluation) -> Rows:
    """The indices as they stood after each number of draws or states."""
    unit = "draws" if evaluation.gas.ensemble.draws else "states"
    return [
        {unit: step} | evaluation.indices(evaluation.means(step=step))
        for step in trace_steps(evaluation.step)
    ]


def curtailment(evaluation: Evaluation) -> Rows:
    """For each gas-fired plant, the output that its working units lose for want of fuel."""
    gas, network, weights = evaluation.gas, evaluation.variant.network, evaluation.weights
    if network is None:
        return []
    available = gas.available_mw
    output = np.array(
        [
            o.dispatch.output_mw if o.dispatch else mw / 2
            for o, mw in zip(gas.outcomes, available, strict=True)
        ]
    )
    lost = np.maximum(available - output, 0)
    proven = np.array([outcome.proven for outcome in gas.outcomes])
    # An unproven state bounds the total only, so one plant may bear all of it or as little as the rest leave.
    least, most = available.sum(axis=1) - gas.output_mw[[2, 1]]
    rows = []
    for plant in evaluation.variant.gas_fired:
        g = network.plants.ids.index(plant.id)
        low = np.where(proven, lost[:, g], np.maximum(least - (available.sum(axis=1) - available[:, g]), 0))
        high = np.where(proven, lost[:, g], np.minimum(most, available[:, g]))
        capacity_mw = plant.unit_mw * plant.outage.amounts[0]
        rows.append(
            {
                "id": plant.id,
                "capacity_mw": capacity_mw,
                "curtailment_mw": weights.mean(Values(lost[:, g], low, high, 0.0, capacity_mw)).estimate(),
                "probability": float(weights.by_state() @ (lost[:, g] > SNAP_MW)),
            }
        )
    return rows


def _by_outage(evaluation: Evaluation) -> dict[State, np.ndarray]:
    """Probability, MW, EENS, gas-caused EENS and unserved gas, by outage of the gas network."""
    gas, totals = evaluation.gas, defaultdict(lambda: np.zeros(5))  # type: ignore[var-annotated]
    if gas.table is None:
        return {}
    layout, values = gas.table.layout, evaluation.values
    parts = [
        gas.output_mw[0],
        values["eens_mwh"].value,
        evaluation.excess["eens_mwh"].value,
        gas.unserved_nm3_h[0],
    ]
    weighted = evaluation.weights.by_state() * np.array([np.ones(len(gas.outcomes)), *parts])
    for state, row in zip(gas.ensemble.states, weighted.T, strict=True):
        totals[tuple(pair for pair in layout.failures(state) if pair[0] < layout.plants.start)] += row
    return {outage: row for outage, row in totals.items() if row[0] > 0}


def outages(evaluation: Evaluation) -> Rows:
    """The gas outages that add most to EENS, and then to unserved gas."""
    components = evaluation.variant.system.gas_components
    ranked = sorted(_by_outage(evaluation).items(), key=lambda item: (-item[1][3], -item[1][4], item[0]))

    def label(position: int, amount: float) -> str:
        component = components[position]
        whole = component.outage.amounts[0]
        left = f"{amount:.0%}" if component.kind == "supply" else f"{amount:g} of {whole:g} units"
        return component.id + (f" ({left} left)" if amount > 0 else "")

    return [
        {
            "down": " + ".join(label(*pair) for pair in outage) or NO_GAS_OUTAGE,
            "probability": float(probability),
            "gas_fired_mw": float(output_mw / probability),
            "eens_mwh": float(eens_mwh),
            "gas_caused_eens_mwh": float(caused_mwh),
            "unserved_gas_nm3_h": float(unserved),
        }
        for outage, (probability, output_mw, eens_mwh, caused_mwh, unserved) in ranked[:_LISTED_OUTAGES]
        if caused_mwh > 0 or unserved > 0
    ]


def component_risk(evaluation: Evaluation) -> Rows:
    """Gas-caused risk by component. An outage of several is shared equally; id None is the intact network."""
    components = evaluation.variant.system.gas_components
    shares: dict[int | None, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for outage, row in _by_outage(evaluation).items():
        culprits: list[int | None] = [position for position, _ in outage]
        for position in culprits or [None]:
            shares[position] += row[3:] / max(len(outage), 1)
    return [
        {
            "id": None if position is None else components[position].id,
            "kind": NO_GAS_OUTAGE if position is None else components[position].kind,
            "gas_caused_eens_mwh": float(eens_mwh),
            "unserved_gas_nm3_h": float(unserved),
        }
        for position, (eens_mwh, unserved) in sorted(shares.items(), key=lambda item: tuple(-item[1]))
    ]


def causes(evaluation: Evaluation) -> Rows:
    """EENS by cause: generation (what unlimited fuel would still lose), then each kind of gas outage."""
    by_kind: dict[str, float] = defaultdict(float)
    for row in component_risk(evaluation):
        by_kind[row["kind"]] += row["gas_caused_eens_mwh"]
    total_mwh = evaluation.indices()["eens_mwh"].value
    rows = {"generation": max(total_mwh - sum(by_kind.values()), 0.0)} | by_kind
    return [{"cause": cause, "eens_mwh": eens_mwh} for cause, eens_mwh in rows.items()]
