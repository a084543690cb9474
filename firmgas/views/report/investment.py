"""The ranking of a screening's candidates, and the portfolio within its budget."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Card, Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.candidate_map import candidate_maps
from firmgas.views.report.charts import BLUE, GREEN, GREY, INK, MUTED, RED, bars
from firmgas.views.report.indices import estimate_card
from firmgas.views.report.reasons import said_once
from firmgas.views.report.words import (
    amount,
    cell,
    hover,
    joined,
    label_of,
    name_of,
    number,
    percent,
    unit_of,
)

_EENS, _GAS = "eens_mwh", "unserved_gas_nm3_h"
REDUCTIONS = {_EENS: "eens_reduction_mwh", "lole_h": "lole_reduction_h", _GAS: "unserved_gas_reduction_nm3_h"}
_EFFECTS = {"better": "Better", "worse": "Worse", "unclear": "Unclear", "none": "No effect"}
_COLOURS = {"Better": BLUE, "Worse": RED, "Unclear": GREY, "No effect": GREY}
PAYS = {
    "yes": "Pays for itself",
    "no": "Costs more than it saves",
    "unclear": "May cost more than it saves",
    None: "",
}
_MONEY_COLOURS = {PAYS["yes"]: BLUE, PAYS["no"]: RED, PAYS["unclear"]: MUTED}
_SEARCHES = {
    "exhaustive": "Every affordable set was judged as a whole.",
    "greedy": "It was picked greedily, by risk removed per unit of cost, so a better set may exist.",
}


def criterion(document: Document) -> str:
    """The index that candidates are judged by: EENS, unless there is no electric load."""
    return _EENS if document["summary"]["peak_load_mw"] else _GAS


def effect_of(row: Row, index: str) -> str:
    """Whether a candidate makes this index "better" or "worse", or its effect is "none" or "unclear"."""
    if index == _EENS:
        return row["effect"]
    low, high = (row[REDUCTIONS[index]][end] for end in ("low", "high"))
    return "better" if low > 0 else "worse" if high < 0 else "none" if low == high else "unclear"


def overpriced(members: list[Row]) -> list[str]:
    """Sentences that name the members of a set which cost, or may cost, more than they save."""
    return [
        f"Beside the rest, {joined(ids, len(ids))} {verb} more than the lost load saved."
        for pays, one, many in (("no", "costs", "cost"), ("unclear", "may cost", "may cost"))
        if len(members) > 1 and (ids := [row["id"] for row in members if row.get("pays") == pays])
        for verb in [one if len(ids) == 1 else many]
    ]


def members_table(document: Document) -> ReportTable:
    """The table of what each member of a chosen set costs and adds to the others."""
    rows = [row | {"pays": PAYS[row["pays"]] or None} for row in rows_of(document, "members")]
    columns = {"id": "Build", "description": "What it is", "annual_cost": "Cost a year"}
    columns |= {
        REDUCTIONS[_EENS]: label_of(_EENS, "removed"),
        "net_benefit": "Net benefit a year",
        "pays": "Worth",
    }
    return ReportTable.of("What each part adds to the others", rows, columns, folded=False)


def maps(document: Document) -> list[Plot]:
    """Maps of the candidates, coloured by whether a plan builds each or, in a screening, whether it pays."""
    ids = dict.fromkeys(row["id"] for row in rows_of(document, "candidate_places"))
    notes: dict[str, list[str]] = {name: [] for name in ids}
    rows = {row["id"]: row for row in document.get("candidates", ()) if row["id"] in ids}
    for name, row in rows.items():
        notes[name] += [
            row["description"] or "",
            f"Cost a year: {cell(row['annual_cost'])}",
            PAYS[row["pays"]],
        ]
    for row in (row for row in rows_of(document, "relief") if row["id"] in ids):
        notes[row["id"]].append(f"Relieves: {row['cause']}, by {percent(row['share'])}")
    if document["kind"] == "plan":
        groups = {name: "In the plan" if name in document["built"] else "Not built" for name in ids}
        return candidate_maps(document, groups, {"In the plan": GREEN, "Not built": MUTED}, notes)
    groups = {name: PAYS[rows[name]["pays"]] or "Candidate" for name in ids}
    return candidate_maps(document, groups, _MONEY_COLOURS | {"Candidate": BLUE}, notes)


def money_sentence(document: Document) -> str:
    """A sentence on the best net benefit. Empty if lost load has no value or there is no load."""
    rows = [row for row in document["candidates"] if row.get("net_benefit")]
    if not rows or criterion(document) != _EENS:
        return ""
    best = min(rows, key=lambda row: row["net_benefit_rank"])
    if best["net_benefit"]["value"] <= 0:
        surely = all(row["pays"] == "no" for row in rows)
        return "Each costs more than it saves." if surely else "None is shown to save more than it costs."
    hours = document["summary"]["hours"]
    period = "one hour stands" if hours == 1 else f"these {hours:,} hours stand"
    # Results that were stored without the key say this only of a single hour.
    basis = f", if {period} for the year" * (not document.get("periods_per_year", hours > 1))
    return f"By net benefit {best['id']} leads, with {cell(best['net_benefit'])} a year{basis}."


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
    held = [
        row["id"]
        for row in rows
        if (lost := row.get("avoidable_by_joint_mwh"))
        and lost["value"] > max(row[REDUCTIONS[_EENS]]["value"], 0)
        if lost["value"] > 1.1 * document["avoidable_by_joint_mwh"]["value"] + 1e-4 * row[_EENS]["value"]
    ]
    if held:
        sentences.append(
            f"{joined(held)} would do far more under joint coupling: going by its own prices, the gas "
            "network "
            "leaves plants idle in a blackout."
        )
    if any(row.get("net_benefit") for row in rows):
        sentences.append("Benefits count lost electric load alone, and neither unserved gas nor fuel.")
    return " ".join(sentences)


def ranking(document: Document) -> Section | None:
    """The section that ranks the candidates by the risk that they remove and by net benefit."""
    if not document.get("candidates"):
        return None
    index = criterion(document)
    rows = [
        row
        | {"effect": _EFFECTS[effect_of(row, index)], "pays": PAYS[row.get("pays")] or None}
        | {"built_with": joined(row.get("built_with") or ()) or None}
        for row in document["candidates"]
    ]

    def plot(name: str, title: str, key: str, axis: str, note: str, group: str = "effect") -> Plot:
        shown = [row for row in rows if row[key] is not None]
        if group == "pays":
            shown.sort(key=lambda row: row["net_benefit_rank"])
        hovers = [
            hover(row["id"], f"{axis}: {cell(row[key])}", f"Cost a year: {cell(row['annual_cost'])}")
            for row in shown
        ]
        ids, values, effects = ([row[each] for row in shown] for each in ("id", key, group))
        figure = bars(ids, values, hovers, axis, effects, _COLOURS | _MONEY_COLOURS)
        if key == "net_benefit":
            figure["layout"]["xaxis"] |= {"exponentformat": "B", "minexponent": 3}
        figure["layout"]["showlegend"] = set(effects) != {"Better"}
        return Plot(name, title, figure, note)

    columns = {
        "id": "Candidate",
        "description": "What it is",
        "built_with": "With",
        "kind": "Kind",
        "finalist": "All draws",
    }
    columns |= {"effect": "Effect", "annual_cost": "Cost a year"}
    columns |= {key: label_of(each, "removed") for each, key in REDUCTIONS.items()}
    columns |= {"yearly_benefit": "Benefit a year", "benefit_cost_ratio": "Benefit / cost"}
    columns |= {"net_benefit": "Net benefit a year", "pays": "Worth"}
    left = filter(None, ("lole_d", "loss_days", document.get("standard", {}).get("index")))
    columns |= {each: label_of(each, "with it") for each in left}
    columns |= {"verdict": "Standard", "firm_margin_mw": "Firm MW to spare"}
    key = REDUCTIONS[index]
    plots = [plot("ranking", "Risk removed, best first", key, columns[key], "Whiskers are 95% intervals.")]
    if index == _EENS and any(row.get("net_benefit") for row in rows):
        note = "The value of the lost load saved in a year, less the yearly cost."
        plots.append(
            plot(
                "net_benefit", "Net benefit, best first", "net_benefit", columns["net_benefit"], note, "pays"
            )
        )
    if index == _EENS and any(row["benefit_cost_ratio"] for row in rows):
        value = cell(document["value_of_lost_load_per_mwh"])
        note = f"Past the dotted line it pays for itself, with lost load at {value} per MWh."
        plots.append(plot("benefit_cost", "Value for money", "benefit_cost_ratio", "Benefit / cost", note))
        even = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1}
        plots[-1].figure["layout"]["shapes"] = [even | {"line": {"color": INK, "width": 1, "dash": "dot"}}]
    relief = [row | {"share": percent(row["share"])} for row in said_once(rows_of(document, "relief"))]
    headings = {
        "id": "Candidate",
        "cause": "Relieves",
    }
    headings |= {"removed_mwh": label_of(_EENS, "removed"), "removed_nm3_h": label_of(_GAS, "removed")}
    headings |= {"share": "Of that cause", "limits": "What binds there, at the highest gas demand"}
    tables = [ReportTable.of("All candidates", rows, columns)]
    tables += [ReportTable.of("What each relieves", relief, headings, folded=len(relief) > 12)] * bool(relief)
    if document["kind"] == "plan":
        return Section("Each candidate alone", _standing(document), plots=plots, tables=tables)
    return Section("Candidates", _standing(document), plots=plots + maps(document), tables=tables)


def portfolio(document: Document) -> Section | None:
    """The section on the set chosen within the budget: its cost, risk reduction and benefit."""
    if not (chosen := document.get("portfolio")):
        return None
    index, ids = criterion(document), chosen["ids"]
    search = _SEARCHES.get(chosen["search"], f"The search was {chosen['search']}.")
    if not ids:
        return Section("Portfolio", f"Within {cell(chosen['budget'])} a year, build nothing. {search}")

    cards = [
        Card("Cost a year", number(chosen["annual_cost"]), note=f"Budget: {number(chosen['budget'])}"),
        estimate_card(f"{name_of(index)} removed", chosen[REDUCTIONS[index]], unit_of(index)),
    ]
    lead = f"Build {joined(ids, len(ids))}. {search}"
    if index == _EENS and chosen["benefit_cost_ratio"]:
        cards.append(estimate_card("Benefit / cost", chosen["benefit_cost_ratio"]))
    if index == _EENS and len(ids) > 1:
        lead += (
            f" Their separate reductions add up to {amount(chosen['sum_of_single_reductions_mwh'], index)}."
        )
    if index == _EENS and (net := chosen.get("net_benefit")):
        cards.append(estimate_card("Net benefit a year", net))
        lead += f" It {PAYS[chosen['pays']].lower()}."
        lead = " ".join([lead, *overpriced(rows_of(document, "members"))])
    if "verdict" in chosen:
        cards.append(Card("The standard", chosen["verdict"].capitalize()))
    return Section(
        "Portfolio", lead, cards=cards, tables=[members_table(document)] * ("members" in document["tables"])
    )
