"""The ranking of a screening's candidates, and the portfolio within its budget."""

from firmgas.documents import Document
from firmgas.report.blocks import Card, Plot, Row, Section, Table
from firmgas.report.charts import BLUE, GREY, INK, RED, bars
from firmgas.report.words import amount, cell, digits, hover, joined, label_of, name_of, number, unit_of

_EENS, _GAS = "eens_mwh", "unserved_gas_nm3_h"
REDUCTIONS = {_EENS: "eens_reduction_mwh", "lole_h": "lole_reduction_h", _GAS: "unserved_gas_reduction_nm3_h"}
_EFFECTS = {"better": "Better", "worse": "Worse", "unclear": "Unclear", "none": "No effect"}
_COLOURS = {"Better": BLUE, "Worse": RED, "Unclear": GREY, "No effect": GREY}
_SEARCHES = {
    "exhaustive": "Every affordable set was judged as a whole.",
    "greedy": "It was picked greedily, by risk removed per unit of cost, so a better set may exist.",
}


def criterion(document: Document) -> str:
    """The index that candidates are judged by: EENS, unless there is no electric load."""
    return _EENS if document["summary"]["peak_load_mw"] else _GAS


def effect_of(row: Row, index: str) -> str:
    if index == _EENS:
        return row["effect"]
    low, high = (row[REDUCTIONS[index]][end] for end in ("low", "high"))
    return "better" if low > 0 else "worse" if high < 0 else "none" if low == high else "unclear"


def _standing(document: Document) -> str:
    rows, index = document["candidates"], criterion(document)
    sentences = []
    if index == _EENS and len(rows) > 1:
        close = [row["id"] for row in rows if row["ahead_of_next"] is False]
        if not document["ranking_settled"]:
            sentences.append(
                f"The ranking is not settled: {joined(close)} may be level with the next in line."
            )
        elif document["ranking_proven"]:
            sentences.append("The ranking is settled: each candidate leads the next by more than the error.")
        else:
            sentences.append(
                "The ranking holds for the dispatches found, but unproven states could change it."
            )
    if worse := [row["id"] for row in rows if effect_of(row, index) == "worse"]:
        sentences.append(f"{joined(worse)} would make things worse.")
    return " ".join(sentences)


def ranking(document: Document) -> Section | None:
    if not document.get("candidates"):
        return None
    index = criterion(document)
    rows = [row | {"effect": _EFFECTS[effect_of(row, index)]} for row in document["candidates"]]

    def plot(name: str, title: str, key: str, axis: str, note: str) -> Plot:
        shown = [row for row in rows if row[key] is not None]
        hovers = [
            hover(row["id"], f"{axis}: {cell(row[key])}", f"Cost a year: {cell(row['annual_cost'])}")
            for row in shown
        ]
        ids, values, effects = ([row[each] for row in shown] for each in ("id", key, "effect"))
        figure = bars(ids, values, hovers, axis, effects, _COLOURS)
        figure["layout"]["showlegend"] = set(effects) != {"Better"}
        return Plot(name, title, figure, note)

    columns = {"id": "Candidate", "kind": "Kind", "effect": "Effect", "annual_cost": "Cost a year"}
    columns |= {key: label_of(each, "removed") for each, key in REDUCTIONS.items()}
    columns |= {"yearly_benefit": "Benefit a year", "benefit_cost_ratio": "Benefit / cost"}
    key = REDUCTIONS[index]
    plots = [plot("ranking", "Risk removed, best first", key, columns[key], "Whiskers are 95% intervals.")]
    if index == _EENS and any(row["benefit_cost_ratio"] for row in rows):
        value = cell(document["value_of_lost_load_per_mwh"])
        note = f"Past the dotted line it pays for itself, with lost load at {value} per MWh."
        plots.append(plot("benefit_cost", "Value for money", "benefit_cost_ratio", "Benefit / cost", note))
        even = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1}
        plots[-1].figure["layout"]["shapes"] = [even | {"line": {"color": INK, "width": 1, "dash": "dot"}}]
    table = Table.of("All candidates", rows, columns)
    return Section("Candidates", _standing(document), plots=plots, tables=[table])


def portfolio(document: Document) -> Section | None:
    if not (chosen := document.get("portfolio")):
        return None
    index, ids = criterion(document), chosen["ids"]
    search = _SEARCHES.get(chosen["search"], f"The search was {chosen['search']}.")
    if not ids:
        return Section("Portfolio", f"Within {cell(chosen['budget'])} a year, build nothing. {search}")

    def card(title: str, estimate: Row, unit: str = "") -> Card:
        value, interval = digits(estimate)
        return Card(title, value, unit, interval and f"95%: {interval}")

    cards = [
        Card("Cost a year", number(chosen["annual_cost"]), note=f"Budget: {number(chosen['budget'])}"),
        card(f"{name_of(index)} removed", chosen[REDUCTIONS[index]], unit_of(index)),
    ]
    lead = f"Build {joined(ids, len(ids))}. {search}"
    if index == _EENS and chosen["benefit_cost_ratio"]:
        cards.append(card("Benefit / cost", chosen["benefit_cost_ratio"]))
    if index == _EENS and len(ids) > 1:
        lead += (
            f" Their separate reductions add up to {amount(chosen['sum_of_single_reductions_mwh'], index)}."
        )
    return Section("Portfolio", lead, cards=cards)
