"""Each candidate against the base, as screenings and plans both show it."""

from cases.showing.blocks import Chart, Deferred, Detail, Paragraph, Plot, Section, TableBlock
from coupling.indices.registry import INDICES
from firmgas.documents.common import Row
from firmgas.documents.studies import PlanRecord, ScreeningRecord
from firmgas.views.plots.candidate_map import candidate_maps
from firmgas.views.plots.charts import BLUE, GREEN, GREY, INK, MUTED, RED, bars
from firmgas.views.reasons import said_once
from firmgas.views.studies import standard
from firmgas.views.tables import table_of
from firmgas.views.words import (
    EENS,
    GAS,
    a_year,
    cell,
    hover,
    in_money,
    joined,
    label_of,
    money,
    percent,
    value_of,
)

Ranked = ScreeningRecord | PlanRecord
PAYS = {"yes": "Pays for itself", "no": "Costs more than it saves", "unclear": "May cost more than it saves"}
LIMITS_HEADING = "Binding limits, at the highest gas demand"
_EFFECTS = {"better": "Better", "worse": "Worse", "unclear": "Unclear", "none": "No effect"}
_COLOURS = {"Better": BLUE, "Worse": RED, "Unclear": GREY, "No effect": GREY}
_MONEY_COLOURS = {PAYS["yes"]: BLUE, PAYS["no"]: RED, PAYS["unclear"]: MUTED}


def _money_headings() -> dict[str, str]:
    return {
        "id": "Candidate",
        "annual_cost": in_money("Cost a year"),
        "running_cost_saving": in_money("Running cost saved a year"),
        "yearly_benefit": in_money("Benefit a year"),
        "net_benefit": in_money("Net benefit a year"),
        "benefit_cost_ratio": "Benefit / cost",
        "pays": "Verdict",
    }


def criterion(result: Ranked) -> str:
    """The index that candidates are ranked by: EENS, unless there is no electric load."""
    return EENS if result["summary"]["peak_load_mw"] else GAS


def reduction_of(index: str) -> str:
    """The key under which a candidate's row has its reduction of this index."""
    return INDICES[index].reduction_key


def effect_of(row: Row, index: str) -> str:
    """Whether a candidate makes this index "better" or "worse", or its effect is "none" or "unclear"."""
    if index == EENS:
        return row["effect"]
    low, high = (row[reduction_of(index)][end] for end in ("low", "high"))
    return "better" if low > 0 else "worse" if high < 0 else "none" if low == high else "unclear"


def named(ids: list[str]) -> str:
    """A set of investments as text: all of its ids, or "nothing"."""
    return joined(ids, len(ids) + 1) or "nothing"


def overpriced(result: Ranked) -> list[str]:
    """Sentences that name the members of the chosen set which cost, or may cost, more than they save."""
    members = result["tables"].get("members", [])
    return [
        f"Added to the rest of the set, {named(ids)} {one if len(ids) == 1 else many} more than the value of "
        "the lost load avoided."
        for pays, one, many in (("no", "costs", "cost"), ("unclear", "may cost", "may cost"))
        if len(members) > 1 and (ids := [row["id"] for row in members if row.get("pays") == pays])
    ]


def members_table(result: Ranked, detail: Detail) -> TableBlock:
    """What each member of the chosen set costs, and what it adds to the others."""
    headings = {"id": "Build", "description": "Description", "annual_cost": in_money("Cost a year")}
    headings |= {reduction_of(EENS): label_of(EENS, "removed"), "net_benefit": in_money("Net benefit a year")}
    return table_of(
        "What each member of the set adds to the others",
        result["tables"].get("members", []),
        headings | {"pays": "Verdict"},
        detail,
        page_only=["description"],
        formats={"pays": PAYS.__getitem__},
        name="members",
        folded=False,
    )


