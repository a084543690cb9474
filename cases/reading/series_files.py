"""The section [series] of case.toml: the published files that hold a case's profiles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from cases.errors import CaseError, Problem, quoted, suggest
from cases.format.schema import SETTINGS_FILE
from cases.reading.conventions import FILE_KEYS, Conventions, read_conventions
from cases.reading.files import read_grid
from cases.reading.grid import plain_name
from cases.reading.hours import TIME_COLUMNS
from cases.reading.series import Series, dated_grid, joined_profiles
from cases.reading.table import Table
from cases.reading.time_layout import PERIOD_NUMBERS

SERIES = "series"


@dataclass(frozen=True)
class SeriesFiles:
    """The files of one entry of [series], with the conventions by which they are read."""

    name: str
    paths: dict[str, Path]  # by their labels
    conventions: Conventions


def _matches(folder: Path, pattern: PurePath) -> dict[str, Path]:
    """The files that fit a pattern, by their labels."""
    root = Path(pattern.anchor) if pattern.anchor else folder
    found = sorted(path for path in root.glob(str(pattern.relative_to(pattern.anchor))) if path.is_file())
    return {(path if pattern.anchor else path.relative_to(folder)).as_posix(): path for path in found}


def series_files(
    folder: Path,
    values: Mapping[str, Any],
    lines: Mapping[str, int],
    problems: list[Problem],
    anywhere: bool = False,
) -> list[SeriesFiles]:
    """Each series that case.toml names. Its own settings take the place of those at the top of the file.

    The files must lie inside the folder, so that a case is whole, unless they may be `anywhere`.
    """

    def report(name: str, message: str, remedy: str) -> None:
        place = (SETTINGS_FILE, lines.get(name) or lines.get(SERIES), f"{SERIES}.{name}".rstrip("."))
        problems.append(Problem(*place, message, remedy))

    section, found = values[SERIES], []
    if not isinstance(section, dict) or not section:
        report("", "this must be a section that names files", 'Under [series], write load = "load_*.csv".')
        return []
    for name, given in section.items():
        own = given if isinstance(given, dict) else {"files": given}
        for key in sorted(own.keys() - {"files", *FILE_KEYS}):
            report(name, f"there is no key {quoted(key)}", suggest(key, ["files", *FILE_KEYS]))
        patterns = own.get("files") if isinstance(own.get("files"), list) else [own.get("files")]
        paths: dict[str, Path] = {}
        for pattern in patterns or [None]:
            parts = PurePath(pattern).parts if isinstance(pattern, str | PurePath) else ()
            is_outside = bool(PurePath(*parts).anchor) or ".." in parts
            if not parts or (is_outside and not anywhere) or "**" in str(pattern):
                remedy = 'Give a name or a pattern inside the case\'s folder, such as "data/load_*.csv".'
                report(name, f"{quoted(pattern)} does not name files of the case", remedy)
            elif matches := _matches(folder, PurePath(*parts)):
                paths |= matches
            else:
                report(name, f"no file is named {quoted(pattern)}", "Check the name.")
        settings = {key: each[key] for each in (values, own) for key in FILE_KEYS if key in each}
        faults: list[Problem] = []
        conventions = read_conventions(settings, SETTINGS_FILE, lines, faults)
        for fault in (fault for fault in faults if fault.column in own):
            report(name, fault.message, fault.remedy)
        found.append(SeriesFiles(plain_name(name), paths, conventions))
    return found


def read_series(
    group: list[SeriesFiles], conventions: Conventions, used: Collection[str]
) -> tuple[Table, list[Problem]]:
    """The table `profiles`, with the columns that are `used`. Raises CaseError."""
    found, problems = [], list[Problem]()
    for each in group:
        known = [*TIME_COLUMNS, *PERIOD_NUMBERS, *(name.removeprefix(f"{each.name}_") for name in used)]
        try:
            grids = [
                dated_grid(
                    read_grid(path, label, known, encoding=each.conventions.encoding), each.conventions
                )
                for label, path in each.paths.items()
            ]
            found.append(Series(each.name, grids, each.conventions))
        except CaseError as error:
            problems += error.problems
    if problems:
        raise CaseError(problems)
    return joined_profiles(found, conventions, used)
