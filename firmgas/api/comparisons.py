"""`compare`: results that already exist, side by side."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from firmgas.documents import FORMAT, standards_of
from firmgas.documents.common import Provenance
from firmgas.documents.comparison import ComparedRecord
from firmgas.documents.stress import named_runs, result_of
from firmgas.documents.studies import AssessedRecord, StudyRecord
from firmgas.errors import UsageError
from firmgas.results import storage
from firmgas.results.base import StoredResult
from firmgas.results.comparison import Comparison
from firmgas.views.scenario import scenario_words
from firmgas.views.words import counted, joined

ResultLike = StoredResult[Any] | str | os.PathLike[str]
_DAILY_TABLES = ("by_day", "stores_by_day", "stores")


def compare(*results: ResultLike | Sequence[ResultLike] | Mapping[str, ResultLike]) -> Comparison:
    """Put results side by side: their indices, their verdicts and their days. Nothing is run again.

    Args:
        *results: Results of `assess`, `look_ahead`, `screen`, `plan` or `stress`, or the folders in which any
            release saved them. Give a dict to name them. The first is the reference.

    Returns:
        The table of `indices`, the plots and the report. Its `warnings` say where the results differ in their
        period, method or seed.

    Raises:
        UsageError: If there are fewer than two, or if one cannot be read or has no indices.
    """
    runs = [run for name, result in _named(results) for run in _runs(*_opened(name, result))]
    if len(runs) < 2:
        raise UsageError("A comparison needs at least two results. Give the folders that --out wrote.")
    counts = Counter(run["name"] for run in runs)
    for number, run in enumerate(runs, 1):
        run["name"] += f" ({number})" * (counts[run["name"]] > 1)
    return Comparison({"format": FORMAT, "kind": "comparison", "results": runs, "warnings": _unlike(runs)})


def _named(results: Sequence[Any]) -> Iterator[tuple[str, Any]]:
    for each in results:
        if isinstance(each, Mapping):
            yield from ((str(name), result) for name, result in each.items())
        else:
            yield from (("", result) for result in (each if isinstance(each, list | tuple) else [each]))


def _opened(name: str, result: object) -> tuple[str, StudyRecord]:
    """Load one result, and name it after its folder, scenario or case unless the user gave a name."""
    if isinstance(result, StoredResult):
        record = cast(StudyRecord, result.to_dict())
        return name or ", ".join(scenario_words(record.get("scenario"))) or record["case"]["name"], record
    if not isinstance(result, str | os.PathLike):
        raise UsageError(
            f"compare takes results or their folders, not an object of the type {type(result).__name__}."
        )
    record, path = storage.load(Path(result)), Path(result).resolve()
    path = path.parent if path.name == storage.MAIN_FILE else path
    return name or (path.name if path.is_dir() else path.stem), record


def _runs(name: str, record: StudyRecord) -> list[ComparedRecord]:
    """The runs in a result: one, or for a stress study its bases and each scenario."""
    if record["kind"] == "stress":
        return [_run(f"{name}: {own}", result_of(record, run)) for own, run in named_runs(record)]
    if record["kind"] not in ("result", "screening", "plan") or not record.keys() & {"indices", "base"}:
        raise UsageError(
            f"{name} is a result of the kind {record['kind']!r} without adequacy indices, so it cannot be "
            "compared. Give results of run, look-ahead, screen, stress or plan --target."
        )
    return [_run(name, record)]


def _run(name: str, record: AssessedRecord) -> ComparedRecord:
    entries = cast(Mapping[str, Any], record)
    # A plan's tables are those with nothing built, so they do not go with the indices of its set.
    is_planned = bool(entries.get("built") and entries.get("planned"))
    judged = "base_standard" if record["kind"] == "plan" and not is_planned else "standard"
    tables = {} if is_planned else entries.get("tables", {})
    own = {
        "name": name,
        "subject": "with the plan" if is_planned else "with nothing built" * (record["kind"] != "result"),
        "summary": record["summary"],
        "indices": entries["planned"] if is_planned else entries.get("indices") or entries["base"],
        "standards": standards_of(record, judged),
        "tables": {table: tables[table] for table in _DAILY_TABLES if table in tables},
    }
    kept = (*Provenance.__annotations__, "warnings", "warning_kinds", "warning_parts")
    return cast(ComparedRecord, own | {key: entries[key] for key in kept if key in entries})


def _unlike(runs: Sequence[ComparedRecord]) -> list[str]:
    """Warnings if the results differ in their period, method, random sample or release."""
    warnings = []
    if len(hours := dict.fromkeys(run["summary"]["hours"] for run in runs)) > 1:
        periods = joined(counted(each, "hour") for each in hours)
        warnings.append(f"The results cover different periods, of {periods}, so their totals do not compare.")
    if len(methods := dict.fromkeys(run["method"]["name"] for run in runs)) > 1:
        warnings.append(
            f"The results come from different methods, {joined(methods)}. Only a sequential run follows "
            "stores and events through time."
        )
    drawn = {(run["seed"], run["summary"].get("draws"), run["summary"].get("years")) for run in runs}
    if len({each for each in drawn if each[0] is not None}) > 1:
        warnings.append(
            "The results rest on different random samples, so a difference within their ranges may be chance."
        )
    if len(releases := dict.fromkeys(run["versions"]["firmgas"] for run in runs)) > 1:
        warnings.append(f"The results come from different releases of firmgas, {joined(releases)}.")
    return warnings
