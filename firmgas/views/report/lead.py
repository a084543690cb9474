"""What stands under the verdict: up to four figures, and the warnings."""

from collections.abc import Callable
from dataclasses import replace

from firmgas.documents import Document
from firmgas.views.intervals import width_sentence
from firmgas.views.report.blocks import Card, Row, rows_of
from firmgas.views.report.indices import estimate_card, index_card, indices_of, title_of
from firmgas.views.report.investment import PAYS, REDUCTIONS, criterion, effect_of
from firmgas.views.report.plan import cheaper_sets
from firmgas.views.report.standard import margin_parts, measured, today
from firmgas.views.report.sweep import main_index, variant_name
from firmgas.views.report.words import amount, counted, name_of, number, percent, shortened, unit_of, value_of

_EENS, _GAS = "eens_mwh", "unserved_gas_nm3_h"
_MOST_FIGURES, _LONGEST_NAME = 4, 40
_TONES = {"meets": "good", "fails": "bad", "yes": "good", "no": "bad"}


def figures(document: Document) -> list[Card]:
    """The cards of key figures under the verdict, chosen by the kind of result."""
    return _KINDS[document["kind"]](document)[:_MOST_FIGURES]


def warnings(document: Document) -> list[str]:
    """The study's own warnings, then any on wide intervals, unassessed risks and unsolved states."""
    summary, found = document["summary"], list(document.get("warnings", ()))
    precision = document.get("precision", {})
    main = indices_of(document).get(precision.get("index"))
    # Too few draws or years have a warning of their own.
    if main and not precision.get("needed") and (main["high"] or 0) > 3 * value_of(main) > 0:
        found.append(f"The intervals are wide. {width_sentence(document)}".strip())
    if subjects := summary.get("not_assessed"):
        found.append(f"This method does not assess {' or '.join(subjects)}; --method sequential does.")
    if count := summary.get("unsolved_states"):
        found.append(
            f"No dispatch was found for {counted(count, 'gas state')}; the intervals cover any output."
        )
    return found


def _against(standard: Row, when: str = "") -> Card:
    index = standard["index"]
    card = estimate_card(title_of(index) + when, standard["estimate"], unit_of(index))
    limit = f"{'≥' if standard['at_least'] else '≤'} {measured(index, standard['limit'])}"
    badge = f"{standard['verdict'].capitalize()}: the standard is {limit}"
    return replace(card, badge=badge, tone=_TONES.get(standard["verdict"], "unsure"))


def _gas_share(document: Document) -> list[Card]:
    total, added = value_of(indices_of(document)[_EENS]), document.get("gas_network_cost", {}).get(_EENS)
    if not (total and added and document["summary"]["gas_states"]):
        return []
    share = percent(min(max(value_of(added) / total, 0), 1))
    return [Card("Caused by the gas network", share, "of EENS", amount(added, _EENS))]


def _result(document: Document) -> list[Card]:
    own, summary, standard = indices_of(document), document["summary"], today(document)
    with_gas = summary["gas_states"]
    keys = ["lolp" if summary["hours"] == 1 else "lole_h", _EENS] if summary["peak_load_mw"] else []
    unlimited = document.get("unlimited_fuel", {}) if with_gas else {}
    cards = {key: index_card(key, own[key], unlimited.get(key)) for key in keys}
    rest = _gas_share(document) if keys else []
    if standard:
        index, first = standard["index"], _against(standard)
        cards = {index: first} | {key: card for key, card in cards.items() if key != index}
        if margin := standard["firm_margin_mw"]:
            value, interval, sense = margin_parts(margin)
            rest.append(Card(f"Firm capacity {sense}", value, "MW", interval and f"95%: {interval}"))
    others = [_GAS] * bool(with_gas and (own[_GAS]["high"] or not keys))
    others += ["loss_days", "lolf", "lole_d"] * bool(keys and summary["hours"] > 1)
    rest += [index_card(key, own[key], None) for key in others if key in own and key not in cards]
    return [*cards.values(), *rest]


def _screening(document: Document) -> list[Card]:
    index, rows, standard = criterion(document), document["candidates"], today(document)
    cards = [_against(standard, ", today")] if standard else []
    if not standard or standard["index"] != index:
        cards.append(estimate_card(f"{title_of(index)}, today", document["base"][index], unit_of(index)))
    if best := next((row for row in rows if effect_of(row, index) == "better"), None):
        title = f"{name_of(index)} removed by {shortened(best['id'], _LONGEST_NAME)}"
        cards.append(estimate_card(title, best[REDUCTIONS[index]], unit_of(index)))
    if index == _EENS and (valued := [row for row in rows if row.get("net_benefit")]):
        best = min(valued, key=lambda row: row["net_benefit_rank"])
        title = f"Net benefit of {shortened(best['id'], _LONGEST_NAME)}"
        card = estimate_card(title, best["net_benefit"], "a year")
        cards.append(replace(card, badge=PAYS[best["pays"]], tone=_TONES.get(best["pays"], "unsure")))
    return cards + _gas_share(document) * (index == _EENS)


