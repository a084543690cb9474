"""A checkpoint is an SQLite file of finished work. Its transactions survive a killed process."""

import sqlite3
import time
from pathlib import Path

from cases.case import Case
from firmgas.errors import UsageError

FORMAT = 1
_APPLICATION_ID = 0x46474153  # "FGAS"
_COMMIT_EVERY_S = 1.0


class Checkpoint:
    def __init__(self, path: str | Path, case: Case) -> None:
        self._path, self._committed_at = Path(path), time.monotonic()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self._path, timeout=30)
        except (OSError, sqlite3.Error) as error:
            raise UsageError(
                f"The checkpoint {path} cannot be opened ({error}). Give the path of a file."
            ) from None
        try:
            self._open(case)
        except sqlite3.DatabaseError as error:
            self._db.close()
            raise UsageError(
                f"{path} cannot be used as a checkpoint ({error}). Choose another path."
            ) from None
        except UsageError:
            self._db.close()
            raise

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _open(self, case: Case) -> None:
        if not self._pragma("page_count"):
            self._db.execute("BEGIN")
            self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._db.execute("CREATE TABLE study (case_name TEXT, case_hash TEXT)")
            self._db.execute("CREATE TABLE work (key TEXT PRIMARY KEY, value BLOB)")
            self._db.execute("INSERT INTO study VALUES (?, ?)", (case.name, case.fingerprint))
            self._db.commit()
        if self._pragma("application_id") != _APPLICATION_ID:
            raise UsageError(f"{self._path} is not a firmgas checkpoint. Choose another path.")
        if self._pragma("user_version") > FORMAT:
            raise UsageError(f"{self._path} was written by a newer firmgas. Upgrade, or choose another path.")
        name, fingerprint = self._db.execute("SELECT * FROM study").fetchone()
        if fingerprint != case.fingerprint:
            raise UsageError(
                f"The checkpoint {self._path} belongs to a different case, or to this one before it was "
                f"edited ({name!r}, hash {fingerprint[:12]}). Delete it or choose another path."
            )

    def get(self, key: str) -> bytes | None:
        row = self._db.execute("SELECT value FROM work WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def put(self, key: str, value: bytes) -> None:
        self._db.execute("INSERT OR REPLACE INTO work VALUES (?, ?)", (key, value))
        if time.monotonic() - self._committed_at > _COMMIT_EVERY_S:
            self._db.commit()
            self._committed_at = time.monotonic()

    def close(self) -> None:
        self._db.commit()
        self._db.close()
