"""A table of variants for a sweep: a path of `Case.vary` in each column, a variant in each row."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.case import Case
from cases.cells import BadCell, Notation, is_blank, parse
from cases.errors import CaseError, Problem, refusal
from cases.reading import plain_name, read_text, split
from cases.schema import SECTIONS, TABLES
from cases.spec import Field
from cases.variation import SHORTHANDS

LABEL = "variant"


def _field(path: str) -> Field:
    """What a path's cells hold. A path that names nothing is left for `Case.vary` to refuse."""
    head, column = path.partition(".")[0], path.rpartition(".")[2]
    if head in SECTIONS and column in SECTIONS[head]:
        return SECTIONS[head][column]
    if head in TABLES and column in TABLES[head].columns:
        return TABLES[head].field(column)
    return Field(column, "", type="text" if path == LABEL else "number")


def _path(heading: str) -> str:
    """Ids keep their letter case; the table and the column around them need not."""
    parts = heading.split(".")
    tail = 2 if plain_name(parts[-1]) == "scale" else 1
    return ".".join(part if 0 < i < len(parts) - tail else plain_name(part) for i, part in enumerate(parts))


def read_variants(file: Path, case: Case) -> list[dict[str, Any]]:
    """The changes of each row, all of which the case accepts. Raises CaseError with every problem."""
    problems: list[Problem] = []
    text = read_text(file, file.name, problems)
    dotted = re.findall(rf"(?i)\b(?:{'|'.join([*TABLES, *SECTIONS])})\.[^,;\t|\"\r\n]+", text[:100_000])
    grid = split(text, file.name, [LABEL, *SHORTHANDS, *map(plain_name, dotted)])
    problems += grid.problems
    paths = [_path(heading) for heading in grid.header]
    for path in {path for path in paths if path and paths.count(path) > 1}:
        problems.append(Problem(file.name, grid.header_row, path, "the column appears twice", "Keep one."))
    notation = Notation.of((cell for column in grid.columns for cell in column), grid.delimiter)
    variants = []
    for position, row in enumerate(grid.rows):
        changes = {}
        for path, column in zip(paths, grid.columns, strict=True):
            if not is_blank(column[position]) and position not in grid.ragged:
                try:
                    changes[path] = parse(column[position], _field(path), notation)
                except BadCell as fault:
                    problems.append(Problem(file.name, row, path, fault.message, fault.remedy))
        try:
            case.vary({path: value for path, value in changes.items() if path != LABEL})
        except CaseError as error:
            problems += [replace(problem, file=file.name, row=row) for problem in error.problems]
        variants.append(changes)
    if any(problem.severity == "error" for problem in problems):
        raise CaseError(problems)
    if not variants:
        raise refusal(file.name, "the table has no variants", "Add a row for each variant below the header.")
    return variants
