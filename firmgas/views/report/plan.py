"""A plan: what to build, how sure that is, and what else was tried."""

from firmgas.documents import Document
from firmgas.views.report.blocks import Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.charts import BLUE, GREEN, GREY, INK, axis, chart, error_bars, line
from firmgas.views.report.investment import maps, members_table, overpriced
from firmgas.views.report.reasons import said_once
from firmgas.views.report.standard import limit_of, margin_of, measured
from firmgas.views.report.words import cell, counted, figure_of, hover, joined, label_of, number, percent

FAILURE_COLUMNS = {
    "down": "Down",
    "hour": "Hour",
    "lost_mw": "Load lost, MW",
    "unserved_gas_nm3_h": "Unserved gas, Nm³/h",
    "untaken_gas_nm3_h": "Untaken gas, Nm³/h",
    "limits": "What binds",
}


def named(ids: list[str]) -> str:
    """A set of investments in words: all of its ids, or "nothing"."""
    return joined(ids, len(ids) + 1) or "nothing"


def _goal(document: Document) -> str:
    if "secure" in document:
        outages = document["secure"]
        return "full service with " + (
            f"up to {counted(outages, 'outage')}" if outages else "everything working"
        )
    return limit_of(document["standard"])


def cheaper_sets(bound: float) -> str:
    """A clause on what a plan's lower bound on the cost rules out."""
    return f"no set under {number(bound)} a year will do" if bound else "building nothing may be enough"


def plan_verdict(document: Document) -> str:
    """A plan's answer in words: what to build, at what cost, and whether that is proven cheapest."""
    goal, built, bound = _goal(document), document["built"], document["cost_bound"]
    if document["feasible"] is False:
        return f"No set of the candidates gives {goal}."
    if document["annual_cost"] is None:
        dearer = f" at {number(bound)} a year or more" * bool(bound)
        return f"No set was found that gives {goal}, though one may exist{dearer}."
    if document["feasible"] and not built:
        doubt = "" if document["proven"] else " That is not proven; see the warning."
        return f"Nothing needs to be built for {goal}.{doubt}"
    what = f"build {named(built)}" + f", for {number(document['annual_cost'])} a year" * bool(built)
    if not document["feasible"]:
        return f"No set is shown to give {goal}. The likeliest is to {what}; more draws or years would tell."
    if document["proven"]:
        return f"For {goal}, {what}. That is proven cheapest."
    if bound >= document["annual_cost"]:
        return (
            f"For {goal}, {what}. No cheaper set will do, but this one is not proven secure; see the warning."
        )
    return f"For {goal}, {what}. That is not proven cheapest: {cheaper_sets(bound)}."


def grounds(document: Document) -> list[str]:
    """The sentences of evidence that follow a plan's verdict."""
    sentences, standard, nearest = [], document.get("standard", {}), document["nearest"]
    if nearest and nearest["built"]:
        tried = "The best set tried is" if standard else "Failures remain with"
        sentences.append(f"{tried} {named(nearest['built'])}, at {number(nearest['annual_cost'])} a year.")
    if "estimate" in standard and (nearest or document["built"]):
        margin = margin_of(standard["firm_margin_mw"])
        found = measured(standard["index"], standard["estimate"])
        sentences.append(f"With it the case has {found}{f', and {margin}' * bool(margin)}.")
    if fresh := document.get("confirmation"):
        says = {"meets": "confirm it", "undecided": "cannot tell", "fails": "refute it"}[fresh["verdict"]]
        sentences.append(f"Fresh draws {says}: {measured(fresh['index'], fresh['estimate'])}.")
    if document["feasible"] and "secure" in document:
        states = counted(document["summary"]["states_checked"], "state")
        sentences.append(
            f"The operator of a run serves everything in every hour and outage: {states} in all."
        )
    if not document["proven"] and document["summary"]["complete"]:
        cost = document["annual_cost"]
        rows = [r for r in rows_of(document, "sets") if cost is None or r["annual_cost"] < cost]
        if undecided := sum(row["verdict"] == "undecided" for row in rows):
            sentences.append(f"The draws leave {counted(undecided, 'cheaper set')} undecided.")
        elif "secure" in document or document["feasible"] or cost is None:
            sentences.append(
                f"A higher {'--effort' if 'secure' in document else '--max-sets'} searches further."
            )
    if document["built"] and (net := document.get("net_benefit")) and net["value"] < 0:
        sentences.append(
            f"The plan costs {figure_of(net).lstrip('-')} a year more than the lost load that it saves."
        )
    return [*sentences, *overpriced(rows_of(document, "members"))]


