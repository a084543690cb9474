"""Loads a standard from a user's file or a bundled one, and turns its criteria into targets."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cases.case import Case
from cases.errors import CaseError, Problem, listed, quoted, suggest
from cases.reading.text import read_text
from coupling.public import public
from firmgas.errors import SaveError, UsageError
from firmgas.planning.standards.file_format import (
    CRITERION,
    GAS_KEYS,
    RISK_KEYS,
    SIGNS,
    StandardFile,
    parameter_of,
)
from firmgas.planning.standards.gas_supply import GasSupplyTest
from firmgas.planning.standards.stress_tests import RiskTest, StressTest
from firmgas.planning.targets import Origin, Target, TargetLike, needs_years, parsed, parsed_all
from firmgas.runtime.options import StudySettings

_BUNDLED = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


@public
@dataclass(frozen=True)
class Standard:
    """A set of criteria with its parameters filled in, from `load_standard`. Studies take it as `standard`.

    Attributes:
        name: Its title.
        source: The text that it follows.
        criteria: The names of its criteria, in the order of a result's `standards`.
    """

    name: str
    source: str
    criteria: tuple[str, ...]
    _targets: tuple[Target, ...] = field(repr=False)


_OneStandard = Standard | str | Path
StandardLike = _OneStandard | Sequence[_OneStandard]


def bundled_path(name: str) -> Path:
    """The file of a standard that comes with firmgas."""
    if name.lower() not in _BUNDLED:
        raise UsageError(f"There is no standard {quoted(name)}, and no such file. {suggest(name, _BUNDLED)}")
    return _BUNDLED[name.lower()]


def standard_file(source: str | Path) -> StandardFile:
    """Read a standard's file, from its path or the name of a bundled one."""
    if not isinstance(source, str | Path):
        raise UsageError(f"A standard is the name of a bundled one or a TOML file, not {quoted(source)}.")
    is_path = Path(source).suffix or Path(source).is_file()
    path = Path(source) if is_path else bundled_path(str(source))
    return StandardFile.of(read_text(path, str(source), []), str(source))


def bundled_standards() -> dict[str, str]:
    """The standards that come with firmgas.

    Returns:
        The title of each, by the name that `standard=` and `load_standard` take.
    """
    return {name: standard_file(path).values["name"] for name, path in _BUNDLED.items()}


def copy_standard(name: str, path: str | Path) -> Path:
    """Write a bundled standard to a new file, to edit.

    Args:
        name: One of `bundled_standards`.
        path: The file, such as mine.toml. Nothing is overwritten.

    Returns:
        The path.
    """
    content = bundled_path(name).read_bytes()
    try:
        with Path(path).open("xb") as file:
            file.write(content)
    except OSError as error:
        raise SaveError(
            f"{path} cannot be written ({error.strerror}). Name a new file in a folder that exists."
        ) from None
    return Path(path)


def load_standard(source: str | Path, /, **parameters: Any) -> Standard:
    """Read a set of criteria, and fill in its parameters.

    >>> firmgas.assess(case, standard=firmgas.load_standard("ercot", rotatable_mw=500))  # doctest: +SKIP

    Args:
        source: One of `bundled_standards`, or a TOML file.
        **parameters: Values for those that the file declares, in place of its own.

    Returns:
        The standard, for `assess`, `screen`, `sweep`, `plan` or `look_ahead`.

    Raises:
        CaseError: If the file is faulty, with the line of each problem.
        UsageError: If a parameter is unknown, missing or cannot be used.
    """
    return load_standards([source], parameters)[0]


def load_standards(sources: Sequence[str | Path], parameters: Mapping[str, Any]) -> list[Standard]:
    """Several standards, each with those of the parameters that it declares."""
    files = [standard_file(each) for each in sources]
    known = [name for file in files for name in file.parameters]
    for name in parameters:
        if name not in known:
            raise UsageError(
                f"No standard that was given has the parameter {quoted(name)}. {suggest(name, known)}"
            )
    return [filled_in(file, parameters) for file in files]


