"""`sweep`: many variants of a case in one frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice, product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

from cases.case import Case
from cases.format.limits import MAX_VARIANTS
from cases.inputs.sweep_table import BUILD, CASE, LABEL, applied
from coupling.indices import recorders
from coupling.indices.precision import precision
from coupling.methods import Method, Sequential
from coupling.solving.progress import advance
from coupling.system.variant import Variant
from firmgas.api.assessment import left_out_warnings, overpressure_warnings
from firmgas.documents import FORMAT, plain, provenance, rows_of
from firmgas.documents.caveats import Caveat
from firmgas.documents.common import Row, Sentence
from firmgas.documents.sentences import warned
from firmgas.documents.studies import SweepRecord
from firmgas.errors import Interrupted, SaveError, UsageError
from firmgas.planning.standards.loading import StandardLike, takes_years, with_standard
from firmgas.planning.targets import Target, TargetLike, as_targets, target_keys, within
from firmgas.planning.verdicts import Finding, judged, standing, worst
from firmgas.results import storage
from firmgas.results.figures import no_such_figure
from firmgas.results.loading import sweep_frame
from firmgas.runtime.options import CaseLike, Options, StudySettings, as_case
from firmgas.runtime.time_limit import supervised
from gasnet.data.network import Network
from solvers.interruption import check_deadline

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


_SUMMARY = ("gas_states", "probability_proven", "probability_left_out", "complete")
_FEW_EVENTS = (
    "Too few events were sampled for a reliable estimate in {} variant(s), which the column too_few_events "
    "marks. Use their intervals rather than their values. To learn how many draws or years are needed, "
    "study one of them with `firmgas run`."
)


@supervised
def sweep(
    case: CaseLike,
    variants: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any] | CaseLike] | pd.DataFrame,
    method: Method | None = None,
    *,
    target: TargetLike | None = None,
    standard: StandardLike | None = None,
    out: str | Path | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """The indices of many variants of a case, all on the same draws.

    Beside the paths of `Case.vary`, `build` takes candidates and projects, as a list or as "A+B", and `case`
    a whole case to stand in for the first.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        variants: A grid, mapping paths to their values. Or a table (a frame or a list of dicts) with a path
            for each column and a variant in each row: an empty cell keeps the case's value, and a column
            `variant` labels the rows. Or a list of cases.
        method: `Sampling`, `Enumeration` or `Sequential`. By default `Sampling()`.
        target: As in `assess`. Each row then gets a `verdict`. With several targets that is the worst, and
            `verdict_1`, `verdict_2` and so on are those of each.
        standard: As in `assess`.
        out: A folder to save the sweep in.
        **options: Those of `assess`.

    Returns:
        A frame with a row for each variant. An index X is four columns: X, X_std_error, X_low and X_high.
    """
    changes, settings = changes_of(variants), StudySettings.of(options)
    if out is not None:
        storage.check_folder(Path(out), "sweep", settings.checkpoint)
    case, target = as_case(case), with_standard(target, standard)
    if method is None and takes_years(case, target, settings, candidates_in(changes)):
        method = Sequential()
    method = settings.method_for(case, method, candidates_in(changes))
    document = sweep_document(case, changes, method, settings, target)
    frame = sweep_frame(document)
    if out is not None:
        try:
            storage.save(document, Path(out))
        except (SaveError, UsageError) as error:
            failure = SaveError(f"{error} The sweep's frame is in this exception's `result`.")
            failure.result = frame
            raise failure from error
    if not document["summary"]["complete"]:
        raise Interrupted(frame)
    return frame


def plot_sweep(frame: pd.DataFrame, index: str = "eens_mwh") -> Figure:
    """An index against the varied value, with its 95% interval. Bars, if no number was varied.

    Args:
        frame: What `sweep` or `load_result` returned, or some of its rows.
        index: Any index among its columns, or "gas_network_cost" for the EENS that the gas network adds.

    Returns:
        A Plotly figure.
    """
    from firmgas.views.studies import plot

    if frame.attrs.get("kind") != "sweep" or frame.empty:
        raise UsageError("Give the frame that `sweep` or `load_result` returned, or some of its rows.")
    indices = [name for name in frame.columns if f"{name}_std_error" in frame.columns]
    if index not in (*indices, "gas_network_cost"):
        raise KeyError(no_such_figure("This sweep", index, indices, ["gas_network_cost"]))
    record = cast(SweepRecord, frame.attrs)
    return plot({**record, "variants": rows_of(frame), "plotted": index}, f"sweep_{index}")


def check_count(variants: int) -> None:
    """Raise UsageError if a sweep has more variants than the limit."""
    if variants > MAX_VARIANTS:
        raise UsageError(
            f"The sweep has at least {variants:,} variants, and the limit is {MAX_VARIANTS:,}. "
            "Take fewer values, or split it."
        )


def _bounded(values: Iterable[Any]) -> list[Any]:
    """The values as a list, refusing a range or generator that is too long or endless."""
    first = list(islice(values, MAX_VARIANTS + 1))
    check_count(len(first))
    return first


def changes_of(variants: Any) -> list[dict[str, Any]]:
    """Each variant's changes, from a mapping of paths to values (all combinations), a frame or a list."""
    if isinstance(variants, Mapping):
        axes = [
            [axis] if isinstance(axis, str) or not isinstance(axis, Iterable) else _bounded(axis)
            for axis in variants.values()
        ]
        check_count(prod(map(len, axes)))
        rows = [dict(zip(variants, values, strict=True)) for values in product(*axes)]
    elif hasattr(variants, "to_dict"):
        check_count(len(variants))
        rows = variants.astype(object).where(variants.notna(), None).to_dict("records")
    else:
        rows = [{CASE: row} if isinstance(row, CaseLike) else dict(row) for row in _bounded(variants)]
    if not rows:
        raise UsageError("The sweep has no variants. Give at least one value for each path.")
    return rows