def readable(rows: list[Row]) -> list[Row]:
    """The rows with their lists of ids, under `built` and `down`, joined as text."""
    return [
        row | {key: " + ".join(row[key]) or "nothing" for key in ("built", "down") if key in row}
        for row in rows
    ]


def _curve(document: Document) -> Plot:
    index, limit, rows = (
        document["standard"]["index"],
        document["standard"].get("limit_per_period", document["standard"]["limit"]),
        readable(rows_of(document, "cost_curve")),
    )
    others = [row for row in readable(rows_of(document, "sets")) if row["evidence"] != "unlimited fuel"]

    def trace(name: str, own: list[Row], colour: str, **more: object) -> Row:
        hovers = [
            hover(r["built"], f"{number(r['annual_cost'])} a year", f"{cell(r[index])}: {r['verdict']}")
            for r in own
        ]
        x, y = ([row[key] for row in own] for key in ("annual_cost", index))
        return (
            line(x, y, colour, hovers, name=name, mode="markers", marker={"color": colour, "size": 7}) | more
        )

    best = trace("Best for its cost", rows, BLUE, mode="lines+markers", line={"color": BLUE, "shape": "hv"})
    chosen = [
        r
        for r in others
        if document["annual_cost"] is not None and r["built"] == readable([document])[0]["built"]
    ]
    traces = [
        trace("Other sets", [row for row in others if row not in rows], GREY),
        best | {"error_y": error_bars([row[index] for row in rows])},
        trace(
            "The plan", chosen, GREEN, marker={"color": GREEN, "size": 16, "symbol": "star"}, cliponaxis=False
        ),
    ]
    mark = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
    figure = chart(
        [each for each in traces if each["x"]],
        380,
        xaxis=axis("Cost a year", rangemode="tozero", exponentformat="B", minexponent=3),
        yaxis=axis(label_of(index), rangemode="tozero"),
        shapes=[mark | {"line": {"color": INK, "width": 1, "dash": "dot"}}],
        showlegend=True,
    )
    note = "Of the sets that were run. The dotted line is the standard, and whiskers are 95% intervals."
    return Plot("cost_curve", "Cost against risk", figure, note, wide=True)


def plan(document: Document) -> Section | None:
    """The section on a plan: what each part contributes, what fails or binds, and any other sets judged."""
    if document["kind"] != "plan":
        return None
    tables, standard, cost = [], document.get("standard", {}), document["annual_cost"]
    if "secure" in document:
        members = said_once(readable(rows_of(document, "members")))
        columns = {"id": "Build", "annual_cost": "Cost a year"} | FAILURE_COLUMNS
        tables.append(
            ReportTable.of("Each part, and a state that fails without it", members, columns, folded=False)
        )
        title = "What still fails" if cost is None else "What fails with nothing built"
        tables.append(
            ReportTable.of(
                title, said_once(readable(rows_of(document, "failures"))), FAILURE_COLUMNS, cost is not None
            )
        )
    else:
        binding = [row | {"share": percent(row["share"])} for row in said_once(rows_of(document, "binding"))]
        columns = {
            "cause": "Cause",
            "share": "Share of the risk left",
            "limits": "What binds at the highest demand",
        }
        tables += [
            members_table(document),
            ReportTable.of("What still binds", binding, columns, cost is not None),
        ]
        columns = {
            "built": "Set",
            "annual_cost": "Cost a year",
            standard["index"]: label_of(standard["index"]),
        }
        columns |= {"verdict": "Verdict", "evidence": "Judged on"}
        tables.append(ReportTable.of("All sets judged", readable(rows_of(document, "sets")), columns))
    plots = [_curve(document)] if len(rows_of(document, "cost_curve")) > 1 else []
    tables = [table for table in tables if table.rows]
    return Section("The plan", " ".join(grounds(document)), plots=plots + maps(document), tables=tables)
