"""A folder, or the name of a bundled case, to a `Case`."""

import re
from pathlib import Path

from cases.case import Case, case_of
from cases.content import validated
from cases.errors import CaseError, Problem, Severity, nearest, quoted, refusal, suggest
from cases.reading import plain_name, read_grid, read_text
from cases.schema import SETTINGS_FILE, TABLES
from cases.settings import Settings, format_problems, parse_toml, typed_settings
from cases.table import Table, empty_table, typed_table
from cases.writing import write_folder

_BUNDLED = Path(__file__).parent / "bundled"
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TABLE_LIKE = (".csv", ".tsv", ".txt", ".parquet", "", *_WORKBOOKS)
_OTHER_NAMES = {"nodes": "gas_nodes", "demands": "gas_demands", "curves": "efficiency_curves"}


def _bundled_folders() -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(_BUNDLED.glob(f"*/{SETTINGS_FILE}"))}


def bundled_cases() -> dict[str, str]:
    """The name and title of each case that ships with firmgas."""
    return {
        name: parse_toml((folder / SETTINGS_FILE).read_text("utf-8"))[0]["name"]
        for name, folder in _bundled_folders().items()
    }


def copy_bundled(name: str, folder: str | Path) -> Path:
    """Copy a bundled case to a new or empty folder, to be edited."""
    bundled = _bundled_folders()
    if name not in bundled:
        raise refusal(name, "there is no bundled case of this name", suggest(name, bundled))
    return write_folder(folder, {file.name: file.read_bytes() for file in sorted(bundled[name].iterdir())})


def _locate(source: str | Path) -> Path:
    """A case folder of the user's comes before a bundled case of the same name."""
    path, bundled = Path(source), _bundled_folders()
    if (path / SETTINGS_FILE).exists():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir():
        remedy = "Give the folder that holds it, or add one that starts with format = 1."
        raise refusal(path, f"the folder has no {SETTINGS_FILE}", remedy)
    if path.suffix.lower() in _WORKBOOKS:
        remedy = f"Save each sheet as a CSV file named after its table, in a folder with a {SETTINGS_FILE}."
        raise refusal(path, "workbooks cannot be read", remedy)
    if not path.exists():
        remedy = f"Check the path. For a bundled case: {suggest(str(source), bundled)}"
        raise refusal(source, "there is no such folder or bundled case", remedy)
    if path.name == SETTINGS_FILE:
        return path.parent
    remedy = f"Give the folder that holds {SETTINGS_FILE}. Files in other formats must be imported first."
    raise refusal(path, "this is a file, and a case is a folder", remedy)


def _read_settings(folder: Path, problems: list[Problem]) -> tuple[Settings | None, str]:
    """The settings, if they can be read at all, and the declared decimal mark."""
    try:
        values, lines = parse_toml(read_text(folder / SETTINGS_FILE, SETTINGS_FILE, problems))
    except CaseError as error:
        problems += error.problems
        return None, ""
    version = values.get("format")
    problems += format_problems(version, lines.get("format"))
    mark = values.get("decimal_mark", "")
    if mark not in ("", ".", ","):
        place = (SETTINGS_FILE, lines.get("decimal_mark"), "decimal_mark")
        problems.append(Problem(*place, f"{quoted(mark)} is not a decimal mark", 'Write "." or ",".'))
        mark = ""
    settings, found = typed_settings({"name": folder.resolve().name} | values, SETTINGS_FILE, lines)
    problems += found
    return settings, mark


def _table_files(folder: Path, problems: list[Problem]) -> dict[str, Path | None]:
    """The file of each table, or None where a reported mistake hides it."""
    files: dict[str, Path | None] = {}
    others = []
    # Names that start with . or ~ are an editor's locks and backups.
    for path in sorted(entry for entry in folder.iterdir() if entry.name[0] not in ".~"):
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
        if suffix not in _TABLE_LIKE or path.is_dir():
            continue
        # "notes" is a letter away from "nodes", so only CSV files are matched loosely.
        meant = (_OTHER_NAMES.get(name) or nearest(name, TABLES, 0.8)) if suffix == ".csv" else name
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


def _read_table(name: str, path: Path | None, decimal_mark: str, problems: list[Problem]) -> Table:
    spec = TABLES[name]
    try:
        if path:
            table, found = typed_table(read_grid(path, path.name, spec.columns), spec, decimal_mark)
            problems += found
            return table
    except CaseError as error:
        problems += error.problems
    return empty_table(spec, unreadable=True)


def load_case(source: str | Path) -> Case:
    """Read a case from its folder, or a bundled case by its name.

    Raises CaseError with every problem found. Warnings alone do not raise: see `Case.warnings`.
    """
    problems: list[Problem] = []
    try:
        folder = _locate(source)
        files = _table_files(folder, problems)
    except OSError as error:
        raise refusal(source, f"it cannot be read ({error.strerror})", "Check the path.") from None
    settings, decimal_mark = _read_settings(folder, problems)
    tables = {
        name: _read_table(name, files[name], decimal_mark, problems) if name in files else empty_table(spec)
        for name, spec in TABLES.items()
    }
    return case_of(validated(settings, tables, problems))


def check_case(source: str | Path) -> list[Problem]:
    """Every problem in a case, errors first. Warnings on its values appear once it has no errors."""
    try:
        return list(load_case(source).warnings)
    except CaseError as error:
        return list(error.problems)
