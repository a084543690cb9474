"""A result's folder. result.json holds all of it; the CSV and Parquet files are copies of its tables."""

import io
import json
import os
from pathlib import Path
from typing import Any

from cases.format.escaping import csv_bytes
from firmgas.documents import FORMAT, Document, frame_of
from firmgas.errors import UsageError

MAIN_FILE = "result.json"
_KINDS = ("result", "screening", "sweep", "credit", "wind_limit", "replay")
_INDEX_GROUPS = ("indices", "base", "unlimited_fuel", "gas_network_cost", "grid_cost")


def tables_of(document: Document) -> dict[str, list[dict[str, Any]]]:
    indices = [
        {"group": group, "index": name} | parts
        for group in _INDEX_GROUPS
        for name, parts in document.get(group, {}).items()
    ]
    own = {name: document[name] for name in ("candidates", "variants", "resources") if name in document}
    return ({"indices": indices} if indices else {}) | own | document.get("tables", {})


def _files(document: Document) -> dict[str, bytes]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from firmgas.report import render

    stamp = {key: document[key] for key in ("format", "seed", "versions")} | {
        "case_hash": document["case"]["hash"]
    }
    files = {"report.html": render(document).encode()}
    for name, rows in tables_of(document).items():
        if rows:
            frame = frame_of(rows)
            cells = frame.astype(object).where(frame.notna(), None)
            files[f"{name}.csv"] = csv_bytes(frame.columns, cells.itertuples(index=False, name=None))
            mixed = [column for column in frame if frame[column].dropna().map(type).nunique() > 1]
            table, buffer = (
                pa.Table.from_pandas(frame.astype(dict.fromkeys(mixed, str)), preserve_index=False),
                io.BytesIO(),
            )
            pq.write_table(table.replace_schema_metadata({"firmgas": json.dumps(stamp)}), buffer)
            files[f"{name}.parquet"] = buffer.getvalue()
    return files


def _earlier_files(folder: Path) -> set[str]:
    """The files of the result that the folder already holds."""
    if not (folder / MAIN_FILE).exists():
        return set()
    try:
        listed = _read(folder / MAIN_FILE).get("files", [])
    except UsageError:
        raise _in_the_way(folder, [MAIN_FILE]) from None
    return {MAIN_FILE} | ({entry.name for entry in folder.iterdir()} & set(listed))


def _in_the_way(folder: Path, names: list[str]) -> UsageError:
    return UsageError(
        f"{folder} holds {', '.join(names)}, which firmgas did not write as a result and will not overwrite. "
        "Choose another folder, or move them."
    )


def check_folder(folder: Path) -> None:
    """Refuse a folder before a long run, as far as can be told without the result."""
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise UsageError(f"Results cannot be written to {folder}: {existing} is not a writable folder.")
    if "report.html" not in _earlier_files(folder) and (folder / "report.html").exists():
        raise _in_the_way(folder, ["report.html"])


def save(document: Document, folder: Path) -> Path:
    check_folder(folder)
    files, earlier = _files(document), _earlier_files(folder)
    if taken := [name for name in files if name not in earlier and os.path.lexists(folder / name)]:
        raise _in_the_way(folder, taken)
    folder.mkdir(parents=True, exist_ok=True)
    for name in earlier - files.keys() - {MAIN_FILE}:
        (folder / name).unlink()
    # The list of files goes first: whatever a crash leaves behind is then known to be ours.
    main = json.dumps(document | {"files": sorted(files)}, indent=1, allow_nan=False).encode()
    for name, content in ({MAIN_FILE: main} | files).items():
        draft = folder / f".{name}.{os.getpid()}.tmp"
        draft.write_bytes(content)
        draft.replace(folder / name)
    return folder


def _read(file: Path) -> Document:
    try:
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise UsageError(
            f"{file} cannot be read ({error.strerror}). Give a folder that --out wrote."
        ) from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file} is not valid JSON ({error}). Give a folder that --out wrote.") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise UsageError(
            f"{file} has result format {version}, and this firmgas reads up to {FORMAT}. Upgrade it."
        )
    if version != FORMAT or document.get("kind") not in _KINDS or "versions" not in document:
        raise UsageError(f"{file} is not a firmgas result. Give a folder that --out wrote.")
    return document


def load(path: Path) -> Document:
    document = _read(path / MAIN_FILE if path.is_dir() else path)
    document.pop("files", None)
    return document