def maps(result: Ranked) -> list[Plot]:
    """Maps of the candidates, coloured by whether a plan builds each or, in a screening, whether it pays."""
    tables = result["tables"]
    notes: dict[str, list[str]] = {row["id"]: [] for row in tables.get("candidate_places", [])}
    rows = {row["id"]: row for row in result.get("candidates", ()) if row["id"] in notes}
    for name, row in rows.items():
        cost = f"Cost: {a_year(cell(row['annual_cost']))}"
        notes[name] += [row["description"] or "", cost, PAYS.get(row["pays"], "")]
    for row in tables.get("relief", []):
        notes.get(row["id"], []).append(f"Relieves: {row['cause']}, by {percent(row['share'])}")
    if result["kind"] == "plan":
        groups = {name: "In the plan" if name in result["built"] else "Not built" for name in notes}
        return candidate_maps(tables, groups, {"In the plan": GREEN, "Not built": MUTED}, notes)
    groups = {name: PAYS.get(rows[name]["pays"], "Candidate") for name in notes}
    return candidate_maps(tables, groups, _MONEY_COLOURS | {"Candidate": BLUE}, notes)


def _certainty(result: Ranked) -> str:
    if not result["ranking_settled"]:
        close = joined(row["id"] for row in result["candidates"] if row["ahead_of_next"] is False)
        return f"The ranking is not settled: {close} may be no better than the next candidate."
    if result["ranking_proven"]:
        return (
            "The ranking is settled: each candidate leads the next by more than the error of the difference."
        )
    return (
        "The ranking holds for the dispatches found, but gas states that are not proven optimal could change "
        "it. A higher --effort proves more of them."
    )


def _remarks(result: Ranked) -> str:
    rows, index = result["candidates"], criterion(result)
    sentences = [_certainty(result)] if index == EENS and len(rows) > 1 else []
    if worse := [row["id"] for row in rows if effect_of(row, index) == "worse"]:
        sentences.append(f"{joined(worse)} would increase the risk.")
    held_back = [
        row["id"]
        for row in rows
        if (lost := row.get("avoidable_by_joint_mwh"))
        and lost["value"] > max(row[reduction_of(EENS)]["value"], 0)
        and lost["value"] > 1.1 * result["avoidable_by_joint_mwh"]["value"] + 1e-4 * row[EENS]["value"]
    ]
    if held_back:
        sentences.append(
            f"{joined(held_back)} would remove far more risk under joint coupling. Under staged coupling the "
            "gas network follows its own prices, and leaves plants idle while load is shed."
        )
    if any(row.get("net_benefit") for row in rows):
        sentences.append(
            "Benefits count lost electric load and running costs, but not unserved gas."
            if any("running_cost_saving" in row for row in rows)
            else "Benefits count only lost electric load, not unserved gas or fuel costs."
        )
    elif result.get("value_of_lost_load_per_mwh") is None:
        sentences.append("For benefits in money, give value_of_lost_load_per_mwh under [market].")
    return " ".join(sentences)


def _bars(rows: list[Row], key: str, axis: str, group: str) -> Chart:
    """A bar for each candidate that has a value of `key`, coloured by its `group`."""
    rows = [row for row in rows if row[key] is not None]
    hovers = [
        hover(row["id"], f"{axis}: {cell(row[key])}", f"Cost: {a_year(cell(row['annual_cost']))}")
        for row in rows
    ]
    ids, values, groups = ([row[each] for row in rows] for each in ("id", key, group))
    figure = bars(ids, values, hovers, axis, groups, _COLOURS | _MONEY_COLOURS)
    figure["layout"]["showlegend"] = set(groups) != {"Better"}
    return figure


