"""`screen`: which candidates to build."""

from dataclasses import replace
from itertools import pairwise
from math import isfinite
from typing import Any, Unpack

from cases.case import Case
from coupling.indices import recorders
from coupling.indices.findings import Findings
from coupling.methods import Method, require_whole, stopped_at
from coupling.studies.portfolio import Portfolio, best_portfolio
from coupling.studies.study import Study
from coupling.system.system import Component
from coupling.system.variant import Variant
from firmgas.assessment import avoidable, details, importance_of, is_worth_a_warning
from firmgas.documents import Document, heading
from firmgas.errors import Interrupted, UsageError
from firmgas.options import CaseLike, Options, Settings, as_case, as_method
from firmgas.results import Screening

HOURS_PER_YEAR = 8760
_NAMED = 5
_WEEKLY_YEAR_H = 8736  # 52 weeks, as the IEEE test systems count a year


def screen(
    case: CaseLike,
    method: Method | None = None,
    *,
    budget: float | None = None,
    importance: bool = False,
    **options: Unpack[Options],
) -> Screening:
    """Each candidate of a case against the base, on shared draws. The options are those of `assess`.

    With a yearly `budget` it also picks the affordable set with the least EENS: among all of them if there
    are at most 64, and otherwise greedily by EENS removed per unit of cost.
    """
    case, method, settings = as_case(case), as_method(method), Settings.of(options)
    if budget is not None and not (isfinite(budget) and budget >= 0):
        raise UsageError(f"The budget must be 0 or more, not {budget!r}.")
    base = settings.variant(settings.loaded(case), method, building=None, audited=True)
    system = base.system
    candidates = [c for c in system.components if c.candidate]
    if not candidates:
        raise UsageError(
            "The case has no candidates. Give some rows candidate = true and an annual_cost, or have loops "
            "proposed with --propose N (propose_loops in Python)."
        )
    judge = _Judge(case, base, candidates)
    with settings.study(case) as study:
        judge.evaluate(study, method, [frozenset({candidate.id}) for candidate in candidates])
        reference, ranking = judge.base, judge.ranking()
        portfolio = judge.portfolio(study, method, budget) if budget is not None else None
        ranked = importance_of(study, method, reference) if importance else None
        judge.complete &= ranked is not None or not importance
    document: Document = heading("screening", case, method, settings) | {"base": reference.indices()}
    document |= ranking
    document |= {"value_of_lost_load_per_mwh": judge.value_per_mwh, "portfolio": portfolio}
    document |= details(case, reference, ranked)
    rows = ranking["candidates"] * base.audited
    if held := [row for row in rows if is_worth_a_warning(row["avoidable_by_joint_mwh"], row["eens_mwh"])]:
        stakes = ", ".join(f"{row['avoidable_by_joint_mwh']} MWh with {row['id']}" for row in held[:_NAMED])
        document["warnings"].append(
            f"Joint coupling could rank the candidates otherwise: it would avoid {stakes}."
        )
    document["summary"]["complete"] = judge.complete
    if not judge.complete:
        raise Interrupted(Screening(document))
    return Screening(document)


