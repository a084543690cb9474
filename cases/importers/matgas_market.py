"""matgas receipts, deliveries and transfers as supplies and demands of the profit objective.

GasModels has one objective for prices and another for load shedding, and holds fixed flows by constraints.
Here one objective does all three, by rank: fixed flows, then deliveries without a bid, then trade.
"""

import math
from dataclasses import dataclass

from cases.importers.draft import Draft
from cases.importers.matgas_tables import MatgasScale
from cases.importers.matlab_records import MatlabRecord

FIXED_PRIORITY = 100  # times the highest priority of a delivery that may be shed
_LEAST_PENALTY_PER_MWH = 1000.0
_PENALTY_OVER_PRICE = 20


@dataclass(frozen=True)
class _Point:
    """A range of net withdrawal in Nm³/h, which is negative where gas enters. Prices are per MWh."""

    record: MatlabRecord
    low: float
    high: float
    bid: float
    offer: float
    priority: float

    @property
    def sheddable(self) -> bool:
        return self.high > max(self.low, 0) and self.bid == 0


def _point(record: MatlabRecord, scale: MatgasScale, per_mwh: float) -> _Point:
    if record.table == "storage":
        return _Point(record, -record.number("flow_withdrawal_rate_max") * scale.nm3_h, 0, 0, 0, 0)
    word, sign = ("injection", -1) if record.table == "receipt" else ("withdrawal", 1)
    low, high, nominal = (record.number(f"{word}_{end}") * scale.nm3_h for end in ("min", "max", "nominal"))
    bid, offer = (record.number(f"{side}_price", 0.0) * per_mwh for side in ("bid", "offer"))
    if not record.choice("is_dispatchable"):
        # GasModels leaves fixed flows out of its objective.
        low, high, bid, offer = nominal, nominal, 0.0, 0.0
    priority = record.number("priority", 1.0)
    if low > high:
        raise record.fault(f"{word}_min", f"it is above {word}_max", "Lower it.")
    if not math.isfinite(low + high + bid + offer + priority):
        raise record.fault(None, f"{record.key} has an infinite value", "Give finite flows and prices.")
    return _Point(record, min(sign * low, sign * high), max(sign * low, sign * high), bid, offer, priority)


def _add_demands(draft: Draft, point: _Point, fixed_priority: float) -> None:
    key, fixed = point.record.key, max(point.low, 0.0)
    cells = {"node": point.record.name("junction_id"), "price_per_mwh": point.bid}
    if point.high > fixed:
        priority = point.priority if point.sheddable else 0.0
        draft.add("gas_demands", id=key, flow_nm3_h=point.high - fixed, priority=priority, **cells)
        if point.sheddable:
            draft.note("Dispatchable withdrawals without a bid are served by priority, ahead of trade", key)
        else:
            sentence = "Withdrawals with a bid have priority 0, and what they do not buy counts as unserved"
            draft.warn_of_gas(sentence, key, point.high - fixed)
    if fixed > 0:
        draft.note(f"Fixed and minimum withdrawals may be shed, at priority {fixed_priority:g}", key)
        key += "_min" if point.high > fixed else ""
        draft.add("gas_demands", id=key, flow_nm3_h=fixed, priority=fixed_priority, **cells)


def _add_supply(draft: Draft, point: _Point, untaken_per_mwh: float | None, top_offer: float) -> None:
    record, contract = point.record, {}
    kind, cost = "import", point.offer
    if record.table == "storage":
        sentence = (
            "Storage became a supply of its most withdrawal that never runs out, at the highest offer price"
        )
        draft.warn_of_gas(sentence, record.key, point.low)
        kind, cost = "storage", top_offer
    if point.high < 0 and untaken_per_mwh is None:
        draft.note("Fixed and minimum injections may go untaken, at no cost", record.key)
    elif point.high < 0:
        draft.note(f"Fixed and minimum injections may go untaken, at {untaken_per_mwh:g} per MWh", record.key)
        contract = {"min_flow_nm3_h": -point.high, "untaken_cost_per_mwh": untaken_per_mwh}
    elif point.high > 0:
        draft.note("Two-way points became a supply and a demand, which may trade with each other", record.key)
    cells = {"node": record.name("junction_id"), "kind": kind, "cost_per_mwh": cost, **contract}
    draft.add("supplies", id=record.key, max_flow_nm3_h=-point.low, **cells)


def add_market(
    draft: Draft, records: list[MatlabRecord], scale: MatgasScale, *, take_or_pay: bool = True
) -> None:
    """Add these records as supplies and demands, with the prices and penalties that rank them.

    Without `take_or_pay`, no supply must be taken: plants would otherwise be chosen to burn the most.
    """
    # A price is per second for one of the file's units of flow: per kg, in SI.
    per_mwh = 3600 / (scale.nm3_h * draft.gas["heating_value_kwh_per_nm3"] / 1000)
    points = []
    for record in records:
        with draft.reading(record.file, record.line):
            points.append(_point(record, scale, per_mwh))
    top_price = max((abs(price) for point in points for price in (point.bid, point.offer)), default=0)
    penalty = max(_LEAST_PENALTY_PER_MWH, float(f"{_PENALTY_OVER_PRICE * top_price:.2g}"))
    fixed_priority = (
        FIXED_PRIORITY * max((point.priority for point in points if point.sheddable), default=0) or 1
    )
    top_offer = max((point.offer for point in points), default=0)
    draft.market = {
        "electricity_price_per_mwh": penalty / 4,
        "gas_price_per_mwh": 0.0,
        "shortfall_penalty_per_mwh": penalty,
    }
    draft.note(
        f"The shortfall penalty ({penalty:g} per MWh) and the electricity price ({penalty / 4:g}) are "
        "assumed: they rank power plants after firm gas demand and before trade"
    )
    if top_price:
        draft.note("Prices were read as money per kg, so profit per hour is 3600 times GasModels' objective")
    for point in points:
        with draft.reading(point.record.file, point.record.line):
            if point.high > 0:
                _add_demands(draft, point, fixed_priority)
            if point.low < 0:
                _add_supply(draft, point, fixed_priority * penalty if take_or_pay else None, top_offer)
            if point.low == point.high == 0:
                draft.note("Receipts, deliveries and transfers without flow were dropped", point.record.key)
