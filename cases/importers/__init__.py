"""Other tools' files to a case, with a list of whatever did not carry over exactly."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from cases.case import Case
from cases.errors import refusal, suggest
from cases.importers.gaslib import read_gaslib
from cases.importers.matgas import read_matgas
from cases.importers.plants import attach_plants

FORMATS = {"gaslib": read_gaslib, "matgas": read_matgas}


@dataclass(frozen=True)
class Imported:
    """An imported case, and all that was dropped, approximated or assumed: also its `assumptions`."""

    case: Case
    notes: tuple[str, ...]


def import_case(format: str, files: str | Path | Iterable[str | Path], plants: Any = None) -> Imported:
    """Read a gas network from another tool's files. Raises CaseError with the problems found.

    `format` is `gaslib` (a .net, a .scn and optionally a .cs file, in any order) or `matgas` (one .m file).
    `plants` is a CSV file or a frame of gas-fired generators to attach. Its columns are id, gas_node and
    capacity_mw, and optionally count, efficiency, min_output_mw, and availability or mttf_h and mttr_h.
    """
    if format.lower() not in FORMATS:
        raise refusal(format, "there is no importer for this format", suggest(format, FORMATS))
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    draft = FORMATS[format.lower()](paths)
    if plants is not None:
        attach_plants(draft, plants)
    case = draft.finish()
    return Imported(case, case.assumptions)
