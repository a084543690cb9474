"""The flags that give a study its targets and standards, and the command that lists the standards."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import firmgas
from coupling.indices.registry import INDICES
from firmgas.cli.common import JsonOption, emit
from firmgas.cli.flags import StudyFlags
from firmgas.cli.terminal import say, show
from firmgas.errors import UsageError

if TYPE_CHECKING:
    from cases.case import Case
    from firmgas.planning.targets import TargetLike
    from firmgas.runtime.options import StudySettings

TargetOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="INDEX=LIMIT",
        help="A limit to meet, or 'INDEX<LIMIT' for a strict one. Repeatable. One day in ten years is "
        f"loss_days=0.1. The indices: {', '.join(INDICES)}.",
    ),
]
StandardOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME|FILE", help="A set of criteria to meet; see `firmgas standards`. Repeatable."),
]
ParameterOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A figure that the standard leaves to you. Repeatable."),
]


def all_targets(
    target: list[str] | None, standard: list[str] | None, parameter: list[str] | None
) -> "TargetLike | None":
    """What --target, --standard and --parameter ask for together, as a study's `target` argument."""
    if not standard:
        if parameter:
            raise UsageError("--parameter belongs to a standard. Add --standard, or remove it.")
        return target
    from firmgas.planning.standards.loading import load_standards, with_standard

    values: dict[str, str] = {}
    for text in parameter or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise UsageError(f"--parameter takes NAME=VALUE, such as rotatable_mw=500, not {text!r}.")
        if values.setdefault(name, value) != value:
            raise UsageError(f"{name} is in two --parameter flags. Keep one; a list of ids takes commas.")
    return with_standard(target, load_standards(standard, values))


def suited(
    flags: StudyFlags,
    case: "Case",
    target: "TargetLike | None",
    building: Collection[str] | None = (),
    settings: "StudySettings | None" = None,
) -> StudyFlags:
    """The flags, with a sequential run as the default method where a standard or --years asks for one."""
    if flags.method or flags.draws is not None or not target:
        return flags
    from firmgas.planning.standards.loading import has_standard, takes_years
    from firmgas.runtime.options import StudySettings

    if not has_standard(target):
        return flags
    settings = settings or StudySettings.of(flags.options())
    wants_years = flags.years is not None or takes_years(case, target, settings, building)
    return replace(flags, method="sequential") if wants_years else flags


def standards(
    name: Annotated[str | None, typer.Argument(help="A bundled standard, to print its file.")] = None,
    file: Annotated[Path | None, typer.Argument(help="A new FILE.toml to copy it to, to edit.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the ready-made sets of criteria for --standard, or show one, or copy one to edit."""
    from firmgas.planning.standards.loading import bundled_path, standard_file
    from firmgas.views.listings import standards_report

    if name and file:
        firmgas.copy_standard(name, file)
        if as_json:
            emit({"file": str(file)})
        else:
            say(f"Copied {name} to {file}. Edit it, then: firmgas run CASE --standard {file}")
    elif name and as_json:
        emit(standard_file(bundled_path(name)).values)
    elif name:
        typer.echo(bundled_path(name).read_text("utf-8"), nl=False)
    else:
        bundled = [
            {"name": key, "title": title, "parameters": list(standard_file(bundled_path(key)).parameters)}
            for key, title in firmgas.bundled_standards().items()
        ]
        if as_json:
            emit({"standards": bundled})
        else:
            show(standards_report(bundled))