def _given(file: StandardFile, name: str, value: object) -> object:
    """A parameter's value as the user gave it, checked. Text is read as a number where one is needed."""
    for rule in map(CRITERION.__getitem__, file.keys_set_by(name)):
        if isinstance(value, str) and not rule.allows(value):
            with suppress(ValueError):
                value = float(value)
        if not rule.allows(value):
            raise UsageError(f"The parameter {name} must be {rule.words}, not {quoted(value)}.")
    return value


def _values(file: StandardFile, given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each of the file's parameters that has one."""
    values = {name: own["value"] for name, own in file.parameters.items() if "value" in own}
    values |= {name: _given(file, name, given[name]) for name in file.parameters if name in given}
    for name, own in file.parameters.items():
        if name not in values and not own.get("optional"):
            raise UsageError(
                f"The standard {file.label} needs {name}: {own['meaning'].rstrip('.')}. Give --parameter "
                f"{name}=VALUE, or in Python standard=firmgas.load_standard({file.label!r}, {name}=VALUE)."
            )
    return values


def _stress_test(keys: Mapping[str, Any]) -> StressTest | None:
    own = {key: keys[key] for key in ("lose", *RISK_KEYS, *GAS_KEYS) if key in keys}
    if "days" in own:
        ids = own.pop("protected", ())
        ids = [each.strip() for each in ids.split(",")] if isinstance(ids, str) else ids
        return GasSupplyTest(int(own.pop("days")), protected=tuple(ids), **own)
    return RiskTest(reads_history=bool(own.pop("weather_year", None)), **own) if own else None


def filled_in(file: StandardFile, given: Mapping[str, Any]) -> Standard:
    """Build a `Standard` from its file and the values that the user gave for its parameters."""
    top, values, targets, problems = file.values, _values(file, given), [], list[Problem]()
    title, source = top.get("name", Path(file.label).stem), top.get("source", "")
    for number, written in enumerate(top["criteria"]):
        uses = {key: name for key, value in written.items() if (name := parameter_of(value)) is not None}
        keys = {key: value for key, value in written.items() if key not in uses}
        keys |= {key: values[name] for key, name in uses.items() if name in values}
        (sign,) = SIGNS.keys() & keys
        try:
            target = parsed((keys["index"], f"{SIGNS[sign]}{float(keys[sign])}"))
        except UsageError as error:
            message, _, remedy = str(error).partition(". ")
            problems.append(file.problem(("criteria", number, sign), message.rstrip("."), remedy))
            continue
        own = dict.fromkeys(name for name in uses.values() if name in values and name not in given)
        origin = Origin(
            title,
            source,
            keys.get("name", f"Criterion {number + 1}"),
            file.problem(("criteria", number, "index"), "", "").place.removesuffix(", index"),
            top.get("period", ""),
            tuple(top.get("not_assessed", ())),
            tuple(f"{name} = {_shown(values[name])}" for name in own if file.parameters[name].get("assumed")),
        )
        targets.append(replace(target, origin=origin, test=_stress_test(keys)))
    if problems:
        raise CaseError(problems)
    return Standard(title, source, tuple(each.origin.name for each in targets if each.origin), tuple(targets))


def _shown(value: object) -> str:
    return listed(value) if isinstance(value, list) else str(value)


def with_standard(target: TargetLike | None, standard: StandardLike | None) -> TargetLike | None:
    """Merge a study's `target` and `standard` arguments: each standard's criteria, then the targets."""
    if standard is None:
        return target
    several = standard if isinstance(standard, list | tuple) and standard else [standard]
    loaded = [each if isinstance(each, Standard) else load_standard(each) for each in several]  # type: ignore[arg-type]
    return [*(each for one in loaded for each in one._targets), *parsed_all(target)]


def has_standard(target: TargetLike | None) -> bool:
    """Whether any of these targets comes from a standard."""
    return any(each.origin for each in parsed_all(target))


def takes_years(
    case: Case, target: TargetLike | None, settings: StudySettings, building: Collection[str] | None = ()
) -> bool:
    """Whether a study with a standard is sequential by default, because a criterion or the case needs it."""
    return has_standard(target) and (
        any(map(needs_years, parsed_all(target))) or settings.is_only_for_years(case, building)
    )