def _plan(document: Document) -> list[Card]:
    cards, standard, cost = [], document.get("standard", {}), document["annual_cost"]
    if cost is not None:
        is_open = document["cost_bound"] < cost
        bound = (
            cheaper_sets(document["cost_bound"]).capitalize() if is_open else "Not proven; see the warnings"
        )
        cards.append(Card("Cost", number(cost), "a year", "Proven cheapest" if document["proven"] else bound))
    if "secure" in document:
        parts = [Card("Parts to build", str(len(document["built"])))] * (cost is not None)
        return [*cards, *parts, Card("States checked", f"{document['summary']['states_checked']:,}")]
    if before := today(document):
        cards.append(_against(before, ", today"))
    if "estimate" in standard and (document["built"] or (document["nearest"] or {}).get("built")):
        cards.append(_against(standard, ", with the plan" if document["built"] else ", with the best set"))
    if document["built"] and (net := document.get("net_benefit")):
        cards.append(estimate_card("Net benefit", net, "a year"))
    if _EENS in (own := indices_of(document)) and standard.get("index") != _EENS:
        cards.append(estimate_card(f"{title_of(_EENS)}, today", own[_EENS], unit_of(_EENS)))
    return cards


def _sweep(document: Document) -> list[Card]:
    if not (rows := document["variants"]):
        return []
    key, cards = main_index(rows), []
    for word, pick in (("Lowest", min), ("Highest", max)):
        row = pick(rows, key=lambda row: value_of(row[key]))
        card = estimate_card(f"{word} {name_of(key)}", row[key], unit_of(key))
        cards.append(replace(card, badge=variant_name(document, row)))
    if document.get("standard"):
        met = sum(row["verdict"] == "meets" for row in rows)
        return [*cards, Card("Variants shown to meet the standard", f"{met:,}", f"of {len(rows):,}")]
    return [*cards, Card("Variants", f"{len(rows):,}")]


def _credit(document: Document) -> list[Card]:
    rows = sorted(document["resources"], key=lambda row: -value_of(row["elcc_mw"]))
    shown = [(key, row) for row in rows for key in ("elcc_mw", "efc_mw")[: 1 + (len(rows) <= 2)]]
    return [
        estimate_card(f"{key[:-3].upper()} of {shortened(row['id'], _LONGEST_NAME)}", row[key], "MW")
        for key, row in shown
        if row[key]
    ]


def _wind_limit(document: Document) -> list[Card]:
    if not document["wind_mw"]:
        return []
    return [
        estimate_card("Capacity that wind can replace", document["wind_mw"], "MW"),
        Card("Share of all capacity", percent(document["share_of_capacity"])),
        Card("Target LOLP", number(document["target_lolp"])),
    ]


def _replay(document: Document) -> list[Card]:
    summary, events = document["summary"], rows_of(document, "events")
    return [
        Card("Hours with lost load", number(summary["loss_h"]), "h"),
        Card("Energy not served", number(summary["unserved_mwh"]), "MWh"),
        Card("Events", number(len(events))),
        Card("Deepest shortfall", number(max((row["deepest_mw"] for row in events), default=0)), "MW"),
    ]


def _ride_through(document: Document) -> list[Card]:
    summary, users, hours = document["summary"], rows_of(document, "users"), document["hours_to_curtailment"]
    cut = sum(row["hours_to_curtailment"] is not None for row in users)
    least = f"Later at least {number(summary['least_linepack_nm3'])} Nm³"
    return [
        Card(
            "Until the first curtailment",
            f"over {summary['hours']:,}" if hours is None else number(hours),
            "h",
        ),
        Card("Plants and customers curtailed", f"{cut:,}", f"of {len(users):,}"),
        Card("Gas in the pipes at the start", number(summary["linepack_nm3"]), "Nm³", least),
    ]


_KINDS: dict[str, Callable[[Document], list[Card]]] = {
    "result": _result,
    "screening": _screening,
    "plan": _plan,
    "sweep": _sweep,
    "credit": _credit,
    "wind_limit": _wind_limit,
    "replay": _replay,
    "ride_through": _ride_through,
}
