"""Loads a `Case` from a folder, a workbook or the name of a bundled case."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from cases.case import Case, case_of, content_of
from cases.content import validated
from cases.errors import CaseError, Problem, Severity, nearest, refusal, suggest
from cases.format.schema import GUESSES_FILE, SECTIONS, SETTINGS_FILE, TABLES
from cases.reading.conventions import Conventions
from cases.reading.files import WORKBOOKS, read_grid
from cases.reading.grid import CellGrid, no_header, plain_name
from cases.reading.hours import TIME_COLUMNS
from cases.reading.series import read_profiles
from cases.reading.series_files import SERIES, SeriesFiles, read_series, series_files
from cases.reading.series_sizes import sized_by_profiles, with_unit_sizes
from cases.reading.settings import Settings, parse_toml
from cases.reading.start import dated, with_first_year
from cases.reading.table import Table, empty_table, typed_table
from cases.reading.time_layout import PERIOD_NUMBERS
from cases.reading.written_settings import (
    SETTINGS_SHEET,
    SHEET_COLUMNS,
    WrittenSettings,
    for_sheet,
    from_sheet,
    from_toml,
    understood,
)
from cases.rules.timeline import weather_years
from cases.writing.files import is_workbook, write_folder, write_workbook

_BUNDLED = Path(__file__).parent / "bundled"
_TABLE_LIKE = (".csv", ".tsv", ".txt", ".parquet", "", *WORKBOOKS)
_OTHER_NAMES = {"nodes": "gas_nodes", "demands": "gas_demands", "curves": "efficiency_curves"}
_REMARKS = ("guide", "notes", "readme", "read_me", "sources")  # sheets that are skipped without a warning
# Reads a table, given the names by which to find its header and the case's encoding. None where a reported
# mistake hides the table.
Source = Callable[[Collection[str], str], CellGrid] | None


def _bundled_folders() -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(_BUNDLED.glob(f"*/{SETTINGS_FILE}"))}


def bundled_cases() -> dict[str, str]:
    """The cases that ship with firmgas.

    Returns:
        Each one's title, by the name that stands for it wherever a case is asked for.
    """
    return {
        name: parse_toml((folder / SETTINGS_FILE).read_text("utf-8"))[0]["name"]
        for name, folder in _bundled_folders().items()
    }


def copy_bundled(name: str, folder: str | Path) -> Path:
    """Copy a bundled case, to be edited.

    Args:
        name: One of `bundled_cases()`.
        folder: A new or empty folder; or a new .xlsx file, which gets a sheet for every table.

    Returns:
        The path.
    """
    bundled = _bundled_folders()
    if name not in bundled:
        raise refusal(name, "there is no bundled case of this name", suggest(name, bundled))
    if is_workbook(folder):
        return write_template(folder, load_case(bundled[name]), all_sheets=True)
    return write_folder(folder, {file.name: file.read_bytes() for file in sorted(bundled[name].iterdir())})


def write_template(path: str | Path, case: Case | None = None, *, all_sheets: bool = False) -> Path:
    """Write a workbook to fill in, with a sheet `guide` that explains every table, column and key.

    Args:
        path: A new .xlsx file. Nothing is overwritten.
        case: A case to start from. By default the workbook is blank.
        all_sheets: Whether to have a sheet for every table. By default there are those that a first case
            needs or that `case` uses, and the rarer columns of the former are folded away.

    Returns:
        The path.
    """
    return write_workbook(
        content_of(case or Case.from_frames(name=Path(path).stem)),
        Path(path),
        template=True,
        short=not all_sheets,
    )


def _locate(source: str | Path) -> Path:
    """The path of a case. A user's folder comes before a bundled case of the same name."""
    path, bundled = Path(source), _bundled_folders()
    if (path / SETTINGS_FILE).exists():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir():
        remedy = "Give the folder that holds it, or add one that starts with format = 1."
        raise refusal(path, f"the folder has no {SETTINGS_FILE}", remedy)
    if is_workbook(path):
        return path
    if not path.exists():
        remedy = f"Check the path. For a bundled case: {suggest(str(source), bundled)}"
        raise refusal(source, "there is no such folder or bundled case", remedy)
    if path.name == SETTINGS_FILE:
        return path.parent
    remedy = f"Give the folder that holds {SETTINGS_FILE}. Files in other formats must be imported first."
    raise refusal(path, "this is a file, and a case is a folder or a workbook", remedy)