def candidates_in(changes: list[dict[str, Any]]) -> tuple[()] | None:
    """The candidates that a sweep may build: None (any) if a variant builds some, else none."""
    return None if any(BUILD in row for row in changes) else ()


def _shown(value: Any) -> Any:
    if isinstance(value, list | tuple | set | frozenset):
        return "+".join(map(str, value if isinstance(value, list | tuple) else sorted(value))) or "none"
    return value.name if isinstance(value, Case) else str(value) if isinstance(value, Path) else value


def sweep_document(
    case: Case,
    changes: list[dict[str, Any]],
    method: Method,
    settings: StudySettings,
    target: TargetLike | None = None,
) -> SweepRecord:
    """Run each variant and gather the indices. After Ctrl-C, those done so far are returned."""
    settings = settings.asking_for(target_keys(target))
    # Every variant is checked before any is solved. Those with the same network share its states.
    opened = cache(lambda source: settings.adjusted(as_case(source)))
    targets: dict[int, list[Target]] = {}
    warnings: list[str | Sentence] = []
    groups: dict[tuple[Network | None, bool], dict[int, Variant]] = {}
    for index, row in enumerate(changes):
        advance("checking variants", index, len(changes))
        check_deadline()
        own = opened(row.get(CASE) or case)
        settings.choice.refuse_overwriting(own, {path: v for path, v in row.items() if v is not None})
        variant = settings.variant(settings.choice.applied(applied(own, row)), method)
        if not index or row.get(CASE):
            given = as_targets(target, variant, method, settings.solver)
        targets[index] = [each.on(variant) for each in given]
        warnings += [text for each in targets[index] for text in each.warnings(variant)]
        groups.setdefault((variant.network, variant.joint), {})[index] = variant
    paths = [path for path in dict.fromkeys(path for row in changes for path in row) if path != LABEL]

    rows: dict[int, Row] = {}
    findings: dict[int, list[Finding]] = {}
    with settings.study(case) as study:
        for group in groups.values():
            try:
                study.runner.report("variants", len(rows), len(changes))
                study.share_of_run = len(group) / (len(changes) - len(rows))
                evaluations = study.run(method, list(group.values()), apart=True)
                for index, evaluation in zip(group, evaluations, strict=True):
                    findings[index] = judged(within(targets[index], study, method), evaluation, margin=True)
            except KeyboardInterrupt:
                if not rows:
                    raise
                complete = False
                break
            for index, evaluation in zip(group, evaluations, strict=True):
                unlimited, summary = (
                    evaluation.unlimited_fuel(),
                    recorders.summary(evaluation, evaluation.visits()),
                )
                warnings += overpressure_warnings(evaluation.variant, evaluation.overpressure_bar())
                warnings += left_out_warnings(evaluation)
                rows[index] = (
                    {LABEL: changes[index].get(LABEL, index + 1)}
                    | {path: _shown(changes[index].get(path)) for path in paths}
                    | evaluation.indices()
                    | standing(findings[index])
                    | {
                        f"unlimited_fuel_{name}": unlimited[name].value
                        for name in ("lolp", "lole_h", "eens_mwh")
                    }
                    | {name: summary[name] for name in _SUMMARY}
                    | {"too_few_events": precision(evaluation)["too_few_events"]}
                )
            if not (complete := evaluations[0].complete):
                break
    if few := sum(row["too_few_events"] for row in rows.values()):
        warnings.append(Caveat(_FEW_EVENTS.format(few), "uncertain"))
    record: SweepRecord = {
        "format": FORMAT,
        "kind": "sweep",
        **provenance(case, method, settings),
        "paths": paths,
        "variants": [rows[index] for index in sorted(rows)],
        **warned(list({str(each): each for each in warnings}.values())),
        "summary": {"complete": complete},
    }
    if given:
        record["standards"] = [each.described() for each in given]
        for entry, found in zip(record["standards"], zip(*findings.values(), strict=True), strict=True):
            if more := dict.fromkeys(text for each in found for text in each.assumed):
                entry["assumed"] += more
        hardest = worst(each for index in rows for each in findings[index]).target
        record["standard"] = record["standards"][max(hardest.number - 1, 0)]
    return plain(record)
