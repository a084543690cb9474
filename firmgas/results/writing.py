"""Checks output folders, and writes a set of files so that either all are replaced or none."""

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp

from cases.errors import listed, refusal
from firmgas.errors import SaveError, UsageError


def _absent(folder: Path) -> list[Path]:
    """The folders that writing there would create, innermost first."""
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


def check_writable(folder: Path) -> None:
    """Raise UsageError unless a trial write to the folder succeeds. It leaves no trace.

    Permissions alone would not reveal a full or read-only disk, or a name that is too long.
    """
    absent = _absent(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\n")
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(f"Nothing can be written to {folder} ({reason}). Choose another folder.") from None
    finally:
        _remove_empty(absent)


def check_empty(folder: Path) -> None:
    """Refuse a folder that is not writable and empty. Hidden files, such as .git, do not count."""
    check_writable(folder)
    if held := sorted(entry.name for entry in folder.glob("[!.]*")):
        remedy = "Choose a new or empty folder: nothing is overwritten."
        raise refusal(folder, f"the folder already holds {listed(held, 3)}", remedy)


def check_new_case(path: Path) -> None:
    """Before a case is made, refuse a folder or a workbook that it could not be saved as."""
    from cases.writing.files import check_workbook_name, is_workbook

    if not is_workbook(path):
        check_empty(path)
        return
    check_workbook_name(path)
    if os.path.lexists(path):
        raise refusal(path, "the file exists", "Choose a new file: nothing is overwritten.")
    check_writable(path.parent)


def _remove_empty(folders: Sequence[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def write_files(folder: Path, files: Mapping[str, bytes], replacing: Sequence[str] = ()) -> Path:
    """Put `files` in the place of those named in `replacing`, or leave the folder as it was.

    Everything is on the disk before anything moves. The old files then leave and the new ones come, each in
    the order given, so that not even a killed process leaves some of both.
    """
    absent = _absent(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _swap(folder, files, replacing)
    except OSError as error:
        raise SaveError(
            f"Nothing was saved in {folder} ({error.strerror or error}). "
            "Free some space, close any of its files that are open, or choose another folder."
        ) from error
    finally:
        _remove_empty(absent)
    return folder


def _swap(folder: Path, files: Mapping[str, bytes], replacing: Sequence[str]) -> None:
    drafts = Path(mkdtemp(prefix=".firmgas-", dir=folder))
    moves = [(folder / name, drafts / f"old-{name}") for name in replacing]
    moves += [(drafts / f"new-{name}", folder / name) for name in files]
    begun = []
    try:
        for name, content in files.items():
            with (drafts / f"new-{name}").open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())  # a network drive may report a full disk only now
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        # Should this fail too, the old files stay among the drafts.
        for source, target in reversed(begun):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.replace(source)
        shutil.rmtree(drafts, ignore_errors=True)
        raise
    shutil.rmtree(drafts, ignore_errors=True)