def _plots(result: Ranked, rows: list[Row], by_money: list[Row]) -> list[Plot]:
    index = criterion(result)
    figure = _bars(rows, reduction_of(index), label_of(index, "removed"), "effect")
    plots = [Plot("ranking", "Risk removed, best first", figure, "Whiskers are 95% intervals.")]
    if index == EENS and by_money:
        figure = _bars(by_money, "net_benefit", _money_headings()["net_benefit"], "pays")
        figure["layout"]["xaxis"] |= {"exponentformat": "B", "minexponent": 3}
        note = "The value of the lost load avoided in a year, less the yearly cost."
        plots.append(Plot("net_benefit", "Net benefit, best first", figure, note))
    if index == EENS and any(row["benefit_cost_ratio"] for row in rows):
        figure = _bars(rows, "benefit_cost_ratio", _money_headings()["benefit_cost_ratio"], "effect")
        even = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1}
        figure["layout"]["shapes"] = [even | {"line": {"color": INK, "width": 1, "dash": "dot"}}]
        value = money(cell(result["value_of_lost_load_per_mwh"]))
        note = (
            f"Beyond the dotted line a candidate pays for itself, with lost load valued at {value} per MWh."
        )
        plots.append(Plot("benefit_cost", "Benefit-cost ratio", figure, note))
    return plots + maps(result) if result["kind"] == "screening" else plots


def _risk_table(result: Ranked, rows: list[Row], detail: Detail, with_cost: bool) -> TableBlock:
    targets = standard.estimate_headings(result, "with it")
    about = {"description": "Description", "built_with": "Built with", "kind": "Kind"}
    about["finalist"] = "Assessed on all draws"
    removed = {reduction_of(key): label_of(key, "removed") for key in (EENS, "lole_h", GAS)}
    left = {key: label_of(key, "with it") for key in ("lole_d", "loss_days")} | targets
    headings = {"id": "Candidate"} | about | {"effect": "Effect"} | removed | left
    headings |= standard.verdict_headings(result) | {"firm_margin_mw": "Firm capacity to spare, MW"}
    minor = [*about, *(left.keys() - targets.keys()), *[reduction_of("lole_h")] * bool(targets)]
    minor += [reduction_of(GAS)] * (not any(value_of(row.get(reduction_of(GAS))) for row in rows))
    headings |= {"annual_cost": in_money("Cost a year")} if with_cost else {}
    title = "Candidates, by the risk that each removes"
    return table_of(title, rows, headings, detail, page_only=minor, name="candidates")


def section(result: Ranked) -> Section | None:
    """The candidates by the risk that they remove and by net benefit, and what each relieves."""
    if not result.get("candidates"):
        return None
    index, is_plan = criterion(result), result["kind"] == "plan"
    detail = Detail.TERMINAL if is_plan else Detail.SUMMARY
    rows: list[Row] = [
        row
        | {"effect": _EFFECTS[effect_of(row, index)], "pays": PAYS.get(row.get("pays", ""))}
        | {"built_with": joined(row.get("built_with") or ())}
        for row in result["candidates"]
    ]
    by_money = sorted(
        (row for row in rows if row.get("net_benefit")), key=lambda row: row["net_benefit_rank"]
    )
    relief = said_once(result["tables"].get("relief", []))
    removed = {"removed_mwh": label_of(EENS, "removed"), "removed_nm3_h": label_of(GAS, "removed")}
    relieved = {"id": "Candidate", "cause": "Cause"} | removed | {"share": "Share of it removed"}
    blocks = (
        Paragraph(_remarks(result), Detail.TERMINAL),
        Deferred(lambda: _plots(result, rows, by_money)),
        _risk_table(result, rows, detail, with_cost=not by_money),
        table_of(
            "Candidates, by net benefit",
            by_money,
            _money_headings(),
            detail,
            page_only=["yearly_benefit"],
            name="candidates",
        ),
        table_of(
            "The causes of risk that each candidate relieves",
            relief,
            relieved | {"limits": LIMITS_HEADING},
            Detail.TERMINAL,
            page_only=removed,
            formats={"share": percent},
            name="relief",
            keys=2,
            folded=len(relief) > 12,
        ),
    )
    return Section("Each candidate alone" if is_plan else "Candidates", blocks)