class _Judge:
    def __init__(self, case: Case, base: Variant, candidates: list[Component]) -> None:
        self._variant, self._candidates = base, {candidate.id: candidate for candidate in candidates}
        self.value_per_mwh = case.market["value_of_lost_load_per_mwh"]
        self._latest: dict[Portfolio, Findings] = {}
        self.complete = True

    @property
    def base(self) -> Findings:
        return self._latest[frozenset()]

    def evaluate(self, study: Study, method: Method, portfolios: list[Portfolio]) -> None:
        sets = list(dict.fromkeys([frozenset(), *portfolios]))
        evaluations = study.run(method, [replace(self._variant, built=built) for built in sets])
        self._latest = dict(zip(sets, evaluations, strict=True))
        self.complete = self.base.complete

    def _merits(self, portfolio: Portfolio) -> dict[str, Any]:
        evaluation = self._latest[portfolio]
        indices, reduction = evaluation.indices(), evaluation.reduction_from(self.base)
        cost = sum(self._candidates[name].annual_cost for name in sorted(portfolio))
        removed, hours = reduction["eens_mwh"], evaluation.hours
        periods_a_year = 1.0 if hours == _WEEKLY_YEAR_H else HOURS_PER_YEAR / hours
        benefit = None if self.value_per_mwh is None else removed.scaled(self.value_per_mwh * periods_a_year)
        noise = 1e-9 * indices["eens_mwh"].value
        found = evaluation.reduction_from(self.base, as_found=True)["eens_mwh"]
        effect = "better" if found.low > noise else "worse" if found.high < -noise else "unclear"
        return {
            "annual_cost": cost,
            "effect": "none" if max(-found.low, found.high) <= noise else effect,
            **{name: indices[name] for name in ("eens_mwh", "lolp", "lole_h", "unserved_gas_nm3_h")},
            "eens_reduction_mwh": removed,
            "lole_reduction_h": reduction["lole_h"],
            "unserved_gas_reduction_nm3_h": reduction["unserved_gas_nm3_h"],
            **avoidable(evaluation),
            "yearly_benefit": benefit,
            "benefit_cost_ratio": benefit.scaled(1 / cost) if benefit is not None and cost else None,
        }

    def ranking(self) -> Document:
        rows: list[dict[str, Any]] = [
            {"id": name, "kind": candidate.kind} | self._merits(frozenset({name}))
            for name, candidate in self._candidates.items()
        ]
        rows.sort(
            key=lambda row: (-row["eens_reduction_mwh"].value, -row["unserved_gas_reduction_nm3_h"].value)
        )
        rows[-1]["ahead_of_next"], proven = None, True
        for row, following in pairwise(rows):
            ours, theirs = (self._latest[frozenset({each["id"]})] for each in (row, following))
            row["ahead_of_next"] = ours.reduction_from(theirs, as_found=True)["eens_mwh"].low > 0
            proven = proven and ours.reduction_from(theirs)["eens_mwh"].low > 0
        settled = all(row["ahead_of_next"] for row in rows[:-1])
        return {"candidates": rows, "ranking_settled": settled, "ranking_proven": proven}

    def portfolio(self, study: Study, method: Method, budget: float) -> Document | None:
        method, self._variant = stopped_at(method, self.base.step), replace(self._variant, audited=False)
        alone = {row["id"]: row["eens_reduction_mwh"].value for row in self.ranking()["candidates"]}
        index = "eens_mwh" if self._variant.system.load_mw.any() else "unserved_gas_nm3_h"

        def risk_of(portfolios: list[Portfolio]) -> list[float]:
            if self.complete:
                self.evaluate(study, method, portfolios)
            if not self.complete:
                raise KeyboardInterrupt
            return [self._latest[portfolio].indices()[index].value for portfolio in portfolios]

        costs = {name: candidate.annual_cost for name, candidate in self._candidates.items()}
        try:
            chosen, search = best_portfolio(costs, budget, risk_of)
        except KeyboardInterrupt:
            self.complete = False
            return None
        ids = [name for name in alone if name in chosen]
        return (
            {"ids": ids, "budget": budget, "search": search}
            | self._merits(chosen)
            | {"sum_of_single_reductions_mwh": sum(alone[name] for name in ids)}
        )


def propose_loops(
    case: CaseLike,
    count: int,
    method: Method | None = None,
    *,
    annual_cost_per_km: float = 0.0,
    **options: Unpack[Options],
) -> Case:
    """The case with a candidate twin, LOOP_ and the pipe's id, beside its `count` most critical pipes.

    A pipe is critical by the gas-caused EENS of its outages, then by unserved gas. The EENS that the
    intact network causes is shared among the pipes by the squared pressure that each loses.
    """
    import pandas as pd

    require_whole("count", count, 1)
    case, method, settings = as_case(case), as_method(method), Settings.of(options)
    variant = settings.variant(settings.loaded(case), method)
    if variant.network is None or not variant.network.pipes.ids:
        raise UsageError("The study has no pipes to loop.")
    with settings.study(case) as study:
        (evaluation,) = study.run(method, [variant])
    if not evaluation.complete:
        raise KeyboardInterrupt
    pipes, network = case.pipes, variant.network
    risks = {row["id"]: row for row in recorders.component_risk(variant, evaluation.visits())}
    intact = evaluation.table[()].dispatch if evaluation.table else None
    flows = intact.pipe_flow_nm3_h if intact else 0 * network.pipes.weymouth_k
    losses = dict(zip(network.pipes.ids, flows**2 / network.pipes.weymouth_k, strict=True))

    def criticality(pipe: str) -> tuple[float, ...]:
        share = losses[pipe] / (sum(losses.values()) or 1)
        keys = ("gas_caused_eens_mwh", "unserved_gas_nm3_h")
        return *(
            risks.get(pipe, {}).get(key, 0) + share * risks.get(None, {}).get(key, 0) for key in keys
        ), share

    free = [pipe for pipe in pipes["id"][~pipes["candidate"]] if f"LOOP_{pipe}" not in network.component_ids]
    loops = pipes.set_index("id").loc[sorted(free, key=criticality, reverse=True)[:count]].reset_index()
    cost = loops["length_km"].fillna(0) * annual_cost_per_km
    loops = loops.assign(id=[f"LOOP_{pipe}" for pipe in loops["id"]], candidate=True, annual_cost=cost)
    note = (
        f"The LOOP_ candidates are proposed twins of critical pipes, at {annual_cost_per_km:g} a km and year."
    )
    return case.replace(
        pipes=pd.concat([pipes, loops], ignore_index=True), assumptions=[*case.assumptions, note]
    )
