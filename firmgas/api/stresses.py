"""`stress`: a case under each of several scenarios, side by side."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Unpack

from cases.case import Case, content_of
from cases.errors import listed
from coupling.methods import Method, Sequential
from coupling.solving.progress import portion
from coupling.studies.differences import OwnRun, increase
from coupling.studies.study import Study
from coupling.system.variant import Variant
from firmgas.api.assessment import add_gas_balance, details
from firmgas.documents import FORMAT, index_records, plain, provenance
from firmgas.documents.caveats import Caveat, with_warning_kinds
from firmgas.documents.studies import StressRecord, StressRunRecord
from firmgas.errors import Interrupted, UsageError
from firmgas.planning.standards.loading import StandardLike, takes_years, with_standard
from firmgas.planning.targets import Target, TargetLike, as_targets, target_keys, within
from firmgas.planning.usual_scenarios import SPELL_DAYS, generated
from firmgas.planning.verdicts import Finding, judged, period_warnings, record_findings
from firmgas.results.classes import Stress
from firmgas.runtime.options import CaseLike, Options, StudySettings, as_case, as_method
from firmgas.runtime.time_limit import supervised


@supervised
def stress(
    case: CaseLike,
    method: Method | None = None,
    *,
    target: TargetLike | None = None,
    standard: StandardLike | None = None,
    generate: bool = False,
    spell_days: int | None = None,
    largest: int | None = None,
    **options: Unpack[Options],
) -> Stress:
    """The base case and each of its scenarios, on shared random numbers, with what each adds to the risk.

    Each scenario gets the indices that `assess` gives under it. One that has its own weather year is compared
    with the base in that year.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        method: By default `Sampling()`, or `Sequential()` if any scenario needs it.
        target: As in `assess`. The base and each scenario then get their verdicts.
        standard: As in `assess`.
        generate: Whether to study the `usual_scenarios` instead of the case's own. A case that has none gets
            them anyway.
        spell_days: As in `usual_scenarios`.
        largest: As in `usual_scenarios`.
        **options: Those of `assess`. `scenario` picks some of the scenarios, each to be studied alone. `down`
            and `weather_year` hold for the base and for every scenario.

    Returns:
        The `base`, and the `scenarios` with their indices and differences.
    """
    chosen = StressSet(as_case(case), StudySettings.of(options), generate, spell_days, largest)
    target = with_standard(target, standard)
    is_in_time = method is None and chosen.needs_years(target)
    found = Stress(chosen.run(Sequential() if is_in_time else as_method(method), target))
    if not found.summary["complete"]:
        raise Interrupted(found)
    return found


def usual_scenarios(case: CaseLike, *, spell_days: int = SPELL_DAYS, largest: int | None = None) -> Case:
    """The case with each large supply or corridor lost during the worst spell of each weather year.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        spell_days: The length of the spell: the days in a row with the highest demand for gas.
        largest: The most supplies, and again the most corridors, for each weather year. By default 5, or
            fewer if the case has over four weather years.

    Returns:
        A new case, with these scenarios in place of its own. Edit their tables, or pass it to `stress`.
    """
    return generated(as_case(case), StudySettings(), spell_days, largest)


@dataclass(frozen=True)
class _Subject:
    """One run of a stress study: the base, the base in one weather year, or a scenario.

    All are compiled and checked before the first is run, so that bad input fails early.
    """

    settings: StudySettings
    case: Case  # under those settings
    variant: Variant
    targets: list[Target]


class StressSet:
    """The scenarios that a stress study is to run, and the options that all of them share."""

    def __init__(
        self, case: Case, settings: StudySettings, generate: bool, spell_days: int | None, largest: int | None
    ) -> None:
        self._given, self._settings, self._warnings = case, replace(settings, scenario=()), list[str]()
        self._is_generated = generate or not len(content_of(case).tables["scenarios"])
        if self._is_generated:
            case = generated(case, settings, SPELL_DAYS if spell_days is None else spell_days, largest)
        elif spell_days is not None or largest is not None:
            raise UsageError(
                "The length of the spell and the number of losses apply only to generated scenarios. Add "
                "--generate (generate=True in Python), or leave them out."
            )
        self.case, common_year = case, self._settings.choice.record(case)["weather_year"]
        ids = settings.choice.ids or content_of(case).tables["scenarios"].keys.tolist()
        own = {name: StudySettings(scenario=name).choice.record(case)["weather_year"] for name in ids}
        if not settings.choice.ids and (
            others := [k for k in ids if common_year and own[k] not in (None, common_year)]
        ):
            if len(others) == len(ids):
                raise UsageError(f"No scenario is in the weather year {common_year}. Leave that year out.")
            self._warnings.append(
                f"Left out, for being in another weather year than {common_year}: {listed(others)}."
            )
            ids = [name for name in ids if name not in others]
        # By scenario: the weather year of the base to compare it with, if that is not the study's own base.
        self._years = {name: None if common_year else own[name] for name in ids}

    def _under(self, scenario_id: str | None) -> StudySettings:
        return replace(self._settings, scenario=scenario_id)

    def needs_years(self, target: TargetLike | None = None) -> bool:
        """Whether only a sequential run can honour a standard or one of the scenarios."""
        return takes_years(self.case, target, self._under(None)) or any(
            self._under(name).needs_years(self.case) for name in self._years
        )

    def _subject(self, settings: StudySettings, method: Method, target: TargetLike | None) -> _Subject:
        case, settings = settings.loaded(self.case), settings.asking_for(target_keys(target))
        variant, name = settings.variant(case, method), next(iter(settings.choice.ids), None)
        targets = [
            replace(each, scenario=name) for each in as_targets(target, variant, method, settings.solver)
        ]
        return _Subject(settings, case, variant, targets)

    def _run_one(
        self, study: Study, method: Method, subject: _Subject
    ) -> tuple[OwnRun, StressRunRecord, list[Finding]]:
        (estimator,) = (own := study.sibling()).run(method, [subject.variant])
        record: StressRunRecord = {
            "indices": index_records(estimator.indices()),
            **details(subject.case, estimator, None),
        }
        if subject.settings.choice:
            record["scenario"] = plain(subject.settings.choice.record(self.case))
        if findings := judged(within(subject.targets, study, method), estimator):
            record_findings(record, findings)
            record["warnings"] += period_warnings(subject.targets, estimator)
        add_gas_balance(record, subject.case, own, method, estimator)
        return OwnRun(own, estimator), with_warning_kinds(record), findings

    def run(self, method: Method, target: TargetLike | None) -> StressRecord:
        """Run the base and then each scenario. After Ctrl-C, the record has those that were done."""
        bases = {
            year: self._subject(
                replace(self._settings, weather_year=year) if year else self._settings, method, target
            )
            for year in dict.fromkeys([None, *self._years.values()])
        }
        subjects = {name: self._subject(self._under(name), method, target) for name in self._years}
        rows, year_rows, left = list[StressRunRecord](), list[StressRunRecord](), len(bases) + len(subjects)
        with self._settings.study(self._given) as study:
            with portion(1 / left):
                run, base, findings = self._run_one(study, method, bases[None])
            base_runs: dict[str | None, OwnRun] = {None: run}
            with suppress(KeyboardInterrupt):
                for name, year in self._years.items() if base["summary"]["complete"] else ():
                    study.runner.report("scenarios", len(rows), len(subjects))
                    if year not in base_runs:
                        with portion(1 / (left := left - 1)):
                            base_runs[year], row, _ = self._run_one(study, method, bases[year])
                        year_rows.append(_whole(row) | {"weather_year": year})
                    with portion(1 / (left := left - 1)):
                        with portion(0.7):
                            run, row, own = self._run_one(study, method, subjects[name])
                        row, added = _whole(row), increase(method, base_runs[year], run)
                    rows.append(
                        {
                            "id": name,
                            "weather_year": year,
                            "difference": None if added is None else index_records(added),
                            **row,
                        }
                    )
                    findings += own
        record: StressRecord = {
            "format": FORMAT,
            "kind": "stress",
            **provenance(self._given, method, self._settings),
            "generated": self._is_generated,
            "base": base["indices"],
            "scenarios": rows,
            "base_run": base,
            "weather_year_bases": year_rows,
            "warnings": self._warnings + _cautions(base, rows, list(self._years)[len(rows) :]),
            "summary": base["summary"] | {"complete": len(rows) == len(subjects)},
        }
        if findings:
            record_findings(record, findings)
        return plain(with_warning_kinds(record))


def _whole(run: StressRunRecord) -> StressRunRecord:
    if not run["summary"]["complete"]:
        raise KeyboardInterrupt
    return run


def _cautions(base: StressRunRecord, rows: list[StressRunRecord], undone: list[str]) -> list[str]:
    """The warnings on the stress study as a whole. Each run also has warnings of its own."""
    few = [run.get("id", "the base") for run in (base, *rows) if run["precision"]["too_few_events"]]
    unpaired = [row["id"] for row in rows if row["difference"] is None]
    warnings = [
        f"The study stopped before it had finished {listed(undone)}.",
        Caveat(
            f"Few losses of load were sampled in {listed(few)}. Use their intervals, not their values.",
            "uncertain",
        ),
        f"No difference is given for {listed(unpaired)}, whose hours are not those of the base.",
    ]
    return [text for text, names in zip(warnings, (undone, few, unpaired), strict=True) if names]
