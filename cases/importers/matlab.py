"""The part of MATLAB that data files use: values, tables, and arithmetic on them.

The text is parsed, never run.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cases.errors import CaseError, quoted, refusal
from cases.importers.matlab_arithmetic import NUMBER, Cells, NotArithmetic, Workspace
from cases.reading.text import read_text

_TOKEN = re.compile(
    r"""(?P<comment>%.*)|(?P<more>\.\.\..*)|(?P<text>'(?:[^']|'')*+'|"(?:[^"]|"")*+")"""
    r"""|(?P<mark>[=;\[\]{}])|(?P<comma>,)|(?P<word>(?:(?!\.\.\.)[^\s,=;\[\]{}%'"])+)|(?P<stray>['"])"""
)
_END = ("mark", ";")
_VERSION_1 = (
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "areas",
    "gencost",
)  # MATPOWER's, which are no struct's fields
# What MATPOWER's functions of these names return: the numbers of its columns, and some codes.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
_OPENS_BLOCK = ("if", "for", "while", "switch", "try")
_Token = tuple[str, str, int]  # kind, text, line


@dataclass
class Matrix:
    """A table in a MATLAB file, with its cells still as text."""

    line: int
    heading: str  # the %column_names% line before it, or else the comment just above it
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # each with its line


@dataclass
class Script:
    """The scalars and tables that a MATLAB data file assigns, by name."""

    name: str = ""
    is_struct: bool = False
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


def _cell(word: str, space: Workspace) -> str:
    """Evaluate a cell's arithmetic. Other text is kept, and is a fault only where a number is needed."""
    if not NUMBER.fullmatch(word):
        with suppress(NotArithmetic):
            return repr(space.number(word))
    return word


def _matrix(tokens: Iterator[_Token], matrix: Matrix, file: str, space: Workspace) -> Matrix:
    cells: list[str] = []
    for kind, token, line in tokens:
        if kind in ("word", "text"):
            if not cells:
                matrix.rows.append((line, cells))
            cells.append(_cell(token, space) if kind == "word" else token)
        elif kind == "mark" and token == ";":
            cells = []
        elif kind == "mark" and token in "]}":
            return matrix
        elif kind not in ("comment", "comma"):
            break
    raise refusal(file, "the table that starts here is not closed", "End it with ];", row=matrix.line)


def _not_data(file: str, statement: str, line: int, reason: str) -> CaseError:
    remedy = (
        "The file is read, not run. Write numbers with a decimal point and start comments with %. If this "
        "is code, its effect must be kept: in MATLAB or Octave, savecase('plain.m', loadcase('NAME')) "
        "writes the result."
    )
    return refusal(file, f"{quoted(statement)} cannot be read: {reason}", remedy, row=line)


def _starts_table(parts: list[_Token]) -> bool:
    marks = "".join(token for kind, token, _ in parts if kind == "mark")
    return marks in ("=[", "={") and bool(re.fullmatch(r"[\w.]+", parts[0][1]))


class _Parser:
    """Reads the statements of a MATLAB data file into a `Script`."""

    def __init__(self, text: str, file: str) -> None:
        self.script, self._tokens, self._file, self._heading = Script(), _tokens(text, file), file, ""
        self._space = Workspace({}, self.script.scalars, self._table)
        self._branches: list[
            bool | None
        ] = []  # of each open `if`: whether it holds; None inside one that fails

    def _table(self, name: str) -> Cells | None:
        matrix = self.script.matrices.get(name)
        return [cells for _, cells in matrix.rows] if matrix else None

    def _field(self, target: str, line: int) -> str | None:
        named = re.fullmatch(r"\w+\.([\w.]+)", target)
        self.script.is_struct |= bool(named)
        name = named[1] if named else target if target in _VERSION_1 else None
        if name in self.script.scalars or name in self.script.matrices:
            raise refusal(self._file, f"{target} is set twice", "Keep one.", row=line)
        return name

    def _assign(self, target: str, value: list[_Token], line: int) -> None:
        text, variables = " ".join(token for _, token, _ in value), self._space.variables
        if text in _INDICES and target.startswith("["):
            variables.update(zip(re.findall(r"\w+|~", target), _INDICES[text][1], strict=False))
        elif text in _VERSION_1 and target.endswith(f".{text}"):
            return
        elif name := self._field(target, line):
            kinds = [kind for kind, _, _ in value]
            if kinds == ["word"]:
                text = _cell(text, self._space)
            self.script.scalars[name] = (line, text if len(kinds) == 1 else repr(self._space.number(text)))
            self._heading = ""
        elif target.isidentifier():
            variables[target] = self._space.number(text)
        else:
            self._space.assign(target, text)

    def _statement(self, parts: list[_Token]) -> None:
        words, branches = [token for _, token, _ in parts], self._branches
        if words[0] in ("end", "endif", "endfunction"):
            del branches[-1:]
        elif words == ["else"] and branches:
            branches[-1] = None if branches[-1] is None else not branches[-1]
        elif words[0] == "elseif":
            raise NotArithmetic("only if and else are known")
        elif not all(branches):
            branches += [None] * (words[0] in _OPENS_BLOCK)
        elif words[0] == "if":
            branches.append(self._space.number(" ".join(words[1:])) != 0)
        elif words == ["define_constants"]:
            for names, numbers in _INDICES.values():
                self._space.variables.update(zip(names.split(), numbers, strict=False))
        elif words.count("=") == 1:
            equals = words.index("=")
            self._assign(" ".join(words[:equals]), parts[equals + 1 :], parts[0][2])
        elif words != ["return"]:
            raise NotArithmetic("it is not part of a plain assignment")

    def parse(self) -> Script:
        parts: list[_Token] = []
        for kind, token, line in self._tokens:
            if kind == "comment":
                self._heading = self._heading if parts or "column_names" in self._heading else token
            elif kind == "function":
                self.script.name = token
            elif (kind, token) != _END:
                parts.append((kind, token, line))
                if len(parts) == 3 and _starts_table(parts):
                    matrix = _matrix(
                        self._tokens, Matrix(parts[0][2], self._heading), self._file, self._space
                    )
                    if all(self._branches):
                        self.script.matrices[self._field(parts[0][1], line) or parts[0][1]] = matrix
                    parts, self._heading = [], ""
            elif parts:
                try:
                    self._statement(parts)
                except NotArithmetic as reason:
                    statement = " ".join(token for _, token, _ in parts).replace(" ,", ",")
                    raise _not_data(self._file, statement, parts[0][2], str(reason)) from None
                if parts[0][1] == "return" and all(self._branches):
                    break
                parts = []
        if parts:
            raise refusal(
                self._file, "the last line is continued", "Check that the file is whole.", row=parts[0][2]
            )
        return self.script


def parse_script(text: str, file: str) -> Script:
    """Parse the text of a MATLAB data file. `file` names it in messages."""
    return _Parser(text, file).parse()


def read_script(path: Path) -> Script:
    """Read and parse a MATLAB .m data file. A binary .mat file is refused."""
    if path.suffix.lower() == ".mat":
        raise refusal(path, "binary MATLAB files are not read", "Write it as a .m file, as savecase does.")
    return parse_script(read_text(path, str(path), []), str(path))
