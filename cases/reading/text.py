"""A file's bytes, and their text in whatever encoding."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from cases.errors import Problem, refusal
from cases.format.limits import MAX_FILE_MB

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Accented letters as UTF-8 writes them, or a longer run of high bytes than Western words have.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}")
_ASCII = rb"a,+AGE-\x41\u0041~{"
_NAME_IT = 'Or name its encoding at the top of case.toml, as in encoding = "cp1251" or "gbk".'
_AS_UTF8 = "Save it as plain text in UTF-8 (in a spreadsheet, as CSV UTF-8)."


def read_bytes(path: Path, label: str, most_mb: int = MAX_FILE_MB) -> bytes:
    try:
        if not path.is_file():
            raise refusal(label, "there is no such file", "Check the path.")
        if path.stat().st_size > most_mb * 2**20:
            raise refusal(label, f"the file is larger than {most_mb} MB", "Check that it is the right one.")
        return path.read_bytes()
    except OSError as error:
        raise refusal(label, f"it cannot be read ({error.strerror})", "Check its permissions.") from None


def is_encoding(name: str) -> bool:
    """Whether this names an encoding that leaves ASCII as it is, or one that a file's first bytes tell."""
    try:
        own = codecs.lookup(name).name
        return own.startswith(("utf-16", "utf-32")) or (
            own != "idna" and _ASCII.decode(name) == _ASCII.decode()
        )
    except (LookupError, ValueError):
        return False


def _declared(data: bytes, label: str, problems: list[Problem], encoding: str) -> str:
    """Other encodings hardly ever make valid UTF-8, so a folder may mix the two."""
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-8")
        if not data.isascii():
            message = f"the text is valid UTF-8, so it was not read as {encoding}"
            problems.append(
                Problem(label, None, None, message, f"If names look wrong: {_AS_UTF8}", "warning")
            )
        return text
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row, remedy = data.count(b"\n", 0, error.start) + 1, f"Correct encoding in case.toml. Or: {_AS_UTF8}"
        raise refusal(label, f"the text is not in {encoding}", remedy, row=row) from None


def decode(data: bytes, label: str, problems: list[Problem], declared: str | None = None) -> str:
    """Text from bytes. A guess at the encoding is added to `problems` as a warning.

    `declared` is the encoding that a case names, "" if it names none, and None for a file outside a case.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise refusal(label, "this is a workbook or an archive, not text", _AS_UTF8)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        if declared and not encoding and not codecs.lookup(declared).name.startswith("utf"):
            text = _declared(data, label, problems, declared)
        else:
            text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        remedy = _AS_UTF8 if declared is None else f"{_AS_UTF8} {_NAME_IT}"
        if encoding or "\ufffd" in text or _NOT_WESTERN.search(data):
            raise refusal(label, "the text is in an unknown or mixed encoding", remedy, row=row) from None
        message = "the text is not UTF-8, so it was read as Windows-1252"
        problems.append(Problem(label, row, None, message, f"If names look wrong: {remedy}", "warning"))
    if "\0" in text:
        raise refusal(label, "the file holds binary data", _AS_UTF8)
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, label: str, problems: list[Problem], declared: str | None = None) -> str:
    return decode(read_bytes(path, label), label, problems, declared)
