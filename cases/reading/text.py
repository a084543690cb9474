"""A file's bytes, and their text in whatever encoding."""

import codecs
import re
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


def decode(data: bytes, label: str, problems: list[Problem]) -> str:
    """Text from bytes. A guess at the encoding is added to `problems` as a warning."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise refusal(label, "this is a workbook or an archive, not text", _AS_UTF8)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding or "\ufffd" in text or _NOT_WESTERN.search(data):
            raise refusal(label, "the text is in an unknown or mixed encoding", _AS_UTF8, row=row) from None
        message = "the text is not UTF-8, so it was read as Windows-1252"
        problems.append(Problem(label, row, None, message, f"If names look wrong: {_AS_UTF8}", "warning"))
    if "\0" in text:
        raise refusal(label, "the file holds binary data", _AS_UTF8)
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, label: str, problems: list[Problem]) -> str:
    return decode(read_bytes(path, label), label, problems)
