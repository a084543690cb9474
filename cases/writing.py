"""A case to a folder."""

from collections.abc import Mapping
from pathlib import Path

from cases.content import Content, used_columns
from cases.errors import listed, refusal
from cases.schema import FORMAT, SETTINGS_FILE
from cases.spreadsheet import csv_bytes


def write_folder(folder: str | Path, files: Mapping[str, bytes]) -> Path:
    """Write into a new or empty folder, all of the files or none."""
    path, written = Path(folder), []
    try:
        # Hidden files, such as .git, cannot be taken for part of a case.
        present = [entry.name for entry in path.iterdir() if entry.name[0] != "."] if path.exists() else []
        if present:
            message = f"the folder already holds {listed(sorted(present), 3)}"
            raise refusal(path, message, "Choose a new or empty folder: nothing is overwritten.")
        path.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            with (path / name).open("xb") as file:
                written.append(path / name)
                file.write(data)
    except OSError as error:
        for partial in written:
            partial.unlink()
        message = f"the case cannot be written ({error.strerror})"
        raise refusal(path, message, "Choose a new folder that you may write to.") from None
    return path


def case_files(content: Content) -> dict[str, bytes]:
    import tomli_w

    files = {}
    for name, table in content.tables.items():
        if header := used_columns(table):
            rows = zip(*(table[column].tolist() for column in header), strict=True)
            files[f"{name}.csv"] = csv_bytes(header, rows)
    # Last, so that a folder whose writing was cut short is not a case.
    files[SETTINGS_FILE] = tomli_w.dumps({"format": FORMAT, **content.settings.values()}).encode()
    return files


def write_case(content: Content, path: str | Path) -> Path:
    return write_folder(path, case_files(content))
