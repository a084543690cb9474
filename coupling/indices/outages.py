"""Tables of the risk that the gas network adds: by outage, by component and by kind of component."""

from collections import defaultdict
from math import prod
from typing import Any

import numpy as np

from coupling.indices.estimator import IndexEstimator, Rows, VisitedStates
from coupling.system.system import Cycle
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from gasnet.data.state import State, layout_of

NO_GAS_OUTAGE = "intact gas network"
_LISTED, _ROUGH_DRAWS = 20, 2.5
_RISKS = ("eens_mwh", "gas_caused_eens_mwh", "unserved_gas_nm3_h")  # each weighted by probability


def _by_outage(variant: Variant, visits: VisitedStates) -> dict[State, tuple[Floats, list[float]]]:
    """By network outage: an array of five sums over its states, and the number of draws of each state.

    The sums are of probability, gas-fired MW, EENS, gas-caused EENS and unserved gas, all weighted by
    probability.
    """
    if variant.network is None:
        return {}
    layout, totals = layout_of(variant.network), dict[State, tuple[Floats, list[float]]]()
    output_mw, unserved = (
        visits.probability * np.array([(o.gas_fired_mw, o.unserved_nm3_h) for o in visits.outcomes]).T
    )
    parts = np.array([visits.probability, output_mw, visits.eens_mwh, visits.gas_caused_eens_mwh, unserved])
    for state, row, evidence in zip(visits.states, parts.T, visits.evidence.tolist(), strict=True):
        outage = tuple(pair for pair in layout.failures(state) if pair[0] < layout.plants.start)
        sums, seen = totals.setdefault(outage, (np.zeros(5), []))
        sums += row
        seen.append(evidence)
    return {outage: each for outage, each in totals.items() if each[0][0] > 0}


def _probability(variant: Variant, outage: State) -> float | None:
    """The probability that exactly these network components are out, or None if it varies in time."""
    outage_model, system, down = variant.gas, variant.system, dict(outage)
    assert outage_model.network is not None
    layout, used = layout_of(outage_model.network), {name for _, name, _ in outage_model.facilities}
    parts = [
        *system.gas_components[: layout.plants.start],
        *(each for each in system.facilities if each.id in used),
    ]
    for each in parts:
        cycle = each.process if isinstance(each.process, Cycle) else None
        if each.maintenance or (cycle and cycle != Cycle(cycle.failure, cycle.repair)):
            return None
    laws = {
        at: dict(zip(o.amounts, o.probabilities, strict=True))
        for at, o in outage_model.existing + outage_model.built
    }
    amounts = {at: down.get(at, layout.full[at]) for at in laws if 0 <= at < layout.plants.start}
    odds = {at: laws[at].get(amount, 0.0) for at, amount in amounts.items()}
    for position, _, members in outage_model.facilities:
        own, up = [at for at in members if at in amounts], laws[position].get(1.0, 0.0)
        odds[position] = up * prod(odds.pop(at) for at in own) + (1 - up) * all(
            amounts[at] <= 0 for at in own
        )
    return prod(odds.values())


def outages(estimator: IndexEstimator, visits: VisitedStates) -> Rows:
    """The table `outages`: the gas outages that add most to EENS, and then to unserved gas."""
    variant, in_years = estimator.variant, bool(estimator.effort()["years"])
    components, found = variant.system.gas_components, _by_outage(variant, visits)

    def label(position: int, amount: float) -> str:
        component = components[position]
        whole = component.outage.amounts[0]
        left = f"{amount:.0%}" if component.kind == "supply" else f"{amount:g} of {whole:g} units"
        return component.id + (f" ({left} left)" if amount > 0 else "")

    def row(outage: State) -> dict[str, Any]:
        (met, output_mw, *risks), seen = found[outage][0].tolist(), found[outage][1]
        true = _probability(variant, outage) if estimator.fails_freely else None
        # One year can meet an outage in many states, and one draw in only one.
        draws = (max if in_years else sum)(seen)
        return (
            {"down": " + ".join(label(*pair) for pair in outage) or NO_GAS_OUTAGE}
            | {"probability": true or met, "gas_fired_mw": output_mw / met}
            | {name: risk * (true or met) / met for name, risk in zip(_RISKS, risks, strict=True)}
            | {"draws": round(draws) if draws < np.inf else None, "rough": draws < _ROUGH_DRAWS}
        )

    harmful = sorted(
        (each for each in found if found[each][0][3:].max() > 0),
        key=lambda each: (*-found[each][0][3:], each),
    )
    rows = [row(outage) for outage in harmful[: 10 * _LISTED]]
    return sorted(rows, key=lambda each: [-each[name] for name in _RISKS[1:]])[:_LISTED]


def component_risk(variant: Variant, visits: VisitedStates) -> Rows:
    """Gas-caused risk by component. A multiple outage is shared equally; id None is the intact network."""
    components = variant.system.gas_components
    shares: dict[int | None, Floats] = defaultdict(lambda: np.zeros(2))
    for outage, (row, _) in _by_outage(variant, visits).items():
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


def adding_up(estimator: IndexEstimator, components: Rows) -> Rows:
    """The rows of `component_risk`, scaled so that they sum to `gas_network_cost`."""
    wholes, rows = estimator.gas_network_cost(), [dict(row) for row in components]
    for column, name in zip(_RISKS[1:], ("eens_mwh", "unserved_gas_nm3_h"), strict=True):
        total = sum(row[column] for row in rows)
        for row in rows if total else ():
            row[column] *= wholes[name].value / total
    return rows


def causes(estimator: IndexEstimator, components: Rows) -> Rows:
    """EENS by cause: generation (what unlimited fuel would still lose), then each kind of gas outage."""
    by_kind: dict[str, float] = defaultdict(float)
    for row in components:
        by_kind[row["kind"]] += row["gas_caused_eens_mwh"]
    total_mwh = estimator.indices()["eens_mwh"].value
    rows = {"generation": max(total_mwh - sum(by_kind.values()), 0.0)} | by_kind
    return [{"cause": cause, "eens_mwh": eens_mwh} for cause, eens_mwh in rows.items()]
