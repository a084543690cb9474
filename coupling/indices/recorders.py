"""What a result records beside its indices, each as a list of plain rows."""

from collections import defaultdict
from typing import Any

import numpy as np

from coupling.indices.findings import RESERVE_ODDS, Findings, Timing, Visits
from coupling.indices.findings import Rows as Rows
from coupling.system.variant import Variant
from gasnet.state import State, layout_of

_LISTED_OUTAGES = 20
NO_GAS_OUTAGE = "intact gas network"


def summary(findings: Findings, visits: Visits) -> dict[str, Any]:
    variant, network = findings.variant, findings.variant.network
    strict = network is not None and network.minimum_pressure == "all"
    proven = float(visits.probability @ [outcome.proven for outcome in visits.outcomes]) if network else 1.0
    # Only sequential runs follow reactive power. It never changes the active indices.
    unassessed = variant.system.load_mvar.any() and "reactive_ens_mvarh" not in findings.means()
    return {
        "complete": findings.complete,
        "hours": findings.hours,
        "peak_load_mw": float(variant.system.load_mw.max()),
        **findings.effort(),
        "gas_states": len(visits.distinct),
        "probability_proven": min(proven, 1.0),
        "delivery_rule_states": sum(strict and outcome.delivery_rule for outcome in visits.distinct),
        "unsolved_states": sum(outcome.dispatch is None for outcome in visits.distinct),
        "gas_demand_levels": len(variant.networks),
        "gas_demand_error_nm3_h": variant.levels.error_nm3_h if variant.levels else 0.0,
        "not_assessed": ["reactive power"] if unassessed else [],
    }


def curtailment(findings: Findings) -> Rows:
    """For each gas-fired plant, the output that its working units lose for want of fuel."""
    return [
        {"id": plant.id, "capacity_mw": plant.capacity_mw, "curtailment_mw": lost_mw, "probability": often}
        for plant, (lost_mw, often) in zip(findings.variant.gas_fired, findings.curtailment(), strict=False)
    ]


def reserve(variant: Variant, timing: Timing) -> dict[str, Any]:
    """The deterministic criteria, and the reserve that is there with a probability of 95%."""
    peak_mw = float(variant.system.load_mw.max())
    largest_mw = max((unit.unit_mw for unit in (*variant.fleet, *variant.gas_fired)), default=0.0)
    return {
        "installed_mw": variant.installed_mw,
        "reserve_margin": variant.installed_mw / peak_mw - 1 if peak_mw else None,
        "largest_unit_mw": largest_mw,
        "covers_largest_unit": variant.installed_mw - peak_mw >= largest_mw - 1e-9,
        "reserve_95_mw": timing.reserve_mw[RESERVE_ODDS.index(0.05)],
    }


def in_time(variant: Variant, timing: Timing) -> dict[str, Rows]:
    """The reserve's quantiles and, where the case has dates, the risk by month and by hour of the day."""
    quantiles = zip(RESERVE_ODDS, timing.reserve_mw, strict=True)
    tables: dict[str, Rows] = {"reserve": [{"probability": odds, "reserve_mw": mw} for odds, mw in quantiles]}
    calendar, risks = variant.system.calendar, timing.month_hour.reshape(2, 12, 24)
    if not calendar.has_days:
        return tables

    def row(risk: np.ndarray) -> dict[str, float]:
        return {"lole_h": float(risk[0].sum()), "eens_mwh": float(risk[1].sum())}

    months, hours = np.unique(calendar.month).tolist(), np.unique(calendar.hour_of_day).tolist()
    return tables | {
        "by_month": [{"month": month + 1} | row(risks[:, month]) for month in months],
        "by_hour": [{"hour": hour + 1} | row(risks[:, :, hour]) for hour in hours],
        "by_month_hour": [
            {"month": month + 1, "hour": hour + 1} | row(risks[:, month, hour])
            for month in months
            for hour in hours
        ],
    }


def _by_outage(variant: Variant, visits: Visits) -> dict[State, np.ndarray]:
    """Probability, MW, EENS, gas-caused EENS and unserved gas, by outage of the gas network."""
    if variant.network is None:
        return {}
    layout, totals = layout_of(variant.network), defaultdict(lambda: np.zeros(5))  # type: ignore[var-annotated]
    output_mw, unserved = (
        visits.probability * np.array([(o.gas_fired_mw, o.unserved_nm3_h) for o in visits.outcomes]).T
    )
    parts = np.array([visits.probability, output_mw, visits.eens_mwh, visits.gas_caused_eens_mwh, unserved])
    for state, row in zip(visits.states, parts.T, strict=True):
        totals[tuple(pair for pair in layout.failures(state) if pair[0] < layout.plants.start)] += row
    return {outage: row for outage, row in totals.items() if row[0] > 0}


def outages(variant: Variant, visits: Visits) -> Rows:
    """The gas outages that add most to EENS, and then to unserved gas."""
    components = variant.system.gas_components
    ranked = sorted(_by_outage(variant, visits).items(), key=lambda item: (-item[1][3], -item[1][4], item[0]))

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


def component_risk(variant: Variant, visits: Visits) -> Rows:
    """Gas-caused risk by component. An outage of several is shared equally; id None is the intact network."""
    components = variant.system.gas_components
    shares: dict[int | None, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for outage, row in _by_outage(variant, visits).items():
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


def causes(findings: Findings, visits: Visits) -> Rows:
    """EENS by cause: generation (what unlimited fuel would still lose), then each kind of gas outage."""
    by_kind: dict[str, float] = defaultdict(float)
    for row in component_risk(findings.variant, visits):
        by_kind[row["kind"]] += row["gas_caused_eens_mwh"]
    total_mwh = findings.indices()["eens_mwh"].value
    rows = {"generation": max(total_mwh - sum(by_kind.values()), 0.0)} | by_kind
    return [{"cause": cause, "eens_mwh": eens_mwh} for cause, eens_mwh in rows.items()]
