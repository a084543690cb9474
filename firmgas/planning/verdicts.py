"""The verdicts on several targets, and how a result records them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator
from coupling.system.variant import Variant
from firmgas.documents import estimate_record
from firmgas.documents.common import Row, StandardRecord, Verdict
from firmgas.documents.studies import Assessment, StressRecord
from firmgas.planning.supply_standard import supply_standard
from firmgas.planning.targets import HOURS_AHEAD, SEVERITY, Target
from solvers.interruption import stoppable


@dataclass(frozen=True)
class Finding:
    """The verdict on one target, with the estimate for the case's period that it rests on."""

    target: Target
    estimate: Estimate
    verdict: Verdict
    firm_margin_mw: Estimate | None = None
    stress: str = ""  # what the target's stress test did, in words
    assumed: tuple[str, ...] = ()  # by that test

    @property
    def excess(self) -> float:
        """How far the point estimate lies beyond the limit, as a share of it; positive if it breaks it."""
        return self.target.excess(self.estimate.value) / (self.target.period_limit or 1)

    def record(self) -> StandardRecord:
        """A row of a result's `standards`."""
        record: StandardRecord = {
            **self.target.described(),
            "estimate": estimate_record(self.target.yearly(self.estimate)),
            "verdict": self.verdict,
            "firm_margin_mw": estimate_record(self.firm_margin_mw) if self.firm_margin_mw else None,
        }
        if self.stress:
            record |= {"stress": self.stress, "assumed": [*record.get("assumed", ()), *self.assumed]}
        return record


def _finding(target: Target, run: IndexEstimator, margin: bool) -> Finding:
    estimate = target.read(run)
    firm_mw = target.firm_margin_mw(run) if margin and run.complete else None
    return Finding(target, estimate, target.verdict(estimate), firm_mw)


def stress_tested(target: Target, variant: Variant, size: int = 1, margin: bool = False) -> Finding:
    """The verdict on a target that has a stress test. Raises KeyboardInterrupt if that is cut short."""
    stressed, run = target.tested(variant, size)
    # With other MW another weather year could be the worst, so this year's margin would mislead.
    margin = margin and not (target.test and target.test.reads_history)
    return replace(_finding(target, run, margin), stress=stressed.note, assumed=stressed.assumed)


def judged(targets: Iterable[Target], estimator: IndexEstimator, margin: bool = False) -> list[Finding]:
    """The verdict on each target for a run's variant. Finding a firm `margin` may repeat a run several times.

    Raises KeyboardInterrupt if a stress test is cut short, or would have to follow a run that was.
    """
    findings = []
    for each in targets:
        if each.test is None:
            findings.append(_finding(each, estimator, margin))
        elif estimator.complete:
            findings.append(stress_tested(each, estimator.variant, estimator.step, margin))
        else:
            raise KeyboardInterrupt
    return findings


def worst(findings: Iterable[Finding]) -> Finding:
    """The finding with the worst verdict. Of several such, the one that is worst relative to its limit."""
    return max(findings, key=lambda each: (SEVERITY[each.verdict], each.excess))


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """The findings in the order in which their targets were given."""
    return sorted(findings, key=lambda each: each.target.number)


def _common_margin_mw(findings: Sequence[Finding]) -> Estimate | None:
    """The flat load that could be added within every limit. None if firm MW cannot mend one that is unmet."""
    if any(each.firm_margin_mw is None and each.verdict != "meets" for each in findings):
        return None
    if not (margins := [each.firm_margin_mw for each in findings if each.firm_margin_mw]):
        return None
    least = min(margins, key=lambda each: each.value)
    low, high = min(each.low for each in margins), min(each.high for each in margins)
    return Estimate(least.value, least.std_error, low, high)


def verdict_columns(findings: Sequence[Finding]) -> Row:
    """For a table's row: each target's estimate, the worst verdict, and of several targets each verdict."""
    row: Row = {each.target.column: each.estimate for each in findings}
    row["verdict"] = worst(findings).verdict
    return row | {f"verdict_{each.target.number}": each.verdict for each in findings if each.target.number}


def standing(findings: Sequence[Finding]) -> Row:
    """`verdict_columns` with the firm margin that all targets allow. Empty if there are no targets."""
    return verdict_columns(findings) | {"firm_margin_mw": _common_margin_mw(findings)} if findings else {}


def record_findings(document: Assessment | StressRecord, findings: Sequence[Finding]) -> None:
    """Set a result's `standards` to these findings, and its `standard` to the worst of them."""
    document["standard"] = worst(findings).record()
    document["standards"] = [each.record() for each in findings]


def with_standards(document: Assessment, targets: Sequence[Target], estimator: IndexEstimator) -> None:
    """Add the targets' verdicts, the N−1 gas index and any warning to a result.

    After Ctrl-C the verdicts have the firm margins found so far. If a stress test is missing, there are none.
    """
    document["warnings"] += period_warnings(targets, estimator)
    try:
        record_findings(document, findings := judged(targets, estimator))
        if document["summary"]["complete"]:
            with stoppable():
                with_n_minus_1(document, targets, estimator)
            for place, target in enumerate(targets):
                (findings[place],) = judged([target], estimator, margin=True)
                record_findings(document, findings)
    except KeyboardInterrupt:
        document["summary"]["complete"] = False
        if "standards" not in document:
            document["warnings"].append("The study stopped before its stress tests, so it gives no verdicts.")


def with_n_minus_1(document: Assessment, targets: Sequence[Target], estimator: IndexEstimator) -> None:
    """Add the N−1 gas index to a result. It is solved to proof, or in a look-ahead, only as a target."""
    is_target = any(each.is_floor for each in targets)
    if is_target or targets[0].over != HOURS_AHEAD:
        document["n_minus_1"] = supply_standard(estimator.variant, targets[0].solver, is_target)


def period_warnings(targets: Iterable[Target], estimator: IndexEstimator) -> list[str]:
    """The targets' warnings on limits that apply to the case's period instead of a year, each once."""
    return list(dict.fromkeys(text for each in targets for text in each.warnings(estimator.variant)))