def _near_table(name: str) -> str | None:
    return _OTHER_NAMES.get(name) or nearest(name, TABLES, 0.8)


def _table_files(folder: Path, series: Collection[Path], problems: list[Problem]) -> dict[str, Path | None]:
    """The file of each table, or None where a reported mistake hides it. Files of `series` are no tables."""
    files: dict[str, Path | None] = {}
    others = []
    # Names that start with . or ~ are an editor's locks and backups.
    for path in sorted(
        entry for entry in folder.iterdir() if entry.name[0] not in ".~" and entry not in series
    ):
        name = plain_name(path.stem)
        if name not in TABLES or path.suffix.lower() != ".csv":
            others.append(path)
        elif first := files.get(name):
            problems.append(Problem(path.name, None, None, f"{first.name} is the same table", "Keep one."))
        else:
            files[name] = path
    absent = [name for name in TABLES if name not in files]
    for path in others:
        name, suffix = plain_name(re.split(r"\.|\(", path.name)[0]), path.suffix.lower()
        if suffix not in _TABLE_LIKE or path.is_dir() or path.name == GUESSES_FILE:
            continue
        # "notes" is a letter away from "nodes", so only CSV files are matched loosely.
        meant = _near_table(name) if suffix == ".csv" else name
        severity: Severity = "error" if meant in absent else "warning"
        if meant in absent:
            files[str(meant)] = None
            remedy = (
                f"Did you mean {meant}.csv? Save it as CSV under that name, or move it out of the folder."
            )
        elif suffix == ".csv":
            remedy = f"If it should count, name it after one of: {', '.join(TABLES)}."
        else:
            continue
        problems.append(Problem(path.name, None, None, "this is not a table of a case", remedy, severity))
    return files


def _folder(folder: Path, series: Sequence[SeriesFiles], problems: list[Problem]) -> dict[str, Source]:
    files = _table_files(folder, [path for each in series for path in each.paths.values()], problems)
    if series and (own := files.get("profiles")):
        remedy = "Name it under [series] too, or move it out of the folder."
        problems.append(Problem(own.name, None, None, "the profiles already come from [series]", remedy))

    def grid(path: Path, known: Collection[str], encoding: str) -> CellGrid:
        return read_grid(path, path.name, known, encoding=encoding)

    return {name: partial(grid, path) if path else None for name, path in files.items()}


def _workbook(path: Path, problems: list[Problem]) -> tuple[Callable[[], WrittenSettings], dict[str, Source]]:
    from cases.reading.workbook import Workbook

    book = Workbook(path, path.name)

    def grid(sheet: str, known: Collection[str], encoding: str = "") -> CellGrid:
        if found := book.grid(sheet, known):
            return found
        if book.is_empty(sheet):
            return CellGrid(book.place(sheet), [], [], ())
        raise no_header(book.place(sheet), known)

    sheets: dict[str, str] = {}
    for sheet in book.sheets:
        if (first := sheets.setdefault(plain_name(sheet.lower().removesuffix(".csv")), sheet)) != sheet:
            problems.append(Problem(book.place(sheet), None, None, f"{first} is the same table", "Keep one."))
    if SETTINGS_SHEET not in sheets:
        remedy = "Add it, with the columns key and value and a row format, 1. Or start from firmgas new."
        raise refusal(path.name, f"the workbook has no sheet named {SETTINGS_SHEET}", remedy)
    sources: dict[str, Source] = {name: partial(grid, sheets[name]) for name in TABLES if name in sheets}
    for name, sheet in sheets.items():
        if name not in (*TABLES, SETTINGS_SHEET, *_REMARKS):
            meant, severity = _near_table(name), "warning"
            remedy = f"If it should count, name it after one of: {', '.join(TABLES)}."
            if meant and meant not in sheets:
                sources[meant], severity, remedy = None, "error", f"Did you mean {meant}? Rename the sheet."
            problem = Problem(book.place(sheet), None, None, "this is not a table of a case", remedy)
            problems.append(problem if severity == "error" else replace(problem, severity="warning"))
    return lambda: from_sheet(grid(sheets[SETTINGS_SHEET], SHEET_COLUMNS), problems), sources


