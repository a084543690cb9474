"""Writes a case to a folder or a workbook."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from errno import EDQUOT, EFBIG, ENOSPC
from pathlib import Path

import numpy as np

from cases.content import Content, used_columns
from cases.errors import CaseError, listed, refusal
from cases.format.escaping import WHOLE, Verbatim, csv_bytes
from cases.format.schema import FORMAT, SETTINGS_FILE
from cases.reading.files import WORKBOOKS
from cases.reading.table import Table

_BLOCK_ROWS = 4096


def _unwritten(file: Path, error: OSError, remedy: str) -> CaseError:
    is_full = error.errno in (ENOSPC, EDQUOT, EFBIG)
    remedy = "Free some space, or choose another disk." if is_full else remedy
    return refusal(file, f"the case cannot be written ({error.strerror})", remedy)


def write_folder(folder: str | Path, files: Mapping[str, bytes]) -> Path:
    """Write into a new or empty folder, all of the files or none."""
    path, written = Path(folder), []
    target, is_new = path, False
    try:
        # Hidden files, such as .git, cannot be taken for part of a case.
        present = [entry.name for entry in path.iterdir() if entry.name[0] != "."] if path.exists() else []
        if present:
            message = f"the folder already holds {listed(sorted(present), 3)}"
            raise refusal(path, message, "Choose a new or empty folder: nothing is overwritten.")
        is_new = not path.exists()
        path.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            with (target := path / name).open("xb") as file:
                written.append(target)
                file.write(data)
    except OSError as error:
        for partial in written:
            partial.unlink()
        with suppress(OSError):
            if is_new:
                path.rmdir()
        raise _unwritten(target, error, "Choose a new folder that you may write to.") from None
    return path


def _rows(table: Table, header: Sequence[str]) -> Iterator[Sequence[object]]:
    """The rows, a block at a time: as Python floats, a table of profiles takes four times the memory."""
    columns = dict(table.columns)
    if table.keys.dtype == object:
        keys = [Verbatim(key) if WHOLE.fullmatch(key) else key for key in table.keys]
        columns[table.spec.key] = np.fromiter(keys, object)
    for start in range(0, len(table), _BLOCK_ROWS):
        yield from zip(
            *(columns[column][start : start + _BLOCK_ROWS].tolist() for column in header), strict=True
        )


def case_files(content: Content) -> dict[str, bytes]:
    """The contents of a case's folder by file name: a CSV file for each table in use, and case.toml."""
    import tomli_w

    files = {}
    for name, table in content.tables.items():
        if header := used_columns(table):
            files[f"{name}.csv"] = csv_bytes(header, _rows(table, header))
    # Last, so that a folder whose writing was cut short is not a case.
    files[SETTINGS_FILE] = tomli_w.dumps({"format": FORMAT, **content.settings.values()}).encode()
    return files


def check_workbook_name(path: Path) -> None:
    """Refuse a workbook's name unless it ends in .xlsx, the only format that is written."""
    if path.suffix.lower() != ".xlsx":
        raise refusal(path, "workbooks are written as .xlsx only", "End the name in .xlsx.")


def write_new_file(path: Path, data: bytes) -> Path:
    """Write a file that does not exist yet, whole or not at all."""
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            created = True
            file.write(data)
    except OSError as error:
        if created:
            path.unlink()
        remedy = "Choose a new file that you may write to: nothing is overwritten."
        raise _unwritten(path, error, remedy) from None
    return path


def write_workbook(content: Content, path: Path, template: bool = False, short: bool = False) -> Path:
    """Write a new .xlsx file, whole or not at all."""
    from cases.writing.workbook import workbook_bytes

    check_workbook_name(path)
    return write_new_file(path, workbook_bytes(content, template, short))


def is_workbook(path: str | Path) -> bool:
    """Whether the path names a workbook, judging by its suffix, rather than a folder."""
    return Path(path).suffix.lower() in WORKBOOKS and not Path(path).is_dir()


def write_case(content: Content, path: str | Path) -> Path:
    """Write the case as a workbook if the path names one, and otherwise as a folder."""
    return (
        write_workbook(content, Path(path)) if is_workbook(path) else write_folder(path, case_files(content))
    )
