"""The part of MATLAB that data files use: `name.field = value;` and `name.field = [rows];`.

The text is parsed, never run.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cases.errors import CaseError, quoted, refusal
from cases.reading.text import read_text

_TOKEN = re.compile(
    r"""(?P<comment>%.*)|(?P<more>\.\.\..*)|(?P<text>'(?:[^']|'')*+'|"(?:[^"]|"")*+")"""
    r"""|(?P<mark>[=;\[\]{}])|(?P<word>(?:(?!\.\.\.)[^\s,=;\[\]{}%'"])+)|(?P<stray>['"])"""
)
_END = ("mark", ";")
_Token = tuple[str, str, int]  # kind, text, line


@dataclass
class Matrix:
    line: int
    heading: str  # the %column_names% line before it, or else the comment just above it
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # each with its line


@dataclass
class Script:
    name: str = ""
    scalars: dict[str, tuple[int, str]] = field(default_factory=dict)  # each with its line
    matrices: dict[str, Matrix] = field(default_factory=dict)


def _tokens(text: str, file: str) -> Iterator[_Token]:
    """The end of a line counts as a semicolon, unless `...` continues it."""
    in_block_comment = False
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if in_block_comment or line.strip() == "%{":
            in_block_comment = line.strip() != "%}"
            continue
        if re.match(r"\s*function\b", line):
            yield "function", line.partition("%")[0].rpartition("=")[2].strip(" \t';"), number
            continue
        kind = ""
        for match in _TOKEN.finditer(line):
            kind, token = str(match.lastgroup), match[0]
            if kind == "stray":
                raise refusal(file, "a quote is not closed", "Close it on the same line.", row=number)
            if kind != "more":
                yield kind, token[1:-1].replace(token[0] * 2, token[0]) if kind == "text" else token, number
        if kind != "more":
            yield *_END, number


def _matrix(tokens: Iterator[_Token], matrix: Matrix, file: str) -> Matrix:
    cells: list[str] = []
    for kind, token, line in tokens:
        if kind in ("word", "text"):
            if not cells:
                matrix.rows.append((line, cells))
            cells.append(token)
        elif kind == "mark" and token == ";":
            cells = []
        elif kind == "mark" and token in "]}":
            return matrix
        elif kind != "comment":
            break
    raise refusal(file, "the table that starts here is not closed", "End it with ];", row=matrix.line)


def _not_data(file: str, token: str, line: int) -> CaseError:
    remedy = "The file is read, not run: write plain numbers with a decimal point, and start comments with %."
    return refusal(file, f"{quoted(token)} is not part of a plain assignment", remedy, row=line)


def parse_script(text: str, file: str) -> Script:
    script, tokens, heading = Script(), _tokens(text, file), ""
    for kind, token, line in tokens:
        if kind == "comment":
            heading = heading if "column_names" in heading else token
        elif kind == "function":
            script.name = token
        elif (kind, token) not in (_END, ("word", "end"), ("word", "return")):
            target = re.fullmatch(r"\w+\.([\w.]+)", token)
            if not target or next(tokens, _END)[:2] != ("mark", "="):
                raise _not_data(file, token, line)
            name = target[1]
            if name in script.scalars or name in script.matrices:
                raise refusal(file, f"{token} is set twice", "Keep one.", row=line)
            kind, value, *_ = next(tokens, _END)
            if kind == "mark" and value in "[{":
                script.matrices[name] = _matrix(tokens, Matrix(line, heading), file)
            elif kind in ("word", "text"):
                script.scalars[name] = (line, value)
            else:
                raise _not_data(file, token, line)
            heading = ""
    return script


def read_script(path: Path) -> Script:
    if path.suffix.lower() == ".mat":
        raise refusal(path, "binary MATLAB files are not read", "Write it as a .m file, as savecase does.")
    return parse_script(read_text(path, str(path), []), str(path))