def _used_profiles(settings: Settings | None, tables: Iterable[Table]) -> list[str]:
    """The profiles that settings and rows name, including any that a change by path names as its text."""
    used = {
        key
        for table in tables
        for rule in table.spec.fields
        if rule.refers_to == "profiles" or (rule.type == "text" and "path" in table.spec.columns)
        for key in table[rule.name]
    }
    used.add((settings and settings.sections["power"]["operating_reserve_profile"]) or "")
    return sorted(set(filter(None, map(plain_name, used))))


def _tables(
    settings: Settings | None,
    sources: dict[str, Source],
    series: list[SeriesFiles] | None,
    conventions: Conventions,
    problems: list[Problem],
) -> dict[str, Table]:
    """Read every table. `series` is None without that section, and empty if the section is at fault."""
    tables = {name: empty_table(spec, unreadable=name in sources) for name, spec in TABLES.items()}
    sized_by_profile: dict[str, set[int]] = {}
    for name, spec in TABLES.items():
        try:
            if name != "profiles" and (source := sources.get(name)):
                grid, rows = with_unit_sizes(source(list(spec.columns), conventions.encoding), spec)
                tables[name], found = typed_table(grid, spec, conventions.decimal_mark, conventions)
                problems += found
                sized_by_profile |= {name: rows} if rows else {}
        except CaseError as error:
            problems += error.problems
    used, spec, found = _used_profiles(settings, tables.values()), TABLES["profiles"], []
    try:
        if series is not None:
            tables["profiles"] = empty_table(spec, unreadable=True)
            if series:
                tables["profiles"], found = read_series(series, conventions, used)
        elif source := sources.get("profiles"):
            # Its header may hold none of the format's own names.
            known = list(dict.fromkeys([*spec.columns, *TIME_COLUMNS, *PERIOD_NUMBERS, *used]))
            tables["profiles"], found = read_profiles(source(known, conventions.encoding), conventions, used)
        elif conventions.season:
            raise refusal(
                SETTINGS_FILE, "there are no profiles to cut", "Add them, or delete it.", column="season"
            )
    except CaseError as error:
        found = list(error.problems)
    problems += found
    return sized_by_profiles(tables, sized_by_profile, problems)


def load_case(source: str | Path) -> Case:
    """Read a case.

    Args:
        source: Its folder, its workbook, or the name of a bundled case.

    Returns:
        The case, checked.

    Raises:
        CaseError: With every problem found. Warnings alone do not raise: see `Case.warnings`.
    """
    problems: list[Problem] = []
    settings: Settings | None = None
    series: list[SeriesFiles] | None = None
    conventions, sources = Conventions(), dict[str, Source]()
    try:
        path = _locate(source)
        if is_workbook(path):
            read_settings, sources = _workbook(path, problems)
        else:
            read_settings = partial(from_toml, path / SETTINGS_FILE, problems)
        try:
            written = read_settings()
            settings, conventions = understood(
                written, path.stem if path.is_file() else path.resolve().name, problems
            )
            if SERIES in written.values and not is_workbook(path):
                series = series_files(path, written.values, written.lines, problems)
        except CaseError as error:
            problems += error.problems
        if not is_workbook(path):
            sources = _folder(path, series or (), problems)
    except OSError as error:
        raise refusal(source, f"it cannot be read ({error.strerror})", "Check the path.") from None
    if series and not all(each.paths for each in series):
        series = []
    tables = _tables(settings, sources, series, conventions, problems)
    if settings and (start := tables["profiles"].start):
        settings = dated(settings, start, SECTIONS["time"], len(tables["day_curves"]) > 0, problems)
        settings = with_first_year(settings, start, weather_years(tables["profiles"])[0], SECTIONS["time"])
    try:
        return case_of(validated(settings, tables, problems))
    except CaseError as error:
        raise (CaseError(map(for_sheet, error.problems)) if is_workbook(path) else error) from None


def check_case(source: Case | str | Path) -> list[Problem]:
    """Check a case without raising.

    Args:
        source: A `Case`, its folder or workbook, or the name of a bundled case.

    Returns:
        Every problem, errors first. Warnings on its values appear once it has no errors.
    """
    try:
        return list((source if isinstance(source, Case) else load_case(source)).warnings)
    except CaseError as error:
        return list(error.problems)
