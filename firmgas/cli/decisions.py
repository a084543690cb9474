"""Standards, candidates and plans on the terminal. Their sentences are the report's."""

from typing import Any

from firmgas.cli.output import cell, say, show_rows

Document = dict[str, Any]


def show_standard(document: Document) -> None:
    """Print whether the case meets its target, and the N−1 gas index, where the result has them."""
    from firmgas.views.report.standard import standing, today

    if standard := today(document):
        say(
            "\n"
            + standing(
                "The case" if document["kind"] == "result" else "With nothing built, the case", standard
            )
        )
        if standard["meaning"]:
            say(f"{standard['index']}: {standard['meaning']}")
    show_supply_standard(document)


def show_supply_standard(document: Document) -> None:
    """Print the N−1 gas index, if the result has it."""
    from firmgas.views.report.standard import supply_sentence

    if document.get("n_minus_1"):
        say("\n" + supply_sentence(document["n_minus_1"]))


def target_headings(rows: list[Document], standard: Document | None) -> dict[str, str]:
    """The extra columns of a table: any index of days with loss, and the standing on a target."""
    days = next((name for name in ("loss_days", "lole_d") if rows and name in rows[0]), None)
    headings = {name: name for name in (days, standard and standard["index"]) if name}
    if standard:
        headings["verdict"] = "verdict"
        headings |= (
            {"firm_margin_mw": "firm MW to spare"} if any(row["firm_margin_mw"] for row in rows) else {}
        )
    return headings


def _in_money(rows: list[Document]) -> list[Document]:
    from firmgas.views.report.investment import PAYS

    return [row | {"pays": PAYS[row["pays"]]} for row in rows]


def _show_members(document: Document) -> None:
    headings = {"id": "part", "annual_cost": "cost a year", "eens_reduction_mwh": "EENS removed, MWh"}
    headings |= {"net_benefit": "net benefit a year", "pays": ""}
    show_rows(
        "What each part adds to the others",
        _in_money(document["tables"].get("members", [])),
        headings,
        "members",
    )


def _show_causes(title: str, rows: list[Document], headings: dict[str, str], file: str) -> None:
    from firmgas.views.report.reasons import said_once
    from firmgas.views.report.rounding import percent

    rows = [row | {"share": percent(row["share"])} for row in said_once(rows)]
    show_rows(title, rows, headings | {"limits": "what binds at the highest gas demand"}, file)


def show_candidates(document: Document) -> None:
    """Print the candidates by the risk that they remove and by net benefit, and what each relieves."""
    rows = document["candidates"]
    headings = {"id": "candidate", "effect": "effect", "eens_reduction_mwh": "EENS removed, MWh"}
    if document["summary"]["gas_states"]:
        headings["unserved_gas_reduction_nm3_h"] = "unserved gas removed, Nm³/h"
    own = target_headings(rows, document.get("standard")) or {"lole_reduction_h": "LOLE removed, h"}
    show_rows("Candidates, by the risk that each removes", rows, headings | own, "candidates")
    if document["value_of_lost_load_per_mwh"] is None:
        say("\nFor benefits in money, give value_of_lost_load_per_mwh under [market].")
    else:
        headings = {"id": "candidate", "annual_cost": "cost a year", "net_benefit": "net benefit a year"}
        ranked = _in_money(sorted(rows, key=lambda row: row["net_benefit_rank"]))
        show_rows(
            "By net benefit",
            ranked,
            headings | {"benefit_cost_ratio": "benefit/cost", "pays": ""},
            "candidates",
        )
    headings = {"id": "candidate", "cause": "relieves", "share": "by"}
    _show_causes("What each relieves", document["tables"]["relief"], headings, "relief")


def show_ranking(document: Document) -> None:
    """Print a screening's candidates, how certain their order is, and any portfolio."""
    from firmgas.views.report.words import joined

    show_standard(document)
    show_candidates(document)
    close = [row["id"] for row in document["candidates"] if row["ahead_of_next"] is False]
    say(
        f"\nThe ranking is not settled: {joined(close)} may be level with the next."
        if close
        else "\nThe ranking is settled."
        if document["ranking_proven"]
        else "\nThe ranking holds for the dispatches found, but is not proven."
    )
    if document["ranking_settled"] and not document["ranking_proven"]:
        say("Gas states that are not proven could still change it; a higher --effort proves more of them.")
    if portfolio := document["portfolio"]:
        say(
            f"Within {cell(float(portfolio['budget']))} a year ({portfolio['search']} search): build "
            f"{', '.join(portfolio['ids']) or 'nothing'}, for {cell(float(portfolio['annual_cost']))}. "
            f"That removes {cell(portfolio['eens_reduction_mwh'])} MWh of EENS."
            + (f" Against the standard: {portfolio['verdict']}." if "verdict" in portfolio else "")
        )
        _show_members(document)


def show_answer(document: Document) -> None:
    """Print a plan's supporting tables, then what to build and the grounds for it."""
    from firmgas.views.report.plan import FAILURE_COLUMNS, grounds, plan_verdict, readable
    from firmgas.views.report.reasons import said_once

    tables = document["tables"]
    if "secure" in document:
        for name, title, first in (
            (
                "members",
                "Each part, and a state that fails without it",
                {"id": "build", "annual_cost": "cost a year"},
            ),
            ("failures", "What still fails" if document["nearest"] else "What fails with nothing built", {}),
        ):
            rows = said_once(readable(tables.get(name, [])))
            used = {
                k: text[0].lower() + text[1:]
                for k, text in FAILURE_COLUMNS.items()
                if any(r[k] for r in rows)
            }
            show_rows(title, rows, first | used, name)
    else:
        show_standard(document)
        if document["candidates"]:
            show_candidates(document)
        index = document["standard"]["index"]
        headings = {"annual_cost": "cost a year", index: index, "verdict": "verdict", "built": "build"}
        title = f"Cost against risk, the best of {document['sets_judged']:,} sets judged"
        show_rows(title, readable(tables["cost_curve"]), headings, "cost_curve")
        _show_members(document)
        if not document["feasible"]:
            _show_causes(
                "What still binds", tables.get("binding", []), {"cause": "cause", "share": "share"}, "binding"
            )
    say("\n" + "\n".join([plan_verdict(document), *grounds(document)]))
